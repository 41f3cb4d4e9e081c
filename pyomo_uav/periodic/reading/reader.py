"""Reads a continuous pyomo.dae model into one set of equations that holds at every time."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core import Objective

from pyomo_uav.arrays import Array
from pyomo_uav.errors import InputError
from pyomo_uav.periodic.reading import forcing, members
from pyomo_uav.periodic.reading import template as parts
from pyomo_uav.periodic.reading.ends import Ends
from pyomo_uav.periodic.reading.families import Families, integrands, time_set
from pyomo_uav.periodic.reading.members import Condition
from pyomo_uav.periodic.reading.sampling import Sampled, sampled_at, times_at
from pyomo_uav.periodic.reading.template import Reading, Recording, Template, rules_of
from pyomo_uav.solvers import deep_recursion, record, refuse_discrete_components

_USE_THE_TRANSFORMATION = "Apply 'dae.fourier' and a solver to this model yourself."


def read_model(model: Any, drift: Any = None) -> Reading:
    """The model's rules are called at new times, and then it is as it was."""
    time, rules = time_set(model, None), rules_of(model)
    refuse_discrete_components(model)
    families = Families(model, time)
    drifting = families.names_of(rules.drift if drift is None else drift, "drift")
    with deep_recursion():
        if rules.autonomous:
            return _Reader(model, Sampled(families, [], []), [time.last()], []).read(drifting)
        shares = np.append(forcing.PROBES, np.arange(1, forcing.EVEN_STEPS) / forcing.EVEN_STEPS)
        with sampled_at(model, shares) as sampled:
            probes = times_at(time, forcing.PROBES)
            return _Reader(model, sampled, probes, sorted(set(time) - set(probes))).read(drifting)


class _Reader:
    def __init__(
        self, model: Any, sampled: Sampled, probes: list[float], others: list[float]
    ) -> None:
        """Equations are fitted at the probes, and then tested at the other times."""
        self._others, self._held, families = others, sampled.held, sampled.families
        self._model, self._families, self._probes = model, families, probes
        self._first, self._last = families.time.first(), families.time.last()
        self._rules = rules_of(model)
        self._integrals: dict[int, str] = {}
        for integral in families.integrals:
            if integral.get_continuousset() is not families.time:
                raise InputError(f"'{integral.name}' is not over time. Write it as a sum.")
            self._integrals |= {id(member): member.name for member in integral.values()}
        self._constants: list[float] = []
        self._notes = list(sampled.notes)
        self._bounds: dict[str, tuple[float, float]] = {}
        # Bounds that change with time, or that fix a variable at all times, are read as rows.
        self._bounds_as_rows: list[str] = []
        for name, family in families.variables.items():
            times = [None] if None in family else probes + others[1:-1]
            found = {members.bounds_of(family[time]) for time in times}
            lower, upper = self._bounds[name] = found.pop()
            if found or (lower == upper and None not in family):
                self._bounds_as_rows.append(name)
                self._bounds[name] = -math.inf, math.inf

    def read(self, drifting: list[str]) -> Reading:
        families, rules = self._families, self._rules
        objectives = list(self._model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"The model has {len(objectives)} active objectives, and needs one.")
        along = self._read_along()
        conditions = list(self._once())
        once, constants = self._record(conditions, [objectives[0], rules.shortest_on], None)
        self._constants += constants
        if any(when == parts.END for _, when in once.leaves):
            drifting = drifting + self._open_states(conditions, objectives[0], drifting)

        used = {name for name, _ in along.leaves + once.leaves}
        used |= {
            rate for rate in families.rate_of.values() if members.finite_sides(self._bounds[rate])
        }
        for _ in range(2):  # A rate may itself be a state.
            used |= {state for state, rate in families.rate_of.items() if rate in used}
        variables = {name: family for name, family in families.variables.items() if name in used}
        members.refuse_integers(variables.values())
        series = tuple(name for name, family in variables.items() if None not in family)
        on_off = None if rules.on_off is None else self._name(rules.on_off[self._first])
        template = Template(
            series=series,
            bounded_sides=tuple(members.finite_sides(self._bounds[name]) for name in series),
            rate_of=tuple(pair for pair in families.rate_of.items() if pair[1] in used),
            drift=tuple(drifting),
            scalars=tuple(name for name, family in variables.items() if None in family),
            integrals=tuple(self._integrals.values()),
            along=along,
            once=once,
            phase=None if rules.phase is None else rules.phase.name,
            on_off=on_off,
        )
        if not template.rate_of:
            raise InputError("No equation uses a DerivativeVar, so the model has no dynamics.")
        factors = members.scaling_factors(self._model)
        scales = {
            name: members.scale_of(factors, next(iter(variables[name].values())))
            for name in variables
        }
        return Reading(
            template=template,
            constants=np.array(self._constants, dtype=float),
            bounds={name: self._bounds[name] for name in variables},
            initial={name: self._initial(family) for name, family in variables.items()},
            scales={name: scale for name, scale in scales.items() if scale},
            objective_scale=members.scale_of(factors, objectives[0]),
            sense=int(objectives[0].sense),
            time_name=families.time.name,
            is_promised_autonomous=rules.autonomous,
            start=self._first,
            length=self._last - self._first,
            held=tuple(name for name in self._held if name in variables),
            notes=tuple(self._notes),
        )

    def _open_states(
        self, conditions: list[Condition], objective: Any, drifting: list[str]
    ) -> list[str]:
        ends = Ends(self._families, conditions, drifting)
        timeless = [own[None] for own in self._families.constraints.values() if None in own]
        ends.refuse_loops([objective, *timeless])
        opened = ends.open_states(objective)
        self._notes += [
            f"'{state}' is not closed, since '{row}' is its end condition."
            for state, row in opened.items()
        ]
        self._notes += ends.notes(objective, opened)
        return list(opened)

    def _read_along(self) -> Recording:
        """The equations at every probe must be one recording. Constants that differ are forcing."""
        recordings, table = map(list, zip(*map(self._record_at, self._probes), strict=True))
        recording, times = recordings[0], list(self._probes)
        odd = [
            (time, other)
            for time, other in zip(times, recordings, strict=True)
            if other != recording
        ]
        for time in self._others:
            at_an_end = time in (self._first, self._last)
            try:
                other, numbers = self._record_at(time)
            except InputError:
                if at_an_end:  # A condition there may read the other end.
                    continue
                raise
            # At a round time Pyomo may simplify a factor of 1 away, and so change only the shape.
            if other == recording:
                times.append(time)
                table.append(numbers)
            elif not at_an_end and (
                other.rows != recording.rows or set(other.leaves) != set(recording.leaves)
            ):
                odd.append((time, other))
        if odd:
            rows = {row.name for row in set(odd[0][1].rows) ^ set(recording.rows)}
            raise InputError(
                f"The model's equations{''.join(f' ({name})' for name in sorted(rows))} change "
                f"their form near t = {odd[0][0]:.4g}. {_USE_THE_TRANSFORMATION}"
            )
        shares = self._shares(times)
        return recording._replace(
            constants=tuple(
                self._constant(shares, samples) for samples in np.array(table, dtype=float).T
            )
        )

    def _constant(self, shares: Array, samples: Array) -> forcing.Series | None:
        """Record one of the recording's numbers, as a series if it varies with time."""
        if not samples.any() and not self._rules.autonomous:
            return forcing.ZERO
        if (samples == samples[0]).all():
            self._constants.append(samples[0])
            return None
        found = forcing.fit(shares, samples)
        inner = (shares > 0) & (shares < 1)
        if found is None and forcing.fit(shares[inner], samples[inner]):
            raise InputError(
                "At an end of the horizon, a number in the equations is not what the rules give "
                "next to it. If it was set there, or has changed since, put it in the rule."
            )
        if found is None:
            raise InputError(
                "The model depends on time through a function that has jumps or corners, or varies "
                f"too fast. Smooth it, or else: {_USE_THE_TRANSFORMATION}"
            )
        self._constants.extend(found[1])
        return found[0]

    def _record_at(self, time: float) -> tuple[Recording, list[float]]:
        families = self._families
        conditions: list[Condition] = []
        for name, family in families.constraints.items():
            if time in family:
                conditions += members.conditions_of(name, *family[time].to_bounded_expression())
        for name in self._bounds_as_rows:
            conditions += members.bound_conditions(name, families.variables[name][time])
        more = [term for integral in families.integrals for _, term in integrands(integral, time)]
        return self._record(conditions, more, time)

    def _once(self) -> Iterator[Condition]:
        """Timeless constraints, and whatever is special at the two ends of the horizon."""
        families, probe = self._families, self._probes[0]
        for name, family in families.constraints.items():
            if None in family:
                yield from members.conditions_of(name, *family[None].to_bounded_expression())
            for time in (self._first, self._last):
                member = family.get(time)
                if member is None or (probe in family and self._rules.autonomous):
                    continue
                if probe not in family or not families.same_equation(member, family[probe]):
                    yield from members.conditions_of(member.name, *member.to_bounded_expression())
        for name, family in families.variables.items():
            special = [
                family[time]
                for time in (self._first, self._last)
                if time in family
                and name not in self._bounds_as_rows
                and members.bounds_of(family[time]) != self._bounds[name]
            ]
            for member in special:
                yield from members.bound_conditions(member.name, member)

    def _record(
        self, conditions: Iterable[Condition], more: list[Any], time: float | None
    ) -> tuple[Recording, list[float]]:
        conditions = list(conditions)
        expressions = [part for _, body, bound in conditions for part in (body, bound)]
        tape = record(expressions + more, [], opaque=self._integrals)
        constants = [value(constant) for constant in tape.constants]
        if not np.isfinite(constants).all():
            raise InputError("An equation of the model holds a number that is NaN or infinite.")
        leaves = tuple(self._leaf(variable, time) for variable in tape.variables)
        rows = tuple(row for row, _, _ in conditions)
        return Recording(
            tape.shape, leaves, (None,) * len(constants), tape.outputs, rows
        ), constants

    def _leaf(self, variable: Any, now: float | None) -> tuple[str, str]:
        if id(variable) in self._integrals:
            return self._integrals[id(variable)], parts.ALWAYS
        name = self._name(variable)
        time = self._families.place[id(variable)][1]
        ends = {self._first: parts.START, self._last: parts.END}
        when = ({now: parts.NOW} if now is not None else ends) | {None: parts.ALWAYS}
        if time not in when:
            raise InputError(
                f"An equation reads '{variable.name}' from another time. Only a condition on the "
                "two ends of the horizon may do so. For a loop or a sum over the time set, use a "
                f"Constraint or an Integral over it. Or else: {_USE_THE_TRANSFORMATION}"
            )
        return name, when[time]

    def _name(self, variable: Any) -> str:
        if id(variable) not in self._families.place:
            raise InputError(
                f"An equation reads '{variable.name}', which is not part of the model. "
                "If the model is a clone, its rules may still read the original: build it afresh."
            )
        return self._families.place[id(variable)][0]

    def _initial(self, family: dict[Any, Any]) -> tuple[Array, Array]:
        known = {time: item.value for time, item in family.items() if item.value is not None}
        # Values at the ends alone are conditions more often than they are guesses.
        times = sorted(set(known) - {self._first, self._last}) or sorted(known)
        shares = self._shares([self._first if time is None else time for time in times])
        return shares, np.array([known[time] for time in times], dtype=float)

    def _shares(self, times: list[float]) -> Array:
        return (np.array(times, dtype=float) - self._first) / (self._last - self._first)

"""The user's model, for a while, with more times in it.

A rule may close over the model instead of taking it as an argument, as IDAES's rules and Pyomo's
own do. Such a rule cannot build a member of a clone, so the times go into the model itself.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from pyomo.common.log import LoggingIntercept
from pyomo.core import Constraint, value
from pyomo.dae.diffvar import DAE_Error

from pyomo_uav.arrays import Array
from pyomo_uav.errors import InputError
from pyomo_uav.periodic.reading.families import (
    Families,
    Family,
    add_times,
    failed_rule,
    time_position,
    time_set,
)
from pyomo_uav.periodic.reading.snapshot import restored_afterwards

_FIXED = "fixed alike at {}, so that is taken to hold at all times."
_SET = "set, bounded or unfixed alike at {}, so that is taken to hold at all times."
_FIXED_TO_ITS_RULE = "fixed at {}, so it is taken to be fixed to its initial values at all times."
_MISSING = "absent at {}. Its rule gives it at all other times, and it holds there."


class Sampled(NamedTuple):
    """``held`` names the variables that were fixed at every given time, and now are at all."""

    families: Families
    held: list[str]
    notes: list[str]


def times_at(time: Any, shares: Array) -> list[float]:
    """Rounded to 14 digits, so that a rule's ``t == 12`` is met."""
    exact = time.first() + (time.last() - time.first()) * shares
    return [float(f"{point:.14g}") for point in exact.tolist()]


@contextmanager
def sampled_at(model: Any, shares: Array) -> Iterator[Sampled]:
    """The model with points at these shares of the horizon. It is as before when this ends."""
    time = time_set(model, None)
    given = list(time)
    with restored_afterwards(model):
        try:
            with LoggingIntercept(module="pyomo"):
                add_times(model, time, times_at(time, shares))
        except InputError:
            raise
        except (LookupError, ValueError, TypeError, ArithmeticError, DAE_Error) as error:
            raise failed_rule("A rule", "a time inside the horizon", error) from error
        require_every_member(model, time, given)
        yield _carried_over(Families(model, time), given)


def require_every_member(model: Any, time: Any, given: list[float]) -> None:
    """Pyomo takes a KeyError in a rule for Constraint.Skip, and drops the member in silence."""
    old = set(given)
    for constraint in model.component_objects(Constraint, active=True):
        position, rule = time_position(constraint, time), constraint.rule
        if position is None or rule is None or rule.contains_indices() or constraint.is_reference():
            continue
        for index in constraint.index_set():
            at = index[position] if type(index) is tuple else index
            if at not in old and index not in constraint._data:
                try:
                    with LoggingIntercept(module="pyomo"):
                        rule(constraint.parent_block(), index)
                except KeyError as error:
                    which = f"The rule of '{constraint.name}'"
                    raise failed_rule(which, f"t = {at:.4g}", error) from error


def _carried_over(families: Families, given: list[float]) -> Sampled:
    """``fix``, ``setub``, ``deactivate`` and the like reach only the members that exist.

    What was done alike to every one of those was meant for all times, and is done at all times.
    """
    done: dict[str, list[str]] = defaultdict(list)
    for name in {**families.constraints, **families.deactivated}:
        done[_carry_activity(families, name, set(given))].append(name)
    for name, family in families.parameters.items():
        old, new = _old_and_new(family, given)
        if _were_set_alike([member.value for member in old], [member.value for member in new]):
            for member in new:
                member.value = old[0].value
            done[_SET].append(name)
    for name, family in families.variables.items():
        old, new = _old_and_new(family, given)
        if old and name not in families.rate_of:
            done[_carry_fixing(name, old, new)].append(name)
        if _were_set_alike([m.bounds for m in old], [m.bounds for m in new]) and not _varies(old):
            for member in new:
                member.bounds = old[0].bounds
            done[_SET].append(name)
    notes = [
        f"{listed(names)}: {what.format(f'each of the {len(given)} points that the time set has')}"
        for what, names in done.items()
        if what
    ]
    return Sampled(families, done[_FIXED] + done[_FIXED_TO_ITS_RULE], notes)


def _carry_activity(families: Families, name: str, given: set[float]) -> str:
    active, inactive = (own.get(name, {}) for own in (families.constraints, families.deactivated))
    if active and given <= inactive.keys():
        for member in families.constraints.pop(name).values():
            member.deactivate()
    elif inactive and given == active.keys():
        for member in inactive.values():
            block = member.parent_block()
            member.activate()
            while not block.active:
                block.activate()
                block = block.parent_block()
        active.update(inactive)
    elif len(active) > 1 and given.isdisjoint([*active, *inactive]):
        return _MISSING
    return ""


def _carry_fixing(name: str, old: list[Any], new: list[Any]) -> str:
    fixed = [{member.fixed for member in members} for members in (old, new)]
    old_values, new_values = ({member.value for member in members} for members in (old, new))
    if fixed == [{False}, {True}]:
        for member in new:
            member.unfix()
        return _SET
    if fixed != [{True}, {False}] and not (
        fixed == [{True}] * 2 and _were_set_alike(old_values, new_values)
    ):
        return ""
    # A rule's values at the two ends of a period are alike, however they vary between them.
    keeps_its_values = len(new_values) > 1 and all(map(_has_its_initial_value, old))
    if not keeps_its_values and len(old_values) > 1:
        raise InputError(
            f"'{name}' is fixed at {len(old)} times, at values that differ, and has none "
            "between them. Make it a Param with a rule over time."
        )
    for member in new:
        member.fix(member.value if keeps_its_values else old[0].value, skip_validation=True)
    return _FIXED_TO_ITS_RULE if keeps_its_values else _FIXED


def _has_its_initial_value(member: Any) -> bool:
    """In a block of its own time, the variable's rule is that time's value."""
    rule = member.parent_component()._rule_init
    return rule is not None and value(rule(member.parent_block(), member.index())) == member.value


def listed(names: Sequence[str], most: int = 4) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more


def _old_and_new(family: Family, given: list[float]) -> tuple[list[Any], list[Any]]:
    """Both are empty unless the family has a member at every given time, and at others."""
    old = set(given)
    if not old < family.keys():
        return [], []
    return [family[at] for at in given], [item for at, item in family.items() if at not in old]


def _were_set_alike(old: Iterable[Any], new: Iterable[Any]) -> bool:
    before, after = set(old), set(new)
    return len(before) == len(after) == 1 and before != after


def _varies(members: list[Any]) -> bool:
    """Whether a rule gives the bounds. It may then single out the ends on purpose."""
    rule = members[0].parent_component()._rule_bounds
    if rule is None or rule.constant():
        return False
    return tuple(rule(members[0].parent_block(), members[0].index())) == members[0].bounds

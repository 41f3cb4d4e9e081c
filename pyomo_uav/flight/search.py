"""The best cycle in the whole window, or level flight where no cycle beats it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_uav.errors import InputError
from pyomo_uav.flight.attempts import Attempts, Settings
from pyomo_uav.flight.case import Case
from pyomo_uav.flight.level import LevelFlight, level_flight
from pyomo_uav.flight.model import aircraft_model
from pyomo_uav.flight.valleys import Valleys, best_valley
from pyomo_uav.flight.walk import Walk, walk
from pyomo_uav.flight.window import LONGEST, Window, period_window
from pyomo_uav.periodic.diagnosis import NotSolved
from pyomo_uav.periodic.solution import PeriodicSolution
from pyomo_uav.periodic.solve import hold_steady
from pyomo_uav.turns import in_turn

# In phugoid periods: a cycle well past the default window, and by how much its survey must lead.
LONGER, _CLEAR_LEAD = 3.0, 1e-3
# Laps whose speeds agree to this share of level flight's are repeats.
_MOST_REPEATS, _ALIKE = 12, 3e-3
_ADVICE = (
    "Loosen the limit that is named, or narrow the period window; a looser tolerance or another "
    "solver may also get through."
)


@dataclass(frozen=True)
class Found:
    """``curve`` holds pairs of period and consumption, and ``valleys`` serves the next case."""

    case: Case
    level: LevelFlight
    window: Window
    solution: PeriodicSolution
    is_level: bool
    curve: list[tuple[float, float]] = field(default_factory=list)
    valleys: Valleys | None = None
    longer_saves_more: bool = False
    notes: tuple[str, ...] = ()


@in_turn
def search(
    source: Any, settings: Settings, neighbour: Found | None = None, look_further: bool = True
) -> Found:
    """``source`` is a Case, or a model from build_model. A neighbour only makes it faster."""
    return settings.solver.answer(lambda: _search(source, settings, neighbour, look_further))


def _search(source: Any, settings: Settings, neighbour: Found | None, look_further: bool) -> Found:
    if isinstance(source, Case):
        case, level = source, level_flight(source)
        window = period_window(case, level)
        attempts = Attempts(case, level, aircraft_model(case, level, window, final=True), settings)
        notes: tuple[str, ...] = ()
    else:
        attempts, window, notes = _with_own_model(source, settings)
        case, level = attempts.case, attempts.level

    valleys = None
    is_narrow = window.longest <= LONGEST * level.phugoid_period * (1 + 1e-9)
    try:
        if is_narrow and case.altitude_band is None and not attempts.on_off:
            valleys = best_valley(attempts, window, neighbour.valleys if neighbour else None)
            outcome = Walk(valleys.best, [], ())
        else:
            outcome = walk(attempts, window)
        best = outcome.best and _as_shortest_cycle(attempts, outcome.best)
        if not attempts.saves(best):
            attempts.require_evidence_for_level_flight()
    except NotSolved as failure:
        raise failure.with_advice(_ADVICE) from None

    is_level = not attempts.saves(best)
    solution = _level_solution(attempts, window) if is_level else best
    assert solution is not None
    curve = [(found.period, found.objective) for found in outcome.curve]
    further = look_further and _longer_saves_more(attempts, window, solution)
    return Found(
        case, level, window, solution, is_level, curve, valleys, further, notes + outcome.notes
    )


def _with_own_model(model: Any, settings: Settings) -> tuple[Attempts, Window, tuple[str, ...]]:
    """Level flight, as the yardstick, has to obey the added constraints too."""
    if not isinstance(getattr(model, "case", None), Case):
        raise InputError(
            "solve takes a Case from read_case, or a model from build_model. "
            "For any other periodic model, use solve_periodic."
        )
    if not model.objective.active or model.objective.expr is not model.fuel_rate:
        raise InputError("The model's objective is no longer its fuel rate. Use solve_periodic.")
    attempts = Attempts(model.case, level_flight(model.case), model, settings)
    problem = attempts.problem
    period = problem.equations.scalars.index("period")
    window = Window(float(problem.scalar_lower[period]), float(problem.scalar_upper[period]))
    if not 0 < window.shortest <= window.longest < np.inf:
        raise InputError("The model's period has lost a bound. Give it two, both above 0.")
    note = "The model may hold constraints of your own, which a saved case does not record."
    if attempts.on_off:
        return attempts, window, (note,)
    steady = hold_steady(model, _level_values(attempts.level), settings.solver, settings.tolerance)
    if steady is None:
        attempts.yardstick = np.inf
        return (
            attempts,
            window,
            (
                note,
                "Level flight breaks the added constraints. "
                "The saving is against level flight without them.",
            ),
        )
    point = steady.candidate.columns_at(np.zeros(1))
    values = {name: float(point[name][0]) for name in ("speed", "alpha", "thrust", "throttle")}
    attempts.level = dataclasses.replace(attempts.level, consumption=steady.objective, **values)
    attempts.yardstick = steady.objective
    return attempts, window, (note,)


def _as_shortest_cycle(attempts: Attempts, best: PeriodicSolution) -> PeriodicSolution:
    """A cycle that only repeats a shorter one is solved again as that one."""
    cycle, shares = best.candidate, np.arange(64) / 64
    if best.is_steady or max(map(len, best.switch_times.values()), default=0) < 4:
        return best
    for repeats in range(_MOST_REPEATS, 1, -1):
        laps = [cycle.columns_at((lap + shares) / repeats) for lap in range(repeats)]
        speeds = np.array([lap["speed"] for lap in laps])
        if np.ptp(speeds, axis=0).max() < _ALIKE * attempts.level.speed:
            period = best.period / repeats
            single = attempts.solve(Window(period, period), {**laps[0], "period": period})
            if single and single.objective < best.objective * (
                1 + 10 * attempts.settings.tolerance
            ):
                return single
    return best


def _level_values(level: LevelFlight) -> dict[str, float]:
    return {"speed": level.speed, "gamma": 0.0, "alpha": level.alpha, "throttle": level.throttle}


def _level_solution(attempts: Attempts, window: Window) -> PeriodicSolution:
    case, level, settings = attempts.case, attempts.level, attempts.settings
    model = (
        aircraft_model(case, level, window, pulsed=False, final=True)
        if attempts.on_off
        else attempts.model
    )
    values = {**_level_values(level), "z": case.altitude}
    solution = hold_steady(model, values, settings.solver, settings.tolerance)
    if solution is None:
        raise NotSolved(
            "level flight did not pass its check", None, "Check that the engine is smooth."
        )
    return solution


def _longer_saves_more(attempts: Attempts, window: Window, best: PeriodicSolution) -> bool:
    """Whether a cycle well past the default window would beat the answer."""
    period = LONGER * attempts.level.phugoid_period
    if attempts.case.altitude_band is not None or attempts.on_off or 1.5 * window.longest > period:
        return False
    longer = attempts.survey(Window(period, period), attempts.guess(period))
    return longer is not None and longer.objective < best.objective * (1 - _CLEAR_LEAD)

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
from pyomo_uav.flight.walk import Walk, walk
from pyomo_uav.flight.window import FIRST_OPTIMUM, LONGEST, Window, period_window
from pyomo_uav.periodic.candidate import Candidate
from pyomo_uav.periodic.diagnosis import NotSolved
from pyomo_uav.periodic.solution import PeriodicSolution
from pyomo_uav.periodic.solve import hold_steady

# In phugoid periods: the ridge after the first optimum, and a cycle well past the default window.
_RIDGE, LONGER = 1.25, 3.0
# Surveys within this share of each other are too close to rank, and both are made exact.
_TOO_CLOSE = 1e-3
# A neighbour's cycle is a safe start if its period is within this share of the survey's.
_SAME_VALLEY = 0.1
# Meshes only grow from neighbour to neighbour. At this many cells, a fresh one is cheaper.
_OVERGROWN = 45
_MOST_REPEATS, _ALIKE = 12, 3e-3
_ADVICE = (
    "Loosen the limit that is named, or narrow the period window; a looser tolerance or another "
    "solver may also get through."
)


@dataclass(frozen=True)
class Found:
    """``curve`` holds pairs of period and consumption, and ``surveys`` the Fourier starts."""

    case: Case
    level: LevelFlight
    window: Window
    solution: PeriodicSolution
    is_level: bool
    curve: list[tuple[float, float]] = field(default_factory=list)
    surveys: list[Candidate | None] = field(default_factory=list)
    longer_saves_more: bool = False
    notes: tuple[str, ...] = ()


def search(
    source: Any, settings: Settings, neighbour: Found | None = None, look_further: bool = True
) -> Found:
    """``source`` is a Case, or a model from build_model. A neighbour only makes it faster."""
    if isinstance(source, Case):
        case, level = source, level_flight(source)
        window = period_window(case, level)
        attempts = Attempts(case, level, aircraft_model(case, level, window, final=True), settings)
        notes: tuple[str, ...] = ()
    else:
        attempts, window, notes = _with_own_model(source, settings)
        case, level = attempts.case, attempts.level

    surveys: list[Candidate | None] = []
    is_narrow = window.longest <= LONGEST * level.phugoid_period * (1 + 1e-9)
    try:
        if is_narrow and case.altitude_band is None and not attempts.on_off:
            surveys = _surveys(attempts, window, neighbour)
            outcome = Walk(_best_of(attempts, window, surveys, neighbour), [], ())
        else:
            outcome = walk(attempts, window)
        best = outcome.best and _as_shortest_cycle(attempts, outcome.best)
        if not attempts.saves(best) and not (attempts.converged and attempts.yardstick < np.inf):
            raise attempts.failures[0]
    except NotSolved as failure:
        raise failure.with_advice(_ADVICE) from None

    is_level = not attempts.saves(best)
    solution = _level_solution(attempts, window) if is_level else best
    assert solution is not None
    curve = [(found.period, found.objective) for found in outcome.curve]
    further = look_further and _longer_saves_more(attempts, window, solution)
    return Found(
        case, level, window, solution, is_level, curve, surveys, further, notes + outcome.notes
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
    model = model.clone()
    period = model.period
    window = Window(period.value, period.value) if period.fixed else Window(*period.bounds)
    if None in window:
        raise InputError("The model's period has lost a bound. Give it both.")
    period.unfix()
    period.bounds = tuple(window)
    attempts = Attempts(model.case, level_flight(model.case), model, settings)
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
                "Level flight breaks the added constraints. The saving is against level flight without them.",
            ),
        )
    point = steady.candidate.columns_at(np.zeros(1))
    values = {name: float(point[name][0]) for name in ("speed", "alpha", "thrust", "throttle")}
    attempts.level = dataclasses.replace(attempts.level, consumption=steady.objective, **values)
    attempts.yardstick = steady.objective
    return attempts, window, (note,)


def _surveys(attempts: Attempts, window: Window, neighbour: Found | None) -> list[Candidate | None]:
    """The default window has two valleys: near the phugoid's period, and at its upper edge."""
    phugoid = attempts.level.phugoid_period
    first = Window(window.shortest, window.clip(_RIDGE * phugoid))
    parts = [first] + [Window(window.longest, window.longest)] * (window.longest > first.longest)
    earlier = neighbour.surveys if neighbour else []
    surveys: list[Candidate | None] = []
    for position, part in enumerate(parts):
        starts = [start for start in (*earlier[position : position + 1], *surveys) if start]
        found = attempts.survey(part, starts[0]) if starts else None
        if not attempts.saves(found):
            found = attempts.survey_cold(part, part.clip(FIRST_OPTIMUM * phugoid))
        surveys.append(found)
    return surveys


def _best_of(
    attempts: Attempts, window: Window, surveys: list[Candidate | None], neighbour: Found | None
) -> PeriodicSolution | None:
    ranked = sorted(filter(None, surveys), key=lambda found: found.objective)
    best = None
    for surveyed in ranked:
        if best is not None and surveyed.objective > best.objective * (1 + _TOO_CLOSE):
            break
        found = _from_neighbour(attempts, window, surveyed, neighbour) or attempts.solve(
            window, surveyed
        )
        if found is not None and (best is None or found.objective < best.objective):
            best = found
    if attempts.saves(best):
        return best
    # The last rung: the frequency test's best oscillation, and random starts.
    last = attempts.solve(window, None)
    if best is None and ranked and not attempts.saves(last):
        raise attempts.failures[0]  # A cycle seemed to save, so level flight may not be the answer.
    return last


def _from_neighbour(
    attempts: Attempts, window: Window, surveyed: Candidate, neighbour: Found | None
) -> PeriodicSolution | None:
    """The neighbour's exact cycle as a start, where the survey shows that it is the same valley."""
    if (
        neighbour is None
        or neighbour.is_level
        or len(neighbour.solution.candidate.path.widths) > _OVERGROWN
    ):
        return None
    if abs(neighbour.solution.period / surveyed.period - 1) > _SAME_VALLEY:
        return None
    found = attempts.solve(window, neighbour.solution)
    alike = found and abs(found.objective / surveyed.objective - 1) < _TOO_CLOSE
    return (
        found
        if found and alike and abs(found.period / surveyed.period - 1) < _SAME_VALLEY
        else None
    )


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
    return longer is not None and longer.objective < best.objective * (1 - _TOO_CLOSE)

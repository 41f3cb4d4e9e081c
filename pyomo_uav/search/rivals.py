"""Rough cycles from the physics' own starts: the phugoid's swing, and a sawtooth through the band.

Consumption against period is a broad valley, with a ripple for each phugoid period in a glide.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_uav.aircraft import FIRST_OPTIMUM, LONGEST, SWING, Sawtooth, Window, best_sawtooth
from pyomo_uav.fpsed.arcs import FREE
from pyomo_uav.periodic import Candidate, PeriodicSolution
from pyomo_uav.search.attempts import Attempts
from pyomo_uav.search.burns import GLIDE, modes

Rough = Candidate | PeriodicSolution

# In phugoid periods: the ridge between the default window's two valleys.
_RIDGE = 1.25
# A cycle this long is two steady legs, and its corners are a detail. A short one is all corner.
_LONG, _SHORT = 6.0, 2.0
# Past this, the ripples are too shallow to hold a solve back.
_SMOOTH = 12.0
# Where the next ripple lies, from the last.
_NEXT_RIPPLE = (0.8, 1.6)
# Before level flight is the answer, a swing is tried at each of these periods too.
_OTHER_SWINGS = (0.6, 1.6, 3.0)
# The steady formula may understate a long cycle's saving by this much, where the engine stops.
_FORMULA_ERROR = 0.01
# A second burn is kept if it gains this share of level flight's consumption.
_WORTH_A_BURN = 1e-4
# Of two laps that start unequal, the first one's share.
_FIRST_LAP = 0.56
# A free period moves by this factor at most in one solve, so that its cells stay sensible.
_BRACKET, _MOST_BRACKETS = 1.6, 6


class Rivals(NamedTuple):
    """``is_whole`` is False if a start failed, so that a valley may have been missed."""

    cycles: list[Rough | None]
    is_whole: bool = True


def is_narrow(attempts: Attempts, window: Window) -> bool:
    """The paper's question: a throttle, no band, and periods near the phugoid's."""
    longest = LONGEST * attempts.level.phugoid_period * (1 + 1e-9)
    return window.longest <= longest and attempts.case.band is None and not attempts.on_off


def swings(attempts: Attempts, window: Window, earlier: Sequence[Rough | None] = ()) -> Rivals:
    """A narrow window's two valleys on Fourier nodes: near the phugoid's period, and at its end."""
    phugoid = attempts.level.phugoid_period
    first = Window(window.shortest, window.clip(_RIDGE * phugoid))
    parts = [first] + [Window(window.longest, window.longest)] * (window.longest > first.longest)
    surveys: list[Rough | None] = []
    for position, part in enumerate(parts):
        starts = [s for s in (*earlier[position : position + 1], *surveys) if s]
        found = attempts.survey(part, starts[0]) if starts else None
        if not attempts.saves(found):
            found = attempts.survey_cold(part, part.clip(FIRST_OPTIMUM * phugoid))
        surveys.append(found)
    return Rivals(surveys)


def in_a_wide_window(attempts: Attempts, window: Window) -> Rivals:
    phugoid, failures = attempts.level.phugoid_period, len(attempts.failures)
    tooth = best_sawtooth(attempts.case, attempts.level, window)
    cycles: list[Any] = []
    if tooth is not None and _may_save(attempts, tooth):
        attempts.settings.report(f"Trying a climb and a glide of {tooth.period:.0f} s", 0.0)
        cycles.append(with_a_free_period(attempts, attempts.sawtooth_start(tooth), window))
    is_whole = len(attempts.failures) == failures
    if not any(map(attempts.saves, cycles)) or cycles[0].period < _SHORT * phugoid:
        is_desperate = not any(map(attempts.saves, cycles))
        cycles.append(next(_from_swings(attempts, window, is_desperate), None))
    best = _best(attempts, cycles)
    if best is not None and best.period < (_LONG if attempts.on_off else _SMOOTH) * phugoid:
        for direction in (1, -1):
            cycles += _next_ripples(attempts, best, window, direction)
    best = _best(attempts, cycles)
    if isinstance(best, PeriodicSolution) and not attempts.on_off:
        clearly = best.objective - _WORTH_A_BURN * attempts.level.cost
        cycles += [c for c in _second_burns(attempts, best, window) if c and c.objective < clearly]
    return Rivals(cycles, is_whole)


def _best(attempts: Attempts, cycles: list[Any]) -> Rough | None:
    return min(filter(attempts.saves, cycles), key=lambda found: found.objective, default=None)


def _may_save(attempts: Attempts, tooth: Sawtooth) -> bool:
    is_long = tooth.period > _LONG * attempts.level.phugoid_period
    allowance = 1 + _FORMULA_ERROR * attempts.case.powerplant.stops
    return not is_long or tooth.cost(attempts.case) < attempts.yardstick * allowance


def with_a_free_period(attempts: Attempts, start: Rough, window: Window) -> PeriodicSolution | None:
    found: Any = start
    for _ in range(_MOST_BRACKETS):
        bracket = around(found.period, window)
        found = attempts.solve_roughly(bracket, found)
        if not attempts.saves(found) or not is_held(found, bracket, window):
            break
    return found


def around(period: float, window: Window) -> Window:
    return Window(window.clip(period / _BRACKET), window.clip(period * _BRACKET))


def is_held(found: Rough, bracket: Window, window: Window) -> bool:
    return any(math.isclose(found.period, end, rel_tol=1e-3) for end in {*bracket} - {*window})


def _from_swings(attempts: Attempts, window: Window, is_desperate: bool) -> Iterator[Rough]:
    """The cycles that save, from a swing at the phugoid's period and then at others."""
    phugoid, burn = attempts.level.phugoid_period, attempts.case.burn_min or 0.0
    shares = (FIRST_OPTIMUM, *_OTHER_SWINGS * is_desperate)
    periods = dict.fromkeys(window.clip(max(share * phugoid, 2 * burn)) for share in shares)
    for position, period in enumerate(periods):
        if not burn < period < _LONG * phugoid:
            continue
        attempts.settings.report(f"Trying a swing of {period:.1f} s", 0.3)
        fixed, start = Window(period, period), attempts.guess(period)
        if attempts.on_off:
            found: Any = attempts.solve_roughly(fixed, start)
        elif position == 0:
            found = attempts.survey_cold(fixed, period)
        else:
            found = attempts.survey(fixed, attempts.guess(period, SWING))
        # A start's cost falls as the period grows, so a cycle that stops may yet come to save.
        if found is not None and (attempts.on_off or attempts.saves(found)):
            freed = with_a_free_period(attempts, found, window)
            if best := next(filter(attempts.saves, (freed, found)), None):
                yield best


def _next_ripples(
    attempts: Attempts, best: Rough, window: Window, direction: int
) -> Iterator[Rough]:
    """From ripple to ripple, for as long as each may be better than the last."""
    phugoid = attempts.level.phugoid_period
    while True:
        ends = [best.period + direction * share * phugoid for share in _NEXT_RIPPLE]
        if window.clip(ends[0]) == window.clip(best.period):
            return
        if direction < 0 and ends[0] < max(0.6 * phugoid, attempts.case.burn_min or 0.0):
            return
        attempts.settings.report(f"Trying a period of {window.clip(ends[0]):.1f} s", 0.5)
        bracket = Window(*sorted(map(window.clip, ends)))
        found = attempts.solve_roughly(bracket, best)
        if found is None or not attempts.saves(found):
            return
        if not attempts.may_beat(found, best):
            yield found
            return
        freed = with_a_free_period(attempts, found, window)
        found = freed if freed and attempts.saves(freed) else found
        yield found
        if (
            found.objective >= best.objective
            or direction * (found.period - best.period) < phugoid / 4
        ):
            return
        best = found


def _second_burns(
    attempts: Attempts, best: PeriodicSolution, window: Window
) -> Iterator[Rough | None]:
    """Where the switching function cannot tell: along a limit, and in two unequal laps."""
    cycle, phugoid = best.candidate, attempts.level.phugoid_period
    if cycle.mesh is not None and best.period < _SMOOTH * phugoid:
        gliding = modes(cycle, attempts.level) == GLIDE
        middle = gliding & np.roll(gliding, 1) & np.roll(gliding, -1)
        yield attempts.solve_roughly(window, cycle.with_level("throttle", middle, FREE))
    if best.period < _SHORT * phugoid and window.clip(2.5 * best.period) > 2 * best.period:
        laps = np.interp(np.arange(96) / 96, [0, _FIRST_LAP, 1], [0, 1, 2]) % 1
        bracket = Window(window.clip(1.7 * best.period), window.clip(2.6 * best.period))
        found = attempts.survey(bracket, {**cycle.columns_at(laps), "period": 2 * best.period}, 48)
        if found and attempts.saves(found) and attempts.may_beat(found, best):
            yield with_a_free_period(attempts, found, window)

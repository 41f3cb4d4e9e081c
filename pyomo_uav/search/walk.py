"""A wide window: continuation in the period, and then a polish of each promising valley."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pyomo_uav.aircraft import FIRST_OPTIMUM, LONGEST, Sawtooth, Window, best_sawtooth
from pyomo_uav.periodic import Candidate, PeriodicSolution
from pyomo_uav.search.attempts import Attempts
from pyomo_uav.thread_lock import cached_in_turn

# The curve has about one ripple per phugoid period, and only the first few are deep.
_STEP = 1.25
# The curve is accurate to this share of the first cycle's saving, within these limits.
_ROUGH_PER_SAVING, _FINEST, _ROUGHEST = 0.01, 1e-6, 1e-3
# Rival valleys are compared this much more closely.
_CLOSER = 30
# In phugoid periods: ripples before this are too deep for one rise to end the walk.
_PAST_THE_RIPPLES = 2.2
# Where a first cycle is looked for, in phugoid periods, and on how many nodes.
_SEEDS = ((FIRST_OPTIMUM, 32), (0.6, 32), (1.6, 32), (3.0, 48), (6.0, 64))
# A valley is polished if its rough saving is this near the best one: in shares of it, and at most.
_PROMISING, _MOST_PROMISING, _MOST_VALLEYS = 0.2, 0.012, 3
# A cycle in a band seldom lasts longer than this many glides through it.
_GLIDES = 3.0
# In phugoid periods: a cycle this long is two steady legs, and its corners are a detail.
_LONG = 6.0
# A free period moves by this factor at most in one solve, so that its cells stay sensible.
_BRACKET, _MOST_BRACKETS = 1.6, 6
# Towards short periods, the walk ends when this share of the first cycle's saving is left.
_FADED = 0.3


class Walk(NamedTuple):
    best: PeriodicSolution | None
    curve: list[PeriodicSolution]
    notes: tuple[str, ...]


class Curve:
    """The best consumption at each period. If the search needed none, it is walked on request."""

    def __init__(
        self,
        attempts: Attempts,
        window: Window,
        walked: list[PeriodicSolution],
        best: PeriodicSolution | None,
    ) -> None:
        self._attempts, self._window, self._walked, self._best = attempts, window, walked, best

    @cached_in_turn
    def points(self) -> list[tuple[float, float]]:
        walked = self._walked
        if not walked and self._best is not None:
            walked = _curve_through(self._attempts.quietly(), self._best, self._window).curve
        return [(found.period, found.objective) for found in walked]

    def __getstate__(self) -> dict[str, Any]:
        return {"points": self.points}


def walk(attempts: Attempts, window: Window) -> Walk:
    seed = _seed(attempts, window)
    if seed is None:
        return Walk(None, [], ())
    _, curve, notes = _curve_through(attempts, seed, window)

    saving = max(_saving(attempts, found) for found in curve)
    margin = np.clip(_PROMISING * saving, _ROUGHEST, _MOST_PROMISING) * attempts.level.consumption
    valleys = sorted(_valleys(curve, window), key=lambda valley: valley[0])[:_MOST_VALLEYS]
    polished, closer = [], max(_rough(attempts, found) for found in curve) / _CLOSER
    for rough, start, part in valleys:
        if rough <= min(valleys[0][0], attempts.yardstick) + margin:
            attempts.settings.report(f"Polishing the cycle near {start.period:.1f} s", 0.85)
            near = part.clip(start.period)
            bracket = Window(part.clip(near / _STEP), part.clip(near * _STEP))
            found = _polished(attempts, start, bracket, closer)
            # If the polish fails, the last solve may still succeed from the rough cycle.
            value = found.objective if found else rough
            # A longer cycle that is only as good is most likely a repeat.
            polished.append(
                (value * (1 + closer * math.log((found or start).period) * 3), found or start, part)
            )
    for _, start, part in sorted(polished, key=lambda entry: entry[0]):
        attempts.settings.report("Making the best cycle exact", 0.92)
        best = _polished(attempts, start, part, None)
        if best is not None:
            return Walk(best, curve, notes)
    if polished or notes:
        raise attempts.failures[-1]
    return Walk(None, curve, ())


def _curve_through(attempts: Attempts, seed: PeriodicSolution, window: Window) -> Walk:
    longer, shorter = (_onward(attempts, seed, window, step) for step in (_STEP, 1 / _STEP))
    return Walk(None, [*reversed(shorter.curve), seed, *longer.curve], longer.notes)


def best_with_a_pulse(attempts: Attempts, window: Window) -> Walk:
    """For an on-off engine. A long cycle is a sawtooth, and only short ones are walked."""
    long = _LONG * attempts.level.phugoid_period
    tooth = best_sawtooth(attempts.case, attempts.level, window)
    if tooth is None or tooth.period < max(window.shortest * (1 - 1e-9), long):
        return walk(attempts, window)
    found = _from_a_sawtooth(attempts, tooth, window)
    if found is None:
        return walk(attempts, window)
    if attempts.saves(found):
        return Walk(found, [], ())
    if max(window.shortest, attempts.case.burn_min or 0.0) >= long:
        return Walk(None, [found], ())
    best, curve, _ = walk(attempts, Window(window.shortest, long))
    if best is not None and attempts.saves(best) and best.period > long * (1 - 1e-3):
        return walk(attempts, window)
    return Walk(best, [*curve, found], ())


def _from_a_sawtooth(
    attempts: Attempts, tooth: Sawtooth, window: Window
) -> PeriodicSolution | None:
    """With the period free. It is made exact only if it saves."""
    attempts.settings.report(f"Trying a climb and a glide of {tooth.period:.0f} s", 0.0)
    found: Any = attempts.sawtooth_start(tooth)
    for _ in range(_MOST_BRACKETS):
        bracket = Window(window.clip(found.period / _BRACKET), window.clip(found.period * _BRACKET))
        found = attempts.solve(bracket, found, _ROUGHEST / _CLOSER)
        if not attempts.saves(found):
            return found
        if not any(math.isclose(found.period, end, rel_tol=1e-3) for end in {*bracket} - {*window}):
            break
    attempts.settings.report("Making the best cycle exact", 0.5)
    return attempts.solve(window, found)


def _polished(
    attempts: Attempts, start: PeriodicSolution, window: Window, tolerance: float | None
) -> PeriodicSolution | None:
    """With a free period a faint cycle can slip into level flight. It is then held at its own."""
    found = attempts.solve(window, start, tolerance)
    if (
        attempts.saves(found)
        or (found and not attempts.saves(start))
        or window.shortest == window.longest
    ):
        return found
    period = window.clip(start.period)
    return attempts.solve(Window(period, period), start, tolerance)


def _saving(attempts: Attempts, found: Candidate | PeriodicSolution) -> float:
    return 1 - found.objective / attempts.level.consumption


def _rough(attempts: Attempts, found: Candidate | PeriodicSolution) -> float:
    return float(np.clip(_ROUGH_PER_SAVING * abs(_saving(attempts, found)), _FINEST, _ROUGHEST))


def _seed(attempts: Attempts, window: Window) -> PeriodicSolution | None:
    phugoid, burn = attempts.level.phugoid_period, attempts.case.burn_min or 0.0
    seeds = {min(max(share * phugoid, 2 * burn), window.longest): nodes for share, nodes in _SEEDS}
    for period, nodes in seeds.items():
        if period <= burn:
            continue
        attempts.settings.report(f"Looking for a first cycle near {period:.1f} s", 0.0)
        fixed = Window(period, period)
        start: Any = (
            attempts.guess(period)
            if attempts.on_off
            else attempts.survey_cold(fixed, period, nodes)
        )
        found = start and attempts.solve(
            fixed, start, _ROUGHEST if attempts.on_off else _rough(attempts, start)
        )
        if found and not found.is_steady:
            return found
    return None


def _onward(attempts: Attempts, seed: PeriodicSolution, window: Window, step: float) -> Walk:
    """Fixed periods from the seed to one end of the window, each started from the last."""
    case, level, upward = attempts.case, attempts.level, step > 1
    # Repeats of a cycle that is shorter than the window also fill it, if a band rules out long
    # ones.
    end = window.longest if upward else window.shortest
    if upward and case.altitude_band is not None:
        glides = LONGEST * level.phugoid_period + _GLIDES * case.altitude_band / level.sink_rate
        end = min(end, max(glides, window.shortest, _STEP * seed.period))
    if not upward and case.altitude_band is not None:
        end = min(end, seed.period / _STEP**3)
    end = max(end, _STEP * (case.burn_min or 0.0)) if not upward else end
    # One glide through the band. A longer cycle has to waste time, or to burn again.
    full = math.inf if case.altitude_band is None else case.altitude_band / level.sink_rate
    curve, stride, rough = [seed], step, _rough(attempts, seed)
    while True:
        last = curve[-1]
        if (end / last.period - 1) * (step - 1) <= 1e-9:
            # A slow climb makes a cycle last longer, and it goes on for as long as it gains.
            gains = len(curve) > 1 and attempts.saves(last) and last.objective < curve[-2].objective
            if not (upward and gains and end < window.longest):
                break
            end = min(_STEP * end, window.longest)
        period = (min if upward else max)(last.period * stride, end)
        done = math.log(period / seed.period) / math.log(end / seed.period)
        attempts.settings.report(
            f"Trying a period of {period:.1f} s", 0.7 * done if upward else 0.75
        )
        found = attempts.solve(Window(period, period), last, rough)
        if found is None and stride == step:
            stride = step ** (1 / 3)
            continue
        if found is None:
            stopped = f"No cycle was found past {last.period:.1f} s, so the search stopped there."
            return Walk(None, curve[1:], (stopped,) if upward and last.period < full else ())
        if found.is_steady:
            break
        curve.append(found)
        rough = max(rough, _rough(attempts, found))
        stride = step
        has_outgrown_the_band = found.period > max(full, _PAST_THE_RIPPLES * level.phugoid_period)
        faded = _saving(attempts, found) < _FADED * max(_saving(attempts, seed), 0)
        if found.objective > last.objective and (has_outgrown_the_band if upward else faded):
            break
    return Walk(None, curve[1:], ())


def _valleys(
    curve: list[PeriodicSolution], window: Window
) -> Iterator[tuple[float, PeriodicSolution, Window]]:
    """Each low point of the curve that the window allows: its value, a start, and its range."""
    periods = np.array([found.period for found in curve])
    values = np.array([found.objective for found in curve])
    laps = window.shortest / periods[values.argmin()]
    for repeats in sorted({1, max(1, math.floor(laps)), math.ceil(laps)}):
        part = Window(window.shortest / repeats, window.longest / repeats)
        low = max(part.shortest, periods[0] / _STEP)
        high = min(part.longest, periods[-1] * (1 + 1e-9))
        if low > high:
            continue
        at = np.unique(np.clip(periods, low, high).round(9))
        heights = np.concatenate([[np.inf], np.interp(at, periods, values), [np.inf]])
        for position in np.flatnonzero(
            (heights[1:-1] <= heights[:-2]) & (heights[1:-1] < heights[2:])
        ):
            nearest = int(np.abs(np.log(periods / at[position])).argmin())
            yield float(heights[position + 1]), curve[nearest], part

"""The level legs, climbs and glides of a flight, each averaged whole.

Short windows would not do: the throttle answers each gust, which biases any slope between them.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_uav.errors import InputError
from pyomo_uav.flight.measuring.log import STEP
from pyomo_uav.flight.measuring.track import Track, smoothed, spans
from pyomo_uav.fpsed import NotTwoLevelError, detect_edges

LEVEL, CLIMB, GLIDE = "level", "climb", "glide"
# In seconds: the shortest legs, and how long a motor's start disturbs the leg that follows.
_SHORTEST = {LEVEL: 15.0, CLIMB: 5.0, GLIDE: 8.0}
SETTLING = 10.0
# In metres: an autopilot holds a straight path to this, and a climb gains more than that.
_STRAIGHT, _LEAST_CLIMB = 3.0, 8.0
# In m/s: a level leg drifts by less, and no glide sinks by less.
_DRIFT, _LEAST_SINK = 0.3, 0.15
# The motor is off below this share of the way from the least power to the usual.
_OFF = 0.12
# Powers within this share of each other come from one setting of the throttle.
_ONE_THROTTLE = 0.06
# A turn that pulls this much more than the flight's usual one is a manoeuvre.
_MANOEUVRE = 0.2
#: In m/s: legs whose speeds differ by less are flown at one speed.
ONE_SPEED = 0.7


class Leg(NamedTuple):
    """Means from ``start`` to ``end``, in seconds. ``climb`` counts a gain of speed as height."""

    kind: str
    flight: int
    start: float
    end: float
    speed: float
    true_speed: float
    climb: float
    power: float
    height: float
    density: float
    load: float

    @property
    def seconds(self) -> float:
        return self.end - self.start


def averaged(track: Track, flight: int, kind: str, start: float, end: float) -> Leg:
    first, last = round(start / STEP), round(end / STEP)
    log, steps = track.log, slice(first, last)
    # The samples on either side of an edge give the value on it.
    before, after = (np.nanmean(track.energy[max(n - 1, 0) : n + 1]) for n in (first, last))
    signals = track.speed, track.true_speed, log.power, log.height, track.density, track.load
    speed, true_speed, *rest = (float(np.nanmean(signal[steps])) for signal in signals)
    climb = float(after - before) / (end - start)
    return Leg(kind, flight, start, end, speed, true_speed, climb, *rest)


def pooled(legs: Sequence[Leg]) -> Leg:
    """As one leg of their whole length."""
    seconds = [leg.seconds for leg in legs]
    means = np.average([leg[4:] for leg in legs], axis=0, weights=seconds).tolist()
    return Leg(legs[0].kind, legs[0].flight, 0.0, sum(seconds), *means)


def by_speed(legs: Sequence[Leg]) -> list[list[Leg]]:
    groups: list[list[Leg]] = []
    for leg in sorted(legs, key=lambda leg: leg.speed):
        if not groups or leg.speed - groups[-1][0].speed > ONE_SPEED:
            groups.append([])
        groups[-1].append(leg)
    return groups


def legs_of(track: Track, flight: int) -> list[Leg]:
    load = smoothed(track.load, 2)
    steady = track.airborne & np.isfinite(track.energy * track.log.power)
    if not steady.any():
        raise InputError(f"{track.log.source}: it has no current while it flies. Check the sensor.")
    steady &= load < np.median(load[steady]) + _MANOEUVRE
    off = steady & _motor_off(track, steady)
    gliding = _gliding(track, off)
    leg_spans = [(GLIDE, *span) for span in spans(gliding)]
    for start, end in spans(steady & ~gliding):
        for kind, first, last in _powered(track, start, end, off, any(gliding[end : end + 1])):
            if kind == LEVEL and start and gliding[start - 1]:
                first = max(first, start + round(SETTLING / STEP))
            parts = _at_one_speed(track, first, last) if kind == LEVEL else [(first, last)]
            leg_spans += [(kind, *part) for part in parts]
    return [
        averaged(track, flight, kind, first * STEP, last * STEP)
        for kind, first, last in sorted(leg_spans, key=lambda leg: leg[1])
        if (last - first) * STEP >= _SHORTEST[kind]
    ]


def _motor_off(track: Track, steady: np.ndarray) -> np.ndarray:
    """By the power, since a throttle may be missing or be another motor's."""
    log, off = track.log, np.zeros(len(steady), dtype=bool)
    power = log.power[steady]
    least, most = np.quantile(power, [0.02, 0.9])
    usual = np.median(power[power >= least + 0.1 * (most - least)])
    # Cut off below level flight's power, the signal has two levels, as FPSED needs.
    two_levels = np.clip((power - least) / max(2 * _OFF * (usual - least), 1e-9), 0, 1)
    try:
        edges = detect_edges(two_levels, levels=(0, 1))
    except (NotTwoLevelError, InputError):  # Gusts have blurred it, and a threshold must do.
        off[steady] = two_levels < 0.5
    else:
        crossed = np.searchsorted(edges.times, np.arange(len(power))) % 2 == 0
        off[steady] = crossed == ((two_levels < 0.5)[crossed].mean() > 0.5)
    brief = off.copy()
    for start, end in spans(off, _SHORTEST[GLIDE]):
        brief[start:end] = False
    off &= ~brief
    if not off.any():
        return off
    # The least power may be that of level flight. The throttle tells, or else the sinking does.
    if log.throttle is not None and np.isfinite(log.throttle[off]).any():
        return off & (np.nanmedian(log.throttle[off]) < _OFF)
    sinking = np.nanmedian(np.gradient(smoothed(log.height, 10))[off]) < -_LEAST_SINK * STEP
    return off & (least < usual / 2 and (sinking or least < _OFF / 2 * usual))


def _gliding(track: Track, off: np.ndarray) -> np.ndarray:
    """An autopilot that holds its height in rising air stops the motor too. That is level flight.

    Without it, level flight would keep only the sinking air, and any cycle would seem to gain.
    """
    gliding, height = np.zeros_like(off), smoothed(track.log.height, 1)
    for start, end in spans(off):
        heights = height[start:end]
        down = int(np.argmax(heights < heights.min() + _STRAIGHT / 3))
        if heights[: down + 1].max() - heights[down] > _LEAST_CLIMB / 2:
            gliding[start : start + down if (len(heights) - down) * STEP > SETTLING else end] = True
    return gliding


def _powered(
    track: Track, start: int, end: int, off: np.ndarray, ends_in_a_glide: bool
) -> Iterator[tuple[str, int, int]]:
    height, power = smoothed(track.log.height[start:end], 1), track.log.power[start:end]
    kinds = []
    for first, last in itertools.pairwise(_corners(height)):
        rise = height[last] - height[first]
        is_level = abs(rise) < max(_DRIFT * (last - first) * STEP, _STRAIGHT)
        is_level |= off[start + first : start + last].mean() > 0.5
        kinds.append((LEVEL if is_level else CLIMB if rise > 0 else "", first, last))
    if ends_in_a_glide and kinds:
        # Sinking air may level a slow climb off. Its throttle tells that it goes on.
        powers, count = [np.median(power[first:last]) for _, first, last in kinds[::-1]], 1
        while count < len(kinds) and abs(powers[count] - powers[0]) < _ONE_THROTTLE * powers[0]:
            count += 1
        if height[-1] - height[kinds[-count][1]] > _LEAST_CLIMB:
            kinds[-count:] = [(CLIMB, kinds[-count][1], kinds[-1][2])]
    for kind, group in itertools.groupby(kinds, key=lambda part: part[0]):
        parts = list(group)
        first, last = parts[0][1], parts[-1][2]
        if kind == LEVEL or (kind and height[last] - height[first] > _LEAST_CLIMB):
            yield kind, start + first, start + last + (last == len(height) - 1)


def _corners(height: np.ndarray) -> list[int]:
    """Douglas and Peucker's: the fewest points between which the path is straight."""
    corners, waiting = {0, len(height) - 1}, [(0, len(height) - 1)]
    while waiting:
        first, last = waiting.pop()
        line = np.linspace(height[first], height[last], last - first + 1)
        misses = np.abs(height[first : last + 1] - line)
        if misses.max() > _STRAIGHT:
            corners.add(corner := first + int(misses.argmax()))
            waiting += [(first, corner), (corner, last)]
    return sorted(corners)


def _at_one_speed(track: Track, first: int, last: int) -> list[tuple[int, int]]:
    """Cut where the mean speed changes most, for as long as that is a real change.

    The throttle's surge at each change is left out.
    """
    least, count = round(SETTLING / 2 / STEP), last - first
    if count * STEP < _SHORTEST[LEVEL]:
        return [(first, last)]
    sums, before = np.cumsum(track.speed[first:last]), np.arange(least, count - least + 1)
    steps = sums[before - 1] / before - (sums[-1] - sums[before - 1]) / (count - before)
    best = int(np.argmax(steps**2 * before * (count - before)))
    # A gust may do as much for a few seconds.
    briefer = min(before[best], count - before[best]) * STEP
    if abs(steps[best]) < ONE_SPEED * max((_SHORTEST[LEVEL] / briefer) ** 0.5, 1):
        return [(first, last)]
    cut = first + int(before[best])
    return _at_one_speed(track, first, cut - least // 2) + _at_one_speed(track, cut + least, last)

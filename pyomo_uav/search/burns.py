"""What the engine does along a cycle."""

import numpy as np

from pyomo_uav.aircraft import LevelFlight
from pyomo_uav.periodic import Candidate
from pyomo_uav.support.arrays import Array

BURN, THROTTLED, GLIDE, LEVEL = "burn", "throttled", "glide", "level"
SAMPLES = 7
# Within this share of level flight's throttle, the throttle is at its stop.
_AT_A_STOP = 1e-3


def heights_of(cycle: Candidate) -> Array:
    equations = cycle.problem.equations
    return cycle.path.on_grid(4 * SAMPLES)[..., [*equations.columns, *equations.passive].index("z")]


def modes(cycle: Candidate, level: LevelFlight) -> Array:
    """What the engine does in each cell."""
    values = cycle.by_cell(SAMPLES)
    if "burning" in values:
        return np.where(values["burning"].mean(axis=1) > 0.5, BURN, GLIDE)
    near, throttle = _near_a_stop(level), values["throttle"]
    return np.select(
        [throttle.max(axis=1) < near, throttle.min(axis=1) > 1 - near], [GLIDE, BURN], THROTTLED
    )


def shortest_burn(cycle: Candidate, level: LevelFlight) -> float:
    """The seconds for which the throttle stays open. Infinite if it never closes."""
    is_open = cycle.by_cell(SAMPLES)["throttle"] > _near_a_stop(level)
    times = np.linspace(cycle.path.breaks[:-1], cycle.path.breaks[1:], SAMPLES, axis=1)
    return shortest_run(cycle.period * times.ravel(), is_open.ravel())


def shortest_run(times: Array, on: Array) -> float:
    rises, falls = (times[side & ~np.roll(side, 1)] for side in (on, ~on))
    lengths = ((falls[:, None] - rises) % times[-1]).min(axis=0, initial=np.inf)
    return float(lengths.min(initial=np.inf))


def _near_a_stop(level: LevelFlight) -> float:
    return _AT_A_STOP * max(level.throttle, 0.01)

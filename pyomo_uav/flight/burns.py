"""What the engine does along a cycle."""

from __future__ import annotations

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.flight.level import LevelFlight
from pyomo_uav.periodic.candidate import Candidate
from pyomo_uav.periodic.polynomials import lobatto

BURN, THROTTLED, GLIDE, LEVEL = "burn", "throttled", "glide", "level"
SAMPLES = 7
# Within this share of level flight's throttle, the throttle is at its stop.
_AT_A_STOP = 1e-3


def by_cell(cycle: Candidate, shares: Array) -> dict[str, Array]:
    """Each variable at the same shares of every cell."""
    times = cycle.path.breaks[:-1, None] + cycle.path.widths[:, None] * shares
    cells = np.repeat(np.arange(len(times)), len(shares))
    columns = cycle.columns_at(times.ravel(), cells)
    return {name: values.reshape(times.shape) for name, values in columns.items()}


def heights_of(cycle: Candidate) -> Array:
    return by_cell(cycle, np.linspace(0, 1, 4 * SAMPLES))["z"]


def modes(cycle: Candidate, level: LevelFlight) -> Array:
    """What the engine does in each cell."""
    values = by_cell(cycle, lobatto(SAMPLES).points)
    if "burning" in values:
        return np.where(values["burning"].mean(axis=1) > 0.5, BURN, GLIDE)
    near, throttle = _near_a_stop(level), values["throttle"]
    return np.select(
        [throttle.max(axis=1) < near, throttle.min(axis=1) > 1 - near], [GLIDE, BURN], THROTTLED
    )


def shortest_burn(cycle: Candidate, level: LevelFlight) -> float:
    """The seconds for which the throttle stays open. Infinite if it never closes."""
    is_open = by_cell(cycle, lobatto(SAMPLES).points)["throttle"] > _near_a_stop(level)
    return shortest_run(cycle.period * cycle.path.times(SAMPLES).ravel(), is_open.ravel())


def shortest_run(times: Array, on: Array) -> float:
    rises, falls = (times[side & ~np.roll(side, 1)] for side in (on, ~on))
    lengths = ((falls[:, None] - rises) % times[-1]).min(axis=0, initial=np.inf)
    return float(lengths.min(initial=np.inf))


def _near_a_stop(level: LevelFlight) -> float:
    return _AT_A_STOP * max(level.throttle, 0.01)

"""A cycle as tables: the trajectory that flies again, and the schedule of the engine."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.flight.search import Found
from pyomo_uav.periodic.polynomials import lobatto

BURN, THROTTLED, GLIDE, LEVEL = "burn", "throttled", "glide", "level"
#: The model's variable behind each column of the trajectory, after ``time_s``.
COLUMNS = {
    "x_m": "x",
    "z_m": "z",
    "gamma_rad": "gamma",
    "speed_m_s": "speed",
    "alpha_rad": "alpha",
    "thrust_N": "thrust",
}
# What linear interpolation may miss of a control, and of a state, as a share of its scale.
_CONTROL_ERROR, _STATE_ERROR = 5e-6, 3e-5
# Within this share of level flight's throttle, the throttle is at its stop.
_AT_A_STOP = 1e-3
_SAMPLES = 7


class Arc(NamedTuple):
    start_s: float
    end_s: float
    engine: str
    mean_thrust_N: float


def _by_cell(found: Found, shares: Array) -> dict[str, Array]:
    """Each variable at the same shares of every cell."""
    cycle = found.solution.candidate
    times = cycle.path.breaks[:-1, None] + cycle.path.widths[:, None] * shares
    cells = np.repeat(np.arange(len(times)), len(shares))
    columns = cycle.columns_at(times.ravel(), cells)
    return {name: values.reshape(times.shape) for name, values in columns.items()}


def _modes(found: Found) -> Array:
    """What the engine does in each cell."""
    values = _by_cell(found, lobatto(_SAMPLES).points)
    if found.is_level:
        return np.full(len(values["thrust"]), LEVEL)
    if "burning" in values:
        return np.where(values["burning"].mean(axis=1) > 0.5, BURN, GLIDE)
    near, throttle = _AT_A_STOP * max(found.level.throttle, 0.01), values["throttle"]
    return np.select(
        [throttle.max(axis=1) < near, throttle.min(axis=1) > 1 - near], [GLIDE, BURN], THROTTLED
    )


def _arc_starts(modes: Array) -> list[int]:
    return [0, *(np.flatnonzero(modes[1:] != modes[:-1]) + 1).tolist(), len(modes)]


def arcs(found: Found) -> list[Arc]:
    cycle, modes, grid = found.solution.candidate, _modes(found), lobatto(_SAMPLES)
    impulses = _by_cell(found, grid.points)["thrust"] @ grid.weights * cycle.path.widths
    starts, breaks = _arc_starts(modes), cycle.path.breaks
    return [
        Arc(
            float(cycle.period * breaks[first]),
            float(cycle.period * breaks[last]),
            str(modes[first]),
            float(impulses[first:last].sum() / (breaks[last] - breaks[first])),
        )
        for first, last in itertools.pairwise(starts)
    ]


def trajectory(found: Found) -> dict[str, Array]:
    """Rows as close as the curvature of each cell requires."""
    cycle = found.solution.candidate
    scales, values = cycle.problem.reading.scales, _by_cell(found, np.linspace(0, 1, _SAMPLES))
    counts = np.full(len(cycle.path.widths), 2.0)
    for name in ("alpha", "thrust", "z", "gamma", "speed"):
        allowed = scales[name] * (_CONTROL_ERROR if name in ("alpha", "thrust") else _STATE_ERROR)
        if name == "alpha":  # Lift, and so the harm that an error does, grows with the speed.
            allowed /= np.maximum(values["speed"].max(axis=1) / found.level.speed, 1) ** 2
        bend = np.abs(np.diff(values[name], 2, axis=1)).max(axis=1) * (_SAMPLES - 1) ** 2
        counts = np.maximum(counts, np.ceil(np.sqrt(bend / (8 * allowed))))
    cells, shares = cycle.grid(counts, _arc_starts(_modes(found))[1:])
    columns = cycle.columns_at(shares, cells)
    table = {"time_s": cycle.period * shares} | {
        title: columns[name] for title, name in COLUMNS.items()
    }
    if found.case.powerplant.stops:
        table["running"] = np.round(columns.get("burning", np.ones(len(shares)))).astype(int)
    return table

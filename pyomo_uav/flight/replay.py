"""The check of a trajectory table: its controls, interpolated linearly, flown from its first row."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.flight.case import Case
from pyomo_uav.flight.level import level_flight
from pyomo_uav.flight.model import aircraft_model
from pyomo_uav.flight.table import COLUMNS
from pyomo_uav.flight.window import Window, period_window
from pyomo_uav.periodic import starts
from pyomo_uav.periodic.check import Check, fly, judge
from pyomo_uav.periodic.polynomials import Path
from pyomo_uav.periodic.problem import Problem

#: Of the height swing, of the speed, and in radians: what a table's rows are spaced to achieve.
TABLE_TOLERANCE = 1e-4
# Level flight has no swing, so heights are judged against this share of V²/g at least.
_LEAST_SWING = 0.01


def check_table(case: Case, table: Mapping[str, Array], claimed: float | None = None) -> Check:
    """``claimed`` is the consumption that the table is said to have, if any is."""
    times, level, engine = table["time_s"], level_flight(case), case.powerplant
    period, rows = float(times[-1]), {name: table[title] for title, name in COLUMNS.items()}
    running = table.get("running", np.ones(len(times))) > 0.5
    density = case.density_at(rows["z"])
    idle, full = (engine.thrust(throttle, rows["speed"], density) for throttle in (0.0, 1.0))
    rows["throttle"] = np.where(running, (rows["thrust"] - idle) / (full - idle), 0.0)
    rows["burning"] = running.astype(float)

    stops = engine.stops and not running.all()
    problem = Problem(aircraft_model(case, level, Window(period, period), pulsed=stops, final=True))
    equations, guess = problem.equations, starts.from_values(problem, {})
    names = [*equations.columns, *equations.passive]
    values, cells = (
        np.column_stack([rows[name] for name in names]),
        np.flatnonzero(np.diff(times) > 0),
    )
    path = Path(
        np.append(times[cells] / period, 1.0), np.stack([values[cells], values[cells + 1]], axis=1)
    )

    sizes = np.append(guess.scales.columns, guess.scales.passive)
    height = names.index("z")
    sizes[height] = max(np.ptp(rows["z"]), _LEAST_SWING * sizes[height])
    columns, passive = np.split(sizes, [len(equations.columns)])
    scales = dataclasses.replace(guess.scales, columns=columns, passive=passive)
    flown = fly(problem, path, guess.scalars, scales, TABLE_TOLERANCE / 100)
    if "floor" in equations.scalars:
        flown.scalars[equations.scalars.index("floor")] = flown.points[..., height].min()
    check = judge(problem, flown, scales, 0.0, TABLE_TOLERANCE)

    # The model charges one start per cycle, and knows nothing of the rows or of their claims.
    restarts = np.count_nonzero(running & ~np.roll(running, 1)) - 1 if stops else 0
    consumption = check.objective + restarts * engine.restart_cost / period
    strays = np.abs(flown.points[:, [0, -1]] - path.values).max(axis=(0, 1)) / sizes
    broken = {f"the table's own {name}": stray for name, stray in zip(names, strays, strict=True)}
    broken[check.worst_limit or ""] = check.violation
    broken["the period window"] = float(not period_window(case, level).repeats(period))
    if case.burn_min:
        burning = running if stops else rows["throttle"] > TABLE_TOLERANCE * level.throttle
        broken["burn_min"] = 1 - _shortest_run(times, burning) / case.burn_min
    worst = max(broken, key=lambda name: np.nan_to_num(broken[name], nan=np.inf))
    return dataclasses.replace(
        check,
        violation=float(broken[worst]),
        worst_limit=worst,
        objective=consumption,
        objective_error=0.0 if claimed is None else abs(consumption - claimed) / level.consumption,
    )


def _shortest_run(times: Array, on: Array) -> float:
    rises, falls = (times[side & ~np.roll(side, 1)] for side in (on, ~on))
    lengths = ((falls[:, None] - rises) % times[-1]).min(axis=0, initial=np.inf)
    return float(lengths.min(initial=np.inf))

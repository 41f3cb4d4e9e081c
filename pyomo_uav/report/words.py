"""Results in an engineer's words. The terminal, the page and the notebook all use these."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pyomo_uav.flight.case import UNITS
from pyomo_uav.flight.endurance import Endurance
from pyomo_uav.flight.findings import Limit
from pyomo_uav.flight.result import Result
from pyomo_uav.flight.table import GLIDE, THROTTLED, Arc

Facts = list[tuple[str, str]]
METHODS = {
    "steady": "Level flight",
    "fips_ed": "FIPS-ED",
    "smoothed_thrust": "Smoothed thrust",
    "flatness": "Flatness",
}
# A column's heading and its format.
_COLUMNS = {
    "method": ("Method", ""),
    "fuel_rate_kg_s": ("Fuel rate (kg/s)", ".7g"),
    "power_w": ("Power (W)", ".6g"),
    "period_s": ("Period (s)", ".3f"),
    "saving": ("Saving", ".2%"),
    "closure": ("Closure", ".0e"),
    "limit_excess": ("Limit excess", ".0e"),
    "solve_time_s": ("Time (s)", ".2f"),
    "status": ("Status", ""),
    "fuel_left_kg": ("Fuel left (kg)", ".4g"),
    "energy_left_wh": ("Energy left (Wh)", ".4g"),
    "time_s": ("Time (s)", ".1f"),
    "mass_kg": ("Mass (kg)", ".5g"),
    "burn_s": ("Burn (s)", ".3f"),
    "start_s": ("Start (s)", ".3f"),
    "end_s": ("End (s)", ".3f"),
    "engine": ("Engine", ""),
    "mean_thrust_N": ("Mean thrust (N)", ".4g"),
    "verified": ("Verified", ""),
    "error": ("Error", ""),
}


class Grid(NamedTuple):
    """A table whose cells are already text."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def grid(records: Iterable[Mapping[str, Any]]) -> Grid:
    rows = list(records)
    names = list(rows[0]) if rows else []
    return Grid(
        [heading(name) for name in names],
        [[_cell(name, row[name]) for name in names] for row in rows],
    )


def heading(name: str) -> str:
    unit = UNITS.get(name)
    return _COLUMNS.get(name, (f"{name} ({unit})" if unit else name, ""))[0]


def _cell(name: str, value: Any) -> str:
    if isinstance(value, str):
        return METHODS.get(value, value) if name == "method" else value
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format(value, _COLUMNS.get(name, ("", ".6g"))[1])


def headline(result: Result) -> str:
    name, what = result.case.name, "energy" if result.case.powerplant.electric else "fuel"
    if result.is_level:
        return (
            f"{name}: level flight at {result.level.speed:.3g} m/s is best. "
            f"No cycle was found that saves {what}."
        )
    return (
        f"{name}: a {result.period:.3g} s burn-and-glide cycle uses {percent(result.saving)} less "
        f"{what} than level flight."
    )


def percent(share: float) -> str:
    return f"{share:.1%}" if abs(share) >= 0.01 or share == 0 else f"{100 * share:.2g}%"


def facts(result: Result) -> Facts:
    level, electric = result.level, result.case.powerplant.electric
    label, unit = ("Power", "W") if electric else ("Fuel rate", "kg/s")
    steady = f"{level.consumption:.7g} {unit} at {level.speed:.2f} m/s and {level.thrust:.4g} N"
    proof = f"flown again, it closes to {result.check.closure_error:.0e}; a local optimum"
    if result.is_level:
        return [(label, steady), ("Saving", "none"), ("Verified", proof)]
    heights, speeds = result.columns["z_m"], result.columns["speed_m_s"]
    return [
        (label, f"{result.consumption:.7g} {unit}"),
        ("Level flight", steady),
        ("Saving", f"{result.saving:.2%}"),
        ("Period", f"{result.period:.3f} s"),
        *[(arc.engine.capitalize(), _span(arc)) for arc in result.arcs],
        (
            "Height",
            f"{heights.min():.1f} to {heights.max():.1f} m, a swing of "
            f"{heights.max() - heights.min():.1f} m",
        ),
        ("Speed", f"{speeds.min():.1f} to {speeds.max():.1f} m/s"),
        *[
            ("" if n else "At its limit", f"{limit.limit}: {relaxation(limit)}")
            for n, limit in enumerate(result.binding)
        ],
        ("Verified", proof),
    ]


def _span(arc: Arc) -> str:
    thrust = f", at {'a mean of ' * (arc.engine == THROTTLED)}{arc.mean_thrust_N:.4g} N"
    return f"{arc.start_s:.3f} to {arc.end_s:.3f} s" + thrust * (arc.engine != GLIDE)


def relaxation(limit: Limit) -> str:
    step, size = ("degree", math.radians(1)) if limit.unit == "rad" else (limit.unit or "unit", 1.0)
    return f"relaxing it adds {100 * size * limit.gain_per_unit:.2g} points of saving per {step}"


def duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.1f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{seconds / 60:.1f} min"


def endurance_headline(flight: Endurance) -> str:
    name, cycling, level = flight.case.name, duration(flight.time), duration(flight.steady_time)
    if not flight.schedule["saving"].any():
        return f"{name} stays up for {level} in level flight. No cycle was found that lasts longer."
    return (
        f"{name} stays up for {cycling} by cycling, {percent(flight.gain)} longer than level "
        f"flight's {level}."
    )

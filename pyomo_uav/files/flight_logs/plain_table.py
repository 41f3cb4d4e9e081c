"""A CSV file or a workbook with a row for each time, and columns told by their words and units."""

from pathlib import Path

import numpy as np

from pyomo_uav.files import tables
from pyomo_uav.files.flight_logs.readings import (
    Advance,
    Battery,
    Readings,
    Series,
    Unusable,
    north_and_east,
)
from pyomo_uav.files.flight_logs.resampling import LONGEST_GAP
from pyomo_uav.files.logs.columns import DOUBTFUL, Layout, layout_of, listed, time_rank
from pyomo_uav.files.logs.values import Column, read_columns
from pyomo_uav.files.tables import SizeLimit, Table, UnitError, titles, unread
from pyomo_uav.files.tables.titles import Match, Quantity
from pyomo_uav.support.arrays import Array

LIMIT = SizeLimit(megabytes=300, rows=2_000_000)
# A demand is no measurement.
_DEMANDS = "target desired demand demanded setpoint sp command commanded cmd nav"
_OTHER_CIRCUITS = "cell rx receiver servo bec phase solar"
_WANTED = {
    "height": Quantity(
        "m", "altitude, alt, height, baro altitude, baro alt, h", f"{_DEMANDS} density"
    ),
    "airspeed": Quantity(
        "m/s", "airspeed, air speed, indicated airspeed, ias, cas, eas, aspd", f"{_DEMANDS} true"
    ),
    "voltage": Quantity(
        "V", "voltage, volts, volt, battery voltage, vbat, vfas, u, v", _OTHER_CIRCUITS
    ),
    "current": Quantity("A", "current, curr, amps, amp, battery current, i", _OTHER_CIRCUITS),
    "power": Quantity(
        "W", "power, watts, battery power, electrical power, p", "mechanical shaft solar tx"
    ),
    "throttle": Quantity(None, "throttle, thr, tho"),
    "roll": Quantity("deg", "roll, bank, roll angle, bank angle", f"{_DEMANDS} rate speed"),
    "north": Quantity("m/s", "vn, v north, vel n, vel north, velocity north, north speed"),
    "east": Quantity("m/s", "ve, v east, vel e, vel east, velocity east, east speed"),
    "ground speed": Quantity("m/s", "ground speed, groundspeed, gps speed, gspd, gs, sog"),
    "course": Quantity("deg", "course, ground course, track, ground track, cog", "cross"),
}
# In µs: a servo's pulse at no throttle and at full throttle.
_CLOSED, _OPEN = 1000, 2000
_DAY = 86_400
FORMATS = (
    "Give ArduPilot's .BIN, .log or .tlog, PX4's .ulg, or a table with named columns for the time, "
    "the height, the airspeed, the voltage and the current."
)


def read_plain(path: Path, advance: Advance) -> Readings:
    table = tables.read_table(path, LIMIT, tables.numeric_rows, _holds_a_flight)
    advance(0.2)
    layout = layout_of(table)
    matches = _matches(layout) if layout else {}
    if layout is None or not matches:
        raise Unusable(f"it is no flight log. {FORMATS}")
    clock = min(layout.filled, key=lambda n: time_rank(layout.titles[n]))
    _require_columns(layout, matches, has_time=time_rank(layout.titles[clock]) < DOUBTFUL)
    numbers, notes = table.numbers(layout.rows), list[str]()
    columns = {
        name: Column(table, layout, candidates[0].column, numbers)
        for name, candidates in matches.items()
    }
    columns["time"] = Column(table, layout, clock, numbers)
    if columns["time"].is_time_of_day and (day := layout.date_column()) is not None:
        columns["day"] = Column(table, layout, day, numbers)
    lines, arrays = read_columns(table, layout, list(columns.values()), numbers)
    advance(0.9)
    values, bare = dict(zip(columns, arrays, strict=True)), []
    named = {
        name: f"the column {layout.titles[column.position]!r}" for name, column in columns.items()
    }
    for name, (match, *alternatives) in matches.items():
        unit = match.unit or layout.unit_row[match.column].strip("-–[]() ") or columns[name].unit
        try:
            if name == "throttle":
                values[name], guess = _throttle(values[name], unit)
            else:
                guess = _WANTED[name].unit or ""
                values[name] = values[name] * (tables.factor_to(guess, unit) if unit else 1.0)
        except UnitError as error:
            raise table.refuse(layout.header and layout.header.number, f"{name} {error}.") from None
        # In Voltage (V), the V passes for the quantity's symbol.
        if guess and not unit and tables.marked_ending(layout.titles[match.column])[1] != guess:
            bare.append(f"{layout.titles[match.column]!r} in {guess}")
        if alternatives or match.rank > titles.QUALIFIED:
            notes.append(f"Of {path.name}, {named[name]} was taken for the {name}.")
    unit = "s" if columns["time"].is_clock else layout.time_unit(clock) or columns["time"].unit
    if not (unit and tables.fits("s", unit)):
        bare.insert(0, f"{layout.titles[clock]!r} in {(unit := 's')}")
    times = values["time"] * tables.factor_to("s", unit) + values.get("day", 0)
    if columns["time"].is_time_of_day:  # At midnight it starts again.
        times += _DAY * np.cumsum(np.diff(times, prepend=times[0]) < -_DAY / 2)
    _require_one_direction(table, times, lines)
    if bare:
        notes.append(f"With no unit in {path.name}, it was read as {', '.join(bare)}.")
    left = unread.filled_columns(layout.titles, layout.rows, [c.position for c in columns.values()])
    notes += unread.named("column", [layout.titles[n] for n in left], path.name)
    order = np.argsort(times, kind="stable")
    series = {name: Series(named[name], times[order], values[name][order]) for name in matches}
    return _readings_of(series, notes)


def _holds_a_flight(table: Table) -> bool:
    layout = layout_of(table)
    return layout is not None and "height" in _matches(layout)


def _matches(layout: Layout) -> dict[str, list[Match]]:
    """The columns that will be used: none that is half of a pair, or that a pair makes needless."""
    names = [title if n in layout.filled else "" for n, title in enumerate(layout.titles)]
    names = [title.replace("\uff08", "(").replace("\uff09", ")") for title in names]  # Full-width.
    matches = titles.matches(names, _WANTED, layout.unit_row)
    for pair, needless in (
        ({"voltage", "current"}, {"power"}),
        ({"north", "east"}, {"ground speed", "course"}),
        ({"ground speed", "course"}, set()),
    ):
        for name in needless if pair <= set(matches) else pair:
            matches.pop(name, None)
    return matches


def _require_columns(layout: Layout, matches: dict[str, list[Match]], has_time: bool) -> None:
    has = {
        "the time": has_time,
        "the height": "height" in matches,
        "the current with its voltage, or the power": "current" in matches or "power" in matches,
        "the airspeed, or the velocity over the ground": {"airspeed", "north", "course"}
        & {*matches},
    }
    if lacking := [what for what, is_there in has.items() if not is_there]:
        raise Unusable(
            f"it has no column for {'; nor for '.join(lacking)}. Add what is missing, or rename "
            f"it, with its unit. The columns are: {listed(layout.titles)}."
        )


def _require_one_direction(table: Table, times: Array, lines: Array) -> None:
    is_known = np.isfinite(times)
    steps = np.diff(times[is_known])
    against = np.flatnonzero(steps < 0 if (steps < 0).sum() <= (steps > 0).sum() else steps > 0)
    if len(against):
        raise table.refuse(
            int(lines[is_known][against[0] + 1]),
            "the time turns back. Sort the rows, and give each flight a file of its own.",
        )


def _throttle(values: Array, unit: str) -> tuple[Array, str]:
    """From 0 to 1, and the unit that its size suggests."""
    most = np.nan_to_num(values).max()
    # The three scales are far apart, so a little overshoot does not confuse them.
    guess = "µs" if most > _CLOSED / 2 else "%" if most > 2 else ""
    unit = unit if unit and (tables.fits("s", unit) or tables.fits("", unit)) else guess
    if unit and tables.fits("s", unit):
        pulse = values * tables.factor_to("us", unit)
        return np.clip((pulse - _CLOSED) / (_OPEN - _CLOSED), 0, 1), guess
    return values * (tables.factor_to("", unit) if unit else 1.0), guess


def _readings_of(series: dict[str, Series], notes: list[str]) -> Readings:
    readings = Readings(heights=[series["height"]], notes=notes)
    if "power" in series:
        name, times, power = series["power"]
        unknown = np.full(len(times), np.nan)
        readings.batteries.append(Battery(name, times, unknown, unknown, power))
    else:
        volts, amps = series["voltage"], series["current"]
        name = f"{volts.name} times {amps.name}"
        readings.batteries.append(Battery(name, amps.times, _filled(volts), _filled(amps)))
    if "airspeed" in series:
        readings.airspeeds.append(series["airspeed"])
    if "throttle" in series:
        readings.throttles.append(series["throttle"])
    if "roll" in series:
        readings.rolls.append(series["roll"]._replace(values=np.radians(series["roll"].values)))
    if "north" in series:
        north, east = series["north"], series["east"]
        readings.velocities.append((north._replace(name=f"{north.name} and {east.name}"), east))
    if "course" in series:
        speed, course = series["ground speed"], series["course"]
        speed = speed._replace(name=f"{speed.name} and {course.name}")
        readings.velocities.append(north_and_east(speed, course.values))
    return readings


def _filled(series: Series) -> Array:
    """With short gaps closed, since the voltage and the current may stand on different rows."""
    is_known = np.isfinite(series.values + series.times)
    if not is_known.any():
        return series.values
    times = series.times[is_known]
    after = np.searchsorted(times, series.times)
    widths = np.diff(times, prepend=-np.inf, append=np.inf)[after]
    between = np.interp(series.times, times, series.values[is_known])
    return np.where(is_known | (widths > LONGEST_GAP), series.values, between)

"""Named columns of numbers, each in the unit that is wanted."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyomo_uav.errors import InputError
from pyomo_uav.files import tables
from pyomo_uav.files.tables import Line, NumberError, SizeLimit, Table, UnitError, titles, unread
from pyomo_uav.files.tables.titles import Match, Quantity
from pyomo_uav.support.arrays import Array

LIMIT = SizeLimit(megabytes=5, rows=10_000)


class OtherTable(InputError):
    """The file holds none of the columns that are wanted."""


class Header(NamedTuple):
    """``units`` is the row of units, which may be empty."""

    line: Line
    titles: list[str]
    units: Line
    matches: dict[str, list[Match]]


class Columns(NamedTuple):
    """``lines`` has each row's line in the file, and ``others`` the cells that were not read."""

    table: Table
    header: Line
    lines: Array
    values: dict[str, Array]
    others: dict[str, list[str]]
    notes: list[str]


def read_columns(path: Path, wanted: Mapping[str, Quantity]) -> Columns:
    """Those of the wanted columns that the file has."""
    table = tables.read_table(
        path, LIMIT, tables.numeric_rows, lambda sheet: bool(header_of(sheet.lines, sheet, wanted))
    )
    header = header_of(table.lines, table, wanted)
    if header is None:
        advice = f"no line names its columns. Add one that has {', '.join(wanted)}, as needed."
        raise OtherTable(str(table.refuse(None, advice)))
    names, first = header.titles, header.units.number
    rows = [line for line in table.lines if line.number > first and not line.is_comment]
    rows = [table.uncut(row, len(names)) for row in rows if row.cells != header.line.cells]
    rows, footer = unread.split_footer(rows)
    if not rows:
        raise table.refuse(header.line.number, "there is a header, and no row of values under it.")
    table.require_at_most_the_limit(len(rows))
    factors = factors_of(table, header, wanted)
    numbers, values = table.numbers(rows), {name: np.zeros(len(rows)) for name in factors}
    for place, row in enumerate(rows):
        is_short = table.separator == tables.SPACES and len(row.cells) < len(names)
        if is_short or len(row.cells) > len(names):
            counts = f"there are {len(row.cells)} values for {len(names)} names"
            table.fault(row.number, f"{counts}. Look for a gap, or a decimal comma.")
            continue
        for name, (column, factor) in factors.items():
            try:
                number, after = numbers.split(row.cell(column))
                cell_factor = _factor(wanted[name], after) if after else factor
                values[name][place] = number * cell_factor
            except (NumberError, UnitError) as error:
                table.fault(row.number, f"{name} {error}.")
    table.raise_faults()
    left = unread.filled_columns(names, rows, [column for column, _ in factors.values()])
    others = {names[n] or f"column {n + 1}": [row.cell(n) for row in rows] for n in left}
    notes = [
        f"Of {path.name}, the column {names[match.column]!r} was taken for {name}."
        for name, (match, *_) in header.matches.items()
        if match.rank > titles.QUALIFIED
    ]
    bare = [
        f"{names[column]!r} in {unit}"
        for name, ((_, column, title_unit), *_) in header.matches.items()
        if (unit := wanted[name].unit) not in (None, "", "rpm")
        and not (title_unit or header.units.cell(column))
        and tables.is_number(rows[0].cell(column))
    ]
    if bare:
        notes.append(f"With no unit in {path.name}, it was read as {', '.join(bare)}.")
    notes += unread.named("last line", footer, path.name)
    lines = np.array([row.number for row in rows])
    return Columns(table, header.line, lines, values, others, notes)


def _factor(quantity: Quantity, written: str) -> float:
    if quantity.unit is None:
        return tables.factor_to("", written) if tables.fits("", written) else 1.0
    return tables.factor_to(quantity.unit, written)


def header_of(lines: list[Line], table: Table, wanted: Mapping[str, Quantity]) -> Header | None:
    """The line over the numbers that names most of the quantities, since prose may name some."""
    headers: list[Header] = []
    lines = lines[: tables.LINES_SAMPLED]
    for place, line in enumerate(lines):
        if len(line.cells) >= tables.LINES_SAMPLED or any(map(tables.is_number, line.cells)):
            if headers and not line.is_comment and tables.numeric_rows([line]) > 1:
                break
            continue
        below = next((later for later in lines[place + 1 :] if not later.is_comment), line)
        is_units = below is not line and not any(map(tables.is_number, below.cells))
        units = below if is_units else Line(line.number, [])
        for names in table.title_choices(line):
            is_prose = line.is_comment and len(names) != len(units.cells)
            matches = titles.matches(names, wanted, [] if is_prose else units.cells)
            if len(matches) > 1 and not (line.is_comment and 2 * len(matches) <= len(names)):
                headers.append(Header(line, names, units, matches))
    width = len(lines[-1].cells) if lines else 0
    return max(headers, key=lambda h: (len(h.titles) == width, len(h.matches)), default=None)


def factors_of(
    table: Table, header: Header, wanted: Mapping[str, Quantity]
) -> dict[str, tuple[int, float]]:
    """Each quantity's column, and what turns its numbers into the wanted unit."""
    line, names, units, matches = header
    if table.separator == tables.SPACES and 0 < len(units.cells) < len(names):
        raise table.refuse(units.number, "some columns have no unit. Write - for those.")
    factors: dict[str, tuple[int, float]] = {}
    for name, ((_, column, unit), *alternatives) in matches.items():
        if alternatives:
            both = f"{names[column]!r} and {names[alternatives[0].column]!r}"
            table.fault(line.number, f"two columns could be {name}: {both}. Keep one.")
        try:
            stated_factors = [_factor(wanted[name], u) for u in (unit, units.cell(column)) if u]
            if len(set(stated_factors)) > 1:
                raise UnitError("has two units. Keep one")
            factors[name] = column, stated_factors[0] if stated_factors else 1.0
        except UnitError as error:
            table.fault(line.number, f"{name} {error}.")
    table.raise_faults()
    return factors

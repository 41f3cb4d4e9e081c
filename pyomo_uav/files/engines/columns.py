"""Named columns of numbers, each in the unit that is wanted."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.files import tables
from pyomo_uav.files.tables import Line, NumberError, SizeLimit, Table, UnitError

LIMIT = SizeLimit(megabytes=5, rows=10_000)


class Wanted(NamedTuple):
    """``titles`` are the column's names without letter case or spacing."""

    unit: str
    titles: str


class Columns(NamedTuple):
    """``lines`` has each row's line in the file."""

    table: Table
    header: Line
    lines: Array
    values: dict[str, Array]


def read_columns(path: Path, wanted: Mapping[str, Wanted]) -> Columns:
    """Those of the wanted columns that the file has. Any others are ignored."""
    table = tables.read_table(
        path, LIMIT, tables.numeric_rows, lambda sheet: bool(_header(sheet, wanted))
    )
    found = _header(table, wanted)
    if found is None:
        raise table.refuse(
            None, f"no line names its columns. Add one that has {', '.join(wanted)}, as needed."
        )
    header, titles = found
    rows = [line for line in table.lines if line.number > header.number and not line.is_comment]
    units = rows.pop(0) if rows and _is_units(rows[0]) else Line(header.number, [])
    if not rows:
        raise table.refuse(header.number, "there is a header, and no row of values under it.")
    table.require_at_most_the_limit(len(rows))
    factors = _factors(table, header, titles, units, wanted)
    numbers, values = table.numbers(rows), {name: np.zeros(len(rows)) for name in factors}
    for place, row in enumerate(rows):
        is_short = table.separator == tables.SPACES and len(row.cells) < len(titles)
        if is_short or len(row.cells) > len(titles):
            counts = f"there are {len(row.cells)} values for {len(titles)} names"
            table.fault(row.number, f"{counts}. Look for a gap, or a decimal comma.")
            continue
        for name, (column, factor) in factors.items():
            try:
                number, after = numbers.split(row.cell(column))
                own = tables.factor_to(wanted[name].unit, after) if after else factor
                values[name][place] = number * own
            except (NumberError, UnitError) as error:
                table.fault(row.number, f"{name} {error}.")
    table.raise_faults()
    return Columns(table, header, np.array([row.number for row in rows]), values)


def _name_of(title: str, wanted: Mapping[str, Wanted]) -> tuple[str, str] | None:
    """A column's name and its unit. A wrong unit in brackets is a fault, found later."""
    for name, (unit, titles) in wanted.items():
        if found := tables.unit_if_named(title, titles.split(), unit):
            return name, found[1]
        if (parts := tables.bracketed(title)) and tables.key_of(parts[0]) in titles.split():
            return name, parts[1]
    return None


def _header(table: Table, wanted: Mapping[str, Wanted]) -> tuple[Line, list[str]] | None:
    for line in table.lines[: tables.LINES_SAMPLED]:
        if len(line.cells) < tables.LINES_SAMPLED and not any(map(tables.is_number, line.cells)):
            for titles in table.title_choices(line):
                named = {found[0] for title in titles if (found := _name_of(title, wanted))}
                if len(named) > 1 and not (line.is_comment and 2 * len(named) <= len(titles)):
                    return line, titles
    return None


def _is_units(line: Line) -> bool:
    return not any(map(tables.is_number, line.cells))


def _factors(
    table: Table, header: Line, titles: list[str], units: Line, wanted: Mapping[str, Wanted]
) -> dict[str, tuple[int, float]]:
    if table.separator == tables.SPACES and 0 < len(units.cells) < len(titles):
        raise table.refuse(units.number, "some columns have no unit. Write - for those.")
    factors: dict[str, tuple[int, float]] = {}
    for column, title in enumerate(titles):
        if found := _name_of(title, wanted):
            name, unit = found
            if name in factors:
                table.fault(header.number, f"two columns could be {name}. Keep one.")
            try:
                own = [
                    tables.factor_to(wanted[name].unit, u) for u in (unit, units.cell(column)) if u
                ]
                if len(set(own)) > 1:
                    raise UnitError("has two units. Keep one")
                factors[name] = column, own[0] if own else 1.0
            except UnitError as error:
                table.fault(header.number, f"{name} {error}.")
    table.raise_faults()
    return factors

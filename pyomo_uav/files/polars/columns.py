"""Finds a polar's header, and which of its columns are the angle, the lift and the drag."""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_uav.files import tables
from pyomo_uav.files.tables import Line, NumberError, Numbers, Table, unread
from pyomo_uav.support.arrays import Array


class Quantity(NamedTuple):
    """``names`` has no case or spacing. A name in the first set wins over one in the next."""

    symbol: str
    kind: str
    names: tuple[frozenset[str], ...]


def _names(*ranks: str) -> tuple[frozenset[str], ...]:
    return tuple(frozenset(rank.split()) for rank in ranks)


ALPHA = Quantity("α", "rad", _names("alpha aoa α angleofattack alfa"))
LIFT = Quantity("C_L", "", _names("cl cltotal clift liftcoefficient", "cltot"))
DRAG = Quantity("C_D", "", _names("cdtot", "cd cdtotal tcd cdrag dragcoefficient"))
# In brackets, these make a column a part of the quantity, or something derived from it.
_NOT_THE_WHOLE = re.compile(
    r"(?i)ind|visc|press|fric|paras|prof|wave|trim drag|wing|tail|fus|body|err|std|dev|unc|max|min"
    r"|roll|[\d^²/*]|^[^a-z]*[a-z]?$"
)
_JOINED = re.compile(r"([^\W\d]+)\s*([-+]\d[\d.,]*|\d+[.,]\d+)")
_TOOLS = ("xflr5", "xfoil", "flow5")


class Column(NamedTuple):
    position: int
    title: str
    unit: str
    rank: int = 0


@dataclass
class Layout:
    """``above`` is the text over the header, in lower case."""

    table: Table
    header: Line
    titles: list[str]
    rows: list[Line]
    above: str
    numbers: Numbers
    alpha: Column
    lift: Column
    drag: Column
    notes: list[str]


def _candidates(titles: list[str], quantity: Quantity) -> list[Column]:
    """The columns under the quantity's name. A remark in brackets is allowed as a last resort."""
    candidates = []
    for position, title in filter(lambda pair: pair[1], enumerate(titles)):
        name, remark = tables.bracketed(title[: tables.LONGEST + 1]) or ("", "")
        for rank, names in enumerate(quantity.names):
            if named := tables.unit_if_named(title, names, quantity.kind):
                candidates.append(Column(position, title, named[1], rank))
            elif tables.key_of(name) in names and not _NOT_THE_WHOLE.search(remark):
                candidates.append(Column(position, title, "", len(quantity.names)))
    return [
        min(same_position, key=lambda c: c.rank)
        for _, same_position in itertools.groupby(candidates, lambda c: c.position)
    ]


def _cut(table: Table, line: Line) -> list[tuple[list[str], list[str]]]:
    """The ways to read a line as a header: its titles, and any first row that was joined to it."""
    ways = []
    for cells in table.title_choices(line):
        first = next((n for n, cell in enumerate(cells) if tables.is_number(cell)), len(cells))
        titles, joined = cells[:first], cells[first:]
        if joined and titles and (glued := _JOINED.fullmatch(titles[-1][: tables.LONGEST])):
            titles, joined = [*titles[:-1], glued[1]], [glued[2], *joined]
        if all(_candidates(titles, quantity) for quantity in (ALPHA, LIFT, DRAG)):
            ways.append((titles, joined))
    return ways


def header_of(table: Table) -> Line | None:
    """Prose may name all three quantities too, so it is the last such line over the numbers."""
    header = None
    for line in table.lines:
        filled = [cell for cell in line.cells if cell]
        is_row = not line.is_comment and sum(map(tables.starts_with_number, filled)) >= 3
        if re.search("(?i)c[ _]?d|drag", line.text) and _cut(table, line):
            header = header if header and line.is_comment and not header.is_comment else line
        if header is not None and is_row:
            break
    return header


def layout_of(table: Table) -> Layout:
    header = header_of(table)
    if header is None:
        raise table.refuse(
            None,
            "no line names the columns alpha, CL and CD. Add that header above the numbers. "
            "A ratio or a part, such as CL/CD or CD (induced), does not count.",
        )
    above = " ".join(line.text for line in table.lines if line.number < header.number).lower()
    below = [
        line
        for line in table.lines
        if line.number > header.number
        and line.cells != header.cells
        and "".join(line.cells).strip("-= ")
    ]
    units = below[0] if below and _is_a_unit_row(below[0]) else None
    rows = [line for line in below if not line.is_comment and line is not units]
    rows, footer = unread.split_footer(rows)
    if (
        table.separator == tables.SPACES
    ):  # Fortran fills a field that overflows with stars, and no space.
        rows = [row._replace(cells=re.findall(r"\*+|[^\s*]+", " ".join(row.cells))) for row in rows]
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0
    ways, notes = _cut(table, header), unread.named("last line", footer, table.path.name)
    titles, joined = next((way for way in ways if len(way[0]) == usual), ways[0])
    if joined:
        rows = [Line(header.number, joined), *rows]
        notes.append("The polar's first row was on the header's line, and was read from there.")
    if not rows:
        raise table.refuse(
            header.number,
            "there is a header, and no rows under it. "
            "Export the polar again after its analysis has run.",
        )
    table.require_at_most_the_limit(len(rows))

    numbers = table.numbers(rows)
    chosen = [
        _chosen(table, header, titles, rows, numbers, quantity) for quantity in (ALPHA, LIFT, DRAG)
    ]
    if units is not None:
        in_place = table.separator != tables.SPACES or len(units.cells) == len(titles)
        stated = [units.cell(column.position) if in_place else "" for column in chosen]
        chosen = [c._replace(unit=c.unit or unit) for c, unit in zip(chosen, stated, strict=True)]
    # Tools append unnamed columns, and put single spaces in names. Anywhere else, that is a shift.
    needed = max(column.position for column in chosen) + 1
    from_a_tool = "cdtot" in map(tables.key_of, titles) or any(tool in above for tool in _TOOLS)
    is_sure = len(ways) > 1 and ways[0][0][:needed] == ways[1][0][:needed] and usual < len(titles)
    lenient = (from_a_tool or is_sure) and table.separator in (tables.SPACES, ",")
    rows = _whole_rows(table, len(titles), usual, rows, lenient, notes)
    if usual < len(titles) and table.separator == tables.SPACES:
        titles = titles[:needed]  # Past these, it is not known which name has a space in it.
    alpha, lift, drag = chosen
    return Layout(table, header, titles, rows, above, numbers, alpha, lift, drag, notes)


def _is_a_unit_row(line: Line) -> bool:
    cells = [cell.strip("[]() ") for cell in line.cells]
    if any(
        tables.starts_with_number(cell) and cell != "1" and not cell.startswith("1/")
        for cell in cells
    ):
        return False
    has_an_angle = any(
        cell and tables.fits("rad", cell) and not tables.fits("", cell) for cell in cells[:50]
    )
    return (
        has_an_angle and all(map(tables.is_unit, cells[:50]))
        if line.is_comment
        else set(cells) != {"1"}
    )


def _chosen(
    table: Table,
    header: Line,
    titles: list[str],
    rows: list[Line],
    numbers: Numbers,
    quantity: Quantity,
) -> Column:
    candidates = _candidates(titles, quantity)
    # CL is the lift, and Cl the rolling moment. CD is the wing's drag, and Cd its section's.
    capitals = [column for column in candidates if re.search("[LD]", column.title.lstrip()[1:3])]
    best = min(column.rank for column in candidates)
    if quantity is not ALPHA and capitals and min(c.rank for c in capitals) < len(quantity.names):
        lower_case = [c for c in candidates if re.match("[Cc]_?[ld]", c.title)]
        has_capital_drag = any("D" in column.title[:3] for column in _candidates(titles, DRAG))
        if has_capital_drag or all(_is_faint(rows, c, numbers) for c in lower_case):
            candidates = [column for column in candidates if column not in lower_case]
            best = min(column.rank for column in candidates)
    first, *others = (column for column in candidates if column.rank == best)
    for other in others:
        one, another = (
            column_of(rows, c.position, numbers) * tables.factor_to(quantity.kind, c.unit)
            for c in (first, other)
        )
        shares = (1.0, math.pi / 180, 180 / math.pi) if quantity is ALPHA else (1.0,)
        if not any(np.allclose(share * one, another, rtol=0.005, atol=1e-4) for share in shares):
            called = f"{len(others) + 1} columns are called {first.title!r}"
            if other.title != first.title:
                called = f"{first.title!r} and {other.title!r} could each be {quantity.symbol}"
            raise table.refuse(header.number, f"{called}, and they differ. Keep one.")
    return first


def _is_faint(rows: list[Line], column: Column, numbers: Numbers) -> bool:
    """A rolling moment is far smaller than any lift."""
    return not (np.abs(column_of(rows, column.position, numbers)) > 0.1).any()


def column_of(rows: list[Line], position: int, numbers: Numbers) -> Array:
    """NaN where a cell is no number."""

    def read(cell: str) -> float:
        try:
            return numbers.split(cell)[0]
        except NumberError:
            return math.nan

    return np.array([read(row.cell(position)) for row in rows])


def _whole_rows(
    table: Table, width: int, usual: int, rows: list[Line], lenient: bool, notes: list[str]
) -> list[Line]:
    if lenient and width < usual < 1.5 * width:
        notes.append(
            f"The polar's rows have {usual - width} more values than names. "
            "The extra ones, at the end, were not used."
        )
    expected = usual if lenient and usual < 1.5 * width else width
    if table.separator != tables.SPACES:  # The last cells of a row may be empty.
        expected = max(expected, width)
    whole = []
    for row in rows:
        count = len(row.cells)
        # A row that is cut short in the midst of a number has lost its separators too.
        is_cut = count < usual and row.text.count(table.separator) < usual - 1
        if count > expected or (count < expected and (table.separator == tables.SPACES or is_cut)):
            cause = (
                " Look for a decimal comma, or a missing name."
                if count > expected
                else " Complete the row, or remove it."
            )
            table.fault(row.number, f"there are {count} values for {expected} columns.{cause}")
        else:
            whole.append(row)
    return whole

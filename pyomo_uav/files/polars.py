"""Polars from a plain CSV, XFLR5, VSPAERO or XFOIL."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.files.numbers import NumberError, Numbers, is_number, starts_with_number
from pyomo_uav.files.tables import (
    SPACES,
    Line,
    SizeLimit,
    Table,
    key_of,
    numeric_rows,
    read_table,
    split_title,
)
from pyomo_uav.files.units import UnitError, factor_to
from pyomo_uav.flight.wings import FEWEST_ROWS, Polar

POLAR_LIMIT = SizeLimit(megabytes=10, rows=20_000)
# Each column's names, best first, without case or spacing.
_ALPHA = ("alpha", "aoa", "α", "angleofattack", "alfa", "alphadeg", "aoadeg", "alpharad", "aoarad")
_LIFT, _DRAG = ("cl", "cltot", "liftcoefficient"), ("cdtot", "cd", "dragcoefficient")
_FRICTION = ("cdv", "cdo")
_OF_A_SECTION = {"topxtr", "xtr"}
_JOINED = re.compile(r"^([^\W\d]+)\s*([-+]\d[\d.,]*|\d+[.,]\d+)$")
_CONDITIONS = ("beta", "mach", "re")
# Wings lift between these per radian. The same data per degree would be 57 times off.
_LEAST_SLOPE, _MOST_SLOPE = 0.5, 15.0
# No real wing has so little drag.
_LEAST_DRAG = 1e-3
# Rows at one angle that differ by less, in C_L and as a share of C_D, were only rounded together.
_SAME_LIFT, _SAME_DRAG = 0.06, 0.2
_SECTION_MARK, _INVISCID_MARK = "airfoil section", "inviscid"


def read_polar(path: str | Path) -> Polar:
    table = read_table(path, POLAR_LIMIT, numeric_rows)
    header, titles, rows, notes = _layout(table)
    keys = [key_of(split_title(title)[0]) for title in titles]
    columns = [_column(table, header, titles, keys, names) for names in (_ALPHA, _LIFT, _DRAG)]
    unit = split_title(titles[columns[0]])[1] or next(
        (end for end in ("deg", "rad") if keys[columns[0]].endswith(end)), ""
    )
    if rows and not any(is_number(cell) for cell in rows[0].cells):
        unit, rows = unit or dict(enumerate(rows[0].cells)).get(columns[0], ""), rows[1:]
    if not rows:
        raise table.refuse(
            header.number,
            "there is a header, and no rows under it. "
            "Export the polar again after its analysis has run.",
        )

    above = " ".join(
        " ".join(line.cells) for line in table.lines if line.number < header.number
    ).lower()
    from_a_tool = "cdtot" in keys or any(tool in above for tool in ("xflr5", "xfoil"))
    rows = _whole_rows(
        table, len(titles), rows, from_a_tool and table.separator in (SPACES, ","), notes
    )
    numbers = table.numbers(rows)
    values, units = _values(
        table, rows, dict(zip(columns, ("α", "C_L", "C_D"), strict=True)), numbers
    )
    table.raise_faults()

    def optional(names: tuple[str, ...]) -> list[Array]:
        found = [_quietly(rows, column, numbers) for column, key in enumerate(keys) if key in names]
        return [column[np.isfinite(column)] for column in found if np.isfinite(column).any()]

    values[:, 0] *= _angle_factor(table, header, units | {unit} - {""}, values)
    has_repeats = len(np.unique(values[:, 0])) < len(values)
    if has_repeats and any(np.ptp(column) > 0 for column in optional(_CONDITIONS)):
        raise table.refuse(
            None,
            "it holds several sweeps, at different sideslips, Mach or Reynolds numbers. Keep one.",
        )
    alpha, lift, drag = _points(table, rows, values, notes)

    section = (
        bool(_OF_A_SECTION & set(keys)) or "calculated polar for" in above or _SECTION_MARK in above
    )
    inviscid = (
        _INVISCID_MARK in above
        or drag.min() < _LEAST_DRAG
        or any(not column.any() for column in optional(_FRICTION))
    )
    if not section and split_title(titles[columns[1]])[0] == "Cl":
        notes.append(
            "The polar's lift column is written Cl, as for an airfoil, and was taken as the whole "
            f"aircraft's. If it is an airfoil's, start the file with the line '# {_SECTION_MARK}'."
        )
    return Polar(
        tuple(alpha.tolist()),
        tuple(lift.tolist()),
        tuple(drag.tolist()),
        section,
        bool(inviscid),
        str(table.path),
        tuple(notes),
    )


def _points(table: Table, rows: list[Line], values: Array, notes: list[str]) -> Array:
    """α, C_L and C_D at each different angle."""
    for line, drag in zip(rows, values[:, 2], strict=True):
        if drag < 0:
            table.fault(
                line.number, f"C_D is {drag:g}, and drag cannot be negative. Remove the row."
            )
    points = _merged(table, rows, values, notes)
    if len(points) < FEWEST_ROWS:
        table.fault(
            None,
            f"a polar needs at least {FEWEST_ROWS} different angles, and this has {len(points)}.",
        )
    table.raise_faults()
    return points.T


def _layout(table: Table) -> tuple[Line, list[str], list[Line], list[str]]:
    """The header, its titles, the rows under it, and notes on what had to be mended."""

    def is_header(line: Line) -> bool:
        # The first row of numbers may have been joined on to the last name.
        keys = {key_of(split_title(_JOINED.sub(r"\1", cell))[0]) for cell in line.cells}
        return all(keys.intersection(names) for names in (_ALPHA, _LIFT, _DRAG))

    headers = [line for line in table.lines if is_header(line)]
    header = next(
        (line for line in headers if not line.is_comment), headers[-1] if headers else None
    )
    if header is None:
        raise table.refuse(
            None, "no line names the columns alpha, CL and CD. Add that header above the numbers."
        )
    cells = table.titles(header)
    rows = [
        line
        for line in table.lines
        if line.number > header.number
        and not line.is_comment
        and line.cells != header.cells
        and "".join(line.cells).strip("-= ")
    ]
    notes = []
    first_number = next((n for n, cell in enumerate(cells) if is_number(cell)), None)
    if first_number is not None:
        titles, joined = cells[:first_number], cells[first_number:]
        if glued := _JOINED.fullmatch(titles[-1]):
            titles, joined = [*titles[:-1], glued[1]], [glued[2], *joined]
        cells, rows = titles, [Line(header.number, joined), *rows]
        notes.append("The polar's first row was on the header's line, and was read from there.")
    return header, cells, rows, notes


def _column(
    table: Table, header: Line, titles: list[str], keys: list[str], names: tuple[str, ...]
) -> int:
    """Letter case decides only between CL, the lift, and Cl, the rolling moment."""
    for name in names:
        found = [column for column, key in enumerate(keys) if key == name]
        if name == "cl" and (len(found) > 1 or "cltot" in keys or "cn" in keys):
            capitals = [column for column in found if "L" in split_title(titles[column])[0]]
            found = capitals or (found if len(found) > 1 else [])
        if len(found) > 1:
            raise table.refuse(
                header.number,
                f"{len(found)} columns are called {titles[found[0]]!r}. Keep one: "
                "the lift is CL, and the rolling moment Cl.",
            )
        if found:
            return found[0]
    raise table.refuse(
        header.number,
        "Cl beside Cn is the rolling moment, and there is no lift column. Call that CL.",
    )


def _whole_rows(
    table: Table, width: int, rows: list[Line], from_a_tool: bool, notes: list[str]
) -> list[Line]:
    """Tools append unnamed columns and put spaces in names.

    Anywhere else, a mismatch is a shift.
    """
    if table.separator == SPACES:  # Fortran fills a field that overflows with stars, and no space.
        rows = [Line(row.number, re.findall(r"\*+|[^\s*]+", " ".join(row.cells))) for row in rows]
    counts = [len(row.cells) for row in rows]
    usual = max(set(counts), key=counts.count)
    if from_a_tool and width < usual < 1.5 * width:
        notes.append(
            f"The polar's rows have {usual - width} more values than names. "
            "The extra ones, at the end, were not used."
        )
    expected = usual if from_a_tool and usual < 1.5 * width else width
    whole = []
    for row, count in zip(rows, counts, strict=True):
        if count > expected or (count < expected and (table.separator == SPACES or count < usual)):
            cause = (
                " Look for a decimal comma, or a missing name."
                if count > expected
                else " Complete the row, or remove it."
            )
            table.fault(row.number, f"there are {count} values for {expected} columns.{cause}")
        else:
            whole.append(row)
    return whole


def _values(
    table: Table, rows: list[Line], columns: dict[int, str], numbers: Numbers
) -> tuple[Array, set[str]]:
    """α, C_L and C_D, and any units that follow the angles."""
    values, units = np.zeros((len(rows), 3)), set()
    for position, row in enumerate(rows):
        for place, (column, name) in enumerate(columns.items()):
            cell = dict(enumerate(row.cells)).get(column, "")
            try:
                values[position, place], after = numbers.split(cell)
                if after and place:
                    raise NumberError(f"is {cell[:40]!r}, which is not a number. Give it one")
                units |= {after} - {""}
            except NumberError as error:
                table.fault(row.number, f"{name} {error}, or remove the row.")
    return values, units


def _quietly(rows: list[Line], column: int, numbers: Numbers) -> Array:
    def read(cell: str) -> float:
        try:
            return numbers.split(cell)[0] if starts_with_number(cell) else math.nan
        except NumberError:
            return math.nan

    return np.array([read(dict(enumerate(row.cells)).get(column, "")) for row in rows])


def _angle_factor(table: Table, header: Line, units: set[str], values: Array) -> float:
    """To radians. Without a unit, the slope of the lift tells degrees from radians."""
    try:
        stated = {factor_to("rad", unit) for unit in units if unit.strip("-[]()")}
    except UnitError as error:
        raise table.refuse(header.number, f"α {error}.") from None
    if len(stated) > 1:
        raise table.refuse(
            header.number, f"α is given in several units, {sorted(units)}. Keep one."
        )
    alpha, lift, _ = values[np.argsort(values[:, 0], kind="stable")].T
    rising = (np.diff(alpha) > 1e-9) & (np.diff(lift) > 0)
    if not rising.any():
        raise table.refuse(
            None, "the lift never rises with α. Check that the columns are named rightly."
        )
    slope = np.quantile(np.diff(lift)[rising] / np.diff(alpha)[rising], 0.7)
    for factor in stated or (math.pi / 180, 1.0):
        if _LEAST_SLOPE < slope / factor < _MOST_SLOPE:
            return factor
    raise table.refuse(
        header.number,
        f"the lift rises by {slope:.3g} per unit of α, which no wing's does. Check the unit of α.",
    )


def _merged(table: Table, rows: list[Line], values: Array, notes: list[str]) -> Array:
    """The rows in order of α, with those at one angle averaged if they agree."""
    angles, groups = np.unique(values[:, 0], return_inverse=True)
    merged = values[np.unique(groups, return_index=True)[1]]
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = np.flatnonzero(groups == group)
        merged[group, 1:] = values[members, 1:].mean(axis=0)
        lift, drag = np.ptp(values[members, 1:], axis=0)
        if lift > _SAME_LIFT or drag > _SAME_DRAG * merged[group, 2]:
            angle, first = math.degrees(angles[group]), rows[members[0]].number
            table.fault(
                rows[members[1]].number,
                f"α = {angle:.4g}° is also on line {first}, with other values. "
                "Keep one, or export α with more digits.",
            )
    if len(merged) < len(values):
        notes.append(
            "Rows of the polar at the same angle were averaged: "
            f"{len(values)} became {len(merged)}."
        )
    return merged


def polar_text(polar: Polar) -> str:
    """A plain CSV that reads back as this polar."""
    marks = [
        f"# {mark}"
        for mark, true in ((_SECTION_MARK, polar.section), (_INVISCID_MARK, polar.inviscid))
        if true
    ]
    rows = [
        ",".join(map(repr, row)) for row in zip(polar.alpha, polar.lift, polar.drag, strict=True)
    ]
    return "\n".join([*marks, "alpha (rad),CL,CD", *rows]) + "\n"

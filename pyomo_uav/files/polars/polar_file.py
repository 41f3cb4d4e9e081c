"""Polars from a plain table, XFLR5, flow5, VSPAERO, AVL, XFOIL or AeroDyn."""

import math
import re
from pathlib import Path

import numpy as np

from pyomo_uav.aircraft import FEWEST_ROWS, Polar
from pyomo_uav.files import tables
from pyomo_uav.files.polars.alpha_runs import one_sweep
from pyomo_uav.files.polars.avl import with_blocks_as_rows
from pyomo_uav.files.polars.columns import Layout, column_of, header_of, layout_of
from pyomo_uav.files.tables import Line, NumberError, SizeLimit, Table, UnitError
from pyomo_uav.support.arrays import Array

POLAR_LIMIT = SizeLimit(megabytes=10, rows=20_000)
_FRICTION = ("cdv", "cdo", "cdvis", "cdvisc", "cdviscous")
_SECTION_MARK, _INVISCID_MARK = "airfoil section", "inviscid"
# A run that was stored without this mark was solved with the fit of ``Polar.cut_at_first_drop``.
_STALL_MARK = "stall found from lift and drag"
_OF_A_SECTION = ("calculated polar for", "numalf", "aerodyn ", "airfoilinfo", "foilname")
_OF_AN_AIRCRAFT = r"whole|aircraft|not an? airfoil"
# Wings lift between these per radian. The same data per degree would be 57 times off.
_LEAST_SLOPE, _MOST_SLOPE = 0.5, 15.0
# Slats and slotted flaps reach a C_L of about 4, and a flat plate across the flow a C_D of 2.
_MOST_LIFT, _MOST_DRAG = 6.0, 3.0
# No real wing has so little drag: in any row, or in the line through its rows at zero lift.
_LEAST_DRAG, _LEAST_AT_ZERO_LIFT = 1e-3, 2e-3
# The best sailplanes reach 70.
_BEST_GLIDE_RATIO = 72
# Rows at one angle that differ by less, in C_L and as a share of C_D, were only rounded together.
_SAME_LIFT, _SAME_DRAG = 0.06, 0.2


def read_polar(path: str | Path, screened: bool = True) -> Polar:
    """A stored run's polar is not ``screened``: no numbers are too odd, and it keeps its fit."""
    table = tables.read_table(
        path, POLAR_LIMIT, tables.numeric_rows, lambda sheet: header_of(sheet) is not None
    )
    table = with_blocks_as_rows(table)
    layout = layout_of(table)
    notes, columns = layout.notes, (layout.alpha, layout.lift, layout.drag)
    values, units = _values(layout)
    table.raise_faults()
    kept = one_sweep(layout, values) if screened else np.arange(len(values))
    rows, values = [layout.rows[row] for row in kept], values[kept]
    if screened:
        _require_coefficients(layout, rows, values)
    to_radians = _angle_factor(table, layout.header, units | {layout.alpha.unit} - {""}, values)
    values[:, 0] *= to_radians
    alpha, lift, drag = _points(table, rows, values, notes)

    keys = [tables.key_of(tables.marked_ending(title)[0]) for title in layout.titles]
    has_transition = any("xtr" in tables.words_of(cell) for cell in layout.header.cells)
    marked = _SECTION_MARK in layout.above and not re.search(_OF_AN_AIRCRAFT, layout.above)
    section = has_transition or marked or any(m in layout.above for m in _OF_A_SECTION)
    frictions = [
        column_of(rows, n, layout.numbers) for n, key in enumerate(keys) if key in _FRICTION
    ]
    inviscid = (
        _INVISCID_MARK in layout.above
        or drag.min() < _LEAST_DRAG
        or any((friction == 0).all() for friction in frictions)
        or (screened and not section and _vanishes_at_zero_lift(lift, drag))
    )
    if len(layout.titles) > len(columns) or not (units or layout.alpha.unit):
        angle, *others = (repr(column.title) for column in columns)
        unit = {1.0: "radians", math.pi / 180: "degrees"}.get(to_radians, "its own unit")
        notes.insert(
            0,
            f"The polar's α is the column {angle}, in {unit}. "
            f"Its C_L is {others[0]}, and its C_D is {others[1]}.",
        )
    if not section and layout.lift.title.startswith("Cl"):
        notes.append(
            "The polar's lift column is written Cl, as for an airfoil, and was taken as the whole "
            f"aircraft's. If it is an airfoil's, start the file with the line '# {_SECTION_MARK}'."
        )
    if not section and not inviscid and (best := (lift / drag).max()) > _BEST_GLIDE_RATIO:
        notes.append(
            f"The polar's best L/D is {best:.0f}, more than any whole aircraft has. Check that its "
            f"drag is the total, or mark an airfoil's with the line '# {_SECTION_MARK}'."
        )
    return Polar(
        tuple(alpha.tolist()),
        tuple(lift.tolist()),
        tuple(drag.tolist()),
        section,
        bool(inviscid),
        str(table.path),
        tuple(notes),
        cut_at_first_drop=not screened and _STALL_MARK not in layout.above,
    )


def _require_coefficients(layout: Layout, rows: list[Line], values: Array) -> None:
    """A second defence against the wrong column: its numbers."""
    for column, numbers, most, what in (
        (layout.lift, values[:, 1], _MOST_LIFT, "lift"),
        (layout.drag, values[:, 2], _MOST_DRAG, "drag"),
    ):
        if abs(numbers[worst := int(np.abs(numbers).argmax())]) > most:
            raise layout.table.refuse(
                rows[worst].number,
                f"{column.title!r} is {numbers[worst]:g}, which is no {what} coefficient. "
                "Check that the column holds no force, ratio or multiple.",
            )


def _vanishes_at_zero_lift(lift: Array, drag: Array) -> bool:
    """Whether the drag is all induced, and so goes as the square of the lift."""
    terms = np.column_stack([np.ones(len(lift)), lift**2]) / drag[:, None]
    fit = np.linalg.lstsq(terms, np.ones(len(lift)), rcond=None)[0]
    return bool(abs(fit[0]) < _LEAST_AT_ZERO_LIFT and np.abs(terms @ fit - 1).max() < 0.2)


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


def _values(layout: Layout) -> tuple[Array, set[str]]:
    """α, C_L and C_D, and any units that follow the angles."""
    values, units = np.zeros((len(layout.rows), 3)), set()
    columns = {"α": layout.alpha, "C_L": layout.lift, "C_D": layout.drag}
    for place, (name, column) in enumerate(columns.items()):
        for position, row in enumerate(layout.rows):
            cell = row.cell(column.position)
            try:
                values[position, place], after = layout.numbers.split(cell)
                if after and place:
                    raise NumberError(f"is {cell[:40]!r}, which is not a number. Give it one")
                units |= {after} - {""}
            except NumberError as error:
                layout.table.fault(row.number, f"{name} {error}, or remove the row.")
        if place and tables.fits("", column.unit):
            values[:, place] *= tables.factor_to("", column.unit)
        elif place and re.search(r"\d", column.unit):
            scaled = f"{name} is scaled by {column.unit[:20]!r}. Give the plain coefficient."
            layout.table.fault(layout.header.number, scaled)
    return values, units


def _angle_factor(table: Table, header: Line, units: set[str], values: Array) -> float:
    """To radians. Without a unit, the slope of the lift tells degrees from radians."""
    try:
        stated = {
            tables.factor_to("rad", unit) for unit in sorted(units)[:9] if unit.strip("-[]()")
        }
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
    by_angle = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    for group, members in enumerate(by_angle):
        if len(members) == 1:
            continue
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
        for mark, true in (
            (_SECTION_MARK, polar.section),
            (_INVISCID_MARK, polar.inviscid),
            (_STALL_MARK, not polar.cut_at_first_drop),
        )
        if true
    ]
    rows = [
        ",".join(map(repr, row)) for row in zip(polar.alpha, polar.lift, polar.drag, strict=True)
    ]
    return "\n".join([*marks, "alpha (rad),CL,CD", *rows]) + "\n"

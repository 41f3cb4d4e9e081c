"""A propeller's table from one file or several, screened, and written back."""

import glob
from pathlib import Path

import numpy as np

from pyomo_uav.aircraft.engines import PropellerTable, one_speed_per_test
from pyomo_uav.arrays import Array
from pyomo_uav.errors import InputError
from pyomo_uav.files.csv_output import csv_line
from pyomo_uav.files.engines.columns import LIMIT
from pyomo_uav.files.engines.propeller_formats import DIAMETER, Rows, rows_in
from pyomo_uav.files.tables import Table

_MOST_FILES, _FEWEST_ROWS = 50, 4
# Below this share of the most thrust, an efficiency is the ratio of two roundings.
_SPENT = 0.1
# No propeller's coefficients come near this.
_LARGEST = 2.0
# Measurements scatter, so C_T / J² must rise by this factor to show thrust falling with the rpm.
_SCATTER = 1.25


def read_propeller(path: Path) -> PropellerTable:
    """The path may be a pattern, such as ``apce_16x8_*.txt``."""
    paths = [path]
    if not path.exists() and glob.has_magic(path.name):
        paths = sorted(path.parent.glob(path.name.replace("**", "*")))
        if not 0 < len(paths) <= _MOST_FILES:
            raise InputError(f"{path}: {len(paths)} files match it. Name from 1 to {_MOST_FILES}.")
    files = [rows_in(own) for own in paths]
    kinds = {(file.name, file.diameter): file.path.name for file in files}
    if len(kinds) > 1:
        one, other, *_ = kinds.values()
        raise InputError(f"{path}: {one} and {other} are of two propellers. Narrow the pattern.")
    if sum(len(file.values) for file in files) > LIMIT.rows:
        raise InputError(f"{path}: it has more than the limit of {LIMIT.rows:,} rows. Shorten it.")
    rows = np.vstack([_screened(file) for file in files])
    static, rows = (rows[np.isnan(rows[:, 0]) == is_static] for is_static in (True, False))
    if len(np.unique(rows[:, 0])) < _FEWEST_ROWS or rows[:, 1].max() <= 0:
        raise InputError(
            f"{path}: it has thrust at fewer than {_FEWEST_ROWS} advance ratios. A static test "
            "alone says nothing of flight: add rows of J, CT and CP, or a pattern like name_*.txt."
        )
    rows[:, 3] *= rows[:, 3].all()
    rows = np.unique(np.vstack([rows, *_at_rest(static, rows)]), axis=0)
    notes = tuple(note for file in files for note in file.notes)
    advance, thrust, power, rpm = map(tuple, rows.T.tolist())
    return PropellerTable(advance, thrust, power, rpm, files[0].diameter, str(path), notes)


def _screened(file: Rows) -> Array:
    """J, C_T, C_P and rpm, in each test up to the first row past the end of the thrust."""
    table, kept = Table(file.path, LIMIT), [np.zeros((0, 4))]
    values = file.values[~(file.values[:, 1] < 0)]
    tests = one_speed_per_test(np.abs(values[:, 4]))
    for test in np.unique(tests):
        rows = values[tests == test]
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
        rows = rows[: np.append(np.flatnonzero(rows[:, 2] <= 0), len(rows))[0] + 1]
        lines, advance, thrust, power, rpm = rows.T
        is_impossible = (thrust > 0) & ((power <= 0) | (advance * thrust > power))
        is_spent = thrust < _SPENT * thrust.max()
        falls = thrust[1:] * advance[:-1] ** 2 > _SCATTER * thrust[:-1] * advance[1:] ** 2
        for is_wrong, text in (
            (is_impossible & ~is_spent, "J CT / CP is an efficiency above 1. Check the columns"),
            (
                np.abs(rows[:, 2:4]).max(axis=1) > _LARGEST,
                "a coefficient is far too large. Check it",
            ),
            (rpm < 0, "the rpm is below 0. Remove its sign"),
            (
                np.append(False, falls) & ~is_spent,
                "CT jumps up, so that thrust would fall as the propeller turns faster. Check it",
            ),
        ):
            for line, at in zip(lines[is_wrong], advance[is_wrong], strict=True):
                table.fault(int(line), f"at J = {np.nan_to_num(at):g}, {text}.")
        kept.append(rows[~is_impossible, 1:])
    table.raise_faults()
    return np.vstack(kept)


def _at_rest(static: Array, rows: Array) -> list[list[float]]:
    """A static test gives the row at J = 0 for each speed within its own."""
    if not len(static):
        return []
    static = static[np.argsort(static[:, 3])]
    speeds = np.unique(one_speed_per_test(rows[:, 3])).tolist()
    return [
        [0.0, *[np.interp(speed, static[:, 3], own) for own in static.T[1:3]], speed]
        for speed in speeds
        if static[0, 3] <= speed <= static[-1, 3]
    ]


def propeller_text(table: PropellerTable) -> str:
    rows = zip(table.advance, table.thrust, table.power, table.rpm, strict=True)
    diameter = f"# {DIAMETER} {table.diameter!r}\n" if table.diameter else ""
    return f"{diameter}J,CT,CP,rpm\n" + "".join(map(csv_line, rows))

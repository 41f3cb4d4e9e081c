"""Logs of samples against time: from an oscilloscope, a data logger or a spreadsheet."""

from __future__ import annotations

import itertools
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.files.numbers import NumberError, Numbers, is_number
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

SIGNAL_LIMIT = SizeLimit(megabytes=100, rows=2_000_000)
_TIME = re.compile(
    r"(?:t|x|time|timestamp|datetime|elapsed|elapsedtime|zeit|temps|seconds?|sample|index|sequence)(?P<unit>s|ms|us|ns|sec|min|h)?"
)
_WORDS = {"true": 1.0, "on": 1.0, "high": 1.0, "false": 0.0, "off": 0.0, "low": 0.0}
_GAP = re.compile(r"|[-+]?nan(\(ind\))?|n/?a|null|none|-+|\*+|[-+]?inf", re.IGNORECASE)
_CLOCK = re.compile(r"[\d-]*[T ]?\d+:\d\d.*|\d{4}-\d\d-\d\d|\d+[./]\d+[./]\d{2,4}( .*)?")


@dataclass(frozen=True)
class Signal:
    """``times`` are in seconds if the file says what its times are in. NaN marks a gap."""

    name: str
    unit: str
    samples: Array
    times: Array
    time_label: str
    notes: tuple[str, ...]


def read_signal(path: str | Path, column: str | None = None) -> Signal:
    table = read_table(path, SIGNAL_LIMIT, numeric_rows)
    names, units, rows = _layout(table)
    numbers = table.numbers(rows)
    width = max(len(row.cells) for row in rows)
    times, time_column, time_label = _times(table, rows, names, units, numbers)
    choices = [
        position for position in range(width) if position != time_column and position < len(names)
    ]
    notes = []
    if column is None:
        if not choices:
            raise table.refuse(None, "there is a column of times, and none of samples.")
        chosen = choices[0]
        if len(choices) > 1:
            others = ", ".join(names[position] for position in choices[1:])
            notes.append(f"Read the column {names[chosen]}. --column chooses another: {others}.")
    else:
        wanted = split_title(column)[0]
        matches = [n for n in choices if names[n] == wanted] or [
            n for n in choices if key_of(names[n]) == key_of(wanted)
        ]
        if len(matches) != 1:
            count = "no column is" if not matches else f"{len(matches)} columns are"
            raise table.refuse(
                None,
                f"{count} called {column!r}. The columns are: "
                f"{', '.join(names[n] for n in choices)}.",
            )
        chosen = matches[0]
    samples, unit = _column(table, rows, chosen, names[chosen], numbers)
    table.raise_faults()
    if gaps := np.count_nonzero(np.isnan(samples)):
        notes.append(f"{gaps} of the {len(samples)} samples are missing, and were left out.")
    return Signal(names[chosen], units[chosen] or unit, samples, times, time_label, tuple(notes))


def _is_sample(cell: str) -> bool:
    return (
        is_number(cell)
        or bool(_CLOCK.fullmatch(cell) or re.fullmatch(r"[-+\d.,]+ ?[^\W\d]{1,4}", cell))
        or cell.lower() in _WORDS
    )


def _layout(table: Table) -> tuple[list[str], list[str], list[Line]]:
    """The columns' names and units, and the rows of samples."""
    lines = table.lines

    def is_data(line: Line) -> bool:
        return not line.is_comment and _is_sample(line.cells[0] or line.cells[-1])

    # Data starts where a row of samples is followed by another, which a date in a title is not.
    pairs = itertools.pairwise(lines)
    start = next((n for n, pair in enumerate(pairs) if all(map(is_data, pair))), None)
    if start is None:
        raise table.refuse(
            None, "there are no rows of samples. Give a time and a value on each line."
        )
    # A damaged first row is still a row, and must not pass for a header.
    while start > 0 and _is_a_damaged_row(lines[max(start - 2, 0) : start]):
        start -= 1
    rows = [line for line in lines[start:] if not line.is_comment]
    width = max(len(row.cells) for row in rows[:100])
    above = [line for line in lines[:start] if not line.is_comment] or lines[:start]
    above = [line for line in above if "".join(line.cells).strip("-= ")]
    headers = [line for line in above[-2:] if len(line.cells) >= min(width, 2)]
    if not headers:
        if above and table.separator == "," and width == 2 and not above[-1].is_comment:
            raise table.refuse(
                rows[0].number, "there are more values than names in the header. Name every column."
            )
        return [f"column {n + 1}" for n in range(width)], [""] * width, rows

    # Of two header rows, the second holds units if its first cell is one, or says that it is none.
    has_units = len(headers) == 2 and _is_a_unit_row(*headers)
    header = headers[0] if has_units else headers[-1]
    titles = table.titles(header)
    names, units = (list(part) for part in zip(*map(split_title, titles), strict=True))
    if has_units:
        units = [
            own or below.strip("[]()")
            for own, below in zip(units, headers[1].cells + [""] * len(units), strict=False)
        ]
    rows = [row for row in rows if row.cells != header.cells]
    for row in rows:
        if len(row.cells) > len(names):
            table.fault(
                row.number,
                f"there are {len(row.cells)} values for {len(names)} names. "
                "Look for a decimal comma, or a missing name.",
            )
        elif table.separator == SPACES and len(row.cells) < width:
            table.fault(
                row.number,
                f"there are {len(row.cells)} values for {width} columns. "
                "Complete the row, or remove it.",
            )
    table.raise_faults()
    return names, units, rows


def _is_a_damaged_row(lines: list[Line]) -> bool:
    """Whether the last of one or two lines has samples in it, and is no oscilloscope's unit row."""
    last = lines[-1]
    has_samples = len(last.cells) > 1 and not last.is_comment and any(map(is_number, last.cells))
    if not has_samples or len(lines) == 1:
        return has_samples and _is_sample(last.cells[0])
    under_a_header = len(lines[0].cells) >= len(last.cells) and not any(
        map(is_number, lines[0].cells)
    )
    return _is_sample(last.cells[0]) or (under_a_header and not _is_a_unit_row(*lines))


def _is_a_unit_row(first: Line, second: Line) -> bool:
    opening = key_of(second.cells[0].strip("[]()"))
    is_unit = opening in (
        "s",
        "ms",
        "us",
        "µs",
        "ns",
        "sec",
        "second",
        "seconds",
        "min",
        "sequence",
        "",
    )
    return is_unit and _TIME.fullmatch(key_of(first.cells[0])) is not None


def _column(
    table: Table, rows: list[Line], position: int, name: str, numbers: Numbers
) -> tuple[Array, str]:
    """One column's numbers, and the unit that follows them if one does."""
    cells = [row.cells[position] if position < len(row.cells) else "" for row in rows]
    if numbers.is_plain and "_" not in "".join(cells):
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            pass
        else:
            return np.where(np.isfinite(values), values, np.nan), ""
    values, units = np.full(len(rows), np.nan), set()
    for index, (row, cell) in enumerate(zip(rows, cells, strict=True)):
        if cell.lower() in _WORDS or _GAP.fullmatch(cell):
            values[index] = _WORDS.get(cell.lower(), math.nan)
            continue
        try:
            values[index], after = numbers.split(cell)
            units.add(after)
            if len(units) > 1 or re.search(r"[\d.,]", after):
                units.discard(after)
                raise NumberError(
                    f"is {cell[:40]!r}, which is not a number like those above it. Give it one"
                )
        except NumberError as error:
            table.fault(row.number, f"{name} {error}, or leave the cell empty.")
    return values, "".join(units)


def _times(
    table: Table, rows: list[Line], names: list[str], units: list[str], numbers: Numbers
) -> tuple[Array, int | None, str]:
    """The times, their column if there is one, and how to label them."""
    matches = {n: match for n, name in enumerate(names) if (match := _TIME.fullmatch(key_of(name)))}
    # A column that only counts the rows gives way to one that tells the time.
    named = sorted(matches, key=lambda n: key_of(names[n]) in ("sample", "index", "sequence", "x"))
    width = max(len(row.cells) for row in rows[:100])
    if width == 1:
        return np.arange(len(rows), dtype=float), None, "sample"
    position = named[0] if named else 0
    name = names[position]
    unit = units[position] or (matches[position]["unit"] if named else "") or ""
    if _CLOCK.fullmatch(dict(enumerate(rows[0].cells)).get(position, "")):
        times, unit = _clock_times(table, rows, position), "s"
    else:
        times, after = _column(table, rows, position, name, numbers)
        unit = unit or after
    table.raise_faults()
    bad = np.flatnonzero(np.isnan(times) | ~(np.diff(times, prepend=-np.inf) > 0))
    if bad.size > len(rows) / 2 and not named and not name.startswith("column "):
        return np.arange(len(rows), dtype=float), None, "sample"
    if bad.size:
        cause = "is missing" if np.isnan(times[bad[0]]) else "does not increase here"
        raise table.refuse(
            rows[bad[0]].number, f"the time, in {name}, {cause}. Sort the rows, and remove repeats."
        )
    try:
        return (
            (times * factor_to("s", unit), position, "time (s)")
            if unit
            else (times, position, name)
        )
    except UnitError:
        return times, position, name


def _clock_times(table: Table, rows: list[Line], position: int) -> Array:
    """Seconds from the first row."""
    import pandas as pd

    cells = pd.Series([dict(enumerate(row.cells)).get(position, "") for row in rows]).str.replace(
        ",", "."
    )
    if re.fullmatch(r"\d+:\d\d:\d\d(\.\d*)?", cells[0]):
        stamps = pd.to_timedelta(cells, errors="coerce")
    else:
        stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    for index in np.flatnonzero(stamps.isna())[:1]:
        raise table.refuse(
            rows[index].number,
            f"the time {cells[index][:40]!r} could be read in more than one way. "
            "Write seconds, or 2026-01-31 14:05:00.",
        )
    return (stamps - stamps[0]).dt.total_seconds().to_numpy()

"""A log's columns as numbers, a block of rows at a time, so that only they take up memory."""

import io
import math
import re
from collections.abc import Sequence
from statistics import mode
from typing import Any

import numpy as np

from pyomo_uav.files.logs.columns import CLOCK, GAP, WORDS, Layout
from pyomo_uav.files.tables import LONGEST, SPACES, Line, NumberError, Numbers, Table
from pyomo_uav.support.arrays import Array

# Below this many bytes, importing pandas takes longer than doing without it.
_WORTH_PANDAS = 500_000
# One block's faults say enough.
_MOST_FAULTS = 100


class Column:
    """Turns cells into numbers. ``unit`` is what follows each of them, if anything does."""

    def __init__(self, table: Table, layout: Layout, position: int, numbers: Numbers) -> None:
        self.position, self.unit = position, ""
        self._table, self._title, self._numbers = table, layout.titles[position], numbers
        self._units: set[str] = set()
        cells = [row.cell(position) for row in layout.rows]
        self._first = next((cell for cell in cells if not GAP.fullmatch(cell)), "")
        self.is_clock = bool(CLOCK.fullmatch(self._first))
        self.is_time_of_day = bool(re.fullmatch(r"\d+:\d\d:\d\d([.,]\d*)?", self._first))

    def read(self, cells: Any, lines: Array) -> Array:
        """``cells`` are text, or numbers already. NaN marks a gap."""
        if self.is_clock:
            return self._seconds(cells, lines)
        if getattr(cells, "dtype", np.dtype(object)).kind not in "fiub":
            cells = self._parsed(
                ["" if cell != cell else str(cell).strip() for cell in cells], lines
            )
        values = np.asarray(cells, dtype=float)
        return np.where(np.isfinite(values), values, np.nan)

    def _parsed(self, cells: list[str], lines: Array) -> Any:
        if self._numbers.is_plain and "_" not in "".join(cells):
            try:
                return [float(cell or "nan") for cell in cells]
            except ValueError:
                pass
        known: dict[str, float] = {}
        for cell, line in zip(cells, lines.tolist(), strict=True):
            if cell not in known:
                known[cell] = self._number(cell, line)
        return [known[cell] for cell in cells]

    def _number(self, cell: str, line: int) -> float:
        if cell.lower() in WORDS or GAP.fullmatch(cell):
            return WORDS.get(cell.lower(), math.nan)
        try:
            number, after = self._numbers.split(cell)
            if len(self._units | {after}) > 1 or re.search(r"[\d.,]", after):
                raise NumberError(
                    f"is {cell[:40]!r}, which is not a number like those above it. Give it one"
                )
        except NumberError as error:
            self._table.fault(line, f"{self._title[:LONGEST]} {error}, or leave the cell empty.")
            return math.nan
        self._units.add(after)
        self.unit = after
        return number

    def _seconds(self, cells: Any, lines: Array) -> Array:
        """From the first row."""
        import pandas as pd

        texts = pd.Series([self._first, *cells], dtype=str).str.strip().str[:LONGEST]
        texts, self.unit = texts.str.replace(",", "."), "s"
        if self.is_time_of_day:
            stamps = pd.to_timedelta(texts.where(texts.str.contains(":")), errors="coerce")
        else:
            stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        for index in np.flatnonzero(stamps.isna()[1:])[:1]:
            self._table.fault(
                lines[index],
                f"the time {str(texts[index + 1])[:40]!r} could be read in more than one way. "
                "Write seconds, or 2026-01-31 14:05:00.",
            )
        return np.asarray((stamps - stamps[0]).dt.total_seconds())[1:]


def read_columns(
    table: Table, layout: Layout, columns: Sequence[Column], numbers: Numbers
) -> tuple[Array, list[Array]]:
    """Each row's line in the file, and each column's numbers. The samples' column comes first."""
    lines, values, count = [], [], 0
    usual = min(mode(_fields(table, row) for row in layout.rows), len(layout.titles))
    for first, block in table.blocks(layout.rows[0].number):
        cells = None
        if len(table.data) > _WORTH_PANDAS:
            cells = _by_pandas(table, layout, block, columns, numbers, usual)
        if cells is None:
            rows = _whole_rows(table, layout, list(table.lines_of(block, first)))
            lines.append(np.array([row.number for row in rows], dtype=np.int32))
            cells = [[row.cell(column.position) for row in rows] for column in columns]
            # In a row that lacks a separator, it is not known which value is missing.
            is_short = [_fields(table, row) < usual for row in rows]
            cells[0] = [
                "" if short else cell for cell, short in zip(cells[0], is_short, strict=True)
            ]
        else:
            lines.append(np.arange(first, first + len(cells[0]), dtype=np.int32))
        table.require_at_most_the_limit(count := count + len(lines[-1]))
        values.append(
            [column.read(part, lines[-1]) for column, part in zip(columns, cells, strict=True)]
        )
        if len(table.faults) > _MOST_FAULTS:
            break
    table.raise_faults()
    return np.concatenate(lines), [np.concatenate(parts) for parts in zip(*values, strict=True)]


def _fields(table: Table, row: Line) -> int:
    return len(row.cells) if table.separator == SPACES else row.text.count(table.separator) + 1


def _whole_rows(table: Table, layout: Layout, lines: list[Line]) -> list[Line]:
    header, width, rows = layout.header, len(layout.titles), []
    for row in lines:
        if row.is_comment or (header is not None and row.cells == header.cells):
            continue
        if len(row.cells) > width:
            table.fault(
                row.number,
                f"there are {len(row.cells)} values for {width} names. "
                "Look for a decimal comma, or a missing name.",
            )
        elif table.separator == SPACES and len(row.cells) < width:
            table.fault(
                row.number,
                f"there are {len(row.cells)} values for {width} columns. "
                "Complete the row, or remove it.",
            )
        else:
            rows.append(row)
    return rows


def _by_pandas(
    table: Table,
    layout: Layout,
    block: bytes,
    columns: Sequence[Column],
    numbers: Numbers,
    usual: int,
) -> list[Any] | None:
    """None unless every line is a plain row, on which pandas and our own reader agree."""
    import pandas as pd

    block += b"\n" * (not block.endswith(b"\n"))
    repeats_the_header = layout.header is not None and layout.header.text.encode() in block
    has_comments = any(mark in block for mark in (b"#", b"!", b"%", b"//"))
    if repeats_the_header or has_comments or numbers.decimal_mark is None:
        return None
    data, width = np.frombuffer(block, np.uint8), len(layout.titles)
    ends = np.flatnonzero(data == ord("\n"))
    if table.separator == SPACES:
        is_blank = data <= ord(" ")
        marks = ~is_blank & np.roll(is_blank, 1)
    else:
        marks = (data == ord(table.separator)) | (data == ord("\n"))
    counts = np.diff(np.searchsorted(np.flatnonzero(marks), ends, side="right"), prepend=0)
    # A separator may end every row, and the last columns may have no values at all.
    most = width + bool((data[ends - 1] == ord(table.separator)).all())
    least = (
        width
        if table.separator == SPACES
        else max(usual, *[column.position + 1 for column in columns])
    )
    is_empty = np.diff(ends, prepend=-1) <= counts
    if np.ptp(counts) or not least <= counts[0] <= most or is_empty.any():
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(block),
            sep=r"\s+" if table.separator == SPACES else table.separator,
            header=None,
            usecols=[column.position for column in columns],
            decimal=numbers.decimal_mark,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError:
        return None
    return (
        [frame[column.position].to_numpy() for column in columns]
        if len(frame) == len(ends)
        else None
    )

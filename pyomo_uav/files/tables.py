"""The one table reader under cases, polars and signals: text in, numbered rows of cells out."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pyomo_uav.errors import InputError
from pyomo_uav.files.numbers import Numbers, is_number
from pyomo_uav.files.text import read_text

SPACES = " "
# In order of preference, since a comma or a space may also stand inside a number.
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_LINES_SAMPLED, _MOST_FAULTS, _LONGEST_LINE, _LINES_PER_CELL = 400, 20, 100_000, 20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
# A clock time, or a number with a short unit after it.
_NUMERIC = re.compile(r"[-\d./]*[T ]?\d+:[\d:.+Z]+|[-+]?\d*[.,]?\d+ ?(°|[^\W\d]{1,3})")
# These would pass for comments.
_SPREADSHEET_ERROR = re.compile(r"#(N/A\b|(?:VALUE|DIV/0|REF|NUM|NULL)!|NAME\?)")
_TITLE = re.compile(r"(?P<name>.*?)\s*(?:\[(?P<square>.*)\]|\((?P<round>.*)\)|[,/](?P<bare>.*))\s*")


class SizeLimit(NamedTuple):
    megabytes: float
    rows: int


class Line(NamedTuple):
    """A row without its empty cells at the end.

    A comment keeps its cells, for it may be a header.
    """

    number: int
    cells: list[str]
    is_comment: bool = False


@dataclass
class Table:
    """Faults are collected, so that one message can list them all."""

    path: Path
    separator: str
    lines: list[Line]
    faults: list[tuple[int, str]] = field(default_factory=list)

    def numbers(self, lines: list[Line]) -> Numbers:
        step = 1 + len(lines) // _LINES_SAMPLED
        return Numbers(cell for line in lines[::step] for cell in line.cells)

    def titles(self, header: Line) -> list[str]:
        """Between spaces, a unit in brackets belongs to the word before it."""
        if self.separator != SPACES:
            return header.cells
        return re.findall(r"\S+(?: [\[(]\S*[\])])?", " ".join(header.cells))

    def fault(self, line: int | None, text: str) -> None:
        self.faults.append((line or 0, text))

    def refuse(self, line: int | None, text: str) -> InputError:
        self.fault(line, text)
        return self.error()

    def raise_faults(self) -> None:
        if self.faults:
            raise self.error()

    def error(self) -> InputError:
        faults = sorted(dict.fromkeys(self.faults), key=lambda fault: fault[0] or float("inf"))
        lines = [f"{self.path}{f', line {at}' if at else ''}: {text}" for at, text in faults]
        if len(lines) > _MOST_FAULTS:
            # What concerns the whole file matters more than the twentieth bad line.
            general = [line for line, (at, _) in zip(lines, faults, strict=True) if not at]
            shown = list(dict.fromkeys(lines[: _MOST_FAULTS // 2] + general[:_MOST_FAULTS]))
            lines = shown + [f"… and {len(lines) - len(shown)} more."] * (len(lines) > len(shown))
        return InputError("\n".join(lines))


def read_table(path: str | Path, limit: SizeLimit, score: Callable[[list[Line]], float]) -> Table:
    """``score`` says how much like data some rows look, and so decides the separator."""
    path = Path(path)
    text = (
        read_text(path, limit.megabytes)
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )
    if text.count("\n") > limit.rows + _LINES_SAMPLED:
        raise InputError(f"{path}: it has more than the limit of {limit.rows:,} rows. Shorten it.")
    raw = _SPREADSHEET_ERROR.sub(r"\1", text).split("\n")
    if max(map(len, raw)) > _LONGEST_LINE:
        raise InputError(
            f"{path}: a line is over {_LONGEST_LINE:,} characters. Put each row on its own line."
        )
    if declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', raw[0], re.IGNORECASE):
        raw[0], separator = "", declared[1]
    else:
        separator = max(
            _SEPARATORS, key=lambda mark: score(list(islice(_lines(raw, mark), _LINES_SAMPLED)))
        )
    lines = list(_lines(raw, separator))
    # A table that was pasted some columns in has the same empty cells at the start of every row.
    wide = [line for line in lines if len(line.cells) > 1 and not line.is_comment]
    while wide and not any(line.cells[0] for line in wide):
        for line in wide:
            del line.cells[0]
        wide = [line for line in wide if len(line.cells) > 1]
    return Table(path, separator, lines)


def _lines(raw: list[str], separator: str) -> Iterator[Line]:
    position = 0
    while position < len(raw):
        text, number, position = raw[position], position + 1, position + 1
        is_comment = False
        if '"' in text or "#" in text:
            is_comment = text.lstrip(f' "{separator}').startswith("#")
            if is_comment:
                text = text.replace('"', "").lstrip(f" #{separator}")
            cells, more = _quoted_cells(
                [text, *raw[position : position + _LINES_PER_CELL]], separator
            )
            position += more
        elif separator == SPACES:
            cells = text.split()
        else:
            cells = [cell.strip() for cell in text.split(separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Line(number, cells, is_comment)


def _quoted_cells(lines: list[str], separator: str) -> tuple[list[str], int]:
    """The cells of a row with quotes or a comment, and how many further lines it takes up."""
    text, mark = "\n".join(lines), r" \t" if separator == SPACES else re.escape(separator)
    gap = "[ \t]*" if separator != "\t" else " *"
    cell = re.compile(rf'{gap}(?:"((?:[^"]|"")*)"(?: *(?=[{mark}#\n]|\Z))|([^{mark}#\n]*))')
    cells, at = [], 0
    while match := cell.match(text, at):
        cells.append(match[2].strip() if match[1] is None else match[1].replace('""', '"'))
        at = match.end() + 1
        if text[at - 1 : at] in ("", "#", "\n"):
            break
    return cells, text.count("\n", 0, at - 1)


def numeric_rows(lines: list[Line]) -> float:
    """The score for a table of numbers: how much of it is numbers, under a header as wide."""
    shares = {line.number: _numeric_share(line.cells) for line in lines if not line.is_comment}
    rows = [line for line in lines if shares.get(line.number)]
    if not rows:
        return max((len(line.cells) for line in lines), default=0) / 1000
    width = len(rows[-1].cells)
    headers = [line.cells for line in lines if not shares.get(line.number)]
    headed = any(
        len(cells) == width and not re.search(r"[,;|\t]", "".join(cells)) for cells in headers
    )
    return sum(shares.values()) * (1 + (width > 1) + 2 * headed)


def _numeric_share(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell]
    return sum(is_number(cell) or bool(_NUMERIC.fullmatch(cell)) for cell in filled) / len(filled)


def key_of(name: str) -> str:
    """A name without its letter case and its spacing."""
    return re.sub(r"[\s_\-.:\u200b]+", "", name).casefold()


def split_title(title: str) -> tuple[str, str]:
    """A column's name and its unit, from ``mass (kg)``, ``mass [kg]`` or ``mass/kg``."""
    match = _TITLE.fullmatch(title.strip())
    if match is None or not match["name"]:
        return title.strip(), ""
    return match["name"], (match["square"] or match["round"] or match["bare"] or "").strip()


def as_cell(text: str) -> str:
    """A user's text as one CSV cell that a spreadsheet will not run as a formula."""
    if text.lstrip(" ").startswith(_FORMULA_STARTS):
        text = "'" + text
    plain = text == text.strip() and not re.search(r'[",;#|\t\n\r]', text)
    return text if plain else '"' + text.replace('"', '""') + '"'


def from_cell(text: str) -> str:
    """Undoes the guard that :func:`as_cell` put before a formula."""
    guarded = text.startswith("'") and text[1:].lstrip(" ").startswith(_FORMULA_STARTS)
    return text[1:] if guarded else text

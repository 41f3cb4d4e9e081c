"""The columns of a thrust stand's file as numbers, whether it has ten rows or a million."""

import io
import math
import re
from itertools import islice
from pathlib import Path

import numpy as np

from pyomo_uav.files import tables
from pyomo_uav.files.engines.columns import Columns, Header, factors_of, header_of
from pyomo_uav.files.tables import Line, NumberError, Numbers, SizeLimit, Table, UnitError, unread
from pyomo_uav.files.tables.titles import Quantity
from pyomo_uav.support.arrays import Array

LIMIT = SizeLimit(megabytes=300, rows=2_000_000)
_WANTED = {
    "time": Quantity("s", "time, elapsed time", never="flight operating"),
    "optical": Quantity("rpm", "optical speed, optical rpm"),
    "rpm": Quantity(
        "rpm",
        "rpm, rotation speed, rotational speed, speed, electrical speed, electrical rpm, n",
        never="optical air wind tip pitch erpm",
        identifies=True,
    ),
    "torque": Quantity("N*m", "torque, q"),
    "thrust": Quantity("N", "thrust, pull", never="coefficient"),
    "voltage": Quantity("V", "voltage, volts, volt, battery voltage, input voltage, u, v"),
    "current": Quantity("A", "current, amps, amp, battery current, input current, i", "phase"),
    "power": Quantity(
        "W",
        "power, watts, electrical power, electric power, input power, battery power, p",
        never="mechanical mech shaft output",
    ),
    "pulse": Quantity("us", "pulse, pulse width, esc signal, pwm, throttle", never="servo"),
    "throttle": Quantity("", "throttle"),
}
_GAP = re.compile(r"(?i)|nan|n/?a|null|[-–—/]+")
# These follow from the columns that are read, or have no bearing on the losses.
_NO_MATTER = re.compile(r"(?i)efficiency|mechanical|^acc[xyz]|vibration|^servo|app message|g/w")
# A lithium polymer cell's nominal voltage.
_CELL = 3.7
# Below this many bytes, importing pandas takes longer than doing without it.
_WORTH_PANDAS = 3_000_000
# One block's faults say enough.
_MOST_FAULTS = 100


def read_samples(path: Path) -> Columns:
    """NaN marks an empty cell. ``others`` has only the first rows."""
    table = tables.read_table(path, LIMIT, tables.numeric_rows, lambda sheet: bool(_header(sheet)))
    header = _header(table)
    if header is None:
        raise table.refuse(
            None, "no line names its columns. Add one that has rpm, torque, voltage and current."
        )
    names, start = header.titles, header.units.number
    first = [line for line in islice(table.scan(), tables.LINES_SAMPLED) if line.number > start]
    if not (first := _rows(table, header, first)):
        raise table.refuse(header.line.number, "there is a header, and no row of values under it.")
    # Every quantity here has a unit, so a dash under a title leaves the title's own.
    units = header.units._replace(cells=[cell.strip("-") for cell in header.units.cells])
    factors = factors_of(table, header._replace(units=units), _WANTED)
    numbers, notes = table.numbers(first), []
    lines, blocks, count = [], [], 0
    for number, block in table.blocks(first[0].number):
        values = _by_pandas(table, block, len(names), factors, numbers)
        if values is None:
            rows = _rows(table, header, list(table.lines_of(block, number)))
            if rows and table.data.endswith(block):
                rows, footer = unread.split_footer(rows)
                notes += unread.named("last line", footer, path.name)
            lines.append(np.array([row.number for row in rows], dtype=int))
            values = _by_cell(table, rows, len(names), factors, numbers)
        else:
            lines.append(number + np.arange(len(values)))
        blocks.append(values)
        table.require_at_most_the_limit(count := count + len(values))
        if len(table.faults) > _MOST_FAULTS:
            break
    table.raise_faults()
    columns = dict(zip(factors, np.concatenate(blocks).T, strict=True))
    left = unread.filled_columns(names, first, [column for column, _ in factors.values()])
    others = {
        names[n] or f"column {n + 1}": [row.cell(n) for row in first[:count]]
        for n in left
        if not _NO_MATTER.search(names[n])
    }
    filled = {name: column for name, column in columns.items() if np.nan_to_num(column).any()}
    return Columns(table, header.line, np.concatenate(lines), filled, others, notes)


def _header(table: Table) -> Header | None:
    lines = islice(table.scan(), tables.LINES_SAMPLED)
    return header_of([_plain(line) for line in lines], table, _WANTED)


def _plain(line: Line) -> Line:
    """Makers' tables have full-width brackets, and Tyto's ``force Fz (thrust) (N)`` has two."""
    cells = [cell.replace("\uff08", "(").replace("\uff09", ")") for cell in line.cells]
    return line._replace(cells=[re.sub(r"\((thrust|torque)\) ", r"\1 ", cell) for cell in cells])


def _rows(table: Table, header: Header, lines: list[Line]) -> list[Line]:
    return [
        table.uncut(line, len(header.titles))
        for line in lines
        if not line.is_comment and line.cells not in (header.line.cells, header.units.cells)
    ]


def _by_cell(
    table: Table,
    rows: list[Line],
    width: int,
    factors: dict[str, tuple[int, float]],
    numbers: Numbers,
) -> Array:
    values = np.full((len(rows), len(factors)), np.nan)
    for place, row in enumerate(rows):
        if len(row.cells) > width or (table.separator == tables.SPACES and len(row.cells) < width):
            counts = f"there are {len(row.cells)} values for {width} names"
            table.fault(row.number, f"{counts}. Look for a gap, or a decimal comma.")
            continue
        for position, (name, (column, factor)) in enumerate(factors.items()):
            try:
                values[place, position] = _number(row.cell(column), name, factor, numbers)
            except (NumberError, UnitError) as error:
                if name not in ("time", "pulse", "throttle"):  # The fit can do without these.
                    table.fault(row.number, f"{name} {error}.")
    return values


def _number(cell: str, name: str, factor: float, numbers: Numbers) -> float:
    if _GAP.fullmatch(cell):
        return math.nan
    if name == "voltage":  # Makers give the count of cells, as in 6S or 22.2V (6S).
        cell = re.sub(r"(?i)\s*\(\d+ ?S[^()]*\)$", "", cell)
        if cells := re.fullmatch(r"(?i)(\d\d?) ?S( ?LiPo)?", cell):
            return int(cells[1]) * _CELL
    number, after = numbers.split(cell)
    return number * (tables.factor_to(_WANTED[name].unit or "", after) if after else factor)


def _by_pandas(
    table: Table, block: bytes, width: int, factors: dict[str, tuple[int, float]], numbers: Numbers
) -> Array | None:
    """None for a small file, and unless every line is a row of plain numbers and empty cells."""
    if len(table.data) < _WORTH_PANDAS or b"#" in block or numbers.decimal_mark is None:
        return None
    import pandas as pd

    count, is_spaced = block.count(b"\n"), table.separator == tables.SPACES
    cells = len(block.split()) if is_spaced else block.count(table.separator.encode()) + count
    if cells not in (count * width, count * (width + 1)):  # A separator may end every row.
        return None
    columns, sizes = map(list, zip(*factors.values(), strict=True))
    try:
        frame = pd.read_csv(
            io.BytesIO(block),
            sep=r"\s+" if is_spaced else table.separator,
            header=None,
            usecols=columns,
            dtype=float,
            decimal=numbers.decimal_mark,
        )
    except ValueError:
        return None
    values = frame[columns].to_numpy() * sizes
    return values if len(frame) == count and not np.isinf(values).any() else None

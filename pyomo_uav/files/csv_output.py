"""Results as CSV."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyomo_uav.files.tables import as_cell


def csv_line(values: Iterable[Any]) -> str:
    return ",".join(map(_cell, values)) + "\n"


def csv_text(columns: Mapping[str, Any]) -> str:
    """Columns by name, such as a DataFrame. Numbers keep every digit, and text stays text."""
    names = list(columns)
    return csv_line(names) + "".join(
        map(csv_line, zip(*[columns[name].tolist() for name in names], strict=True))
    )


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return as_cell(value)
    return "" if value is None or value != value else str(value)

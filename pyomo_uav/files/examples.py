"""The files that ship with the package."""

from __future__ import annotations

from pathlib import Path

DEFAULT_EXAMPLE = "aerosonde"


def data_folder() -> Path:
    """``data/`` is installed inside the package, and lies beside it in a checkout."""
    beside = Path(__file__).parents[2] / "data"
    inside = Path(__file__).parents[1] / "data"
    return inside if inside.is_dir() else beside


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(data_folder().glob("*.csv"))}


def example_path(name: str) -> Path | None:
    """The shipped aircraft of that name, unless a file of the user's has it."""
    path = examples().get(name.lower())
    return path if path and not Path(name).is_file() else None

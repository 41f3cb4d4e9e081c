"""The files that ship with the package."""

import csv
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


def shipped_table(path: Path) -> Path:
    """A shipped aircraft's table is found by its name, wherever the case has been copied to."""
    shipped = data_folder() / "tables" / path.name
    return (
        shipped
        if path.name.startswith("example_") and not path.exists() and shipped.exists()
        else path
    )


def description(path: Path) -> str:
    """A shipped case's first line."""
    return path.read_text("utf-8").partition("\n")[0].lstrip("# ")


def published(name: str) -> list[dict[str, str]]:
    """One of the paper's tables, with every figure as it is printed."""
    lines = (data_folder() / "paper" / f"{name}.csv").read_text("utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))

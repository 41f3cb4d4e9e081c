"""Output folders that appear whole or not at all, and never overwrite a file that is not ours."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyomo_uav.errors import InputError

SUMMARY = "summary.json"
GENERATOR = "pyomo-uav"


def signed(summary: Mapping[str, Any], command: str, files: Iterable[str]) -> dict[str, Any]:
    """A summary that lists its folder's files, so that a later run knows which it may replace."""
    return {
        **summary,
        "generator": GENERATOR,
        "command": command,
        "files": sorted({SUMMARY, *files}),
    }


def json_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def earlier_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of the run that is in a folder, if one is."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    is_ours = isinstance(summary, dict) and summary.get("generator") == GENERATOR
    return summary if is_ours and isinstance(summary.get("files"), list) else None


def require_writable(folder: str | Path, names: Iterable[str]) -> set[str]:
    """Refuse now what could not be written later. Returns the earlier run's files."""
    folder = Path(folder)
    with explained(folder):
        nearest = next(
            path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)
        )
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. Give a folder for the output.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest} is read-only. Choose another folder for the output.")
        present = {path.name: path for path in folder.iterdir()} if folder.exists() else {}
        listed = (earlier_summary(folder) or {}).get("files", [])
        own = {name for name, path in present.items() if name in listed and not path.is_dir()}
    if foreign := sorted({SUMMARY, *names}.intersection(present) - own):
        raise InputError(
            f"{folder / foreign[0]} is not from an earlier run, and would be overwritten. "
            "Move it, or choose another folder for the output."
        )
    return own


def write_folder(
    folder: str | Path, summary: Mapping[str, Any], contents: Mapping[str, str | bytes]
) -> Path:
    """Write everything aside, and only then move it into place."""
    folder = Path(folder)
    own = require_writable(folder, contents)
    is_new = not folder.exists()
    aside = (folder.parent if is_new else folder) / f".{GENERATOR}-{uuid.uuid4().hex[:8]}"
    with explained(folder):
        try:
            (aside / "old").mkdir(parents=True)
            (aside / "new").mkdir()
            for name, content in {**contents, SUMMARY: json_text(summary)}.items():
                write_file(aside / "new" / name, content)
            if is_new:
                (aside / "new").rename(folder)
            else:
                _swap(folder, aside, own, [*contents, SUMMARY])
        finally:
            shutil.rmtree(aside, ignore_errors=True)
    return folder


def update_folder(
    folder: Path, summary: Mapping[str, Any], contents: Mapping[str, str | bytes]
) -> None:
    """Replace files of this same run one by one, so that none is ever missing or cut short."""
    aside = folder / f".{GENERATOR}-{uuid.uuid4().hex[:8]}"
    with explained(folder):
        try:
            for name, content in {**contents, SUMMARY: json_text(summary)}.items():
                write_file(aside, content)
                aside.replace(folder / name)
        finally:
            aside.unlink(missing_ok=True)


def write_new_file(path: Path, content: bytes) -> Path:
    with explained(path.parent):
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists, and would be overwritten. Choose another folder.")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, content)
    return path


def write_file(path: Path, content: str | bytes, mode: str = "wb") -> None:
    with path.open(mode) as file:
        file.write(
            content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
        )
        file.flush()
        os.fsync(file.fileno())  # A full disk may only be reported here.


def _swap(folder: Path, aside: Path, old: set[str], new: list[str]) -> None:
    """The summary leaves first and arrives last, so a mixture of two runs never passes for one."""
    moves = [(folder / name, aside / "old" / name) for name in sorted(old, key=SUMMARY.__ne__)]
    moves += [(aside / "new" / name, folder / name) for name in new]
    done = 0
    try:
        for source, target in moves:
            done += 1
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves[:done]):
            if not os.path.lexists(source):
                target.replace(source)
        raise


@contextmanager
def explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror or error}. "
            "Free some space, or choose another folder for the output."
        ) from None

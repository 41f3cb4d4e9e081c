"""The folder that ulog2csv writes: one file for each topic, called LOG_TOPIC_INSTANCE.csv."""

import io
import re
from pathlib import Path

from pyomo_uav.files.flight_logs import px4
from pyomo_uav.files.flight_logs.readings import Advance, Fields, Readings, Unusable, damage_notes

_NAME = re.compile(rf"(?:(.*?)_)??({'|'.join(px4.WANTED)})_(\d+)\.csv")


def topic_files(folder: Path) -> dict[tuple[str, int], Path]:
    """Those that are wanted, by topic and instance."""
    named = [match for path in sorted(folder.iterdir()) if (match := _NAME.fullmatch(path.name))]
    # Other topics end like the wanted ones, as estimator_aid_src_airspeed does.
    logs = sorted({match[1] or "" for match in named if match[2] == "battery_status"})
    if not named:
        raise Unusable(
            "it is a folder, and ulog2csv did not write it. Give the logs in it by their names."
        )
    if len(logs) > 1:
        raise Unusable(
            f"it holds the topics of {len(logs)} logs: {', '.join(logs[:8])}. "
            "Put each log's files in a folder of their own, or give the .ulg files."
        )
    return {
        (match[2], int(match[3])): folder / match[0] for match in named if (match[1] or "") in logs
    }


def read_folder(folder: Path, advance: Advance) -> Readings:
    files, topics, skipped, is_cut = topic_files(folder), px4.Topics(), 0, False
    for done, (key, path) in enumerate(files.items(), 1):
        data = path.read_bytes()
        if not data.endswith(b"\n"):  # Its last number may have lost digits.
            data, is_cut = data[: data.rfind(b"\n") + 1], True
        if data.strip():
            topics[key], lost = _fields(data, px4.WANTED[key[0]], path)
            skipped += lost
        advance(done / len(files))
    readings = px4.readings_of(topics)
    readings.notes += damage_notes(is_cut, skipped, "line")
    return readings


def _fields(data: bytes, wanted: set[str], path: Path) -> tuple[Fields, int]:
    """The wanted columns, and the count of rows that hold something other than numbers."""
    import pandas as pd

    try:
        cells = pd.read_csv(
            io.BytesIO(data),
            usecols=lambda title: title in wanted,
            encoding_errors="replace",
            index_col=False,
            low_memory=False,
        )
    except ValueError as error:
        raise Unusable(f"{path.name} is damaged. Run ulog2csv again, or give the .ulg.") from error
    numbers = cells.apply(pd.to_numeric, errors="coerce")
    is_bad = (numbers.isna() & cells.notna()).any(axis=1)
    return {key: numbers[key][~is_bad].to_numpy(float) for key in numbers}, int(is_bad.sum())

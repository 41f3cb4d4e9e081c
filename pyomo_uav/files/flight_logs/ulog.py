"""PX4's .ulg, through pyulog."""

import contextlib
import io
import os
import struct
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from pyomo_uav.files.flight_logs import px4
from pyomo_uav.files.flight_logs.readings import Advance, Readings, Unusable, damage_notes

_BLOCK = 1 << 20
# A message starts with its length and its type. The longest is 64 kB, but data are far shorter.
_HEADER, _TAIL, _TYPES = struct.Struct("<HB"), 1 << 17, b"ABCDFILMOPQRS"
# So many messages in a row are not found by chance.
_FEWEST_IN_A_ROW = 8


class _Watched(io.FileIO):
    """A file that tells how far it has been read."""

    def __init__(self, path: Path, advance: Advance) -> None:
        super().__init__(path)
        self._advance, self._size, self._stdout = advance, path.stat().st_size, sys.stdout
        self.interruption: BaseException | None = None

    def readinto(self, buffer: Any) -> int | None:
        try:
            with contextlib.redirect_stdout(self._stdout):
                self._advance(self.tell() / self._size)
        except Exception as error:
            self.interruption = error
            raise
        return super().readinto(buffer)


class _Finite(io.BufferedReader):
    """At the end of damaged definitions, pyulog steps back further than it read, for ever."""

    def __init__(self, file: io.FileIO) -> None:
        super().__init__(file, _BLOCK)
        self._size, self._returns = os.fstat(file.fileno()).st_size, Counter[int]()

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if whence == os.SEEK_CUR and self.tell() == self._size:
            self._returns[offset] += 1
            if self._returns[offset] > 2:  # A search for the sync mark may go there and back.
                raise EOFError
        return super().seek(offset, whence)


def is_ulog(start: bytes) -> bool:
    return start.startswith(b"ULog\x01\x12\x35")


def read_ulog(path: Path, advance: Advance) -> Readings:
    from pyulog import ULog

    with _Watched(path, advance) as file, contextlib.redirect_stdout(io.StringIO()):
        try:
            with _Finite(io.FileIO(path)) as start:
                defined = ULog(start, parse_header_only=True).message_formats
            # It is most of a log, and only old logs need it, for their barometer.
            unwanted = {"sensor_combined"} if "vehicle_air_data" in defined else set()
            log = ULog(_Finite(file), list(set(px4.WANTED) - unwanted))
        except Exception as error:  # On a damaged header, pyulog raises almost anything.
            if error is file.interruption:
                raise
            raise Unusable(
                "it is a PX4 log that is too damaged to read. Copy it from the aircraft again."
            ) from error
    topics = {
        (topic.name, topic.multi_id): {
            k: v for k, v in topic.data.items() if k in px4.WANTED[topic.name]
        }
        for topic in log.data_list
    }
    readings = px4.readings_of(topics)
    if log.file_corruption:
        readings.notes.append("The log is damaged in places. The rest was used.")
    readings.notes += damage_notes(not log.has_data_appended and _is_cut(path))
    return readings


def _is_cut(path: Path) -> bool:
    """Whether the last run of messages ends anywhere but at the file's end. pyulog does not say."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _TAIL, 0))
        tail = file.read()
    # For each byte, how many messages lead from it to the very end.
    runs = {len(tail): 0}
    for at in range(len(tail) - _HEADER.size, -1, -1):
        if tail[at + 2] in _TYPES:
            following = at + _HEADER.size + _HEADER.unpack_from(tail, at)[0]
            if following in runs:
                runs[at] = runs[following] + 1
                if runs[at] >= _FEWEST_IN_A_ROW and tail[following + 2] == tail[at + 2] == ord("D"):
                    return False
    return True

"""A sweep's rows, saved as they finish, so that the same command carries on where it stopped."""

from __future__ import annotations

import csv
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_uav.errors import InputError
from pyomo_uav.files import folders
from pyomo_uav.files.csv_output import csv_line
from pyomo_uav.files.tables import from_cell
from pyomo_uav.results import FORMAT_VERSION, consumption_key
from pyomo_uav.sweeps.plan import Plan
from pyomo_uav.sweeps.worker import Answer

if TYPE_CHECKING:
    import pandas as pd

TABLE, FIGURE, REPORT = "sweep.csv", "sweep.png", "report.html"


class Journal:
    """With no folder, the rows are only kept in memory."""

    def __init__(self, plan: Plan, folder: Path | None, fingerprint: str) -> None:
        self._plan, self._folder, self._fingerprint = plan, folder, fingerprint
        self._rates = [consumption_key(electric) for electric in plan.electric]
        self.columns = [
            *plan.varied,
            *self._rates,
            "period_s",
            "saving",
            *["saving_low", "saving_high"] * plan.with_range,
            "verified",
            "error",
            "row",
        ]
        self.done = np.zeros(plan.size, dtype=bool)
        self._figures = np.full((plan.size, len(self._rates) + 2 + 2 * plan.with_range), np.nan)
        self._errors: dict[int, str] = {}
        #: Those that found the verified rows, in this run or an earlier one.
        self.solvers: list[str] = []
        if folder is not None:
            folders.require_writable(folder, [TABLE, FIGURE, REPORT])
            earlier = folders.earlier_summary(folder) or {}
            if earlier.get("command") == "sweep" and (folder / TABLE).exists():
                self._resume(folder, earlier)
            else:
                folders.write_folder(folder, self.summary(), {TABLE: csv_line(self.columns)})

    def summary(self) -> dict[str, Any]:
        summary = {
            "format_version": FORMAT_VERSION,
            "input_sha256": self._fingerprint,
            "varied": self._plan.varied,
            "cases": self._plan.size,
            "complete": bool(self.done.all()),
            "failed": len(self._errors),
            "solvers": self.solvers,
        }
        return folders.signed(summary, "sweep", [TABLE, FIGURE, REPORT])

    def record(self, row: int, answer: Answer) -> None:
        rates = [
            answer.consumption if electric == answer.electric else math.nan
            for electric in self._plan.electric
        ]
        if answer.solver and answer.solver not in self.solvers:
            self.solvers.append(answer.solver)
            if self._folder is not None:
                folders.update_folder(self._folder, self.summary(), {})
        figures = [
            *rates,
            answer.period,
            answer.saving,
            *answer.saving_range * self._plan.with_range,
        ]
        self._keep(row, figures, " ".join(answer.error.split()))
        if self._folder is not None:
            with folders.explained(self._folder):
                folders.write_file(self._folder / TABLE, self._line(row), mode="ab")

    def text(self) -> str:
        """The finished rows, in the grid's order."""
        return csv_line(self.columns) + "".join(map(self._line, np.flatnonzero(self.done).tolist()))

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(map(self._cells, range(self._plan.size)), columns=self.columns)

    def _keep(self, row: int, figures: list[float], error: str) -> None:
        self.done[row], self._figures[row] = True, figures
        if error:
            self._errors[row] = error

    def _cells(self, row: int) -> list[Any]:
        return [
            *self._plan.values(row),
            *self._figures[row].tolist(),
            row not in self._errors,
            self._errors.get(row, ""),
            row,
        ]

    def _line(self, row: int) -> str:
        # One row is one line, so that a line with its end is known to be whole.
        return csv_line(
            " ".join(cell.splitlines()) if isinstance(cell, str) else cell
            for cell in self._cells(row)
        )

    def _resume(self, folder: Path, earlier: dict[str, Any]) -> None:
        if earlier.get("input_sha256") != self._fingerprint:
            raise InputError(
                f"{folder} holds a sweep of another input, and their rows must not be mixed. "
                "Choose another folder for the output, or delete that one."
            )
        path = folder / TABLE
        with folders.explained(folder), path.open("rb") as file:
            for number, raw in enumerate(file, 1):
                if not raw.endswith(b"\n"):
                    break  # The write was cut short.
                try:
                    self._restore(raw.decode("utf-8").rstrip("\r\n"), is_header=number == 1)
                except (ValueError, IndexError, csv.Error):
                    raise InputError(
                        f"{path}, line {number}: this is not a row that the sweep wrote. "
                        "Remove the line, or delete the folder."
                    ) from None
        # The fault may have been the solver's or the machine's, so failed rows are tried again.
        self.done[list(self._errors)] = False
        self._errors.clear()
        if self.done.any():
            self.solvers = list(map(str, earlier.get("solvers", ["an earlier run's"])))
        folders.update_folder(folder, self.summary(), {TABLE: self.text()})

    def _restore(self, line: str, is_header: bool) -> None:
        cells = next(csv.reader([line]))
        if is_header:
            if cells != self.columns:
                raise ValueError
            return
        row, figures = int(cells[-1]), cells[len(self._plan.varied) : -3]
        self._keep(row, [float(cell or "nan") for cell in figures], from_cell(cells[-2]))
        if row < 0 or self._line(row) != line + "\n":
            raise ValueError

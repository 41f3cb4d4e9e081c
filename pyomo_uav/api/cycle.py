"""The result of ``solve``, which can show and save itself."""

from pathlib import Path
from typing import Any

from pyomo_uav.aircraft import Case
from pyomo_uav.files import runs
from pyomo_uav.files.cases import case_text, table_texts
from pyomo_uav.files.csv_output import csv_line, csv_text
from pyomo_uav.files.folders import signed, write_folder
from pyomo_uav.report import charts, cycle_panels, pages, verdicts
from pyomo_uav.report.layout import fragment
from pyomo_uav.results import Arc, Result
from pyomo_uav.support.printable import printable


def case_files(case: Case) -> dict[str, str]:
    """The files that hold a case whole."""
    return {runs.CASE: case_text(case)} | table_texts(case)


def run_files(case: Case) -> list[str]:
    """What saving a run of this case writes, but for the curve of a wide search."""
    polar = ["polar.png"] if case.polar else []
    return [*case_files(case), runs.TRAJECTORY, runs.SCHEDULE, "cycle.png", pages.REPORT, *polar]


class Cycle(Result):
    __doc__ = Result.__doc__

    def summary(self) -> dict[str, Any]:
        curve = [runs.CURVE] if self._answer.curve else []
        return signed(super().summary(), "solve", run_files(self.case) + curve)

    def plot(self) -> Any:
        """The six panels, as a pyplot figure."""
        from matplotlib import pyplot

        return charts.figure(
            cycle_panels.six_panels(self), verdicts.headline(self), new=pyplot.figure
        )

    def save(self, folder: str | Path) -> Path:
        """Write a run folder. It replaces an earlier run there, and never any other file."""
        contents: dict[str, str | bytes] = {
            **case_files(self.case),
            runs.TRAJECTORY: csv_text(self.columns),
            runs.SCHEDULE: "".join(map(csv_line, [Arc._fields, *self.arcs])),
            **pages.cycle_report(self),
        }
        if self.period_curve is not None:
            contents[runs.CURVE] = csv_text(self.period_curve)
        return write_folder(folder, self.summary(), contents)

    def __repr__(self) -> str:
        return f"<Cycle {printable(verdicts.headline(self))}>"

    def _repr_html_(self) -> str:
        return fragment(verdicts.headline(self), verdicts.facts(self), self.notes)

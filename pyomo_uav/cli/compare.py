from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from pyomo_uav.cli import options, terminal
from pyomo_uav.files.folders import require_writable, signed, write_folder

_TABLE, _FIGURE, _REPORT = "comparison.csv", "comparison.png", "report.html"


@click.command("compare")
@options.case
@click.option(
    "--sharpness",
    type=float,
    metavar="S_M",
    help="The smoothed thrust's s_m.  [default: 12000 / tsfc]",
)
@click.option(
    "--harmonics", type=int, metavar="K", help="Harmonics of the flatness series.  [default: 20]"
)
@options.solver
@options.out
@options.as_json
def command(
    sharpness: float | None,
    harmonics: int | None,
    solver: str | None,
    out: Path | None,
    as_json: bool,
    **described: Any,
) -> None:
    """Compare FIPS-ED with level flight, smoothed thrust and flatness."""
    from pyomo_uav.baselines.comparison import compare_methods
    from pyomo_uav.cycle import case_files
    from pyomo_uav.files.columns import csv_text
    from pyomo_uav.flight.attempts import Settings
    from pyomo_uav.periodic.workspace import workspace
    from pyomo_uav.report import charts, pages, study_panels, words

    case, chosen = options.read(**described), workspace.solver(solver)
    files = [*case_files(case), _TABLE, _FIGURE, _REPORT]
    if out is not None:
        require_writable(out, files)
    with terminal.progress() as progress:
        comparison = compare_methods(
            case, sharpness, harmonics, Settings(chosen, progress=progress)
        )
    summary = signed(comparison.summary(), "compare", files)
    if not as_json:
        terminal.say(pages.comparison_headline(comparison))
        shown = [
            {name: cell for name, cell in row.items() if name != "status"}
            for row in comparison.rows
        ]
        terminal.say_table(words.grid(shown))
        terminal.say_notes(
            [
                f"{words.METHODS[row['method']]}, {row['status']}."
                for row in comparison.rows
                if row["status"] != "ok"
            ]
        )
    if out is not None:
        contents: dict[str, str | bytes] = {
            **case_files(case),
            _TABLE: csv_text(comparison.to_frame()),
            _FIGURE: charts.image(
                charts.figure(study_panels.overlays(comparison.tables), case.name)
            ),
            _REPORT: pages.comparison_page(comparison, chosen.name),
        }
        terminal.tell_saved(write_folder(out, summary, contents))
    if as_json:
        terminal.say_json(summary)

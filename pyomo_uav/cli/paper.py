from pathlib import Path

import click

from pyomo_uav.cli import options, terminal
from pyomo_uav.files.examples import published
from pyomo_uav.files.folders import require_writable, signed, write_folder


@click.command("paper")
@options.solver
@options.out
@options.as_json
def command(solver: str | None, out: Path | None, as_json: bool) -> None:
    """Recompute the paper's tables and figures, beside the published ones."""
    from pyomo_uav.api.reproduction import reproduce
    from pyomo_uav.periodic import WORKSPACE
    from pyomo_uav.report import paper_page
    from pyomo_uav.search import Settings

    chosen = WORKSPACE.solver(solver)
    figures = [
        "test_functions.png",
        "refinement.png",
        *[f"mesh_{row['nodes']}.png" for row in published("meshes")],
    ]
    if out is not None:
        require_writable(out, [*figures, "report.html"], "paper")
    with terminal.progress() as progress:
        summary, meshes = reproduce(Settings(chosen, progress=progress))
    summary = signed(summary, "paper", [*figures, "report.html"])
    if not as_json:
        terminal.say(paper_page.paper_headline(summary))
        for title, table in paper_page.paper_tables(summary).items():
            terminal.say(f"\n{title}")
            terminal.say_table(table)
    if out is not None:
        sheets, report = paper_page.paper_report(summary, meshes, chosen.name)
        contents: dict[str, str | bytes] = {
            **dict(zip(figures, sheets, strict=True)),
            "report.html": report,
        }
        terminal.tell_saved(write_folder(out, summary, contents))
    if as_json:
        terminal.say_json(summary)

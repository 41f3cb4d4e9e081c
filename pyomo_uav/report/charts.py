"""What every figure shares. A *panel* is a function that draws on one pair of axes."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pyomo_uav.turns import in_turn

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
_PANEL_INCHES = (5.0, 3.1)
_TITLE_CHARACTERS_PER_PANEL = 56


class Panel(NamedTuple):
    title: str
    draw: Callable[[Any], None]


def figure(panels: Sequence[Panel], title: str = "", columns: int = 2, new: Any = None) -> Any:
    """The panels on one matplotlib Figure. ``new`` makes it, and by default pyplot is not used."""
    from matplotlib.figure import Figure

    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows + 0.3 * bool(title))
    drawn = (new or Figure)(figsize=size, layout="constrained")
    for position, panel in enumerate(panels, 1):
        axes = drawn.add_subplot(rows, columns, position)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=6)
        axes.set_title(panel.title, loc="left", fontsize=11, fontweight="bold", parse_math=False)
        panel.draw(axes)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_parse_math(False)  # A user's `$` is a dollar sign.
    if title:
        width = _TITLE_CHARACTERS_PER_PANEL * columns
        drawn.suptitle(textwrap.fill(printable(title), width, max_lines=3), parse_math=False)
    return drawn


def legend(axes: Any, columns: int = 2) -> None:
    """Under the axes, where it covers nothing."""
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.24), ncols=columns, frameon=False, fontsize=9
    )


@in_turn
def image(drawn: Any, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, and that is no fault of the run.
        warnings.filterwarnings("ignore", message="Glyph|Matplotlib currently does not support")
        drawn.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def printable(text: str) -> str:
    """Control characters spelt out, so that no text can move a cursor or ring a bell."""
    return "".join(
        sign if sign.isprintable() or sign in "\n\xa0" else ascii(sign)[1:-1] for sign in text
    )

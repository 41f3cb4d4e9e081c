"""The panels of a comparison, a whole flight and a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.report.charts import BLUE, GREEN, GREY, ORANGE, Panel, legend
from pyomo_uav.report.words import METHODS, heading
from pyomo_uav.results import Endurance

if TYPE_CHECKING:
    import pandas as pd

_STYLES: dict[str, dict[str, Any]] = {
    "steady": {"color": GREY, "linestyle": ":"},
    "fips_ed": {"color": BLUE, "linewidth": 2.2},
    "smoothed_thrust": {"color": ORANGE, "linestyle": "--"},
    "flatness": {"color": GREEN, "linestyle": "-."},
}


def overlays(tables: dict[str, dict[str, Array]]) -> list[Panel]:
    """Each method's cycle, turned so that its lowest point is at time zero."""
    turned = {}
    for method, table in tables.items():
        period, lowest = table["time_s"][-1], int(table["z_m"].argmin())
        laps = np.array([[-1], [0], [1]])
        times = (table["time_s"] - table["time_s"][lowest] + laps * period).ravel()
        distance = (table["x_m"] - table["x_m"][lowest] + laps * table["x_m"][-1]).ravel()
        columns = times, distance, np.tile(table["z_m"], 3), np.tile(table["thrust_N"], 3)
        turned[method] = np.array(columns)[:, (np.abs(times) <= period / 2) | (method == "steady")]
    times, distance, _, thrust = turned.get("fips_ed", turned["steady"])
    strong = times[thrust >= thrust.mean()]
    reach = min(3 * np.abs(strong).max(), times.max()) or times.max()

    def panel(
        title: str, rows: tuple[int, int], labels: tuple[str, str], span: tuple[float, float]
    ) -> Panel:
        def draw(axes: Any) -> None:
            for method, columns in turned.items():
                axes.plot(*columns[list(rows)], label=METHODS[method], **_STYLES[method])
            axes.set(xlabel=labels[0], ylabel=labels[1], xlim=span)
            legend(axes)

        return Panel(title, draw)

    return [
        panel(
            "Thrust around the burn",
            (0, 3),
            ("Time from the lowest point (s)", "Thrust (N)"),
            (-reach, reach),
        ),
        panel(
            "Path",
            (1, 2),
            ("Distance from the lowest point (m)", "Height (m)"),
            (distance.min(), distance.max()),
        ),
    ]


def flight_panels(flight: Endurance) -> list[Panel]:
    schedule = flight.schedule
    store = schedule.columns[0]

    def bars(axes: Any) -> None:
        unit, size = ("min", 60) if flight.time < 7200 else ("h", 3600)
        axes.barh(
            ["Level", "Cycling"],
            [flight.steady_time / size, flight.time / size],
            color=[GREY, BLUE],
            height=0.55,
        )
        axes.set(xlabel=f"Time aloft ({unit})")

    def period(axes: Any) -> None:
        axes.plot(schedule[store], schedule["period_s"], "o-", color=BLUE)
        axes.set(xlabel=heading(store), ylabel=heading("period_s"))
        axes.invert_xaxis()

    return [Panel("Endurance", bars)] + [Panel("Best period as the fuel burns", period)] * (
        len(schedule) > 1
    )


def sweep_panels(rows: pd.DataFrame, varied: list[str]) -> list[Panel]:
    """A heat map for two varied rows, a curve for one, and else each case in turn."""
    numeric = [name for name in varied if rows[name].dtype.kind == "f" and rows[name].nunique() > 1]
    is_grid = len(numeric) == len(varied) and not rows.duplicated(varied).any() if varied else False
    failed = ~rows["verified"].to_numpy()

    def mark_failures(axes: Any, across: Array, up: Array, **style: Any) -> None:
        if failed.any():
            axes.plot(across[failed], up[failed], "x", color=ORANGE, label="Failed", **style)
            legend(axes)

    def panel(title: str, label: str, values: pd.Series) -> Panel:
        def draw(axes: Any) -> None:
            if is_grid and len(varied) == 2:
                table = rows.assign(shown=values).pivot(
                    index=varied[1], columns=varied[0], values="shown"
                )
                cells = axes.pcolormesh(
                    table.columns,
                    table.index,
                    table,
                    cmap="viridis",
                    shading="nearest",
                    rasterized=True,
                )
                axes.figure.colorbar(cells, ax=axes, label=label)
                axes.set(xlabel=heading(varied[0]), ylabel=heading(varied[1]))
                mark_failures(axes, *(rows[name].to_numpy() for name in varied))
                return
            is_curve = is_grid and len(varied) == 1
            across = rows[varied[0]].to_numpy() if is_curve else np.arange(1, len(rows) + 1)
            order = np.argsort(across)
            axes.plot(
                across[order],
                values.to_numpy()[order],
                "o-" if is_curve else "o",
                color=BLUE,
                markersize=3,
                rasterized=len(rows) > 2000,
            )
            axes.set(
                xlabel=heading(varied[0]) if is_curve else "Case, in the order of the table",
                ylabel=label,
            )
            # A failed case has no value, and is marked on the axis.
            on_the_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            mark_failures(axes, across, np.zeros(len(rows)), **on_the_axis)
            if not is_curve:
                axes.locator_params(axis="x", integer=True)

        return Panel(title, draw)

    # Rounded, or an axis would zoom in on the solver's noise.
    return [
        panel("Saving", "Saving (%)", (100 * rows["saving"]).round(4)),
        panel("Period", heading("period_s"), rows["period_s"].round(3)),
    ]

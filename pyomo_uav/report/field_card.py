"""What to take to the field: the checklist, what each leg should show, and the missions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_uav.flight.arduplane import Change, Conflict, Item, TestFlight, Tune, circle_radius
from pyomo_uav.flight.piloting import FlownSawtooth
from pyomo_uav.report import autopilot_page, words
from pyomo_uav.report.charts import BLUE, GREEN, GREY, ORANGE, Panel, legend
from pyomo_uav.report.layout import Section

Changes = Mapping[str, Change]
_UNTRIED = "This has NOT been flown on a real aircraft. Have a pilot ready to take over."
_CYCLES_DRAWN = 3


def conflict(clash: Conflict) -> str:
    return (
        f"{clash.parameter}{'' if clash.value is None else f' is {clash.value:g}'}: {clash.reason}"
    )


def warnings(
    sawtooth: FlownSawtooth, changes: Changes, tune: Tune | None, test: TestFlight | None
) -> list[str]:
    sentences = [
        f"While the file is loaded, every automatic climb is held to "
        f"{changes['TECS_CLMB_MAX'].value:g} m/s, a return too. Follow the report's checklist."
    ]
    if tune is None:
        sentences.append(
            "The file needs ArduPlane 4.5 or later, and an airspeed sensor. Give your parameters "
            "as --params, to have them checked and to get restore.param."
        )
    elif unknown := [name for name in changes if name not in tune and "SOAR_" not in name]:
        lacks = f"Your file lacks {', '.join(unknown)}"
        sentences.append(f"{lacks}, so restore.param has the default there. Check that yours is.")
    if not sawtooth.case.powerplant.electric and "THR_MIN" not in (tune or {}):
        sentences.append(
            "The file sets THR_MIN to 0. Check on the ground that the engine then idles."
        )
    if test and not sawtooth.case.battery_capacity:
        sentences.append(
            f"The test flight takes {words.duration(test.seconds)}. Check that you can."
        )
    return sentences


def checklist(changes: Changes, tune: Tune | None) -> list[str]:
    low, high = (changes[name].value for name in ("SOAR_ALT_MIN", "SOAR_ALT_CUTOFF"))
    steps = [
        "On the ground and disarmed, save your parameters to a file.",
        "Set SOAR_ENABLE to 1, write, and refresh. Until then the other SOAR parameters are "
        "hidden, and a ground station drops them from a file.",
        "Load the parameter file, write, and refresh.",
        f"Check that SOAR_ALT_MIN is {low:g} and SOAR_ALT_CUTOFF is {high:g}. If the cutoff is "
        "250, load the file again. Do not fly until both are right.",
        f"Load the mission. For one of your own, put every waypoint at {math.ceil(high + 2)} m or "
        "above, and the first one near, since AUTO follows the slope between them.",
        "Take off as usual. Then enter AUTO, with the throttle stick at or below the middle. "
        "Soaring that is turned on during AUTO does nothing until AUTO is entered again.",
        "To stop, take over in FBWA, or switch to RTL. FBWB and CRUISE go on cycling, and so does "
        "AUTO if a failsafe or a return leads back to it. Nothing opens the throttle in a glide.",
        "Land by hand. An automatic landing, and its go-around, must start at a DO_LAND_START, "
        "or the motor may be cut. Loading a mission removes the landing that was in the last one.",
        f"After landing, load {'your saved file' if tune is None else 'restore.param'}.",
    ]
    return [f"{number}. {step}" for number, step in enumerate(steps, 1)]


def remarks(sawtooth: FlownSawtooth, changes: Changes, tune: Tune | None, home: float) -> list[str]:
    """For the head of a parameter file."""
    return [
        autopilot_page.headline(sawtooth),
        _UNTRIED,
        "It needs ArduPlane 4.5 or later, and a calibrated airspeed sensor, or it stalls.",
        f"Heights are above home, at {home:g} m on the case's scale. Speeds are indicated.",
        *checklist(changes, tune),
        *[f"{name}: {change.effect}" for name, change in changes.items()],
        *autopilot_page.cautions(sawtooth),
    ]


def sections(
    sawtooth: FlownSawtooth,
    changes: Changes,
    tune: Tune | None,
    home: float,
    loiter: list[Item],
    test: TestFlight | None,
) -> list[Section]:
    if not changes:
        return []
    settings = [
        (f"{name} {change.value:g}" + _was(name, change, tune), change.effect)
        for name, change in changes.items()
    ]
    card_sections = [
        Section("Checklist", [_UNTRIED, *checklist(changes, tune)]),
        Section("What each parameter does, and takes", facts=settings),
    ]
    if test or loiter:
        radius = circle_radius(sawtooth, tune or {})
        text = ["Both circle home, and hold no take-off or landing."]
        panels = [_from_above(radius)]
        panels += [_profile("loiter.waypoints", sawtooth, home, None)] * bool(loiter)
        if test:
            text.append(
                f"The test flight has {test.repeats} repeats of a climb, a glide and a level leg "
                f"at {test.level_height:.0f} m. It takes {words.duration(test.seconds)}, and ends "
                f"in a return. Load test_flight.param with it. {_enough(sawtooth, test)}"
            )
            panels.append(_profile("test_flight.waypoints", sawtooth, home, test))
        card_sections.insert(0, Section("The missions", text, panels=panels))
    return card_sections


def _was(name: str, change: Change, tune: Tune | None) -> str:
    return f" (was {tune[name]:g})" if tune and tune.get(name, change.value) != change.value else ""


def _enough(sawtooth: FlownSawtooth, test: TestFlight) -> str:
    flights = -(-(sawtooth.repeats_needed or 0) // test.repeats)
    return f"It takes {flights} such flights to see this gain." * (flights > 1)


def _from_above(radius: float) -> Panel:
    def draw(axes: Any) -> None:
        angles = np.linspace(0, 2 * np.pi, 200)
        axes.plot(radius * np.sin(angles), radius * np.cos(angles), color=BLUE, label="The circle")
        axes.plot(0, 0, "^", color=GREY, label="Home")
        axes.set(xlabel="East (m)", ylabel="North (m)")
        axes.set_aspect("equal", "datalim")
        legend(axes)

    return Panel(f"From above: a radius of {radius:.0f} m", draw)


def _profile(title: str, sawtooth: FlownSawtooth, home: float, test: TestFlight | None) -> Panel:
    assert sawtooth.lap is not None and sawtooth.low is not None and sawtooth.high is not None
    lap, low, high = sawtooth.lap, sawtooth.low - home, sawtooth.high - home
    legs = [("Climb", ORANGE, lap.burn, high), ("Glide", BLUE, lap.period - lap.burn, low)]
    legs = legs * _CYCLES_DRAWN
    if test:
        first = "Level", GREEN, test.seconds - 2 * test.repeats * lap.period, test.level_height
        legs = [first, *[*legs[:2], ("Level", GREEN, lap.period, test.level_height)] * test.repeats]

    def draw(axes: Any) -> None:
        time, height, named = 0.0, test.level_height if test else low, set()
        for name, colour, seconds, end in legs:
            label = None if name in named else name
            axes.plot([time, time + seconds / 60], [height, end], color=colour, label=label)
            time, height = time + seconds / 60, end
            named.add(name)
        for limit in sawtooth.band:
            axes.axhline(limit - home, color=GREY, linestyle=":")
        axes.set(xlabel="Time (min)", ylabel="Height above home (m)", ylim=(0, None))
        legend(axes, 3)

    return Panel(title + ", the first cycles" * (not test), draw)

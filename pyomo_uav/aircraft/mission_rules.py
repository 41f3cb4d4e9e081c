"""The faults of an operator's rows: heights, the objective, the wind and the circle."""

from collections.abc import Iterator
from typing import Any

from pyomo_uav.aircraft import air
from pyomo_uav.aircraft.engine_rules import Fault


def faults_in_the_mission(case: Any, sound: dict[str, Any]) -> Iterator[Fault]:
    if case.objective not in (None, "endurance", "range"):
        yield ("objective",), f"objective is {case.objective!r}. Write endurance or range."
    if "loiter_radius" in sound:
        if case.objective == "range":
            text = "A circle leads nowhere, so it has no range. Remove loiter_radius or objective."
            yield ("loiter_radius", "objective"), text
        if sound.get("headwind"):
            text = "The circle is flown in still air. Remove headwind, or loiter_radius."
            yield ("headwind", "loiter_radius"), text
    start, ceiling = sound.get("altitude"), sound.get("altitude_max")
    if case.altitude_min is None and None not in (start, ceiling) and case.altitude >= ceiling:
        yield (
            ("altitude_max", "altitude"),
            f"altitude_max is {ceiling:g} m, and the cycle climbs from altitude, {start:g} m. "
            "Both are above sea level: raise the ceiling, or give a floor as altitude_min.",
        )
    for name in ("altitude_min", "altitude_max") if case.density is None else ():
        if not air.LOWEST <= sound.get(name, 0) <= air.HIGHEST:
            span = f"{air.LOWEST:g} to {air.HIGHEST:g} m"
            yield (name,), f"{name} is outside the standard atmosphere, {span}. Check its unit."

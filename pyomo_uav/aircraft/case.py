"""A case: one aircraft, its air and its limits, in SI units and radians."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyomo_uav.aircraft import air
from pyomo_uav.aircraft.engines import Engine, Jet, Propeller
from pyomo_uav.aircraft.validation import CaseError, faults_of, quantity
from pyomo_uav.aircraft.wings import FittedWing, ParabolicWing, Polar

_DEFAULT_ALPHA = math.radians(10)
_SECTION_OSWALD = 0.9
# Estimates for small engines, by kind: see the manual's page on engines.
_FRICTION = {"piston": 0.15, "electric": 0.03}
_RESTART_TIME = {"piston": 1.0, "electric": 0.05}
_GLIDE = {"piston": "idle", "electric": "stop"}
_PROPELLER_EFFICIENCY, _MOTOR_EFFICIENCY = 0.75, 0.85
_STOPPED_DRAG_PER_DISC_AREA = 0.04
_ANY_PROPELLER = ("piston", "electric")


@dataclass(frozen=True, kw_only=True)
class Case:
    """The fields are the rows of a case file. None means that a row is not given."""

    name: str = "Aircraft"
    mass: float = quantity("kg", above=0, required=True)
    wing_area: float = quantity("m^2", above=0, required=True)
    aspect_ratio: float | None = quantity("", above=0, most=100)
    span: float | None = quantity("m", above=0)
    alpha_min: float | None = quantity("rad", least=-1, most=1)
    alpha_max: float | None = quantity("rad", least=-1, most=1)

    cd0: float | None = quantity("", above=0, most=1)
    oswald: float | None = quantity("", above=0, most=2)
    cl0: float | None = quantity("", least=-3, most=3)
    cl_alpha: float | None = quantity("1/rad", least=0.5, most=15)
    polar: Polar | None = None

    engine: str | Engine = "jet"
    thrust_max: float | None = quantity("N", above=0, engines=("jet",), required=True)
    thrust_min: float | None = quantity("N", least=0, engines=("jet",))
    tsfc: float | None = quantity("kg/(N*s)", above=0, most=0.1, engines=("jet",), required=True)
    thrust_lapse: float | None = quantity("", least=0, most=2, engines=("jet",))
    power_max: float | None = quantity("W", above=0, engines=_ANY_PROPELLER, required=True)
    propeller_diameter: float | None = quantity("m", above=0, engines=_ANY_PROPELLER, required=True)
    propeller_efficiency: float | None = quantity("", above=0, most=1, engines=_ANY_PROPELLER)
    bsfc: float | None = quantity("kg/J", above=0, most=1e-5, engines=("piston",), required=True)
    motor_efficiency: float | None = quantity("", above=0, most=1, engines=("electric",))
    friction: float | None = quantity("", least=0, most=1, engines=_ANY_PROPELLER)
    glide: str | None = dataclasses.field(default=None, metadata={"engines": _ANY_PROPELLER})
    restart_time: float | None = quantity("s", least=0, engines=_ANY_PROPELLER)
    stopped_drag_area: float | None = quantity("m^2", least=0, engines=_ANY_PROPELLER)

    altitude: float = quantity("m", default=0.0)
    gravity: float = quantity("m/s^2", above=0, default=air.STANDARD_GRAVITY)
    density: float | None = quantity("kg/m^3", above=0)

    period_min: float | None = quantity("s", above=0)
    period_max: float | None = quantity("s", above=0)
    altitude_band: float | None = quantity("m", above=0)
    speed_min: float | None = quantity("m/s", least=0)
    speed_max: float | None = quantity("m/s", above=0)
    load_factor_min: float | None = quantity("")
    load_factor_max: float | None = quantity("")
    gamma_max: float | None = quantity("rad", above=0, most=math.pi / 2)
    burn_min: float | None = quantity("s", least=0)

    def __post_init__(self) -> None:
        if faults := faults_of(self):
            raise CaseError(faults)
        for name in UNITS:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, float(getattr(self, name)))
        low, high = self.alpha_range
        if not low < high:
            degrees = f"{math.degrees(low):.3g}° to {math.degrees(high):.3g}°"
            text = f"α would have to run from {degrees}. Widen alpha_min or alpha_max."
            raise CaseError([(("alpha_min", "alpha_max", "polar"), text)])

    def replace(self, **changes: Any) -> Case:
        """A copy with some rows changed. A new row displaces those that it is an alternative to."""
        return dataclasses.replace(self, **{**displaced_by(changes), **changes})

    def __deepcopy__(self, memo: dict[int, Any]) -> Case:
        return self  # It cannot change, and so a cloned model may share it.

    @property
    def weight(self) -> float:
        return self.mass * self.gravity

    @property
    def searches_short_periods(self) -> bool:
        """With no band and no period, the search stays near the phugoid's."""
        return self.altitude_band is None and self.period_min is None and self.period_max is None

    def density_at(self, altitude: Any) -> Any:
        return air.standard_density(altitude) if self.density is None else self.density

    @cached_property
    def wing(self) -> ParabolicWing | FittedWing:
        induced = 0.0
        if self.polar is None or self.polar.section:
            aspect_ratio = self.aspect_ratio or _given(self.span) ** 2 / self.wing_area
            induced = 1 / (math.pi * (self.oswald or _SECTION_OSWALD) * aspect_ratio)
        if self.polar is None:
            return ParabolicWing(_given(self.cl0), _given(self.cl_alpha), _given(self.cd0), induced)
        return FittedWing.fit(self.polar, self.cd0 or 0.0, induced)

    @property
    def alpha_rows(self) -> tuple[float, float]:
        return _given(self.alpha_min, -_DEFAULT_ALPHA), _given(self.alpha_max, _DEFAULT_ALPHA)

    @cached_property
    def alpha_range(self) -> tuple[float, float]:
        """The case's limits on α, within the polar's rows below the stall."""
        low, high = self.alpha_rows
        if isinstance(self.wing, FittedWing):
            return max(low, self.wing.alpha_range[0]), min(high, self.wing.alpha_range[1])
        return low, high

    @cached_property
    def powerplant(self) -> Engine:
        kind = self.engine
        if isinstance(kind, Engine):
            return kind
        if kind == "jet":
            thrusts = self.thrust_min or 0.0, _given(self.thrust_max)
            return Jet(*thrusts, _given(self.tsfc), self.thrust_lapse or 0.0)
        diameter = _given(self.propeller_diameter)
        blades = _STOPPED_DRAG_PER_DISC_AREA * math.pi / 4 * diameter**2
        return Propeller(
            power_max=_given(self.power_max),
            diameter=diameter,
            efficiency=self.propeller_efficiency or _PROPELLER_EFFICIENCY,
            per_joule=self.bsfc or 1 / (self.motor_efficiency or _MOTOR_EFFICIENCY),
            friction=_given(self.friction, _FRICTION[kind]),
            restart_time=_given(self.restart_time, _RESTART_TIME[kind]),
            electric=kind == "electric",
            stops=(self.glide or _GLIDE[kind]) == "stop",
            stopped_drag_area=_given(self.stopped_drag_area, blades),
        )


FIELDS = {field.name: field for field in dataclasses.fields(Case)}
#: The SI unit of each numeric row.
UNITS = {name: field.metadata["unit"] for name, field in FIELDS.items() if "unit" in field.metadata}


def displaced_by(changes: dict[str, Any]) -> dict[str, Any]:
    """The rows that make no sense any more once these are changed."""
    gone = []
    alternatives = {
        "span": ["aspect_ratio"],
        "aspect_ratio": ["span"],
        "polar": ["cd0", "oswald", "cl0", "cl_alpha"],
    }
    for name, others in alternatives.items():
        gone += others if changes.get(name) is not None else []
    if "engine" in changes:
        kind = changes["engine"]
        gone += [
            name for name, f in FIELDS.items() if kind not in f.metadata.get("engines", [kind])
        ]
    return dict.fromkeys(gone)


def _given(number: float | None, default: float = math.nan) -> float:
    return default if number is None else number

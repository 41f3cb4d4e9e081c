"""Engines: thrust and consumption. A new kind starts here, and ``Case.powerplant`` builds it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from pyomo_uav.aircraft.air import SEA_LEVEL_DENSITY


class Engine(ABC):
    """Subclass this for an engine of your own, and pass an instance as the case's ``engine``.

    Both methods are called with numbers and with Pyomo expressions, so write them with arithmetic
    and Pyomo's functions, and keep them smooth. The throttle runs from 0 (idle) to 1, and thrust
    must rise with it.
    """

    #: Consumption is in W and the mass stays the same. Otherwise it is in kg/s.
    electric: bool = False
    #: The engine is stopped for the glide, and consumes nothing. Otherwise it idles.
    stops: bool = False
    #: What each start costs, in kg or J.
    restart_cost: float = 0.0
    #: The drag of the stopped engine over the dynamic pressure, in m².
    stopped_drag_area: float = 0.0

    @abstractmethod
    def thrust(self, throttle: Any, speed: Any, density: Any) -> Any:
        """In N, while the engine runs."""

    @abstractmethod
    def consumption(self, throttle: Any, speed: Any, density: Any) -> Any:
        """In kg/s or W, while the engine runs."""


@dataclass(frozen=True)
class Jet(Engine):
    """The paper's engine: fuel flow is σ T. Thrust varies as density to the power ``lapse``."""

    thrust_min: float
    thrust_max: float
    tsfc: float
    lapse: float

    def thrust(self, throttle: Any, speed: Any, density: Any) -> Any:
        rated = self.thrust_min + throttle * (self.thrust_max - self.thrust_min)
        return rated * (density / SEA_LEVEL_DENSITY) ** self.lapse if self.lapse else rated

    def consumption(self, throttle: Any, speed: Any, density: Any) -> Any:
        return self.tsfc * self.thrust(throttle, speed, density)


@dataclass(frozen=True)
class Propeller(Engine):
    """An actuator disc, on a motor whose consumption is a straight (Willans) line in its power.

    The throttle is the share of the available thrust. ``per_joule`` is what a joule of shaft work
    costs at full power, and ``friction`` the no-load loss as a share of that power.
    """

    power_max: float
    diameter: float
    efficiency: float
    per_joule: float
    friction: float
    restart_time: float
    electric: bool = False
    stops: bool = False
    stopped_drag_area: float = 0.0

    @property
    def restart_cost(self) -> float:  # type: ignore[override]
        return self.restart_time * self.per_joule * self.power_max

    def thrust(self, throttle: Any, speed: Any, density: Any) -> Any:
        # A piston engine breathes the air that it flies in.
        shaft = self.power_max if self.electric else self.power_max / SEA_LEVEL_DENSITY * density
        useful = self.efficiency * shaft
        # The speed w through the disc solves w³ − V w² = P / 2ρA, which has one real root.
        third, load = speed / 3, useful / (4 * density * self._disc_area)
        cube = third**3
        root = (cube + load + (load * (2 * cube + load)) ** 0.5) ** (1 / 3)
        return throttle * useful / (third + root + third**2 / root)

    def consumption(self, throttle: Any, speed: Any, density: Any) -> Any:
        thrust = self.thrust(throttle, speed, density)
        through_disc = (speed + (speed**2 + 2 * thrust / (density * self._disc_area)) ** 0.5) / 2
        shaft = thrust * through_disc / self.efficiency
        return self.per_joule / (1 + self.friction) * (shaft + self.friction * self.power_max)

    @property
    def _disc_area(self) -> float:
        return math.pi / 4 * self.diameter**2

"""An engine deck: thrust and consumption on a grid of throttle, speed and perhaps height."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_uav.aircraft.air import standard_density
from pyomo_uav.aircraft.engines.built_in import Tabled
from pyomo_uav.aircraft.engines.surface import Surface
from pyomo_uav.arrays import Array

# A fit is good enough at this misfit, as a share of each value.
_AIM = 3e-4
# Errors are shares of a value, down to this share of the largest: level flight may need little.
_SMALL = 0.03
# The highest powers of throttle, speed and density.
_DEGREES = (6, 8, 3)


@dataclass(frozen=True)
class Deck:
    """One entry for each row of the file. ``consumption`` is in W if ``electric``, else kg/s."""

    throttle: tuple[float, ...]
    speed: tuple[float, ...]
    altitude: tuple[float, ...]
    thrust: tuple[float, ...]
    consumption: tuple[float, ...]
    electric: bool
    source: str = field(default="the engine deck", compare=False, repr=False)

    @cached_property
    def points(self) -> list[Array]:
        """The throttle from 0 at the deck's least to 1 at its most, the speed, and the density."""
        throttle = np.array(self.throttle)
        shares = (throttle - throttle.min()) / np.ptp(throttle)
        return [shares, np.array(self.speed), standard_density(np.array(self.altitude))]

    @cached_property
    def fits(self) -> tuple[Surface, Surface]:
        """Of thrust, whose degree in the throttle falls until it rises with it, and consumption."""
        most = [min(d, len(np.unique(x)) - 1) for d, x in zip(_DEGREES, self.points, strict=True)]
        shares = np.linspace(0, 1, 41)[:, None]
        flat = _AIM * max(self.thrust)
        for degree in range(most[0], 0, -1):
            thrust = self._fitted(self.thrust, [degree, *most[1:]])
            if (np.diff(thrust(shares, *self.points[1:]) + 0 * shares, axis=0) > -flat).all():
                break
        return thrust, self._fitted(self.consumption, most)

    def _fitted(self, column: tuple[float, ...], most: list[int]) -> Surface:
        return Surface.fit(self.points, np.array(column), 1 / _sizes(column), most, _AIM)

    @property
    def errors(self) -> tuple[float, float]:
        """The root-mean-square misfits of thrust and consumption, as shares of themselves."""
        thrust, consumption = (
            math.sqrt(np.mean(((fit(*self.points) - np.array(column)) / _sizes(column)) ** 2))
            for fit, column in zip(self.fits, (self.thrust, self.consumption), strict=True)
        )
        return thrust, consumption


def _sizes(column: tuple[float, ...]) -> Array:
    sizes = np.abs(column)
    return np.asarray(sizes + _SMALL * sizes.max())


class DeckEngine(Tabled):
    source = "the engine deck"

    def __init__(self, deck: Deck) -> None:
        self.deck, self.electric = deck, deck.electric
        self.speed_range = min(deck.speed), max(deck.speed)
        if min(deck.altitude) < max(deck.altitude):
            self.height_range = min(deck.altitude), max(deck.altitude)

    def thrust(self, throttle: Any, speed: Any, density: Any) -> Any:
        return self.deck.fits[0](throttle, speed, density)

    def consumption(self, throttle: Any, speed: Any, density: Any) -> Any:
        return self.deck.fits[1](throttle, speed, density)

"""The best steady climb and steady glide, with the corners left out: a guess for a long cycle."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_uav.aircraft.case import Case
from pyomo_uav.aircraft.level import LevelFlight, alpha_within_speed_limits, trim
from pyomo_uav.aircraft.window import Window
from pyomo_uav.support.arrays import Array
from pyomo_uav.support.roots import root

_ANGLES = 9
# Shares of the fastest climb that is allowed. A slow one wastes less in the propeller's wake.
_CLIMBS = (1.0, 0.8, 0.6, 0.45, 0.3, 0.2, 0.12, 0.06)
# As multiples of level flight's speed, and in radians: past these, the corners are most of a cycle.
_FASTEST, _STEEPEST = 1.6, 0.5
# In phugoid periods: how long a corner takes.
_CORNER = 0.15


class Leg(NamedTuple):
    """``climb_rate`` is negative in the glide."""

    speed: float
    alpha: float
    climb_rate: float
    throttle: float
    consumption: float


class Sawtooth(NamedTuple):
    climb: Leg
    glide: Leg
    height: float
    restart_cost: float

    @property
    def burn(self) -> float:
        return self.height / self.climb.climb_rate

    @property
    def period(self) -> float:
        return self.burn - self.height / self.glide.climb_rate

    @property
    def consumption(self) -> float:
        used = (
            self.burn * self.climb.consumption + (self.period - self.burn) * self.glide.consumption
        )
        return (used + self.restart_cost) / self.period

    def cost(self, case: Case) -> float:
        speed = self.glide.speed + (self.climb.speed - self.glide.speed) * self.burn / self.period
        is_lost = case.seeks_range and speed <= (case.headwind or 0)
        return math.inf if is_lost else case.cost(self.consumption, speed)


def best_sawtooth(case: Case, level: LevelFlight, window: Window) -> Sawtooth | None:
    """The best on a coarse grid, within the band, the longest period and the shortest burn."""
    engine, burn = case.powerplant, case.burn_min or 0.0
    band, density = case.band or math.inf, case.density_at(case.start)
    band = min(band, max(case.height_range[1] - case.start, 1.0))
    # The engine has to reach the top, where the air is thinnest.
    thinnest = case.density_at(case.start + min(band, level.sink_rate * window.longest))
    steepest = math.sin(min(case.gamma_max or _STEEPEST, _STEEPEST))
    payload = case.gliding_power
    if burn >= window.longest:
        return None

    def gliding(alpha: float, speed: float, drag: float) -> Leg:
        thrust, consumption = -engine.stopped_drag_area * density * speed**2 / 2, payload
        if not engine.stops:
            thrust, consumption = (
                f(0.0, speed, density) for f in (engine.thrust, engine.consumption)
            )
        return Leg(speed, alpha, speed * (thrust - drag) / case.weight, 0.0, consumption)

    def climbing(alpha: float, speed: float, drag: float, rate: float) -> Leg:
        needed = drag + case.weight * rate / speed
        throttle = root(lambda lever: engine.thrust(lever, speed, density) - needed, 0.0, 1.0)
        return Leg(speed, alpha, rate, throttle, engine.consumption(throttle, speed, density))

    trims = _trims(case, level, density)
    glides = [leg for trim in trims if (leg := gliding(*trim)).climb_rate < 0]
    if not glides:
        return None
    # A shortest burn limits the climb: it must not leave the band, nor need too long a glide.
    sink = min(-glide.climb_rate for glide in glides)
    slowest = min(band, sink * (window.longest - burn)) / burn if burn else math.inf
    teeth = []
    for alpha, speed, drag in trims:
        full = (engine.thrust(1.0, speed, thinnest) - drag) / case.weight
        fastest = min(speed * min(full, steepest, (case.pitch_max or math.inf) - alpha), slowest)
        for climb in (climbing(alpha, speed, drag, s * fastest) for s in _CLIMBS if fastest > 0):
            for glide in glides:
                height = min(band, window.longest / (1 / climb.climb_rate - 1 / glide.climb_rate))
                teeth.append(Sawtooth(climb, glide, height, level.restart_cost))
    return min(teeth, key=lambda tooth: tooth.cost(case), default=None)


def _trims(case: Case, level: LevelFlight, density: float) -> list[tuple[float, float, float]]:
    """Angles of attack within the speed limits, each with its speed and its drag."""
    low, high = alpha_within_speed_limits(case, density, _FASTEST * level.speed)
    angles = [level.alpha, *np.linspace(low, high, _ANGLES).tolist()]
    return [(alpha, *trim(case, density, alpha)) for alpha in angles]


def sawtooth_guess(
    case: Case, level: LevelFlight, tooth: Sawtooth, shares: Array
) -> dict[str, Array]:
    """Each variable of the model at these shares of the period. The climb comes first."""
    times, corner = shares * tooth.period, _CORNER * level.phugoid_period
    starts, ends = (0.0, tooth.period), (tooth.burn, math.inf)
    climbing = sum(
        (np.tanh((times - start) / corner) - np.tanh((times - end) / corner)) / 2
        for start, end in zip(starts, ends, strict=True)
    )

    def blended(in_climb: float, in_glide: float) -> Array:
        return np.asarray(in_glide + (in_climb - in_glide) * climbing)

    legs = tooth.climb, tooth.glide
    heights = np.interp(times, [0, tooth.burn, tooth.period], [0, tooth.height, 0])
    return {
        "period": np.array(tooth.period),
        "throttle": np.array(tooth.climb.throttle),
        "spool": blended(tooth.climb.throttle, 0.0),
        "z": case.start + heights,
        "gamma": blended(*(math.asin(max(leg.climb_rate / leg.speed, -1)) for leg in legs)),
        "speed": blended(*(leg.speed for leg in legs)),
        "alpha": blended(*(leg.alpha for leg in legs)),
    }

"""What cycling saves on each of many aircraft."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_uav.aircraft import Case, LevelFlight, Window
from pyomo_uav.results.uncertainty.variants import Level, Variants
from pyomo_uav.support.arrays import Array

# A cycle is averaged down to about this many stretches.
_STRETCHES = 40
# Time constants after which a lag has forgotten where it began.
_FORGOTTEN = 8
# A steady sawtooth is sought at these multiples of level flight's speed, and these throttles.
_SPEEDS, _THROTTLES = np.array([1.0, 1.12, 1.3]), np.linspace(0.1, 1, 10) ** 1.5
_STEEPEST = 0.5
_MORE_THROTTLE = 0.0, 0.1, 0.3, 1.0


class Savings(NamedTuple):
    """``level_costs`` are shares of the case's own. One that cannot fly the cycle saves nothing."""

    savings: Array
    level_costs: Array


class _Flight:
    """Only the change from the case's own saving is taken from steady flight."""

    def __init__(self, case: Case, level: LevelFlight, saving: float) -> None:
        self.case, self.level, self.nominal = case, level, saving
        unvaried = Variants(case, {})
        steady = unvaried.level(level)
        self._level_cost, self._unvaried_saving = (
            steady.cost.item(),
            self._savings(unvaried, steady).item(),
        )

    def flown_by(self, variants: Variants) -> Savings:
        with np.errstate(all="ignore"):
            level = variants.level(self.level)
            savings = self._corrected(self._savings(variants, level).ravel())
            savings = np.where(np.isfinite(savings * level.cost.ravel()), savings, 0.0)
            return Savings(savings, level.cost.ravel() / self._level_cost)

    def _savings(self, variants: Variants, level: Level) -> Array:
        raise NotImplementedError

    def _corrected(self, savings: Array) -> Array:
        return savings + self.nominal - self._unvaried_saving


class FlownCycle(_Flight):
    """One cycle, with nothing optimised again.

    Its throttle, load and speeds stay, unless an aircraft must fly faster to stay above its stall.
    The burn and the glide each last until they have changed the energy by as much as before.
    ``columns`` are samples of it, and their ``seconds`` the time that each stands for.
    """

    def __init__(
        self, case: Case, columns: Mapping[str, Array], level: LevelFlight, cost: float
    ) -> None:
        lift = case.wing.coefficients(columns["alpha"])[0]
        load = case.density_at(columns["z"]) / 2 * columns["speed"] ** 2 * lift * case.wing_area
        samples = {"load": load / case.weight, "along": np.cos(columns["gamma"])}
        samples |= {name: columns[name] for name in ("z", "speed", "throttle")}
        burning, seconds = columns["burning"] > 0.5, columns["seconds"]
        is_first = np.arange(len(burning)) % math.ceil(len(burning) / _STRETCHES) == 0
        firsts = np.flatnonzero(is_first | (burning != np.roll(burning, 1)))
        self._seconds, self._burning = np.add.reduceat(seconds, firsts), burning[firsts]
        self._rows = {
            name: np.add.reduceat(column * seconds, firsts) / self._seconds
            for name, column in samples.items()
        }
        self._climb = self._legs(Variants(case, {}), self._rows["throttle"])[0]
        super().__init__(case, level, 1 - cost / level.cost)

    def _savings(self, variants: Variants, level: Level) -> Array:
        savings = np.full(level.cost.shape, np.nan)
        planned_throttle = self._rows["throttle"]
        # One that would not climb on this throttle is given more.
        for more in _MORE_THROTTLE:
            throttle = planned_throttle + more * (1 - planned_throttle) * self._burning
            climb, used, distance = self._legs(variants, throttle)
            stretch = self._climb / climb if self._climb.all() else np.ones(climb.shape)
            spent, flown, period = (
                (stretch * total).sum(axis=1, keepdims=True)
                for total in (used, distance, self._by_leg(np.ones((1, len(throttle)))))
            )
            spent = spent + level.restart_cost * (not self._burning.all())
            cost = variants.cost(spent / period, flown / period)
            flies = np.isnan(savings) & (stretch > 0).all(axis=1, keepdims=True)
            savings = np.where(flies, 1 - cost / level.cost, savings)
            if not np.isnan(savings).any():
                break
        return savings

    def _legs(self, variants: Variants, throttle: Array) -> list[Array]:
        """For the burn and for the glide: the energy height gained, the use and the distance."""
        rows = self._rows
        density = variants.density_at(rows["z"]) + 0 * rows["z"]
        lift = variants.weight * rows["load"] / (density / 2 * rows["speed"] ** 2)
        stalling = lift.max(axis=1, keepdims=True) / variants.wing_area / variants.most_lift
        slow = variants.row("speed_min", 0.0) / rows["speed"].min()
        speed = rows["speed"] * np.maximum(np.maximum(stalling, 1) ** 0.5, slow)
        thrust = -variants.stopped_drag_area * density / 2 * speed**2
        used = variants.gliding_power + 0 * speed
        on = self._burning | (not variants.case.powerplant.stops)
        running = variants.running(speed[:, on], density[..., on])
        spool = self._lagged(throttle, variants.row("spool_time", 0.0))[..., on]
        thrust[:, on], used[:, on] = running.thrust(spool), running.consumption(spool)
        excess = (thrust - variants.drag(speed, density, rows["load"])) * speed / variants.weight
        return list(map(self._by_leg, (excess, used, speed * rows["along"])))

    def _by_leg(self, rates: Array) -> Array:
        return rates @ np.transpose([self._seconds * self._burning, self._seconds * ~self._burning])

    def _lagged(self, throttle: Array, spool_time: Array) -> Array:
        """Its mean over each stretch."""
        if not np.any(spool_time):
            return throttle
        lags = self._seconds / np.maximum(np.reshape(spool_time, (-1, 1)), 1e-9)
        kept, spool, lagged = np.exp(-lags), throttle[-1], np.empty(lags.shape)
        for _ in range(2 + min(int(_FORGOTTEN / lags.sum(axis=1).min()), 50)):
            for n, command in enumerate(throttle.tolist()):
                lagged[:, n] = command + (spool - command) * (1 - kept[:, n]) / lags[:, n]
                spool = command + (spool - command) * kept[:, n]
        return lagged


class BestSawtooth(_Flight):
    """Where level flight wins, each aircraft is given its own best steady climb and glide.

    A loss is kept, since it shows which way each doubt leads.
    """

    def __init__(self, case: Case, level: LevelFlight, window: Window) -> None:
        self._longest = window.longest
        super().__init__(case, level, 0.0)

    def _corrected(self, savings: Array) -> Array:
        """What a sawtooth seems to gain where no cycle does is lost in its corners."""
        return savings - max(self._unvaried_saving, 0.0)

    def _savings(self, variants: Variants, level: Level) -> Array:
        case, density = self.case, variants.density_at(self.level.altitude)
        speed = np.minimum(level.speed * _SPEEDS, case.speed_range[1])
        running, drag = variants.running(speed, density), variants.drag(speed, density)
        if case.powerplant.stops:
            idle = -variants.stopped_drag_area * density / 2 * speed**2
            glide = variants.gliding_power + 0 * speed
        else:
            idle, glide = running.thrust(0.0), running.consumption(0.0)
        steepest = min(
            _STEEPEST, case.gamma_max or math.inf, (case.pitch_max or math.inf) - self.level.alpha
        )
        # The axes are the throttle, the aircraft, the climb's speed and the glide's.
        throttle = _THROTTLES[:, None, None]
        slope = ((running.thrust(throttle) - drag) / variants.weight)[..., None]
        up = 1 / (slope * speed[..., None])
        down = (variants.weight / (drag - idle) / speed)[:, None]
        height = np.minimum(case.band or math.inf, self._longest / (up + down))
        used = up * running.consumption(throttle)[..., None] + down * glide[:, None]
        used = used + level.restart_cost[..., None] / height
        along = up * speed[..., None] + down * speed[:, None]
        flies = (slope > 0) & (slope < math.sin(steepest)) & (down > 0)
        flies &= height * up >= (case.burn_min or 0)
        used, along, flies = (
            np.moveaxis(grid, 0, -1).reshape(len(speed), -1)
            for grid in (used / (up + down), along / (up + down), flies)
        )
        costs = np.where(flies, variants.cost(used, along), math.inf)
        return np.asarray(1 - costs.min(axis=1, keepdims=True) / level.cost)

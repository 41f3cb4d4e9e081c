"""Many aircraft that differ from a case in some rows, and in the form of its models."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from pyomo_uav.aircraft import Case, Engine, LevelFlight, ParabolicWing, observed
from pyomo_uav.aircraft.engines import (
    Disc,
    Jet,
    Motor,
    Pack,
    TabledPropeller,
    Willans,
)
from pyomo_uav.support.arrays import Array

# Each aircraft's best level flight is sought at these multiples of the case's own speed.
_SPEEDS = np.array([0.75, 0.85, 0.91, 0.96, 1.0, 1.04, 1.09, 1.17, 1.3])
# Thrust and load are nearly parabolas, on which the secant method then has six digits.
_SECANT_STEPS = 6
# One standard deviation of a cruise point that was read off a display: its speed, and its power.
_CRUISE_ERRORS = 0.02, 0.04


class Running(NamedTuple):
    """All the engines at given speeds, against the throttle."""

    thrust: Callable[[Any], Array]
    consumption: Callable[[Any], Array]


class Level(NamedTuple):
    """``cost`` is infinite for an aircraft that cannot hold level flight."""

    speed: Array
    cost: Array
    restart_cost: Array


class Variants:
    """``values`` has an array for each doubt that is drawn. The first axis is the aircraft's."""

    def __init__(self, case: Case, values: Mapping[str, Array]) -> None:
        self.case = case
        self.values = {name: np.reshape(column, (-1, 1)) for name, column in values.items()}
        self._zeros = np.zeros((max(map(len, self.values.values()), default=1), 1))
        self.weight = self.row("mass") * self.row("gravity") + self._zeros
        self.wing_area = self.row("wing_area")
        self.pack = Pack(self.row("battery_voltage"), self.row("battery_resistance"))
        self.gliding_power = self.pack.drawn(self.row("payload_power", 0.0))
        self._count = case.engine_count or 1
        area_per_engine = self.row("stopped_drag_area", case.one_engine.stopped_drag_area)
        self.stopped_drag_area = self._count * area_per_engine

    def row(self, name: str, default: Any = None) -> Any:
        given = self.values.get(name, self.case.value_of(name))
        return default if given is None else given

    def terms(self, part: str) -> Array | None:
        """The scores of one part's form, if they are drawn."""
        drawn = [column for name, column in self.values.items() if name.startswith(f"{part} ")]
        return np.hstack(drawn) if drawn else None

    def density_at(self, height: Any) -> Any:
        shift = 0 if self.case.is_between_heights else self.row("altitude") - self.case.altitude
        return self.row("density") if self.case.density else self.case.density_at(height + shift)

    def cost(self, consumption: Array, speed: Array) -> Array:
        headway = speed - self.row("headwind", 0.0) if self.case.seeks_range else 1 + 0 * speed
        return np.where(headway > 0, consumption / np.maximum(headway, 1e-9), math.inf)

    @cached_property
    def most_lift(self) -> Array:
        """The C_L that keeps the margin over the stall."""
        case, angle = self.case, self.row("alpha_max", self.case.alpha_rows[1])
        if isinstance(wing := case.wing, ParabolicWing):
            at_alpha_max = self.row("cl0", wing.cl0) + self.row("cl_alpha", wing.cl_alpha) * angle
        else:
            at_alpha_max = wing.coefficients(np.minimum(angle, wing.alpha_range[1]))[0]
        stall = self.row("cl_max", at_alpha_max)
        if case.stall_speed:
            stall = observed.lift_at(self, self.row("stall_speed"), case.start)
        return np.minimum(at_alpha_max, stall / self.row("stall_margin", 1.0) ** 2) + self._zeros

    def slowest(self, density: Any) -> Array:
        straight = np.maximum(self.most_lift**2 - self._turning_lift(density) ** 2, 1e-6) ** 0.5
        stall = np.sqrt(2 * self.weight / (density * self.wing_area * straight))
        return np.maximum(stall, self.row("speed_min", self.case.speed_range[0]))

    def _turning_lift(self, density: Any) -> Any:
        return 2 * self.row("mass") / (density * self.wing_area * self.row("loiter_radius", np.inf))

    def drag(self, speed: Any, density: Any, load: Any = None) -> Array:
        """At a load factor, which is by default that of level flight on the case's own track."""
        force = density / 2 * speed**2 * self.wing_area
        lift = self.weight / force
        lift = np.hypot(lift, self._turning_lift(density)) if load is None else lift * load
        return np.asarray(force * (self.parasite_drag + self._bare_drag(lift)))

    def _bare_drag(self, lift: Any) -> Any:
        case, wing, induced = self.case, self.case.bare_wing, 0.0
        if case.polar is None or case.polar.section:
            aspect_ratio = self.row("aspect_ratio")
            if aspect_ratio is None:
                aspect_ratio = self.row("span") ** 2 / self.wing_area
            induced = 1 / (math.pi * self.row("oswald") * aspect_ratio)
        if isinstance(wing, ParabolicWing):
            return induced * lift**2
        lifts, drags = wing.coefficients(np.linspace(*wing.alpha_range, 200))
        return np.interp(lift, lifts, drags) + (induced - case.induced_drag) * lift**2

    @cached_property
    def parasite_drag(self) -> Any:
        """With a cruise point, a drive that loses more leaves less for the drag."""
        case = self.case
        if not case.cruise_speed:
            return self.row("cd0", 0.0)
        errors = self.terms("cruise")
        scales = np.ones((1, 2)) if errors is None else 1 + errors * _CRUISE_ERRORS
        speed, density = self.row("cruise_speed") * scales[:, :1], self.density_at(case.start)
        if case.cruise_power is None:
            used = self.row("cruise_current") * self.row("battery_voltage")
        else:
            used = self.pack.drawn(self.row("cruise_power"))
        running = self.running(speed, density)
        thrust = running.thrust(_secant(running.consumption, used * scales[:, 1:], 0.0, 1.0))
        lift = observed.lift_at(self, speed, case.start)
        return lift * thrust / self.weight - self._bare_drag(lift)

    @property
    def is_possible(self) -> Array:
        """A draw that leaves the cruise no drag is not this aircraft."""
        least = observed.least_parasite_drag(self.case) if self.case.cruise_speed else 0
        return np.asarray(self.parasite_drag + self._zeros >= least).ravel()

    def running(self, speed: Any, density: Any) -> Running:
        speed, engine, payload = speed + self._zeros, self._engine, self.row("payload_power", 0.0)
        if isinstance(engine, TabledPropeller):
            one = self._turning(engine, speed, density)
        else:
            outputs: list[Any] = [engine.thrust, engine.consumption]
            if isinstance(self.case.engine, Engine):  # A user's own may not take arrays.
                outputs = [np.vectorize(output, otypes=[float]) for output in outputs]
            one = Running(*[lambda u, f=f: f(u + 0 * speed, speed, density) for f in outputs])
        return Running(
            lambda throttle: self._count * one.thrust(throttle),
            lambda throttle: self.pack.drawn(self._count * one.consumption(throttle) + payload),
        )

    def at_the_terminals(self, consumption: Array) -> Array:
        """Less the battery's own loss."""
        current = consumption / self.row("battery_voltage", 1.0)
        return np.asarray(consumption - self.row("battery_resistance", 0.0) * current**2)

    def holding(self, thrust: Array, speed: Any, density: Any, is_exact: bool = True) -> Array:
        """The consumption at this thrust, or infinity if the engines cannot give it exactly."""
        running = self.running(speed, density)
        throttle = _secant(running.thrust, thrust, 0.0, 1.0)
        miss = (running.thrust(throttle) - thrust) / np.abs(thrust)
        # A table may end before the thrust does, and a real propeller can turn slower still.
        is_given = (miss > -1e-3) & ((miss < 1e-3) | (self.case.propeller is not None))
        return np.where(is_given | (not is_exact), running.consumption(throttle), math.inf)

    def level(self, nominal: LevelFlight) -> Level:
        density = self.density_at(nominal.altitude)
        fastest = self.case.speed_range[1] * self.row("speed_max", 1) / (self.case.speed_max or 1)
        speeds = np.minimum(np.maximum(nominal.speed * _SPEEDS, self.slowest(density)), fastest)
        costs = self.cost(self.holding(self.drag(speeds, density), speeds, density), speeds)
        best = costs.argmin(axis=1)[:, None]
        speed, cost = (np.take_along_axis(grid, best, axis=1) for grid in (speeds, costs))
        return Level(speed, cost, self.restart_cost(speed, density, nominal))

    def restart_cost(self, speed: Array, density: Any, nominal: LevelFlight) -> Array:
        engine = self._engine
        if not engine.stops or isinstance(self.case.engine, Engine):
            return nominal.restart_cost + self._zeros
        if isinstance(drive := getattr(engine, "drive", None), Willans):
            full = self._count * self._drive(drive).per_joule * self.row("power_max")
        else:
            full = self.running(speed, density).consumption(1.0) - self.gliding_power
        return np.asarray(self.row("restart_time") * full + self._zeros)

    @cached_property
    def _engine(self) -> Any:
        engine, row = self.case.one_engine, self.row
        if isinstance(engine, Jet):
            idle, tsfc = row("thrust_min", 0.0), row("tsfc")
            flow = row("idle_fuel_flow", 0.0)
            flow = np.where(flow, flow, tsfc * idle)
            return Jet(idle, row("thrust_max"), tsfc, row("thrust_lapse", 0.0), flow)
        if isinstance(engine, Disc):
            shape = row("propeller_diameter"), row("propeller_efficiency"), row("climb_loss", 0.0)
            disc = Disc(self._drive(engine.drive), *shape)
            disc.stops = engine.stops
            return disc
        return engine

    def _drive(self, drive: Any) -> Any:
        row = self.row
        if isinstance(drive, Willans):
            per_joule = 1 / row("motor_efficiency") if drive.electric else row("bsfc")
            losses = row("friction"), row("enrichment", 0.0)
            return Willans(row("power_max"), per_joule, *losses, drive.electric)
        fields = {"kv": "motor_kv", "voltage": "battery_voltage", "current_max": "current_max"}
        if isinstance(drive, Motor):
            fields |= {"resistance": "motor_resistance", "idle_current": "motor_idle_current"}
            fields["esc_efficiency"] = "esc_efficiency"
        changes = {field: row(name) for field, name in fields.items()}
        changes["supply_resistance"] = self._count * row("battery_resistance", 0.0)
        terms = self.terms("drive")
        return dataclasses.replace(drive if terms is None else drive.varied(terms), **changes)

    def _turning(self, engine: TabledPropeller, speed: Array, density: Any) -> Running:
        drawn = self.terms("drive") is not None
        drive = self._drive(engine.given_drive if drawn else engine.drive)
        diameter, terms = self.row("propeller_diameter", engine.diameter), self.terms("propeller")
        fit = engine.fit if terms is None else engine.varied_fit(terms)
        least, most = fit.advance_range

        def force(coefficient: Any, revolutions: Array) -> Array:
            advance = speed / (revolutions * diameter)
            return density * diameter**4 * revolutions**2 * coefficient(advance, revolutions)

        def shaft(revolutions: Array) -> tuple[Array, Array, Any]:
            return revolutions, force(fit.power, revolutions) * diameter / (2 * math.pi), density

        def load(revolutions: Array) -> Array:
            return np.asarray(reduce(np.maximum, drive.loads(*shaft(revolutions)).values()))

        idle = speed / (most * diameter)
        edge = np.minimum(speed / (np.maximum(least, 1e-9) * diameter), idle + 2 * engine.top)
        span = _secant(load, 1.0, idle, edge) - idle
        return Running(
            lambda throttle: force(fit.thrust, idle + throttle * span),
            lambda throttle: drive.consumption_at(*shaft(idle + throttle * span)),
        )


def _secant(rising: Callable[[Any], Array], target: Any, low: Any, high: Any) -> Array:
    """Where a function reaches its target, or else the nearer end."""
    before, now = low + 0.15 * (high - low), low + 0.45 * (high - low)
    missed = rising(before) - target
    for _ in range(_SECANT_STEPS):
        miss = rising(now) - target
        rise = np.where(miss == missed, math.inf, miss - missed)
        before, now, missed = now, np.clip(now - miss * (now - before) / rise, low, high), miss
    return np.asarray(now)

"""The best level flight within the case's limits: the yardstick for every cycle."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from pyomo_uav.aircraft.case import Case
from pyomo_uav.aircraft.engines import Tabled, cost_of_a_start
from pyomo_uav.errors import InputError, SolveError

_SCAN = 17
# Flight at less lift than this would be at absurd speed.
_LEAST_LIFT = 1e-3
# Two level flights whose consumptions are within this share of each other are equally good.
_TIE = 1e-10
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class LevelFlight:
    """``consumption`` is in kg/s, or in W for an electric engine."""

    speed: float
    alpha: float
    thrust: float
    throttle: float
    consumption: float
    phugoid_period: float
    sink_rate: float
    altitude: float
    #: What a start costs, in kg or J, if the engine stops.
    restart_cost: float = 0.0


class _NotCovered(InputError, SolveError):
    """The engine's data end short of level flight. That is bad input, and also no answer."""


def _data_of(case: Case) -> str:
    table = case.engine_deck or case.propeller
    return table.source if table else ""


def level_flight(case: Case, altitude: float | None = None) -> LevelFlight:
    """Raises SolveError, with the reason, if the aircraft cannot fly level at all."""
    altitude = case.altitude if altitude is None else altitude
    engine, density = case.powerplant, case.density_at(altitude)
    lift_at_unit_speed = 2 * case.weight / (density * case.wing_area)

    def flown(alpha: float) -> tuple[float, float]:
        lift, drag = case.wing.coefficients(alpha)
        return math.sqrt(lift_at_unit_speed / lift), case.weight * drag / lift

    @cache
    def demand(alpha: float) -> float:
        """Where the drag lies between idle thrust (0) and full thrust (1)."""
        speed, drag = flown(alpha)
        idle, full = (engine.thrust(throttle, speed, density) for throttle in (0.0, 1.0))
        return (drag - idle) / max(full - idle, 1e-12 * drag)

    def throttle_at(alpha: float) -> float:
        speed, drag = flown(alpha)
        return root(lambda throttle: engine.thrust(throttle, speed, density) - drag, 0.0, 1.0)

    def consumption(alpha: float) -> float:
        return engine.consumption(throttle_at(alpha), flown(alpha)[0], density)

    low, high = alpha_within_speed_limits(case, lift_at_unit_speed)
    easiest = _least(demand, low, high)
    if demand(easiest) > 1:
        speed, drag = flown(easiest)
        raise SolveError(
            f"{case.name} cannot hold level flight: it needs {drag:.4g} N of thrust at "
            f"{speed:.4g} m/s, and has {engine.thrust(1.0, speed, density):.4g} N. "
            "Give it a stronger engine, or less mass or drag."
            + f" Or add rows at a heavier load to {_data_of(case)}."
            * bool(_data_of(case))
        )
    # Demand has one valley. Each side of it has at most one stretch between idle and full thrust.
    stretches = [
        [root(lambda alpha, at=at: demand(alpha) - at, easiest, end) for at in (0, 1)]  # type: ignore[misc]
        for end in (low, high)
        if demand(end) >= 0
    ]
    if not stretches and isinstance(case.one_engine, Tabled):
        raise _NotCovered(
            f"{_data_of(case)} has no thrust as low as level flight needs, which is at most "
            f"{max(flown(low)[1], flown(high)[1]):.4g} N. Add rows at a lighter load."
        )
    if not stretches:
        raise SolveError(
            f"{case.name} cannot hold level flight: even at idle its thrust is more than its drag, "
            f"{max(flown(low)[1], flown(high)[1]):.4g} N. Lower thrust_min, or raise speed_max."
        )
    alpha = min((_least(consumption, *sorted(ends)) for ends in stretches), key=consumption)
    speed, drag = flown(alpha)
    return LevelFlight(
        speed=speed,
        alpha=alpha,
        thrust=drag,
        throttle=throttle_at(alpha),
        consumption=float(consumption(alpha)),
        phugoid_period=math.pi * math.sqrt(2) * speed / case.gravity,
        sink_rate=speed * drag / case.weight,
        altitude=altitude,
        restart_cost=cost_of_a_start(case, speed, density),
    )


def best_level_flight(case: Case, start: LevelFlight, lowest: float, highest: float) -> LevelFlight:
    """The best among these heights. ``start`` is at one of them, and wins a tie."""
    if case.density is not None:
        return start

    @cache
    def at(share: float) -> LevelFlight:
        try:
            return level_flight(case, lowest + share * (highest - lowest))
        except SolveError:  # A zoom can pass through heights that the aircraft cannot hold.
            return dataclasses.replace(start, consumption=math.inf)

    def beats(one: LevelFlight, other: LevelFlight) -> bool:
        return one.consumption < other.consumption * (1 - _TIE)

    end, inward = min((0.0, 0.01), (1.0, 0.99), key=lambda pair: at(pair[0]).consumption)
    best = at(end)
    if any(beats(other, best) for other in (start, at(0.5), at(inward))):
        best = at(_least(lambda share: at(share).consumption, 0.0, 1.0))
    return best if beats(best, start) else start


def consumption_per_metre(case: Case, level: LevelFlight) -> float:
    """The slope of level flight's consumption against its height."""
    if case.density is not None:
        return 0.0
    try:
        rise = level.consumption - level_flight(case, level.altitude - 1.0).consumption
    except SolveError:
        return 0.0
    return rise if abs(rise) > _TIE * level.consumption else 0.0


def alpha_within_speed_limits(
    case: Case, lift_at_unit_speed: float, speed_cap: float = math.inf
) -> tuple[float, float]:
    low, high = case.alpha_range
    least, most = (case.wing.coefficients(alpha)[0] for alpha in (low, high))
    if most <= _LEAST_LIFT:
        raise SolveError(
            f"{case.name} cannot hold level flight: its wing gives no lift at the largest angle "
            f"of attack, {math.degrees(high):.3g}°. Raise alpha_max or cl0."
        )
    stall = math.sqrt(lift_at_unit_speed / most)
    fastest = math.sqrt(lift_at_unit_speed / max(least, _LEAST_LIFT))
    slow, fast = (
        max(case.speed_min or 0.0, stall),
        min(case.speed_max or math.inf, fastest, speed_cap),
    )
    covered = case.speed_range
    if slow <= fast and max(slow, covered[0]) > min(fast, covered[1]):
        own = case.one_engine.speed_range
        raise _NotCovered(
            f"{_data_of(case)} gives thrust from {own[0]:.3g} to {own[1]:.3g} m/s, and level "
            f"flight needs {slow:.3g} to {fast:.3g} m/s. "
            + ("Check motor_kv, the voltage and the diameter, or add" if case.propeller else "Add")
            + " rows for those speeds."
        )
    slow, fast = max(slow, covered[0]), min(fast, covered[1])
    if slow > fast:
        conflict = (
            f"speed_max is {fast:.4g} m/s, and at alpha_max it needs {stall:.4g} m/s"
            if fast < stall
            else f"speed_min is {slow:.4g} m/s, and at alpha_min it flies at {fastest:.4g} m/s"
        )
        raise SolveError(f"{case.name} cannot hold level flight: {conflict}. Relax one of the two.")

    def alpha_at(speed: float) -> float:
        lift = lift_at_unit_speed / speed**2
        return root(lambda alpha: case.wing.coefficients(alpha)[0] - lift, low, high)

    return alpha_at(fast), high if slow == stall else alpha_at(slow)


# SciPy has these two, but importing it takes several times as long as a whole solve.


def root(function: Callable[[float], float], start: float, end: float) -> float:
    """Where a monotonic function is zero, by the Illinois method; else the end nearer to it."""
    at_start, at_end = function(start), function(end)
    if at_start * at_end >= 0:
        return start if abs(at_start) <= abs(at_end) else end
    small = 1e-14 * min(abs(at_start), abs(at_end))
    for _ in range(200):
        middle = end - at_end * (end - start) / (at_end - at_start)
        at_middle = function(middle)
        if abs(at_middle) <= small or middle == end:
            break
        if at_middle * at_end < 0:
            start, at_start = end, at_end
        else:
            at_start /= 2
        end, at_end = middle, at_middle
    return middle


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function is least: a scan, then golden sections around the best point."""
    grid = np.linspace(low, high, _SCAN if high > low else 1).tolist()
    best = min(range(len(grid)), key=lambda position: function(grid[position]))
    left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    inner, outer = right - _GOLDEN * (right - left), left + _GOLDEN * (right - left)
    at_inner, at_outer = function(inner), function(outer)
    while abs(outer - inner) > 1e-9:
        if at_inner < at_outer:
            right, outer, at_outer = outer, inner, at_inner
            inner = right - _GOLDEN * (right - left)
            at_inner = function(inner)
        else:
            left, inner, at_inner = inner, outer, at_outer
            outer = left + _GOLDEN * (right - left)
            at_outer = function(outer)
    return min(grid[best], inner, key=function)

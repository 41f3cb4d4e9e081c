"""The battery's current at full throttle, which the pack and the controller must bear."""

import math

from pyomo_uav.aircraft import Case
from pyomo_uav.errors import InputError
from pyomo_uav.support.roots import least

# In m/s. An engine's formulas may divide by the speed.
_AT_REST = 1e-3
# The corner between two of a motor's limits is rounded, which moves the current by less than this.
_SAME = 0.01


def full_throttle_current(case: Case) -> float:
    """The most at any speed that the engine's data cover, or NaN without a voltage."""
    if case.battery_voltage is None:
        return math.nan
    density = case.density_at(case.start)
    low, high = getattr(case.one_engine, "speed_range", (0.0, math.inf))
    low = max(low, _AT_REST)

    def draw(speed: float) -> float:
        return float(case.powerplant.consumption(1.0, speed, density))

    # A propeller's table may start above J = 0, and a stalled blade takes less power at rest.
    speed = least(lambda speed: -draw(speed), low, high) if high < math.inf else low
    return draw(speed) / case.battery_voltage


def uncapped_current(case: Case, current: float) -> float | None:
    """What full throttle would draw without current_max, if that is what holds it to this."""
    if case.current_max is None:
        return None
    try:
        free = full_throttle_current(case.replace(current_max=None))
    except InputError:
        return None
    return free if free > (1 + _SAME) * current else None

"""A sawtooth and the owner's own parameters in; ArduPlane's parameters and missions out."""

from pyomo_uav.flight.arduplane.missions import Item, TestFlight, circle_radius, loiter, test_flight
from pyomo_uav.flight.arduplane.parameters import (
    SLOWEST_SLEW,
    Change,
    changes_for,
    misfit,
    restoring,
)
from pyomo_uav.flight.arduplane.tune import (
    Conflict,
    Tune,
    conflicts_with,
    require_no_plan_loaded,
    within,
)

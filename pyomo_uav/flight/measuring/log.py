"""A flight as it was logged, whatever wrote the log."""

from dataclasses import dataclass, field

from pyomo_uav.support.arrays import Array

#: In seconds: the spacing of a log's samples.
STEP = 0.5


@dataclass(frozen=True, eq=False)
class FlightLog:
    """Each array has the mean of a signal over each STEP from the log's start, or NaN in a gap.

    A signal that the log lacks is None. ``signals`` says where each one was taken from.
    """

    source: str
    #: In m, above any fixed level. It is the barometer's or the estimator's.
    height: Array
    #: In V and A, of the battery that feeds the motor, and the mean of their product in W.
    voltage: Array
    current: Array
    power: Array
    #: Indicated, in m/s, from a real sensor only.
    airspeed: Array | None = None
    #: Over the ground, in m/s, with a column for north and one for east.
    velocity: Array | None = None
    #: The forward motor's command, from 0 to 1.
    throttle: Array | None = None
    #: In radians.
    roll: Array | None = None
    #: In kg/m³.
    density: Array | None = None
    #: The share of each step for which it was armed, and for which lift motors ran.
    armed: Array | None = None
    hovering: Array | None = None
    signals: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

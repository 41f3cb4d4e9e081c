"""How the air's own rising and sinking blurs a saving that is measured in flight."""

import math

#: In m/s: the mean of calm morning air over a minute, from six logged flights of three aircraft.
CALM_AIR = 0.12
#: The normal quantile of a central 90%.
NINE_IN_TEN = 1.645


def saving_noise(sensitivity: float, cycling: float, level: float, air: float = CALM_AIR) -> float:
    """One standard deviation, after so many seconds of each way of flying.

    ``sensitivity`` is the share of level power that one m/s of climb takes.
    """
    return sensitivity * air * math.sqrt(60 / cycling + 60 / level)


def repeats_to_see(saving: float, noise_of_one: float) -> int | None:
    """After so many, the 90% interval about this saving clears zero. None if it never does."""
    repeats = (NINE_IN_TEN * noise_of_one / saving) ** 2 if saving else math.inf
    return max(math.ceil(repeats), 1) if repeats < 1e6 else None

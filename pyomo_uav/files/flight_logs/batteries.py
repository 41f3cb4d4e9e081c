"""Which battery feeds the motor, and whether its current was measured."""

from typing import NamedTuple

import numpy as np

from pyomo_uav.support.arrays import Array

# Packs in parallel have one voltage, to the error of two sensors, and share each change of load.
_SAME_VOLTAGE, _IN_STEP = 0.1, 0.9
# A pack that takes less of the change than this feeds the avionics, which feel the motor's sag.
_LEAST_SHARE = 0.2
# A monitor that adds up the others agrees with their sum this closely.
_SAME_CURRENT = 0.02
# A cubic fits any four settings of the throttle, so it takes more to show anything.
_DEGREE, _FEWEST_SETTINGS = 3, 8
# The throttle and the current are logged at different instants, so only quiet steps compare.
_QUIET_THROTTLE = 0.01
# Of the current's spread. Airspeed and the battery's sag leave a real motor further off.
_EXACT = 0.001
# ArduPilot's simulator uses the throttle or its square, times a constant. With so little freedom,
# it may miss by more, as it does when the two are sampled out of step.
_SIMPLE_POWERS, _NEARLY_EXACT = (1, 2), 0.02


class Draw(NamedTuple):
    """A battery's means over each step."""

    name: str
    voltage: Array
    current: Array
    power: Array


def of_the_motor(
    packs: list[Draw], throttle: Array | None, hovering: Array | None
) -> tuple[Draw, list[str]]:
    """The motor's battery, or the sum of those in parallel, with a note on the choice."""
    if len(packs) == 1:
        return packs[0], []
    # A VTOL's lift motors may have a battery of their own, which varies most of all.
    is_cruise = hovering == 0 if hovering is not None and (hovering == 0).any() else slice(None)
    loads = [pack.power[is_cruise] for pack in packs]
    swings = [_spread(load) for load in loads]
    scores, reason = swings, "varies most"
    if throttle is not None:
        follows = [_correlation(load, throttle[is_cruise]) for load in loads]
        if max(follows) > 0:
            scores, reason = list(np.multiply(swings, follows)), "follows the throttle"
    best = int(np.argmax(scores))
    chosen = packs[best]
    others = [
        pack
        for n, pack in enumerate(packs)
        if n != best
        and swings[n] >= _LEAST_SHARE * swings[best]
        and _correlation(loads[n], loads[best]) > _IN_STEP
        and _agree(pack.voltage, chosen.voltage, _SAME_VOLTAGE)
    ]
    if len(others) > 1 and _agree(_added(others).current, chosen.current, _SAME_CURRENT):
        return chosen, [f"The motor's battery is {chosen.name}, which is the sum of the others."]
    if not others:
        return chosen, [f"The motor's battery is taken to be {chosen.name}: its current {reason}."]
    total = _added(sorted([chosen, *others], key=lambda pack: pack.name))
    return total, [
        f"The motor's battery is taken to be {total.name}, as packs in parallel. "
        "If those monitors measure the same current, the power is overstated."
    ]


def is_made_up(current: Array, throttle: Array) -> bool:
    """Whether the current is an exact function of the throttle, as a simple simulator's is."""
    is_quiet = np.abs(np.diff(throttle)) < _QUIET_THROTTLE
    is_used = np.append(is_quiet, False) & np.append(False, is_quiet) & (throttle > 0)
    is_used &= np.isfinite(current)
    setting, amps = throttle[is_used], current[is_used]
    if len(np.unique(np.round(setting / _QUIET_THROTTLE))) < _FEWEST_SETTINGS:
        return False

    def miss(terms: Array, quantile: float) -> float:
        misses = np.abs(amps - terms @ np.linalg.lstsq(terms, amps, rcond=None)[0])
        return float(np.quantile(misses, quantile) / amps.std())

    # The rate of change stands for a delay between the command and the current.
    laws = [throttle**power for power in _SIMPLE_POWERS]
    return miss(np.vander(setting, _DEGREE + 1), 0.5) < _EXACT or any(
        miss(np.column_stack([law, np.gradient(law)])[is_used], 0.75) < _NEARLY_EXACT
        for law in laws
    )


def _added(packs: list[Draw]) -> Draw:
    names, voltages, currents, powers = zip(*packs, strict=True)
    sums = np.mean(voltages, axis=0), np.sum(currents, axis=0), np.sum(powers, axis=0)
    return Draw(" + ".join(names), *sums)


def _spread(values: Array) -> float:
    return float(np.nanstd(values)) if np.isfinite(values).any() else 0.0


def _correlation(one: Array, other: Array) -> float:
    both = np.isfinite(one + other)
    if not (_spread(one[both]) and _spread(other[both])):
        return 0.0
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _agree(one: Array, other: Array, share: float) -> bool:
    both = np.isfinite(one + other)
    return bool(np.abs(one - other)[both].sum() < share * np.abs(other[both]).sum())

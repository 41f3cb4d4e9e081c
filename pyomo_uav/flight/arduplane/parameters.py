"""A sawtooth as the parameters of ArduPlane's soaring mode, and what each takes from the aircraft.

Neither THR_MAX nor a failsafe is touched, so a take-off and a go-around keep full throttle.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_uav.flight.arduplane.tune import NO_THERMALS, PITCH_IN_HAND, Tune
from pyomo_uav.flight.piloting import FlownSawtooth

# From ArduPlane's parameter tables: each range, and the default. A speed of 0 would mean "unset".
_TABLE = {
    "SOAR_ENABLE": (0, 1, 0),
    "SOAR_ALT_MIN": (0, 1000, 50),
    "SOAR_ALT_CUTOFF": (0, 5000, 250),
    "SOAR_ALT_MAX": (0, 5000, 350),
    "SOAR_VSPEED": (0, 10, 0.7),
    "SOAR_CRSE_ARSPD": (1, 50, 0),
    "AIRSPEED_CRUISE": (5, 100, 12),
    "TECS_CLMB_MAX": (0.1, 20, 5),
    "TECS_SINK_MIN": (0.1, 10, 2),
    "TECS_SINK_MAX": (0.1, 20, 5),
    "TECS_HDEM_TCONST": (1, 5, 3),
    "TECS_PITCH_MAX": (0, 45, 15),
    "THR_MIN": (-100, 0, 0),
    "THR_SLEWRATE": (0, 127, 100),
    "TKOFF_THR_SLEW": (-1, 127, 0),
    "WP_LOITER_RAD": (-32767, 32767, 60),
}
# In % a second. With a slower throttle, the speed sags at each start and the loop oscillates.
SLOWEST_SLEW = 50


class Change(NamedTuple):
    """``effect`` is what it does, and what it takes from the rest of a flight."""

    value: float
    effect: str


def changes_for(sawtooth: FlownSawtooth, tune: Tune, home: float) -> dict[str, Change]:
    """``home`` is the height from which ArduPlane counts, on the case's own scale."""
    assert sawtooth.setting is not None
    setting, climb = sawtooth.setting, max(round(sawtooth.climb_rate, 2), 0.1)
    return {
        "SOAR_ENABLE": Change(
            1, "AUTO, FBWB and CRUISE glide and climb in turn, outside a landing sequence."
        ),
        "SOAR_ALT_MIN": Change(round(setting.low - home, 2), "The motor starts here."),
        "SOAR_ALT_CUTOFF": Change(round(setting.high - home, 2), "The motor stops here."),
        "SOAR_ALT_MAX": Change(round(sawtooth.band[1] - home, 2), "It limits only thermalling."),
        "SOAR_VSPEED": Change(NO_THERMALS, "No thermal is strong enough to be circled."),
        "SOAR_CRSE_ARSPD": Change(setting.glide_speed, "The glide's speed, in AUTO only."),
        "AIRSPEED_CRUISE": Change(
            setting.climb_speed,
            "The climb's speed. It is also that of a return, which may then make no headway in a "
            "strong wind, and the most of an automatic approach.",
        ),
        "TECS_CLMB_MAX": Change(
            climb,
            f"EVERY automatic climb after the take-off is held to {climb:g} m/s, a return over "
            "rising ground too. Take-off and go-around keep their throttle and their least pitch.",
        ),
        "TECS_SINK_MIN": Change(
            _sink_min(sawtooth, tune, climb),
            "With TECS_CLMB_MAX it sets the gain of the throttle's loop. This keeps that no higher "
            "than it was, so that starts are gentle.",
        ),
        "TECS_HDEM_TCONST": Change(
            min(tune.get("TECS_HDEM_TCONST", 3), 2),
            "The height demand lags the glide less, so the motor starts with less height to "
            "make up. Other climbs and descents begin and end a little more briskly.",
        ),
        **_pitch(sawtooth, tune),
        **_throttle(tune),
        **_sink_max(sawtooth, tune),
    }


def _sink_min(sawtooth: FlownSawtooth, tune: Tune, climb: float) -> float:
    """TECS takes the whole of the throttle to span the best climb and the least sink."""
    case, level = sawtooth.case, sawtooth.level
    thrust = case.powerplant.thrust(1.0, level.speed, case.density_at(level.altitude))
    tuned = sum(tune.get(name, _TABLE[name][2]) for name in ("TECS_CLMB_MAX", "TECS_SINK_MIN"))
    span = max(tuned, thrust * level.speed / case.weight)
    return round(float(np.clip(span - climb, sawtooth.sink_rate, _TABLE["TECS_SINK_MIN"][1])), 2)


def _pitch(sawtooth: FlownSawtooth, tune: Tune) -> dict[str, Change]:
    """A lower limit than the owner's would flatten every take-off and go-around."""
    if tune:
        pitch_max = min(tune.get("TECS_PITCH_MAX", _TABLE["TECS_PITCH_MAX"][2]), 45)
        return {
            "TECS_PITCH_MAX": Change(pitch_max, "Your own limit on pitch, or else the default.")
        }
    assert sawtooth.lap is not None
    columns = sawtooth.lap.columns
    needed = math.degrees(float(np.max(columns["gamma"] + columns["alpha"]))) + PITCH_IN_HAND
    allowed = sawtooth.case.pitch_max and math.floor(math.degrees(sawtooth.case.pitch_max) + 1e-9)
    limit = min(allowed or max(math.ceil(needed), _TABLE["TECS_PITCH_MAX"][2]), 45)
    return {"TECS_PITCH_MAX": Change(max(limit, 1), "It limits a take-off and a go-around too.")}


def _throttle(tune: Tune) -> dict[str, Change]:
    changes = {
        "THR_MIN": Change(
            min(tune.get("THR_MIN", 0), 0),
            "Above 0, the aircraft runs away after a glide. The motor may now stop on an approach"
            + ("." if "THR_MIN" in tune else ", and there is no reverse thrust."),
        )
    }
    slew = tune.get("THR_SLEWRATE")
    if slew is None or 0 < slew < SLOWEST_SLEW:
        effect = "A slow throttle oscillates at each start."
        changes["THR_SLEWRATE"] = Change(SLOWEST_SLEW if slew else 100, effect)
        if slew and not tune.get("TKOFF_THR_SLEW"):
            changes["TKOFF_THR_SLEW"] = Change(slew, "The take-off keeps your slower throttle.")
    return changes


def _sink_max(sawtooth: FlownSawtooth, tune: Tune) -> dict[str, Change]:
    needed = round(1.5 * sawtooth.sink_rate, 1)
    if tune.get("TECS_SINK_MAX", _TABLE["TECS_SINK_MAX"][2]) >= needed:
        return {}
    effect = "The height demand must keep up with the glide. Other descents may be steeper too."
    return {"TECS_SINK_MAX": Change(needed, effect)}


def misfit(values: Tune) -> str | None:
    """Why ArduPlane cannot take them, if it cannot."""
    for name, number in values.items():
        low, high, _ = _TABLE[name]
        if not low <= number <= high:
            remedy = "Give the field's height as --home-altitude."
            remedy = remedy if "_ALT_" in name else "Set a limit that keeps the flight within that."
            return f"{name} would be {number:g}, and ArduPlane takes {low:g} to {high:g}. {remedy}"
    return None


def restoring(changed: Tune, tune: Tune) -> dict[str, float]:
    """The owner's values. Those that a file lacks, as it does hidden ones, are the defaults."""
    # Soaring goes off last, since that hides its other parameters.
    names = sorted(changed, key="SOAR_ENABLE".__eq__)
    return {name: tune.get(name, _TABLE[name][2]) for name in names}

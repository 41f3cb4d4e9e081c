"""The owner's own parameters: the limits that they set on a plan, and what rules a plan out."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pyomo_uav.aircraft import Case, level_flight
from pyomo_uav.aircraft.engines import Brushless
from pyomo_uav.errors import InputError, SolveError
from pyomo_uav.flight.piloting import FlownSawtooth, true_airspeed

Tune = Mapping[str, float]
_BEFORE_4_5 = ("TRIM_ARSPD_CM", "ARSPD_FBW_MIN", "ARSPD_FBW_MAX", "LIM_PITCH_MAX", "LIM_ROLL_CD")
# The bits of FENCE_TYPE.
_CEILING, CIRCLE, _POLYGON, _FLOOR = 1, 2, 4, 8
# In metres: a barometer drifts by about this much in a flight.
_FROM_A_FENCE = 5.0
# A gust, or the cut of the throttle, takes this share of the speed for a moment.
_ABOVE_ASSISTANCE = 1.15
# In degrees: what the pitch loop needs beyond the steady pitch, to hold a speed.
PITCH_IN_HAND = 3.0
# In m/s: a smaller change of speed is within what a gust does.
_NOTABLE = 0.5
_SOARING_SWITCH, _AUTO_IS_A_HOVER = 88, 2
#: In m/s: the top of SOAR_VSPEED's range.
NO_THERMALS = 10
#: An aircraft strays this many radii from a circle's centre in a wind.
STRAYING = 1.3


class Conflict(NamedTuple):
    """One that ``is_dangerous`` withholds the files."""

    parameter: str
    value: float | None
    reason: str
    is_dangerous: bool = False


def has_fence(tune: Tune, kind: int) -> bool:
    is_on = tune.get("FENCE_ENABLE") or tune.get("FENCE_AUTOENABLE")
    return bool(is_on and int(tune.get("FENCE_TYPE", kind)) & kind)


def require_no_plan_loaded(tune: Tune) -> None:
    if tune.get("SOAR_ENABLE") and tune.get("SOAR_VSPEED") == NO_THERMALS:
        raise InputError(
            "These parameters were saved while a plan was loaded, so they are not your own, and "
            "nothing could be restored from them. Load restore.param, and save them again."
        )


def within(case: Case, tune: Tune, home: float) -> tuple[Case, list[Conflict]]:
    """The case with the tune's limits where they are the tighter, and each that moves the plan."""
    speed, conflicts = level_flight(case).speed, []
    for name, row, limit, words in _limits(case, tune, home):
        heights = {"altitude_min": case.start, "altitude_max": case.start + (case.band or 0)}
        case_limit = heights.get(row, getattr(case, row))
        if case_limit is not None and (
            limit <= case_limit if row.endswith("_min") else limit >= case_limit
        ):
            continue
        rows = {**heights, row: limit} if row in heights else {row: limit}
        try:
            tighter = case.replace(**rows)
            before, speed = speed, level_flight(tighter).speed
        except (InputError, SolveError):
            reason = f"{words}, which leaves this aircraft no room to fly the cycle."
            conflicts.append(Conflict(name, tune.get(name), reason, True))
            continue
        if row in heights or abs(speed / before - 1) > 1e-3:
            conflicts.append(
                Conflict(name, tune.get(name), f"{words}. The plan was moved to suit.")
            )
        case = tighter
    return case, conflicts


def _limits(case: Case, tune: Tune, home: float) -> Iterator[tuple[str, str, float, str]]:
    """A parameter, the row that it limits, that limit, and why."""
    floor, ceiling = case.start, case.start + (case.band or 0)
    if speed := tune.get("AIRSPEED_MIN"):
        words = "ArduPlane flies no slower"
        yield "AIRSPEED_MIN", "speed_min", true_airspeed(case, speed, ceiling), words
    if speed := tune.get("AIRSPEED_MAX"):
        words = "ArduPlane flies no faster"
        yield "AIRSPEED_MAX", "speed_max", true_airspeed(case, speed, floor), words
    if tune.get("Q_ENABLE", 0) > 0 and tune.get("Q_ASSIST_SPEED", 0) > 0:
        limit = true_airspeed(case, _ABOVE_ASSISTANCE * tune["Q_ASSIST_SPEED"], ceiling)
        yield "Q_ASSIST_SPEED", "speed_min", limit, "Near this speed the lift motors start"
    if tune.get("Q_ENABLE", 0) > 0 and (height := tune.get("Q_ASSIST_ALT", 0)) > 0:
        words = "Below this height the lift motors start"
        yield "Q_ASSIST_ALT", "altitude_min", home + height + _FROM_A_FENCE, words
    for name, kind, row, inward in (
        ("FENCE_ALT_MAX", _CEILING, "altitude_max", -1),
        ("FENCE_ALT_MIN", _FLOOR, "altitude_min", 1),
    ):
        if name in tune and has_fence(tune, kind):
            limit = home + tune[name] + inward * max(_FROM_A_FENCE, tune.get("FENCE_MARGIN", 0))
            yield name, row, limit, "The fence would be reached in every cycle"
    for name, default in (("PTCH_LIM_MAX_DEG", 0), ("TECS_PITCH_MAX", 15)):
        if (pitch := tune.get(name, default)) > PITCH_IN_HAND:
            yield name, "pitch_max", math.radians(pitch), "ArduPlane pitches up no further"
    if 0 < (rate := tune.get("TECS_CLMB_MAX", 0)) < (speed := level_flight(case).speed):
        yield "TECS_CLMB_MAX", "gamma_max", math.asin(rate / speed), "It climbs no faster"


def conflicts_with(sawtooth: FlownSawtooth, tune: Tune, radius: float | None) -> Iterator[Conflict]:
    """``radius`` is that of the missions' circle, if there are any."""

    def conflict(name: str, reason: str, is_dangerous: bool = False) -> Conflict:
        return Conflict(name, tune.get(name), reason, is_dangerous)

    for name in [name for name in _BEFORE_4_5 if name in tune][:1]:
        reason = "This is firmware from before 4.5, with other names and units. Update it."
        yield conflict(name, reason, True)
    sensors = [p for p in ("ARSPD", "ARSPD2") if f"{p}_TYPE" in tune or f"{p}_USE" in tune]
    if not sensors:
        yield conflict("ARSPD_USE", "It is not in the file. Check that it is 1, with a sensor.")
    elif not any(tune.get(f"{p}_TYPE", 1) and tune.get(f"{p}_USE", 1) == 1 for p in sensors):
        name = f"{sensors[0]}_{'USE' if tune.get(f'{sensors[0]}_TYPE', 1) else 'TYPE'}"
        reason = "With no airspeed sensor in use throughout, this mode stalls the aircraft."
        yield conflict(name, reason, True)
    if tune.get("Q_ENABLE") == _AUTO_IS_A_HOVER:
        yield conflict("Q_ENABLE", "AUTO would fly the missions on the lift motors.", True)
    if tune.get("THR_MIN", 0) > 0:
        electric = sawtooth.case.powerplant.electric
        reason = "Above 0, the aircraft runs away at full throttle after a glide. " + (
            "The file sets it to 0." if electric else "Set the idle by the servo's end instead."
        )
        yield conflict("THR_MIN", reason, not electric)
    if tune.get("THR_MAX", 100) <= 0 or int(tune.get("TECS_OPTIONS", 0)) & 1:
        name = "THR_MAX" if tune.get("THR_MAX", 100) <= 0 else "TECS_OPTIONS"
        yield conflict(name, "The aircraft is set up as a glider, and would not climb.", True)
    if sawtooth.lap is not None:
        glide = math.degrees(math.asin(min(sawtooth.sink_rate / (sawtooth.glide_speed or 1), 1)))
        name = "TECS_PITCH_MIN" if tune.get("TECS_PITCH_MIN") else "PTCH_LIM_MIN_DEG"
        if -tune.get(name, -90) < glide + PITCH_IN_HAND:
            reason = f"The glide is {glide:.1f}° steep. With less nose-down pitch it would stall."
            yield conflict(name, reason, True)
        yield from _with_the_speeds(sawtooth, tune)
    if radius and tune.get("RTL_AUTOLAND"):
        reason = "The missions have no landing, so a return only circles. Add your own to them."
        yield conflict("RTL_AUTOLAND", reason)
    if tune.get("FS_LONG_ACTN") == 0:
        yield conflict("FS_LONG_ACTN", "With the radio lost, AUTO goes on cycling.")
    if (
        radius
        and has_fence(tune, CIRCLE)
        and tune.get("FENCE_RADIUS", math.inf) < STRAYING * radius
    ):
        yield conflict("FENCE_RADIUS", f"The missions circle at {radius:.0f} m. Widen it.", True)
    if radius and "FENCE_TYPE" in tune and has_fence(tune, _POLYGON):
        yield conflict("FENCE_TYPE", f"Check that the polygon holds a circle of {radius:.0f} m.")
    for name in ("MIN_GROUNDSPEED", "MIN_GNDSPD_CM"):
        if tune.get(name, 0) > 0:
            yield conflict(name, "Into wind it raises the airspeed, which takes from the saving.")
    if tune.get("BATT_MONITOR", 4) in (0, 3):
        yield conflict("BATT_MONITOR", "No current is logged, so a flight cannot show the saving.")
    for name, number in tune.items():
        if re.fullmatch(r"RC\d+_OPTION", name) and number == _SOARING_SWITCH:
            yield conflict(name, "This switch turns soaring off when it is low. Set it to middle.")


def _with_the_speeds(sawtooth: FlownSawtooth, tune: Tune) -> Iterator[Conflict]:
    assert sawtooth.setting is not None
    case, setting = sawtooth.case, sawtooth.setting
    approach = "TECS_LAND_ARSPD" if tune.get("TECS_LAND_ARSPD", 0) > 0 else "AIRSPEED_CRUISE"
    if tune.get(approach, 0) > setting.climb_speed + _NOTABLE:
        reason = f"An automatic approach is held to {setting.climb_speed:g} m/s. Land by hand."
        yield Conflict(approach, tune[approach], reason)
    for name in ("FLAP_1_SPEED", "FLAP_2_SPEED"):
        if tune.get(name, 0) >= min(setting.climb_speed, setting.glide_speed):
            yield Conflict(name, tune[name], "The flaps would be out all flight, and add drag.")
    needed, engine = setting.throttle, case.one_engine
    if isinstance(drive := getattr(engine, "drive", None), Brushless):
        density = case.density_at(setting.high)
        revolutions, torque = engine.shaft(needed, sawtooth.climb_speed, density)
        needed = drive.loads(revolutions, torque, density)["battery_voltage"]
    if 0 < tune.get("THR_MAX", 100) < 100 * needed - 1:
        reason = f"The climb takes about {needed:.0%} throttle, and would be slower than planned."
        yield Conflict("THR_MAX", tune["THR_MAX"], reason)

"""Units as engineers write them. Pint is loaded only for one that is not already SI or degrees."""

from __future__ import annotations

import math
import re
from functools import cache
from typing import Any

from pyomo_uav.turns import in_turn

_SUPERSCRIPTS = str.maketrans("⁻¹²³−·⋅×", "-123-***")
_NONE = {"", "-", "--", "–", "—", "1", "none", "unitless", "dimensionless", "nd", "n/a", "si"}
_LONGEST = 40
_FACTOR = re.compile(r"(?P<symbol>[^\W\d_]+|°|%|1)(?:\^?\(?(?P<power>-?[0-9])\)?)?")
# Spellings, in lower case, that Pint lacks or would read as something else.
_SPELLINGS = {
    "°": "deg", "º": "deg", "degs": "deg", "rads": "rad", "%": "percent", "lbm": "lb", "lbs": "lb",
    "kt": "knot", "kts": "knot", "kph": "km/h", "kmh": "km/h", "fps": "ft/s", "sqft": "ft**2",
    "sqm": "m**2", "sqin": "inch**2", "n": "N", "w": "W", "kw": "kW", "j": "J", "mj": "MJ",
    "wh": "Wh", "kwh": "kWh", "ps": "metric_horsepower", "bhp": "hp", "shp": "hp", "hph": "hp*h",
    "dan": "daN", "hrs": "h", "secs": "s", "µs": "us", "μs": "us",
}  # fmt: skip
_WITHOUT_PINT = {("deg", "rad"): math.pi / 180, ("1/deg", "1/rad"): 180 / math.pi}
_KINDS = {
    "": "a plain number",
    "kg": "a mass, such as kg or lb",
    "m": "a length, such as m or ft",
    "m^2": "an area, such as m^2 or ft^2",
    "rad": "an angle: deg or rad",
    "1/rad": "per angle: 1/deg or 1/rad",
    "N": "a force, such as N or lbf",
    "s": "a time, such as s or min",
    "m/s": "a speed, such as m/s or kt",
    "W": "a power, such as W or hp",
    "kg/(N*s)": "fuel per thrust and time, such as kg/(N*s) or lb/lbf/h",
    "kg/J": "fuel per work, such as g/kWh or lb/hp/h",
}


class UnitError(ValueError):
    """The message completes a sentence that starts with the quantity's name."""


def factor_to(wanted: str, written: str) -> float:
    """What a number in the written unit must be multiplied by. No unit means the wanted one."""
    text = written.strip()
    if text[:1] + text[-1:] in ("[]", "()") and text.count(text[0]) == 1:
        text = text[1:-1].strip()
    if text.lower() in _NONE or text == wanted:
        return 1.0
    if (text, wanted) in _WITHOUT_PINT:
        return _WITHOUT_PINT[text, wanted]
    kind, understood = _KINDS.get(wanted, f"in a unit such as {wanted}"), False
    target = _size(_factors(wanted) or [], exact=True)
    factors = _factors(text) if len(text) <= _LONGEST else None
    for exact in (True, False):
        size = _size(factors, exact) if factors else None
        understood |= size is not None
        if size is not None and target is not None and size.units == target.units:
            return float(size.magnitude / target.magnitude)
    problem = "does not fit" if understood else "is not known"
    raise UnitError(f"has the unit {text[:_LONGEST]!r}, which {problem}. It must be {kind}")


def _factors(text: str) -> list[tuple[str, int]] | None:
    """Symbols and their powers. As engineers mean it, all that follows a slash divides."""
    text = text.translate(_SUPERSCRIPTS).replace("**", "^")
    for word, power in (("sq|square", 2), ("cu|cubic", 3)):
        text = re.sub(rf"\b(?:{word})[. ]+([^\W\d]+)", rf"\1^{power}", text, flags=re.IGNORECASE)
    above, _, below = re.sub(r"\bper\b", "/", text, flags=re.IGNORECASE).partition("/")
    if re.search(r"\)\s*\*", below):
        return None
    factors = []
    for sign, side in ((1, above), (-1, below)):
        side = re.sub(r"\^\((-?\d)\)", r"^\1", side)
        for piece in filter(None, re.split(r"[\s*./()]+|-(?!\d)", side)):
            match = _FACTOR.fullmatch(piece)
            if match is None:
                return None
            if match["symbol"] != "1":
                factors.append((match["symbol"], sign * int(match["power"] or 1)))
            elif match["power"]:
                return None
    return factors


@in_turn
def _size(factors: list[tuple[str, int]], exact: bool) -> Any:
    """The product in root units, among which the radian is kept apart from a plain number."""
    import pint

    size = _registry().Quantity(1.0)
    for symbol, power in factors:
        spelling = _SPELLINGS.get(symbol.lower(), symbol if exact else symbol.lower())
        try:
            size = size * _registry().Quantity(1.0, spelling).to_root_units() ** power
        except (pint.PintError, ValueError):
            return None
    return size.to_root_units()


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()

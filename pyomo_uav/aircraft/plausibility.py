"""Values that can be solved for, and that no such aircraft has. Most are a slip in a unit."""

import math

from pyomo_uav.aircraft.case import UNITS, Case


def doubts(case: Case) -> list[str]:
    """A sentence for each. The ranges run from indoor models to airliners, with room to spare."""
    aspect_ratio = case.aspect_ratio or (case.span and case.span**2 / case.wing_area)
    span = math.sqrt((aspect_ratio or 8) * case.wing_area)
    # For each row: the figure that it gives, what that is divided by, and its usual range.
    ratios = {
        "mass": ("{} kg per m² of wing", case.wing_area, 0.05, 1200),
        "span": ("{} times the mean chord", case.wing_area / span, 0.8, 60),
        "propeller_diameter": ("{} times the span", span, 0.02, 0.8),
        "power_max": ("{} W per kg", case.mass, 2, 3000),
        "thrust_max": ("{} times the weight", case.weight, 0.01, 12),
        "stopped_drag_area": ("{} times the wing's area", case.wing_area, 0, 0.1),
        "bsfc": ("{} g/kWh", 1 / 3.6e9, 120, 5000),
        "tsfc": ("{} lb/lbf/h", 1 / 3600 / 9.80665, 0.1, math.inf),
        "alpha_max": ("{}°", math.pi / 180, 0.5, 45),
        "gamma_max": ("{}°", math.pi / 180, 0.5, 90.1),
    }
    ranges = {
        "aspect_ratio": (0.8, 60),
        "cd0": (0.002, 0.3),
        "oswald": (0.2, 1.6),
        "cl0": (-0.5, 1.8),
        "propeller_efficiency": (0.15, 1),
        "motor_efficiency": (0.2, 1),
        "friction": (0, 0.6),
        "restart_time": (0, 120),
        "gravity": (1, 30),
        "density": (0.005, 6),
        "speed_max": (2, 1000),
        "altitude_band": (0.3, 20_000),
        "load_factor_max": (1, 30),
    }
    rules = ratios | {name: ("", 1.0, *ends) for name, ends in ranges.items()}
    found = []
    for name, (words, unit, least, most) in rules.items():
        given = getattr(case, name)
        if given is not None and not least <= given / unit <= most:
            figure = f", or {words.format(f'{given / unit:.3g}')}" if words else ""
            found.append(
                f"{name} is {given:.4g} {UNITS[name]}".strip()
                + f"{figure}, which is far from any such aircraft's. Check its digits and its unit."
            )
    return found

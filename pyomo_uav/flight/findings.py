"""What a user should know beside the figures: the limits that bind, and the notes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from pyomo_uav.flight.case import UNITS
from pyomo_uav.flight.engines import Jet
from pyomo_uav.flight.search import LONGER, Found
from pyomo_uav.flight.wings import FittedWing
from pyomo_uav.periodic.cells import SHORTEST_PULSE
from pyomo_uav.periodic.sensitivity import limit_slopes
from pyomo_uav.periodic.structure import LOWER, UPPER

# The model holds the mass constant, which is wrong by about half of what one cycle burns.
_MASS_SHARE = 0.01
_ON_THE_EDGE = 1e-5
_NARROW_POLAR = math.radians(10)
# The model's bounds under the case's names. The rest are stops of the throttle, and no limits.
_ROWS = {
    ("speed", LOWER): "speed_min",
    ("speed", UPPER): "speed_max",
    ("alpha", LOWER): "alpha_min",
    ("alpha", UPPER): "alpha_max",
    ("gamma", LOWER): "gamma_max",
    ("gamma", UPPER): "gamma_max",
    ("period", LOWER): "period_min",
    ("period", UPPER): "period_max",
    ("throttle", UPPER): "thrust_max",
    SHORTEST_PULSE: "burn_min",
}
_NOT_LIMITS = {"throttle", "burning", "above_floor"}


class Limit(NamedTuple):
    """``gain_per_unit``: the share of level flight's consumption saved by relaxing it one unit."""

    limit: str
    unit: str
    gain_per_unit: float


def binding_limits(found: Found) -> list[Limit]:
    solution, engine = found.solution, found.case.powerplant
    gains: dict[str, float] = {}
    for row, slope in limit_slopes(solution.candidate).items():
        name = _ROWS.get(row, row.name)
        if name == "thrust_max":
            if not isinstance(engine, Jet):
                continue
            slope /= engine.thrust_max - engine.thrust_min
        elif name == "burn_min":
            slope /= solution.period
        if name not in _NOT_LIMITS:
            gains[name] = gains.get(name, 0.0) + abs(slope) / found.level.consumption
    return [Limit(name, UNITS.get(name, ""), gain) for name, gain in sorted(gains.items())]


def notes(found: Found) -> list[str]:
    return [*_on_the_answer(found), *_on_the_polar(found), *found.notes, *found.solution.notes]


def _on_the_answer(found: Found) -> Iterator[str]:
    case, (shortest, longest), solution = found.case, found.window, found.solution
    period = solution.period
    if found.is_level:
        periods = (
            f"of {longest:.3g} s"
            if shortest == longest
            else f"from {shortest:.3g} to {longest:.3g} s"
        )
        yield (
            f"No cycle with a period {periods} was found to beat level flight, so the gain is nil."
        )
        if case.powerplant.stops and case.altitude_band is None and case.period_max is None:
            yield (
                "An engine that stops earns back its restart only on a long glide. "
                "Try an --altitude-band."
            )
    elif (repeats := found.window.repeats(period)) > 1:
        yield (
            f"The best way to fill the period that was asked for is to fly this {period:.4g} s "
            f"cycle {repeats} times."
        )
    elif shortest < longest and math.isclose(period, shortest, rel_tol=_ON_THE_EDGE):
        yield (
            f"The best period is on the window's lower edge, {shortest:.4g} s. A shorter cycle "
            f"would save more: ask for it with --period {shortest / 3:.3g}:{longest:.3g}."
        )
    on_edge = (
        not found.is_level
        and shortest < longest
        and math.isclose(period, longest, rel_tol=_ON_THE_EDGE)
    )
    if on_edge or found.longer_saves_more:
        wider = max(2 * longest, LONGER * found.level.phugoid_period)
        yield (
            f"The best period is on the window's upper edge, {longest:.4g} s. "
            * on_edge
            + f"A longer cycle would save more, and swing further: ask for it with --period "
            f"{shortest:.3g}:{math.ceil(wider)}"
            + (", or give an --altitude-band." if case.altitude_band is None else ".")
        )
    share = solution.objective * period / case.mass
    if not found.is_level and not case.powerplant.electric and share > _MASS_SHARE:
        yield (
            f"One cycle burns {share:.1%} of the mass, and the model holds the mass constant "
            "within a cycle. Check the engine's consumption and its unit."
        )


def _on_the_polar(found: Found) -> Iterator[str]:
    case, wing = found.case, found.case.wing
    if case.polar is None or not isinstance(wing, FittedWing):
        return
    yield from case.polar.notes
    low, high = map(math.degrees, case.alpha_range)
    yield (
        f"The polar was fitted to {wing.fitted.sum()} of its {len(wing.rows)} rows, with a misfit "
        f"(rms) of {wing.errors[0]:.2g} in C_L and {wing.errors[1]:.1%} in C_D. "
        f"α is held to {low:.3g}° to {high:.3g}°, within the rows below the stall."
    )
    if wing.alpha_range[1] - wing.alpha_range[0] < _NARROW_POLAR:
        yield (
            "The polar covers few angles. "
            "One that runs up to the stall may show a slower, better flight."
        )
    if case.polar.section:
        yield (
            "The polar is of an airfoil section. It was corrected for the wing's aspect ratio by "
            "lifting-line theory"
            + ("." if case.cd0 else ", and lacks the drag of body and tail: add that as cd0.")
        )
    if case.cd0:
        yield f"cd0, {case.cd0:g}, was added to the polar's drag."

"""A similar case's answer as the only start, within the radius where no other could win."""

import math
from typing import NamedTuple

from pyomo_uav.aircraft import FIELDS, UNITS, Case, Window
from pyomo_uav.periodic import PeriodicSolution
from pyomo_uav.search.solves import SAME_VALLEY, SURVEY_ERROR, Rough, Solves, around, is_at_an_end

# Meshes only grow from neighbour to neighbour. Grown by this factor, a fresh one is cheaper.
_OVERGROWN = 1.5
# How fast one of a narrow window's valleys can gain on the other, as a share of level flight's
# consumption, per relative change in one row. On 40 seeded aircraft the most was 0.07, and 0.23
# with speed and load limits.
_DRIFT, _DRIFT_WITH_LIMITS = 0.1, 0.4
_LIMITS = ("speed_min", "speed_max", "load_factor_min", "load_factor_max", "gamma_max")
# A neighbour that differs by more than this, summed over its rows, is no start at all.
_FARTHEST = 0.3
# A smaller saving may vanish from one case to the next.
_FAINT = 0.05


class Neighbour(NamedTuple):
    """``cycle`` is the latest answer. It descends from a full search of the case ``searched``.

    No other valley can overtake it within ``radius`` of that case, whose mesh had ``cells``.
    """

    cycle: PeriodicSolution
    saving: float
    searched: Case
    radius: float
    cells: int


def as_a_neighbour(
    solves: Solves, window: Window, best: PeriodicSolution | None, cycles: list[Rough]
) -> Neighbour | None:
    if best is None or best.is_steady:
        return None
    phugoid, case = solves.level.phugoid_period, solves.case
    gaps = sorted(
        solves.saving(best) - solves.saving(cycle)
        for cycle in cycles
        if abs(cycle.period - best.period) > SAME_VALLEY * phugoid
    )
    radius = _FARTHEST
    if solves.is_narrow(window):
        has_limits = any(getattr(case, name) is not None for name in _LIMITS)
        lead = min(gaps, default=0.0) - SURVEY_ERROR
        radius = lead / (_DRIFT_WITH_LIMITS if has_limits else _DRIFT)
    elif solves.failures:  # A valley may have been missed.
        radius = 0.0
    elif gaps:
        # The broad valley moves in proportion to the change, and passes a ripple each phugoid.
        radius = max(gaps[0], 0) / sum(map(abs, gaps[:2])) * phugoid / best.period
    cells = len(best.candidate.path.widths)
    return Neighbour(best, solves.saving(best), case, min(radius, _FARTHEST), cells)


def from_a_neighbour(solves: Solves, window: Window, neighbour: Neighbour) -> Neighbour | None:
    """With this case's cycle in place of its own, or None if a full search is needed."""
    start = neighbour.cycle
    if (
        _distance(neighbour.searched, solves.case) >= neighbour.radius
        or start.period < 0.9 * window.shortest  # It is flown more than once.
        or len(start.candidate.path.widths) > _OVERGROWN * neighbour.cells
    ):
        return None
    bracket = around(start.period, window)
    # A faint gain may be gone, and then no time is spent on making the cycle exact.
    guess = solves.solve_roughly(bracket, start) if neighbour.saving < _FAINT else start
    cycle = solves.solve(bracket, guess) if guess is start or solves.saves(guess) else None
    if cycle is None or not solves.saves(cycle) or is_at_an_end(cycle, bracket, window):
        return None
    return neighbour._replace(cycle=cycle, saving=solves.saving(cycle))


def _distance(one: Case, other: Case) -> float:
    """The relative changes in all the rows, added up. Infinite if the question itself differs."""
    distance = 0.0
    for name in FIELDS:
        before, after = getattr(one, name), getattr(other, name)
        if before == after or name == "name" or (name == "tsfc" and not one.idle_fuel_flow):
            continue
        if name not in UNITS or before is None or after is None or name.startswith("period"):
            return math.inf
        distance += abs(after - before) / max(abs(before), abs(after))
    return distance

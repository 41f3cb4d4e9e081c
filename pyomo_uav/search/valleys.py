"""The default window, which has two valleys: near the phugoid's period, and at its upper edge."""

import math
from typing import NamedTuple

from pyomo_uav.aircraft import FIELDS, FIRST_OPTIMUM, UNITS, Case, Window
from pyomo_uav.periodic import Candidate, PeriodicSolution
from pyomo_uav.search.attempts import Attempts

# In phugoid periods: the ridge between the two valleys.
_RIDGE = 1.25
# Surveys within this share of each other are too close to rank, and both are made exact.
_TOO_CLOSE = 1e-3
# Two cycles are in one valley if their periods are within this share of each other.
_SAME_VALLEY = 0.1
# Meshes only grow from neighbour to neighbour. At this many cells, a fresh one is cheaper.
_OVERGROWN = 45
# How fast one valley can gain on the other, as a share of level flight's consumption, per relative
# change in one row. On 40 seeded aircraft the most was 0.07, and 0.23 with speed and load limits.
_DRIFT, _DRIFT_WITH_LIMITS = 0.1, 0.4
_LIMITS = ("speed_min", "speed_max", "load_factor_min", "load_factor_max", "gamma_max")


class Valleys(NamedTuple):
    """The best cycle, and what a neighbouring case can use of the work.

    ``surveys`` has a Fourier solution for each valley, made for the case ``surveyed``,
    in which the better one led by the share ``lead`` of level flight's consumption.
    """

    best: PeriodicSolution | None
    phugoid: float
    surveys: list[Candidate | None]
    surveyed: Case
    lead: float


def best_valley(attempts: Attempts, window: Window, neighbour: Valleys | None) -> Valleys:
    phugoid = attempts.level.phugoid_period
    if (
        neighbour
        and neighbour.best
        and _drift(neighbour.surveyed, attempts.case) < neighbour.lead - _TOO_CLOSE
    ):
        expected = neighbour.best.period * phugoid / neighbour.phugoid
        if found := _from_neighbour(attempts, window, expected, neighbour):
            return neighbour._replace(best=found, phugoid=phugoid)

    surveys = _surveys(attempts, window, neighbour.surveys if neighbour else [])
    ranked = sorted(filter(None, surveys), key=lambda found: found.objective)
    best = None
    for surveyed in ranked:
        if best is not None and surveyed.objective > best.objective * (1 + _TOO_CLOSE):
            break
        found = neighbour and _from_neighbour(attempts, window, surveyed.period, neighbour)
        if not found or abs(found.objective / surveyed.objective - 1) > _TOO_CLOSE:
            found = attempts.solve(window, surveyed)
        if found is not None and (best is None or found.objective < best.objective):
            best = found
    if not attempts.saves(best):
        # The last resort: the frequency test's best oscillation, and random starts.
        return Valleys(attempts.solve(window, None), phugoid, surveys, attempts.case, 0.0)
    lead = ranked[1].objective - ranked[0].objective if len(ranked) > 1 else 0.0
    return Valleys(best, phugoid, surveys, attempts.case, lead / attempts.level.consumption)


def _surveys(
    attempts: Attempts, window: Window, earlier: list[Candidate | None]
) -> list[Candidate | None]:
    phugoid = attempts.level.phugoid_period
    first = Window(window.shortest, window.clip(_RIDGE * phugoid))
    parts = [first] + [Window(window.longest, window.longest)] * (window.longest > first.longest)
    surveys: list[Candidate | None] = []
    for position, part in enumerate(parts):
        starts = [start for start in (*earlier[position : position + 1], *surveys) if start]
        found = attempts.survey(part, starts[0]) if starts else None
        if not attempts.saves(found):
            found = attempts.survey_cold(part, part.clip(FIRST_OPTIMUM * phugoid))
        surveys.append(found)
    return surveys


def _from_neighbour(
    attempts: Attempts, window: Window, period: float, neighbour: Valleys
) -> PeriodicSolution | None:
    """The cycle that the neighbour's leads to, if both are in the valley at that period."""
    start = neighbour.best
    if start is None or start.is_steady or len(start.candidate.path.widths) > _OVERGROWN:
        return None
    if abs(start.period / period - 1) > _SAME_VALLEY:
        return None
    found = attempts.solve(window, start)
    is_near = found is not None and abs(found.period / period - 1) < _SAME_VALLEY
    return found if is_near and attempts.saves(found) else None


def _drift(one: Case, other: Case) -> float:
    """A bound on how much the valleys' difference can change between two cases."""
    distance = 0.0
    for name in FIELDS:
        before, after = getattr(one, name), getattr(other, name)
        if before == after or name in ("name", "tsfc"):
            continue
        if name not in UNITS or before is None or after is None or name.startswith("period"):
            return math.inf
        distance += abs(after - before) / max(abs(before), abs(after))
    has_limits = any(getattr(one, name) is not None for name in _LIMITS)
    return distance * (_DRIFT_WITH_LIMITS if has_limits else _DRIFT)

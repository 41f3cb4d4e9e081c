"""A candidate together with its check."""

from __future__ import annotations

from typing import NamedTuple

from pyomo_uav.periodic.candidate import Candidate
from pyomo_uav.periodic.check import Check, fly, judge

# Closure and limits are checked to this many times the tolerance on the objective.
CHECK_FACTOR = 10


class Proved(NamedTuple):
    """``error`` estimates how far the objective is from the local optimum, relative to its scale."""

    candidate: Candidate
    check: Check
    error: float
    notes: tuple[str, ...] = ()


def prove(candidate: Candidate, tolerance: float, loss: float = 0.0) -> Proved:
    """Fly the candidate. The caller must look at whether the check passed."""
    problem, scales, allowed = candidate.problem, candidate.scales, CHECK_FACTOR * tolerance
    flown = fly(problem, candidate.path, candidate.scalars, scales, allowed)
    check = judge(problem, flown, scales, candidate.objective, allowed)
    return Proved(candidate, check, loss + check.objective_error)

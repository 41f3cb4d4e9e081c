"""A candidate together with its check."""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.periodic.candidate import Candidate
from pyomo_uav.periodic.check import Check, fly, judge

# Closure and limits are checked to this many times the tolerance on the objective.
CHECK_FACTOR = 10
# In e-foldings: the growth past which no flight in one piece can close, and that allowed in a leg.
_TOO_UNSTABLE, _PER_LEG = 9.0, 2.0


class Proved(NamedTuple):
    """``error`` estimates the objective's distance from the local optimum, as a share."""

    candidate: Candidate
    check: Check
    error: float
    notes: tuple[str, ...] = ()


def prove(candidate: Candidate, tolerance: float, loss: float = 0.0) -> Proved:
    """Fly the candidate. The caller must look at whether the check passed."""
    problem, scales, allowed = candidate.problem, candidate.scales, CHECK_FACTOR * tolerance

    def checked(restarts: Container[int] = ()) -> Check:
        flown = fly(problem, candidate.path, candidate.scalars, scales, allowed, restarts)
        return judge(problem, flown, scales, candidate.objective, allowed)

    check, notes = checked(), []
    if not check.passed and (growth := _growth(candidate))[-1] > _TOO_UNSTABLE:
        check = checked(set(np.flatnonzero(np.diff(growth // _PER_LEG, prepend=0)).tolist()))
        notes.append(
            "The dynamics are unstable: "
            f"an error grows about {np.exp(min(growth[-1], 700)):.0e}-fold in one period. "
            "The cycle was flown in legs, each from its own start, and holding it needs feedback."
        )
    return Proved(candidate, check, loss + check.objective_error, tuple(notes))


def _growth(candidate: Candidate) -> Array:
    """The logarithm of how much an error can have grown by the end of each cell."""
    path = candidate.path
    rates = candidate.modes(path.breaks[:-1] + path.widths / 2).real.max(axis=1)
    return np.cumsum(rates.clip(0) * path.widths)

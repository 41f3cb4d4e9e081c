"""A cycle that only repeats a shorter one is no cycle of its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyomo_uav.periodic.problem import Candidate
from pyomo_uav.periodic.solution import PeriodicSolution

_MOST_LAPS, _SAMPLES, _GUESS_SAMPLES = 64, 1024, 64
# Laps are alike if this share of each state's variance, at most, is in their differences.
_ALIKE = 1e-3
# A state that swings by less than this share of the widest says nothing.
_STILL = 1e-2


def laps_in(cycle: Candidate) -> int:
    """How often the states that close go through the same motion."""
    equations, swing = cycle.problem.equations, cycle.swing * ~cycle.problem.equations.drifts
    if not equations.autonomous or cycle.is_steady or not swing.any():
        return 1
    moving = np.flatnonzero(swing > _STILL * swing.max())
    samples = cycle.path(np.arange(_SAMPLES) / _SAMPLES)[:, moving]
    power = np.abs(np.fft.rfft(samples, axis=0)[1:]) ** 2
    power /= power.sum(axis=0)
    repeats = (n for n in range(_MOST_LAPS, 1, -1) if power[n - 1 :: n].sum(0).min() > 1 - _ALIKE)
    return next(repeats, 1)


def as_one_lap(
    solution: PeriodicSolution,
    solve: Callable[[dict[str, Any]], PeriodicSolution | None],
    tolerance: float,
) -> PeriodicSolution:
    """``solve`` is given the first lap as a guess, and its answer stands if it is as good."""
    cycle, problem = solution.candidate, solution.candidate.problem
    if (laps := laps_in(cycle)) == 1:
        return solution
    if (stretch := problem.time_scale(cycle.path.values[0, 0], cycle.scalars)) is None:
        return solution
    scalars = cycle.scalars.copy()
    scalars[stretch[0]] /= laps ** stretch[1]
    guess = cycle.columns_at(np.arange(_GUESS_SAMPLES) / _GUESS_SAMPLES / laps)
    single = solve(guess | dict(zip(problem.equations.template.scalars, scalars, strict=False)))
    return single if single and not cycle.beats(single.candidate, 10 * tolerance) else solution

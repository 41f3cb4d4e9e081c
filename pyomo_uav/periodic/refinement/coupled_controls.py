"""What controls that a limit couples could gain, such as a grid's import and a battery's.

Where a limit binds several controls, none can move alone. At each point, a linear programme finds
how they would move together. A state that rides a limit keeps its rate, so that its costate, which
is not unique there, plays no part.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_uav.periodic.check import excesses
from pyomo_uav.periodic.problem import Candidate
from pyomo_uav.support.arrays import Array

# The programme's own tolerance is absolute, so its costs are magnified.
_MAGNIFIED = 1e3
# In scales: the slack of a limit that is absent, and the most that a linear row may bend.
_FAR, _STRAIGHT = 1e6, 1e-9


class Tangents(NamedTuple):
    """The rows, and then each state's rate from above and from below, as slopes @ step <= slack.

    A step is in scales of the controls. ``is_linear`` is by cell and row.
    """

    slopes: Array
    slack: Array
    is_linear: Array


def tangents(solution: Candidate, points: Array) -> Tangents:
    problem, equations, scales = solution.problem, solution.problem.equations, solution.scales
    times, sizes = solution.path.times(points.shape[1]), scales.columns[equations.control_slice]

    def after(step: Array) -> Array:
        moved = points.copy()
        moved[..., equations.control_slice] += step * sizes
        rates, _, residuals = problem.along(moved, times, solution.scalars)
        rates = rates * problem.length / scales.columns[: len(equations.states)]
        excess = excesses(problem, scales, moved, residuals)[..., : len(equations.rows)]
        return np.concatenate([excess, rates, -rates], axis=-1)

    here, together = after(0 * sizes), -np.sqrt(np.arange(len(sizes)) + 0.3)
    slopes = np.stack([after(unit) - here for unit in np.eye(len(sizes))], axis=-1)
    is_linear = (np.abs(after(together) - here - slopes @ together) < _STRAIGHT).all(axis=1)
    is_a_row = np.arange(here.shape[-1]) < len(equations.rows)
    return Tangents(slopes, (-here * is_a_row).clip(0, _FAR), np.asarray(is_linear))


def coupled_gains(
    slope: Array, curvature: Array, slopes: Array, slack: Array, lower: Array, upper: Array
) -> Array:
    """How far H falls at each point, on a step within its bounds with slopes @ step <= slack.

    Each array is by cell and point first. ``slope`` and ``curvature`` are H's, in each control.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    count, used = math.prod(slope.shape[:2]), slopes.any(axis=(0, 1, 3))
    if not used.any():
        return np.zeros(slope.shape[:2])
    blocks = slopes[:, :, used].reshape(count, used.sum(), -1)
    best = linprog(
        _MAGNIFIED * slope.ravel(),
        sparse.bsr_matrix((blocks, np.arange(count), np.arange(count + 1))),
        slack[..., used].ravel(),
        bounds=np.column_stack([lower.clip(None, 0).ravel(), upper.clip(0).ravel()]),
    )
    step = best.x.reshape(slope.shape) if best.success else 0 * slope
    fall, bend = -(slope * step).sum(axis=2), (curvature.clip(0) * step**2).sum(axis=2)
    share = (fall / np.maximum(bend, 1e-100)).clip(0, 1)
    return np.asarray(share * (fall - share * bend / 2))

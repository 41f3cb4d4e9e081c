"""On cells that stay: where a control jumps, and what the cells' edges may hide from H.

A long cell cannot hold a brief burst, nor a corner inside it. Along a limit H cannot show that one
is missing, so the edges at which one may be are cut next to.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import matrix_rank

from pyomo_uav.periodic.check import ACTIVE, excesses
from pyomo_uav.periodic.collocation import POINTS
from pyomo_uav.periodic.problem import Candidate, lobatto
from pyomo_uav.periodic.reading import LOWER
from pyomo_uav.periodic.refinement.minimum_principle import FINE, MinimumPrinciple
from pyomo_uav.support.arrays import Array

# A control that changes by this share of its scale across a cell jumps there.
_JUMP = 0.05
# A jump this near to an edge may only be stuck there, so its cell is cut evenly.
_AT_THE_EDGE = 0.01
# In scales: the least slope that is not rounding.
_ROUNDING = 1e-6
# A burst that lasts for more than this share of a cell shows in it.
_HIDDEN = 0.1
# A junction is caught from about a quarter of a cell away. The corner that is then cut off is this
# share of the cell's width times the limit's slack at its middle.
_CAUGHT = 0.06
_START, _MIDDLE, _END = range(3)


def jumps_inside(solution: Candidate) -> Array:
    """The share of each cell at which a clean jump would keep its control's area, or NaN."""
    path, controls = solution.path, solution.problem.equations.control_slice
    values = path.values[..., controls] / solution.scales.columns[controls]
    if not values.size:
        return np.nan * path.widths
    first, last, mean = values[:, 0], values[:, -1], lobatto(POINTS).weights @ values
    is_a_breakpoint = np.isin(path.breaks, solution.problem.breakpoints)[:, None]
    before = np.where(is_a_breakpoint[:-1], first, np.roll(last, 1, axis=0))
    after = np.where(is_a_breakpoint[1:], last, np.roll(first, -1, axis=0))
    largest = np.arange(len(values)), np.abs(before - after).argmax(axis=1)
    span = (before - after)[largest]
    at = (mean - after)[largest] / np.where(np.abs(span) > _JUMP, span, np.nan)
    return np.where(np.abs(at - 0.5) < 0.5 - _AT_THE_EDGE, at, np.nan)


def doubts_at_edges(
    solution: Candidate, points: Array, excess: Array, principle: MinimumPrinciple
) -> Array:
    """At each cell's start and end: the share of the objective that a cut next to it may gain."""
    is_blind, lines = principle.is_clouded & principle.is_free, _linearised(solution)
    jumps = _stuck_jumps(solution, points, excess, is_blind, principle.is_convex)
    return np.asarray(jumps + _caught_junctions(solution, lines) + _missed_bursts(solution, lines))


def _stuck_jumps(
    solution: Candidate, points: Array, excess: Array, blind: Array, convex: Array
) -> Array:
    """Judged by how far each control jumps between two cells, where H cannot judge.

    Where other limits hold on its two sides, a jump may be a switch in the wrong place. A control
    that H would pin should not jump at all. Any other jump is one of many equally good cycles.
    """
    path, controls = solution.path, solution.problem.equations.control_slice
    values = points[..., controls] / solution.scales.columns[controls]
    jumps = np.abs(values[:, 0] - np.roll(values[:, -1], 1, axis=0))
    active = excess[:, FINE // 2] > -ACTIVE
    switches = jumps * (active != np.roll(active, 1, axis=0)).any(axis=1, keepdims=True)
    gaps = jumps * ~np.isin(path.breaks[:-1], solution.problem.breakpoints)[:, None]
    widths = path.widths[:, None]
    sides = [
        np.roll(switches, shift, axis=0) * widths**2
        + np.roll(gaps, shift, axis=0) ** 2 * widths * convex
        for shift in (0, -1)
    ]
    return np.asarray((np.array(sides) * blind).max(axis=2, initial=0))


class _Linearised(NamedTuple):
    """At each cell's start, middle and end, in scales. Slopes are against columns, then scalars."""

    excess: Array
    limits: Array
    rates: Array
    integrands: Array


def _linearised(solution: Candidate) -> _Linearised:
    problem, equations, scales = solution.problem, solution.problem.equations, solution.scales
    points, times = solution.path.on_grid(3), solution.path.times(3)
    sizes, states = np.append(scales.columns, scales.scalars), len(equations.states)
    rates, integrands, rows = (
        slopes * sizes for slopes in problem.slopes_along(points, times, solution.scalars)
    )
    excess = excesses(problem, scales, points, problem.along(points, times, solution.scalars)[2])
    excess[..., np.flatnonzero(equations.is_a_pair)] = -1
    signs = np.array([-1 if row.side == LOWER else 1 for row in equations.rows]) / scales.rows
    bounds = np.eye(len(scales.columns), len(sizes)) + np.zeros((*times.shape, 1, 1))
    limits = np.concatenate([rows * signs[:, None], -bounds, bounds], axis=-2)
    rates *= problem.length / sizes[:states, None]
    return _Linearised(excess.clip(-1), limits * (excess > -1)[..., None], rates, integrands)


def _missed_bursts(solution: Candidate, lines: _Linearised) -> Array:
    """Before a price rises, it pays to fill an empty store, if only for minutes.

    An exchange shows that: a little more of a control before the breakpoint, taken back after it.
    """
    problem, equations, path = solution.problem, solution.problem.equations, solution.path
    gains, states = np.zeros(len(path.widths)), len(equations.states)
    if solution.costates is None or equations.algebraics:
        return np.array([gains, gains])
    worth = problem.length / solution.scales.objective
    # Each is now by side and cell: just before the cell's start, and just after it.
    excess, limits, rates, integrands = (
        np.array([np.roll(part[:, _END], 1, axis=0), part[:, _START]]) for part in lines
    )
    costs = worth * solution.costates.values[0, 0, states:] @ integrands
    curvatures = np.nan_to_num(solution.hamiltonian(2)[2][:, 0]).clip(1e-100)
    curvatures *= worth * solution.scales.columns[states:] ** 2
    is_near = excess > -ACTIVE
    for control, curvature in enumerate(curvatures.T, states):
        (before, after), cost, by_control = (p[..., control] for p in (rates, costs, limits))
        taken_back = (before * after).sum(axis=1) / (after**2).sum(axis=1).clip(1e-100)
        saving = taken_back * cost[1] - cost[0]
        way = np.sign(saving)[:, None]
        push = way * before / np.abs(before).max(axis=1, keepdims=True).clip(1e-100)
        by_state = np.einsum("scle,ce->scl", limits[..., :states], push)
        by_state *= np.abs(by_control) < _ROUNDING
        towards = (by_control * np.array([way, -way]) + by_state) * is_near
        is_open = (towards < _ROUNDING).all(axis=(0, 2)) & (taken_back > 0)
        is_open &= (by_state * is_near < -_ROUNDING).any(axis=(0, 2))
        gains = np.maximum(gains, is_open * np.minimum(np.abs(saving), saving**2 / curvature / 2))
    gains *= _HIDDEN * np.isin(path.breaks[:-1], problem.breakpoints)
    return np.array([gains, np.roll(gains, -1)]) * path.widths


def _caught_junctions(solution: Candidate, lines: _Linearised) -> Array:
    """Where two limits meet, the solver gains by picking the rating that puts that on an edge.

    It shows in that the limits at that edge are more than the controls can serve, and so tie down
    a state or a design variable.
    """
    problem, equations = solution.problem, solution.problem.equations
    columns, states = len(equations.columns), len(equations.states)
    is_free = np.append(np.full(columns, True), problem.scalar_lower < problem.scalar_upper)
    limits, rates = lines.limits[..., is_free], lines.rates[..., is_free]
    is_tight = lines.excess > -ACTIVE
    is_ridden = is_tight & is_tight[:, [_MIDDLE]]
    is_served = np.abs(limits[..., states:columns]).max(axis=-1, initial=0) > _ROUNDING
    touches = is_tight & ~is_ridden & is_served

    def ties(rows: Array) -> int:
        """How many conditions these rows put on the states and the design variables alone."""
        return int(matrix_rank(rows, _ROUNDING) - matrix_rank(rows[:, states:columns], _ROUNDING))

    gains = np.zeros((3, len(touches)))
    for cell, edge in np.argwhere(touches.any(axis=-1)):
        at = cell, edge
        ridden = limits[at][is_ridden[at] & ~is_served[at], :states] @ rates[at]
        active = np.vstack([limits[at][is_ridden[at]], ridden])
        if ties(np.vstack([active, limits[at][touches[at]]])) > ties(active):
            gains[edge, cell] = -_CAUGHT * lines.excess[cell, _MIDDLE][touches[at]].min()
    return gains[[_START, _END]] * solution.path.widths

"""Judges a solution's controls by the Hamiltonian, wherever no limit's multiplier clouds it."""

import numpy as np

from pyomo_uav.fpsed.arcs import FREE, LOW
from pyomo_uav.periodic.check import ACTIVE
from pyomo_uav.periodic.collocation import NODES, OBJECTIVE_WEIGHT
from pyomo_uav.periodic.problem import Candidate, lobatto
from pyomo_uav.periodic.refinement.control_bounds import control_bounds
from pyomo_uav.periodic.refinement.coupled_controls import coupled_gains, tangents
from pyomo_uav.support.arrays import Array

#: The points of a cell at which errors are estimated.
FINE = 13
GRID = lobatto(FINE)
# H is flat in a control if its curvature is below this share of its largest slope.
FLAT = 1e-2
# A path that is near a limit for this share of a cell rides it, and does not just touch it.
_RIDING = 0.1
# A wrong sign smaller than this share of the switching function's size is the duals' noise.
_SIGN_NOISE = 1e-3


class MinimumPrinciple:
    """Slopes and curvatures are in scales of the objective and of the controls.

    By cell and control, ``is_clouded`` marks where H says nothing, and ``is_convex`` where it pins
    the control. ``switched`` and ``pinned`` are as in ``estimate``.
    """

    def __init__(
        self,
        solution: Candidate,
        points: Array,
        excess: Array,
        switched: Array | None,
        pinned: Array | None,
    ) -> None:
        assert solution.mesh is not None
        problem, equations, scales = solution.problem, solution.problem.equations, solution.scales
        controls, states, reads = (
            equations.control_slice,
            len(equations.states),
            equations.row_reads,
        )
        self._solution, self._points, self._excess, self._switched = (
            solution,
            points,
            excess,
            switched,
        )
        self._levels, self._bounds = solution.mesh.levels, control_bounds(solution, FINE)
        self.is_free = self._levels == FREE if pinned is None else ~pinned
        self._sizes, now = scales.columns[controls], points[..., controls]
        self._slope, self._curvature = 0 * now, 0 * now
        if solution.costates is not None:
            _, slope, curvature = map(np.nan_to_num, solution.hamiltonian(FINE))
            worth = problem.length / scales.objective * self._sizes
            self._slope, self._curvature = worth * slope, worth * self._sizes * curvature
        self._steepest = np.abs(self._slope).max(axis=(0, 1))
        self.is_convex = (self._curvature.max(axis=1) > 0) | (solution.costates is None)

        near = excess > -ACTIVE
        near[..., : len(equations.algebraics)] = False
        self._is_a_limit = self._bounds.control_of < 0
        self._is_a_limit[: len(equations.algebraics)] = False
        active = near[..., : len(reads)] & self._is_a_limit
        at_a_bound = np.asarray(near[..., len(reads) :].reshape(*near.shape[:2], 2, -1).any(axis=2))
        self.touches_a_limit = bool(near[..., : len(reads)].any() or at_a_bound[..., :states].any())
        # Where a limit reads a control, H lacks its multiplier and says nothing of that control.
        moved_by = reads[:, controls] | reads[:, states : controls.start].any(axis=1, keepdims=True)
        self._active_rows = np.asarray(active.any(axis=1))
        is_algebraic_bound = np.c_[at_a_bound[..., states : controls.start].any(axis=(1, 2))]
        # Along a state's limit the costates ripple from node to node, and may not even be unique.
        on_a_limit = at_a_bound[..., :states] | (active & ~moved_by.any(axis=1)) @ reads[:, :states]
        self._riding = GRID.weights @ on_a_limit > _RIDING
        is_riding = self._riding.any(axis=1, keepdims=True)
        if switched is not None:
            is_riding |= np.c_[GRID.weights @ near[..., : len(reads)].any(axis=2).T > _RIDING]
            self._is_riding = is_riding
            # If a switched control is free, it is that one that keeps the path on the limit.
            is_riding = is_riding & ~(self.is_free & switched).any(axis=1, keepdims=True)
        self._is_unknown = is_riding | is_algebraic_bound | (solution.costates is None)
        self.is_clouded = self._active_rows @ moved_by | self._is_unknown
        # By its scale, a row moves no further than a control that it reads.
        slack = np.where(self._is_a_limit, -excess[..., : len(reads)], 1).clip(0, 1)
        self._slack = np.where(moved_by, slack[..., None], 1).min(axis=2, initial=1)

    def loss(self) -> tuple[Array, Array]:
        """By cell: what one Newton step within the bounds gains, and where it meets a bound."""
        slope, curvature, solution = self._slope, self._curvature, self._solution
        now = self._points[..., solution.problem.equations.control_slice]
        is_judged = (self.is_free & ~self.is_clouded)[:, None]
        if self._switched is not None:  # A control in which H is flat is for the arcs to place.
            is_judged = is_judged & (curvature > FLAT * self._steepest * self._switched)
        to_bounds = [(bound - now) / self._sizes for bound in self._bounds[:2]]
        reach = [gap.clip(-1, 1) * self.is_free[:, None] for gap in to_bounds]
        newton = -slope / np.maximum(curvature, 1e-100)
        step = newton.clip(*reach)
        if self._switched is None:  # Between the points at which a limit holds it, H does judge.
            step = np.where(self.is_clouded[:, None], step.clip(-self._slack, self._slack), step)
            is_judged = (self.is_free & ~self._is_unknown)[:, None]
        # A control past its bound has a negative gain, which is an error too.
        gains = np.abs(step * (slope + curvature.clip(0) * step / 2)) * is_judged
        gains = gains.sum(axis=2) @ GRID.weights
        if self._switched is None:
            gains = np.maximum(gains, self._coupled_gains(reach))
        corner = np.full(len(gains), np.nan)
        for gap in to_bounds:
            beyond = np.where(is_judged & (curvature > 0) & np.isfinite(gap), newton - gap, np.nan)
            for cell, point, control in np.argwhere(beyond[:, :-1] * beyond[:, 1:] < 0):
                here, there = beyond[cell, point : point + 2, control]
                ends = GRID.points[point : point + 2]
                corner[cell] = np.interp(here / (here - there), [0, 1], ends)
        barrier = self._barrier() if self._switched is None else 0.0
        return (gains * solution.path.widths - barrier).clip(0), corner

    def wrong_levels(self) -> tuple[Array, float]:
        """Where the switching function contradicts a level, and what mending that would gain."""
        equations, widths = self._solution.problem.equations, self._solution.path.widths
        is_judged = (~self.is_free & ~self.is_clouded & ~self._is_riding)[:, None]
        signs = np.where(self._levels == LOW, -1, 1)[:, None] * is_judged
        pull = np.minimum(signs * self._slope, signs * (self._slope - self._offset_at_the_start()))
        if equations.template.on_off is not None:
            pull[..., equations.controls.index(equations.template.on_off)] = 0
        noise = _SIGN_NOISE * self._steepest
        if not self.touches_a_limit:  # The duals are then smooth, and the largest pull is real.
            noise = np.minimum(noise, pull.max(axis=(0, 1)).clip(0) / 10)
        wrong = pull > noise
        return wrong, float(widths @ ((pull * wrong).sum(axis=2) @ GRID.weights))

    def _offset_at_the_start(self) -> Array:
        """Where a cycle starts at a switch by definition, the slope need not be zero there.

        A state's first value may be fixed. An arc added there would only move where that holds.
        """
        starts_at_it = (self._levels[0] != self._levels[-1]) & self._solution.problem.clock_is_free
        return np.asarray(starts_at_it * (self._slope[0, 0] + self._slope[-1, -1]) / 2)

    def _coupled_gains(self, reach: list[Array]) -> Array:
        """Where linear limits couple the controls, H can judge them together."""
        solution, equations = self._solution, self._solution.problem.equations
        cells = (self.is_clouded & ~self.is_convex).any(axis=1)
        gains = np.zeros(len(cells))
        if not cells.any() or len(self._sizes) == 1 or equations.algebraics:
            return gains
        lines, riding = tangents(solution, self._points), np.tile(self._riding, 2)
        rows = np.tile(self._is_a_limit & ~equations.is_a_pair, (len(cells), 1))
        cells &= ~(np.column_stack([self._active_rows, riding]) & ~lines.is_linear).any(axis=1)
        kept = np.column_stack([rows, riding]) & lines.is_linear
        slopes = lines.slopes * kept[:, None, :, None]
        given = self._slope, self._curvature, slopes, lines.slack, *reach
        gains[cells] = coupled_gains(*[np.nan_to_num(part[cells]) for part in given]) @ GRID.weights
        self.is_clouded[cells] &= (self.is_convex | riding.any(axis=1, keepdims=True))[cells]
        return gains

    def _barrier(self) -> Array:
        """A near limit still pushes, by the barrier over its slack. That is no loss."""
        equations = self._solution.problem.equations
        of_states = np.tile(np.arange(len(equations.columns)) < equations.control_slice.start, 2)
        limits = self._excess[..., np.append(self._is_a_limit, of_states)]
        slack = np.where(limits < -ACTIVE, -limits, 1).min(axis=2, initial=1)
        # IPOPT's last barrier is a tenth of its tolerance, on each of a cell's rows.
        return np.asarray(
            NODES * self._solution.accuracy / 10 / OBJECTIVE_WEIGHT / slack @ GRID.weights
        )

"""Cells that stay where they are, with every control free, for data with breakpoints.

No switch time is a variable here, since a switch could not cross a breakpoint. A cell in which a
control jumps is cut where a clean jump would keep its area, which closes in on it quickly.
"""

import dataclasses

import numpy as np

from pyomo_uav.errors import InputError
from pyomo_uav.fpsed.arcs import FREE
from pyomo_uav.periodic.check import CHECK_FACTOR, Checked, check_candidate
from pyomo_uav.periodic.collocation import (
    OBJECTIVE_WEIGHT,
    POINTS,
    ROW,
    FixedNlp,
    Limit,
    NotSolved,
    large_enough,
    layout_of,
)
from pyomo_uav.periodic.problem import Candidate, Mesh, Problem
from pyomo_uav.periodic.reading import EQUAL, listed
from pyomo_uav.periodic.refinement.active_set import limits_to_impose
from pyomo_uav.periodic.refinement.control_bounds import control_bounds, observed_levels
from pyomo_uav.periodic.refinement.cuts import resolving_cuts
from pyomo_uav.periodic.refinement.decision import Progress, Request, Round
from pyomo_uav.periodic.refinement.estimates import Errors, estimate, overlap
from pyomo_uav.periodic.refinement.loop import Loop, Start
from pyomo_uav.solvers import FROM_A_GUESS, from_nearby
from pyomo_uav.support.arrays import Array
from pyomo_uav.support.budget import seconds_left

_FIRST_CELLS = 24
# In tolerances: the most that bending a control by its own scale costs, in one cell.
_MOST_BENDING = 100
# In rounds: how long cutting alone gets to bring a path within its limits.
_PATIENCE = 8
# Bounds that are this share of the scale apart leave a control no slack.
_NO_SLACK = 1e-9
# On the scaled product of two flows, where the cost is about 100. A smaller one is left to cuts.
_PENALTIES, _OVERLAP = (1.0, 1e2, 1e4), 1e-2
# Limits from both sides leave IPOPT no interior, unless they are relaxed by this much. It is a last
# resort, since a slack that may fall below zero earns its penalty.
_RELAXED = 1e-9
# A variable is unused if its size shrinks to this share, changes by this share when solved at that
# size, and moves the objective by less than this share.
_SHRUNK, _UNSTEADY, _FREE, _RESCALINGS = 1e-3, 0.1, 0.01, 4


def needs_fixed_cells(problem: Problem) -> bool:
    return problem.reading.signals is not None or bool(problem.equations.pairs)


def first_breaks(problem: Problem) -> Array:
    edges = problem.breakpoints
    counts = np.ceil(_FIRST_CELLS * np.diff(edges) - 1e-6).clip(1).astype(int)
    pieces = zip(edges, edges[1:], counts, strict=False)
    return np.concatenate([*[np.linspace(*piece, endpoint=False) for piece in pieces], edges[-1:]])


def solve_on_fixed_cells(guess: Candidate, request: Request) -> Checked:
    """Rows that keep two flows apart are left out at first: losses most often see to that.

    Raises NotSolved if no mesh leads to an answer that passes its check.
    """
    problem = guess.problem
    if problem.equations.template.on_off is not None:
        raise InputError("on_off needs smooth data. Leave it out, and give that control bounds.")
    cells, mesh = _FixedCells(problem, request), _all_free(problem, first_breaks(problem))
    start = Start(guess, mesh.split(resolving_cuts(guess, mesh)))
    relaxed = Loop(cells, request, start).converge(start)[0]
    if not problem.equations.pairs:
        return relaxed
    if (checked := cells.check(relaxed.candidate, relaxed.error, is_relaxed=False)).check.passed:
        return relaxed._replace(check=checked.check)
    cells.keep_pairs_apart(relaxed.candidate)
    start = Start(relaxed.candidate, _all_free(problem, relaxed.candidate.path.breaks))
    checked = Loop(cells, request, start).converge(start)[0]
    if (lost := checked.candidate.cost - relaxed.candidate.cost) < CHECK_FACTOR * request.tolerance:
        return checked._replace(error=relaxed.error + abs(lost))
    note = (
        f"Without {listed(list(problem.equations.pairs))}, both flows would run at once and "
        f"the objective would be {relaxed.candidate.objective:.6g}. This cycle keeps the rule. "
        "It may not be the best: one that takes turns more quickly may lie between the two."
    )
    return checked._replace(error=relaxed.error + lost, notes=(*checked.notes, note))


def _all_free(problem: Problem, breaks: Array) -> Mesh:
    return Mesh(breaks, np.full((len(breaks) - 1, len(problem.equations.controls)), FREE))


class _FixedCells:
    def __init__(self, problem: Problem, request: Request) -> None:
        self._problem, self._request, equations = problem, request, problem.equations
        self._limits: set[Limit] = {
            (ROW, position)
            for position, row in enumerate(equations.rows)
            if row.side != EQUAL and not equations.is_a_pair[position]
        }
        #: What each row that keeps two flows apart adds to the cost.
        self._penalties = np.zeros(len(equations.rows))
        self._bending, self._cuts_in_vain = 0.0, 0
        #: By cell and control, those whose bounds leave no slack.
        self._pinned, self._relaxed = np.zeros(0, dtype=bool), 0.0

    def solve(self, start: Start, progress: Progress) -> tuple[Start, Round]:
        guess, mesh, distance, errors = start
        if errors is not None:
            self._restrain_chatter(errors, progress)
            solution = self._solved(guess, mesh, distance / len(mesh.widths))
        elif self._penalties.any():
            solution = self._with_pairs_apart(guess, mesh)
        else:
            solution = self._in_its_own_scales(guess, mesh)
        errors = estimate(solution, pinned=self._pinned)
        if self._penalties.any():  # Refinement is now for the path alone.
            excess, nothing = np.maximum(errors.excess, overlap(solution)), 0 * errors.loss
            errors = dataclasses.replace(errors, excess=excess, loss=nothing, doubts=None)
        return start, Round(solution, errors)

    def check(self, solution: Candidate, loss: float, is_relaxed: bool = True) -> Checked:
        observed = dataclasses.replace(solution, mesh=observed_levels(solution))
        is_relaxed &= not self._penalties.any()
        ignored = self._problem.equations.pairs if is_relaxed else ()
        return check_candidate(observed, self._request.tolerance, loss, ignored)

    def keep_pairs_apart(self, relaxed: Candidate) -> None:
        path = relaxed.path
        residuals = self._problem.along(path.values, path.times(POINTS), relaxed.scalars)[2]
        signs = np.where(residuals.sum(axis=(0, 1)) < 0, -1, 1)
        self._penalties = signs * self._problem.equations.is_a_pair

    def _restrain_chatter(self, errors: Errors, progress: Progress) -> None:
        """A control that chatters breaks a limit between the nodes, however fine the cells.

        Where cutting has not ended that, or is too dear, bending costs what a breach could gain.
        """
        if 2 * errors.excess.max() <= progress.path_tolerance:
            return
        self._cuts_in_vain += 1
        if self._cuts_in_vain > _PATIENCE or not progress.can_afford(_PATIENCE * len(errors.loss)):
            breach = min((errors.excess * errors.widths).max(), _MOST_BENDING * progress.tolerance)
            self._bending = max(self._bending, OBJECTIVE_WEIGHT * breach)

    def _with_pairs_apart(self, relaxed: Candidate, mesh: Mesh) -> Candidate:
        """The penalty for running both is raised until they stop."""
        for penalty in _PENALTIES:
            self._penalties = penalty * np.sign(self._penalties)
            if overlap(solution := self._solved(relaxed, mesh)).max() < _OVERLAP:
                return solution
        names = listed(list(self._problem.equations.pairs))
        raise NotSolved(f"no cycle was found that keeps {names}", None)

    def _in_its_own_scales(self, guess: Candidate, mesh: Mesh) -> Candidate:
        """A guess may be so far off in size that the first mesh is solved again."""
        try:
            solution = self._solved(guess, mesh)
        except NotSolved:
            if not (larger := large_enough(guess)).scales.differ_from(guess.scales):
                raise
            solution = self._solved(larger, mesh)
        unused: list[int] = []
        for _ in range(_RESCALINGS):
            if not (scaled := solution.rescaled(unused)).scales.differ_from(solution.scales):
                break
            noise = scaled.scales.columns < _SHRUNK * solution.scales.columns
            try:
                again = self._solved(scaled, mesh)
                # What the barrier leaves of an unused battery changes with its scale, and is free.
                growth = again.rescaled(unused).scales.columns / scaled.scales.columns
                noise &= (np.abs(growth - 1) > _UNSTEADY) & (abs(again.cost - scaled.cost) < _FREE)
            except NotSolved:
                if not noise.any():
                    raise
            unused += np.flatnonzero(noise).tolist()
            solution = solution if noise.any() else again
        return solution.rescaled(unused)

    def _solved(self, guess: Candidate, mesh: Mesh, distance: float | None = None) -> Candidate:
        """``distance`` is about how far each cell's share of the objective is from the answer's."""
        if seconds_left() <= 0:  # A large NLP takes longer to build than to solve.
            raise NotSolved("the time limit ran out", None)
        problem, controls = self._problem, self._problem.equations.control_slice
        guess = dataclasses.replace(guess, path=guess.resampled(mesh.breaks, POINTS))
        values, sizes = guess.path.values[..., controls], guess.scales.columns[controls]
        # With a bound such as area × sunshine, there must be no slack whatever the area.
        bounds, other = (
            control_bounds(guess, POINTS, s) for s in (None, 1.3 * guess.scalars + 0.1)
        )
        gaps = np.abs([bounds.upper - bounds.lower, other.upper - bounds.lower])
        self._pinned = np.asarray((gaps <= _NO_SLACK * sizes).all(axis=(0, 2)))
        values[:] = np.where(self._pinned[:, None], bounds.lower, values)

        # A state's bound that has once been near is kept, or the path would wander across it.
        near = limits_to_impose(guess, mesh, is_close=True)
        self._limits |= {limit for _, limit in near if limit[0] != ROW}
        is_void = bounds.absent | np.pad(self._pinned, ((0, 0), (0, 1)))[:, bounds.control_of]
        imposed = frozenset(
            (cell, (kind, which))
            for kind, which in self._limits
            for cell in range(len(mesh.widths))
            if kind != ROW or not is_void[cell, which]
        )
        nlp = FixedNlp.reused(layout_of(problem, problem.conditions_to_impose(keep_phase=True)))
        nlp.start_on(guess, mesh, imposed, self._pinned, self._penalties, self._bending)
        options = FROM_A_GUESS if distance is None else from_nearby(distance)
        options = options | {"bound_relax_factor": self._relaxed}
        multipliers = None if distance is None else guess.multipliers
        try:
            return nlp.read(guess, mesh, nlp.solve(self._request.solver, options, multipliers))
        except NotSolved:
            if self._relaxed and distance is None:
                raise
            is_new, self._relaxed = not self._relaxed, _RELAXED
            return self._solved(guess, mesh, distance if is_new else None)

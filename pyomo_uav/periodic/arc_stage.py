"""Switch-time optimisation: solve on arcs, revise the arcs, cut the cells, until it is proved."""

from __future__ import annotations

import dataclasses
import logging
from typing import Any, NamedTuple

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.periodic import schedule
from pyomo_uav.periodic.arc_program import STRIDE, ArcProgram, ArcShape
from pyomo_uav.periodic.candidate import Candidate
from pyomo_uav.periodic.cells import POINTS
from pyomo_uav.periodic.diagnosis import NotSolved
from pyomo_uav.periodic.estimates import Errors, estimate, resolving_cuts
from pyomo_uav.periodic.mesh import Mesh
from pyomo_uav.periodic.program import layout_of
from pyomo_uav.periodic.proof import Proved, prove
from pyomo_uav.periodic.structure import LOWER, UPPER
from pyomo_uav.solvers.options import from_nearby
from pyomo_uav.solvers.run import Solver

_log = logging.getLogger(__name__)

# The defect is taken inside the cells. At their ends, where closure is decided, it is far smaller.
_DEFECT_FACTOR = 10
# Work is counted in cells solved, over all rounds.
_MOST_ROUNDS, _MOST_WORK = 30, 4000
# A state bound is imposed between nodes once the path comes within this share of its scale.
_NEAR = 0.05
# Refinement ends after this many rounds in a row without a gain.
_STALLS = 2
# A solution with a larger defect says nothing reliable about its arcs.
_ROUGH = 1e-3
# One with this defect solves the collocation equations, and nothing like the real ones.
_SPURIOUS = 0.3
# On an unfinished mesh, a wrong sign must cost this many times the mesh's own error to count.
_PLAINLY = 2
# Below this, a defect is the solver's own residual.
_FINEST = 1e-12
# Once the objective is this near, switches move only the cells within this share of their arcs.
_SETTLING, _ROOM = 1e-3, 0.4
# A control that changes by less than this share of its range at a switch does not jump there.
_SMOOTH = 0.2
_UNMENDED = "The switching function suggests another arc, but no cycle with it was found."


class _Round(NamedTuple):
    found: Candidate
    errors: Errors


def solve_on_arcs(
    guess: Candidate, mesh: Mesh, switched: Array, solver: Solver, tolerance: float
) -> Proved:
    """Raises NotSolved if no set of arcs leads to an answer that passes its check."""
    return _Arcs(switched, solver, tolerance).solve(guess, mesh)


class _Arcs:
    def __init__(self, switched: Array, solver: Solver, tolerance: float) -> None:
        self._switched, self._solver, self._tolerance = switched, solver, tolerance
        self._path_tolerance = _DEFECT_FACTOR * tolerance
        self._watched: set[int] = set()
        self._tried: set[frozenset[Any]] = set()
        self._rounds = self._work = 0
        self._tidied = False

    def solve(self, guess: Candidate, mesh: Mesh) -> Proved:
        """Converge, and then try other arcs for as long as there is a reason to."""
        best, errors = self._converge(guess, mesh)
        while True:
            found, tolerance = best.candidate, self._tolerance
            assert found.mesh is not None
            adding = errors.wrong_loss > tolerance
            proposal = schedule.with_missing_arcs(found.mesh, errors) if adding else None
            if proposal is None or not self._is_new(proposal):
                adding, proposal = False, self._simpler(found)
            if proposal is None or self._rounds > _MOST_ROUNDS:
                return best
            try:
                other, other_errors = self._converge(found, proposal)
            except NotSolved:
                return best._replace(notes=(*best.notes, _UNMENDED)) if adding else best
            # More arcs must earn their place, and fewer need only cost nothing.
            if other.candidate.cost > found.cost + (-tolerance if adding else tolerance) / 2:
                return best
            best, errors = other, other_errors

    def _simpler(self, found: Candidate) -> Mesh | None:
        """The arcs without free ones that are brief, or that only sit at a bound."""
        assert found.mesh is not None
        if self._is_new(simpler := schedule.without_brief_free_arcs(found, self._switched)):
            return simpler
        tidy = schedule.settled(found, self._switched, pulses=False)
        if self._tidied or _cyclic(tidy) == _cyclic(found.mesh):
            return None
        self._tidied = True
        return tidy

    def _converge(self, guess: Candidate, mesh: Mesh) -> tuple[Proved, Errors]:
        """Solve and refine until a cycle is proved, and the estimate is met or stops falling."""
        best: _Round | None = None
        distance, stalls, failure = 1.0, 0, "the mesh did not settle"
        anchored = False
        for _ in range(_MOST_ROUNDS):
            guess, mesh = _on_mesh(guess, mesh)
            self._tried.add(_cyclic(mesh))
            self._rounds += 1
            self._work += len(mesh.widths)
            try:
                program, found = self._solve(guess, mesh, distance, anchored)
            except NotSolved:
                if best is not None and (proved := self._proved(best)).check.passed:
                    return proved, best.errors
                raise
            errors = estimate(found, self._switched)
            _log.debug(
                "%s, %d cells: %.10g, %s",
                " ".join("".join(level[0] for level in arc) for arc in mesh.sequence),
                len(mesh.widths),
                found.objective,
                errors,
            )
            if errors.defect.max() > _SPURIOUS and self._work < _MOST_WORK / 4:
                # No guess for anything: go back, and cut the cells that let it happen.
                mesh = mesh.split([[0.5] * bool(wild) for wild in errors.defect > _SPURIOUS / 10])
                continue
            distance = max(errors.loss.sum(), errors.defect.max() / 100, errors.excess.max())
            # A mesh that has been fitted to a limit's touch points must not slide off them.
            anchored = errors.touches_a_limit and distance < _SETTLING
            revised = self._revised(found, mesh, errors)
            cuts = errors.cuts(self._tolerance, self._path_tolerance)
            if revised is None and errors.is_feasible(self._path_tolerance):
                gain = np.inf if best is None else best.found.cost - found.cost
                stalls = 0 if gain > self._tolerance / 2 else stalls + 1
                if gain > -self._tolerance / 10:
                    best = _Round(found, errors)
                assert best is not None
                if not any(cuts) or stalls >= _STALLS:
                    if (proved := self._proved(best, stalled=stalls >= _STALLS)).check.passed:
                        return proved, best.errors
                    failure = "flown again, " + "; ".join(proved.check.failures)
                    self._path_tolerance = min(self._path_tolerance, errors.defect.max()) / 10
                    best, cuts = None, errors.cuts(self._tolerance, self._path_tolerance)
            assert found.mesh is not None
            if revised is None:
                # A free arc may have grown into its neighbour. That stretch is given back.
                tidy = schedule.settled(found, self._switched, pulses=False)
                kept = tidy if _cyclic(tidy) == _cyclic(mesh) else found.mesh
                guess, mesh = found, kept.split(cuts)
            else:
                guess, mesh, distance = found, revised, max(distance, errors.wrong_loss)
            if self._work + len(mesh.widths) > _MOST_WORK or self._path_tolerance < _FINEST:
                break
        if best is not None and (proved := self._proved(best)).check.passed:
            return proved, best.errors
        raise NotSolved(failure, program.abandoned())

    def _proved(self, solved: _Round, stalled: bool = False) -> Proved:
        """If cutting cells has stopped gaining, the estimate sees only the duals' noise."""
        loss = float(solved.errors.loss.sum())
        proved = prove(
            solved.found, self._tolerance, min(loss, self._tolerance) if stalled else loss
        )
        if loss > self._tolerance and not stalled:
            note = f"The cycle flies as stated, but a better one may exist within {loss:.0e} of it."
            return proved._replace(notes=(*proved.notes, note))
        return proved

    def _revised(self, found: Candidate, before: Mesh, errors: Errors) -> Mesh | None:
        """Other arcs, if the solution plainly asks for them. This is cheapest on a coarse mesh."""
        assert found.mesh is not None
        gone = schedule.vanished_cells(found.mesh, before)
        if gone.any():
            return found.mesh.without(gone)
        if np.abs(found.mesh.breaks - before.breaks)[before.arc_starts].max() > 0.99 * STRIDE:
            return found.mesh  # A switch is still on its way.
        if errors.defect.max() > _ROUGH:
            return None
        if self._is_new(settled := schedule.settled(found, self._switched, pulses=True)):
            return settled
        is_plain = errors.wrong_loss > max(self._tolerance, errors.loss.sum()) * _PLAINLY
        if is_plain and self._is_new(added := schedule.with_missing_arcs(found.mesh, errors)):
            self._tried.add(_cyclic(added))
            return added
        return None

    def _is_new(self, mesh: Mesh) -> bool:
        return _cyclic(mesh) not in self._tried

    def _solve(
        self, guess: Candidate, mesh: Mesh, distance: float, anchored: bool
    ) -> tuple[ArcProgram, Candidate]:
        problem, equations = guess.problem, guess.problem.equations
        states = len(equations.states)
        values, sizes = guess.path.values[..., :states], guess.scales.columns[:states]
        room = np.minimum(values - problem.lower[:states], problem.upper[:states] - values)
        self._watched.update(np.flatnonzero(room.min(axis=(0, 1)) < _NEAR * sizes).tolist())
        bounds = {LOWER: problem.lower, UPPER: problem.upper}
        watched = [
            (s, side) for s in self._watched for side in bounds if np.isfinite(bounds[side][s])
        ]
        pinned = None
        if (
            problem.clock_is_free
            and not _has_a_firm_start(guess, mesh)
            and guess.swing.max(initial=0) > 1e-6
        ):
            rates = problem.along(guess.path.values[0, 0], np.array(0.0), guess.scalars)[0]
            pinned = int(np.argmax(np.abs(rates / sizes) * equations.can_set_the_clock))
        anchors = mesh.far_from_switches(_ROOM) if anchored else ()
        shape = ArcShape(
            mesh.sequence,
            tuple(np.diff(mesh.arc_starts).tolist()),
            anchors,
            tuple(sorted(watched)),
            pinned,
        )
        conditions = problem.conditions_to_impose(keep_phase=not problem.clock_is_free)
        options = from_nearby(distance / len(mesh.widths))

        def solved(stride: float) -> tuple[ArcProgram, Candidate]:
            program = ArcProgram.reused(layout_of(problem, conditions))
            program.start_from(guess, mesh, shape, stride)
            values = program.solve(self._solver, options, guess.multipliers, shape)
            return program, program.read(guess, mesh, values)

        try:
            return solved(STRIDE)
        except NotSolved:
            # An on-off control's first pulse is only a guess, and may be far from any that will do.
            if equations.structure.on_off is None or self._rounds > 1:
                raise
        return solved(1.0)


def _has_a_firm_start(guess: Candidate, mesh: Mesh) -> bool:
    """A jump at the start sets the clock. A control that leaves its bound smoothly does not."""
    if len(mesh.lengths) == 1:
        return False
    controls = guess.path.values[..., guess.problem.equations.control_slice]
    jumps = np.abs(controls[0, 0] - controls[-1, -1]) > _SMOOTH * np.ptp(controls, axis=(0, 1))
    is_convex = schedule.convex_controls(guess)
    return bool(((mesh.levels[0] != mesh.levels[-1]) & (jumps | ~is_convex)).any())


def _cyclic(mesh: Mesh) -> frozenset[Any]:
    """The order of the arcs, wherever the cycle starts."""
    arcs = mesh.sequence
    arcs = arcs[:-1] if len(arcs) > 1 and arcs[0] == arcs[-1] else arcs
    return frozenset(arcs[turn:] + arcs[:turn] for turn in range(len(arcs)))


def _on_mesh(guess: Candidate, mesh: Mesh) -> tuple[Candidate, Mesh]:
    """The guess moved onto the mesh, both turned to start at a switch if the clock is free."""
    if any(map(len, cuts := resolving_cuts(guess, mesh))):
        mesh = mesh.split(cuts)
    mesh, shift = mesh.started_at_a_switch() if guess.problem.clock_is_free else (mesh, 0.0)
    if mesh is guess.mesh:
        return guess, mesh
    return dataclasses.replace(guess, path=guess.resampled(mesh.breaks, POINTS, shift)), mesh

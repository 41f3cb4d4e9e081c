"""The loop on arcs: solve, estimate, decide, apply, until a cycle passes its check."""

import dataclasses
import logging
from typing import Any, NamedTuple

import numpy as np

from pyomo_uav.arrays import Array
from pyomo_uav.periodic.arcs import schedule
from pyomo_uav.periodic.arcs.active_set import limits_to_impose
from pyomo_uav.periodic.arcs.cells import POINTS
from pyomo_uav.periodic.arcs.decision import SPURIOUS, Progress, Round, Step, decide
from pyomo_uav.periodic.arcs.estimates import Errors, estimate, resolving_cuts, turns
from pyomo_uav.periodic.arcs.switch_times import TRUST_RADIUS, ArcNlp, ArcShape
from pyomo_uav.periodic.check import Checked, check_candidate
from pyomo_uav.periodic.collocation import NotSolved, layout_of
from pyomo_uav.periodic.problem import Candidate, Mesh
from pyomo_uav.solvers import Solver, from_nearby

_log = logging.getLogger(__name__)

# The defect is taken inside the cells. At their ends, where closure is decided, it is far smaller.
_DEFECT_FACTOR = 10
_MOST_ROUNDS = 30
# A cell that spans this many radians of the dynamics' oscillation lies on a steady leg.
_STEADY = 2.0
# Simpler arcs are given up once they cost this many tolerances more, whatever their mesh.
_HOPELESS = 10
# A start whose objective is this near the answer's shows where each limit binds.
_CLOSE = 1e-2
# A solution with a larger defect says nothing reliable about its arcs.
_ROUGH = 1e-3
# On an unfinished mesh, a wrong sign must cost this many times the mesh's own error to count.
_PLAINLY = 2
# Once the objective is this near, switches move only the cells within this share of their arcs.
_SETTLING, _ROOM = 1e-3, 0.4
# A control that changes by less than this share of its range at a switch does not jump there.
_SMOOTH = 0.2
_MISSING_ARC = "The switching function suggests another arc, but no cycle with it was found."


class _Start(NamedTuple):
    """``distance`` is about how far its objective is from the answer's, and sets the barrier."""

    guess: Candidate
    mesh: Mesh
    distance: float = 1.0
    keeps_its_breaks: bool = False
    #: The guess is this problem's solution on this mesh, from a request with a looser tolerance.
    is_solved: bool = False


def solve_on_arcs(
    guess: Candidate, mesh: Mesh, switched: Array, solver: Solver, tolerance: float
) -> Checked:
    """Raises NotSolved if no set of arcs leads to an answer that passes its check."""
    return _Arcs(switched, solver, tolerance).solve(guess, mesh)


class _Arcs:
    def __init__(self, switched: Array, solver: Solver, tolerance: float) -> None:
        self._switched, self._solver, self._tolerance = switched, solver, tolerance
        self._progress = Progress(tolerance, _DEFECT_FACTOR * tolerance)
        self._tried: set[frozenset[Any]] = set()
        self._rounds = 0
        self._has_settled = False

    def solve(self, guess: Candidate, mesh: Mesh) -> Checked:
        """Converge, and then try other arcs for as long as there is a reason to."""
        self._progress = dataclasses.replace(self._progress, first_cells=len(mesh.widths))
        best, errors = self._converge(_Start(guess, mesh, is_solved=guess.slack_loss is not None))
        while True:
            found, tolerance = best.candidate, self._tolerance
            assert found.mesh is not None
            adding = errors.wrong_loss > tolerance
            proposal = schedule.with_missing_arcs(found.mesh, errors) if adding else None
            if proposal is None or not self._is_new(proposal):
                adding, proposal = False, self._simpler(found) if self._progress.can_tidy else None
            if proposal is None or self._rounds > _MOST_ROUNDS:
                return best
            try:
                other, other_errors = self._converge(
                    _Start(found, proposal), None if adding else found
                )
            except NotSolved:
                return best._replace(notes=(*best.notes, _MISSING_ARC)) if adding else best
            # More arcs must earn their place, and fewer need only cost nothing.
            if other.candidate.cost > found.cost + (-tolerance if adding else tolerance) / 2:
                return best
            best, errors = other, other_errors

    def _simpler(self, found: Candidate) -> Mesh | None:
        """The arcs without free ones that are brief, or that only sit at a bound."""
        assert found.mesh is not None
        if self._is_new(simpler := schedule.without_brief_free_arcs(found, self._switched)):
            return simpler
        settled = schedule.settled(found, self._switched, pulses=False)
        if self._has_settled or _cyclic(settled) == _cyclic(found.mesh):
            return None
        self._has_settled = True
        return settled

    def _converge(self, start: _Start, rival: Candidate | None = None) -> tuple[Checked, Errors]:
        """On these arcs, or on others that a rough solution plainly asks for."""
        self._progress = dataclasses.replace(self._progress, best=None, stalls=0)
        cause = "the mesh did not settle"
        for _ in range(_MOST_ROUNDS):
            start = _on_its_mesh(start)
            self._tried.add(_cyclic(start.mesh))
            try:
                nlp, found = (None, start.guess) if start.is_solved else self._solve(start)
            except NotSolved as failure:
                return self._best_so_far(failure)
            latest = self._estimate(found, start.mesh)
            if rival and found.cost - rival.cost > max(
                _HOPELESS * self._tolerance, latest.errors.loss.sum()
            ):
                raise NotSolved("simpler arcs cost more", None)
            step, self._progress = decide(latest, self._progress)
            if step is Step.CHECK:
                checked, errors = self._checked(stalled=self._progress.has_stalled)
                if checked.check.passed:
                    return checked, errors
                cause = "flown again, " + "; ".join(checked.check.failures)
                self._progress = self._progress.after_a_failed_check(latest.errors)
            start = self._apply(step, start, latest)
            if not self._progress.can_afford(len(start.mesh.widths)):
                break
        return self._best_so_far(NotSolved(cause, nlp and nlp.abandoned()))

    def _estimate(self, found: Candidate, mesh: Mesh) -> Round:
        errors = estimate(found, self._switched)
        arcs = " ".join("".join(level[0] for level in arc) for arc in mesh.sequence)
        _log.debug("%s, %d cells: %.10g, %s", arcs, len(mesh.widths), found.objective, errors)
        return Round(found, errors, self._revised(found, mesh, errors))

    def _apply(self, step: Step, start: _Start, latest: Round) -> _Start:
        found, errors, revised = latest
        if step is Step.REJECT:
            cuts = [[0.5] * bool(too_long) for too_long in errors.defect > SPURIOUS / 10]
            return start._replace(mesh=start.mesh.split(cuts), is_solved=False)
        distance = max(errors.loss.sum(), errors.defect.max() / 100, errors.excess.max())
        # A mesh that has been fitted to a limit's touch points must not slide off them.
        keeps_its_breaks = errors.touches_a_limit and distance < _SETTLING
        if revised is not None:
            return _Start(found, revised, max(distance, errors.wrong_loss), keeps_its_breaks)
        # A free arc may have grown into its neighbour. That stretch is given back.
        settled = schedule.settled(found, self._switched, pulses=False)
        mesh = settled if _cyclic(settled) == _cyclic(start.mesh) else found.mesh
        assert mesh is not None
        return _Start(found, mesh.split(self._progress.cuts(errors)), distance, keeps_its_breaks)

    def _best_so_far(self, failure: NotSolved) -> tuple[Checked, Errors]:
        if self._progress.best is not None and (best := self._checked())[0].check.passed:
            return best
        raise failure

    def _checked(self, stalled: bool = False) -> tuple[Checked, Errors]:
        """If cutting cells has stopped gaining, the estimate sees only the duals' noise."""
        assert self._progress.best is not None
        found, errors, _ = self._progress.best
        loss = float(errors.loss.sum())
        checked = check_candidate(
            found, self._tolerance, min(loss, self._tolerance) if stalled else loss
        )
        if loss > self._tolerance and not stalled:
            note = f"The cycle flies as stated, but a better one may exist within {loss:.0e} of it."
            checked = checked._replace(notes=(*checked.notes, note))
        return checked, errors

    def _revised(self, found: Candidate, before: Mesh, errors: Errors) -> Mesh | None:
        """Other arcs, if the solution plainly asks for them. This is cheapest on a coarse mesh."""
        assert found.mesh is not None
        gone = schedule.vanished_cells(found.mesh, before)
        if gone.any():
            return found.mesh.without(gone)
        if np.abs(found.mesh.breaks - before.breaks)[before.arc_starts].max() > 0.99 * TRUST_RADIUS:
            return found.mesh  # A switch is still on its way.
        if errors.defect.max() > _ROUGH:
            return None
        settled = schedule.settled(found, self._switched, pulses=True)
        if self._progress.can_tidy and self._is_new(settled):
            return settled
        is_plain = errors.wrong_loss > max(self._tolerance, errors.loss.sum()) * _PLAINLY
        if is_plain and self._is_new(added := schedule.with_missing_arcs(found.mesh, errors)):
            return added
        return None

    def _is_new(self, mesh: Mesh) -> bool:
        return _cyclic(mesh) not in self._tried

    def _solve(self, start: _Start) -> tuple[ArcNlp, Candidate]:
        guess, mesh, distance, keeps_its_breaks, _ = start
        self._rounds += 1
        problem, equations = guess.problem, guess.problem.equations
        sizes, counts = guess.scales.columns[: len(equations.states)], np.diff(mesh.arc_starts)
        pinned = None
        if (
            problem.clock_is_free
            and not _has_a_firm_start(guess, mesh)
            and guess.swing.max(initial=0) > 1e-6
        ):
            rates = problem.along(guess.path.values[0, 0], np.array(0.0), guess.scalars)[0]
            pinned = int(np.argmax(np.abs(rates / sizes) * equations.can_set_the_clock))
        fixed_breaks = mesh.far_from_switches(_ROOM) if keeps_its_breaks else ()
        arcs, earlier = (mesh.sequence, tuple(counts.tolist())), guess.multipliers
        steady = np.zeros(len(mesh.widths), dtype=bool)
        if earlier is not None and earlier.shape and earlier.shape[:2] == arcs:
            if self._rounds == 1:  # In a neighbouring problem, only the steady legs change length.
                steady = turns(guess, mesh) > _STEADY
            # The same rows again, if they will do, need no new derivatives.
            imposed = earlier.shape.imposed | limits_to_impose(guess, mesh, is_close=True)
        else:
            imposed = limits_to_impose(guess, mesh, distance < _CLOSE)
        give = mesh.widths * np.where(steady, 100, 1)
        yielding = tuple(np.flatnonzero(steady).tolist())
        shape = ArcShape(*arcs, fixed_breaks, imposed, yielding, pinned)
        conditions = problem.conditions_to_impose(keep_phase=not problem.clock_is_free)
        stretch = problem.time_scale(guess.path.values[0, 0], guess.scalars)
        options = from_nearby(distance / len(mesh.widths))

        def solved(radius: float) -> tuple[ArcNlp, Candidate]:
            nlp = ArcNlp.reused(layout_of(problem, conditions, stretch))
            nlp.start_from(guess, mesh, shape, radius, give)
            values = nlp.solve(self._solver, options, guess.multipliers)
            return nlp, nlp.read(guess, mesh, values)

        try:
            return solved(TRUST_RADIUS)
        except NotSolved:
            # Switches that are only a guess may be far from any that will do.
            is_a_guess = equations.template.on_off or (guess.mesh and guess.costates is None)
            if not is_a_guess or self._rounds > 1:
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


def _on_its_mesh(start: _Start) -> _Start:
    """The guess moved onto the mesh, both turned to start at a switch if the clock is free."""
    guess, mesh = start[:2]
    if any(map(len, cuts := resolving_cuts(guess, mesh))):
        mesh = mesh.split(cuts)
    mesh, shift = mesh.started_at_a_switch() if guess.problem.clock_is_free else (mesh, 0.0)
    if mesh is not guess.mesh:
        guess = dataclasses.replace(guess, path=guess.resampled(mesh.breaks, POINTS, shift))
    return start._replace(
        guess=guess, mesh=mesh, is_solved=start.is_solved and guess is start.guess
    )

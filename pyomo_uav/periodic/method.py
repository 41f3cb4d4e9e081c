"""From a start to a checked cycle: Fourier nodes first, then more of them or arcs."""

import dataclasses
import itertools
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyomo_uav.periodic.check import ACTIVE, CHECK_FACTOR, Checked, check_candidate, excesses
from pyomo_uav.periodic.collocation import NotSolved, Refinement, refine, solve_on_nodes
from pyomo_uav.periodic.problem import Candidate
from pyomo_uav.periodic.refinement import (
    Request,
    estimate,
    first_mesh,
    needs_fixed_cells,
    solve_on_arcs,
    solve_on_fixed_cells,
    switched_controls,
)
from pyomo_uav.solvers import Solver

_log = logging.getLogger(__name__)

# Past this many nodes, arcs are the faster way to more accuracy.
_MOST_SPECTRAL_NODES = 256
# Each failed attempt on arcs is costly, so the search ends after this many.
_MOST_EXACT_ATTEMPTS, _MOST_FIXED_ATTEMPTS = 6, 2
# A rate that ends this far from where it began, in scales per period, has a jump there.
_A_JUMP = 0.01
# A search makes many solves, so each gets the budget of a smaller NLP.
_IN_A_SEARCH = 5000
_UNCONFIRMED = (
    "The cycle flies as stated, but other arcs may be better: the solve with every control free, "
    "which would show that, did not converge."
)


class Answer(NamedTuple):
    """``meshes`` are the Fourier solutions on the way to it."""

    checked: Checked
    meshes: list[Candidate]


@dataclass
class Method:
    """FIPS-ED with one request's settings. It keeps the attempts that failed.

    A search makes further attempts of its own, and reads its answer's arcs as they were solved.
    """

    solver: Solver
    tolerance: float
    refinement: Refinement
    progress: Callable[[str, float], None]
    is_in_a_search: bool = False
    failures: list[NotSolved] = field(default_factory=list)
    exact_attempts: int = 0

    @property
    def _request(self) -> Request:
        if self.is_in_a_search:
            return Request(self.solver, self.tolerance, _IN_A_SEARCH)
        return Request(self.solver, self.tolerance, progress=self.progress)

    def from_a_guess(self, guess: Candidate, surveyed: Candidate | None = None) -> Answer:
        if needs_fixed_cells(guess.problem) or (guess.mesh and guess.mesh.is_observed):
            return self._on_fixed_cells(guess)
        # Relaxed, an on-off control would rather flutter at an average level than show its pulse.
        if guess.mesh is not None or guess.problem.equations.template.on_off is not None:
            switched = switched_controls(guess)
            mesh = first_mesh(guess, switched) if guess.mesh is None else guess.mesh
            with self._attempt():
                return Answer(solve_on_arcs(guess, mesh, switched, self._request), [])
            if self.is_in_a_search or guess.mesh is None:
                raise self.failures[-1]
            # Another problem's arcs may not fit this one. Its values are still a guess.
            guess = Candidate(
                guess.problem, guess.path, guess.scalars, guess.scales, guess.objective
            )
            return self.from_a_guess(guess)
        if surveyed and surveyed.nodes == self.refinement.nodes and not self.refinement.increment:
            with self._attempt():
                meshes = [dataclasses.replace(surveyed, problem=guess.problem)]
                return Answer(self._made_exact(meshes), meshes)
        if answer := self.better_than(None, [guess]):
            return answer
        raise self.failures[0]

    def better_than(self, rival: Answer | None, guesses: list[Candidate]) -> Answer | None:
        """The best cycle that the guesses lead to, if it beats the rival."""
        to_beat, direct = rival and rival.checked.candidate, []
        if needs_fixed_cells(guesses[0].problem):
            return self.on_fixed_cells(to_beat, guesses)
        for guess in itertools.filterfalse(_rates_repeat, guesses):
            with self._attempt():
                direct.append(Answer(self._on_arcs(guess), []))
        by_fourier = self._by_fourier(guesses, to_beat)
        first = [*direct, *itertools.islice(by_fourier, 1)]
        first.sort(key=lambda answer: _signed_objective(answer.checked.candidate))
        for answer in itertools.chain(first, by_fourier):
            if to_beat is None or answer.checked.candidate.beats(to_beat, self.tolerance):
                return answer
        return None

    def on_fixed_cells(self, to_beat: Candidate | None, guesses: list[Candidate]) -> Answer | None:
        for guess in guesses[:_MOST_FIXED_ATTEMPTS]:
            with self._attempt():
                answer = self._on_fixed_cells(guess)
                if to_beat is None or answer.checked.candidate.beats(to_beat, self.tolerance):
                    return answer
        return None

    def confirmed(self, answer: Answer) -> Answer:
        """Along a limit, H cannot show an arc that is missing. Cells with free controls can."""
        found = answer.checked.candidate
        if found.mesh is None or found.mesh.is_observed or found.problem.equations.template.on_off:
            return answer
        errors = estimate(found, switched_controls(found))
        if not errors.touches_a_limit and errors.wrong_loss <= self.tolerance:
            return answer
        with self._attempt():
            free = self._on_fixed_cells(found).checked
            is_better = free.candidate.beats(found, CHECK_FACTOR * self.tolerance)
            return answer._replace(checked=free) if is_better else answer
        notes = (*answer.checked.notes, _UNCONFIRMED)
        return answer._replace(checked=answer.checked._replace(notes=notes))

    def _on_fixed_cells(self, guess: Candidate) -> Answer:
        return Answer(solve_on_fixed_cells(guess, self._request), [])

    def _by_fourier(self, guesses: list[Candidate], to_beat: Candidate | None) -> Iterator[Answer]:
        """The most promising first, and then from a finer mesh."""
        histories = []
        for guess in guesses:
            self.progress(f"Solving on {self.refinement.nodes} Fourier nodes", 0.2)
            with self._attempt():
                histories.append(refine(guess, self.refinement, self.solver))
        histories.sort(key=lambda meshes: _signed_objective(meshes[-1]))
        for meshes in histories:
            if to_beat is not None and not meshes[-1].beats(to_beat, self.tolerance):
                return
            for finer in (False, True):
                self.exact_attempts += 1
                if self.exact_attempts > _MOST_EXACT_ATTEMPTS and self.failures:
                    return
                with self._attempt():
                    if finer:
                        meshes.append(self._finer(meshes[-1]))
                    yield Answer(self._made_exact(meshes), meshes)
                    break

    def _finer(self, found: Candidate) -> Candidate:
        nodes = min(2 * found.nodes, max(found.nodes, _MOST_SPECTRAL_NODES))
        return solve_on_nodes(found, nodes, self.solver)

    def _made_exact(self, meshes: list[Candidate]) -> Checked:
        if checked := self._spectrally(meshes):
            return checked
        return self._on_arcs(meshes[-1])

    def _on_arcs(self, found: Candidate) -> Checked:
        self.progress("Placing the switches", 0.6)
        switched = switched_controls(found)
        jumps, ramps = (first_mesh(found, switched, free) for free in (False, True))
        if jumps.sequence != ramps.sequence:
            with self._attempt():
                return solve_on_arcs(found, jumps, switched, self._request)
        return solve_on_arcs(found, ramps, switched, self._request)

    def _spectrally(self, meshes: list[Candidate]) -> Checked | None:
        """Double the nodes for as long as the solution is smooth and its spectrum falls fast."""
        earlier = np.inf
        while meshes[-1].is_steady or not _touches_a_limit(meshes[-1]):
            found, tail = meshes[-1], _tail(meshes[-1])
            # The objective is stationary, so its error is of the order of the path's, squared.
            if tail**2 < self.tolerance / 100:
                checked = check_candidate(found, self.tolerance, tail**2)
                if checked.check.passed:
                    return checked
            if tail > earlier / 5 or 2 * found.nodes > _MOST_SPECTRAL_NODES:
                break
            earlier = tail
            meshes.append(solve_on_nodes(found, 2 * found.nodes, self.solver))
        return None

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except NotSolved as failure:
            _log.debug("an attempt failed: %s", failure.cause)
            self.failures.append(failure)


def _signed_objective(found: Candidate) -> float:
    return found.problem.sense * found.objective


def _rates_repeat(found: Candidate) -> bool:
    """Fourier nodes need that. It fails where the equations read a state that does not close."""
    problem, states = found.problem, len(found.problem.equations.states)
    ends = np.tile(found.path.values[0, 0], (2, 1))
    drifts = np.flatnonzero(problem.equations.drifts)
    drifted = found.path.values[-1, -1, drifts] - ends[0, drifts]
    sizes = found.scales.columns[drifts]
    # A guess that does not say how far a state drifts is tried with an arbitrary drift.
    ends[1, drifts] += np.where(np.abs(drifted) > _A_JUMP * sizes, drifted, 0.3 * sizes)
    rates = problem.along(ends, np.zeros(2), found.scalars)[0] * problem.length
    return bool((np.ptp(rates, axis=0) <= _A_JUMP * found.scales.columns[:states]).all())


def _touches_a_limit(found: Candidate) -> bool:
    problem, points = found.problem, found.path.values[:, 0]
    residuals = problem.along(points, found.path.breaks[:-1], found.scalars)[2]
    excess = excesses(problem, found.scales, points, residuals)
    return bool((excess[:, len(problem.equations.algebraics) :] > -ACTIVE).any())


def _tail(found: Candidate) -> float:
    """The largest amplitude in the top quarter of the spectrum, as a share of its scale."""
    assert found.samples is not None
    equations = found.problem.equations
    closed = [name not in equations.template.drift for name in equations.columns]
    spectrum = np.fft.rfft((found.samples / found.scales.columns)[:, closed], axis=0)
    return float(2 * np.abs(spectrum[-(found.nodes // 8) - 1 :]).max(initial=0) / found.nodes)

"""What to do after one solve on arcs. Nothing here solves or changes anything."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from pyomo_uav.periodic.arcs.estimates import Errors
from pyomo_uav.periodic.problem import Candidate, Mesh

# With this defect, a solution solves the collocation equations and nothing like the real ones.
SPURIOUS = 0.3
# Work is counted in cells solved, over all rounds. A first mesh of many cells gets more.
_MOST_WORK, _MANY_CELLS = 4000, 150
# After this share of the work, arcs change only for a gain, and no longer to be tidy.
_TIDYING = 0.15
# Refinement ends after this many rounds in a row without a gain.
_STALLS = 2
# Below this, a defect is the solver's own residual.
_FINEST = 1e-12


class Step(Enum):
    REJECT = auto()  # Go back to the last start, with shorter cells.
    CHANGE_ARCS = auto()
    REFINE = auto()
    CHECK = auto()


class Round(NamedTuple):
    """``revised`` has other arcs, if the solution plainly asks for them."""

    found: Candidate
    errors: Errors
    revised: Mesh | None = None


@dataclass(frozen=True)
class Progress:
    """``best`` is the best feasible round on the present arcs, and ``stalls`` counts those since.

    ``tolerance`` is on the objective, and ``path_tolerance`` on defects and limits.
    """

    tolerance: float
    path_tolerance: float
    work: int = 0
    best: Round | None = None
    stalls: int = 0
    first_cells: int = 0

    @property
    def budget(self) -> float:
        return _MOST_WORK * max(self.first_cells / _MANY_CELLS, 1)

    @property
    def can_tidy(self) -> bool:
        return self.work < _TIDYING * self.budget

    @property
    def has_stalled(self) -> bool:
        return self.stalls >= _STALLS

    def cuts(self, errors: Errors) -> list[list[float]]:
        return errors.cuts(self.tolerance, self.path_tolerance)

    def after_a_failed_check(self, errors: Errors) -> Progress:
        tighter = min(self.path_tolerance, errors.defect.max()) / 10
        return replace(self, path_tolerance=tighter, best=None)

    def can_afford(self, cells: int) -> bool:
        return self.work + cells <= self.budget and self.path_tolerance >= _FINEST


def decide(latest: Round, progress: Progress) -> tuple[Step, Progress]:
    errors, tolerance = latest.errors, progress.tolerance
    progress = replace(progress, work=progress.work + len(errors.defect))
    if errors.defect.max() > SPURIOUS and progress.work < progress.budget / 4:
        return Step.REJECT, progress
    if latest.revised is not None:
        return Step.CHANGE_ARCS, progress
    if not errors.is_feasible(progress.path_tolerance):
        return Step.REFINE, progress
    gain = math.inf if progress.best is None else progress.best.found.cost - latest.found.cost
    progress = replace(
        progress,
        stalls=0 if gain > tolerance / 2 else progress.stalls + 1,
        best=latest if gain > -tolerance / 10 else progress.best,
    )
    is_done = progress.has_stalled or not any(progress.cuts(errors))
    return Step.CHECK if is_done else Step.REFINE, progress

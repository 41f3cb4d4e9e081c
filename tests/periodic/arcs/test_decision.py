"""The decision of the loop on arcs, without a solver."""

from types import SimpleNamespace

import numpy as np
import pytest

from pyomo_uav.periodic.arcs.decision import Progress, Round, Step, decide
from pyomo_uav.periodic.arcs.estimates import Errors

FRESH = Progress(tolerance=1e-7, path_tolerance=1e-6)


def solved(cost=1.0, defect=1e-9, loss=1e-12, revised=None, cells=10):
    each = np.ones(cells)
    errors = Errors(defect * each, 0 * each, loss * each, 6 * each, np.nan * each, each < 0, 0.0)
    return Round(SimpleNamespace(cost=cost), errors, revised)


@pytest.mark.parametrize(
    ("latest", "step"),
    [
        (solved(), Step.CHECK),
        (solved(defect=1e-4), Step.REFINE),
        (solved(loss=1e-5), Step.REFINE),
        (solved(revised="other arcs"), Step.CHANGE_ARCS),
        (solved(defect=0.5, revised="other arcs"), Step.REJECT),
        (solved(defect=0.5, cells=2000), Step.REFINE),
    ],
)
def test_the_step_after_one_solve(latest, step):
    assert decide(latest, FRESH)[0] is step


def test_an_infeasible_round_is_never_the_best_however_low_its_cost():
    assert decide(solved(cost=-9, defect=1e-4), FRESH)[1].best is None


def test_refinement_ends_once_it_stops_gaining_and_keeps_the_best():
    progress, steps = FRESH, []
    for cost in (1.0, 0.9, 0.9 + 1e-6, 0.9 + 1e-6):
        step, progress = decide(solved(cost, loss=1e-5), progress)
        steps.append(step)
    assert steps == [Step.REFINE] * 3 + [Step.CHECK]
    assert (progress.best.found.cost, progress.work) == (0.9, 40)


def test_failed_checks_tighten_the_mesh_until_nothing_is_left_to_tighten():
    latest = solved()
    progress = decide(latest, FRESH)[1].after_a_failed_check(latest.errors)
    assert progress.best is None and all(progress.cuts(latest.errors))
    assert progress.can_afford(100) and not progress.can_afford(10_000)
    for _ in range(3):
        progress = progress.after_a_failed_check(latest.errors)
    assert not progress.can_afford(1)

"""The decision of the mesh loop, without a solver."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from pyomo_uav.periodic.refinement.decision import Progress, Round, Step, decide
from pyomo_uav.periodic.refinement.estimates import Errors

# A solve of 10 cells is reckoned at 20,000.
FRESH = Progress(tolerance=1e-7, path_tolerance=1e-6, budget=1e6, cell_size=50)


def solved(cost=1.0, defect=1e-9, loss=1e-12, revised=None, excess=0.0, accuracy=1e-8):
    each = np.ones(10)
    errors = Errors(each / 10, defect * each, excess * each, loss * each, 6 * each, np.nan * each)
    return Round(SimpleNamespace(cost=cost, accuracy=accuracy), errors, revised)


@pytest.mark.parametrize(
    ("latest", "step"),
    [
        (solved(), Step.CHECK),
        (solved(defect=1e-4), Step.REFINE),
        (solved(loss=1e-5), Step.REFINE),
        (solved(accuracy=1e-5), Step.REFINE),
        (solved(revised="other arcs"), Step.CHANGE_ARCS),
        (solved(defect=0.5, revised="other arcs"), Step.REJECT),
    ],
)
def test_the_step_after_one_solve(latest, step):
    assert decide(latest, FRESH)[0] is step


def test_an_infeasible_round_is_never_the_best_however_low_its_cost():
    progress = decide(solved(cost=-9, defect=1e-4), FRESH)[1]
    assert progress.best is None and progress.fallback is None


def test_refinement_ends_once_it_stops_gaining_and_keeps_the_best():
    progress, steps = FRESH, []
    for cost in (1.0, 0.9, 0.9 + 1e-6, 0.9 + 1e-6):
        step, progress = decide(solved(cost, loss=1e-5), progress)
        steps.append(step)
    assert steps == [Step.REFINE] * 3 + [Step.CHECK]
    assert progress.best.solution.cost == 0.9


def test_the_cuts_for_the_objective_shrink_to_fit_the_budget():
    errors = solved(loss=1e-3).errors
    counts = [
        sum(map(len, replace(FRESH, work=FRESH.budget - left).cuts(errors)))
        for left in (1e6, 7e4, 1e4)
    ]
    assert counts[0] == 40 and 0 < counts[1] <= 25 and counts[2] == 0


def test_a_spent_budget_ends_the_chase_but_never_excuses_a_broken_limit():
    spent = replace(FRESH, work=1.1 * FRESH.budget)
    assert decide(solved(loss=1e-4), spent)[0] is Step.CHECK
    assert decide(solved(loss=1e-4, excess=1e-5), spent)[0] is Step.REFINE
    assert spent.can_go_on(100) and not spent.can_go_on(1500)


def test_failed_checks_tighten_the_mesh_until_nothing_is_left_to_tighten():
    latest = solved()
    progress = decide(latest, FRESH)[1].after_a_failed_check(latest.errors)
    assert progress.best is None and all(progress.cuts(latest.errors))
    for _ in range(3):
        assert progress.can_go_on(1)
        progress = progress.after_a_failed_check(latest.errors)
    assert not progress.can_go_on(1)

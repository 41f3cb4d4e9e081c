"""Cases that have no end without a budget of work. Work is counted, and never timed."""

import hard_cases
import pytest

from pyomo_uav import read_case, solve
from pyomo_uav.solvers import handle


@pytest.fixture
def work(monkeypatch):
    spent, spend = [], handle.spend
    monkeypatch.setattr(handle, "spend", lambda amount: spent.append(amount) or spend(amount))
    return spent


@pytest.mark.slow
def test_a_spent_budget_gives_a_checked_cycle_whose_estimate_covers_its_error(tmp_path, work):
    case = read_case("patrol_turboprop", engine_deck=hard_cases.files(tmp_path)[2])
    cycle = solve(case)
    error = cycle.solution.error_estimate
    assert cycle.verified and cycle.check.tolerance == pytest.approx(1e-6)
    assert 1e-7 < error < 1e-5 and any("a better one may exist" in note for note in cycle.notes)
    assert sum(work) < 2e6
    # More digits bring a larger budget.
    finer = solve(case, tolerance=1e-9)
    assert abs(finer.consumption - cycle.consumption) < error * cycle.level.consumption


@pytest.mark.slow
def test_a_throttle_that_chatters_is_not_chased_and_leaves_no_arc_without_length(tmp_path, work):
    cycle = solve(read_case(hard_cases.files(tmp_path)[1]))
    assert cycle.saving == pytest.approx(0.106378, abs=1e-5)  # On 825 cells.
    assert (cycle.schedule["end_s"] - cycle.schedule["start_s"]).min() > 0.1
    assert sum(work) < 4e6


@pytest.mark.slow
def test_a_climb_to_thinner_air_does_not_lead_the_search_on(work):
    """Consumption falls with the period here, but only since level flight is cheaper higher up."""
    cycle = solve(read_case("patrol_turboprop", glide="idle"), tolerance=1e-5)
    assert 0.0012 < cycle.saving < 0.003 and cycle.period < 150
    assert sum(work) < 3e6

"""What must hold of any aircraft, on seeded ones with each kind of engine."""

from functools import cache

import fleet
import numpy as np
import pytest

from pyomo_uav import solve
from pyomo_uav.aircraft.level import level_flight

TOLERANCE = 1e-6
# Two local optima of one case, a ripple apart, differ by less than this in the saving.
ALIKE = 1e-4


def jet(seed):
    case = fleet.limited_aircraft(seed)
    # The height at which the atmosphere has about the density that its limits were drawn for.
    return case.replace(density=None, altitude=9000 * np.log(1.225 / case.density) + 200)


AIRCRAFT = {"jet": jet, "piston": fleet.propeller_aircraft, "electric": fleet.propeller_aircraft}
SEEDS = [("jet", 1), ("jet", 28), ("piston", 15), ("piston", 49), ("electric", 28), ("electric", 4)]


@cache
def solved(kind, seed):
    return solve(AIRCRAFT[kind](seed), tolerance=TOLERANCE)


def relaxed(case, name, share):
    """The case with one limit relaxed by a share of itself, and the size of that step."""
    at = dict(zip(("alpha_min", "alpha_max"), case.alpha_range, strict=True)).get(name)
    at = getattr(case, name) if at is None else at
    step = share * max(abs(at), 0.1)
    return case.replace(**{name: at - step if name.endswith("_min") else at + step}), step


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), SEEDS)
def test_limits_that_do_not_bind_change_nothing(kind, seed):
    cycle = solved(kind, seed)
    case, table, binding = cycle.case, cycle.trajectory, set(cycle.limits["limit"])
    clear = {
        "speed_max": 1.1 * table["speed_m_s"].max(),
        "gamma_max": min(1.1 * table["gamma_rad"].abs().max(), np.pi / 2),
        "burn_min": 0.8 * cycle.burn_time,
        "period_max": 1.3 * cycle.period,
    }
    again = solve(
        case.replace(**{n: at for n, at in clear.items() if n not in binding}), tolerance=TOLERANCE
    )
    assert again.saving == pytest.approx(cycle.saving, abs=ALIKE)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), SEEDS)
def test_a_looser_limit_never_saves_less(kind, seed):
    cycle = solved(kind, seed)
    name = np.random.default_rng(seed).choice(cycle.limits["limit"])
    looser = solve(relaxed(cycle.case, name, 0.2)[0], tolerance=TOLERANCE)
    # Against one yardstick. A limit that holds level flight back as well moves its own.
    yardstick = level_flight(cycle.case).consumption
    assert looser.consumption / yardstick < cycle.consumption / yardstick + TOLERANCE


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), SEEDS)
def test_each_slope_agrees_with_a_second_solve(kind, seed):
    cycle = solved(kind, seed)
    assert cycle.binding
    for name, _, gain in cycle.binding:
        case, step = relaxed(cycle.case, name, 0.004)
        change = solve(case, tolerance=TOLERANCE).saving - cycle.saving
        assert change == pytest.approx(gain * step, rel=0.15, abs=2 * TOLERANCE), name

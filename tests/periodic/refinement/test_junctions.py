"""A design variable decides where two limits meet, and the cells must not decide it instead."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import linprog
from with_data import HOURLY, finished, over

from pyomo_uav import solve_periodic


def rented_battery(seed):
    """Its power is held by its rating or else by the load. As a model, and as HiGHS's programme."""
    random = np.random.default_rng(seed)
    prices = np.array(HOURLY) + 0.03 * random.uniform(size=24)
    rent, hours = random.uniform(0.1, 0.16), random.uniform(2.5, 4)
    load = lambda t: 2 + math.sin(math.pi * (t - 15.5) / 12 + seed / 7)  # noqa: E731
    m = over(0, 24, state=(0, None), control=(0, None))
    m.out, m.size = pyo.Var(m.t, bounds=(0, None)), pyo.Var(bounds=(0, 100))
    m.full = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] <= m.size)
    m.rating = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] + m.out[t] <= m.size / hours)
    m.no_export = pyo.Constraint(m.t, rule=lambda m, t: m.out[t] - m.u[t] <= load(t))
    finished(
        m,
        lambda m, t: 0.9 * m.u[t] - m.out[t],
        lambda m, t: prices[int(t) % 24] * (load(t) + m.u[t] - m.out[t]) + rent / 24 * m.size,
    )

    steps = 2400
    step, eye, ones = 24 / steps, sparse.eye(steps), np.ones((steps, 1))
    times = (np.arange(steps) + 0.5) * step
    paid, loads = step * prices[times.astype(int)], np.array([*map(load, times)])
    change = sparse.eye(steps, k=1) + sparse.eye(steps, k=1 - steps) - eye
    limits = [[eye, None, None, -ones], [None, eye, eye, -ones / hours], [None, -eye, eye, None]]
    best = linprog(
        np.concatenate([0 * paid, paid, -paid, [rent]]),
        sparse.bmat(limits),
        np.concatenate([0 * loads, 0 * loads, loads]),
        sparse.hstack([change, -0.9 * step * eye, step * eye, 0 * ones]),
        0 * loads,
    )
    return m, best.fun + paid @ loads


@pytest.mark.parametrize("seed", [31, 34])
def test_a_size_is_not_drawn_to_where_its_limit_begins_on_a_cell_edge(seed):
    m, best = rented_battery(seed)
    assert solve_periodic(m).objective == pytest.approx(best, rel=3e-7)

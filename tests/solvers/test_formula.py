import casadi
import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_uav.solvers import Formula, Handle, Point, Solver, add_dual_suffixes
from pyomo_uav.solvers.embedded import EmbeddedIpopt


def results(a, b, _unread, k, functions):
    return [functions.exp(k * a) * b, a**2 + b**2, 2 * k]


def chain(marked):
    """Points on the unit circle, each as far along an exponential's slope as it can be."""
    column = casadi.SX.sym("column", 4)
    outputs = casadi.vcat(results(*casadi.vertsplit(column), casadi))
    function, varies = casadi.Function("f", [column], [outputs]), [True] * 3 + [False]
    formula = Formula(function, lambda arguments: results(*arguments, pyo), [True] * 3, varies)
    m = pyo.ConcreteModel()
    m.a, m.b, m.unread = (pyo.Var(range(3), initialize=0.5) for _ in range(3))
    m.k = pyo.Param(range(3), mutable=True, initialize={0: 0.5, 1: 1.0, 2: 2.0})
    m.rows, gains = pyo.ConstraintList(), []
    for n in range(3):
        arguments = [m.a[n], m.b[n], m.unread[n], m.k[n]]
        gain, radius, constant = formula(arguments) if marked else results(*arguments, pyo)
        m.rows.add(radius <= 1)
        gains.append(gain + constant)
    m.cost = pyo.Objective(expr=-sum(gains))
    add_dual_suffixes(m)
    return m


def optimum(k):
    a = (np.sqrt(1 + 4 * k**2) - 1) / (2 * k)
    return a, np.sqrt(1 - a**2)


class ThroughPyomo(EmbeddedIpopt):
    """Any solver but the embedded one itself gets its numbers from the model."""


@pytest.mark.parametrize("engine", [EmbeddedIpopt, ThroughPyomo])
@pytest.mark.parametrize("marked", [True, False])
def test_a_formula_and_both_routes_give_the_closed_form(marked, engine):
    m = chain(marked)
    variables = [*m.b.values(), *m.unread.values(), *m.a.values()]
    handle = Handle(m, variables, list(m.rows.values())[::-1])
    start = Point(np.full(9, 0.5), np.full(9, -np.inf), np.full(9, np.inf))
    ending = handle.solve(Solver(engine(), "ipopt"), start, {"tol": 1e-10})
    k = np.array([0.5, 1.0, 2.0])
    a, b = optimum(k)
    assert ending.failure is None
    assert ending.values == pytest.approx([*b, 0.5, 0.5, 0.5, *a], abs=1e-7)
    assert ending.row_duals[::-1] == pytest.approx(-np.exp(k * a) / (2 * b), rel=1e-6)


def test_pyomo_evaluates_and_clones_a_formula_whose_trees_were_never_built():
    expected = pyo.value(chain(marked=False).cost)
    assert pyo.value(chain(marked=True).cost) == expected
    twin = chain(marked=True).clone()
    assert pyo.value(twin.cost) == expected
    twin.b[0] = 0.6
    assert pyo.value(twin.cost) == pytest.approx(expected - 0.1 * np.exp(0.25))

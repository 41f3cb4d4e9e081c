"""Two large periodic models, and time against breakpoints:  python large_models.py

The peer is pyomo.dae's Radau collocation, started from our answer, on the coarsest of a doubling
series of meshes whose objective is as near the true one as we are asked to be.
"""

import math
import time

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

import pyomo_uav
import pyomo_uav.plugins

# A shared machine's speed wanders, so the two sides take turns, and the best of each counts.
ROUNDS = 4
RADAU_WEIGHTS = (16 - math.sqrt(6)) / 36, (16 + math.sqrt(6)) / 36, 1 / 9


def stepped(values):
    """A rule that holds each value for an equal share of a day, up to and including its end."""
    return lambda t: values[math.ceil(t / 24 * len(values) - 1e-12) - 1]


def district_heating(steps=50):
    """Eight zones in a row, three heat pumps on one feeder, and prices and weather in steps."""
    random, hours = np.random.default_rng(0), (np.arange(steps) + 0.5) * 24 / steps
    price = stepped((0.2 + 0.1 * np.sin(hours / 1.9) + 0.04 * random.uniform(size=steps)).tolist())
    outside = stepped((5 - 4 * np.cos(np.pi * hours / 12) + random.uniform(size=steps)).tolist())
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 24))
    m.x = pyo.Var(range(8), m.t, bounds=(20, 22), initialize=21)
    m.u = pyo.Var(range(3), m.t, bounds=(0, 12), initialize=2)
    m.dx = DerivativeVar(m.x, wrt=m.t)

    @m.Constraint(range(8), m.t)
    def balance(m, zone, t):
        beside = sum(m.x[n, t] - m.x[zone, t] for n in (zone - 1, zone + 1) if 0 <= n < 8)
        pumped = m.u[zone // 3, t] * (1.6 - 0.03 * (m.x[zone, t] - outside(t)))
        return 8 * m.dx[zone, t] == pumped + 0.5 * beside - 0.15 * (m.x[zone, t] - outside(t))

    m.feeder = pyo.Constraint(m.t, rule=lambda m, t: sum(m.u[n, t] for n in range(3)) <= 14)
    m.spread = pyo.Constraint(m.t, rule=lambda m, t: (-1, m.x[0, t] - m.x[7, t], 1))
    m.cost_rate = lambda t: sum(price(t) * m.u[n, t] + 0.002 * m.u[n, t] ** 2 for n in range(3))
    return m


def heated_wall(cells=50):
    """The far face of a wall follows a sine, by finite differences through it."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 3600))
    m.x, m.u = pyo.Var(range(cells), m.t, initialize=0), pyo.Var([0], m.t, initialize=0)
    m.dx = DerivativeVar(m.x, wrt=m.t)

    @m.Constraint(range(cells), m.t)
    def conduction(m, cell, t):
        near, far = m.x[cell - 1, t] if cell else m.u[0, t], m.x[min(cell + 1, cells - 1), t]
        return m.dx[cell, t] == cells**2 / 3600 * (near - 2 * m.x[cell, t] + far)

    wanted = lambda t: math.sin(2 * math.pi * t / 3600)  # noqa: E731
    m.cost_rate = lambda t: (m.x[cells - 1, t] - wanted(t)) ** 2 + 0.1 * m.u[0, t] ** 2
    return m


def ours(build, tolerance):
    m = build()
    m.cost = Integral(m.t, rule=lambda m, t: m.cost_rate(t))
    m.objective = pyo.Objective(expr=m.cost)
    return pyomo_uav.solve_periodic(m, tolerance=tolerance)


def radau(build, elements, guess):
    m = build()
    first, last = m.t.first(), m.t.last()
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    values = guess.at(list(m.t))
    for variable in (m.x, m.u):
        for index in {index for index, _ in variable}:
            column = values[f"{variable.name}[{index}]"]
            for t, number in zip(m.t, column, strict=True):
                variable[index, t].set_value(number, skip_validation=True)
    m.closure = pyo.ConstraintList()
    for variable in (m.x, m.u):
        for index in {index for index, _ in variable}:
            m.closure.add(variable[index, first] == variable[index, last])
    # pyomo.dae's Integral is only a trapezoid rule, and a state for the cost makes IPOPT wander.
    weights = (np.tile(RADAU_WEIGHTS, elements) * (last - first) / elements).tolist()
    terms = zip(weights, list(m.t)[1:], strict=True)
    m.objective = pyo.Objective(expr=sum(weight * m.cost_rate(t) for weight, t in terms))
    options = {"tol": 1e-9, "mu_init": 1e-6}
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt_embedded").solve(m, options=options))
    return m.objective()


def timed(job, *arguments):
    pyomo_uav.periodic.WORKSPACE.__init__()  # Each solve is a first one.
    start = time.perf_counter()
    job(*arguments)
    return time.perf_counter() - start


def against_radau(build, elements, tolerance):
    true = ours(build, 1e-8).objective
    solution = ours(build, tolerance)
    while abs(radau(build, elements, solution) / true - 1) > tolerance:
        elements *= 2
    jobs = (ours, build, tolerance), (radau, build, elements, solution)
    seconds, peer = np.min([[timed(*job) for job in jobs] for _ in range(ROUNDS)], axis=0)
    times = f"{seconds:.2f} | {peer:.2f} | {seconds / peer:.1f}"
    errors = f"our error {abs(solution.objective / true - 1):.0e}, {elements} elements"
    print(f"| {build.__name__}, to {tolerance:g} | {times} | {errors} |")


if __name__ == "__main__":
    print("| Model | Ours (s) | Radau (s) | Ratio | |")
    for tolerance in (1e-5, 1e-7):
        against_radau(district_heating, 50, tolerance)
        against_radau(heated_wall, 4, tolerance)
    for steps in (24, 48, 120, 240):
        seconds = timed(ours, lambda steps=steps: district_heating(steps), 1e-7)
        print(f"| {steps} breakpoints | {seconds:.2f} |")

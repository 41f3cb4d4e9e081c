"""The Aerosonde in plain pyomo.dae, on Radau points, with a good guess and hand scaling."""

import aerosonde as a
import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

import pyomo_uav.plugins  # noqa: F401

SCALES = {"z": a.HEIGHT, "gamma": 1.0, "speed": a.LEVEL_SPEED}


def solve(elements):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.period = pyo.Var(bounds=a.WINDOW, initialize=a.PERIOD)

    def start(position, scale):
        return lambda m, t: float(a.guess(np.array(t))[position]) / scale

    m.z = pyo.Var(m.t, initialize=start(0, a.HEIGHT))
    m.gamma = pyo.Var(m.t, initialize=start(1, 1))
    m.speed = pyo.Var(m.t, bounds=(0.05, None), initialize=start(2, a.LEVEL_SPEED))
    m.alpha = pyo.Var(m.t, bounds=(-1, 1), initialize=1)
    m.throttle = pyo.Var(m.t, bounds=(0, 1), initialize=start(4, a.THRUST_MAX))
    # The cost is a state, since pyomo.dae's Integral is only a trapezoid rule.
    m.impulse = pyo.Var(m.t, initialize=lambda m, t: 0.5)
    for name in (*SCALES, "impulse"):
        m.add_component(f"d{name}", DerivativeVar(m.component(name)))

    def motion(m, t):
        thrust = a.THRUST_MAX * m.throttle[t]
        rates = a.rates(
            m.gamma[t],
            a.LEVEL_SPEED * m.speed[t],
            a.ALPHA_MAX * m.alpha[t],
            thrust,
            pyo.sin,
            pyo.cos,
        )
        rows = [
            m.component(f"d{name}")[t] == m.period * rate / SCALES[name]
            for name, rate in zip(SCALES, rates, strict=True)
        ]
        return [*rows, m.dimpulse[t] == thrust / a.LEVEL_THRUST]

    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=4)
    m.rows = pyo.ConstraintList()
    for t in list(m.t)[1:]:
        for row in motion(m, t):
            m.rows.add(row)
    for name in SCALES:
        m.rows.add(m.component(name)[0] == m.component(name)[1])
    for state in (m.z, m.gamma, m.impulse):
        state[0].fix(0)
    m.objective = pyo.Objective(expr=100 * m.impulse[1])
    results = pyo.SolverFactory("ipopt_embedded").solve(m, options={"tol": 1e-8, "mu_init": 1e-4})
    pyo.assert_optimal_termination(results)
    return a.TSFC * a.LEVEL_THRUST * m.impulse[1].value

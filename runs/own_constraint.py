"""A constraint of your own on the aircraft's model: never sink faster than 5 m/s."""

import pyomo.environ as pyo
from plotting import save

import pyomo_uav


def solve():
    m = pyomo_uav.build_model(pyomo_uav.read_case("aerosonde"))
    m.sink_rate = pyo.Constraint(m.t, rule=lambda m, t: -m.speed[t] * pyo.sin(m.gamma[t]) <= 5)
    return pyomo_uav.solve(m)


if __name__ == "__main__":
    cycle = solve()
    print(f"Saving {cycle.saving:.2%} at a period of {cycle.period:.2f} s\n{cycle.limits}")
    save(cycle.plot(), "own_constraint")

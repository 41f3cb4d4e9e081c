"""Aircraft within limits in YAPSS: a burn and a glide, from the best steady sawtooth.

Runs in YAPSS's own environment:  python peer_fleet.py FILE [FINER PLACE…]
The file is from ``jobs.py write_fleet``. The equations are written apart from the package's.
With FINER, only the aircraft at those places are solved, on that many times the segments.
"""

import json
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from yapss import Problem
from yapss.math import cos, sin

SEGMENTS, GRAVITY = (20, 40), 9.80665


def density(z):
    return 1.225 * (1 - 2.25577e-5 * z / (1 + z / 6356766)) ** 4.25588


def engine(a, throttle, speed, air):
    """Thrust and consumption while it runs."""
    if a.engine == "jet":
        thrust = a.thrust_min + throttle * (a.thrust_max - a.thrust_min)
        return thrust, a.tsfc * thrust
    useful = a.efficiency * a.power_max * (1 if a.electric else air / 1.225)
    flow = air * np.pi / 2 * a.diameter**2
    cube, load = (speed / 3) ** 3, useful / (2 * flow)
    root = (cube + load + (load * (2 * cube + load)) ** 0.5) ** (1 / 3)
    thrust = throttle * useful / (speed / 3 + root + speed**2 / 9 / root)
    shaft = thrust * (speed + (speed**2 + 4 * thrust / flow) ** 0.5) / 2 / a.efficiency
    return thrust, a.per_joule / (1 + a.friction) * (shaft + a.friction * a.power_max)


def solve(a, finer=1):
    problem = Problem(name=a.name, nx=[3, 3], nu=[2, 1], nq=[1, 1], nh=[2, 2], nd=7, ns=1)
    weight, height = a.mass * GRAVITY, a.speed**2 / GRAVITY

    def objective(arg):
        used = arg.phase[0].integral[0] + arg.phase[1].integral[0] + a.restart_cost
        arg.objective = used / arg.phase[1].final_time

    def continuous(arg):
        for p in arg.phase_list:
            (z, gamma, speed), control = arg.phase[p].state, arg.phase[p].control
            air, lift = density(z), a.cl0 + a.cl_alpha * control[0]
            pressure = air / 2 * speed**2
            thrust, used = engine(a, 0.0 if p else control[1], speed, air)
            if p and a.stops:
                thrust, used = -a.stopped_drag_area * pressure, 0 * speed
            load = pressure * a.wing_area * lift / weight
            drag = pressure * a.wing_area * (a.cd0 + a.induced * lift**2)
            arg.phase[p].dynamics[:] = (
                speed * sin(gamma),
                GRAVITY * (load - cos(gamma)) / speed,
                (thrust - drag) / a.mass - GRAVITY * sin(gamma),
            )
            arg.phase[p].integrand[:] = (used + 0 * speed,)
            arg.phase[p].path[:] = z - arg.parameter[0], load

    def discrete(arg):
        burn, glide = arg.phase[0], arg.phase[1]
        arg.discrete[:] = [
            *(burn.final_state - glide.initial_state),
            *(glide.final_state - burn.initial_state),
            burn.final_time - glide.initial_time,
        ]

    functions = problem.functions
    functions.objective, functions.continuous, functions.discrete = objective, continuous, discrete
    problem.bounds.discrete.lower[:] = problem.bounds.discrete.upper[:] = 0
    scales = height, 1.0, a.speed
    problem.scale.objective, problem.scale.parameter = a.consumption / 100, [height]
    problem.scale.discrete = [*scales, *scales, a.period]
    problem.guess.parameter = [a.altitude]

    spans, heights = [(0, a.burn), (a.burn, a.period)], [a.altitude, a.altitude + a.height]
    for p, (span, leg, segments) in enumerate(zip(spans, a.legs, SEGMENTS, strict=True)):
        (speed, alpha, rate, throttle, used), count = leg, finer * segments
        bounds, scale, guess = (x.phase[p] for x in (problem.bounds, problem.scale, problem.guess))
        bounds.state.lower[1:] = -a.gamma_max, a.speed_min
        bounds.state.upper[1:] = a.gamma_max, a.speed_max
        bounds.control.lower[:] = (a.alpha_min, 0)[: 2 - p]
        bounds.control.upper[:] = (a.alpha_max, 1)[: 2 - p]
        bounds.path.lower[:] = 0, a.load_factor_min
        bounds.path.upper[:] = a.altitude_band, a.load_factor_max
        bounds.duration.lower = 0.01
        scale.state = scale.dynamics = scales
        scale.control, scale.path, scale.time = (a.alpha_max, 1)[: 2 - p], (height, 1), a.period
        scale.integral = (a.consumption * a.period,)
        guess.time = span
        guess.state = heights[:: 1 - 2 * p], [np.arcsin(rate / speed)] * 2, [speed] * 2
        guess.control = ([alpha] * 2, [throttle] * 2)[: 2 - p]
        guess.integral = (used * (span[1] - span[0]),)
        problem.mesh.phase[p].collocation_points = count * (4,)
        problem.mesh.phase[p].fraction = count * (1 / count,)

    first = problem.bounds.phase[0]
    first.initial_time.lower = first.initial_time.upper = 0
    first.initial_state.lower[0] = first.initial_state.upper[0] = a.altitude
    problem.bounds.phase[1].final_time.lower = a.shortest
    # In segments of several phugoid periods the optimiser finds gains that cannot be flown.
    problem.bounds.phase[1].final_time.upper = SEGMENTS[1] * 4.44 * a.speed / GRAVITY
    problem.spectral_method = "lgr"
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    options = problem.ipopt_options
    options.print_level, options.sb, options.tol, options.mu_init = 0, "yes", 1e-8, 1e-3
    options.mu_strategy, options.max_iter = "monotone", 200
    solution = problem.solve()
    converged = solution.nlp_info.ipopt_status in (0, 1)
    return (solution.objective if converged else None), solution.phase[1].final_time


if __name__ == "__main__":
    fleet = [SimpleNamespace(**row) for row in json.loads(Path(sys.argv[1]).read_text())]
    solve(fleet[0])  # Imports and other first costs are left out, on both sides.
    results = []
    finer, *places = map(int, sys.argv[2:] or [1, *range(len(fleet))])
    for place in places:
        start = time.perf_counter()
        consumption, period = solve(fleet[place], finer)
        results.append([time.perf_counter() - start, consumption, period])
    print(
        json.dumps(
            dict(zip(("seconds", "consumption", "period"), zip(*results, strict=True), strict=True))
        )
    )

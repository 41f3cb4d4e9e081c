"""The paper's equations written out again and flown by SciPy, as independent truth."""

import numpy as np
from scipy.integrate import solve_ivp


def fly(case, table):
    """z, γ, V and the load factor at each row, for a parabolic polar in air of constant density."""
    aspect_ratio = case.aspect_ratio or case.span**2 / case.wing_area
    rows = table[["time_s", "alpha_rad", "thrust_N"]].to_numpy()

    def forces(speed, alpha):
        lift = case.cl0 + case.cl_alpha * alpha
        drag = case.cd0 + lift**2 / (np.pi * case.oswald * aspect_ratio)
        return np.array([lift, drag]) * case.density * case.wing_area * speed**2 / 2

    def rates(time, state, start, end):
        _, alpha, thrust = start + (end - start) * (time - start[0]) / (end[0] - start[0])
        (_, gamma, speed), (lift, drag) = state, forces(state[2], alpha)
        return [
            speed * np.sin(gamma),
            (lift / case.mass - case.gravity * np.cos(gamma)) / speed,
            (thrust - drag) / case.mass - case.gravity * np.sin(gamma),
        ]

    states = [table[["z_m", "gamma_rad", "speed_m_s"]].to_numpy()[0]]
    for start, end in zip(rows, rows[1:], strict=False):  # noqa: RUF007
        state = states[-1]
        if end[0] > start[0]:
            span = start[0], end[0]
            leg = solve_ivp(
                rates,
                span,
                state,
                args=(start, end),
                rtol=1e-10,
                atol=1e-10,
                first_step=span[1] - span[0],
            )
            state = leg.y[:, -1]
        states.append(state)
    z, gamma, speed = np.array(states).T
    return z, gamma, speed, forces(speed, rows[:, 1])[0] / (case.mass * case.gravity)


def closure(case, table):
    """In the units of the promise: shares of the height swing and of the speed, and radians."""
    z, gamma, speed, _ = fly(case, table)
    return max(
        abs(z[-1] - z[0]) / np.ptp(z), abs(gamma[-1] - gamma[0]), abs(speed[-1] / speed[0] - 1)
    )

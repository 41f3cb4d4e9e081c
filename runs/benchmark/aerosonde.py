"""The Aerosonde as plain numbers, and the good guess that every peer is given."""

import numpy as np

MASS, AREA, GRAVITY, DENSITY = 13.5, 0.55, 9.81, 1.2682
CL0, CL_ALPHA, CD0, INDUCED = 0.28, 3.45, 0.03, 1 / (np.pi * 0.9 * 15.2445)
THRUST_MAX, TSFC, ALPHA_MAX = 140.0, 0.012, np.pi / 18
LEVEL_SPEED, LEVEL_THRUST, HEIGHT = 20.75, 7.2, 44.0
PERIOD, WINDOW = 10.0, (4.7, 14.1)
# By multiple shooting with RK4, outside this project.
BEST_FUEL_RATE = 0.0767532435


def rates(gamma, speed, alpha, thrust, sin, cos):
    """Of z, γ and V. No peer is made to carry x, which nothing reads."""
    lift = CL0 + CL_ALPHA * alpha
    pressure = DENSITY * AREA / (2 * MASS) * speed**2
    return (
        speed * sin(gamma),
        (pressure * lift - GRAVITY * cos(gamma)) / speed,
        thrust / MASS - pressure * (CD0 + INDUCED * lift**2) - GRAVITY * sin(gamma),
    )


def guess(share):
    """z, γ, V, α and thrust: the optimum's own swing, with a pulse of the right area."""
    angle, duty = 2 * np.pi * share, LEVEL_THRUST / THRUST_MAX
    burning = np.abs((share + 0.5) % 1 - 0.5) < duty / 2
    return (
        13 * (1 - np.cos(angle)),
        0.39 * np.sin(angle),
        LEVEL_SPEED * (1 + 0.3 * np.cos(angle)),
        ALPHA_MAX + 0 * angle,
        THRUST_MAX * burning,
    )

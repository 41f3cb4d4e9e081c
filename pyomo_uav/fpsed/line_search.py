"""The Chebyshev pseudospectral line search that refines an interpolant's extremes."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev

from pyomo_uav.support.arrays import Array

# A quartic's derivative is a cubic, whose roots are cheap and well conditioned.
_DEGREE = 4
# Each round shrinks the interval eightfold, and so the quartic's error 32,000-fold.
_SHRINK, _ROUNDS = 8, 4


def minimise(function: Callable[[Array], Array], left: float, right: float) -> tuple[float, float]:
    """Where a smooth function is least on a short interval, and its value there."""
    low, high = left, right
    for _ in range(_ROUNDS):
        model = Chebyshev.interpolate(function, _DEGREE, domain=[low, high])
        stationary = np.clip(model.deriv().roots().real, low, high)
        candidates = np.array([low, high, *stationary])
        values = function(candidates)
        best = float(candidates[np.argmin(values)])
        radius = (high - low) / (2 * _SHRINK)
        low, high = max(left, best - radius), min(right, best + radius)
    return best, float(values.min())

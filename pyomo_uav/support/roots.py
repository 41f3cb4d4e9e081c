"""A root and a minimum. SciPy has both, but importing it takes several times as long as a solve."""

import math
from collections.abc import Callable

import numpy as np

_SCAN = 17
_GOLDEN = (math.sqrt(5) - 1) / 2


def root(function: Callable[[float], float], start: float, end: float) -> float:
    """Where a monotonic function is zero, by the Illinois method; else the end nearer to it."""
    at_start, at_end = function(start), function(end)
    if at_start * at_end >= 0:
        return start if abs(at_start) <= abs(at_end) else end
    small = 1e-14 * min(abs(at_start), abs(at_end))
    for _ in range(200):
        middle = end - at_end * (end - start) / (at_end - at_start)
        at_middle = function(middle)
        if abs(at_middle) <= small or middle == end:
            break
        if at_middle * at_end < 0:
            start, at_start = end, at_end
        else:
            at_start /= 2
        end, at_end = middle, at_middle
    return middle


def least(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function is least: a scan, then golden sections around the best point."""
    grid = np.linspace(low, high, _SCAN if high > low else 1).tolist()
    best = min(range(len(grid)), key=lambda position: function(grid[position]))
    if best in (0, len(grid) - 1):  # Most often a limit binds, and one step inward shows that.
        inward = grid[best] + 1e-6 * (low + high - 2 * grid[best])
        if function(grid[best]) <= function(inward):
            return grid[best]
    left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    inner, outer = right - _GOLDEN * (right - left), left + _GOLDEN * (right - left)
    at_inner, at_outer = function(inner), function(outer)
    while abs(outer - inner) > 1e-9:
        if at_inner < at_outer:
            right, outer, at_outer = outer, inner, at_inner
            inner = right - _GOLDEN * (right - left)
            at_inner = function(inner)
        else:
            left, inner, at_inner = inner, outer, at_outer
            outer = left + _GOLDEN * (right - left)
            at_outer = function(outer)
    return min(grid[best], inner, key=function)

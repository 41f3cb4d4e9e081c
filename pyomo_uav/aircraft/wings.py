"""Lift and drag coefficients as smooth functions of the angle of attack."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from pyomo_uav.arrays import Array
from pyomo_uav.errors import InputError

FEWEST_ROWS = 4
_HIGHEST_DEGREE = 10
# A higher degree must predict left-out rows this much better to be worth its wiggles.
_WORTH = 0.8
# No polar is more exact than this: in C_L, or as a share of C_D.
_GOOD_ENOUGH = 3e-3


@dataclass(frozen=True)
class ParabolicWing:
    """The paper's wing: C_L = C_L0 + C_Lα α and C_D = C_D0 + C_L² / (π e AR)."""

    cl0: float
    cl_alpha: float
    cd0: float
    induced: float

    def coefficients(self, alpha: Any) -> tuple[Any, Any]:
        lift = self.cl0 + self.cl_alpha * alpha
        return lift, self.cd0 + self.induced * lift**2


@dataclass(frozen=True)
class Polar:
    """Measured rows in order of α, which is in radians.

    ``section`` marks an airfoil's data, and ``inviscid`` a drag that lacks skin friction.
    """

    alpha: tuple[float, ...]
    lift: tuple[float, ...]
    drag: tuple[float, ...]
    section: bool = False
    inviscid: bool = False
    source: str = field(default="the polar", compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True, eq=False)
class FittedWing:
    """Polynomials through a polar's rows below the stall. ``rows`` holds α, C_L and C_D."""

    rows: Array
    fitted: Array
    lift_terms: tuple[float, ...]
    drag_terms: tuple[float, ...]

    @classmethod
    def fit(cls, polar: Polar, extra_drag: float, induced: float) -> FittedWing:
        """``induced`` is 1 / (π e AR) for an airfoil section (lifting-line theory), or 0."""
        lift = np.array(polar.lift)
        alpha = np.array(polar.alpha) + induced * lift
        drag = np.array(polar.drag) + induced * lift**2 + extra_drag
        fitted = _below_the_stall(np.array(polar.alpha), lift)
        if np.count_nonzero(fitted) < FEWEST_ROWS:
            raise InputError(
                f"{polar.source} has fewer than {FEWEST_ROWS} rows in which lift rises with α. "
                "Add rows below the stall."
            )
        across = np.interp(alpha[fitted], alpha[fitted][[0, -1]], [-1, 1])
        lift_terms = _polynomial(across, lift[fitted], np.ones(len(across)), lowest_degree=1)
        # Drag is fitted in relative terms, since its small values decide the best L/D.
        drag_terms = _polynomial(across, drag[fitted], 1 / drag[fitted], lowest_degree=2)
        return cls(np.column_stack([alpha, lift, drag]), fitted, lift_terms, drag_terms)

    @property
    def alpha_range(self) -> tuple[float, float]:
        alpha = self.rows[self.fitted, 0]
        return float(alpha[0]), float(alpha[-1])

    @property
    def errors(self) -> tuple[float, float]:
        """The root-mean-square misfit: of C_L, and of C_D as a share of itself."""
        alpha, lift, drag = self.rows[self.fitted].T
        fit = self.coefficients(alpha)
        return math.sqrt(np.mean((fit[0] - lift) ** 2)), math.sqrt(
            np.mean((fit[1] / drag - 1) ** 2)
        )

    def coefficients(self, alpha: Any) -> tuple[Any, Any]:
        low, high = self.alpha_range
        across = (alpha - (low + high) / 2) * (2 / (high - low))
        return _horner(self.lift_terms, across), _horner(self.drag_terms, across)


def _below_the_stall(alpha: Array, lift: Array) -> Array:
    """The stretch of rows over which lift rises most, ended by the first clear drop each way."""
    rises = np.diff(lift) > -0.01 * np.ptp(lift)
    best, start = (0, 0), 0
    for end in [*np.flatnonzero(~rises).tolist(), len(rises)]:
        stretch = lift[start : end + 1]
        top = start + int(stretch.argmax())
        bottom = start + int(lift[start : top + 1].argmin())
        if lift[top] - lift[bottom] > lift[best[1]] - lift[best[0]]:
            best = bottom, top
        start = end + 1
    return (alpha >= alpha[best[0]]) & (alpha <= alpha[best[1]])


def _polynomial(
    across: Array, values: Array, weights: Array, lowest_degree: int
) -> tuple[float, ...]:
    """A least-squares fit whose degree is chosen by leaving out one row at a time."""
    best_score, best = np.inf, np.zeros(1)
    for degree in range(
        lowest_degree, max(lowest_degree, min(_HIGHEST_DEGREE, len(across) - 3)) + 1
    ):
        basis = chebyshev.chebvander(across, degree) * weights[:, None]
        inverse = np.linalg.pinv(basis)
        terms = inverse @ (values * weights)
        leverage = np.minimum(np.einsum("ij,ji->i", basis, inverse), 1 - 1e-9)
        score = math.sqrt(np.mean(((basis @ terms - values * weights) / (1 - leverage)) ** 2))
        if score < _WORTH * best_score and best_score > _GOOD_ENOUGH:
            best_score, best = score, terms
    return tuple(chebyshev.cheb2poly(best).tolist())


def _horner(terms: tuple[float, ...], x: Any) -> Any:
    total = terms[-1]
    for term in reversed(terms[:-1]):
        total = total * x + term
    return total

"""Which unknowns the equations determine, and so which are left as controls."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi

from pyomo_uav.errors import InputError


class Roles(NamedTuple):
    """``formulas`` gives the unknowns that have an explicit solution, in terms of the others."""

    formulas: dict[str, Any]
    algebraics: list[str]
    controls: list[str]
    implicit: list[tuple[str, Any]]


def assign_roles(
    equations: list[tuple[str, Any]], unknowns: dict[str, Any], rates: set[str], varying: Any
) -> Roles:
    """Match each equation to an unknown, and solve for it where that is safe.

    ``unknowns`` is in order of preference for being determined, and ``varying`` is every
    symbol that changes with time.
    """
    names, symbols = list(unknowns), list(unknowns.values())
    residuals = casadi.vcat([casadi.SX(0, 1)] + [residual for _, residual in equations])
    rows, columns = casadi.jacobian_sparsity(residuals, casadi.vcat(symbols)).get_triplet()
    appears_in: list[list[int]] = [[] for _ in names]
    for row, column in zip(rows, columns, strict=True):
        appears_in[column].append(row)

    def is_explicit(residual: Any, column: int) -> bool:
        slope = casadi.jacobian(residual, symbols[column])
        # A slope that varies may pass through zero, except where it is the inertia of a rate.
        forbidden = symbols[column] if names[column] in rates else varying
        return not slope.is_zero() and not casadi.depends_on(slope, forbidden)

    for column, candidates in enumerate(appears_in):
        candidates.sort(key=lambda row, column=column: not is_explicit(residuals[row], column))  # type: ignore[misc]
    determines = _match(appears_in)
    for row, (name, _) in enumerate(equations):
        if row not in determines:
            raise InputError(
                f"'{name}' has no rate or algebraic variable left to determine: it constrains "
                "the states themselves, or repeats another equation. Differentiate or remove it."
            )

    solved: list[str] = []
    formulas, implicit, algebraics = casadi.SX(0, 1), [], []
    for row, column in sorted(determines.items()):
        residual, symbol = residuals[row], symbols[column]
        if is_explicit(residual, column):
            formula = -casadi.substitute(residual, symbol, 0) / casadi.jacobian(residual, symbol)
            residuals = casadi.substitute(residuals, symbol, formula)
            formulas = casadi.vertcat(casadi.substitute(formulas, symbol, formula), formula)
            solved.append(names[column])
        else:
            implicit.append(row)
            algebraics.append(names[column])
    return Roles(
        formulas=dict(zip(solved, casadi.vertsplit(formulas), strict=True)),
        algebraics=algebraics,
        controls=[name for name in names if name not in solved and name not in algebraics],
        implicit=[(equations[row][0], residuals[row]) for row in implicit],
    )


def _match(appears_in: list[list[int]]) -> dict[int, int]:
    """The unknown for each equation, by augmenting paths. Earlier unknowns never lose a place."""
    determines: dict[int, int] = {}

    def place(column: int, visited: set[int]) -> bool:
        for row in sorted(appears_in[column], key=determines.__contains__):
            if row not in visited:
                visited.add(row)
                if row not in determines or place(determines[row], visited):
                    determines[row] = column
                    return True
        return False

    for column in range(len(appears_in)):
        place(column, set())
    return determines

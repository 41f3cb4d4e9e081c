"""For a model on an even grid: which of its data that grid cannot follow."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from pyomo.common.numeric_types import value

from pyomo_uav.errors import InputError
from pyomo_uav.periodic.reading import members
from pyomo_uav.periodic.reading.families import Families, integrands
from pyomo_uav.periodic.reading.zero_order_hold import hold_settings, hold_values
from pyomo_uav.solvers import deep_recursion, record

# Smooth data have less than this share of their range in the top quarter of their spectrum.
_TAIL = 1e-5


def rough_data(families: Families, given: list[float], grid: Sequence[float]) -> list[str]:
    """Their names. What was set point by point is held, as ``solve_periodic`` holds it."""
    nodes, rough = grid[:-1], []
    for name, family in families.variables.items():
        if set(grid) <= family.keys() and len(given) < len(grid):
            hold_settings(family, given, name in families.rate_of)
        inner = [family[at] for at in nodes[1:] if at in family]
        if len({member.fixed for member in inner}) > 1:
            rough.append(name)
    for family in families.parameters.values():
        if set(grid) <= family.keys() and family[grid[0]].index() is None:
            hold_values(family, given)

    numbers = defaultdict(list)
    # What cannot be recorded is for the solver to judge.
    with deep_recursion(), suppress(InputError, ValueError):
        for at in nodes[1:]:
            parts = {
                name: [part for part in family[at].to_bounded_expression() if part is not None]
                for name, family in families.constraints.items()
                if at in family
            }
            parts |= {
                m.name: [term]
                for integral in families.integrals
                for m, term in integrands(integral, at)
            }
            for name, expressions in parts.items():
                numbers[name].append(
                    [value(constant) for constant in record(expressions, []).constants]
                )
            for name, family in families.variables.items():
                if at in family:
                    numbers[f"the bounds of {name}"].append(list(members.bounds_of(family[at])))
    return rough + [name for name, rows in numbers.items() if _is_rough(rows, len(nodes) - 1)]


def _is_rough(rows: list, count: int) -> bool:
    """``rows`` has the numbers at every node but the first, which may hold a condition instead."""
    lengths = [len(row) for row in rows]
    usual = max(set(lengths), key=lengths.count)
    # At a few round times Pyomo drops a factor of 1 or a term of 0.
    if len(rows) < count or lengths.count(usual) < count - 4:
        return True
    shares = np.array([place + 1 for place, length in enumerate(lengths) if length == usual]) / (
        count + 1
    )
    table = np.array([row for row in rows if len(row) == usual], dtype=float).clip(-1e30, 1e30)
    table = table[:, (table != table[0]).any(axis=0)]
    angles = 2 * np.pi * np.outer(shares, np.arange(3 * (count + 1) // 8))
    basis = np.hstack([np.cos(angles), np.sin(angles)])
    misfit = table - basis @ np.linalg.lstsq(basis, table, rcond=None)[0]
    return bool((np.abs(misfit) > _TAIL * np.ptp(table, axis=0)).any())

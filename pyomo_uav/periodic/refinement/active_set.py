"""Which limits get rows in which cells. A row that is far from binding only slows IPOPT down.

Leaving one out risks nothing: the estimate sees a broken limit, and the next round imposes it.
"""

import numpy as np

from pyomo_uav.periodic.check import excesses
from pyomo_uav.periodic.collocation import ROW, Imposed
from pyomo_uav.periodic.problem import Candidate, Mesh
from pyomo_uav.periodic.reading import EQUAL, LOWER, UPPER

# As a share of the limit's scale.
_NEAR = 0.05


def limits_to_impose(guess: Candidate, mesh: Mesh, is_close: bool) -> Imposed:
    """Pairs of cell and limit. A guess that is not close says nothing of where a limit binds.

    A state's bound holds at the nodes in any case. Its rows make it hold between them.
    """
    problem, path, equations = guess.problem, guess.path, guess.problem.equations
    residuals = problem.along(path.values, path.times(path.values.shape[1]), guess.scalars)[2]
    excess = np.nan_to_num(excesses(problem, guess.scales, path.values, residuals).max(axis=1))
    limits = [(ROW, position) for position in range(len(equations.rows))]
    limits += [(side, column) for side in (LOWER, UPPER) for column in range(len(problem.lower))]
    imposed = []
    for (kind, which), by_cell in zip(limits, excess.T, strict=True):
        if equations.rows[which].side == EQUAL if kind == ROW else which >= len(equations.states):
            continue
        near = by_cell > -_NEAR
        # A variable that only this row reads must not be left with no row at all.
        near[by_cell.argmax()] |= kind == ROW
        near = near | np.roll(near, 1) | np.roll(near, -1) | (near.any() and not is_close)
        imposed += [(cell, (kind, which)) for cell in np.flatnonzero(near).tolist()]
    return frozenset(imposed)

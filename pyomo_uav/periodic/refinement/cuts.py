"""Where to cut the cells, so that one more solve should be enough."""

import math

import numpy as np

from pyomo_uav.periodic.problem import Candidate, Mesh
from pyomo_uav.periodic.refinement.estimates import Errors
from pyomo_uav.support.arrays import Array

#: For each cell, the shares of it at which to cut.
Cuts = list[list[float]]

_MOST_PIECES = 5
# Without some leeway, a glide of cells that are only just too long would have them all halved.
_LEEWAY = 1.3
# A cut nearer than this to a cell's end would leave a useless sliver.
_SLIVER = 0.04
# As shares of a cell: how far a cut is from a jump, and from an edge that is in doubt.
_AROUND, _NEXT_TO_AN_EDGE = 0.06, 0.15
# As a share of the period: no narrower cell is made.
_NARROWEST = 1e-7


def cuts_for(errors: Errors, tolerance: float, path_tolerance: float) -> Cuts:
    for_the_path = np.ones(len(errors.loss))
    for ratio, order in ((errors.defect, 6), (2 * errors.excess, 4)):
        # While any cell needs cutting, those that nearly do are cut as well.
        if ratio.max() > path_tolerance:
            for_the_path = np.maximum(for_the_path, (2 * ratio / path_tolerance) ** (1 / order))
    for_the_loss = np.ones(len(errors.loss))
    if errors.loss.sum() > tolerance:
        ascending = np.argsort(errors.loss)
        lossy = ascending[np.cumsum(errors.loss[ascending]) > tolerance / 8]
        shares = errors.loss[lossy] * 8 * len(lossy) / tolerance
        for_the_loss[lossy] = np.maximum(shares ** (1 / errors.order[lossy]), 2)

    cuts = []
    counts = np.ceil([for_the_path, for_the_loss]).clip(1, _MOST_PIECES).astype(int).T.tolist()
    for cell, (needed, wanted) in enumerate(counts):
        if errors.jump is not None and wanted > needed and np.isfinite(errors.jump[cell]):
            shares = _evenly(needed, np.nan) + _around_a_jump(float(errors.jump[cell]))
        else:
            shares = _evenly(max(needed, wanted), errors.corner[cell])
        if errors.doubts is not None and not shares:
            edges = np.array([_NEXT_TO_AN_EDGE, 1 - _NEXT_TO_AN_EDGE])
            shares = edges[errors.doubts[:, cell] > tolerance / 3].tolist()
        cuts.append(_apart(shares, _NARROWEST / errors.widths[cell]))
    return cuts


def _evenly(count: int, corner: float) -> list[float]:
    if count > 1 and _SLIVER < corner < 1 - _SLIVER:
        before, after = (math.ceil((count - 1) * part) for part in (corner, 1 - corner))
        return [*np.linspace(0, corner, before + 1)[1:], *np.linspace(corner, 1, after + 1)[1:-1]]
    return [piece / count for piece in range(1, count)]


def _around_a_jump(at: float) -> list[float]:
    """The loss may lie elsewhere in the cell, so its longer part is halved as well."""
    reach = min(_AROUND, 3 * at, 3 * (1 - at))
    return [at - reach, at, at + reach, at / 2 if at > 0.5 else (1 + at) / 2]


def _apart(shares: list[float], least: float) -> list[float]:
    kept = [0.0]
    for share in sorted(shares):
        if kept[-1] + least < share < 1 - least:
            kept.append(share)
    return kept[1:]


def resolving_cuts(guess: Candidate, mesh: Mesh) -> list[Array]:
    """Cuts that leave no cell longer than one of the dynamics' own oscillations.

    In a longer cell the polynomials admit motions that the equations do not,
    and an optimiser finds them.
    """
    laps = turns(guess, mesh) / (2 * np.pi)
    counts = np.clip(np.ceil(laps) * (laps > _LEEWAY), 1, _MOST_PIECES)
    return [np.arange(1, count) / count for count in counts]


def turns(guess: Candidate, mesh: Mesh) -> Array:
    """The radians through which the dynamics' fastest oscillation turns in each cell."""
    return np.abs(guess.modes(mesh.breaks[:-1] + mesh.widths / 2).imag).max(axis=1) * mesh.widths

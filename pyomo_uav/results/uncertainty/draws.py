"""What is in doubt in a case, and repeatable draws of it."""

import math
import zlib
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pyomo_uav.aircraft import Case
from pyomo_uav.aircraft.engines import TabledPropeller, propeller_doubt
from pyomo_uav.support.arrays import Array

DRAWS = 400


class Doubt(NamedTuple):
    """A row with its range, or with no ``ends``, a term by which the model's form may be wrong.

    ``group`` is the row's name, or the part of the model: drive, propeller or cruise.
    """

    name: str
    group: str
    ends: tuple[float, ...] = ()

    def at(self, scores: Array) -> Array:
        """Its values at standard normal scores. A term of the form is its score."""
        if not self.ends:
            return scores
        return np.interp(_share_below(scores), np.linspace(0, 1, len(self.ends)), self.ends)


def doubts_of(case: Case) -> list[Doubt]:
    """A row is as likely to lie above its value as below, and evenly spread on either side."""
    doubts = []
    for name, (low, high) in case.estimates.items():
        nominal = case.value_of(name)
        doubts.append(
            Doubt(name, name, (low, nominal, high) if low < nominal < high else (low, high))
        )
    terms = {"cruise": 2 * bool(case.cruise_speed)}
    if isinstance(engine := case.one_engine, TabledPropeller):
        terms |= {"drive": getattr(engine.drive, "DOUBTS", 0), "propeller": propeller_doubt.DOUBTS}
    return doubts + [Doubt(f"{part} {n + 1}", part) for part in terms for n in range(terms[part])]


class Prior:
    """All of a case's doubts as independent standard normal scores, ``size`` of them."""

    def __init__(self, case: Case) -> None:
        self.doubts, fit = doubts_of(case), case.flight_fit
        self.size = len(self.doubts)
        known = dict(zip(fit.names, np.array(fit.draws)[:, 1:], strict=True)) if fit else {}
        #: The draws of those that a flight has shown together.
        self.fitted = {
            doubt.name: known[doubt.name] for doubt in self.doubts if doubt.name in known
        }

    def drawn(self) -> dict[str, Array]:
        """DRAWS aircraft. Those of a flight's fit are taken as they are."""
        values = {doubt.name: doubt.at(normal_scores(doubt.name)) for doubt in self.doubts}
        return values | {name: np.resize(draws, DRAWS) for name, draws in self.fitted.items()}

    def at(self, scores: Array) -> dict[str, Array]:
        """For a row of scores each. A flight's fit is taken to be normal here."""
        values = {doubt.name: doubt.at(scores[:, n]) for n, doubt in enumerate(self.doubts)}
        if self.fitted:
            draws = np.array(list(self.fitted.values()))
            places = [n for n, doubt in enumerate(self.doubts) if doubt.name in self.fitted]
            means = draws.mean(axis=1, keepdims=True)
            spread = (draws - means).T / math.sqrt(draws.shape[1] - 1)
            root = np.asarray(np.linalg.qr(spread, mode="r"))
            together = means + root.T @ scores[:, places].T
            for place, drawn in zip(places, together, strict=True):
                name, _, ends = self.doubts[place]
                values[name] = drawn.clip(ends[0], ends[-1]) if ends else drawn
        return values


def normal_scores(name: str) -> Array:
    """Each quantile once, in an order of the name's own: a Latin hypercube from a fixed seed."""
    return np.random.default_rng(zlib.crc32(name.encode())).permutation(_quantiles())


@cache
def _quantiles() -> Array:
    return np.array([NormalDist().inv_cdf((n + 0.5) / DRAWS) for n in range(DRAWS)])


def _share_below(scores: Array) -> Array:
    return np.reshape([NormalDist().cdf(score) for score in scores.ravel().tolist()], scores.shape)

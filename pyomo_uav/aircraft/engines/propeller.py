"""A propeller's table, and smooth C_T and C_P through it against J and the speed of rotation."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_uav.aircraft.engines.surface import Surface, lesser
from pyomo_uav.support.arrays import Array

# Speeds of rotation within this ratio of each other are one test.
_ONE_SPEED = 1.08
# No flight turns a propeller at less than this share of its top speed for long.
_SLOWEST = 0.25
# A fit is good enough at this misfit, as a share of each coefficient.
_AIM = 1.5e-3
# The same for the peak efficiency, which repeated tests in a tunnel give to about this.
_PEAK_AIM = 0.005
# Past its ends, the speed of rotation is clamped, by a corner rounded over this share.
_ROUNDING = 0.05
_SIZE = re.compile(
    r'(?i)(?:[a-z]+ )?(\d+(?:\.\d+)?) ?(?:"|in)? ?[x×] ?(\d+(?:\.\d+)?) ?"?[a-z]{0,3}'
)


@dataclass(frozen=True)
class PropellerTable:
    """Rows of J, C_T and C_P. ``rpm`` is 0 in every row if the file gives none.

    A stored run that was solved without the fit ``to_efficiency`` is checked without it.
    """

    advance: tuple[float, ...]
    thrust: tuple[float, ...]
    power: tuple[float, ...]
    rpm: tuple[float, ...]
    diameter: float | None = None
    source: str = field(default="the propeller's table", compare=False, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    #: "measured", "computed", or "sized" if only its diameter and pitch are known.
    origin: str = field(default="measured", compare=False, repr=False)
    to_efficiency: bool = field(default=True, compare=False, repr=False)

    @cached_property
    def tests(self) -> Array:
        """For each row, the speed in rpm of the test that it belongs to."""
        return one_speed_per_test(np.array(self.rpm))

    @cached_property
    def _fits(self) -> dict[tuple[float, float], FittedPropeller]:
        return {}

    def fitted(self, top_rpm: float) -> FittedPropeller:
        """To the tests that span the speeds which a drive with this top speed will use."""
        speeds = np.unique(self.tests)
        fastest = speeds[min(int(np.searchsorted(speeds, top_rpm)), len(speeds) - 1)]
        slowest = speeds[max(int(np.searchsorted(speeds, _SLOWEST * top_rpm, "right")) - 1, 0)]
        if (key := (slowest, fastest)) not in self._fits:
            rows = np.column_stack([self.advance, self.thrust, self.power, self.tests])
            rows = rows[(self.tests >= slowest) & (self.tests <= fastest)]
            fit = FittedPropeller(rows)
            if self.to_efficiency and fit.peak_error > _PEAK_AIM:
                fit = min(
                    fit, FittedPropeller(rows, True), key=lambda candidate: candidate.peak_error
                )
            self._fits[key] = fit
        return self._fits[key]


def propeller_size(text: str) -> tuple[float, float] | None:
    """The diameter and the pitch in metres, from inches such as ``10x7``, ``10 x 4.7 SF``."""
    size = _SIZE.fullmatch(text.strip().replace(",", "."))
    return (0.0254 * float(size[1]), 0.0254 * float(size[2])) if size else None


def one_speed_per_test(rpm: Array) -> Array:
    tests, left = rpm.astype(float), np.ones(len(rpm), dtype=bool)
    while left.any():
        alike = left & (rpm <= _ONE_SPEED * rpm[left].min())
        tests[alike], left = rpm[alike].mean().round(), left & ~alike
    return tests


class FittedPropeller:
    """``rows`` holds J, C_T, C_P and rpm. ``advance_range`` ends where they or the thrust do."""

    def __init__(self, rows: Array, to_efficiency: bool = False) -> None:
        self.rows, self.speeds = rows, np.unique(rows[:, 3]).tolist()
        advance, thrust, power, rpm = rows.T
        most = [min(7, max(2, len(np.unique(advance)) * 2 // 3)), min(3, len(self.speeds) - 1)]
        points = advance, self._turning(rpm / 60) + 0 * advance
        self._efficiency = advance * thrust.clip(0) / np.where(power > 0, power, math.inf)
        sizes = [np.abs(coefficient) + 0.3 * coefficient.max() for coefficient in (thrust, power)]
        if to_efficiency:
            # The stalled rows count for little, and the light ones, where the peak is, for much.
            share = 0.2 + (self._efficiency / self._efficiency.max()) ** 2
            sizes = [
                (np.abs(coefficient) + 0.05 * coefficient.max()) / share
                for coefficient in (thrust, power)
            ]
            most[1] = min(5, len(self.speeds) - 1)
        self._thrust, self._power = (
            Surface.fit(points, coefficient, 1 / size, most, _AIM)
            for coefficient, size in zip((thrust, power), sizes, strict=True)
        )
        span = np.linspace(advance.min(), advance.max(), 400)
        least = np.min([self.at(span, speed)[0] for speed in self.speeds], axis=0)
        spent = np.flatnonzero((least <= 0) & (span > span[least.argmax()]))
        last = span[-1]
        if spent.size:
            ends = [spent[0], spent[0] - 1]
            last = np.interp(0, least[ends], span[ends])
        self.advance_range = float(span[0]), float(last)

    def _turning(self, revolutions: Any) -> Any:
        if len(self.speeds) == 1:
            return 0.0
        share = (60 * revolutions - self.speeds[0]) * (1 / (self.speeds[-1] - self.speeds[0]))
        return -lesser(-lesser(share, 1.0, _ROUNDING), 0.0, _ROUNDING)

    def thrust(self, advance: Any, revolutions: Any) -> Any:
        return self._thrust(advance, self._turning(revolutions))

    def power(self, advance: Any, revolutions: Any) -> Any:
        return self._power(advance, self._turning(revolutions))

    def at(self, advance: Array, rpm: Any) -> tuple[Array, Array]:
        thrust, power = self.thrust(advance, rpm / 60), self.power(advance, rpm / 60)
        return thrust + 0 * advance, power + 0 * advance

    @property
    def errors(self) -> tuple[float, float]:
        """The root-mean-square misfits of C_T and C_P, as shares of their largest values."""
        fit, rows = np.array(self.at(self.rows[:, 0], self.rows[:, 3])).T, self.rows[:, 1:3]
        thrust, power = np.sqrt(np.mean((fit - rows) ** 2, axis=0)) / rows.max(axis=0)
        return float(thrust), float(power)

    @property
    def peak_error(self) -> float:
        """By how much the fit misses the best efficiency of a test, at worst."""
        advance, thrust, _, rpm = self.rows.T
        fitted = advance * np.divide(*self.at(advance, rpm))
        pulls = (thrust > 0.1 * thrust.max()) & (advance <= self.advance_range[1])
        tests = [in_test for speed in self.speeds if (in_test := pulls & (rpm == speed)).any()]
        misses = [abs(fitted[in_test].max() - self._efficiency[in_test].max()) for in_test in tests]
        return float(max(misses, default=0))

    def span_of(self, rpm: float) -> Array:
        """Advance ratios through one test."""
        advances = self.rows[self.rows[:, 3] == rpm, 0]
        return np.linspace(advances.min(), min(advances.max(), self.advance_range[1]), 300)

    def peak(self, rpm: float) -> tuple[float, float]:
        """The fit's best efficiency in one test, and its J."""
        span = self.span_of(rpm)
        thrust, power = self.at(span, rpm)
        efficiency = span * thrust / np.where(power > 0, power, math.inf)
        return float(efficiency.max()), float(span[efficiency.argmax()])

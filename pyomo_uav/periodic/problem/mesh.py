"""Cells on [0, 1], each with a level for every control. A run of equal levels is an arc."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_uav.fpsed.arcs import FREE, LOW, Switch
from pyomo_uav.support.arrays import Array

# Two switches nearer than this are one.
_SAME_TIME = 1e-9
_GROWTH = 1.5


@dataclass(frozen=True, eq=False)
class Mesh:
    """``levels`` has a row for each cell and a column for each control.

    ``is_observed`` if they only describe a solution, and did not fix its controls.
    """

    breaks: Array
    levels: Array
    is_observed: bool = False

    @classmethod
    def from_switches(cls, switches: Sequence[Sequence[Switch]], width: float) -> Mesh:
        """Cells no wider than ``width`` between the switches of every control."""
        times = sorted({0.0, 1.0, *[switch.time for control in switches for switch in control]})
        times = [0.0] + [b for a, b in itertools.pairwise(times) if b - a > _SAME_TIME]
        times[-1] = 1.0
        levels = [
            [_level_at(control, (start + end) / 2) for control in switches]
            for start, end in itertools.pairwise(times)
        ]
        arcs = cls(np.array(times), np.array(levels, dtype="U4").reshape(len(levels), -1))
        counts = [math.ceil(length / width) for length in arcs.widths]
        return arcs.split([np.arange(1, count) / count for count in counts])

    @classmethod
    def graded(cls, switches: Sequence[float], least: float, most: float) -> Mesh:
        """Cells that grow from each switch to the middle of its arc. Levels number the arcs."""
        arcs = []
        for length in np.diff(switches):
            half = [least]
            while sum(half) < length / 2:
                half.append(min(_GROWTH * half[-1], most))
            arcs.append(np.array([*half, *reversed(half)]) * length / (2 * sum(half)))
        numbers = np.repeat(np.arange(len(arcs)), [len(widths) for widths in arcs])
        return cls(np.array([]), numbers[:, None]).with_widths(np.concatenate(arcs))

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.breaks)

    @cached_property
    def arc_starts(self) -> Array:
        """The first cell of each arc, and then the number of cells."""
        changes = np.flatnonzero((self.levels[1:] != self.levels[:-1]).any(axis=1)) + 1
        return np.concatenate([[0], changes, [len(self.levels)]])

    @cached_property
    def arc_of_cell(self) -> Array:
        return np.repeat(np.arange(len(self.lengths)), np.diff(self.arc_starts))

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.breaks[self.arc_starts])

    @cached_property
    def sequence(self) -> tuple[tuple[str, ...], ...]:
        """The levels of each arc in turn."""
        return tuple(map(tuple, self.levels[self.arc_starts[:-1]].tolist()))

    def far_from_switches(self, share: float) -> tuple[int, ...]:
        """The inner breaks that leave each inner switch room to move by a share of its arcs."""
        free = np.zeros(len(self.breaks), dtype=bool)
        free[[0, -1]] = True
        for arc, switch in enumerate(self.arc_starts[1:-1]):
            reach = share * self.lengths[arc : arc + 2].min()
            free |= np.abs(self.breaks - self.breaks[switch]) < reach
            free[switch] = True
        return tuple(np.flatnonzero(~free).tolist())

    def with_widths(self, widths: Array) -> Mesh:
        ends = np.cumsum(widths)
        return Mesh(np.concatenate([[0.0], ends / ends[-1]]), self.levels)

    def split(self, cuts: Sequence[Sequence[float] | Array]) -> Mesh:
        """Cut each cell at the given shares of its width."""
        inner = [
            start + width * np.array([0.0, *sorted(shares)])
            for start, width, shares in zip(self.breaks, self.widths, cuts, strict=False)
        ]
        levels = np.repeat(self.levels, [len(piece) for piece in inner], axis=0)
        return Mesh(np.concatenate([*inner, [1.0]]), levels)

    def without(self, gone: Array) -> Mesh:
        """Give the time of some cells to the cell before each."""
        breaks = np.append(self.breaks[:-1][~gone], 1.0)
        breaks[0] = 0.0
        return Mesh(breaks, self.levels[~gone])

    def started_at_a_switch(self) -> tuple[Mesh, float]:
        """Turned so that it starts where a control leaves its low level, and by how much."""
        before = np.roll(self.levels, 1, axis=0)
        changed = before != self.levels
        if not changed.any():
            return self, 0.0
        # Of equal switches, a jump from bound to bound pins the clock more firmly.
        rank = changed * (1 + 2 * (before == LOW) + ((before != FREE) & (self.levels != FREE)))
        first = int(rank.max(axis=1).argmax())
        if first == 0:
            return self, 0.0
        turned = Mesh(self.breaks, np.roll(self.levels, -first, axis=0))
        return turned.with_widths(np.roll(self.widths, -first)), float(self.breaks[first])


def _level_at(switches: Sequence[Switch], time: float) -> str:
    return ([switches[-1]] + [switch for switch in switches if switch.time <= time])[-1].level

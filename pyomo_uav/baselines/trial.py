"""What a baseline hands to the comparison."""

from __future__ import annotations

from typing import NamedTuple

from pyomo_uav.arrays import Array


class Trial(NamedTuple):
    """A method's own fuel rate, and a trajectory table with which to test it."""

    fuel_rate: float
    table: dict[str, Array]


class NotCovered(Exception):
    """The method cannot pose this case. The message says which part of it."""

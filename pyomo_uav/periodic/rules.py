"""What a periodic model needs to say that pyomo.dae has no component for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class CycleRules:
    """Stored on a model as ``model.cycle_rules``, so that the model carries its whole meaning.

    drift: states that need not close, such as the distance flown.
    phase: a constraint whose only job is to set the clock. It holds on the Fourier mesh.
        The exact cycle starts at a switch instead.
    on_off: a control that may only be at one of its two bounds. It is on once per cycle.
    shortest_on: the least length of that pulse in the model's time: a number, or an
        expression of variables that do not vary with time.
    autonomous: a promise that every rule gives the same equation at all times, and that
        no variable is fixed at the horizon's end. It saves sampling the rules.
    """

    drift: Sequence[Any] = ()
    phase: Any = None
    on_off: Any = None
    shortest_on: Any = 0.0
    autonomous: bool = False


def rules_of(model: Any) -> CycleRules:
    return getattr(model, "cycle_rules", None) or CycleRules()

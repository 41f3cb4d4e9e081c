"""Copies of a user's model with more times in them, so that the model itself is not changed."""

from __future__ import annotations

from typing import Any

from pyomo.common.log import LoggingIntercept

from pyomo_uav.arrays import Array
from pyomo_uav.errors import InputError
from pyomo_uav.periodic.families import add_times, time_set


def times_at(time: Any, shares: Array) -> list[float]:
    """Rounded to 14 digits, so that a rule's ``t == 12`` is met."""
    exact = time.first() + (time.last() - time.first()) * shares
    return [float(f"{point:.14g}") for point in exact.tolist()]


def copy_at(model: Any, shares: Array) -> tuple[Any, Any]:
    """A copy of the model, and its time set, with points added at these shares of the horizon."""
    copy = model.clone()
    time = time_set(copy, None)
    try:
        with LoggingIntercept(module="pyomo"):
            add_times(copy, time, times_at(time, shares))
    except (KeyError, ValueError, IndexError) as error:
        raise InputError(
            f"The model's rules fail at times inside the horizon: {str(error).splitlines()[0]} "
            "A rule must take components from its own first argument, not from an outer "
            "variable, and a Param over time needs a rule."
        ) from error
    return copy, time

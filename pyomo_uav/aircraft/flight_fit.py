"""What a flight has shown of an aircraft: values that are in doubt together, and not one by one."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_uav.support.arrays import Array


@dataclass(frozen=True)
class FlightFit:
    """A column of draws for each name, of which the first is the best fit.

    A name is a row, or a part of the model and a number, as in ``drive 2``, for a term of its form.
    """

    names: tuple[str, ...]
    draws: tuple[tuple[float, ...], ...]
    source: str = field(default="the flight's fit", compare=False, repr=False)

    def best_terms(self, part: str, count: int) -> Array | None:
        """None unless it was fitted with a model that has as many."""
        terms = [
            draws[0]
            for name, draws in zip(self.names, self.draws, strict=True)
            if name.startswith(f"{part} ")
        ]
        return np.array(terms) if terms and len(terms) == count else None

"""One row of a sweep, solved wherever it is sent. Nothing here touches a disk."""

from __future__ import annotations

import math
import threading
from typing import Any, NamedTuple

from pyomo_uav.errors import InputError, SolveError
from pyomo_uav.flight.attempts import Settings
from pyomo_uav.flight.case import Case
from pyomo_uav.flight.result import Result
from pyomo_uav.flight.search import Found, search
from pyomo_uav.solvers.choice import choose_solver

# Pyomo is not thread-safe. An executor that uses threads still gets right answers, one at a time.
_one_at_a_time = threading.Lock()
# The last answer in this process, from which the next case is warm-started.
_neighbour: list[Found] = []


class Answer(NamedTuple):
    electric: bool = False
    consumption: float = math.nan
    period: float = math.nan
    saving: float = math.nan
    error: str = ""


def solve_row(case: Case, solver: Any, tolerance: float) -> Answer:
    with _one_at_a_time:
        settings = Settings(choose_solver(solver), tolerance)
        try:
            found = search(case, settings, next(iter(_neighbour), None), look_further=False)
        except (InputError, SolveError, ArithmeticError) as error:
            return Answer(error=str(error))
        _neighbour[:] = [found]
    result = Result(found)
    return Answer(case.powerplant.electric, result.consumption, result.period, result.saving)

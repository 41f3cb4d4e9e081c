"""One row of a sweep, solved wherever it is sent. Nothing here touches a disk."""

import math
from typing import Any, NamedTuple

from pyomo_uav.aircraft import Case
from pyomo_uav.errors import InputError, SolveError
from pyomo_uav.periodic import WORKSPACE
from pyomo_uav.results import Result
from pyomo_uav.search import Settings, search
from pyomo_uav.support.thread_lock import in_turn
from pyomo_uav.sweeps.current import full_throttle_current


class Answer(NamedTuple):
    electric: bool = False
    consumption: float = math.nan
    period: float = math.nan
    saving: float = math.nan
    error: str = ""
    solver: str = ""
    solver_notes: tuple[str, ...] = ()
    saving_range: tuple[float, float] = math.nan, math.nan
    #: What the battery has for the flight, in J.
    energy: float = math.nan
    ground_speed: float = math.nan
    current: float = math.nan


@in_turn
def solve_row(case: Case, solver: Any, tolerance: float, with_range: bool = False) -> Answer:
    try:
        energy = 3600 * (case.usable_energy or math.nan)  # A take-off may leave none.
        settings = Settings(WORKSPACE.solver(solver), tolerance)
        optimum = search(case, settings, WORKSPACE.neighbour, look_further=False)
    except (InputError, SolveError, ArithmeticError) as error:
        return Answer(error=str(error))
    WORKSPACE.neighbour = optimum
    result = Result(optimum)
    figures = case.powerplant.electric, result.consumption, result.period, result.saving
    answer = Answer(
        *figures,
        solver=result.solver,
        solver_notes=settings.solver.notes,
        energy=energy,
        ground_speed=result.ground_speed,
        current=full_throttle_current(case),
    )
    if with_range:
        return answer._replace(saving_range=result.saving_range or (result.saving, result.saving))
    return answer

"""The one owner of all that is kept from call to call, which makes later solves quicker."""

from functools import partial
from typing import Any

from pyomo_uav.periodic.problem import Equations, Problem, Tie
from pyomo_uav.periodic.reading import read_model
from pyomo_uav.solvers import Solvers
from pyomo_uav.support.caches import Recent

_EQUATIONS_KEPT = 6


class Workspace:
    """It owns the solvers, which own their translations, and the equations, which own their NLPs.

    ``neighbour`` is the last answer of a sweep's worker, from which its next case starts.
    """

    def __init__(self) -> None:
        self.solver = Solvers().choose
        self.neighbour: Any = None
        self._equations = Recent(_EQUATIONS_KEPT)

    def problem(self, model: Any, drift: Any = None) -> Problem:
        reading = read_model(model, drift)
        template = reading.template
        while True:
            try:
                equations = self._equations.built(template, partial(Equations, template))
            except Tie as tie:  # Only the numbers can tell whether it says anything new.
                decided = tie.name, tie.is_conserved(reading.constants)
                template = template._replace(ties=(*template.ties, decided))
            else:
                return Problem(model, reading, equations)


WORKSPACE = Workspace()

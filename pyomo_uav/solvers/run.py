"""One solve of a Pyomo model by whichever solver was chosen."""

from __future__ import annotations

from typing import Any

from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.opt import check_optimal_termination

from pyomo_uav.errors import InputError
from pyomo_uav.solvers.choice import Solver
from pyomo_uav.solvers.embedded import EmbeddedIpopt

# The models are scaled already, and MUMPS's own scaling would take longer than its factorisation.
_FAST_MUMPS = {
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "min_refinement_steps": 0,
}
# Options that only speed a solve up, and that another build or a work-alike of IPOPT may refuse.
_NOT_GENERAL = ("mumps_", "bound_mult_init_method")


def run(solver: Solver, model: Any, ipopt_options: dict[str, Any]) -> str | None:
    """Solve, and leave the last iterate in the model. Returns None, or why it did not converge."""
    embedded = isinstance(solver.engine, EmbeddedIpopt)
    general = {name: at for name, at in ipopt_options.items() if not name.startswith(_NOT_GENERAL)}
    options = {**_FAST_MUMPS, **ipopt_options} if embedded else general
    # What the user set on their own solver object stands.
    own = getattr(solver.engine, "options", {})
    options = {name: setting for name, setting in options.items() if name not in own}
    if embedded:
        results = solver.engine.solve(model, options=options)
    else:
        try:
            results = _run_other(solver, model, options if solver.takes_ipopt_options else {})
        except (ApplicationError, InfeasibleConstraintException) as error:
            return " ".join(str(error).split())
    if check_optimal_termination(results):
        return None
    return str(results.solver.message if embedded else results.solver.termination_condition)


def _run_other(solver: Solver, model: Any, options: dict[str, Any]) -> Any:
    keywords: dict[str, Any] = {"options": options} if options else {}
    if hasattr(getattr(solver.engine, "config", None), "writer_config"):
        # The newer interface's presolve removes rows, and their duals with them.
        solver.engine.config.writer_config.linear_presolve = False
    with LoggingIntercept(module="pyomo"):
        try:
            results = solver.engine.solve(model, load_solutions=False, **keywords)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"The solver '{solver.name}' cannot take this nonlinear model "
                f"({str(error).splitlines()[0]}). Use an NLP solver, such as 'ipopt_embedded'."
            ) from error
        if len(results.solution) and str(results.solver.status) != "error":
            model.solutions.load_from(results)
    return results

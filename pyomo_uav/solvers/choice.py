"""Which solver to use: IDAES's IPOPT, then one on PATH, then the in-process one."""

from __future__ import annotations

import difflib
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pyomo.common.log import LoggingIntercept
from pyomo.core import ConcreteModel, Constraint, Objective, Var
from pyomo.opt import SolverFactory, check_optimal_termination
from pyomo.opt.base.solvers import UnknownSolver

from pyomo_uav.errors import InputError
from pyomo_uav.solvers.embedded import NAME as EMBEDDED

# Seconds that a solver gets for the two-variable trial before it counts as hung.
_TRIAL_SECONDS = 20


@dataclass(frozen=True)
class Solver:
    """A Pyomo solver object, what to call it, and anything the user should know of the choice."""

    engine: Any
    name: str
    notes: tuple[str, ...] = ()

    @property
    def takes_ipopt_options(self) -> bool:
        return any(family in self.name.lower() for family in ("ipopt", "pounce"))


def choose_solver(request: Any = None) -> Solver:
    """The solver for a SolverFactory name, a solver object, or None for the best IPOPT found."""
    if isinstance(request, Solver):
        return request
    if request is None:
        return _default(tuple(executables()))
    if isinstance(request, str):
        return _embedded() if request == EMBEDDED else _named(request)
    if not hasattr(request, "solve"):
        raise InputError(f"solver={request!r} is neither a SolverFactory name nor a solver object.")
    return Solver(request, str(getattr(request, "name", None) or type(request).__name__))


def idaes_folder() -> Path:
    """Where `idaes get-extensions` puts its programs. Asking IDAES would take a second."""
    if "IDAES_DATA" in os.environ:
        return Path(os.environ["IDAES_DATA"]) / "bin"
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", "")) / "idaes" / "bin"
    return Path.home() / ".idaes" / "bin"


def executables() -> Iterator[tuple[str, Path]]:
    """The IPOPT programs on this machine, best first, each with where it came from."""
    from_idaes = idaes_folder() / ("ipopt.exe" if os.name == "nt" else "ipopt")
    if from_idaes.exists():
        yield "IDAES", from_idaes
    on_path = shutil.which("ipopt")
    if on_path and Path(on_path) != from_idaes:
        yield "PATH", Path(on_path)


def open_executable(origin: str, path: Path) -> Solver:
    """A solver for an IPOPT program. Raises RuntimeError if it cannot solve a small problem."""
    import pyomo.environ  # noqa: F401  (registers Pyomo's own solvers and file writers)

    if not os.access(path, os.X_OK):
        raise RuntimeError("it is not executable")
    if origin == "IDAES" and os.name != "nt":
        # IDAES's programs find their shared libraries as they do after `import idaes`.
        for variable in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
            folders = [entry for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
            os.environ[variable] = os.pathsep.join(dict.fromkeys([*folders, str(path.parent)]))
    with LoggingIntercept(module="pyomo"):
        engine = SolverFactory("ipopt", executable=str(path))
    prove(engine)
    return Solver(engine, f"ipopt ({origin})")


def prove(engine: Any) -> None:
    """Raise RuntimeError unless the solver finds the point of a circle that is nearest (3, 4)."""
    model = ConcreteModel()
    model.x, model.y = Var(initialize=1.0), Var(initialize=0.0)
    model.circle = Constraint(expr=model.x**2 + model.y**2 == 1)
    model.distance = Objective(expr=(model.x - 3) ** 2 + (model.y - 4) ** 2)
    try:
        with LoggingIntercept(module="pyomo"):
            results = engine.solve(model, timelimit=_TRIAL_SECONDS)
    except Exception as error:  # A broken program fails in ways that Pyomo does not catalogue.
        raise RuntimeError(" ".join(str(error).split()) or type(error).__name__) from error
    if not check_optimal_termination(results) or abs(model.x.value - 0.6) > 1e-5:
        raise RuntimeError("it gave a wrong answer to a small problem")


@cache
def _embedded() -> Solver:
    # One object for the whole process, since it is the object that remembers translations.
    return Solver(SolverFactory(EMBEDDED), EMBEDDED)


@cache
def _default(candidates: tuple[tuple[str, Path], ...]) -> Solver:
    notes: list[str] = []
    for origin, path in candidates:
        try:
            found = open_executable(origin, path)
        except RuntimeError as error:
            notes.append(f"The IPOPT at {path} was skipped, because it cannot run: {error}.")
        else:
            return Solver(found.engine, found.name, tuple(notes))
    return Solver(_embedded().engine, EMBEDDED, tuple(notes))


def _named(name: str) -> Solver:
    import pyomo.environ  # noqa: F401  (registers Pyomo's own solvers and file writers)

    if name == "ipopt" and (found := _default(tuple(executables()))).name != EMBEDDED:
        return found
    with LoggingIntercept(module="pyomo"):
        engine = SolverFactory(name)
        known = not isinstance(engine, UnknownSolver)
        if known and engine.available(exception_flag=False):
            return Solver(engine, name)
    if name in SolverFactory:
        cause = f"The solver '{name}' is not installed."
    else:
        nearest = difflib.get_close_matches(name, list(SolverFactory), n=1)
        cause = f"There is no solver '{name}'." + "".join(f" Did you mean '{n}'?" for n in nearest)
    raise InputError(f"{cause} '{EMBEDDED}' always works; `pyomo-uav doctor` lists the others.")

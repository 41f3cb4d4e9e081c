"""Burn-and-glide cycles for fixed-wing aircraft, and periodic optimal control for Pyomo."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each name is imported at its first use, so that `pyomo_uav.fpsed` and `--help` load no Pyomo.
_HOMES = {
    "Case": "flight.case",
    "Cycle": "cycle",
    "CycleRules": "periodic.rules",
    "Engine": "flight.engines",
    "InputError": "errors",
    "PeriodicSolution": "periodic.solution",
    "Refinement": "periodic.fourier_stage",
    "SolveError": "errors",
    "build_model": "flight.model",
    "compare": "api",
    "endurance": "api",
    "load_run": "files.runs",
    "read_case": "files.cases",
    "solve": "api",
    "solve_periodic": "periodic.solve",
    "sweep": "sweeps.run",
}
__all__ = [*_HOMES]

if TYPE_CHECKING:
    from pyomo_uav.api import compare as compare
    from pyomo_uav.api import endurance as endurance
    from pyomo_uav.api import solve as solve
    from pyomo_uav.cycle import Cycle as Cycle
    from pyomo_uav.errors import InputError as InputError
    from pyomo_uav.errors import SolveError as SolveError
    from pyomo_uav.files.cases import read_case as read_case
    from pyomo_uav.files.runs import load_run as load_run
    from pyomo_uav.flight.case import Case as Case
    from pyomo_uav.flight.engines import Engine as Engine
    from pyomo_uav.flight.model import build_model as build_model
    from pyomo_uav.periodic.fourier_stage import Refinement as Refinement
    from pyomo_uav.periodic.rules import CycleRules as CycleRules
    from pyomo_uav.periodic.solution import PeriodicSolution as PeriodicSolution
    from pyomo_uav.periodic.solve import solve_periodic as solve_periodic
    from pyomo_uav.sweeps.run import sweep as sweep
else:

    def __getattr__(name: str) -> object:
        if name in ("fourier", "fpsed", "plugins"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Burn-and-glide cycles for fixed-wing aircraft, and periodic optimal control for Pyomo."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each name is imported at its first use, so that `pyomo_uav.fpsed` and `--help` load no Pyomo.
_HOMES = {
    "aircraft": ("Case", "Engine", "build_model"),
    "api.solving": ("autopilot", "compare", "endurance", "solve"),
    "api.cycle": ("Cycle",),
    "errors": ("InputError", "SolveError"),
    "files.cases": ("read_case",),
    "files.runs": ("load_run",),
    "api.measurement": ("measure",),
    "periodic": ("CycleRules", "PeriodicSolution", "Refinement", "solve_periodic"),
    "sweeps.run": ("sweep",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from pyomo_uav.aircraft import Case, Engine, build_model
    from pyomo_uav.api.cycle import Cycle
    from pyomo_uav.api.measurement import measure
    from pyomo_uav.api.solving import autopilot, compare, endurance, solve
    from pyomo_uav.errors import InputError, SolveError
    from pyomo_uav.files.cases import read_case
    from pyomo_uav.files.runs import load_run
    from pyomo_uav.periodic import CycleRules, PeriodicSolution, Refinement, solve_periodic
    from pyomo_uav.sweeps.run import sweep
else:

    def __getattr__(name: str) -> object:
        if name in ("fourier", "fpsed", "plugins"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in __all__:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Burn-and-glide cycles for fixed-wing aircraft, and periodic optimal control for Pyomo."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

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
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("fourier", "fpsed", "plugins"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

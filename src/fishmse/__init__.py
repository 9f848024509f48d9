"""Management strategy evaluation for fisheries.

The names in `__all__` are the public API. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fishmse.common.errors import FishmseError, InputError

if TYPE_CHECKING:
    from fishmse import stability
    from fishmse.api.advice import advise
    from fishmse.api.assessments import replay
    from fishmse.api.checking import check
    from fishmse.api.choosing import choose, plot
    from fishmse.api.exchange import export
    from fishmse.api.monitoring import monitor
    from fishmse.api.notebook import inspect_replicate, simulate
    from fishmse.api.observed import indicators
    from fishmse.api.running import clean, run, status, submit
    from fishmse.api.searching import open_search
    from fishmse.api.starter import init
    from fishmse.api.trajectories import open_trajectories
    from fishmse.procedures.own import procedure
    from fishmse.store.results import (
        open_diagnostics,
        open_indicators,
        open_results,
    )

__all__ = [
    "FishmseError",
    "InputError",
    "advise",
    "check",
    "choose",
    "clean",
    "export",
    "indicators",
    "init",
    "inspect_replicate",
    "monitor",
    "open_diagnostics",
    "open_indicators",
    "open_results",
    "open_search",
    "open_trajectories",
    "plot",
    "procedure",
    "replay",
    "run",
    "simulate",
    "stability",
    "status",
    "submit",
]

# Imported on first use, so that `--help` is quick.
_HOMES = {
    "api.advice": ("advise",),
    "api.assessments": ("replay",),
    "api.checking": ("check",),
    "api.running": ("clean", "run", "status", "submit"),
    "api.choosing": ("choose", "plot"),
    "api.exchange": ("export",),
    "api.monitoring": ("monitor",),
    "api.searching": ("open_search",),
    "api.notebook": ("inspect_replicate", "simulate"),
    "api.observed": ("indicators",),
    "procedures.own": ("procedure",),
    "store.results": ("open_diagnostics", "open_indicators", "open_results"),
    "api.trajectories": ("open_trajectories",),
    "api.starter": ("init",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fishmse")
    if name == "stability":
        return importlib.import_module("fishmse.stability")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"fishmse.{module}"), name)
    raise AttributeError(f"module 'fishmse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__

"""The built-in procedures: every `Procedure` in this folder's modules.

They are imported by name, so an edit makes only its own family stale.
"""

import functools
import importlib
import pkgutil
from pathlib import Path

from fishmse.procedures.base import Procedure


@functools.cache
def built_in() -> dict[str, Procedure]:
    found = pkgutil.iter_modules([str(Path(__file__).parent)])
    modules = [importlib.import_module(f"fishmse.procedures.{module.name}") for module in found]
    return {
        name: value
        for module in modules
        for name, value in vars(module).items()
        if isinstance(value, Procedure)
    }

"""The built-in procedures: every `Procedure` in the modules of these packages.

They are imported by name, so an edit makes only its own family stale.
"""

import functools
import importlib
import pkgutil

from fishmse.procedures.base import Procedure

PACKAGES = ("fishmse.procedures.library", "fishmse.indicator_studies.rules")


@functools.cache
def built_in() -> dict[str, Procedure]:
    found = (
        module.name
        for package in PACKAGES
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        )
    )
    return {
        name: value
        for module in map(importlib.import_module, found)
        for name, value in vars(module).items()
        if isinstance(value, Procedure)
    }

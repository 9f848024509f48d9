"""The built-in procedures. They are imported by name, so an edit makes only its own family stale."""

import importlib

from fishmse.procedures.base import Procedure

FAMILIES = ("constant", "skipjack", "iotc")


def built_in() -> dict[str, Procedure]:
    modules = [importlib.import_module(f"fishmse.procedures.{family}") for family in FAMILIES]
    return {
        name: value
        for module in modules
        for name, value in vars(module).items()
        if isinstance(value, Procedure)
    }

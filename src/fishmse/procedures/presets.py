"""A published procedure that is another with different defaults."""

import dataclasses
from types import FunctionType
from typing import Any

from fishmse.procedures.base import COMMON, Procedure


def preset(general: Procedure, name: str, summary: str, **defaults: Any) -> Procedure:
    """Keep it in the module of `general`, whose code it is.

    `defaults` are for its parameters and options, and for the fields `standing` and `example`.
    """
    original: Any = general.advise
    options = general.defaults | {key: defaults.pop(key) for key in COMMON if key in defaults}
    fields = {key: defaults.pop(key) for key in ("standing", "example") if key in defaults}
    if unknown := set(defaults) - set(original.__kwdefaults__):
        raise TypeError(f"{original.__name__} has no parameter {', '.join(sorted(unknown))}")
    advise = FunctionType(original.__code__, original.__globals__, name)
    advise.__qualname__, advise.__doc__ = name, summary
    advise.__annotations__ = original.__annotations__
    advise.__kwdefaults__ = original.__kwdefaults__ | defaults
    return dataclasses.replace(
        general, advise=advise, defaults=options, preset_of=general, **fields
    )

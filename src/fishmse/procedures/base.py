"""How a procedure is declared.

A procedure is a function `advise(data, *, parameter=default, ...)` that returns its advice for a
whole batch, (replicate, mp). A float parameter arrives as an array along mp. Procedures that differ
in any other kind of parameter are run as separate batches, so those arrive as plain values.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, create_model

from fishmse.arrays import Array
from fishmse.models.base import Control
from fishmse.study.base import Count, NonNegative, Settings, Whole

if TYPE_CHECKING:
    from fishmse.study.settings import Study

# Every procedure has these. The loop applies them, so its function does not receive them.
COMMON: dict[str, tuple[Any, Any, str]] = {
    "frequency": (Count, 1, "Years between decisions."),
    "delay": (Annotated[Whole, Field(ge=0)], 0, "Years before a decision takes effect."),
    "implementation_error": (NonNegative, 0, "Sd of a yearly lognormal factor on the control."),
}
Check = Callable[["Study", dict[str, list[Any]]], None]


@dataclass(frozen=True)
class Procedure:
    advise: Callable[..., Array | float]
    control: Control
    needs: tuple[str, ...] = ()
    ordered: tuple[tuple[str, str], ...] = ()  # pairs of parameters: the first may not be higher
    defaults: dict[str, Any] = field(default_factory=dict)  # for the COMMON parameters
    # check(study, grid) raises SettingError, placed below the entry, if the two do not suit.
    check: Check | None = None

    @property
    def summary(self) -> str:
        return (self.advise.__doc__ or "").strip().splitlines()[0]

    @cached_property
    def settings(self) -> type[Settings]:
        own = list(inspect.signature(self.advise).parameters.values())[1:]
        fields: dict[str, Any] = {
            p.name: (p.annotation, ... if p.default is p.empty else p.default) for p in own
        }
        for name, (kind, default, description) in COMMON.items():
            default = self.defaults.get(name, default)
            fields[name] = (kind, Field(default, description=description))
        return create_model(self.advise.__name__, __base__=Settings, **fields)


def procedure(
    control: Control,
    *,
    needs: tuple[str, ...] = (),
    ordered: tuple[tuple[str, str], ...] = (),
    check: Check | None = None,
    **defaults: Any,
) -> Callable[[Callable[..., Array | float]], Procedure]:
    """Declares a procedure. `needs` are keys of `observation.data.NEEDS`."""
    return lambda advise: Procedure(advise, control, needs, ordered, defaults, check)

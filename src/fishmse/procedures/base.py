"""How a procedure is declared.

A procedure is a function `advise(data, *, parameter=default, ...)` that returns its advice for a
whole batch, (replicate, mp). A float parameter arrives as an array along mp. Procedures that differ
in any other kind of parameter are run as separate batches, so those arrive as plain values. A
parameter that takes a list is typed, and arrives, as a tuple.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, create_model

from fishmse.common.arrays import Array
from fishmse.common.settings import Count, NonNegative, Number, Positive, Settings, Share, Whole
from fishmse.models.base import Control
from fishmse.procedures.changes import Lifted, Limited

# The options that are settings of `Limited`.
LIMITS: dict[str, tuple[Any, Any, str]] = {
    "min_advice": (NonNegative | None, None, "Lower bound on advice, in the control's unit."),
    "max_advice": (NonNegative | None, None, "Upper bound on advice, in the control's unit."),
    "max_rise": (NonNegative | None, None, "Largest rise, as a share of the previous advice."),
    "max_fall": (Share | None, None, "Largest fall, as a share of the previous advice."),
    "closure_overrides": (bool, False, "Whether advice of 0 escapes the largest fall."),
    "change_from": (
        NonNegative | None,
        None,
        "What the first change is measured from. Default: the last year of history.",
    ),
    "min_change": (Share | None, None, "A smaller change than this share is not made."),
    "lift_when_low": (Lifted, "both", "The limits on change that lift when the stock is low."),
}
Transfer = Annotated[Number, Field(ge=-1, le=1)]
# The options that only a procedure that sets a catch limit can use.
OF_CATCH: dict[str, tuple[Any, Any, str]] = {
    "transfers": (
        Annotated[tuple[Transfer, ...], Field(min_length=1)] | None,
        None,
        "Shares of the limit that are borrowed (+) or banked (-), year by year.",
    ),
    "suspend_below_trigger": (bool, False, "Whether transfers stop while the stock is low."),
}
# Every procedure has these. `Manager` applies them, so its function does not receive them.
COMMON: dict[str, tuple[Any, Any, str]] = {
    "frequency": (Count, 1, "Years between decisions."),
    "delay": (Annotated[Whole, Field(ge=0)], 0, "Years before a decision takes effect."),
    "lag": (Annotated[Whole, Field(ge=0)], 0, "Latest years of data that a decision does not see."),
    "implementation_error": (NonNegative, 0, "Sd of a yearly lognormal factor on the control."),
    **LIMITS,
    "low_index": (Positive | None, None, "The stock is low below this share of the usual index."),
    "low_status": (Positive | None, None, "The stock is low below this estimate of B/B0."),
    **OF_CATCH,
}
# Release 0.1 left these names free, so a procedure's own parameter takes precedence.
YIELDING = {"min_change", "lift_when_low", "low_index", "low_status", *OF_CATCH}
NEEDED_BY = {"low_index": "indices", "low_status": "depletion"}
Advise = Callable[..., Array | float | Limited]


class Available(NamedTuple):
    """The names that a study offers its procedures."""

    indices: list[str]
    indicators: list[str]
    years: range | None = None  # those before the first decision; None for advice on real data
    measures: Collection[str] = ()  # the model's own


Check = Callable[[Available, dict[str, list[Any]]], None]


@dataclass(frozen=True)
class Procedure:
    advise: Advise
    control: Control
    needs: tuple[str, ...] = ()
    ordered: tuple[tuple[str, str], ...] = ()  # pairs of parameters: the first may not be higher
    defaults: dict[str, Any] = field(default_factory=dict)  # for the COMMON parameters
    # check(available, grid) raises SettingError, placed below the entry, if the two do not suit.
    check: Check | None = None
    seconds: float = 0  # of one decision, if it fits a model; only for estimates of time
    # unread(names of the parameters that have values) gives the needs that those make idle.
    unread: Callable[[Collection[str]], Collection[str]] | None = None
    carried: tuple[str, ...] = ()  # keys of its memory that real advice must be given
    example: dict[str, Any] = field(default_factory=dict)  # parameters that suit any stock
    standing: str = ""  # who sets real limits with it, and how far that is confirmed
    preset_of: "Procedure | None" = None
    trigger: bool = False  # whether it says for itself when the stock is low

    @property
    def summary(self) -> str:
        return (self.advise.__doc__ or "").strip().partition("\n")[0]

    def default(self, option: str) -> Any:
        return self.defaults.get(option, COMMON[option][1])

    @cached_property
    def options(self) -> list[str]:
        """Those of COMMON that it has."""
        own = YIELDING & inspect.signature(self.advise).parameters.keys()
        return [name for name in COMMON if name not in own]

    def given(self, names: Collection[str]) -> "Procedure":
        """With the needs that it has when the parameters of these names have values."""
        idle = self.unread(names) if self.unread else ()
        needs = [need for need in self.needs if need not in idle]
        needs += [
            need for name, need in NEEDED_BY.items() if name in names and name in self.options
        ]
        kept = tuple(dict.fromkeys(needs))
        return self if kept == self.needs else replace(self, needs=kept)

    @cached_property
    def settings(self) -> type[Settings]:
        own = list(inspect.signature(self.advise).parameters.values())[1:]
        if taken := [p.name for p in own if p.name in self.options]:
            raise TypeError(f"{taken[0]} is an option of every procedure; rename that parameter")
        fields: dict[str, Any] = {
            p.name: (p.annotation, ... if p.default is p.empty else p.default) for p in own
        }
        for name in self.options:
            kind, _, description = COMMON[name]
            fields[name] = (kind, Field(self.default(name), description=description))
        return create_model(self.advise.__name__, __base__=Settings, **fields)


def procedure(
    control: Control,
    *,
    needs: tuple[str, ...] = (),
    ordered: tuple[tuple[str, str], ...] = (),
    check: Check | None = None,
    **more: Any,
) -> Callable[[Advise], Procedure]:
    """Declares a procedure. `needs` are keys of `observation.data.NEEDS`.

    `more` holds its defaults for the COMMON options, and any other fields of `Procedure`.
    """
    defaults = {name: more.pop(name) for name in COMMON if name in more}
    return lambda advise: Procedure(advise, control, needs, ordered, defaults, check, **more)


def batches(mps: Sequence[Mapping[str, Any]]) -> Iterator[tuple[Array, dict[str, Any]]]:
    """Groups MPs that differ only in floats. Yields their positions and their parameters."""
    groups = defaultdict(list)
    for position, mp in enumerate(mps):
        groups[tuple(float if isinstance(v, float) else v for v in mp.values())].append(position)
    for kinds, positions in groups.items():
        yield (
            np.array(positions),
            {
                name: np.array([mps[p][name] for p in positions]) if kind is float else kind
                for name, kind in zip(mps[0], kinds, strict=True)
            },
        )

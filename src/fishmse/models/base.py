"""What the closed loop and the pipeline ask of an operating model."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.common.errors import InputError
from fishmse.common.streams import Streams
from fishmse.models.settings import Group, ModelSettings

if TYPE_CHECKING:
    import xarray as xr

    from fishmse.tables.tidy import Inputs

# Parameter sets: for each parameter's name, one value a set.
Samples = Mapping[str, Array]
# A block of replicates at the end of history: named arrays whose first axis is the replicate.
# Every model's has `replicate` (their numbers), `b0`, `b_msy`, `f_msy`, `b_target`, `f_target`,
# `parameters` (replicate, parameter), `recruitment` (replicate, future step), and the series
# `history_biomass`, `history_f` and `history_catch` (replicate, year). Where a control must order
# more than `f_msy` to realise it, `f_msy_set` says how much.
Block = Mapping[str, Array]


Groups = Sequence[Group]


class Control(IntEnum):
    EFFORT = 0  # relative to recent effort
    CATCH = 1  # tonnes a year, split by the model's shares
    F = 2  # in the model's own unit of time
    LAST_CATCH = 3  # a multiple of the last year of history's catches, fishery by fishery


@dataclass(frozen=True)
class Outcome:
    """The truth about one year. Each array ends in (replicate, mp), or (replicate, 1)."""

    biomass: Array  # spawners, averaged over the year
    latest_biomass: Array  # spawners, as an assessment at the end of the year would find them
    f: Array
    catch: Array
    catch_by_gear: Array  # (gear, ...)
    abundance: Array  # (group, ...)
    reported_catch: Array | None = None  # if it is not the true one
    limited_catch: Array | None = None  # of the fleets under a catch limit, if those are not all
    fishable: Array | None = None  # (..., sex, age), for a MeasuredModel: numbers × selectivity
    # For "ages", each (..., age): numbers, f, m, spawning_weight and catch_weight, as in `AtAge`.
    at_age: Mapping[str, Array] | None = None
    extra: Mapping[str, Array] = field(default_factory=dict)  # what the settings' `measures` lists

    @property
    def landed(self) -> Array:
        """The catch that counts against a limit."""
        return self.catch if self.limited_catch is None else self.limited_catch


class Projection(Protocol):
    """A batch of evaluations, (replicate, mp), moving through the future together."""

    def advance(self, level: Array, in_force: Array) -> Outcome:
        """Runs one year: under the control at `level` where `in_force`, at effort 1 elsewhere."""

    def take(self, total: float, split: Array | None) -> Outcome:
        """Runs one year in which all fleets together seek `total` tonnes, whatever the control.

        `split` has those tonnes by (quarter, region, gear). Without it, they are shared as a limit is.
        """


class OperatingModel(ABC):
    steps_per_year = 1  # F and harvest rates are per step

    def __init__(self, settings: ModelSettings, inputs: "Inputs", years: int) -> None:
        """It is projected for `years`, which include any before the first decision."""
        self.settings, self.catches, self.years = settings, inputs.catches, years
        self.gears, self.parameter_names = settings.gears, list(settings.parameters())
        self.reported_catch = total(self.catches.reshape(len(self.catches), -1), 1)

    def judge(self, criteria: Sequence[Any], samples: Samples) -> Array:
        """For each sample, 0 if its history is feasible, or the number (from 1) of what rejects it.

        The criteria are of the kinds that its settings list.
        """
        raise NotImplementedError

    @abstractmethod
    def replicates(self, samples: Samples, numbers: Array, streams: Streams) -> dict[str, Array]:
        """Runs history for conditioned samples, and adds all that their futures need."""

    def dimensions(self) -> dict[str, tuple[str, ...]]:
        """Names of the axes that follow `replicate`, for a block's arrays that have any."""
        curves = ("rate", "catch", "status", "yield_per_recruit")
        return {
            **{f"curve_{name}": ("curve_point",) for name in curves},
            **{
                f"history_{name}": ("year",) for name in ("biomass", "latest_biomass", "f", "catch")
            },
            **{f"interim_{name}": ("interim_year",) for name in ("status", "f", "catch")},
            "parameters": ("parameter",),
            "recruitment": ("future_year",),
        }

    def samples(self, block: Block) -> Samples:
        columns = np.ascontiguousarray(block["parameters"].T)
        return dict(zip(self.parameter_names, columns, strict=True))

    def serving(self, needs: Collection[str]) -> "OperatingModel":
        """Itself, made ready for a procedure with these needs, if some are costly to record."""
        return self

    @abstractmethod
    def past(self, block: Block, groups: Groups, years: slice = slice(None)) -> Outcome:
        """The years of history. Arrays end in (year, replicate)."""

    @abstractmethod
    def project(
        self, block: Block, mps: int, control: Control, groups: Groups, *, ideal: bool = False
    ) -> Projection:
        """In an `ideal` one, exactly what is ordered happens."""

    def diagnose(self, read: Callable[..., Block], streams: Streams) -> dict[str, Any]:
        """Its own diagnostics, each as (axes, values). `read(*names)` gives all replicates' arrays."""
        return {}

    def inspect(self, block: Block) -> "xr.Dataset":
        """The first replicate of a block, in full."""
        import xarray as xr

        axes = self.dimensions()
        stored = {name: (axes.get(name, ()), values[0]) for name, values in block.items()}
        return xr.Dataset(stored, self.settings.labels())


@dataclass(frozen=True)
class Designers:
    """What those who design an indicator rule work with. Arrays broadcast to (replicate, mp)."""

    unfished: Mapping[str, Array]  # what they divide each indicator by
    trigger: Callable[[str, str], Array]  # as `Data.trigger`
    assumed: Mapping[str, Array]  # as `Data.assumed`


class MeasuredModel(Protocol):
    """A model has the method for each of these needs that its settings say it supplies."""

    def life_history(self, block: Block) -> dict[str, Array]:
        """For "life_history": the true values, each (replicate,)."""

    def length_key(self, block: Block, width: float | None) -> tuple[Array, Array, Array]:
        """For "lengths": shares of the catch (row, sex, age, bin), replicates' rows, and edges."""

    def age_layout(self, block: Block) -> tuple[Array, tuple[int, int] | None, float]:
        """For "ages": the ages, the first and last of the mean F, and the time of spawning."""

    def designers(self, block: Block, streams: Streams) -> Designers:
        """For "indicators", which come among the outcome's `extra`."""


class DesignedTriggers(Protocol):
    """What the designers of a rule work out from the stock that they assume. Each is by set."""

    def __call__(self, indicator: str, basis: str) -> Array: ...

    def rate(self, basis: str) -> Array: ...

    def status(self, basis: str) -> Array: ...

    def on_bound(self, bases: Sequence[str]) -> Array: ...


class IndicatorModel(MeasuredModel, Protocol):
    """One on whose histories indicators can be evaluated."""

    def past(self, block: Block, groups: Groups) -> Outcome: ...

    def triggers(self, block: Block, streams: Streams) -> DesignedTriggers: ...

    def nominal_triggers(self, varied: Samples) -> DesignedTriggers:
        """Of stocks that have the priors' medians, save for the `varied` parameters."""


def require_finite(block: Block, alive: str) -> None:
    for name, values in block.items():
        if not np.isfinite(values).all():
            replicate = block["replicate"][np.nonzero(~np.isfinite(values))[0][0]]
            raise InputError(
                f"model.priors: replicate {replicate} has no finite {name}; its parameters "
                f"do not describe a stock that {alive}"
            )


def build(settings: ModelSettings, inputs: "Inputs", years: int) -> OperatingModel:
    module = importlib.import_module(settings.implementation)
    model: OperatingModel = module.Model(settings, inputs, years)
    return model

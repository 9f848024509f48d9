"""What the closed loop and the pipeline ask of an operating model."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError

if TYPE_CHECKING:
    from fishmse.common.streams import Streams
    from fishmse.conditioning.settings import AnyCriterion
    from fishmse.study.inputs import Inputs
    from fishmse.study.settings import Study

# Parameter sets: for each parameter's name, one value a set.
Samples = Mapping[str, Array]
# A block of replicates at the end of history: named arrays whose first axis is the replicate.
# Every model's has `replicate` (their numbers), `b0`, `b_msy`, `f_msy`, `b_target`, `f_target`
# and `history_catch` (replicate, year).
Block = Mapping[str, Array]


class Group(NamedTuple):
    """Fisheries, and the quantity to be summed over them."""

    fisheries: Sequence[str]
    quantity: str = "vulnerable"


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
    fishable: Array | None = None  # (..., sex, age), for a MeasuredModel: numbers × selectivity
    extra: Mapping[str, Array] = field(default_factory=dict)  # what the settings' `measures` lists


class Projection(Protocol):
    """A batch of evaluations, (replicate, mp), moving through the future together."""

    def advance(self, level: Array, in_force: Array) -> Outcome:
        """Runs one year: under the control at `level` where `in_force`, at effort 1 elsewhere."""


class OperatingModel(Protocol):
    gears: Sequence[str]
    steps_per_year: int
    reported_catch: Array  # (year of history,)

    def judge(self, criteria: Sequence["AnyCriterion"], samples: Samples) -> Array:
        """For each sample, 0 if its history is feasible, or the number (from 1) of what rejects it."""

    def replicates(self, samples: Samples, numbers: Array, streams: "Streams") -> dict[str, Array]:
        """Runs history for conditioned samples, and adds all that their futures need."""

    def dimensions(self) -> dict[str, tuple[str, ...]]:
        """Names of the axes that follow `replicate`, for a block's arrays that have any."""

    def past(self, block: Block, groups: Groups, years: slice = slice(None)) -> Outcome:
        """The years of history. Arrays end in (year, replicate)."""

    def project(
        self, block: Block, mps: int, control: Control, groups: Groups, *, ideal: bool = False
    ) -> Projection:
        """In an `ideal` one, exactly what is ordered happens."""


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

    def designers(self, block: Block, streams: "Streams") -> Designers:
        """For "indicators", which come among the outcome's `extra`."""


def require_finite(block: Block, alive: str) -> None:
    for name, values in block.items():
        if not np.isfinite(values).all():
            replicate = block["replicate"][np.nonzero(~np.isfinite(values))[0][0]]
            raise InputError(
                f"model.priors: replicate {replicate} has no finite {name}; its parameters "
                f"do not describe a stock that {alive}"
            )


def build(study: "Study", inputs: "Inputs") -> OperatingModel:
    module = importlib.import_module(study.model.implementation)
    model: OperatingModel = module.Model(study.model, inputs.catches, study.years)
    return model

"""What the closed loop and the pipeline ask of an operating model."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Protocol

from fishmse.arrays import Array

if TYPE_CHECKING:
    from fishmse.data.inputs import Inputs
    from fishmse.streams import Streams
    from fishmse.study.settings import Study

# Parameter sets: for each parameter's name, one value a set.
Samples = Mapping[str, Array]
# A block of replicates at the end of history: named arrays whose first axis is the replicate.
# Every model's has `replicate` (their numbers), `b0`, `b_msy`, `f_msy`, `b_target`, `f_target`
# and `history_catch` (replicate, year).
Block = Mapping[str, Array]
# Groups of fisheries whose summed vulnerable biomass is wanted.
Groups = Sequence[Sequence[str]]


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


class Projection(Protocol):
    """A batch of evaluations, (replicate, mp), moving through the future together."""

    def advance(self, level: Array, in_force: Array) -> Outcome:
        """Runs one year: under the control at `level` where `in_force`, at effort 1 elsewhere."""


class OperatingModel(Protocol):
    gears: Sequence[str]
    steps_per_year: int
    reported_catch: Array  # (year of history,)

    def replicates(self, samples: Samples, numbers: Array, streams: "Streams") -> dict[str, Array]:
        """Runs history for conditioned samples, and adds all that their futures need."""

    def dimensions(self) -> dict[str, tuple[str, ...]]:
        """Names of the axes that follow `replicate`, for a block's arrays that have any."""

    def past(self, block: Block, groups: Groups, years: slice = slice(None)) -> Outcome:
        """The years of history. Arrays end in (year, replicate)."""

    def project(self, block: Block, mps: int, control: Control, groups: Groups) -> Projection: ...


def build(study: "Study", inputs: "Inputs") -> OperatingModel:
    module = importlib.import_module(study.model.implementation)
    model: OperatingModel = module.Model(study.model, inputs.catches, study.years)
    return model

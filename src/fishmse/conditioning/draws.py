"""Conditioning by drawing: from the priors or from a grid, keeping the feasible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.common.streams import Streams

if TYPE_CHECKING:
    from fishmse.conditioning.settings import Conditioning
    from fishmse.models.base import OperatingModel
    from fishmse.models.settings import ModelSettings
    from fishmse.tables.tidy import Inputs

DRAWS = 1024  # in a block
BATCH = 128  # run at once: few enough for their records to stay in the CPU's cache


class NoFeasibleDraw(InputError):
    """The criteria reject everything that the priors offer."""


def draw(
    model: "ModelSettings", inputs: "Inputs", streams: Streams, numbers: Array
) -> dict[str, Array]:
    """Each parameter has a stream of its own, so changing one prior leaves the others' draws."""
    samples = {
        name: prior.quantile(streams.uniform(f"prior/{name}", numbers))
        for name, prior in model.history_parameters().items()
    }
    return samples | {n: v for n, v in from_grid(inputs, streams, numbers).items() if n in samples}


def from_grid(inputs: "Inputs", streams: Streams, numbers: Array) -> dict[str, Array]:
    """All of the grid's parameters, in the row that each of these draws picks."""
    chance = streams.uniform("grid", numbers)
    return {
        name: values[(chance * len(values)).astype(int)] for name, values in inputs.grid.items()
    }


def run_block(
    settings: "Conditioning",
    inputs: "Inputs",
    model: "OperatingModel",
    streams: Streams,
    block: int,
) -> dict[str, Array]:
    """`parameters` (draw, parameter), and `verdict` (draw,): 0, or the criterion that rejects it."""
    samples = draw(model.settings, inputs, streams, block * DRAWS + np.arange(DRAWS))
    verdict = np.zeros(DRAWS, np.int16)
    if criteria := settings.criteria_in_force:
        for start in range(0, DRAWS, BATCH):
            part = {name: values[start : start + BATCH] for name, values in samples.items()}
            verdict[start : start + BATCH] = model.judge(criteria, part)
    parameters = np.reshape(list(samples.values()), (len(samples), DRAWS))  # there may be none
    return {"parameters": np.ascontiguousarray(parameters.T), "verdict": verdict}


@dataclass(frozen=True)
class Tally:
    """The verdicts of the first blocks, against the number of samples needed."""

    verdicts: Array
    needed: int

    @classmethod
    def of(cls, blocks: Sequence[Array], needed: int) -> "Tally":
        return cls(np.concatenate([np.zeros(0, np.int16), *blocks]), needed)

    @property
    def accepted(self) -> Array:
        """The draw numbers of the samples, so far as there are any."""
        return np.flatnonzero(self.verdicts == 0)[: self.needed]

    @property
    def enough(self) -> bool:
        return len(self.accepted) == self.needed

    @property
    def used(self) -> Array:
        """The verdicts up to the last sample needed."""
        return self.verdicts[: self.accepted[-1] + 1] if self.enough else self.verdicts

    def blocks_wanted(self) -> int:
        """How many blocks to have next: an estimate, made without regard to the cores."""
        have, found = len(self.verdicts) // DRAWS, len(self.accepted)
        if self.enough:
            return math.ceil(len(self.used) / DRAWS)
        if not have:
            return math.ceil(self.needed / DRAWS)
        expected = math.ceil(have * self.needed / found) if found else math.inf
        return int(max(have + 1, min(expected, have * 4 + 12 if found >= 20 else have * 2 + 2)))

    def check_progress(self, settings: "Conditioning") -> None:
        limit = settings.give_up_after
        ends = np.concatenate([[-1], self.accepted, [len(self.used)]])
        long = np.flatnonzero(np.diff(ends) > limit)
        if len(long):
            rejected = self.verdicts[ends[long[0]] + 1 :][:limit]
            lines = [
                f"  {np.mean(rejected == number):6.1%}  criterion {number}: {criterion}"
                for number, criterion in enumerate(settings.criteria_in_force, start=1)
            ]
            raise NoFeasibleDraw(
                f"conditioning gave up after {limit:,} draws in a row were rejected, with "
                f"{long[0]:,} accepted before them (see conditioning.give_up_after). Rejected by:\n"
                + "\n".join(lines)
            )

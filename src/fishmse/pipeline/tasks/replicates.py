"""A block of replicates, from conditioned samples."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array
from fishmse.conditioning.draws import DRAWS, from_grid
from fishmse.conditioning.mcmc import Schedule
from fishmse.decisions.reference_yield import reference_yield

if TYPE_CHECKING:
    from fishmse.pipeline.spec import Chunk, Spec
    from fishmse.pipeline.store import Pieces
    from fishmse.pipeline.workspace import Workspace


def compute(work: "Workspace", spec: "Spec", chunk: "Chunk") -> "Pieces":
    loop, numbers = work.loop(spec), work.replicate_numbers(chunk[0])
    values = np.stack(_samples(work, spec, numbers), axis=1)
    samples = dict(zip(spec.scenario.study.model.history_parameters(), values, strict=True))
    if loop.inputs.grid:  # it may also give parameters that conditioning had no use for
        samples |= from_grid(loop.inputs, loop.streams, _accepted(work, spec, numbers))
    block = loop.model.replicates(samples, numbers, loop.streams)
    if "openmse" in spec.scenario.study.statistics.sets:
        block["reference_yield"] = reference_yield(loop.model, block, spec.scenario.study.years)
    dimensions = loop.model.dimensions()
    return {name: (("replicate", *dimensions.get(name, ())), v) for name, v in block.items()}


def _accepted(work: "Workspace", spec: "Spec", numbers: Array) -> Array:
    return work.tally(spec.upstream["condition"], int(numbers[-1]) + 1).accepted[numbers]


def _samples(work: "Workspace", spec: "Spec", numbers: Array) -> list[Array]:
    loop, source = work.loop(spec), spec.upstream["condition"]
    places: list[tuple[Chunk, tuple[int, ...]]]
    if spec.scenario.study.conditioning.method == "mcmc":
        schedule = Schedule(spec.scenario.study.conditioning.mcmc)
        picks = zip(*(axis.tolist() for axis in schedule.picks(loop.streams, numbers)), strict=True)
        size = schedule.per_segment
        places = [((e, g // size), (0, g % size, chain)) for e, g, chain in picks]
    else:
        accepted = _accepted(work, spec, numbers).tolist()
        places = [((draw // DRAWS,), (draw % DRAWS,)) for draw in accepted]
    chunks = {c: work.read(source, c, ["parameters"])["parameters"] for c in dict(places)}
    return [chunks[chunk][row] for chunk, row in places]

"""A block of draws, or a segment of an ensemble of chains."""

from typing import TYPE_CHECKING

from fishmse.conditioning import draws, mcmc
from fishmse.conditioning.likelihood import Likelihood

if TYPE_CHECKING:
    from fishmse.pipeline.spec import Chunk, Spec
    from fishmse.pipeline.store import Pieces
    from fishmse.pipeline.workspace import Workspace


def compute(work: "Workspace", spec: "Spec", chunk: "Chunk") -> "Pieces":
    loop = work.loop(spec)
    study = spec.scenario.study
    if study.conditioning.method != "mcmc":
        block = draws.run_block(study.conditioning, loop.inputs, loop.model, loop.streams, chunk[0])
        return {
            name: (("draw", "parameter")[: values.ndim], values) for name, values in block.items()
        }
    ensemble, segment = chunk
    earlier = [work.read(spec, (ensemble, i), ["scores"])["scores"][0] for i in range(segment)]
    arrays = mcmc.run_segment(
        Likelihood(study.conditioning.mcmc, study.observation.indices, loop.inputs, loop.model),
        loop.streams,
        ensemble,
        earlier,
    )
    last_axis = {"scores": ("free_parameter",), "parameters": ("parameter",)}
    return {
        name: (("ensemble", "generation", "chain", *last_axis.get(name, ())), values[None])
        for name, values in arrays.items()
    }

"""A block of replicates under a block of MPs."""

from typing import TYPE_CHECKING

from fishmse.study import trial

if TYPE_CHECKING:
    from fishmse.pipeline.spec import Chunk, Spec
    from fishmse.pipeline.store import Pieces
    from fishmse.pipeline.workspace import Workspace


def compute(work: "Workspace", spec: "Spec", chunk: "Chunk") -> "Pieces":
    assert spec.entry is not None
    block = work.block(spec.upstream["replicates"], chunk[0])
    values = trial.evaluate(work.loop(spec), block, spec.entry, work.mps(spec, chunk[1]))
    return {"measures": (("measure", "year", "replicate", "mp"), values)}

"""A block of replicates under a block of MPs."""

from typing import TYPE_CHECKING

import fishmse.loop  # noqa: F401  # the workspace supplies the loop; this puts its code in the key

if TYPE_CHECKING:
    from fishmse.pipeline.spec import Chunk, Spec
    from fishmse.pipeline.store import Pieces
    from fishmse.pipeline.workspace import Workspace


def compute(work: "Workspace", spec: "Spec", chunk: "Chunk") -> "Pieces":
    assert spec.entry is not None
    block = work.block(spec.upstream["replicates"], chunk[0])
    values = work.loop(spec).evaluate(block, spec.entry.procedure, work.mps(spec, chunk[1]))
    return {"measures": (("measure", "year", "replicate", "mp"), values)}

"""The statistics of one evaluated chunk."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.study.parts import catalogue_of, measures

if TYPE_CHECKING:
    from fishmse.pipeline.spec import Chunk, Spec
    from fishmse.pipeline.store import Pieces
    from fishmse.pipeline.workspace import Workspace


def compute(work: "Workspace", spec: "Spec", chunk: "Chunk") -> "Pieces":
    study = spec.scenario.study
    annual = work.read(spec.upstream["evaluate"], chunk)["measures"]
    block = work.block(spec.upstream["replicates"], chunk[0])
    statistics = catalogue_of(study, spec.recipe["user_code"]).compute(
        dict(zip(measures(study), annual, strict=True)), block
    )
    return {"statistics": (("statistic", "replicate", "mp"), np.stack(list(statistics.values())))}

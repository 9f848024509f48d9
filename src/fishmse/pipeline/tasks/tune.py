"""The tuning of a few MPs, over all of the reference set's tuning replicates."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.decisions.tuning import search
from fishmse.study.parts import catalogue_of, measures

if TYPE_CHECKING:
    from fishmse.pipeline.spec import Chunk, Spec
    from fishmse.pipeline.store import Pieces
    from fishmse.pipeline.workspace import Workspace


def compute(work: "Workspace", spec: "Spec", chunk: "Chunk") -> "Pieces":
    entry = spec.entry
    assert entry is not None and entry.goal is not None
    goal, width = entry.goal, spec.chunk_lengths["mp"]
    mps = entry.mps(chunk[0] * width, (chunk[0] + 1) * width)
    targets = np.array([mp.pop("tuning_target") for mp in mps])

    def achieve(values: Array) -> Array:
        trials = [
            mp | {goal.parameter: v}
            for mp, row in zip(mps, values.tolist(), strict=True)
            for v in row
        ]
        weighted = np.zeros((spec.replicates, len(trials)))
        for weight, trial in spec.trials:
            parts, source = [], trial.upstream["replicates"]
            study = trial.scenario.study  # its regions and sexes decide which measures it records
            catalogue = catalogue_of(study, spec.recipe["user_code"])
            for (number,) in source.chunks():
                block = work.block(source, number)
                annual = work.loop(trial).evaluate(block, entry.procedure, trials)
                named = dict(zip(measures(study), annual, strict=True))
                parts.append(catalogue.compute(named, block, goal.statistic)[goal.statistic])
            weighted += weight * np.concatenate(parts)[: spec.replicates].astype(float)
        defined = ~np.isnan(weighted)
        with np.errstate(invalid="ignore"):
            return (total(np.where(defined, weighted, 0)) / total(defined)).reshape(values.shape)

    found = search(achieve, *goal.range, targets)
    return {name: (("mp",), values) for name, values in found.items()}

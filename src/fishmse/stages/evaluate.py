"""The `evaluate` rule: runs every procedure on every replicate of every scenario."""

import json
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fishmse.common.arrays import Array
from fishmse.execution.stage_process import Result
from fishmse.stages.context import Labels, Stage, Workspace
from fishmse.stages.stores import (
    COMPRESSED,
    MP_BLOCK,
    REPLICATE_BLOCK,
    Spec,
    blocks_in_a_pass,
    evaluations_in,
    model_code,
    projection_seconds,
    recipe_of,
)
from fishmse.stages.tune import mps_of
from fishmse.store.chunks import Chunk, Pieces
from fishmse.study import trial
from fishmse.study.entries import Entry
from fishmse.study.parts import measures, settings_used


def store(
    entry: Entry, replicates: Spec, trees: Mapping[str, Spec], tune: Spec | None = None
) -> Spec:
    scenario, study, needs = replicates.scenario, replicates.scenario.study, entry.procedure.needs
    grid = json.loads(json.dumps(entry.grid))  # as a saved recipe holds it, with lists for tuples
    settings = {"procedure": {"class": entry.kind, **grid}, **settings_used(study, needs)}
    upstream = {"replicates": replicates, **trees} | ({"tune": tune} if tune else {})
    recipe = recipe_of(
        "evaluate",
        scenario,
        settings,
        files=["indices"] if "indices" in needs else [],
        upstream=upstream.values(),
        code=[*model_code(scenario), *entry.modules],
    )
    if entry.code:
        recipe["procedure_code"] = entry.code.digest()
    label, axes = f"{scenario.name}: {entry.name}", ("replicate", "mp")
    return replace(
        replicates,
        stage="evaluate",
        label=label,
        recipe=recipe,
        compute=compute,
        axes=axes,
        chunk_lengths={"mp": min(MP_BLOCK, len(entry))},
        upstream=upstream,
        entry=entry,
        transient=not study.keep_trajectories,
        together=blocks_in_a_pass(study, entry, min(MP_BLOCK, len(entry))),
    )


def compute(work: Workspace, spec: Spec, chunk: Chunk) -> Pieces:
    """A block of replicates under a block of MPs."""
    entry, (first, part), count = spec.entry, spec.group(chunk), spec.together
    assert entry is not None

    def evaluate() -> Array:
        loop, mps, numbers = work.loop(spec), mps_of(work, spec, part), slice(first, first + count)
        blocks = work.blocks(spec.upstream["replicates"], count, numbers)
        parts = [trial.evaluate(loop, block, entry, mps) for block in blocks]
        return np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]

    values = work.latest((spec.name, first, part), evaluate) if count > 1 else evaluate()
    start = (chunk[0] - first) * REPLICATE_BLOCK
    own = values[:, :, start : start + REPLICATE_BLOCK]
    return {"measures": (("measure", "year", "replicate", "mp"), own)}


def run(stage: Stage) -> Result:
    if stage.plan.experiment.study.keep_trajectories:
        stage.complete(labels)
    else:  # `summarise` runs the loop. What it ran is still recorded, for advice to compare
        for spec in stage.plan.stores("evaluate", stage.infeasible):
            stage.folder.store(spec.name).describe(spec.label, spec.recipe)
    return [], {}


def labels(spec: Spec) -> Labels:
    assert spec.entry is not None
    study = spec.scenario.study
    return {
        "mp": spec.entry.labels(),
        "year": list(study.projection),
        "measure": list(measures(study)),
    }


def cost(spec: Spec) -> tuple[float, float]:
    study = spec.scenario.study
    values = len(measures(study)) * study.years * evaluations_in(spec)
    return 0 if spec.transient else 4 * COMPRESSED * values, projection_seconds(spec)

"""The `replicates` rule: gives each sample its history, reference points and future deviates."""

from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.conditioning.draws import DRAWS, from_grid
from fishmse.conditioning.mcmc import Schedule
from fishmse.decisions.reference_yield import reference_yield
from fishmse.execution.stage_process import Result
from fishmse.loop import interim_years
from fishmse.stages import assessments, populations
from fishmse.stages.condition import tally
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.stores import (
    REPLICATE_BLOCK,
    SECONDS_PER_CELL,
    Spec,
    model_code,
    recipe_of,
    replicates_in,
    whole_blocks,
)
from fishmse.store.chunks import Chunk, Pieces

YIELD_SEARCH = 100  # a replicate's reference yield costs as much as this many projections


def store(condition: Spec, branch: str) -> Spec:
    scenario, study = condition.scenario, condition.scenario.study
    runs = assessments.stores(scenario)
    settings: dict[str, Any] = {
        "branch": branch,
        "years": study.years,
        "model": study.model.replicate_settings(),
        **assessments.allotment(scenario),
    }
    if study.conditioning.method == "mcmc":
        settings["conditioning"] = {"mcmc": study.conditioning.mcmc.model_dump()}
    if study.conditioning.method == "smc":
        settings["conditioning"] = {"smc": {"populations": study.conditioning.smc.populations}}
    if study.interim.years(study.model):  # they are run here too, to be reported
        settings["interim"] = study.interim.model_dump(mode="json", exclude={"limit"})
        settings["model"] |= study.model.loop_settings(())
    if "openmse" in study.statistics.sets:  # the reference yield is found here
        settings["statistics"] = {"sets": ["openmse"]}
        settings["model"] |= study.model.loop_settings(())
    files = ["grid"] if study.conditioning.method == "grid" else []
    recipe = recipe_of(
        "replicates",
        scenario,
        settings,
        files=files,
        upstream=[condition, *runs.values()],
        code=model_code(scenario),
    )
    return Spec(
        stage="replicates",
        label=f"{scenario.name} {branch}".strip(),
        recipe=recipe,
        compute=compute,
        axes=("replicate",),
        scenario=scenario,
        replicates=replicates_in(scenario, branch),
        branch=branch,
        upstream={"condition": condition, **runs},
    )


def compute(work: Workspace, spec: Spec, chunk: Chunk) -> Pieces:
    """A block of replicates, from conditioned samples."""
    loop = assessments.loop_of(work, spec)
    numbers = chunk[0] * REPLICATE_BLOCK + np.arange(REPLICATE_BLOCK)
    values = np.stack(_samples(work, spec, numbers), axis=1)
    samples = dict(zip(spec.scenario.study.model.history_parameters(), values, strict=True))
    if loop.inputs.grid:  # it may also give parameters that conditioning had no use for
        samples |= from_grid(loop.inputs, loop.streams, _accepted(work, spec, numbers))
    block = loop.model.replicates(samples, numbers, loop.streams)
    block |= interim_years(loop.model, block, loop.given)
    if "openmse" in spec.scenario.study.statistics.sets:
        block["reference_yield"] = reference_yield(
            loop.model, block, loop.model.years - len(loop.given), loop.given.catches
        )
    dimensions = loop.model.dimensions()
    return {name: (("replicate", *dimensions.get(name, ())), v) for name, v in block.items()}


def _accepted(work: Workspace, spec: Spec, numbers: Array) -> Array:
    return tally(work, spec.upstream["condition"], int(numbers[-1]) + 1).accepted[numbers]


def _samples(work: Workspace, spec: Spec, numbers: Array) -> list[Array]:
    loop, source = work.loop(spec), spec.upstream["condition"]
    places: list[tuple[Chunk, tuple[int, ...]]]
    if spec.scenario.study.conditioning.method == "mcmc":
        schedule = Schedule(spec.scenario.study.conditioning.mcmc)
        picks = zip(*(axis.tolist() for axis in schedule.picks(loop.streams, numbers)), strict=True)
        size = schedule.per_segment
        places = [((e, g // size), (0, g % size, chain)) for e, g, chain in picks]
    elif spec.scenario.study.conditioning.method == "smc":
        places = populations.places(source, numbers)
    else:
        accepted = _accepted(work, spec, numbers).tolist()
        places = [((draw // DRAWS,), (draw % DRAWS,)) for draw in accepted]
    chunks = {c: work.read(source, c, ["parameters"])["parameters"] for c in dict(places)}
    return [chunks[chunk][row] for chunk, row in places]


def run(stage: Stage) -> Result:
    stage.complete(lambda spec: spec.scenario.study.model.labels())
    return [], {}


def cost(spec: Spec) -> tuple[float, float]:
    study, count = spec.scenario.study, whole_blocks(spec.replicates)
    projection = SECONDS_PER_CELL * study.model.cells * 4 * study.years
    search = YIELD_SEARCH * projection if "openmse" in study.statistics.sets else 0
    size = 32 * len(study.model.years) * (len(study.model.fisheries) + 3)
    return size * count, (0.005 + search) * count

"""The `condition` rule under the method `smc`, where each chunk is a population of particles.

If compositions are to be weighted, the first chunk is a pilot fit that finds their weights. It
gives no replicates.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, text
from fishmse.common.streams import Streams
from fishmse.conditioning import smc
from fishmse.conditioning.draws import NoFeasibleDraw
from fishmse.conditioning.likelihood import Likelihood
from fishmse.conditioning.scores import Scores
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.stores import Spec, whole_blocks
from fishmse.store.chunks import Chunk, Pieces
from fishmse.tables.tidy import Inputs

AXES = {
    "scores": ("particle", "free_parameter"),
    "parameters": ("particle", "parameter"),
    "log_likelihood": ("particle",),
    "draws": ("outcome",),
    "sample_sizes": ("composition",),
}


def plan_of(spec: Spec) -> smc.Plan:
    return smc.Plan.of(spec.scenario.study.conditioning, spec.scenario.study.model)


def _pilots(spec: Spec) -> int:
    settings = spec.scenario.study.conditioning
    sampled = any(file.role == "compositions" for file in spec.scenario.files)
    return int(sampled and settings.method == "smc" and settings.smc.weights == "francis")


def chunks(spec: Spec) -> list[Chunk]:
    needed = plan_of(spec).needed(whole_blocks(spec.replicates))
    return [(number,) for number in range(_pilots(spec) + needed)]


def places(spec: Spec, numbers: Array) -> list[tuple[Chunk, tuple[int, ...]]]:
    """Each replicate's chunk, and its place there."""
    picks = zip(*(axis.tolist() for axis in plan_of(spec).picks(numbers)), strict=True)
    return [((_pilots(spec) + population,), (0, particle)) for population, particle in picks]


def _likelihood(work: Workspace, spec: Spec, inputs: Inputs) -> Likelihood:
    study = spec.scenario.study
    return Likelihood(study.conditioning, study.observation.indices, inputs, work.loop(spec).model)


def _sample_sizes(work: Workspace, spec: Spec) -> Array:
    return np.asarray(work.read(spec, (0,), ["sample_sizes"])["sample_sizes"][0])


def weighted(work: Workspace, spec: Spec, inputs: Inputs) -> Likelihood:
    """The likelihood of a store of any method, with the weights of its pilot if it has one."""
    plain = _likelihood(work, spec, inputs)
    return smc.with_sizes(plain, _sample_sizes(work, spec)) if _pilots(spec) else plain


def compute(work: Workspace, spec: Spec, chunk: Chunk) -> Pieces:
    loop, number = work.loop(spec), chunk[0] - _pilots(spec)
    if number < 0:  # with no branch, so that tuning has the same weights
        arrays = smc.run_pilot(_likelihood(work, spec, loop.inputs), Streams(loop.streams.seed))
    else:
        arrays = smc.run_population(weighted(work, spec, loop.inputs), loop.streams, number)
        if _pilots(spec):
            arrays["sample_sizes"] = _sample_sizes(work, spec)
    return {name: (("population", *AXES.get(name, ())), v[None]) for name, v in arrays.items()}


def fill(stage: Stage, specs: list[Spec]) -> Iterator[tuple[Spec, NoFeasibleDraw]]:
    """Yields the stores in which a population found too few feasible draws to start from."""
    start = 0.3 if any(map(_pilots, specs)) else 0.0
    for pilots, share in ((True, (0.0, start)), (False, (start, 1.0))):
        wanted = {spec: chunks(spec)[: _pilots(spec) if pilots else None] for spec in specs}
        if wanted := {spec: some for spec, some in wanted.items() if some}:
            stage.fill(wanted, share)
        for spec, some in wanted.items():
            found = (stage.work.read(spec, chunk, ["power", "draws"]) for chunk in some)
            if failed := [one["draws"][0] for one in found if not one["power"][0]]:
                specs = [other for other in specs if other is not spec]
                yield spec, smc.gave_up(spec.scenario.study.conditioning, failed[0])


def diagnose(work: Workspace, spec: Spec, count: int) -> dict[str, Any]:
    from fishmse.conditioning.convergence import of_parameters, sample_size_between

    names = ("scores", "log_likelihood", "log_evidence", "power", "stages", "moves", "draws")
    parts = [work.read(spec, chunk, names) for chunk in chunks(spec)[_pilots(spec) :]]
    found = {name: np.concatenate([part[name] for part in parts]) for name in names}
    study, particles = spec.scenario.study, found.pop("scores")
    scores = np.moveaxis(particles, 2, 0)
    return {
        **of_parameters(Scores(study.model), scores),
        "effective_sample_size": ("free_parameter", [sample_size_between(d) for d in scores]),
        "distinct_particles": ("population", [len(np.unique(one, axis=0)) for one in particles]),
        "replicate_population": ("replicate", plan_of(spec).picks(np.arange(count))[0]),
        "outcome": ("outcome", text(smc.outcomes(study.conditioning))),
        "draws": ("outcome", found.pop("draws").sum(axis=0)),
        **{name: (("population", *AXES.get(name, ())), values) for name, values in found.items()},
    }

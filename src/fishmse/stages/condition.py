"""The `condition` rule: finds parameter samples that agree with the data."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, text
from fishmse.conditioning import draws, mcmc
from fishmse.conditioning.draws import NoFeasibleDraw, Tally
from fishmse.conditioning.likelihood import Likelihood
from fishmse.conditioning.mcmc import Schedule
from fishmse.conditioning.scores import Scores
from fishmse.execution.stage_process import Result
from fishmse.models import predictions
from fishmse.stages import assessments, populations
from fishmse.stages.context import Labels, Stage, Workspace
from fishmse.stages.stores import (
    SECONDS_PER_CELL,
    Spec,
    model_code,
    recipe_of,
    replicates_in,
    whole_blocks,
)
from fishmse.store.chunks import Chunk, Pieces
from fishmse.store.folder import chunks_up_to
from fishmse.study.experiment import Scenario

DRAWS_PER_SAMPLE = 12  # for estimates
MOVES_PER_PARTICLE = 100  # likewise
FITTED = ("indices", "compositions", "mortality")
AXES = {"smc": ("population",), "mcmc": ("ensemble", "generation")}  # of the methods' chunks


def store(scenario: Scenario, branch: str) -> Spec:
    study, files, code = scenario.study, ["catches"], model_code(scenario)
    conditioning = study.conditioning
    if conditioning.method == "mcmc":
        branch = ""  # tuning makes draws of its own from the same chains
    settings: dict[str, Any] = {
        "seed": study.seed,
        "branch": branch,
        "model": study.model.history_settings(),
        "conditioning": {
            "method": conditioning.method,
            "criteria": [c.model_dump(mode="json") for c in conditioning.criteria_in_force],
        },
    }
    if conditioning.method == "grid":
        files.append("grid")
    if conditioning.method == "smc":
        settings["conditioning"]["smc"] = conditioning.smc.model_dump(exclude={"populations"})
        if conditioning.criteria:
            settings["conditioning"]["give_up_after"] = conditioning.give_up_after
    if conditioning.method == "mcmc":
        settings["conditioning"]["mcmc"] = conditioning.mcmc.model_dump(
            exclude={"length", "ensembles"}
        )
    if conditioning.fits:
        files += FITTED
        indices = {
            n: i.model_dump(include={"fisheries", "follows", "beta", "sd", "quarter_effects"})
            for n, i in study.observation.indices.items()
        }
        settings["observation"] = {"indices": indices, "sd": study.observation.index_sds()}
        settings["conditioning"]["estimates"] = [e.model_dump() for e in conditioning.estimates]
        if any(estimate.needs_msy for estimate in conditioning.estimates):
            shaping: Any = {"recent_years": True, "reference_points": True, "future": {"f_pattern"}}
            settings["model"] |= study.model.model_dump(include=shaping)
        code.append(predictions.module_of(study.model))
    recipe = recipe_of("condition", scenario, settings, files=files, code=code)
    return Spec(
        stage="condition",
        label=f"{scenario.name} {branch}".strip(),
        recipe=recipe,
        compute=compute,
        axes=AXES.get(conditioning.method, ("draw",)),
        scenario=scenario,
        replicates=replicates_in(scenario, branch),
        branch=branch,
    )


def demands(scenario: Scenario) -> list[Any]:
    """The settings that say how much of a store is wanted, and so are not in its name."""
    conditioning = scenario.study.conditioning
    return [
        conditioning.give_up_after,
        conditioning.mcmc.model_dump(),
        conditioning.smc.populations,
    ]


def known_chunks(spec: Spec) -> list[Chunk] | None:
    """None for draws, which go on until enough are accepted."""
    conditioning = spec.scenario.study.conditioning
    if isinstance(spec, assessments.SourceSpec):
        return spec.chunks()
    if conditioning.method == "smc":
        return populations.chunks(spec)
    if conditioning.method != "mcmc":
        return None
    return chunks_up_to([conditioning.mcmc.ensembles - 1, Schedule(conditioning.mcmc).segments - 1])


def compute(work: Workspace, spec: Spec, chunk: Chunk) -> Pieces:
    """A block of draws, a population of particles, or a segment of an ensemble of chains."""
    loop, study = work.loop(spec), spec.scenario.study
    if study.conditioning.method == "smc":
        return populations.compute(work, spec, chunk)
    if study.conditioning.method != "mcmc":
        block = draws.run_block(study.conditioning, loop.inputs, loop.model, loop.streams, chunk[0])
        return {
            name: (("draw", "parameter")[: values.ndim], values) for name, values in block.items()
        }
    ensemble, segment = chunk
    earlier = [work.read(spec, (ensemble, i), ["scores"])["scores"][0] for i in range(segment)]
    arrays = mcmc.run_segment(
        Likelihood(study.conditioning, study.observation.indices, loop.inputs, loop.model),
        loop.streams,
        ensemble,
        earlier,
    )
    last_axis = {"scores": ("free_parameter",), "parameters": ("parameter",)}
    return {
        name: (("ensemble", "generation", "chain", *last_axis.get(name, ())), values[None])
        for name, values in arrays.items()
    }


def tally(work: Workspace, condition: Spec, needed: int, blocks: int | None = None) -> Tally:
    """The verdicts of as many blocks of draws as hold `needed` samples, or of just `blocks`."""
    known = work.verdicts[condition.name]
    verdicts: list[Array] = []
    found = 0
    while found < needed and len(verdicts) != blocks:
        number = len(verdicts)
        if number not in known:
            if blocks is None:
                Tally.of(verdicts, needed).check_progress(condition.scenario.study.conditioning)
            known[number] = work.read(condition, (number,), ["verdict"])["verdict"]
        verdicts.append(known[number])
        found += int(np.count_nonzero(known[number] == 0))
    return Tally.of(verdicts, needed)


def run(stage: Stage) -> Result:
    assessments.fill(stage)
    specs = _samples(stage.plan.specs["condition"].values())
    particles, chains = (
        [spec for spec in specs if spec.scenario.study.conditioning.method == method]
        for method in ("smc", "mcmc")
    )
    infeasible = _draw(stage, [spec for spec in specs if spec not in particles + chains])
    for spec, error in populations.fill(stage, particles):
        infeasible |= _left_out(stage, spec, error)
    _run_chains(stage, chains)
    stage.finalise(_labels, _samples(stage.plan.stores("condition")))
    return [], {"infeasible": infeasible}


def _samples(specs: Iterable[Spec]) -> list[Spec]:
    return [spec for spec in specs if not isinstance(spec, assessments.SourceSpec)]


def _left_out(stage: Stage, spec: Spec, error: NoFeasibleDraw) -> dict[str, str]:
    """Only an optional scenario may be. Any other stops the run."""
    name = spec.scenario.name
    if not spec.scenario.variant.optional:
        several = len(stage.plan.experiment.scenarios) > 1
        raise NoFeasibleDraw(f"scenario {name}: " * several + str(error)) from None
    stage.reporter.send("warning", f"scenario {name} is left out: {error}")
    return {name: str(error)}


def _draw(stage: Stage, specs: list[Spec]) -> dict[str, str]:
    """Draws in waves, each sized by the share accepted so far, until every scenario has enough."""
    infeasible: dict[str, str] = {}
    blocks = dict.fromkeys(specs, 0)
    while blocks:
        wanted, found = {}, 0.0
        for spec, count in blocks.items():
            so_far = tally(stage.work, spec, whole_blocks(spec.replicates), count)
            try:
                so_far.check_progress(spec.scenario.study.conditioning)
            except NoFeasibleDraw as error:
                infeasible |= _left_out(stage, spec, error)
                continue
            if not so_far.enough:
                # Blocks that are already stored come first, in case they suffice.
                stored = stage.folder.store(spec.name).has((count,), thorough=False)
                wanted[spec] = count + 1 if stored else so_far.blocks_wanted()
                found += len(so_far.accepted) / so_far.needed
        blocks = wanted
        start = 1 - (len(blocks) - found) / max(1, len(specs))
        chunks = {spec: [(n,) for n in range(count)] for spec, count in blocks.items()}
        stage.fill(chunks, (start, start + (1 - start) * (0.8 if found else 0.1)))
    return infeasible


def _run_chains(stage: Stage, specs: list[Spec]) -> None:
    """A segment follows the one before it, so all ensembles advance by one segment at a time."""
    schedules = {spec: Schedule(spec.scenario.study.conditioning.mcmc) for spec in specs}
    longest = max((schedule.segments for schedule in schedules.values()), default=0)
    for segment in range(longest):
        wanted: dict[Spec, list[Chunk]] = {
            spec: [(ensemble, segment) for ensemble in range(schedule.settings.ensembles)]
            for spec, schedule in schedules.items()
            if segment < schedule.segments
        }
        stage.fill(wanted, (segment / longest, (segment + 1) / longest))


def _labels(spec: Spec) -> Labels:
    return {"parameter": list(spec.scenario.study.model.history_parameters())}


def diagnose(work: Workspace, source: Spec, count: int) -> dict[str, Any]:
    """The method's own variables of the diagnostics, for `count` replicates."""
    method = source.scenario.study.conditioning.method
    if method == "smc":
        return populations.diagnose(work, source, count)
    return _convergence(work, source) if method == "mcmc" else _rejections(work, source, count)


def _rejections(work: Workspace, source: Spec, count: int) -> dict[str, Any]:
    criteria = source.scenario.study.conditioning.criteria_in_force
    verdicts = tally(work, source, count).used
    outcomes = ["accepted", *(f"{number}: {c}" for number, c in enumerate(criteria, start=1))]
    draws = np.bincount(verdicts, minlength=len(outcomes))
    return {"outcome": ("outcome", text(outcomes)), "draws": ("outcome", draws)}


def _convergence(work: Workspace, source: Spec) -> dict[str, Any]:
    from fishmse.conditioning.convergence import effective_sample_size, of_parameters

    study = source.scenario.study
    schedule = Schedule(study.conditioning.mcmc)

    def chains(name: str) -> Array:
        """(chain, generation, ...), of all ensembles."""
        ensembles = [
            np.concatenate(
                [work.read(source, (e, s), [name])[name][0] for s in range(schedule.segments)]
            )
            for e in range(schedule.settings.ensembles)
        ]
        return np.concatenate(ensembles, axis=1)[: schedule.kept].swapaxes(0, 1)

    scores = np.moveaxis(chains("scores")[:, schedule.usable.start :], 2, 0)
    return of_parameters(Scores(study.model), scores) | {
        "effective_sample_size": ("free_parameter", [effective_sample_size(d) for d in scores]),
        "generation": ("generation", schedule.settings.thin * np.arange(1, schedule.kept + 1)),
        "log_posterior": (("chain", "generation"), chains("log_posterior")),
        "acceptance": ((), chains("acceptance")[:, schedule.usable.start :].mean()),
    }


def cost(spec: Spec) -> tuple[float, float]:
    """Bytes and core-seconds, roughly."""
    if isinstance(spec, assessments.SourceSpec):
        return assessments.cost(spec)
    model, conditioning = spec.scenario.study.model, spec.scenario.study.conditioning
    history, sample = (
        SECONDS_PER_CELL * model.cells * 4 * len(model.years),
        8 * len(model.parameters()),
    )
    if conditioning.method == "smc":
        particles = len(populations.chunks(spec)) * populations.plan_of(spec).particles
        return 2 * sample * particles, 4 * history * particles * MOVES_PER_PARTICLE
    if conditioning.method == "mcmc":
        runs = conditioning.mcmc.ensembles * conditioning.mcmc.chains * conditioning.mcmc.length
        return 2 * sample * runs / conditioning.mcmc.thin, 12 * history * runs
    replicates = whole_blocks(spec.replicates)
    tried = replicates * DRAWS_PER_SAMPLE if conditioning.criteria_in_force else 0
    return sample * max(tried, replicates), 4 * history * tried

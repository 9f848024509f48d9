"""What each stage does. Each returns the files that it published, and facts for its marker."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fishmse.conditioning.draws import NoFeasibleDraw
from fishmse.conditioning.mcmc import Schedule
from fishmse.pipeline.spec import Chunk, Spec, whole_blocks
from fishmse.pipeline.stage import Stage
from fishmse.study.parts import catalogue_of, measures
from fishmse.tables import files

Result = tuple[list[Path], dict[str, Any]]


def download(stage: Stage) -> Result:
    experiment = stage.plan.experiment
    files.download(experiment.files)
    for note in experiment.check_data():
        stage.reporter.send("note", note)
    return [Path(file.path) for file in experiment.files if file.url], {}


def condition(stage: Stage) -> Result:
    specs = list(stage.plan.specs["condition"].values())
    chains = [spec for spec in specs if spec.scenario.study.conditioning.method == "mcmc"]
    infeasible = _draw(stage, [spec for spec in specs if spec not in chains])
    _run_chains(stage, chains)
    _finalise(stage, stage.plan.stores("condition"))
    return [], {"infeasible": infeasible}


def _draw(stage: Stage, specs: list[Spec]) -> dict[str, str]:
    """Draws in waves, each sized by the share accepted so far, until every scenario has enough."""
    infeasible = {}
    blocks = dict.fromkeys(specs, 0)
    while blocks:
        wanted, found = {}, 0.0
        for spec, count in blocks.items():
            tally = stage.work.tally(spec, whole_blocks(spec.replicates), count)
            try:
                tally.check_progress(spec.scenario.study.conditioning)
            except NoFeasibleDraw as error:
                name = spec.scenario.name
                if not spec.scenario.variant.optional:
                    several = len(stage.plan.experiment.scenarios) > 1
                    raise NoFeasibleDraw(f"scenario {name}: " * several + str(error)) from None
                infeasible[name] = str(error)
                stage.reporter.send("warning", f"scenario {name} is left out: {error}")
                continue
            if not tally.enough:
                # Blocks that are already stored come first, in case they suffice.
                stored = stage.folder.store(spec.name).has((count,), thorough=False)
                wanted[spec] = count + 1 if stored else tally.blocks_wanted()
                found += len(tally.accepted) / tally.needed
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


def fill_stage(stage: Stage) -> Result:
    specs = stage.plan.stores(stage.name, without=stage.infeasible)
    stage.fill({spec: spec.chunks() for spec in specs})
    _finalise(stage, specs)
    return [], {}


def indicators(stage: Stage) -> Result:
    from fishmse.pipeline import indicator_results

    specs = stage.plan.stores("indicators")
    trials = [spec for spec in specs if spec.recipe["analysis"] == "robustness"]
    for wanted, share in (([s for s in specs if s not in trials], (0, 0.9)), (trials, (0.9, 1))):
        stage.fill({spec: spec.chunks() for spec in wanted}, share)
    for spec in specs:
        stage.folder.store(spec.name).finalise(spec.chunks(), indicator_results.labels(spec))
    return indicator_results.publish(stage), {}


def summarise(stage: Stage) -> Result:
    from fishmse.pipeline.publish import publish

    fill_stage(stage)
    return publish(stage), {}


def report(stage: Stage) -> Result:
    from fishmse.pipeline.reporting import write_report

    def mend(scenario: str, entries: set[str]) -> None:
        specs = [stage.plan.specs["evaluate"][scenario, entry] for entry in entries]
        stage.fill({spec: spec.chunks() for spec in specs})
        _finalise(stage, specs)
        stage.stores.clear()
        stage.reused = 0

    return write_report(stage, mend)


def _finalise(stage: Stage, specs: list[Spec]) -> None:
    for spec in specs:
        stage.folder.store(spec.name).finalise(stage.stores[spec.name], _labels(spec))


def _labels(spec: Spec) -> dict[str, Sequence[Any]]:
    study = spec.scenario.study
    if spec.entry is not None:
        return {
            "mp": spec.entry.labels(),
            "year": list(study.projection),
            "measure": list(measures(study)),
            "statistic": catalogue_of(study).names if spec.stage == "summarise" else [],
        }
    if spec.stage == "condition":
        return {"parameter": list(study.model.history_parameters())}
    return study.model.labels()


STEPS = {
    "download": download,
    "condition": condition,
    "replicates": fill_stage,
    "indicators": indicators,
    "tune": fill_stage,
    "evaluate": fill_stage,
    "summarise": summarise,
    "report": report,
}

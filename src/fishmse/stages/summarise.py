"""The `summarise` rule: computes the statistics, and publishes the cube and the diagnostics."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.digests import code_digests
from fishmse.execution.stage_process import Result
from fishmse.stages import tune
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.evaluate import labels
from fishmse.stages.stores import (
    COMPRESSED,
    Spec,
    classes_given,
    evaluations_in,
    model_code,
    statistics_recipe,
)
from fishmse.store.chunks import FORMAT, Chunk, Pieces
from fishmse.study.experiment import Experiment
from fishmse.study.parts import catalogue_of, measures

NOTED = {"model", "conditioning", "observation", "data", "interim"}  # what notes speak of
PUBLISHERS = ("fishmse.stages.summarise:publish", "fishmse.stages.context:Workspace")


def store(evaluate: Spec) -> Spec:
    recipe = statistics_recipe("summarise", evaluate.scenario, [evaluate])
    upstream = evaluate.upstream | {"evaluate": evaluate}
    return replace(
        evaluate,
        stage="summarise",
        recipe=recipe,
        compute=compute,
        upstream=upstream,
        transient=False,
    )


def compute(work: Workspace, spec: Spec, chunk: Chunk) -> Pieces:
    """The statistics of one evaluated chunk."""
    study = spec.scenario.study
    annual = work.read(spec.upstream["evaluate"], chunk)["measures"]
    block = work.block(spec.upstream["replicates"], chunk[0])
    catalogue = catalogue_of(study, spec.recipe["user_code"])
    named = dict(zip(measures(study), annual, strict=True))
    statistics, flags = catalogue.compute(named, block), catalogue.flags(named, block)
    yearly = np.concatenate([np.zeros((0, *annual.shape[2:]), bool), *flags.values()])
    return {
        "statistics": (("statistic", "replicate", "mp"), np.stack(list(statistics.values()))),
        "yearly": (("flag", "replicate", "mp"), yearly.view(np.uint8)),
    }


def run(stage: Stage) -> Result:
    from fishmse.stages.published import duplicates

    duplicates.restore(stage)
    if stage.plan.experiment.study.keep_trajectories:
        stage.complete(
            lambda spec: labels(spec) | {"statistic": catalogue_of(spec.scenario.study).names}
        )
    else:  # stores whose data will be dropped are not made datasets
        stage.fill({s: s.chunks() for s in stage.plan.stores("summarise", stage.infeasible)})
    return publish(stage), {}


def publication(experiment: Experiment) -> list[Any]:
    """What the cube and the diagnostics hold besides the statistics."""
    return [
        [experiment.study.name, experiment.illustrative],
        [[entry.name, entry.listed] for entry in experiment.entries],
        experiment.study.model_dump(include={"tuning": True}),
        {
            n: s.model_dump(exclude={"function"})
            for n, s in experiment.study.statistics.custom.items()
        },
        [asdict(s.variant) for s in experiment.scenarios],
        [s.study.model_dump(mode="json", include=NOTED) for s in experiment.scenarios],
        sorted(file.checksum for file in experiment.files),
        code_digests(
            *PUBLISHERS,
            *model_code(experiment.scenarios[0]),
            given=classes_given(type(experiment.study.model)),
        ),
    ]


def publish(stage: Stage) -> list[Path]:
    """Builds the cube, the summary and the diagnostics aside, and only then replaces the old ones."""
    import xarray as xr

    from fishmse.conditioning.diagnostics import convergence_line
    from fishmse.stages.published import cube, diagnostics, duplicates
    from fishmse.store import datasets
    from fishmse.study.concerns import concerns

    plan, folder, infeasible = stage.plan, stage.folder, stage.infeasible
    experiment = plan.experiment
    scenarios = [scenario for scenario in experiment.scenarios if scenario.name not in infeasible]

    duplicates.restore(stage)  # `report` also publishes, if it finds damage
    found = stage.map(diagnostics.diagnose, [(s.name,) for s in scenarios], "diagnostics")
    # Groups are numbered, because a scenario's name is free text.
    root = xr.Dataset(attrs={"format_version": FORMAT, "marker": plan.markers["summarise"]})
    groups = {str(number): part for number, part in enumerate(found)}
    datasets.save(folder.staging(folder.diagnostics), {"": root, **groups})
    told = set()
    for scenario, part in zip(scenarios, found, strict=True):
        store = plan.specs["replicates"][scenario.name, ""].name
        if (store not in told and not scenario.variant.optional) or "r_hat" in part:
            prefix = f"{scenario.name}: " if len(scenarios) > 1 else ""
            if "r_hat" in part:
                stage.reporter.send("note", prefix + convergence_line(part))
            for concern in concerns(part):
                stage.reporter.send(
                    "warning" if "NOT converged" in concern else "note", prefix + concern
                )
        told.add(store)

    stores: dict[str, dict[str, dict[str, str]]] = {}
    for name, specs in plan.specs.items():
        for (scenario_name, entry), spec in specs.items():
            stores.setdefault(name, {}).setdefault(scenario_name, {})[entry] = spec.name
    attributes = {
        "format_version": FORMAT,
        "marker": plan.markers["summarise"],
        "indicators_marker": plan.markers.get("indicators"),
        "notes": [
            *(
                f"{name} failed, and is missing from these results: {' '.join(why.split())}"
                for name, why in plan.failed.items()
            ),
            *experiment.check_data(),
        ],
        "failed_entries": plan.failed,
        "keep_trajectories": experiment.study.keep_trajectories,
        "stores": stores,
        "infeasible_scenarios": infeasible,
        "scenarios": {scenario.name: asdict(scenario.variant) for scenario in scenarios},
        "tuning_replicates": experiment.study.tuning.replicates,
    }
    coordinates, path = (
        cube.mp_coordinates(stage.work, experiment.entries),
        folder.staging(folder.cube),
    )
    cube.create(path, plan, scenarios, coordinates, attributes)
    names = [scenario.name for scenario in scenarios]
    cube.join(stage, path, names, coordinates)
    if not experiment.study.keep_trajectories:
        duplicates.declare(stage, path, names)

    tune.warn_of_misses(stage, coordinates)

    folder.unmark("summarise")
    folder.withdraw_report()
    if "indicators" not in plan.markers:
        folder.withdraw_indicators()
    published = [folder.cube, folder.diagnostics, folder.summary]
    for target in published:
        folder.publish(target)
    duplicates.drop(stage)  # before the marker, so that a run which is killed here finishes it
    return published


def cost(spec: Spec) -> tuple[float, float]:
    return 4 * COMPRESSED * len(catalogue_of(spec.scenario.study).names) * evaluations_in(spec), 0

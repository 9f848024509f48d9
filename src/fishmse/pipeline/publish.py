"""Builds the cube, the summary and the diagnostics aside, and only then replaces the old ones."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.conditioning.diagnostics import convergence_line
from fishmse.pipeline import cube, diagnostics
from fishmse.pipeline.files import PARTIAL
from fishmse.pipeline.stage import Stage
from fishmse.pipeline.store import FORMAT


def publish(stage: Stage) -> list[Path]:
    plan, folder, infeasible = stage.plan, stage.folder, stage.infeasible
    experiment = plan.experiment
    scenarios = [scenario for scenario in experiment.scenarios if scenario.name not in infeasible]

    found = stage.map(diagnostics.diagnose, [(s.name,) for s in scenarios], "diagnostics")
    # Groups are numbered, because a scenario's name is free text.
    tree = xr.DataTree.from_dict({str(number): part for number, part in enumerate(found)})
    tree.attrs["format_version"] = FORMAT
    cube.save(tree, folder.staging(folder.diagnostics))
    told = set()
    for scenario, part in zip(scenarios, found, strict=True):
        store = plan.specs["replicates"][scenario.name, ""].name
        if (store not in told and not scenario.variant.optional) or "r_hat" in part:
            prefix = f"{scenario.name}: " if len(scenarios) > 1 else ""
            if "r_hat" in part:
                stage.reporter.send("note", prefix + convergence_line(part))
            for concern in diagnostics.concerns(part):
                stage.reporter.send("warning" if "MCMC" in concern else "note", prefix + concern)
        told.add(store)

    stores: dict[str, dict[str, dict[str, str]]] = {}
    for name, specs in plan.specs.items():
        for (scenario_name, entry), spec in specs.items():
            stores.setdefault(name, {}).setdefault(scenario_name, {})[entry] = spec.name
    attributes = {
        "format_version": FORMAT,
        "marker": plan.markers["summarise"],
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
    _join(stage, path, [scenario.name for scenario in scenarios], coordinates)

    for number in np.flatnonzero(coordinates.get("tuning_reached", np.ones(0)) == 0)[:10]:
        mp = {name.removeprefix("tuning_"): values[number] for name, values in coordinates.items()}
        stage.reporter.send(
            "warning",
            f"{mp['mp']} cannot reach its target: over the range searched, {mp['statistic']} runs from "
            f"{mp['lowest']:.3g} to {mp['highest']:.3g}. It is evaluated where it comes nearest, "
            f"with {mp['achieved']:.3g}",
        )

    folder.unmark("summarise")
    folder.withdraw_report()
    if "indicators" not in plan.markers:
        folder.withdraw_indicators()
    published = [folder.cube, folder.diagnostics, folder.summary]
    for target in published:
        folder.publish(target)
    return published


def _join(stage: Stage, path: Path, scenarios: list[str], coordinates: dict[str, Array]) -> None:
    """Workers write the cube's chunks and the summary's rows, so neither passes through here."""
    folder, experiment = stage.folder, stage.plan.experiment
    width, rows = cube.task_width(experiment), folder.staging(folder.path / "rows")
    rows.mkdir()
    slabs = {
        start: {name: values[start : start + width] for name, values in coordinates.items()}
        for start in range(0, experiment.mps, width)
    }
    tasks = [
        (path, rows / f"{position}.{start}.csv", scenario, position, start, described)
        for position, scenario in enumerate(scenarios)
        for start, described in slabs.items()
    ]
    for _, written in stage.each(cube.write_slabs, tasks, "joining the cube"):
        stage.fingerprints |= {folder.cube / file: known for file, known in written.items()}
    for leftover in path.glob(f"*/*{PARTIAL}"):  # from a worker that was killed
        leftover.unlink(missing_ok=True)
    parts = [task[1] for task in tasks]
    cube.join_summary(folder.staging(folder.summary), experiment, list(coordinates), parts)

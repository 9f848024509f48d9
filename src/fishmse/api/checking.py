"""Reading and checking a study before anything runs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fishmse.common.document import plain
from fishmse.execution.progress import show_seconds
from fishmse.execution.run_snakemake import available_cores
from fishmse.stages.estimates import estimate
from fishmse.stages.graph import Plan, Source
from fishmse.store import space
from fishmse.store.folder import Folder
from fishmse.study.experiment import Experiment, PathLike, find_study

Overrides = Mapping[str, Any] | None


@dataclass(frozen=True)
class Prepared:
    source: Source
    plan: Plan
    folder: Folder
    notes: list[str]


def absolute(path: PathLike) -> str:
    return os.path.abspath(os.path.expanduser(path))


def prepare(
    study: PathLike, out: PathLike | None, data: PathLike | None, overrides: Overrides
) -> Prepared:
    experiment = Experiment.load(study, data=data, overrides=overrides)
    notes = experiment.check_data()
    where = None if data is None else absolute(data)
    source = Source(absolute(find_study(study)), where, plain(overrides or {}))
    folder = Folder(Path(absolute(out or Path("results", experiment.study.name))))
    return Prepared(source, Plan(experiment), folder, notes)


def size_line(experiment: Experiment) -> str:
    study = experiment.study
    return (
        f"{study.name}: {len(experiment.scenarios):,} "
        f"scenario{'s' * (len(experiment.scenarios) > 1)} × {experiment.mps:,} MPs × "
        f"{study.replicates:,} replicates × {study.years} years"
        + (" (illustrative data)" if experiment.illustrative else "")
    )


def check(
    study: PathLike = "example",
    *,
    out: PathLike | None = None,
    data: PathLike | None = None,
    overrides: Overrides = None,
) -> str:
    """Validates a study's settings and data, and describes its size. Raises InputError."""
    prepared = prepare(study, out, data, overrides)
    experiment, folder, cores = prepared.plan.experiment, prepared.folder, available_cores()
    experiment.try_procedures()
    whole, free = estimate(prepared.plan), space.free_bytes(folder)
    lines = [size_line(experiment)]
    lines += [f"  {entry.name}: {len(entry):,} × {entry.kind}" for entry in experiment.entries]
    for scenario in experiment.scenarios if len(experiment.scenarios) > 1 else ():
        weight = scenario.variant.weight
        role = f"reference set, weight {weight:.3g}" if weight else "robustness set"
        again = ", conditioned again" if prepared.plan.conditioned_again(scenario) else ""
        lines.append(f"  scenario {scenario.name}: {role}{again}")
    if experiment.cases:
        trees = len(prepared.plan.indicators.trees)
        lines.append(f"  indicators: {len(experiment.cases):,} case(s) and {trees:,} tree(s)")
    lines += [f"note: {note}" for note in prepared.notes]
    lines += [
        f"Disk: about {space.show_bytes(whole.bytes)}; {space.show_bytes(free)} is free for {folder.path}"
        + (", which is NOT ENOUGH" if estimate(prepared.plan, folder).bytes > free else ""),
        f"Time: roughly {show_seconds(whole.seconds(cores))} on {cores} cores, from scratch",
    ]
    if any(file.url and not file.is_ready() for file in experiment.files):
        return "\n".join([*lines, "The settings are valid. The data are still to be downloaded."])
    return "\n".join([*lines, "The settings and data are valid."])

"""Reading and checking a study before anything runs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fishmse.common.document import plain
from fishmse.common.notes import labelled, listed
from fishmse.execution.progress import show_seconds
from fishmse.execution.run_snakemake import available_cores
from fishmse.stages.estimates import estimate
from fishmse.stages.graph import Plan, Source
from fishmse.store import space
from fishmse.store.folder import Folder
from fishmse.study import doubts
from fishmse.study.experiment import Experiment, PathLike, find_study
from fishmse.study.inputs import read_inputs

Overrides = Mapping[str, Any] | None
LARGE = 1e9  # bytes of trajectories


@dataclass(frozen=True)
class Prepared:
    source: Source
    plan: Plan
    folder: Folder
    notes: list[str]


def absolute(path: PathLike) -> str:
    return os.path.abspath(os.path.expanduser(path))


def prepare(
    study: PathLike,
    out: PathLike | None,
    data: PathLike | None,
    overrides: Overrides,
    every_run: bool = False,
) -> Prepared:
    experiment = Experiment.load(study, data=data, overrides=overrides)
    notes = experiment.check_data(every_run)
    where = None if data is None else absolute(data)
    source = Source(absolute(find_study(study)), where, plain(overrides or {}))
    folder = Folder(Path(absolute(experiment.results_folder(out))))
    return Prepared(source, Plan(experiment), folder, notes)


def size_line(experiment: Experiment) -> str:
    """It also gives the yearly equivalent of any F that is per quarter."""
    study = experiment.study
    yearly = [
        f"\n  {entry.name}: f is per quarter, so {listed(f'{4 * f:g}' for f in rates)} a year"
        for entry in experiment.entries
        if (rates := doubts.quarterly_rates(study, entry))
    ]
    return (
        f"{study.name}: {len(experiment.scenarios):,} "
        f"scenario{'s' * (len(experiment.scenarios) > 1)} × {experiment.mps:,} MPs × "
        f"{study.replicates:,} replicates × {study.years} years"
        + (" (illustrative data)" if experiment.illustrative else "")
        + "".join(yearly)
    )


def _understood(experiment: Experiment) -> list[str]:
    """The tables and the stock of the first scenario, so that a misreading shows at a glance."""
    first, lines = experiment.scenarios[0], []
    which = f", in scenario {first.name}" * (len(experiment.scenarios) > 1)
    if all(file.is_ready() for file in first.files):
        inputs = read_inputs(first.study, first.files)
        tables = list(inputs.summary)
        if tables and (
            made := [n for n in first.study.observation.indices if n not in inputs.indices]
        ):
            tables.append(f"simulated, for want of observations: {listed(made)}")
        if (
            inputs.indices
            and first.study.data.indices
            and first.study.conditioning.method == "priors"
        ):
            tables.append(
                "the stock is not fitted to these indices: it comes from the priors alone"
            )
        lines += [f"Data{which}:", *(f"  {line}" for line in tables)] * bool(tables)
    if outline := doubts.outline_of(first.study):
        lines += [f"Stock{which}:", *(f"  {line}" for line in outline.describe())]
    return lines


def _roughly(count: int) -> str:
    return f"{float(f'{count:.1g}'):,.0f}"


def check(
    study: PathLike = "example",
    *,
    out: PathLike | None = None,
    data: PathLike | None = None,
    overrides: Overrides = None,
) -> str:
    """Validates a study's settings and data, and says what it understood. Raises InputError."""
    prepared = prepare(study, out, data, overrides, every_run=True)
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
    lines += _understood(experiment)
    lines += map(labelled, prepared.notes)
    lines += [
        f"Disk: about {space.show_bytes(whole.bytes)} in {_roughly(whole.files)} files; "
        f"{space.show_bytes(free)} is free for {folder.path}"
        + (", which is NOT ENOUGH" if estimate(prepared.plan, folder).bytes > free else ""),
        f"Time: roughly {show_seconds(whole.seconds(cores))} on {cores} cores, from scratch",
    ]
    if whole.trajectory_bytes > LARGE:
        rest = space.show_bytes(whole.bytes - whole.trajectory_bytes)
        lines.append(f"With `keep_trajectories: false` it would need about {rest}.")
    if whole.freed_bytes > whole.bytes / 10:
        rest = space.show_bytes(whole.bytes - whole.freed_bytes)
        lines.append(f"The disk falls to about {rest} once the cube is published.")
    if any(file.url and not file.is_ready() for file in experiment.files):
        return "\n".join([*lines, "The settings are valid. The data are still to be downloaded."])
    return "\n".join([*lines, "The settings and data are valid."])

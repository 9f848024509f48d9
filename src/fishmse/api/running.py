"""Running studies. Each command of the command line is one of these functions."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fishmse.common.document import plain
from fishmse.common.errors import InputError, suggest
from fishmse.pipeline import clean as cleaning
from fishmse.pipeline import space
from fishmse.pipeline import status as staleness
from fishmse.pipeline import submit as submission
from fishmse.pipeline.clusters.profile import Profile
from fishmse.pipeline.driver import available_cores, drive
from fishmse.pipeline.folder import Folder
from fishmse.pipeline.plan import Plan
from fishmse.pipeline.progress import say
from fishmse.pipeline.request import Request, Source
from fishmse.study.experiment import Experiment, PathLike, find_study

Overrides = Mapping[str, Any] | None


@dataclass(frozen=True)
class _Prepared:
    source: Source
    plan: Plan
    folder: Folder
    notes: list[str]


def _absolute(path: PathLike) -> str:
    return os.path.abspath(os.path.expanduser(path))


def _prepare(
    study: PathLike, out: PathLike | None, data: PathLike | None, overrides: Overrides
) -> _Prepared:
    experiment = Experiment.load(study, data=data, overrides=overrides)
    notes = experiment.check_data()
    where = None if data is None else _absolute(data)
    source = Source(_absolute(find_study(study)), where, plain(overrides or {}))
    folder = Folder(Path(_absolute(out or Path("results", experiment.study.name))))
    return _Prepared(source, Plan(experiment), folder, notes)


def _check_execution(plan: Plan, cores: int | None, until: str | None) -> str:
    if cores is not None and cores < 1:
        raise InputError(f"--cores {cores}: should be at least 1")
    if until is not None and until not in plan.markers:
        raise InputError(
            f"--until {until}: is not a stage of this run; {suggest(until, plan.markers)}"
        )
    return until or list(plan.markers)[-1]


def _size(experiment: Experiment) -> str:
    study = experiment.study
    return (
        f"{study.name}: {len(experiment.scenarios):,} "
        f"scenario{'s' * (len(experiment.scenarios) > 1)} × {experiment.mps:,} MPs × "
        f"{study.replicates:,} replicates × {study.years} years"
        + (" (illustrative data)" if experiment.illustrative else "")
    )


def run(
    study: PathLike = "example",
    *,
    out: PathLike | None = None,
    data: PathLike | None = None,
    cores: int | None = None,
    profile: str = "local",
    overrides: Overrides = None,
    until: str | None = None,
    dry_run: bool = False,
    allow_mixed_versions: bool = False,
) -> Path:
    """Runs whatever is stale, and returns the results folder.

    `study` is a YAML file or a built-in name. `overrides` maps dotted keys to values. A dry run
    prints what would run and why, and writes nothing.
    """
    prepared = _prepare(study, out, data, overrides)
    plan, folder = prepared.plan, prepared.folder
    last = _check_execution(plan, cores, until)
    found = Profile.find(profile, Path(prepared.source.study).parent)
    say(_size(plan.experiment))
    for note in prepared.notes:
        say(f"note: {note}")
    if dry_run:
        folder.check_writable()
        state = staleness.examine(folder, plan)
        state.stages = state.stages[: list(plan.markers).index(last) + 1]
        pending = [stage.name for stage in state.stages if stage.state != "done"]
        print(state, f"Would run: {', '.join(pending) or 'nothing'}.", sep="\n")
    else:
        request = Request(
            prepared.source, plan.experiment, plan.markers, found.cluster, allow_mixed_versions
        )
        drive(folder, request, plan, found, cores, last)
    return folder.path


def submit(
    study: PathLike = "example",
    *,
    out: PathLike | None = None,
    data: PathLike | None = None,
    cores: int | None = None,
    profile: str = "slurm",
    overrides: Overrides = None,
    until: str | None = None,
    allow_mixed_versions: bool = False,
) -> submission.Submission:
    """Checks the study, then queues the same run as a SLURM job. Returns its `job` id and `log`."""
    prepared = _prepare(study, out, data, overrides)
    source, folder = prepared.source, prepared.folder
    _check_execution(prepared.plan, cores, until)
    found = Profile.find(profile, Path(source.study).parent)
    space.require_space(prepared.plan, folder)
    arguments = [source.study, f"--out={folder.path}", f"--profile={found.path}"]
    arguments += [
        f"--set={k}={json.dumps(v, ensure_ascii=False)}" for k, v in source.overrides.items()
    ]
    arguments += [
        f"--{flag}={value}" for flag, value in (("data", source.data), ("until", until)) if value
    ]
    arguments += ["--allow-mixed-versions"] * allow_mixed_versions
    return submission.submit(folder, found, cores, arguments)


def check(
    study: PathLike = "example",
    *,
    out: PathLike | None = None,
    data: PathLike | None = None,
    overrides: Overrides = None,
) -> str:
    """Validates a study's settings and data, and describes its size. Raises InputError."""
    prepared = _prepare(study, out, data, overrides)
    experiment, folder, cores = prepared.plan.experiment, prepared.folder, available_cores()
    experiment.try_procedures()
    whole, free = space.estimate(prepared.plan), space.free_bytes(folder)
    lines = [_size(experiment)]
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
        + (", which is NOT ENOUGH" if space.estimate(prepared.plan, folder).bytes > free else ""),
        f"Time: roughly {space.show_seconds(whole.seconds(cores))} on {cores} cores, from scratch",
    ]
    if any(file.url and not file.is_ready() for file in experiment.files):
        return "\n".join([*lines, "The settings are valid. The data are still to be downloaded."])
    return "\n".join([*lines, "The settings and data are valid."])


def status(folder: PathLike, *, verify: bool = False) -> staleness.Status:
    """Compares a results folder with its study as that now stands.

    With `verify`, every checksum is tested, and the next run will redo what is damaged.
    """
    results = Folder.existing(Path(_absolute(folder)))
    plan, notes = staleness.current_plan(results)
    damaged = staleness.verify(results) if verify else []
    state = staleness.examine(results, plan)
    if verify:
        notes.append(
            "Run again to redo what is damaged." if damaged else "Every stored checksum is right."
        )
    state.damaged, state.notes = damaged, notes
    return state


def clean(
    folder: PathLike, *, confirm: bool | Callable[[dict[Path, int]], bool] = False
) -> dict[Path, int]:
    """Returns the stores that neither the settings nor the published cube use, with their bytes.

    They are removed only if `confirm` is true, or is a function that is shown them and agrees.
    """
    results = Folder.existing(Path(_absolute(folder)))
    return cleaning.clean(results, confirm if callable(confirm) else lambda _: bool(confirm))

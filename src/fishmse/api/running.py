"""Running studies. Each command of the command line is one of these functions."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

from fishmse.api.checking import Overrides, Prepared, absolute, prepare, size_line
from fishmse.common.errors import FishmseError, InputError, suggest
from fishmse.common.notes import labelled
from fishmse.execution import submit as submission
from fishmse.execution.clusters.profile import ClusterSettings, Profile
from fishmse.execution.events import Listener, failed_parts
from fishmse.execution.frozen_run import Request
from fishmse.execution.progress import say
from fishmse.execution.run_record import Run
from fishmse.execution.run_snakemake import available_cores, drive
from fishmse.stages import staleness
from fishmse.stages.estimates import estimate
from fishmse.stages.graph import Plan
from fishmse.store import space, upkeep
from fishmse.store.folder import Folder
from fishmse.study.experiment import PathLike


def _check_execution(plan: Plan, cores: int | None, until: str | None) -> str:
    if cores is not None and cores < 1:
        raise InputError(f"--cores {cores}: should be at least 1")
    if until is not None and until not in plan.markers:
        raise InputError(
            f"--until {until}: is not a stage of this run; {suggest(until, plan.markers)}"
        )
    return until or list(plan.markers)[-1]


def new_run(prepared: Prepared, cluster: ClusterSettings, allow_mixed_versions: bool) -> Run:
    plan, folder, experiment = prepared.plan, prepared.folder, prepared.plan.experiment
    source = replace(prepared.source, results=absolute(folder.path))
    settings = experiment.to_json() | {"failed": plan.failed}
    request = Request(asdict(source), settings, plan.markers, cluster, allow_mixed_versions)
    facts = {
        "illustrative": experiment.illustrative,
        "failed_entries": plan.failed,
        "inputs": {file.name: file.checksum for file in experiment.files},
        "settings": experiment.study.model_dump(mode="json"),
        "scenarios": [asdict(scenario.variant) for scenario in experiment.scenarios],
        "procedures": {e.name: {"class": e.kind, **e.grid} for e in experiment.entries},
    }
    return Run(folder, request, facts, lambda: estimate(plan, folder).bytes)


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
    keep_going: bool = False,
) -> Path:
    """Runs whatever is stale, and returns the results folder.

    `study` is a YAML file or a built-in name. `overrides` maps dotted keys to values. A dry run
    prints what would run and why, and writes nothing. With `keep_going`, entries that fail are
    left out of the cube and the report, and the error is raised once those are published.
    """
    prepared = prepare(study, out, data, overrides)
    plan, folder = prepared.plan, prepared.folder
    last = _check_execution(plan, cores, until)
    found = Profile.find(profile, Path(prepared.source.study).parent)
    say(size_line(plan.experiment))
    for note in (*prepared.notes, *found.notes):
        say(labelled(note))
    if dry_run:
        folder.check_writable()
        state = staleness.examine(folder, plan)
        state.stages = state.stages[: list(plan.markers).index(last) + 1]
        pending = [stage.name for stage in state.stages if stage.state != "done"]
        print(state, f"Would run: {', '.join(pending) or 'nothing'}.", sep="\n")
    else:
        with submission.succession(folder) as checks:

            def attempt(plan: Plan) -> None:
                work = estimate(plan, folder).core_seconds
                cluster = found.cluster.for_work(work, cores or available_cores())
                run = new_run(replace(prepared, plan=plan), cluster, allow_mixed_versions)
                drive(run, found, cores, last if last in plan.markers else "replicates", checks)

            if keep_going:
                _keep_going(plan, attempt)
            else:
                attempt(plan)
    return folder.path


def _keep_going(plan: Plan, attempt: Callable[[Plan], None]) -> None:
    """Runs the study again without each entry that fails, which computes nothing twice."""
    whole, failed, errors = plan.experiment, dict[str, str](), []
    while True:
        try:
            attempt(plan)
            break
        except FishmseError as error:
            parts = failed_parts(error)
            if not parts or len(failed | parts) == len(whole.entries):
                raise
            say(f"warning: {error}\nGoing on without {', '.join(parts)}.")
            failed |= parts
            errors.append(str(error))
            plan = Plan(whole, failed)
    if failed:
        raise FishmseError(
            "\n".join([*errors, f"The run was finished WITHOUT {', '.join(failed)}."])
        )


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
    keep_going: bool = False,
) -> submission.Submission:
    """Checks the study, then queues the same run as a SLURM job. Returns its `job` id and `log`."""
    prepared = prepare(study, out, data, overrides)
    source, folder = prepared.source, prepared.folder
    _check_execution(prepared.plan, cores, until)
    found = Profile.find(profile, Path(source.study).parent)
    space.require_space(folder, estimate(prepared.plan, folder).bytes)
    arguments = [source.study, f"--out={folder.path}", f"--profile={found.path}"]
    arguments += [
        f"--set={k}={json.dumps(v, ensure_ascii=False)}" for k, v in source.overrides.items()
    ]
    arguments += [
        f"--{flag}={value}" for flag, value in (("data", source.data), ("until", until)) if value
    ]
    arguments += ["--allow-mixed-versions"] * allow_mixed_versions + ["--keep-going"] * keep_going
    return submission.submit(folder, found, cores, arguments)


def status(folder: PathLike, *, verify: bool = False) -> staleness.Status:
    """Compares a results folder with its study as that now stands.

    With `verify`, every checksum is tested, and the next run will redo what is damaged.
    """
    results = Folder.existing(Path(absolute(folder)))
    plan, notes = staleness.current_plan(results)
    damaged, more = upkeep.verify(results) if verify else ([], [])
    notes += more
    state = staleness.examine(results, plan)
    if verify:
        notes.append(
            "Run again to redo what is damaged." if damaged else "Every stored checksum is right."
        )
    if state.running and (progress := Listener(results).progress()):
        in_hand = f"; in hand: {progress['in_hand']}" if progress.get("in_hand") else ""
        notes.insert(0, f"{progress['stage']}: {progress['text']}{in_hand}")
    if last := submission.last_submission(results):
        notes.append(f"The last job submitted was {last.job}; its log is {last.log}")
    state.damaged, state.notes = damaged, notes
    return state


def clean(
    folder: PathLike, *, confirm: bool | Callable[[dict[Path, int]], bool] = False
) -> dict[Path, int]:
    """Returns the stores that neither the settings nor the published cube use, with their bytes.

    They are removed only if `confirm` is true, or is a function that is shown them and agrees.
    """
    results = Folder.existing(Path(absolute(folder)))

    def needed() -> set[str]:
        plan, notes = staleness.current_plan(results)
        say("\n".join(notes))
        return set(plan.by_name)

    return upkeep.clean(results, needed, confirm if callable(confirm) else lambda _: bool(confirm))

"""Runs Snakemake for a study, and shows what its stages report."""

import os
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from fishmse.common.errors import FishmseError
from fishmse.common.resources import PROFILES, SNAKEFILE
from fishmse.execution import snakemake_process
from fishmse.execution.clusters import stage_jobs
from fishmse.execution.clusters.commands import output_option
from fishmse.execution.clusters.profile import Profile
from fishmse.execution.environment import of_run
from fishmse.execution.events import Listener, error_of
from fishmse.execution.frozen_run import Request
from fishmse.execution.progress import Display, say
from fishmse.execution.run_record import Run, holding
from fishmse.execution.stage_server import serving, stop
from fishmse.store import space
from fishmse.store.folder import Folder


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def drive(
    run: Run,
    profile: Profile,
    cores: int | None,
    until: str,
    checks: Sequence[Callable[[], None]] = (),
) -> None:
    """Each of the `checks` is called often, and ends the run by raising."""
    folder, markers, kind = run.folder, run.request.markers, profile.cluster.kind
    wanted = dict(list(markers.items())[: list(markers).index(until) + 1])
    if kind == "slurm-node":
        stage_jobs.check_path(folder)
    elif kind == "slurm":
        output_option(folder.logs, "")
    shared = {} if kind == "slurm-node" else wanted  # there, each stage is a job of its own
    here = min(filter(None, [cores, available_cores()]))
    with (
        serving(folder, shared, run.request.run, folder.path, here) as server,
        holding(run) as (lock, pending),
    ):
        if not set(pending) & set(wanted):
            say("Nothing is stale.")
            return
        targets = [f"done/{marker}" for marker in wanted.values()]
        command = [*targets, "--snakefile", str(SNAKEFILE)]
        command += ["--workflow-profile", str(PROFILES / "default"), "--nocolor"]
        if (profile.path / "config.yaml").is_file():
            command += ["--profile", str(profile.path)]
        if kind == "slurm-node":  # or a shell would expand what the folder's path holds
            command += ["--slurm-pass-command-as-script"]
        if cores or kind != "slurm-node":
            from dask.system import cpu_count  # which also heeds a container's quota

            command += ["--cores", str(cores or cpu_count())]
        jobs = stage_jobs.StageJobs(folder, wanted) if kind == "slurm-node" else None
        _follow(command, folder, of_run(run.request.run) | server, [lock.check, *checks], jobs)
        if undone := [stage for stage, marker in wanted.items() if not folder.marker(marker)]:
            raise FishmseError(f"the workflow ended without finishing {undone[0]}; run it again")


def _follow(
    command: list[str],
    folder: Folder,
    variables: dict[str, str],
    checks: Sequence[Callable[[], None]],
    jobs: stage_jobs.StageJobs | None,
) -> None:
    listener, log = Listener(folder), folder.logs / "snakemake.log"

    def attempt() -> int:
        process = snakemake_process.launch(command, folder.path, variables, log)
        try:
            while True:
                ended = process.poll() is not None or (jobs and jobs.are_gone())
                for event in listener.events():
                    if event["kind"] == "error":
                        raise error_of(event["text"], event["status"], event["parts"])
                    display.event(event)
                display.progress(listener.progress())
                for check in checks:
                    check()
                if ended:
                    break
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.1)
        finally:
            stopped = process.poll() is None and stop(psutil.Process(process.pid))
        return process.wait() or stopped

    log.write_text("")
    with Display() as display:
        while attempt():
            if not (jobs and jobs.deserve_another_try(log.read_text(errors="replace")[-2000:])):
                raise _unexplained(folder, log, listener.progress())


def _unexplained(folder: Folder, log: Path, progress: dict[str, Any] | None) -> FishmseError:
    if space.free_bytes(folder) < space.RESERVE:
        return space.disk_full(folder)
    if (
        progress
        and progress["in_hand"]
        and not folder.marker(Request.read(folder).markers[progress["stage"]])
    ):
        return FishmseError(
            f"{progress['stage']} crashed or was killed, perhaps for want of memory, while it computed "
            f"{progress['in_hand']}. Finished work is kept. See {folder.logs / progress['stage']}.log"
        )
    lines = [line for line in log.read_text(errors="replace").splitlines() if line.strip()]
    telling = [line for line in lines if "sbatch:" in line or "SLURM status" in line] or lines[-12:]
    return FishmseError(
        "the workflow stopped without saying why: a stage may have been killed, or not started. "
        f"Finished work is kept. From {log}:"
        + "".join(f"\n  {line.strip()}" for line in telling[:12])
    )

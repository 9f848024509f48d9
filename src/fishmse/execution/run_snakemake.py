"""Runs Snakemake for a study, and shows what its stages report."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from fishmse.common.errors import FishmseError, InputError
from fishmse.common.resources import PROFILES, SNAKEFILE
from fishmse.execution.clusters.profile import Profile
from fishmse.execution.environment import RUN_VARIABLE
from fishmse.execution.events import Listener
from fishmse.execution.progress import Display, say
from fishmse.execution.run_record import Run, holding
from fishmse.store import space
from fishmse.store.folder import Folder


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def drive(run: Run, profile: Profile, cores: int | None, until: str) -> None:
    folder, markers = run.folder, run.request.markers
    stages = list(markers)
    wanted = stages[: stages.index(until) + 1]
    with holding(run) as (_, pending):
        if not set(pending) & set(wanted):
            say("Nothing is stale.")
            return
        targets = [f"done/{markers[stage]}" for stage in wanted]
        command = [sys.executable, "-m", "snakemake", *targets, "--snakefile", str(SNAKEFILE)]
        command += ["--workflow-profile", str(PROFILES / "default"), "--nocolor"]
        if (profile.path / "config.yaml").is_file():
            command += ["--profile", str(profile.path)]
        if cores or profile.cluster.kind != "slurm-node":
            from dask.system import cpu_count  # which also heeds a container's quota

            command += ["--cores", str(cores or cpu_count())]
        _follow(command, folder, run.request.run)
        if undone := [stage for stage in wanted if not folder.marker(markers[stage])]:
            raise FishmseError(f"the workflow ended without finishing {undone[0]}; run it again")


def _follow(command: list[str], folder: Folder, run: str) -> None:
    listener, log = Listener(folder), folder.logs / "snakemake.log"
    # The stages run in the results folder, so a relative path to code would be lost.
    paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    environment = os.environ | {RUN_VARIABLE: run}
    environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in paths if path)
    if "FISHMSE_CACHE" in environment:
        environment["FISHMSE_CACHE"] = os.path.abspath(environment["FISHMSE_CACHE"])
    environment.pop("SNAKEMAKE_PROFILE", None)
    errors = []
    with log.open("w") as output, Display() as display:
        process = subprocess.Popen(
            command,
            cwd=folder.path,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        try:
            while True:
                ended = process.poll() is not None
                for event in listener.events():
                    if event["kind"] == "error":
                        errors.append(event)
                    else:
                        display.event(event)
                display.progress(listener.progress())
                if ended:
                    break
                time.sleep(0.1)
        finally:
            _stop(process)
    if errors:
        raise (InputError if errors[0]["status"] == 2 else FishmseError)(errors[0]["text"])
    if process.returncode:
        raise _unexplained(folder, log)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Ends Snakemake and its stages at once: their work is either committed or worthless."""
    if process.poll() is not None:
        return
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.terminate()
    process.send_signal(signal.SIGKILL)
    process.wait()


def _unexplained(folder: Folder, log: Path) -> FishmseError:
    if space.free_bytes(folder) < space.RESERVE:
        return space.disk_full(folder)
    lines = [line for line in log.read_text(errors="replace").splitlines() if line.strip()]
    telling = [line for line in lines if "sbatch:" in line or "SLURM status" in line] or lines[-12:]
    return FishmseError(
        "the workflow stopped without saying why: a stage may have been killed, or not started. "
        f"Finished work is kept. From {log}:"
        + "".join(f"\n  {line.strip()}" for line in telling[:12])
    )

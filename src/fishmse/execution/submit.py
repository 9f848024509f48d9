"""Queues a run's driver as a SLURM job."""

import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from fishmse.common.digests import digest
from fishmse.common.errors import InputError
from fishmse.execution.clusters import commands
from fishmse.execution.clusters.profile import Profile
from fishmse.store import lock
from fishmse.store.folder import Folder


@dataclass(frozen=True)
class Submission:
    job: str
    log: Path


def submit(folder: Folder, profile: Profile, cores: int | None, arguments: list[str]) -> Submission:
    """`arguments` follow `fishmse run`, with absolute paths."""
    cluster, driver = profile.cluster, profile.cluster.driver
    if cluster.kind == "slurm-node":
        raise InputError(
            f"the profile {profile.path.name} calls sbatch for each stage, so it runs from a login "
            f"node and cannot be submitted: use `fishmse run --profile {profile.path.name}`"
        )
    folder.check_writable()
    lock.require_free(folder)
    name = f"fishmse-driver-{digest(str(folder.path.resolve()))[:8]}"
    if waiting := list(commands.queued(name)):
        raise lock.Busy(f"{folder.path} already has a run in the queue: SLURM job {waiting[0]}")

    # With the local profile the driver does all the work, so its job gets the cores.
    cpus = (cores or 1) if cluster.kind == "local" else 1
    options = [f"--job-name={name}", "--output=logs/driver-%j.log", "--open-mode=append"]
    options += commands.resources(
        cores=cpus,
        memory=None if commands.sets_memory(driver.directives) else driver.memory,
        walltime=driver.walltime,
        account=cluster.account,
        partition=driver.partition or cluster.partition,
    )
    command = shlex.join([sys.executable, "-m", "fishmse", "run", *arguments, f"--cores={cpus}"])
    directives = [f"#SBATCH {directive}" for directive in driver.directives]
    lines = [
        "#!/usr/bin/env bash",
        *directives,
        f"cd {shlex.quote(os.getcwd())}",
        *cluster.prologue,
    ]
    for path in (folder.state, folder.logs):
        path.mkdir(parents=True, exist_ok=True)
    job = commands.sbatch("\n".join([*lines, f"exec {command}", ""]), options, folder.path)
    return Submission(job, folder.logs / f"driver-{job}.log")

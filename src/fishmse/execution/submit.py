"""Queues a run's driver as a SLURM job, and that job's successors."""

import math
import os
import re
import shlex
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fishmse.common.digests import digest
from fishmse.common.errors import FishmseError, InputError
from fishmse.execution.clusters import commands
from fishmse.execution.clusters.profile import Profile
from fishmse.store import lock
from fishmse.store.files import read_json, write_json
from fishmse.store.folder import Folder

ASKING = 300.0  # seconds for which a busy controller is asked again
MARGIN = 120.0  # seconds before its limit at which a driver hands over, or a fifth of a short job
IDLE_PREEMPTIONS = 5  # in a row


@dataclass(frozen=True)
class Submission:
    job: str
    log: Path


def _job_name(folder: Folder) -> str:
    return f"fishmse-driver-{digest(str(folder.path.resolve()))[:8]}"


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
    name = _job_name(folder)
    if waiting := list(commands.patiently(lambda: commands.queued(name), ASKING)):
        raise lock.Busy(f"{folder.path} already has a run in the queue: SLURM job {waiting[0]}")

    # With the local profile the driver does all the work, so its job gets the cores.
    cpus = (cores or 1) if cluster.kind == "local" else 1
    options = [
        f"--job-name={name}",
        commands.output_option(folder.logs, "driver-%j.log"),
        "--open-mode=append",
    ]
    options += commands.resources(
        cores=cpus,
        memory=None if commands.sets_memory(driver.directives) else driver.memory,
        walltime=driver.walltime,
        account=cluster.account,
        partition=driver.partition or cluster.partition,
    )
    command = shlex.join(
        [sys.executable, "-P", "-m", "fishmse", "run", *arguments, f"--cores={cpus}"]
    )
    directives = [f"#SBATCH {directive}" for directive in driver.directives]
    lines = [
        "#!/usr/bin/env bash",
        *directives,
        f"cd {shlex.quote(os.getcwd())}",
        *cluster.prologue,
    ]
    for path in (folder.state, folder.logs):
        path.mkdir(parents=True, exist_ok=True)
    return _queue(
        folder,
        {"script": "\n".join([*lines, f"exec {command}", ""]), "options": options, "idle": 0},
    )


def _queue(folder: Folder, driver: dict[str, Any], after: str | None = None) -> Submission:
    """Keeps the job's script and options, for it to queue its successor with."""
    name, path, tried = _job_name(folder), folder.state / "driver.json", False
    options = [*driver["options"], *([f"--dependency=afterany:{after}"] if after else [])]
    write_json(path, driver)

    def attempt() -> str:
        nonlocal tried
        # An sbatch that had no answer may have queued the job all the same.
        found = [job for job in commands.queued(name) if job != after] if tried else []
        tried = True
        return found[0] if found else commands.sbatch(driver["script"], options, folder.path)

    job = commands.patiently(attempt, ASKING)
    write_json(path, driver | {"job": job, "name": name})
    return Submission(job, folder.logs / f"driver-{job}.log")


def last_submission(folder: Folder) -> Submission | None:
    driver = read_json(folder.state / "driver.json") or {}
    if driver.get("name") != _job_name(folder):
        return None
    return Submission(driver["job"], folder.logs / f"driver-{driver['job']}.log")


class _OutOfTime(Exception):
    pass


class _Deadline:
    """It is asked for again and again, since a job's limit can be moved."""

    def __init__(self, name: str, job: str) -> None:
        self._name, self._job = name, job
        self._margin: float | None = None
        self._end, self._next_look = math.inf, 0.0

    def check(self) -> None:
        if (now := time.time()) >= self._next_look:
            self._next_look = now + 60
            with suppress(FishmseError, KeyError):
                left = _seconds(commands.jobs(self._name)[self._job].left)
                self._margin = self._margin or min(MARGIN, left / 5)
                self._end = now + left - self._margin
        if now >= self._end:
            raise _OutOfTime


def _seconds(left: str) -> float:
    """From squeue's [[days-]hours:]minutes:seconds, or a word such as UNLIMITED."""
    if not re.fullmatch(r"[\d:-]+", left):
        return math.inf
    parts = map(int, reversed(re.split("[:-]", left)))
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


def _fate(job: str) -> str | None:
    """What is ending this job, if a successor should follow. After scancel none does."""
    try:
        found = commands.patiently(lambda: commands.details(job), 20)
    except FishmseError:
        return None
    if int(found.get("Restarts", 0)) > int(os.environ.get("SLURM_RESTART_COUNT", 0)):
        return None  # SLURM has put this very job back in the queue
    if found.get("Reason") == "TimeLimit":
        return "ran out of time"
    return "was pre-empted" if found.get("PreemptTime", "None") != "None" else None


@contextmanager
def succession(folder: Folder) -> Iterator[list[Callable[[], None]]]:
    """In a job that `submit` queued, hands the run on when the job must end. Yields checks to call."""
    if os.environ.get("SLURM_JOB_NAME") != _job_name(folder):
        yield []
        return
    job, before = os.environ["SLURM_JOB_ID"], folder.progress()
    try:
        yield [_Deadline(_job_name(folder), job).check]
    except (_OutOfTime, KeyboardInterrupt, FishmseError) as error:
        # Its stages get SLURM's signal too, and their death can be seen before ours arrives.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        fate = _fate(job)
        if isinstance(error, _OutOfTime):
            fate = fate or "ran out of time"
        if not fate or not (driver := read_json(folder.state / "driver.json")):
            raise
        idle = 0 if folder.progress() != before else driver["idle"] + 1
        if idle >= (IDLE_PREEMPTIONS if fate == "was pre-empted" else 1):
            raise FishmseError(
                f"job {job} {fate} having finished no chunk, so no successor is queued. Raise the "
                "profile's driver.walltime, or see above for what it was waiting for"
            ) from None
        successor = _queue(folder, driver | {"idle": idle}, after=job)
        raise FishmseError(
            f"job {job} {fate}. The run goes on in job {successor.job}, whose log is {successor.log}"
        ) from None

"""SLURM's commands."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from fishmse.common.errors import FishmseError, InputError
from fishmse.store.files import read_bytes
from fishmse.store.folder import Folder

# Defaults that would hide jobs from squeue and scancel, or make sbatch do more than queue one job.
UNWANTED = ("SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX", "SBATCH_ERROR", "SBATCH_MEM_PER_")
# The states, in squeue's manual, of a job that will not run any more.
ENDED = (
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "STAGE_OUT", "TIMEOUT"),
)
# What a controller that is busy, restarting or out of reach makes the commands say.
PASSING = re.compile(
    r"timed out|Unable to contact|temporarily|Zero Bytes|Connection (refused|reset)|standby mode"
    r"|(Communication|connect) (connection |shutdown |send |receive )?failure|Transport endpoint",
    re.IGNORECASE,
)
Answer = TypeVar("Answer")


class NoAnswer(FishmseError):
    """SLURM neither agreed nor refused. What it was asked to do may have been done."""


class Queued(NamedTuple):
    """A job, as squeue describes it."""

    state: str
    partitions: str
    start: str  # expected, if it is pending
    end: str
    left: str
    nodes: str
    planned_nodes: str
    reason: str


def _environment() -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.startswith(UNWANTED)}
    for name in ("SBATCH_WAIT", "SLURM_TIME_FORMAT", "SLURM_RESTART_COUNT"):
        kept.pop(name, None)
    if clusters := kept.get("SBATCH_CLUSTERS"):  # look for jobs where they are sent
        kept["SLURM_CLUSTERS"] = clusters
    return kept


def _call(*command: str, text: str = "", cwd: Path | None = None) -> str:
    try:
        result = subprocess.run(
            command,
            input=text,
            cwd=cwd,
            env=_environment(),
            capture_output=True,
            text=True,
            timeout=120,
        )
    except FileNotFoundError:
        raise FishmseError(
            f"{command[0]} was not found: is this machine on a SLURM cluster?"
        ) from None
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"{command[0]} did not answer within two minutes") from None
    if result.returncode and PASSING.search(result.stderr):
        raise NoAnswer(f"{command[0]} had no answer: {result.stderr.strip()}")
    if result.returncode:
        raise FishmseError(f"{command[0]} was refused: {result.stderr.strip()}")
    return result.stdout


def sets_memory(directives: Sequence[str]) -> bool:
    """Some sites want --mem-per-cpu, which sbatch refuses together with --mem."""
    return any(word.startswith("--mem-per-") for line in directives for word in line.split())


def resources(
    *,
    cores: int,
    memory: str | None,
    walltime: str,
    account: str | None,
    partition: str | None,
) -> list[str]:
    """As options, since a site's SBATCH_* variables override a script's directives."""
    given = {"cpus-per-task": cores, "mem": memory and memory.rstrip("iB"), "time": walltime}
    given |= {"account": account, "partition": partition}
    return [f"--{name}={value}" for name, value in given.items() if value]


def sbatch(script: str, options: Sequence[str], cwd: Path) -> str:
    """Returns the job's id."""
    output = _call("sbatch", "--parsable", *options, text=script, cwd=cwd)
    return output.strip().splitlines()[-1].partition(";")[0]


def output_option(folder: Path, pattern: str) -> str:
    """SLURM reads the whole path as a pattern, and has no way to spell a backslash in one."""
    path = str(folder.absolute())
    if re.search(r"[\\\n]", path):
        raise InputError(f"{path}: SLURM cannot log to a path with a backslash or a line break")
    return f"--output={path.replace('%', '%%')}/{pattern}"


def could_start(script: str, options: Sequence[str], cwd: Path) -> bool:
    """Ever, so far as SLURM will say without queueing it."""
    try:
        _call("sbatch", "--test-only", *options, text=script, cwd=cwd)
    except FishmseError as error:
        return isinstance(error, NoAnswer)
    return True


def jobs(name: str | None = None) -> dict[str, Queued]:
    """This user's, or those of that name, by id. SLURM soon forgets those that have ended."""
    options = ["--all", f"--user={os.getuid()}"]  # hidden partitions too
    options += [f"--name={name}"] if name else []
    fields = "--format=%i|%T|%P|%S|%e|%L|%N|%Y|%r"
    output = _call("squeue", "--noheader", "--states=all", *options, fields)
    rows = (line.split("|", 8) for line in output.splitlines() if "|" in line)  # not "CLUSTER: x"
    return {job: Queued(*described) for job, *described in rows}


def queued(name: str) -> dict[str, Queued]:
    """Those that have not ended."""
    return {number: job for number, job in jobs(name).items() if job.state not in ENDED}


def details(job: str) -> dict[str, str]:
    pairs = re.findall(r"(?:^|\s)(\w+)=(\S*)", _call("scontrol", "show", "job", job))
    return dict(reversed(pairs))  # a comment or a path, further on, may look like a field


def node_addresses(partition: str | None) -> list[str]:
    with suppress(FishmseError):
        options = [f"--partition={partition}"] if partition else []
        return _call("sinfo", "--noheader", "--Node", "--format=%o", *options).split()
    return []


def patiently(ask: Callable[[], Answer], seconds: float) -> Answer:
    """Asks again, for this long, while there is no answer."""
    deadline, pause = time.monotonic() + seconds, 1.0
    while True:
        try:
            return ask()
        except NoAnswer:
            if time.monotonic() > deadline:
                raise
        time.sleep(pause := min(2 * pause, 30))


def cancel_job(job: str) -> None:
    with suppress(FishmseError):  # it may have just ended
        _call("scancel", job)


def _cancel_command(name: str) -> list[str]:
    return ["scancel", f"--user={os.getuid()}", f"--name={name}"]


def cancel(name: str) -> None:
    with suppress(FishmseError):
        _call(*_cancel_command(name))


def remember(folder: Folder, name: str) -> None:
    """Notes the name, unique to a run, of jobs that it is about to queue."""
    with (folder.state / "job-names").open("a") as file:
        file.write(json.dumps([name, *folder.identity()]) + "\n")


def remembered(folder: Folder) -> list[str]:
    """Not those of the folder that this one is a copy of."""
    names = []
    for line in read_bytes(folder.state / "job-names").splitlines():
        with suppress(ValueError, TypeError):
            name, *identity = json.loads(line)
            names += [name] * folder.is_identified_by(identity)
    return list(dict.fromkeys(names))


def cancel_remembered(folder: Folder) -> None:
    for name in remembered(folder):
        cancel(name)
    (folder.state / "job-names").unlink(missing_ok=True)


def cancel_when_we_die(name: str) -> subprocess.Popen[bytes]:
    """Starts a process that cancels the named jobs once its input closes, as it does at our death.

    Running workers notice by themselves that their scheduler has gone; queued ones cannot.
    """
    script = "import os, signal, sys; signal.signal(15, signal.SIG_IGN); sys.stdin.read(); "
    script += "os.execvp(sys.argv[1], sys.argv[1:])"
    command = [sys.executable, "-I", "-c", script, *_cancel_command(name)]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(
        command,
        env=_environment(),
        stdin=subprocess.PIPE,
        stdout=quiet,
        stderr=quiet,
        start_new_session=True,
    )

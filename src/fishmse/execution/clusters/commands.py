"""SLURM's commands."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fishmse.common.errors import FishmseError
from fishmse.store.files import read_bytes
from fishmse.store.folder import Folder

# Defaults that would hide jobs from squeue and scancel, or make sbatch do more than queue one job.
UNWANTED = ("SQUEUE_", "SCANCEL_", "SBATCH_ARRAY_INX", "SBATCH_ERROR", "SBATCH_MEM_PER_")
# The states, in squeue's manual, of a job that will not run any more.
ENDED = (
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "STAGE_OUT", "TIMEOUT"),
)


def _environment() -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.startswith(UNWANTED)}
    kept.pop("SBATCH_WAIT", None)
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
        raise FishmseError(f"{command[0]} did not answer within two minutes") from None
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


def queued(name: str) -> dict[str, tuple[str, str]]:
    """This user's jobs of that name that have not ended: for each id, its state and the reason."""
    options = ["--all", f"--user={os.getuid()}", f"--name={name}"]  # hidden partitions too
    output = _call("squeue", "--noheader", "--states=all", *options, "--format=%i|%T|%r")
    rows = (line.split("|", 2) for line in output.splitlines() if "|" in line)  # not "CLUSTER: x"
    return {job: (state, reason) for job, state, reason in rows if state not in ENDED}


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
    command = [sys.executable, "-c", script, *_cancel_command(name)]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(
        command,
        env=_environment(),
        stdin=subprocess.PIPE,
        stdout=quiet,
        stderr=quiet,
        start_new_session=True,
    )

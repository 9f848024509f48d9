"""Dask workers in SLURM jobs.

dask-jobqueue supplies the scheduler and the job script. The jobs are queued and watched here,
because its own scaling only logs a refused sbatch, and waits for ever on a job that never connects.
"""

import math
import os
import resource
import shlex
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files

import dask
from dask_jobqueue import SLURMCluster
from distributed import Client, Security
from ruamel.yaml import YAML

from fishmse.common.errors import FishmseError
from fishmse.execution.clock import Clock
from fishmse.execution.clusters import commands
from fishmse.execution.clusters.base import NO_WEB, Cluster, names_at_work
from fishmse.execution.clusters.job_states import WAITING, Judge
from fishmse.execution.clusters.network import address_towards
from fishmse.execution.clusters.profile import ClusterSettings
from fishmse.execution.environment import ASSIGNMENTS
from fishmse.store.folder import Folder

FAILURES = 3  # jobs in a row that end unconnected, while no worker is at work
SILENCE = 1800.0  # seconds without an answer from SLURM, or a worker


@dataclass
class Job:
    running_since: float | None = None
    last_connected: float | None = None


def _allow_open_files() -> None:
    """Each worker holds a few sockets. `dask scheduler` lifts the usual 1,024; a library does not."""
    with suppress(OSError, ValueError):
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 65536 if hard == resource.RLIM_INFINITY else min(hard, 65536)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _ignore_jobqueue_settings() -> None:
    """A user's jobqueue.yaml would supply an interface, a queue or logs that the profile lacks."""
    packaged = YAML(typ="safe").load((files("dask_jobqueue") / "jobqueue.yaml").read_text())
    dask.config.set({"jobqueue.slurm": packaged["jobqueue"]["slurm"]})


class Slurm(Cluster):
    def __init__(self, settings: ClusterSettings, folder: Folder, name: str) -> None:
        self._settings, self._folder, self._name = settings, folder, name
        self._jobs: dict[str, Job] = {}
        self._failures, self._busy, self._next_count, self._next_look = 0, 0, 0.0, 0.0
        self._clock, self._answered, self._waiting = Clock(), 0.0, ""
        self._judge, self._dropped, self._unsure = Judge(self._could_start), set[str](), False
        (folder.logs / "workers").mkdir(parents=True, exist_ok=True)
        commands.remember(folder, name)
        self._reaper = commands.cancel_when_we_die(name)

        _allow_open_files()
        _ignore_jobqueue_settings()
        interface = settings.interface
        listen = (
            {"interface": interface}
            if interface
            else {"host": address_towards(commands.node_addresses(settings.partition))}
        )
        arguments = ["--name", '"$SLURM_JOB_ID"', "--memory-limit", "0", "--no-dashboard"]
        arguments += ["--dashboard-address", "127.0.0.1:0"]
        # Without an interface, a worker listens on its own address on the way to the scheduler.
        processes = settings.split(settings.cores)[0]
        try:
            self._cluster = SLURMCluster(
                cores=settings.cores,
                processes=processes,
                nanny=processes > 1,
                memory=settings.memory if settings.memory.endswith("B") else f"{settings.memory}B",
                walltime=settings.walltime,
                account=settings.account,
                queue=settings.partition,
                interface=interface,
                job_name=name,
                job_extra_directives=settings.directives,
                job_directives_skip=["--mem="],  # it is among the options below
                job_script_prologue=[
                    *settings.prologue,
                    "export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES='[]'",
                    "export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False",
                    f"export {ASSIGNMENTS}",
                ],
                python=f"exec {shlex.quote(sys.executable)}",
                security=self._write_credentials(),
                protocol="tls",  # as "tls://", a worker would take its address on the default route
                death_timeout=30,
                scheduler_options=NO_WEB | listen,
                worker_extra_args=arguments,
            )
        except (RuntimeError, ValueError, OSError) as error:
            raise FishmseError(f"cannot listen on {listen}: {error.__cause__ or error}") from None
        self.client = Client(self._cluster, set_as_default=False)
        tls = str(folder.state / "tls")
        self._script = self._cluster.job_script().replace(tls, shlex.quote(tls))
        # A lost job is replaced from here; a requeued one would return under a name still in use.
        self._options = [
            f"--job-name={name}",
            commands.output_option(folder.logs, "workers/%j.log"),
            "--no-requeue",
        ]
        self._options += commands.resources(
            cores=settings.cores,
            memory=None if commands.sets_memory(settings.directives) else settings.memory,
            walltime=settings.walltime,
            account=settings.account,
            partition=settings.partition,
        )

    def _write_credentials(self) -> Security:
        """New for each run, in a folder that workers can see and only this user can read."""
        folder = self._folder.state / "tls"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(mode=0o700)
        made = Security.temporary()
        for name, text in (("cert.pem", made.tls_ca_file), ("key.pem", made.tls_client_key)):
            with open(
                os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w"
            ) as file:
                file.write(text)
        paths = {
            f"tls_{role}_{kind}": str(folder / f"{kind}.pem")
            for role in ("client", "scheduler", "worker")
            for kind in ("cert", "key")
        }
        return Security(require_encryption=True, tls_ca_file=str(folder / "cert.pem"), **paths)

    def threads(self) -> int:
        return max(1, self._busy) * self._settings.cores

    def tend(self, tasks: int) -> str:
        now = self._clock()
        if now >= self._next_count:
            self._next_count = now + 0.2
            connected = self._cluster.sync(self._connected)
            for job in connected & set(self._jobs):
                if self._jobs[job].last_connected is None:
                    self._failures = 0
                self._jobs[job].last_connected = now
            self._busy = len(connected)
        if now >= self._next_look:
            # Often at first, and then seldom enough not to burden SLURM's controller.
            self._next_look = now + min(30, 1 + now / 30)
            try:
                self._review(now)
                self._top_up(min(self._settings.workers, math.ceil(tasks / self._settings.cores)))
                self._answered = now
            except commands.NoAnswer as error:  # a busy controller: the jobs are probably fine
                self._waiting, self._unsure = f" ({error})", True
                self._next_look = now + 5
                if now - self._answered > SILENCE and not self._busy:
                    raise
        return "" if self._busy else f"waiting for SLURM to start a worker{self._waiting}"

    async def _connected(self) -> set[str]:
        """Job ids. The scheduler's state may be read only in its own event loop."""
        return {str(name).partition("-")[0] for name in names_at_work(self._cluster.scheduler)}

    async def _dismiss(self, number: str) -> None:
        """A stopped process keeps its connection, and with it its tasks, for minutes."""
        scheduler = self._cluster.scheduler
        for address, worker in list(scheduler.workers.items()):
            if str(worker.name).partition("-")[0] == number:
                await scheduler.remove_worker(address, expected=True, stimulus_id=f"job-{number}")

    def _could_start(self, partition: str) -> bool:
        options = [*self._options, f"--partition={partition}"]
        return commands.could_start(self._script, options, self._folder.path)

    def _review(self, now: float) -> None:
        try:
            queue = commands.queued(self._name) if self._jobs or self._unsure else {}
        except FishmseError as error:
            raise commands.NoAnswer(str(error)) from None
        if self._unsure:  # an sbatch that had no answer may have queued its job all the same
            self._jobs |= {n: Job() for n in queue.keys() - self._jobs.keys() - self._dropped}
        limit, waiting = self._settings.connect_timeout, []
        for number, job in list(self._jobs.items()):
            if number not in queue:
                self._drop(number, "ended before it connected")
            elif cause := self._judge.to_replace(number, queue[number], now):
                self._drop(number, cause)
            elif queue[number].state in WAITING:
                job.running_since = job.last_connected = None  # it may have been requeued
                waiting.append(number)
            elif queue[number].state == "RUNNING":
                job.running_since = job.running_since or now
                if now - max(job.running_since, job.last_connected or 0) > limit:
                    self._drop(number, f"did not connect within {limit:g} s (connect_timeout)")
        reason = queue[waiting[0]].reason if waiting else "None"
        self._waiting = "" if reason == "None" else f" ({reason})"
        if waiting and len(waiting) == len(self._jobs):
            self._judge.require_hope(waiting[0], queue[waiting[0]], now)

    def _drop(self, number: str, cause: str) -> None:
        commands.cancel_job(number)
        self._dropped.add(number)
        self._cluster.sync(self._dismiss, number)
        if self._jobs.pop(number).last_connected is None:
            self._failures += 1
            if self._failures >= FAILURES and not self._busy:
                log = self._folder.logs / "workers" / f"{number}.log"
                lines = log.read_text(errors="replace").splitlines()[-8:] if log.exists() else []
                raise FishmseError(
                    f"{self._failures} worker jobs in a row never connected: job {number} {cause}. "
                    f"Check the profile's prologue and interface. Its log is {log}"
                    + "".join(f"\n  {line}" for line in lines)
                )

    def _top_up(self, wanted: int) -> None:
        # While jobs are failing, try one at a time.
        for _ in range(min(wanted - len(self._jobs), 1 if self._failures else 20)):
            try:
                self._jobs[commands.sbatch(self._script, self._options, self._folder.path)] = Job()
            except FishmseError as error:
                if not self._jobs or isinstance(error, commands.NoAnswer):
                    raise
                return  # probably a limit on jobs per user: make do with those we have

    def close(self) -> None:
        self._reaper.communicate()
        super().close()
        self._cluster.close()
        shutil.rmtree(self._folder.state / "tls", ignore_errors=True)

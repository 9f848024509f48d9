"""A Dask cluster on this machine, or one that somebody else runs."""

import logging
import math
from typing import Any

from distributed import Client, LocalCluster, Security

from fishmse.common.errors import FishmseError
from fishmse.execution.clock import Clock
from fishmse.execution.clusters.profile import ClusterSettings

# Turning the dashboard off still leaves a plain HTTP server: keep it on loopback, with no pages.
NO_WEB = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
DASK_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "10m",  # compiling a kernel holds up the event loop
    "distributed.scheduler.allowed-failures": 8,  # a task may meet several workers' walltimes
    # Whatever the user's own Dask settings say: a wait in SLURM's queue can be of any length.
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
}
LOST_AFTER = 20.0  # seconds, which leaves a nanny time to restart its own worker
REPLACEMENTS = 3  # in a row that never come


def names_at_work(scheduler: Any) -> set[Any]:
    """Call it only in the scheduler's own event loop."""
    return {worker.name for worker in scheduler.running}


class Cluster:
    client: Client

    def threads(self) -> int:
        """How many tasks could run at once."""
        raise NotImplementedError

    def tend(self, tasks: int) -> str:
        """Called often while `tasks` remain. Returns anything that the user is waiting for."""
        return ""

    def close(self) -> None:
        self.client.close()


class Local(Cluster):
    def __init__(self, settings: ClusterSettings, cores: int) -> None:
        processes, threads = settings.split(cores)
        self._processes, self._threads = processes, processes * threads
        self._clock, self._whole, self._attempts = Clock(), 0.0, 0
        self._asked, self._lost = 0.0, set[Any]()
        self._cluster = LocalCluster(
            n_workers=processes,
            threads_per_worker=threads,
            processes=processes > 1,  # kernels release Python's lock, and threads start sooner
            memory_limit=0,  # results go to disk, so there is nothing for Dask to spill
            host="127.0.0.1",
            protocol="tls://",
            security=Security.temporary(),
            dashboard_address=None,
            scheduler_kwargs=dict(NO_WEB),
            silence_logs=logging.WARNING,
        )
        self.client = Client(self._cluster, set_as_default=False)

    def threads(self) -> int:
        return self._threads

    def tend(self, tasks: int) -> str:
        """Dask drops a worker that was paused or retired, and starts no other."""
        if (now := self._clock()) - self._asked > 1:
            self._asked = now
            self._lost = set(self._cluster.worker_spec) - self._cluster.sync(self._at_work)
        if not self._lost:
            self._whole, self._attempts = now, 0
        elif now - self._whole > LOST_AFTER * (1 + 2 * self._attempts):
            if self._attempts == REPLACEMENTS:
                raise FishmseError(f"a worker was lost, and {REPLACEMENTS} more failed to start")
            self._whole, self._attempts = now, self._attempts + 1
            for name in self._lost:  # under its old name, Dask would take it to be running
                self._cluster.worker_spec[f"{name}+"] = self._cluster.worker_spec.pop(name)
            self._cluster.scale(self._processes)
            self._asked = 0.0
        return "replacing a lost worker" if len(self._lost) == self._processes else ""

    async def _at_work(self) -> set[Any]:
        return names_at_work(self._cluster.scheduler)

    def close(self) -> None:
        super().close()
        self._cluster.close()


class Existing(Cluster):
    def __init__(self, settings: ClusterSettings) -> None:
        self._settings, self._threads = settings, 0
        self._clock, self._seen, self._asked = Clock(), 0.0, -math.inf
        files: dict[str, Any] = {
            "tls_ca_file": settings.tls_ca_file,
            "tls_client_cert": settings.tls_cert,
            "tls_client_key": settings.tls_key,
        }
        security = Security(require_encryption=True, **files) if any(files.values()) else None
        try:
            timeout = min(settings.connect_timeout, 30)
            self.client = Client(
                settings.address, security=security, timeout=timeout, set_as_default=False
            )
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise FishmseError(
                f"cannot use the Dask scheduler at {settings.address}: {error}"
            ) from None

    def threads(self) -> int:
        return max(1, self._threads)

    def tend(self, tasks: int) -> str:
        if (now := self._clock()) - self._asked > 2:
            try:
                self._asked, self._threads = now, sum(self.client.nthreads().values())
            except (OSError, AttributeError):  # a client that has closed itself has no scheduler
                raise FishmseError(f"the scheduler at {self._settings.address} was lost") from None
        if self._threads:
            self._seen = now
        elif now - self._seen > self._settings.connect_timeout:
            raise FishmseError(
                f"the scheduler at {self._settings.address} has had no worker for "
                f"{self._settings.connect_timeout:g} s (the profile's connect_timeout)"
            )
        return "" if self._threads else "waiting for workers"

"""The cluster of a run, which is started when it is first needed and kept between stages."""

from contextlib import suppress
from typing import TYPE_CHECKING

from fishmse.execution.frozen_run import Request
from fishmse.execution.side_processes import SideProcesses
from fishmse.store.folder import Folder

if TYPE_CHECKING:
    from fishmse.execution.clusters.base import Cluster


class Workers:
    def __init__(self) -> None:
        self._cluster: Cluster | None = None
        self.side = SideProcesses()

    def start(self, request: Request, folder: Folder, cores: int) -> "Cluster":
        if self._cluster is None:
            import dask

            from fishmse.execution.clusters import base

            dask.config.set(base.DASK_SETTINGS)
            settings = request.cluster
            if settings.kind == "slurm":
                from fishmse.execution.clusters.slurm import Slurm

                self._cluster = Slurm(settings, folder, f"fishmse-{request.run}")
            elif settings.kind == "scheduler":
                self._cluster = base.Existing(settings)
            else:
                self._cluster = base.Local(settings, cores)
        return self._cluster

    def close(self) -> None:
        cluster, self._cluster = self._cluster, None
        if cluster is not None:
            with suppress(Exception):  # must not hide what went wrong, or undo what went right
                cluster.close()

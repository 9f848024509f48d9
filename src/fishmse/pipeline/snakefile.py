"""What the Snakefile needs: its markers, its command, and a hold on the results folder."""

import json
import os
import shlex
import sys
from pathlib import Path
from typing import Any

RUN_VARIABLE = "FISHMSE_RUN"  # in the environment of all the processes of a run: its id
# Dask uses the cores, but Snakemake would give each of these libraries all of a rule's threads.
ONE_THREAD = "OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 OMP_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1"


class Workflow:
    """Under `fishmse run`, or inside a job, the run is already set up, and this only reads it.

    That case imports nothing heavy, since Snakemake reads the Snakefile again for every job.
    """

    def __init__(self, workflow: Any) -> None:
        self._workflow, self._direct = workflow, None
        if RUN_VARIABLE in os.environ:
            self.folder = Path(os.environ.get("FISHMSE_FOLDER", "."))
            request = json.loads((self.folder / ".run" / "request.json").read_text())
            self.markers, kind = request["markers"], request["cluster"]["kind"]
        else:
            from fishmse.pipeline.direct import DirectRun

            self._direct = DirectRun(workflow)
            self.folder, self.markers = self._direct.folder.path, self._direct.plan.markers
            kind = self._direct.request.cluster.kind
        # A stage that only hands out tasks needs one core, however many its workers have.
        self.threads = 1 if kind in ("slurm", "scheduler") else 4096

    def _path(self, *parts: str) -> str:
        return str(self.folder.joinpath(*parts))

    def marker(self, stage: str) -> str:
        return self._path("done", self.markers[stage])

    def before(self, stage: str) -> list[str]:
        """The markers that a stage waits for."""
        stages = list(self.markers)
        return [self.marker(earlier) for earlier in stages[: stages.index(stage)]]

    def log(self, stage: str) -> str:
        return self._path("logs", f"{stage}.log")

    def command(self, stage: str) -> str:
        words = [sys.executable, "-m", "fishmse.pipeline.job", stage, str(self.folder)]
        quoted = shlex.join(words).replace("{", "{{").replace("}", "}}")
        return f"{ONE_THREAD} {quoted}" + " {threads} > {log:q} 2>&1"

    def start(self) -> None:
        if self._direct:
            self._direct.start()
        # The SLURM executor's jobs outlive a killed driver; their name lets the next run end them.
        executor = getattr(self._workflow.scheduler, "_executor", None)
        if name := getattr(executor, "run_uuid", None):
            from fishmse.pipeline.clusters.commands import remember
            from fishmse.pipeline.folder import Folder

            remember(Folder(self.folder), name)

    def finish(self) -> None:
        if self._direct:
            self._direct.finish()

"""What the Snakefile needs: its markers, and the command of each rule."""

import json
import os
import shlex
import sys
from pathlib import Path
from typing import Any

from fishmse.execution import stage_client
from fishmse.execution.environment import ASSIGNMENTS


class Workflow:
    def __init__(self, workflow: Any, folder: Path, markers: dict[str, str], kind: str) -> None:
        self._workflow, self.folder, self.markers = workflow, folder, markers
        # A stage that only hands out tasks needs one core, however many its workers have.
        self.threads = 1 if kind in ("slurm", "scheduler") else 4096

    @classmethod
    def under_way(cls, workflow: Any) -> "Workflow":
        """Under `fishmse run`, or inside a job, the run is already set up, and this only reads it.

        It imports nothing heavy, since Snakemake reads the Snakefile again for every job.
        """
        folder = Path(os.environ.get("FISHMSE_FOLDER", "."))
        request = json.loads((folder / ".run" / "request.json").read_text())
        return cls(workflow, folder, request["markers"], request["cluster"]["kind"])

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
        words = [sys.executable, "-I", "-S", stage_client.__file__, stage, str(self.folder)]
        quoted = shlex.join(words).replace("{", "{{").replace("}", "}}")
        return f"{ASSIGNMENTS} {quoted}" + " {threads} > {log:q} 2>&1"

    def start(self) -> None:
        # The SLURM executor's jobs outlive a killed driver; their name lets the next run end them.
        executor = getattr(self._workflow.scheduler, "_executor", None)
        if name := getattr(executor, "run_uuid", None):
            from fishmse.execution.clusters.commands import remember
            from fishmse.store.folder import Folder

            remember(Folder(self.folder), name)

    def finish(self) -> None:
        """Whoever set the run up also ends it."""

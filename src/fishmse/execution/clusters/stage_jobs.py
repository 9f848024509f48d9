"""Follows the jobs in which Snakemake's SLURM executor runs whole stages.

The executor waits for ever on a job that was pre-empted, and on any job at a site that keeps no
accounts. Snakemake is then started afresh, and takes up whatever is not done.
"""

import re
from collections.abc import Mapping

from fishmse.common.errors import FishmseError, InputError
from fishmse.execution.clock import Clock
from fishmse.execution.clusters import commands
from fishmse.execution.clusters.job_states import WAITING, Judge
from fishmse.store.folder import Folder

GRACE = 30.0  # seconds with no job in the queue
ATTEMPTS = 3  # in a row that make no progress
LOCAL_RULES = ("download",)
FINAL = ("CANCELLED", "DEADLINE", "FAILED", "OUT_OF_MEMORY")  # the same would happen again


def check_path(folder: Folder) -> None:
    """The executor gives SLURM the path of a log below it, unescaped."""
    if found := re.search(r"%[%\w]|[\\\n]", str(folder.path.absolute())):
        raise InputError(
            f"{folder.path}: SLURM would misread the {found[0]!r} in this path, under the profile "
            "slurm-node; choose another --out"
        )


class StageJobs:
    def __init__(self, folder: Folder, markers: Mapping[str, str]) -> None:
        self._folder, self._markers, self._judge = folder, markers, Judge()
        self._clock, self._next_look, self._seen = Clock(), 0.0, 0.0
        self._last: tuple[str, str] | None = None  # the latest job, and what became of it
        self._replaced: set[str] = set()
        self._progress, self._attempts = folder.progress(), 0

    def _next_stage(self) -> str | None:
        return next((s for s, name in self._markers.items() if not self._folder.marker(name)), None)

    def _look(self, now: float) -> None:
        try:
            names = commands.remembered(self._folder)
            jobs = commands.jobs(names[-1]) if names else None
        except FishmseError:
            jobs = None
        if jobs is None or self._next_stage() in LOCAL_RULES:
            self._seen = now
            return
        for number, job in sorted(jobs.items(), key=lambda item: int(item[0])):
            if number in self._replaced:
                continue
            self._last = number, job.state
            if job.state in commands.ENDED:
                continue
            self._seen = now
            if cause := self._judge.to_replace(number, job, now):
                commands.cancel_job(number)
                self._replaced.add(number)
                self._last = number, cause
            elif job.state in WAITING:
                self._judge.require_hope(number, job, now)

    def are_gone(self) -> bool:
        """Call it often, while Snakemake runs."""
        if (now := self._clock()) < self._next_look:
            return False
        self._next_look = now + min(GRACE / 2, 2 + now / 30)
        self._look(now)
        return now - self._seen > GRACE

    def deserve_another_try(self, log: str) -> bool:
        """Call it once Snakemake has failed or been stopped, with what it wrote."""
        self._look(self._clock())
        last, self._last, self._seen = self._last, None, self._clock()
        commands.cancel_remembered(self._folder)
        before, self._progress = self._progress, self._folder.progress()
        self._attempts = 0 if self._progress != before else self._attempts + 1
        refused = "sbatch: error" in log and not commands.PASSING.search(log)
        if last and (last[1] in FINAL or self._attempts >= ATTEMPTS):
            idle = f", and {ATTEMPTS} in a row made no progress" * (last[1] not in FINAL)
            raise FishmseError(
                f"job {last[0]}, for {self._next_stage()}, ended ({last[1]}){idle}. Finished work is "
                f"kept. The logs are in {self._folder.logs}"
            )
        return not refused and self._attempts < ATTEMPTS

"""Tells a SLURM job that is worth waiting for from one that is not."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from fishmse.common.errors import FishmseError
from fishmse.execution.clusters import commands
from fishmse.execution.clusters.commands import Queued

# Reasons for waiting that mean the job cannot start until someone changes something.
HOPELESS = re.compile(
    r"Partition(TimeLimit|Config|NodeLimit)|BadConstraints|MaxMemPerLimit|DependencyNeverSatisfied"
    r"|Invalid(Account|QOS)|(Account|QOS)NotAllowed|QOSMin\w+|\w+Per(Job|Node)(Limit)?|JobHeld(User|Admin)"
)
HELD = ("requeued held", "JobHoldMaxRequeue")  # SLURM itself holds these, until someone steps in
HELD_STATES = ("REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT")
WAITING = ("PENDING", "CONFIGURING", "POWER_UP_NODE")  # SLURM has its own limit on a node's boot
PER_USER = re.compile(r"AssocMaxJobsLimit|QOSMax\w+PerUser\w*")
# Seconds for which a condition must last. SLURM's gang scheduling suspends jobs for 30 at a time.
LASTING = 90.0


class Judge:
    """`could_start(partition)` asks SLURM whether such a job could ever start there."""

    def __init__(self, could_start: Callable[[str], bool] = lambda _: True) -> None:
        self._could_start = could_start
        self._since: dict[str, tuple[str, float]] = {}  # by job: its condition, and since when

    def _lasts(self, number: str, condition: str, now: float) -> bool:
        if self._since.get(number, ("",))[0] != condition:
            self._since[number] = condition, now
        return now - self._since[number][1] >= LASTING

    def to_replace(self, number: str, job: Queued, now: float) -> str | None:
        """Why, if so. Any state that is not known to lead to work counts, as SUSPENDED does."""
        if job.state in HELD_STATES or job.reason.endswith(HELD):
            return f"was held by SLURM ({job.reason})"
        if job.state not in WAITING:
            stalled = job.state != "RUNNING"
            if self._lasts(number, "stalled" if stalled else "running", now) and stalled:
                return f"stayed in the state {job.state}"
        return None

    def require_hope(self, number: str, job: Queued, now: float) -> None:
        """For the first of the waiting jobs, while nothing is at work."""
        if HOPELESS.fullmatch(job.reason):
            # SLURM gives the reason of only one of a job's partitions.
            several = "," in job.partitions and not job.reason.startswith("JobHeld")
            if self._lasts(number, "hopeless", now):
                if not several or not any(map(self._could_start, job.partitions.split(","))):
                    raise FishmseError(f"SLURM will never start job {number}: {job.reason}")
                del self._since[number]
        elif not _is_behind_this_job(job):
            self._lasts(number, "waiting", now)
        elif self._lasts(number, "blocked", now):
            raise FishmseError(
                f"job {number} cannot start until the driver's own job, {os.environ['SLURM_JOB_ID']}, "
                f"has ended ({job.reason}). Give workers fewer cores or less memory, give the driver "
                "another partition, or do all the work in one job: submit with --profile local --cores N"
            )


def _is_behind_this_job(job: Queued) -> bool:
    if not (own := os.environ.get("SLURM_JOB_ID")):
        return False
    with suppress(FishmseError, KeyError, ValueError):  # a time may be "N/A"
        running = {n: other for n, other in commands.jobs().items() if other.state == "RUNNING"}
        if PER_USER.fullmatch(job.reason):
            return list(running) == [own]
        gap = datetime.fromisoformat(job.start) - datetime.fromisoformat(running[own].end)
        return job.planned_nodes == running[own].nodes and abs(gap.total_seconds()) <= 120
    return False

"""Estimates of the disk space and time that a run needs."""

import math
from dataclasses import dataclass

from fishmse.stages.graph import RULES, STAGES, Plan
from fishmse.stages.stores import COMPRESSED
from fishmse.store.folder import Folder
from fishmse.study.parts import catalogue_of

# Round figures from the built-in studies; docs/explanation/performance.md has the measurements.
SECONDS_PER_CHUNK = 0.02
SECONDS_PER_RUN = 12  # to start, publish and draw the report
REPORT_BYTES = 8e6
FILES_PER_STORE = 10
FILES_PER_CHUNK = {"evaluate": 2, "summarise": 3}  # its arrays and its record; others have about 30


@dataclass(frozen=True)
class Estimate:
    bytes: float
    core_seconds: float
    files: int
    trajectory_bytes: float

    def seconds(self, cores: int) -> float:
        return self.core_seconds / cores + SECONDS_PER_RUN


def estimate(plan: Plan, folder: Folder | None = None) -> Estimate:
    """Of what remains to be done in `folder`, or of the whole run."""
    size = seconds = files = trajectories = 0.0
    for stage in STAGES:
        if stage not in plan.markers or (folder and folder.marker(plan.markers[stage])):
            continue
        for spec in plan.stores(stage):
            chunks = math.prod(spec.grid)
            stored = spec.among(folder.store(spec.name).committed()) if folder else []
            left = 1 - len(stored) / chunks
            whole_size, whole_seconds = RULES[stage].cost(spec)
            size += left * whole_size
            trajectories += left * whole_size * (stage == "evaluate")
            seconds += left * (whole_seconds + SECONDS_PER_CHUNK * chunks)
            if not spec.transient:
                files += left * (FILES_PER_STORE + chunks * FILES_PER_CHUNK.get(stage, 30))
        if stage == "summarise":  # the new cube is built beside the old
            experiment = plan.experiment
            cells = (
                len(experiment.scenarios)
                * experiment.mps
                * len(catalogue_of(experiment.study).names)
            )
            size += cells * (4 * COMPRESSED * plan.replicates + 80)
    report = 0 if folder and folder.marker(plan.markers["report"]) else REPORT_BYTES
    return Estimate(size + report, seconds, round(files), trajectories)

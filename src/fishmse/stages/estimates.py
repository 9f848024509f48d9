"""Estimates of the disk space and time that a run needs."""

import math
from dataclasses import dataclass

from fishmse.stages.graph import RULES, STAGES, Plan
from fishmse.stages.stores import COMPRESSED, REPLICATE_BLOCK, whole_blocks
from fishmse.store.folder import Folder
from fishmse.store.holdings import Holdings
from fishmse.study.parts import catalogue_of

# Round figures from the built-in studies; docs/explanation/performance.md has the measurements.
SECONDS_PER_CHUNK = 0.02
SECONDS_PER_RUN = 12  # to start, publish and draw the report
REPORT_BYTES = 8e6
FILES_PER_STORE = 10
FILES_PER_CHUNK = {"evaluate": 2, "summarise": 3}  # its arrays and its record; others have about 30


@dataclass(frozen=True)
class Estimate:
    bytes: float  # at the peak
    core_seconds: float
    files: int
    trajectory_bytes: float
    freed_bytes: float  # of new chunks, once the cube holds them

    def seconds(self, cores: int) -> float:
        return self.core_seconds / cores + SECONDS_PER_RUN


def estimate(plan: Plan, folder: Folder | None = None) -> Estimate:
    """Of what remains to be done in `folder`, or of the whole run."""
    size = seconds = files = trajectories = freed = 0.0
    is_kept = folder.chunk_test(thorough=False) if folder else None
    for stage in STAGES:
        is_done = folder and (folder.is_done if stage == "summarise" else folder.marker)
        if stage not in plan.markers or (is_done and is_done(plan.markers[stage])):
            continue
        for spec in plan.stores(stage):
            if spec.transient:  # it is run by `summarise`, for the chunks that are missing there
                continue
            chunks = math.prod(spec.grid)
            stored = spec.among(folder.store(spec.name).committed()) if folder else []
            if is_kept and stage == "summarise":  # a record may have outlived the cube
                stored = [chunk for chunk in stored if is_kept(spec.name, chunk)]
            left = 1 - len(stored) / chunks
            whole_size, whole_seconds = RULES[stage].cost(spec)
            size += left * whole_size
            trajectories += left * whole_size * (stage == "evaluate")
            if stage == "summarise" and not plan.experiment.study.keep_trajectories:
                held = spec.replicates - spec.replicates % REPLICATE_BLOCK
                freed += left * whole_size * held / whole_blocks(spec.replicates)
                loop_seconds = RULES["evaluate"].cost(spec.upstream["evaluate"])[1]
                whole_seconds += loop_seconds + SECONDS_PER_CHUNK * chunks
            seconds += left * (whole_seconds + SECONDS_PER_CHUNK * chunks)
            files += left * (FILES_PER_STORE + chunks * FILES_PER_CHUNK.get(stage, 30))
        if stage == "summarise":  # the new cube is built beside the old
            experiment = plan.experiment
            cells = (
                len(experiment.scenarios)
                * experiment.mps
                * len(catalogue_of(experiment.study).names)
            )
            size += cells * (4 * COMPRESSED * plan.replicates + 80)
            size += _dropped_bytes(folder) if folder else 0
    report = 0 if folder and folder.marker(plan.markers["report"]) else REPORT_BYTES
    return Estimate(size + report, seconds, round(files), trajectories, freed)


def _dropped_bytes(folder: Folder) -> int:
    """Of the chunks that are restored from the cube before it is replaced."""
    places = Holdings(folder.cube).places.items()
    return sum(folder.store(n).dropped_bytes(c) for n, place in places for c in place.chunks())

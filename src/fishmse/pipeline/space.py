"""Estimates of the disk space and time that a run needs."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean

from fishmse.common.errors import FishmseError
from fishmse.decisions.tuning import ROUNDS, TRIALS
from fishmse.pipeline.folder import Folder
from fishmse.pipeline.plan import STAGES, Plan
from fishmse.pipeline.spec import Spec, whole_blocks
from fishmse.study.parts import catalogue_of, measures

# Round figures from the built-in studies; docs/performance.md has the measurements.
COMPRESSED = 0.7
SECONDS_PER_CELL = 3e-9  # for one region and class over one quarter, summaries included
SECONDS_PER_CHUNK = 0.02
SECONDS_PER_STAGE = 6
DRAWS_PER_SAMPLE = 12
YIELD_SEARCH = 100  # a replicate's reference yield costs as much as this many projections
REPORT_BYTES = 8e6
RESERVE = 200_000  # bytes set aside, so that a full disk can still be reported


@dataclass(frozen=True)
class Estimate:
    bytes: float
    core_seconds: float

    def seconds(self, cores: int) -> float:
        return self.core_seconds / cores + SECONDS_PER_STAGE * (len(STAGES) - 1)


def estimate(plan: Plan, folder: Folder | None = None) -> Estimate:
    """Of what remains to be done in `folder`, or of the whole run."""
    size = seconds = 0.0
    for stage in STAGES:
        if stage not in plan.markers or (folder and folder.marker(plan.markers[stage])):
            continue
        for spec in plan.stores(stage):
            chunks = spec.chunks()
            stored = set(folder.store(spec.name).committed()) if folder else set()
            left = 1 - len(stored.intersection(chunks)) / len(chunks)
            whole = _whole_store(spec, whole_blocks(spec.replicates))
            size += left * whole.bytes
            seconds += left * (whole.core_seconds + SECONDS_PER_CHUNK * len(chunks))
        if stage == "summarise":  # the new cube is built beside the old
            experiment = plan.experiment
            cells = (
                len(experiment.scenarios)
                * experiment.mps
                * len(catalogue_of(experiment.study).names)
            )
            size += cells * (4 * COMPRESSED * plan.replicates + 80)
    report = 0 if folder and folder.marker(plan.markers["report"]) else REPORT_BYTES
    return Estimate(size + report, seconds)


def _whole_store(spec: Spec, replicates: int) -> Estimate:
    study = spec.scenario.study
    model, conditioning = study.model, study.conditioning
    quarter = SECONDS_PER_CELL * model.cells
    history, projection = 4 * len(model.years), quarter * 4 * study.years
    if spec.stage == "condition" and conditioning.method == "mcmc":
        runs = conditioning.mcmc.ensembles * conditioning.mcmc.chains * conditioning.mcmc.length
        return Estimate(
            16 * len(model.parameters()) * runs / conditioning.mcmc.thin,
            12 * quarter * history * runs,
        )
    if spec.stage == "condition":
        tried = replicates * DRAWS_PER_SAMPLE if conditioning.criteria_in_force else 0
        size = 8 * len(model.parameters()) * max(tried, replicates)
        return Estimate(size, 4 * quarter * history * tried)
    if spec.stage == "indicators":
        return Estimate(50_000, 0.5)
    if spec.entry is None:
        search = YIELD_SEARCH * projection if "openmse" in study.statistics.sets else 0
        return Estimate(
            8 * history * (len(model.fisheries) + 3) * replicates, (0.005 + search) * replicates
        )
    evaluations = replicates * len(spec.entry)
    decisions = study.years * fmean(1 / years for years in spec.entry.grid["frequency"])
    seconds = evaluations * (projection + decisions * spec.entry.procedure.seconds)
    if spec.stage == "tune":
        return Estimate(0, seconds * len(spec.trials) * TRIALS * ROUNDS)
    if spec.stage == "summarise":
        return Estimate(4 * COMPRESSED * len(catalogue_of(study).names) * evaluations, 0)
    values = len(measures(study)) * study.years * evaluations
    return Estimate(4 * COMPRESSED * values, seconds)


def free_bytes(folder: Folder) -> int:
    path = folder.path.absolute()
    return shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free


def require_space(plan: Plan, folder: Folder) -> None:
    needed, free = estimate(plan, folder).bytes, free_bytes(folder)
    if needed > free:
        raise FishmseError(
            f"not enough disk space in {folder.path}: the run needs about {show_bytes(needed)} more, "
            f"and {show_bytes(free)} is free. `fishmse clean` removes unused stores"
        )


def set_reserve(folder: Folder) -> None:
    if not (folder.state / "reserve").exists():
        (folder.state / "reserve").write_bytes(bytes(RESERVE))


def disk_full(folder: Folder) -> FishmseError:
    with suppress(OSError):
        (folder.state / "reserve").unlink()
    return FishmseError(
        f"the disk is full, or your quota is used up, in {folder.path}. Finished work is kept: "
        "make room, then run the same command again"
    )


def show_bytes(size: float) -> str:
    unit, name = next(
        (u for u in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if size >= u[0]), (1e3, "kB")
    )
    return f"{size / unit:,.{1 if size < 10 * unit else 0}f} {name}"


def show_seconds(seconds: float) -> str:
    unit, name = next(
        (u for u in ((86400, "days"), (3600, "h"), (60, "min")) if seconds >= 2 * u[0]), (1, "s")
    )
    return f"{seconds / unit:,.0f} {name}"

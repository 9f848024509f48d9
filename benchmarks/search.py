"""A search of the size of Fischer et al.'s (2021), against the closed loop that it is made of."""

import os
import time

from table import Row

import fishmse
from fishmse.common.memory import keep_freed_memory
from fishmse.stages import search as stage
from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.stages.stores import MP_BLOCK
from fishmse.store.folder import Folder
from fishmse.store.on_demand import DiskShelf
from fishmse.study.experiment import Experiment

RANGES = {
    "multiplier": [0.3, 1.5],
    "responsiveness": [0.1, 1],
    "threshold": [0.5, 1.5],
    "limit": [0, 0.5],
    "max_rise": [0.05, 1],
    "max_fall": [0.05, 1],
    "min_change": [0, 0.1],
    "max_advice": [1000, 4000],
}


def search(options):
    """CPU time of a whole run of the `tune` stage on one core, from the start of Snakemake."""
    replicates, years, generations = (50, 5, 2) if options.tiny else (500, 50, 26)
    limits = {"max_risk_20": {"max": 0.05}, "mapc": {"max": 0.15}}
    goal = {"search": RANGES, "maximise": "mean_catch", "subject_to": limits}
    overrides = {
        "years": years,
        "procedures": {"rule": {"class": "irate"}},
        "tuning": {
            "replicates": replicates,
            "entries": {"rule": goal | {"generations": generations}},
        },
    }
    out = options.scratch / "search"
    fishmse.run("tutorial", out=out, overrides=overrides, cores=1, until="replicates")
    work = Workspace(
        Plan(Experiment.load("tutorial", overrides=overrides)), DiskShelf(Folder(out), False)
    )
    spec = work.plan.specs["tune"]["", "rule_tuned"]
    trial, base = spec.trials[0][1], spec.entry.mps()[0]
    blocks = [work.block(trial.upstream["replicates"], n) for n in range(replicates // 50)]
    work.loop(trial).evaluate(blocks[0], spec.entry.procedure, [base])  # compiles the kernels

    began = sum(os.times()[:4])
    fishmse.run("tutorial", out=out, overrides=overrides, cores=1, until="tune")
    seconds = sum(os.times()[:4]) - began

    points = stage.tried(work, spec, 0, generations).points
    sample = points[:: max(1, len(points) // MP_BLOCK)][:MP_BLOCK].tolist()
    mps = [base | dict(zip(sorted(RANGES), point, strict=True)) for point in sample]
    keep_freed_memory()  # as a worker does
    began = time.process_time()
    for block in blocks:
        work.loop(trial).evaluate(block, spec.entry.procedure, mps)
    loop = (time.process_time() - began) * len(points) / len(mps)
    size = f"{len(points):,} candidates × {replicates} replicates × {years} years"
    detail = f"{seconds:.0f} s of CPU against {loop:.0f} s, for {size}"
    yield Row.at_most("A search, over its closed loop alone", seconds / loop, 1.5, "{:.2f}", detail)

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


LIMITS = {"max_risk_20": {"max": 0.05}, "mapc": {"max": 0.15}}


def _settings(options, **size):
    goal = {"search": RANGES, "maximise": "mean_catch", "subject_to": LIMITS} | size
    tuning = {"replicates": 50 if options.tiny else 500, "entries": {"rule": goal}}
    years = 5 if options.tiny else 50
    return {"years": years, "procedures": {"rule": {"class": "irate"}}, "tuning": tuning}


def _seconds_to_tune(out, overrides):
    began = sum(os.times()[:4])
    fishmse.run("tutorial", out=out, overrides=overrides, cores=1, until="tune")
    return sum(os.times()[:4]) - began


def search(options):
    """CPU time on one core. A search of 8 candidates measures the start of Snakemake, Dask and Python."""
    out, generations = options.scratch / "search", 2 if options.tiny else 26
    _seconds_to_tune(out, _settings(options, generations=1, candidates=9))  # upstream, and kernels
    start = _seconds_to_tune(out, _settings(options, generations=1, candidates=8))
    overrides = _settings(options, generations=generations)
    seconds = _seconds_to_tune(out, overrides)

    plan = Plan(Experiment.load("tutorial", overrides=overrides))
    work, spec = (
        Workspace(plan, DiskShelf(Folder(out), False)),
        plan.specs["tune"]["", "rule_tuned"],
    )
    points, trial = stage.tried(work, spec, 0, generations).points, spec.trials[0][1]
    sample = points[:: max(1, len(points) // MP_BLOCK)][:MP_BLOCK].tolist()
    base, source = spec.entry.mps()[0], trial.upstream["replicates"]
    mps = [base | dict(zip(sorted(RANGES), point, strict=True)) for point in sample]
    blocks = [work.block(source, number) for (number,) in source.chunks()]
    keep_freed_memory()  # as a worker does
    work.loop(trial).evaluate(blocks[0], spec.entry.procedure, mps)
    began = time.process_time()
    for block in blocks:
        work.loop(trial).evaluate(block, spec.entry.procedure, mps)
    loop = (time.process_time() - began) * len(points) / len(mps)
    detail = (
        f"{seconds - start:.0f} s against {loop:.0f} s, after {start:.0f} s to start; {len(points):,} "
        f"candidates × {spec.replicates} replicates × {overrides['years']} years"
    )
    ratio = (seconds - start) / loop
    yield Row.at_most("A search, over its closed loop alone", ratio, 1.5, "{:.2f}", detail)

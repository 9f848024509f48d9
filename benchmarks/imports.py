"""Whole commands on imported assessments. They need the reference reports in $FISHMSE_SHARED."""

import gzip
import os
import shutil
import time
from pathlib import Path

import numpy as np
from commands import CORES, command, timed
from table import Row

from fishmse.common.memory import keep_freed_memory
from fishmse.stages.stores import MP_BLOCK, REPLICATE_BLOCK
from fishmse.study.experiment import Experiment
from fishmse.study.inputs import read_inputs
from fishmse.study.parts import closed_loop

ROOT = Path(__file__).resolve().parents[1]
REPORTS = Path(os.environ.get("FISHMSE_SHARED", ROOT.parent / "shared")) / "reference" / "ss3"
GIGABYTE = 1e9


def _run(path, options, overrides):
    out, study = options.scratch / "imported", {"study": path, "data": None, "overrides": overrides}
    timing = timed(command(study, out))
    shutil.rmtree(out)
    return timing


def _memory(what, timing):
    peak = timing.memory / GIGABYTE
    return Row.at_most(f"Memory, {what}", peak, 1, "{:.2f} GB", "the largest process")


def _loop_seconds(path, overrides):
    """On one core, scaled up from three blocks of replicates."""
    keep_freed_memory()  # as a worker does
    experiment = Experiment.load(path, overrides=overrides)
    scenario, (entry,), times = experiment.scenarios[0], experiment.entries, []
    loop = closed_loop(scenario.study, read_inputs(scenario.study, scenario.files))
    for first in range(0, 4 * REPLICATE_BLOCK, REPLICATE_BLOCK):
        block = loop.model.replicates({}, first + np.arange(REPLICATE_BLOCK), loop.streams)
        began = time.process_time()
        for start in range(0, len(entry), MP_BLOCK):
            loop.evaluate(block, entry.procedure, entry.mps(start, start + MP_BLOCK))
        times.append(time.process_time() - began)
    return np.median(times[1:]) * scenario.study.replicates / REPLICATE_BLOCK


def swordfish(options):
    if options.tiny or not REPORTS.is_dir():
        return
    rule = {"class": "Islope1", "index": "UJPLL_SE", "gain": [n / 250 for n in range(1, 501)]}
    overrides = {"procedures": {"rule": rule}, "replicates": 1000, "report.reference": None}
    _run(REPORTS / "iotc_swo", options, overrides | {"replicates": 50})  # compiles the kernels
    run = _run(REPORTS / "iotc_swo", options, overrides)
    alone = _loop_seconds(REPORTS / "iotc_swo", overrides) / CORES
    yield Row.at_most(
        "IOTC's swordfish, 500 MPs × 1,000 replicates × 30 years, against its closed loop alone",
        run.seconds / alone,
        1.6,
        "{:.2f}×",
        f"{run.seconds:.0f} s against {alone:.0f} s; {run.cpu:.0f} s of CPU",
    )
    yield _memory("for that", run)


def _copies(folder, count):
    """Each has a comment of its own, since identical reports are imported only once."""
    texts = [gzip.decompress(p.read_bytes()) for p in sorted(REPORTS.glob("tuna_grid/*/Report*"))]
    for number in range(count):
        (run := folder / f"run{number}").mkdir(parents=True)
        text = texts[number % len(texts)].replace(b"\n", b"\n#C copy %d\n" % number, 1)
        (run / "Report.sso").write_bytes(text)
    return folder


def grid(options):
    if options.tiny or not REPORTS.is_dir():
        return
    small, large = (
        _run(_copies(options.scratch / f"grid{count}", count), options, {"replicates": count})
        for count in (43, 432)
    )
    yield Row.at_most(
        "A grid of 432 runs against one of 43, with a replicate for each, whole command",
        large.cpu / small.cpu,
        10.5,
        "{:.1f}×",
        f"{large.cpu:.0f} s of CPU against {small.cpu:.0f} s",
    )
    yield _memory("for the grid of 432", large)

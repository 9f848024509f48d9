"""Times the closed loop against the baseline, on one core and in one run.

    python benchmarks/closed_loop.py [--data FOLDER]

Without the IOTC data it uses the example's catches, which makes no difference to the work done.
"""

import argparse
import os
import sys
import time
from dataclasses import replace

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import baseline
import numpy as np

from fishmse.conditioning import draws
from fishmse.data.inputs import read_inputs
from fishmse.experiment import Experiment
from fishmse.loop import ClosedLoop
from fishmse.memory import keep_freed_memory
from fishmse.models.base import build
from fishmse.pipeline.spec import MP_BLOCK, REPLICATE_BLOCK
from fishmse.streams import Streams

ROUNDS = 5


def prepare(name, data):
    experiment = Experiment.load(name if data else "example", data=data)
    scenario = experiment.scenarios[0]
    study, inputs = scenario.study, read_inputs(scenario.study, scenario.files)
    if not data:
        real = Experiment.load(name)
        study, experiment = real.study, real
        catches = inputs.catches
        if study.model.kind == "age":  # join the two western regions, and repeat the last years
            catches = np.add.reduceat(catches, [0, 2, 3], axis=2)[[*range(63), 62, 62]]
        inputs = replace(inputs, catches=catches)
    model, streams = build(study, inputs), Streams(study.seed)
    judged = draws.run_block(study, inputs, model, streams, 0)
    kept = judged["parameters"][np.argsort(judged["verdict"], kind="stable")[:REPLICATE_BLOCK]]
    samples = dict(zip(study.model.history_parameters(), kept.T, strict=True))
    block = model.replicates(samples, np.arange(REPLICATE_BLOCK), streams)
    return ClosedLoop(study, inputs, model, streams), block, experiment.entries


def closed_loop(loop, block, entries):
    """Every MP on one block of replicates, in the pipeline's own chunks."""

    def work():
        for entry in entries:
            for start in range(0, len(entry), MP_BLOCK):
                loop.evaluate(block, entry.procedure, entry.mps(start, start + MP_BLOCK))
        return sum(map(len, entries)) * REPLICATE_BLOCK * loop.study.years * 4

    return work


def conditioning(loop):
    def work():
        draws.run_block(loop.study, loop.inputs, loop.model, loop.streams, 0)
        return draws.DRAWS * len(loop.study.model.years) * 4

    return work


def plain(loop, block):
    first = {name: values[0] for name, values in loop.model.samples(block).items()}
    rates, numbers = baseline.set_up(loop.study.model, first)

    def work():
        for _ in range(1000):
            baseline.quarter(numbers, rates, 1.0, baseline.EFFORT, 1.0, block["recent_rate"][0])
        return 1000

    return work


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the IOTC files")
    data = parser.parse_args().data
    keep_freed_memory()  # as a worker does
    size, age = prepare("skipjack-2014", data), prepare("skipjack-2016", data)
    cases = {
        "baseline": (plain(*size[:2]), None),
        "size model, closed loop, 2014 grids": (closed_loop(*size), 700),
        "size model, closed loop, one MP": (closed_loop(*size[:2], size[2][-1:]), None),
        "size model, conditioning with set-up": (conditioning(size[0]), None),
        "age model, closed loop, 2016 study": (closed_loop(*age), 3000),
        "age model, closed loop, 2014 grids": (closed_loop(*age[:2], size[2]), 3000),
    }
    seconds = {name: [] for name in cases}
    for _ in range(1 + ROUNDS):  # the first compiles; the cases take turns, to share any noise
        for name, (work, _) in cases.items():
            start = time.perf_counter()
            quarters = work()
            seconds[name].append((time.perf_counter() - start) / quarters)
    median = {name: np.median(times[1:]) for name, times in seconds.items()}
    print(f"{'':40}{'µs a quarter':>14}{'times baseline':>16}{'target':>8}")
    missed = False
    for name, (_, target) in cases.items():
        ratio = median["baseline"] / median[name]
        print(f"{name:40}{median[name] * 1e6:14.3f}{ratio:16,.0f}{target or '':>8}")
        missed |= ratio < (target or 0)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

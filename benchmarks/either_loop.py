"""Prints the CPU seconds of a study's closed loop, in this checkout or in release 0.1.

The arguments are the study, its overrides as JSON, and perhaps its data folder. Each round has
replicates of its own, so that it pays for their random streams, as a run does.
"""

import json
import statistics
import sys
import time

import numpy as np

from fishmse.common.memory import keep_freed_memory
from fishmse.common.streams import Streams
from fishmse.conditioning import draws

BLOCK, ROUNDS = 50, 3

try:
    from fishmse.stages.stores import blocks_in_a_pass
    from fishmse.study.experiment import Experiment
    from fishmse.study.inputs import read_inputs
    from fishmse.study.parts import closed_loop

    def set_up(study, inputs):
        return closed_loop(study, inputs), study.conditioning

except ImportError:
    from fishmse.data.inputs import read_inputs
    from fishmse.experiment.resolved import Experiment

    from fishmse.loop import ClosedLoop
    from fishmse.models.base import build

    def set_up(study, inputs):
        return ClosedLoop(study, inputs, build(study, inputs), Streams(study.seed)), study

    def blocks_in_a_pass(*_):
        return 1


def main(name, overrides, data=None):
    keep_freed_memory()  # as a worker does
    experiment = Experiment.load(name, data=data, overrides=json.loads(overrides))
    study, entries = experiment.scenarios[0].study, experiment.entries
    inputs = read_inputs(study, experiment.scenarios[0].files)
    loop, conditioning = set_up(study, inputs)
    judged = draws.run_block(conditioning, inputs, loop.model, loop.streams, 0)
    kept = judged["parameters"][np.argsort(judged["verdict"], kind="stable")[: 4 * BLOCK]]
    size = BLOCK * min(blocks_in_a_pass(study, entry, len(entry)) for entry in entries)

    def seconds(turn):
        spent = 0.0
        for start in range(0, study.replicates, size):
            numbers = np.arange(start, min(start + size, study.replicates))
            values = kept[numbers % len(kept)].T.copy()
            samples = dict(zip(study.model.history_parameters(), values, strict=True))
            block = loop.model.replicates(samples, numbers + turn * study.replicates, loop.streams)
            began = time.process_time()
            for entry in entries:
                loop.evaluate(block, entry.procedure, entry.mps())
            spent += time.process_time() - began
        return spent

    print(statistics.median([seconds(turn) for turn in range(1 + ROUNDS)][1:]))


if __name__ == "__main__":
    main(*sys.argv[1:])

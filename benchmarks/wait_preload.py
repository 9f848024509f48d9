"""Dask loads this into each worker of the timed-wait benchmark, and it swaps out the science."""

import os
import time

import numpy as np

from fishmse.execution import tasks as worker
from fishmse.stages import evaluate, replicates

ensure_chunks = worker.ensure_chunks


def wait(work, spec, chunk):
    """Only a token is stored: two cores could not encode what a thousand produce."""
    width = spec.chunk_lengths["mp"]
    time.sleep(float(os.environ["BENCHMARK_WAIT"]))
    shape = (50, min(width, len(spec.entry) - chunk[1] * width))
    return {"token": (("replicate", "mp"), np.zeros(shape, np.int8))}


def counted(*arguments):
    with open(os.environ["BENCHMARK_TASKS"], "a") as file:
        file.write(".")
    return ensure_chunks(*arguments)


def dask_setup(_):
    if worker.ensure_chunks is ensure_chunks:
        worker.ensure_chunks = counted
    evaluate.compute = wait
    replicates.compute = lambda *_: {"token": (("replicate",), np.zeros(50, np.int8))}

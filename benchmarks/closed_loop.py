"""The closed loop against the baseline, and its kernels against matrix multiplication.

All of it is CPU time on one core. The cases take turns, so that they share any noise.
"""

import functools
import time
from dataclasses import replace

import baseline
import numpy as np
from studies import size_study
from table import Row

from fishmse.common import streams
from fishmse.common.memory import keep_freed_memory
from fishmse.conditioning import draws
from fishmse.models.base import Control
from fishmse.stages.stores import MP_BLOCK, REPLICATE_BLOCK, blocks_in_a_pass
from fishmse.study.experiment import Experiment
from fishmse.study.inputs import read_inputs
from fishmse.study.parts import closed_loop

ROUNDS = 3


@functools.cache
def size_model(options):
    return _prepare(Experiment.load(**size_study(options)))


@functools.cache
def age_model(options):
    if not options.tiny:
        return _prepare(Experiment.load("skipjack-2016", data=options.data))
    # With no IOTC files: the example's catches, its western regions joined, its last year repeated.
    inputs = size_model(options)[0].inputs
    catches = np.add.reduceat(inputs.catches, [0, 2, 3], axis=2)[[*range(63), 62, 62]]
    return _prepare(Experiment.load("skipjack-2016"), replace(inputs, catches=catches))


def _prepare(experiment, inputs=None):
    """The loop, a block of replicates, and the study's entries."""
    keep_freed_memory()  # as a worker does
    study = experiment.scenarios[0].study
    inputs = inputs or read_inputs(study, experiment.scenarios[0].files)
    loop = closed_loop(study, inputs)
    model = loop.model
    judged = draws.run_block(study.conditioning, inputs, model, loop.streams, 0)
    kept = judged["parameters"][np.argsort(judged["verdict"], kind="stable")[:REPLICATE_BLOCK]]
    samples = dict(zip(study.model.history_parameters(), kept.T, strict=True))
    block = model.replicates(samples, np.arange(REPLICATE_BLOCK), loop.streams)
    return loop, block, experiment.entries


def _seconds_a_unit(cases, rounds):
    """Each case is a list of pieces of work, each of which returns how many units it did.

    A piece counts with its median time, and the pieces of the cases are spread among each other.
    """
    pieces = sorted(
        ((number + 0.5) / len(works), name, number)
        for name, works in cases.items()
        for number in range(len(works))
    )
    for works in cases.values():  # compiles, for few MPs and for many
        works[0](), works[len(works) // 2]()
    seconds, units = np.zeros((rounds, len(pieces))), np.zeros(len(pieces))
    for turn, place in np.ndindex(seconds.shape):
        _, name, number = pieces[place]
        began = time.process_time()
        units[place] = cases[name][number]()
        seconds[turn, place] = time.process_time() - began
    typical, names = np.median(seconds, axis=0), np.array([name for _, name, _ in pieces])
    return {name: typical[names == name].sum() / units[names == name].sum() for name in cases}


def _chunks(loop, block, entries):
    """Every MP on one block of replicates, in the pipeline's own chunks."""

    def work(entry, start):
        mps = entry.mps(start, start + MP_BLOCK)
        loop.evaluate(block, entry.procedure, mps)
        return len(mps) * REPLICATE_BLOCK * loop.model.years * 4

    starts = [(entry, start) for entry in entries for start in range(0, len(entry), MP_BLOCK)]
    return [functools.partial(work, *start) for start in starts]


def _fresh_blocks(loop, block, entry, study, pieces):
    """One MP, a pass of the loop a piece. The blocks all differ, so each pays for its own set-up."""
    size = REPLICATE_BLOCK * blocks_in_a_pass(study, entry, 1)

    def work(joined):
        streams._normal.cache_clear()  # or a later round would find its deviates drawn
        loop.evaluate(joined, entry.procedure, entry.mps(0, 1))
        return size * loop.model.years * 4

    blocks = [
        {name: values[(np.arange(size) + n) % REPLICATE_BLOCK] for name, values in block.items()}
        | {"replicate": np.arange(size) + n * size}
        for n in range(pieces)
    ]
    return [functools.partial(work, joined) for joined in blocks]


def _conditioning(loop, conditioning):
    draws.run_block(conditioning, loop.inputs, loop.model, loop.streams, 0)
    return draws.DRAWS * len(loop.model.settings.years) * 4


def _baseline(loop, block, quarters):
    first = {name: values[0] for name, values in loop.model.samples(block).items()}
    rates, numbers = baseline.set_up(loop.model.settings, first)

    def work():
        for _ in range(quarters):
            baseline.quarter(numbers, rates, 1.0, baseline.EFFORT, 1.0, block["recent_rate"][0, 0])
        return quarters

    return work


@functools.cache
def seconds_a_quarter(options):
    size, age, many = size_model(options), age_model(options), 3 if options.tiny else 20
    study = Experiment.load(**size_study(options)).study
    cases = {
        "baseline": [_baseline(*size[:2], 5 * many)] * many,
        "size": _chunks(*size),
        "single": _fresh_blocks(*size[:2], size[2][-1], study, 1 if options.tiny else 10),
        "conditioning": [functools.partial(_conditioning, size[0], study.conditioning)] * 2,
        "age": _chunks(*age[:2], size[2]),
    }
    return _seconds_a_unit(cases, 1 if options.tiny else ROUNDS)


def loops(options):
    seconds = seconds_a_quarter(options)
    yield Row("The baseline", f"{seconds['baseline'] * 1e6:.0f} µs a quarter")
    for case, measure, target in (
        ("size", "Size model's closed loop on the 2014 grids, against the baseline", 2000),
        ("single", "The same with a single MP", 400),
        ("conditioning", "Conditioning, set-up included", 300),
        ("age", "Age model's closed loop on the 2014 grids", 6000),
    ):
        ratio, detail = seconds["baseline"] / seconds[case], f"{seconds[case] * 1e6:.3g} µs"
        yield Row.at_least(measure, ratio, target, "{:,.0f}×", detail)


def _kernel(loop, block, mps, years):
    """Only the multiply-adds in loops over classes count, and none on padding or on a zero."""
    biology = loop.model.biology(loop.model.samples(block))
    _, regions, classes = block["numbers"].shape
    gears, fished = len(loop.model.gears), biology.selectivity.any(axis=(0, 1)).sum()
    count = regions * (classes + 2 * gears * fished + regions * classes)  # spawn, fish, move
    if hasattr(biology, "growth"):
        count += regions * (classes + np.count_nonzero(biology.growth) / len(biology.growth))
    batch = loop.model.project(block, mps, Control.EFFORT, []).batch
    batch.orders.effort[:] = 1

    def work():
        for _ in range(years):
            batch.step = 0
            batch.run()
        return count * 4 * years * REPLICATE_BLOCK * mps

    return work


def kernels(options):
    matrix, repeats = np.random.default_rng(1).random((512, 512)), 1 if options.tiny else 5
    cases = {"matrix": [lambda: (matrix @ matrix).size * len(matrix)] * 4 * repeats}
    for name, (loop, block, _) in (("Size", size_model(options)), ("Age", age_model(options))):
        cases[f"{name} kernel, {MP_BLOCK} MPs"] = [_kernel(loop, block, MP_BLOCK, 3)] * repeats
        cases[f"{name} kernel, one MP"] = [_kernel(loop, block, 1, 100)] * repeats
    seconds = _seconds_a_unit(cases, ROUNDS)
    limit = seconds.pop("matrix")
    yield Row("Matrix multiplication, one thread", f"{1e-9 / limit:.1f} billion multiply-adds/s")
    for name, each in seconds.items():
        yield Row(name, f"{limit / each:.0%} of that ({1e-9 / each:.1f} billion)")

"""How the CPU time of SMC grows with particles and with years, on simulated stocks.

It is timed within this process, with kernels compiled. Each year adds a catch, an index value and
a recruitment deviation, so a longer history needs more moves, and each costs more. Two rows with no
target show how much of that remains with many particles, and with no more index values.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from fit_coverage import likelihood_of, simulate
from table import Row

from fishmse.common.streams import Streams
from fishmse.conditioning import smc
from fishmse.tables.tidy import Series

PARTICLES, YEARS, DATA_SETS = 256, 40, 8
ALLOWANCE = 1.25  # over proportional growth


class Cost(NamedTuple):
    seconds: float
    stages: float
    moves: float


def cost(seed: int, years: int, particles: int, every: int = 1) -> Cost:
    """Of one population, with an index value once in `every` years."""
    found = simulate(likelihood_of("age_structured", years), seed)[0]
    index, kept = found.inputs.indices["cpue"], slice(every - 1, None, every)
    index = Series(index.year[kept], index.quarter[kept], index.value[kept], index.sd[kept])
    sized = found.settings.smc.model_copy(update={"particles": particles})
    found = replace(
        found,
        settings=found.settings.model_copy(update={"smc": sized}),
        inputs=replace(found.inputs, indices={"cpue": index}),
    )
    began = time.process_time()
    population = smc.run_population(found, Streams(seed), 0)
    if population["power"] < 1:
        raise SystemExit(f"the fit of {years} years with {particles} particles did not finish")
    return Cost(time.process_time() - began, int(population["stages"]), int(population["moves"]))


def compared(new: Cost, old: Cost) -> str:
    return (
        f"{new.seconds:.2f} s against {old.seconds:.2f} s; {new.moves:.0f} moves in "
        f"{new.stages:.1f} stages against {old.moves:.0f} in {old.stages:.1f}"
    )


def growth(options):
    years, sets = (10, 1) if options.tiny else (YEARS, DATA_SETS)
    twice, many = 2 * years, 4 * PARTICLES
    cost(0, years, PARTICLES)  # compiles
    # The sizes take turns, so that a change in the machine's speed falls on all alike.
    sizes = [(y, p) for y in (years, twice) for p in (PARTICLES, many)] + [(twice, PARTICLES, 2)]
    means = np.mean([[cost(seed, *size) for size in sizes] for seed in range(sets)], axis=0)
    base, more, longer, both, sparse = map(Cost._make, means)
    for change, factor, new in (
        (f"{many:,} particles against {PARTICLES}", 4, more),
        (f"{twice} years against {years}", 2, longer),
    ):
        most, ratio = ALLOWANCE * factor, new.seconds / base.seconds
        yield Row.at_most(f"SMC's CPU time, {change}", ratio, most, "{:.1f}×", compared(new, base))
        each = [1000 * one.seconds / one.moves for one in (new, base)]
        detail = "{:.1f} ms against {:.1f} ms".format(*each)
        yield Row.at_most(f"One of its moves, {change}", each[0] / each[1], most, "{:.1f}×", detail)
    for condition, new, old in (
        (f"{many:,} particles", both, more),
        (f"{years} index values", sparse, base),
    ):
        yield Row(
            f"SMC's CPU time, {twice} years against {years}, with {condition} in both",
            f"{new.seconds / old.seconds:.1f}× ({compared(new, old)})",
        )

"""How the CPU time of SMC grows with particles and with years, on simulated stocks.

It is timed within this process, with kernels compiled. Each year adds a catch, an index value and
a recruitment deviation, so a longer history may also need more moves; the rows give their number.
"""

import time
from dataclasses import replace

import numpy as np
from fit_coverage import likelihood_of, simulate
from table import Row

from fishmse.common.streams import Streams
from fishmse.conditioning import smc

PARTICLES, YEARS, DATA_SETS = 256, 40, 8
ALLOWANCE = 1.25  # over proportional growth


def cost(years, particles, seed):
    """The CPU seconds and the moves of one population."""
    found = simulate(likelihood_of("age_structured", years), seed)[0]
    sized = found.settings.smc.model_copy(update={"particles": particles})
    found = replace(found, settings=found.settings.model_copy(update={"smc": sized}))
    began = time.process_time()
    population = smc.run_population(found, Streams(seed), 0)
    if population["power"] < 1:
        raise SystemExit(f"the fit of {years} years with {particles} particles did not finish")
    return time.process_time() - began, int(population["moves"])


def growth(options):
    years, sets = (10, 1) if options.tiny else (YEARS, DATA_SETS)
    cost(years, PARTICLES, 0)  # compiles
    # The sizes take turns, so that a change in the machine's speed falls on all alike.
    sizes = (years, PARTICLES), (years, 4 * PARTICLES), (2 * years, PARTICLES)
    base, more, longer = np.mean([[cost(*size, seed) for size in sizes] for seed in range(sets)], 0)
    for change, factor, (seconds, moves) in (
        (f"{4 * PARTICLES:,} particles against {PARTICLES}", 4, more),
        (f"{2 * years} years against {years}", 2, longer),
    ):
        most, each = ALLOWANCE * factor, (1000 * seconds / moves, 1000 * base[0] / base[1])
        whole = f"{seconds:.2f} s against {base[0]:.2f} s; {moves:.0f} moves against {base[1]:.0f}"
        yield Row.at_most(f"SMC's CPU time, {change}", seconds / base[0], most, "{:.1f}×", whole)
        detail = "{:.1f} ms against {:.1f} ms".format(*each)
        yield Row.at_most(f"One of its moves, {change}", each[0] / each[1], most, "{:.1f}×", detail)

"""The size model's population step, and its equilibrium."""

from typing import NamedTuple

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.compiled import kernel
from fishmse.models.quarterly.fishing_kernel import (
    Fleet,
    Orders,
    Record,
    Stock,
    close_year,
    fish,
    relative_recruitment,
    spawn,
)
from fishmse.models.simd import fma, load, prefetch, splat, store


class Dynamics(NamedTuple):
    b0: Array  # (row,)
    r0: Array  # (row, region) unfished recruits a quarter
    recruit_sizes: Array  # (row, size) shares
    growth: Array  # (row, to size, from size), natural survival included
    band: Array  # (to size, 2) the range of source sizes outside which `growth` is 0
    movement: Array  # (row, to region, from region)


@kernel
def advance(
    numbers: Array,
    scratch: Array,
    dynamics: Dynamics,
    stock: Stock,
    fleet: Fleet,
    orders: Orders,
    record: Record,
    first_step: int,
) -> None:
    """Runs `numbers` (pack, region, size, lane) through the years of `fleet.shares`.

    `scratch` is (region, size, lane). `first_step` is where to begin in `stock.multiplier`.
    """
    packs, regions, sizes = len(numbers), len(fleet.regions), numbers.shape[2]
    growth, band, movement = dynamics.growth, dynamics.band, dynamics.movement
    for pack in range(packs):
        row, slot = stock.row[pack], pack if record.keep else 0
        for year in range(len(fleet.shares)):
            for quarter in range(4):
                at = (slot, year, quarter)
                status = spawn(numbers, stock, record, pack, at) / load(dynamics.b0, (row,))
                strength = relative_recruitment(status, load(stock.steepness, (row,)))
                strength *= load(stock.multiplier, (row, first_step + 4 * year + quarter))
                for region in range(regions):
                    recruits = strength * load(dynamics.r0, (row, region))
                    store(record.recruits, (*at, region), recruits)
                    for size in range(sizes):
                        here = (pack, region, size)
                        share = load(dynamics.recruit_sizes, (row, size))
                        store(numbers, here, fma(recruits, share, load(numbers, here)))

                fish(numbers, stock, fleet, orders, record, pack, at)

                # Each loop below makes two results at once, which share their loads.
                for region in range(regions):
                    for one in range(0, sizes, 2):
                        two = min(one + 1, sizes - 1)
                        n_one, n_two = splat(0.0), splat(0.0)
                        for source in range(band[one, 0], band[one, 1]):
                            n = load(numbers, (pack, region, source))
                            n_one = fma(n, load(growth, (row, one, source)), n_one)
                            n_two = fma(n, load(growth, (row, two, source)), n_two)
                        store(scratch, (region, one), n_one)
                        store(scratch, (region, two), n_two)
                        # Over the year, this fetches all of the next pack.
                        prefetch(numbers, (pack + 1, region, one + quarter // 2), quarter % 2)
                for one in range(0, regions, 2):
                    two = min(one + 1, regions - 1)
                    for size in range(sizes):
                        n_one, n_two = splat(0.0), splat(0.0)
                        for source in range(regions):
                            n = load(scratch, (source, size))
                            n_one = fma(n, load(movement, (row, one, source)), n_one)
                            n_two = fma(n, load(movement, (row, two, source)), n_two)
                        store(numbers, (pack, one, size), n_one)
                        store(numbers, (pack, two, size), n_two)
            close_year(fleet, record, pack, slot, year)


@kernel
def equilibrium(
    growth: Array, movement: Array, escape: Array, numbers: Array, scratch: tuple[Array, ...]
) -> None:
    """Turns recruits into the steady numbers before fishing: x = recruits + move(grow(escape x)).

    `growth` and `movement` are (set, to, from); `escape` and `numbers` are (set, region, size).
    With n = regions × sizes, `scratch` is floats (n, n) and (n,), and two of unsigned integers (n,).
    Ordered by size the system is banded. Fish only die, so its columns are diagonally dominant and
    elimination needs no pivoting.
    """
    sets, regions, sizes = escape.shape
    n = regions * sizes
    matrix, x, starts, ends = scratch
    for k in range(sets):
        for to in range(sizes):
            low, high = to, to + 1
            for source in range(sizes):
                if growth[k, to, source] != 0:
                    low, high = min(low, source), max(high, source + 1)
            if to:
                high = max(high, np.int64(ends[to * regions - 1]) // regions)
            for region in range(regions):
                i = to * regions + region
                starts[i], ends[i] = low * regions, high * regions
                for source in range(low, high):
                    for origin in range(regions):
                        flow = movement[k, region, origin] * growth[k, to, source]
                        matrix[i, source * regions + origin] = -flow * escape[k, origin, source]
                matrix[i, i] += 1
                x[i] = numbers[k, region, to]
        one = np.uint64(1)  # unsigned indices spare numba its checks for negative ones
        for i in range(n):
            for pivot in range(starts[i], np.uint64(i)):
                factor = matrix[i, pivot] / matrix[pivot, pivot]
                for j in range(pivot + one, ends[pivot]):
                    matrix[i, j] -= factor * matrix[pivot, j]
                x[i] -= factor * x[pivot]
        for i in range(n - 1, -1, -1):
            for j in range(np.uint64(i + 1), ends[i]):
                x[i] -= matrix[i, j] * x[j]
            x[i] /= matrix[i, i]
            numbers[k, i % regions, i // regions] = x[i]

"""The size model's population step, and its equilibrium."""

from typing import NamedTuple

from fishmse.common.arrays import Array
from fishmse.compute.compiled import kernel
from fishmse.compute.simd import fma, load, prefetch, splat, store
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


class Dynamics(NamedTuple):
    b0: Array  # (row,)
    r0: Array  # (row, region) unfished recruits a quarter
    recruit_sizes: Array  # (row, size) shares
    recruit_stop: int  # from this size on, they are 0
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
                    for size in range(dynamics.recruit_stop):
                        here = (pack, region, size)
                        share = load(dynamics.recruit_sizes, (row, size))
                        store(numbers, here, fma(recruits, share, load(numbers, here)))

                fish(numbers, stock, fleet, orders, record, pack, at)

                # Each loop below makes two results at once, which share their loads.
                for one in range(0, sizes, 2):
                    two = min(one + 1, sizes - 1)
                    for region in range(regions):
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
    growth: Array,
    movement: Array,
    escape: Array,
    numbers: Array,
    band: Array,
    row: Array,
    upper: Array,
) -> None:
    """Turns recruits into the steady numbers before fishing: x = recruits + move(grow(escape x)).

    `growth` and `movement` are (pack, to, from, lane); `escape` and `numbers` are (pack, size,
    region, lane). Ordered by size the system is banded: `band` (size, 2) holds each size's range of
    sources, which includes itself and ends no sooner than the one before. Fish only die, so the
    columns are diagonally dominant and elimination needs no pivoting.

    With n = sizes × regions, `row` (n, lane) is scratch for the row being eliminated, and `upper`
    (n, distance from the diagonal, lane) for the finished ones, each divided by its diagonal.
    """
    packs, sizes, regions = escape.shape[:3]
    for k in range(packs):
        for to in range(sizes):
            low, high = band[to, 0], band[to, 1]
            for region in range(regions):
                i = to * regions + region
                for source in range(low, high):
                    for origin in range(regions):
                        flow = load(movement, (k, region, origin)) * load(growth, (k, to, source))
                        flow *= load(escape, (k, source, origin))
                        store(row, (source * regions + origin,), 0.0 - flow)
                store(row, (i,), load(row, (i,)) + 1.0)

                x = load(numbers, (k, to, region))
                for size in range(low, to + 1):
                    for origin in range(regions if size < to else region):
                        pivot = size * regions + origin
                        factor = 0.0 - load(row, (pivot,))
                        for j in range(pivot + 1, band[size, 1] * regions):
                            above = load(upper, (pivot, j - pivot))
                            store(row, (j,), fma(factor, above, load(row, (j,))))
                        x = fma(factor, load(numbers, (k, size, origin)), x)
                scale = 1.0 / load(row, (i,))
                for j in range(i + 1, high * regions):
                    store(upper, (i, j - i), load(row, (j,)) * scale)
                store(numbers, (k, to, region), x * scale)

        for to in range(sizes - 1, -1, -1):
            for region in range(regions - 1, -1, -1):
                i, x = to * regions + region, load(numbers, (k, to, region))
                for j in range(i + 1, band[to, 1] * regions):
                    x -= load(upper, (i, j - i)) * load(row, (j,))
                store(row, (i,), x)
                store(numbers, (k, to, region), x)

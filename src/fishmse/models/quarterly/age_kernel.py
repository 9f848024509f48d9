"""The age model's population step."""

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
    b0: Array  # (row, region)
    r0: Array  # (row, region) unfished recruits a quarter
    transfer: Array  # (row, age, to region, from region): natural survival, then movement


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
    """Runs `numbers` (pack, region, age, lane) through the years of `fleet.shares`.

    `scratch` is not needed. `first_step` is where to begin in `stock.multiplier`.
    """
    packs, regions, ages = len(numbers), len(fleet.regions), numbers.shape[2]
    transfer = dynamics.transfer
    for pack in range(packs):
        row, slot = stock.row[pack], pack if record.keep else 0
        for year in range(len(fleet.shares)):
            for quarter in range(4):
                at = (slot, year, quarter)
                spawn(numbers, stock, record, pack, at)
                multiplier = load(stock.multiplier, (row, first_step + 4 * year + quarter))
                for region in range(regions):
                    status = load(record.spawners, (*at, region)) / load(dynamics.b0, (row, region))
                    strength = relative_recruitment(status, load(stock.steepness, (row,)))
                    recruits = strength * multiplier * load(dynamics.r0, (row, region))
                    store(record.recruits, (*at, region), recruits)
                    oldest, next_oldest = (pack, region, ages - 1), (pack, region, ages - 2)
                    store(numbers, next_oldest, load(numbers, next_oldest) + load(numbers, oldest))
                # From the oldest down, so that each age is read before it is overwritten.
                for age in range(ages - 1, 0, -1):
                    for region in range(regions):
                        n = splat(0.0)
                        for source in range(regions):
                            younger = load(numbers, (pack, source, age - 1))
                            n = fma(younger, load(transfer, (row, age, region, source)), n)
                        store(numbers, (pack, region, age), n)
                    # Over the year, this fetches nearly all of the next pack.
                    for one in range(0, regions, 2):
                        prefetch(numbers, (pack + 1, one + quarter // 2, age), quarter % 2)
                for region in range(regions):
                    n = splat(0.0)
                    for source in range(regions):
                        born = load(record.recruits, (*at, source))
                        n = fma(born, load(transfer, (row, 0, region, source)), n)
                    store(numbers, (pack, region, 0), n)
                fish(numbers, stock, fleet, orders, record, pack, at)
            close_year(fleet, record, pack, slot, year)

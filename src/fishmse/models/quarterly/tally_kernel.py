"""Counts the fish that the measured fisheries meet and catch."""

from typing import Any, NamedTuple

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner
from fishmse.compute.simd import fma, load, maximum, splat, store


class Tally(NamedTuple):
    """Sums over a year's quarters. With no fishery measured, the last two are empty."""

    measured: Array  # (region, gear) flags
    caught: Array  # (pack, year, gear, class, lane) numbers
    fishable: Array  # (pack, year, lane) numbers × selectivity


@inner
def count(
    tally: Tally, numbers: Array, selectivity: Array, rates: Array, row: int, pack: int, at: Any
) -> None:
    """Adds one quarter in one region, at (slot, year, quarter, region), before its fish are taken."""
    year, region, gears = at[1], at[3], tally.measured.shape[1]
    fishable = load(tally.fishable, (pack, year))
    for gear in range(gears):
        if tally.measured[region, gear]:
            rate = load(rates, (*at, gear))
            for c in range(numbers.shape[2]):
                sought = splat(0.0)
                for other in range(gears):
                    sought = fma(
                        load(rates, (*at, other)), load(selectivity, (row, other, c)), sought
                    )
                met = load(numbers, (pack, region, c)) * load(selectivity, (row, gear, c))
                fishable += met
                here = (pack, year, gear, c)
                # Gears that together seek more than a class holds share what there is.
                caught = fma(met, rate / maximum(1.0, sought), load(tally.caught, here))
                store(tally.caught, here, caught)
    store(tally.fishable, (pack, year), fishable)

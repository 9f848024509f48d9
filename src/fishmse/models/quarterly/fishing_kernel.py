"""Spawning, fishing and recording for one pack of evaluations, shared by the two models.

A class is a size or an age. Arrays of coefficients have an axis of lanes at their end only if
the lanes belong to different replicates (see `Layout`).
"""

from typing import Any, NamedTuple

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner
from fishmse.compute.simd import (
    any_above,
    any_differs,
    fma,
    load,
    maximum,
    minimum,
    prefetch,
    splat,
    sqrt,
    store,
)

TINY = 1e-300  # keeps 0/0 from an empty fishery at 0
# Rows of Record.annual. A row for each gear's catch follows, then one for each group's abundance.
BIOMASS, LATEST_BIOMASS, ESCAPEMENT, CATCH, FIRST_GEAR = range(5)


class Stock(NamedTuple):
    row: Array  # (pack,) the row that each pack reads in the arrays below
    steepness: Array  # (row,)
    multiplier: Array  # (row, step) on recruitment
    fecundity: Array  # (row, class) tonnes of spawners per fish
    selectivity: Array  # (row, class, gear)
    exploitable: Array  # (row, class, gear) vulnerable tonnes per fish
    recent: Array  # (row, quarter, region, gear) harvest rates at effort 1
    pattern: Array  # (row, quarter, region, gear) relative harvest rates under F control


class Fleet(NamedTuple):
    # A tuple's length is part of its type, so loops over these two are unrolled when compiled.
    regions: tuple[int, ...]
    gears: tuple[int, ...]
    first_class: int  # no gear selects a lower one
    main: Array  # (region, gear) 1 for a main fishery
    groups: Array  # (group, region, gear) 1 for a member
    shares: Array  # (year, quarter, region, gear) of Orders.catch


class Orders(NamedTuple):
    """In any lane, two of the three are 0."""

    catch: Array  # (pack, lane)
    effort: Array  # (pack, lane)
    rate: Array  # (quarter, pack, lane): u = 1 - exp(-F)


class Tally(NamedTuple):
    """Sums over a year's quarters. With no fishery measured, the last two are empty."""

    measured: Array  # (region, gear) flags
    caught: Array  # (pack, year, gear, class, lane) numbers
    fishable: Array  # (pack, year, lane) numbers × selectivity


class Record(NamedTuple):
    """A slot is the pack if `keep`, and otherwise one that all packs reuse."""

    keep: bool
    spawners: Array  # (slot, year, quarter, region, lane)
    recruits: Array  # (slot, year, quarter, region, lane)
    vulnerable: Array  # (slot, year, quarter, region, gear, lane)
    rate: Array  # (slot, year, quarter, region, gear, lane)
    catch: Array  # (slot, year, quarter, region, gear, lane)
    survivor_step: Array  # (year, quarter) where in `survivors` that quarter goes, or -1
    survivors: Array  # (slot, kept step, region, class, lane) numbers after fishing
    annual: Array  # (measure, year, pack, lane)
    tally: Tally


@inner
def spawn(numbers: Array, stock: Stock, record: Record, pack: int, at: Any) -> Any:
    """Records each region's spawners at (slot, year, quarter), and returns their sum."""
    row, fecundity = stock.row[pack], stock.fecundity
    whole, regions = splat(0.0), numbers.shape[1]
    for one in range(0, regions, 2):  # two at once, so that neither sum waits on itself
        two = min(one + 1, regions - 1)
        b_one, b_two = splat(0.0), splat(0.0)
        for c in range(numbers.shape[2]):
            b_one = fma(load(numbers, (pack, one, c)), load(fecundity, (row, c)), b_one)
            b_two = fma(load(numbers, (pack, two, c)), load(fecundity, (row, c)), b_two)
        store(record.spawners, (*at, one), b_one)
        store(record.spawners, (*at, two), b_two)
    for region in range(regions):
        whole += load(record.spawners, (*at, region))
    return whole


@inner
def relative_recruitment(status: Any, steepness: Any) -> Any:
    """Beverton-Holt."""
    return (
        4.0
        * steepness
        * status
        / maximum(TINY, (5.0 * steepness - 1.0) * status + (1.0 - steepness))
    )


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
                        load(rates, (*at, other)), load(selectivity, (row, c, other)), sought
                    )
                met = load(numbers, (pack, region, c)) * load(selectivity, (row, c, gear))
                fishable += met
                here = (pack, year, gear, c)
                # Gears that together seek more than a class holds share what there is.
                caught = fma(met, rate / maximum(1.0, sought), load(tally.caught, here))
                store(tally.caught, here, caught)
    store(tally.fishable, (pack, year), fishable)


@inner
def fish(
    numbers: Array, stock: Stock, fleet: Fleet, orders: Orders, record: Record, pack: int, at: Any
) -> None:
    """Sets the harvest rates, records the catches, and removes them from `numbers`."""
    slot, year, quarter = at
    row, regions, gears = stock.row[pack], len(fleet.regions), len(fleet.gears)
    first, classes = fleet.first_class, numbers.shape[2]
    selectivity, exploitable = stock.selectivity, stock.exploitable
    vulnerable, rates, catches = record.vulnerable, record.rate, record.catch

    for region in range(regions):
        for one in range(0, gears, 2):  # two gears at once share the loads of numbers
            two = min(one + 1, gears - 1)
            v_one, v_two = splat(0.0), splat(0.0)
            for c in range(first, classes):
                n = load(numbers, (pack, region, c))
                v_one = fma(n, load(exploitable, (row, c, one)), v_one)
                v_two = fma(n, load(exploitable, (row, c, two)), v_two)
            store(vulnerable, (*at, region, one), v_one)
            store(vulnerable, (*at, region, two), v_two)

    scale = load(orders.rate, (quarter, pack))
    for half in range(2):
        prefetch(orders.rate, (quarter, pack + 1), half)
        for measure in range(quarter, len(record.annual), 4):
            prefetch(record.annual, (measure, year, pack + 1), half)
    if any_differs(scale, 0.0):
        v_main, v_pattern = splat(0.0), splat(0.0)
        for region in range(regions):
            for gear in range(gears):
                v = load(vulnerable, (*at, region, gear))
                v_main = fma(v, fleet.main[region, gear], v_main)
                v_pattern = fma(v, load(stock.pattern, (row, quarter, region, gear)), v_pattern)
        scale = scale * v_main / maximum(TINY, v_pattern)

    for region in range(regions):
        summed = splat(0.0)
        for gear in range(gears):
            v = load(vulnerable, (*at, region, gear))
            sought = load(orders.catch, (pack,)) * fleet.shares[year, quarter, region, gear]
            rate, fishery = sought / maximum(TINY, v), (row, quarter, region, gear)
            rate = fma(load(orders.effort, (pack,)), load(stock.recent, fishery), rate)
            rate = minimum(1.0, fma(scale, load(stock.pattern, fishery), rate))
            store(rates, (*at, region, gear), rate)
            store(catches, (*at, region, gear), rate * v)
            summed += rate

        if len(record.tally.caught):
            count(record.tally, numbers, selectivity, rates, row, pack, (*at, region))

        if any_above(summed, 1.0):
            # Gears that together seek more than a class holds share what there is. In a lane where
            # they do not, each correction is exactly 0, so a neighbour's excess changes no bit.
            for c in range(first, classes):
                taken = splat(0.0)
                for gear in range(gears):
                    taken = fma(
                        load(rates, (*at, region, gear)), load(selectivity, (row, c, gear)), taken
                    )
                if any_above(taken, 1.0):
                    lacking = load(numbers, (pack, region, c)) * (1.0 - 1.0 / maximum(1.0, taken))
                    for gear in range(gears):
                        excess = (
                            lacking
                            * load(exploitable, (row, c, gear))
                            * load(rates, (*at, region, gear))
                        )
                        store(
                            catches,
                            (*at, region, gear),
                            load(catches, (*at, region, gear)) - excess,
                        )

        for c in range(first, classes, 2):  # two classes at once share the loads of the rates
            other = min(c + 1, classes - 1)
            u_one, u_two = splat(0.0), splat(0.0)
            for gear in range(gears):
                rate = load(rates, (*at, region, gear))
                u_one = fma(rate, load(selectivity, (row, c, gear)), u_one)
                u_two = fma(rate, load(selectivity, (row, other, gear)), u_two)
            n_one = load(numbers, (pack, region, c)) * (1.0 - minimum(1.0, u_one))
            n_two = load(numbers, (pack, region, other)) * (1.0 - minimum(1.0, u_two))
            store(numbers, (pack, region, c), n_one)
            store(numbers, (pack, region, other), n_two)

    step = record.survivor_step[year, quarter]
    if step >= 0:
        for region in range(regions):
            for c in range(classes):
                store(record.survivors, (slot, step, region, c), load(numbers, (pack, region, c)))


@inner
def close_year(fleet: Fleet, record: Record, pack: int, slot: int, year: int) -> None:
    """Reduces the year's four quarters to its annual measures."""
    annual, vulnerable = record.annual, record.vulnerable
    regions, gears = len(fleet.regions), len(fleet.gears)
    for gear in range(gears):
        tonnes = splat(0.0)
        for quarter in range(4):
            for region in range(regions):
                tonnes += load(record.catch, (slot, year, quarter, region, gear))
        store(annual, (FIRST_GEAR + gear, year, pack), tonnes)
    biomass, latest, escapement, catch = splat(0.0), splat(0.0), splat(1.0), splat(0.0)
    for quarter in range(4):
        latest, caught, v_main = splat(0.0), splat(0.0), splat(0.0)
        for region in range(regions):
            latest += load(record.spawners, (slot, year, quarter, region))
            for gear in range(gears):
                here = (slot, year, quarter, region, gear)
                caught += load(record.catch, here)
                v_main = fma(load(vulnerable, here), fleet.main[region, gear], v_main)
        biomass += latest
        catch += caught
        escapement *= 1.0 - minimum(0.99, caught / maximum(TINY, v_main))
    store(annual, (BIOMASS, year, pack), biomass * 0.25)
    store(annual, (LATEST_BIOMASS, year, pack), latest)
    store(annual, (ESCAPEMENT, year, pack), escapement)
    store(annual, (CATCH, year, pack), catch)

    for group in range(len(fleet.groups)):
        product = splat(1.0)
        for quarter in range(0, 4, 2):  # two at once share the search for members
            v_one, v_two = splat(0.0), splat(0.0)
            for region in range(regions):
                for gear in range(gears):
                    if fleet.groups[group, region, gear]:
                        v_one += load(vulnerable, (slot, year, quarter, region, gear))
                        v_two += load(vulnerable, (slot, year, quarter + 1, region, gear))
            product = product * v_one * v_two
        store(annual, (FIRST_GEAR + gears + group, year, pack), sqrt(sqrt(product)))

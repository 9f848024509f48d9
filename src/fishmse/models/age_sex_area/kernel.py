"""One year of the age, sex and area model. A class is a sex and an age; the last area may be foreign."""

import math
from typing import NamedTuple

import numpy as np

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel

RATE, QUOTA, CATCHES, EFFORT = range(4)  # what an order gives
FIXED, PROPORTIONAL, MOVE_ON = range(3)  # how the fleet is shared among regions
# Rows of the record. Those before RATE_FELT describe the start of a step.
(
    SPAWNERS,
    BIOMASS,
    VULNERABLE,
    FISHABLE,
    YOUNGEST,
    RATE_FELT,
    SHARE,
    CATCH,
    CATCH_PER_F,
    SHORTFALL,
) = range(10)
ROWS = 10


class Stock(NamedTuple):
    """Each begins with the replicate."""

    mortality: Array  # (class,) per year
    selectivity: Array  # (class,)
    weight: Array  # (class,)
    fecundity: Array  # (class,)
    sex_share: Array  # (sex,)
    habitat: Array  # (area,)
    resident: Array
    r0: Array
    b0: Array
    steepness: Array
    unfished: Array  # (step, area): fishable numbers
    precision: Array  # of the Dirichlet on catch at age; 0 for none


class Fleet(NamedTuple):
    regions: int
    allocation: int
    summed: bool  # an F is the sum of the regions' rates, and not the one that the stock feels
    move: float
    share: float
    cease: float
    max_f: float
    foreign_f: float


class Year(NamedTuple):
    kind: Array  # (replicate, mp): RATE, QUOTA, CATCHES or EFFORT
    level: Array  # (replicate, mp)
    catches: Array  # (step, region), for CATCHES at level 1
    shares: Array  # (replicate, step, region), for FIXED
    season: Array  # (replicate, step): multiplies a RATE, and has a mean of 1
    effort: Array  # (replicate, step): the sum of the regions' rates, for EFFORT at level 1
    due: Array  # (step,): the share of a QUOTA to be taken by its end; -1 holds the first's rate
    recruitment: Array  # (replicate, step): multipliers, 0 where there is no pulse
    seeds: Array  # (replicate,)


@inner
def _survey(numbers: Array, stock: Stock, r: int, record: Array) -> None:
    """`record` is (row, area)."""
    ages = numbers.shape[1] // stock.sex_share.shape[1]
    for area in range(len(numbers)):
        spawners = biomass = vulnerable = fishable = youngest = 0.0
        for c in range(numbers.shape[1]):
            n = numbers[area, c]
            spawners += n * stock.fecundity[r, c]
            biomass += n * stock.weight[r, c]
            vulnerable += n * stock.weight[r, c] * stock.selectivity[r, c]
            fishable += n * stock.selectivity[r, c]
        for c in range(0, numbers.shape[1], ages):
            youngest += numbers[area, c]
        record[SPAWNERS, area], record[BIOMASS, area] = spawners, biomass
        record[VULNERABLE, area], record[FISHABLE, area] = vulnerable, fishable
        record[YOUNGEST, area] = youngest


@inner
def _allocate(fleet: Fleet, given: Array, unfished: Array, record: Array) -> None:
    left, fishable = 1.0, 0.0
    for area in range(fleet.regions):
        fishable += record[FISHABLE, area]
    for area in range(fleet.regions):
        if fleet.allocation == FIXED:
            record[SHARE, area] = given[area]
        elif fleet.allocation == PROPORTIONAL:
            record[SHARE, area] = (
                record[FISHABLE, area] / fishable if fishable > 0 else 1 / fleet.regions
            )
        else:
            relative, leaving = record[FISHABLE, area] / unfished[area], 0.0
            if area < fleet.regions - 1 and relative < fleet.move:
                leaving = 1.0 if relative < fleet.cease else fleet.share
            record[SHARE, area] = left * (1 - leaving)
            left *= leaving


@inner
def _reach(fleet: Fleet, record: Array) -> tuple[float, float]:
    """The F that a rate of 1 amounts to when it is shared like this, and the highest such rate."""
    if fleet.summed:
        return 1.0, fleet.max_f
    fishable = felt = largest = 0.0
    for area in range(fleet.regions):
        fishable += record[FISHABLE, area]
        felt += record[FISHABLE, area] * record[SHARE, area]
        largest = max(largest, record[SHARE, area])
    return felt / fishable if felt > 0 else largest, fleet.max_f / largest


@inner
def _rate_for(
    target: float, numbers: Array, shares: Array, stock: Stock, r: int, dt: float, max_f: float
) -> tuple[float, float]:
    """The rate that takes `target` tonnes from these areas in a step, and any shortfall at the cap.

    Catch is concave in the rate, so Newton's method climbs to the root from 0 and never passes it.
    """
    selectivity, mortality, weight = stock.selectivity[r], stock.mortality[r], stock.weight[r]
    f, z, dying = 0.0, 0.0, 0.0
    for _ in range(100 if target > 0 else 0):
        catch = slope = 0.0
        for area in range(len(numbers)):
            s = m = -1.0
            taken = gain = 0.0
            for c in range(numbers.shape[1] if shares[area] > 0 else 0):
                if numbers[area, c] > 0 and selectivity[c] != 0:
                    if selectivity[c] != s or mortality[c] != m:
                        s, m = selectivity[c], mortality[c]
                        exposure = s * shares[area] * dt
                        if m * dt + exposure * f != z:  # at a rate of 0, most classes share one
                            z = m * dt + exposure * f
                            dying = -math.expm1(-z)
                        taken = exposure * f * dying / z
                        gain = exposure * (dying + exposure * f * (1 - dying - dying / z)) / z
                    biomass = numbers[area, c] * weight[c]
                    catch += biomass * taken
                    slope += biomass * gain
        if f >= max_f:
            return max_f, max(target - catch, 0.0)
        change = (target - catch) / slope if slope > 0 else max_f
        f = min(f + change, max_f)
        if change <= 1e-7 * f < 1e-7 * max_f:  # the error left is about the square of this
            break
    return f, 0.0


@inner
def _fish(numbers: Array, stock: Stock, r: int, f: float, dt: float, caught: Array) -> float:
    """Applies mortality to one area, and fills `caught`. Returns the catch in numbers over f."""
    s = m = -1.0
    survival = exposure = per_f = 0.0
    for c in range(len(numbers)):
        caught[c] = 0.0
        if numbers[c] > 0:
            if stock.selectivity[r, c] != s or stock.mortality[r, c] != m:
                s, m = stock.selectivity[r, c], stock.mortality[r, c]
                z = (m + s * f) * dt
                dying = -math.expm1(-z)
                survival, exposure = 1 - dying, s * dt * dying / z
            per_f += numbers[c] * exposure
            caught[c] = numbers[c] * exposure * f
            numbers[c] *= survival
    return per_f


@inner
def _perturb(
    numbers: Array, stock: Stock, r: int, dt: float, caught: Array, drawn: Array, by_weight: bool
) -> None:
    """Redraws the catch's composition, keeping its number or weight, and settles the difference."""
    fish = kept = weight = 0.0
    for c in range(len(caught)):
        fish += caught[c]
        kept += caught[c] * (stock.weight[r, c] if by_weight else 1.0)
    for c in range(len(caught)):
        shape = stock.precision[r] * caught[c] / fish
        drawn[c] = np.random.standard_gamma(shape) if shape > 1e-9 else 0.0  # noqa: NPY002
        weight += drawn[c] * (stock.weight[r, c] if by_weight else 1.0)
    for c in range(len(caught) if weight > 0 else 0):
        extra = kept * drawn[c] / weight - caught[c]
        numbers[c] = max(0.0, numbers[c] - extra * math.exp(-stock.mortality[r, c] * dt / 2))
        caught[c] = kept * drawn[c] / weight


@inner
def _move_and_age(numbers: Array, stock: Stock, r: int, recruits: float) -> None:
    areas, classes = numbers.shape
    if areas > 1:
        for c in range(classes):
            leaving = 0.0
            for area in range(areas):
                leaving += numbers[area, c]
            leaving *= 1 - stock.resident[r]
            for area in range(areas):
                numbers[area, c] = (
                    stock.resident[r] * numbers[area, c] + stock.habitat[r, area] * leaving
                )
    sexes = stock.sex_share.shape[1]
    ages = classes // sexes
    for area in range(areas):
        for sex in range(sexes):
            cohorts = numbers[area, sex * ages : (sex + 1) * ages]
            cohorts[ages - 1] += cohorts[ages - 2]
            for age in range(ages - 2, 0, -1):
                cohorts[age] = cohorts[age - 1]
            cohorts[0] = recruits * stock.sex_share[r, sex] * stock.habitat[r, area]


@inner
def _set_rates(
    numbers: Array,
    stock: Stock,
    fleet: Fleet,
    year: Year,
    r: int,
    m: int,
    step: int,
    held: float,
    record: Array,
) -> float:
    """Fills the step's rates and shares in `record` (step, row, area). Returns the fleet's rate."""
    steps, regions, now = len(record) - 1, fleet.regions, record[step]
    dt, kind, f = 1 / steps, year.kind[r, m], held
    if kind == CATCHES:
        f = 0.0
        for area in range(regions):
            now[SHARE, area] = 1.0
            now[RATE_FELT, area], now[SHORTFALL, area] = _rate_for(
                year.catches[step, area] * year.level[r, m],
                numbers[area : area + 1],
                now[SHARE],
                stock,
                r,
                dt,
                fleet.max_f,
            )
            f += now[RATE_FELT, area]
        if f > 0:
            for area in range(regions):
                now[SHARE, area] = now[RATE_FELT, area] / f
            return f
    _allocate(fleet, year.shares[r, step], stock.unfished[r, step], now)
    felt, highest = _reach(fleet, now)
    if kind == RATE:
        f = min(year.level[r, m] * year.season[r, step] / felt, highest)
    elif kind == EFFORT:
        f = min(year.level[r, m] * year.effort[r, step], highest)
    elif kind == QUOTA:
        holding = year.due[step] < 0  # but no step takes more than is left
        target = year.level[r, m] * (1.0 if holding else year.due[step])
        for earlier in range(step):
            for area in range(regions):
                target -= record[earlier, CATCH, area]
        cap = min(held, highest) if holding else highest
        f, shortfall = _rate_for(target, numbers[:regions], now[SHARE], stock, r, dt, cap)
        now[SHORTFALL, 0] = shortfall if step == steps - 1 else 0.0
    for area in range(regions):
        now[RATE_FELT, area] = now[SHARE, area] * f
    return f


@kernel
def run_year(
    numbers: Array,
    stock: Stock,
    fleet: Fleet,
    year: Year,
    record: Array,
    at_age: Array,
    scratch: Array,
) -> None:
    """Advances `numbers` (replicate, mp, area, class).

    `record` (replicate, mp, step + 1, row, area) ends with the start of the next year. `at_age`
    (2, replicate, mp, class) gets the year's domestic catch, and the fishable numbers at its start.
    Both come as zeros. `scratch` is (2, class).
    """
    replicates, mps, areas, classes = numbers.shape
    steps, caught = record.shape[2] - 1, scratch[0]
    for r in range(replicates):
        h = stock.steepness[r]
        for m in range(mps):
            state, f = numbers[r, m], 0.0
            weighed = year.kind[r, m] == QUOTA or year.kind[r, m] == CATCHES
            if stock.precision[r] > 0:
                np.random.seed(year.seeds[r])  # noqa: NPY002
            for area in range(fleet.regions):
                for c in range(classes):
                    at_age[1, r, m, c] += state[area, c] * stock.selectivity[r, c]
            for step in range(steps):
                now, status = record[r, m, step], 0.0
                _survey(state, stock, r, now)
                f = _set_rates(state, stock, fleet, year, r, m, step, f, record[r, m])
                for area in range(areas):
                    status += now[SPAWNERS, area] / stock.b0[r]
                    if area >= fleet.regions:
                        now[RATE_FELT, area] = fleet.foreign_f
                    rate = now[RATE_FELT, area]
                    now[CATCH_PER_F, area] = _fish(state[area], stock, r, rate, 1 / steps, caught)
                    if area < fleet.regions and rate * now[CATCH_PER_F, area] > 0:
                        if stock.precision[r] > 0:
                            _perturb(state[area], stock, r, 1 / steps, caught, scratch[1], weighed)
                        tonnes = 0.0
                        for c in range(classes):
                            tonnes += caught[c] * stock.weight[r, c]
                            at_age[0, r, m, c] += caught[c]
                        now[CATCH, area] = tonnes
                expected = 4 * h * status / ((5 * h - 1) * status + 1 - h) if status > 0 else 0.0
                _move_and_age(state, stock, r, stock.r0[r] * expected * year.recruitment[r, step])
            _survey(state, stock, r, record[r, m, steps])

"""A calendar year of the general model, for packs of evaluations in vector lanes.

A *cell* is a morph and an age. Fleets are sorted by area, and their rate x is F times the step's
duration, or Pope's share. Each coefficient has a row, which may have a last axis of lanes.
"""

from typing import Any, NamedTuple

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel
from fishmse.compute.lanes import WIDTH
from fishmse.compute.simd import any_above, fma, load, maximum, minimum, splat, sqrt, store
from fishmse.models.age_structured.recruitment import mean_recruits

MOST_PASSES = 200
# Rows of scratch space: by cell, by fleet, and for the curve of recruitment.
MET, BENDING, FISHED, SEEN = range(4)
TARGET, GIVEN, CEILING, FIRST, RATE, NEXT, PER_RATE, BEND, FREE = range(9)
# Columns of `Plan.settlers` and `Plan.gauges`.
MORPH, CELL, LAG = range(3)
OUTPUT, START, STOP, STRIDE = range(4)
# The first outputs of each year of the stock's own. Its tallies follow, and then come the gauges.
SPAWNERS, RECRUITS, EFFORT, TALLIES = range(4)

_mean_recruits = inner(mean_recruits)


class Plan(NamedTuple):
    seasons: int
    ages: int
    spawning_season: int
    spawning_time: float  # as a share of that season
    rounds: int  # of spawning after fishing, where this season's recruits feel that fishing
    form: int
    pope: bool
    plus_group: float  # 1 or 0
    area_cap: float  # on Σ x × peak
    tolerance: float  # of a catch
    first_fleet: Array  # (area + 1,)
    first_settler: Array  # (season × 2 + 1,): those of earlier spawnings, and then its own
    settlers: Array  # (settler, column)
    becomes: Array  # (morph,), or -1
    first_gauge: Array  # (step × area + 1,)
    gauges: Array  # (gauge, column)
    gauge_time: Array  # (gauge,): a share of the season, or -1 for what a unit of x meets


class Coefficients(NamedTuple):
    natural: Array  # (row, step, area, cell): M × duration, or for Pope the survival of half that
    dead: Array  # (row, step, fleet, cell)
    kept: Array  # (row, step, fleet, cell): retained weight
    tallies: Array  # (row, step, tally, fleet, cell): further schedules, summed over fleets
    peak: Array  # (row, step, fleet), of `dead`
    ceiling: Array  # (row, step, fleet), on x
    fecundity: Array  # (row, year, area, cell), less natural deaths before spawning
    curve: Array  # (row, 4)
    shares: Array  # (row, year, area, morph)
    unsettled: Array  # (row, step, area, morph): exp(M × the time to settlement)
    sex_change: Array  # (row, step, cell)
    movement: Array  # (row, step or none, cell, to, from)
    gauges: Array  # (row, gauge, cell), less natural deaths before its time


class Orders(NamedTuple):
    """Each fleet seeks the first pattern times the first level. The rest add up to a given x."""

    patterns: Array  # (row, pattern, step, fleet)
    levels: Array  # (pattern, pack, lane)
    multipliers: Array  # (row, year), of recruitment


class State(NamedTuple):
    numbers: Array  # (pack, area, cell, lane)
    waiting: Array  # (pack, years since spawning, area, morph, lane)
    thinning: Array  # (pack, step, fleet, lane): last year's catch per x, over vulnerable biomass


class Record(NamedTuple):
    outputs: Array  # (output, pack, lane)
    catch: Array  # (fleet, pack, lane)
    fleets: Array  # (pack or none, 2, step, fleet, lane): x, and the catch per x
    cells: Array  # (pack or none, 2, step, area, cell, lane): numbers, and those that x meets


class Scratch(NamedTuple):
    cells: Array  # (row, cell, lane)
    fleets: Array  # (row, fleet, lane)
    left: Array  # (area, cell + 1, lane)
    curve: Array  # (5, lane)


@inner
def _dying(z: Any) -> Any:
    """(1 - exp(-z)) / z, with no exponential and no division. 1 - z × this is within 1e-10.

    It is the series of (1 - exp(-z/16)) / z, and four doublings of the exponent.
    """
    g = fma(z, -1 / (16.0**8 * 40320), 1 / (16.0**7 * 5040))
    g = fma(g, z, -1 / (16.0**6 * 720))
    g = fma(g, z, 1 / (16.0**5 * 120))
    g = fma(g, z, -1 / (16.0**4 * 24))
    g = fma(g, z, 1 / (16.0**3 * 6))
    g = fma(g, z, -1 / (16.0**2 * 2))
    g = fma(g, z, 1 / 16.0)
    for _ in range(4):
        g = g * fma(z * -1.0, g, 2.0)
    return g


@inner
def _spared(plan: Plan, fished: Any, time: float) -> Any:
    """The share that escapes fishing for that share of the season."""
    if plan.pope:  # -ln(1 - share), from its eighth root
        root = sqrt(sqrt(sqrt(1.0 - fished)))
        s = (1.0 - root) / (1.0 + root)
        series = splat(0.0)
        for power in range(15, 0, -2):
            series = fma(series, s * s, 16.0 / power)
        fished = series * s
    z = fished * time
    return maximum(0.0, 1.0 - z * _dying(z))


@inner
def _positive(x: Any) -> Any:
    """1 where x is above 0, and 0 elsewhere."""
    return minimum(1.0, maximum(0.0, x * 1e300))


@inner
def _over_fleets(dead: Array, row: int, step: int, cell: int, span: Any, x: Array, of: int) -> Any:
    fished = splat(0.0)
    for fleet in range(span[0], span[1]):
        fished = fma(load(x, (of, fleet)), load(dead, (row, step, fleet, cell)), fished)
    return fished


@inner
def _propose(plan: Plan, c: Coefficients, row: int, step: int, span: Any, work: Array) -> Any:
    """NEXT is the rates that would take the targets at PER_RATE. Returns their distance from RATE."""
    summed = splat(1e-300)
    for fleet in range(span[0], span[1]):
        needed = load(work, (TARGET, fleet)) / maximum(1e-200, load(work, (PER_RATE, fleet)))
        x = minimum(load(work, (CEILING, fleet)), needed + load(work, (GIVEN, fleet)))
        store(work, (NEXT, fleet), x)
        store(work, (FREE, fleet), minimum(x, needed) * _positive(load(work, (CEILING, fleet)) - x))
        summed = fma(x, load(c.peak, (row, step, fleet)), summed)
    if any_above(summed, plan.area_cap):
        scale, under = minimum(1.0, plan.area_cap / summed), _positive(plan.area_cap - summed)
        for fleet in range(span[0], span[1]):
            store(work, (NEXT, fleet), load(work, (NEXT, fleet)) * scale)
            store(work, (FREE, fleet), load(work, (FREE, fleet)) * under)
    distance = splat(0.0)
    for fleet in range(span[0], span[1]):
        change = load(work, (NEXT, fleet)) - load(work, (RATE, fleet))
        distance = fma(maximum(change, change * -1.0), load(c.peak, (row, step, fleet)), distance)
    return distance


@inner
def _improve(c: Coefficients, row: int, step: int, span: Any, work: Array, unsolved: Any) -> None:
    """Newton's step, as if the area's fishing mortality changed by one factor at every age."""
    gap, now, response = splat(0.0), splat(1e-300), splat(0.0)
    for fleet in range(span[0], span[1]):
        bend = load(work, (BEND, fleet)) / maximum(1e-200, load(work, (PER_RATE, fleet)))
        weight, x = bend * load(c.peak, (row, step, fleet)), load(work, (RATE, fleet))
        bend = bend * load(work, (FREE, fleet))
        store(work, (BEND, fleet), bend)
        gap = fma(weight, load(work, (NEXT, fleet)) - x, gap)
        now, response = fma(weight, x, now), fma(weight, bend, response)
    change = maximum(-0.9, gap / maximum(0.2 * now, now - response))
    for fleet in range(span[0], span[1]):
        proposed, x = load(work, (NEXT, fleet)), load(work, (RATE, fleet))
        better = maximum(0.1 * proposed, fma(change, load(work, (BEND, fleet)), proposed))
        better = minimum(load(work, (CEILING, fleet)), better)
        store(work, (RATE, fleet), fma(unsolved, better - x, x))


@inner
def _solve(plan: Plan, c: Coefficients, orders: Orders, state: State, s: Scratch, at: Any) -> None:
    """Finds an area's rates (NEXT) and catches per rate, and the fish that they meet (MET).

    A lane stops changing once it is solved, so its result does not depend on the others. The final
    rates take exactly their targets, and what is left of the error falls on natural deaths.
    """
    pack, row, step, area = at
    span, cells = (plan.first_fleet[area], plan.first_fleet[area + 1]), s.cells.shape[1]
    work, numbers = s.fleets, state.numbers
    for fleet in range(span[0], span[1]):
        given, first = splat(0.0), splat(1e-200)
        for n in range(1, len(orders.levels)):
            pattern = load(orders.patterns, (row, n, step, fleet))
            given = fma(pattern, load(orders.levels, (n, pack)), given)
        target = load(orders.patterns, (row, 0, step, fleet)) * load(orders.levels, (0, pack))
        for cell in range(cells):
            fish = load(numbers, (pack, area, cell))
            first = fma(load(c.kept, (row, step, fleet, cell)), fish, first)
        store(work, (TARGET, fleet), target)
        store(work, (GIVEN, fleet), given)
        store(work, (CEILING, fleet), load(c.ceiling, (row, step, fleet)))
        store(work, (FIRST, fleet), first)
        store(work, (PER_RATE, fleet), first * load(state.thinning, (pack, step, fleet)))
    for passes in range(MOST_PASSES):
        distance = _propose(plan, c, row, step, span, work)
        if passes == 0:
            for fleet in range(span[0], span[1]):
                store(work, (RATE, fleet), load(work, (NEXT, fleet)))
        elif plan.pope or passes == MOST_PASSES - 1 or not any_above(distance, 2 * plan.tolerance):
            break
        else:
            _improve(c, row, step, span, work, _positive(distance - 2 * plan.tolerance))
        for cell in range(cells):
            natural, fish = (
                load(c.natural, (row, step, area, cell)),
                load(numbers, (pack, area, cell)),
            )
            if plan.pope:
                store(s.cells, (MET, cell), fish * natural)
            else:
                fished = _over_fleets(c.dead, row, step, cell, span, work, RATE)
                z = natural + fished
                met = fish * _dying(z)
                store(s.cells, (MET, cell), met)
                store(s.cells, (BENDING, cell), met * fished * maximum(0.12, fma(z, -1 / 12, 0.5)))
        for fleet in range(span[0], span[1]):
            per_rate, bend = splat(0.0), splat(0.0)
            for cell in range(cells):
                kept = load(c.kept, (row, step, fleet, cell))
                per_rate = fma(kept, load(s.cells, (MET, cell)), per_rate)
                bend = fma(kept, load(s.cells, (BENDING, cell)), bend)
            store(work, (PER_RATE, fleet), per_rate)
            store(work, (BEND, fleet), bend)
    shift = 1 if step % plan.seasons == plan.seasons - 1 else 0
    for cell in range(cells):
        natural, met = load(c.natural, (row, step, area, cell)), load(s.cells, (MET, cell))
        fished = _over_fleets(c.dead, row, step, cell, span, work, NEXT)
        store(s.cells, (FISHED, cell), fished)
        if plan.pope:
            left = met * natural * (1.0 - fished)
        else:
            left = load(numbers, (pack, area, cell)) - (natural + fished) * met
        store(s.left, (area, cell + shift), maximum(0.0, left))


@inner
def _add(array: Array, index: Any, value: Any) -> None:
    store(array, index, load(array, index) + value)


@inner
def _note(plan: Plan, c: Coefficients, state: State, record: Record, s: Scratch, at: Any) -> None:
    """Adds a solved area to the record."""
    pack, row, step, area = at
    cells, tallies = s.cells.shape[1], c.tallies.shape[2]
    outputs = step // plan.seasons * (TALLIES + tallies)
    for fleet in range(plan.first_fleet[area], plan.first_fleet[area + 1]):
        x, per_rate = load(s.fleets, (NEXT, fleet)), load(s.fleets, (PER_RATE, fleet))
        store(state.thinning, (pack, step, fleet), per_rate / load(s.fleets, (FIRST, fleet)))
        _add(record.catch, (fleet, pack), x * per_rate)
        _add(record.outputs, (outputs + EFFORT, pack), x)
        for tally in range(tallies):
            taken = splat(0.0)
            for cell in range(cells):
                schedule = load(c.tallies, (row, step, tally, fleet, cell))
                taken = fma(schedule, load(s.cells, (MET, cell)), taken)
            _add(record.outputs, (outputs + TALLIES + tally, pack), x * taken)
        if len(record.fleets):
            store(record.fleets, (pack, 0, step, fleet), x)
            store(record.fleets, (pack, 1, step, fleet), per_rate)
    for cell in range(cells if len(record.cells) else 0):
        store(record.cells, (pack, 0, step, area, cell), load(state.numbers, (pack, area, cell)))
        store(record.cells, (pack, 1, step, area, cell), load(s.cells, (MET, cell)))
    place, latest = step * state.numbers.shape[1] + area, -1.0
    for gauge in range(plan.first_gauge[place], plan.first_gauge[place + 1]):
        time, reading = plan.gauge_time[gauge], splat(0.0)
        for cell in range(cells if time != latest else 0):  # they are sorted by time
            fish = load(state.numbers, (pack, area, cell))
            if time > 0:
                fish = fish * _spared(plan, load(s.cells, (FISHED, cell)), time)
            store(s.cells, (SEEN, cell), fish)
        latest, source, cell = time, MET if time < 0 else SEEN, plan.gauges[gauge, START]
        while cell < plan.gauges[gauge, STOP]:
            weight = load(c.gauges, (row, gauge, cell))
            reading = fma(weight, load(s.cells, (source, cell)), reading)
            cell += plan.gauges[gauge, STRIDE]
        _add(record.outputs, (plan.gauges[gauge, OUTPUT], pack), reading)


@inner
def _settle(plan: Plan, c: Coefficients, state: State, at: Any, own: int) -> None:
    pack, row, step = at
    place = step % plan.seasons * 2 + own
    for n in range(plan.first_settler[place], plan.first_settler[place + 1]):
        morph = plan.settlers[n, MORPH]
        for area in range(state.numbers.shape[1]):
            young = load(state.waiting, (pack, plan.settlers[n, LAG], area, morph))
            young = young * load(c.unsettled, (row, step, area, morph))
            store(state.numbers, (pack, area, plan.settlers[n, CELL]), young)


@inner
def _spawn(plan: Plan, c: Coefficients, state: State, s: Scratch, at: Any, made: Any) -> Any:
    """`made` is the spawners and the multiplier. Returns the recruits."""
    (pack, row, step), curve = at, s.curve
    store(curve, (4,), made[0])
    for n in range(4):
        store(curve, (n,), load(c.curve, (row, n)))
    for i in range(WIDTH):
        curve[4, i] = _mean_recruits(
            plan.form, curve[4, i], curve[0, i], curve[1, i], curve[2, i], curve[3, i]
        )
    recruits = load(curve, (4,)) * made[1]
    for area in range(state.waiting.shape[2]):
        for morph in range(state.waiting.shape[3]):
            share = load(c.shares, (row, step // plan.seasons, area, morph))
            store(state.waiting, (pack, 0, area, morph), recruits * share)
    _settle(plan, c, state, at, 1)
    return recruits


@inner
def _go_on(plan: Plan, c: Coefficients, state: State, left: Array, at: Any) -> None:
    """The survivors change sex, age and move. In the last season they were left a cell further on."""
    pack, row, step = at
    areas, cells, ages = state.numbers.shape[1], state.numbers.shape[2], plan.ages
    shift = 1 if step % plan.seasons == plan.seasons - 1 else 0
    for area in range(areas):
        for morph in range(len(plan.becomes)):
            for age in range(ages if plan.becomes[morph] >= 0 else 0):
                cell = morph * ages + age
                fish = load(left, (area, cell + shift))
                changing = fish * load(c.sex_change, (row, step, cell))
                store(left, (area, cell + shift), fish - changing)
                _add(left, (area, plan.becomes[morph] * ages + age + shift), changing)
        if shift:
            store(left, (area, 0), 0.0)
            for morph in range(1, len(plan.becomes) + 1):
                oldest = load(left, (area, morph * ages))
                _add(left, (area, morph * ages - 1), oldest * plan.plus_group)
                store(left, (area, morph * ages), 0.0)
            for lag in range(state.waiting.shape[1] - 1, 0, -1):
                for morph in range(len(plan.becomes)):
                    young = load(state.waiting, (pack, lag - 1, area, morph))
                    store(state.waiting, (pack, lag, area, morph), young)
    for cell in range(cells):
        for to in range(areas):
            fish = splat(0.0) if c.movement.shape[1] else load(left, (to, cell))
            for area in range(areas if c.movement.shape[1] else 0):
                share = load(c.movement, (row, step, cell, to, area))
                fish = fma(share, load(left, (area, cell)), fish)
            store(state.numbers, (pack, to, cell), fish)


@kernel
def advance(
    plan: Plan,
    c: Coefficients,
    orders: Orders,
    state: State,
    record: Record,
    s: Scratch,
    rows: Array,
) -> None:
    """Moves `state` on by a calendar year, and fills `record`. `rows` (pack,) are the coefficients'."""
    areas, cells = state.numbers.shape[1], state.numbers.shape[2]
    for pack in range(len(rows)):
        for output in range(len(record.outputs)):
            store(record.outputs, (output, pack), 0.0)
        for fleet in range(len(record.catch)):
            store(record.catch, (fleet, pack), 0.0)
        for step in range(c.natural.shape[1]):
            row, year = rows[pack], step // plan.seasons
            at, outputs = (pack, row, step), year * (TALLIES + c.tallies.shape[2])
            spawning = step % plan.seasons == plan.spawning_season
            late = plan.spawning_time > 0
            # Spawners are counted in every round but the last, or in the only one.
            rounds = (plan.rounds if late else 1) if spawning else 0
            _settle(plan, c, state, at, 0)
            for turn in range(rounds + 1):
                counting, spawners = spawning and (turn < rounds or rounds == 0), splat(0.0)
                for area in range(areas):
                    if late or turn == rounds:
                        _solve(plan, c, orders, state, s, (pack, row, step, area))
                    for cell in range(cells if counting else 0):
                        fish = load(state.numbers, (pack, area, cell))
                        if late:
                            fished = load(s.cells, (FISHED, cell))
                            fish = fish * _spared(plan, fished, plan.spawning_time)
                        spawners = fma(load(c.fecundity, (row, year, area, cell)), fish, spawners)
                    if turn == rounds:
                        _note(plan, c, state, record, s, (pack, row, step, area))
                if counting:
                    made = (spawners, load(orders.multipliers, (row, year)))
                    recruits = _spawn(plan, c, state, s, at, made)
                    store(record.outputs, (outputs + SPAWNERS, pack), spawners)
                    store(record.outputs, (outputs + RECRUITS, pack), recruits)
            _go_on(plan, c, state, s.left, at)

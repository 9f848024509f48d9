"""The kernel of `age_structured`, for one evaluation."""

import math

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel
from fishmse.procedures.assessments import brent_kernel as brent
from fishmse.procedures.assessments.batch import PENALTY

WEIGHT, SPAWNING, VULNERABLE, SELECTIVITY, NUMBERS = range(5)  # the last is scratch
LEAST_ESCAPE = 0.025
MISS_WEIGHT = 1 / (4 * 0.01**2)  # of the squared miss in log depletion


@kernel
def fit(
    catch: Array, at_age: Array, mortality: float, steepness: float, target: float
) -> tuple[float, float, float, float, float, float, bool]:
    """`catch` is (year,) and `at_age` (5, age).

    Returns Umsy, spawners at MSY over unfished, unfished total biomass, next year's vulnerable
    biomass and spawner depletion, the last year's total depletion, and whether the fit succeeded.
    """
    survival = math.exp(-mortality)
    total, spawners, _ = _equilibrium(at_age, survival, 0.0)
    most = 4 * steepness / (5 * steepness - 1)  # recruitment is most * S / (half + S)
    half = (1 - steepness) * spawners / (5 * steepness - 1)

    search = brent.begin(1e-4, 0.99)
    while not search.done:
        _, spawning, vulnerable = _equilibrium(at_age, survival, search.trial)
        search = brent.advance(search, -search.trial * vulnerable * (most - half / spawning), 1e-8)
    u_msy = search.best
    msy_depletion = (most * _equilibrium(at_age, survival, u_msy)[1] - half) / spawners

    # Come down from a stock that is too large, since a crash can make further roots below.
    summed = 0.0
    for year in range(len(catch)):
        summed += catch[year]
    x = math.log(summed / total)
    low, high, at_low, at_high, side = -math.inf, math.inf, 0.0, 0.0, 0
    for _ in range(200):
        ratio, left, vulnerable, penalty = project(catch, at_age, survival, most, half, x)
        miss = ratio - target
        if abs(miss) < 1e-9 or high - low < 1e-13 or (low == -math.inf and penalty > 1e6):
            break
        if miss > 0:  # false position, with the Illinois remedy for an end that sticks
            high, at_high, at_low, side = x, miss, at_low / 2 if side > 0 else at_low, 1
        else:
            low, at_low, at_high, side = x, miss, at_high / 2 if side < 0 else at_high, -1
        if high - low < math.inf:
            x = low - at_low * (high - low) / (at_high - at_low)
        else:
            x -= 0.5 * side

    if penalty > 0:  # the catches were too much for that stock, so the best one is larger
        search = brent.begin(x, max(high, x + 0.5) if low > -math.inf else math.log(summed / total))
        while True:
            x = search.best if search.done else search.trial
            ratio, left, vulnerable, penalty = project(catch, at_age, survival, most, half, x)
            if search.done:
                break
            search = brent.advance(
                search, MISS_WEIGHT * math.log(ratio / target) ** 2 + penalty, 1e-9
            )
    r0 = math.exp(x)
    return u_msy, msy_depletion, r0 * total, r0 * vulnerable, left / spawners, ratio, ratio > 0


@inner
def _equilibrium(at_age: Array, survival: float, harvest: float) -> tuple[float, float, float]:
    """Sets the numbers per recruit, and returns their total, spawner and vulnerable biomass."""
    alive, oldest = 1.0, at_age.shape[1] - 1
    total = spawners = vulnerable = 0.0
    for age in range(oldest + 1):
        staying = survival * (1 - harvest * at_age[SELECTIVITY, age])
        at_age[NUMBERS, age] = number = alive / (1 - staying) if age == oldest else alive
        total += number * at_age[WEIGHT, age]
        spawners += number * at_age[SPAWNING, age]
        vulnerable += number * at_age[VULNERABLE, age]
        alive *= staying
    return total, spawners, vulnerable * math.sqrt(survival)


@inner
def project(
    catch: Array, at_age: Array, survival: float, most: float, half: float, log_r0: float
) -> tuple[float, float, float, float]:
    """The last year's depletion, next year's spawners and vulnerable biomass over R0, the penalty."""
    unfished, spawners, vulnerable = _equilibrium(at_age, survival, 0.0)
    numbers, oldest, r0 = at_age[NUMBERS], at_age.shape[1] - 1, math.exp(log_r0)
    total = penalty = 0.0
    for year in range(len(catch)):
        if year == len(catch) - 1:
            for age in range(oldest + 1):
                total += numbers[age] * at_age[WEIGHT, age]
        harvest = catch[year] / (r0 * vulnerable)
        if harvest > 1 - LEAST_ESCAPE:
            penalty += PENALTY * (harvest - 1 + LEAST_ESCAPE) ** 2
            harvest = 1 - LEAST_ESCAPE / (2 - (1 - harvest) / LEAST_ESCAPE)
        arriving = numbers[oldest] * survival * (1 - harvest * at_age[SELECTIVITY, oldest])
        spawners = vulnerable = 0.0
        for age in range(oldest, 0, -1):
            arriving += numbers[age - 1] * survival * (1 - harvest * at_age[SELECTIVITY, age - 1])
            numbers[age] = arriving
            spawners += arriving * at_age[SPAWNING, age]
            vulnerable += arriving * at_age[VULNERABLE, age]
            arriving = 0.0
        numbers[0] = most * spawners / (half + spawners)
        vulnerable = (vulnerable + numbers[0] * at_age[VULNERABLE, 0]) * math.sqrt(survival)
    return total / unfished, spawners, vulnerable, penalty

"""The kernel of `delay_difference.DD`, for one evaluation. Series are (year,)."""

import math

from fishmse.common.arrays import Array
from fishmse.compute.compiled import inner, kernel
from fishmse.procedures.assessments import marquardt_kernel as marquardt
from fishmse.procedures.assessments.batch import LEAST_HARVEST
from fishmse.procedures.assessments.dual_kernel import (
    WIDTH,
    Dual,
    constant,
    exp,
    log,
    value,
    variable,
)

PRIOR_CV = 0.3
LEAST_CATCH = 1e-15
# As in DLMtool, the share taken is 1 - exp(-qE), which for a tiny effort is a staircase of roundings.
ROUNDED = 1e-13


@kernel
def fit(
    search: Array,
    scratch: Array,
    catch: Array,
    effort: Array,
    mortality: float,
    alpha: float,
    rho: float,
    weight: float,
    lag: int,
    fitting: bool,
) -> tuple[float, float, float, float, float, bool]:
    """Umsy, MSY, B0, next year's biomass, the objective, and whether the fit succeeded.

    The parameters are logit Umsy, ln MSY and ln q. Unless `fitting`, they stay as they start.
    `scratch` is (2, year, 5). Years without a catch are not fitted.
    """
    residuals, born = scratch[0], scratch[1]
    natural, mean = math.exp(-mortality), -math.expm1(-mortality / 2)
    size = (1 - mean) / (mean * PRIOR_CV**2) - 1
    a, b = mean * size - 1, (1 - mean) * size - 1  # the powers of U and 1 - U in the beta prior
    scale = math.lgamma(a + 1) + math.lgamma(b + 1) - math.lgamma(size)
    unfished = (natural * alpha / (1 - natural) + weight) / (1 - rho * natural)
    if fitting:  # the penalty is a cliff at the Umsy of a steepness of 1; a bound can be followed
        low, high = 0.0, 1.0
        for _ in range(30):
            middle = (low + high) / 2
            gain = _per_recruit(constant(middle), natural, alpha, rho, weight)[1]
            low, high = (middle, high) if value(gain) > 0 else (low, middle)
        marquardt.cap(search, 0, math.log(low / (1 - low)) - 1e-6)
    while True:
        logit = marquardt.parameter(search, 0)
        u = 1 / (1 + exp(0 - logit))
        msy, q = exp(marquardt.parameter(search, 1)), exp(marquardt.parameter(search, 2))
        fished, gain = _per_recruit(u, natural, alpha, rho, weight)
        rate = 1 / ((1 - u) * (1 - u) * gain)
        crowding = u * (rate * fished - 1 / (1 - u)) / msy
        r0 = (rate * unfished - 1) / (crowding * unfished)

        biomass, numbers, count, highest = r0 * unfished, r0 / (1 - natural), 0, 0.0
        for year in range(len(catch)):
            harvest = 1 - exp(q * -effort[year])
            if value(harvest) < ROUNDED:
                harvest = constant(value(harvest))
            highest = max(highest, value(harvest))
            taken = biomass * harvest
            if catch[year] > 0:
                predicted = taken if value(taken) > LEAST_CATCH else constant(LEAST_CATCH)
                marquardt.record(residuals, count, log(predicted / catch[year]))
                count += 1
            spawners = biomass - taken
            marquardt.record(born, year, rate * spawners / (1 + crowding * spawners))
            recruits = r0 if year + 1 < lag else _recall(born, year + 1 - lag)
            survival = natural * (1 - harvest)
            biomass = survival * (alpha * numbers + rho * biomass) + weight * recruits
            numbers = survival * numbers + recruits

        marquardt.add_normal(search, residuals, count, False)
        p = value(u)
        prior = scale - a * math.log(p) - b * math.log1p(-p)
        marquardt.add(search, logit, prior, (a + b) * p - a, max(a + b, 0.0) * p * (1 - p))
        faults = int(value(gain) <= 0) + int(value(rate * fished * (1 - u)) <= 1)
        marquardt.add(search, u, 100 * faults * p, 100.0 * faults, 0.0)
        if not (fitting and marquardt.advance(search, True)):
            break
    good = marquardt.converged(search) and faults == 0 and highest > LEAST_HARVEST
    objective = search[marquardt.TRIAL, marquardt.OBJECTIVE, 0]
    return p, value(msy), value(r0) * unfished, value(biomass), objective, good


@inner
def _per_recruit(
    u: Dual, natural: float, alpha: float, rho: float, weight: float
) -> tuple[Dual, Dual]:
    """Biomass per recruit at that harvest rate, and the slope of yield per recruit."""
    s = natural * (1 - u)
    biomass = (s * alpha / (1 - s) + weight) / (1 - rho * s)
    fall = natural * (alpha / ((1 - s) * (1 - s)) + rho * biomass) / (1 - rho * s)
    return biomass, biomass - u * fall


@inner
def _recall(recorded: Array, row: int) -> Dual:
    x = constant(recorded[row, WIDTH])
    for lane in range(3):
        x += recorded[row, lane] * variable(0.0, lane)
    return x

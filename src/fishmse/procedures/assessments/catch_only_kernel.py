"""Kernels of `catch_only`, for one evaluation. Series are vectors along year."""

import math

from fishmse.common.arrays import Array
from fishmse.compute.compiled import kernel
from fishmse.procedures.assessments import brent_kernel as brent

SEARCH_TOLERANCE = 2.0**-13  # that of R's optimize


@kernel
def growth_rate(fecundity: Array, steepness: float) -> float:
    """Solves the Euler-Lotka equation within [1e-4, 1.4]. `fecundity` begins at age 1."""
    unfished = 0.0
    for value in fecundity:
        unfished += value
    if not (unfished > 0 and 0 < steepness <= 1):
        return math.nan
    r = 0.0
    for _ in range(50):  # Newton's method, on a logarithm that is convex and falls
        discount, factor, offspring, moment = math.exp(-r), 1.0, 0.0, 0.0
        for age in range(len(fecundity)):
            factor *= discount
            offspring += fecundity[age] * factor
            moment += fecundity[age] * factor * (age + 1)
        step = math.log(4 * steepness / (1 - steepness) * offspring / unfished) * offspring / moment
        r += step
        if step < 1e-12 or r > 1.4:
            break
    return min(max(r, 1e-4), 1.4)


@kernel
def capacity(catch: Array, error: Array, r: float, depletion: float) -> float:
    """The K, from 1 to 1000 mean catches, at which the last year's biomass is `depletion` K."""
    if math.isnan(r):
        return math.nan
    mean = 0.0
    for value in catch:
        mean += value / len(catch)
    search = brent.begin(math.log(mean), math.log(1000 * mean))
    while not search.done:
        k = biomass = math.exp(search.trial)
        penalty = 0.0
        for year in range(1, len(catch)):
            left = biomass - catch[year - 1]
            penalty += min(left, 0.0) ** 2
            left = max(left, 0.01)
            biomass = left + r * left * (1 - left / k) * error[year]
        search = brent.advance(search, (biomass / k - depletion) ** 2 + penalty, SEARCH_TOLERANCE)
    return math.exp(search.best)


@kernel
def catch_msy(
    catch: Array, uniform: Array, r_low: float, r_high: float
) -> tuple[float, float, float]:
    """r, K and depletion. Unless two trials are accepted, the first is moved into range."""
    mean = peak = 0.0
    for value in catch:
        mean, peak = mean + value / len(catch), max(peak, value)
    start_low, start_high = (0.5, 0.9) if catch[0] < peak / 2 else (0.3, 0.6)
    low, high = (0.01, 0.4) if catch[-1] < peak / 2 else (0.3, 0.7)
    fallback = chosen = (math.nan, math.nan, math.nan)
    for trial in range(len(uniform) // 3):
        r = r_low + uniform[3 * trial] * (r_high - r_low)
        k = (1 + 9 * uniform[3 * trial + 1]) * mean / r
        depletion = start_low + uniform[3 * trial + 2] * (start_high - start_low)
        for year in range(len(catch) - 1):
            left = depletion - catch[year] / k
            depletion = left + r * left * (1 - left)
        if trial == 0:
            fallback = (r, k, min(max(depletion, low), high))
        if low <= depletion <= high:
            if not math.isnan(chosen[0]):
                return chosen
            chosen = (r, k, depletion)
    return fallback

"""Schaefer models that are fitted to catches alone: stock reduction, and catch-MSY."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.observation.data import Data
from fishmse.procedures.assessments.batch import fit_each, is_complete
from fishmse.procedures.life_history import Stock, age_at_length, ages, weight_at_age

MEAN_CATCH = 1000  # the fit's penalty has units, so catches are put on this scale
MATURITY_SD = 0.2  # of the logarithm of age at maturity
# Martell and Froese's ranges of r, from high resilience to very low.
R_RANGES = np.array([(0.6, 1.5), (0.2, 1), (0.05, 0.5), (0.015, 0.1)])


def stock_reduction(data: Data, errors: Array) -> Array:
    """r from life history, and the K that ends at `data.depletion`. Errors multiply production."""
    from fishmse.procedures.assessments import catch_only_kernel as kernels

    def fit(
        catch: Array, error: Array, fecundity: Array, steepness: float, depletion: float
    ) -> tuple[float, float]:
        if not is_complete(catch):
            return np.nan, np.nan
        r, unit = kernels.growth_rate(fecundity, steepness), catch.mean() / MEAN_CATCH
        return r, unit * kernels.capacity(catch / unit, error, r, depletion)

    series = [data.catch, errors, _fecundity(data.stock)]
    return fit_each(fit, 2, series, [data.stock["steepness"], data.depletion])


def _fecundity(stock: Stock) -> Array:
    """Per recruit, at each age from 1, on any scale."""
    age = ages(1, stock["max_age"])
    distance = np.log(age / age_at_length(stock, stock["l50"])) / MATURITY_SD
    mature = np.cumsum(np.where(age > 1, np.exp(-np.square(distance) / 2) / age, 0), axis=0)
    fecundity = np.exp(-stock["mortality"] * (age - 1)) * weight_at_age(stock, age) * mature
    return np.where(age <= stock["max_age"], fecundity, 0)


def catch_msy(data: Data, uniform: Array) -> Array:
    """r, K and depletion of the first trial that is accepted. Each trial takes three deviates."""
    from fishmse.procedures.assessments import catch_only_kernel as kernels

    def fit(catch: Array, deviates: Array, low: float, high: float) -> tuple[float, ...]:
        return kernels.catch_msy(catch, deviates, low, high) if is_complete(catch) else (np.nan,)

    return fit_each(fit, 3, [data.catch, uniform], r_range(data.stock))


def r_range(stock: Stock) -> list[Array]:
    k, age, oldest = stock["k"], age_at_length(stock, stock["l50"]), stock["max_age"]
    traits = [
        [k > 0.3, (k > 0.16) & (k < 0.3), (k > 0.05) & (k < 0.16)],
        [age < 1.5, (age > 1.5) & (age < 4.5), (age > 4.5) & (age < 10)],
        [oldest <= 3, oldest <= 10, oldest <= 30],
    ]
    score = np.round(sum(np.select(trait, [0, 1, 2], 3) for trait in traits) / 3).astype(int)
    return [np.where(np.isnan(k + age + oldest), np.nan, ends[score]) for ends in R_RANGES.T]

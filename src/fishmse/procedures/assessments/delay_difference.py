"""Deriso and Schnute's delay-difference model: driven by effort, and with recruitment deviations."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.common.settings import Name, NonNegative, Positive
from fishmse.observation.data import Data
from fishmse.procedures.assessments.batch import (
    Assessment,
    accepted,
    best_of,
    fit_each,
    is_complete,
    log_index,
    observations,
)
from fishmse.procedures.life_history import Stock, age_at_length, weight_at_age, weight_at_length
from fishmse.procedures.series import positive


def biology(stock: Stock, shift: int) -> list[Array]:
    """M, Ford and Brody's alpha and rho, a recruit's weight, and its age.

    DLMtool reads the weights one age early, which is a `shift` of -1.
    """
    lag, half = np.ceil(age_at_length(stock, stock["l50"])), stock["max_age"] / 2
    lag = np.where(lag > half, np.ceil(half), lag)
    heaviest = weight_at_length(stock, stock["linf"])
    recruit, older, oldest = (weight_at_age(stock, lag + shift + years) for years in range(3))
    rho = (oldest - heaviest) / (older - heaviest)
    return [positive(stock["mortality"]), heaviest * (1 - rho), rho, recruit, positive(lag)]


def by_effort(
    data: Data,
    *,
    index: Name | None = None,
    stretch_index: bool = True,
    early_weights: bool = True,
    min_effort: NonNegative = 0,
) -> Assessment:
    def fit(catch: Array, series: Array, least: float, *life: float) -> tuple[float, ...]:
        catch, effort = catch_and_effort(catch, series, stretch_index)
        return fit_by_effort(np.where(effort < least, 0.0, catch), effort, *life)

    series = [data.catch, positive(data.index(index))]
    values: list[ArrayLike] = [min_effort, *biology(data.stock, -1 if early_weights else 0)]
    u_msy, msy, b0, biomass, _ = fit_each(fit, 5, series, values)
    data.show("Harvest rate at MSY", u_msy)
    data.show("MSY (t)", msy)
    data.show("B0 (t)", b0)
    data.show("Biomass (t)", biomass)
    return Assessment(biomass / b0, msy / u_msy / b0, lambda multiple: multiple * u_msy * biomass)


def catch_and_effort(catch: Array, index: Array, stretch: bool) -> tuple[Array, Array]:
    """From the first year that has both, with gaps filled. Empty if there is too little."""
    both = np.flatnonzero(np.isfinite(catch + index))
    if len(both) < 4:
        return catch[:0], catch[:0]

    def filled(series: Array) -> Array:
        known = np.flatnonzero(np.isfinite(series))
        if len(known) == len(series):
            return series
        years = np.linspace(0, known[-1] if stretch else len(series) - 1, len(series))
        return np.interp(years, known, series[known])

    catch = filled(catch[both[0] :])
    effort = catch / filled(index[both[0] :])
    return catch, effort / effort.mean()


def fit_by_effort(catch: Array, effort: Array, *life: float) -> tuple[float, ...]:
    from fishmse.procedures.assessments import effort_kernel, marquardt_kernel

    if np.count_nonzero(catch) < 4 or not is_complete(catch):
        return (np.nan,)
    mortality, alpha, rho, weight, lag = life
    scratch, fits = np.empty((2, len(catch), 5)), []
    # Below some q a negligible effort catches exactly nothing, and no search can cross that cliff.
    # So there is then a second one, which stays above it.
    cliff = 2.0**-54 / effort[catch > 0].min()
    starts = [(math.log(mortality), -np.inf)]
    if 1e-3 < cliff < 1:
        starts.append((math.log(2 * cliff), math.log(cliff) + 1e-9))
    for log_q, least in starts:
        start = [math.log(math.expm1(mortality / 2)), math.log(3 * catch.mean()), log_q]
        search = marquardt_kernel.new_search(start, [-np.inf, -np.inf, least])
        fits.append(
            effort_kernel.fit(
                search, scratch, catch, effort, mortality, alpha, rho, weight, int(lag), True
            )
        )
    return best_of(fits)


def with_deviations(
    data: Data,
    *,
    index: Name | None = None,
    index_weight: Positive | None = None,
    min_sigma: NonNegative = 0,
    catch_equation: bool = False,
) -> Assessment:
    stock = data.stock
    weight = len(data.catch) if index_weight is None else index_weight
    steepness = np.where(stock["steepness"] > 0.2, stock["steepness"], np.nan)
    values = [*biology(stock, 0), steepness, positive(stock["sigma_r"]), weight, min_sigma]
    f_msy, msy_depletion, b0, biomass, sigma, _ = fit_each(
        fit_with_deviations, 6, [data.catch, log_index(data.index(index))], values
    )
    data.show("Fmsy", f_msy)
    data.show("B0 (t)", b0)
    data.show("Sd of the log index", sigma)
    data.show("Biomass (t)", biomass)

    def catch_at(multiple: Array) -> Array:
        f = multiple * f_msy
        z = f + stock["mortality"]
        return (f / z * -np.expm1(-z) if catch_equation else -np.expm1(-f)) * biomass

    return Assessment(biomass / b0, msy_depletion, catch_at)


def fit_with_deviations(catch: Array, index: Array, *values: float) -> tuple[float, ...]:
    from fishmse.procedures.assessments import deviations_kernel as kernels

    if not is_complete(catch) or observations(index) < 4:
        return (np.nan,)
    model = kernels.Model(*values)
    return accepted(kernels.fit(model, catch, index, *kernels.scratch(model, len(catch)), True))

"""Surplus production models: SAMtool's Schaefer model, and mpb's Pella-Tomlinson one."""

import math
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array, mean
from fishmse.common.settings import Count, Name, NonNegative, Positive, Share
from fishmse.observation.data import Data
from fishmse.procedures.assessments.batch import (
    EMPTY,
    Assessment,
    accepted,
    fit_each,
    is_complete,
    log_index,
    observations,
)
from fishmse.procedures.series import positive, power, previous_tac
from fishmse.procedures.units import PositiveTonnes

Estimable = Literal["r", "capacity", "shape", "initial_depletion"]
LOW_START, HIGH_START, BARREN = 0.02, 0.2, 1e-4  # values of Fmsy
CLEARLY_WORSE = 2  # in log likelihood
MAX_FMSY = 2  # above this the Euler steps overshoot K, and can fit noise
BOUND = math.log(10)  # how far an estimate may lie from its starting value


def schaefer(
    data: Data,
    *,
    index: Name | None = None,
    min_fmsy: Annotated[NonNegative, Field(lt=MAX_FMSY)] = 0,
    catch_equation: bool = False,
) -> Assessment:
    series = [data.catch, log_index(data.index(index))]
    f_msy, capacity, biomass, sigma, _ = fit_each(fit_schaefer, 5, series, [min_fmsy])
    data.show("Fmsy", f_msy)
    data.show("MSY (t)", f_msy * capacity / 2)
    data.show("K (t)", capacity)
    data.show("Sd of the log index", sigma)
    data.show("Biomass (t)", biomass)

    def catch_at(multiple: Array) -> Array:
        if not catch_equation:
            return -np.expm1(-multiple * f_msy) * biomass
        left, taken = biomass, np.zeros(1)
        for _ in range(4):
            catch = np.minimum(multiple * f_msy / 4, 1) * left
            left, taken = left + f_msy / 2 * left * (1 - left / capacity) - catch, taken + catch
        return taken

    return Assessment(biomass / capacity, np.array(0.5), catch_at)


def fit_schaefer(catch: Array, index: Array, least: float) -> tuple[float, ...]:
    from fishmse.procedures.assessments import marquardt_kernel, production_kernel

    if not is_complete(catch) or observations(index) < 4:
        return (np.nan,)
    residuals = np.empty((len(catch), 5))
    bounds = [math.log(least) if least else -np.inf, -np.inf], [math.log(MAX_FMSY), np.inf]

    def search_from(f_msy: float) -> tuple[Any, ...]:
        search = marquardt_kernel.new_search([math.log(f_msy), 0], *bounds)
        log_k = math.log(6 * catch.mean() / f_msy)
        return production_kernel.schaefer(search, residuals, catch, index, log_k, True)

    fit = search_from(max(LOW_START, least))
    barren = fit[0] < max(BARREN, 1.001 * least) and fit[2] > EMPTY * fit[1]
    if (barren or not fit[-1]) and least < HIGH_START:
        # The likelihood often has a second peak, at a stock that produces nothing.
        other = search_from(HIGH_START)
        if other[-1] and not other[-2] > fit[-2] + CLEARLY_WORSE:
            fit = other
    return accepted(fit)


def pella_tomlinson(
    data: Data,
    *,
    indices: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None,
    index_timing: Share = 0.5,
    estimate: tuple[Estimable, ...] = ("r", "capacity"),
    r: Positive = 0.2,
    capacity: PositiveTonnes | None = None,
    shape: Positive = 1,
    initial_depletion: Positive = 1,
    r_cv: NonNegative = 0,
    capacity_cv: NonNegative = 0,
    shape_cv: NonNegative = 0,
    initial_depletion_cv: NonNegative = 0,
    recent_years: Count = 3,
    min_catch_ratio: NonNegative = 0,
    max_catch_ratio: Positive | None = None,
) -> Assessment:
    names = sorted(set(indices or data.indices))
    free = np.isin(get_args(Estimable), estimate)

    def fit(catch: Array, *given: Any) -> tuple[float, ...]:
        logs, (timing, *values) = np.array(given[: len(names)]), given[len(names) :]
        start, cvs = np.reshape(values, (2, 4))
        return fit_pella_tomlinson(catch, logs, timing, start, cvs, free)

    # By default, the K of a Schaefer model whose MSY is one and a half times the mean catch.
    starts = [r, 6 * mean(data.catch) / r if capacity is None else capacity, shape]
    cvs = [r_cv, capacity_cv, shape_cv, initial_depletion_cv]
    series = [data.catch, *(log_index(data.index(name)) for name in names)]
    rate, k, p, fitted, _ = fit_each(
        fit, 5, series, [index_timing, *starts, initial_depletion, *cvs]
    )
    f_msy, msy_depletion = rate / (1 + p), power(1 + p, -1 / p)

    def after(biomass: Array, catch: Array) -> Array:
        production = rate / p * biomass * (1 - power(biomass / k, p))
        return np.maximum(np.maximum(biomass - catch, 0) + production, 0)

    for _ in range(data.lead):
        fitted = after(fitted, previous_tac(data))
    data.show("r", rate)
    data.show("K (t)", k)
    data.show("Shape", p)
    farthest = np.maximum(abs(np.log(rate / r)), abs(np.log(k / starts[1])))
    data.show("r or K is at its bound", farthest > BOUND - 1e-9)
    data.show("Harvest rate at MSY", f_msy)
    data.show("MSY (t)", f_msy * msy_depletion * k)
    data.show("Biomass when the limit starts (t)", fitted)

    def catch_at(multiple: Array) -> Array:
        biomass, harvest, catches = fitted, np.minimum(multiple * f_msy, 1), []
        for _ in range(data.interval):
            catches.append(harvest * biomass)
            biomass = after(biomass, catches[-1])
        tac, recent = (
            mean(np.stack(np.broadcast_arrays(*catches))),
            mean(data.catch[-recent_years:]),
        )
        data.show("Mean projected catch (t)", tac)
        if max_catch_ratio is not None:  # as with max_rise, a closed fishery may reopen
            tac = np.minimum(tac, np.nan_to_num(max_catch_ratio * positive(recent), nan=np.inf))
        return np.maximum(tac, min_catch_ratio * recent)

    return Assessment(fitted / k, msy_depletion, catch_at)


def fit_pella_tomlinson(
    catch: Array, indices: Array, timing: float, start: Array, cvs: Array, free: Array
) -> tuple[float, ...]:
    """An index with under three values says nothing once its q and sd are fitted, and is left out."""
    from fishmse.procedures.assessments import marquardt_kernel, production_kernel

    counts = np.array([observations(index) for index in indices])
    if not is_complete(catch) or counts.max() < max(3, free.sum() + 2):
        return (np.nan,)
    point, scratch = np.log(start), np.zeros((2, len(catch), 5))
    low, high = point - BOUND * free, point + BOUND * free
    given = (scratch, catch, indices[counts >= 3], timing, start, cvs * free)
    if free[1]:  # r and K alone come first, by the surer route
        bounds = [low[0], -np.inf, *point[2:]], [high[0], np.inf, *point[2:]]
        search = marquardt_kernel.new_search(point, *bounds)
        found = production_kernel.pella_tomlinson(search, *given, production_kernel.BY_DEPTH)
        if np.isfinite(found[-2]):
            point[:2] = np.log(found[:2])
        if found[-1] and not free[2:].any() and low[1] <= point[1] <= high[1]:
            return accepted(found)
    search = marquardt_kernel.new_search(point.clip(low, high), low, high)
    return accepted(production_kernel.pella_tomlinson(search, *given, production_kernel.DIRECT))

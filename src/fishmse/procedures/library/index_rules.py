"""openMSE's procedures that follow an index and fit no model. Each scales a recent observed catch."""

import functools
from typing import Annotated

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array, mean, total
from fishmse.common.settings import Count, Name, NonNegative, Positive
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.presets import preset
from fishmse.procedures.series import (
    advice,
    average,
    check_index,
    count,
    forecast,
    last,
    latest,
    positive,
    slope,
    trend_factor,
)

LOESS_SPAN = 0.75


@procedure(Control.CATCH, needs=("indices",), check=check_index, frequency=4)
def ICI(
    data: Data,
    *,
    index: Name | None = None,
    lower_z: NonNegative = 0.44,
    upper_z: NonNegative = 1.96,
    lower_factor: NonNegative = 0.75,
    upper_factor: NonNegative = 1.05,
) -> Array:
    """Changes the catch when the index leaves a confidence interval about its mean."""
    series = data.index(index)
    centre, now = average(series), latest(series)
    error = np.sqrt(average(np.square(series - centre)) / (count(series) - 1))
    low, high = centre - lower_z * error, centre + upper_z * error
    factor = np.select(
        [np.isnan(error), now < low, now > high], [np.nan, lower_factor, upper_factor], 1.0
    )
    data.show("Latest index", now)
    data.show("Lower bound of the index", low)
    data.show("Upper bound of the index", high)
    return _scaled_catch(data, factor)


ICI2 = preset(
    ICI, "ICI2", "ICI, slower to cut and with a larger rise.", lower_z=1.96, upper_factor=1.25
)


@procedure(Control.CATCH, needs=("indices",), check=check_index, frequency=4)
def Iratio(
    data: Data, *, index: Name | None = None, recent_years: Count = 2, earlier_years: Count = 3
) -> Array:
    """Scales the catch by the index's recent mean over its mean in the years before."""
    series = last(data.index(index), earlier_years + recent_years)
    earlier, recent = average(series[:earlier_years]), average(series[earlier_years:])
    data.show("Recent mean index", recent)
    data.show("Earlier mean index", earlier)
    return _scaled_catch(data, recent / earlier)


@procedure(Control.CATCH, needs=("indices",), check=check_index, frequency=4)
def SBT1(
    data: Data,
    *,
    index: Name | None = None,
    trend_years: Annotated[Count, Field(ge=2)] = 10,
    k1: NonNegative = 1.5,
    k2: NonNegative = 3,
    gamma: Positive = 1,
    rescale: bool = False,
) -> Array:
    """Scales the catch by the slope of the index, whose mean in the reference years is 1."""
    series = data.index(index)
    trend = slope(last(series, trend_years))
    if rescale:
        trend = trend / average(series[: data.history_years])
    data.show("Slope of the index", trend)
    return _scaled_catch(data, trend_factor(trend, k1, k2, gamma))


def _scaled_catch(data: Data, factor: Array) -> Array:
    data.show("Last catch (t)", data.catch[-1])
    data.show("Multiplier", factor)
    return advice(data.catch[-1] * factor)


@procedure(
    Control.CATCH,
    needs=("indices", "abundance"),
    ordered=(("lower_factor", "upper_factor"),),
    check=check_index,
    frequency=4,
)
def Gcontrol(
    data: Data,
    *,
    index: Name | None = None,
    trend_years: Annotated[Count, Field(ge=6)] = 10,
    gain: NonNegative = 2,
    lower_factor: NonNegative = 0.5,
    upper_factor: NonNegative = 2,
) -> Array:
    """Seeks the biomass of greatest surplus production, from the slope of the one on the other."""
    biomass = _smooth(_biomass(data, index, trend_years))
    catch = _smooth(last(data.catch, trend_years))
    production = biomass[1:] - biomass[:-1] + catch[:-1]
    expected, gradient = forecast(production), slope(production, biomass[:-1])
    data.show("Predicted surplus production (t)", expected)
    data.show("Slope of production on biomass", gradient)
    data.show("Smoothed last catch (t)", catch[-1])
    tac = expected * (1 - gain * gradient)
    return advice(np.clip(tac, lower_factor * catch[-1], upper_factor * catch[-1]))


def _smooth(series: Array) -> Array:
    """Local linear regression of the logarithms, with tricube weights. One gap spoils it all."""
    logs = np.log(np.where(series == 0, 1.0, series))
    smoothed = np.zeros(logs.shape)
    for weights, year in zip(_loess_weights(len(logs)).T, logs, strict=True):
        smoothed += weights[:, None, None] * year
    return np.exp(smoothed)


@functools.cache
def _loess_weights(length: int) -> Array:
    """(smoothed year, observed year)"""
    years, rows = np.arange(length), []
    for year in years:
        x = years - year
        reach = np.sort(np.abs(x))[int(LOESS_SPAN * length) - 1]
        weights = np.maximum(1 - np.abs(x / reach) ** 3, 0) ** 3
        weights = weights * (total(weights * x * x) - x * total(weights * x))
        rows.append(weights / total(weights))
    return np.array(rows)


@procedure(
    Control.CATCH,
    needs=("indices", "abundance"),
    ordered=(("lower_ratio", "upper_ratio"),),
    check=check_index,
    frequency=4,
)
def SPslope(
    data: Data,
    *,
    index: Name | None = None,
    trend_years: Annotated[Count, Field(ge=2)] = 4,
    lower_ratio: Positive = 0.9,
    upper_ratio: Positive = 1.1,
    gain: NonNegative = 1.5,
    production_share: NonNegative = 0.9,
) -> Array:
    """Cuts the mean catch if biomass is falling, and takes most of the production if it is rising."""
    biomass, catch = positive(_biomass(data, index, trend_years)), last(data.catch, trend_years)
    ratio, recent = np.exp(forecast(np.log(biomass))) / biomass[-1], mean(catch)
    production = biomass[-1] - biomass[-2] + catch[-2]
    data.show("Next year's biomass over the latest", ratio)
    data.show("Recent mean catch (t)", recent)
    data.show("Latest surplus production (t)", production)
    falling, rising = (1 - gain * (1 - ratio)) * recent, production_share * production
    cases = [np.isnan(ratio), ratio < lower_ratio, ratio > upper_ratio]
    return advice(np.maximum(np.select(cases, [np.nan, falling, rising], recent), 0))


def _biomass(data: Data, index: str | None, years: int) -> Array:
    series = last(data.index(index), years)
    return data.abundance * series / positive(series[-1])

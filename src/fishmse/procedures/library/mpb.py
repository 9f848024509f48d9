"""The empirical procedures of FLR's mpb package. Its model-based one is in `assessed`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array
from fishmse.common.settings import Count, Name, NonNegative, Positive, Share
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.series import (
    advice,
    average,
    check_index,
    last,
    positive,
    power,
    previous_tac,
    slope,
    trend_factor,
)
from fishmse.procedures.units import IndexLevel, Tonnes


@procedure(Control.CATCH, needs=("indices",), check=check_index, frequency=3, delay=1)
def Derivative(
    data: Data,
    *,
    index: Name | None = None,
    trend_years: Annotated[Count, Field(ge=2)] = 5,
    k1: NonNegative = 1.5,
    k2: NonNegative = 3,
    gamma: Positive = 1,
    responsiveness: Share = 0.5,
) -> Array:
    """Moves the catch limit with the trend in the logarithm of an index."""
    wanted = _trend_tac(data, index, trend_years, k1, k2, gamma)
    tac = (1 - responsiveness) * previous_tac(data) + responsiveness * wanted
    return advice(np.maximum(tac, 0))


@procedure(Control.CATCH, needs=("indices",), check=check_index, frequency=3, delay=1)
def Proportional(
    data: Data,
    *,
    index: Name | None = None,
    target_catch: Tonnes | None = None,
    target_index: IndexLevel | None = None,
    k1: Share = 0.25,
    k2: NonNegative = 0.75,
    responsiveness: Share = 0.5,
) -> Array:
    """Moves the catch limit towards a target catch, scaled by an index over its target."""
    wanted = _target_tac(data, index, target_catch, target_index, k1, k2)
    data.show("Previous limit (t)", previous_tac(data))
    return advice((1 - responsiveness) * previous_tac(data) + responsiveness * wanted)


@procedure(Control.CATCH, needs=("indices",), check=check_index, frequency=3, delay=1)
def CCSBT(
    data: Data,
    *,
    index: Name | None = None,
    juvenile_index: Name,
    trend_years: Annotated[Count, Field(ge=2)] = 5,
    k1: NonNegative = 1.5,
    k2: NonNegative = 3,
    gamma: Positive = 1,
    target_catch: Tonnes | None = None,
    target_index: IndexLevel | None = None,
    epsilon_b: Share = 0.25,
    epsilon_r: Share = 0.75,
    juvenile_years: Count = 5,
) -> Array:
    """The mean of a trend rule on an adult index and a target rule on that and a juvenile one."""
    by_trend = _trend_tac(data, index, trend_years, k1, k2, gamma)
    wanted = _target_tac(data, index, target_catch, target_index, epsilon_b, epsilon_b)
    juveniles = data.index(juvenile_index)
    ratio = average(last(juveniles, juvenile_years)) / _reference(data, juveniles)
    by_target = (previous_tac(data) + wanted * _response(ratio, epsilon_r, epsilon_r)) / 2
    data.show("Recent juvenile index over its reference", ratio)
    data.show("Limit by the target rule (t)", by_target)
    return advice(np.maximum((by_trend + by_target) / 2, 0))


def _trend_tac(
    data: Data, index: str | None, years: int, k1: float, k2: float, gamma: float
) -> Array:
    trend = slope(np.log(positive(last(data.index(index), years))))
    tac = previous_tac(data) * trend_factor(trend, k1, k2, gamma)
    data.show("Previous limit (t)", previous_tac(data))
    data.show("Slope of the log index", trend)
    data.show("Limit by the trend rule (t)", tac)
    return tac


def _target_tac(
    data: Data,
    index: str | None,
    target_catch: float | None,
    target_index: float | None,
    above: float,
    below: float,
) -> Array:
    series = data.index(index)
    catch = _reference(data, data.catch) if target_catch is None else target_catch
    ratio = series[-1] / (_reference(data, series) if target_index is None else target_index)
    tac = catch * _response(ratio, above, below)
    data.show("Target catch (t)", catch)
    data.show("Index over its target", ratio)
    data.show("Target catch scaled by the index (t)", tac)
    return tac


def _response(ratio: Array, above: float, below: float) -> Array:
    """Rises are damped, and cuts are steepened."""
    return power(ratio, np.where(ratio >= 1, 1 - above, 1 + below))


def _reference(data: Data, series: Array) -> Array:
    """Only years seen at the first decision count, so that a data lag does not move a target."""
    return average(series[: data.history_years][data.reference])

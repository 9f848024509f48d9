"""The three classes of procedure that Bentley and Adam (2014) evaluated for skipjack."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array, geometric_mean, ramp
from fishmse.common.settings import NonNegative, Positive
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.changes import Limited, previous_or, same_ratio
from fishmse.procedures.units import Tonnes

Responsiveness = Annotated[Positive, Field(le=1)]


@procedure(Control.F, needs=("assessment",), ordered=(("limit", "threshold"),), frequency=2)
def brule(
    data: Data,
    *,
    f: NonNegative = 0.25,
    threshold: NonNegative = 0.4,
    limit: NonNegative = 0.05,
    precision: NonNegative = 0.2,
    basis: Literal["b0", "msy"] = "b0",
) -> Array:
    """Sets F from estimated stock status: f above the threshold, falling to 0 at the limit."""
    status = data.estimate("status" if basis == "b0" else "b_over_bmsy", precision)
    full = f if basis == "b0" else f * data.estimate("f_msy", 0)
    share = ramp(status, limit, threshold)
    data.show("B/B0" if basis == "b0" else "B/Bmsy", status)
    data.show("F above the threshold", full)
    data.show("Ramp", share)
    return full * share


@procedure(Control.EFFORT, needs=("assessment",), frequency=3)
def frange(
    data: Data,
    *,
    target: Positive = 0.25,
    buffer: NonNegative = 0.05,
    precision: NonNegative = 0.1,
    max_change: NonNegative = 0.3,
) -> Limited:
    """Adjusts effort when estimated F lies outside a range about its target."""
    f = data.estimate("f", precision)
    effort = previous_or(data.previous, 1)
    outside = (f < target - buffer) | (f > target + buffer)
    wanted = np.where(outside, effort * target / np.maximum(f, 1e-30), effort)
    data.show("Estimated F", f)
    data.show("Outside the range", outside)
    data.show("Effort so far", effort)
    return Limited(wanted, max_rise=max_change, max_fall=same_ratio(max_change))


@procedure(
    Control.CATCH, needs=("indices",), ordered=(("limit", "threshold"),), closure_overrides=True
)
def irate(
    data: Data,
    *,
    responsiveness: Responsiveness = 0.5,
    multiplier: NonNegative = 0.9,
    threshold: NonNegative = 0.7,
    limit: NonNegative = 0.2,
    max_catch: Tonnes | None = None,
    max_change: NonNegative | None = None,
) -> Limited:
    """Sets a catch limit in proportion to a smoothed index, and cuts the rate when that is low."""
    if "scalar" not in data.memory:
        data.memory["scalar"] = catch_scalar(data)
    scalar, start = data.memory["scalar"], data.reference.start
    data.show("Catch over index in the reference years (t)", scalar)
    smooth = smoothed(data, lambda year: combined_index(data, year), start, responsiveness)
    tac = index_rate(data, smooth, multiplier * scalar, limit, threshold)
    return Limited(
        tac,
        cap=max_catch,
        max_rise=max_change,
        max_fall=same_ratio(max_change),
        change_from=data.catch[-1],
    )


def smoothed(data: Data, index: Callable[[int], Array], start: int, responsiveness: float) -> Array:
    """An exponential smooth from year `start` of the series on. A gap leaves it where it was."""
    smooth = data.memory.get("smooth", np.nan)
    for year in range(data.memory.get("next_year", start), len(data.catch)):
        value = index(year)
        blend = responsiveness * value + (1 - responsiveness) * previous_or(smooth, value)
        smooth = np.where(np.isnan(value), smooth, blend)
    data.memory.update(smooth=smooth, next_year=len(data.catch))
    return np.asarray(smooth)


def index_rate(data: Data, smooth: Array, rate: Array, limit: float, threshold: float) -> Array:
    """`rate` tonnes for each unit of the index, and less when that is below the threshold."""
    share = ramp(smooth, limit, threshold)
    data.show("Smoothed index", smooth)
    data.show("Ramp", share)
    return rate * share * smooth


def combined_index(data: Data, year: int) -> Array:
    """The geometric mean of the indices that have a value in that year of the series."""
    if year < data.history_years:  # the same for every mp
        return geometric_mean(np.stack([series[year, :, :1] for series in data.indices.values()]))
    first, *others = (series[year] for series in data.indices.values())
    for other in others:
        first = first * other
    index = first ** (1 / len(data.indices))
    if others and (gaps := np.isnan(index)).any():  # a lag leaves years of history still to come
        values = np.stack([series[year] for series in data.indices.values()])
        return np.where(gaps, geometric_mean(values), index)
    return index


def catch_scalar(data: Data) -> Array:
    """The geometric mean of catch over index, in the reference years that have both."""
    years = range(data.reference.start, data.reference.stop)
    ratios = np.stack([data.catch[year, :, :1] / combined_index(data, year) for year in years])
    return geometric_mean(np.where(ratios > 0, ratios, np.nan))

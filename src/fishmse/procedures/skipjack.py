"""The three classes of procedure that Bentley and Adam (2014) evaluated for skipjack."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fishmse.arrays import Array, geometric_mean, ramp
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.changes import limit_change, previous_or, same_ratio
from fishmse.study.base import NonNegative, Positive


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
    if basis == "b0":
        return f * ramp(data.estimate("status", precision), limit, threshold)
    status = data.estimate("b_over_bmsy", precision)
    return f * data.estimate("f_msy", 0) * ramp(status, limit, threshold)


@procedure(Control.EFFORT, needs=("assessment",), frequency=3)
def frange(
    data: Data,
    *,
    target: Positive = 0.25,
    buffer: NonNegative = 0.05,
    precision: NonNegative = 0.1,
    max_change: NonNegative = 0.3,
) -> Array:
    """Adjusts effort when estimated F lies outside a range about its target."""
    f = data.estimate("f", precision)
    effort = previous_or(data.previous, 1)
    outside = (f < target - buffer) | (f > target + buffer)
    wanted = np.where(outside, effort * target / np.maximum(f, 1e-30), effort)
    fall = same_ratio(max_change)
    return limit_change(wanted, effort, rise=max_change, fall=fall, closure_overrides=False)


@procedure(Control.CATCH, needs=("indices",), ordered=(("limit", "threshold"),))
def irate(
    data: Data,
    *,
    responsiveness: Annotated[Positive, Field(le=1)] = 0.5,
    multiplier: NonNegative = 0.9,
    threshold: NonNegative = 0.7,
    limit: NonNegative = 0.2,
    max_catch: NonNegative | None = None,
    max_change: NonNegative | None = None,
) -> Array:
    """Sets a catch limit in proportion to a smoothed index, and cuts the rate when that is low."""
    memory = data.memory
    if not memory:
        memory.update(scalar=catch_scalar(data), smooth=np.nan, next_year=data.reference.start)
    for year in range(memory["next_year"], len(data.catch)):
        index = combined_index(data, year)
        blend = responsiveness * index + (1 - responsiveness) * previous_or(memory["smooth"], index)
        memory["smooth"] = np.where(np.isnan(index), memory["smooth"], blend)
    memory["next_year"] = len(data.catch)

    smooth = memory["smooth"]
    tac = multiplier * memory["scalar"] * ramp(smooth, limit, threshold) * smooth
    if max_catch is not None:
        tac = np.minimum(tac, max_catch)
    if max_change is None:
        return tac
    previous, fall = previous_or(data.previous, data.catch[-1]), same_ratio(max_change)
    return limit_change(tac, previous, rise=max_change, fall=fall, closure_overrides=True)


def combined_index(data: Data, year: int) -> Array:
    """The geometric mean of the indices that have a value in that year of the series."""
    if year < data.history_years:  # the same for every mp, and the only years with gaps
        return geometric_mean(np.stack([series[year, :, :1] for series in data.indices.values()]))
    first, *others = (series[year] for series in data.indices.values())
    for other in others:
        first = first * other
    return first ** (1 / len(data.indices))


def catch_scalar(data: Data) -> Array:
    """The geometric mean of catch over index, in the reference years that have both."""
    years = range(data.reference.start, data.reference.stop)
    ratios = np.stack([data.catch[year, :, :1] / combined_index(data, year) for year in years])
    return geometric_mean(np.where(ratios > 0, ratios, np.nan))

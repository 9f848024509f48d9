"""What the empirical procedures share."""

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.observation.data import Data
from fishmse.procedures.changes import previous_or
from fishmse.procedures.series import average
from fishmse.procedures.windows import whole

LEAST_EFFORT = 0.01


def starting_catch(data: Data, cut: float, years: int) -> Array:
    catch = average(whole(data.catch[: data.history_years], years))
    data.show("Mean catch at the end of history (t)", catch)
    return (1 - cut) * catch


def recent_and_base(data: Data, series: Array, years: int, name: str) -> tuple[Array, Array]:
    """Its mean over the latest years, and over twice as many at the end of history."""
    recent = average(whole(series, years))
    base = average(whole(series[: data.history_years], 2 * years))
    data.show(f"Recent {name}", recent)
    data.show(f"Base {name}", base)
    return recent, base


def towards_target(
    data: Data, value: Array, threshold: Array, target: ArrayLike, at_threshold: float = 0.5
) -> Array:
    """A line through `at_threshold` and, at the target, 1. Below the threshold, a parabola to 0."""
    line = at_threshold + (1 - at_threshold) * (value - threshold) / (target - threshold)
    multiplier = np.where(value < threshold, at_threshold * np.square(value / threshold), line)
    data.show("Threshold", threshold)
    data.show("Target", target)
    data.show("Multiplier", multiplier)
    return multiplier


def scaled_effort(data: Data, multiplier: Array, step: ArrayLike | None = None) -> Array:
    """The previous effort times the multiplier, which is first held within 1 ± `step`."""
    if step is not None:
        multiplier = within(multiplier, step)
    effort = previous_or(data.previous, 1)
    data.show("Effort so far", effort)
    return np.maximum(effort * multiplier, LEAST_EFFORT)


def within(ratio: Array, step: ArrayLike) -> Array:
    return np.clip(ratio, np.subtract(1, step), np.add(1, step))

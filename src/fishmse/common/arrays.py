"""Array types and small helpers shared by the science."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def ramp(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    """0 at or below `low`, 1 at or above `high`, straight between. A step if the two are equal."""
    x, low, high = np.asarray(x), np.asarray(low), np.asarray(high)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x >= high, 1.0, np.maximum((x - low) / (high - low), 0.0))


def total(x: Array, axis: int = 0) -> Array:
    """A float64 sum taken in index order.

    `np.sum` chooses its order of addition from the array's shape and layout, so its last bit can
    depend on how many other evaluations share a batch.
    """
    x = np.asarray(x)
    before: Any = (slice(None),) * (axis % x.ndim)
    if not (length := x.shape[axis]):
        return np.zeros(np.delete(x.shape, axis))
    if x.size > length > 6 and axis == 0 and x.flags.c_contiguous:  # NumPy adds whole rows in turn
        return np.asarray(np.add.reduce(x, 0, float, initial=0.0))
    if length > 6 and x.size < 256 * length:  # one call, where a call costs more than its row
        return np.asarray(np.add(np.cumsum(x, axis, float)[*before, -1], 0.0, order="C"))
    result: Array = np.asarray(np.add(x[*before, 0], 0.0, dtype=float, order="C"))
    for index in range(1, length):
        result += x[*before, index]
    return result


def mean(x: Array, axis: int = 0) -> Array:
    return total(x, axis) / x.shape[axis]


def geometric_mean(x: Array, axis: int = 0) -> Array:
    """Skips missing (NaN) values, and is NaN where there are only those."""
    with np.errstate(divide="ignore", invalid="ignore"):
        missing = np.isnan(x)
        return np.exp(total(np.where(missing, 0.0, np.log(x)), axis) / total(~missing, axis))


def text(values: Sequence[str]) -> Array:
    """As objects, which zarr stores in its one standard type of string."""
    return np.array(values, dtype=object)

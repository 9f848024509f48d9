"""Growth, as a procedure works it out from `Data.stock`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.procedures.series import power

Stock = Mapping[str, Array]


def weight_at_length(stock: Stock, length: ArrayLike) -> Array:
    return stock["wl_a"] * power(length, stock["wl_b"])


def weight_at_age(stock: Stock, age: ArrayLike) -> Array:
    """0 at ages before t0."""
    length = stock["linf"] * (1 - np.exp(-stock["k"] * (age - stock["t0"])))
    return weight_at_length(stock, np.maximum(length, 0))


def age_at_length(stock: Stock, length: Array) -> Array:
    """At least 1, and NaN for a length that is never reached."""
    age = stock["t0"] - np.log(1 - length / stock["linf"]) / stock["k"]
    return np.where(np.isfinite(age), np.maximum(age, 1), np.nan)


def ages(first: int, oldest: Array) -> Array:
    """(age, 1, 1), as far as the oldest of the batch."""
    return np.arange(first, np.max(oldest, initial=1, where=np.isfinite(oldest)) + 1)[:, None, None]

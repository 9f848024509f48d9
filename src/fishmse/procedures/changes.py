"""Limits on how far advice may move from the one before."""

import numpy as np
from numpy.typing import ArrayLike

from fishmse.arrays import Array


def limit_change(
    advice: Array, previous: Array, *, rise: ArrayLike, fall: ArrayLike, closure_overrides: bool
) -> Array:
    """Keeps advice within `1 - fall` and `1 + rise` times the previous.

    There is no limit where there was no previous advice, or it was 0: a fishery could never reopen.
    """
    limited = np.clip(advice, previous * np.subtract(1, fall), previous * np.add(1, rise))
    free = ~(previous > 0)
    return np.where(free | (advice == 0) if closure_overrides else free, advice, limited)


def same_ratio(rise: ArrayLike) -> Array:
    """The fall that undoes a rise."""
    return 1 - 1 / np.add(1, rise)


def previous_or(previous: Array, first: ArrayLike) -> Array:
    return np.where(np.isnan(previous), first, previous)

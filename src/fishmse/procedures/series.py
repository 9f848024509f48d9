"""What the library's procedures do with a series: (year, replicate, mp), NaN where it has a gap."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array, total
from fishmse.common.settings import SettingError, require_known
from fishmse.common.streams import lognormal_factor
from fishmse.observation.data import Data
from fishmse.procedures.base import Available
from fishmse.procedures.changes import previous_or


def last(series: Array, years: int) -> Array:
    """The latest years. Any from before the series began are gaps."""
    missing = np.full((max(0, years - len(series)), *series.shape[1:]), np.nan)
    return np.concatenate([missing, series[-years:]])


def count(series: Array) -> Array:
    if not (gaps := np.isnan(series)).any():
        return np.full(series.shape[1:], len(series))
    return np.count_nonzero(~gaps, axis=0)


def average(series: Array) -> Array:
    """Skips gaps, and is NaN where there is nothing else."""
    if not (gaps := np.isnan(series)).any():
        return total(series) / len(series)
    return total(np.where(gaps, 0.0, series)) / count(series)


def latest(series: Array) -> Array:
    """The last value that is not a gap."""
    back = np.argmax(~np.isnan(series[::-1]), axis=0)
    return np.take_along_axis(series[::-1], back[None], axis=0)[0]


def positive(values: ArrayLike) -> Array:
    return np.where(np.greater(values, 0), values, np.nan)


def slope(y: Array, x: Array | None = None) -> Array:
    """Of the least-squares line through the years that have both. By default x is the year."""
    x = _years(y) if x is None else x
    x, y = _with_gaps_of(y, x), _with_gaps_of(x, y)
    x = x - average(x)
    return average(x * (y - average(y))) / average(x * x)


def forecast(y: Array) -> Array:
    """The least-squares line on year, one year past the end."""
    return average(y) + slope(y) * (len(y) - average(_with_gaps_of(y, _years(y))))


def _with_gaps_of(other: Array, series: Array) -> Array:
    gaps = np.isnan(other)
    return np.where(gaps, np.nan, series) if gaps.any() else series


def _years(series: Array) -> Array:
    return np.arange(float(len(series)))[:, None, None]


def power(x: ArrayLike, exponent: ArrayLike) -> Array:
    """For x >= 0. `**` takes short cuts for a lone exponent, so its last bit depends on the batch."""
    return np.where(np.equal(exponent, 0), 1.0, np.exp(np.multiply(exponent, np.log(x))))


def trend_factor(trend: Array, k1: float, k2: float, gamma: float) -> Array:
    """The response to a slope that CCSBT's procedures made usual."""
    return np.where(trend < 0, 1 - k1 * power(np.abs(trend), gamma), 1 + k2 * trend)


def advice(tac: Array) -> Array:
    """NaN, which is no advice, in place of a negative or infinite catch limit."""
    return np.where((tac >= 0) & (tac < np.inf), tac, np.nan)


def previous_tac(data: Data) -> Array:
    """The last catch is read only if it is needed, so that advice can be given without it."""
    first = np.isnan(data.previous).any()
    return previous_or(data.previous, data.last_catch) if first else data.previous


def lognormal(data: Data, purpose: str, number: int, cv: ArrayLike) -> Array:
    """(number, replicate, mp) factors with mean 1."""
    from scipy.special import ndtri

    return lognormal_factor(ndtri(data.uniform(purpose, number)), cv)


def check_index(available: Available, grid: dict[str, list[Any]]) -> None:
    """For a procedure whose `index` and `juvenile_index` each name one index."""
    known = available.indices
    for parameter in ("index", "juvenile_index"):
        for name in grid.get(parameter, ()):
            if name is not None:
                require_known([name], known, "index", parameter)
            elif len(known) > 1:
                message = f"is required, since the study has several indices: {', '.join(known)}"
                raise SettingError(message, parameter)

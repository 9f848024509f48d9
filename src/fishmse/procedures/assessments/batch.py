"""Fits a batch one evaluation at a time, so that no fit can depend on its neighbours."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array

# SAMtool's conventions: F is capped, at a cost of PENALTY times the square of its excess.
F_CAP, PENALTY, NO_CATCH = 3.0, 0.01, 1e-8
# A fit in which no catch took this share of the stock has run off towards an infinite stock.
LEAST_HARVEST = 1e-4
EMPTY = 1e-4  # a depletion that means closure under any rule


@dataclass(frozen=True)
class Assessment:
    """What a control rule reads, each (replicate, mp), and NaN where the fit failed."""

    depletion: Array  # B/B0 when the advice starts
    msy_depletion: Array  # Bmsy/B0
    catch_at: Callable[[Array], Array]  # the catch limit at a multiple of the MSY rate


def fit_each(
    fit: Callable[..., Any], results: int, series: Sequence[Array], values: Sequence[ArrayLike]
) -> Array:
    """Calls `fit(*series, *values)` for each evaluation, and returns (result, replicate, mp).

    Series are (any length, replicate, mp), and arrive as vectors; values arrive as floats.
    Evaluations with the same inputs share one fit. Those with a value that is not finite get NaN.
    """
    shape = np.broadcast_shapes((1, 1), *(s.shape[1:] for s in series), *map(np.shape, values))
    edges = np.cumsum([0, *map(len, series)]).tolist()
    parts = [slice(start, stop) for start, stop in pairwise(edges)]
    table = np.empty((*shape, edges[-1] + len(values)))
    for part, one in zip(parts, series, strict=True):
        table[..., part] = np.moveaxis(one, 0, -1)
    for column, value in enumerate(values, edges[-1]):
        table[..., column] = value
    table = table.reshape(-1, table.shape[-1])

    out = np.full((len(table), results), np.nan)
    known: dict[bytes, Any] = {}
    for number in np.flatnonzero(np.isfinite(table[:, edges[-1] :]).all(axis=1)):
        row = table[number]
        if (key := row.tobytes()) not in known:
            known[key] = fit(*(row[part] for part in parts), *row[edges[-1] :].tolist())
        out[number] = known[key]
    return np.ascontiguousarray(out.T).reshape(results, *shape)


def is_complete(catch: Array) -> bool:
    """Has one evaluation a catch in every year, not all of them 0?"""
    return bool(catch.min() >= 0 and 0 < catch.max() < np.inf)


def accepted(result: tuple[Any, ...]) -> tuple[float, ...]:
    """Of a kernel's results, whose last says whether the fit succeeded."""
    return result[:-1] if result[-1] and all(map(math.isfinite, result)) else (math.nan,)


def best_of(results: Sequence[tuple[Any, ...]]) -> tuple[float, ...]:
    """The search that got lowest, if it succeeded. Results end with the objective and that flag."""
    return accepted(min(results, key=lambda x: x[-2] if x[-2] < math.inf else math.inf))


def observations(log_index: Array) -> int:
    return len(log_index) - int(np.count_nonzero(np.isnan(log_index)))


def log_index(index: Array) -> Array:
    """NaN for the values that a fit skips."""
    return np.log(np.where((index > 0) & (index < np.inf), index, np.nan))

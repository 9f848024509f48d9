"""Means, Monte Carlo standard errors and quantiles over replicates, which are the last axis."""

import numpy as np

from fishmse.common.arrays import Array

PERCENTS = (5, 10, 25, 50, 75, 90, 95)
BANDS = (5, 25, 50, 75, 95)  # the percentiles that diagnostics keep
SUFFIXES = ("", "_se", *(f"_q{percent:02}" for percent in PERCENTS))


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """Over the replicates in which the statistic is defined."""
    values = np.array(values, dtype=float, order="C")
    with np.errstate(divide="ignore", invalid="ignore"):
        sums = values.sum(axis=-1)
        undefined = np.isnan(values) if np.isnan(sums).any() else None
        count = np.full(sums.shape, values.shape[-1])
        if undefined is not None:
            values[undefined] = 0
            sums, count = values.sum(axis=-1), count - undefined.sum(axis=-1)
        mean = sums / count
        values -= mean[..., None]
        if undefined is not None:
            values[undefined] = 0
        squares = np.square(values, out=values).sum(axis=-1)
        return mean, np.sqrt(squares / (count - 1) / count)


def quantiles(values: Array, percents: tuple[float, ...] = PERCENTS) -> Array:
    """(..., percent), interpolated as R and NumPy do by default, skipping NaN."""
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    position = last * np.array(percents) / 100
    below, above = (
        np.take_along_axis(ordered, f(position).astype(int), -1) for f in (np.floor, np.ceil)
    )
    return below + (above.astype(float) - below) * (position % 1)


def summarise(values: Array) -> Array:
    """(..., figure), in the order of SUFFIXES."""
    return np.concatenate([np.stack(mean_and_error(values), axis=-1), quantiles(values)], axis=-1)

"""The means of a cube's statistics over replicates and scenarios, with their errors."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.common.summary import mean_and_error
from fishmse.decisions.across_replicates import worst_of
from fishmse.decisions.shortlist import pooled

CHUNKS_PER_PIECE = 64

# Where an array lies in the cube, then the arguments of `piece_means` that follow its values.
Piece = tuple[str, Array, int, range, Array | slice]
# Works out `piece_means` for pieces of the cube, and gives each result with its piece's position.
Sharer = Callable[[Sequence[Piece]], Iterable[tuple[int, Array]]]


def is_yearly(values: Any) -> bool:
    """A statistic that is the highest of yearly shares is (scenario, mp, replicate, year)."""
    return bool(values.ndim == 4)


def reference_set(weights: Array, values: Iterable[Array]) -> Array:
    """Weights each scenario's (..., replicate) within replicates, which keeps MPs paired.

    The mean is the weighted mean of the scenarios' means, even where a statistic is undefined in
    some replicates: those stand at their scenario's mean, and the rest count for more.
    """
    total: Any = 0.0
    for weight, given in zip(weights, values, strict=True):
        if weight == 1:
            total = given.astype(float)
        elif weight:
            part = given.astype(float)
            if (undefined := np.isnan(part)).any():
                mean = mean_and_error(part)[0][..., None]
                defined = np.maximum(1 - undefined.mean(axis=-1, keepdims=True), 1e-30)
                part = mean + np.where(undefined, 0, part - mean) / defined
            total = total + weight * part
    return np.asarray(total)


def per_replicate(values: Array, weights: Array, kept: Array | slice) -> Array:
    """A statistic's values as (mp, replicate), over the reference set."""
    chosen = values[:, :, kept]
    if not is_yearly(values):
        return reference_set(weights, chosen)
    return _of_flags(chosen.__getitem__, weights).weighted


class _Figures(NamedTuple):
    weighted: Array  # (mp, replicate), over the reference set
    decided: Array  # (mp,): the mean on which the reference set is judged
    each: Array  # (scenario, mean or error, mp)


def _of_values(read: Callable[[int], Array], weights: Array) -> _Figures:
    """`read` gives a scenario's (mp, replicate)."""
    each: list[tuple[Array, Array]] = []

    def chunks() -> Iterable[Array]:
        for chunk in map(read, range(len(weights))):
            each.append(mean_and_error(chunk))
            yield chunk

    weighted = reference_set(weights, chunks())
    figures: Array = np.array(each)
    return _Figures(weighted, pooled(figures[:, 0], weights), figures)


def _of_flags(read: Callable[[int], Array], weights: Array) -> _Figures:
    """`read` gives a scenario's (mp, replicate, year). Only the worst years become floats."""

    def in_years(flags: Array, years: Array) -> Array:
        return np.asarray(flags[np.arange(len(flags)), :, years])

    counts, each = [], []
    for flags in map(read, range(len(weights))):
        counts.append(flags.sum(axis=1, dtype=np.int32))
        each.append(mean_and_error(in_years(flags, counts[-1].argmax(axis=1))))
    used = np.flatnonzero(weights).tolist()
    years = worst_of(reference_set(weights, counts).T)
    weighted = reference_set(weights[used], (in_years(read(s), years) for s in used))
    decided = pooled(np.array(counts) / weighted.shape[1], weights).max(axis=1)
    return _Figures(weighted, decided, np.array(each))


def piece_means(
    values: Any, weights: Array, reference: int, starts: range, kept: Array | slice
) -> Array:
    """Reads `values` (scenario, mp, replicate) a chunk at a time, from each MP in `starts`.

    Returns (row, mean or error, mp). The rows are the reference set, its paired differences from
    the MP `reference`, the mean on which it is judged, and each scenario. If `values` has years
    too, each row is of its own worst year.
    """

    def figures(start: int, stop: int) -> _Figures:
        @lru_cache(maxsize=1)
        def read(scenario: int) -> Array:
            return np.asarray(values[scenario, start:stop])[:, kept]

        return (_of_flags if is_yearly(values) else _of_values)(read, weights)

    baseline, parts = figures(reference, reference + 1).weighted, []
    for start in starts:
        weighted, decided, each = figures(start, start + starts.step)
        whole = each[weights.argmax()] if weights.max() == 1 else mean_and_error(weighted)
        weighted -= baseline
        parts.append([whole, mean_and_error(weighted), (decided, decided), *each])
    return np.concatenate(parts, axis=-1)


def means_of(
    cube: xr.Dataset,
    reference: str,
    kept: Array | slice,
    share: Sharer | None = None,
) -> xr.Dataset:
    names, (scenarios, mps, _) = list(map(str, cube.data_vars)), cube["mean_catch"].shape
    count, position = max(1, CHUNKS_PER_PIECE // scenarios), cube.indexes["mp"].get_loc(reference)
    arrays = {"yearly/" * is_yearly(cube[n]) + n: cube[n].variable for n in names}
    pieces = [
        (path, cube.weight.values, position, starts[first : first + count], kept)
        for path, array in arrays.items()
        for starts in [range(0, mps, array.encoding.get("chunks", (1, mps))[1])]
        for first in range(0, len(starts), count)
    ]
    here = enumerate(piece_means(arrays[piece[0]], *piece[1:]) for piece in pieces)
    rows = np.empty((3 + scenarios, 2, mps, len(names)))
    for number, found in share(pieces) if share else here:
        column, first = list(arrays).index(pieces[number][0]), pieces[number][3].start
        rows[:, :, first : first + found.shape[-1], column] = found
    whole, each = [*rows[0], *rows[1], rows[2, 0]], rows[3:].swapaxes(0, 1)
    figures = ("mean", "error", "difference", "difference_error", "decided")
    variables: dict[str, Any] = {
        n: (("mp", "statistic"), v) for n, v in zip(figures, whole, strict=True)
    }
    for name, values in zip(figures, each, strict=False):
        variables[f"scenario_{name}"] = (("scenario", "mp", "statistic"), values)
    coords = {
        n: c.variable.load() for n, c in cube.coords.items() if {"scenario", "mp"} >= set(c.dims)
    }
    return xr.Dataset(variables, coords | {"statistic": names})

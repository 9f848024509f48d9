"""The means of a cube's statistics over replicates and scenarios, with their errors."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.common.summary import mean_and_error
from fishmse.decisions.across_replicates import worst_year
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


def in_worst_year(values: Array) -> Array:
    """From (mp, year, replicate) to (mp, replicate)."""
    return worst_year(np.moveaxis(values, 0, -1)).T


def per_replicate(values: Array, weights: Array, kept: Array | slice) -> Array:
    """A statistic's values as (mp, replicate), over the reference set."""
    found = reference_set(weights, np.moveaxis(values[:, :, kept], 2, -1))
    return in_worst_year(found) if is_yearly(values) else found


def piece_means(
    values: Any, weights: Array, reference: int, starts: range, kept: Array | slice
) -> Array:
    """Reads `values` (scenario, mp, replicate) a chunk at a time, from each MP in `starts`.

    Returns (row, mean or error, mp). The rows are the reference set, its paired differences from
    the MP `reference`, the mean on which it is judged, and each scenario. If `values` has years
    too, each row is of its own worst year.
    """

    def read(scenario: int, mps: slice) -> Array:
        """(mp, year, replicate), with one year for an ordinary statistic."""
        chunk = np.asarray(values[scenario, mps])[:, kept]
        return np.moveaxis(chunk, 1, -1) if is_yearly(values) else chunk[:, None]

    def one_year(chunk: Array) -> Array:
        return in_worst_year(chunk) if is_yearly(values) else chunk[:, 0]

    scenarios, parts = range(len(weights)), []
    baseline = one_year(
        reference_set(weights, (read(s, slice(reference, reference + 1)) for s in scenarios))
    )
    for start in starts:
        each: list[Array] = []  # (mean or error, mp, year)

        def chunks(start: int = start, each: list[Array] = each) -> Iterable[Array]:
            for scenario in scenarios:
                chunk = read(scenario, slice(start, start + starts.step))
                each.append(np.stack(mean_and_error(chunk)))
                yield chunk

        weighted = one_year(reference_set(weights, chunks()))
        figures = np.stack(each)
        decided = pooled(figures[:, 0], weights).max(axis=-1)
        worst = np.take_along_axis(figures, figures[:, :1].argmax(-1, keepdims=True), -1)[..., 0]
        whole = worst[weights.argmax()] if weights.max() == 1 else mean_and_error(weighted)
        parts.append([whole, mean_and_error(weighted - baseline), (decided, decided), *worst])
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

"""From a cube to a choice: means and their errors, paired differences, and drivers."""

from collections.abc import Callable, Iterable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.common.settings import SettingError, below, require_known
from fishmse.common.summary import mean_and_error
from fishmse.decisions import shortlist
from fishmse.decisions.across_replicates import worst_year
from fishmse.decisions.report_settings import Report
from fishmse.decisions.shortlist import SIGN, Field, pooled, status_quo

SEPARATED = 2.0  # standard errors
LEADERS = 5  # that are tested against each other, unless the study says
CHUNKS_PER_PIECE = 64

# Where an array lies in the cube, then the arguments of `piece_means` that follow its values.
Piece = tuple[str, Array, int, range, Array | slice]
# Works out `piece_means` for pieces of the cube, and gives each result with its piece's position.
Sharer = Callable[[Sequence[Piece]], Iterable[tuple[int, Array]]]


def is_yearly(values: Any) -> bool:
    """A statistic that is the highest of yearly shares is (scenario, mp, replicate, year)."""
    return bool(values.ndim == 4)


def grid_factors(cube: xr.Dataset) -> dict[str, Array]:
    """Each replicate's level of each factor of a grid of assessments."""
    return {
        str(name): labels.values.astype(str)
        for name, labels in cube.coords.items()
        if labels.dims == ("replicate",) and name != "replicate"
    }


def counted_replicates(cube: xr.Dataset, settings: Report) -> Array | slice:
    if not settings.only:
        return slice(None)
    factors, kept = grid_factors(cube), np.ones(cube.sizes["replicate"], dtype=bool)
    with below("report", "only"):
        if not factors:
            raise SettingError("applies to a grid of assessments, and this study has none")
        require_known(settings.only, list(factors), "factor")
        for name, levels in settings.only.items():
            require_known(levels, list(dict.fromkeys(factors[name].tolist())), "level", name)
            kept &= np.isin(factors[name], levels)
        if not kept.any():
            raise SettingError("no replicate has all of these levels")
    return np.flatnonzero(kept)


def reweighted(cube: xr.Dataset, settings: Report) -> xr.Dataset:
    """With the weights of the scenarios that the report asks for."""
    if not settings.weights:
        return cube
    names = cube.scenario.values.tolist()
    require_known(settings.weights, names, "scenario", "report", "weights")
    weights = np.array([settings.weights.get(name, 0.0) for name in names])
    return cube.assign_coords(
        weight=("scenario", weights / weights.sum()),
        role=("scenario", np.where(weights > 0, "reference", "robustness").astype(object)),
    )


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


def choose(cube: xr.Dataset, settings: Report, share: Sharer | None = None) -> xr.Dataset:
    """Means and errors for the reference set and for each scenario, and what follows from them."""
    cube, kept = reweighted(cube, settings), counted_replicates(cube, settings)
    reference = settings.reference or status_quo(cube) or str(cube.mp.values[0])
    choice = means_of(cube, reference, kept, share)
    means, field = by_name(choice["decided"]), Field.of(cube, settings)
    each = by_name(choice["scenario_mean"])
    margins = by_name(SEPARATED * choice["error"].fillna(np.inf))

    out = shortlist.screened(means, settings)
    passes = shortlist.passing(means, settings) & ~out
    might = shortlist.passing(means, settings, {name: -m for name, m in margins.items()})
    merits = np.stack([field.merit(means, name) for name in settings.trade_off], 1)
    order = shortlist.ranking(field, means, settings)
    flags = {
        "screened": out,
        "passes": passes,
        "borderline": might & ~shortlist.passing(means, settings, margins) & ~out,
        "compared": field.compared,
        "rank": np.argsort(order) + 1,
    }
    for name, among in (("pareto", passes & field.compared), ("pareto_of_all", ~out)):
        flags[name] = np.zeros(len(among), dtype=bool)
        flags[name][among] = pareto_set(merits[among])
    choice = choice.drop_vars("decided").assign({n: ("mp", v) for n, v in flags.items()})
    choice["scenario_passes"] = (
        ("scenario", "mp"),
        shortlist.passing(each, settings) & ~shortlist.screened(each, settings) & ~out,
    )

    count = min(settings.leaders or LEADERS, passes.sum() or (~out).sum() or len(out))
    leaders = [str(mp) for mp in cube.mp.values[order][:count]]
    listed = shortlist.shortlist(field, means, settings)
    choice.attrs = {
        "reference": reference,
        "leaders": leaders,
        "rank_by": settings.rank_by,
        "shortlist": {str(cube.mp.values[mp]): reasons for mp, reasons in listed.items()},
        "assumptions": shortlist.assumed(cube, settings),
    }
    if settings.max_failed_share is not None:
        choice.attrs["max_failed_share"] = settings.max_failed_share
    values = per_replicate(cube[settings.rank_by].sel(mp=leaders).values, cube.weight.values, kept)
    return choice.merge(
        _separation(SIGN[field.about[settings.rank_by]["direction"]] * values, leaders)
    )


def by_name(figures: xr.DataArray) -> dict[str, Array]:
    values = figures.transpose("statistic", ...).values
    return dict(zip(figures.statistic.values.tolist(), values, strict=True))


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


def pareto_set(merits: Array) -> Array:
    """Which rows no other row equals or beats in every column while beating them in one."""
    best = np.zeros(len(merits), dtype=bool)
    front = merits[:0]
    for row in np.lexsort(-merits.T[::-1]):  # whatever beats a row comes before it
        if not ((front >= merits[row]).all(axis=1) & (front > merits[row]).any(axis=1)).any():
            best[row], front = True, np.vstack([front, merits[row]])
    return best


def _separation(merits: Array, leaders: list[str]) -> xr.Dataset:
    """How far each later leader is behind the first, replicate by replicate."""
    gap, error = mean_and_error(merits[0] - merits[1:])
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.ceil(merits.shape[1] * (SEPARATED * error / gap) ** 2)
    columns = {
        "gap": gap,
        "gap_error": error,
        "separated": np.abs(gap) > SEPARATED * error,
        "replicates_needed": np.where(gap == 0, np.inf, needed),
    }
    return xr.Dataset(
        {name: ("runner_up", v) for name, v in columns.items()}, {"runner_up": leaders[1:]}
    )


def drivers(statistics: xr.Dataset, diagnostics: xr.Dataset) -> xr.DataArray:
    """Rank correlations (parameter, statistic), over one MP's replicates in one scenario.

    The attribute `noise` is the size that chance alone gives any of a statistic's, one time in 20.
    """
    uncertain = diagnostics["parameters"].to_pandas()
    uncertain["future recruitment"] = diagnostics["mean_recruitment"].values
    uncertain = uncertain.loc[:, uncertain.nunique() > 1]
    found = np.full((uncertain.shape[1], len(statistics.data_vars)), np.nan)

    def ranks(values: Array) -> Array:
        ranked = pd.DataFrame(values).rank().to_numpy().reshape(values.shape)
        return np.asarray(ranked - ranked.mean(axis=0))

    parameters = uncertain.to_numpy()
    of_all = ranks(parameters)  # nearly every statistic is defined in every replicate
    for column, name in enumerate(statistics.data_vars):
        values = statistics.variables[name].values
        defined = ~np.isnan(values)
        if len(set(values[defined])) > 1:
            x, y = of_all if defined.all() else ranks(parameters[defined]), ranks(values[defined])
            spread = np.sqrt(np.einsum("ij,ij->j", x, x) * (y @ y))
            found[:, column] = y @ x / np.maximum(spread, 1e-300)
    noise = -NormalDist().inv_cdf(0.025 / max(1, len(found))) / np.sqrt(max(1, len(uncertain) - 1))
    coords = {"parameter": list(uncertain.columns), "statistic": list(statistics.data_vars)}
    return xr.DataArray(found, coords, attrs={"noise": float(noise)})

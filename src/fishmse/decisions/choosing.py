"""From a cube to a choice: objectives, the Pareto set, paired differences and drivers."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.common.summary import mean_and_error

if TYPE_CHECKING:
    from fishmse.decisions.report_settings import Objective, Report

SEPARATED = 2.0  # standard errors
SLACK = 1e-6  # relative; the cube is float32, and its rounding must not fail an MP on its bound
SIGN = {"higher": 1, "lower": -1}
CHUNKS_PER_PIECE = 64

# A statistic's name, then the arguments of `piece_means` that follow its values.
Piece = tuple[str, Array, int, range]
# Works out `piece_means` for pieces of the cube, and gives each result with its piece's position.
Sharer = Callable[[Sequence[Piece]], Iterable[tuple[int, Array]]]


def reference_set(cube: xr.Dataset, values: Array) -> Array:
    """(scenario, ...) weighted within each replicate, which keeps the pairing between MPs."""
    return _weighted(cube.weight.values, values)


def _weighted(weights: Array, values: Array) -> Array:
    return np.asarray(sum(w * values[i].astype(float) for i, w in enumerate(weights) if w))


def status_quo(cube: xr.Dataset) -> str | None:
    if "effort" not in cube.coords:
        return None
    same = (cube["class"].values == "constant_effort") & (cube.effort.values == 1)
    same &= cube.implementation_error.values == 0
    return str(cube.mp.values[same][0]) if same.any() else None


def choose(cube: xr.Dataset, settings: "Report", share: Sharer | None = None) -> xr.Dataset:
    """Means and errors for the reference set and for each scenario, and what follows from them."""
    reference = settings.reference or status_quo(cube) or str(cube.mp.values[0])
    choice = _means(cube, reference, share)
    screened = choice["screened"] = _screened(choice["mean"], settings.max_failed_share)
    choice["passes"] = _passes(choice["mean"], settings.objectives) & ~screened
    unreliable = _screened(choice["scenario_mean"], settings.max_failed_share) | screened
    choice["scenario_passes"] = _passes(choice["scenario_mean"], settings.objectives) & ~unreliable
    margin = SEPARATED * choice["error"].fillna(np.inf)
    sure = _passes(choice["mean"], settings.objectives, margin)
    choice["borderline"] = _passes(choice["mean"], settings.objectives, -margin) & ~sure & ~screened

    def merit(name: str) -> Array:
        values = SIGN[cube[name].attrs["direction"]] * choice["mean"].sel(statistic=name).values
        return np.nan_to_num(values, nan=-np.inf)

    passes, merits = (
        choice["passes"].values,
        np.stack([merit(name) for name in settings.trade_off], 1),
    )
    kept = ~screened.values
    for name, among in (("pareto", passes), ("pareto_of_all", kept)):
        best = np.zeros(len(among), dtype=bool)
        best[among] = pareto_set(merits[among])
        choice[name] = ("mp", best)
    # Those that pass come first, by merit; then the others, by how little they miss.
    missed = _shortfall(choice["mean"], settings.objectives) * ~passes
    order = np.lexsort((-merit(settings.rank_by), missed, ~kept))
    choice["rank"] = ("mp", np.argsort(order) + 1)
    count = min(settings.leaders, passes.sum() or kept.sum() or settings.leaders)
    leaders = [str(mp) for mp in cube.mp.values[order][:count]]
    choice.attrs = {"reference": reference, "leaders": leaders, "rank_by": settings.rank_by}
    if settings.max_failed_share is not None:
        choice.attrs["max_failed_share"] = settings.max_failed_share
    return choice.merge(_separation(cube, settings.rank_by, leaders))


def piece_means(values: Any, weights: Array, reference: int, starts: range) -> Array:
    """Reads `values` (scenario, mp, replicate) a chunk at a time, from each MP in `starts`.

    Returns (row, mean or error, mp). The rows are the reference set, its paired differences from
    the MP `reference`, and each scenario.
    """
    baseline, parts = _weighted(weights, np.asarray(values[:, reference])), []
    for start in starts:
        weighted, each = np.zeros(1), []
        for scenario, weight in enumerate(weights):
            chunk = np.asarray(values[scenario, start : start + starts.step]).astype(float)
            each.append(mean_and_error(chunk))
            if weight:
                weighted = weighted + weight * chunk
        whole = each[weights.argmax()] if weights.max() == 1 else mean_and_error(weighted)
        parts.append([whole, mean_and_error(weighted - baseline), *each])
    return np.concatenate(parts, axis=-1)


def _means(cube: xr.Dataset, reference: str, share: Sharer | None) -> xr.Dataset:
    names, (scenarios, mps, _) = list(map(str, cube.data_vars)), cube["mean_catch"].shape
    starts = range(0, mps, cube["mean_catch"].encoding.get("chunks", (1, mps))[1])
    count, position = max(1, CHUNKS_PER_PIECE // scenarios), cube.indexes["mp"].get_loc(reference)
    pieces = [
        (name, cube.weight.values, position, starts[first : first + count])
        for name in names
        for first in range(0, len(starts), count)
    ]
    here = enumerate(piece_means(cube[piece[0]].variable, *piece[1:]) for piece in pieces)
    rows = np.empty((2 + scenarios, 2, mps, len(names)))
    for number, found in share(pieces) if share else here:
        name, first = pieces[number][0], pieces[number][3].start
        rows[:, :, first : first + found.shape[-1], names.index(name)] = found
    whole, each = [*rows[0], *rows[1]], rows[2:].swapaxes(0, 1)
    figures = ("mean", "error", "difference", "difference_error")
    variables: dict[str, Any] = {
        n: (("mp", "statistic"), v) for n, v in zip(figures, whole, strict=True)
    }
    for name, values in zip(figures, each, strict=False):
        variables[f"scenario_{name}"] = (("scenario", "mp", "statistic"), values)
    coords = {name: c.variable.load() for name, c in cube.coords.items() if name != "replicate"}
    return xr.Dataset(variables, coords | {"statistic": names})


def _screened(means: xr.DataArray, most: float | None) -> xr.DataArray:
    if most is None:
        return xr.zeros_like(means.isel(statistic=0, drop=True), dtype=bool)
    return means.sel(statistic="failed_share", drop=True) > most * (1 + SLACK)


def _passes(
    means: xr.DataArray, objectives: dict[str, "Objective"], margin: Any = 0.0
) -> xr.DataArray:
    low, high = means - margin, means + margin
    passes = xr.ones_like(means.isel(statistic=0, drop=True), dtype=bool)
    for name, objective in objectives.items():
        if objective.min is not None:
            passes &= low.sel(statistic=name, drop=True) >= objective.min - SLACK * abs(
                objective.min
            )
        if objective.max is not None:
            passes &= high.sel(statistic=name, drop=True) <= objective.max + SLACK * abs(
                objective.max
            )
    return passes


def _shortfall(means: xr.DataArray, objectives: dict[str, "Objective"]) -> Array:
    """The sum over objectives of the miss, as a share of the bound."""
    missed = np.zeros(means.sizes["mp"])
    for name, objective in objectives.items():
        for sign, bound in ((1, objective.min), (-1, objective.max)):
            if bound is not None:
                missed += np.maximum(0, sign * (bound - means.sel(statistic=name).values)) / (
                    abs(bound) or 1
                )
    return np.nan_to_num(missed, nan=1e300)


def pareto_set(merits: Array) -> Array:
    """Which rows no other row equals or beats in every column while beating them in one."""
    best = np.zeros(len(merits), dtype=bool)
    front = merits[:0]
    for row in np.lexsort(-merits.T[::-1]):  # whatever beats a row comes before it
        if not ((front >= merits[row]).all(axis=1) & (front > merits[row]).any(axis=1)).any():
            best[row], front = True, np.vstack([front, merits[row]])
    return best


def _separation(cube: xr.Dataset, statistic: str, leaders: list[str]) -> xr.Dataset:
    """How far each later leader is behind the first, replicate by replicate."""
    values = reference_set(cube, cube[statistic].sel(mp=leaders).values)
    gap, error = mean_and_error(SIGN[cube[statistic].attrs["direction"]] * (values[0] - values[1:]))
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.ceil(cube.sizes["replicate"] * (SEPARATED * error / gap) ** 2)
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
    from scipy import stats

    uncertain = diagnostics["parameters"].to_pandas()
    uncertain["future recruitment"] = diagnostics["mean_recruitment"].values
    uncertain = uncertain.loc[:, uncertain.nunique() > 1]
    found = np.full((uncertain.shape[1], len(statistics.data_vars)), np.nan)

    def ranks(values: Array) -> Array:
        ranked = stats.rankdata(values, axis=0)
        return np.asarray(ranked - ranked.mean(axis=0))

    parameters = uncertain.to_numpy()
    of_all = ranks(parameters)  # nearly every statistic is defined in every replicate
    for column, variable in enumerate(statistics.data_vars.values()):
        values = variable.values
        defined = ~np.isnan(values)
        if len(set(values[defined])) > 1:
            x, y = of_all if defined.all() else ranks(parameters[defined]), ranks(values[defined])
            spread = np.sqrt(np.einsum("ij,ij->j", x, x) * (y @ y))
            found[:, column] = y @ x / np.maximum(spread, 1e-300)
    noise = stats.norm.isf(0.025 / max(1, len(found))) / np.sqrt(max(1, len(uncertain) - 1))
    coords = {"parameter": list(uncertain.columns), "statistic": list(statistics.data_vars)}
    return xr.DataArray(found, coords, attrs={"noise": float(noise)})

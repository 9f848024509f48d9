"""From a cube to a choice: which MPs pass, their ranks, and whether the leaders differ."""

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.common.settings import SettingError, below, require_known
from fishmse.common.summary import mean_and_error
from fishmse.decisions import shortlist
from fishmse.decisions.means import Sharer, means_of, per_replicate
from fishmse.decisions.report_settings import Report
from fishmse.decisions.shortlist import SIGN, Field, status_quo

SEPARATED = 2.0  # standard errors
LEADERS = 5  # that are tested against each other, unless the study says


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


def pareto_set(merits: Array) -> Array:
    """Which rows no other row equals or beats in every column while beating them in one."""
    best = np.zeros(len(merits), dtype=bool)
    rows = np.lexsort(-merits.T[::-1])  # whatever beats a row comes before it
    columns = merits.T.take(rows, axis=1)
    while len(rows):
        best[rows[0]], first, rest = True, columns[:, :1], columns[:, 1:]
        unbeaten = ~((first >= rest).all(axis=0) & (first > rest).any(axis=0))
        rows, columns = rows[1:][unbeaten], rest.compress(unbeaten, axis=1)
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

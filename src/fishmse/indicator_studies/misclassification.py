"""How often one indicator and its trigger mistake the state of the stock."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.indicator_studies.table import Trajectories, healthy_side, known_mean, share

RATES = {
    "error": "Share of years in which the signal is wrong",
    "type_1": "Share of depleted years that are taken for healthy",
    "type_2": "Share of healthy years that are taken for depleted",
    "depleted": "Share of years in which the stock is at or below its reference",
    "missing": "Share of years with no signal, which the other shares leave out",
}


def error_rates(
    signal: Array, healthy: Array, axis: int | tuple[int, int] = (-2, -1)
) -> dict[str, Array]:
    """The RATES of a signal (..., replicate, year) that is 1, 0 or NaN."""
    missed, alarms = ((signal == 1) & ~healthy).sum(axis), ((signal == 0) & healthy).sum(axis)
    known = ~np.isnan(signal)
    low, high = (known & ~healthy).sum(axis), (known & healthy).sum(axis)
    return {
        "error": share(missed + alarms, low + high),
        "type_1": share(missed, low),
        "type_2": share(alarms, high),
        "depleted": share(low, low + high),
        "missing": (~known).mean(axis),
    }


def labelled(rates: dict[str, Array], *dims: str) -> xr.Dataset:
    return xr.Dataset(
        {name: (dims, rates[name], {"description": text}) for name, text in RATES.items()}
    )


def misclassification(table: Trajectories) -> xr.Dataset:
    """The RATES by indicator, over all years and replicates, and as `replicate_*` within each.

    `rank` is 1 for the lowest error, and ties share the better rank. `error_se` is the Monte Carlo
    standard error of `error`, from the spread between replicates.
    """
    signals = np.stack([table.signal(name) for name in table.names])
    result = labelled(error_rates(signals, table.healthy), "indicator")
    each = labelled(error_rates(signals, table.healthy, -1), "indicator", "replicate")
    result = result.merge(each.rename({name: f"replicate_{name}" for name in RATES}))
    result["rank"] = "indicator", pd.Series(result["error"].values).rank(method="min").to_numpy()
    years = (~np.isnan(signals)).sum(-1)
    excess = np.nan_to_num(each["error"].values - result["error"].values[:, None]) * years
    count = (years > 0).sum(-1)
    variance = share((excess**2).sum(-1) * count, np.maximum(count - 1, 0))
    result["error_se"] = "indicator", share(np.sqrt(variance), years.sum(-1))
    return result.assign_coords(indicator=table.names)


def trigger_sweep(
    table: Trajectories, triggers: ArrayLike | None = None, *, steps: int = 41
) -> xr.Dataset:
    """The RATES by (indicator, step), at the values in the coordinate `trigger`.

    By default each indicator gets `steps` even steps from its 1st to its 99th percentile.
    """
    rates, tried = [], []
    for name in table.names:
        values = table.values(name)
        known = values[np.isfinite(values)]
        ends = np.percentile(known, [1, 99]) if known.size else np.full(2, np.nan)
        levels = np.linspace(ends[0], ends[1], steps) if triggers is None else np.ravel(triggers)
        each = [error_rates(healthy_side(name, values, level), table.healthy) for level in levels]
        rates.append({key: [one[key] for one in each] for key in RATES})
        tried.append(levels)
    result = labelled(
        {key: np.array([r[key] for r in rates]) for key in RATES}, "indicator", "step"
    )
    return result.assign_coords(indicator=table.names, trigger=(("indicator", "step"), tried))


def correlations(table: Trajectories, *, pooled: bool = True) -> xr.DataArray:
    """Pearson's, by (indicator, other), where both have a value. The stock itself is `status`.

    If not `pooled`, they are found within each replicate and then averaged.
    """
    names = [*table.names, "status"]
    values = np.concatenate([table.stacked(), table.status[None]])
    groups = [values.reshape(len(names), -1)] if pooled else list(values.swapaxes(0, 1))
    matrix = known_mean(np.stack([pd.DataFrame(group.T).corr() for group in groups]), 0)
    coords = {"indicator": names, "other": names}
    return xr.DataArray(matrix, coords, ("indicator", "other"), "correlation")

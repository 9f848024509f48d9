"""Whether an indicator shows a stock's decline, in runs that start unfished."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.indicator_studies.table import Trajectories, centred, known_mean, share


def no_change_error(
    table: Trajectories, *, spans: Sequence[int] = (5, 10, 15, 20), significance: float = 0.05
) -> xr.DataArray:
    """By (indicator, span): the share of replicates with no significant slope in the first years.

    The test is two-sided. A replicate with under three values shows no change.
    """
    from scipy.special import stdtr

    years = table.status.shape[1]
    if not spans or min(spans) < 3 or max(spans) > years:
        raise InputError(f"a trend needs spans of 3 to {years} years, the length of the runs")
    shares = []
    for span in spans:
        values = table.stacked()[..., :span]
        known = np.isfinite(values)
        time = np.nan_to_num(centred(np.where(known, np.arange(span), np.nan)))
        change = np.nan_to_num(centred(values))
        spread, freedom = (time**2).sum(-1), np.maximum(known.sum(-1) - 2, 0)
        slope = share((time * change).sum(-1), spread)
        variance = share(((change - slope[..., None] * time) ** 2).sum(-1), freedom * spread)
        with np.errstate(divide="ignore", invalid="ignore"):
            probability = 2 * stdtr(freedom, -np.abs(slope) / np.sqrt(variance))
        shares.append((~(probability < significance)).mean(-1))
    coords = {"indicator": table.names, "span": list(spans)}
    return xr.DataArray(np.stack(shares, 1), coords, ("indicator", "span"), "no_change_error")


def smooth_fit_error(table: Trajectories, *, knots: int = 4) -> xr.Dataset:
    """How well `dB ~ s(dI) + s(I)` fits each replicate, where `dX` is X's relative yearly change.

    Each s is a natural cubic regression spline with that many knots. `error` (indicator) is the mean
    of `replicate_error`, the mean squared residual; `relative_error` is that over the variance of dB.
    A replicate with too few usable years is NaN, and is left out.
    """
    if knots < 3:
        raise InputError("a spline needs at least 3 knots")
    stock = share(np.diff(table.status), table.status[:, :-1])
    errors = np.full((len(table.names), len(stock)), np.nan)
    variances = errors.copy()
    for number, values in enumerate(table.stacked()):
        levels, changes = values[:, :-1], share(np.diff(values), values[:, :-1])
        for replicate, usable in enumerate(np.isfinite(changes + stock)):
            if usable.sum() <= 2 * knots:
                continue
            response = stock[replicate, usable]
            design = np.hstack([_spline(x[replicate, usable], knots) for x in (changes, levels)])
            # Both bases span the constant, so the least-squares solution of least norm is taken.
            fitted = design @ np.linalg.lstsq(design, response, rcond=1e-10)[0]
            errors[number, replicate] = np.mean((response - fitted) ** 2)
            variances[number, replicate] = response.var()
    return xr.Dataset(
        {
            "error": ("indicator", known_mean(errors)),
            "relative_error": ("indicator", share(known_mean(errors), known_mean(variances))),
            "replicate_error": (("indicator", "replicate"), errors),
        },
        {"indicator": table.names},
    )


def _spline(x: Array, knots: int) -> Array:
    """A basis with knots at quantiles of the distinct values, or with few of those one column each."""
    from patsy import cr

    distinct = np.unique(x)
    if len(distinct) <= knots:
        return np.asarray(x[:, None] == distinct, float)
    return np.asarray(cr(x, df=knots))

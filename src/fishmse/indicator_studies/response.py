"""How far indicators move with the stock, how much they vary, and how soon they follow it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.indicator_studies.table import Trajectories, centred, known_mean, share


def change_ratio(triggers: Mapping[str, ArrayLike], status: ArrayLike) -> xr.DataArray:
    """`(1 - trigger) / (1 - status)`, by (indicator[, replicate]).

    Given MSY triggers and Bmsy/B0, 1 means that the indicator falls as far as the stock does. It is
    negative for an indicator that rises.
    """
    *values, level = np.broadcast_arrays(*triggers.values(), status)
    ratios = share(1 - np.stack(values), 1 - level)
    dims = ("indicator", "replicate")[: ratios.ndim]
    return xr.DataArray(ratios, {"indicator": list(triggers)}, dims, "change_ratio")


def variability(table: Trajectories, *, burn_in: int = 50, max_lag: int = 20) -> xr.Dataset:
    """`cv` (indicator) and `autocorrelation` (indicator, lag) of runs at constant F.

    Each is found within a replicate and then averaged. The stock itself is the indicator `status`.
    """
    if burn_in < 0 or max_lag < 0 or table.status.shape[1] - burn_in < max_lag + 2:
        raise InputError(
            f"a burn-in of {burn_in} years and lags to {max_lag} need runs of at least "
            f"{burn_in + max_lag + 2} years, and these have {table.status.shape[1]}"
        )
    values = np.concatenate([table.stacked(), table.status[None]])[..., burn_in:]
    deviations, count = np.nan_to_num(centred(values)), np.isfinite(values).sum(-1)
    squares, years = (deviations**2).sum(-1), values.shape[-1]
    cv = share(np.sqrt(share(squares, np.maximum(count - 1, 0))), known_mean(values))
    lagged = [
        known_mean(share((deviations[..., lag:] * deviations[..., : years - lag]).sum(-1), squares))
        for lag in range(max_lag + 1)
    ]
    return xr.Dataset(
        {
            "cv": ("indicator", known_mean(cv)),
            "autocorrelation": (("indicator", "lag"), np.stack(lagged, 1)),
        },
        {"indicator": [*table.names, "status"], "lag": np.arange(max_lag + 1)},
    )


def return_time(
    table: Trajectories,
    cut: int,
    *,
    long_run: Mapping[str, Array | float] | None = None,
    settled: int = 50,
    within: float = 0.05,
) -> xr.DataArray:
    """Years until each indicator is first `within` a share of its long-run mean, by replicate.

    `cut` is the position of the first year at the lower F, which counts as 1. Unless `long_run` gives
    it, the mean is that of the last `settled` years. NaN if the indicator never gets there.
    """
    years = table.status.shape[1]
    if not 0 <= cut < years or (long_run is None and not 0 < settled < years - cut):
        raise InputError(f"runs of {years} years leave no time to settle after a cut in year {cut}")
    values = table.stacked()
    if long_run is None:
        goal = known_mean(values[..., -settled:])
    else:
        goal = np.stack([np.broadcast_to(long_run[n], len(table.status)) for n in table.names])
    near = np.abs(values[..., cut:] - goal[..., None]) <= within * np.abs(goal[..., None])
    times = np.where(near.any(-1), near.argmax(-1) + 1, np.nan)
    return xr.DataArray(
        times, {"indicator": table.names}, ("indicator", "replicate"), "return_time"
    )

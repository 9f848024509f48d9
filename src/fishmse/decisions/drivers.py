"""Which uncertainties drive an MP's performance."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from fishmse.common.arrays import Array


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

"""IOTC's state-space Pella-Tomlinson model, fitted by Laplace's approximation."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.procedures.assessments.batch import fit_each, is_complete, log_index, observations


def fit(catch: Array, index: Array, wanted: Array) -> Array:
    """MSY, K, the process sd, and the last year's biomass with its standard error; NaN if it fails."""
    return fit_each(_fit_one, 5, [catch, log_index(index)], [np.where(wanted, 0.0, np.nan)])


def _fit_one(catch: Array, index: Array, _: float) -> tuple[float, ...]:
    from fishmse.procedures.assessments import state_space_kernel as kernels

    if not is_complete(catch) or observations(index) < 4:
        return (np.nan,)
    unit = 0.8 * np.sort(catch)[-5:].mean()  # the prior's MSY
    scratch = np.empty((kernels.ROWS, len(catch)))
    msy, capacity, sigma, biomass, error = kernels.fit(catch / unit, index, scratch)
    return msy * unit, capacity * unit, sigma, biomass * unit, error * unit

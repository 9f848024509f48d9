"""IOTC's rule for bigeye tuna."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array, ramp, total
from fishmse.common.settings import Name, NonNegative, Number, Whole
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.assessments import state_space
from fishmse.procedures.base import procedure
from fishmse.procedures.changes import Limited
from fishmse.procedures.series import positive
from fishmse.procedures.units import Tonnes
from fishmse.procedures.windows import check_index_and_years

LEAST_F = 1e-4
COLLAPSED = 0.1  # the latest index over the earliest


@procedure(
    Control.CATCH,
    needs=("indices",),
    ordered=(("limit", "threshold"),),
    check=check_index_and_years,
    seconds=2e-3,
    standing="Adopted by IOTC for bigeye (Res. 22/03)",
    frequency=3,
    lag=2,
    max_rise=0.15,
    max_fall=0.15,
)
def iotc_bigeye(
    data: Data,
    *,
    index: Name | None = None,
    multiplier: NonNegative = 3.718027,
    limit: NonNegative = 0.1,
    threshold: NonNegative = 0.4,
    quantile: Annotated[Number, Field(gt=0, lt=1)] = 0.4,
    min_catch: Tonnes = 9,
    first_year: Whole | None = None,
) -> Limited:
    """Fits a state-space production model, and fishes a cautious estimate of biomass under 40-10."""
    from scipy.special import ndtri

    start = (
        0 if first_year is None else min(max(first_year - data.first_year, 0), len(data.catch) - 1)
    )
    catch, series = data.catch[start:], positive(data.index(index)[start:])
    collapsed = _first_mean(series[::-1], 2) < COLLAPSED * _first_mean(series, 5)
    data.show("The index has collapsed, so nothing is fitted", collapsed)
    msy, capacity, sigma, biomass, error = state_space.fit(catch, series, ~collapsed)
    cautious = np.maximum(biomass + ndtri(quantile) * error, 0)
    status = cautious / capacity
    f = multiplier * -np.log1p(-msy / capacity) * ramp(status, limit, threshold)
    f = np.where(status <= limit, LEAST_F, f)
    for label, value in (
        ("MSY (t)", msy),
        ("K (t)", capacity),
        ("Sd of the process error", sigma),
        ("Biomass (t)", biomass),
        ("Its standard error (t)", error),
        ("Biomass at the quantile, over K", status),
        ("F", f),
    ):
        data.show(label, value)
    tac = np.where(collapsed, 0.0, cautious * -np.expm1(-f))
    return Limited(tac, min_advice=min_catch)


def _first_mean(series: Array, number: int) -> Array:
    """Of the first values that are not gaps."""
    seen = ~np.isnan(series)
    chosen = seen & (np.cumsum(seen, axis=0) <= number)
    return total(np.where(chosen, series, 0.0)) / total(chosen)

"""The rule of the US Pacific Fishery Management Council for groundfish."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fishmse.common.arrays import Array, ramp
from fishmse.common.errors import InputError
from fishmse.common.settings import Count, NonNegative, Positive, Whole
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.series import advice

SOONEST = 2  # years from an assessment to the first limit that it sets


@procedure(
    Control.CATCH,
    needs=("assessment",),
    ordered=(("limit", "threshold"),),
    standing="Used by the US Pacific Fishery Management Council (PFMC) for groundfish",
)
def pacific_40_10(
    data: Data,
    *,
    p_star: Annotated[Positive, Field(le=0.5)] = 0.45,
    sigma: NonNegative = 0.5,
    m: NonNegative = 0,
    limit: NonNegative = 0.1,
    threshold: Positive = 0.4,
    assessment_interval: Count = 6,
    assessment_year: Whole | None = None,
    precision: NonNegative = 0.2,
) -> Array:
    """The overfishing limit, less a buffer that grows as the assessment ages, under the 40-10 rule."""
    if assessment_year is None:
        since = data.decision * data.interval % assessment_interval
        is_new, age = since < data.interval, SOONEST + since
    else:
        is_new, age = False, max(data.year - assessment_year, SOONEST)
        if data.working is not None and data.year - assessment_year < SOONEST:
            raise InputError(f"assessment_year: sets no limit before {assessment_year + SOONEST}")
    ofl, status = (_projected(data, name, precision, is_new) for name in ("ofl", "status"))
    buffer = pstar_buffer(p_star, sigma, m, age)
    sloping = threshold / np.maximum(status, 1e-30) * ramp(status, limit, threshold)
    data.show("Overfishing limit, OFL (t)", ofl)
    data.show("Years since the assessment", age)
    data.show("Buffer", buffer)
    data.show("Acceptable biological catch, ABC (t)", buffer * ofl)
    data.show("Spawning output over unfished", status)
    return advice(buffer * ofl * np.where(status >= threshold, 1.0, sloping))


def pstar_buffer(p_star: ArrayLike, sigma: ArrayLike, m: ArrayLike, age: int) -> Array:
    """The share of the overfishing limit that may be taken, `age` years after an assessment."""
    from scipy.special import ndtri

    growth = np.where(np.greater(m, 0.15), np.multiply(0.52, m), 0.075)
    return np.round(np.exp(np.minimum(2, sigma * (1 + growth * (age - 1))) * ndtri(p_star)), 3)


def _projected(data: Data, quantity: str, precision: float, is_new: bool) -> Array:
    """An assessment's error stays with its projections until the next assessment."""
    exact = data.estimate(quantity, 0)
    if is_new or quantity not in data.memory:
        data.memory[quantity] = np.where(exact > 0, data.estimate(quantity, precision) / exact, 1)
    return np.asarray(exact * data.memory[quantity])

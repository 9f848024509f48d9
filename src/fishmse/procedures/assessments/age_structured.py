"""Cope's Simple Stock Synthesis: an age-structured model that the catches bring to a set depletion."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fishmse.common.arrays import Array
from fishmse.common.settings import Positive
from fishmse.observation.data import Data
from fishmse.procedures.assessments.batch import Assessment, accepted, fit_each, is_complete
from fishmse.procedures.life_history import Stock, age_at_length, ages, weight_at_age

LEAST_MORTALITY = 0.005  # below this the model would have over 900 ages


def catch_only(
    data: Data, *, assumed_depletion: Annotated[Positive, Field(lt=1)] = 0.4
) -> Assessment:
    stock = data.stock
    oldest, *at_age = schedules(stock)
    steepness = np.where(stock["steepness"] > 0.2, stock["steepness"], np.nan)
    values: list[ArrayLike] = [oldest, stock["mortality"], steepness, assumed_depletion]
    u_msy, msy_depletion, b0, vulnerable, depletion, ratio = fit_each(
        fit, 6, [data.catch, *at_age], values
    )
    data.show("Harvest rate at MSY", u_msy)
    data.show("Unfished total biomass (t)", b0)
    data.show("Total biomass in the last year over unfished", ratio)
    data.show("Vulnerable biomass (t)", vulnerable)
    return Assessment(depletion, msy_depletion, lambda multiple: multiple * u_msy * vulnerable)


def schedules(stock: Stock) -> list[Array]:
    """The plus group's age, then weight, maturity and selectivity at each age from 0."""
    mortality = np.where(stock["mortality"] >= LEAST_MORTALITY, stock["mortality"], np.nan)
    oldest = np.maximum(np.floor(np.log(100) / mortality), 1)
    a50 = np.minimum(oldest / 2, age_at_length(stock, stock["l50"]))
    a95 = np.maximum(a50 + 0.5, age_at_length(stock, stock["l95"]))
    age, width = ages(0, oldest), a95 - a50

    def logistic(middle: Array) -> Array:
        at_oldest, curve = (1 + np.exp(-np.log(19) * (a - middle) / width) for a in (oldest, age))
        return at_oldest / curve

    selectivity = logistic(np.minimum(a95, 0.74 * oldest) - width)
    return [oldest, weight_at_age(stock, age), logistic(a50) * (age > 0), selectivity]


def fit(
    catch: Array, weight: Array, maturity: Array, selectivity: Array, oldest: float, *values: float
) -> tuple[float, ...]:
    from fishmse.procedures.assessments import age_structured_kernel as kernels

    at_age = np.array([weight, weight * maturity, weight * selectivity, selectivity, weight])
    at_age = np.ascontiguousarray(at_age[:, : int(oldest) + 1])
    if not is_complete(catch) or not np.isfinite(at_age).all():
        return (np.nan,)
    return accepted(kernels.fit(catch, at_age, *values))

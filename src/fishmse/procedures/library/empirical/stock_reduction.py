"""openMSE's depletion-based stock reduction analysis, after Dick and MacCall (2011)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array, ramp
from fishmse.common.settings import NonNegative, Share
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.life_history import age_at_length
from fishmse.procedures.series import advice, average, positive, power

HALVINGS = 32
BOTH = ("life_history", "depletion")


@procedure(Control.CATCH, needs=BOTH, frequency=4, seconds=5e-5)
def DBSRA(data: Data) -> Array:
    """Fishes at the MSY rate, on the stock that the catches would have brought to today's depletion."""
    return _catch_at_msy_rate(data, data.depletion)


@procedure(Control.CATCH, needs=("life_history",), frequency=4, seconds=5e-5)
def DBSRA_40(data: Data, *, assumed_depletion: Share = 0.4) -> Array:
    """DBSRA, assuming at every decision that the stock is at 40% of unfished."""
    return _catch_at_msy_rate(data, assumed_depletion)


@procedure(Control.CATCH, needs=BOTH, ordered=(("limit", "threshold"),), frequency=4, seconds=5e-5)
def DBSRA4010(data: Data, *, limit: NonNegative = 0.1, threshold: NonNegative = 0.4) -> Array:
    """DBSRA, under the 40-10 rule."""
    share = ramp(data.depletion, limit, threshold)
    data.show("Multiplier", share)
    return _catch_at_msy_rate(data, data.depletion) * share


def _catch_at_msy_rate(data: Data, depletion: ArrayLike) -> Array:
    stock, catch, depletion = data.stock, data.catch, np.clip(depletion, 0.01, 0.99)
    peak, mortality = (
        np.clip(stock["bmsy_over_b0"], 0.05, 0.95),
        np.minimum(stock["mortality"], 0.9),
    )
    f = stock["fmsy_over_m"] * mortality
    rate = f * -np.expm1(-f - mortality) / (f + mortality)
    production, lag = _production(peak, rate), np.floor(age_at_length(stock, stock["l50"]))
    back = np.nan_to_num(lag, nan=1).astype(int)[None]
    shape = np.broadcast_shapes(catch.shape[1:], depletion.shape, rate.shape)
    produced = np.empty((len(catch), *shape))

    def is_large_enough(log_k: Array) -> Array:
        status, k = np.ones(shape), np.exp(log_k)
        for year in range(1, len(catch)):
            produced[year - 1] = production(status)
            recruited = np.take_along_axis(produced, np.maximum(year - back, 0), axis=0)[0]
            status = positive(status + recruited - catch[year - 1] / k)
        return np.asarray(status >= depletion)

    usual = positive(average(catch))
    capacity = np.exp(_bisect(is_large_enough, np.log(0.01 * usual), np.log(1000 * usual)))
    capacity = np.where(np.isnan(catch[:-1]).any(axis=0) | np.isnan(lag), np.nan, capacity)
    data.show("Harvest rate at MSY", rate)
    data.show("K (t)", capacity)
    data.show("Depletion", depletion)
    return advice(rate * capacity * depletion)


def _production(peak: Array, rate: Array) -> Callable[[Array], Array]:
    """Pella and Tomlinson's, over K. If it peaks early, a parabola takes over at low biomass."""
    shape = _bisect(lambda n: power(n, 1 / (1 - n)) >= peak, np.array(0.01), np.array(6.0))
    shape = np.where(np.abs(shape - 1) < 1e-6, 1 + 1e-6, shape)  # at 1 the formulas divide by 0
    height = peak * rate * power(shape, shape / (shape - 1)) / (shape - 1)
    join = np.select([peak > 0.5, peak < 0.3], [0.0, peak / 2], 0.75 * peak - 0.075)
    at_join, gradient = 1 - power(join, shape - 1), (1 - shape) * power(join, shape - 2)

    def production(status: Array) -> Array:
        low = status * (at_join + gradient * (status - join))
        return height * np.where(status > join, status - np.exp(shape * np.log(status)), low)

    return production


def _bisect(holds: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The lowest value at which it holds, or `high` if it never does."""
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        above = holds(middle)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high

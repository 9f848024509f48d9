"""openMSE's procedures that use the catch series and no index."""

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array, ramp
from fishmse.common.settings import Count, NonNegative, Positive, Share
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.assessments import catch_only, mortality
from fishmse.procedures.base import procedure
from fishmse.procedures.series import advice, average, lognormal, previous_tac

RAMP = (("limit", "threshold"),)


@procedure(Control.CATCH, needs=("life_history", "depletion"), frequency=4)
def DCACs(data: Data) -> Array:
    """Depletion-corrected average catch, set once from an outside estimate of depletion."""
    return _dcac(data, data.depletion) if _is_first(data) else previous_tac(data)


@procedure(Control.CATCH, needs=("life_history",), frequency=4)
def DCAC_40(data: Data, *, assumed_depletion: Share = 0.4) -> Array:
    """Depletion-corrected average catch, set once from an assumed depletion."""
    return _dcac(data, assumed_depletion) if _is_first(data) else previous_tac(data)


@procedure(Control.CATCH, needs=("life_history", "depletion"), ordered=RAMP, frequency=4)
def DCAC4010(
    data: Data, *, limit: NonNegative = 0.1, threshold: NonNegative = 0.4, same_years: bool = False
) -> Array:
    """Depletion-corrected average catch at every decision, under the 40-10 rule."""
    return _dcac(data, data.depletion, same_years) * _ramp(data, data.depletion, limit, threshold)


@procedure(Control.CATCH, needs=("life_history", "lengths"), frequency=4)
def DCAC_ML(data: Data, *, min_f: Positive = 0.05, max_depletion: Share = 0.8) -> Array:
    """Depletion-corrected average catch, set once from the change in mean length."""
    if not _is_first(data):
        return np.where(mortality.can_fit(data), previous_tac(data), np.nan)
    z_early, z_late = mortality.fit(data)
    data.show("Early total mortality", z_early)
    data.show("Late total mortality", z_late)
    early, late = (
        average(catch) / -np.expm1(-np.maximum(z - data.stock["mortality"], min_f))
        for catch, z in ((data.catch[:3], z_early), (data.catch[-3:], z_late))
    )
    return _dcac(data, np.minimum(late / early, max_depletion))


def _is_first(data: Data) -> bool:
    return len(data.catch) == data.history_years


def _dcac(data: Data, depletion: ArrayLike, same_years: bool = False) -> Array:
    stock, depletion, catch = data.stock, np.clip(depletion, 0, 1), average(data.catch)
    windfall = (1 - depletion) / (stock["bmsy_over_b0"] * stock["fmsy_over_m"] * stock["mortality"])
    data.show("Depletion", depletion)
    data.show("Mean catch (t)", catch)
    data.show("Windfall, in years of sustainable catch", windfall)
    if same_years:
        return advice(catch * len(data.catch) / (len(data.catch) + windfall))
    # As in openMSE, the years above the line grow with the projection and those below do not.
    years = len(data.catch) + (not _is_first(data))
    return advice(catch * years / (data.history_years + windfall))


def _ramp(data: Data, depletion: Array, limit: float, threshold: float) -> Array:
    multiplier = ramp(depletion, limit, threshold)
    data.show("Multiplier", multiplier)
    return multiplier


@procedure(Control.CATCH, needs=("depletion",), ordered=RAMP, frequency=4)
def MCD4010(
    data: Data,
    *,
    multiplier: NonNegative = 2,
    limit: NonNegative = 0.1,
    threshold: NonNegative = 0.4,
) -> Array:
    """Twice the mean catch times depletion, under the 40-10 rule."""
    depletion, catch = np.clip(data.depletion, 0.01, 0.99), average(data.catch)
    data.show("Depletion", depletion)
    data.show("Mean catch (t)", catch)
    return advice(multiplier * depletion * catch * _ramp(data, depletion, limit, threshold))


@procedure(Control.CATCH, needs=("life_history", "depletion"), frequency=4)
def SPSRA(data: Data, *, process_cv: NonNegative = 0.1) -> Array:
    """Fmsy times biomass, from the Schaefer model that the catches bring to today's depletion."""
    errors = lognormal(data, "spsra", len(data.catch), process_cv)
    r, capacity = catch_only.stock_reduction(data, errors)
    data.show("r", r)
    data.show("K (t)", capacity)
    data.show("Depletion", data.depletion)
    return advice(capacity * data.depletion * r / 2)


@procedure(Control.CATCH, needs=("life_history",), frequency=4)
def SPMSY(data: Data, *, trials: Count = 200) -> Array:
    """Catch-MSY: Fmsy times biomass, from one random Schaefer model that fits the catches."""
    r, capacity, depletion = catch_only.catch_msy(data, data.uniform("spmsy", 3 * trials))
    data.show("r", r)
    data.show("K (t)", capacity)
    data.show("Depletion", depletion)
    return advice(capacity * depletion * r / 2)

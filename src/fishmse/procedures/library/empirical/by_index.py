"""openMSE's procedures that follow the slope of an index, or steer it to a target."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fishmse.common.arrays import Array
from fishmse.common.settings import Count, Name, NonNegative, Positive, Share
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.library.empirical.shared import (
    recent_and_base,
    scaled_effort,
    starting_catch,
    towards_target,
    within,
)
from fishmse.procedures.presets import preset
from fishmse.procedures.series import advice, average, check_index, power, previous_tac, slope
from fishmse.procedures.units import IndexLevel, Tonnes
from fishmse.procedures.windows import is_first, whole

TrendYears = Annotated[Count, Field(ge=2)]
ON_INDEX: dict[str, Any] = {"needs": ("indices",), "check": check_index, "frequency": 4}
ON_TARGET: dict[str, Any] = ON_INDEX | {"needs": ("indices", "assessment")}


@procedure(Control.CATCH, **ON_INDEX)
def Islope1(
    data: Data,
    *,
    index: Name | None = None,
    years: TrendYears = 5,
    gain: NonNegative = 0.4,
    from_recent_catch: bool = False,
    cut: Share = 0.2,
) -> Array:
    """Moves the catch limit with the slope of the log index."""
    anew = from_recent_catch and is_first(data)
    start = starting_catch(data, cut, years) if anew else previous_tac(data)
    data.show("Limit to start from (t)", start)
    return advice(start * (1 + gain * _log_slope(data, index, years)))


Islope2 = preset(Islope1, "Islope2", "Islope1, with a starting catch cut by 30%.", cut=0.3)
Islope3 = preset(Islope1, "Islope3", "Islope1, with a starting catch cut by 40%.", cut=0.4)
Islope4 = preset(Islope1, "Islope4", "Islope3, with half the response.", cut=0.4, gain=0.2)


@procedure(Control.CATCH, **ON_INDEX)
def GB_slope(
    data: Data,
    *,
    index: Name | None = None,
    years: TrendYears = 5,
    gain: NonNegative = 1,
    step: Share = 0.2,
) -> Array:
    """Moves the last catch with the slope of the log index, by at most 20%."""
    return advice(data.catch[-1] * within(1 + gain * _log_slope(data, index, years), step))


def _log_slope(data: Data, index: str | None, years: int) -> Array:
    trend = slope(np.log(whole(data.index(index), years)))  # NaN if it meets a zero
    data.show("Slope of the log index", trend)
    return trend


@procedure(Control.CATCH, ordered=(("threshold", "target"),), **ON_INDEX)
def Itarget1(
    data: Data,
    *,
    index: Name | None = None,
    years: Count = 5,
    threshold: Positive = 0.8,
    target: Positive = 1.5,
    cut: Share = 0,
) -> Array:
    """Scales the catch of the end of history by how near the index is to 1.5 times its level then."""
    return advice(
        starting_catch(data, cut, years) * _nearness(data, index, years, threshold, target)
    )


Itarget2 = preset(Itarget1, "Itarget2", "Itarget1, with a target of twice the index.", target=2.0)
Itarget3 = preset(
    Itarget1, "Itarget3", "Itarget1, with a target of 2.5 times the index.", target=2.5
)
Itarget4 = preset(Itarget1, "Itarget4", "Itarget3, with the catch cut by 30%.", target=2.5, cut=0.3)


@procedure(Control.EFFORT, ordered=(("threshold", "target"),), **ON_INDEX)
def ItargetE1(
    data: Data,
    *,
    index: Name | None = None,
    years: Count = 5,
    threshold: Positive = 0.8,
    target: Positive = 1.5,
    step: Share = 0.15,
) -> Array:
    """Cuts effort at each decision until the index is 1.5 times its level at the end of history."""
    return scaled_effort(data, _nearness(data, index, years, threshold, target), step)


ItargetE2 = preset(
    ItargetE1, "ItargetE2", "ItargetE1, with a target of twice the index.", target=2.0
)
ItargetE3 = preset(
    ItargetE1, "ItargetE3", "ItargetE1, with a target of 2.5 times the index.", target=2.5
)
ItargetE4 = preset(ItargetE1, "ItargetE4", "The same as ItargetE3, as in openMSE.", target=2.5)


def _nearness(data: Data, index: str | None, years: int, threshold: float, target: float) -> Array:
    recent, base = recent_and_base(data, data.index(index), years, "index")
    return towards_target(data, recent, threshold * base, target * base)


@procedure(Control.CATCH, **ON_TARGET)
def IT5(
    data: Data,
    *,
    index: Name | None = None,
    index_ref: IndexLevel | None = None,
    years: Count = 5,
    step: Share = 0.05,
    precision: NonNegative = 0,
) -> Array:
    """Multiplies the catch limit by the index over its target, within 5% a decision."""
    ratio = _over_target(data, index, years, index_ref, precision)
    return advice(previous_tac(data) * within(ratio, step))


IT10 = preset(IT5, "IT10", "IT5, within 10% a decision.", step=0.1)


@procedure(
    Control.CATCH, needs=("indices", "assessment", "life_history"), check=check_index, frequency=4
)
def ITM(
    data: Data,
    *,
    index: Name | None = None,
    index_ref: IndexLevel | None = None,
    precision: NonNegative = 0,
) -> Array:
    """IT5, with a shorter memory and larger steps the higher natural mortality is."""
    mortality = data.stock["mortality"]
    years, step = np.floor(4 / np.sqrt(np.sqrt(mortality))), np.minimum(0.2, 0.05 + mortality / 4)
    data.show("Years in the recent mean", years)
    data.show("Largest step", step)
    ratio = _over_target(data, index, years, index_ref, precision)
    return advice(previous_tac(data) * within(ratio, step))


@procedure(Control.EFFORT, **ON_TARGET)
def ITe5(
    data: Data,
    *,
    index: Name | None = None,
    index_ref: IndexLevel | None = None,
    years: Count = 5,
    step: Share = 0.05,
    precision: NonNegative = 0,
) -> Array:
    """Multiplies effort by the index over its target, within 5% a decision."""
    return scaled_effort(data, _over_target(data, index, years, index_ref, precision), step)


ITe10 = preset(ITe5, "ITe10", "ITe5, within 10% a decision.", step=0.1)


def _over_target(
    data: Data, index: str | None, years: ArrayLike, given: float | None, precision: float
) -> Array:
    series = data.index(index)
    back = np.arange(len(series), 0, -1)[:, None, None]
    recent = average(np.where(np.less_equal(back, years), series, np.nan))
    target = _index_target(data, series, given, precision)
    data.show("Recent index", recent)
    data.show("Target", target)
    return recent / target


def _index_target(
    data: Data, series: Array, given: float | None, precision: float
) -> Array | float:
    """By default its level at Bmsy, if the stock was unfished in the first five years."""
    if given is not None:
        return given
    return average(series[: min(5, data.history_years)]) * _once(data, "bmsy_over_b0", precision)


def _catch_target(data: Data, given: float | None, precision: float) -> Array | float:
    target = _once(data, "msy", precision) if given is None else given
    data.show("Target catch (t)", target)
    return target


def _once(data: Data, quantity: str, precision: float) -> Array:
    """An outside target keeps the error that it had at the first decision."""
    return np.asarray(data.memory.setdefault(quantity, data.estimate(quantity, precision)))


@procedure(Control.CATCH, **ON_TARGET)
def GB_target(
    data: Data,
    *,
    index: Name | None = None,
    catch_ref: Tonnes | None = None,
    index_ref: IndexLevel | None = None,
    at_threshold: Share = 0.5,
    step: Share = 0.2,
    precision: NonNegative = 0,
) -> Array:
    """Scales a target catch by how near the index is to its target, within 20% of the last catch."""
    series = data.index(index)
    recent, threshold = average(whole(series, 4)), 0.2 * average(whole(series, 5))
    data.show("Recent index", recent)
    target = _index_target(data, series, index_ref, precision)
    share = towards_target(data, recent, threshold, target, at_threshold)
    return _near_last_catch(data, _catch_target(data, catch_ref, precision) * share, step)


@procedure(Control.CATCH, needs=("assessment",), frequency=4)
def GB_CC(
    data: Data, *, catch_ref: Tonnes | None = None, step: Share = 0.2, precision: NonNegative = 0
) -> Array:
    """Moves to a target catch, staying within 20% of the last catch."""
    return _near_last_catch(data, _catch_target(data, catch_ref, precision), step)


def _near_last_catch(data: Data, tac: ArrayLike, step: float) -> Array:
    catch = data.catch[-1]
    data.show("Last catch (t)", catch)
    return advice(np.clip(tac, (1 - step) * catch, (1 + step) * catch))


@procedure(Control.CATCH, **ON_TARGET)
def SBT2(
    data: Data,
    *,
    index: Name | None = None,
    catch_ref: Tonnes | None = None,
    years: Count = 5,
    epsilon: Share = 0.75,
    precision: NonNegative = 0,
) -> Array:
    """The mean of the last catch and a target catch, which an index of recruitment scales."""
    series = data.index(index)
    ratio = average(whole(series, years)) / average(whole(series, 2 * years))
    data.show("Recent recruitment over its longer mean", ratio)
    scale = power(ratio, np.where(ratio >= 1, 1 - epsilon, 1 + epsilon))
    return advice((data.catch[-1] + _catch_target(data, catch_ref, precision) * scale) / 2)

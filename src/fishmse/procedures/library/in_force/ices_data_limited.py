"""ICES's rules for stocks that have an index and no assessment (category 3)."""

from collections.abc import Callable, Collection
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fishmse.common.arrays import Array
from fishmse.common.settings import Count, Name, NonNegative, Positive, Share, Whole, Years
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import procedure
from fishmse.procedures.changes import Limited, previous_or
from fishmse.procedures.series import advice, average, last, positive, power, previous_tac
from fishmse.procedures.units import IndexLevel, Tonnes, TonnesPerIndex
from fishmse.procedures.windows import between, check_index_and_years

SLOW_GROWTH, FAST_GROWTH = 0.2, 0.32  # von Bertalanffy's k
POOLED_YEARS = 5  # of lengths, for the length at first capture
CATEGORY_3: dict[str, Any] = {
    "check": check_index_and_years,
    "standing": "Used by ICES for category 3 stocks",
    "trigger": True,
    "delay": 1,
    "max_rise": 0.2,
    "max_fall": 0.3,
}
EVERYTHING = ("indices", "lengths", "life_history")


def _unread(given: Collection[str]) -> set[str]:
    if "harvest_rate" in given or "rate_years" in given:
        return {"lengths", "life_history"}
    return {"life_history"} if "linf" in given or "length_ref" in given else set()


@procedure(Control.CATCH, needs=EVERYTHING, unread=_unread, frequency=2, **CATEGORY_3)
def rfb(
    data: Data,
    *,
    index: Name | None = None,
    multiplier: NonNegative | None = None,
    linf: Positive | None = None,
    k: Annotated[Positive, Field(lt=FAST_GROWTH)] | None = None,
    m_over_k: Positive = 1.5,
    lc: Positive | None = None,
    length_ref: Positive | None = None,
    w: Positive = 1.4,
    loss_year: Whole | None = None,
    index_trigger: IndexLevel | None = None,
    first_advice: Tonnes | None = None,
    recent_years: Count = 2,
    earlier_years: Count = 3,
    r_exponent: NonNegative = 1,
    f_exponent: NonNegative = 1,
    b_exponent: NonNegative = 1,
) -> Limited:
    """Scales the last advice by the trend in an index and by mean length, with a safeguard."""
    series, before = data.index(index), _previous(data, first_advice)
    r = _trend(data, series, recent_years, earlier_years)
    length = _mean_length(data, lc, len(series) - 1)
    data.show("Mean length", length)
    f = length / _reference_length(data, length_ref, linf, m_over_k, lc)
    data.show("f, mean length over its reference", f)
    b = _safeguard(data, series, series[-1], w, loss_year, index_trigger)
    from_life_history = k is None and linf is None and length_ref is None
    m = (
        _by_growth(data, data.stock["k"] if from_life_history else k)
        if multiplier is None
        else multiplier
    )
    data.show("m, the multiplier", m)
    tac = before * power(r, r_exponent) * power(f, f_exponent) * power(b, b_exponent) * m
    return Limited(advice(tac), low=b < 1, change_from=before)


@procedure(Control.CATCH, needs=("indices",), frequency=2, **CATEGORY_3)
def rb(
    data: Data,
    *,
    index: Name | None = None,
    multiplier: NonNegative = 0.5,
    w: Positive = 1.4,
    loss_year: Whole | None = None,
    index_trigger: IndexLevel | None = None,
    first_advice: Tonnes | None = None,
    recent_years: Count = 2,
    earlier_years: Count = 3,
) -> Limited:
    """Halves the last advice and scales it by the trend in an index, with a safeguard."""
    series, before = data.index(index), _previous(data, first_advice)
    r = _trend(data, series, recent_years, earlier_years)
    b = _safeguard(data, series, series[-1], w, loss_year, index_trigger)
    return Limited(advice(before * r * b * multiplier), low=b < 1, change_from=before)


@procedure(Control.CATCH, needs=EVERYTHING, unread=_unread, **CATEGORY_3)
def chr(
    data: Data,
    *,
    index: Name | None = None,
    multiplier: NonNegative = 0.5,
    index_years: Count = 1,
    harvest_rate: TonnesPerIndex | None = None,
    rate_years: Years | None = None,
    linf: Positive | None = None,
    m_over_k: Positive = 1.5,
    lc: Positive | None = None,
    length_ref: Positive | None = None,
    w: Positive = 1.4,
    loss_year: Whole | None = None,
    index_trigger: IndexLevel | None = None,
    first_advice: Tonnes | None = None,
    discard_rate: Annotated[Share, Field(lt=1)] = 0,
    discard_survival: Share = 0,
) -> Limited:
    """Sets the catch in proportion to an index, at a constant harvest rate, with a safeguard."""
    series = data.index(index)

    def usual_rate() -> Array:
        rates = data.catch / positive(series)
        if rate_years is not None:
            return average(between(data, rates, rate_years))
        reference = _reference_length(data, length_ref, linf, m_over_k, lc)
        lengths = np.stack([_mean_length(data, lc, year) for year in range(len(series))])
        return average(np.where(lengths >= reference, rates, np.nan))

    rate = _fixed(
        data, "Target harvest rate (t for each unit of the index)", harvest_rate, usual_rate
    )
    level = average(last(series, index_years))
    b = _safeguard(data, series, level, w, loss_year, index_trigger)
    dead, dying = level * rate * b * multiplier, 1 - discard_rate * discard_survival
    data.show("Dead catch (t)", dead)
    first = data.last_catch / dying if first_advice is None else first_advice
    return Limited(advice(dead / dying), low=b < 1, change_from=first)


def _previous(data: Data, first: float | None) -> Array:
    before = previous_tac(data) if first is None else previous_or(data.previous, first)
    data.show("Previous advice (t)", before)
    return before


def _trend(data: Data, series: Array, recent_years: int, earlier_years: int) -> Array:
    window = last(series, earlier_years + recent_years)
    r = average(window[earlier_years:]) / average(window[:earlier_years])
    data.show("r, the recent index over the earlier", r)
    return r


def _by_growth(data: Data, k: ArrayLike | None) -> Array | float:
    """The multiplier. The rule is not meant for fish that grow fast, and gives them no advice."""
    if k is None:
        return 0.9
    data.show(f"k, which must be below {FAST_GROWTH}", k)
    return np.select([np.less(k, SLOW_GROWTH), np.less(k, FAST_GROWTH)], [0.95, 0.9], np.nan)


def _safeguard(
    data: Data, series: Array, level: Array, w: float, loss_year: int | None, given: float | None
) -> Array:
    years = series if loss_year is None else between(data, series, (loss_year, loss_year))
    trigger = _fixed(data, "Index trigger", given, lambda: w * np.fmin.reduce(years, axis=0))
    b = np.minimum(1, level / trigger)
    data.show("Index", level)
    data.show("b, the safeguard", b)
    return b


def _first_capture(data: Data, given: float | None) -> Array:
    return _fixed(
        data, "Length at first capture", given, lambda: data.lengths.first_capture(POOLED_YEARS)
    )


def _mean_length(data: Data, lc: float | None, year: int) -> Array:
    return data.lengths.mean_from(lambda: _first_capture(data, lc), year)


def _reference_length(
    data: Data, given: float | None, linf: float | None, m_over_k: float, lc: float | None
) -> Array:
    """The mean length that fishing at F = M would give."""

    def work_out() -> Array:
        longest, theta = data.stock["linf"] if linf is None else linf, 1 / m_over_k
        return (theta * longest + 2 * _first_capture(data, lc)) / (theta + 2)

    return _fixed(data, "Reference length", given, work_out)


def _fixed(data: Data, label: str, given: float | None, work_out: Callable[[], Array]) -> Array:
    """What is given, or else what the first decision found. It is never updated."""
    if given is None and label not in data.memory:
        data.memory[label] = work_out()
    value = np.asarray(data.memory[label] if given is None else given)
    data.show(label, value)
    return value

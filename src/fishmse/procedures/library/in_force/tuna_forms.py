"""General forms of the tuna commissions' rules, none confirmed as the rule that was adopted."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array, ramp
from fishmse.common.settings import (
    Count,
    Name,
    NonNegative,
    Positive,
    SettingError,
    Share,
    Years,
)
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import Available, procedure
from fishmse.procedures.changes import Limited, previous_or
from fishmse.procedures.series import (
    advice,
    average,
    check_index,
    last,
    positive,
    previous_tac,
    slope,
)
from fishmse.procedures.units import IndexLevel, PerIndex, Tonnes
from fishmse.procedures.windows import between, check_index_and_years

YEAR = 365
WESTERN_SKIPJACK: dict[str, Any] = {
    "needs": ("indices",),
    "check": check_index_and_years,
    "standing": "The form of an ICCAT candidate for western skipjack",
    "frequency": 3,
    "lag": 1,
    "max_rise": 0.25,
    "max_fall": 0.25,
}


@procedure(Control.CATCH, **WESTERN_SKIPJACK)
def skipjack_ce(
    data: Data,
    *,
    index: Name | None = None,
    tuning: Positive = 2.5,
    reference_years: Years | None = None,
    recent_years: Count = 2,
) -> Array:
    """Moves the catch limit towards the exploitation rate of the reference years, and with the index."""
    catch, level = _over_reference(data, index, reference_years, recent_years)
    rate = catch / average(between(data, data.catch, reference_years)) / level
    data.show("Exploitation rate over that of the reference years", rate)
    data.show("Previous limit (t)", previous_tac(data))
    return advice(previous_tac(data) / rate * level / (0.4 * tuning))


@procedure(Control.CATCH, **WESTERN_SKIPJACK)
def skipjack_ir(
    data: Data,
    *,
    index: Name | None = None,
    tuning: Positive = 1,
    reference_years: Years | None = None,
    recent_years: Count = 3,
) -> Array:
    """Scales the recent catch by the index over its level in the reference years."""
    catch, level = _over_reference(data, index, reference_years, recent_years)
    return advice(tuning * catch * level)


def _over_reference(
    data: Data, index: str | None, reference_years: tuple[int, int] | None, years: int
) -> tuple[Array, Array]:
    """The recent catch, and the recent index over that of the reference years."""
    series, catch = data.index(index), average(last(data.catch, years))
    level = average(last(series, years)) / average(between(data, series, reference_years))
    data.show("Recent mean catch (t)", catch)
    data.show("Recent index over that of the reference years", level)
    return catch, level


@procedure(
    Control.CATCH,
    needs=("indices",),
    check=check_index,
    example={"target": 1.0, "k1": 1.0, "k2": 1.0, "k3": 0.2, "k4": 0.2},
    standing="The form of an FLR rule for IOTC's swordfish, whose values you must give",
    frequency=3,
)
def slope_and_target(
    data: Data,
    *,
    index: Name | None = None,
    target: IndexLevel,
    k1: NonNegative,
    k2: NonNegative,
    k3: PerIndex,
    k4: PerIndex,
    years: Annotated[Count, Field(ge=2)] = 5,
) -> Array:
    """Moves the catch limit with the slope of an index and with its distance from a target."""
    series = last(data.index(index), years)
    trend, level = slope(np.log(positive(series))), average(series)
    data.show("Slope of the log index", trend)
    data.show("Recent mean index", level)
    change = np.where(trend > 0, k1, k2) * trend + np.where(level > target, k3, k4) * (
        level - target
    )
    data.show("Previous limit (t)", previous_tac(data))
    return advice(previous_tac(data) * np.maximum(1 + change, 0))


def _check_dynamic(available: Available, grid: dict[str, list[Any]]) -> None:
    if any(grid["dynamic"]) and available.years and "dynamic_status" not in available.measures:
        raise SettingError("needs a model that follows the stock as if unfished", "dynamic")


def _check_step(available: Available, grid: dict[str, list[Any]]) -> None:
    _check_dynamic(available, grid)
    if any(low > high for status in grid["status"] for low, high in pairwise(status)):
        raise SettingError("should not fall", "status")


Corners = tuple[NonNegative, NonNegative, NonNegative, NonNegative]
Outputs = tuple[NonNegative, NonNegative, NonNegative]
STEP: dict[str, Any] = {
    "needs": ("assessment",),
    "check": _check_step,
    "example": {"status": [0.1, 0.35, 0.5, 0.8], "output": [0.2, 1.0, 1.3]},
    "standing": "The form of WCPFC's rule for skipjack, whose values you must give",
    "frequency": 3,
}


@procedure(Control.EFFORT, **STEP)
def hillary_step(
    data: Data,
    *,
    status: Corners,
    output: Outputs,
    curve: NonNegative = 0,
    max_change: Share | None = None,
    dynamic: bool = False,
    precision: NonNegative = 0.1,
) -> Limited:
    """Sets effort from estimated stock status, with a flat step about the target."""
    effort = _step(data, status, output, curve, dynamic, precision)
    return Limited(effort, max_rise=max_change, max_fall=max_change)


@procedure(Control.CATCH, **STEP)
def hillary_step_catch(
    data: Data,
    *,
    status: Corners,
    output: Outputs,
    base_catch: Tonnes | None = None,
    curve: NonNegative = 0,
    max_change: Share | None = None,
    dynamic: bool = False,
    precision: NonNegative = 0.1,
) -> Limited:
    """Scales a baseline catch by estimated stock status, with a flat step about the target."""
    base = data.catch[data.history_years - 1] if base_catch is None else base_catch
    data.show("Baseline catch (t)", base)
    tac = base * _step(data, status, output, curve, dynamic, precision)
    return Limited(tac, max_rise=max_change, max_fall=max_change, change_from=base)


def _step(
    data: Data, x: Corners, y: Outputs, curve: float, dynamic: bool, precision: float
) -> Array:
    status = data.estimate("dynamic_status" if dynamic else "status", precision)
    first, bend = ramp(status, x[0], x[1]), curve * (x[1] - x[0])
    first = np.where(bend > 0, np.expm1(-bend * first) / np.expm1(-bend), first)
    multiplier = y[0] + (y[1] - y[0]) * first + (y[2] - y[1]) * ramp(status, x[2], x[3])
    data.show("Spawner biomass over unfished", status)
    data.show("Multiplier of the baseline", multiplier)
    return np.asarray(multiplier)


@procedure(
    Control.EFFORT,
    needs=("assessment",),
    check=_check_dynamic,
    carried=("previous_days",),
    standing="The form of the IATTC staff's candidate for bigeye",
    frequency=3,
)
def iattc_closure(
    data: Data,
    *,
    days: Annotated[NonNegative, Field(lt=YEAR)] = 72,
    threshold: Positive = 0.2,
    max_days: NonNegative = 10,
    dynamic: bool = False,
    precision: NonNegative = 0.1,
) -> Array:
    """Sets the days of closure that would bring F to its target, or lower on a depleted stock."""
    status = data.estimate("dynamic_status" if dynamic else "status", precision)
    excess = data.estimate("f", precision) / data.estimate("f_target", precision)
    before = data.memory.get("previous_days", days)
    factor = np.minimum(1, status / threshold) / np.maximum(excess, 1e-30)
    wanted = np.round(np.maximum(0, YEAR - (YEAR - before) * factor))
    # One day stays open, or effort could never be raised again.
    closed = np.minimum(np.clip(wanted, before - max_days, before + max_days), YEAR - 1)
    factor = np.where(closed == wanted, factor, (YEAR - closed) / (YEAR - before))
    data.memory["previous_days"] = previous_or(closed, before)
    data.show("Spawner biomass over unfished", status)
    data.show("F over its target", excess)
    data.show("Days of closure until now", before)
    data.show("Days of closure", closed)
    data.show("Multiplier of effort", factor)
    return np.asarray(previous_or(data.previous, 1) * factor)

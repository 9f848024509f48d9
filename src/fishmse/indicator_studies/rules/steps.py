"""The rules of Basson and Dowling (2008) that step F or the catch limit up or down."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array, total
from fishmse.common.settings import Name, Number, Positive, SettingError, Share, Whole
from fishmse.indicator_studies.rules.base import Lever, Trigger, declare, is_healthy, latest, slope
from fishmse.models.base import Control
from fishmse.models.sizes import healthy_sign
from fishmse.observation.data import Data
from fishmse.procedures.base import Available

Down = Annotated[Positive, Field(le=1)]
Up = Annotated[Number, Field(ge=1)]


def _up_down(
    data: Data,
    lever: Lever,
    *,
    indicator: str = "mL",
    window: Annotated[Whole, Field(ge=2, le=1000)] = 2,
    significance: Share = 0.05,
    down: Down = 0.9,
    up: Up | None = None,
) -> Array:
    """Steps the control up or down with the recent trend of one indicator."""
    trend, error = slope(latest(data, indicator, window))
    data.show(f"Trend of {indicator} a year", trend)
    if window > 2:
        from scipy.special import stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            probability = 2 * stdtr(window - 2, -np.abs(trend / error))
        data.show("Probability of so steep a trend by chance", probability)
        trend = trend * (probability < significance)
    trend, current = healthy_sign(indicator) * trend, lever.current()
    raised = np.minimum(lever.highest, (2 - down if up is None else up) * current)
    return np.select([trend > 0, trend < 0, trend == 0], [raised, down * current, current], np.nan)


def _step(lever: Lever, healthy: Array, down: float, up: float | None) -> Array:
    """Up where `healthy` is 1, and down where it is 0. A control above the cap starts from it."""
    lever.data.show("Judged healthy (1) or not (0)", healthy)
    current = np.minimum(lever.current(), lever.highest)
    raised = np.minimum(lever.highest, (2 - down if up is None else up) * current)
    return np.select([healthy == 1, healthy == 0], [raised, down * current], np.nan)


def _binary(
    data: Data,
    lever: Lever,
    *,
    indicator: str = "mL",
    trigger: Trigger = "spr40",
    caution: Positive = 1,
    down: Down = 0.9,
    up: Up | None = None,
) -> Array:
    """Steps the control up while one indicator meets its trigger, and down while it does not."""
    return _step(lever, is_healthy(data, indicator, trigger, caution), down, up)


def _traffic_light(
    data: Data,
    lever: Lever,
    *,
    indicators: Annotated[tuple[str, ...], Field(min_length=1)] = ("mL", "uSB", "ub", "ps", "us"),
    red_lights: Positive = 3,
    trigger: Trigger = "spr40",
    caution: Positive = 1,
    down: Down = 0.9,
    up: Up | None = None,
) -> Array:
    """Steps the control down when enough indicators fail their triggers, and up otherwise."""
    lights = [is_healthy(data, name, trigger, caution) for name in indicators]
    red = total(1 - np.stack(np.broadcast_arrays(*lights)))
    data.show("Indicators that fail their triggers", red)
    return _step(lever, np.where(np.isnan(red), np.nan, red < red_lights), down, up)


def _check_lights(available: Available, grid: dict[str, list[Any]]) -> None:
    fewest = min(map(len, grid["indicators"]))
    if any(red is not None and red > fewest for red in grid["red_lights"]):
        cause = f"is more than the {fewest} indicators, so the rule could never step down"
        raise SettingError(cause, "red_lights")


def _tree(data: Data, lever: Lever, *, tree: Name, down: Down = 0.9, up: Up | None = None) -> Array:
    """Steps the control up when a fitted tree finds the stock healthy, and down otherwise."""
    return _step(lever, data.trees[tree].predict_latest(data.indicators), down, up)


_CHAIN: dict[str, Any] = {
    "summary": "Steps the control on one indicator, then cuts it for each later one that fails.",
    "indicator": "uw",
    "stages": ("ub", "pb"),
}

up_down_f = declare(_up_down, Control.F, cap=None)
up_down_catch = declare(_up_down, Control.CATCH, cap=None)
binary_f = declare(_binary, Control.F)
binary_catch = declare(_binary, Control.CATCH)
traffic_light_f = declare(_traffic_light, Control.F, check=_check_lights)
traffic_light_catch = declare(_traffic_light, Control.CATCH, check=_check_lights)
tree_f = declare(_tree, Control.F, needs=("indicators", "trees"))
tree_catch = declare(_tree, Control.CATCH, needs=("indicators", "trees"))
chain_f = declare(_binary, Control.F, **_CHAIN)
chain_catch = declare(_binary, Control.CATCH, **_CHAIN)

"""The ramp rules of Basson and Dowling (2008): 20-40, 10-40, and the one on mean length."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from fishmse.common.arrays import Array, ramp, total
from fishmse.common.settings import Count, NonNegative, Positive, SettingError
from fishmse.indicator_studies.rules.base import Lever, Trigger, declare, lacks_cap, numbers
from fishmse.models.base import Control
from fishmse.models.sizes import healthy_sign
from fishmse.observation.data import Data
from fishmse.procedures.base import Available


def _ramp(
    data: Data,
    lever: Lever,
    *,
    indicators: Annotated[tuple[str, ...], Field(min_length=1)] = ("mW",),
    combine: Literal["mean", "minimum"] = "mean",
    weights: tuple[NonNegative, ...] = (),
    window: Count = 1,
    target_trigger: Trigger = "spr40",
    limit_trigger: Trigger = "spr20",
    target: NonNegative | None = None,
    limit: NonNegative | None = None,
    caution: Positive = 1,
) -> Array:
    """Sets the control between its floor and cap, as indicators lie between limit and target."""
    scores = []
    for name in indicators:
        recent, sign = data.indicators[name][-window:], healthy_sign(name)
        seen = ~np.isnan(recent)
        with np.errstate(invalid="ignore"):
            value = total(np.where(seen, recent, 0.0)) / total(seen)
        factor = caution if sign > 0 else 1 / caution
        low = factor * (data.trigger(name, limit_trigger) if limit is None else limit)
        high = factor * (data.trigger(name, target_trigger) if target is None else target)
        # A limit that is healthier than the target makes no ramp, and the decision fails.
        score = ramp(sign * value, sign * low, sign * high)
        scores.append(np.where(sign * low <= sign * high, score, np.nan))
        for label, shown in (("", value), ("Limit of ", low), ("Target of ", high)):
            data.show(label + name, shown)
    stacked = np.stack(np.broadcast_arrays(*scores))
    if combine == "minimum":
        position = stacked.min(axis=0)
    else:
        shares = np.array(weights or [1.0] * len(scores)).reshape(-1, *[1] * (stacked.ndim - 1))
        position = total(np.where(shares > 0, shares * stacked, 0.0)) / total(shares)
    data.show("Position on the ramp", position)
    start = 0 if lever.control == Control.F else lever.lowest
    return np.asarray(start + (lever.highest - start) * position)


def _check(available: Available, grid: dict[str, list[Any]]) -> None:
    if lacks_cap(grid):
        raise SettingError("is needed: it is the top of the ramp", "cap")
    for weights in filter(None, grid["weights"]):
        if any(len(names) != len(weights) for names in grid["indicators"]):
            raise SettingError("needs one value for each of the indicators", "weights")
        if not any(weights):
            raise SettingError("may not all be 0", "weights")
        if "minimum" in grid["combine"]:
            raise SettingError("apply only where combine is mean", "weights")
    targets, limits = numbers(grid, "target"), numbers(grid, "limit")
    for name in {name for names in grid["indicators"] for name in names}:
        sign = healthy_sign(name)
        if targets and limits and max(sign * v for v in limits) > min(sign * v for v in targets):
            raise SettingError(f"is on the healthy side of the target, for {name}", "limit")
    if None in grid["target"] and None in grid["limit"]:
        ends = [[t for t in grid[f"{end}_trigger"] if t != "msy"] for end in ("limit", "target")]
        if all(ends) and max(ends[0]) > min(ends[1]):
            raise SettingError("is on the healthy side of target_trigger", "limit_trigger")


_F: dict[str, Any] = {"check": _check, "floor": 0.005}
_CATCH: dict[str, Any] = {"check": _check, "floor": 0.05, "floor_basis": "cap"}
_LENGTH: dict[str, Any] = {
    "summary": "Sets the control from relative mean length, up to its assumed value at MSY.",
    "indicators": ("mL",),
    "limit": 0.81,
    "target": 0.88,
    "cap_basis": "msy",
}

ramp_f = declare(_ramp, Control.F, **_F)
ramp_catch = declare(_ramp, Control.CATCH, limit_trigger="spr10", **_CATCH)
length_ramp_f = declare(_ramp, Control.F, **_F, **_LENGTH)
length_ramp_catch = declare(_ramp, Control.CATCH, **_CATCH, **_LENGTH)

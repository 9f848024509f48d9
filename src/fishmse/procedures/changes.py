"""Bounds on advice, and limits on how far it may move from the one before."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.models.base import Control
from fishmse.observation.data import Data

Lifted = Literal["both", "fall", "none"]


@dataclass(frozen=True)
class Limited:
    """Advice, with the limits that are still to be applied to it. None is no limit.

    A rule that has limits of its own returns one of these in place of an array. Its fields are
    the options of the same names, with three more that only a rule can set.
    """

    advice: ArrayLike
    min_advice: ArrayLike | None = None
    max_advice: ArrayLike | None = None
    max_rise: ArrayLike | None = None
    max_fall: ArrayLike | None = None
    closure_overrides: bool = False
    change_from: ArrayLike | None = None  # NaN leaves the first advice free
    cap: ArrayLike | None = None  # a ceiling that the limit on change may overrule
    closed: ArrayLike | None = None  # where the advice is a closure; by default, where it is 0
    min_change: ArrayLike | None = None
    lift_when_low: Lifted = "both"
    low: ArrayLike | None = None  # where the stock is low

    def under(self, options: dict[str, Any]) -> "Limited":
        """An entry's options replace the rule's limits on change, and add to its bounds."""
        given = {name: value for name, value in options.items() if value is not None}
        for name, tighter in (("min_advice", np.maximum), ("max_advice", np.minimum)):
            if name in given and getattr(self, name) is not None:
                given[name] = tighter(given[name], getattr(self, name))
        return replace(self, **given)

    def apply(self, data: Data, control: Control) -> Array:
        """The cap, then the limit on change, then the bounds, which therefore always hold."""
        advice = np.asarray(self.advice)
        if self.cap is not None:
            advice = np.minimum(advice, self.cap)
            data.show("Cap", self.cap)
            data.show("After the cap", advice)
        if any(limit is not None for limit in (self.max_rise, self.max_fall, self.min_change)):
            previous = data.previous
            if np.isnan(previous).any():
                first = _status_quo(data, control) if self.change_from is None else self.change_from
                previous = previous_or(previous, first)
            advice = self._limit_change(advice, previous, data)
        for bound, hold, word in (
            (self.min_advice, np.maximum, "lower"),
            (self.max_advice, np.minimum, "upper"),
        ):
            if bound is not None:
                advice = hold(advice, bound)
                data.show(f"{word.capitalize()} bound", bound)
                data.show(f"After the {word} bound", advice)
        return advice

    def _limit_change(self, advice: Array, previous: Array, data: Data) -> Array:
        """There is no limit after advice of 0, or a fishery could never reopen."""
        bound = previous > 0
        if self.closure_overrides:
            bound = bound & ~np.asarray(advice == 0 if self.closed is None else self.closed)
        data.show("Change is measured from", previous)
        lifted = np.asarray(self.low is not None and self.lift_when_low != "none" and self.low)
        if self.lift_when_low == "both":
            bound = bound & ~lifted
        data.show("A limit on change is in force", bound)
        held = advice
        if self.min_change is not None:
            small = np.abs(advice - previous) < previous * self.min_change
            small = small & ~(lifted & (advice < previous))
            held = np.where(small, previous, held)
            data.show("The change is too small to make", small & bound)
        if self.max_fall is not None:
            lowest = previous * np.subtract(1, self.max_fall)
            if self.lift_when_low == "fall":
                lowest = np.where(lifted, 0.0, lowest)
            held = np.maximum(held, lowest)
            data.show("Lowest after the largest fall", lowest)
        if self.max_rise is not None:
            highest = previous * np.add(1, self.max_rise)
            held = np.minimum(held, highest)
            data.show("Highest after the largest rise", highest)
        advice = np.where(bound, held, advice)
        data.show("After the limit on change", advice)
        return advice


def _status_quo(data: Data, control: Control) -> Array | float:
    """The last year of history, in the control's unit."""
    if control == Control.CATCH:
        return data.last_catch
    return data.last_f if control == Control.F else 1.0


def same_ratio(rise: ArrayLike | None) -> Array | None:
    """The fall that undoes a rise."""
    return None if rise is None else 1 - 1 / np.add(1, rise)


def previous_or(previous: Array, first: ArrayLike) -> Array:
    return np.where(np.isnan(previous), first, previous)

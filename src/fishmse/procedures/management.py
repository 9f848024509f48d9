"""What every procedure shares: when it decides, and what becomes of its advice."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fishmse.common.arrays import Array, geometric_mean
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import COMMON, LIMITS, Procedure
from fishmse.procedures.changes import Limited, previous_or
from fishmse.procedures.series import average, latest


class Manager:
    """Applies one batch of MPs. Float parameters broadcast to `shape`, which is (replicate, mp)."""

    def __init__(
        self,
        procedure: Procedure,
        parameters: Mapping[str, Any],
        shape: tuple[int, ...],
        years: int,
        in_force: float | None = None,
    ) -> None:
        """`in_force` is a catch limit that was set before the first decision."""
        self._procedure = procedure
        self._own = {name: v for name, v in parameters.items() if name not in procedure.options}
        self._options = {name: procedure.default(name) for name in COMMON}
        self._options |= {name: v for name, v in parameters.items() if name not in self._own}
        self.lag: int = self._options["lag"]  # years of data that a decision does not yet see
        known = in_force is not None and procedure.control == Control.CATCH
        self.advice = np.full(shape, in_force if known else np.nan, dtype=float)
        self.floor: Array | float = 0.0  # of the latest decision
        self.low = np.asarray(False)  # where the latest decision found the stock low
        self._waiting = deque([(self.advice, self.low)] * min(self._options["delay"], years))
        self._low_in_force, self._years_in_force = self.low, -self._options["delay"]
        self._moved: Array | float = 0.0  # last year's transfer, which this year settles

    def is_due(self, step: int) -> bool:
        return bool(step % self._options["frequency"] == 0)

    def decide(self, data: Data) -> Array:
        """Updates `advice`, and flags the decisions that failed."""
        previous = self.advice.view()
        previous.flags.writeable = False
        data.previous = previous
        data.interval = self._options["frequency"]
        data.lead = self.lag + self._options["delay"]
        if self.lag:  # by default the reference years are all of history, and some are unseen
            stop = min(data.reference.stop, data.history_years)
            data.reference = slice(min(data.reference.start, stop - 1), stop)
        with np.errstate(all="ignore"):
            given = self._procedure.advise(data, **self._own)
            limited = given if isinstance(given, Limited) else Limited(given)
            limited = limited.under({name: self._options[name] for name in LIMITS})
            # Judged before the limits too, which would make a plausible number of anything.
            usable = np.broadcast_to(_is_usable(np.asarray(limited.advice)), self.advice.shape)
            data.show("The rule gives", limited.advice)
            if (low := self._is_low(data, limited)) is not None:
                limited = replace(limited, low=low)
                self.low = np.where(usable, low, self.low)
                data.show("The stock is low", low)
            new = limited.apply(data, self._procedure.control)
        data.decision += 1
        self.floor = np.maximum(
            data.floor, 0 if self._options["min_advice"] is None else self._options["min_advice"]
        )
        usable = usable & _is_usable(new)
        kept = self.advice
        if self._procedure.control == Control.CATCH and not usable.all():
            kept = previous_or(kept, data.last_catch)
        self.advice = np.where(usable, new, kept)
        return ~usable

    def next_control(self) -> Array:
        """What is in force in the coming year; NaN until something is. Call it once a year."""
        self._waiting.append((self.advice, self.low))
        in_force, self._low_in_force = self._waiting.popleft()
        return in_force

    def after_transfers(self, in_force: Array) -> Array:
        """What the fleet may take, with banking and borrowing. Call it after `next_control`."""
        years, self._years_in_force = self._years_in_force, self._years_in_force + 1
        if self._options["transfers"] is None or years < 0:
            return in_force
        owed, self._moved = self._moved, self.transfer(in_force, years, self._low_in_force)
        return np.maximum(in_force + self._moved - owed, 0)

    def transfer(self, limit: Array, years_before: int, low: Array) -> Array:
        """Tonnes borrowed from next year, after that many years under the rule."""
        shares = self._options["transfers"]
        suspended = low & self._options["suspend_below_trigger"]
        return np.where(suspended, 0.0, shares[years_before % len(shares)] * limit)

    def _is_low(self, data: Data, limited: Limited) -> Array | None:
        """By the rule's own trigger, or by either option."""
        signs = [] if limited.low is None else [np.asarray(limited.low)]
        if (share := self._options["low_index"]) is not None:
            named = self._own.get("index")
            series = [
                data.index(n) for n in ([named] if named in list(data.indices) else data.indices)
            ]
            ratio = geometric_mean(
                np.stack([latest(s) / average(s[data.reference]) for s in series])
            )
            data.show("Latest index over its mean in the reference years", ratio)
            signs.append(ratio < share)
        if (status := self._options["low_status"]) is not None:
            signs.append(data.depletion < status)
        return np.asarray(np.any(np.broadcast_arrays(*signs), axis=0)) if signs else None


def _is_usable(advice: Array) -> Array:
    return (advice >= 0) & (advice < np.inf)

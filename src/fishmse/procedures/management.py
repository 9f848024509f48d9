"""What every procedure shares: when it decides, and what becomes of its advice."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import COMMON, LIMITS, Procedure
from fishmse.procedures.changes import Limited, previous_or


class Manager:
    """Applies one batch of MPs. Float parameters broadcast to `shape`, which is (replicate, mp)."""

    def __init__(
        self,
        procedure: Procedure,
        parameters: Mapping[str, Any],
        shape: tuple[int, ...],
        years: int,
    ) -> None:
        self._procedure = procedure
        self._options = {name: parameters.get(name, procedure.default(name)) for name in COMMON}
        self._own = {name: value for name, value in parameters.items() if name not in COMMON}
        self.lag: int = self._options["lag"]  # years of data that a decision does not yet see
        self.advice = np.full(shape, np.nan)
        self.floor: Array | float = 0.0  # of the latest decision
        self._waiting = deque([self.advice] * min(self._options["delay"], years))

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
        self._waiting.append(self.advice)
        return self._waiting.popleft()


def _is_usable(advice: Array) -> Array:
    return (advice >= 0) & (advice < np.inf)

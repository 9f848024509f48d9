"""What every procedure shares: when it decides, and what becomes of its advice."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from fishmse.arrays import Array
from fishmse.observation.data import Data
from fishmse.procedures.base import COMMON, Procedure


class Manager:
    """Applies one batch of MPs. Float parameters broadcast to `shape`, which is (replicate, mp)."""

    def __init__(
        self,
        procedure: Procedure,
        parameters: Mapping[str, Any],
        shape: tuple[int, ...],
        years: int,
    ) -> None:
        self._procedure, self._parameters = procedure, parameters
        self._own = {name: value for name, value in parameters.items() if name not in COMMON}
        self.lag: int = parameters.get("lag", 0)  # years of data that a decision does not yet see
        self.advice = np.full(shape, np.nan)
        self._waiting = deque([self.advice] * min(parameters["delay"], years))

    def is_due(self, step: int) -> bool:
        return bool(step % self._parameters["frequency"] == 0)

    def decide(self, data: Data) -> Array:
        """Updates `advice`, and flags the decisions that failed."""
        data.previous = self.advice.view()
        data.previous.flags.writeable = False
        data.interval = self._parameters["frequency"]
        data.lead = self.lag + self._parameters["delay"]
        with np.errstate(all="ignore"):
            new = np.broadcast_to(self._procedure.advise(data, **self._own), self.advice.shape)
        data.decision += 1
        usable = (new >= 0) & (new < np.inf)
        self.advice = np.where(usable, new, self.advice)
        return ~usable

    def next_control(self) -> Array:
        """What is in force in the coming year; NaN until something is. Call it once a year."""
        self._waiting.append(self.advice)
        return self._waiting.popleft()

"""A clock for deciding that something has taken too long."""

import time

LONGEST_STEP = 5.0  # seconds


class Clock:
    """Read it often. It leaves out the time for which this process was paused or asleep."""

    def __init__(self) -> None:
        self._read, self._seconds = time.monotonic(), 0.0

    def __call__(self) -> float:
        before, self._read = self._read, time.monotonic()
        self._seconds += min(self._read - before, LONGEST_STEP)
        return self._seconds

"""A run's progress on stderr: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

LINE_INTERVAL = 10  # seconds between plain lines at first; it grows as a stage goes on


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Display:
    _share: float
    _first: tuple[float, float] | None  # the time and share of the stage's first result
    _began: float
    _last_line: float

    def __init__(self) -> None:
        self._bar = Progress(
            TextColumn("{task.description:<11}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[text]}", markup=False),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=4,
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task("starting", total=None, text="")
        self._finished: set[str] = set()
        self._restart("starting")

    def __enter__(self) -> "Display":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def event(self, event: dict[str, Any]) -> None:
        if event["kind"] == "done":
            self._finished.add(event["stage"])
            self._restart("starting")
            say(f"{event['stage']:<11} done: {event['text']}")
        else:
            say(f"{event['kind']}: {event['text']}")

    def progress(self, state: dict[str, Any] | None) -> None:
        if state is None or state["stage"] in self._finished:
            return
        share, now = state["done"] / state["total"], time.monotonic()
        if state["stage"] != self._stage or share < self._share - 0.2:
            self._restart(state["stage"])
        if share > self._share:
            # Timed from the first result, which leaves out queueing and compiling.
            self._first = self._first or (now, share)
            if share > self._first[1]:
                rate = (share - self._first[1]) / (now - self._first[0])
                self._end = now + (1 - share) / rate
            self._share = share
        left = f", about {show_seconds(self._end - now)} left" if self._end > now else ""
        self._bar.update(self._task, total=1, completed=self._share, text=state["text"] + left)
        interval = max(LINE_INTERVAL, (now - self._began) / 5)
        if self._bar.disable and now - self._last_line > interval:
            self._last_line = now
            say(f"{self._stage:<11} {self._share:4.0%}: {state['text']}{left}")

    def _restart(self, stage: str) -> None:
        self._bar.reset(self._task, description=stage, text="")
        self._stage, self._share, self._end = stage, 0.0, 0.0
        self._first = None
        self._began = self._last_line = time.monotonic()


def show_seconds(seconds: float) -> str:
    unit, name = next(
        (u for u in ((86400, "days"), (3600, "h"), (60, "min")) if seconds >= 2 * u[0]), (1, "s")
    )
    return f"{seconds / unit:,.0f} {name}"

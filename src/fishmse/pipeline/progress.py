"""A run's progress on stderr: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from fishmse.pipeline.space import show_seconds

LINE_INTERVAL = 10  # seconds between plain lines at first; it grows as a stage goes on


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Display:
    def __init__(self) -> None:
        self._bar = Progress(
            TextColumn("{task.description:<11}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            TextColumn("{task.fields[text]}", markup=False),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=4,
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task("starting", total=None, text="")
        self._stage, self._finished = "", set[str]()
        self._began = self._last_line = time.monotonic()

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
        task = self._bar.tasks[0]
        if state["stage"] != self._stage or share < task.completed:
            self._restart(state["stage"])
        self._bar.update(self._task, total=1, completed=share, text=state["text"])
        if self._bar.disable and now - self._last_line > max(
            LINE_INTERVAL, (now - self._began) / 10
        ):
            self._last_line = now
            remaining = self._bar.tasks[0].time_remaining
            left = f", about {show_seconds(remaining)} left" if remaining else ""
            say(f"{self._stage:<11} {share:4.0%}: {state['text']}{left}")

    def _restart(self, stage: str) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(stage, total=None, text="")
        self._stage = stage
        self._began = self._last_line = time.monotonic()

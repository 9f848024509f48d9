"""How a stage, wherever it runs, tells the user's process what is happening."""

import json
import sys
import time
from contextlib import suppress
from typing import Any

from fishmse.common.errors import FishmseError, InputError
from fishmse.store.files import read_json, write_json
from fishmse.store.folder import Folder


def error_of(text: str, status: int, parts: dict[str, str]) -> FishmseError:
    """`parts` are those that the rest of the run could do without, each with why it failed."""
    error = (InputError if status == InputError.exit_status else FishmseError)(text)
    vars(error)["parts"] = parts
    return error


def failed_parts(error: FishmseError) -> dict[str, str]:
    return dict(vars(error).get("parts", {}))


class Reporter:
    """A stage's side. Everything is also printed, which puts it in the stage's log."""

    def __init__(self, folder: Folder, stage: str) -> None:
        self._folder, self._stage = folder, stage
        self._written = self._printed = 0.0

    def send(self, kind: str, text: str, **facts: Any) -> None:
        """`kind` is note, warning, error or done."""
        with (self._folder.state / "events.jsonl").open("a") as file:
            file.write(
                json.dumps({"stage": self._stage, "kind": kind, "text": text, **facts}) + "\n"
            )
        self._print(f"{kind}: {text}")

    def progress(self, done: float, total: float, text: str, in_hand: str = "") -> None:
        now = time.monotonic()
        if now - self._written > 0.25 or done >= total:
            self._written = now
            state = {"stage": self._stage, "done": done, "total": total, "text": text}
            write_json(self._folder.state / "progress.json", state | {"in_hand": in_hand})
        if now - self._printed > 30:
            self._printed = now
            self._print(text)

    def _print(self, text: str) -> None:
        with suppress(OSError):
            print(time.strftime("%F %T"), self._stage, text, file=sys.stderr, flush=True)


class Listener:
    """The other side."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._offset = folder, 0

    def clear(self) -> None:
        (self._folder.state / "events.jsonl").write_text("")
        (self._folder.state / "progress.json").unlink(missing_ok=True)

    def events(self) -> list[dict[str, Any]]:
        """Those that are new."""
        with (self._folder.state / "events.jsonl").open("rb") as file:
            file.seek(self._offset)
            lines = [line for line in file if line.endswith(b"\n")]
        self._offset += sum(map(len, lines))
        events = []
        for line in lines:
            with suppress(ValueError):  # torn by a full disk
                events.append(json.loads(line))
        return events

    def progress(self) -> dict[str, Any] | None:
        return read_json(self._folder.state / "progress.json")

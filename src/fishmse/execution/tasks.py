"""What runs in a Dask worker."""

import gc
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from fishmse.common.errors import FishmseError
from fishmse.common.memory import keep_freed_memory
from fishmse.common.usercode import UserCodeError
from fishmse.common.usercode.modules import PREFIX
from fishmse.execution import isolation
from fishmse.execution.frozen_run import Request
from fishmse.store.chunks import Chunk, Store, versions
from fishmse.store.files import is_disk_full
from fishmse.store.folder import Folder
from fishmse.store.keys import StoreKey
from fishmse.store.on_demand import ChunkSource, DiskShelf, Shelf, SourceEdited

_opening = threading.Lock()


Opener = Callable[[Request, Shelf], ChunkSource]


@dataclass(frozen=True)
class Ticket:
    """All that is sent with a task to say which run it belongs to."""

    opener: Opener
    folder: str
    run: str
    versions: dict[str, str]

    def open(self) -> Any:
        if self.versions != versions():
            raise FishmseError(f"a worker has {versions()}, but the run has {self.versions}")
        with _opening:
            return _open(self.opener, self.folder, self.run)


@lru_cache(maxsize=2)
def _open(opener: Opener, path: str, run: str) -> ChunkSource:
    keep_freed_memory()
    folder = Folder(Path(path))
    request = Request.read(folder, run)
    return opener(request, DiskShelf(folder, request.allow_mixed_versions))


def perform(
    ticket: Ticket, function: Callable[..., Any], *arguments: Any
) -> tuple[Any, Counter[str]]:
    """A task: the result of `function(chunk_source, *arguments)`, and the chunks computed meanwhile."""
    work = ticket.open()
    return function(work, *arguments), work.take_counts()


@dataclass(frozen=True)
class Failure:
    """An exception as text, since not every exception can be pickled."""

    summary: str
    details: str
    status: int = 1
    slow: bool = False

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        details, summary = "".join(traceback.format_exception(error)), str(error)
        frames = list(traceback.walk_tb(error.__traceback__))
        users = [f for f in frames if str(f[0].f_globals.get("__name__")).startswith(PREFIX)]
        if isinstance(error, UserCodeError) or (isinstance(error, FishmseError) and not users):
            return cls(summary, details, error.exit_status)
        (frame,) = traceback.StackSummary.extract(iter((users or frames)[-1:]))
        place = f"at {frame.filename}, line {frame.lineno}: {frame.line}"
        return cls(f"{type(error).__name__}: {error}\n  {place}", details)


@dataclass(frozen=True)
class Ensured:
    """By store: the seconds that its chunks took on average, or why it failed."""

    seconds: dict[str, float] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)


@dataclass(frozen=True)
class Guard:
    """Users' code runs in another process, and one call of it may take this long."""

    ticket: Ticket
    seconds: float


# By run, part and limit: what has outlasted it here, so that each queued chunk does not wait again.
_silent: dict[tuple[str, str, float], Failure] = {}


def ensure_chunks(
    work: ChunkSource, batch: Sequence[tuple[str, Chunk]], guard: Guard | None = None
) -> Ensured:
    """Each chunk is committed by itself. A store that fails stops no other."""
    outcome, counts = Ensured(), Counter(store for store, _ in batch)
    for store, chunk in batch:
        if store in outcome.failures:
            continue
        began, key = time.monotonic(), work.by_name[store]
        if guard and key.runs_users_code:
            failure = _ensure_apart(work, key, chunk, guard)
        else:
            failure = _ensure(work, key, chunk)
        if failure:
            outcome.failures[store] = failure
        share = (time.monotonic() - began) / counts[store]
        outcome.seconds[store] = outcome.seconds.get(store, 0) + share
    return outcome


def _ensure(work: ChunkSource, key: StoreKey, chunk: Chunk) -> Failure | None:
    try:
        work.ensure(key, chunk)
    except Exception as error:
        ours = isinstance(error, FishmseError) and not key.part
        if ours or isinstance(error, SourceEdited) or is_disk_full(error):
            raise
        return Failure.of(error)
    gc.collect(1)  # Python collects by counts of objects, blind to the arrays that cycles hold
    return None


def _ensure_apart(work: ChunkSource, key: StoreKey, chunk: Chunk, guard: Guard) -> Failure | None:
    attempt = guard.ticket.run, key.part or key.name, guard.seconds
    if attempt in _silent:
        return _silent[attempt]
    try:
        outcome, counts = isolation.call(
            guard.seconds, perform, guard.ticket, ensure_chunks, [(key.name, chunk)]
        )
    except isolation.Silent as error:
        return _silent.setdefault(attempt, Failure(error.args[0], error.args[1], slow=True))
    except isolation.Crashed as error:
        return Failure(*error.args)
    work.add_counts(counts)
    return dict[str, Failure](outcome.failures).get(key.name)


def whole_chunks(_: ChunkSource, path: str, chunks: Sequence[Chunk]) -> tuple[str, list[Chunk]]:
    """The store's path, and those of the chunks whose checksums are right."""
    return path, list(filter(Store(Path(path)).has, chunks))

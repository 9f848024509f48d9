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
from fishmse.execution.frozen_run import Request
from fishmse.store.chunks import Chunk, Store, versions
from fishmse.store.files import is_disk_full
from fishmse.store.folder import Folder
from fishmse.store.on_demand import ChunkSource, DiskShelf, Shelf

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

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        frame, summary = traceback.extract_tb(error.__traceback__)[-1], str(error)
        if not isinstance(error, UserCodeError):
            summary = f"{type(error).__name__}: {error}\n"
            summary += f"  at {frame.filename}, line {frame.lineno}: {frame.line}"
        return cls(summary, "".join(traceback.format_exception(error)))


@dataclass(frozen=True)
class Ensured:
    """By store: the seconds that its last chunk took, or why it failed."""

    seconds: dict[str, float] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)


def ensure_chunks(work: ChunkSource, batch: Sequence[tuple[str, Chunk]]) -> Ensured:
    """Each chunk is committed by itself. A store that fails stops no other."""
    outcome = Ensured()
    for store, chunk in batch:
        if store in outcome.failures:
            continue
        began = time.monotonic()
        try:
            work.ensure(work.by_name[store], chunk)
        except Exception as error:
            ours = isinstance(error, FishmseError) and not isinstance(error, UserCodeError)
            if ours or is_disk_full(error):
                raise
            outcome.failures[store] = Failure.of(error)
        gc.collect(1)  # Python collects by counts of objects, blind to the arrays that cycles hold
        outcome.seconds[store] = time.monotonic() - began
    return outcome


def whole_chunks(_: ChunkSource, path: str, chunks: Sequence[Chunk]) -> tuple[str, list[Chunk]]:
    """The store's path, and those of the chunks whose checksums are right."""
    return path, list(filter(Store(Path(path)).has, chunks))

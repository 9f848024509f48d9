"""The side of a run that lives in a Dask worker, or in the stage's own process."""

import gc
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from fishmse.common.arrays import Array
from fishmse.common.digests import sources_unchanged
from fishmse.common.errors import FishmseError
from fishmse.common.memory import keep_freed_memory
from fishmse.common.usercode import UserCodeError
from fishmse.pipeline.files import is_disk_full
from fishmse.pipeline.folder import Folder
from fishmse.pipeline.plan import Plan
from fishmse.pipeline.request import Request
from fishmse.pipeline.spec import Chunk, Spec
from fishmse.pipeline.store import Pieces, Store, versions
from fishmse.pipeline.workspace import Workspace

_opening = threading.Lock()


@dataclass(frozen=True)
class DiskShelf:
    folder: Folder
    allow_mixed_versions: bool

    def read(self, spec: Spec, chunk: Chunk, names: Collection[str] | None) -> dict[str, Array]:
        return self.folder.store(spec.name).read(chunk, names)

    def has(self, spec: Spec, chunk: Chunk) -> bool:
        return self.folder.store(spec.name).has(chunk)

    def write(self, spec: Spec, chunk: Chunk, pieces: Pieces) -> None:
        store = self.folder.store(spec.name)
        store.prepare_to_extend(self.allow_mixed_versions)
        if not sources_unchanged(spec.recipe["code"]):
            raise FishmseError("the source code was edited while the run was under way; run again")
        store.write(chunk, spec.axes, spec.chunk_lengths, pieces)


@dataclass(frozen=True)
class Ticket:
    """All that is sent with a task to say which run it belongs to."""

    folder: str
    run: str
    versions: dict[str, str]

    def open(self) -> Workspace:
        if self.versions != versions():
            raise FishmseError(f"a worker has {versions()}, but the run has {self.versions}")
        with _opening:
            return _workspace(self.folder, self.run)


@lru_cache(maxsize=2)
def _workspace(path: str, run: str) -> Workspace:
    keep_freed_memory()
    folder = Folder(Path(path))
    request = Request.read(folder, run)
    plan = Plan(request.experiment)
    if plan.markers != request.markers:
        raise FishmseError(
            "the source code is not what it was when this run began, or a worker has other code; "
            "run again, after restarting any Python session or worker that imported the old code"
        )
    return Workspace(plan, DiskShelf(folder, request.allow_mixed_versions))


def perform(
    ticket: Ticket, function: Callable[..., Any], *arguments: Any
) -> tuple[Any, Counter[str]]:
    """A task: the result of `function(workspace, *arguments)`, and the chunks computed meanwhile."""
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


def ensure_chunks(work: Workspace, batch: Sequence[tuple[str, Chunk]]) -> Ensured:
    """Each chunk is committed by itself. A store that fails stops no other."""
    outcome = Ensured()
    for store, chunk in batch:
        if store in outcome.failures:
            continue
        began = time.monotonic()
        try:
            work.ensure(work.plan.by_name[store], chunk)
        except Exception as error:
            ours = isinstance(error, FishmseError) and not isinstance(error, UserCodeError)
            if ours or is_disk_full(error):
                raise
            outcome.failures[store] = Failure.of(error)
        gc.collect(1)  # Python collects by counts of objects, blind to the arrays that cycles hold
        outcome.seconds[store] = time.monotonic() - began
    return outcome


def whole_chunks(_: Workspace, path: str, chunks: Sequence[Chunk]) -> tuple[str, list[Chunk]]:
    """The store's path, and those of the chunks whose checksums are right."""
    return path, list(filter(Store(Path(path)).has, chunks))

"""Chunks, each computed when it is first needed.

A chunk is a pure function of its store's recipe and its number. So whoever finds one missing or
damaged, a stage or a later task that reads it, simply computes it again.
"""

import threading
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

from fishmse.common.arrays import Array
from fishmse.common.digests import sources_unchanged
from fishmse.common.errors import FishmseError
from fishmse.store.chunks import Chunk, DamagedChunk, Pieces
from fishmse.store.folder import Folder
from fishmse.store.keys import StoreKey


class SourceEdited(FishmseError):
    pass


class Shelf(Protocol):
    """Where chunks are kept."""

    def read(
        self, key: StoreKey, chunk: Chunk, names: Collection[str] | None
    ) -> dict[str, Array]: ...

    def has(self, key: StoreKey, chunk: Chunk) -> bool: ...

    def write(self, key: StoreKey, chunk: Chunk, pieces: Pieces) -> None: ...


@dataclass(frozen=True)
class DiskShelf:
    folder: Folder
    allow_mixed_versions: bool

    def read(self, key: StoreKey, chunk: Chunk, names: Collection[str] | None) -> dict[str, Array]:
        return self.folder.store(key.name).read(chunk, names)

    def has(self, key: StoreKey, chunk: Chunk) -> bool:
        return self.folder.store(key.name).has(chunk)

    def write(self, key: StoreKey, chunk: Chunk, pieces: Pieces) -> None:
        store = self.folder.store(key.name)
        store.prepare_to_extend(self.allow_mixed_versions)
        _check_sources(key)
        store.write(chunk, key.axes, key.chunk_lengths, pieces)


def _check_sources(key: StoreKey) -> None:
    if not sources_unchanged(key.recipe["code"]):
        raise SourceEdited("the source code was edited while the run was under way; run again")


class ReadOnlyShelf(DiskShelf):
    def write(self, key: StoreKey, chunk: Chunk, pieces: Pieces) -> None:
        path = self.folder.store(key.name).path
        raise FishmseError(f"{path}: is missing or damaged; run the study again to mend it")


class MemoryShelf:
    def __init__(self) -> None:
        self._chunks: dict[tuple[str, Chunk], Pieces] = {}

    def read(self, key: StoreKey, chunk: Chunk, names: Collection[str] | None) -> dict[str, Array]:
        if not self.has(key, chunk):
            raise DamagedChunk
        return {name: values for name, (_, values) in self._chunks[key.name, chunk].items()}

    def has(self, key: StoreKey, chunk: Chunk) -> bool:
        return (key.name, chunk) in self._chunks

    def write(self, key: StoreKey, chunk: Chunk, pieces: Pieces) -> None:
        self._chunks[key.name, chunk] = pieces


class ChunkSource:
    def __init__(self, by_name: Mapping[str, StoreKey], shelf: Shelf) -> None:
        self.by_name, self._shelf = by_name, shelf
        self._computed: Counter[str] = Counter()
        self._guard = threading.Lock()
        self._locks: dict[tuple[str, Chunk], threading.Lock] = defaultdict(threading.Lock)

    def ensure(self, key: StoreKey, chunk: Chunk) -> None:
        with self._guard:
            lock = self._locks[key.name, chunk]
        with lock:
            if not self._shelf.has(key, chunk):
                self._shelf.write(key, chunk, key.compute(self, key, chunk))
                self.add_counts(Counter([key.stage]))

    def add_counts(self, counts: Counter[str]) -> None:
        with self._guard:
            self._computed += counts

    def read(
        self, key: StoreKey, chunk: Chunk, names: Collection[str] | None = None
    ) -> dict[str, Array]:
        try:
            return self._shelf.read(key, chunk, names)
        except DamagedChunk:
            if key.transient:
                pieces = key.compute(self, key, chunk)
                _check_sources(key)
                return {name: values for name, (_, values) in pieces.items()}
            self.ensure(key, chunk)
            return self._shelf.read(key, chunk, names)

    def take_counts(self) -> Counter[str]:
        """How many chunks were computed for each stage since this was last asked."""
        with self._guard:
            counts, self._computed = self._computed, Counter()
        return counts

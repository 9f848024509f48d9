"""What names a store."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fishmse.common.digests import digest
from fishmse.store.chunks import Chunk, Pieces


@dataclass(frozen=True, eq=False, kw_only=True)
class StoreKey:
    """One store. `recipe` holds all that determines it: settings, files, upstream and code."""

    stage: str
    label: str  # stays the same when the recipe changes
    recipe: dict[str, Any]
    compute: Callable[..., Pieces]  # of a ChunkSource, this key and a chunk
    axes: tuple[str, ...]  # along which it is cut into chunks
    # For the axes along which the last chunk can be shorter than the others.
    chunk_lengths: dict[str, int] = field(default_factory=dict)
    transient: bool = False  # its chunks are computed by whoever reads them, and are not kept
    together: int = 1  # so many neighbours along the first axis are best computed by one task

    @cached_property
    def name(self) -> str:
        return f"{self.stage}-{digest(self.recipe)}"

    def group(self, chunk: Chunk) -> Chunk:
        """The first of the chunks that are computed together with this one."""
        return (chunk[0] - chunk[0] % self.together, *chunk[1:])

    @property
    def part(self) -> str | None:
        """The name of that part of the work which fails with it, and which the rest can do without."""
        return None

    @property
    def runs_users_code(self) -> bool:
        return False

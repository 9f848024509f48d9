"""What a store is, and how it is cut into chunks."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fishmse.common.digests import digest
from fishmse.study.entries import Entry
from fishmse.study.experiment import Scenario

# Chunks have these sizes whatever the cores, and a block of replicates is always run whole. So a
# chunk never changes once it is written, and more replicates only add chunks.
REPLICATE_BLOCK = 50
MP_BLOCK = 256
TUNING_BLOCK = 4  # MPs
TUNING = "(tuning)"  # the branch of the random streams, and of the stores, that tuning uses
CASES = "(indicators)"  # the branch of the cases on which indicators are evaluated
TREE = "tree "  # begins the key of a fitted tree among a store's upstream

Chunk = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Spec:
    """One store. `recipe` holds all that determines it: settings, files, upstream and code."""

    stage: str
    label: str  # stays the same when the recipe changes
    recipe: dict[str, Any]
    scenario: Scenario
    axes: tuple[str, ...]  # along which it is cut into chunks
    replicates: int
    branch: str = ""
    upstream: dict[str, "Spec"] = field(default_factory=dict)
    entry: Entry | None = None
    trials: tuple[tuple[float, "Spec"], ...] = ()  # tuning's evaluations, weighted; never stored

    @cached_property
    def name(self) -> str:
        return f"{self.stage}-{digest(self.recipe)}"

    @property
    def chunk_lengths(self) -> dict[str, int]:
        """Where the last chunk along an axis can be shorter than the others."""
        width = TUNING_BLOCK if self.stage == "tune" else MP_BLOCK
        return {"mp": min(width, len(self.entry))} if self.entry else {}

    def chunks(self) -> list[Chunk]:
        """Not for conditioning, whose chunks depend on how many draws are accepted."""
        parts = math.ceil(len(self.entry) / self.chunk_lengths["mp"]) if self.entry else 1
        blocks = math.ceil(self.replicates / REPLICATE_BLOCK)
        return list(itertools.product(*(range(parts if a == "mp" else blocks) for a in self.axes)))


def whole_blocks(replicates: int) -> int:
    return math.ceil(replicates / REPLICATE_BLOCK) * REPLICATE_BLOCK

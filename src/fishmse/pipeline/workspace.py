"""What tasks work with: a plan's chunks, each computed when it is first needed.

A chunk is a pure function of its store's recipe and its number. So whoever finds one missing or
damaged, a stage or a later task that reads it, simply computes it again.
"""

import importlib
import threading
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from fishmse.common.arrays import Array
from fishmse.conditioning.draws import Tally
from fishmse.indicator_studies.tree import Tree
from fishmse.loop import ClosedLoop
from fishmse.models.base import Block
from fishmse.pipeline.plan import Plan
from fishmse.pipeline.spec import CASES, MP_BLOCK, REPLICATE_BLOCK, TREE, Chunk, Spec
from fishmse.pipeline.store import DamagedChunk, Pieces
from fishmse.study.inputs import read_inputs
from fishmse.study.parts import closed_loop


class Shelf(Protocol):
    """Where chunks are kept."""

    def read(self, spec: Spec, chunk: Chunk, names: Collection[str] | None) -> dict[str, Array]: ...

    def has(self, spec: Spec, chunk: Chunk) -> bool: ...

    def write(self, spec: Spec, chunk: Chunk, pieces: Pieces) -> None: ...


class Workspace:
    def __init__(self, plan: Plan, shelf: Shelf) -> None:
        self.plan, self._shelf = plan, shelf
        self._computed: Counter[str] = Counter()
        self._guard = threading.Lock()
        self._locks: dict[tuple[str, Chunk], threading.Lock] = defaultdict(threading.Lock)
        self._verdicts: dict[str, dict[int, Array]] = defaultdict(dict)
        self._block = lru_cache(maxsize=8)(lambda name, n: self.read(plan.by_name[name], (n,)))
        self._loop = lru_cache(maxsize=16)(self._make_loop)

    def ensure(self, spec: Spec, chunk: Chunk) -> None:
        with self._guard:
            lock = self._locks[spec.name, chunk]
        with lock:
            if not self._shelf.has(spec, chunk):
                task = importlib.import_module(f"fishmse.pipeline.tasks.{spec.stage}")
                self._shelf.write(spec, chunk, task.compute(self, spec, chunk))
                with self._guard:
                    self._computed[spec.stage] += 1

    def read(
        self, spec: Spec, chunk: Chunk, names: Collection[str] | None = None
    ) -> dict[str, Array]:
        try:
            return self._shelf.read(spec, chunk, names)
        except DamagedChunk:
            self.ensure(spec, chunk)
            return self._shelf.read(spec, chunk, names)

    def take_counts(self) -> Counter[str]:
        """How many chunks were computed for each stage since this was last asked."""
        with self._guard:
            counts, self._computed = self._computed, Counter()
        return counts

    def loop(self, spec: Spec, roles: Sequence[str] = ()) -> ClosedLoop:
        """It has read only the tables that are in the store's recipe, and those in `roles`."""
        loop = self._loop(spec.scenario.name, spec.branch, (*spec.recipe["files"], *roles))
        return replace(loop, trees=trees) if (trees := self.trees(spec)) else loop

    def trees(self, spec: Spec) -> dict[str, Tree]:
        """The fitted trees that are in the store's recipe, by name."""
        return {
            key.removeprefix(TREE): Tree.from_stored(
                self.read(source, (0,)), source.recipe["settings"]["indicators"]["names"]
            )
            for key, source in spec.upstream.items()
            if key.startswith(TREE)
        }

    def _make_loop(self, name: str, branch: str, roles: tuple[str, ...]) -> ClosedLoop:
        experiment = self.plan.experiment
        scenario = experiment.case(name) if branch == CASES else experiment.scenario(name)
        study, inputs = scenario.study, read_inputs(scenario.study, scenario.files, roles)
        return closed_loop(study, inputs, branch)

    def block(self, replicates: Spec, number: int) -> Block:
        return self._block(replicates.name, number)

    @staticmethod
    def replicate_numbers(block: int) -> Array:
        return block * REPLICATE_BLOCK + np.arange(REPLICATE_BLOCK)

    def mps(self, spec: Spec, part: int) -> list[dict[str, Any]]:
        assert spec.entry is not None
        mps, goal = spec.entry.mps(part * MP_BLOCK, (part + 1) * MP_BLOCK), spec.entry.goal
        if goal:
            values = self.tuned(spec.upstream["tune"], part * MP_BLOCK, len(mps))["value"]
            for mp, value in zip(mps, values.tolist(), strict=True):
                mp[goal.parameter] = value
                del mp["tuning_target"]
        return mps

    def tuned(self, tune: Spec, start: int, count: int) -> dict[str, Array]:
        """The results of tuning `count` MPs, from one that begins a chunk."""
        width = tune.chunk_lengths["mp"]
        parts = [self.read(tune, (first // width,)) for first in range(start, start + count, width)]
        return {name: np.concatenate([part[name] for part in parts])[:count] for name in parts[0]}

    def tally(self, condition: Spec, needed: int, blocks: int | None = None) -> Tally:
        """The verdicts of as many blocks of draws as hold `needed` samples, or of just `blocks`."""
        known = self._verdicts[condition.name]
        verdicts: list[Array] = []
        found = 0
        while found < needed and len(verdicts) != blocks:
            number = len(verdicts)
            if number not in known:
                if blocks is None:
                    Tally.of(verdicts, needed).check_progress(condition.scenario.study.conditioning)
                known[number] = self.read(condition, (number,), ["verdict"])["verdict"]
            verdicts.append(known[number])
            found += int(np.count_nonzero(known[number] == 0))
        return Tally.of(verdicts, needed)


class MemoryShelf:
    def __init__(self) -> None:
        self._chunks: dict[tuple[str, Chunk], Pieces] = {}

    def read(self, spec: Spec, chunk: Chunk, names: Collection[str] | None) -> dict[str, Array]:
        if not self.has(spec, chunk):
            raise DamagedChunk
        return {name: values for name, (_, values) in self._chunks[spec.name, chunk].items()}

    def has(self, spec: Spec, chunk: Chunk) -> bool:
        return (spec.name, chunk) in self._chunks

    def write(self, spec: Spec, chunk: Chunk, pieces: Pieces) -> None:
        self._chunks[spec.name, chunk] = pieces

"""What a stage's functions are given: a task gets a `Workspace`, and `run` gets a `Stage`."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.execution.scheduling import Scheduler
from fishmse.indicator_studies.tree import Tree
from fishmse.loop import ClosedLoop
from fishmse.models.base import Block
from fishmse.stages.stores import TREE, Spec, StudyStores
from fishmse.store.on_demand import ChunkSource, Shelf
from fishmse.study.experiment import Scenario
from fishmse.study.inputs import read_inputs
from fishmse.study.parts import closed_loop

Labels = dict[str, Sequence[Any]]  # of a store's axes
JOINED_BYTES = 16_000_000  # an imported assessment's tables can make one block that large
KEPT_BLOCKS, KEPT_BYTES = 8, 48_000_000  # of those last used; the very last is always kept


class Workspace(ChunkSource):
    def __init__(self, plan: StudyStores, shelf: Shelf) -> None:
        super().__init__(plan.by_name, shelf)
        self.plan = plan
        self.verdicts: dict[str, dict[int, Array]] = defaultdict(dict)  # by store, then block
        self._blocks: dict[tuple[str, int, int], tuple[Block, int]] = {}  # with bytes, oldest first
        self._keeping = threading.Lock()
        self._latest = threading.local()
        self._loop = lru_cache(maxsize=16)(self._make_loop)
        self._scenarios: dict[tuple[str, str], Scenario] = {}

    def loop(self, spec: Spec, roles: Sequence[str] = ()) -> ClosedLoop:
        """It has read only the tables that are in the store's recipe, and those in `roles`."""
        self._scenarios[spec.scenario.name, spec.branch] = spec.scenario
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
        scenario = self._scenarios[name, branch]
        study, inputs = scenario.study, read_inputs(scenario.study, scenario.files, roles)
        return closed_loop(study, inputs, branch)

    def block(self, replicates: Spec, number: int, count: int = 1) -> Block:
        """With a `count`, so many from this one on are joined."""
        key, kept = (replicates.name, number, count), self._blocks
        if not (found := kept.get(key)):
            block = self._read_block(*key)
            found = block, sum(values.nbytes for values in block.values())
        with self._keeping:
            kept.pop(key, None)
            room = KEPT_BYTES - found[1]
            while kept and (len(kept) >= KEPT_BLOCKS or sum(n for _, n in kept.values()) > room):
                del kept[next(iter(kept))]
            kept[key] = found
        return found[0]

    def blocks(self, replicates: Spec, count: int, within: slice = slice(None)) -> Iterator[Block]:
        """These, or all of them, joined up to `count` at a time."""
        numbers = range(replicates.grid[0])[within]
        if count > 1:
            size = sum(values.nbytes for values in self.block(replicates, numbers[0]).values())
            count = max(1, min(count, JOINED_BYTES // size))
        return (self.block(replicates, n, min(count, numbers.stop - n)) for n in numbers[::count])

    def _read_block(self, name: str, number: int, count: int) -> Block:
        blocks = [self.read(self.plan.by_name[name], (number + n,)) for n in range(count)]
        if len(blocks) == 1:
            return blocks[0]
        joined = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        for values in joined.values():
            values.flags.writeable = False  # as a stored one is, since tasks share it
        return joined

    def latest(self, key: object, make: Callable[[], Array]) -> Array:
        """`make()`, unless this thread's last call had the same key."""
        if getattr(self._latest, "key", None) != key:
            self._latest.value, self._latest.key = make(), key
        return np.asarray(self._latest.value)


class Stage(Scheduler):
    work: Workspace

    @property
    def plan(self) -> StudyStores:
        return self.work.plan

    @property
    def infeasible(self) -> dict[str, str]:
        """The sensitivity scenarios that no draw survived, each with the reason."""
        return dict((self.folder.marker(self.plan.markers["condition"]) or {})["infeasible"])

    def complete(
        self, labels: Callable[[Spec], Labels], specs: Sequence[Spec] | None = None
    ) -> None:
        """Fills these stores, or all of the stage's, and makes each a dataset."""
        specs = self.plan.stores(self.name, self.infeasible) if specs is None else specs
        self.fill({spec: spec.chunks() for spec in specs})
        self.finalise(labels, specs)

    def finalise(self, labels: Callable[[Spec], Labels], specs: Iterable[Spec]) -> None:
        for spec in specs:
            self.folder.store(spec.name).finalise(self.stores[spec.name], labels(spec))

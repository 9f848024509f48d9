"""Groups chunks into tasks, so that the scheduler keeps up however many workers there are."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

from fishmse.store.chunks import Chunk

Item = tuple[str, Chunk]  # a store's name, and one of its chunks
# One process schedules a few hundred tasks a second at most, and shares a core with local workers.
TASKS_PER_SECOND = 100
SHORTEST = 0.5  # seconds


class Batcher:
    """Sizes each task by the time that its stores' chunks have lately taken."""

    def __init__(self, groups: Sequence[Sequence[Item]]) -> None:
        """The chunks of a group are of one store, and stay in one task."""
        self.unfinished = sum(map(len, groups))
        self._groups = groups
        self._seconds: dict[str, float] = {}
        self._abandoned: set[str] = set()
        self._out: dict[Item, str] = {}  # unfinished batches, oldest first, with their first stores

    def batches(self, threads: Callable[[], int]) -> Iterator[list[Item]]:
        """In order. They shrink towards the end, so that all threads finish together.

        But they stop shrinking where threads would only wait for the scheduler.
        """
        position = 0
        while position < len(self._groups):
            count, batch, seconds = threads(), list[Item](), 0.0
            enough = max(SHORTEST, count / TASKS_PER_SECOND)
            most = max(1, (len(self._groups) - position) // count)
            least = count / TASKS_PER_SECOND / 2
            while position < len(self._groups) and seconds < (
                enough if len(batch) < most else least
            ):
                group = self._groups[position]
                position += 1
                if (store := group[0][0]) in self._abandoned:
                    self.unfinished -= len(group)
                else:
                    batch += group
                    seconds += len(group) * self._seconds.get(store, enough)
                    most += len(group) - 1
            if batch:
                self._out[batch[0]] = batch[0][0]
                yield batch

    def finished(self, batch: Sequence[Item], seconds: Mapping[str, float]) -> None:
        self.unfinished -= len(batch)
        del self._out[batch[0]]
        self._seconds.update(seconds)

    def in_hand(self, threads: int) -> list[str]:
        """The stores that are most likely being worked on."""
        return list(itertools.islice(self._out.values(), threads))

    def abandon(self, store: str) -> None:
        self._abandoned.add(store)

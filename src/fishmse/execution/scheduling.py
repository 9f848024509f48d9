"""Hands a stage's tasks to a cluster, and counts its chunks."""

import itertools
import queue
import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from fishmse.common.errors import FishmseError
from fishmse.execution import tasks as worker
from fishmse.execution.batching import Batcher
from fishmse.execution.clock import Clock
from fishmse.execution.events import Reporter, error_of
from fishmse.execution.frozen_run import Request
from fishmse.execution.progress import show_seconds
from fishmse.execution.tasks import Opener
from fishmse.execution.workers import Workers
from fishmse.store.chunks import Chunk, versions
from fishmse.store.files import PARTIAL, is_disk_full
from fishmse.store.folder import Folder
from fishmse.store.keys import StoreKey

if TYPE_CHECKING:
    from fishmse.execution.clusters.base import Cluster

# Reading less than this is quicker in the stage's own process than waiting for workers would be.
LIGHT_BYTES = 2e9
LIGHT_CHUNKS = 500
CHECKS_PER_TASK = 100
BURST = 50  # tasks submitted between looks at the results, whose times size the later ones

PATIENCE = 60.0  # seconds: what takes longer is named, and a user's code waits for the rest
UNREACHABLE = 600.0  # seconds: twice as long as Dask takes to give a silent worker up
Key = TypeVar("Key", bound=StoreKey)


class WorkersLost(FishmseError):
    pass


def _upstream_blocks(task: tuple[StoreKey, Chunk]) -> tuple[int, int]:
    key, chunk = task
    return key.group(chunk)[0] if key.chunk_lengths else 0, key.together


class _Collector:
    """Fetches the results of finished tasks, in a thread of its own.

    If a worker dies while it holds a result, fetching waits until another has redone the task. The
    stage must be free meanwhile, since it is the one that replaces workers.
    """

    def __init__(self) -> None:
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.collected: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()
        self._clock, self._in_hand, self._since = Clock(), cast(Any, None), 0.0
        self._watched = self._in_hand

    def stuck_for(self) -> float:
        """Seconds for which a result has been ready, and could not be fetched. Ask often."""
        now, future = self._clock(), self._in_hand
        if future is None or future is not self._watched or future.status != "finished":
            self._watched, self._since = future, now
        return now - self._since

    def __enter__(self) -> "_Collector":
        threading.Thread(target=self._collect, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.finished.put(None)

    def _collect(self) -> None:
        while (future := self.finished.get()) is not None:
            self._in_hand = future
            try:
                self.collected.put((future, future.result()))
            except BaseException as error:
                self.collected.put((future, error))
            self._in_hand = None


class Scheduler:
    def __init__(
        self,
        name: str,
        folder: Folder,
        request: Request,
        cores: int,
        opener: Opener,
        workers: Workers,
    ) -> None:
        self.name, self.folder, self.request, self.cores = name, folder, request, cores
        self.reporter = Reporter(folder, name)
        self.ticket = worker.Ticket(opener, str(folder.path), request.run, versions())
        self.work = self.ticket.open()
        self.computed: Counter[str] = Counter()  # by stage: reading a damaged chunk mends it
        self.reused = 0
        self.stores: dict[str, list[Chunk]] = {}  # the chunks known to be whole
        self.fingerprints: dict[Path, list[int]] = {}  # of published files, from their writers
        self.workers = workers

    def fill(
        self, wanted: Mapping[Key, Sequence[Chunk]], share: tuple[float, float] = (0, 1)
    ) -> None:
        """Computes whichever of these chunks are not there. A store that fails stops no other.

        `share` is the part of the stage's progress that this call covers.
        """
        missing = self._missing(wanted)
        for key in dict(missing):
            self.folder.store(key.name).prepare_to_extend(self.request.allow_mixed_versions)
        # Tasks that read the same upstream block run together, while it is in memory.
        missing.sort(key=_upstream_blocks)
        limit = self.request.cluster.call_timeout
        first = min(limit, PATIENCE) if len({key.part for key, _ in missing}) > 1 else limit
        failures = self._compute(missing, share, first)
        if first < limit and (slow := {key for key, failure in failures.items() if failure.slow}):
            failures = {key: failure for key, failure in failures.items() if key not in slow}
            left = [task for task in missing if task[0] in slow]
            failures |= self._compute(left, share, limit)
        if failures:
            raise self._explain(failures)

    def _compute(
        self, chunks: Sequence[tuple[Key, Chunk]], share: tuple[float, float], limit: float
    ) -> dict[Key, worker.Failure]:
        failures: dict[Key, worker.Failure] = {}
        keys = {key.name: key for key, _ in chunks}
        costs = {name: sum(key.chunk_lengths.values()) + 8 for name, key in keys.items()}
        whole, spent = sum(costs[key.name] for key, _ in chunks), 0
        groups = defaultdict(list)
        for key, chunk in chunks:
            groups[key.name, key.group(chunk)].append((key.name, chunk))
        batcher, guard = Batcher(list(groups.values())), worker.Guard(self.ticket, limit)
        clock, heard, longest = Clock(), 0.0, 0.0

        def in_hand() -> str:
            labels = list(
                dict.fromkeys(keys[name].label for name in batcher.in_hand(self._start().threads()))
            )
            return ", ".join(labels[:3]) + f" and {len(labels) - 3} more" * (len(labels) > 3)

        def show(waiting: str) -> None:
            nonlocal heard
            heard = clock() if waiting else heard
            of = f" of {len(chunks):,}" if share == (0, 1) else ""
            text, labels = waiting or f"{self.computed[self.name]:,}{of} chunks", in_hand()
            if (quiet := clock() - heard) > max(PATIENCE, 10 * longest):
                text += f"; none for {show_seconds(quiet)}, from {labels}"
            self.reporter.progress(
                share[0] + (share[1] - share[0]) * spent / whole, 1, text, labels
            )

        tasks = ((batch, guard) for batch in batcher.batches(lambda: self._start().threads()))
        for (batch, _), outcome in self._run(
            worker.ensure_chunks, tasks, lambda: batcher.unfinished, show
        ):
            if isinstance(outcome, WorkersLost):
                raise FishmseError(f"{self.name} failed for {keys[batch[0][0]].label}: {outcome}")
            if isinstance(outcome, BaseException):
                raise outcome
            spent += sum(costs[store] for store, _ in batch)
            heard, longest = clock(), max(longest, *outcome.seconds.values())
            batcher.finished(batch, outcome.seconds)
            for store, failure in outcome.failures.items():
                key = keys[store]
                known = any(f.slow and k.part == key.part for k, f in failures.items())
                if failure.slow and not known and limit < self.request.cluster.call_timeout:
                    self.reporter.send(
                        "warning",
                        f"{key.label}: {failure.summary}\n  It is put aside until the others are done, "
                        f"and then each call is given {self.request.cluster.call_timeout:g} s.",
                    )
                failures.setdefault(key, failure)
                batcher.abandon(store)
        return failures

    def map(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        text: str,
        *,
        here: bool = False,
    ) -> list[Any]:
        """`function(self.work, *task)` for each task, in order. Any failure fails the stage.

        With `here` they run in this process's threads, and no worker is started for them.
        """
        return [result for _, result in sorted(self.each(function, tasks, text, here=here))]

    def each(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        text: str,
        *,
        here: bool = False,
    ) -> Iterator[tuple[int, Any]]:
        """As `map`, but yields each task's position and result as it comes, and keeps neither."""
        position, done = {id(task): number for number, task in enumerate(tasks)}, 0

        def show(waiting: str = "") -> None:
            self.reporter.progress(done, len(tasks), waiting or text)

        def remaining() -> int:
            return len(tasks) - done

        if here:
            with ThreadPoolExecutor(min(self.cores, 4)) as pool:
                for result in pool.map(lambda task: function(self.work, *task), tasks):
                    show()
                    yield done, result
                    done += 1
            return
        for task, outcome in self._run(function, tasks, remaining, show):
            if isinstance(outcome, BaseException):
                raise outcome
            yield position[id(task)], outcome
            done += 1

    def _missing(self, wanted: Mapping[Key, Sequence[Chunk]]) -> list[tuple[Key, Chunk]]:
        unchecked, checks = [], []
        for key, chunks in wanted.items():
            store = self.folder.store(key.name)
            if key.name not in self.stores:
                store.describe(key.label, key.recipe)
                for leftover in store.path.rglob(f"*{PARTIAL}"):
                    leftover.unlink(missing_ok=True)
            known = self.stores.setdefault(key.name, [])
            new = sorted(set(chunks) - set(known))
            unchecked += [(key, chunk) for chunk in new]
            known += new
            stored = sorted(set(new).intersection(store.committed()))
            checks += [
                (str(store.path), stored[start : start + CHECKS_PER_TASK])
                for start in range(0, len(stored), CHECKS_PER_TASK)
            ]
        light = sum(len(chunks) for _, chunks in checks) <= LIGHT_CHUNKS
        found = self.map(worker.whole_chunks, checks, "verifying stored chunks", here=light)
        whole = {(store, chunk) for store, chunks in found for chunk in chunks}
        self.reused += len(whole)
        paths = {key: str(self.folder.store(key.name).path) for key in wanted}
        return [(key, chunk) for key, chunk in unchecked if (paths[key], chunk) not in whole]

    def _run(
        self,
        function: Callable[..., Any],
        tasks: Iterable[tuple[Any, ...]],
        remaining: Callable[[], int],
        show: Callable[[str], None],
    ) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """Yields each task with its result or exception. Only a few wait on the scheduler at once."""
        if not remaining():
            return
        from distributed import KilledWorker

        cluster, tasks = self._start(), iter(tasks)
        running: dict[Any, tuple[Any, ...]] = {}
        with _Collector() as collector:
            while True:
                room = 3 * cluster.threads() - len(running)
                for task in itertools.islice(tasks, max(0, min(room, BURST))):
                    future = cluster.client.submit(
                        worker.perform, self.ticket, function, *task, pure=False
                    )
                    running[future] = task
                    future.add_done_callback(collector.finished.put)
                if not running:
                    return
                show(cluster.tend(remaining()))
                if collector.stuck_for() > UNREACHABLE:
                    raise FishmseError(
                        "a worker reaches the scheduler, but the scheduler cannot reach it. Name "
                        "the cluster's own network as the profile's interface, and check any firewall"
                    )
                try:
                    future, outcome = collector.collected.get(timeout=0.25)
                except queue.Empty:
                    continue
                if isinstance(outcome, KilledWorker):
                    outcome = WorkersLost(
                        "one task has now lost every worker that tried it. Workers are probably "
                        "running out of memory, or their walltime is shorter than a task"
                    )
                elif not isinstance(outcome, BaseException):
                    outcome, computed = outcome
                    self.computed += computed
                elif future.cancelled():
                    raise FishmseError(f"the Dask scheduler was lost, or dropped a task: {outcome}")
                elif is_disk_full(outcome) or isinstance(outcome, FishmseError):
                    raise outcome
                yield running.pop(future), outcome

    def _start(self) -> "Cluster":
        return self.workers.start(self.request, self.folder, self.cores)

    def _explain(self, failures: Mapping[Key, worker.Failure]) -> FishmseError:
        lines, parts = [], {}
        for key, failure in failures.items():
            print(failure.details, file=sys.stderr)
            hint = "\n  If it needs longer, raise the profile's call_timeout." * failure.slow
            lines.append(f"{self.name} failed for {key.label}: {failure.summary}{hint}")
            parts[key.part or ""] = failure.summary
        lines.append(
            f"All other work is kept. The details are in {self.folder.logs / self.name}.log"
        )
        status = min(failure.status for failure in failures.values())
        return error_of("\n".join(lines), status, {} if "" in parts else parts)

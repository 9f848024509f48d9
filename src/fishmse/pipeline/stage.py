"""What every stage has: its tasks, the cluster that runs them, and its counts of chunks."""

import itertools
import queue
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishmse.common.errors import FishmseError
from fishmse.pipeline import worker
from fishmse.pipeline.batching import Batcher
from fishmse.pipeline.events import Reporter
from fishmse.pipeline.files import PARTIAL, is_disk_full
from fishmse.pipeline.folder import Folder
from fishmse.pipeline.request import Request
from fishmse.pipeline.spec import Chunk, Spec
from fishmse.pipeline.store import versions

if TYPE_CHECKING:
    from fishmse.pipeline.clusters.base import Cluster

# Reading less than this is quicker in the stage's own process than waiting for workers would be.
LIGHT_BYTES = 2e9
LIGHT_CHUNKS = 500
CHECKS_PER_TASK = 100
BURST = 50  # tasks submitted between looks at the results, whose times size the later ones


class _Collector:
    """Fetches the results of finished tasks, in a thread of its own.

    If a worker dies while it holds a result, fetching waits until another has redone the task. The
    stage must be free meanwhile, since it is the one that replaces workers.
    """

    def __init__(self) -> None:
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.collected: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()

    def __enter__(self) -> "_Collector":
        threading.Thread(target=self._collect, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.finished.put(None)

    def _collect(self) -> None:
        while (future := self.finished.get()) is not None:
            try:
                self.collected.put((future, future.result()))
            except BaseException as error:
                self.collected.put((future, error))


class Stage:
    def __init__(self, name: str, folder: Folder, request: Request, cores: int) -> None:
        self.name, self.folder, self.request, self.cores = name, folder, request, cores
        self.reporter = Reporter(folder, name)
        self.ticket = worker.Ticket(str(folder.path), request.run, versions())
        self.work = self.ticket.open()
        self.plan = self.work.plan
        self.computed: Counter[str] = Counter()  # by stage: reading a damaged chunk mends it
        self.reused = 0
        self.stores: dict[str, list[Chunk]] = {}  # the chunks known to be whole
        self.fingerprints: dict[Path, list[int]] = {}  # of published files, from their writers
        self._cluster: Cluster | None = None

    @property
    def infeasible(self) -> dict[str, str]:
        """The sensitivity scenarios that no draw survived, each with the reason."""
        return dict((self.folder.marker(self.plan.markers["condition"]) or {})["infeasible"])

    def fill(
        self, wanted: Mapping[Spec, Sequence[Chunk]], share: tuple[float, float] = (0, 1)
    ) -> None:
        """Computes whichever of these chunks are not there. A store that fails stops no other.

        `share` is the part of the stage's progress that this call covers.
        """
        missing = self._missing(wanted)
        for spec in dict(missing):
            self.folder.store(spec.name).prepare_to_extend(self.request.allow_mixed_versions)
        # Tasks that read the same block of replicates run together, while it is in memory.
        missing.sort(key=lambda task: task[1][0] if task[0].entry else 0)
        failures: dict[Spec, worker.Failure] = {}
        batcher = Batcher([(spec.name, chunk) for spec, chunk in missing])
        costs = {spec.name: spec.chunk_lengths.get("mp", 0) + 8 for spec in wanted}
        specs = {spec.name: spec for spec in wanted}
        whole, spent = sum(costs[spec.name] for spec, _ in missing), 0

        def show(waiting: str) -> None:
            of = f" of {len(missing):,}" if share == (0, 1) else ""
            text = waiting or f"{self.computed[self.name]:,}{of} chunks"
            self.reporter.progress(share[0] + (share[1] - share[0]) * spent / whole, 1, text)

        batches = batcher.batches(lambda: self._start().threads())
        tasks = ((batch,) for batch in batches)
        for (batch,), outcome in self._run(
            worker.ensure_chunks, tasks, lambda: batcher.unfinished, show
        ):
            if isinstance(outcome, BaseException):
                raise outcome
            spent += sum(costs[store] for store, _ in batch)
            batcher.finished(batch, outcome.seconds)
            for store, failure in outcome.failures.items():
                failures.setdefault(specs[store], failure)
                batcher.abandon(store)
        if failures:
            raise self._explain(failures)

    def map(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        text: str,
        *,
        here: bool = False,
    ) -> list[Any]:
        """`function(workspace, *task)` for each task, in order. Any failure fails the stage.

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

    def _missing(self, wanted: Mapping[Spec, Sequence[Chunk]]) -> list[tuple[Spec, Chunk]]:
        unchecked, checks = [], []
        for spec, chunks in wanted.items():
            store = self.folder.store(spec.name)
            if spec.name not in self.stores:
                store.describe(spec.label, spec.recipe)
                for leftover in store.path.rglob(f"*{PARTIAL}"):
                    leftover.unlink(missing_ok=True)
            known = self.stores.setdefault(spec.name, [])
            new = sorted(set(chunks) - set(known))
            unchecked += [(spec, chunk) for chunk in new]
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
        paths = {spec: str(self.folder.store(spec.name).path) for spec in wanted}
        return [(spec, chunk) for spec, chunk in unchecked if (paths[spec], chunk) not in whole]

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
                try:
                    future, outcome = collector.collected.get(timeout=0.25)
                except queue.Empty:
                    continue
                if isinstance(outcome, KilledWorker):
                    raise FishmseError(
                        "one task has now lost every worker that tried it. Workers are probably "
                        "running out of memory, or their walltime is shorter than a task"
                    )
                if not isinstance(outcome, BaseException):
                    outcome, computed = outcome
                    self.computed += computed
                elif (
                    is_disk_full(outcome) or isinstance(outcome, FishmseError) or future.cancelled()
                ):
                    raise outcome
                yield running.pop(future), outcome

    def _start(self) -> "Cluster":
        if self._cluster is None:
            import dask

            from fishmse.pipeline.clusters import base

            dask.config.set(base.DASK_SETTINGS)
            settings = self.request.cluster
            if settings.kind == "slurm":
                from fishmse.pipeline.clusters.slurm import Slurm

                self._cluster = Slurm(settings, self.folder, f"fishmse-{self.request.run}")
            elif settings.kind == "scheduler":
                self._cluster = base.Existing(settings)
            else:
                self._cluster = base.Local(settings, self.cores)
        return self._cluster

    def _explain(self, failures: Mapping[Spec, worker.Failure]) -> FishmseError:
        lines = []
        for spec, failure in failures.items():
            print(failure.details, file=sys.stderr)
            lines.append(f"{self.name} failed for {spec.label}: {failure.summary}")
        log = self.folder.logs / f"{self.name}.log"
        return FishmseError(
            "\n".join([*lines, f"All other work is kept. The details are in {log}"])
        )

    def close(self) -> None:
        self.computed += self.work.take_counts()
        if self._cluster is not None:
            self._cluster.close()

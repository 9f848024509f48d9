"""A run's hold on its folder, whether `fishmse run` or Snakemake itself is the driver."""

import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Any

from fishmse.execution.clusters.commands import cancel_remembered
from fishmse.execution.events import Listener
from fishmse.execution.frozen_run import Request
from fishmse.store import space
from fishmse.store.chunks import FORMAT, cpu
from fishmse.store.files import is_disk_full
from fishmse.store.folder import Folder, chunks_up_to
from fishmse.store.lock import RunLock

LIBRARIES = ("fishmse", "numpy", "numba", "scipy", "zarr", "xarray", "dask", "snakemake")


@dataclass(frozen=True)
class Run:
    folder: Folder
    request: Request
    facts: dict[str, Any]  # for run.json
    bytes_needed: Callable[[], float]  # by what remains to be done


def drop_false_markers(folder: Folder, markers: Mapping[str, str]) -> list[str]:
    """Snakemake trusts a marker, so one whose files have gone must go too. Returns stages to run."""
    pending = [stage for stage, marker in markers.items() if not folder.is_done(marker)]
    for stage in pending:
        (folder.done / markers[stage]).unlink(missing_ok=True)
    return pending


@contextmanager
def holding(run: Run) -> Iterator[tuple[RunLock, list[str]]]:
    """Clears up after any dead run, and records this one. Yields the lock, and stages to run."""
    folder, request, markers = run.folder, run.request, run.request.markers
    folder.check_writable()
    try:
        with RunLock(folder) as lock:
            cancel_remembered(folder)
            folder.recover()
            pending = drop_false_markers(folder, markers)
            space.require_space(folder, run.bytes_needed())
            folder.logs.mkdir(exist_ok=True)
            request.save(folder, lock.holder)
            Listener(folder).clear()
            _begin_record(run, pending)
            space.set_reserve(folder)
            try:
                yield lock, pending
            finally:
                with suppress(OSError):
                    if lock.is_held():  # or else the jobs and the record are its successor's
                        cancel_remembered(folder)
                        _end_record(run)
    except OSError as error:
        if is_disk_full(error):
            raise space.disk_full(folder) from None
        raise


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def _begin_record(run: Run, pending: list[str]) -> None:
    folder, stages = run.folder, {}
    for stage, name in run.request.markers.items():
        stores = {} if stage in pending else (folder.marker(name) or {})["stores"]
        reused = sum(len(chunks_up_to(last)) for last in stores.values())
        stages[stage] = {"chunks_computed": 0, "chunks_reused": reused, "seconds": 0.0}
    record = {
        "format_version": FORMAT,
        "complete": False,  # until true, the published results may be an earlier run's
        "started": _now(),
        "finished": None,
        "stages": stages,
        "markers": run.request.markers,
        "cpu": cpu(),
        "versions": {"python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
        "source": run.request.source,
        **run.facts,
    }
    if (standing := folder.cube_marker()) and standing not in run.request.markers.values():
        record["published"] = folder.record_behind(standing)
    folder.write_record(record)


def _end_record(run: Run) -> None:
    folder, markers = run.folder, run.request.markers.values()
    if record := folder.read_record():
        if folder.cube_marker() in markers:
            record.pop("published", None)
        whole = all(map(folder.marker, markers)) and not record.get("failed_entries")
        folder.write_record(record | {"finished": _now(), "complete": whole})

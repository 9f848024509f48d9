"""A run's hold on its folder, whether `fishmse run` or Snakemake itself is the driver."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from importlib.metadata import version

from fishmse.pipeline import space
from fishmse.pipeline.clusters.commands import cancel_remembered
from fishmse.pipeline.events import Listener
from fishmse.pipeline.files import is_disk_full, write_json
from fishmse.pipeline.folder import Folder, chunks_up_to
from fishmse.pipeline.lock import RunLock
from fishmse.pipeline.plan import Plan
from fishmse.pipeline.request import Request
from fishmse.pipeline.store import FORMAT

LIBRARIES = ("fishmse", "numpy", "numba", "scipy", "zarr", "xarray", "dask", "snakemake")


def drop_false_markers(folder: Folder, plan: Plan) -> list[str]:
    """Snakemake trusts a marker, so one whose files have gone must go too. Returns stages to run."""
    pending = [stage for stage, marker in plan.markers.items() if not folder.is_done(marker)]
    for stage in pending:
        (folder.done / plan.markers[stage]).unlink(missing_ok=True)
    return pending


@contextmanager
def session(folder: Folder, request: Request, plan: Plan) -> Iterator[list[str]]:
    """Takes the lock, clears up after any dead run, and records this one. Yields stages to run."""
    folder.check_writable()
    try:
        with RunLock(folder) as lock:
            cancel_remembered(folder)
            folder.recover()
            pending = drop_false_markers(folder, plan)
            space.require_space(plan, folder)
            folder.logs.mkdir(exist_ok=True)
            request.save(folder, lock.holder)
            Listener(folder).clear()
            _begin_record(folder, request, plan, pending)
            space.set_reserve(folder)
            try:
                yield pending
            finally:
                cancel_remembered(folder)
                with suppress(OSError):
                    whole = all(folder.marker(marker) for marker in plan.markers.values())
                    folder.update_record(finished=_now(), complete=whole)
    except OSError as error:
        if is_disk_full(error):
            raise space.disk_full(folder) from None
        raise


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def _begin_record(folder: Folder, request: Request, plan: Plan, pending: list[str]) -> None:
    stages = {}
    for stage, name in plan.markers.items():
        stores = {} if stage in pending else (folder.marker(name) or {})["stores"]
        reused = sum(len(chunks_up_to(last)) for last in stores.values())
        stages[stage] = {"chunks_computed": 0, "chunks_reused": reused, "seconds": 0.0}
    experiment = request.experiment
    record = {
        "format_version": FORMAT,
        "complete": False,  # until true, the published results may be an earlier run's
        "started": _now(),
        "finished": None,
        "illustrative": experiment.illustrative,
        "stages": stages,
        "versions": {"python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
        "source": asdict(request.source),
        "inputs": {file.name: file.checksum for file in experiment.files},
        "settings": experiment.study.model_dump(mode="json"),
        "scenarios": [asdict(scenario.variant) for scenario in experiment.scenarios],
        "procedures": {e.name: {"class": e.kind, **e.grid} for e in experiment.entries},
    }
    write_json(folder.record, record, indent=1)

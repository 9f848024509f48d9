"""A stage as a Snakemake job: `python -m fishmse.pipeline.job STAGE FOLDER CORES`."""

import gc
import os
import signal
import socket
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path

from fishmse.common.errors import FishmseError
from fishmse.pipeline.events import Reporter
from fishmse.pipeline.files import is_disk_full, read_json
from fishmse.pipeline.folder import Folder
from fishmse.pipeline.lock import is_running
from fishmse.pipeline.request import Request
from fishmse.pipeline.snakefile import RUN_VARIABLE
from fishmse.pipeline.space import disk_full
from fishmse.pipeline.stage import Stage
from fishmse.pipeline.steps import STEPS


def main(name: str, path: str, cores: str) -> int:
    # Every write is atomic, and queued workers are cancelled from outside: nothing needs tidying.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)

    gc.set_threshold(50_000)  # at the default of 700, collecting takes a fifth of start-up
    folder = Folder(Path(path).absolute())
    try:
        threading.Thread(target=_end_with_driver, args=(folder,), daemon=True).start()
        perform(name, folder, int(cores))
    except Exception as error:
        failure = disk_full(folder) if is_disk_full(error) else error
        if not isinstance(failure, FishmseError):
            traceback.print_exc()
            log = folder.logs / f"{name}.log"
            failure = FishmseError(f"{name} failed: {type(error).__name__}: {error}\nSee {log}")
        if _is_current(folder):
            Reporter(folder, name).send("error", str(failure), status=failure.exit_status)
        return failure.exit_status
    return 0


def perform(name: str, folder: Folder, cores: int) -> None:
    began = time.monotonic()
    request = Request.read(folder, os.environ.get(RUN_VARIABLE, ""))
    stage = Stage(name, folder, request, cores)
    try:
        published, facts = STEPS[name](stage)
    finally:
        with suppress(Exception):  # must not hide what went wrong, or undo what went right
            stage.close()
        with suppress(OSError):
            earlier = (read_json(folder.record) or {}).get("stages", {})
            for other in set(stage.computed) - {name}:
                counts, mended = earlier.get(other, {}), stage.computed[other]
                computed = counts.get("chunks_computed", 0) + mended
                reused = max(0, counts.get("chunks_reused", 0) - mended)
                folder.update_record(other, chunks_computed=computed, chunks_reused=reused)
                stage.reporter.send("warning", f"recomputed {mended} damaged chunk(s) of {other}")
            seconds = round(time.monotonic() - began, 2)
            computed = stage.computed[name]
            folder.update_record(
                name, chunks_computed=computed, chunks_reused=stage.reused, seconds=seconds
            )
    facts["replicates"] = stage.plan.replicates
    folder.mark_done(request.markers[name], stage.stores, published, stage.fingerprints, **facts)
    counted = f"{computed:,} chunks computed, {stage.reused:,} reused, " if stage.stores else ""
    stage.reporter.send("done", f"{counted}{seconds:.1f} s")


def _is_current(folder: Folder) -> bool:
    return (read_json(folder.state / "request.json") or {}).get("run") == os.environ.get(
        RUN_VARIABLE
    )


def _end_with_driver(folder: Folder) -> None:
    """A stage whose run has died, or has been succeeded by another, must not go on writing."""

    driver = (read_json(folder.state / "request.json") or {})["driver"]
    beside = (driver["host"], driver["job"]) == (
        socket.gethostname(),
        os.environ.get("SLURM_JOB_ID"),
    )
    while True:
        time.sleep(0.2 if beside else 5)
        with suppress(OSError):
            if not (is_running(driver) if beside else _is_current(folder)):
                os._exit(1)


if __name__ == "__main__":
    status = main(*sys.argv[1:])
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # tearing down numba, Dask and their modules takes half a second

"""The process in which Snakemake runs one stage."""

import faulthandler
import gc
import itertools
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from fishmse.common.errors import FishmseError
from fishmse.execution.environment import RUN_VARIABLE
from fishmse.execution.events import Reporter, failed_parts
from fishmse.execution.scheduling import Scheduler
from fishmse.store.files import is_disk_full, read_json
from fishmse.store.folder import Folder
from fishmse.store.lock import is_running
from fishmse.store.space import disk_full

# What a stage returns: the files that it published, and facts for its marker.
Result = tuple[list[Path], dict[str, Any]]


def main(perform: Callable[[str, Folder, int], None]) -> NoReturn:
    """The process's arguments are STAGE FOLDER CORES."""
    status = _attempt(perform, *sys.argv[1:])
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # tearing down numba, Dask and their modules takes half a second


def _attempt(perform: Callable[[str, Folder, int], None], name: str, path: str, cores: str) -> int:
    # Every write is atomic, and queued workers are cancelled from outside: nothing needs tidying.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)

    faulthandler.enable()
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
            Reporter(folder, name).send(
                "error", str(failure), status=failure.exit_status, parts=failed_parts(failure)
            )
        return failure.exit_status
    return 0


def run_and_mark(stage: Scheduler, run: Callable[[], Result]) -> None:
    began, name, folder = time.monotonic(), stage.name, stage.folder
    try:
        published, facts = run()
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
    folder.mark_done(
        stage.request.markers[name], stage.stores, published, stage.fingerprints, **facts
    )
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
    for tick in itertools.count():
        time.sleep(0.2)
        with suppress(OSError):
            if (beside and not is_running(driver)) or (tick % 25 == 0 and not _is_current(folder)):
                os._exit(1)

"""The process that does the stages of Snakemake's rules: all of a run's, or only one."""

import faulthandler
import importlib
import itertools
import os
import select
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
from fishmse.common.memory import return_freed_memory
from fishmse.execution.environment import RUN_VARIABLE, claim
from fishmse.execution.events import Reporter, failed_parts
from fishmse.execution.scheduling import Scheduler
from fishmse.execution.workers import Workers
from fishmse.store.files import is_disk_full, read_json
from fishmse.store.folder import Folder
from fishmse.store.lock import is_running
from fishmse.store.space import disk_full

# What a stage returns: the files that it published, and facts for its marker.
Result = tuple[list[Path], dict[str, Any]]
Perform = Callable[[str, Folder, int, Workers], None]
FOR_DRAWING = ("matplotlib.figure", "matplotlib.backends.backend_pdf")


def main(perform: Perform) -> NoReturn:
    """The arguments are STAGE FOLDER CORES, or --serve FOLDER LISTENER LIFELINE CWD SIDES LIBRARY..."""
    # Every write is atomic, and queued workers are cancelled from outside: nothing needs tidying.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    faulthandler.enable(2)
    claim()
    name, path, *rest = sys.argv[1:]
    folder, workers = Folder(Path(path).absolute()), Workers()
    if name == "--serve":
        _serve(perform, folder, workers, *rest)
    _watch_driver(folder)
    _end(workers, _attempt(perform, name, folder, int(*rest), workers))


def _serve(
    perform: Perform,
    folder: Folder,
    workers: Workers,
    listening: str,
    lifeline: str,
    cwd: str,
    sides: str,
    *libraries: str,
) -> NoReturn:
    def wait_for_the_end() -> None:
        """The driver sends a byte when all is done. If it dies, the line closes."""
        if os.read(int(lifeline), 1):
            _end(workers, 0)
        os._exit(1)

    workers.side.start(int(sides), FOR_DRAWING, private=[int(listening), int(lifeline)])
    listener = socket.socket(fileno=int(listening))
    listener.set_inheritable(False)
    threading.Thread(target=wait_for_the_end, daemon=True).start()
    for library in libraries:  # while Snakemake starts
        if not select.select([listener], [], [], 0)[0]:
            importlib.import_module(library)
    workers.side.wake()
    for served in itertools.count():
        with listener.accept()[0] as line, line.makefile() as asked:
            name, cores = asked.readline().split()
            if not served:
                os.chdir(cwd)
                _watch_driver(folder)
            with suppress(OSError), (folder.logs / f"{name}.log").open("a") as log:
                sys.stdout.flush()
                for stream in (1, 2):
                    os.dup2(log.fileno(), stream)
            line.sendall(b"%d" % _attempt(perform, name, folder, int(cores), workers))
        return_freed_memory()
    raise AssertionError


def _end(workers: Workers, status: int) -> NoReturn:
    workers.close()
    workers.side.close()
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # tearing down numba, Dask and their modules takes half a second


def _attempt(perform: Perform, name: str, folder: Folder, cores: int, workers: Workers) -> int:
    try:
        perform(name, folder, cores, workers)
    except Exception as error:
        workers.close()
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
        stage.computed += stage.work.take_counts()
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


def _watch_driver(folder: Folder) -> None:
    threading.Thread(target=_end_with_driver, args=(folder,), daemon=True).start()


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

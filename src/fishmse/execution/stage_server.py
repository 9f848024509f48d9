"""Starts the one process that does all the stages of a run, as Snakemake's rules ask for them.

So a run pays once for its imports, its workers and SLURM's queue. `stage_process` is what runs in it.
"""

import os
import runpy
import socket
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

import psutil

from fishmse.execution import environment
from fishmse.execution.side_processes import may_fork
from fishmse.execution.stage_client import SERVER_VARIABLE
from fishmse.store.folder import Folder

MODULE = "fishmse.stages"
LONGEST_PATH = 70  # of a temporary folder, since a socket's own may have only about 100 bytes
FOR_COMPUTING = ("distributed", "numba")  # imported while Snakemake starts
# xarray imports dask.array by itself, on first use.
FOR_READING = ("xarray", "dask.array")
SIDES = 4  # most reports have no more figures than this to draw at once
CLOSING = 60.0  # seconds for the server to dismiss its workers


@contextmanager
def serving(
    folder: Folder, markers: Mapping[str, str], run: str, cwd: Path, cores: int
) -> Iterator[dict[str, str]]:
    """Yields the variables that lead rules to it."""
    if not (stale := [stage for stage, name in markers.items() if not folder.marker(name)]):
        yield {}
        return
    variables = environment.of_run(run)
    home = None if len(os.fsencode(tempfile.gettempdir())) < LONGEST_PATH else "/tmp"
    with tempfile.TemporaryDirectory(prefix="fishmse-", dir=home) as private:
        path, (lifeline, ours) = os.path.join(private, "stages"), os.pipe()
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(path)
            listener.listen()
            files = listener.fileno(), lifeline
            arguments = ["--serve", str(folder.path.absolute()), *map(str, files), str(cwd)]
            arguments.append(str(min(cores, SIDES) * ("report" in stale)))
            arguments += FOR_COMPUTING * (stale != ["report"]) + FOR_READING
            process: psutil.Process
            # A copy has its imports already, but another program's state is not ours to copy.
            if not (environment.is_claimed() and may_fork()):
                quiet = subprocess.DEVNULL
                command = [sys.executable, "-P", "-m", MODULE, *arguments]
                process = psutil.Popen(
                    command, env=variables, stdin=quiet, stdout=quiet, stderr=quiet, pass_fds=files
                )
            elif pid := os.fork():
                process = psutil.Process(pid)
            else:
                os.close(ours)
                _become_server(arguments, variables)
        os.close(lifeline)
        try:
            yield {SERVER_VARIABLE: path}
            with suppress(OSError, psutil.TimeoutExpired):
                os.write(ours, b"\n")
                process.wait(CLOSING)
        finally:
            stop(process)
            os.close(ours)


def _become_server(arguments: list[str], variables: Mapping[str, str]) -> NoReturn:
    try:
        quiet = os.open(os.devnull, os.O_RDWR)
        for stream in (0, 1, 2):
            os.dup2(quiet, stream)
        os.environ.update(variables)
        sys.argv[1:] = arguments
        runpy.run_module(MODULE, run_name="__main__")
    except BaseException:
        traceback.print_exc()
    os._exit(1)


def stop(process: psutil.Process) -> int:
    """Ends it and all that it started, at once: their work is either committed or worthless.

    Returns its exit status.
    """
    with suppress(psutil.NoSuchProcess):
        for child in process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.terminate()
        process.kill()
    return int(process.wait() or 0)

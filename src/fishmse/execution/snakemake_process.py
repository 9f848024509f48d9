"""Snakemake's own process. It can import Snakemake while the command is still reading the study.

This file is also the script that the process runs, and takes its orders from standard input.
"""

import atexit
import gc
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_ready: list["subprocess.Popen[bytes]"] = []


def _spawn() -> "subprocess.Popen[bytes]":
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", __file__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)


@contextmanager
def started_ahead() -> Iterator[None]:
    _ready.append(_spawn())
    try:
        yield
    finally:
        while _ready:  # nothing was stale, or the study was refused
            with _ready.pop() as unused:
                unused.kill()


def launch(
    arguments: Sequence[str], cwd: Path, variables: Mapping[str, str], log: Path
) -> "subprocess.Popen[bytes]":
    process = _ready.pop() if _ready else _spawn()
    orders = [list(arguments), str(cwd.absolute()), dict(variables), str(log.absolute())]
    assert process.stdin is not None
    with suppress(BrokenPipeError), process.stdin:  # the caller will see that it has ended
        process.stdin.write(json.dumps(orders).encode() + b"\n")
    return process


def _main() -> None:
    # It starts and ends sooner for not collecting its modules' objects.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    with suppress(Exception):  # the import below fails again, into the log
        import snakemake.cli
    if orders := sys.stdin.readline():  # not to the end: a forked stage server holds the pipe open
        sys.argv[1:], cwd, variables, log = json.loads(orders)
        for stream in (1, 2):
            os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.chdir(cwd)
        os.environ.clear()
        os.environ.update(variables)
        import snakemake.cli

        snakemake.cli.main()


if __name__ == "__main__":
    _main()

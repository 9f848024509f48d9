"""One run at a time in a results folder.

The operating system's lock dies with its holder, so there is never one to clear. Some cluster
filesystems lock only within a node, or not at all; the holder therefore also writes a heartbeat,
and a holder that the lock cannot vouch for is alive for as long as that keeps changing.
"""

import fcntl
import getpass
import os
import socket
import threading
import time
from contextlib import suppress
from datetime import datetime
from typing import Any

import psutil

from fishmse.common.errors import FishmseError
from fishmse.store.files import read_json, write_json
from fishmse.store.folder import Folder

BEAT = 2.0  # seconds
LONG_DEAD = 600.0  # a heartbeat older than this needs no watching, whatever the clocks' skew


class Busy(FishmseError):
    pass


def identity() -> dict[str, Any]:
    return {
        "user": getpass.getuser() if "USER" in os.environ else str(os.getuid()),
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "born": psutil.Process().create_time(),
        "job": os.environ.get("SLURM_JOB_ID"),
        "since": datetime.now().astimezone().isoformat(timespec="seconds"),
    }


def is_running(holder: dict[str, Any]) -> bool:
    """For a holder on this host."""
    try:
        process = psutil.Process(holder["pid"])
        same = abs(process.create_time() - holder["born"]) < 30  # else the pid has been reused
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def describe(holder: dict[str, Any]) -> str:
    job = f", SLURM job {holder['job']}" if holder["job"] else ""
    return f"process {holder['pid']} of {holder['user']} on {holder['host']}{job}, since {holder['since']}"


def live_holder(folder: Folder) -> dict[str, Any] | None:
    """Changes nothing, and may take a few beats if the holder is on another host."""
    path = folder.state / "holder.json"
    holder = read_json(path)
    if holder is None:
        return None
    if holder["host"] == socket.gethostname():
        return holder if is_running(holder) else None
    deadline = time.monotonic() + 5 * BEAT
    while time.time() - holder["beat"] < LONG_DEAD and time.monotonic() < deadline:
        time.sleep(BEAT / 4)
        if (latest := read_json(path)) != holder:
            return latest
    return None


def require_free(folder: Folder) -> None:
    if holder := live_holder(folder):
        raise Busy(f"{folder.path} is in use by another run: {describe(holder)}")


class RunLock:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._released = folder, threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        self.holder = identity()

    def __enter__(self) -> "RunLock":
        self._folder.state.mkdir(parents=True, exist_ok=True)
        self._file = (self._folder.state / "lock").open("a")
        try:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.5)  # for a holder that has only just begun to say who it is
                require_free(self._folder)
                raise Busy(f"{self._folder.path} is in use by another run") from None
            except OSError:
                pass  # no locks here: the heartbeat decides
            require_free(self._folder)
            self._beat()
        except BaseException:
            self._file.close()
            raise
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join()
        (self._folder.state / "holder.json").unlink(missing_ok=True)
        self._file.close()

    def _beat(self) -> None:
        write_json(self._folder.state / "holder.json", self.holder | {"beat": time.time()})

    def _keep_beating(self) -> None:
        while not self._released.wait(BEAT):
            with suppress(OSError):  # a full disk is for the stage to report
                self._beat()

"""One run at a time in a results folder.

The operating system's lock dies with its holder, so there is never one to clear. Some cluster
filesystems lock only within a node, or not at all. The holder therefore also creates a file that
only one can create, and beats in it. It is alive for as long as that keeps changing, and it gives
up if it finds another's name there.
"""

import fcntl
import getpass
import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NoReturn

import psutil

from fishmse.common.errors import FishmseError
from fishmse.store.files import read_bytes, read_json, write_json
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


def _read_holder(path: Path) -> dict[str, Any] | None:
    holder = read_json(path)
    return holder if holder and "beat" in holder else None


def live_holder(folder: Folder) -> dict[str, Any] | None:
    """Changes nothing, and may take a few beats if the holder is on another host."""
    path = folder.state / "holder.json"
    holder = _read_holder(path)
    if holder is None or not folder.is_identified_by(holder.get("folder", folder.identity())):
        return None
    if holder["host"] == socket.gethostname():
        return holder if is_running(holder) else None
    deadline = time.monotonic() + 5 * BEAT
    while time.time() - holder["beat"] < LONG_DEAD and time.monotonic() < deadline:
        time.sleep(BEAT / 4)
        if (latest := _read_holder(path)) != holder:
            return latest
    return None


def require_free(folder: Folder) -> None:
    if holder := live_holder(folder):
        raise Busy(f"{folder.path} is in use by another run: {describe(holder)}")


class RunLock:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._released = folder, threading.Event()
        self._path = folder.state / "holder.json"
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        self.holder = identity() | {"token": uuid.uuid4().hex}
        self.successor: dict[str, Any] | None = None  # who has taken this run for dead

    def __enter__(self) -> "RunLock":
        self._folder.state.mkdir(parents=True, exist_ok=True)
        self.holder["folder"] = self._folder.identity()
        self._file = (self._folder.state / "lock").open("a")
        try:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._refuse()
            except OSError:
                pass  # no locks here: the heartbeat decides
            if not self._claim():
                self._remove_the_dead()
                if not self._claim():
                    self._refuse()
        except BaseException:
            self._file.close()
            raise
        self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            if self.is_held():
                self._path.unlink(missing_ok=True)
        self._file.close()

    def is_held(self) -> bool:
        found = _read_holder(self._path)
        if found and found.get("token") != self.holder["token"]:
            self.successor = found
        return self.successor is None

    def check(self) -> None:
        """Raises if a beat has found that the folder is now another's."""
        if self.successor:
            raise Busy(
                f"this run was silent for so long that another took {self._folder.path} over: "
                + describe(self.successor)
            )

    def _refuse(self) -> NoReturn:
        time.sleep(0.5)  # for a holder that has only just begun to say who it is
        require_free(self._folder)
        raise Busy(f"{self._folder.path} is in use by another run") from None

    def _claim(self) -> bool:
        try:
            with self._path.open("x") as file:
                json.dump(self.holder | {"beat": time.time()}, file)
        except FileExistsError:
            return False
        return True

    def _remove_the_dead(self) -> None:
        """Another run may be doing the same, and may already have put its own file there."""
        if _read_holder(self._path) is None:
            time.sleep(BEAT / 2)  # it may be half written
        dead = read_bytes(self._path)
        require_free(self._folder)
        aside = self._path.with_name(f"holder.{self.holder['token']}")
        with suppress(FileNotFoundError):
            self._path.rename(aside)
            if read_bytes(aside) != dead:
                aside.rename(self._path)
                self._refuse()
            aside.unlink()

    def _keep_beating(self) -> None:
        while not self._released.wait(BEAT):
            with suppress(OSError):  # a full disk is for the stage to report
                if not self.is_held():
                    return
                write_json(self._path, self.holder | {"beat": time.time()})

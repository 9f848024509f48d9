"""Runs a user's code in a process of its own, where a crash or an endless loop harms nothing else.

Each thread of a worker keeps one such child. The child beats for as long as it is outside the
user's code, or has moved on to another call of it.
"""

import ctypes
import faulthandler
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from fishmse.common.errors import FishmseError
from fishmse.common.usercode.modules import PREFIX, is_installed

_PARENT_DEATH_SIGNAL = 1  # of Linux's prctl
_own = threading.local()


class Crashed(Exception):
    """Its arguments are what happened, and the child's stack."""


class Silent(Crashed):
    """One call of the user's code outlasted the limit."""


def call(seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
    for last_try in (False, True):
        child = getattr(_own, "child", None) or _Child()
        _own.child = None
        try:
            failed, value = child.call(seconds, function, arguments)
            break
        except (EOFError, ConnectionError):
            status = child.process.wait()
            if last_try or status != -signal.SIGKILL:  # it may have been a bystander
                raise Crashed(f"{_ending(status)}{child.place()}", child.stack()) from None
    _own.child = child
    if failed:
        raise value
    return value


def _ending(status: int) -> str:
    if status == -signal.SIGKILL:
        return "its process was killed twice, probably for want of memory"
    if status < 0:
        return f"it crashed its process ({signal.strsignal(-status)})"
    return f"it ended its process, with status {status}"


class _Child:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        self._faults = tempfile.TemporaryFile()  # noqa: SIM115
        with theirs:
            files = (theirs.fileno(), self._faults.fileno())
            command = [sys.executable, "-P", "-m", __name__, *map(str, (os.getpid(), *files))]
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=files)
        self._line = Connection(ours.detach())

    def call(
        self, seconds: float, function: Callable[..., Any], arguments: Any
    ) -> tuple[bool, Any]:
        self._line.send((function, arguments))
        waited = None  # counted in polls, so that a paused run is not taken for a stuck one
        while waited is None or waited < seconds:
            if not self._line.poll(1):
                waited = None if waited is None else waited + 1
                if self.process.poll() is not None:  # a process of the user's holds its end open
                    raise EOFError
            elif (answer := self._line.recv()) is not None:
                return answer
            else:
                waited = 0
        self.process.send_signal(signal.SIGUSR1)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()
        raise Silent(f"one call had not returned after {seconds:g} s{self.place()}", self.stack())

    def stack(self) -> str:
        self._faults.seek(0)
        return self._faults.read().decode(errors="replace")

    def place(self) -> str:
        """The innermost of the user's lines."""
        for file, line, name in re.findall(r'File "(.+\.py)", line (\d+) in (.+)', self.stack()):
            if not is_installed(Path(file)):
                return f"\n  at {file}, line {line}, in {name}"
        return ""


def _serve(parent: int, line: Connection, faults: int) -> None:
    # What is sent to a whole job or terminal is for the parent. This process ends with it.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    with suppress(AttributeError):
        ctypes.CDLL(None).prctl(_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    faulthandler.enable(faults)
    faulthandler.register(signal.SIGUSR1, faults, chain=True)
    main, busy, sending = threading.get_ident(), threading.Event(), threading.Lock()

    def beat() -> None:
        before = None
        while os.getppid() == parent:
            frames = [frame for frame, _ in traceback.walk_stack(sys._current_frames()[main])]
            users = [f for f in frames if str(f.f_globals.get("__name__")).startswith(PREFIX)]
            with sending, suppress(OSError):
                if busy.is_set() and (not users or users[-1] is not before):
                    line.send(None)
            before = users[-1] if users else None
            time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=beat, daemon=True).start()
    while True:
        function, arguments = line.recv()
        line.send(None)
        busy.set()
        try:
            answer = False, function(*arguments)
        except (FishmseError, OSError) as error:
            answer = True, error
        sys.stdout.flush()
        with sending:
            busy.clear()
            line.send(answer)


if __name__ == "__main__":
    with suppress(EOFError):
        _serve(int(sys.argv[1]), Connection(int(sys.argv[2])), int(sys.argv[3]))

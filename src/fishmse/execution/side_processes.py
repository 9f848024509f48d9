"""Copies of the stage server, for Python that Dask's threads could not share, such as drawing.

They only compute and answer, so one that outlives its run harms nothing. Each ends when its line
closes. Whatever they cannot do is done by the server itself, which then reports any error.
"""

import importlib
import os
import queue
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn

import psutil


def may_fork() -> bool:
    """A copy of a process with several threads could inherit a lock that nobody will release."""
    return sys.platform == "linux" and psutil.Process().num_threads() == 1


class SideProcesses:
    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[Connection] = queue.SimpleQueue()
        self._waiting: ThreadPoolExecutor | None = None  # a thread for each process
        self._first, self._lines = 0, tuple[Connection, ...]()

    def start(self, count: int, libraries: Sequence[str], private: Iterable[int]) -> None:
        """They import the `libraries` when first called on, and keep no `private` file open."""
        if count < 2 or not may_fork():
            return
        ours, theirs = zip(*(Pipe() for _ in range(count)), strict=True)
        self._first, self._lines = os.fork(), ours
        if not self._first:
            for file in (*private, *(line.fileno() for line in ours)):
                os.close(file)
            _serve(list(theirs), libraries)
        for line, other in zip(ours, theirs, strict=True):
            self._idle.put(line)
            other.close()
        self._waiting = ThreadPoolExecutor(count)

    def wake(self) -> None:
        """So that their libraries are ready when the work comes."""
        self.begin(int, [()])

    def begin(self, function: Callable[..., Any], tasks: Sequence[Sequence[Any]]) -> Iterator[Any]:
        """Returns at once. Going through the results waits for each in turn."""
        if self._waiting is None:
            return (function(*task) for task in tasks)

        def result(answer: Future[Any], task: Sequence[Any]) -> Any:
            return function(*task) if answer.exception() else answer.result()

        answers = [self._waiting.submit(self._ask, function, task) for task in tasks]
        return map(result, answers, tasks)

    def close(self) -> None:
        """Waits for them, so that their time is counted as the run's."""
        if self._waiting is not None:
            self._waiting.shutdown(cancel_futures=True)
            self._waiting = None
            for line in self._lines:
                line.close()
            os.waitpid(self._first, 0)

    def _ask(self, function: Callable[..., Any], task: Sequence[Any]) -> Any:
        line = self._idle.get()
        try:
            line.send((function, task))
            return line.recv()
        finally:
            self._idle.put(line)


def _serve(lines: list[Connection], libraries: Sequence[str]) -> NoReturn:
    """The first process copies itself for each of the other lines."""
    try:
        wait(lines)
        for library in libraries:
            importlib.import_module(library)
        while len(lines) > 1 and os.fork():
            lines.pop().close()
        line = lines.pop()
        for other in lines:
            other.close()
        with line, suppress(Exception):
            while True:
                function, task = line.recv()
                line.send(function(*task))
        while True:
            os.wait()  # which raises when no copy is left
    finally:
        os._exit(0)

"""The lock, where the operating system's holds only within a node."""

import json
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from runs import wait_for

from fishmse.execution.clusters import commands
from fishmse.store import lock
from fishmse.store.folder import Folder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT", 0.1)
    monkeypatch.setattr(lock.fcntl, "flock", lambda *_: None)
    return Folder(tmp_path / "out")


@pytest.mark.parametrize("after_a_death", [False, True])
def test_of_two_runs_that_start_together_one_holds(folder, after_a_death):
    folder.state.mkdir(parents=True)
    together = threading.Barrier(2)

    def attempt(_):
        together.wait()
        try:
            return lock.RunLock(folder).__enter__()
        except lock.Busy:
            return None

    for _ in range(3):
        if after_a_death:
            dead = lock.identity() | {"host": "node17", "beat": 0}
            (folder.state / "holder.json").write_text(json.dumps(dead))
        with ThreadPoolExecutor(2) as pool:
            (held,) = filter(None, list(pool.map(attempt, range(2))))
        held.__exit__()


def test_a_holder_that_was_taken_for_dead_gives_way(folder):
    successor = json.dumps(lock.identity() | {"host": "node17", "beat": time.time()})
    with lock.RunLock(folder) as held:
        held.check()
        wait_for(lambda: (folder.state / "holder.json").write_text(successor) and held.successor)
        with pytest.raises(lock.Busy, match=r"another took .* on node17"):
            held.check()
    assert (folder.state / "holder.json").read_text() == successor


def test_a_copy_of_a_live_folder_has_neither_its_holder_nor_its_jobs(folder, tmp_path):
    with lock.RunLock(folder):
        commands.remember(folder, "workers")
        ignored = shutil.ignore_patterns("*.partial")
        copy = Folder(shutil.copytree(folder.path, tmp_path / "copy", ignore=ignored))
        assert lock.live_holder(folder) and commands.remembered(folder) == ["workers"]
        with lock.RunLock(copy):
            assert commands.remembered(copy) == []

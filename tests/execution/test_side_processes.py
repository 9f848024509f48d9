"""Each case runs in a fresh process, since only one with a single thread may be copied."""

import os
import subprocess
import sys

import pytest

from fishmse.execution.environment import ONE_THREAD

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs fork")]
PREAMBLE = """
import os, sys, threading, time, psutil
from fishmse.execution.side_processes import SideProcesses
HOME, side = os.getpid(), SideProcesses()

def where(number):
    time.sleep(0.2)
    return number, os.getpid(), "wave" in sys.modules

def dies_away(number):
    return number if os.getpid() == HOME else os.kill(os.getpid(), 9)

def fails():
    raise ValueError("its own words")
"""


def run(code):
    words, variables = [sys.executable, "-c", PREAMBLE + code], os.environ | ONE_THREAD
    return subprocess.run(words, env=variables, capture_output=True, text=True, timeout=60)


def test_tasks_are_shared_and_answered_in_order_and_no_process_is_left():
    done = run("""
side.start(3, ["wave"], [])
numbers, places, imported = zip(*side.begin(where, [(n,) for n in range(6)]))
copies = psutil.Process().children(recursive=True)
side.close()
print(numbers, len(set(places) - {HOME}), all(imported), "wave" in sys.modules)
print(len(copies), any(copy.is_running() for copy in copies))
""")
    assert done.stdout == "(0, 1, 2, 3, 4, 5) 3 True False\n3 False\n", done.stderr


def test_the_work_of_one_that_dies_is_done_at_home():
    done = run(
        "side.start(2, [], []); print(*side.begin(dies_away, [(1,), (2,), (3,)])); side.close()"
    )
    assert (done.stdout, done.returncode) == ("1 2 3\n", 0), done.stderr


def test_an_error_is_raised_at_home_with_its_place():
    said = run("side.start(2, [], []); list(side.begin(fails, [()]))").stderr
    assert "in fails" in said and said.endswith("ValueError: its own words\n")


def test_a_process_with_threads_is_not_copied():
    done = run("""
threading.Thread(target=time.sleep, args=(9,), daemon=True).start()
side.start(2, [], [])
print(next(side.begin(where, [(0,)]))[1] == HOME, psutil.Process().children())
""")
    assert done.stdout == "True []\n", done.stderr


def test_they_end_when_their_parent_is_killed():
    """They share its output, which `run` reads to the end."""
    assert run("side.start(2, [], []); side.wake(); os.kill(HOME, 9)").returncode == -9

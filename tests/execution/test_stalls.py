"""A run makes progress, or says why not and ends."""

import time
from types import SimpleNamespace

import pytest
from distributed import Future
from own_support import write
from runs import assert_same_bits, computed, cube, edit, record, run_here, wait_for

import fishmse
from fishmse.execution import clock, scheduling
from fishmse.execution.clusters import base
from fishmse.execution.clusters.profile import ClusterSettings

MINE = """\
import os, time
import fishmse

@fishmse.procedure("catch")
def crashes(data):
    os.abort()

@fishmse.procedure("catch")
def never_returns(data):
    while True: time.sleep(1)

@fishmse.procedure("catch")
def refuses(data):
    raise fishmse.InputError("no fit")

@fishmse.procedure("catch")
def slow_once(data):
    time.sleep(8 * (data.decision == 0 and data.last_catch.shape[0] > 1))
    return 1e5
"""


def with_entries(study, *functions, call_timeout=3600):
    write(
        study.parent,
        {"mine.py": MINE, "profiles/local/cluster.yaml": f"call_timeout: {call_timeout}"},
    )
    entries = "".join(f"  {name}: {{class: mine.py:{name}}}\n" for name in functions)
    edit(
        study,
        "procedures:\n",
        f"procedures:\n{entries}  last: {{class: constant_catch, catch: 1e5}}\n",
    )


@pytest.mark.slow
def test_a_crash_an_endless_call_and_a_refusal_are_named_and_stop_no_other(finished, expected):
    study, out = finished
    with_entries(study, "crashes", "never_returns", "refuses", call_timeout=10)
    with pytest.raises(fishmse.FishmseError) as raised:
        run_here(study, out, cores=1)
    for pattern in (
        r"base: crashes: it crashed its process \(Abort.*\n.*mine.py, line 6",
        r"base: never_returns: one call had not returned after 10 s\n.*mine.py, line 10.*\n.*call_timeout",
        r"base: refuses: InputError: no fit\n.*mine.py, line 14",
    ):
        raised.match(pattern)
    assert raised.value.exit_status == 1 and computed(out) == {"evaluate": 2}
    assert_same_bits(cube(out), expected)


@pytest.mark.slow
def test_a_slow_procedure_waits_for_the_others_and_then_finishes(finished, monkeypatch):
    study, out = finished
    with_entries(study, "slow_once")
    monkeypatch.setattr(scheduling, "PATIENCE", 3)
    run_here(study, out, cores=1, overrides={"replicates": 2})
    assert "It is put aside" in (out / ".run" / "events.jsonl").read_text()
    slow, twin = (cube(out).mean_catch.sel(mp=name, drop=True) for name in ("slow_once", "last"))
    assert slow.equals(twin)


@pytest.mark.slow
def test_keep_going_publishes_the_rest_and_says_so(finished, expected):
    study, out = finished
    with_entries(study, "refuses")
    given = {"report.reference": "refuses", "report.show": ["refuses", "last"]}
    with pytest.raises(fishmse.FishmseError, match=r"(?s)no fit.*WITHOUT refuses") as raised:
        run_here(study, out, cores=1, until=None, keep_going=True, overrides=given)
    results = fishmse.open_results(out)
    assert raised.value.exit_status == 1 and not record(out)["complete"]
    assert list(results.attrs["failed_entries"]) == ["refuses"]
    assert results.attrs["notes"][0].startswith("refuses failed, and is missing")
    assert "refuses failed, and is missing" in (out / "report.html").read_text()
    assert_same_bits(cube(out).drop_sel(mp="last"), expected)
    assert "last" in fishmse.choose(out).mp and fishmse.status(out).cube == "stale"

    edit(study.parent / "mine.py", 'raise fishmse.InputError("no fit")', "return 1e5")
    assert run_here(study, out, cores=1, keep_going=True) == {"evaluate": 2, "summarise": 2}
    assert cube(out).attrs["failed_entries"] == {}


@pytest.mark.parametrize("how", ["retire_workers", "remove_worker"])
def test_a_laptops_only_worker_is_replaced(monkeypatch, how):
    """The scheduler removes one that has missed its heartbeats, as after a long pause."""
    monkeypatch.setattr(base, "LOST_AFTER", 1)
    cluster = base.Local(ClusterSettings(), 1)
    try:
        (address,) = cluster.client.nthreads()
        lose = getattr(cluster._cluster.scheduler, how)
        given = ([address],) if how == "retire_workers" else (address,)
        cluster._cluster.sync(lose, *given, stimulus_id="test")
        future = cluster.client.submit(abs, -2)
        wait_for(lambda: not cluster.tend(1) and future.done())
        assert future.result() == 2 and address not in cluster.client.nthreads()
    finally:
        cluster.close()


def test_a_pause_does_not_count_against_anything(monkeypatch):
    moments = iter([0, 1, 1000, 1002])
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: next(moments)))
    read = clock.Clock()
    assert [read(), read(), read()] == [1, 1 + clock.LONGEST_STEP, 3 + clock.LONGEST_STEP]


def test_a_result_that_cannot_be_fetched_ends_the_run(finished, monkeypatch):
    monkeypatch.setattr(scheduling, "UNREACHABLE", 0.5)
    monkeypatch.setattr(Future, "result", lambda future: time.sleep(5))
    with pytest.raises(fishmse.FishmseError, match="the scheduler cannot reach it"):
        run_here(*finished, overrides={"seed": 2})


def test_only_a_long_run_on_this_machine_gets_a_process_for_each_core(monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=9e9))
    local = ClusterSettings()
    assert local.for_work(10, 8).split(8) == (2, 4) and local.for_work(600, 8).split(8) == (8, 1)
    assert local.for_work(600, 16).split(16) == (4, 4)  # for want of memory
    assert ClusterSettings(processes=1).for_work(600, 8).split(8) == (1, 8)

"""What SLURM's manual allows, but the test cluster cannot be made to do."""

from contextlib import nullcontext

import pytest

import fishmse
from fishmse.common.errors import FishmseError, InputError
from fishmse.execution import submit
from fishmse.execution.clusters import commands, stage_jobs
from fishmse.execution.clusters.job_states import HELD_STATES, HOPELESS, LASTING, Judge
from fishmse.execution.clusters.profile import Profile
from fishmse.store.files import read_bytes, write_json
from fishmse.store.folder import Folder


@pytest.fixture
def answering(tmp_path, monkeypatch):
    """Makes a stand-in for one of SLURM's commands. The real ones are out of reach."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)

    def answering(command, script):
        (tmp_path / command).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / command).chmod(0o755)

    return answering


def job(state="PENDING", reason="None", **given):
    fields = dict.fromkeys(commands.Queued._fields, "N/A") | {"state": state, "reason": reason}
    return commands.Queued(**fields | given)


def listing(**jobs):
    return "\n".join(f'echo "{name[1:]}|{"|".join(job)}"' for name, job in jobs.items())


def test_the_queue_is_read_where_jobs_are_sent_and_without_ended_ones(answering, monkeypatch):
    jobs = listing(
        j1=job(reason="ReqNodeNotAvail, on $SLURM_CLUSTERS"),
        j2=job("TIMEOUT"),
        j3=job("SUSPENDED", "None$SQUEUE_STATES"),
        j4=job("COMPLETING"),
    )
    answering("squeue", f'echo "CLUSTER: far"\n{jobs}')
    monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    monkeypatch.setenv("SQUEUE_STATES", "R")
    assert commands.queued("run") == {
        "1": job(reason="ReqNodeNotAvail, on far"),
        "3": job("SUSPENDED"),
    }


@pytest.mark.parametrize(
    "state",
    [
        *(
            "SUSPENDED",
            "STOPPED",
            "SIGNALING",
            "RESIZING",
            "REQUEUED",
            "REQUEUE_FED",
            "A_NEW_STATE",
        ),
        *HELD_STATES,
    ],
)
def test_a_job_that_stays_in_a_state_without_work_is_replaced(state):
    judge = Judge()
    assert bool(judge.to_replace("1", job(state), 0)) == (state in HELD_STATES)
    assert judge.to_replace("1", job(state), LASTING)


def test_a_job_that_waits_runs_or_takes_turns_is_kept():
    judge = Judge()
    states = ["PENDING"] * 9 + ["CONFIGURING"] * 9 + ["RUNNING"] * 9 + ["SUSPENDED", "RUNNING"] * 9
    assert not any(judge.to_replace("1", job(s), 30 * n) for n, s in enumerate(states))


@pytest.mark.parametrize(
    ("partitions", "hopeless"), [("short", True), ("short,tiny", True), ("short,long", False)]
)
def test_a_job_is_hopeless_only_in_every_partition_and_for_some_time(
    answering, partitions, hopeless
):
    judge = Judge(lambda partition: partition == "long")
    waiting = job(reason="PartitionTimeLimit", partitions=partitions)
    judge.require_hope("1", waiting, 0)
    judge.require_hope("1", job(reason="Priority"), LASTING)
    judge.require_hope("1", waiting, 2 * LASTING)
    with pytest.raises(FishmseError, match="never start job 1") if hopeless else nullcontext():
        judge.require_hope("1", waiting, 3 * LASTING)


@pytest.mark.parametrize(
    ("worker", "others", "blocked"),
    [
        (job(reason="Resources", start="2030-01-02T00:00:00", planned_nodes="n1"), {}, True),
        (job(reason="Resources", start="2030-01-01T12:00:00", planned_nodes="n1"), {}, False),
        (job(reason="Resources", start="2030-01-02T00:00:00", planned_nodes="n2"), {}, False),
        (job(reason="Priority"), {}, False),
        (job(reason="QOSMaxJobsPerUserLimit"), {}, True),
        (job(reason="QOSMaxJobsPerUserLimit"), {"j5": job("RUNNING")}, False),
    ],
)
def test_a_driver_that_blocks_its_own_workers_says_so(
    answering, monkeypatch, worker, others, blocked
):
    answering("squeue", listing(j7=job("RUNNING", end="2030-01-02T00:00:00", nodes="n1"), **others))
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    judge = Judge()
    judge.require_hope("8", worker, 0)
    with pytest.raises(FishmseError, match="driver's own job, 7") if blocked else nullcontext():
        judge.require_hope("8", worker, LASTING)


def test_submit_asks_a_busy_controller_again_and_queues_no_twin(
    answering, study, tmp_path, monkeypatch
):
    monkeypatch.setattr(commands.time, "sleep", lambda _: None)
    answering("squeue", f"[ ! -e {tmp_path}/asked ] || {listing(j9=job())}")
    answering("sbatch", f'echo "$@" >> {tmp_path}/asked; echo "Socket timed out" >&2; exit 1')
    assert fishmse.submit(study, out=tmp_path / "40%spr").job == "9"
    (asked,) = (tmp_path / "asked").read_text().splitlines()
    assert f"--output={tmp_path}/40%%spr/logs/driver-%j.log" in asked
    with pytest.raises(InputError, match="backslash"):
        fishmse.run(study, out=tmp_path / "a\\b", profile="slurm")
    with pytest.raises(InputError, match="misread the '%s'"):
        fishmse.run(study, out=tmp_path / "40%spr", profile="slurm-node")


@pytest.mark.parametrize(
    ("said", "left", "progress", "message"),
    [
        ("Reason=None PreemptTime=None", "0:00", True, "ran out of time. The run goes on in job 8"),
        ("Reason=TimeLimit PreemptTime=None", "9:00", True, "goes on in job 8"),
        ("Reason=TimeLimit PreemptTime=None", "9:00", False, "no successor is queued"),
        (
            "Reason=None PreemptTime=2030-01-01T00:00:00",
            "1-00:00:00",
            False,
            "pre-empted. .* job 8",
        ),
        ("Restarts=1 PreemptTime=2030-01-01T00:00:00", "9:00", True, None),
        ("Reason=None PreemptTime=None", "UNLIMITED", True, None),
    ],
    ids=["nearly out", "out", "idle", "pre-empted", "requeued", "cancelled"],
)
def test_when_a_driver_queues_a_successor(
    answering, tmp_path, monkeypatch, said, left, progress, message
):
    folder = Folder(tmp_path / "out")
    answering("squeue", listing(j7=job("RUNNING", left=left)))
    answering("scontrol", f"echo JobId=7 {said}")
    answering("sbatch", f'echo "$@" > {tmp_path}/asked; echo 8')
    write_json(folder.state / "driver.json", {"script": "", "options": [], "idle": 0})
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_JOB_NAME", submit._job_name(folder))
    monkeypatch.setattr(submit.signal, "signal", lambda *_: None)
    ending = (
        pytest.raises(FishmseError, match=message) if message else pytest.raises(KeyboardInterrupt)
    )
    with ending, submit.succession(folder) as (check,):
        if progress:
            write_json(folder.stores / "a.zarr" / "commits" / "0.json", {})
        check()
        raise KeyboardInterrupt  # as SLURM's signal does
    queued = read_bytes(tmp_path / "asked")
    assert (b"--dependency=afterany:7" in queued) == ("job 8" in (message or ""))


@pytest.mark.parametrize(("state", "tries"), [("PREEMPTED", 2), ("TIMEOUT", 2), ("CANCELLED", 0)])
def test_a_stages_lost_job_is_queued_again_but_not_for_ever(
    answering, tmp_path, monkeypatch, state, tries
):
    folder = Folder(tmp_path / "out")
    folder.state.mkdir(parents=True)
    answering("squeue", listing(j3=job(state)))
    monkeypatch.setattr(stage_jobs, "GRACE", 0)
    jobs = stage_jobs.StageJobs(folder, {"evaluate": "evaluate-1.json"})
    for _ in range(tries):
        commands.remember(folder, "name")
        assert jobs.are_gone() and jobs.deserve_another_try("")
    commands.remember(folder, "name")
    with pytest.raises(FishmseError, match=f"job 3, for evaluate, ended .{state}"):
        jobs.deserve_another_try("")


def test_only_a_limit_on_the_job_itself_is_hopeless():
    never = "QOSMaxWallDurationPerJobLimit AssocMaxMemPerJob QOSMaxCpuPerNode QOSMinCpuNotSatisfied"
    later = "Priority Resources QOSMaxJobsPerUserLimit AssocGrpCpuLimit PartitionDown None"
    assert all(map(HOPELESS.fullmatch, never.split()))
    assert not any(map(HOPELESS.fullmatch, later.split()))


@pytest.mark.parametrize("directive", ["--clusters=far", "-M far", "--qos=x --array=1-4", "--wait"])
def test_directives_that_lose_track_of_jobs_are_refused(tmp_path, directive):
    path = tmp_path / "cluster.yaml"
    path.write_text('kind: slurm\ndirectives: ["--wait-all-nodes=1", "--cluster-constraint=a"]')
    assert len(Profile.read(tmp_path).cluster.directives) == 2
    path.write_text(f'kind: slurm\ndirectives: ["{directive}"]')
    with pytest.raises(InputError, match=r"cluster.yaml.*directives"):
        Profile.read(tmp_path)

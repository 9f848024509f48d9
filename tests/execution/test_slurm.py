"""Against a real SLURM. tests/slurm-test-cluster.sh starts one on loopback."""

import os
import re
import signal
import stat
import subprocess
import sys

import dask
import pytest
from distributed import Client, Future, Security
from own_support import add_own, assert_like_its_twin
from runs import (
    assert_same_bits,
    cli,
    command,
    commits,
    computed,
    cube,
    edit,
    record,
    run_here,
    wait_for,
)
from support import ROOT

import fishmse
from fishmse.execution.clusters import slurm

pytestmark = [pytest.mark.slurm, pytest.mark.slow]
WINDOW = ["--set", "statistics.windows={early: [1, 3]}", "--until", "summarise"]
LONGER = ["--set", "replicates=600", "--until", "replicates"]


def slurm_profile(study, **settings):
    settings = {
        "kind": "slurm",
        "interface": "lo",
        "workers": 1,
        "cores": 1,
        "memory": "1GB",
        "partition": "test",
    } | settings
    text = "".join(f"{key}: {value}\n" for key, value in settings.items())
    (study.parent / "profiles/slurm/cluster.yaml").write_text(text)


def jobs(out, states="PENDING,RUNNING", name=""):
    """Those that work in this results folder."""
    said = subprocess.run(
        ["squeue", "-h", "-t", states, "-o", "%i|%j|%Z"], capture_output=True, text=True, check=True
    )
    rows = [line.split("|") for line in said.stdout.splitlines()]
    return [job for job, called, folder in rows if folder == str(out) and name in called]


@pytest.fixture
def start():
    """Starts runs in the background, and ends any that a failed test leaves."""
    started = []

    def start(study, out, *options):
        arguments = command("run", study, "--out", out, *options)
        quiet = {"stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL, "text": True}
        started.append(subprocess.Popen(arguments, start_new_session=True, **quiet))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.communicate()


def test_submit_survives_scancel_and_gives_the_local_bits(study, expected):
    out = study.parent / "out"
    slurm_profile(study, cores=2, prologue='["echo from the prologue"]')
    said = cli("submit", study, "--out", out).stdout
    job = re.search(r"Submitted job (\d+)", said)[1]
    assert re.search(
        f"already has a run in the queue: SLURM job {job}|SLURM job {job}, since",
        cli("submit", study, "--out", out, status=1).stderr,
    )
    wait_for(lambda: commits(out, "evaluate"))
    subprocess.run(["scancel", job], check=True)
    wait_for(lambda: not jobs(out, "PENDING,RUNNING,COMPLETING"), 60)
    kept, again = commits(out), fishmse.submit(study, out=out)
    wait_for(lambda: not jobs(out), 300)
    assert (
        "from the prologue" in again.log.read_text() and "Results are in" in again.log.read_text()
    )
    assert kept.items() <= commits(out).items() and record(out)["complete"]
    assert any("from the prologue" in log.read_text() for log in out.glob("logs/workers/*.log"))
    assert_same_bits(cube(out), expected)


def test_a_lost_worker_is_replaced_and_strangers_are_refused(finished, start):
    study, out = finished
    slurm_profile(study, interface="null")  # by host name, which the test cluster maps to loopback
    process = start(study, out, "--profile", "slurm", *LONGER)
    wait_for(lambda: len(commits(out, "replicates")) > 2)
    (worker,) = jobs(out)
    secrets = [out / ".run/tls", *(out / ".run/tls").iterdir()]
    assert len(secrets) == 3 and all(
        stat.S_IMODE(path.stat().st_mode) & 0o077 == 0 for path in secrets
    )
    address = re.search(
        r"Registered to:\s+(tls://127\.0\.0\.1:\d+)",
        (out / f"logs/workers/{worker}.log").read_text(),
    )[1]
    subprocess.run(["scancel", worker], check=True)
    with pytest.raises((OSError, RuntimeError)):
        Client(address, security=Security.temporary(), timeout=1, set_as_default=False)
    assert process.wait(timeout=200) == 0, process.stderr.read()
    assert (
        len(commits(out, "replicates")) == 12 and not jobs(out) and not (out / ".run/tls").exists()
    )
    assert max(int(log.stem) for log in out.glob("logs/workers/*.log")) > int(worker)


def test_a_worker_that_dies_holding_a_result_is_replaced(finished, expected, monkeypatch):
    study, out = finished
    slurm_profile(study)
    fetch, lost = Future.result, []

    def lose_the_worker_first(future):
        if not lost:
            lost.extend(jobs(out))
            subprocess.run(["scancel", *lost], check=True)
            wait_for(lambda: not jobs(out, "COMPLETING") and lost[0] not in jobs(out))
        return fetch(future, timeout=120)

    monkeypatch.setattr(Future, "result", lose_the_worker_first)
    run_here(study, out, profile="slurm", overrides={"statistics.windows": {"early": [1, 3]}})
    assert len(list(out.glob("logs/workers/*.log"))) == 2
    assert_same_bits(cube(out)[list(expected.data_vars)], expected)


def test_running_and_queued_workers_leave_when_the_driver_is_killed(finished, start):
    study, out = finished
    slurm_profile(study, workers=3, directives='["--exclusive"]')  # there are two nodes
    process = start(study, out, "--profile", "slurm", *LONGER)
    wait_for(lambda: jobs(out, "RUNNING") and jobs(out, "PENDING"))
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert wait_for(lambda: not jobs(out), 20)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"partition": "nowhere"}, "sbatch was refused.*invalid partition"),
        ({"prologue": '["echo no such module; exit 3"]'}, "never connected.*no such module"),
        ({"prologue": '["sleep 600"]', "connect_timeout": 1}, "did not connect within 1 s"),
    ],
    ids=["refused", "dies", "hangs"],
)
def test_workers_that_never_come_end_in_an_error(finished, settings, message):
    study, out = finished
    slurm_profile(study, **settings)
    with pytest.raises(fishmse.FishmseError, match=f"(?s){message}"):
        run_here(study, out, profile="slurm", overrides={"statistics.window": [1, 2]})
    assert wait_for(lambda: not jobs(out), 20)


def test_snakemake_with_the_slurm_profile(finished, expected):
    study, out = finished
    slurm_profile(study)
    given = [
        "--profile",
        study.parent / "profiles/slurm",
        "--configfile",
        study,
        "--config",
        f"out={out}",
        "replicates=50",
        "--until",
        "summarise",
    ]
    subprocess.run([sys.executable, "-m", "snakemake", *given], cwd=ROOT, check=True, timeout=300)
    assert list(out.glob("logs/workers/*.log"))
    assert_same_bits(cube(out), expected.isel(replicate=slice(50)))


def test_slurm_node_cancels_a_dead_runs_job_and_cannot_be_submitted(finished, expected, start):
    study, out = finished
    assert "cannot be submitted" in cli("submit", study, "--profile", "slurm-node", status=2).stderr
    config = study.parent / "profiles/slurm-node/config.yaml"
    working = config.read_text().replace("cores: 4", "cores: 2")
    config.write_text(working + "precommand: sleep 600\n")
    process = start(study, out, "--profile", "slurm-node", *WINDOW)
    (orphan,) = wait_for(lambda: jobs(out, "RUNNING"))
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert jobs(out) == [orphan]
    config.write_text(working)
    cli("run", study, "--out", out, "--profile", "slurm-node", *WINDOW)
    assert not jobs(out) and computed(out) == {"summarise": 6}
    assert_same_bits(cube(out)[list(expected.data_vars)], expected)


def test_a_users_procedure_and_its_modules_run_on_workers(finished):
    study, out = finished
    slurm_profile(study)
    add_own(study)
    inner, options = study.parent / "tools/deep/inner.py", ["--profile=slurm", "--until=summarise"]
    edit(inner, "unit.ONE", "unit.ONE / ('SLURM_JOB_ID' not in __import__('os').environ)")
    said = cli("run", study, "--out", out, *options, status=1).stderr
    assert re.search(r"inner.py, line 4: return unit.ONE /.*\n *ZeroDivisionError", said)
    edit(inner, "not in", "in")
    cli("run", study, "--out", out, *options)
    assert_like_its_twin(cube(out))


@pytest.mark.parametrize(
    ("directives", "memory"), [("[]", "NODE=700 CPU="), ('["--mem-per-cpu=600M"]', "NODE= CPU=600")]
)
def test_a_job_gets_the_profiles_memory_whatever_the_users_defaults(
    finished, monkeypatch, directives, memory
):
    study, out = finished
    told = '["echo NODE=$SLURM_MEM_PER_NODE CPU=$SLURM_MEM_PER_CPU; exit"]'
    slurm_profile(study, memory="700MB", directives=directives, prologue=told)
    for name, value in {"MEM_PER_CPU": "50", "WAIT": "1", "ERROR": "elsewhere"}.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    monkeypatch.setattr(slurm, "FAILURES", 1)
    defaults = dask.config.set({"jobqueue.slurm.job-extra": ["--partition=nowhere", "--hold"]})
    with defaults, pytest.raises(fishmse.FishmseError, match=f"{memory}$"):
        run_here(study, out, profile="slurm", overrides={"statistics.window": [1, 2]})

"""After any fault the same command redoes only what is unfinished, and gives the same bits."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path

import psutil
import pytest
import soak
from distributed import Client, LocalCluster, Security
from runs import assert_same_bits, cli, command, commits, computed, cube, record, run_here, wait_for

import fishmse
from fishmse.execution import scheduling
from fishmse.execution.clusters import base
from fishmse.execution.clusters.profile import ClusterSettings
from fishmse.stages import report
from fishmse.store import lock, space
from fishmse.store.folder import Folder

pytestmark = pytest.mark.slow

WINDOW = {"statistics.windows": {"early": [1, 3]}}  # makes every evaluated chunk needed again
LONGER = {"replicates": 600}


def chunk_file(out, expected, kind, entry, name):
    return out / "store" / f"{expected.attrs['stores'][kind]['base'][entry]}.zarr" / name


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:100]),
    "altered": flip,
    "deleted": Path.unlink,
    "swapped": lambda path: shutil.copy(path.with_name("c.0.0.0.0"), path),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_chunk_is_recomputed_when_it_is_needed(finished, expected, damage):
    study, out = finished
    DAMAGE[damage](chunk_file(out, expected, "evaluate", "rule", "measures/c.0.0.1.0"))
    with pytest.raises(fishmse.FishmseError, match="missing or damaged"):
        fishmse.open_trajectories(out, "rule(f=0.1, threshold=0.2)")
    assert run_here(study, out, overrides=WINDOW) == {"evaluate": 1, "summarise": 6}
    assert_same_bits(cube(out)[list(expected.data_vars)], expected)


def test_damage_is_mended_through_several_stages(finished, expected):
    study, out = finished
    flip(chunk_file(out, expected, "condition", "", "parameters/c.0.0"))
    flip(chunk_file(out, expected, "replicates", "", "numbers/c.0.0.0"))
    flip(chunk_file(out, expected, "evaluate", "index", "commits/0.0.json"))
    counts = run_here(study, out, overrides=WINDOW)
    assert counts == {"condition": 1, "replicates": 1, "evaluate": 1, "summarise": 6}
    assert_same_bits(cube(out)[list(expected.data_vars)], expected)


def test_verify_finds_damage_that_nothing_needs_yet(finished, expected):
    study, out = finished
    assert "Every stored checksum is right" in cli("status", out, "--verify").stdout
    flip(chunk_file(out, expected, "evaluate", "rule", "measures/c.0.0.1.0"))
    flip(out / "performance.zarr/mean_catch/c.0.0.0")
    said = cli("status", out, "--verify", status=1).stdout
    assert "chunk 1.0" in said and "performance.zarr/mean_catch" in said and "5 of 6 chunks" in said
    assert run_here(study, out) == {"evaluate": 1}
    assert_same_bits(cube(out), expected)


def test_workers_verify_large_stores_and_cubes(finished, expected, monkeypatch):
    study, out = finished
    monkeypatch.setattr(scheduling, "LIGHT_CHUNKS", 0)
    monkeypatch.setattr(report, "LIGHT_BYTES", 0)
    table = (out / "decisions.csv").read_text()
    flip(chunk_file(out, expected, "evaluate", "rule", "measures/c.0.0.1.0"))
    next((out / "done").glob("evaluate-*")).unlink()
    flip(out / "performance.zarr/mean_catch/c.0.0.0")
    assert run_here(study, out, until=None, overrides={"report.title": "Again"}) == {"evaluate": 1}
    assert record(out)["stages"]["evaluate"]["chunks_reused"] == 5
    assert_same_bits(cube(out), expected)
    assert (out / "decisions.csv").read_text() == table


def test_a_cube_that_lost_a_chunk_is_refused_and_then_rebuilt(finished, expected):
    study, out = finished
    (out / "performance.zarr/mapc/c.0.0.0").unlink()
    with pytest.raises(fishmse.FishmseError, match="lost a chunk"):
        fishmse.open_results(out)
    (out / "summary.csv").unlink()
    shutil.rmtree(out / "performance.zarr/kobe_red")
    assert run_here(study, out) == {}
    assert_same_bits(cube(out), expected)


def test_publishing_again_brings_the_report_back_too(finished):
    study, out = finished
    (out / "summary.csv").unlink()
    cli("run", study, "--out", out)
    assert (out / "report.html").exists() and record(out)["complete"] and computed(out) == {}


def test_a_crash_between_the_renames_of_publishing_loses_no_cube(finished, expected):
    folder = Folder(finished[1])
    folder.staging(folder.cube).mkdir()
    (folder.state / "previous").mkdir()
    folder.cube.rename(folder.state / "previous" / folder.cube.name)
    run_here(*finished, until="condition")
    assert_same_bits(cube(finished[1]), expected)


def test_a_second_run_is_told_who_holds_the_folder(finished):
    study, out = finished
    with lock.RunLock(Folder(out)):
        for arguments in (["run", study, "--out", out], ["clean", out, "--yes"]):
            assert (
                f"in use by another run: process {os.getpid()}" in cli(*arguments, status=1).stderr
            )
        assert str(os.getpid()) in fishmse.status(out).running
    assert fishmse.status(out).running is None


def test_a_holder_on_another_host_lives_as_long_as_its_heartbeat(tmp_path, monkeypatch):
    """As on a filesystem whose locks hold only within a node."""
    monkeypatch.setattr(lock, "BEAT", 0.2)
    monkeypatch.setattr(lock.fcntl, "flock", lambda *_: None)
    folder, far = Folder(tmp_path), lock.RunLock(Folder(tmp_path))
    far.holder["host"] = "node17"
    with far, pytest.raises(lock.Busy, match="on node17"), lock.RunLock(folder):
        pass
    (folder.state / "holder.json").write_text(json.dumps(far.holder | {"beat": time.time()}))
    with lock.RunLock(folder):
        assert lock.live_holder(folder)["host"] == socket.gethostname()


def test_too_little_space_stops_a_run_before_it_starts(study, monkeypatch):
    monkeypatch.setattr(space, "free_bytes", lambda folder: 1000)
    assert "NOT ENOUGH" in fishmse.check(study)
    with pytest.raises(fishmse.FishmseError, match="not enough disk space"):
        fishmse.run(study, out=study.parent / "out")
    assert not (study.parent / "out" / "store").exists()


def test_a_write_that_fails_commits_nothing(finished, expected, monkeypatch):
    study, out = finished
    write = Path.write_bytes

    def half(path, content):
        if path.parent.name != "statistics":
            return write(path, content)
        write(path, content[:50])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(fishmse.FishmseError, match="disk is full"):
        patch.setattr(Path, "write_bytes", half)
        run_here(study, out, overrides=WINDOW)
    assert_same_bits(cube(out), expected)
    assert run_here(study, out, overrides=WINDOW) == {"summarise": 6}


def test_a_disk_that_really_fills(study, expected, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        process = subprocess.Popen(
            command("run", study, "--out", disk / "out"), stderr=subprocess.PIPE, text=True
        )
        wait_for(lambda: commits(disk / "out", "replicates"))
        with pytest.raises(OSError), (disk / "ballast").open("wb", buffering=0) as file:
            while True:
                file.write(bytes(4096))
        said = process.communicate(timeout=120)[1]
        assert process.returncode == 1 and "the disk is full" in said and "Traceback" not in said
        (disk / "ballast").unlink()
        run_here(study, disk / "out")
        assert "condition" not in computed(disk / "out")
        assert_same_bits(cube(disk / "out"), expected)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_kills_at_random_moments_in_every_stage(study, expected):
    """A stage that ends before its kill is aimed at again, sooner, in a new folder."""
    hit = set()
    for turn, window in enumerate([0.4, 0.05, 0, 0, 0]):
        out = study.parent / f"out{turn}"
        hit |= set(soak.run_with_kills(study, out, 3 + turn, 1, window, spared=hit))
        assert_same_bits(cube(out), expected)
        if hit == set(record(out)["stages"]):
            break
    assert hit == {"condition", "replicates", "evaluate", "summarise", "report"}


def start_longer(finished, *options):
    study, out = finished
    arguments = command("run", study, "--out", out, "--set", "replicates=600", *options)
    process = subprocess.Popen(
        arguments,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_for(lambda: len(commits(out, "replicates")) > 2)
    return process, psutil.Process(process.pid).children(recursive=True)


@pytest.mark.parametrize("how", ["ctrl-c", "terminate", "kill the driver alone"])
def test_an_interrupted_run_leaves_no_process_and_resumes(finished, expected, how):
    process, children = start_longer(finished)
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.send_signal(signal.SIGTERM if how == "terminate" else signal.SIGKILL)
    said = process.communicate(timeout=30)[1]
    assert "Traceback" not in said and ("Interrupted" in said or how.startswith("kill"))
    wait_for(lambda: all(not c.is_running() or c.status() == "zombie" for c in children), 30)
    kept = commits(finished[1])
    assert not Folder(finished[1]).read_record()["complete"]
    run_here(*finished, overrides=LONGER)
    assert kept.items() <= commits(finished[1]).items()
    assert_same_bits(cube(finished[1]).isel(replicate=slice(60)), expected)


def test_a_killed_worker_is_replaced_and_everything_listens_on_loopback(finished):
    study, out = finished
    (study.parent / "profiles/local/cluster.yaml").write_text("kind: local\nprocesses: 2\n")
    process, children = start_longer(finished, "--until", "replicates", "--cores", 2)
    listening = [
        c.laddr.ip for child in children for c in child.net_connections() if c.status == "LISTEN"
    ]
    assert len(listening) >= 3 and set(listening) == {"127.0.0.1"}
    next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
    assert process.wait(timeout=120) == 0, process.stderr.read()
    assert "replicates" not in run_here(study, out, overrides=LONGER)
    memory = fishmse.simulate(study, "status_quo", replicates=600).mean_catch
    assert (cube(out).mean_catch.sel(mp="status_quo")[0].values == memory[:, 0].values).all()


def test_a_local_cluster_refuses_a_client_without_its_credentials():
    cluster = base.Local(ClusterSettings(), 1)
    try:
        address = cluster.client.scheduler.address
        assert (
            address.startswith("tls://127.0.0.1:") and cluster.client.submit(abs, -2).result() == 2
        )
        for where, security in [
            (address.replace("tls", "tcp"), None),
            (address, Security.temporary()),
        ]:
            with pytest.raises((OSError, RuntimeError)):
                Client(where, security=security, timeout=1, set_as_default=False)
    finally:
        cluster.close()


def test_an_existing_scheduler_is_used_with_its_own_credentials(finished, expected):
    study, out = finished
    security, profile = Security.temporary(), study.parent / "profiles" / "theirs"
    profile.mkdir()
    (profile / "cert.pem").write_text(security.tls_ca_file)
    (profile / "key.pem").write_text(security.tls_client_key)
    options = {
        "host": "127.0.0.1",
        "protocol": "tls://",
        "dashboard_address": None,
        "scheduler_kwargs": dict(base.NO_WEB),
    }
    with LocalCluster(n_workers=1, processes=False, security=security, **options) as cluster:
        settings = f"kind: scheduler\naddress: {cluster.scheduler_address}\nconnect_timeout: 3\n"
        (profile / "cluster.yaml").write_text(
            settings + "tls_ca_file: cert.pem\ntls_cert: cert.pem\ntls_key: key.pem\n"
        )
        assert run_here(study, out, profile="theirs", overrides=WINDOW) == {"summarise": 6}
        assert cluster.scheduler.n_tasks >= 6
    with pytest.raises(fishmse.FishmseError, match="cannot use the Dask scheduler"):
        run_here(study, out, profile="theirs")

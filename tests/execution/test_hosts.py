"""A driver and its workers on separate hosts: network namespaces, joined by bridges of their own.

Every host is on a public network and a private one, and none has a route to anywhere else.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from runs import assert_same_bits, command, commits, cube, run_here, wait_for

HOSTS = ("head", "node1", "node2", "node3")
NETWORKS = {"eth0": "192.0.2", "ib0": "198.51.100"}  # both are reserved for examples
MOCK = Path(__file__).with_name("mock_slurm.py")


def ip(*words):
    subprocess.run(["ip", *" ".join(words).split()], check=True, capture_output=True)


@pytest.fixture
def hosts():
    """The namespace of each."""
    names = {host: f"fishmse-{os.getpid()}-{host}" for host in ("switch", *HOSTS)}
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    try:
        ip("netns add", switch := names["switch"])
    except subprocess.CalledProcessError as error:
        pytest.skip(f"network namespaces cannot be made here: {error.stderr.decode().strip()}")
    try:
        for interface in NETWORKS:
            ip(f"-n {switch} link add {interface} up type bridge")
        for number, host in enumerate(HOSTS, 1):
            ip("netns add", name := names[host])
            ip(f"-n {name} link set lo up")
            for interface, network in NETWORKS.items():
                port = f"{host}-{interface}"
                ip(f"-n {switch} link add {port} type veth peer name {interface} netns {name}")
                ip(f"-n {switch} link set {port} master {interface} up")
                ip(f"-n {name} address add {network}.{number}/24 dev {interface}")
                ip(f"-n {name} link set {interface} up")
        yield names
    finally:
        for name in names.values():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.fixture
def slurm(hosts, tmp_path):
    """The environment in which the nodes are known by their private addresses."""
    (jobs := tmp_path / "jobs").mkdir()
    for name in ("sbatch", "squeue", "scancel", "sinfo"):
        (jobs / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" "{MOCK}" {name} "$@"\n')
        (jobs / name).chmod(0o755)
    nodes = [f"{hosts[host]}={NETWORKS['ib0']}.{n}" for n, host in enumerate(HOSTS, 1) if n > 1]
    variables = {"MOCK_JOBS": str(jobs), "MOCK_HOSTS": " ".join(nodes)}
    yield (environment := os.environ | variables | {"PATH": f"{jobs}:{os.environ['PATH']}"})
    subprocess.run([jobs / "scancel", "--all"], env=environment, check=True)


@pytest.mark.slow
def test_a_run_outlives_a_host_and_gives_the_same_bits(finished, hosts, slurm, tmp_path):
    study, out = finished
    profile = "kind: slurm\nworkers: 2\ncores: 1\nmemory: 1GB\n"  # it names no interface
    (study.parent / "profiles/slurm/cluster.yaml").write_text(profile)
    options = ["--profile", "slurm", "--set", "replicates=1500", "--until", "summarise"]
    driver = subprocess.Popen(
        ["ip", "netns", "exec", hosts["head"], *command("run", study, "--out", out, *options)],
        env=slurm,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        wait_for(lambda: len(commits(out, "evaluate")) > 10 or driver.poll() is not None)
        for interface in NETWORKS:  # first, so that no one is told that its connections have ended
            ip(f"-n {hosts['switch']} link delete node1-{interface}")
        subprocess.run(["scancel", "0"], env=slurm, check=True)
        assert len(commits(out, "evaluate")) < 90
        assert driver.wait(timeout=200) == 0, driver.stderr.read()
    finally:
        driver.terminate()
        driver.communicate()

    for job in range(3):
        said = (out / f"logs/workers/{job}.log").read_text()
        assert re.search(rf"Start worker at: +tls://{NETWORKS['ib0']}\.{job + 2}:", said), said
        assert re.search(rf"connect to: +tls://{NETWORKS['ib0']}\.1:", said)
    run_here(study, tmp_path / "local", overrides={"replicates": 1500})
    assert_same_bits(cube(out), cube(tmp_path / "local"))

"""A very large study through the real driver, scheduler and stores, with waits for its kernels.

As under SLURM, the scheduler lives in the stage's process, and workers reach it over TLS.
"""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from commands import command, stage_seconds, timed
from table import Row

from fishmse.stages.stores import MP_BLOCK, REPLICATE_BLOCK

WAIT = 30e-6 * MP_BLOCK * REPLICATE_BLOCK  # seconds: about the size model's, over 25 years
# The command line, without its estimate of disk space, since only tokens are stored.
MAIN = """
from fishmse import cli
from fishmse.store import space
space.require_space = lambda *_: None
raise SystemExit(cli.main())
"""


class Driver:
    """Watches the process that does the stages, which is the workers' parent."""

    def __init__(self):
        self.process, self.memory, self.cpu = None, 0, 0.0

    def __call__(self, pid):
        with suppress(psutil.Error):
            if not self.process:
                children = psutil.Process(pid).children(recursive=True)
                parents = (c for c in children if "spawn_main" in _commands(c.children()))
                self.process = next(parents, None)
            if self.process:
                self.memory = max(self.memory, self.process.memory_info().rss)
                self.cpu = max(self.cpu, sum(self.process.cpu_times()[:2]))


def _commands(processes):
    return " ".join(word for process in processes for word in process.cmdline())


def _command(*arguments, **options):
    python, _, _, *words = command(*arguments, **options)
    return [python, "-c", MAIN, *words]


def wait(options):
    yield from _wait(options, 100_000, 1000, threads=200, processes=4)


def full_size(options):
    """Several minutes on two cores, nearly all of it in creating files and switching threads."""
    yield from _wait(options, 100_000, 10_000, threads=1000, processes=8)


def _wait(options, mps, replicates, *, threads, processes):
    if options.tiny:
        mps, replicates, threads, processes = 1000, 200, 16, 2
    out, profile, tasks = (options.scratch / name for name in ("wait", "profile", "tasks"))
    profile.mkdir(exist_ok=True)
    (profile / "cluster.yaml").write_text(f"kind: local\nprocesses: {processes}\n")
    levels = {"f": mps // 100, "precision": 100}
    grid = {name: (np.arange(count) / count).tolist() for name, count in levels.items()}
    settings = {"replicates": replicates, "years": 1, "conditioning.method": "priors"}
    settings["procedures"] = {"brule": {"class": "brule", **grid}}
    study = {"study": "example", "data": None, "overrides": settings}
    environment = os.environ | {
        "DASK_DISTRIBUTED__WORKER__PRELOAD": json.dumps(
            [str(Path(__file__).with_name("wait_preload.py").absolute())]
        ),
        "BENCHMARK_WAIT": str(WAIT),
        "BENCHMARK_TASKS": str(tasks),
    }
    timed(_command(study, out, "--until=replicates"), env=environment)
    tasks.unlink(missing_ok=True)
    driver, flags = Driver(), ("--until=evaluate", f"--profile={profile}")
    timed(_command(study, out, *flags, cores=threads), driver, env=environment)
    seconds = stage_seconds(out, "evaluate")
    again = timed(_command(study, out, *flags, cores=threads))

    count = tasks.stat().st_size
    (store,) = out.glob("store/evaluate-*")
    chunks, files = len(os.listdir(store / "commits")), sum(len(w[2]) for w in os.walk(store))
    name = f"Timed wait: {mps:,} MPs × {replicates:,} replicates on {threads:,} threads"
    yield Row(name, f"{chunks:,} chunks in {count:,} tasks and {files:,} files; {seconds:.0f} s")
    yield Row("Its driver's CPU time", f"{driver.cpu:.1f} s: {count / driver.cpu:,.0f} tasks/s")
    yield Row("Its driver's memory", f"{driver.memory / 1e9:.2f} GB")
    yield Row("Its rerun with nothing stale", f"{again.seconds:.1f} s")
    shutil.rmtree(out)

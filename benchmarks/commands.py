"""Whole commands, timed by the clock: they need a machine that is doing nothing else."""

import functools
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from closed_loop import seconds_a_quarter
from studies import size_study, ten_times_the_mps, with_settings
from table import Row

from fishmse.stages.stores import whole_blocks
from fishmse.study.experiment import Experiment

CORES = 2


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu: float
    memory: float  # bytes, at the peak of the largest of its processes


def timed(command, watch=None, **options):
    """`watch(pid)` is called while it runs."""
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        # A child inherits its parent's peak, so a small process stands between this one and it.
        process = subprocess.Popen(
            [sys.executable, "-S", "-c", _MEASURE, *map(str, command)],
            stdout=subprocess.PIPE,
            stderr=output,
            **options,
        )
        while watch and process.poll() is None:
            watch(process.pid)
            time.sleep(0.25)
        usage = process.communicate()[0]
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"{' '.join(map(str, command))[:300]} failed:\n{output.read()}")
    cpu, peak = map(float, usage.split())
    return Timing(
        time.perf_counter() - began, cpu, peak * (1 if sys.platform == "darwin" else 1024)
    )


_MEASURE = """
import os, sys
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, 2, 1)])
_, status, usage = os.wait4(child, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status != 0)
"""


def command(study, out, *flags, cores=CORES):
    words = [sys.executable, "-m", "fishmse", "run", study["study"], f"--out={out}", *flags]
    words += [f"--cores={cores}", *([f"--data={study['data']}"] if study["data"] else [])]
    return words + [f"--set={key}={json.dumps(v)}" for key, v in study["overrides"].items()]


def stage_seconds(out, stage):
    return json.loads((out / "run.json").read_text())["stages"][stage]["seconds"]


def _once(study, options):
    out = options.scratch / "once"
    timing = timed(command(study, out, *["--until=condition"] * options.tiny))
    shutil.rmtree(out)
    return timing


def _evaluations(study):
    experiment = Experiment.load(**study)
    return f"{experiment.mps:,} MPs × {experiment.study.replicates:,} replicates"


@functools.cache
def _whole(options):
    """The study as it comes, from an empty folder, with its kernels compiled."""
    seconds_a_quarter(options)
    out = options.scratch / "whole"
    return out, timed(command(size_study(options), out))


def _bytes(out):
    return sum(path.stat().st_size for path in out.rglob("*"))


def whole(options):
    out, run = _whole(options)
    experiment = Experiment.load(**size_study(options))
    quarters = (
        experiment.mps * whole_blocks(experiment.study.replicates) * experiment.study.years * 4
    )
    alone = seconds_a_quarter(options)["size"] * quarters / CORES
    size = _bytes(out)
    yield Row.at_most(
        f"`{experiment.study.name}`, whole command on {CORES} cores, against its closed loop alone",
        run.seconds / alone,
        1.6,
        "{:.2f}×",
        f"{run.seconds:.0f} s against {alone:.0f} s; {run.cpu:.0f} s of CPU, {size / 1e9:.1f} GB of disk",
    )


def statistics_only(options):
    kept, out = _bytes(_whole(options)[0]), options.scratch / "statistics"
    run = timed(command(with_settings(size_study(options), keep_trajectories=False), out))
    detail = f"{_bytes(out) / 1e9:.2f} GB against {kept / 1e9:.1f} GB, in {run.seconds:.0f} s"
    yield Row.at_most(
        "Its disk with `keep_trajectories: false`", _bytes(out) / kept, 0.1, "{:.1%}", detail
    )


def rerun(options):
    out, _ = _whole(options)
    empty = options.scratch / "empty"
    empty.mkdir()
    (empty / "Snakefile").write_text("rule all:\n    input: []\n")
    pairs = [
        (
            timed(command(size_study(options), out)).seconds,
            timed([sys.executable, "-m", "snakemake", "-n"], cwd=empty).seconds,
        )
        for _ in range(1 if options.tiny else 3)
    ]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    yield Row.at_most(
        "A rerun with nothing stale, against `snakemake -n` on an empty workflow",
        ours / theirs,
        2,
        "{:.1f}×",
        f"{ours:.2f} s against {theirs:.2f} s",
    )


def workers(options):
    """The evaluate stage alone, its start-up included. The two single runs go at the same time."""
    seconds_a_quarter(options)
    each = 50 if options.tiny else 100

    def evaluate(name, cores):
        out = options.scratch / name
        study = with_settings(size_study(options), replicates=each * cores)
        timed(command(study, out, "--until=evaluate", cores=cores))
        records = out.glob("store/evaluate-*/commits/*.json")  # they hold the chunks' checksums
        found = stage_seconds(out, "evaluate"), {path.read_text() for path in records}
        shutil.rmtree(out)
        return found

    with ThreadPoolExecutor(2) as pool:
        (one, chunks), (other, _) = pool.map(evaluate, ("one", "other"), (1, 1))
    both, more_chunks = evaluate("both", 2)
    if not chunks or not chunks < more_chunks:
        raise SystemExit("one worker and two gave different results")
    yield Row.at_least(
        "Two workers' throughput, against two independent one-core runs",
        (2 / both) / (1 / one + 1 / other),
        0.9,
        "{:.0%}",
        f"{both:.1f} s against {one:.1f} and {other:.1f} s, with the same bits",
    )


def tenfold(options):
    study = size_study(options)
    tenth = Experiment.load(**study).study.replicates // 10
    few = with_settings(study, replicates=50)
    many = ten_times_the_mps(few)
    large = _whole(options)[1]
    pairs = {
        "replicates": (study, large, _once(with_settings(study, replicates=tenth), options)),
        "MPs": (many, _once(many, options), _once(few, options)),
    }
    for axis, (larger, ten, one) in pairs.items():
        detail = f"{ten.seconds:.0f} s against {one.seconds:.0f} s"
        measure = f"Ten times the {axis}, to {_evaluations(larger)}: time"
        yield Row.at_most(measure, ten.seconds / one.seconds, 10.5, "{:.1f}×", detail)
        detail = f"from {one.memory / 1e9:.2f} GB"
        yield Row.at_most("Its largest process", ten.memory / 1e9, 1, "{:.2f} GB", detail)

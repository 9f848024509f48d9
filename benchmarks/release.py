"""This checkout beside release 0.1, whose source is taken from git. That needs `plotly` installed."""

import functools
import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
from pathlib import Path

from commands import Timing, command, stage_seconds, timed
from table import Row

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "d0528bb29253813141af7da89e04d6cfc2ffc72c"
SHARED = Path(os.environ.get("FISHMSE_SHARED", ROOT.parent / "shared"))
ORDINARY = SHARED / "cases" / "ordinary-study.yaml"
ONE_MP = {"procedures": {"reference": {"class": "mald2016"}}, "report": {}, "scenarios": {}}
# What any run must import, and any rerun that draws a report.
READING = (
    "numpy, scipy.special, pydantic, xarray, matplotlib.figure, matplotlib.backends.backend_pdf"
)
SNAKEMAKE = "import atexit, gc; gc.disable(); atexit.register(gc.freeze); import snakemake.__main__"
COMPUTING = f"{READING}, numba, distributed"


@functools.cache
def trees(options):
    """The release's, then this one, each compiled to bytecode as an installation is."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old := options.scratch / "release", filter="data")
    subprocess.run(
        [sys.executable, "-m", "compileall", "-q", old / "src", ROOT / "src"], check=True
    )
    return old, ROOT


def _variables(tree, cache=None):
    paths = os.pathsep.join([str(tree / "src"), os.environ.get("PYTHONPATH", "")])
    return os.environ | {"PYTHONPATH": paths} | ({"FISHMSE_CACHE": str(cache)} if cache else {})


def _run(tree, study, out, overrides=None, cache=None):
    words = command({"study": study, "data": None, "overrides": overrides or {}}, out)
    return timed(words, env=_variables(tree, cache))


def _row(measure, old, new, target, field="seconds"):
    then, now = (statistics.median(getattr(t, field) for t in runs) for runs in (old, new))
    return Row.at_least(measure, then / now, target, "{:.1f}×", f"{now:.3g} s against {then:.3g} s")


def ordinary(options):
    """Medians of three, after a round that compiles the kernels."""
    if options.tiny or not ORDINARY.is_file():
        return
    whole, again, out = ([], []), ([], []), options.scratch / "out"
    for _ in range(4):
        for tree, first, second in zip(trees(options), whole, again, strict=True):
            first.append(_run(tree, ORDINARY, out))
            second.append(_run(tree, ORDINARY, out, {"report.objectives.above_20.min": 0.8}))
            shutil.rmtree(out)
    old, new = (runs[1:] for runs in whole)
    yield _row("An ordinary study, whole command: elapsed time", old, new, 4)
    yield _row("Its CPU time", old, new, 4, "cpu")
    yield _row("Its rerun after changing one objective", *(runs[1:] for runs in again), 3)
    for what, libraries, runs in (("study", COMPUTING, old), ("rerun", READING, again[0][1:])):
        floor, then = _floor(libraries, options), statistics.median(run.cpu for run in runs)
        yield Row(
            f"The most that the {what} could gain, if it only imported its libraries and started Snakemake",
            f"{then / floor:.1f}× ({floor:.3g} s of CPU against {then:.3g} s)",
        )


def _floor(libraries, options):
    (empty := options.scratch / "floor").mkdir(exist_ok=True)
    (empty / "Snakefile").write_text("rule all:\n    input: []\n")
    importing = f"import gc, os; gc.disable(); import {libraries}; os._exit(0)"
    parts = ([sys.executable, "-c", code] for code in (importing, SNAKEMAKE))
    flags = ([], ["--cores=1", "--scheduler=greedy"])
    return sum(
        statistics.median(timed(part + more, cwd=empty).cpu for _ in range(3))
        for part, more in zip(parts, flags, strict=True)
    )


def example(options):
    """Each release's own example: medians of three, with an empty cache and then with that one."""
    cold, warm, drawing, out = ([], []), ([], []), ([], []), options.scratch / "out"
    for turn in range(0 if options.tiny else 3):
        for number, tree in enumerate(trees(options)):
            for runs in (cold, warm):
                cache = options.scratch / f"cache{turn}{number}"
                runs[number].append(_run(tree, "example", out, cache=cache))
                seconds = stage_seconds(out, "report")
                shutil.rmtree(out)
            drawing[number].append(Timing(seconds, 0, 0))
    if not options.tiny:
        yield _row("The first run of the example, with an empty cache", *cold, 2)
        compiling = statistics.median(
            a.seconds - b.seconds for a, b in zip(cold[1], warm[1], strict=True)
        )
        yield Row("Of that, compiling its kernels", f"{compiling:.3g} s")
        yield _row("Drawing its report", *drawing, 2)


def loops(options):
    """CPU time on one core: medians of five processes of each release, taken in turn."""
    script = Path(__file__).with_name("either_loop.py")
    age = [
        "skipjack-2016",
        json.dumps(ONE_MP | {"replicates": 4000}),
        *filter(None, [options.data]),
    ]
    cases = [("The skipjack age model's closed loop, with one MP", age, 4)]
    cases += [("The ordinary study's closed loop", [ORDINARY, "{}"], 8)] * ORDINARY.is_file()
    for measure, arguments, target in () if options.tiny else cases:
        found = ([], [])
        for _ in range(5):
            for tree, runs in zip(trees(options), found, strict=True):
                words = [sys.executable, script, *arguments]
                seconds = subprocess.check_output(words, env=_variables(tree))
                runs.append(Timing(float(seconds), 0, 0))
        yield _row(measure, *found, target)


def studies(options):
    """Both run the release's files, since the studies have grown since. It takes 20 minutes."""
    for name in () if options.tiny else ("porbeagle", "indicators", "swordfish"):
        study = trees(options)[0] / "config" / f"{name}.yaml"
        found, out = [], options.scratch / "out"
        for tree in trees(options):
            if name == "porbeagle":  # a small run compiles the model's kernels, and those of fits
                _run(tree, study, out, {"replicates": 50})
                shutil.rmtree(out)
            found.append([_run(tree, study, out)])
            shutil.rmtree(out)
        yield _row(f"`{name}`, whole command", *found, 4)

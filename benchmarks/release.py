"""This checkout beside release 0.1, whose source is taken from git. That needs `plotly` installed."""

import functools
import io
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


def _run(tree, study, out, overrides=None, cache=None):
    paths = os.pathsep.join([str(tree / "src"), os.environ.get("PYTHONPATH", "")])
    variables = {"PYTHONPATH": paths} | ({"FISHMSE_CACHE": str(cache)} if cache else {})
    words = command({"study": study, "data": None, "overrides": overrides or {}}, out)
    return timed(words, env=os.environ | variables)


def _row(measure, old, new, target, field="seconds"):
    then, now = (statistics.median(getattr(t, field) for t in runs) for runs in (old, new))
    return Row.at_least(measure, then / now, target, "{:.1f}×", f"{now:.1f} s against {then:.1f} s")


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
    cold, drawing = [], []
    for number, tree in enumerate(trees(options)):
        cold.append([_run(tree, "example", out, cache=options.scratch / f"cache{number}")])
        drawing.append([Timing(stage_seconds(out, "report"), 0, 0)])
        shutil.rmtree(out)
    yield _row("The first run of the example, with an empty cache", *cold, 2)
    yield _row("Drawing its report", *drawing, 2)


def studies(options):
    """Both run the release's files, since the studies have grown since. It takes half an hour."""
    for name in () if options.tiny else ("porbeagle", "indicators", "swordfish"):
        study, found, out = (
            trees(options)[0] / "config" / f"{name}.yaml",
            [],
            options.scratch / "out",
        )
        for tree in trees(options):
            found.append([_run(tree, study, out)])
            shutil.rmtree(out)
        yield _row(f"`{name}`, whole command", *found, 4)

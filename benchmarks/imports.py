"""Whole commands on imported assessments. They need the reference reports in $FISHMSE_SHARED."""

import gzip
import os
import shutil
from pathlib import Path

from commands import command, timed
from table import Row

ROOT = Path(__file__).resolve().parents[1]
REPORTS = Path(os.environ.get("FISHMSE_SHARED", ROOT.parent / "shared")) / "reference" / "ss3"
GIGABYTE = 1e9


def _run(path, options, overrides):
    out, study = options.scratch / "imported", {"study": path, "data": None, "overrides": overrides}
    timing = timed(command(study, out))
    shutil.rmtree(out)
    return timing


def _memory(what, timing):
    peak = timing.memory / GIGABYTE
    return Row.at_most(f"Memory, {what}", peak, 1, "{:.2f} GB", "the largest process")


def swordfish(options):
    if options.tiny or not REPORTS.is_dir():
        return
    rule = {"class": "Islope1", "index": "UJPLL_SE", "gain": [n / 250 for n in range(1, 501)]}
    overrides = {"procedures": {"rule": rule}, "replicates": 1000, "report.reference": None}
    run = _run(REPORTS / "iotc_swo", options, overrides)
    yield Row(
        "IOTC's swordfish, 500 MPs × 1,000 replicates × 30 years, whole command",
        f"{run.seconds:.0f} s ({run.cpu:.0f} s of CPU)",
    )
    yield _memory("for that", run)


def _copies(folder, count):
    """Each has a comment of its own, since identical reports are imported only once."""
    texts = [gzip.decompress(p.read_bytes()) for p in sorted(REPORTS.glob("tuna_grid/*/Report*"))]
    for number in range(count):
        (run := folder / f"run{number}").mkdir(parents=True)
        text = texts[number % len(texts)].replace(b"\n", b"\n#C copy %d\n" % number, 1)
        (run / "Report.sso").write_bytes(text)
    return folder


def grid(options):
    if options.tiny or not REPORTS.is_dir():
        return
    small, large = (
        _run(_copies(options.scratch / f"grid{count}", count), options, {"replicates": count})
        for count in (43, 432)
    )
    yield Row.at_most(
        "A grid of 432 runs against one of 43, with a replicate for each, whole command",
        large.cpu / small.cpu,
        10.5,
        "{:.1f}×",
        f"{large.cpu:.0f} s of CPU against {small.cpu:.0f} s",
    )
    yield _memory("for the grid of 432", large)

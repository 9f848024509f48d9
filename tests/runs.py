"""Running the pipeline in tests, and looking at what it left."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing, nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr

import fishmse
from fishmse.execution import run_snakemake
from fishmse.execution.environment import RUN_VARIABLE
from fishmse.execution.frozen_run import Request
from fishmse.execution.workers import Workers
from fishmse.stages.graph import perform

TINY = """\
name: tiny
replicates: 60
years: 8
procedures:
  status_quo: {class: constant_effort, effort: 1}
  rule: {class: brule, f: [0.1, 0.2, 0.3], threshold: [0.2, 0.3, 0.4]}
  index: {class: irate, multiplier: [0.8, 1]}
"""
COUNTED = ("condition", "replicates", "evaluate", "summarise")


def tiny_study(folder: Path) -> Path:
    """The example's stock under a few procedures."""
    path = fishmse.init(folder)
    text = path.read_text()
    path.write_text(TINY + text[text.index("data:") : text.index("procedures:")])
    return path


def edit(path: Path, old: str, new: str) -> None:
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def run_here(study, out, **options) -> dict[str, int]:
    """The real stages and Dask, in this process: it saves Snakemake's seconds of start-up."""

    def stages(command, folder, variables, *_):
        run = {RUN_VARIABLE: variables[RUN_VARIABLE]}
        with mock.patch.dict(os.environ, run), closing(Workers()) as workers:
            for name, marker in Request.read(folder).markers.items():
                if f"done/{marker}" in command and not folder.marker(marker):
                    perform(name, folder, int(command[-1]), workers)

    with mock.patch.multiple(run_snakemake, _follow=stages, serving=lambda *_: nullcontext({})):
        fishmse.run(study, out=out, **{"cores": 2, "until": "summarise"} | options)
    return computed(out)


def record(out) -> dict:
    return json.loads((Path(out) / "run.json").read_text())


def computed(out) -> dict[str, int]:
    """The stages of the last run that computed any chunk, with their counts."""
    counts = {name: stage["chunks_computed"] for name, stage in record(out)["stages"].items()}
    return {name: count for name, count in counts.items() if count}


def command(*arguments) -> list[str]:
    return [sys.executable, "-m", "fishmse", *map(str, arguments)]


def cli(*arguments, status=0, **options) -> subprocess.CompletedProcess:
    result = subprocess.run(
        command(*arguments), capture_output=True, text=True, timeout=400, **options
    )
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def cube(out) -> xr.Dataset:
    return xr.open_zarr(Path(out) / "performance.zarr", chunks=None).load()


def assert_same_bits(one: xr.Dataset, two: xr.Dataset) -> None:
    assert set(one.data_vars) == set(two.data_vars)
    assert list(one.mp.values) == list(two.mp.values)
    for name in one.data_vars:
        np.testing.assert_array_equal(one[name].values, two[name].values, err_msg=name, strict=True)


def commits(out, stage="*") -> dict[Path, int]:
    """Each committed chunk's record, with its inode, which changes if it is ever written again."""
    return {p: p.stat().st_ino for p in Path(out).glob(f"store/{stage}-*.zarr/commits/*.json")}


def wait_for(condition, seconds=180, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return value

"""The whole workflow, through Snakemake and the command line."""

import csv
import http.server
import os
import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from runs import assert_same_bits, cli, computed, cube, edit, record, run_here
from support import IOTC, ROOT

import fishmse
from fishmse.common.digests import file_checksum
from fishmse.execution.batching import Batcher
from fishmse.models.quarterly import iotc
from fishmse.procedures.library import skipjack
from fishmse.stages.published import cube as joining
from fishmse.store.chunks import FORMAT
from fishmse.study.experiment import Experiment
from fishmse.tables import files


def snakemake(*arguments, status=0):
    command = [sys.executable, "-m", "snakemake", *map(str, arguments)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=280)
    assert result.returncode == status, result.stderr
    return result.stdout + result.stderr


@pytest.mark.slow
def test_snakemake_itself_on_one_core_gives_the_bits_of_two(study, expected):
    out = study.parent / "out"
    given = ["--configfile", study, "--config", f"out={out}"]
    assert "rule evaluate" in snakemake("-n", *given)
    assert not out.exists()
    snakemake("--cores", 1, *given)
    assert computed(out)["evaluate"] == 6 and record(out)["complete"]
    assert_same_bits(cube(out), expected)
    assert "Nothing to be done" in snakemake("--cores", 2, *given)
    assert computed(out) == {}


@pytest.mark.slow
def test_snakemake_draws_the_graph_and_refuses_bad_settings():
    assert 'label = "summarise"' in snakemake("--dag")
    said = snakemake("-n", "--config", "replicate=3", status=2)
    assert "did you mean 'replicates'" in said and "Traceback" not in said


@pytest.mark.slow
def test_the_command_line_from_another_folder(study, expected, tmp_path):
    result = cli("run", study, cwd=tmp_path)
    assert "ILLUSTRATIVE" in result.stdout and "rule(f=0.3" in result.stdout
    assert "evaluate    done: 6 chunks computed" in result.stderr and "rule " not in result.stderr
    out = tmp_path / "results" / "tiny"
    assert_same_bits(cube(out), expected)
    shutil.rmtree(out / ".snakemake")
    assert "Nothing is stale" in cli("run", study, cwd=tmp_path).stderr


def test_the_cube_is_labelled(expected):
    assert dict(expected.mean_catch.sizes) == {"scenario": 1, "mp": 12, "replicate": 60}
    assert all(
        {"description", "units", "direction"} <= set(v.attrs) for v in expected.data_vars.values()
    )
    one = expected.sel(mp="rule(f=0.2, threshold=0.4)")
    assert (one["class"], one.f, one.threshold, one.limit, one.basis) == (
        "brule",
        0.2,
        0.4,
        0.05,
        "b0",
    )
    assert np.isnan(one.effort) and expected.attrs["format_version"] == FORMAT


def test_summary_trajectories_and_memory_agree_with_the_cube(undisturbed, expected):
    out, label = undisturbed.parent / "out", "rule(f=0.3, threshold=0.2)"
    values = expected.mean_catch.sel(mp=label).values[0].astype(float)
    with (out / "summary.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["mp"] == label)
    figures = [float(row[f"mean_catch{suffix}"]) for suffix in ("", "_se", "_q10")]
    assert figures == pytest.approx(
        [values.mean(), values.std(ddof=1) / 60**0.5, np.quantile(values, 0.1)]
    )
    annual = fishmse.open_trajectories(out, [label, "status_quo"])
    np.testing.assert_allclose(annual.catch.sel(mp=label).mean("year"), values, rtol=1e-6)
    name = expected.attrs["stores"]["evaluate"]["base"]["rule"]
    plain = xr.open_zarr(out / "store" / f"{name}.zarr").measures.sel(mp=label, measure="catch")
    np.testing.assert_array_equal(plain.T[:60], annual.catch.sel(mp=label))
    memory = fishmse.simulate(undisturbed, label, replicates=53)
    np.testing.assert_array_equal(memory.catch[:, 0], annual.catch[:53, 0])
    np.testing.assert_array_equal(memory.mean_catch[:, 0], values[:53])


@pytest.mark.slow
def test_grids_that_span_chunks_and_slabs_keep_their_order(finished, monkeypatch):
    study, out = finished
    monkeypatch.setattr(joining, "SLAB_VALUES", 100 * 60 * 34)
    catches = [1.0 + i for i in range(300)]
    overrides = {"procedures.index": {"class": "constant_catch", "catch": catches}}
    assert run_here(study, out, overrides=overrides)["evaluate"] == 4
    grid = cube(out).isel(scenario=0, mp=slice(10, None))
    np.testing.assert_allclose(grid.mean_catch, np.tile(catches, (60, 1)).T, rtol=1e-6)
    np.testing.assert_array_equal(grid.catch, catches)
    np.testing.assert_allclose(
        fishmse.open_trajectories(out, "index(catch=299)").catch, 299, rtol=1e-6
    )


@pytest.mark.parametrize("threads", [2, 1000])
def test_batches_hold_each_chunk_once_and_spare_the_scheduler(threads):
    items = [
        (store, (block, part)) for block in range(400) for store in "ab" for part in range(100)
    ]
    batcher, batches = Batcher([items[n : n + 2] for n in range(0, len(items), 2)]), []
    for batch in batcher.batches(lambda: threads):
        batches.append(batch)
        batcher.finished(batch, {store: 0.1 for store, _ in batch})
        if len(batches) == 150:
            batcher.abandon("a")
    given = [item for batch in batches for item in batch]
    assert [i for i in given if i[0] == "b"] == [i for i in items if i[0] == "b"]
    assert all(batch[0][1][1] % 2 == len(batch) % 2 == 0 for batch in batches)  # groups stay whole
    assert len(set(given)) == len(given) and all(s == "b" for b in batches[150:] for s, _ in b)
    assert len(batches) < len(given) / 4 and batcher.unfinished == 0
    # On average a task keeps a thread busy for as long as the scheduler takes to serve them all.
    assert 0.1 * len(given) / len(batches) > threads / 250
    assert len(batches[-2]) < len(batches[10])  # so that threads finish together


def test_an_exception_fails_its_entry_and_keeps_the_rest_and_the_old_cube(
    finished, expected, monkeypatch
):
    study, out = finished
    edit(study, "multiplier: [0.8, 1]", "multiplier: [0.7, 1]")
    edit(study, "f: [0.1,", "f: [0.15,")
    with monkeypatch.context() as patch:
        patch.setattr(skipjack, "catch_scalar", lambda data: 1 / 0)
        with pytest.raises(fishmse.FishmseError, match="base: index: ZeroDivisionError") as caught:
            run_here(study, out)
    assert caught.value.exit_status == 1
    assert_same_bits(cube(out), expected)
    assert fishmse.status(out).cube == "stale" and not record(out)["complete"]
    assert run_here(study, out) == {"evaluate": 2, "summarise": 4}


@pytest.mark.slow
def test_conditioning_that_accepts_nothing_gives_up_and_says_why(study):
    settings = [
        "--set",
        "conditioning.criteria.0.min=1.5",
        "--set",
        "conditioning.give_up_after=1500",
    ]
    said = cli("run", study, "--out", study.parent / "out", *settings, status=2).stderr
    assert (
        "gave up after 1,500 draws" in said and "100.0%  criterion 1: status at least 1.5" in said
    )


def test_someone_elses_files_are_not_overwritten(study, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(fishmse.InputError, match=r"holds summary\.csv"):
        fishmse.run(study, out=tmp_path)
    with pytest.raises(fishmse.InputError, match="already exists"):
        fishmse.init(study.parent)
    assert (tmp_path / "summary.csv").read_text() == "mine" and "tiny" in study.read_text()


def test_a_later_format_is_refused(finished):
    edit(finished[1] / "run.json", f'"format_version": {FORMAT}', '"format_version": 99')
    for action in (
        fishmse.open_results,
        fishmse.status,
        lambda out: fishmse.run(finished[0], out=out),
    ):
        with pytest.raises(fishmse.InputError, match="has format 99"):
            action(finished[1])


@pytest.mark.slow
def test_help_check_and_list_need_neither_numba_nor_dask():
    script = """if True:
        import contextlib, sys
        from fishmse.cli import main
        from fishmse.common.resources import built_in_studies
        with contextlib.suppress(SystemExit):
            main(["--help"])
        assert "numpy" not in sys.modules
        assert not any([main(["list"]), *(main(["check", name]) for name in built_in_studies())])
        assert not {"numba", "llvmlite", "dask", "distributed"} & set(sys.modules)
    """
    said = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert all(
        part in said for part in ("248 MPs", "Disk: about", "skipjack-2014", "irate", "kobe_green")
    )


@pytest.fixture
def server(tmp_path):
    """Serves the folder that it yields, on loopback."""
    (root := tmp_path / "served").mkdir()
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=root)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield root, f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_downloads_are_checked_and_cached(server, tmp_path, monkeypatch):
    release = iotc.RELEASES["iotc-skipjack-0.3"]
    served = {name: server[0] / release.commit / name for name in release.checksums}
    for name, path in served.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(name)
    checksums = {name: file_checksum(path) for name, path in served.items()}
    monkeypatch.setitem(iotc.RELEASES, "iotc-skipjack-0.3", replace(release, checksums=checksums))
    monkeypatch.setenv("FISHMSE_IOTC_URL", server[1])
    monkeypatch.setenv("FISHMSE_CACHE", str(tmp_path / "cache"))
    wanted = Experiment.load("skipjack-2015").files
    served["parameters/input/catches.tsv"].write_text("altered")
    with pytest.raises(fishmse.InputError, match="SHA-256 is not the pinned one"):
        files.download(wanted)
    assert not os.path.exists(wanted[0].path)
    served["parameters/input/catches.tsv"].unlink()
    with pytest.raises(fishmse.InputError, match=r"--data: 0\.3/parameters/input/catches\.tsv"):
        files.download(wanted)
    served["parameters/input/catches.tsv"].write_text("parameters/input/catches.tsv")
    files.download(wanted)
    shutil.rmtree(server[0])
    files.download(wanted)
    assert all(file.is_ready() for file in wanted)


@pytest.mark.slow
@pytest.mark.reference
def test_the_download_rule_gives_the_stores_that_data_does(server, tmp_path):
    shutil.copytree(IOTC / "0.3", server[0] / iotc.RELEASES["iotc-skipjack-0.3"].commit)
    environment = os.environ | {
        "FISHMSE_IOTC_URL": server[1],
        "FISHMSE_CACHE": str(tmp_path / "cache"),
    }
    given = [
        "run",
        "skipjack-2015",
        "--out",
        tmp_path / "out",
        "--set",
        "replicates=5",
        "--until",
        "condition",
    ]
    assert "download    done" in cli(*given, env=environment).stderr
    assert computed(tmp_path / "out") == {"condition": 1}
    assert "Nothing is stale" in cli(*given, "--data", IOTC).stderr

"""A study that keeps no trajectories has its statistics only in the cube, and loses nothing by it."""

import itertools
import os
import shutil

import numpy as np
import pytest
import xarray as xr
from runs import assert_same_bits, cli, commits, computed, cube, edit, run_here, tiny_study

import fishmse
from fishmse.stages.estimates import REPORT_BYTES, estimate
from fishmse.stages.graph import Plan
from fishmse.stages.published import cube as joining
from fishmse.stages.published import duplicates
from fishmse.store import chunks, holdings, zarr_format
from fishmse.store.chunks import Store
from fishmse.store.files import files_below
from fishmse.store.folder import Folder
from fishmse.study.experiment import Experiment

MORE = {"procedures.status_quo.effort": 2}
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    study = tiny_study(tmp_path_factory.mktemp("lean"))
    edit(study, "years: 8", "years: 8\nkeep_trajectories: false")
    run_here(study, study.parent / "out")
    return study.parent


@pytest.fixture
def lean(original, tmp_path):
    """Three entries, each with a block that the cube holds whole and one that it holds in part."""
    copy = shutil.copytree(original, tmp_path / "copy")
    return copy / "study.yaml", copy / "out"


def with_data(out):
    """The block of each summarised chunk whose statistics are in its store."""
    files = out.glob("store/summarise-*/statistics/c.*")
    return sorted(int(file.name.split(".")[2]) for file in files)


def summarising(out, **options):
    return next(s for s in fishmse.status(out, **options).stages if s.name == "summarise")


def assert_same_results(out, other):
    assert_same_bits(cube(out), cube(other))
    flags = [xr.open_zarr(o / "performance.zarr", group="yearly").load() for o in (out, other)]
    xr.testing.assert_identical(*flags)
    assert (out / "summary.csv").read_bytes() == (other / "summary.csv").read_bytes()
    assert not fishmse.status(out, verify=True).damaged


@slow
def test_only_what_the_cube_lacks_stays_in_the_stores(lean, undisturbed):
    study, out = lean
    assert with_data(out) == [1, 1, 1]
    assert not list(out.glob("store/summarise-*/**/zarr.json"))  # or xarray would read NaN
    assert_same_results(out, undisturbed.parent / "out")
    assert summarising(out).state == "done" and not fishmse.clean(out)
    assert run_here(study, out) == {}
    assert with_data(undisturbed.parent / "out") == [0, 0, 0, 1, 1, 1]


@slow
def test_only_what_is_new_is_computed(lean, tmp_path, capsys):
    study, out = lean
    edit(study, "procedures:", "procedures:\n  first: {class: constant_effort, effort: [2, 3]}")
    assert (summarising(out).stored, summarising(out).needed) == (6, 8)
    fishmse.run(study, out=out, dry_run=True)
    assert "6 of 8 chunks" in capsys.readouterr().out and with_data(out) == [1, 1, 1]
    assert run_here(study, out) == {"summarise": 2}
    edit(study, "replicates: 60", "replicates: 150")
    assert run_here(study, out)["summarise"] == 4 and with_data(out) == []
    run_here(study, tmp_path / "afresh", overrides={"keep_trajectories": True})
    assert_same_results(out, tmp_path / "afresh")


@slow
@pytest.mark.parametrize(
    "change", [MORE, {"replicates": 7}, {"statistics.baseline_catch": 123}], ids=str
)
def test_a_change_undone_computes_nothing(lean, original, change):
    study, out = lean
    before = commits(out, "summarise")
    run_here(study, out, overrides=change)
    assert not fishmse.status(out, verify=True).damaged
    assert run_here(study, out) == {}
    assert before.items() <= commits(out, "summarise").items()
    assert_same_results(out, original / "out")
    fishmse.clean(out, confirm=True)
    assert with_data(out) == [1, 1, 1] and summarising(out, verify=True).state == "done"


@slow
def test_clean_spares_what_only_a_stale_cube_holds(lean):
    study, out = lean
    edit(study, "effort: 1", "effort: 2")
    assert not fishmse.clean(out, confirm=True)
    edit(study, "effort: 2", "effort: 1")
    assert summarising(out).state == "done"


@slow
def test_trajectories_can_be_switched_on_and_off(lean, undisturbed):
    study, out = lean
    kept = undisturbed.parent / "out"
    for _ in range(2):
        assert "summarise" not in run_here(study, out, overrides={"keep_trajectories": True})
        for store in kept.glob("store/summarise-*"):
            xr.testing.assert_identical(
                xr.open_zarr(out / "store" / store.name), xr.open_zarr(store)
            )
        assert run_here(study, out) == {} and with_data(out) == [1, 1, 1]
        assert not list(out.glob("store/summarise-*/**/zarr.json"))
        assert_same_results(out, kept)


@slow
def test_scenarios_and_chunks_that_straddle_slabs(study, tmp_path, monkeypatch):
    """The long entry has two parts, and neither begins where a slab does."""
    monkeypatch.setattr(duplicates, "SLAB_VALUES", 1)
    settings = {
        "replicates": 100,
        "years": 3,
        "procedures.rule.f": np.linspace(0.1, 0.5, 90).round(4).tolist(),
        "scenarios": {
            "base": None,
            "over": {"role": "robustness", "set": {"model.future.overcatch": 1.5}},
        },
    }
    out, kept = tmp_path / "out", tmp_path / "kept"
    run_here(study, kept, overrides=settings)
    run_here(study, out, overrides=settings | {"keep_trajectories": False})
    assert cube(out).sizes["mp"] > joining.MP_BLOCK and with_data(out) == []
    assert "summarise" not in run_here(study, out, overrides=settings)
    for file in kept.glob("store/summarise-*/*/c.*"):
        assert (out / file.relative_to(kept)).read_bytes() == file.read_bytes()
    assert_same_results(out, kept)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


DAMAGES = {
    "a bit": lambda cube: flip(cube / "mean_catch/c.0.0.0"),
    "a flag": lambda cube: next(cube.glob("yearly/*/c.0.0.0.0")).unlink(),
    "swapped": lambda cube: shutil.copy(cube / "mean_status/c.0.0.0", cube / "mean_catch"),
    "its list": lambda cube: flip(cube / holdings.NAME),
    "its checksums": lambda cube: flip(cube / "checksums.json"),
    "its metadata": lambda cube: flip(cube / "zarr.json"),
    "all": shutil.rmtree,
}


@slow
@pytest.mark.parametrize("how", DAMAGES)
def test_a_damaged_cube_is_computed_again(lean, original, how):
    study, out = lean
    plan = Plan(Experiment.load(study))
    assert estimate(plan, Folder(out)).core_seconds == 0
    DAMAGES[how](out / "performance.zarr")
    assert (summarising(out).state, summarising(out).stored) == ("stale", 3)
    assert estimate(plan, Folder(out)).core_seconds > 0
    if how in ("a bit", "all"):
        assert sum("chunk 0.0" in name for name in fishmse.status(out, verify=True).damaged) == 3
    assert run_here(study, out) == {"summarise": 3} and with_data(out) == [1, 1, 1]
    assert_same_results(out, original / "out")


@slow
@pytest.mark.parametrize(("file", "lost"), [("mean_catch/c.0.0.0", 3), ("entry/c.0", 0)])
def test_the_report_mends_damage_that_only_a_full_reading_finds(
    lean, original, monkeypatch, file, lost
):
    study, out = lean
    monkeypatch.setattr("fishmse.store.files.SMALL", 0)
    flip(out / "performance.zarr" / file)
    assert summarising(out).state == "done"
    assert run_here(study, out, until=None).get("summarise", 0) == lost
    assert with_data(out) == [1, 1, 1]
    assert_same_results(out, original / "out")


@slow
def test_a_chunk_that_the_cube_would_not_give_back_is_kept(lean, monkeypatch):
    study, out = lean
    declare = holdings.declare

    def reversed_rows(path, arrays, places):
        declare(path, {name: paths[::-1] for name, paths in arrays.items()}, places)

    monkeypatch.setattr(holdings, "declare", reversed_rows)
    run_here(study, out, overrides={"replicates": 50})
    assert with_data(out) == [0, 0, 0, 1, 1, 1]


@slow
def test_a_kill_at_any_write_loses_nothing(lean, original, tmp_path, monkeypatch):
    """The folder is copied before each step of restoring, publishing and dropping, and resumed."""
    study, out = lean
    run_here(study, out, overrides={"replicates": 50}, until="evaluate")
    copies, busy = [], []

    def watched(real):
        def step(*paths, **options):
            target = str(paths[-1])
            telling = "summarise-" in target or target.endswith("performance.zarr")
            if telling and target.startswith(str(out)) and not busy:
                busy.append(True)
                ignored = shutil.ignore_patterns("lock")
                copies.append(shutil.copytree(out, tmp_path / str(len(copies)), ignore=ignored))
                busy.clear()
            return real(*paths, **options)

        return step

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, watched(getattr(os, name)))
        run_here(study, out, overrides={"replicates": 50}, cores=1)

    def state(copy):
        files = copy.glob("store/summarise-*/*/c.0.0.0")
        marker = Folder(copy).cube_marker()
        return marker, sorted(f for f in map(str, (f.relative_to(copy) for f in files)))

    distinct = [next(same) for _, same in itertools.groupby(copies, state)]
    assert len(distinct) >= 14  # six files restored, two renames, and six files dropped
    for copy in distinct:
        assert run_here(study, copy) == {} and with_data(copy) == [1, 1, 1]
        assert_same_results(copy, original / "out")


@slow
def test_a_change_that_failed_and_is_undone_leaves_no_duplicates(lean, original, monkeypatch):
    study, out = lean
    cli("run", study, "--out", out)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(joining, "create", lambda *_: 1 / 0)
        run_here(study, out, overrides=MORE)
    assert with_data(out).count(0) == 4
    cli("run", study, "--out", out)
    assert computed(out) == {} and (out / "report.html").exists()
    fishmse.clean(out, confirm=True)
    assert with_data(out) == [1, 1, 1]
    assert_same_results(out, original / "out")


@slow
def test_the_estimate_covers_the_peak(lean, monkeypatch):
    study, out = lean
    edit(study, "replicates: 60", "replicates: 1000")
    run_here(study, out)
    edit(study, "effort: 1", "effort: 2")

    def size():
        tops = [*out.glob("store/summarise-*"), *out.glob("**/performance.zarr")]
        return sum(file.stat().st_size for top in tops for file in files_below(top))

    needed = estimate(Plan(Experiment.load(study)), Folder(out)).bytes - REPORT_BYTES
    before, sizes, publish = size(), [], Folder.publish
    monkeypatch.setattr(Folder, "publish", lambda *args: (sizes.append(size()), publish(*args)))
    run_here(study, out)
    assert needed / 2 < max(sizes) - before <= needed


def test_a_chunk_is_restored_under_another_compressor(tmp_path, monkeypatch):
    store, values = Store(tmp_path / "s.zarr"), np.arange(600, dtype="f4").reshape(2, 100, 3)
    dims = ("row", "replicate", "mp")
    pieces = {"full": (dims, values), "empty": (dims, np.empty((0, 100, 3), "u1"))}
    with monkeypatch.context() as patch:
        patch.setattr(chunks, "cpu", lambda: "the first")
        store.write((0, 1), dims[1:], {"mp": 4}, pieces)
    store.drop((0, 1))
    assert store.dropped_bytes((0, 1)) and not store.has((0, 1))
    assert not store.restore((0, 1), {"full": values[:1]}) and not store.restore((0, 1), {})
    monkeypatch.setitem(zarr_format.BLOSC, "cname", "zstd")
    assert store.restore((0, 1), {"full": values}) and store.cpus() == {"the first"}
    np.testing.assert_array_equal(store.read((0, 1))["full"], values, strict=True)

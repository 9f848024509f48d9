"""A reader gets the right values or a FishmseError, whatever happens to the files."""

import errno
import random
import shutil
import tarfile
from pathlib import Path
from unittest import mock

import pytest
import xarray as xr
from runs import edit, run_here
from support import ROOT

import fishmse
from fishmse.store import checksums, files
from fishmse.store.folder import Folder
from fishmse.store.results import diagnostics_of, record_of, trajectories_of
from fishmse.store.upkeep import verify

pytestmark = pytest.mark.slow

STUDY = ROOT / "tests" / "formats" / "study.yaml"
LABELS = ["fixed(f=0.4)"]
READERS = {
    "cube": lambda out: fishmse.open_results(out).load(),
    "diagnostics": lambda out: fishmse.open_diagnostics(out, scenario="overcatch"),
    "trajectories": lambda out: fishmse.open_trajectories(out, LABELS),
    "indicators": fishmse.open_indicators,
    "choice": fishmse.choose,
}
# Which of them open a file, by the first part of its path.
OPENED_BY = {
    "performance.zarr": ["cube"],
    "diagnostics.zarr": ["diagnostics"],
    "indicators.zarr": ["indicators"],
    "store": ["trajectories"],
    "run.json": ["choice"],
}
NOT_RESULTS = (".run", ".snakemake", "logs", "export")


def results_in(out):
    found = (path.relative_to(out) for path in files.files_below(out))
    return [path for path in found if path.parts[0] not in NOT_RESULTS]


def damages(out, path):
    """Deleted, emptied, and swapped for the file of other content that is most like it."""
    content = (out / path).read_bytes()

    def unlike(other):
        return (
            other.name != path.name,
            other.parts[0] != path.parts[0],
            abs((out / other).stat().st_size - len(content)),
        )

    others = ((out / other).read_bytes() for other in sorted(results_in(out), key=unlike))
    return {"deleted": None, "emptied": b"", "swapped": next(c for c in others if c != content)}


def harm(path, content):
    path.unlink() if content is None else path.write_bytes(content)


def sweep(out, paths, readers, verified=lambda path: True):
    """Damages each file in each way in turn. Returns how many readings ended in an error."""
    right, errors = {name: read(out) for name, read in READERS.items()}, 0
    for path in paths:
        before = {
            p: p.read_bytes()
            for p in [out / path, *out.glob("done/*"), *out.glob("store/*/commits/*")]
        }
        for how, content in damages(out, path).items():
            harm(out / path, content)
            for name in readers(path):
                try:
                    found = READERS[name](out)
                except fishmse.FishmseError:
                    errors += 1
                else:
                    assert found.identical(right[name]), (path, how, name)
            if verified(path):
                assert verify(Folder(out))[0], (path, how)
            for file, kept in before.items():
                if files.read_bytes(file) != kept:
                    file.write_bytes(kept)
    return errors


def one_of_each_kind(out):
    """Files that differ only in their array, group or store are of a kind."""
    paths = results_in(out)
    random.Random(1).shuffle(paths)
    label = {"year", "measure", "mp", "commits"}
    return sorted(
        {
            (
                p.parts[0],
                p.parts[1:2] and p.parts[1].partition("-")[0] * (p.parts[0] in ("store", "done")),
                len(p.parts),
                p.suffix == ".json" and p.name[:4],
                *label & set(p.parts),
            ): p
            for p in paths
        }.values()
    )


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    out = tmp_path_factory.mktemp("small") / "out"
    run_here(STUDY, out, cores=1, until=None)
    return out


@pytest.mark.long
def test_each_kind_of_file_deleted_emptied_and_swapped(small, tmp_path):
    out = shutil.copytree(small, tmp_path / "out")

    def readers(path):
        idle = path.parts[0] == "store" and not path.parts[1].startswith("evaluate")
        return [] if idle else OPENED_BY.get(path.parts[0], [])

    assert sweep(out, one_of_each_kind(out), readers) > 20


@pytest.mark.parametrize("how", ["deleted", "swapped"])
def test_the_next_run_mends_every_kind(small, tmp_path, how):
    out = shutil.copytree(small, tmp_path / "out")
    for path, content in {
        path: damages(out, path)[how] for path in one_of_each_kind(out) if path.parts[0] != "done"
    }.items():
        harm(out / path, content)
    assert fishmse.status(out, verify=True).damaged
    run_here(STUDY, out, cores=1, until=None)
    assert not fishmse.status(out, verify=True).damaged
    assert results_in(out) == results_in(small)
    assert all(read(out).identical(read(small)) for read in READERS.values())


@pytest.mark.parametrize("name", ["year/c.0", "measure/c.0", "zarr.json", checksums.NAME])
def test_a_stores_lost_label_is_an_error_until_the_next_run(finished, expected, name):
    study, out = finished
    right = fishmse.open_trajectories(out, "status_quo")
    (
        Folder(out).store(expected.attrs["stores"]["evaluate"]["base"]["status_quo"]).path / name
    ).unlink()
    with pytest.raises(fishmse.FishmseError, match="missing or damaged"):
        fishmse.open_trajectories(out, "status_quo")
    assert [file for file in fishmse.status(out, verify=True).damaged if file.endswith(name)]
    assert run_here(study, out) == {}
    xr.testing.assert_identical(fishmse.open_trajectories(out, "status_quo"), right)


def test_chunks_that_end_in_their_own_checksum_are_told_apart():
    one, two = (c + files.fingerprint(c)[1].to_bytes(4, "little") for c in (b"one", b"two"))
    assert files.fingerprint(one)[:2] == files.fingerprint(two)[:2]
    assert not files.agrees(files.fingerprint(one), files.fingerprint(two))


def test_results_opened_before_a_rerun_never_give_its_values(finished, expected):
    study, out = finished
    before, choice = fishmse.open_results(out), fishmse.choose(out)
    annual = trajectories_of(before, out, ["status_quo"], None)
    changed = {"procedures.status_quo.effort": 2, "report.objectives": {"above_20": {"max": 0}}}
    run_here(study, out, overrides=changed, until="evaluate")
    xr.testing.assert_identical(
        fishmse.choose(out), choice
    )  # by the settings that go with the cube
    run_here(study, out, overrides=changed)
    for read in (
        before.mean_catch.load,
        lambda: diagnostics_of(before, out, None),
        lambda: record_of(before, out),
    ):
        with pytest.raises(fishmse.FishmseError, match="replaced by a later run"):
            read()
    xr.testing.assert_identical(trajectories_of(before, out, ["status_quo"], None), annual)


def test_format_1_is_checked_as_far_as_it_can_be(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "formats" / "format-1.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(out := tmp_path / "results")
    for path in (*out.glob("store/evaluate-*/year/c/0"), out / "diagnostics.zarr/1/b0/c/0"):
        path.unlink()
    assert "format 1, where this cannot check" in str(fishmse.status(out, verify=True))
    for name in ("trajectories", "diagnostics"):
        with pytest.raises(fishmse.FishmseError, match="missing or damaged"):
            READERS[name](out)


def test_a_copy_is_judged_by_its_own_study(finished, tmp_path):
    copy = shutil.copytree(finished[0].parent, tmp_path / "elsewhere" / "project")
    edit(copy / "study.yaml", "years: 8", "years: 9")
    status = fishmse.status(copy / "out")
    assert status.cube == "stale" and f"the study {copy / 'study.yaml'}" in str(status)
    alone = fishmse.status(shutil.copytree(copy / "out", tmp_path / "alone"))
    assert alone.cube == "current" and f"the study {finished[0]}" in str(alone)


def test_a_file_that_nfs_calls_stale_is_read_again(tmp_path, monkeypatch):
    answers = [b'{"a": 1}', OSError(errno.ESTALE, "Stale file handle")]
    monkeypatch.setattr(Path, "read_bytes", mock.Mock(side_effect=answers[::-1]))
    assert files.read_json(tmp_path / "holder.json") == {"a": 1}

"""Our writer and reader of zarr files, each against xarray with the zarr library."""

import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import fishmse
from fishmse.common.arrays import text
from fishmse.store import checksums, datasets
from fishmse.store.checked_zarr import checked
from fishmse.store.files import file_fingerprint, files_below
from fishmse.store.folder import Folder

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
SHAPE = (3, 11, 7)


def awkward():
    values = np.random.default_rng(1).normal(size=SHAPE)
    values[1, :4] = np.nan  # whole chunks of it, which zarr does not write
    return xr.Dataset(
        {
            "cube": (("a", "b", "c"), values.astype("f4"), {"units": "t", "years": [1, 2]}),
            "turned": (("c", "b"), values[0].T),
            "flag": ("b", values[0, :, 0] > 0),
            "zeros": ("b", np.zeros(11, np.uint8)),
            "one": ((), 2.5),
            "none": (("a", "d"), np.zeros((3, 0))),
            "words": (("a", "e"), text([["", "é, ß"], ["a\nb", "x"], ["y", ""]])),
        },
        {"a": text(["p", "", "Côte"]), "b": np.arange(11), "weight": ("a", [0.5, np.nan, 0])},
        {"format_version": 2, "nested": {"x": [None, True]}},
    )


def theirs(path, group=None):
    found = xr.open_zarr(path, group=group, chunks=None, consolidated=True).load()
    texts = {n: v for n, v in found.variables.items() if v.dtype.kind == "T"}
    return found.assign({n: (v.dims, v.values.astype(object), v.attrs) for n, v in texts.items()})


def ours(path, group=""):
    return datasets.open_group(checked(Folder(path.parent), path), group)


def test_zarr_reads_what_we_write(tmp_path):
    datasets.save(path := tmp_path / "a.zarr", {"": awkward(), "inner": awkward().isel(c=0)})
    for read in (theirs, ours):
        xr.testing.assert_identical(read(path), awkward())
        xr.testing.assert_identical(read(path, "inner"), awkward().isel(c=0))
        assert dict(read(path).dtypes) == dict(awkward().dtypes)


@pytest.fixture(scope="module")
def written_by_zarr(tmp_path_factory):
    path = tmp_path_factory.mktemp("zarr") / "a.zarr"
    awkward().to_zarr(path, zarr_format=3, encoding={"cube": {"chunks": (1, 4, 3)}})
    files = {p.relative_to(path).as_posix(): file_fingerprint(p) for p in files_below(path)}
    checksums.write(path, files)
    return path


def test_we_read_what_zarr_writes(written_by_zarr):
    xr.testing.assert_identical(pickle.loads(pickle.dumps(ours(written_by_zarr))), awkward())


def keys(length):
    position = st.integers(-length, length - 1)
    forwards = st.slices(length).map(lambda s: slice(s.start, s.stop, abs(s.step or 1)))
    backwards = st.just(slice(None, None, -2))
    return position | forwards | backwards | st.lists(position, min_size=1, max_size=6)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(key=st.tuples(*map(keys, SHAPE)))
def test_any_part_of_a_chunked_array_is_read(written_by_zarr, key):
    part = datasets.open_variable(checked(None, written_by_zarr), "cube")[key]
    xr.testing.assert_identical(part, awkward().cube.variable[key])


def test_zarr_reads_a_run_as_we_do(finished):
    _, out = finished
    cube = fishmse.open_results(out)
    xr.testing.assert_identical(theirs(out / "performance.zarr"), cube)
    assert list(theirs(out / "performance.zarr")) == list(cube) == sorted(cube, key=str.casefold)
    xr.testing.assert_identical(
        theirs(out / "diagnostics.zarr", "0"), fishmse.open_diagnostics(out)
    )

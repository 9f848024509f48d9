"""xarray's datasets, as zarr groups: written whole, and read lazily from checked files."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from fishmse.common.arrays import Array
from fishmse.store import checksums, zarr_format
from fishmse.store.checked_zarr import CheckedFiles
from fishmse.store.files import fingerprint, write_atomically
from fishmse.store.zarr_format import Metadata

COORDINATES = "coordinates"  # the attribute that names those which are not dimensions


def save(
    path: Path, groups: Mapping[str, xr.Dataset], later: Mapping[str, Metadata] | None = None
) -> None:
    """Writes a new dataset, whose root is the group "". Others write the chunks of those `later`."""
    nodes, files = dict(later or {}), dict[str, bytes]()
    for place, dataset in groups.items():
        prefix = f"{place}/" if place else ""
        for name, variable in dataset.variables.items():
            node = f"{prefix}{name}"
            nodes[node], chunk = zarr_format.whole_array(
                variable.dims, variable.values, variable.attrs
            )
            files |= {f"{node}/{file}": content for file, content in chunk.items()}
        others = " ".join(str(name) for name in dataset.coords if name not in dataset.dims)
        nodes[place] = zarr_format.group(dataset.attrs | ({COORDINATES: others} if others else {}))
    files |= zarr_format.metadata_files(nodes)
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path / name, content)
    checksums.write(path, {name: fingerprint(content) for name, content in files.items()})


def open_group(files: CheckedFiles, group: str = "") -> xr.Dataset:
    """Its coordinates are read now, and the rest when they are first needed."""
    source: Any = files
    found = xr.open_dataset(source, engine=_Backend, group=group)
    for name in found.coords:
        found.variables[name].load()
    return found


def open_variable(files: CheckedFiles, path: str) -> xr.Variable:
    """Lazily."""
    metadata = files.nodes[path]
    ours = (COORDINATES, "_FillValue")  # which is NaN, where format 1 has it
    dims, chunks = metadata.get("dimension_names") or (), zarr_format.chunk_shape(metadata)
    return xr.Variable(
        dims,
        indexing.LazilyIndexedArray(_Chunks(files, path)),
        {name: value for name, value in metadata["attributes"].items() if name not in ours},
        {"chunks": chunks, "preferred_chunks": dict(zip(dims, chunks, strict=True))},
    )


class _Backend(BackendEntrypoint):
    def open_dataset(  # type: ignore[override]
        self, files: CheckedFiles, *, group: str, drop_variables: None = None
    ) -> xr.Dataset:
        attributes, variables = dict(files.nodes[group]["attributes"]), {}
        coordinates = set(attributes.pop(COORDINATES, "").split())
        for path, node in files.nodes.items():
            parent, _, name = path.rpartition("/")
            if parent == group and node["node_type"] == "array":
                variables[name] = open_variable(files, path)
                coordinates.update(node["attributes"].get(COORDINATES, "").split())
        coordinates |= {name for name, v in variables.items() if v.dims == (name,)}
        coords = {name: variables.pop(name) for name in [*variables] if name in coordinates}
        return xr.Dataset(variables, coords, attributes)


class _Chunks(BackendArray):
    def __init__(self, files: CheckedFiles, path: str) -> None:
        self._files, self._path, self._metadata = files, path, files.nodes[path]
        self.shape = tuple(self._metadata["shape"])
        self.dtype = zarr_format.dtype_of(self._metadata)

    def __deepcopy__(self, _: Any) -> "_Chunks":
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Along each axis, `key` has a position, a slice, or positions in rising order."""
        picked = list(map(_positions, key, self.shape))
        values = np.empty(list(map(len, picked)), self.dtype)
        widths = zarr_format.chunk_shape(self._metadata)
        for parts in itertools.product(*map(_by_chunk, picked, widths)):
            name = zarr_format.chunk_name(self._metadata, [number for number, _, _ in parts])
            chunk = zarr_format.decode(self._metadata, self._files.read(f"{self._path}/{name}"))
            for axis, (_, within, _) in enumerate(parts):
                before: Any = (slice(None),) * axis
                chunk = chunk[*before, within]
            targets: Any = [target for _, _, target in parts]
            values[*targets, ...] = chunk
        return values.squeeze(tuple(a for a, part in enumerate(key) if np.isscalar(part)))


def _positions(part: Any, length: int) -> range | Array:
    if isinstance(part, np.ndarray):
        return np.asarray(np.arange(length)[part])
    found = range(length)[part]
    return found if isinstance(found, range) else range(found, found + 1)


def _by_chunk(positions: range | Array, width: int) -> list[tuple[int, Array | slice, slice]]:
    """For each run of positions in one chunk: its number, their places in it, and in the result."""
    if isinstance(positions, range) and positions and positions.step == 1:
        first, stop = positions.start, positions.stop
        edges = [first, *range(first - first % width + width, stop, width), stop]
        return [
            (a // width, slice(a % width, a % width + b - a), slice(a - first, b - first))
            for a, b in itertools.pairwise(edges)
        ]
    numbers, within = np.divmod(np.asarray(positions, int), width)
    starts = np.flatnonzero(np.diff(numbers, prepend=-1)).tolist()
    runs = []
    for start, stop in itertools.pairwise([*starts, len(numbers)]):
        places = within[start:stop]
        together = (np.diff(places) == 1).all()
        run = slice(places[0], places[-1] + 1) if together else places
        runs.append((int(numbers[start]), run, slice(start, stop)))
    return runs

"""A zarr store that is filled one chunk at a time, by any number of writers.

A task encodes each of its arrays as one zarr chunk file, then commits them all by renaming a record
of their checksums into `commits/`. A chunk counts only while its files match that record. The zarr
metadata is written last, by `finalise`, so no reader ever takes a missing chunk for fill values.
"""

import os
import platform
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.digests import digest
from fishmse.common.errors import InputError
from fishmse.store import checksums, zarr_format
from fishmse.store.files import (
    agrees,
    fingerprint,
    matches,
    read_bytes,
    read_json,
    read_sealed,
    write_atomically,
    write_json,
    write_sealed,
)

FORMAT = 2
Chunk = tuple[int, ...]
# What a task returns: for each array, the names of its axes and its values.
Pieces = Mapping[str, tuple[tuple[str, ...], Array]]


class DamagedChunk(Exception):
    """A chunk is missing, or is not what was committed."""


@cache
def versions() -> dict[str, str]:
    """Of the libraries whose arithmetic a store depends on."""
    return {name: version(name) for name in ("numpy", "numba", "scipy")}


@cache
def cpu() -> str:
    """This machine's kind. Another may round differently."""
    lines = read_bytes(Path("/proc/cpuinfo")).decode(errors="replace").splitlines()
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path

    def info(self) -> dict[str, Any] | None:
        return read_sealed(self.path / "store.json", self.path.name, "recipe")

    def _write_info(self, info: Mapping[str, Any]) -> None:
        write_sealed(self.path / "store.json", self.path.name, info)

    def describe(self, label: str, recipe: Mapping[str, Any]) -> None:
        """Creates the store, or brings its label up to date."""
        stored = self.info() or {"format_version": FORMAT, "versions": [versions()]}
        if stored.get("format_version") != FORMAT:
            raise InputError(
                f"{self.path}: has format {stored.get('format_version')}, not {FORMAT}"
            )
        (self.path / "commits").mkdir(parents=True, exist_ok=True)
        if stored.get("label") != label:
            self._write_info(stored | {"label": label, "recipe": recipe})

    def prepare_to_extend(self, allow_mixed: bool) -> None:
        info = self.info()
        if info is None or versions() in info["versions"]:
            return
        started = any((self.path / "commits").glob("*.json"))
        if started and not allow_mixed:
            then, now = (
                ", ".join(map(" ".join, v.items())) for v in (info["versions"][0], versions())
            )
            raise InputError(
                f"{self.path} was begun under {then}, and would be extended under {now}, which may "
                "round differently. Restore those versions, use another --out, or accept the mixture "
                "with --allow-mixed-versions"
            )
        info["versions"] = [*info["versions"], versions()] if started else [versions()]
        self._write_info(info)

    def _record_path(self, chunk: Chunk) -> Path:
        return self.path / "commits" / f"{'.'.join(map(str, chunk))}.json"

    def _record(self, chunk: Chunk) -> dict[str, Any] | None:
        record = read_json(self._record_path(chunk)) or {}
        arrays = record.get("arrays")
        return arrays if record.get("seal") == digest([self.path.name, chunk, arrays]) else None

    def committed(self) -> list[Chunk]:
        stems = (path.stem.split(".") for path in (self.path / "commits").glob("*.json"))
        return sorted(tuple(map(int, parts)) for parts in stems if all(map(str.isdecimal, parts)))

    def has(self, chunk: Chunk, *, thorough: bool = True) -> bool:
        record = self._record(chunk)
        return record is not None and all(
            matches(self.path / array["file"], array["fingerprint"], thorough=thorough)
            for array in record.values()
        )

    def cpus(self) -> set[str]:
        """The kinds that computed its chunks."""
        records = (read_json(self._record_path(chunk)) or {} for chunk in self.committed())
        return {record["cpu"] for record in records if "cpu" in record}

    def withdraw(self, chunk: Chunk) -> None:
        self._record_path(chunk).unlink(missing_ok=True)

    def write(
        self, chunk: Chunk, axes: Sequence[str], lengths: Mapping[str, int], pieces: Pieces
    ) -> None:
        """`chunk` numbers it along `axes`. A short last chunk is padded to `lengths`, as zarr's are."""
        position, arrays = dict(zip(axes, chunk, strict=True)), {}
        for name, (dims, values) in pieces.items():
            shape = [lengths.get(dim, n) for dim, n in zip(dims, values.shape, strict=True)]
            index = [position.get(dim, 0) for dim in dims]
            file = "/".join([name, ".".join(["c", *map(str, index)])])
            arrays[name] = {
                "file": file,
                "fingerprint": self._write_array(file, values, shape),
                "dtype": values.dtype.name,
                "dims": dims,
                "index": index,
                "chunk_shape": shape,
                "shape": values.shape,
            }
        self._commit(chunk, arrays, {"cpu": cpu()})

    def _write_array(self, file: str, values: Array, shape: Sequence[int]) -> list[int]:
        padding = [(0, full - n) for full, n in zip(shape, values.shape, strict=True)]
        padded = values if tuple(shape) == values.shape else np.pad(values, padding)
        content = zarr_format.blosc().encode(np.ascontiguousarray(padded))
        write_atomically(self.path / file, content)
        return fingerprint(content)

    def _commit(self, chunk: Chunk, arrays: Mapping[str, Any], facts: Mapping[str, Any]) -> None:
        seal = digest([self.path.name, chunk, arrays])
        write_json(self._record_path(chunk), {**facts, "arrays": arrays, "seal": seal})

    def drop(self, chunk: Chunk) -> None:
        """Removes its data, which are held elsewhere, and keeps its record."""
        for array in (self._record(chunk) or {}).values():
            (self.path / array["file"]).unlink(missing_ok=True)

    def dropped_bytes(self, chunk: Chunk) -> int:
        """Of the files that its record names, and that are not there."""
        arrays = (self._record(chunk) or {}).values()
        return sum(a["fingerprint"][0] for a in arrays if not (self.path / a["file"]).exists())

    def restore(self, chunk: Chunk, values: Mapping[str, Array]) -> bool:
        """Undoes `drop`, unless these are unlike the record's arrays. Empty ones may be left out."""
        record = self._record(chunk) or {}
        for name, array in record.items():
            given = values.get(name, np.empty([0, *array["shape"][1:]], array["dtype"]))
            if (list(given.shape), given.dtype.name) != (array["shape"], array["dtype"]):
                return False
            array["fingerprint"] = self._write_array(array["file"], given, array["chunk_shape"])
        if record and record != self._record(chunk):  # another blosc may give other bytes
            self._commit(chunk, record, read_json(self._record_path(chunk)) or {})
        return bool(record)

    def read(self, chunk: Chunk, names: Collection[str] | None = None) -> dict[str, Array]:
        """Read-only arrays, decoded from the very bytes that were verified."""
        record = self._record(chunk)
        if record is None:
            raise DamagedChunk(f"{self._record_path(chunk)} is missing or damaged")
        arrays = {}
        for name in record if names is None else names:
            array = record[name]
            content = read_bytes(self.path / array["file"])
            if not agrees(fingerprint(content), array["fingerprint"]):
                raise DamagedChunk(f"{self.path / array['file']} is missing or damaged")
            decoded = zarr_format.blosc().decode(content) if all(array["shape"]) else b""
            values = np.frombuffer(decoded, array["dtype"])
            arrays[name] = values.reshape(array["chunk_shape"])[tuple(map(slice, array["shape"]))]
        return arrays

    def finalise(self, chunks: Sequence[Chunk], labels: Mapping[str, Sequence[Any]]) -> None:
        """Makes the store a dataset of these chunks, which fill a box, for xarray to open."""
        # NFS may remember for a minute that a file was absent; opening its folder ends that.
        os.scandir(self.path / "commits").close()
        info, last = self.info() or {}, self._record(max(chunks))
        if last is None:
            raise DamagedChunk(f"{self._record_path(max(chunks))} is missing or damaged")
        state = digest([last, labels])
        if info.get("finalised") == state and not checksums.damaged(self.path):
            return
        nodes, files = {"": zarr_format.group({"format_version": FORMAT})}, dict[str, bytes]()
        for name, array in last.items():
            ends = zip(array["index"], array["chunk_shape"], array["shape"], strict=True)
            shape = [index * full + length for index, full, length in ends]
            nodes[name] = zarr_format.chunked_array(
                array["dims"], shape, array["chunk_shape"], array["dtype"]
            )
        for dim in sorted({dim for array in last.values() for dim in array["dims"]} & set(labels)):
            if len(labels[dim]):
                nodes[dim], chunk = zarr_format.whole_array([dim], np.array(labels[dim]))
                files |= {f"{dim}/{name}": content for name, content in chunk.items()}
        files |= zarr_format.metadata_files(nodes)
        for name, content in files.items():
            write_atomically(self.path / name, content)
        checksums.write(self.path, {name: fingerprint(content) for name, content in files.items()})
        self._write_info(info | {"finalised": state})

    def unfinalise(self) -> None:
        """Makes it no dataset, so that no reader takes a dropped chunk for fill values."""
        if (info := self.info()) and info.pop("finalised", None):
            self._write_info(info)
        metadata = [self.path / zarr_format.METADATA, *self.path.glob(f"*/{zarr_format.METADATA}")]
        for path in (*metadata, *(self.path / name for name in checksums.read(self.path) or ())):
            path.unlink(missing_ok=True)
        checksums.write(self.path, {})

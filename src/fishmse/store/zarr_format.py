"""The files of a zarr (version 3) array or group, for the few codecs that results use.

The zarr library takes several milliseconds to create or read each array, and a small study has
hundreds. It remains what users and the tests read these files with.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fishmse.common.arrays import Array

METADATA = "zarr.json"
Metadata = dict[str, Any]
BLOSC = {"cname": "lz4", "clevel": 3, "shuffle": "shuffle", "blocksize": 0}


def blosc(settings: Metadata = BLOSC) -> Any:
    """The codec of arrays that are written a chunk at a time."""
    from numcodecs import Blosc, blosc

    blosc.use_threads = False  # with threads of its own, its output's layout is not repeatable
    return Blosc(settings["cname"], settings["clevel"], Blosc.SHUFFLE, settings["blocksize"])


def _array(
    dims: Sequence[Any],
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: np.dtype[Any],
    compressors: list[Metadata],
    attributes: Mapping[str, Any],
) -> Metadata:
    is_text = dtype.kind in "OUT"
    layout: Metadata = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "dimension_names": list(dims),
        "data_type": "string" if is_text else dtype.name,
        "fill_value": "" if is_text else {"f": "NaN", "b": False}.get(dtype.kind, 0),
        "chunk_grid": {
            "name": "regular",
            "configuration": {"chunk_shape": [max(length, 1) for length in chunks]},
        },
        # With "/" there would be a folder for every chunk.
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [{"name": "vlen-utf8", "configuration": {}} if is_text else layout, *compressors],
        "attributes": dict(attributes),
    }


def chunked_array(
    dims: Sequence[str],
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: Any,
    attributes: Mapping[str, Any] | None = None,
    *,
    checksum: bool = False,
    settings: Metadata = BLOSC,
) -> Metadata:
    """Its chunks are encoded by `blosc`. With `checksum`, each then ends in its own CRC-32C."""
    kind = np.dtype(dtype)
    codecs: list[Metadata] = [
        {"name": "blosc", "configuration": {"typesize": kind.itemsize, **settings}}
    ]
    codecs += [{"name": "crc32c"}] * checksum
    return _array(dims, shape, chunks, kind, codecs, attributes or {})


def whole_array(
    dims: Sequence[Any], values: Array, attributes: Mapping[str, Any] | None = None
) -> tuple[Metadata, dict[str, bytes]]:
    """With the file of its only chunk, unless it is empty."""
    from numcodecs import VLenUTF8, Zstd

    zstd = {"name": "zstd", "configuration": {"level": 0, "checksum": False}}
    metadata = _array(dims, values.shape, values.shape, values.dtype, [zstd], attributes or {})
    if not values.size:
        return metadata, {}
    if metadata["data_type"] == "string":
        plain = VLenUTF8().encode(values.astype(object).ravel())
    else:
        plain = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    return metadata, {chunk_name(metadata, [0] * values.ndim): Zstd(0).encode(plain)}


def group(attributes: Mapping[str, Any]) -> Metadata:
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}


def metadata_files(nodes: Mapping[str, Metadata]) -> dict[str, bytes]:
    """From the metadata of each path. The root, "", comes last, and repeats all the others'."""
    below = {path: nodes[path] for path in sorted(nodes, key=str.casefold) if path}
    files = {f"{path}/{METADATA}": node for path, node in below.items()}
    summary = {"kind": "inline", "must_understand": False, "metadata": below}
    files[METADATA] = nodes[""] | {"consolidated_metadata": summary}
    return {name: json.dumps(node, default=_listed).encode() for name, node in files.items()}


def _listed(value: Array | np.generic) -> Any:
    return value.tolist()


def nodes_of(root: Metadata) -> dict[str, Metadata]:
    """The reverse of `metadata_files`, from the root's."""
    return {"": root, **root["consolidated_metadata"]["metadata"]}


def chunk_shape(metadata: Metadata) -> tuple[int, ...]:
    return tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])


def chunk_name(metadata: Metadata, index: Sequence[int]) -> str:
    separator: str = metadata["chunk_key_encoding"]["configuration"]["separator"]
    return separator.join(["c", *map(str, index)])


def dtype_of(metadata: Metadata) -> np.dtype[Any]:
    """Text is held as objects, since much of xarray rejects NumPy's StringDType."""
    return np.dtype(object if metadata["data_type"] == "string" else metadata["data_type"])


def decode(metadata: Metadata, content: bytes | None) -> Array:
    """A whole chunk, read-only. One with no file holds nothing but the fill value."""
    from numcodecs import VLenUTF8, Zstd

    dtype, shape = dtype_of(metadata), chunk_shape(metadata)
    if content is None:
        return np.broadcast_to(np.array(metadata["fill_value"], dtype), shape)
    steps: dict[str, Any] = {
        "crc32c": lambda data: data[:-4],  # a file is tested whole before it comes here
        "blosc": blosc().decode,
        "zstd": Zstd().decode,
        "vlen-utf8": VLenUTF8().decode,
        "bytes": lambda data: np.frombuffer(data, dtype.newbyteorder("<")),
    }
    values: Any = content
    for codec in reversed(metadata["codecs"]):
        values = steps[codec["name"]](values)
    return np.asarray(values).reshape(shape)

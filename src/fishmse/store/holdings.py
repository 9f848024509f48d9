"""The chunks that a cube holds whole, and whose stores therefore keep only their records.

A cube lists them in a file of its own, under its checksums. So the list is published, replaced and
lost together with the values, and never speaks for another cube.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fishmse.store import checksums, zarr_format
from fishmse.store.chunks import Chunk
from fishmse.store.files import agrees, fingerprint, matches, read_bytes, write_atomically

NAME = "holdings.json"


@dataclass(frozen=True)
class Place:
    """Where in the cube a store lies. Its chunks are numbered (block of replicates, part of MPs)."""

    scenario: int
    first_mp: int
    mps: int
    width: int  # MPs in a part
    length: int  # replicates in a block
    blocks: int  # that are whole

    def chunks(self) -> list[Chunk]:
        parts = range(-(-self.mps // self.width))
        return [(block, part) for block in range(self.blocks) for part in parts]

    def mps_of(self, chunk: Chunk) -> range:
        whole = range(self.first_mp, self.first_mp + self.mps)
        return whole[chunk[1] * self.width : (chunk[1] + 1) * self.width]

    def replicates_of(self, chunk: Chunk) -> range:
        return range(chunk[0] * self.length, (chunk[0] + 1) * self.length)


def declare(cube: Path, arrays: Mapping[str, list[str]], places: Mapping[str, Place]) -> None:
    """`arrays` has, for each array of a chunk, those of the cube that make up its rows."""
    listed = {"arrays": arrays, "stores": {name: asdict(place) for name, place in places.items()}}
    content = json.dumps(listed).encode()
    write_atomically(cube / NAME, content)
    checksums.write(cube, (checksums.read(cube) or {}) | {NAME: fingerprint(content)})


class Holdings:
    """Of the cube that stands when it is first asked. One whose description is damaged has none."""

    def __init__(self, cube: Path) -> None:
        self._cube = cube
        self._whole: dict[tuple[int, int, bool], bool] = {}

    @cached_property
    def files(self) -> dict[str, list[int]]:
        return checksums.read(self._cube) or {}

    def _read(self, name: str) -> Any:
        content = read_bytes(self._cube / name)
        whole = name in self.files and agrees(fingerprint(content), self.files[name])
        return json.loads(content) if whole else None

    @cached_property
    def _listed(self) -> dict[str, Any]:
        if (listed := self._read(NAME)) and (root := self._read(zarr_format.METADATA)):
            return dict(listed, nodes=zarr_format.nodes_of(root))
        return {"arrays": {}, "stores": {}}

    @property
    def arrays(self) -> dict[str, list[str]]:
        return dict(self._listed["arrays"])

    @cached_property
    def places(self) -> dict[str, Place]:
        """By store."""
        return {name: Place(**place) for name, place in self._listed["stores"].items()}

    def has(self, store: str, chunk: Chunk, *, thorough: bool) -> bool:
        """Does the cube hold this chunk, in files that match their checksums?"""
        place = self.places.get(store)
        if place is None or chunk[0] >= place.blocks or not (mps := place.mps_of(chunk)):
            return False
        first = next(path for paths in self.arrays.values() for path in paths)
        width = zarr_format.chunk_shape(self._listed["nodes"][first])[1]
        slabs = range(mps[0] // width, mps[-1] // width + 1)
        return all(self._slab_is_whole(place.scenario, slab, thorough) for slab in slabs)

    def _slab_is_whole(self, scenario: int, slab: int, thorough: bool) -> bool:
        """Every array is cut alike, along scenarios and MPs alone."""

        def is_whole(path: str) -> bool:
            node = self._listed["nodes"][path]
            index = [scenario, slab] + [0] * (len(node["shape"]) - 2)
            name = f"{path}/{zarr_format.chunk_name(node, index)}"
            return matches(self._cube / name, self.files[name], thorough=thorough)

        key = scenario, slab, thorough
        if key not in self._whole:
            self._whole[key] = all(is_whole(p) for paths in self.arrays.values() for p in paths)
        return self._whole[key]

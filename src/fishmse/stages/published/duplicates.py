"""Keeps the statistics only once, in the cube, for a study that keeps no trajectories.

The chunks that a cube holds whole lose their data after it is published, and get them back before
anything else is summarised or published. So nothing else reads a chunk from the cube, and at every
moment one copy or the other is whole.
"""

import os
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import FishmseError
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.published.cube import SLAB_VALUES
from fishmse.stages.stores import MP_BLOCK, REPLICATE_BLOCK
from fishmse.store import holdings
from fishmse.store.checked_zarr import CheckedFiles
from fishmse.store.chunks import Chunk, DamagedChunk
from fishmse.store.datasets import open_variable
from fishmse.store.files import files_below
from fishmse.store.folder import Folder
from fishmse.store.holdings import Holdings, Place
from fishmse.store.results import YEARLY
from fishmse.study.parts import catalogue_of

LIGHT_BYTES = 2e7  # of a cube that is gone through sooner than workers would start
Item = tuple[str, Chunk]  # a store's name, and one of its chunks


def declare(stage: Stage, path: Path, scenarios: Sequence[str]) -> None:
    """Lists, in the cube at `path`, the chunks that it holds whole."""
    experiment, places = stage.plan.experiment, dict[str, Place]()
    blocks = stage.plan.replicates // REPLICATE_BLOCK
    for position, scenario in enumerate(scenarios):
        first = 0
        for entry in experiment.entries:
            spec = stage.plan.specs["summarise"][scenario, entry.name]
            width = spec.chunk_lengths["mp"]
            place = Place(position, first, len(entry), width, REPLICATE_BLOCK, blocks)
            places.setdefault(spec.name, place)
            first += len(entry)
    catalogue = catalogue_of(experiment.study)
    yearly = [f"{YEARLY}/{name}" for name in catalogue.yearly]
    holdings.declare(path, {"statistics": list(catalogue.names), "yearly": yearly}, places)


def drop(stage: Stage) -> None:
    """Removes the data of each chunk that the published cube is seen to give back, bit for bit."""
    folder, held = stage.folder, Holdings(stage.folder.cube)
    for name in held.places:
        folder.store(name).unfinalise()
    items = [(name, chunk) for name, place in held.places.items() for chunk in place.chunks()]
    repeated = _share(stage, held, _repeated, items, "comparing the chunks with the cube")
    for file in files_below(folder.cube) if repeated else ():
        with file.open("rb") as opened:
            os.fsync(opened.fileno())  # or a power cut could take both copies
    for name, chunk in repeated:
        folder.store(name).drop(chunk)


def restore(stage: Stage) -> None:
    """Gives back whatever was dropped, needed now or not. What the cube has lost is withdrawn."""
    folder, held = stage.folder, Holdings(stage.folder.cube)
    items = [
        (name, chunk)
        for name, place in held.places.items()
        for chunk in place.chunks()
        if folder.store(name).dropped_bytes(chunk)
    ]
    if items:
        folder.unmark("summarise")  # so that they are dropped again, even if the change is undone
    restored = _share(stage, held, _restored, items, "restoring chunks from the cube")
    for name, chunk in set(items).difference(restored):
        folder.store(name).withdraw(chunk)


def _share(
    stage: Stage, held: Holdings, function: Callable[..., list[Item]], items: list[Item], text: str
) -> list[Item]:
    """Chunks that lie side by side in the cube share a task, so that it reads their files once."""
    if not items:
        return []
    blocks = max(1, SLAB_VALUES // (len(held.arrays["statistics"]) * MP_BLOCK * REPLICATE_BLOCK))
    groups = defaultdict(list)
    for name, chunk in items:
        place = held.places[name]
        near = place.mps_of(chunk).start // MP_BLOCK
        groups[place.scenario, near, chunk[0] // blocks].append((name, chunk))
    occasion = uuid.uuid4().hex
    light = sum(size for size, *_ in held.files.values()) <= LIGHT_BYTES
    tasks = [(stage.folder.path, occasion, group) for group in groups.values()]
    done = stage.map(function, tasks, text, here=light)
    return [item for some in done for item in some]


def _repeated(_: Workspace, path: Path, occasion: str, items: list[Item]) -> list[Item]:
    found = []
    for (name, chunk), arrays in _from_cube(path, occasion, items):
        try:
            stored = Folder(path).store(name).read(chunk)
        except DamagedChunk:
            continue
        if _bits(stored) == _bits(arrays):
            found.append((name, chunk))
    return found


def _bits(arrays: dict[str, Array]) -> dict[str, object]:
    return {name: (v.dtype, v.shape, v.tobytes()) for name, v in arrays.items() if v.size}


def _restored(_: Workspace, path: Path, occasion: str, items: list[Item]) -> list[Item]:
    return [
        (name, chunk)
        for (name, chunk), arrays in _from_cube(path, occasion, items)
        if Folder(path).store(name).restore(chunk, arrays)
    ]


@lru_cache(maxsize=1)
def _open(cube: Path, _: str) -> tuple[Holdings, CheckedFiles]:
    """Under one set of checksums, so that a later cube is never read by an earlier one's list."""
    held = Holdings(cube)
    return held, CheckedFiles(cube, held.files)


def _from_cube(
    path: Path, occasion: str, items: list[Item]
) -> Iterator[tuple[Item, dict[str, Array]]]:
    """Those of one scenario that are undamaged, with their arrays (row, replicate, mp) that have rows."""
    held, files = _open(Folder(path).cube, occasion)
    items = [item for item in items if held.has(*item, thorough=True)]
    if not items:
        return
    mps = [held.places[name].mps_of(chunk) for name, chunk in items]
    replicates = [held.places[name].replicates_of(chunk) for name, chunk in items]
    box = held.places[items[0][0]].scenario, _span(mps), _span(replicates)

    def rows(name: str) -> Array:
        return np.atleast_3d(open_variable(files, name)[box].values).T

    try:
        arrays = {n: np.concatenate(list(map(rows, p))) for n, p in held.arrays.items() if p}
    except FishmseError:  # it was damaged or replaced just now
        return
    for item, columns, lines in zip(items, mps, replicates, strict=True):
        within = slice(None), _within(lines, box[2]), _within(columns, box[1])
        yield item, {name: values[within] for name, values in arrays.items()}


def _span(ranges: Sequence[range]) -> slice:
    return slice(min(r.start for r in ranges), max(r.stop for r in ranges))


def _within(part: range, whole: slice) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)

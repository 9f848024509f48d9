"""Finding what is damaged in a results folder, and removing what is unused."""

import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from fishmse.common.errors import FishmseError
from fishmse.store.files import files_below, read_json
from fishmse.store.folder import Folder
from fishmse.store.lock import RunLock


def clean(
    folder: Folder, needed: Callable[[], set[str]], confirm: Callable[[dict[Path, int]], bool]
) -> dict[Path, int]:
    """Shows `confirm` the stores that are neither `needed` nor published, to remove if it agrees."""
    with RunLock(folder):
        folder.recover()
        used = needed()
        published = (read_json(folder.cube / "zarr.json") or {}).get("attributes", {})
        for scenarios in published.get("stores", {}).values():
            used.update(name for entries in scenarios.values() for name in entries.values())
        unused = {
            path: sum(file.stat().st_size for file in files_below(path))
            for path in sorted(folder.stores.glob("*.zarr"))
            if re.fullmatch(r"[a-z]+-[0-9a-f]{16}", path.stem) and path.stem not in used
        }
        if unused and confirm(unused):
            for path in unused:
                shutil.rmtree(path)
        return unused


def verify(folder: Folder) -> tuple[list[str], list[str]]:
    """Reads every file, and returns the damaged and notes. Unless a run is alive, the next will mend them."""
    stores = {path.stem: folder.store(path.stem) for path in sorted(folder.stores.glob("*.zarr"))}
    markers, record = folder.markers(), folder.read_record()
    is_kept = folder.chunk_test(thorough=True)
    broken = [(n, c) for n, store in stores.items() for c in store.committed() if not is_kept(n, c)]
    broken += [c for m in markers.values() for c in folder.damaged_chunks(m, thorough=False)]
    files = {name: folder.damaged_files(marker, thorough=True) for name, marker in markers.items()}
    if broken or any(files.values()):
        with suppress(FishmseError, PermissionError), RunLock(folder):
            is_kept = folder.chunk_test(thorough=True)  # a run may have replaced the cube meanwhile
            for name, chunk in broken:
                if not is_kept(name, chunk):
                    folder.store(name).withdraw(chunk)
            for name in filter(files.get, files):
                if "format_version" in markers[name]:  # readers need format 1's, and no run uses it
                    (folder.done / name).unlink(missing_ok=True)
    damaged = [f"store/{name}.zarr, chunk {'.'.join(map(str, chunk))}" for name, chunk in broken]
    damaged += [name for names in files.values() for name in names]
    expected = {path.name for path in folder.done.glob("*.json")}
    if record and record.get("complete"):
        expected.update(record.get("markers", {}).values())
    damaged += [f"done/{name}" for name in sorted(expected - set(markers))]
    damaged += ["run.json"] * (record is None)

    notes = []
    if any("format_version" not in marker for marker in markers.values()):
        notes.append(
            "Some of these results have format 1, where this cannot check the labels of stores, "
            "run.json, or that chunks of the cube have not changed places. A run renews them."
        )
    used = [
        stores[name] for marker in markers.values() for name in marker["stores"] if name in stores
    ]
    if len(cpus := set[str]().union(*(store.cpus() for store in used))) > 1:
        notes.append(
            f"Chunks come from CPUs that may round differently: {'; '.join(sorted(cpus))}."
        )
    return list(dict.fromkeys(damaged)), notes

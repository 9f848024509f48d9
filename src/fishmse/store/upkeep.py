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


def verify(folder: Folder) -> list[str]:
    """Reads every chunk and published file. Unless a run is alive, marks the damaged for redoing."""
    broken = [
        (store, chunk)
        for store in (folder.store(path.stem) for path in sorted(folder.stores.glob("*.zarr")))
        for chunk in store.committed()
        if not store.has(chunk)
    ]
    markers = {path: folder.marker(path.name) for path in sorted(folder.done.glob("*.json"))}
    files = {path: folder.damaged_files(m, thorough=True) for path, m in markers.items() if m}
    if broken or any(files.values()):
        with suppress(FishmseError, PermissionError), RunLock(folder):
            for store, chunk in broken:
                store.withdraw(chunk)
            for path in filter(files.get, files):
                path.unlink()
    names = [
        f"store/{store.path.name}, chunk {'.'.join(map(str, chunk))}" for store, chunk in broken
    ]
    return names + [name for damaged in files.values() for name in damaged]

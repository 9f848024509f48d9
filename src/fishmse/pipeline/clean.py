"""Removes the stores that neither the settings nor the published cube use."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path

from fishmse.pipeline.files import files_below, read_json
from fishmse.pipeline.folder import Folder
from fishmse.pipeline.lock import RunLock
from fishmse.pipeline.status import current_plan


def clean(folder: Folder, confirm: Callable[[dict[Path, int]], bool]) -> dict[Path, int]:
    """Shows `confirm` the unused stores with their sizes, and removes them if it agrees."""
    with RunLock(folder):
        folder.recover()
        used = set(current_plan(folder)[0].by_name)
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

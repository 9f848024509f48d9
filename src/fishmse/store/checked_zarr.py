"""Opens a zarr dataset so that every read gives what was published, or an error."""

import json
from functools import cached_property
from pathlib import Path

from fishmse.common.errors import FishmseError, InputError
from fishmse.store import checksums, zarr_format
from fishmse.store.chunks import FORMAT
from fishmse.store.files import ABSENT, agrees, files_below, fingerprint, read_bytes, read_json
from fishmse.store.folder import Folder


def damage(path: Path) -> FishmseError:
    return FishmseError(
        f"{path}: is missing or damaged; run `fishmse status --verify`, then the study, to mend it"
    )


def replacement(path: Path) -> FishmseError:
    return FishmseError(
        f"{path}: was replaced by a later run after these results were opened. Open them again; to "
        "keep a cube across runs, call .load() on it first"
    )


def checked(folder: Folder, dataset: Path) -> "CheckedFiles":
    """Held to the checksums that the dataset has now."""
    version = (read_json(dataset / "zarr.json") or {}).get("attributes", {}).get("format_version")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{dataset}: has format {version}, not {FORMAT}; upgrade fishmse")
    files = checksums.read(dataset)
    if files is None and version != 1:
        raise damage(dataset / (checksums.NAME if version else "zarr.json"))
    if files:
        return CheckedFiles(dataset, files)
    return _Format1Files(dataset, _listed(folder, dataset))


def _listed(folder: Folder, dataset: Path) -> dict[str, list[int]]:
    """Format 1 kept the checksums of what it published in its markers, and none of stores' labels."""
    prefix = f"{dataset.name}/"
    for marker in folder.markers().values():
        if f"{prefix}zarr.json" in marker["files"]:
            return {
                n.removeprefix(prefix): f
                for n, f in marker["files"].items()
                if n.startswith(prefix)
            }
    return {path.relative_to(dataset).as_posix(): [] for path in files_below(dataset)}


class CheckedFiles:
    def __init__(self, dataset: Path, files: dict[str, list[int]]) -> None:
        self._dataset, self._files = dataset.absolute(), files

    def read(self, name: str) -> bytes | None:
        """None if it is not listed, as a chunk of nothing but fill values may not be."""
        if name not in self._files:
            return None
        content = read_bytes(self._dataset / name)
        if not content or not agrees(fingerprint(content), self._files[name]):
            later = checksums.read(self._dataset) not in (None, self._files)
            raise replacement(self._dataset) if later else damage(self._dataset / name)
        return content

    @cached_property
    def nodes(self) -> dict[str, zarr_format.Metadata]:
        """The metadata of every group and array, by path."""
        return zarr_format.nodes_of(json.loads(self.read(zarr_format.METADATA) or ""))

    @property
    def groups(self) -> list[str]:
        """Those below the root."""
        return [path for path, node in self.nodes.items() if path and node["node_type"] == "group"]


class _Format1Files(CheckedFiles):
    """Its checksums cannot tell one chunk of a cube from another, so its date is watched too."""

    def __init__(self, dataset: Path, files: dict[str, list[int]]) -> None:
        super().__init__(dataset, files)
        self._written = self._date()

    def _date(self) -> int | None:
        try:
            return (self._dataset / "zarr.json").stat().st_mtime_ns
        except ABSENT:
            return None

    def read(self, name: str) -> bytes | None:
        content = super().read(name)
        if self._date() != self._written:
            raise replacement(self._dataset)
        return content

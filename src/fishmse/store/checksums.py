"""The checksums that a zarr dataset carries, since zarr reads a lost file as zeros."""

from collections.abc import Mapping
from pathlib import Path

from fishmse.store.files import matches, read_sealed, write_sealed

NAME = "checksums.json"


def write(dataset: Path, files: Mapping[str, list[int]]) -> None:
    write_sealed(dataset / NAME, dataset.name, {"checksums": files})


def read(dataset: Path) -> dict[str, list[int]] | None:
    """None if they are missing or damaged."""
    return (read_sealed(dataset / NAME, dataset.name, "checksums") or {}).get("checksums")


def damaged(dataset: Path) -> list[str]:
    files = read(dataset)
    if files is None:
        return [NAME]
    return [
        name for name, known in files.items() if not matches(dataset / name, known, thorough=True)
    ]

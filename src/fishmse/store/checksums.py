"""The checksums that a zarr dataset carries, since zarr reads a lost file as zeros."""

from collections.abc import Mapping
from pathlib import Path

from fishmse.store.files import file_fingerprint, files_below, matches, read_sealed, write_sealed

NAME = "checksums.json"


def write(dataset: Path, files: Mapping[str, list[int]]) -> None:
    write_sealed(dataset / NAME, dataset.name, {"checksums": files})


def cover(dataset: Path, known: Mapping[str, list[int]] | None = None) -> None:
    """Lists all of its files. Those whose fingerprints are `known` are not read again."""
    files = {path.relative_to(dataset).as_posix(): path for path in files_below(dataset)}
    files.pop(NAME, None)
    write(dataset, {n: (known or {}).get(n) or file_fingerprint(path) for n, path in files.items()})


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

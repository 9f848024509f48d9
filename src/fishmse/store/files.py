"""Writing files so that a reader, or a crash, never meets half of one."""

import errno
import itertools
import json
import os
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import google_crc32c

from fishmse.common.digests import digest

PARTIAL = ".partial"
SMALL = 65_536  # bytes: reading such a file costs little more than asking for its size
ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)


def write_atomically(path: Path, content: bytes) -> None:
    """There is no fsync: what a power cut tears is caught by its checksum, or fails to parse."""
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        try:
            partial.write_bytes(content)
        except FileNotFoundError:  # on a cluster, a mkdir for every file would be a cost
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
        os.replace(partial, path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def write_json(path: Path, value: Any, indent: int | None = None) -> None:
    write_atomically(path, (json.dumps(value, indent=indent) + "\n").encode())


def read_bytes(path: Path) -> bytes:
    """Empty if the file is missing."""
    for attempt in itertools.count():
        try:
            return path.read_bytes()
        except ABSENT:
            break
        except OSError as error:  # NFS calls a file stale if it is replaced while it is being read
            if error.errno != errno.ESTALE or attempt == 5:
                raise
            time.sleep(0.05 * attempt)
    return b""


def read_json(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        value = json.loads(read_bytes(path))
    except ValueError:
        return None
    return value if isinstance(value, dict) else None


def write_sealed(
    path: Path, name: str, value: Mapping[str, Any], indent: int | None = None
) -> None:
    """With a checksum that also covers `name`, so that it cannot stand in for another file."""
    plain = json.loads(json.dumps(value))
    write_json(path, plain | {"seal": digest([name, plain])}, indent)


def read_sealed(path: Path, name: str, key: str) -> dict[str, Any] | None:
    """None if it is missing or damaged. Format 1 had no seals, so there it need only have `key`."""
    value = read_json(path) or {}
    if "seal" in value:
        return value if value.pop("seal") == digest([name, value]) else None
    return value if key in value and value.get("format_version", 1) == 1 else None


def fingerprint(content: bytes) -> list[int]:
    """Size, CRC-32C and the last four bytes.

    All files that end in their own CRC, as the cube's chunks do, have the same CRC as a whole.
    """
    return [len(content), google_crc32c.value(content), int.from_bytes(content[-4:])]


def file_fingerprint(path: Path) -> list[int]:
    size, checksum, end = 0, 0, b""
    with path.open("rb", buffering=0) as file:
        while part := file.read(1 << 20):
            size, checksum = size + len(part), google_crc32c.extend(checksum, part)
            end = (end + part[-4:])[-4:]
    return [size, checksum, int.from_bytes(end)]


def agrees(found: list[int], expected: list[int]) -> bool:
    return found[: len(expected)] == expected  # format 1 kept only the first two


def matches(path: Path, expected: list[int], *, thorough: bool) -> bool:
    """A large file goes by its size alone, unless `thorough`."""
    try:
        if thorough or expected[0] <= SMALL:
            return agrees(file_fingerprint(path), expected)
        return path.stat().st_size == expected[0]
    except ABSENT:
        return False


def files_below(path: Path) -> list[Path]:
    return [path] if path.is_file() else sorted(p for p in path.rglob("*") if p.is_file())


def is_disk_full(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return True
        error = error.__cause__ or error.__context__
    return False

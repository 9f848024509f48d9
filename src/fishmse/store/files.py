"""Writing files so that a reader, or a crash, never meets half of one."""

import errno
import json
import os
import uuid
from pathlib import Path
from typing import Any

import google_crc32c

PARTIAL = ".partial"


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


def read_json(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        value = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    return value if isinstance(value, dict) else None


def fingerprint(content: bytes) -> list[int]:
    """Size and CRC-32C."""
    return [len(content), google_crc32c.value(content)]


def file_fingerprint(path: Path) -> list[int]:
    size = checksum = 0
    with path.open("rb", buffering=0) as file:
        while part := file.read(1 << 20):
            size, checksum = size + len(part), google_crc32c.extend(checksum, part)
    return [size, checksum]


def matches(path: Path, expected: list[int], *, thorough: bool) -> bool:
    """By size alone, unless `thorough`."""
    try:
        if thorough:
            return file_fingerprint(path) == expected
        return path.stat().st_size == expected[0]
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return False


def files_below(path: Path) -> list[Path]:
    return [path] if path.is_file() else sorted(p for p in path.rglob("*") if p.is_file())


def is_disk_full(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return True
        error = error.__cause__ or error.__context__
    return False

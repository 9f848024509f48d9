"""A file's bytes, whether or not it is compressed, a block at a time and up to a limit."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fishmse.common.errors import InputError

BLOCK = 1 << 20
SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def blocks(path: Path, limit: int) -> Iterator[bytes]:
    """The first bytes tell how it is compressed, since names often do not."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            start = file.read(5)
            file.seek(0)
            if start.startswith(b"PK\x03\x04"):
                file = stack.enter_context(_only_member(stack.enter_context(zipfile.ZipFile(file))))
            for mark, opener in _OPENERS.items():
                if start.startswith(mark):
                    file = stack.enter_context(opener(file))
            size = 0
            while block := file.read(BLOCK):
                if (size := size + len(block)) > limit:
                    raise InputError(f"{path}: is over the limit of {limit / 1e6:g} MB, unpacked")
                yield block
    except EOFError:
        raise InputError(f"{path}: the compressed file is cut short; copy it again") from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or f"it cannot be unpacked ({error})"
        raise InputError(f"{path}: cannot be read: {cause}") from None


def _only_member(archive: zipfile.ZipFile) -> Any:
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    if len(names) != 1:
        raise zipfile.BadZipFile(f"it holds {len(names)} files, not one; unpack it first")
    return archive.open(names[0])

"""Text files in the encodings that people save them in."""

import codecs
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fishmse.common.errors import InputError

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp874", "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"),
]


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 1e6:g} MB")
    return content


def _declared(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the pattern of zero bytes, shows."""
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        little = content[1:200:2].count(0) > content[0:200:2].count(0)
        return "utf-16-le" if little else "utf-16-be"
    return encoding


def is_code_page(content: bytes) -> bool:
    return not _declared(content) and content.decode(errors="ignore").encode() != content


def decode(content: bytes, path: Path, expected: Iterable[str] = ()) -> str:
    """The file's text, with its lines ending in a plain newline.

    Nothing in a file says which code page it is in. The one in which most of the `expected` names
    appear is taken, and Windows' Western one if that does not decide.
    """
    encoding = _declared(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: is damaged, or is not text; save it as UTF-8") from None
        names = [name.casefold() for name in expected if not name.isascii()]
        pages = CODE_PAGES if names else CODE_PAGES[:1]
        readings = (content.decode(page, errors="replace") for page in pages)
        text = max(readings, key=lambda reading: sum(map(reading.casefold().count, names)))
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def show(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, tuple):
        return f"[{', '.join(map(show, value))}]"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)

"""Writes R's serialisation format, version 2, as far as Slick's objects need it.

`rdata`, which reads the format, cannot write S4 objects.
"""

import gzip
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

SYMBOL, PAIR, STRING, INTEGERS, DOUBLES, STRINGS, LIST, OBJECT, END = (
    1,
    2,
    9,
    13,
    14,
    16,
    19,
    25,
    254,
)
HAS_CLASS, HAS_ATTRIBUTES, HAS_TAG, IS_S4 = 0x100, 0x200, 0x400, 0x10000
ASCII, UTF8 = 0x40000, 0x8000
VERSIONS = (
    2,
    0x40000,
    0x20300,
)  # of the format, of the R that wrote it, and of the first to read it
NA = 0x7FF00000000007A2


@dataclass(frozen=True)
class S4:
    name: str
    package: str
    slots: Mapping[str, Any]  # None is NULL


@dataclass(frozen=True)
class Frame:
    columns: Mapping[str, list[str]]


@dataclass(frozen=True)
class _Attributed:
    value: Any
    attributes: Mapping[str, Any]


def write(path: Path, value: Any) -> None:
    """Text or a list of it is a character vector, a tuple a list, and a dict a list with names."""
    with path.open("wb") as file, gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
        packed.write(b"X\n" + _integers(*VERSIONS))
        packed.writelines(_encoded(value))


def _integers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}i", *values)


def _string(text: str) -> bytes:
    content = text.encode()
    return _integers(STRING | (ASCII if text.isascii() else UTF8), len(content)) + content


def _encoded(value: Any, given: Mapping[str, Any] | None = None) -> Iterator[bytes]:
    attributes = dict(given or {})

    def head(kind: int, *more: int) -> bytes:
        flags = HAS_ATTRIBUTES * bool(attributes) | HAS_CLASS * ("class" in attributes)
        return _integers(kind | flags, *more)

    match value:
        case _Attributed():
            yield from _encoded(value.value, value.attributes)
        case Frame():
            rows = len(next(iter(value.columns.values())))
            framed = {"class": "data.frame", "row.names": np.array([-(2**31), -rows])}
            yield from _encoded(tuple(value.columns.values()), {"names": [*value.columns]} | framed)
        case S4():
            attributes = {
                **value.slots,
                "class": _Attributed(value.name, {"package": value.package}),
            }
            yield head(OBJECT | IS_S4)
        case None:  # an attribute cannot be NULL, so a slot holds this in its place
            yield _integers(SYMBOL) + _string("\x01NULL\x01")
        case str() | list():
            texts = [value] if isinstance(value, str) else value
            yield head(STRINGS, len(texts)) + b"".join(map(_string, texts))
        case dict() | tuple():
            attributes |= {"names": list(value)} if isinstance(value, dict) and value else {}
            yield head(LIST, len(value))
            for item in value.values() if isinstance(value, dict) else value:
                yield from _encoded(item)
        case np.ndarray():
            attributes |= {"dim": np.array(value.shape)} if value.ndim > 1 else {}
            flat = value.ravel(order="F")
            if flat.dtype.kind == "f":
                bits = np.where(np.isfinite(flat), flat.astype(float).view(np.uint64), NA)
                yield head(DOUBLES, flat.size) + bits.astype(">u8").tobytes()
            else:
                yield head(INTEGERS, flat.size) + flat.astype(">i4").tobytes()
        case _:
            raise TypeError(f"R has no counterpart of {type(value).__name__} here")
    for name, item in attributes.items():
        yield _integers(PAIR | HAS_TAG, SYMBOL) + _string(name)
        yield from _encoded(item)
    if attributes:
        yield _integers(END)

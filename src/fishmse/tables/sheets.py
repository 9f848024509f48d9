"""The cells of a CSV, TSV or xlsx file, from its header row down."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from fishmse.common import limits
from fishmse.common.errors import InputError
from fishmse.common.text import decode, read_bytes

# A number in a workbook stays a number, so its decimal mark is never in doubt.
Cell = str | float
Line = tuple[int, list[Cell]]
Score = Callable[[list[Cell]], int]

DELIMITERS = (",", "\t", ";", "|", " ")
SEARCHED = 100  # lines, for the header


def read_sheet(path: Path, score: Score, names: Iterable[str]) -> tuple[str, Line, list[Line]]:
    """The delimiter, the header, and the lines below it that are not blank.

    The header is the first of the lines that `score` rates highest. `names` are words that the
    file is expected to hold.
    """
    content = read_bytes(path, limits.TABLE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Excel file; save it as .xlsx or .csv")
    if content.startswith(b"PK\x03\x04"):
        return "", *_read_workbook(content, path, score)
    text = decode(content, path, names)
    if text.count("\n") > limits.TABLE_ROWS * 2:
        raise _too_many_rows(path)
    top = text[:1_000_000].split("\n", SEARCHED)[:SEARCHED]
    candidates = [
        (score(_split(line, delimiter)), -number, -rank)
        for rank, delimiter in enumerate(DELIMITERS)
        for number, line in enumerate(top)
        if line.strip()
    ]
    if not candidates:
        raise InputError(f"{path}: is empty")
    _, above, rank = max(candidates)
    delimiter = DELIMITERS[-rank]
    raw = text.split("\n")
    header, *lines = _collect(_parse(raw, -above, delimiter, path), path) or [(1, [])]
    return delimiter, header, _without_row_names(header, lines, raw)


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.strip(" \t").replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _split(line: str, delimiter: str) -> list[Cell]:
    try:
        return list(next(_reader([line], delimiter, strict=False), []))[: limits.TABLE_COLUMNS + 1]
    except csv.Error:
        return []


def _parse(raw: list[str], start: int, delimiter: str, path: Path) -> Iterator[Line]:
    reader = _reader((line + "\n" for line in raw[start:]), delimiter, strict=False)
    number = start + 1
    try:
        for cells in reader:
            # An unclosed quote in a note would swallow the rows below it.
            if any("\n" in cell for cell in cells):
                lines = raw[number - 1 : start + reader.line_num]
                list(_reader((line + "\n" for line in lines), delimiter, strict=True))
            yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: check its quotation marks ({error})") from None


def _collect(lines: Iterable[Line], path: Path) -> list[Line]:
    kept: list[Line] = []
    for number, given in lines:
        if len(given) > limits.TABLE_COLUMNS and any(given[limits.TABLE_COLUMNS :]):
            raise InputError(
                f"{path}, line {number}: more than the limit of {limits.TABLE_COLUMNS:,} columns"
            )
        cells = [_trim(cell) for cell in given[: limits.TABLE_COLUMNS]]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append((number, cells))
        if len(kept) > limits.TABLE_ROWS or number > limits.TABLE_ROWS * 3:
            raise _too_many_rows(path)
    return kept


def _trim(cell: Cell) -> Cell:
    return cell.strip().strip("\u200b\ufeff") if isinstance(cell, str) else cell


def _too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: has more than the limit of {limits.TABLE_ROWS:,} rows")


def _without_row_names(header: Line, lines: list[Line], raw: list[str]) -> list[Line]:
    """R's write.table starts each row with a name, for which the header has no cell."""
    if not lines or any(len(cells) != len(header[1]) + 1 for _, cells in lines):
        return lines
    names = [cells[0] for _, cells in lines]
    quoted = all(raw[number - 1].startswith('"') for number, _ in lines)
    counted = names == [str(i + 1) for i in range(len(lines))]
    if counted or (quoted and len(set(names)) == len(names)):
        return [(number, cells[1:]) for number, cells in lines]
    return lines


def _read_workbook(content: bytes, path: Path, score: Score) -> tuple[Line, list[Line]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
                limit = f"{limits.TABLE_BYTES / 1e6:g} MB"
                raise InputError(f"{path}: unpacks to more than the limit of {limit}")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            tops = [list(itertools.islice(_rows(sheet), SEARCHED)) for sheet in book.worksheets]
            best = [max(((score(cells), -n) for n, cells in top), default=(0, 0)) for top in tops]
            # A sheet that only lists the columns, as a key does, scores 1 at most.
            fitting = [i for i, (points, _) in enumerate(best) if points == max(best)[0]]
            if len(fitting) > 1 and max(best)[0] > 0:
                titles = " and ".join(f"'{book.worksheets[i].title}'" for i in fitting)
                raise InputError(f"{path}: sheets {titles} could each be the table; keep only one")
            rows = _rows(book.worksheets[fitting[0]])
            lines = _collect((line for line in rows if line[0] >= -best[fitting[0]][1]), path)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways inside openpyxl
        raise InputError(f"{path}: is not a readable xlsx workbook ({error})") from None
    if not lines:
        raise InputError(f"{path}: is empty")
    return lines[0], lines[1:]


def _rows(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs record a wrong extent, which would cut rows off
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield number, [float(v) if type(v) in (int, float) else str(v or "") for v in row]

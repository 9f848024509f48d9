"""The cells of a CSV, TSV or xlsx file, from its header row down."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fishmse.common import limits
from fishmse.common.errors import InputError, suggest
from fishmse.common.text import decode, read_bytes
from fishmse.tables.columns import Request
from fishmse.tables.parsing import formats
from fishmse.tables.words import Cell, Line, fold

# Rates a line as the header, given the few lines below it. The first number alone compares sheets.
Score = Callable[[list[Cell], list[list[Cell]]], tuple[float, ...]]

DELIMITERS = (",", "\t", ";", "|", " ")
SEARCHED = 100  # lines, for the header
FOLLOWING = 6  # lines below a header, in which its data must begin


@dataclass
class Sheet:
    """Lines that are blank are left out."""

    above: list[Line]
    header: Line
    lines: list[Line]
    delimiter: str = ""
    name: str | None = None
    others: list[str] = field(default_factory=list)  # the workbook's other sheets
    copies: set[tuple[int, int]] = field(default_factory=set)  # cells filled from a merged one


def read_sheet(request: Request, score: Score) -> Sheet:
    """The header is the first of the lines that `score` rates highest."""
    path = request.path
    content = read_bytes(path, limits.TABLE_BYTES)
    _refuse(path, formats.binary(content))
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, request, score)
    if request.options.sheet:
        raise InputError(f"{path}: is not a workbook, so it has no sheet '{request.options.sheet}'")
    text = decode(content, path, (name for column in request.columns for name in column.names))
    _refuse(path, formats.text(text))
    if text.count("\n") > limits.TABLE_ROWS * 2:
        raise _too_many_rows(path)
    top = text[:1_000_000].split("\n", SEARCHED)[:SEARCHED]
    if not any(line.strip() for line in top):
        raise InputError(f"{path}: is empty")
    tops = {
        delimiter: _collect(((n, _split(line, delimiter)) for n, line in enumerate(top, 1)), None)
        for delimiter in DELIMITERS
    }
    best = {delimiter: _best(lines, score) for delimiter, lines in tops.items()}
    delimiter = max(best, key=best.__getitem__)
    if delimiter == " ":
        # Spaces also part the words of a heading, so they lose to any mark that parts its line.
        at = -best[" "][1]
        marks = [d for d in DELIMITERS[:-1] if best[d][1] == -at and _parts_alike(tops[d], at)]
        delimiter = next(iter(marks), " ")
    number, raw = -best[delimiter][1], text.split("\n")
    header, *lines = _collect(_parse(raw, number - 1, delimiter, path), path) or [(1, [])]
    if delimiter == " ":
        header = (header[0], _with_units_joined(header[1]))
    above = [line for line in tops[delimiter] if line[0] < number]
    return Sheet(above, header, _without_row_names(header, lines, raw), delimiter)


def _parts_alike(lines: Sequence[Line], number: int) -> bool:
    """Do that line and those after it have several cells, and about as many?"""
    widths = [len(cells) for n, cells in lines if n >= number][:FOLLOWING]
    return len(widths) > 1 and widths[0] > 1 and 1 < max(widths[1:]) <= widths[0] + 1


def _with_units_joined(header: list[Cell]) -> list[Cell]:
    """Of a header that was split at its spaces: `Catch (1000 t)` is one heading."""
    joined: list[str] = []
    for word in map(str, header[header[:1] == ["#"] :]):
        is_open = joined and joined[-1].count("(") > joined[-1].count(")")
        if joined and (is_open or re.match(r"[(\[]|(?i:kg|kt|lbs?|tonnes|mm|cm)$", word)):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return [*joined]


def _refuse(path: Path, what: str | None) -> None:
    if what:
        raise InputError(f"{path}: cannot be read as a table, since it is {what}")


def _best(lines: Sequence[Line], score: Score) -> tuple[tuple[float, ...], int]:
    """The highest score, and minus the number of the first line that has it."""
    rated = (
        (score(cells, [below for _, below in lines[i + 1 : i + 1 + FOLLOWING]]), -number)
        for i, (number, cells) in enumerate(lines)
    )
    return max(rated, default=((-1,), -1))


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


def _collect(lines: Iterable[Line], path: Path | None) -> list[Line]:
    """Trimmed. The limits are enforced if there is a `path` to name."""
    kept: list[Line] = []
    for number, given in lines:
        if path and len(given) > limits.TABLE_COLUMNS and any(given[limits.TABLE_COLUMNS :]):
            raise InputError(
                f"{path}, line {number}: more than the limit of {limits.TABLE_COLUMNS:,} columns"
            )
        cells = [_trim(cell) for cell in given[: limits.TABLE_COLUMNS]]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append((number, cells))
        if path and (len(kept) > limits.TABLE_ROWS or number > limits.TABLE_ROWS * 3):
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


def _read_workbook(content: bytes, request: Request, score: Score) -> Sheet:
    import openpyxl

    path = request.path
    try:
        with (
            zipfile.ZipFile(io.BytesIO(content)) as archive,
            warnings.catch_warnings(action="ignore"),
        ):
            if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
                limit = f"{limits.TABLE_BYTES / 1e6:g} MB"
                raise InputError(f"{path}: unpacks to more than the limit of {limit}")
            _refuse(path, formats.archive(archive.namelist()))
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            tops = {
                sheet.title: _collect(itertools.islice(_rows(sheet), SEARCHED), None)
                for sheet in book.worksheets
            }
            name, number = _choose(tops, request, score)
            lines = _collect(_rows(book[name]), path)
            # A workbook that is opened only to be read does not tell which cells are merged.
            copies = _unmerge(lines, archive.read(book[name]._worksheet_path))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways inside openpyxl
        raise InputError(f"{path}: is not a readable xlsx workbook ({error})") from None
    if not lines:
        raise InputError(f"{path}: is empty")
    at = sum(line[0] < number for line in lines)
    others = [title for title, top in tops.items() if top and title != name]
    return Sheet(lines[:at], lines[at], lines[at + 1 :], "", name, others, copies)


def _choose(tops: dict[str, list[Line]], request: Request, score: Score) -> tuple[str, int]:
    """The sheet, and the line of its header."""
    titles = list(tops)
    if wanted := request.options.sheet:
        titles = [title for title in tops if fold(title) == fold(wanted)]
        if not titles:
            raise InputError(f"{request.path}: has no sheet '{wanted}'; {suggest(wanted, tops)}")
    best = {title: _best(tops[title], score) for title in titles}
    most = max(best.values())[0][0]
    fitting = [title for title in titles if best[title][0][0] == most]
    if len(fitting) > 1 and most > 0:
        both = " and ".join(f"'{title}'" for title in fitting)
        remedy = request.remedy("choose", f"sheet: {fitting[0]}") or "; keep only one"
        raise InputError(f"{request.path}: sheets {both} could each be the table{remedy}")
    return fitting[0], -best[fitting[0]][1]


def _unmerge(lines: list[Line], xml: bytes) -> set[tuple[int, int]]:
    """Copies each merged cell over its range, and returns the (line, position) of the copies."""
    from openpyxl.utils import range_boundaries

    cells_of, copies = dict(lines), set()
    width = max(map(len, cells_of.values()), default=0)
    budget = limits.TABLE_ROWS * 10
    for reference in re.findall(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, right, bottom = range_boundaries(reference.decode())
        if len(cells_of.get(top, ())) < left:
            continue
        positions = range(left - 1, min(right, width))
        numbers = range(top, min(bottom, lines[-1][0]) + 1)
        if (budget := budget - len(positions) * len(numbers)) < 0:
            raise ValueError("too many of its cells are merged")
        for number, position in itertools.product(numbers, positions):
            if (cells := cells_of.get(number)) and (number, position) != (top, left - 1):
                cells += [""] * (position + 1 - len(cells))
                cells[position] = cells_of[top][left - 1]
                copies.add((number, position))
    return copies


def _rows(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs record a wrong extent, which would cut rows off
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield number, [float(v) if type(v) in (int, float) else str(v or "") for v in row]

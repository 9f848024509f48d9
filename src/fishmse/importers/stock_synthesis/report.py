"""The text of Report.sso, cut into sections and tables. Nothing here knows what they mean."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.importers.unpacking import blocks

RERUN = (
    "run Stock Synthesis again with detailed output (1) in starter.ss, which needs no estimation"
)
NEEDED = [
    "DEFINITIONS",
    "PARAMETERS",
    "DERIVED_QUANTITIES",
    "TIME_SERIES",
    "SPAWN_RECRUIT",
    "AGE_SELEX",
    "NUMBERS_AT_AGE",
]
_USED = [
    "MGparm_By_Year_after_adjustments",
    "RECRUITMENT_DIST",
    "MOVEMENT",
    "INDEX_1",
    "INDEX_2",
    "LEN_SELEX",
    "BIOMASS_AT_AGE",
    "DISCARD_AT_AGE",
    "BIOLOGY",
    "Natural_Mortality",
    "Biology_at_age_in_endyr",
    "MEAN_BODY_WT(Begin)",
    "MEAN_SIZE_TIMESERIES",
    "AGE_LENGTH_KEY",
]
# These only show where the section before them ends, so that their text need not be kept.
_SKIPPED = [
    "LIKELIHOOD",
    "selparm(Size)_By_Year_after_adjustments",
    "MORPH_INDEXING",
    "EXPLOITATION",
    "SPR_SERIES",
    "INDEX_3",
    "DISCARD_SPECIFICATION",
    "FIT_LEN_COMPS",
    "ENVIRONMENTAL_DATA",
    "TAG_Recapture",
    "NUMBERS_AT_LENGTH",
    "BIOMASS_AT_LENGTH",
    "F_AT_AGE",
    "CATCH_AT_AGE",
    "Growth_Parameters",
    "AGE_AGE_KEY",
    "SELEX_database",
    "Dynamic_Bzero",
    "SPR/YPR_Profile",
    "GLOBAL_MSY",
]
_NAMES = {name.lower(): name for name in (*NEEDED, *_USED, *_SKIPPED)}
_NAMES["recruitment_dist_endyear:"] = "RECRUITMENT_DIST"  # in 3.24
_HEADING = re.compile(
    r"\n {0,8}(" + "|".join(map(re.escape, _NAMES)) + r")(?:_with\S{0,40})?(?=\s)", re.I
)
_SYNONYMS = {
    "gender": "sex",
    "year": "yr",
    "bio_pattern": "gp",
    "gpattern": "gp",
    "g_pattern": "gp",
    "submorph": "platoon",
    "birthseason": "birthseas",
    "low": "len_lo",
    "mean_size": "len_mean",
    "wt_len_f": "wt_f",
    "wt_len": "wt_f",
    "wt_len_m": "wt_m",
    "spawn_bio": "spawnbio",
    "supr_per": "suprper",
}
_MISSING = re.compile(r"_|-{1,2}|na|[-+]?(nan(\(\w*\))?|1\.#\w+)", re.I)
_PLAIN = bytes.maketrans(b"\r\t", b"\n ")
_PREAMBLE = 2_000_000  # characters before DEFINITIONS: the comments of the input files


def number(word: str) -> float:
    return np.nan if _MISSING.fullmatch(word) else float(word)


class Table:
    """Rows under a header. Columns are named in lower case, by the newest of their synonyms."""

    def __init__(self, place: str, header: str, lines: list[str]) -> None:
        self.place, self.lines = place, lines
        self.header = [_SYNONYMS.get(word, word) for word in header.lower().split()]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.header

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def position(self, column: str) -> int:
        if column not in self.header:
            raise self.error(f"has no column {column}, so the file is damaged; {RERUN}")
        return self.header.index(column)

    def words(self, column: str, absent: str | None = None) -> list[str]:
        """With `absent`, that stands in where a row stops short of the column."""
        at = self.position(column)
        cells = [line.split(None, at + 1)[at : at + 1] for line in self.lines]
        if absent is None and not all(cells):
            raise self._ragged(self.lines[cells.index([])])
        return [cell[0] if cell else absent or "" for cell in cells]

    def where(self, column: str, *words: str) -> "Table":
        return self.rows(word in words for word in self.words(column))

    def rows(self, wanted: Iterable[object]) -> "Table":
        return Table(
            self.place, " ".join(self.header), list(itertools.compress(self.lines, wanted))
        )

    def numbers(self, *columns: str) -> Array:
        """(column, row), and NaN where a value is missing."""
        return self._parse([self.position(column) for column in columns]).T

    def whole(self, *columns: str) -> Array:
        values = self.numbers(*columns)
        if not (np.abs(values) < 1e9).all() or (values != np.round(values)).any():
            raise self.error(f"{', '.join(columns)} should be whole numbers; the file is damaged")
        return values.astype(int)

    @cached_property
    def labels(self) -> Array:
        """The numbers that end the header: ages or lengths."""
        numeric = re.compile(r"\d+(\.\d*)?(e[-+]?\d+)?").fullmatch
        return np.array([*itertools.takewhile(numeric, reversed(self.header))][::-1], float)

    def values(self) -> Array:
        """(row, label), from the end of each row, since not every header names all that precedes."""
        if not len(self.labels):
            raise self.error(f"its header has no ages or lengths, so the file is damaged; {RERUN}")
        self.require_even(len(self.labels) + 1)
        return self._parse(list(range(-len(self.labels), 0)))

    def require_even(self, at_least: int) -> None:
        widths = [len(line.split()) for line in self.lines]
        if widths and min(widths) < max(*widths, at_least):
            raise self._ragged(self.lines[widths.index(min(widths))])

    def _ragged(self, line: str) -> InputError:
        start = " ".join(line[:60].split()[:8])
        return self.error(
            f"the row that begins {start!r} is cut short; copy the file again, or {RERUN}"
        )

    def _parse(self, positions: list[int]) -> Array:
        if not self.lines:
            return np.empty((0, len(positions)))
        try:
            return np.loadtxt(self.lines, comments=None, usecols=positions, ndmin=2)
        except ValueError:
            values = np.empty((len(self.lines), len(positions)))
        for row, line in zip(values, self.lines, strict=True):
            words = line.split()
            try:
                row[:] = [number(words[position]) for position in positions]
            except IndexError:
                raise self._ragged(line) from None
            except ValueError as error:
                word = str(error).partition(": ")[2][:40]
                raise self.error(f"{word} is not a number, so the file is damaged") from None
        return values


class Section:
    def __init__(self, place: str, text: str) -> None:
        self.place, self.text = place, text

    def find(self, pattern: str) -> str | None:
        """The first group of the first match, whatever its letter case."""
        match = re.search(pattern, self.text, re.I | re.M)
        return match[1] if match else None

    def listed(self, key: str) -> list[str]:
        """The words that follow a line's first, which begins with `key`."""
        return (self.find(rf"^ *{key}\S* +(.*)") or "").partition("#")[0].split()

    def table(self, first: str, after: str = "", *, optional: bool = False) -> Table:
        """That whose header begins with the pattern `first`, and comes after the line `after`."""
        start = re.search(rf"^ *{after}", self.text, re.I | re.M)
        header = re.compile(rf"^ *(?:{first})\s", re.I | re.M)
        match = start and header.search(self.text, start.end())
        if not match:
            if optional:
                return Table(self.place, "", [])
            raise InputError(f"{self.place}: its table is missing, so the file is damaged; {RERUN}")
        end = re.compile(r"\n *(?:#|\n|$)").search(self.text, match.start())
        lines = self.text[match.start() : end.start() if end else None].split("\n")
        return Table(self.place, lines[0], lines[1:])


class Report:
    """Only the sections that the import uses are kept in memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        parts: dict[str, list[str]] = {"": []}
        kept, size, last, ending = parts[""], 0, "", ""
        for name, text in _pieces(path):
            if name:
                last, kept = name, []
                if name not in parts and name not in _SKIPPED:
                    parts[name] = kept
            if parts.get(last) is kept:
                kept.append(text)
                size += len(text) + 60 * text.count("\n")  # each line will be a string of its own
            ending = text
            if not last and size > _PREAMBLE:
                break
            if size > limits.REPORT_TABLE_BYTES:
                limit = f"{limits.REPORT_TABLE_BYTES / 1e6:g} MB"
                raise InputError(f"{path}: the tables to be read are over the limit of {limit}")
        self._sections = {
            name: Section(f"{path}, {name}", "".join(parts.pop(name))) for name in list(parts)
        }
        self.preamble = self._sections.pop("")
        self._require_whole(not ending.endswith("\n"))

    def __contains__(self, name: str) -> bool:
        return name in self._sections

    def __getitem__(self, name: str) -> Section:
        """One that is absent has no text."""
        return self._sections.get(name) or Section(f"{self.path}, {name}", "")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    @cached_property
    def version(self) -> tuple[int, ...]:
        """As far as the first line tells."""
        found = re.search(r"V(\d{1,3}(?:\.\d{1,3})+)", self.preamble.text[:200])
        return tuple(map(int, found[1].split("."))) if found else ()

    def _require_whole(self, ends_in_a_row: bool) -> None:
        if not self._sections and not self.version:
            what = "is not a Stock Synthesis report" if self.preamble.text.strip() else "is empty"
            raise self.error(f"{what}; give the Report.sso of a finished run")
        if self.version and self.version < (3, 24):
            raise self.error(
                f"is from Stock Synthesis {'.'.join(f'{n:02}' for n in self.version)[1:]}, and "
                "versions before 3.24 cannot be read; convert the model and run it again"
            )
        promised = re.findall(r"^ *Y +(\S+)", self.preamble.text, re.M)
        lost = [n for n in (*NEEDED, *_USED) if n in promised and n not in self]
        # The list also promises some tables that a model may have nothing to put in.
        lost = [n for n in lost if n in (*NEEDED, "MEAN_BODY_WT(Begin)", "Natural_Mortality")]
        if lost or ends_in_a_row:
            where = f"before {lost[0]}" if lost else "in the middle of a row"
            raise self.error(f"is cut short {where}; copy it again, or {RERUN}")
        if absent := [name for name in NEEDED if name not in self]:
            raise self.error(f"has no {_listing(absent)}; if it is whole, {RERUN}")


def _listing(names: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _pieces(path: Path) -> Iterator[tuple[str, str]]:
    """The file's text in order, each piece with the name of the section that it starts, if any."""
    rest, begun, dangling = "\n", False, False
    for block in itertools.chain(blocks(path, limits.REPORT_BYTES), [b""]):
        # A block may end between the two characters of a line's end.
        lines = block.removeprefix(b"\n" * dangling).replace(b"\r\n", b"\n")
        dangling = block.endswith(b"\r")
        text = rest + lines.translate(_PLAIN).decode("latin-1")
        cut = text.rfind("\n") if block else len(text)
        text, rest = text[:cut], text[cut:]
        if len(rest) > _PREAMBLE:
            raise InputError(f"{path}: is not a Stock Synthesis report: a line has no end")
        name, start = "", 0
        for match in _HEADING.finditer(text + "\n"):
            found = _NAMES[match[1].lower()]
            if begun := begun or found == "DEFINITIONS":
                yield name, text[start : match.start()]
                name, start = found, match.start()
        yield name, text[start:]

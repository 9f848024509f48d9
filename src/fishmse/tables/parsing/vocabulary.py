"""What a heading says, given the columns and names that a reader is looking for."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from fishmse.common.errors import InputError, suggest
from fishmse.tables import words
from fishmse.tables.columns import Column, Request
from fishmse.tables.words import Cell, fold, key

# Beside the name of a gear or an index, these say no more than that the column holds its values.
_FILLERS = words.CATCH | words.LANDINGS | words.INDEX | words.STANDARDISED | {"total", "obs"}
# A class of age or length: 3, 10+, age_3, X3, L20, 20-22, 20 cm.
_CLASS = re.compile(
    r"(?P<prefix>[a-z]*)[ ._]?(?P<number>\d+(?:[.,]\d+)?(?:e[+-]?\d\d?)?)"
    r"(?:\s*[\u2013-]\s*\d+(?:[.,]\d+)?)?\s*(?:cm|mm)?\s*(?:\+|\.|_?plus|gp)?"
)
_PREFIXES = {"age": ("a", "age"), "length": ("l", "len", "length", "fl", "tl", "bin")}


@dataclass(frozen=True)
class Known:
    """A heading that names a column."""

    column: Column
    unit: str  # what follows the name
    rank: int  # 0 for its own name, 1 for an alias and 2 for a loose one


class Vocabulary:
    def __init__(self, request: Request) -> None:
        self.request = request
        self._headings = {
            key(name): (column, rank)
            for rank in (2, 1, 0)
            for column in request.columns
            for name in ((column.name,), column.aliases, column.loosely)[rank]
        }
        self._named = [column for column in request.columns if column.kind == "name"]
        self._names = {c.name: self._spellings(c) for c in self._named}
        study_names = [name for column in self._named for name in column.names]
        for name in request.options.names:
            if name not in study_names:
                raise InputError(
                    f"{request.key}.names: the study has no '{name}'; {suggest(name, study_names)}"
                )
        self.identify = cache(self._identify)
        self.names_in = cache(self._names_in)

    def _spellings(self, column: Column) -> dict[str, str]:
        pairs = [(name, name) for name in column.names]
        pairs += [
            (other, n) for n in column.names for other in self.request.options.names.get(n, ())
        ]
        return {spell(text): name for spell in (key, fold) for text, name in pairs if spell(text)}

    def name(self, cell: Cell, column: Column) -> str | None:
        """The study's own spelling."""
        names = self._names[column.name]
        return names.get(fold(cell)) or names.get(key(cell))

    def is_name(self, cell: Cell) -> bool:
        return any(self.name(cell, column) for column in self._named)

    def _identify(self, cell: Cell) -> Known | None:
        spellings = [(key(cell), "")]
        if bracketed := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]\W*", fold(cell)):
            spellings.append((key(bracketed[1]), bracketed[2].strip()))
        for name, unit in spellings:
            if name in self._headings:
                return Known(self._headings[name][0], unit, self._headings[name][1])
        parts = key(cell).split("_")
        for count in range(len(parts) - 1, 0, -1):
            name, unit = "_".join(parts[:count]), " ".join(parts[count:])
            column, rank = self._headings.get(name, (None, 0))
            if column and unit in column.units:
                return Known(column, unit, rank)
            if column and column.units and not words.words(unit):  # it is some other unit
                return Known(column, unit, 2)
        return None

    def _names_in(self, heading: str) -> tuple[dict[str, str], str]:
        """The names that a heading holds, by column, and the rest of it."""
        found, rest = {}, f"_{key(heading)}_"
        across = [column for column in self._named if column.across]
        options = [(text, c.name, n) for c in across for text, n in self._names[c.name].items()]
        for text, column, name in sorted(options, key=lambda option: -len(option[0])):
            if column not in found and f"_{text}_" in rest:
                found[column], rest = name, rest.replace(f"_{text}_", "_", 1)
        return found, rest.strip("_").replace("_", " ") + " %" * ("%" in heading)

    def spread(self, heading: str) -> dict[str, Any]:
        """What a heading says of the values below it, if it is that of a gear, say, or a quarter."""
        found, rest = self.names_in(heading)
        plain = self.names_in(re.sub(r"\s*[(\[].*[)\]]$", "", heading))
        if found and not words.words(rest) - _FILLERS:
            return dict(found)
        if plain[0] and not plain[1] and not words.mentions_error(rest):
            return dict(plain[0])
        quarter = self.request.column("quarter")
        if quarter and quarter.across and not words.is_number(heading):
            if number := words.quarter_of(heading):
                return {"quarter": number}
            if self.request.series == "catch" and (month := words.month_of(heading)):
                return {"quarter": (month + 2) // 3}
        return {}

    def classes(self, headings: list[str]) -> tuple[list[Column], dict[int, float]]:
        """The columns that the numbers among these headings could be values of, and those numbers."""
        columns = [c for c in self.request.columns if c.across and c.name in _PREFIXES]
        matches = {i: m for i, h in enumerate(headings) if (m := _CLASS.fullmatch(fold(h)))}
        found: list[Column] = []
        numbers: dict[int, float] = {}
        for column in columns:
            prefixes = ("", "x", *_PREFIXES[column.name])
            fitting = {i: m for i, m in matches.items() if m["prefix"] in prefixes}
            if len(fitting) > 1 and len(fitting) >= len(numbers):
                found = [*found, column] if len(fitting) == len(numbers) else [column]
                numbers = {i: float(m["number"].replace(",", ".")) for i, m in fitting.items()}
        return found, numbers

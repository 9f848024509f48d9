"""What a file of catches or indices holds, for when there is no study yet to read it by."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from fishmse.common import limits
from fishmse.common.errors import InputError
from fishmse.tables import words
from fishmse.tables.columns import Request
from fishmse.tables.parsing import rivals
from fishmse.tables.parsing.header import Grid
from fishmse.tables.parsing.lines import open_grid
from fishmse.tables.reader import read_table
from fishmse.tables.settings import CatchFile, IndexFile
from fishmse.tables.tidy import series_columns


@dataclass(frozen=True)
class Contents:
    """A study that uses these names reads the file as it is."""

    years: tuple[int, int]
    gears: list[str] = field(default_factory=list)  # none if the file does not tell any apart
    regions: list[str] = field(default_factory=list)
    indices: dict[str, tuple[int, int]] = field(default_factory=dict)  # first and last year
    has_errors: bool = False
    catch: dict[int, float] = field(default_factory=dict)  # tonnes, by year
    notes: list[str] = field(default_factory=list)


def contents(path: Path, role: Literal["catches", "indices"]) -> Contents:
    options = (CatchFile if role == "catches" else IndexFile)(file=str(path))
    names: dict[str, list[str]] = {"region": [], "gear": [], "index": []}
    key = f"data.{role}"
    grid = open_grid(Request(path, series_columns(role, names), options, None, key))
    free = [i for i in range(len(grid.headings)) if i != grid.year and i not in grid.years_across]
    if role == "catches":
        names["region"] = _labels(grid, "region", free, limits.REGIONS)
        names["gear"] = _labels(grid, "gear", free, limits.GEARS) or _gears_across(grid, free)
    else:
        names["index"] = _labels(grid, "index", free, limits.TABLE_COLUMNS) or _series(grid, free)
    read = {column: found or ["all"] for column, found in names.items()}
    table = read_table(path, series_columns(role, read), options=options, key=key)
    years = [row["year"] for row in table.rows]
    if not years:
        raise InputError(f"{path}: holds no {role}")
    for year, error in table.unfilled.items():
        if min(years) <= year <= max(years):
            raise error
    catch: dict[int, float] = defaultdict(float)
    seen: dict[str, list[int]] = defaultdict(list)
    for row in table.rows:
        if role == "catches":
            catch[row["year"]] += row["catch"]
        else:
            seen[row["index"] or names["index"][0]].append(row["year"])
    return Contents(
        (min(years), max(years)),
        names["gear"],
        names["region"],
        {name: (min(seen[name]), max(seen[name])) for name in names["index"] if seen[name]},
        any(row.get("sd") for row in table.rows),
        dict(sorted(catch.items())),
        table.notes,
    )


def _usable(text: words.Cell) -> str:
    """With only what a name may hold. It still matches the file, since punctuation is ignored."""
    text = words.shown(text) if isinstance(text, float) else unicodedata.normalize("NFC", text)
    return "_".join(re.findall(r"[^\W_]+", text))


def _distinct(cells: list[words.Cell]) -> list[str]:
    return list({words.key(c): _usable(c) for c in reversed(cells) if words.key(c)}.values())[::-1]


def _labels(grid: Grid, name: str, free: list[int], most: int) -> list[str]:
    """The names in that column. With too many for a model, its rows will be added up."""
    positions = rivals.best_headed(grid, name, free)
    if not positions and name == "index" and grid.years_across:
        positions = [i for i in free if not grid.is_numeric(i)][:1]
    cells = [line[i] for i in positions[:1] for _, line in grid.lines if i < len(line)]
    found = _distinct([cell for cell in dict.fromkeys(cells) if not words.is_total(cell)])
    are_values = name == "index" and positions and grid.is_numeric(positions[0])
    if len(found) > most or (are_values and len(found) > len(cells) / 3):
        return []
    return found


def _columns_of_numbers(grid: Grid, free: list[int]) -> list[int]:
    keys = {i for i in free if (k := grid.vocabulary.identify(grid.headings[i])) and k.column.gaps}
    keys -= set(rivals.best_headed(grid, "value", free))
    spread = {i for i in free if grid.vocabulary.spread(grid.headings[i])}
    return [i for i in rivals.could_be_values(grid, free) if i not in keys | spread]


def _gears_across(grid: Grid, free: list[int]) -> list[str]:
    """Several columns of numbers are gears, unless one is the catch and they do not add up to it."""
    numbers = _columns_of_numbers(grid, free)
    plain = words.CATCH | words.LANDINGS | words.UNLANDED | words.TOTAL
    wholes = [i for i in numbers if words.words(grid.headings[i]) <= plain]
    wholes += [i for i in rivals.best_headed(grid, "catch", free) if i not in wholes]
    gears = [i for i in numbers if i not in wholes and not words.is_total(grid.headings[i])]
    if not 1 < len(gears) <= limits.GEARS:
        return []
    parts = rivals.amounts(grid, gears).sum(axis=1)
    sums = [
        rivals.agree(whole, parts, len(gears)).all() for whole in rivals.amounts(grid, wholes).T
    ]
    if wholes and not any(sums):
        return []
    return _distinct([re.sub(r"\s*[(\[].*[)\]]$", "", grid.headings[i]) for i in gears])


def _series(grid: Grid, free: list[int]) -> list[str]:
    plain = words.INDEX | words.STANDARDISED | words.NOMINAL
    headings = [grid.headings[i] for i in _columns_of_numbers(grid, free)]
    headings = [re.sub(r"\s*[(\[].*[)\]]$", "", heading) or heading for heading in headings]
    own = [heading for heading in headings if not words.words(heading) <= plain]
    own = [heading for heading in own if not words.words(heading) & words.NOMINAL] or own
    if rivals.best_headed(grid, "value", free):
        own = []
    suffix = r"(?i)\s+(?:(?:std|standardi[sz]ed)\W*)?(?:index|cpue|value)$"
    short = [re.sub(suffix, "", heading) for heading in own]
    return _distinct([*(short if len(own) > 1 else own)]) or ["index"]

"""The tables of a folder: which there can be, and each as an array with no gaps."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.tables.reader import Column, Table, read_table

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_BY_FLEET = ("year", "season", "fleet", "morph", "age")


@dataclass(frozen=True)
class Kind:
    """`sex` may stand in for the key `morph`, and any table may have the key `replicate`."""

    keys: tuple[str, ...]
    high: float = np.inf
    counts: bool = False  # if so, a key can be left out only where it has a single level


KINDS = {
    "numbers": Kind(("year", "season", "area", "morph", "age"), counts=True),
    "mortality": Kind(("year", "season", "area", "morph", "age"), 1000),
    "weight": Kind(("year", "season", "morph", "age")),
    "maturity": Kind(("year", "morph", "age"), 1),
    "fecundity": Kind(("year", "morph", "age")),
    "f": Kind((*_BY_FLEET, "area"), 1e6),
    "selectivity": Kind(_BY_FLEET),
    "catch": Kind(("year", "season", "fleet"), counts=True),
    "catch_weight": Kind(_BY_FLEET),
    "retention": Kind(_BY_FLEET, 1),
    "discard_mortality": Kind(_BY_FLEET, 1),
    "schedules": Kind(("kind", *_BY_FLEET)),
    "recruits": Kind(("year",), counts=True),
    "settlement": Kind(("year", "area", "morph"), 10),
    "movement": Kind(("year", "season", "morph", "age", "area", "to"), 1),
    "sex_change": Kind(("year", "season", "morph", "age"), 1),
    "spawners": Kind(("year",), counts=True),
    "index_schedules": Kind(("index", "year", "season", "morph", "age")),
    "length": Kind(("season", "morph", "age")),
    "length_sd": Kind(("season", "morph", "age")),
    "length_selectivity": Kind(("fleet", "morph", "bin")),
}
LISTS = ("stock", "fleets", "morphs", "indices", "replicates")
_KEYS = [
    *(Column(name, "text", required=False) for name in ("fleet", "area", "to", "morph", "kind")),
    Column("replicate", "text", ("iter",), required=False),
    Column("sex", "text", ("gender",), required=False),
    Column("index", "text", required=False),
    Column("year", "whole", ("yr",), low=-9999, high=9999, required=False, across=True),
    Column("season", "whole", ("quarter",), low=1, high=12, required=False),
    Column("age", "whole", low=0, high=limits.CLASSES, required=False, across=True),
    Column("bin", low=0, required=False),
]
_SEXES = {"f": 0, "female": 0, "females": 0, "1": 0, "m": 1, "male": 1, "males": 1, "2": 1}


def tables_in(folder: Path) -> list[Path]:
    files = (file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~$")))
    return [file for file in files if file.suffix.lower() in TABLE_SUFFIXES and file.is_file()]


def table_files(folder: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for file in tables_in(folder):
        if (name := file.stem.lower()) in (*KINDS, *LISTS):
            if name in found:
                raise InputError(f"{file}: {found[name].name} is the same table; keep one of them")
            found[name] = file
    return found


def label(text: Any) -> Any:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return re.sub(r"^'(?=\s*[^\w\s])", "", text) if isinstance(text, str) else text


def sex_of(table: Table, row: dict[str, Any]) -> int:
    if (sex := _SEXES.get(str(row["sex"] or "f").lower())) is None:
        raise table.error(row, "sex", "should be female or male")
    return sex


class Values:
    """The rows of one table, by column."""

    def __init__(self, path: Path, kind: Kind, columns: Mapping[str, Array]) -> None:
        self.path, self.kind, self.columns = path, kind, dict(columns)

    @classmethod
    def read(cls, path: Path, kind: Kind, notes: list[str]) -> "Values":
        name = path.stem.lower()
        value = Column("value", aliases=(name, "data"), low=0, high=kind.high, main=True)
        table = read_table(path, [*_KEYS, value])
        allowed = {"value", "replicate", *kind.keys, *(["sex"] if "morph" in kind.keys else [])}
        if wrong := [key for key in table.present if key not in allowed]:
            keys = ", ".join(kind.keys)
            raise InputError(f"{path}: cannot be given by {wrong[0]}; its keys are {keys}")
        if not table.rows:
            raise InputError(f"{path}: has no values")
        table.require_unique(*(key for key in table.present if key != "value"))
        if table.ignored:
            table.pass_over(f"the column {', '.join(table.ignored)}")
        notes += table.notes
        columns = {key: np.array([label(row[key]) for row in table.rows]) for key in table.present}
        if "sex" in columns:
            columns["sex"] = np.array([sex_of(table, row) for row in table.rows])
        return cls(path, kind, columns | {"line": np.array([row["line"] for row in table.rows])})

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def levels(self, key: str) -> list[Any]:
        return list(np.unique(self.columns[key]).tolist()) if key in self else []

    def only(self, key: str, *levels: Any) -> "Values":
        return self.rows(np.isin(self.columns[key], levels)) if key in self else self

    def rows(self, wanted: Array) -> "Values":
        return Values(self.path, self.kind, {k: v[wanted] for k, v in self.columns.items()})

    @cached_property
    def _replicates(self) -> dict[str, Array]:
        names, which = np.unique(self.columns["replicate"], return_inverse=True)
        rows = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
        return dict(zip(names.tolist(), rows, strict=True))

    def of_replicate(self, name: str) -> "Values":
        if "replicate" not in self:
            return self
        if name not in self._replicates:
            raise InputError(f"{self.path}: has no rows for replicate {name}")
        return self.rows(self._replicates[name])

    def array(self, axes: Mapping[str, Sequence[Any]], sexes: Sequence[int] = (0,)) -> Array:
        """Along these axes, with length 1 for a key that it leaves out. `sexes` are the morphs'."""
        by_sex = "morph" in axes and "morph" not in self and "sex" in self
        keys = {("sex" if by_sex and key == "morph" else key): found for key, found in axes.items()}
        keys |= {"sex": sorted(set(sexes))} if by_sex else {}
        for key, found in axes.items():
            told_apart = key in self or (
                key == "morph" and by_sex and len(keys["sex"]) == len(found)
            )
            if self.kind.counts and len(found) > 1 and not told_apart:
                raise InputError(f"{self.path}: needs a column {key}, since there are {len(found)}")
        shape = [len(found) if key in self else 1 for key, found in keys.items()]
        if np.prod(shape, dtype=float) > limits.ASSESSMENT_CELLS:
            raise InputError(f"{self.path}: would have over {limits.ASSESSMENT_CELLS:,} cells")
        values, rows = np.full(shape, np.nan), len(self.columns["line"])
        at = [
            self._places(key, found) if key in self else np.zeros(rows, int)
            for key, found in keys.items()
        ]
        values[tuple(at)] = self.columns["value"]
        if np.count_nonzero(~np.isnan(values)) < rows:
            unused = [
                key for key in self.columns if key not in (*keys, "value", "line", "replicate")
            ]
            raise InputError(f"{self.path}: cannot be given by {' and '.join(unused)} here")
        if np.isnan(values).any():
            gap = zip(keys.items(), np.argwhere(np.isnan(values))[0], strict=True)
            named = [f"{k} {_shown(k, found[n])}" for (k, found), n in gap if k in self]
            raise InputError(f"{self.path}: has no value for {', '.join(named)}")
        if by_sex:
            return values.take([keys["sex"].index(sex) for sex in sexes], list(keys).index("sex"))
        return values

    def _places(self, key: str, levels: Sequence[Any]) -> Array:
        found, which = np.unique(self.columns[key], return_inverse=True)
        places = {level: place for place, level in enumerate(levels)}
        for number, level in enumerate(found.tolist()):
            if level not in places:
                line = self.columns["line"][which == number].min()
                advice = suggest(level, (_shown(key, one) for one in levels))
                if key in ("year", "age", "season"):
                    advice = f"the assessment has {levels[0]} to {levels[-1]}"
                raise InputError(
                    f"{self.path}, line {line}: unknown {key} {_shown(key, level)}; {advice}"
                )
        return np.array([places[level] for level in found.tolist()], int)[which]


def _shown(key: str, level: Any) -> str:
    return ("female", "male")[level] if key == "sex" else str(level)

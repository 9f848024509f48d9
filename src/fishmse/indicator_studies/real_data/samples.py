"""Tables of measured fish and of CPUE, which stand on their own: no model names their areas."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fishmse.common.errors import InputError
from fishmse.tables.reader import Column, Table, read_table
from fishmse.tables.tidy import CM, YEAR

ALL = "all"  # pooled, or not told apart by the table
LONGEST = 1000  # cm
PLACE = ["gear", "region", "area", "year", "quarter"]
SEXES = {"female": ("female", "females", "F"), "male": ("male", "males", "M")}
_UNSEXED = ("unknown", "U", "unsexed", "undetermined", "indeterminate", "I", "immature")
_NUMBERS = ("numbers", "number", "n", "no", "no.", "fish")
_PLACE = [
    YEAR,
    Column("quarter", "quarter", ("qtr", "season"), required=False),
    Column("area", "text", required=False),
    Column("region", "text", required=False),
    Column("gear", "text", ("fleet",), required=False),
]
_SEX = Column(
    "sex", "name", names=(*SEXES["female"], *SEXES["male"], *_UNSEXED), required=False, gaps=True
)
_LENGTH = Column("length", units=CM, low=0, high=LONGEST)
_COUNT = Column(
    "count", aliases=("n", "number", "frequency", "freq"), units=_NUMBERS, low=0, high=1e12
)
_CPUE = [
    Column("cpue", aliases=("value",), low=0, high=1e15, required=False, gaps=True),
    Column(
        "catch", aliases=("catches",), units=_NUMBERS, low=0, high=1e15, required=False, gaps=True
    ),
    Column("effort", low=0, high=1e15, required=False),
]


def folded(name: str) -> str:
    """What two spellings of one name share."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


class Samples:
    """Reads both tables into frames with the columns of PLACE, and one spelling of each name."""

    def __init__(self, decimal: str | None) -> None:
        self.notes: list[str] = []
        self._decimal = decimal
        self._spellings: dict[tuple[str, str], str] = {}

    def lengths(self, path: Path, individuals: bool) -> pd.DataFrame:
        """Also has sex (None if unknown), length, count and line."""
        table = self._read(path, [*_PLACE, _SEX, _LENGTH, replace(_COUNT, required=False)])
        if individuals and "count" in table.present:
            raise InputError(f"{path}: has a column of counts, so its rows are not individuals")
        if not individuals and "count" not in table.present:
            raise InputError(
                f"{path}: there is no column 'count'. If each row is one fish, set individuals"
            )
        frame = self._frame(table)
        frame["sex"] = frame.sex.map({code: sex for sex in SEXES for code in SEXES[sex]})
        frame["count"] = 1.0 if individuals else frame["count"]
        frame = frame[frame["count"] > 0]
        if frame.empty:
            raise InputError(f"{path}: holds no fish")
        if (frame["count"] % 1).any():
            self.notes.append(f"{path}: counts are not whole, but are taken as fish measured")
        return frame

    def cpue(self, path: Path) -> pd.DataFrame:
        """Also has cpue (NaN if missing), effort (NaN if there is no such column) and weight."""
        table = self._read(path, [*_PLACE, *_CPUE])
        has_effort = "effort" in table.present
        given = "cpue" if "cpue" in table.present else "catch"
        if given == "catch" and not (has_effort and "catch" in table.present):
            raise InputError(f"{path}: needs a column 'cpue', or both 'catch' and 'effort'")
        if re.search(
            r"(?<![a-z])(kgs?|t|mt|tonnes?|tons?|lbs?)(?![a-z])", table.headings[given].lower()
        ):
            raise InputError(f"{path}, column {table.headings[given]}: u counts fish, not weight")
        for row in table.rows:
            if row["effort"] == 0 and row[given]:
                raise table.error(row, "effort", f"cannot have given a {given} above 0")
        frame = self._frame(table).astype({"cpue": float, "catch": float, "effort": float})
        if not has_effort:  # there is nothing to weight repeated rows by
            table.require_unique(*PLACE)
        if given == "catch":
            frame["cpue"] = frame.catch / frame.effort
        frame["weight"] = (frame.effort if has_effort else 1.0) * frame.cpue.notna()
        if not frame.weight.any():
            raise InputError(f"{path}: no row has a {given} and any effort")
        return frame

    def _read(self, path: Path, columns: list[Column]) -> Table:
        try:
            table = read_table(path, columns, decimal=self._decimal)
        except InputError as error:
            raise InputError(str(error).replace("data.decimal", "the option decimal")) from None
        self.notes += table.notes
        if unused := [heading for heading in table.ignored if heading]:
            self.notes.append(f"{path}: columns not used: {', '.join(unused)}")
        return table

    def _frame(self, table: Table) -> pd.DataFrame:
        regions: dict[str, dict[str, Any]] = {}
        for row in table.rows:
            if row["area"] is None:  # the tidy tables call an area a region
                row["area"], row["region"] = row["region"], None
            for key in ("gear", "area", "region"):
                if (name := row[key]) is not None:
                    name = ALL if folded(name) in (ALL, "total") else name
                    row[key] = self._spellings.setdefault((key, folded(name)), name)
                    if key != "gear" and (row[key] == ALL) != (table.rows[0][key] == ALL):
                        pooled = row if row[key] == ALL else table.rows[0]
                        raise table.error(pooled, key, "would count twice what other rows hold")
            if (first := regions.setdefault(row["area"], row))["region"] != row["region"]:
                cause = f"differs from line {first['line']}, of the same area"
                raise table.error(row, "region", cause)
        for row in regions.values():
            if row["region"] is not None and regions.get(row["region"], row) is not row:
                raise table.error(row, "region", "is also the name of another area")
        frame = pd.DataFrame(table.rows)
        for key, absent in {"gear": ALL, "area": ALL, "region": ALL, "quarter": 0}.items():
            if table.rows[0][key] is None:
                frame[key] = absent
        return frame

"""Importer of the Indian Ocean skipjack files in github.com/iotcwpm/SKJ.

Bentley and Adam compiled them from IOTC statistics and assessments. They number
everything from 0; this module turns them into the tidy tables, keeping their line numbers.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fishmse.common.resources import cache_folder
from fishmse.tables.files import InputFile
from fishmse.tables.layout import Layout
from fishmse.tables.reader import Column, Table, read_table

ADDRESS = "https://raw.githubusercontent.com/iotcwpm/SKJ"
GEARS = ("PS", "PL", "GN", "OT")
FILES = {
    "catches": ["parameters/input/catches.tsv"],
    "indices": ["data/input/w_ps_cpue.tsv", "data/input/m_pl_cpue.tsv"],
    "compositions": ["data/input/size_freqs.tsv"],
    "mortality": ["data/input/z_ests.tsv"],
    "grid": ["ss3/pars.tsv"],
}
INDICES = ("western_ps", "maldives_pl")
TAG_CLASSES = (45, 49, 55, 59)  # mid-point of the first of each class's three 2 cm bins


@dataclass(frozen=True)
class Release:
    tag: str
    commit: str
    regions: tuple[str, ...]
    tagging_region: str
    checksums: dict[str, str]  # SHA-256, by path within the release

    def files(self, role: str) -> list[InputFile]:
        address = f"{os.environ.get('FISHMSE_IOTC_URL', ADDRESS).rstrip('/')}/{self.commit}"
        cache = cache_folder() / "iotc-skipjack" / self.tag
        return [
            InputFile(role, f"{self.tag}/{p}", str(cache / p), self.checksums[p], f"{address}/{p}")
            for p in FILES[role]
        ]

    def read(self, role: str, paths: Sequence[Path], model: Layout, indices: list[str]) -> Table:
        table = read(role, paths, self, list(model.parameters()))
        table.reading, table.ignored = [f"IOTC's release {self.tag}"], []
        if role in ("indices", "compositions"):  # published past the end of history, as is known
            table.rows = [row for row in table.rows if row["year"] <= model.history[1]]
        if role == "indices":
            table.rows = [row for row in table.rows if row["index"] in indices]
            unused = [name for name in INDICES if name not in indices]
            table.notes += [
                f"the IOTC index {n} is not in observation.indices: unused" for n in unused
            ]
        return table


_UNCHANGED = {
    "data/input/m_pl_cpue.tsv": "df612b5ab1400134eed0749b30bcdaafc1c8e3a26e10c3756d6ba74ab5e8f413",
    "data/input/w_ps_cpue.tsv": "d22130d9d8e5feeba41c45fcd2f9560663c05b775054039ed68eccf90c146257",
    "data/input/z_ests.tsv": "b3e7621f56a39a97e9048dfad684fef051f5e49e0fbc49ba356406c43d8f2e49",
    "ss3/pars.tsv": "32381c62452401ce81dd49278cc8e99dc140d5450dba2e4d424b5a755d83c628",
}
_CATCHES, _SIZES = FILES["catches"][0], FILES["compositions"][0]
RELEASES = {
    "iotc-skipjack-0.3": Release(
        "0.3",
        "c77f7cfcd4defa2d07c15d3bc32d8ceafe716f17",
        ("SW", "NW", "MA", "EA"),
        "NW",
        {
            **_UNCHANGED,
            _CATCHES: "930c3e7ce10dda384b49a58b3c99f440b4bb0d6b84dbb1756da590a21d4a32d5",
            _SIZES: "6d68e6c294ea413d584588bb16d4bedc30d7ec92c582275c54f1c0d0df9b7c04",
        },
    ),
    "iotc-skipjack-0.4": Release(
        "0.4",
        "bff8ece256054ffc4bb0dfe4f10171852e43da4c",
        ("WE", "MA", "EA"),
        "WE",
        {
            **_UNCHANGED,
            _CATCHES: "0081debf74b374e1fad8422db3554b604bc314113554b2f9f3c971c1f1244464",
            _SIZES: "3b8b0f53a984d54ec820cdda45eba190b041eb40c7fc31c9080f293e2fde9274",
        },
    ),
}


def read(role: str, paths: Sequence[Path], release: Release, parameters: Sequence[str]) -> Table:
    """The tidy table for `role`, from the files that FILES lists for it."""
    if role == "catches":
        return _catches(paths[0], release)
    if role == "indices":
        return _indices(paths)
    if role == "compositions":
        return _compositions(paths[0], release)
    return _mortality(paths[0], release) if role == "mortality" else _grid(paths[0], parameters)


def _codes(*names: str) -> list[Column]:
    return [Column(name, "whole", low=0) for name in names]


def _decode(table: Table, row: dict[str, Any], column: str, meanings: Sequence[Any]) -> Any:
    if row[column] >= len(meanings):
        raise table.error(row, column, f"is not a code from 0 to {len(meanings) - 1}")
    return meanings[row[column]]


def _name_fisheries(table: Table, release: Release) -> Table:
    for row in table.rows:
        row["quarter"] = _decode(table, row, "quarter", (1, 2, 3, 4))
        row["region"] = _decode(table, row, "region", release.regions)
        row["gear"] = _decode(table, row, "method", GEARS)
    return table


def _catches(path: Path, release: Release) -> Table:
    catch = Column("catch", aliases=("value",), low=0)
    table = read_table(path, [*_codes("year", "quarter", "region", "method"), catch])
    # Release 0.4 appended 2013 and 2014 as year, region, method, quarter (1-4), against its header.
    # A "method" of 4 gives that order away, so a copy that has been put right is left alone.
    repaired = []
    for year in (2013, 2014) if release.tag == "0.4" else ():
        rows = [row for row in table.rows if row["year"] == year]
        if {row["method"] for row in rows} == {1, 2, 3, 4}:
            for row in rows:
                row.update(region=row["quarter"], method=row["region"], quarter=row["method"] - 1)
            repaired += rows
    if repaired:
        table.notes.append(
            f"{path.name}: repaired {len(repaired)} rows of {repaired[0]['year']}-{repaired[-1]['year']} "
            f"(from line {repaired[0]['line']}), whose columns do not follow the header"
        )
    return _name_fisheries(table, release)


def _indices(paths: Sequence[Path]) -> Table:
    columns = [
        Column("year", "whole", aliases=("data_year",)),
        Column("quarter", "whole", low=0, high=3, required=False),
        Column("value", aliases=("location",), positive=True),
        Column("sd", aliases=("dispersion",), positive=True),
    ]
    rows = []
    for name, path in zip(INDICES, paths, strict=True):
        table = read_table(path, columns)
        table.require_unique("year", "quarter")
        for row in table.rows:
            quarter = None if row["quarter"] is None else row["quarter"] + 1
            rows.append(row | {"index": name, "quarter": quarter})
    return Table(paths[0], rows)


def _compositions(path: Path, release: Release) -> Table:
    values = [Column("proportion", low=0), Column("sample_size", aliases=("size",), positive=True)]
    table = read_table(path, [*_codes("year", "quarter", "region", "method", "class"), *values])
    for row in table.rows:
        row["length"] = 2 * row["class"] + 1
    return _name_fisheries(table, release)


def _mortality(path: Path, release: Release) -> Table:
    year = Column("year", "whole", aliases=("data_year",))
    values = [Column("z", aliases=("mean",), low=0), Column("sd", positive=True)]
    table = read_table(path, [year, *_codes("quarter", "zsize"), *values])
    for row in table.rows:
        first = _decode(table, row, "zsize", TAG_CLASSES)
        quarter = _decode(table, row, "quarter", (1, 2, 3, 4))
        row.update(quarter=quarter, region=release.tagging_region)
        row.update(min_length=first, max_length=first + 4)
    return table


def _grid(path: Path, parameters: Sequence[str]) -> Table:
    theirs = {"b0": "spawners_unfished", "steepness": "recruits_steepness"}
    theirs["mortality"] = "mortality_base"
    for year in range(1985, 2011):
        theirs[f"recruit_deviations[{year}]"] = f"recruits_deviations({year})"
    for number, gear in enumerate(GEARS):
        theirs |= {f"selectivity[{gear},{k + 1}]": f"selectivities({number},{k})" for k in range(7)}
    wanted = [Column(ours, aliases=(f"{theirs[ours]}.value",)) for ours in theirs]
    table = read_table(path, wanted)
    unused = [name for name in table.present if name not in parameters]
    if unused:
        table.notes.append(
            f"{path.name}: the model has no {', '.join(unused)}, so they are not used"
        )
    return replace(table, present=[n for n in table.present if n in parameters], ignored=[])

"""A run, written as a folder of tables that reads back to the very same numbers."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.spreadsheets import write_csv
from fishmse.importers.imported import Imported, squeezed
from fishmse.importers.neutral.files import KINDS
from fishmse.importers.neutral.reading import SAME_AS
from fishmse.models.age_structured.tables import SCHEDULES, Growth, Tables


def write_rows(path: Path, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    """With every digit of each number."""

    class Exact:
        def __init__(self, value: float) -> None:
            self.text = "" if np.isnan(value) else repr(float(value)).removesuffix(".0")

        def __str__(self) -> str:
            return self.text

    exact = ([Exact(cell) if isinstance(cell, float) else cell for cell in row] for row in rows)
    write_csv(path, list(map(str, header)), exact)


def write(imported: Imported, folder: Path) -> None:
    folder.mkdir(parents=True)
    _Writer(imported.tables, folder).write(imported.figures["reported_spawners"])


class _Writer:
    def __init__(self, tables: Tables, folder: Path) -> None:
        self.tables, self.folder, s = tables, folder, tables.structure
        self.levels: dict[str, Sequence[Any]] = {
            "year": range(tables.first_year, tables.first_year + len(tables.recruits)),
            "season": range(1, s.seasons + 1),
            "area": range(1, s.areas + 1),
            "to": range(1, s.areas + 1),
            "morph": range(1, len(s.morphs) + 1),
            "fleet": [fleet.name for fleet in s.fleets],
            "age": range(s.ages),
        }

    def write(self, spawners: Array) -> None:
        tables, first = self.tables, self.tables.first_year
        self._lists()
        for name in ("mortality", "weight", "fecundity", "movement", "sex_change"):
            if (values := getattr(tables, name)) is not None:
                self._table(name, values, keep=("area", "to") if name == "movement" else ())
        alone = len(tables.numbers) == 1 and len(tables.recruits) > 1
        numbers = tables.numbers[:, : 1 if alone else None]
        self._table("numbers", numbers, year=range(first, first + len(numbers)))
        self._table("f", tables.f, keys=("year", "season", "fleet"), keep=("year", "fleet"))
        if np.isfinite(spawners).all():
            self._table("spawners", spawners)
        self._recruits()
        kinds = [
            name
            for name in SCHEDULES
            if name not in SAME_AS
            or not np.array_equal(getattr(tables, name), getattr(tables, SAME_AS[name]))
        ]
        values = np.stack([getattr(tables, name) for name in kinds])
        self._table("schedules", values, keep=("kind",), kind=kinds)
        if tables.indices:
            self._indices()
        if tables.growth:
            self._growth(tables.growth)
        stock = [(name, value) for name, value in self._stock().items() if value is not None]
        write_rows(self.folder / "stock.csv", ["name", "value"], stock)

    def _table(
        self,
        name: str,
        values: Array,
        keys: Sequence[str] = (),
        keep: Sequence[str] = (),
        **own: Any,
    ) -> None:
        """Keys that make no difference are left out, and ages go across."""
        keys, levels = list(keys or KINDS[name].keys), self.levels | own
        short, whole = squeezed(values), KINDS[name].counts
        kept = [
            key
            for key, size, full in zip(keys, short.shape, values.shape, strict=True)
            if size > 1 or key in keep or (whole and (full > 1 or key in ("year", "age")))
        ]
        values = values[tuple(slice(None) if key in kept else 0 for key in keys)]
        across = "age" in kept
        if across:
            values = np.moveaxis(values, kept.index("age"), -1)
            kept.remove("age")
        header = [*kept, *(levels["age"] if across else ["value"])]
        labels = itertools.product(
            *(levels[key][:n] for key, n in zip(kept, values.shape, strict=False))
        )
        rows = values.reshape(-1, len(header) - len(kept)).tolist()
        write_rows(
            self.folder / f"{name}.csv",
            header,
            ([*a, *b] for a, b in zip(labels, rows, strict=True)),
        )

    def _lists(self) -> None:
        s = self.tables.structure
        fleets = [(fleet.name, fleet.area + 1, fleet.kind, fleet.unit) for fleet in s.fleets]
        write_rows(self.folder / "fleets.csv", ["fleet", "area", "kind", "unit"], fleets)
        morphs = [
            (n, ("female", "male")[m.sex], m.age, m.lag, m.season + 1, float(m.time), joins)
            for n, m in enumerate(s.morphs, 1)
            for joins in ["" if m.becomes is None else m.becomes + 1]
        ]
        header = ["morph", "sex", "age", "lag", "season", "time", "becomes"]
        write_rows(self.folder / "morphs.csv", header, morphs)

    def _recruits(self) -> None:
        tables, s = self.tables, self.tables.structure
        lag, known = min(morph.lag for morph in s.morphs), np.isfinite(tables.recruits)
        recruits, shares, first = (
            tables.recruits[known],
            tables.shares[known],
            tables.first_year + lag,
        )
        if lag and tables.earlier_recruits is not None and len(tables.numbers) < len(known):
            earlier = tables.earlier_recruits[
                s.lag - lag + 1 :
            ]  # the first year's are in its numbers
            totals = earlier.sum(axis=(1, 2))
            recruits, first = np.append(totals, recruits), first - len(totals)
            shares = np.concatenate([earlier / totals[:, None, None], shares])
        years = range(first, first + len(recruits))
        self._table("recruits", recruits, year=years)
        if s.areas * len(s.morphs) > 1 or (shares != 1).any():
            self._table("settlement", shares, year=years)

    def _indices(self) -> None:
        tables, rows, own = self.tables, list[list[Any]](), list[list[Any]]()
        fitted = all(index.used is not None for index in tables.indices)
        for index in tables.indices:
            error = "lognormal" if index.lognormal else "normal"
            for n, value in enumerate(index.observed.tolist()):
                when = [index.name, tables.first_year + index.year[n], index.season[n] + 1]
                expected = np.nan if index.expected is None else index.expected[n]
                used = int(index.used[n]) if fitted and index.used is not None else 1
                about = [
                    self.levels["fleet"][index.fleet],
                    index.unit,
                    error,
                    index.power,
                    index.offset,
                ]
                rows.append([*when, value, expected, used, index.time[n], *about])
                if index.schedule is not None:
                    own += [[*when, m, *row] for m, row in enumerate(index.schedule[n].tolist(), 1)]
        header = [
            "index",
            "year",
            "season",
            "value",
            "expected",
            "used",
            "timing",
            "fleet",
            "unit",
            "error",
            "power",
            "offset",
        ]
        write_rows(self.folder / "indices.csv", header, rows)
        if own:
            header = [*header[:3], "morph", *map(str, self.levels["age"])]
            write_rows(self.folder / "index_schedules.csv", header, own)

    def _growth(self, growth: Growth) -> None:
        self._table("length", growth.length)
        self._table("length_sd", growth.sd)
        self._table("maturity", growth.maturity[None, None])
        if growth.edges is not None and growth.retained is not None:
            self._table(
                "length_selectivity", growth.retained, keep=["bin"], bin=growth.edges.tolist()
            )

    def _stock(self) -> Mapping[str, Any]:
        tables, s, growth = self.tables, self.tables.structure, self.tables.growth
        spawning: dict[str, Any] = {"spawn_time": float(s.spawning_time)}
        if s.spawning_time_m is not None:
            times = np.array([s.spawning_time_m, s.spawning_time]) / s.durations[s.spawning_season]
            spawning = dict(
                zip(("m_before_spawning", "f_before_spawning"), times.tolist(), strict=True)
            )
        estimated = tables.estimated and " ".join(
            str(tables.first_year + n) for n in tables.estimated
        )
        curve = dict(
            zip(("r0", "b0", "h", "c"), np.array(tables.curve.values, float).tolist(), strict=True)
        )
        return {
            "numbers_unit": "thousands",
            "weight_unit": "kg",
            "last_year": tables.first_year + tables.years - 1,
            "season_lengths": " ".join(map(repr, s.durations)),
            "steps_per_year": s.per_year,
            "first_calendar_year": tables.calendar and tables.calendar[0],
            "first_calendar_step": tables.calendar and tables.calendar[1] + 1,
            "spawn_season": s.spawning_season + 1,
            **spawning,
            "plus_group": str(s.plus_group).lower(),
            "harvest": "pope" if s.pope else "baranov",
            "f_basis": s.f_basis.kind,
            "f_ages": None if s.f_basis.kind == "sum" else " ".join(map(str, s.f_basis.ages)),
            "curve": tables.curve.form,
            **curve,
            "sigma_r": tables.sigma_r,
            "estimated_years": estimated,
            "deviation_variance": float(tables.deviation_variance),
            "spawners_cv": tables.spawners_cv,
            "wl_a": growth and growth.wl_a,
            "wl_b": growth and growth.wl_b,
            "longest": growth.edges[-1] if growth and growth.edges is not None else None,
        }

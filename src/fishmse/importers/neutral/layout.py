"""What a folder's tables are indexed by: its years, seasons, areas, morphs, ages and fleets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError, suggest
from fishmse.importers.grids import natural
from fishmse.importers.neutral.files import Values, label, sex_of
from fishmse.importers.neutral.stock import Stock
from fishmse.models.age_structured.structure import FBasis, Fleet, Morph, Structure
from fishmse.tables.reader import Column, Table

FLEETS = [
    Column("fleet", "text", ("name",)),
    Column("area", "text", required=False),
    Column("kind", "name", names=("catch", "bycatch", "survey"), required=False),
    Column("in_tac", "name", names=("true", "false", "yes", "no", "1", "0"), required=False),
    Column("unit", "name", names=("weight", "numbers"), required=False),
]
MORPHS = [
    Column("morph", "text"),
    Column("sex", "text", required=False),
    *(Column(name, "whole", low=0, high=limits.CLASSES, required=False) for name in ("age", "lag")),
    Column("season", "whole", low=1, high=12, required=False),
    Column("time", low=0, high=1, required=False),
    Column("becomes", "text", required=False, gaps=True),
]


class Layout:
    def __init__(
        self, stock: Stock, values: Mapping[str, Values], lists: Mapping[str, Table]
    ) -> None:
        self.stock, self.values, self.lists = stock, values, lists
        numbers, fished = values["numbers"], values.get("f") or values["catch"]
        if not (years := fished.levels("year")) or not (ages := numbers.levels("age")):
            lacking = f"{numbers.path}: needs ages" if years else f"{fished.path}: needs years"
            raise InputError(f"{lacking}, as a column or as headings")
        if years[-1] - years[0] >= limits.ASSESSMENT_STEPS or ages[-1] < 1:
            raise InputError(f"has over {limits.ASSESSMENT_STEPS:,} years, or only one age")
        seasons = max(season for one in values.values() for season in (1, *one.levels("season")))
        self.durations = stock.season_lengths or [1 / seasons] * seasons
        self.youngest = ages[0]
        self.levels: dict[str, Sequence[Any]] = {
            "year": range(years[0], years[-1] + 1),
            "season": range(1, len(self.durations) + 1),
            "area": sorted(numbers.levels("area"), key=natural) or [""],
            "age": range(ages[0], ages[-1] + 1),
        }
        self.levels["to"] = self.levels["area"]
        self.levels["morph"], self.morphs = self._morphs()
        self.fleets = self._fleets()
        self.levels["fleet"] = [fleet.name for fleet in self.fleets]
        sizes = [len(self.levels[key]) for key in ("year", "season", "morph")]
        widest = max(6 * len(self.fleets), len(self.levels["area"]) ** 2)
        if np.prod(sizes, dtype=float) * (ages[-1] + 1) * widest > limits.ASSESSMENT_CELLS:
            raise InputError(f"its tables would have over {limits.ASSESSMENT_CELLS:,} cells")

    def array(self, values: Values, *keys: str, **levels: Sequence[Any]) -> Array:
        """By default, along all the keys of its kind. Ages count from 0."""
        axes = {key: (self.levels | levels)[key] for key in keys or values.kind.keys}
        found = values.array(axes, [morph.sex for morph in self.morphs])
        if "age" in values and self.youngest:
            found = np.pad(found, [(self.youngest * (key == "age"), 0) for key in axes])
        return found

    def _morphs(self) -> tuple[list[str], tuple[Morph, ...]]:
        numbers, youngest = self.values["numbers"], self.youngest
        if table := self.lists.get("morphs"):
            table.require_unique("morph")
            names = [label(row["morph"]) for row in table.rows]
            return names, tuple(self._morph(table, row, names) for row in table.rows)
        if "morph" not in numbers:
            sexes = numbers.levels("sex") or [0]
            return [("female", "male")[s] for s in sexes], tuple(
                Morph(s, youngest, youngest) for s in sexes
            )
        names = sorted(numbers.levels("morph"), key=natural)
        by_morph = [numbers.only("morph", name).levels("sex") or [0] for name in names]
        if max(map(len, by_morph)) > 1:
            raise InputError(
                f"{numbers.path}: a morph has one sex, so give each sex its own morphs"
            )
        return names, tuple(Morph(sex, youngest, youngest) for (sex,) in by_morph)

    def _morph(self, table: Table, row: dict[str, Any], names: list[str]) -> Morph:
        age = self.youngest if row["age"] is None else row["age"]
        if row["becomes"] and row["becomes"] not in names:
            raise table.error(row, "becomes", f"is not a morph; {suggest(row['becomes'], names)}")
        for key, level in (("age", age), ("season", row["season"] or 1)):
            if level not in self.levels[key]:
                raise table.error(row, key, f"is not among the {key}s of the numbers")
        becomes = names.index(row["becomes"]) if row["becomes"] else None
        lag = age if row["lag"] is None else row["lag"]
        return Morph(
            sex_of(table, row), age, lag, (row["season"] or 1) - 1, row["time"] or 0.0, becomes
        )

    def _fleets(self) -> tuple[Fleet, ...]:
        fished, areas = self.values.get("f") or self.values["catch"], list(self.levels["area"])
        fleets = []
        if table := self.lists.get("fleets"):
            table.require_unique("fleet")
            for row in table.rows:
                if len(areas) > 1 and row["area"] not in areas:
                    raise table.error(row, "area", f"is not an area; {suggest(row['area'], areas)}")
                area = areas.index(row["area"]) if len(areas) > 1 else 0
                kind: Any = row["kind"] or (
                    "bycatch" if row["in_tac"] in ("false", "no", "0") else "catch"
                )
                fleets.append(Fleet(label(row["fleet"]), area, kind, row["unit"] or "weight"))
        else:
            for name in sorted(fished.levels("fleet"), key=natural) or ["fleet"]:
                within = fished.only("fleet", name).levels("area") or areas
                if len(within) > 1 or within[0] not in areas:
                    raise InputError(
                        f"{fished.path}: a fleet works in one of the areas of the numbers; "
                        "have fleets for each area, and give their areas in fleets.csv"
                    )
                fleets.append(Fleet(name, areas.index(within[0])))
        for row in self.lists["indices"].rows if "indices" in self.lists else ():
            if (name := label(row["fleet"] or row["index"] or "index")) not in [
                f.name for f in fleets
            ]:
                if len(areas) > 1:
                    raise InputError(f"fleets.csv must give the area of the survey {name}")
                fleets.append(Fleet(name, 0, "survey"))
        if all(fleet.kind == "survey" for fleet in fleets):
            raise InputError("fleets.csv has only surveys")
        return tuple(fleets)

    def structure(self) -> Structure:
        stock, starts = self.stock, np.cumsum(self.durations) - self.durations
        if not np.isclose(total := sum(self.durations), (1, 1 / stock.steps_per_year), 0.01).any():
            raise InputError(
                f"stock.csv: season_lengths add up to {total:g}, not to a year or a step"
            )
        shares = stock.m_before_spawning, stock.f_before_spawning
        if stock.spawn_time is not None and shares != (None, None):
            raise InputError("stock.csv: give spawn_time or the shares before spawning, not both")
        time = stock.spawn_time or 0.0
        season = (stock.spawn_season or int(np.searchsorted(starts, time + 1e-6))) - 1
        if season >= len(starts) or stock.first_calendar_step > stock.steps_per_year:
            raise InputError("stock.csv: spawn_season or first_calendar_step is past the last")
        if stock.spawn_season is None:
            time = float(time - starts[season]) * (time - starts[season] > 1e-6)
        m, f = (time if share is None else share * self.durations[season] for share in shares)
        kind = stock.f_basis or ("mean" if stock.f_ages else "sum")
        return Structure(
            self.levels["age"][-1] + 1,
            self.fleets,
            self.morphs,
            len(self.levels["area"]),
            tuple(self.durations),
            stock.steps_per_year,
            season,
            f,
            None if m == f else m,
            stock.harvest == "pope",
            stock.plus_group,
            FBasis(kind, stock.f_ages or FBasis().ages),
        )

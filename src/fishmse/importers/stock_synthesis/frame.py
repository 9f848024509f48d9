"""What a report is indexed by: years, seasons, areas, morphs, ages and fleets."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.importers.stock_synthesis.report import RERUN, Report, Table, number

# Every array by year starts three years before history, as the report's tables do.
BENCHMARK, VIRGIN, FIRST = 0, 1, 3
CATCH, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4


@dataclass(frozen=True)
class Fleet:
    name: str
    kind: int
    area: int  # from 0
    in_numbers: bool
    timing: float | None  # 3.24 does not print it
    index_unit: int
    index_error: float


class Frame:
    def __init__(self, report: Report) -> None:
        self.report = report
        self.series = report["TIME_SERIES"].table("Area")
        self.abundance = report["NUMBERS_AT_AGE"].table("Area")
        years = self.series.whole("yr")[0]
        history = years[np.array(self.series.words("era"), str) == "TIME"]
        if not len(history) or not len(self.abundance):
            raise report.error(f"has no years of history; {RERUN}")
        self.first_year, self.last_year = int(history.min()), int(history.max())
        self.years = int(years.max()) - self.first_year + 1 + FIRST
        self.end = self.last_year - self.first_year + 1 + FIRST  # the first row of the forecast
        self.lengths = np.array(self.listed("Season_Durations"))
        if not len(self.lengths) or not (self.lengths > 0).all() or self.lengths.sum() > 1.01:
            raise report.error("DEFINITIONS has no usable Season_Durations; the file is damaged")
        self.seasons, self.ages = len(self.lengths), len(self.abundance.labels)
        self.areas = int(self.series.whole("area").max())
        self.morph_numbers, rows = np.unique(self.abundance.whole("morph")[0], return_index=True)
        self.morphs = len(rows)
        event = "settlement" if "settlement" in self.abundance else "birthseas"
        traits = self.abundance.whole("sex", "gp", event, "birthseas", "platoon")[:, rows] - 1
        self.sex, self.pattern, self.event, self.birth_season, self.platoon = traits
        if not np.isin(self.sex, (0, 1)).all() or not 0 <= traits.min() <= traits.max() < 1000:
            raise self.abundance.error("its morphs are not numbered as they should be")
        self.fleets = self._fleets()
        if any(not 0 <= fleet.area < self.areas for fleet in self.fleets):
            raise report.error("DEFINITIONS puts a fleet in an area that TIME_SERIES lacks")
        self._check_size()

    def _check_size(self) -> None:
        widest = max(6 * len(self.fleets), self.areas**2)
        cells = self.years * self.seasons * self.morphs * self.ages * widest
        if self.ages < 2 or self.areas < 1:
            raise self.abundance.error(f"has no ages or areas, so the file is damaged; {RERUN}")
        if cells > limits.ASSESSMENT_CELLS or self.years > limits.ASSESSMENT_STEPS:
            raise self.report.error(
                f"with {self.years - FIRST:,} years, its largest table would have {cells:,} cells; "
                f"the limits are {limits.ASSESSMENT_STEPS:,} and {limits.ASSESSMENT_CELLS:,}. "
                "A shorter forecast may help"
            )

    def listed(self, key: str) -> list[float]:
        try:
            return [number(word) for word in self.report["DEFINITIONS"].listed(key)]
        except ValueError:
            raise self.report.error(f"DEFINITIONS, {key}: is not a list of numbers") from None

    def defined(self, pattern: str, default: float) -> float:
        found = self.report["DEFINITIONS"].find(rf"^ *{pattern}.*?:? +(-?\d+\.?\d*(?:e-\d+)?)\s")
        return float(default if found is None else found)

    def _fleets(self) -> list[Fleet]:
        section = self.report["DEFINITIONS"]
        columns = "fleet fleet_type timing area catch_units catch_mult survey_units survey_error"
        table = section.table("Fleet fleet_type", optional=True)
        if not len(table) and not section.listed("Catch_units"):  # 3.30 before the header came
            rows = [line.replace("#", " ").split() for line in section.text.split("\n")]
            rows = [row for row in rows if len(row) >= 9 and row[0].isdigit()]
            lines = [" ".join([*row[:6], *row[-3:]]) for row in rows]
            table = Table(section.place, f"{columns} fleet_name", lines)
        if len(table):
            names = table.words("fleet_name")
            kinds, areas, units, follows = table.whole(
                "fleet_type", "area", "catch_units", "survey_units"
            ).tolist()
            timings, errors = table.numbers("timing", "survey_error").tolist()
        else:
            names, given = section.listed("fleet_names"), self.listed("Catch_error")
            kinds = [BYCATCH if error < 0 else CATCH for error in given]
            kinds += [SURVEY] * (len(names) - len(kinds))
            areas, follows = self.listed("fleet_area"), self.listed("Survey_units")
            units = self.listed("Catch_units") + [1] * kinds.count(SURVEY)
            timings, errors = [None] * len(names), self.listed("Survey_error")
        traits = (names, kinds, areas, units, timings, follows, errors)
        if not names or len(set(map(len, traits))) > 1 or not np.isfinite(areas + follows).all():
            raise self.report.error("DEFINITIONS does not describe each fleet; the file is damaged")
        return [
            Fleet(name, kind, int(area) - 1, unit == 2, timing, int(follow), error)
            for name, kind, area, unit, timing, follow, error in zip(*traits, strict=True)
        ]

    @cached_property
    def pope(self) -> bool:
        return any(column.startswith("hrate:") for column in self.series.header)

    @cached_property
    def fishing(self) -> list[int]:
        """The fleets with an F. Predators have none: the report counts them in M."""
        rate = "hrate" if self.pope else "f"
        return [
            number
            for number, fleet in enumerate(self.fleets)
            if fleet.kind in (CATCH, BYCATCH) and f"{rate}:_{number + 1}" in self.series
        ]

    def index(self, table: Table, column: str) -> Array:
        """Where each row belongs along that axis; -1 for a year or morph that is not wanted."""
        values = table.whole(column)[0]
        if column == "yr":
            rows = values - self.first_year + FIRST
            return np.where((rows >= 0) & (rows < self.years), rows, -1)
        if column == "morph":
            at = np.searchsorted(self.morph_numbers, values).clip(max=self.morphs - 1)
            return np.where(self.morph_numbers[at] == values, at, -1)
        if len(values) and not 1 <= values.min() <= values.max() <= self._size(column):
            raise table.error(f"a row's {column} is not among the model's; the file is damaged")
        return values - 1

    def _size(self, column: str) -> int:
        sizes = {"yr": self.years, "seas": self.seasons, "morph": self.morphs, "sex": 2}
        sizes |= {"fleet": len(self.fleets), "gp": int(self.pattern.max()) + 1}
        sizes |= dict.fromkeys(("settlement", "birthseas"), max(self.seasons, self.event.max() + 1))
        return self.areas if column.endswith("area") else sizes[column]

    def array(self, table: Table, *axes: str, values: Array | None = None) -> Array:
        """The table's rows along those axes, then its ages. Whatever it leaves out is NaN."""
        if values is None:
            values = table.values() if len(table) else np.empty((0, self.ages))
            if values.shape[1] != self.ages:
                raise table.error(f"has {values.shape[1]} ages, not {self.ages}")
        shape = (*map(self._size, axes), *values.shape[1:])
        if math.prod(shape) > limits.ASSESSMENT_CELLS:
            raise table.error(f"is over the limit of {limits.ASSESSMENT_CELLS:,} cells")
        full = np.full(shape, np.nan)
        if len(table):
            places = np.array([self.index(table, axis) for axis in axes])
            wanted = (places >= 0).all(axis=0)
            full[tuple(places[:, wanted])] = values[wanted]
        return full


def carried(by_year: Array) -> Array:
    """A year left out repeats the one before. The unfished years take the first year's values."""
    by_year[FIRST] = np.where(np.isnan(by_year[FIRST]), by_year[BENCHMARK], by_year[FIRST])
    for year in range(FIRST + 1, len(by_year)):
        np.copyto(by_year[year], by_year[year - 1], where=np.isnan(by_year[year]))
    by_year[VIRGIN:FIRST] = by_year[FIRST]
    return by_year


def with_benchmark(by_year: Array, frame: Frame) -> Array:
    """Carried on, and with the last year's values where the benchmark has none."""
    missing = np.isnan(carried(by_year)[BENCHMARK])
    np.copyto(by_year[BENCHMARK], by_year[frame.end - 1], where=missing)
    return by_year


def ratio(above: Array, below: Array, otherwise: Array | float = 1.0) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(below > 0, above / below, otherwise)

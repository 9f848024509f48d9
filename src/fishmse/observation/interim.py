"""The years between the end of history and the first decision, whose catches are given."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from fishmse.common import limits
from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.common.settings import Count, NonNegative, SettingError, Settings, Whole
from fishmse.models.settings import ModelSettings
from fishmse.observation.indices import annual
from fishmse.observation.settings import Observation
from fishmse.tables import tidy
from fishmse.tables.columns import Table
from fishmse.tables.tidy import Inputs


class Interim(Settings):
    first_decision: Whole | None = Field(
        None, description="The first year under a procedure. Default: the one after history."
    )
    catches: dict[Whole, NonNegative] = Field(
        {}, description="Tonnes in any year before that which `data.catches` lacks."
    )
    mean_of_last: Count | None = Field(
        None, description="A year with no catch given takes the mean of the last so many that are."
    )
    limit: NonNegative | None = Field(
        None,
        description="The catch limit in force (t). It holds until advice takes effect, and the "
        "first change is measured from it.",
    )

    def years(self, model: ModelSettings) -> range:
        start = model.years.stop
        return range(start, start if self.first_decision is None else self.first_decision)

    def assumed(self, model: ModelSettings, reported: Mapping[int, float]) -> dict[int, float]:
        """The catch of each of those years that is not among the `reported` ones."""
        known, found = {**self.catches, **reported}, {}
        for year in (year for year in self.years(model) if year not in reported):
            earlier = [known[one] for one in sorted(known) if one < year]
            if year in known:
                found[year] = known[year]
            elif self.mean_of_last and len(earlier) >= self.mean_of_last:
                found[year] = float(np.mean(earlier[-self.mean_of_last :]))
            else:
                other = f", or set interim.mean_of_last (to {len(earlier)} at most)" * bool(earlier)
                raise InputError(
                    f"interim.catches: {year} comes before the first decision, but has no catch. "
                    f"Give it here or in data.catches{other}"
                )
        return found

    def check(self, model: ModelSettings) -> None:
        years, last = self.years(model), model.history[1]
        if not last < years.stop <= last + limits.PROJECTION_YEARS:
            message = f"must be within {last + 1}-{last + limits.PROJECTION_YEARS}, after history"
            raise SettingError(message, "first_decision")
        for year in self.catches:
            if year not in years:
                message = (
                    f"{year} is not between the end of history ({last}) and the first decision "
                    f"({years.stop}); see interim.first_decision"
                )
                raise SettingError(message, "catches")
        if self.mean_of_last and not years:
            raise SettingError("needs years before interim.first_decision", "mean_of_last")


class GivenCatch(NamedTuple):
    total: float
    split: Array | None  # (quarter, region, gear) tonnes, if a table gives them


@dataclass(frozen=True)
class GivenYears:
    """What is known of those years, in order."""

    catches: tuple[GivenCatch, ...] = ()
    indices: Mapping[str, Array] = field(default_factory=dict)  # NaN where there is no real value
    limit: float | None = None

    def __len__(self) -> int:
        return len(self.catches)


def read_later(
    settings: Interim, model: ModelSettings, observation: Observation, tables: Mapping[str, Table]
) -> Inputs | None:
    """Takes the rows of those years out of the tables. A year that has no catch is NaN."""
    if not (years := settings.years(model)):
        return None
    later = Inputs(np.full((len(years), 4, len(model.regions), len(model.gears)), np.nan))
    for step, year in enumerate(years if "catches" in tables else ()):
        table = tables["catches"]
        if year in settings.catches:
            table.unfilled.pop(year, None)  # blank cells, which the study fills
        part = _take_out(table, range(year, year + 1))
        if part.unfilled or any(row["catch"] for row in part.rows):
            one_year = model.model_copy(update={"history": (year, year)})
            later.catches[step] = tidy.catches(part, one_year)[0]
        elif part.rows:
            later.catches[step] = 0
        if part.rows and year in settings.catches:
            table.notes.append(f"interim.catches.{year} has no effect: {table.path} has that year")
    if "indices" in tables:
        within = model.model_copy(update={"history": (years[0], years[-1])})
        part = _take_out(tables["indices"], years)
        later.indices = tidy.indices(part, within, observation.index_sds())
    return later


def _take_out(table: Table, years: range) -> Table:
    unfilled = {year: table.unfilled.pop(year) for year in years if year in table.unfilled}
    part = replace(table, rows=[r for r in table.rows if r["year"] in years], unfilled=unfilled)
    table.rows = [row for row in table.rows if row["year"] not in years]
    return part


def given_years(
    settings: Interim,
    model: ModelSettings,
    observation: Observation,
    inputs: Inputs,
    later: Inputs | None,
) -> GivenYears:
    """`later` is what `read_later` gave."""
    if later is None:
        return GivenYears(limit=settings.limit)
    years = settings.years(model)
    tabled = dict(zip([*model.years, *years], [*inputs.catches, *later.catches], strict=True))
    tabled = {y: split for y, split in tabled.items() if not np.isnan(split).any()}
    if not inputs.catches.any():  # a prescribed history has none
        tabled = {year: split for year, split in tabled.items() if year in years}
    totals = {year: float(split.sum()) for year, split in tabled.items()}
    totals |= settings.assumed(model, totals)
    catches = [GivenCatch(totals[year], tabled.get(year)) for year in years]
    if unscaled := sorted(later.indices.keys() - inputs.indices.keys()):
        raise InputError(
            f"data.indices: {unscaled[0]} has values only after {model.history[1]}, so history "
            "cannot give its scale. Extend model.history, or leave those values out"
        )
    indices = {n: annual(s, observation.indices[n], len(catches)) for n, s in later.indices.items()}
    return GivenYears(tuple(catches), indices, settings.limit)

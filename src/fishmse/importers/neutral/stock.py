"""The table `stock`: pairs of a name and a value, for all that is not given by age or year."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from fishmse.common.errors import InputError
from fishmse.common.settings import Count, NonNegative, Positive, Settings, Share, Whole, Years
from fishmse.models.age_structured.recruitment import Form
from fishmse.tables.reader import Column, read_table

_Several = BeforeValidator(lambda text: re.split(r"[\s;,:]+|(?<=\d)[-–]", str(text).strip()))
_Span = Annotated[Years, _Several] | None
CURVE = ("r0", "b0", "steepness", "h", "c", "alpha", "beta", "sigma_r")  # may differ by replicate


class Stock(Settings):
    season_lengths: Annotated[list[Positive], Field(max_length=12), _Several] | None = None
    steps_per_year: Annotated[Count, Field(le=12)] = 1
    first_calendar_year: Whole | None = None
    first_calendar_step: Count = 1
    last_year: Whole | None = None
    spawn_season: Count | None = None
    spawn_time: Share | None = None
    m_before_spawning: Share | None = None
    f_before_spawning: Share | None = None
    plus_group: bool = True
    harvest: Literal["baranov", "pope"] = "baranov"
    f_ages: _Span = None
    f_basis: Literal["mean", "pooled", "sum", "biomass", "numbers"] | None = None
    numbers_unit: Literal["fish", "thousands", "millions", "billions"] | None = None
    weight_unit: Literal["g", "kg", "t"] | None = None
    curve: Form | Literal["segmented"] | None = None
    r0: Positive | None = None
    b0: Positive | None = None
    steepness: Annotated[float, Field(gt=0.2)] | None = None
    h: Positive | None = None
    c: NonNegative = 0
    alpha: Positive | None = None
    beta: Positive | None = None
    sigma_r: NonNegative | None = None
    estimated_years: _Span = None
    deviation_variance: NonNegative = 0
    spawners_cv: Positive | None = None
    wl_a: Positive | None = None
    wl_b: Positive | None = None
    longest: Positive | None = None


class Pairs:
    def __init__(self, path: Path | None) -> None:
        self.path, self.given, self.lines = path, dict[str, Any](), dict[str, int]()
        if path:
            # With its names known, a first row such as `numbers_unit,fish` is not taken for units.
            names = Column("name", "text", names=tuple(Stock.model_fields))
            table = read_table(path, [names, Column("value", "text")])
            table.require_unique("name")
            for row in table.rows:
                name = "_".join(row["name"].lower().split())
                self.lines[name] = row["line"]
                # Only a list can hold a comma that is not a decimal mark.
                lone = re.fullmatch(r"\d+,\d+([eE][-+]?\d+)?", value := row["value"].lower())
                self.given[name] = value.replace(",", ".") if lone and name != "f_ages" else value
        self.stock({})

    def stock(self, own: dict[str, float]) -> Stock:
        """With a replicate's `own` values."""
        try:
            return Stock.model_validate(self.given | own)
        except ValidationError as error:
            first = error.errors()[0]
            name = (first["loc"] or first["ctx"]["error"].place)[0]
            place = "replicates" if name in own else f"{self.path}, line {self.lines[str(name)]}"
            cause = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
            raise InputError(f"{place}, {name}: {cause}") from None

"""What is known of a run without its tables: enough to set a study up, and to judge the import."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.importers.imported import Imported
from fishmse.models.age_structured.dynamics import replay
from fishmse.models.age_structured.tables import Index, Tables


@dataclass(frozen=True)
class Summary:
    """Of a run that was refused, there is only the `refusal`."""

    refusal: str = ""
    program: str = ""
    settings: dict[str, Any] = field(default_factory=dict)  # the keys of `model` that it fills in
    span: list[int] = field(default_factory=list)  # its own first and last year
    size: list[int] = field(default_factory=list)
    catches: list[list[float]] = field(default_factory=list)  # retained, by calendar year and fleet
    bycatch: list[str] = field(default_factory=list)
    # By index: its fleet, whether it can be projected, and its observations by calendar year.
    indices: dict[str, dict[str, Any]] = field(default_factory=dict)
    has_forecast_catches: bool = False
    has_cv: bool = False
    errors: dict[str, float] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    gradient: float | None = None

    @classmethod
    def of(cls, imported: Imported) -> "Summary":
        tables, s = imported.tables, imported.tables.structure
        if tables.history[0] > tables.history[1]:
            return cls("has less than a calendar year of history")
        settings = {
            "history": list(tables.history),
            "gears": [s.fleets[number].name for number in s.fishing],
            "surveys": [fleet.name for fleet in s.fleets if fleet.kind == "survey"],
            "indices": [index.name for index in tables.indices],
            "growth": tables.growth is not None,
            "per_year": s.per_year,
        }
        return cls(
            program=imported.program,
            settings=settings,
            span=[tables.first_year, tables.first_year + tables.years - 1],
            size=list(tables.size),
            catches=_catches(tables).tolist(),
            bycatch=[fleet.name for fleet in s.fleets if fleet.kind == "bycatch"],
            indices={index.name: _observations(tables, index) for index in tables.indices},
            has_forecast_catches=bool(tables.f[tables.years :].any()),
            has_cv=tables.spawners_cv is not None,
            errors=imported.errors,
            notices=imported.notices,
            warnings=imported.warnings,
            gradient=imported.gradient,
        )

    def to_array(self) -> Array:
        return np.frombuffer(json.dumps(vars(self)).encode(), np.uint8)

    @classmethod
    def from_array(cls, text: Array) -> "Summary":
        return cls(**json.loads(text.tobytes()))

    def continued(self, gap: int) -> list[str]:
        """The indices that go on, since they have a value in the last `gap` years."""
        last = self.settings["history"][1]
        return [
            name
            for name, index in self.indices.items()
            if index["projected"] and max(index["year"], default=last - gap) > last - gap
        ]


def _calendar(tables: Tables, years: Array) -> tuple[Array, Array]:
    """The calendar year of each, and its place there."""
    return divmod(
        tables.start[0] * tables.structure.per_year + tables.start[1] + years,
        tables.structure.per_year,
    )


def _catches(tables: Tables) -> Array:
    """A last year that is not whole is completed in proportion."""
    s, history = (
        tables.structure,
        replay(tables, stop=tables.years, given=len(tables.numbers) >= tables.years),
    )
    steps, years = (
        history.catch().sum(axis=1)[:, s.fishing],
        _calendar(tables, np.arange(tables.years))[0],
    )
    first, last = tables.history
    return np.array(
        [steps[years == year].mean(axis=0) * s.per_year for year in range(first, last + 1)]
    )


def _observations(tables: Tables, index: Index) -> dict[str, Any]:
    """`quarter` counts from 0, and is -1 where the year is not divided."""
    s = tables.structure
    year, place = _calendar(tables, index.year)
    parts = s.per_year * s.seasons
    quarter = (place * s.seasons + index.season) * 4 // parts if parts > 1 else year * 0 - 1
    kept = (year >= tables.history[0]) & (index.observed > 0)
    return {
        "fleet": s.fleets[index.fleet].name,
        "projected": index.unit != "other",
        "unit": index.unit,
        "year": year[kept].tolist(),
        "quarter": quarter[kept].tolist(),
        "value": index.observed[kept].tolist(),
    }

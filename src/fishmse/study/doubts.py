"""Settings that are allowed, but are more often a slip of units than meant."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fishmse.common.text import show
from fishmse.models.base import Control
from fishmse.models.criteria import Bounded
from fishmse.models.outline import StockOutline, spread_draws
from fishmse.procedures.units import units_of
from fishmse.study.entries import Entry
from fishmse.study.settings import Study

LARGEST_SD = 2  # of a log, or as a CV
# A share or a multiplier in this range looks like a percentage. Higher ones are ways to say "no limit".
PERCENTAGES = (5, 200)
SHARES = ("max_rise", "max_change", "implementation_error")
NOT_PERCENTAGES = ("sample", "effective", "bin", "beta")  # in the names of observation errors


def outline_of(study: Study) -> StockOutline | None:
    return study.model.outline(spread_draws(study.model.parameters()))


def of_studies(studies: Sequence[Study], entries: Sequence[Entry]) -> list[str]:
    """Where scenarios differ in a doubtful setting, only the first has its note."""
    found: dict[str, str] = {}
    mortalities = []
    for study in studies:
        outline = outline_of(study)
        mortalities += [float(np.median(outline.adult_mortality))] if outline else []
        for note in (*(outline.doubts() if outline else ()), *_of_settings(study)):
            found.setdefault(re.sub(r"(?<![\w.])\d[\d.,]*%?|, in .* of draws", "", note), note)
    notes = list(found.values())
    for entry in entries:
        notes += _of_entry(entry)
        notes += _of_rates(studies[0], entry, max(mortalities, default=np.inf))
    return notes


def _of_settings(study: Study) -> Iterator[str]:
    for key, value in _spreads(study):
        if value > LARGEST_SD:
            yield f"{key} is {value:g}, an error of {value:,.0%}{_share(value)}"
    for number, criterion in enumerate(study.conditioning.criteria_in_force):
        if isinstance(criterion, Bounded) and (criterion.max or 0) >= 2 * PERCENTAGES[0]:
            key = f"conditioning.criteria.{number}.max"
            yield f"{key} is {criterion.max:g}, which rules out nothing{_share(criterion.max or 0)}"
    future = study.model.future
    if not 0.5 <= (overcatch := future.overcatch) <= 3:
        extra = overcatch if overcatch < 1 else overcatch / 100
        yield (
            f"model.future.overcatch is {overcatch:g}, so {overcatch:g} times the limit is taken. "
            f"For {extra:.0%} more than the limit, write {1 + extra:g}"
        )
    for number, regime in enumerate(future.recruitment):
        if regime.multiplier >= 2 * PERCENTAGES[0]:
            key, value = f"model.future.recruitment.{number}.multiplier", regime.multiplier
            yield f"{key} is {value:g}, so recruitment is {value:g} times the usual{_share(value)}"
    for name, index in study.observation.indices.items():
        if index.creep >= 0.5:
            key = f"observation.indices.{name}.creep"
            yield f"{key} is {index.creep:g}, a rise of {index.creep:.0%} a year{_share(index.creep)}"


def _of_rates(study: Study, entry: Entry, mortality: float) -> Iterator[str]:
    if (rates := quarterly_rates(study, entry)) and 4 * (f := min(rates)) > 3 * mortality:
        yield (
            f"procedures.{entry.name}.f is per quarter in this model, so {f:g} is {4 * f:g} a "
            f"year, where adults' M is {mortality:.2g}. For {f:g} a year, write {f / 4:g}"
        )


def quarterly_rates(study: Study, entry: Entry) -> list[float]:
    """The values of an entry's `f`, if they are rates per quarter."""
    is_rate = entry.procedure.control == Control.F and entry.grid.get("basis") != ["msy"]
    if not is_rate or "quarter" not in study.model.f_unit:
        return []
    return [value for value in entry.grid.get("f", ()) if isinstance(value, float)]


def _share(value: float) -> str:
    return f". For {value:g}%, write {value / 100:g}"


def _spreads(study: Study) -> Iterator[tuple[str, float]]:
    """Every sd of a log and every CV, at its middle."""
    for name, index in study.observation.indices.items():
        yield f"observation.indices.{name}.sd", index.sd or 0
    errors: dict[str, Any] = study.observation.errors.model_dump()
    errors |= {
        f"life_history_bias.{n}": v for n, v in errors["life_history_bias"].items() if n != "t0"
    }
    for name, value in errors.items():
        if isinstance(value, float | tuple) and not name.endswith(NOT_PERCENTAGES):
            yield f"observation.errors.{name}", float(np.max(value))
    for name, prior in study.model.parameters().items():
        if name in ("recruit_sd", "catch_sd", "cpue_sd", "growth_cv"):
            yield f"model.priors.{name}", float(prior.quantile(np.array(0.5)))


def _of_entry(entry: Entry) -> Iterator[str]:
    fields, with_units = entry.procedure.settings.model_fields, units_of(entry.procedure)
    for name, field in fields.items():
        values = [v for v in entry.grid[name] if isinstance(v, float) and v <= PERCENTAGES[1]]
        default = field.default if isinstance(field.default, int | float) else None
        if name in SHARES:
            large = [value for value in values if value >= PERCENTAGES[0] and value != default]
            meaning = "is a share, so {} allows {:,.0%}"
        elif default and 0 < default <= 1.5 and name not in with_units:
            large = [value for value in values if value >= max(PERCENTAGES[0], 20 * default)]
            meaning = f"is {{}}, where {default:g} is usual"
        else:
            continue
        if large:
            said = meaning.format(show(large[0]), large[0])
            yield f"procedures.{entry.name}.{name} {said}{_share(large[0])}"

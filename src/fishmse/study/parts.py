"""What a study's sections make together: its closed loop, its measures and its statistics."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from fishmse import loop
from fishmse.common.streams import Streams
from fishmse.decisions.statistics import Catalogue
from fishmse.models.base import build
from fishmse.observation.interim import given_years

if TYPE_CHECKING:
    from fishmse.study.settings import Study
    from fishmse.tables.tidy import Inputs


def closed_loop(study: "Study", inputs: "Inputs", branch: str = "") -> loop.ClosedLoop:
    given = given_years(study.interim, study.model, study.observation, inputs, inputs.later)
    model, streams = (
        build(study.model, inputs, len(given) + study.years),
        Streams(study.seed, branch),
    )
    return loop.ClosedLoop(model, inputs, study.observation, _recorded(study), streams, given=given)


def measures(study: "Study") -> dict[str, tuple[str, str]]:
    return loop.measures(study.model, _recorded(study))


def settings_used(study: "Study", needs: Collection[str]) -> dict[str, Any]:
    used = loop.settings_used(study.model, study.observation, _recorded(study), needs)
    return used | {"interim": study.interim.model_dump(include={"limit"})}


def catalogue_of(study: "Study", code: Mapping[str, str] | None = None) -> Catalogue:
    return Catalogue(study.statistics, study.model, study.projection, code)


def _recorded(study: "Study") -> loop.Recorded:
    return loop.Recorded(study.statistics.abundance, "indicator_rules" in study.statistics.sets)

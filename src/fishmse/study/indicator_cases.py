"""The cases on which a study evaluates indicators: each a study of its own, of history alone."""

from collections.abc import Iterator
from typing import Any

from fishmse.common.document import Document
from fishmse.common.errors import InputError
from fishmse.common.factors import Variant
from fishmse.common.settings import SettingError, below, require_known
from fishmse.indicator_studies.settings import Indicators
from fishmse.models.registry import models
from fishmse.models.settings import ModelSettings
from fishmse.study.settings import Study

# A case has no future, so what shapes the study's own neither makes it stale nor has to suit it.
NO_FUTURE: dict[str, Any] = {
    "years": 1,
    "model.future": {},
    "model.reference_points": {},
    "model.recent_years": 1,
    **{key: {} for key in ("observation", "statistics", "scenarios", "indicators", "tuning")},
}
WITHOUT_TRIGGER = ("distance", "regions_fished")


def resolve_cases(document: Document, study: Study) -> Iterator[tuple[Variant, Study]]:
    """Each case with its settings, checked against the analyses and trees that use it."""
    given = study.indicators
    trees = given.named_trees()
    for name, (entry, variant) in given.variants().items():
        merged = document.override(variant.overrides, f"{document.source}, case {name}")
        try:
            with merged.errors():
                settings = Study.model_validate(merged.override(NO_FUTURE, merged.source).values)
            with document.errors("indicators"):
                model = _model_of(settings, entry)
                known = [n for n in model.indicator_names() if n not in WITHOUT_TRIGGER]
                require_known(given.names, known, "indicator", "names")
                _check_analyses(given, entry, model)
                for tree in trees.values():
                    with below("trees", tree.entry):
                        if name in (*tree.fitted_to, *tree.tested_on):
                            require_known(tree.indicators, known, "indicator", "indicators")
                            if tree.settings.lags >= len(model.years):
                                raise SettingError("leaves no year of history to judge", "lags")
        except InputError as error:
            named = f"case {name}" in str(error)
            raise InputError(str(error) + ("" if named else f" (in case {name})")) from None
        yield variant, settings


def _model_of(case: Study, entry: str) -> ModelSettings:
    if not case.model.evaluates_indicators:
        able = " or ".join(name for name, model in models().items() if model.evaluates_indicators)
        message = f"indicators are evaluated on the {able} model, not the {case.model.name()} model"
        raise SettingError(message, "cases", entry)
    if not case.model.indicator_names():
        raise SettingError("has no indicators, since model.sampling is not set", "cases", entry)
    return case.model


def _check_analyses(given: Indicators, entry: str, model: ModelSettings) -> None:
    years, asked = len(model.years), given.cases[entry].analyses
    needed = {
        "variability": given.variability.burn_in + given.variability.max_lag + 2,
        "return_time": model.last_phase_start + given.return_time.settled + 1,
        "trends": max(*given.trends.spans, 2 * given.trends.knots + 2),
    }
    with below("cases", entry, "analyses"):
        for analysis in asked:
            if reason := model.unfit_for(analysis):
                raise SettingError(reason)
            if years < needed.get(analysis, 0):
                raise SettingError(
                    f"{analysis} needs {needed[analysis]} years of history, given "
                    f"indicators.{analysis}, and model.history has {years}"
                )

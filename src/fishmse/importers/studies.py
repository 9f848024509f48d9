"""What an assessment tells a study: its years, fleets and indices."""

import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fishmse.common.document import Document
from fishmse.common.notes import harmless, listed
from fishmse.common.settings import SettingError
from fishmse.importers import runs
from fishmse.importers.runs import AssessmentFile
from fishmse.importers.summary import Summary
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.settings import AgeStructuredModel, TablesFuture
from fishmse.models.settings import ModelSettings


class Assessments:
    """Those of a study and its scenarios, each found once. Their paths are below `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._opened = folder, dict[str, AssessmentFile]()

    def open(self, settings: Assessment) -> AssessmentFile:
        if (key := settings.model_dump_json()) not in self._opened:
            name = settings.path.replace("\\", "/")
            spellings = [name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))]
            paths = [self.folder / Path(text).expanduser() for text in spellings]
            self._opened[key] = AssessmentFile.open(
                settings, next(filter(Path.exists, paths), paths[0])
            )
        return self._opened[key]

    def files(self, model: ModelSettings) -> list[AssessmentFile]:
        settings = settings_of(model)
        return [self.open(settings)] if settings else []

    def completed(self, document: Document) -> Document:
        """With all that its assessment, if it has one, fills in."""
        model = document.values.get("model")
        if not isinstance(model, dict) or model.get("assessment") is None:
            return document
        if model.get("class", AgeStructuredModel.name()) != AgeStructuredModel.name():
            return document
        with document.errors("model", "assessment"):
            settings = Assessment.model_validate(model["assessment"])
        first = self.open(settings).first
        with document.errors("model"):
            for key, value in first.settings.items():
                if model.get(key, value) != value:
                    raise SettingError(f"is {value} in the assessment, so leave it out", key)
        filled = {"class": AgeStructuredModel.name(), **first.settings}
        origin = f"the assessment {settings.path}"
        document = document.override({f"model.{key}": v for key, v in filled.items()}, origin)
        _add_indices(document.values, first)
        return document


def settings_of(model: ModelSettings) -> Assessment | None:
    return model.assessment if isinstance(model, AgeStructuredModel) else None


def _add_indices(values: dict[str, Any], first: Summary) -> None:
    """Those that go on, and any others that the study names. What is malformed is left to be found."""
    future = values["model"].get("future")
    gap = future.get("index_gap") if isinstance(future, dict) else None
    observation = values.setdefault("observation", {})
    indices = observation.setdefault("indices", {}) if isinstance(observation, dict) else None
    if isinstance(indices, dict):
        continued = first.continued(gap if isinstance(gap, int) else TablesFuture().index_gap)
        for name, index in first.indices.items():
            given = indices.get(name) or {}
            if (name in indices or name in continued) and isinstance(given, dict):
                indices[name] = {"fisheries": [index["fleet"]], "follows": "assessment"} | given


def notes(
    file: AssessmentFile, model: ModelSettings, observed: Sequence[str], interim: bool
) -> Iterator[str]:
    """What was done in importing, and what of the assessment the study does not use."""
    yield from file.found.notes
    if len(file.found.runs) == 1:
        yield from file.first.notices
    if file.first.has_forecast_catches and not interim:
        yield harmless(
            "the catches of the assessment's own forecast. Give any that are already taken or "
            "agreed as interim.catches"
        )
    indices = file.first.indices
    if ended := [
        name for name, index in indices.items() if index["projected"] and name not in observed
    ]:
        yield harmless(
            f"the assessment's indices that ended well before {model.history[1]} ({listed(ended)}). "
            "To show one's history to procedures, name it in observation.indices"
        )
    if simulated := [name for name in observed if name not in indices]:
        yield (
            f"{listed(simulated)} {'is' if len(simulated) == 1 else 'are'} simulated, in history "
            "too, and not among the assessment's data."
        )


def warnings(
    file: AssessmentFile, model: ModelSettings, replicates: int, summaries: Sequence[Summary]
) -> list[str]:
    assert isinstance(model, AgeStructuredModel) and model.assessment
    spread = bool(model.future.start_cv)
    return list(runs.warnings(file.found, summaries, model.assessment, replicates, spread))

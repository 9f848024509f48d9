"""What a study's user must be told of the assessment that it imports."""

from collections.abc import Sequence

from fishmse.importers import runs, studies
from fishmse.importers.summary import Summary
from fishmse.study.settings import Study
from fishmse.tables.files import InputFile


def notes(study: Study, files: Sequence[InputFile], every_run: bool) -> list[str]:
    """Those known before a grid is imported; or, having imported `every_run`, all."""
    if not (file := runs.assessment_in(files)):
        return []
    observed, interim = list(study.observation.indices), bool(study.interim.years(study.model))
    found = list(studies.notes(file, study.model, observed, interim))
    return [*concerns(study, files, file.runs().summaries), *found] if every_run else found


def concerns(study: Study, files: Sequence[InputFile], summaries: Sequence[Summary]) -> list[str]:
    """What only the import of every run can show, and what bears on trusting the results."""
    file = runs.assessment_in(files)
    assert file is not None
    found = studies.warnings(file, study.model, study.replicates, summaries)
    return found + list(runs.notices(file.found, summaries)) * (len(summaries) > 1)

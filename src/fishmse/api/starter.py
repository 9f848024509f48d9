"""An editable copy of a study."""

import os
import shutil
from pathlib import Path

from fishmse.api.schema import schema_text
from fishmse.api.study_to_fit import study_to_fit
from fishmse.common import usercode
from fishmse.common.errors import InputError
from fishmse.common.resources import PROFILES, STUDIES
from fishmse.importers.draft import draft
from fishmse.importers.runs import AssessmentFile
from fishmse.importers.sources import is_assessment
from fishmse.study.experiment import Experiment, PathLike, find_study


def init(
    folder: PathLike,
    *,
    source: PathLike = "example",
    data: PathLike | None = None,
    catches: PathLike | None = None,
    indices: PathLike | None = None,
    errors: PathLike | None = None,
) -> Path:
    """Copies a study, its input files and the profiles into `folder`. Returns the study's path.

    From an assessment it writes a first draft of a study, and leaves the assessment where it is.
    From `catches` and `indices`, and any file of their `errors`, it writes a study that fits them.
    Files that are still to be downloaded are left for its first run. Nothing is ever overwritten.
    """
    target = Path(folder).expanduser()
    if catches or indices or errors:
        if not (catches and indices) or data or source != "example":
            raise InputError("--catches and --indices go together, and without --from or --data")
        text, files = study_to_fit(target.resolve().name, catches, indices, errors)
        tables = {target / name: path for name, path in files.items()}
        tables = {copy: path for copy, path in tables.items() if copy.resolve() != path.resolve()}
        return _write(target, tables, {target / "study.yaml": text})
    experiment = Experiment.load(source, data=data)
    copies, texts = {}, {}
    if is_assessment(study := find_study(source)):
        texts[target / "study.yaml"] = draft(study, _as_seen_from(target, study), target.resolve())
    else:
        copies[target / "study.yaml"] = study
    for file in experiment.files:
        name = Path(file.name.replace("\\", "/")).expanduser()
        if ".." in name.parts:
            raise InputError(
                f"{source}: {file.name} lies outside its folder, so a copy would not find it"
            )
        if file.is_ready() and not name.is_absolute():
            parts = file.found.files() if isinstance(file, AssessmentFile) else [Path(file.path)]
            copies |= {target / name / part.relative_to(file.path): part for part in parts}
    home = Path(os.path.abspath(find_study(source))).parent
    custom = experiment.study.statistics.custom.values()
    codes = [usercode.Code.read(statistic.function) for statistic in custom]
    for entry in experiment.entries:
        if entry.code and ".." in usercode.split(entry.kind)[0].parts:
            raise InputError(
                f"{source}: {entry.kind} lies outside its folder, so a copy would not find it"
            )
        codes += [entry.code] if entry.code else []
    own = [Path(path) for code in codes for path in code.paths.values()]
    copies |= {target / path.relative_to(home): path for path in own if path.is_relative_to(home)}
    if home.parent == STUDIES:
        copies |= {target / path.relative_to(home): path for path in home.glob("samples/*")}
    return _write(target, copies, texts)


def _write(target: Path, copies: dict[Path, Path], texts: dict[Path, str]) -> Path:
    """Those, the profiles and the schema."""
    texts[target / "study.schema.json"] = schema_text()
    for path in PROFILES.glob("*/*.yaml"):
        if path.parent.name != "default":
            copies[target / "profiles" / path.relative_to(PROFILES)] = path
    if target.exists() and not target.is_dir():
        raise InputError(f"{target}: is a file, not a folder")
    if taken := [path for path in (*copies, *texts) if path.exists()]:
        raise InputError(f"{taken[0]}: already exists; choose another folder")
    for path, original in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original, path)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    return target / "study.yaml"


def _as_seen_from(folder: Path, assessment: Path) -> str:
    """A relative path if it is in that folder, so that the two can move together."""
    folder, assessment = Path(os.path.abspath(folder)), Path(os.path.abspath(assessment))
    return str(assessment.relative_to(folder) if assessment.is_relative_to(folder) else assessment)

"""A study made ready to run: its scenarios resolved, its grids expanded and its files found."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fishmse.common import usercode
from fishmse.common.digests import digest
from fishmse.common.document import Document, parse_yaml
from fishmse.common.errors import InputError, suggest
from fishmse.common.factors import Variant
from fishmse.common.notes import is_harmless
from fishmse.common.resources import built_in_studies
from fishmse.common.settings import SettingError, require_known
from fishmse.importers.draft import draft
from fishmse.importers.runs import ROLE, AssessmentFile
from fishmse.importers.sources import holds_runs, is_assessment
from fishmse.importers.studies import Assessments
from fishmse.study import assessments, checks, doubts, unused
from fishmse.study.entries import Entry, parse_entry, tuned_entry
from fishmse.study.indicator_cases import resolve_cases
from fishmse.study.inputs import find_files, read_inputs
from fishmse.study.scenarios import expand
from fishmse.study.settings import Study
from fishmse.tables.files import InputFile, with_stand_in
from fishmse.tables.tidy import Inputs

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Scenario:
    variant: Variant
    study: Study
    files: tuple[InputFile, ...]

    @classmethod
    def with_files(
        cls, variant: Variant, study: Study, folder: Path, data: Path | None, known: Assessments
    ) -> "Scenario":
        study = study.model_copy(update={"data": with_stand_in(study.data, folder, data)})
        return cls(variant, study, (*find_files(study, folder, data), *known.files(study.model)))

    @property
    def name(self) -> str:
        return self.variant.name

    def checksums(self, *roles: str) -> dict[str, list[str]]:
        return {role: [file.checksum for file in self.files if file.role == role] for role in roles}

    def to_json(self) -> dict[str, Any]:
        return {
            "variant": asdict(self.variant),
            "study": self.study.model_dump(mode="json"),
            "files": [asdict(file) for file in self.files],
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Scenario":
        files = tuple(
            AssessmentFile.from_json(file) if file["role"] == ROLE else InputFile(**file)
            for file in saved["files"]
        )
        return cls(Variant(**saved["variant"]), Study.model_validate(saved["study"]), files)


@dataclass(frozen=True)
class Experiment:
    study: Study
    scenarios: tuple[Scenario, ...]
    entries: tuple[Entry, ...]
    cases: tuple[Scenario, ...] = ()  # on which indicators are evaluated
    remarks: tuple[str, ...] = ()  # on how the study's file is written

    @classmethod
    def load(
        cls,
        study: PathLike = "example",
        *,
        data: PathLike | None = None,
        overrides: Mapping[str, Any] | None = None,
        simulated: bool = True,
    ) -> "Experiment":
        """Checks every setting, in every scenario. `check_data` reads the tables.

        Unless it is to be `simulated`, the model need not supply the data that procedures need.
        """
        path = find_study(study)
        document = _read(path).override(overrides or {}, "--set")
        folder = None if data is None else Path(data).expanduser()
        return cls.from_document(document, path, folder, simulated)

    @classmethod
    def from_document(
        cls, document: Document, path: Path, data: Path | None, simulated: bool = True
    ) -> "Experiment":
        if "name" not in document.values:
            document = document.override({"name": path.stem}, "the file's name")
        known, bare = Assessments(data or path.parent), document
        document = known.completed(bare)
        with document.errors():
            bare = _locate_code(bare, Study.model_validate(document.values), path.parent)
            document = known.completed(bare)
            study = Study.model_validate(document.values)
            variants = expand(study.scenarios, study.model.sensitivity)
        entries = []
        for name, given in study.procedures.items():
            with document.errors("procedures", name):
                entries.append(parse_entry(name, given, path.parent))
        for name, goal in study.tuning.entries.items():
            with document.errors("tuning", "entries", name):
                require_known([name], list(study.procedures), "entry")
                if f"{name}_tuned" in study.procedures:
                    raise SettingError(
                        f"would add {name}_tuned, but there is an entry of that name"
                    )
                entries.append(tuned_entry(name, study.procedures[name], goal, path.parent))
        with document.errors():
            checks.check_names(study, entries)
            checks.check_decisions(study, entries)
        scenarios = []
        for variant in variants:
            merged = bare.override(variant.overrides, f"{document.source}, scenario {variant.name}")
            try:
                merged = known.completed(merged)
                with merged.errors():
                    settings = Study.model_validate(merged.values) if variant.overrides else study
                    checks.check_scenario(study, settings, entries, simulated)
            except InputError as error:
                named = not variant.overrides or f"scenario {variant.name}" in str(error)
                raise InputError(
                    str(error) + ("" if named else f" (in scenario {variant.name})")
                ) from None
            scenarios.append(Scenario.with_files(variant, settings, path.parent, data, known))
        cases = [
            Scenario.with_files(*case, path.parent, data, known)
            for case in resolve_cases(document, study)
        ]
        return cls(
            study, tuple(scenarios), tuple(entries), tuple(cases), tuple(document.notes.values())
        )

    @property
    def files(self) -> list[InputFile]:
        return list(
            dict.fromkeys(file for one in (*self.scenarios, *self.cases) for file in one.files)
        )

    @property
    def illustrative(self) -> bool:
        return any(one.study.data.illustrative for one in (*self.scenarios, *self.cases))

    @property
    def mps(self) -> int:
        return sum(map(len, self.entries))

    def results_folder(self, out: PathLike | None) -> Path:
        return Path(os.path.expanduser(out or Path("results", self.study.name)))

    def scenario(self, name: str | None) -> Scenario:
        """By default, the first."""
        names = [scenario.name for scenario in self.scenarios]
        if name is not None and name not in names:
            raise InputError(f"unknown scenario '{name}'; {suggest(name, names)}")
        return self.scenarios[0 if name is None else names.index(name)]

    def case(self, name: str) -> Scenario:
        return next(case for case in self.cases if case.name == name)

    def check_data(self, every_run: bool = False) -> list[str]:
        """Reads every table that is at hand, and returns notes on them and on idle settings.

        Of a grid it goes by the first run, unless asked to import `every_run`.
        """
        read: dict[str, Inputs] = {}
        studies = []
        for scenario in (*self.scenarios, *self.cases):
            study = scenario.study
            shape = study.model.model_dump(exclude={"priors", "future", "reference_points"})
            files = [[file.role, file.path, file.checksum] for file in scenario.files]
            reading = digest(
                [shape, files, study.data.model_dump(), list(study.observation.indices)]
            )
            if reading not in read and all(f.is_ready() for f in scenario.files if f.url):
                read[reading] = read_inputs(study, scenario.files)
            if reading in read:
                checks.check_grid(self.study, scenario.name, study, read[reading])
                studies.append((study, read[reading].indices))
        notes = [note for inputs in read.values() for note in inputs.notes]
        notes += [*self.doubts(self.entries), *unused.notes(studies, self.entries)]
        for scenario in self.scenarios:
            notes += assessments.notes(scenario.study, scenario.files, every_run)
        for study in {tuple(s.study.model.measures()): s.study for s in self.scenarios}.values():
            checks.try_statistics(study)
        return sorted(dict.fromkeys(notes), key=is_harmless)

    def doubts(self, entries: Sequence[Entry]) -> list[str]:
        """Notes on settings that are allowed, but look like slips."""
        studies = [scenario.study for scenario in self.scenarios]
        return [*self.remarks, *doubts.of_studies(studies, entries)]

    def try_procedures(self) -> None:
        """In the first scenario, if its data are at hand."""
        own, scenario = [e for e in self.entries if e.code and not e.goal], self.scenarios[0]
        own = [entry for entry in own if "trees" not in entry.procedure.needs]  # not yet fitted
        if own and all(file.is_ready() for file in scenario.files):
            checks.try_procedures(scenario.study, read_inputs(scenario.study, scenario.files), own)

    def to_json(self) -> dict[str, Any]:
        """Resolved settings: what a stage is given, so that a later edit cannot reach into a run."""
        return {
            "study": self.study.model_dump(mode="json"),
            "scenarios": [scenario.to_json() for scenario in self.scenarios],
            "cases": [case.to_json() for case in self.cases],
            "entries": [entry.to_json() for entry in self.entries],
            "remarks": list(self.remarks),
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Experiment":
        scenarios = map(Scenario.from_json, saved["scenarios"])
        cases = tuple(map(Scenario.from_json, saved.get("cases", ())))
        entries = map(Entry.from_json, saved["entries"])
        study, remarks = Study.model_validate(saved["study"]), tuple(saved.get("remarks", ()))
        return cls(study, tuple(scenarios), tuple(entries), cases, remarks)


def find_study(study: PathLike) -> Path:
    """A file, a folder that `init` made, the name of a built-in study, or an assessment."""
    path, built_in = Path(study).expanduser(), built_in_studies()
    if path.is_file():
        return path
    if (path / "study.yaml").is_file():  # an edited copy may well have a built-in study's name
        return path / "study.yaml"
    if str(study) in built_in and not (path.is_dir() and holds_runs(path)):
        return built_in[str(study)]
    if path.is_dir():
        return path
    raise InputError(f"{study}: is neither a file nor a built-in study; {suggest(study, built_in)}")


def _read(path: Path) -> Document:
    """An assessment stands for the first draft of its study."""
    if not is_assessment(path):
        return Document.read(path)
    source = f"the study drafted from {path}"
    return Document(parse_yaml(draft(path, os.path.abspath(path)), source, {}), source)


def _locate_code(document: Document, study: Study, folder: Path) -> Document:
    """Makes the paths of the user's Python files absolute."""
    for name, statistic in study.statistics.custom.items():
        file, function = usercode.split(statistic.function)
        if not (folder / file).is_file():
            raise SettingError(f"there is no file {folder / file}", "statistics", "custom", name)
        located = f"{os.path.abspath(folder / file)}:{function}"
        document = document.override(
            {f"statistics.custom.{name}.function": located}, document.source
        )
    return document

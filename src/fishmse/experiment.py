"""A study made ready to run: its scenarios resolved, its grids expanded and its files found."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fishmse import limits, usercode
from fishmse.analysis.statistics import Catalogue
from fishmse.analysis.summary import SUFFIXES
from fishmse.data.files import InputFile, locate
from fishmse.data.inputs import read_inputs
from fishmse.digests import digest
from fishmse.errors import InputError, suggest
from fishmse.loop import measures
from fishmse.procedures.entries import Entry, parse_entry, tuned_entry
from fishmse.resources import built_in_studies
from fishmse.study.base import SettingError, require_known
from fishmse.study.decisions import Goal, Report
from fishmse.study.document import Document
from fishmse.study.scenarios import Variant, expand
from fishmse.study.settings import Study

COORDINATES = (
    "scenario",
    "role",
    "weight",
    "conditioned_again",
    "replicate",
    "mp",
    "entry",
    "class",
    "data",
)
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Scenario:
    variant: Variant
    study: Study
    files: tuple[InputFile, ...]

    @property
    def name(self) -> str:
        return self.variant.name

    def checksums(self, *roles: str) -> dict[str, list[str]]:
        return {role: [file.checksum for file in self.files if file.role == role] for role in roles}


@dataclass(frozen=True)
class Experiment:
    study: Study
    scenarios: tuple[Scenario, ...]
    entries: tuple[Entry, ...]

    @classmethod
    def load(
        cls,
        study: PathLike = "example",
        *,
        data: PathLike | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> "Experiment":
        """Checks every setting, in every scenario. `check_data` reads the tables."""
        path = find_study(study)
        document = Document.read(path).override(overrides or {}, "--set")
        return cls.from_document(document, path, None if data is None else Path(data).expanduser())

    @classmethod
    def from_document(cls, document: Document, path: Path, data: Path | None) -> "Experiment":
        if "name" not in document.values:
            document = document.override({"name": path.stem}, "the file's name")
        with document.errors():
            document = _locate_code(document, Study.model_validate(document.values), path.parent)
            study = Study.model_validate(document.values)
            variants = expand(study.scenarios, study.model.sensitivity)
        entries = []
        for name, given in study.procedures.items():
            with document.errors("procedures", name):
                entries.append(parse_entry(name, given))
        for name, goal in study.tuning.entries.items():
            with document.errors("tuning", "entries", name):
                require_known([name], list(study.procedures), "entry")
                if f"{name}_tuned" in study.procedures:
                    raise SettingError(
                        f"would add {name}_tuned, but there is an entry of that name"
                    )
                entries.append(tuned_entry(name, study.procedures[name], goal))
        with document.errors():
            _check_names(study, entries)
            _check_decisions(study, entries)
        scenarios = []
        for variant in variants:
            merged = document.override(
                variant.overrides, f"{document.source}, scenario {variant.name}"
            )
            try:
                with merged.errors():
                    settings = Study.model_validate(merged.values) if variant.overrides else study
                    _check_scenario(study, settings, entries)
            except InputError as error:
                named = not variant.overrides or f"scenario {variant.name}" in str(error)
                raise InputError(
                    str(error) + ("" if named else f" (in scenario {variant.name})")
                ) from None
            scenarios.append(
                Scenario(variant, settings, tuple(locate(settings, path.parent, data)))
            )
        return cls(study, tuple(scenarios), tuple(entries))

    @property
    def files(self) -> list[InputFile]:
        return list(dict.fromkeys(file for scenario in self.scenarios for file in scenario.files))

    @property
    def illustrative(self) -> bool:
        return any(scenario.study.data.illustrative for scenario in self.scenarios)

    @property
    def mps(self) -> int:
        return sum(map(len, self.entries))

    def scenario(self, name: str | None) -> Scenario:
        """By default, the first."""
        names = [scenario.name for scenario in self.scenarios]
        if name is not None and name not in names:
            raise InputError(f"unknown scenario '{name}'; {suggest(name, names)}")
        return self.scenarios[0 if name is None else names.index(name)]

    def check_data(self) -> list[str]:
        """Reads every table that is at hand, and returns notes on what was done to them."""
        notes: list[str] = []
        seen = set()
        for scenario in self.scenarios:
            study = scenario.study
            shape = study.model.model_dump(exclude={"priors", "future", "reference_points"})
            files = [asdict(file) for file in scenario.files]
            reading = digest([shape, files, study.data.decimal, list(study.observation.indices)])
            if reading not in seen and all(f.is_ready() for f in scenario.files if f.url):
                notes += read_inputs(study, scenario.files).notes
            seen.add(reading)
        _try_statistics(self.study)
        return list(dict.fromkeys(notes))

    def to_json(self) -> dict[str, Any]:
        """Resolved settings: what a stage is given, so that a later edit cannot reach into a run."""
        return {
            "study": self.study.model_dump(mode="json"),
            "scenarios": [
                {
                    "variant": asdict(scenario.variant),
                    "study": scenario.study.model_dump(mode="json"),
                    "files": [asdict(file) for file in scenario.files],
                }
                for scenario in self.scenarios
            ],
            "entries": [
                vars(e) | {"goal": e.goal and e.goal.model_dump(mode="json")} for e in self.entries
            ],
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Experiment":
        scenarios = [
            Scenario(
                Variant(**scenario["variant"]),
                Study.model_validate(scenario["study"]),
                tuple(InputFile(**file) for file in scenario["files"]),
            )
            for scenario in saved["scenarios"]
        ]
        entries = [
            Entry(**e | {"listed": tuple(e["listed"]), "goal": e["goal"] and Goal(**e["goal"])})
            for e in saved["entries"]
        ]
        return cls(Study.model_validate(saved["study"]), tuple(scenarios), tuple(entries))


def find_study(study: PathLike) -> Path:
    """A file, a folder that `init` made, or the name of a built-in study."""
    path, built_in = Path(study).expanduser(), built_in_studies()
    if path.is_file():
        return path
    if str(study) in built_in:
        return built_in[str(study)]
    if (path / "study.yaml").is_file():
        return path / "study.yaml"
    raise InputError(f"{study}: is neither a file nor a built-in study; {suggest(study, built_in)}")


def _check_names(study: Study, entries: list[Entry]) -> None:
    if (size := sum(map(len, entries))) > limits.PROCEDURES:
        raise SettingError(f"{size:,} is over the limit of {limits.PROCEDURES:,}", "procedures")
    for entry in entries:
        for other in entries:
            if entry.name.startswith(f"{other.name}(") and set(entry.labels()) & set(
                other.labels()
            ):
                raise SettingError(
                    f"has the label of an MP of {other.name}", "procedures", entry.name
                )
    # They share a cube, and the columns of summary.csv, with the coordinates.
    columns = [
        name + suffix for name in Catalogue(study).names for suffix in (*SUFFIXES, "_difference")
    ]
    columns += {*COORDINATES, *(parameter for entry in entries for parameter in entry.grid)}
    names = Counter(name.casefold() for name in columns)
    if twice := [name for name, count in names.items() if count > 1]:
        raise SettingError(f"two would be named {twice[0]}; rename one", "statistics")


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


def _try_statistics(study: Study) -> None:
    """Runs the user's own on made-up series, so that a slip in one shows before the long work."""
    series = np.linspace(0.1, 1, study.years * 6, dtype=np.float32).reshape(study.years, 2, 3)
    block = dict.fromkeys(("b0", "b_msy", "f_msy", "b_target", "f_target"), np.ones(2))
    for name in study.statistics.custom:
        Catalogue(study).compute(
            dict.fromkeys(measures(study), series), block | {"history_catch": np.ones((2, 1))}, name
        )


def _check_decisions(study: Study, entries: list[Entry]) -> None:
    directions = {name: s.direction for name, s in Catalogue(study).statistics.items()}
    for name, goal in study.tuning.entries.items():
        require_known(
            [goal.statistic], list(directions), "statistic", "tuning", "entries", name, "statistic"
        )
    named = study.report.reference or study.report.show
    check_report(
        study.report, directions, [label for e in entries for label in e.labels()] if named else []
    )


def check_report(report: Report, directions: Mapping[str, str], labels: list[str]) -> None:
    for key in ("objectives", "rank_by", "trade_off"):
        names = [report.rank_by] if key == "rank_by" else getattr(report, key)
        require_known(names, list(directions), "statistic", "report", key)
        if key != "objectives" and (neutral := [n for n in names if directions[n] == "neither"]):
            raise SettingError(
                f"{neutral[0]} is neither better nor worse for being high", "report", key
            )
    require_known(filter(None, [report.reference]), labels, "MP", "report", "reference")
    require_known(report.show, labels, "MP", "report", "show")


def _check_scenario(base: Study, study: Study, entries: list[Entry]) -> None:
    if study.model.gears != base.model.gears:
        raise SettingError("must be the same in every scenario", "model", "gears")
    if study.model.history[1] != base.model.history[1]:
        raise SettingError("must end in the same year in every scenario", "model", "history")
    for entry in entries:
        if "indices" in entry.procedure.needs and not study.observation.indices:
            message = f"{entry.kind} needs an index, and observation.indices has none"
            raise SettingError(message, "procedures", entry.name)

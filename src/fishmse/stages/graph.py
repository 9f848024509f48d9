"""Joins the stages: the stores that a study needs, and the markers that say when each is done."""

import itertools
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from fishmse.common.digests import digest
from fishmse.common.errors import FishmseError
from fishmse.execution.environment import RUN_VARIABLE
from fishmse.execution.frozen_run import Request
from fishmse.execution.stage_process import Result, run_and_mark
from fishmse.execution.workers import Workers
from fishmse.stages import (
    condition,
    download,
    evaluate,
    indicators,
    replicates,
    report,
    summarise,
    tune,
)
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.stores import TUNING, StudyStores
from fishmse.store.folder import Folder
from fishmse.store.on_demand import Shelf
from fishmse.study.experiment import Experiment

# Each has `run`. Those that fill stores also have `store`, `compute` and `cost`.
RULES = {
    rule.__name__.rpartition(".")[2]: rule
    for rule in (download, condition, replicates, indicators, tune, evaluate, summarise, report)
}
STAGES = tuple(name for name, rule in RULES.items() if hasattr(rule, "store"))


@dataclass(frozen=True)
class Source:
    """Where the settings came from, so that `status` and `clean` can read them afresh."""

    study: str
    data: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    results: str | None = None  # where the results folder lay

    def beside(self, folder: Folder) -> "Source":
        """If the results have been moved or copied, the study and data that went with them."""

        def follow(path: str) -> str:
            there = os.path.normpath(
                folder.path / os.path.relpath(path, self.results or folder.path)
            )
            return there if os.path.exists(there) else path

        return replace(self, study=follow(self.study), data=self.data and follow(self.data))

    def load(self) -> Experiment:
        return Experiment.load(self.study, data=self.data, overrides=self.overrides)


class Plan(StudyStores):
    def __init__(self, experiment: Experiment, failed: Mapping[str, str] | None = None) -> None:
        self.failed = dict(failed or {})
        experiment = _without(experiment, self.failed) if self.failed else experiment
        super().__init__(experiment, STAGES)
        specs, tuned = self.specs, [entry for entry in experiment.entries if entry.goal]
        for scenario in experiment.scenarios:
            for branch in ("", TUNING) if tuned and scenario.variant.weight else ("",):
                samples = specs["condition"][scenario.name, branch] = condition.store(
                    scenario, branch
                )
                specs["replicates"][scenario.name, branch] = replicates.store(samples, branch)
            for key, spec in specs["replicates"][scenario.name, ""].upstream.items():
                if key != "condition":  # the stores of an imported assessment
                    specs["condition"][scenario.name, key] = spec
        sources = [spec for (_, branch), spec in specs["replicates"].items() if branch]
        self.indicators = indicators.IndicatorStores(experiment)
        for stage, found in self.indicators.specs.items():
            specs[stage] |= found
        trees = {entry.name: self.indicators.inputs_of(entry) for entry in experiment.entries}
        for entry in tuned:
            trials = [evaluate.store(entry, source, trees[entry.name]) for source in sources]
            specs["tune"]["", entry.name] = tune.store(entry, trials)
        for scenario in experiment.scenarios:
            for entry in experiment.entries:
                source, tuning = (
                    specs["replicates"][scenario.name, ""],
                    specs["tune"].get(("", entry.name)),
                )
                spec = evaluate.store(entry, source, trees[entry.name], tuning)
                specs["evaluate"][scenario.name, entry.name] = spec
                specs["summarise"][scenario.name, entry.name] = summarise.store(spec)
        self.by_name = {spec.name: spec for stage in STAGES for spec in self.stores(stage)}

    @cached_property
    def markers(self) -> dict[str, str]:  # type: ignore[override]
        experiment, names = self.experiment, {}
        if downloads := sorted([f.path, f.checksum] for f in experiment.files if f.url):
            names["download"] = f"download-{digest(downloads)}.json"
        work: list[Any] = [self.replicates, experiment.study.tuning.replicates]
        work.append({s.name: condition.demands(s) for s in experiment.scenarios})
        work.append(self.indicators.demands())
        for stage in STAGES:
            work.append(sorted([*place, spec.name] for place, spec in self.specs[stage].items()))
            if stage == "indicators" and self.specs[stage]:
                work.append([experiment.illustrative, *self.indicators.publication()])
            if stage == "evaluate":
                work.append(experiment.study.keep_trajectories)
            if stage == "summarise":
                work += [summarise.publication(experiment), self.failed]
            if self.specs[stage]:
                names[stage] = f"{stage}-{digest(work)}.json"
        names["report"] = f"report-{digest([work, report.publication(experiment)])}.json"
        return names


def _without(experiment: Experiment, names: Collection[str]) -> Experiment:
    """The report's settings lose whatever names one of these entries, or one of their MPs."""
    gone = {label for e in experiment.entries if e.name in names for label in (e.name, *e.labels())}
    report = experiment.study.report
    responses = {
        name: response
        for name, response in report.responses.items()
        if gone.isdisjoint(itertools.chain(response.entries, *response.groups.values()))
    }
    kept = {
        "reference": None if report.reference in gone else report.reference,
        "show": [label for label in report.show if label not in gone],
        "responses": responses,
    }
    study = experiment.study.model_copy(update={"report": report.model_copy(update=kept)})
    return replace(
        experiment, study=study, entries=tuple(e for e in experiment.entries if e.name not in names)
    )


def open_workspace(request: Request, shelf: Shelf) -> Workspace:
    plan = Plan(Experiment.from_json(request.experiment), request.experiment["failed"])
    if plan.markers != request.markers:
        raise FishmseError(
            "the source code is not what it was when this run began, or a worker has other code; "
            "run again, after restarting any Python session or worker that imported the old code"
        )
    return Workspace(plan, shelf)


def perform(name: str, folder: Folder, cores: int, workers: Workers) -> None:
    """Runs one rule of the run that the environment names."""
    request = Request.read(folder, os.environ.get(RUN_VARIABLE, ""))
    stage = Stage(name, folder, request, cores, open_workspace, workers)

    def run() -> Result:
        published, facts = RULES[name].run(stage)
        return published, facts | {"replicates": stage.plan.replicates}

    run_and_mark(stage, run)

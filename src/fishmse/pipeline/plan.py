"""The stores that a study needs, and the markers that say when each stage is done."""

from collections.abc import Iterable
from dataclasses import asdict
from functools import cached_property
from typing import Any

from fishmse.common.digests import code_digests, digest, file_checksum
from fishmse.common.resources import PACKAGE
from fishmse.pipeline import recipes
from fishmse.pipeline.indicator_stores import IndicatorStores
from fishmse.pipeline.spec import TUNING, Spec
from fishmse.study.experiment import Experiment, Scenario

STAGES = ("condition", "replicates", "indicators", "tune", "evaluate", "summarise")


class Plan:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.replicates = experiment.study.replicates
        # By stage, then by scenario and entry. Scenarios that agree in a stage share its store.
        self.specs: dict[str, dict[tuple[str, str], Spec]] = {stage: {} for stage in STAGES}
        tuned = [entry for entry in experiment.entries if entry.goal]
        for scenario in experiment.scenarios:
            for branch in ("", TUNING) if tuned and scenario.variant.weight else ("",):
                condition = self.specs["condition"][scenario.name, branch] = (
                    recipes.condition_store(scenario, branch)
                )
                self.specs["replicates"][scenario.name, branch] = recipes.replicates_store(
                    condition, branch
                )
        sources = [spec for (_, branch), spec in self.specs["replicates"].items() if branch]
        self.indicators = IndicatorStores(experiment)
        for stage, specs in self.indicators.specs.items():
            self.specs[stage] |= specs
        trees = {entry.name: self.indicators.inputs_of(entry) for entry in experiment.entries}
        self.specs["tune"] = {
            ("", entry.name): recipes.tune_store(entry, sources, trees[entry.name])
            for entry in tuned
        }
        for scenario in experiment.scenarios:
            for entry in experiment.entries:
                replicates = self.specs["replicates"][scenario.name, ""]
                evaluate = recipes.evaluate_store(
                    entry, replicates, trees[entry.name], self.specs["tune"].get(("", entry.name))
                )
                self.specs["evaluate"][scenario.name, entry.name] = evaluate
                self.specs["summarise"][scenario.name, entry.name] = recipes.summarise_store(
                    evaluate
                )
        self.by_name = {spec.name: spec for stage in STAGES for spec in self.stores(stage)}

    def stores(self, stage: str, without: Iterable[str] = ()) -> list[Spec]:
        """Each store once, leaving out those that only the scenarios in `without` use."""
        distinct: dict[str, Spec] = {}
        for (scenario, _), spec in self.specs[stage].items():
            if scenario not in without:
                distinct.setdefault(spec.name, spec)
        return list(distinct.values())

    @cached_property
    def markers(self) -> dict[str, str]:
        """For each stage, the name of the file that says it is done, for just this work."""
        experiment, names = self.experiment, {}
        if downloads := sorted([f.path, f.checksum] for f in experiment.files if f.url):
            names["download"] = f"download-{digest(downloads)}.json"
        work: list[Any] = [self.replicates, experiment.study.tuning.replicates]
        work.append({s.name: s.study.conditioning.give_up_after for s in experiment.scenarios})
        work.append({s.name: s.study.conditioning.mcmc.model_dump() for s in experiment.scenarios})
        work.append(self.indicators.demands())
        for stage in STAGES:
            work.append(sorted([*place, spec.name] for place, spec in self.specs[stage].items()))
            if stage == "indicators" and self.specs[stage]:
                work.append([experiment.illustrative, *self.indicators.publication()])
            if stage == "summarise":
                work.append(self._publication())
            if self.specs[stage]:
                names[stage] = f"{stage}-{digest(work)}.json"
        page = [file_checksum(path) for path in sorted((PACKAGE / "report" / "assets").iterdir())]
        work += [experiment.study.report.model_dump(), code_digests("fishmse.report.publish"), page]
        work.append(experiment.study.indicators.model_dump_json(include={"stability"}))
        names["report"] = f"report-{digest(work)}.json"
        return names

    def conditioned_again(self, scenario: Scenario) -> bool:
        """Does it have parameter samples other than those of the first reference scenario?"""
        first = next(s for s in self.experiment.scenarios if s.variant.weight)
        stores = self.specs["condition"]
        return stores[scenario.name, ""].name != stores[first.name, ""].name

    def _publication(self) -> list[Any]:
        """What the cube and the diagnostics hold besides the statistics."""
        experiment = self.experiment
        return [
            [experiment.study.name, experiment.illustrative],
            [[entry.name, entry.listed] for entry in experiment.entries],
            experiment.study.model_dump(include={"tuning": True}),
            {
                n: s.model_dump(exclude={"function"})
                for n, s in experiment.study.statistics.custom.items()
            },
            [asdict(s.variant) for s in experiment.scenarios],
            [s.study.observation.model_dump() for s in experiment.scenarios],
            sorted(file.checksum for file in experiment.files),
            code_digests("fishmse.pipeline.cube", "fishmse.pipeline.diagnostics"),
        ]

"""The stores of a study's indicator evaluation: its cases' histories, their analyses and its trees."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from fishmse.common.digests import code_digests
from fishmse.indicator_studies.settings import DETERMINISTIC, NamedTree
from fishmse.pipeline import recipes
from fishmse.pipeline.spec import CASES, TREE, Spec
from fishmse.study.entries import Entry
from fishmse.study.experiment import Experiment

Place = tuple[str, str]


class IndicatorStores:
    """All of them are empty for a study without cases."""

    def __init__(self, experiment: Experiment) -> None:
        self._given = given = experiment.study.indicators
        self._cases = {case.name: case for case in experiment.cases}
        self._settings = {name: given.cases[e] for name, (e, _) in given.variants().items()}
        self._histories: dict[str, Spec] = {}
        self.named = given.named_trees()
        self.trees = {name: self._tree(name, tree) for name, tree in self.named.items()}
        # By analysis, then by case.
        self.analyses: dict[str, dict[str, Spec]] = {}
        for name, case in self._settings.items():
            for analysis in case.analyses:
                self.analyses.setdefault(analysis, {})[name] = self._analysis(analysis, name)
            if tested := [n for n, tree in self.named.items() if name in tree.tested_on]:
                self.analyses.setdefault("robustness", {})[name] = self._robustness(name, tested)

    @cached_property
    def specs(self) -> dict[str, dict[Place, Spec]]:
        """By stage, for the plan. No place names a scenario."""
        histories = {("", spec.label): spec for spec in self._histories.values()}
        results = [self.trees, *self.analyses.values()]
        return {
            "condition": {place: spec.upstream["condition"] for place, spec in histories.items()},
            "replicates": histories,
            "indicators": {("", spec.label): spec for found in results for spec in found.values()},
        }

    def demands(self) -> list[Any]:
        """What conditioning is asked for, beyond what names its stores."""
        return [
            [name, spec.replicates, spec.scenario.study.conditioning.give_up_after]
            for name, spec in self._histories.items()
        ]

    def publication(self) -> list[Any]:
        """What indicators.zarr holds besides the stores' numbers."""
        given = self._given.model_dump_json(include={"cases", "trees"})
        return [given, code_digests("fishmse.pipeline.indicator_results")]

    def inputs_of(self, entry: Entry) -> dict[str, Spec]:
        """The trees that it names, as a store's upstream holds them."""
        names = entry.grid["tree"] if "trees" in entry.procedure.needs else ()
        return {TREE + name: self.trees[name] for name in names}

    def _history(self, name: str) -> Spec:
        """Cases have streams of their own, so no MP is evaluated on what its tree was fitted to."""
        if name not in self._histories:
            count = self._settings[name].replicates or self._given.replicates
            condition = replace(recipes.condition_store(self._cases[name], CASES), replicates=count)
            history = recipes.replicates_store(condition, CASES)
            self._histories[name] = replace(history, replicates=count)
        return self._histories[name]

    def _store(
        self,
        analysis: str,
        label: str,
        cases: Sequence[str],
        settings: dict[str, Any],
        trees: Mapping[str, Spec] | None = None,
    ) -> Spec:
        histories = {f"case {name}": self._history(name) for name in cases}
        counts = [history.replicates for history in histories.values()]
        assumed = [
            self._cases[n].study.model.loop_settings(["indicators"])["triggers"] for n in cases
        ]
        described = {
            "indicators": settings | {"replicates": counts},
            "model": {"triggers": assumed if len(assumed) > 1 else assumed[0]},
        }
        upstream = histories | dict(trees or {})
        return recipes.indicators_store(analysis, label, self._cases[cases[0]], described, upstream)

    def _analysis(self, analysis: str, name: str) -> Spec:
        keys = {"names", analysis, *["reference"] * (analysis == "misclassification")}
        settings, label = self._given.model_dump(mode="json", include=keys), f"{analysis} of {name}"
        if analysis not in DETERMINISTIC:
            return self._store(analysis, label, [name], settings)
        case = self._cases[name]
        described = {"indicators": settings, "model": case.study.model.history_settings()}
        return recipes.indicators_store(analysis, label, case, described, {})

    def _tree(self, name: str, tree: NamedTree) -> Spec:
        own = tree.settings.model_dump(include={"trigger", "splits", "lags", "min_gain"})
        settings: dict[str, Any] = {"names": tree.indicators, "trees": own}
        if tree.settings.trigger == "msy":
            settings["reference"] = self._given.reference
        return self._store("trees", f"tree {name}", tree.fitted_to, settings)

    def _robustness(self, name: str, tested: list[str]) -> Spec:
        trees = [self.named[tree] for tree in tested]
        settings = {
            "names": list(dict.fromkeys(n for tree in trees for n in tree.indicators)),
            "reference": self._given.reference,
            "robustness": {"trees": tested, "triggers": [tree.settings.trigger for tree in trees]},
        }
        upstream = {TREE + tree: self.trees[tree] for tree in tested}
        return self._store("robustness", f"robustness of {name}", [name], settings, upstream)

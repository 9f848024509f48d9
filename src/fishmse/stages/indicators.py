"""The `indicators` rule: analyses the cases' histories, fits the trees, and publishes both."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from fishmse.common.digests import code_digests
from fishmse.common.errors import InputError
from fishmse.execution.stage_process import Result
from fishmse.indicator_studies.settings import DETERMINISTIC, NamedTree
from fishmse.indicator_studies.table import Trajectories
from fishmse.models.base import IndicatorModel
from fishmse.stages import condition, replicates
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.stores import CASES, TREE, Spec, model_code, recipe_of
from fishmse.store.chunks import FORMAT, Chunk, Pieces
from fishmse.study.entries import Entry
from fishmse.study.experiment import Experiment, Scenario

if TYPE_CHECKING:
    import xarray as xr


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
            [name, spec.replicates, condition.demands(spec.scenario)]
            for name, spec in self._histories.items()
        ]

    def publication(self) -> list[Any]:
        """What indicators.zarr holds besides the stores' numbers."""
        given = self._given.model_dump_json(include={"cases", "trees"})
        return [given, code_digests("fishmse.stages.indicators:publish")]

    def inputs_of(self, entry: Entry) -> dict[str, Spec]:
        """The trees that it names, as a store's upstream holds them."""
        names = entry.grid["tree"] if "trees" in entry.procedure.needs else ()
        return {TREE + name: self.trees[name] for name in names}

    def _history(self, name: str) -> Spec:
        """Cases have streams of their own, so no MP is evaluated on what its tree was fitted to."""
        if name not in self._histories:
            count = self._settings[name].replicates or self._given.replicates
            samples = replace(condition.store(self._cases[name], CASES), replicates=count)
            history = replicates.store(samples, CASES)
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
        return store(analysis, label, self._cases[cases[0]], described, upstream)

    def _analysis(self, analysis: str, name: str) -> Spec:
        keys = {"names", analysis, *["reference"] * (analysis == "misclassification")}
        settings, label = self._given.model_dump(mode="json", include=keys), f"{analysis} of {name}"
        if analysis not in DETERMINISTIC:
            return self._store(analysis, label, [name], settings)
        case = self._cases[name]
        described = {"indicators": settings, "model": case.study.model.history_settings()}
        return store(analysis, label, case, described, {})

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


def store(
    analysis: str, label: str, case: Scenario, settings: dict[str, Any], upstream: dict[str, Spec]
) -> Spec:
    """It is one chunk, so its settings say how many replicates it reads."""
    recipe = recipe_of(
        "indicators", case, settings, upstream=upstream.values(), code=model_code(case)
    )
    recipe["analysis"] = analysis
    return Spec(
        stage="indicators",
        label=label,
        recipe=recipe,
        compute=compute,
        axes=("result",),
        scenario=case,
        replicates=1,
        branch=CASES,
        upstream=upstream,
    )


def compute(work: Workspace, spec: Spec, chunk: Chunk) -> Pieces:
    """One analysis of a case's stored histories, or one tree. Its recipe holds all of its settings."""
    try:
        return _compute(work, spec)
    except InputError as error:
        raise InputError(f"indicators: {spec.label}: {error}") from None


def _compute(work: Workspace, spec: Spec) -> Pieces:
    from fishmse.indicator_studies import cases  # planning a run needs no xarray

    analysis, given = spec.recipe["analysis"], spec.recipe["settings"]["indicators"]
    model = cast("IndicatorModel", work.loop(spec).model)
    names, options = given["names"], given.get(analysis, {})
    sources = [source for source in spec.upstream.values() if source.stage == "replicates"]

    def table(basis: str | None = None, source: Spec | None = None) -> Trajectories:
        source = source or sources[0]
        loop, blocks, left = work.loop(source), [], source.replicates
        for (number,) in source.chunks():
            blocks.append(
                {key: values[:left] for key, values in work.block(source, number).items()}
            )
            left -= len(blocks[-1]["replicate"])
        reference = given.get("reference", "assumed")
        stock = cast("IndicatorModel", loop.model)
        return cases.trajectories(stock, blocks, loop.streams, names, basis, reference)

    match analysis:
        case "responsiveness":
            return cases.responsiveness(model, names)
        case "grid":
            return cases.grid(model, names, options)
        case "variability":
            return cases.variability(table(), **options)
        case "return_time":
            return cases.return_time(table(), spec.scenario.study.model.last_phase_start, **options)
        case "misclassification":
            return cases.misclassification(list(map(table, options["triggers"])), options["steps"])
        case "trends":
            return cases.trends(table(), **options)
        case "trees":
            tables = [table(options["trigger"], source) for source in sources]
            return cases.tree(tables, options["splits"], options["lags"], options["min_gain"])
    by_basis = {basis: table(basis) for basis in set(options["triggers"])}
    trees = zip(work.trees(spec).values(), options["triggers"], strict=True)
    return cases.robustness([(tree, by_basis[basis]) for tree, basis in trees])


def run(stage: Stage) -> Result:
    from fishmse.stages.published.indicator_results import labels

    specs = stage.plan.stores("indicators")
    trials = [spec for spec in specs if spec.recipe["analysis"] == "robustness"]
    for wanted, share in (([s for s in specs if s not in trials], (0, 0.9)), (trials, (0.9, 1))):
        stage.fill({spec: spec.chunks() for spec in wanted}, share)
    stage.finalise(labels, specs)
    return publish(stage), {}


def gather(work: Workspace) -> "xr.DataTree":
    """Computes whatever is missing."""
    import xarray as xr

    from fishmse.stages.published import indicator_results as results

    experiment = work.plan.experiment
    stores = IndicatorStores(experiment)
    variants, groups = experiment.study.indicators.variants(), {}
    short = {
        name: f"{entry}: {', '.join(variant.levels.values())}" if variant.levels else entry
        for name, (entry, variant) in variants.items()
    }
    for analysis, specs in stores.analyses.items():
        group = results.join(
            {case: results.dataset(work, spec) for case, spec in specs.items()}, "case"
        )
        groups[analysis] = group.assign_coords(
            entry=("case", [variants[case][0] for case in specs]),
            short_name=("case", [short[case] for case in specs]),
        )
    if "robustness" in groups:
        order = [name for name, tree in stores.named.items() if tree.tested_on]
        groups["robustness"] = group = groups["robustness"].sel(tree=order)
        group["fitted"] = (
            ("case", "tree"),
            [
                [case in stores.named[name].fitted_to for name in order]
                for case in group.case.values
            ],
            {"description": "Was the tree fitted to this case?"},
        )
    if stores.trees:
        parts = {
            n: results.dataset(work, s).merge(results.nodes(work, s))
            for n, s in stores.trees.items()
        }
        groups["trees"] = results.join(parts, "tree").assign_coords(
            entry=("tree", [tree.entry for tree in stores.named.values()]),
            fitted_to=(
                "tree",
                ["; ".join(map(short.__getitem__, t.fitted_to)) for t in stores.named.values()],
            ),
            basis=("tree", [tree.settings.trigger for tree in stores.named.values()]),
            kept=("tree", [part.sizes["node"] // 2 for part in parts.values()]),
        )
    found = xr.DataTree.from_dict(groups)
    found.attrs.update(format_version=FORMAT, illustrative=experiment.illustrative)
    return found


def publish(stage: Stage) -> list[Path]:
    from fishmse.store import datasets

    folder, found = stage.folder, gather(stage.work)
    found.attrs["marker"] = stage.plan.markers["indicators"]
    groups = {name: group.to_dataset() for name, group in found.children.items()}
    datasets.save(folder.staging(folder.indicators), {"": found.to_dataset(), **groups})
    if "responsiveness" in found.children:
        flags = found["responsiveness"]["on_bound"]
        for case in flags.case.values[flags.any("basis").values]:
            text = "Fmsy or Fspr40 is where the search stopped, so its triggers mean little"
            stage.reporter.send("warning", f"case {case}: {text}")
    folder.unmark("indicators")
    folder.withdraw_report()
    folder.publish(folder.indicators)
    return [folder.indicators]


def cost(spec: Spec) -> tuple[float, float]:
    return 50_000, 0.5

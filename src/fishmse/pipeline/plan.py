"""The stores that a study needs, each named by a hash of exactly what determines it."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from fishmse import usercode
from fishmse.analysis.statistics import Catalogue
from fishmse.digests import code_digests, digest, file_checksum
from fishmse.experiment import Experiment, Scenario
from fishmse.procedures.entries import Entry
from fishmse.resources import PACKAGE

STAGES = ("condition", "replicates", "tune", "evaluate", "summarise")
# Chunks have these sizes whatever the cores, and a block of replicates is always run whole. So a
# chunk never changes once it is written, and more replicates only add chunks.
REPLICATE_BLOCK = 50
MP_BLOCK = 256
TUNING_BLOCK = 4  # MPs
TUNING = "(tuning)"  # the branch of the random streams, and of the stores, that tuning uses

Chunk = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Spec:
    """One store. `recipe` holds all that determines it: settings, files, upstream and code."""

    stage: str
    label: str  # stays the same when the recipe changes
    recipe: dict[str, Any]
    scenario: Scenario
    axes: tuple[str, ...]  # along which it is cut into chunks
    replicates: int
    branch: str = ""
    upstream: dict[str, "Spec"] = field(default_factory=dict)
    entry: Entry | None = None
    trials: tuple[tuple[float, "Spec"], ...] = ()  # tuning's evaluations, weighted; never stored

    @cached_property
    def name(self) -> str:
        return f"{self.stage}-{digest(self.recipe)}"

    @property
    def chunk_lengths(self) -> dict[str, int]:
        """Where the last chunk along an axis can be shorter than the others."""
        width = TUNING_BLOCK if self.stage == "tune" else MP_BLOCK
        return {"mp": min(width, len(self.entry))} if self.entry else {}

    def chunks(self) -> list[Chunk]:
        """Not for conditioning, whose chunks depend on how many draws are accepted."""
        parts = math.ceil(len(self.entry) / self.chunk_lengths["mp"]) if self.entry else 1
        blocks = math.ceil(self.replicates / REPLICATE_BLOCK)
        return list(itertools.product(*(range(parts if a == "mp" else blocks) for a in self.axes)))


def whole_blocks(replicates: int) -> int:
    return math.ceil(replicates / REPLICATE_BLOCK) * REPLICATE_BLOCK


class Plan:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.replicates = experiment.study.replicates
        # By stage, then by scenario and entry. Scenarios that agree in a stage share its store.
        self.specs: dict[str, dict[tuple[str, str], Spec]] = {stage: {} for stage in STAGES}
        tuned = [entry for entry in experiment.entries if entry.goal]
        for scenario in experiment.scenarios:
            for branch in ("", TUNING) if tuned and scenario.variant.weight else ("",):
                condition = self.specs["condition"][scenario.name, branch] = _condition(
                    scenario, branch
                )
                self.specs["replicates"][scenario.name, branch] = _replicates(condition, branch)
        sources = [spec for (_, branch), spec in self.specs["replicates"].items() if branch]
        self.specs["tune"] = {("", entry.name): _tune(entry, sources) for entry in tuned}
        for scenario in experiment.scenarios:
            for entry in experiment.entries:
                replicates = self.specs["replicates"][scenario.name, ""]
                evaluate = _evaluate(entry, replicates, self.specs["tune"].get(("", entry.name)))
                self.specs["evaluate"][scenario.name, entry.name] = evaluate
                self.specs["summarise"][scenario.name, entry.name] = _summarise(evaluate)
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
        for stage in STAGES:
            work.append(sorted([*place, spec.name] for place, spec in self.specs[stage].items()))
            if stage == "summarise":
                work.append(self._publication())
            if self.specs[stage]:
                names[stage] = f"{stage}-{digest(work)}.json"
        page = [file_checksum(path) for path in sorted((PACKAGE / "report" / "assets").iterdir())]
        work += [experiment.study.report.model_dump(), code_digests("fishmse.report.publish"), page]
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


def _recipe(
    stage: str,
    scenario: Scenario,
    settings: dict[str, Any],
    *,
    files: Iterable[str] = (),
    upstream: Iterable[Spec] = (),
    code: Iterable[str] = (),
) -> dict[str, Any]:
    if files:
        settings = settings | {"data": scenario.study.data.model_dump(include={"decimal"})}
        code = [*code, "fishmse.data.inputs"]
    return {
        "settings": settings,
        "files": scenario.checksums(*files),
        "upstream": [spec.name for spec in upstream],
        "code": code_digests(f"fishmse.pipeline.tasks.{stage}", *code),
        "blocks": [REPLICATE_BLOCK, MP_BLOCK],
    }


def _model_code(scenario: Scenario) -> list[str]:
    return [scenario.study.model.implementation, type(scenario.study.model).__module__]


def _count(scenario: Scenario, branch: str) -> int:
    return scenario.study.tuning.replicates if branch else scenario.study.replicates


def _condition(scenario: Scenario, branch: str) -> Spec:
    study, files = scenario.study, ["catches"]
    conditioning = study.conditioning
    if conditioning.method == "mcmc":
        branch = ""  # tuning makes draws of its own from the same chains
    settings: dict[str, Any] = {
        "seed": study.seed,
        "branch": branch,
        "model": study.model.history_settings(),
        "conditioning": {
            "method": conditioning.method,
            "criteria": [c.model_dump(mode="json") for c in conditioning.criteria_in_force],
        },
    }
    if conditioning.method == "grid":
        files.append("grid")
    if conditioning.method == "mcmc":
        files += ["indices", "compositions", "mortality"]
        settings["conditioning"]["mcmc"] = conditioning.mcmc.model_dump(
            exclude={"length", "ensembles"}
        )
        indices = {
            n: i.model_dump(exclude={"beta", "creep"}) for n, i in study.observation.indices.items()
        }
        settings["observation"] = {"indices": indices}
    recipe = _recipe("condition", scenario, settings, files=files, code=_model_code(scenario))
    axes = ("ensemble", "generation") if conditioning.method == "mcmc" else ("draw",)
    return Spec(
        "condition",
        f"{scenario.name} {branch}".strip(),
        recipe,
        scenario,
        axes,
        _count(scenario, branch),
        branch,
    )


def _replicates(condition: Spec, branch: str) -> Spec:
    scenario, study = condition.scenario, condition.scenario.study
    settings = {"branch": branch, "years": study.years, "model": study.model.replicate_settings()}
    if study.conditioning.method == "mcmc":
        settings["conditioning"] = {"mcmc": study.conditioning.mcmc.model_dump()}
    recipe = _recipe(
        "replicates", scenario, settings, upstream=[condition], code=_model_code(scenario)
    )
    label, count = f"{scenario.name} {branch}".strip(), _count(scenario, branch)
    return Spec(
        "replicates",
        label,
        recipe,
        scenario,
        ("replicate",),
        count,
        branch,
        {"condition": condition},
    )


def _evaluate(entry: Entry, replicates: Spec, tune: Spec | None = None) -> Spec:
    scenario, study, needs = replicates.scenario, replicates.scenario.study, entry.procedure.needs
    seen = {"indices", "reference_years"} if "indices" in needs else set()
    seen |= {"assessment_bias"} if "assessment" in needs else set()
    settings = {
        "procedure": {"class": entry.kind, **entry.grid},
        "model": {"future": study.model.future.model_dump(exclude={"recruitment"})},
        "observation": study.observation.model_dump(include=seen),
        "statistics": {"abundance": study.statistics.abundance},
    }
    upstream = {"replicates": replicates} | ({"tune": tune} if tune else {})
    recipe = _recipe(
        "evaluate",
        scenario,
        settings,
        files=["indices"] if "indices" in needs else [],
        upstream=upstream.values(),
        code=[*_model_code(scenario), entry.procedure.advise.__module__],
    )
    label, axes = f"{scenario.name}: {entry.name}", ("replicate", "mp")
    return replace(
        replicates,
        stage="evaluate",
        label=label,
        recipe=recipe,
        axes=axes,
        upstream=upstream,
        entry=entry,
    )


def _statistics(
    stage: str, scenario: Scenario, upstream: Iterable[Spec], only: str | None = None
) -> dict[str, Any]:
    """The recipe of a stage that computes every statistic, or `only` one."""
    study, settings = scenario.study, scenario.study.statistics
    windows, custom = study.windows(), settings.custom
    if only is not None:
        name, suffix = Catalogue(study).parts[only]
        windows, custom = {suffix: windows[suffix]}, {n: s for n, s in custom.items() if n == name}
    functions = {name: usercode.split(statistic.function) for name, statistic in custom.items()}
    described = {f"window{suffix}": steps for suffix, steps in windows.items()}
    described |= settings.model_dump(include={"baseline_catch"})
    own = {"custom": {name: function for name, (_, function) in functions.items()}}
    recipe = _recipe(stage, scenario, {"statistics": described | own}, upstream=upstream)
    return recipe | {
        "user_code": {n: usercode.code_digest(path) for n, (path, _) in functions.items()}
    }


def _tune(entry: Entry, sources: list[Spec]) -> Spec:
    assert entry.goal is not None
    trials = tuple((source.scenario.variant.weight, _evaluate(entry, source)) for source in sources)
    first = trials[0][1]
    recipe = _statistics("tune", first.scenario, sources, entry.goal.statistic)
    goal = entry.goal.model_dump(exclude={"tolerance"}) | {"replicates": first.replicates}
    # The first trial is spelt out, so that `status` can name the setting that changed.
    recipe["settings"] = first.recipe["settings"] | recipe["settings"] | {"tuning": goal}
    recipe |= {"code": recipe["code"] | first.recipe["code"], "files": first.recipe["files"]}
    recipe |= {
        "trials": [[weight, trial.name] for weight, trial in trials],
        "blocks": [TUNING_BLOCK],
    }
    return replace(
        first, stage="tune", label=entry.name, recipe=recipe, axes=("mp",), trials=trials
    )


def _summarise(evaluate: Spec) -> Spec:
    recipe = _statistics("summarise", evaluate.scenario, [evaluate])
    upstream = evaluate.upstream | {"evaluate": evaluate}
    return replace(evaluate, stage="summarise", recipe=recipe, upstream=upstream)

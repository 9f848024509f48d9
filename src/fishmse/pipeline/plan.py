"""The stores that a study needs, each named by a hash of exactly what determines it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fishmse.digests import code_digests, digest
from fishmse.experiment import Experiment, Scenario
from fishmse.procedures.entries import Entry

STAGES = ("condition", "replicates", "evaluate", "summarise")
# Chunks have these sizes whatever the cores, and a block of replicates is always run whole. So a
# chunk never changes once it is written, and more replicates only add chunks.
REPLICATE_BLOCK = 50
MP_BLOCK = 256

Chunk = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Spec:
    """One store. `recipe` holds all that determines it: settings, files, upstream and code."""

    stage: str
    label: str  # stays the same when the recipe changes
    recipe: dict[str, Any]
    scenario: Scenario
    axes: tuple[str, ...]  # along which it is cut into chunks
    upstream: dict[str, "Spec"] = field(default_factory=dict)
    entry: Entry | None = None

    @cached_property
    def name(self) -> str:
        return f"{self.stage}-{digest(self.recipe)}"

    @property
    def chunk_lengths(self) -> dict[str, int]:
        """Where the last chunk along an axis can be shorter than the others."""
        return {"mp": min(MP_BLOCK, len(self.entry))} if self.entry else {}

    def chunks(self, replicates: int) -> list[Chunk]:
        """Not for conditioning, whose chunks depend on how many draws are accepted."""
        blocks = range(math.ceil(replicates / REPLICATE_BLOCK))
        if self.entry is None:
            return [(block,) for block in blocks]
        parts = range(math.ceil(len(self.entry) / MP_BLOCK))
        return [(block, part) for block in blocks for part in parts]


def whole_blocks(replicates: int) -> int:
    return math.ceil(replicates / REPLICATE_BLOCK) * REPLICATE_BLOCK


class Plan:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.replicates = experiment.study.replicates
        # By stage, then by scenario and entry. Scenarios that agree in a stage share its store.
        self.specs: dict[str, dict[tuple[str, str], Spec]] = {stage: {} for stage in STAGES}
        for scenario in experiment.scenarios:
            condition = self.specs["condition"][scenario.name, ""] = _condition(scenario)
            replicates = self.specs["replicates"][scenario.name, ""] = _replicates(
                scenario, condition
            )
            for entry in experiment.entries:
                evaluate = _evaluate(scenario, entry, replicates)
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
        work: list[Any] = [self.replicates]
        work.append({s.name: s.study.conditioning.give_up_after for s in experiment.scenarios})
        work.append({s.name: s.study.conditioning.mcmc.model_dump() for s in experiment.scenarios})
        for stage in STAGES:
            work.append(sorted([*place, spec.name] for place, spec in self.specs[stage].items()))
            if stage == "summarise":
                work.append(self._publication())
            names[stage] = f"{stage}-{digest(work)}.json"
        return names

    def _publication(self) -> list[Any]:
        """What the cube and the diagnostics hold besides the statistics."""
        experiment = self.experiment
        return [
            [experiment.study.name, experiment.illustrative],
            [[entry.name, entry.listed] for entry in experiment.entries],
            [[s.name, s.variant.weight, s.variant.levels] for s in experiment.scenarios],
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


def _condition(scenario: Scenario) -> Spec:
    study, files = scenario.study, ["catches"]
    conditioning = study.conditioning
    settings: dict[str, Any] = {
        "seed": study.seed,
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
    return Spec("condition", scenario.name, recipe, scenario, axes)


def _replicates(scenario: Scenario, condition: Spec) -> Spec:
    study = scenario.study
    settings: dict[str, Any] = {"years": study.years, "model": study.model.replicate_settings()}
    if study.conditioning.method == "mcmc":
        settings["conditioning"] = {"mcmc": study.conditioning.mcmc.model_dump()}
    recipe = _recipe(
        "replicates", scenario, settings, upstream=[condition], code=_model_code(scenario)
    )
    return Spec(
        "replicates", scenario.name, recipe, scenario, ("replicate",), {"condition": condition}
    )


def _evaluate(scenario: Scenario, entry: Entry, replicates: Spec) -> Spec:
    study, procedure = scenario.study, entry.procedure
    seen = {"indices", "reference_years"} if "indices" in procedure.needs else set()
    seen |= {"assessment_bias"} if "assessment" in procedure.needs else set()
    settings = {
        "procedure": {"class": entry.kind, **entry.grid},
        "model": {"future": study.model.future.model_dump(exclude={"recruitment"})},
        "observation": study.observation.model_dump(include=seen),
        "statistics": {"abundance": study.statistics.abundance},
    }
    files = ["indices"] if "indices" in procedure.needs else []
    code = [*_model_code(scenario), procedure.advise.__module__]
    recipe = _recipe("evaluate", scenario, settings, files=files, upstream=[replicates], code=code)
    label, upstream = f"{scenario.name}: {entry.name}", {"replicates": replicates}
    return Spec("evaluate", label, recipe, scenario, ("replicate", "mp"), upstream, entry)


def _summarise(evaluate: Spec) -> Spec:
    study, scenario = evaluate.scenario.study, evaluate.scenario
    windows = {f"window{suffix}": steps for suffix, steps in study.windows().items()}
    settings = {"statistics": windows | {"baseline_catch": study.statistics.baseline_catch}}
    recipe = _recipe("summarise", scenario, settings, upstream=[evaluate])
    upstream = evaluate.upstream | {"evaluate": evaluate}
    return Spec(
        "summarise", evaluate.label, recipe, scenario, evaluate.axes, upstream, evaluate.entry
    )

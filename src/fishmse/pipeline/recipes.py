"""Exactly what determines each kind of store: its settings, files, upstream stores and code."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from fishmse.common import usercode
from fishmse.common.digests import code_digests, modules_beside
from fishmse.pipeline.spec import CASES, MP_BLOCK, REPLICATE_BLOCK, TUNING_BLOCK, Spec
from fishmse.study.entries import Entry
from fishmse.study.experiment import Scenario
from fishmse.study.parts import catalogue_of, settings_used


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
        code = [*code, "fishmse.study.inputs"]
    return {
        "settings": settings,
        "files": scenario.checksums(*files),
        "upstream": [spec.name for spec in upstream],
        "code": code_digests(f"fishmse.pipeline.tasks.{stage}", *code),
        "blocks": [REPLICATE_BLOCK, MP_BLOCK],
    }


def _model_code(scenario: Scenario) -> list[str]:
    model = scenario.study.model
    return [*modules_beside(model.implementation), type(model).__module__]


def _count(scenario: Scenario, branch: str) -> int:
    return scenario.study.tuning.replicates if branch else scenario.study.replicates


def condition_store(scenario: Scenario, branch: str) -> Spec:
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
            n: i.model_dump(include={"fisheries", "quarter_effects"})
            for n, i in study.observation.indices.items()
        }
        settings["observation"] = {"indices": indices, "sd": study.observation.index_sds()}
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


def replicates_store(condition: Spec, branch: str) -> Spec:
    scenario, study = condition.scenario, condition.scenario.study
    settings: dict[str, Any] = {
        "branch": branch,
        "years": study.years,
        "model": study.model.replicate_settings(),
    }
    if study.conditioning.method == "mcmc":
        settings["conditioning"] = {"mcmc": study.conditioning.mcmc.model_dump()}
    if "openmse" in study.statistics.sets:  # the reference yield is found here
        settings["statistics"] = {"sets": ["openmse"]}
        settings["model"] |= study.model.loop_settings(())
    files = ["grid"] if study.conditioning.method == "grid" else []
    recipe = _recipe(
        "replicates",
        scenario,
        settings,
        files=files,
        upstream=[condition],
        code=_model_code(scenario),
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


def indicators_store(
    analysis: str, label: str, case: Scenario, settings: dict[str, Any], upstream: dict[str, Spec]
) -> Spec:
    """It is one chunk, so its settings say how many replicates it reads."""
    recipe = _recipe(
        "indicators", case, settings, upstream=upstream.values(), code=_model_code(case)
    )
    recipe["analysis"] = analysis
    return Spec("indicators", label, recipe, case, ("result",), 1, CASES, upstream)


def evaluate_store(
    entry: Entry, replicates: Spec, trees: Mapping[str, Spec], tune: Spec | None = None
) -> Spec:
    scenario, study, needs = replicates.scenario, replicates.scenario.study, entry.procedure.needs
    grid = json.loads(json.dumps(entry.grid))  # as a saved recipe holds it, with lists for tuples
    settings = {"procedure": {"class": entry.kind, **grid}, **settings_used(study, needs)}
    upstream = {"replicates": replicates, **trees} | ({"tune": tune} if tune else {})
    recipe = _recipe(
        "evaluate",
        scenario,
        settings,
        files=["indices"] if "indices" in needs else [],
        upstream=upstream.values(),
        code=[*_model_code(scenario), *entry.modules],
    )
    if entry.code:
        recipe["procedure_code"] = entry.code.digest()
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
    windows, custom = settings.steps(study.projection), settings.custom
    if only is not None:
        name, suffix = catalogue_of(study).parts[only]
        windows, custom = {suffix: windows[suffix]}, {n: s for n, s in custom.items() if n == name}
    functions = {name: usercode.split(statistic.function) for name, statistic in custom.items()}
    described: dict[str, Any] = {f"window{suffix}": steps for suffix, steps in windows.items()}
    described |= settings.model_dump(include={"baseline_catch", "regions"}) | {
        "sets": sorted(set(settings.sets))
    }
    own = {"custom": {name: function for name, (_, function) in functions.items()}}
    recipe = _recipe(stage, scenario, {"statistics": described | own}, upstream=upstream)
    return recipe | {
        "user_code": {n: usercode.Code.read(s.function).digest() for n, s in custom.items()}
    }


def tune_store(entry: Entry, sources: list[Spec], trees: Mapping[str, Spec]) -> Spec:
    assert entry.goal is not None
    trials = tuple(
        (source.scenario.variant.weight, evaluate_store(entry, source, trees)) for source in sources
    )
    first = trials[0][1]
    recipe = _statistics("tune", first.scenario, [*sources, *trees.values()], entry.goal.statistic)
    goal = entry.goal.model_dump(exclude={"tolerance"}) | {"replicates": first.replicates}
    # The first trial is spelt out, so that `status` can name the setting that changed.
    recipe["settings"] = first.recipe["settings"] | recipe["settings"] | {"tuning": goal}
    recipe |= {"code": recipe["code"] | first.recipe["code"], "files": first.recipe["files"]}
    if entry.code:
        recipe["procedure_code"] = first.recipe["procedure_code"]
    recipe |= {
        "trials": [[weight, trial.name] for weight, trial in trials],
        "blocks": [TUNING_BLOCK],
    }
    return replace(
        first, stage="tune", label=entry.name, recipe=recipe, axes=("mp",), trials=trials
    )


def summarise_store(evaluate: Spec) -> Spec:
    recipe = _statistics("summarise", evaluate.scenario, [evaluate])
    upstream = evaluate.upstream | {"evaluate": evaluate}
    return replace(evaluate, stage="summarise", recipe=recipe, upstream=upstream)

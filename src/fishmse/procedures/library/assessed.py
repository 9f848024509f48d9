"""Procedures that fit a model and apply a control rule. Any rule goes with any model."""

import inspect
from collections.abc import Callable
from typing import Any

from fishmse.common.arrays import Array
from fishmse.common.settings import SettingError, require_known
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.assessments import age_structured, delay_difference, production
from fishmse.procedures.assessments.batch import Assessment
from fishmse.procedures.base import Available, Procedure
from fishmse.procedures.control_rules import apply_rule, check_rule
from fishmse.procedures.series import check_index

Assess = Callable[..., Assessment]
# What each assessment is, what it needs, and roughly the seconds of one fit.
MODELS: dict[Assess, tuple[str, tuple[str, ...], float]] = {
    production.schaefer: ("a Schaefer model", ("indices",), 6e-4),
    production.pella_tomlinson: ("a Pella-Tomlinson model", ("indices",), 6e-4),
    delay_difference.by_effort: (
        "a delay-difference model driven by effort",
        ("indices", "life_history"),
        1e-4,
    ),
    delay_difference.with_deviations: (
        "a delay-difference model with recruitment deviations",
        ("indices", "life_history"),
        2e-3,
    ),
    age_structured.catch_only: (
        "an age-structured model to catches alone",
        ("life_history",),
        1e-4,
    ),
}


def _combine(name: str, assess: Assess, rule: str, frequency: int = 4, delay: int = 0) -> Procedure:
    """Its parameters are those of the control rule, then those of the assessment."""
    data, *of_model = inspect.signature(assess).parameters.values()
    _, _, choice, *of_rule = inspect.signature(apply_rule).parameters.values()
    model, needs, seconds = MODELS[assess]

    def advise(data: Data, **given: Any) -> Array:
        assessment = assess(data, **{p.name: given.pop(p.name) for p in of_model})
        return apply_rule(data, assessment, **given)

    advise.__name__ = advise.__qualname__ = name
    advise.__doc__ = f"Fits {model}, and applies a control rule: by default, {rule}."
    parameters = [data, choice.replace(default=rule), *of_rule, *of_model]
    vars(advise)["__signature__"] = inspect.Signature(parameters)
    options = {"frequency": frequency, "delay": delay}
    return Procedure(advise, Control.CATCH, needs, defaults=options, check=_check, seconds=seconds)


def _check(available: Available, grid: dict[str, list[Any]]) -> None:
    check_index(available, grid)
    for names in filter(None, grid.get("indices", ())):
        require_known(names, available.indices, "index", "indices")
    if "tuning_target" in grid:  # None is then also the value that is still to be found
        return
    check_rule(grid)
    if "capacity" in grid:
        fixed = any("capacity" not in names for names in grid["estimate"])
        if None in grid["capacity"] and (fixed or any(grid["capacity_cv"])):
            raise SettingError("is required, if it has a prior or is not estimated", "capacity")
        highest = min((x for x in grid["max_catch_ratio"] if x is not None), default=float("inf"))
        if max(grid["min_catch_ratio"]) > highest:
            raise SettingError("is above max_catch_ratio", "min_catch_ratio")


SP_MSY = _combine("SP_MSY", production.schaefer, "MSY")
SP_75MSY = _combine("SP_75MSY", production.schaefer, "75MSY")
SP_4010 = _combine("SP_4010", production.schaefer, "4010")
DD = _combine("DD", delay_difference.by_effort, "MSY")
DD4010 = _combine("DD4010", delay_difference.by_effort, "4010")
DDSS_MSY = _combine("DDSS_MSY", delay_difference.with_deviations, "MSY")
DDSS_75MSY = _combine("DDSS_75MSY", delay_difference.with_deviations, "75MSY")
DDSS_4010 = _combine("DDSS_4010", delay_difference.with_deviations, "4010")
SSS_MSY = _combine("SSS_MSY", age_structured.catch_only, "MSY")
SSS_75MSY = _combine("SSS_75MSY", age_structured.catch_only, "75MSY")
SSS_4010 = _combine("SSS_4010", age_structured.catch_only, "4010")
MPB = _combine("MPB", production.pella_tomlinson, "hockey_stick", frequency=3, delay=1)
# For an entry that chooses its own rule.
SP = _combine("SP", production.schaefer, "MSY")
DDSS = _combine("DDSS", delay_difference.with_deviations, "MSY")
SSS = _combine("SSS", age_structured.catch_only, "MSY")

"""Scenarios: named overrides of a study, crossed factors, and the ends of sensitivity ranges."""

import itertools
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.factors import Levels, Variant, check_overrides, cross, weighted_levels
from fishmse.common.settings import Name, Positive, SettingError, Settings, below

# The rest shapes the cube, which all scenarios share.
MAY_CHANGE = ("model", "data", "conditioning", "observation")


class ScenarioSettings(Settings):
    role: Literal["reference", "robustness"] | None = Field(
        None, description="Which set it is in. Default: reference, or robustness for `sensitivity`."
    )
    weight: Positive = Field(1, description="In the reference set. Crossed factors share it.")
    set: dict[str, Any] = Field({}, description="Dotted keys and their values, as for `--set`.")
    factors: dict[Name, Levels] = Field(
        {},
        description="For each factor, named levels that are each like `set`, and may have a "
        "`weight`. Every combination becomes a scenario.",
    )
    sensitivity: bool = Field(
        False, description="Make a scenario of each end of each range in `model.sensitivity`."
    )

    @model_validator(mode="after")
    def _check(self) -> "ScenarioSettings":
        check_overrides(self.set, self.factors, MAY_CHANGE, "a scenario")
        if self.sensitivity and self.role == "reference":
            raise SettingError("sensitivity scenarios belong to the robustness set", "role")
        if "weight" in self.model_fields_set and self.weight != 1 and not self.is_reference:
            raise SettingError("only scenarios of the reference set have one", "weight")
        return self

    @property
    def is_reference(self) -> bool:
        return self.role != "robustness" and not self.sensitivity


def expand(
    scenarios: Mapping[str, ScenarioSettings | None], ranges: Mapping[str, tuple[float, float]]
) -> list[Variant]:
    given = {name: settings or ScenarioSettings() for name, settings in scenarios.items()}
    if not any(settings.is_reference for settings in given.values()):
        if "base" in given:
            raise SettingError("at least one must be in the reference set", "scenarios")
        given = {"base": ScenarioSettings()} | given
    whole = sum(settings.weight for settings in given.values() if settings.is_reference)
    variants: dict[str, Variant] = {}
    for name, settings in given.items():
        if settings.sensitivity and not ranges:
            raise SettingError("model.sensitivity has no ranges", "scenarios", name, "sensitivity")
        weight = settings.weight / whole if settings.is_reference else 0.0
        factors = weighted_levels(settings.factors)
        if settings.sensitivity:
            ends = [(p, end) for p, span in ranges.items() for end in dict.fromkeys(span)]
            factors.append([(p, f"{end:g}", 1.0, {f"model.priors.{p}": end}) for p, end in ends])
        with below("scenarios", name):
            uncrossed = Variant(name, weight, settings.set, optional=settings.sensitivity)
            crossed = list(itertools.islice(cross(uncrossed, factors), limits.SCENARIOS + 1))
        for variant in crossed:
            if variant.name in variants:
                raise SettingError(f"two scenarios are named '{variant.name}'", "scenarios", name)
            variants[variant.name] = variant
            if len(variants) > limits.SCENARIOS:
                raise SettingError(f"more than the limit of {limits.SCENARIOS:,}", "scenarios")
    return list(variants.values())

"""Scenarios: named overrides of a study, crossed factors, and the ends of sensitivity ranges."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.settings import Name, Positive, SettingError, Settings

# The rest shapes the cube, which all scenarios share.
MAY_CHANGE = ("model", "data", "conditioning", "observation")
Levels = Annotated[dict[Name, dict[str, Any] | None], Field(min_length=1)]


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
        _check_keys(self.set, "set")
        for factor, levels in self.factors.items():
            for level, overrides in levels.items():
                rest = dict(overrides or {})
                weight = rest.pop("weight", 1)
                if type(weight) not in (int, float) or not 0 < weight < math.inf:
                    raise SettingError("should be above 0", "factors", factor, level, "weight")
                _check_keys(rest, "factors", factor, level)
        if self.sensitivity and self.role == "reference":
            raise SettingError("sensitivity scenarios belong to the robustness set", "role")
        if "weight" in self.model_fields_set and self.weight != 1 and not self.is_reference:
            raise SettingError("only scenarios of the reference set have one", "weight")
        return self

    @property
    def is_reference(self) -> bool:
        return self.role != "robustness" and not self.sensitivity


def _check_keys(overrides: Mapping[str, Any], *place: str) -> None:
    for key in overrides:
        if key.partition(".")[0] not in MAY_CHANGE:
            raise SettingError(f"a scenario may change only {', '.join(MAY_CHANGE)}", *place, key)


@dataclass(frozen=True)
class Variant:
    """One scenario. `weight` is 0 in the robustness set, and sums to 1 over the reference set."""

    name: str
    weight: float
    overrides: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, str] = field(default_factory=dict)
    optional: bool = False  # the study carries on without it if no draw survives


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
        for variant in _cross(name, settings, weight, ranges):
            if variant.name in variants:
                raise SettingError(f"two scenarios are named '{variant.name}'", "scenarios", name)
            variants[variant.name] = variant
            if len(variants) > limits.SCENARIOS:
                raise SettingError(f"more than the limit of {limits.SCENARIOS:,}", "scenarios")
    return list(variants.values())


def _cross(
    name: str, settings: ScenarioSettings, weight: float, ranges: Mapping[str, tuple[float, float]]
) -> Iterator[Variant]:
    factors = []  # for each factor and level: the two names, its share, and its overrides
    for factor, levels in settings.factors.items():
        overrides = {level: dict(values or {}) for level, values in levels.items()}
        weights = {level: values.pop("weight", 1) for level, values in overrides.items()}
        whole = sum(weights.values())
        factors.append([(factor, lv, weights[lv] / whole, overrides[lv]) for lv in levels])
    if settings.sensitivity:
        ends = [(p, end) for p, span in ranges.items() for end in dict.fromkeys(span)]
        factors.append([(p, f"{end:g}", 1.0, {f"model.priors.{p}": end}) for p, end in ends])
    for combination in itertools.product(*factors):
        chosen = {factor: level for factor, level, _, _ in combination}
        changes = [item for *_, values in combination for item in values.items()]
        if len(dict(changes)) < len(changes):
            raise SettingError("two factors set the same key", "scenarios", name, "factors")
        detail = ", ".join(f"{factor}={level}" for factor, level in chosen.items())
        yield Variant(
            f"{name}({detail})" if detail else name,
            weight * math.prod(share for _, _, share, _ in combination),
            settings.set | dict(changes),
            chosen,
            settings.sensitivity,
        )

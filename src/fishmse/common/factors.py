"""Overrides of a study, and the crossing of factors whose levels are overrides."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from fishmse.common.settings import Name, SettingError

Levels = Annotated[dict[Name, dict[str, Any] | None], Field(min_length=1)]


@dataclass(frozen=True)
class Variant:
    """One scenario. `weight` is 0 in the robustness set, and sums to 1 over the reference set."""

    name: str
    weight: float
    overrides: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, str] = field(default_factory=dict)
    optional: bool = False  # the study carries on without it if no draw survives


# A level of a factor: the two names, its share of the weight, and its overrides.
Level = tuple[str, str, float, dict[str, Any]]


def check_overrides(
    overrides: Mapping[str, Any], factors: Mapping[str, Levels], allowed: Sequence[str], what: str
) -> None:
    """They may change only the `allowed` sections of a study."""
    places: list[tuple[str, ...]] = [("set", key) for key in overrides]
    for factor, levels in factors.items():
        for level, given in levels.items():
            rest = dict(given or {})
            weight = rest.pop("weight", 1)
            if type(weight) not in (int, float) or not 0 < weight < math.inf:
                raise SettingError("should be above 0", "factors", factor, level, "weight")
            places += [("factors", factor, level, key) for key in rest]
    for place in places:
        if place[-1].partition(".")[0] not in allowed:
            raise SettingError(f"{what} may change only {', '.join(allowed)}", *place)


def weighted_levels(factors: Mapping[str, Levels]) -> list[list[Level]]:
    found = []
    for factor, levels in factors.items():
        overrides = {level: dict(values or {}) for level, values in levels.items()}
        weights = {level: values.pop("weight", 1) for level, values in overrides.items()}
        whole = sum(weights.values())
        found.append([(factor, lv, weights[lv] / whole, overrides[lv]) for lv in levels])
    return found


def cross(whole: Variant, factors: Sequence[Sequence[Level]]) -> Iterator[Variant]:
    """Divides it into one for every combination of levels."""
    for combination in itertools.product(*factors):
        chosen = {factor: level for factor, level, _, _ in combination}
        changes = [item for *_, values in combination for item in values.items()]
        if len(dict(changes)) < len(changes):
            raise SettingError("two factors set the same key", "factors")
        detail = ", ".join(f"{factor}={level}" for factor, level in chosen.items())
        yield Variant(
            f"{whole.name}({detail})" if detail else whole.name,
            whole.weight * math.prod(share for _, _, share, _ in combination),
            whole.overrides | dict(changes),
            chosen,
            whole.optional,
        )

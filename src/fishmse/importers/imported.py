"""What every importer gives for a run: its tables, and how nearly the model reproduces it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.age_structured.tables import Tables

NEGLIGIBLE = 1e-6  # of a table's largest value


@dataclass(frozen=True)
class Imported:
    tables: Tables
    program: str
    # `spawners` and `catch` by year, `b0`, `msy` and `b_msy`; each also as `reported_NAME`
    figures: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)  # the replay's worst, by quantity
    notices: list[str] = field(default_factory=list)  # what was done, or left out
    warnings: list[str] = field(default_factory=list)  # what bears on whether to trust it
    gradient: float | None = None  # the largest, where its fit ended

    def to_arrays(self) -> dict[str, Array]:
        said = [self.program, self.errors, self.notices, self.warnings, self.gradient]
        figures = {f"replay.{name}": np.asarray(values) for name, values in self.figures.items()}
        text = np.frombuffer(json.dumps(said).encode(), np.uint8)
        return self.tables.to_arrays() | figures | {"audit": text}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Imported":
        program, *said = json.loads(arrays["audit"].tobytes())
        names = [name for name in arrays if name.startswith("replay.")]
        figures = {name.removeprefix("replay."): arrays[name] for name in names}
        return cls(Tables.from_arrays(arrays), program, figures, *said)


def misses(found: Array, reported: Array) -> Array:
    """Relative errors. They are 0 where both values are negligible, or none was reported."""
    known = np.isfinite(reported)
    floor = NEGLIGIBLE * np.abs(reported[known]).max(initial=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.abs(found - reported) / np.maximum(np.abs(reported), floor)
    matters = known & ~(np.maximum(np.abs(found), np.abs(reported)) <= floor)
    return np.where(matters, np.nan_to_num(errors, nan=np.inf), 0)


def worst(found: Array, reported: Array) -> float:
    return float(misses(found, reported).max(initial=0))


def percent(share: float) -> str:
    if not share < 10:
        return "over 1,000%"
    return f"{float(f'{100 * share:.2g}'):f}".rstrip("0").rstrip(".") + "%"


def squeezed(values: Array) -> Array:
    """With length 1 along every axis that it does not vary on."""
    for axis in range(values.ndim):
        first = values.take([0], axis)
        if values.shape[axis] > 1 and (values == first).all():
            values = first
    return values

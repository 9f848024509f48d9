"""One run of an assessment, as the tables that drive the model.

Numbers are thousands, weights kg and catches tonnes. Years, seasons, areas and ages count from 0.
Any axis of a table may have length 1, for the same values all along it. Every table, and every
number of the curve, may also have the leading axes of a batch of stocks.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.models.age_structured.recruitment import Curve
from fishmse.models.age_structured.structure import Structure

SCHEDULES = ("selected", "retained", "dead", "selected_weight", "retained_weight", "dead_weight")
# The tables that go by year.
AXES = {
    "mortality": ("year", "season", "area", "morph", "age"),
    "weight": ("year", "season", "morph", "age"),
    "fecundity": ("year", "morph", "age"),
    **dict.fromkeys(SCHEDULES, ("year", "season", "fleet", "morph", "age")),
    "f": ("year", "season", "fleet"),
    "recruits": ("year",),
    "shares": ("year", "area", "morph"),
    "movement": ("year", "season", "morph", "age", "area", "area"),
    "sex_change": ("year", "season", "morph", "age"),
}


@dataclass(frozen=True)
class Index:
    """A real index. Arrays are by observation, in order of time. It expects q (V + offset)^(1 + power).

    In `weight` or `numbers`, V is what its fleet would retain, in that fleet's area. `spawners` are
    those of that area, and `depletion` is all spawners over the curve's b0. An index of anything
    `other` has no V, and stays as history.
    """

    name: str
    fleet: int
    unit: Literal["weight", "numbers", "spawners", "recruits", "depletion", "other"]
    year: Array
    season: Array
    time: Array  # into the season, in the unit of `durations`; NaN for catch per unit of F
    observed: Array
    expected: Array | None = None  # the assessment's; by default, from the one q that fits best
    used: Array | None = None  # false where the assessment did not fit it
    schedule: Array | None = None  # (observation, morph, age), in place of the fleet's
    power: float = 0.0
    offset: float = 0.0
    lognormal: bool = True  # or else errors are normal


@dataclass(frozen=True)
class Growth:
    """Lengths (cm), as they are at the end of history."""

    length: Array  # (season, morph, age): the mean, at mid-season
    sd: Array  # likewise
    maturity: Array  # (age,): the share of females
    wl_a: ArrayLike  # of females: kg = wl_a × cm^wl_b
    wl_b: ArrayLike
    edges: Array | None = None  # (bin + 1,)
    retained: Array | None = None  # (fleet, morph, bin): selection by length, times retention


@dataclass(frozen=True, kw_only=True)
class Tables:
    """The `years` of history, and then those of any forecast. AXES gives the tables' axes."""

    structure: Structure
    years: int
    forecast_years: int = 0
    first_year: int = 1  # as the assessment numbers it
    # With several years to a calendar year: the calendar year of the first, and its place there.
    calendar: tuple[int, int] | None = None

    mortality: Array
    weight: Array  # as the season begins
    fecundity: Array  # spawning output per fish, with maturity and any males' part in it
    # Shares of the fish. `dead` is those retained and the discards that die.
    selected: Array
    retained: Array
    dead: Array
    # The same, times the mean weight of those fish.
    selected_weight: Array
    retained_weight: Array
    dead_weight: Array
    f: Array
    movement: Array | None = None  # shares (..., from, to), by the age that fish have on moving
    sex_change: Array | None = None  # shares, by age before ageing

    # (year, season, area, morph, age), as each season begins and with its recruits. It has the
    # first year alone, where only the first season is read, or it has all that are known. If it
    # covers history, it is the history, whether or not it follows from the other tables.
    numbers: Array
    curve: Curve  # for the projection
    recruits: Array  # by year of spawning; NaN if not yet known
    shares: Array  # of recruits, by year of spawning; they sum to 1
    # (structure.lag, area, morph): recruits × shares from before the first year, oldest first
    earlier_recruits: Array | None = None
    estimated: tuple[int, int] | None = None  # first and last year of well-estimated recruits
    deviation_variance: float = 0.0  # the mean squared standard error of their deviations
    sigma_r: float | None = None  # as the assessment assumed it
    spawners_cv: float | None = None  # of the last year's estimate

    indices: tuple[Index, ...] = ()
    growth: Growth | None = None

    def __post_init__(self) -> None:
        """Gives every table its full shape, as a view that takes no more memory."""
        s, given = self.structure, self.by_year()
        sizes = {"year": self.years + self.forecast_years, "season": s.seasons, "area": s.areas}
        sizes |= {"morph": len(s.morphs), "age": s.ages, "fleet": len(s.fleets)}
        shapes = {name: [sizes[axis] for axis in AXES[name]] for name in given}
        given["numbers"] = self.numbers
        shapes["numbers"] = [self.numbers.shape[-5], s.seasons, s.areas, len(s.morphs), s.ages]
        batch = np.broadcast_shapes(
            *(np.shape(values)[: -len(shapes[name])] for name, values in given.items()),
            *map(np.shape, self.curve.values),
        )
        for name, values in given.items():
            full = np.broadcast_to(np.asarray(values, float), (*batch, *shapes[name]))
            object.__setattr__(self, name, full)

    def by_year(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in AXES if getattr(self, name) is not None}

    @property
    def batch(self) -> tuple[int, ...]:
        return self.recruits.shape[:-1]

    @property
    def start(self) -> tuple[int, int]:
        """The calendar year of the first year, and its place there."""
        alone = self.structure.per_year == 1
        return self.calendar or (self.first_year if alone else 1, 0)

    @property
    def history(self) -> tuple[int, int]:
        """In calendar years. A part of one at the start is left out, and at the end is completed."""
        year, place = self.start
        return year + (place > 0), year + (place + self.years - 1) // self.structure.per_year

    def between(self, start: int, stop: int) -> "Tables":
        """Just these years' tables, as history. All that does not go by year stays as it is."""
        part = (*[slice(None)] * len(self.batch), slice(start, stop))
        changes: dict[str, Any] = {name: values[part] for name, values in self.by_year().items()}
        return replace(self, years=stop - start, forecast_years=0, **changes)

    def for_each_mp(self) -> "Tables":
        """With a further axis after the batch's one, to broadcast against (stock, mp)."""
        changes: dict[str, Any] = {name: values[:, None] for name, values in self.by_year().items()}
        curve = Curve(self.curve.form, *(np.reshape(x, (-1, 1)) for x in self.curve.values))
        return replace(self, numbers=self.numbers[:, None], curve=curve, **changes)

    def averaged(self, years: ArrayLike) -> "Tables":
        """Tables with a year for each row of `years` (row, n): the mean of those that it lists."""
        years, axis = np.atleast_2d(years), len(self.batch)
        means = {}
        for name, values in self.by_year().items():
            values = compact(values, keep=axis)
            parts = [np.take(values, column, axis) for column in years.T]
            means[name] = sum(parts[1:], parts[0]) / len(parts)
        changes: dict[str, Any] = means | {"years": len(years), "forecast_years": 0, "indices": ()}
        return replace(self, **changes)

    def to_arrays(self) -> dict[str, Array]:
        """For `np.savez` or a store. All that is not an array is JSON, in the bytes of `about`."""
        arrays: dict[str, Array] = {}

        def about(value: Any, name: str) -> Any:
            if isinstance(value, np.ndarray):
                arrays[name] = np.array(compact(value) if name in AXES else value)
                return {"array": name}
            if isinstance(value, Structure):
                return asdict(value)
            if isinstance(value, Tables | Curve | Index | Growth):
                below = f"{name}." if name else ""
                return {
                    f.name: about(getattr(value, f.name), below + f.name) for f in fields(value)
                }
            if isinstance(value, tuple):
                return [about(item, f"{name}.{number}") for number, item in enumerate(value)]
            return value

        text = json.dumps(about(self, ""), default=lambda number: number.item())
        return arrays | {"about": np.frombuffer(text.encode(), np.uint8)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Tables":
        def restored(found: dict[str, Any]) -> Any:
            if set(found) == {"array"}:
                return arrays[found["array"]]
            return {key: tuple(v) if isinstance(v, list) else v for key, v in found.items()}

        given = json.loads(arrays["about"].tobytes(), object_hook=restored)
        given["structure"] = Structure.from_dict(given["structure"])
        given["curve"] = Curve(**given["curve"])
        given["indices"] = tuple(Index(**index) for index in given["indices"])
        given["growth"] = given["growth"] and Growth(**given["growth"])
        return cls(**given)

    @property
    def size(self) -> tuple[int, ...]:
        """Areas, morphs, ages, years of forecast, seasons and lag, which may differ among runs."""
        s = self.structure
        return s.areas, len(s.morphs), s.ages, self.forecast_years, s.seasons, s.lag


class Runs(Protocol):
    """The runs of an assessment, as the model is given them in `Inputs.runs`."""

    @property
    def size(self) -> tuple[int, ...]:
        """The greatest of each number in their `Tables.size`."""

    def of(self, replicates: Array) -> Array:
        """The number of each replicate's run."""

    def __getitem__(self, run: int) -> Tables: ...


def compact(values: Array, keep: int | None = None) -> Array:
    """Without the repeats that broadcasting made, save along the axis `keep`."""
    kept = [step != 0 or axis == keep for axis, step in enumerate(values.strides)]
    return values[(..., *(slice(None if whole else 1) for whole in kept))]


def schedules(
    selectivity: Array,
    weight: Array,
    retention: ArrayLike = 1.0,
    discard_mortality: ArrayLike = 1.0,
) -> dict[str, Any]:
    """All six, where the fish that are kept and those that are not weigh the same."""
    kept = np.asarray(retention)
    dead = kept + (1 - kept) * np.asarray(discard_mortality)
    shares = [selectivity, selectivity * kept, selectivity * dead]
    return dict(zip(SCHEDULES, [*shares, *(share * weight for share in shares)], strict=True))

"""What the indicator rules share: caps and floors, later stages, and the spatial trigger.

A rule is written once, as `rule(data, lever, *, ...)`, and `declare` makes it a procedure for F or
for catch. That procedure takes the rule's own parameters and those of `Lever`.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, Literal, cast

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.common.settings import Count, NonNegative, SettingError, Share, require_known
from fishmse.models.base import Control
from fishmse.models.sizes import healthy_sign
from fishmse.observation.data import Data
from fishmse.procedures.base import Available, Check, Procedure
from fishmse.procedures.changes import previous_or

Trigger = Literal["msy", "spr40", "spr20", "spr10"]
DISTANCE = "distance"
# There is no assumed catch at Fspr40.
CATCH_BASES = {
    "cap_basis": Literal["absolute", "msy"],
    "floor_basis": Literal["absolute", "cap", "msy"],
}


@dataclasses.dataclass
class Lever:
    """The F or the catch limit that a rule moves. All fields after `control` are parameters."""

    data: Data
    control: Control
    cap: NonNegative | None = 1
    cap_basis: Literal["absolute", "msy", "spr40"] = "spr40"
    floor: NonNegative = 0
    floor_basis: Literal["absolute", "cap", "msy", "spr40"] = "absolute"
    stages: tuple[str, ...] = ()
    stage_cut: Share = 0.1
    stage_trigger: Trigger = "spr40"
    offshore_cut: Share = 0
    offshore_from: Count = 2
    offshore_to: Count = 4
    offshore_carries: bool = True

    @property
    def highest(self) -> Array:
        return np.asarray(np.inf if self.cap is None else self.cap * self._unit(self.cap_basis))

    @property
    def lowest(self) -> Array:
        unit = self.highest if self.floor_basis == "cap" else self._unit(self.floor_basis)
        return np.minimum(self.floor * unit, self.highest)

    def _unit(self, basis: str) -> Array | float:
        if basis == "absolute":
            return 1.0
        return self.data.assumed[f"{'f' if self.control == Control.F else 'c'}_{basis}"]

    def current(self, start: float | None = None) -> Array:
        """What a step starts from: the latest advice; at first `start`, or the last F or catch."""
        data = self.data
        last = (
            data.last_f
            if self.control == Control.F
            else previous_or(data.catch[-1], data.last_catch)
        )
        first = last if start is None else np.asarray(start)
        current = previous_or(data.previous / data.memory.get("offshore_factor", 1.0), first)
        data.show("Starting from", current)
        return current

    def finish(self, proposal: Array) -> Array:
        """Applies the later stages of a chain, the floor, and then the spatial trigger."""
        self.data.show("Proposed by the rule", proposal)
        for name in self.stages:
            passed = is_healthy(self.data, name, self.stage_trigger)
            proposal = proposal * (1 - self.stage_cut * (1 - passed))
            self.data.show(f"After the stage on {name}", proposal)
        self.data.floor = self.lowest
        proposal = np.maximum(proposal, self.lowest)
        if not np.any(self.offshore_cut):
            return proposal
        factor = np.where(self.offshore_cut > 0, 1 - self.offshore_cut * self._offshore(), 1.0)
        if not self.offshore_carries:
            earlier = self.data.memory.get("offshore_factor", 1.0)
            self.data.memory["offshore_factor"] = np.where(
                np.isfinite(proposal * factor), factor, earlier
            )
        self.data.show("Factor of the spatial trigger", factor)
        return proposal * factor

    def _offshore(self) -> Array:
        """1 if the fleet is further out than in any baseline year, 0 if not, NaN if unknown."""
        distance = self.data.indicators[DISTANCE]
        if len(distance) < self.offshore_to:  # still within the baseline, so not beyond it
            return np.zeros(distance.shape[1:])
        baseline = np.fmax.reduce(distance[self.offshore_from - 1 : self.offshore_to], axis=0)
        self.data.show("Distance offshore", distance[-1])
        self.data.show("Greatest distance in the baseline years", baseline)
        return np.where(np.isnan(distance[-1] + baseline), np.nan, distance[-1] > baseline)


def declare(
    rule: Callable[..., Array],
    control: Control,
    *,
    summary: str | None = None,
    needs: tuple[str, ...] = ("indicators",),
    reads: Sequence[str] = (),
    check: Check | None = None,
    **defaults: Any,
) -> Procedure:
    """`reads` are indicators that no parameter names. `defaults` replace those of any parameter."""
    own = list(inspect.signature(rule).parameters.values())
    shared = list(inspect.signature(Lever).parameters.values())[2:]
    kinds: dict[str, Any] = {}
    if control == Control.CATCH:
        kinds, defaults = CATCH_BASES, {"cap_basis": "msy"} | defaults
    parameters = [
        p.replace(
            kind=p.KEYWORD_ONLY,
            default=defaults.get(p.name, p.default),
            annotation=kinds.get(p.name, p.annotation),
        )
        for p in (*own[2:], *shared)
    ]
    usual = {p.name: p.default for p in parameters if p.default is not p.empty}

    @functools.wraps(rule)
    def advise(data: Data, **given: Any) -> Array:
        values = usual | given
        lever = Lever(data, control, **{p.name: values.pop(p.name) for p in shared})
        return lever.finish(rule(data, lever, **values))

    def check_all(available: Available, grid: dict[str, list[Any]]) -> None:
        _check_names(available.indicators, grid, reads)
        _check_lever(grid)
        if check:
            check(available, grid)

    sets = "F" if control == Control.F else "the catch limit"
    advise.__doc__ = (summary or rule.__doc__ or "").replace("the control", sets)
    cast(Any, advise).__signature__ = inspect.Signature([own[0], *parameters])
    return Procedure(
        advise, control, needs, ordered=(("offshore_from", "offshore_to"),), check=check_all
    )


def _check_names(known: list[str], grid: dict[str, list[Any]], reads: Sequence[str]) -> None:
    with_trigger = [name for name in known if name != DISTANCE]
    for key in ("indicator", "indicators", "stages"):
        for value in grid.get(key, ()):
            names = [value] if isinstance(value, str) else value
            require_known(names, with_trigger, "indicator", key)
    if lacking := [name for name in reads if name not in known]:
        raise SettingError(f"needs {', '.join(lacking)}, which this study lacks", "class")
    if any(cut != 0 for cut in grid["offshore_cut"]) and DISTANCE not in known:
        raise SettingError("needs the distance offshore, which this study lacks", "offshore_cut")


def numbers(grid: dict[str, list[Any]], key: str) -> list[float]:
    """A parameter's values, without the None that stands for one left out or one being tuned."""
    return [value for value in grid[key] if value is not None]


def lacks_cap(grid: dict[str, list[Any]]) -> bool:
    being_tuned = "tuning_target" in grid and grid["cap"] == [None]
    return None in grid["cap"] and not being_tuned


def _check_lever(grid: dict[str, list[Any]]) -> None:
    caps, floor = numbers(grid, "cap"), max(numbers(grid, "floor"), default=0)
    if "cap" in grid["floor_basis"]:
        if lacks_cap(grid):
            raise SettingError("is needed, since the floor is a share of it", "cap")
        if floor > 1:
            raise SettingError("is a share of the cap, so it may not be above 1", "floor")
    comparable = caps and set(grid["cap_basis"]) & set(grid["floor_basis"])
    if comparable and floor > min(caps):
        raise SettingError(f"is above the cap ({min(caps):g})", "floor")
    if False in grid["offshore_carries"] and 1 in grid["offshore_cut"]:
        raise SettingError("must be below 1 unless offshore_carries is true", "offshore_cut")


def trigger_of(data: Data, name: str, basis: str, caution: Array | float = 1.0) -> Array:
    """A `caution` above 1 moves the trigger towards the healthy side."""
    value = data.trigger(name, basis)
    return np.asarray(value * caution if healthy_sign(name) > 0 else value / caution)


def is_healthy(data: Data, name: str, basis: str, caution: Array | float = 1.0) -> Array:
    """1 if the latest value is at its trigger or on the healthy side, 0 if not, NaN if missing."""
    value, trigger = data.indicators[name][-1], trigger_of(data, name, basis, caution)
    data.show(name, value)
    data.show(f"Trigger of {name}", trigger)
    margin = healthy_sign(name) * (value - trigger)
    return np.where(np.isnan(margin), np.nan, margin >= 0)


def latest(data: Data, name: str, years: int) -> Array:
    """The last `years` values, with NaN for any before the series begins."""
    series = data.indicators[name][-years:]
    return np.concatenate([np.full((years - len(series), *series.shape[1:]), np.nan), series])


def slope(values: Array) -> tuple[Array, Array]:
    """The least-squares trend a year, and its standard error (0 for two values)."""
    count = len(values)
    time = (np.arange(count) - (count - 1) / 2).reshape(-1, *[1] * (values.ndim - 1))
    change = values - values[0]  # so that a level series has a slope of exactly 0
    spread = count * (count**2 - 1) / 12
    trend = total(time * change) / spread
    squares = total((change - mean(change) - trend * time) ** 2)
    return trend, np.sqrt(squares / (count - 2) / spread) if count > 2 else 0 * trend

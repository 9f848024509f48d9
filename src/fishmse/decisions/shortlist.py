"""From MPs' means to a verdict: which pass, in what order, and the few that span the choice.

The report's page repeats this in `report/assets/choice.js`, so that a reader can move an objective.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.decisions.report_settings import ASSUMPTIONS, Report

SLACK = 1e-6  # relative; the cube is float32, and its rounding must not fail an MP on its bound
SIGN = {"higher": 1, "lower": -1}
LONGEST = 8  # of a shortlist, unless the study says
# Two means are alike within this share of the larger. A plain number below 1 counts as 1.
ALIKE = 0.03
# For each reason to be listed: the kind of statistic that decides it, and those used by default.
ROLES = {
    "safest": ("safety", ["above_20"]),
    "steadiest": ("stability", ["catch_variability", "mapc"]),
    "highest yield": ("yield", ["mean_catch"]),
}
NO_FISHING, STATUS_QUO = "(no fishing)", "(status quo)"
YARDSTICKS = {NO_FISHING: 0.0, STATUS_QUO: 1.0}  # with the effort of each
Means = Mapping[str, Array]  # for each statistic, along mp


@dataclass(frozen=True)
class Field:
    """What is known of the MPs and the statistics before any objective is applied."""

    family: Array  # each MP's class
    compared: Array  # whether it was tested under the assumptions at which MPs are ranked
    fishes: Array  # a closed fishery is a yardstick, and not a candidate
    about: Mapping[str, Mapping[str, Any]]  # each statistic's attributes

    @classmethod
    def of(cls, cube: xr.Dataset, settings: Report) -> "Field":
        family = cube["class"].values if "class" in cube.coords else cube.mp.values
        compared = np.ones(len(family), dtype=bool)
        for name, level in assumed(cube, settings).items():
            compared &= _nearest_in_entry(cube, name, level)
        about = {str(name): variable.attrs for name, variable in cube.data_vars.items()}
        return cls(family, compared, ~is_closed(cube), about)

    def among(self, mps: Array) -> "Field":
        return Field(self.family[mps], self.compared[mps], self.fishes[mps], self.about)

    def roles(self, settings: Report) -> dict[str, str]:
        """The statistic that decides each role: the study's own of that kind, if it names one."""
        named, found = [settings.rank_by, *settings.objectives, *settings.trade_off], {}
        for role, (kind, usual) in ROLES.items():
            own = [name for name in named if self.about[name].get("objective") == kind]
            known = (name for name in [*own, *usual] if name in self.about)
            if name := next((n for n in known if self.about[n]["direction"] in SIGN), None):
                found[role] = name
        return found

    def telling(self, settings: Report) -> list[str]:
        """The statistics in which two MPs of a family must differ, for both to be listed."""
        names = [settings.rank_by, *self.roles(settings).values(), *settings.trade_off]
        return list(dict.fromkeys(names))

    def merit(self, means: Means, name: str) -> Array:
        signed = SIGN[self.about[name]["direction"]] * means[name]
        return np.where(np.isnan(signed), -np.inf, signed)

    def alike(self, name: str, one: float, other: float) -> bool:
        least = 1 if self.about[name].get("units") == "1" else 0
        return not abs(one - other) > ALIKE * max(abs(one), abs(other), least)


def _has(cube: xr.Dataset, kind: str, parameter: str, value: float) -> Array:
    if parameter not in cube.coords:
        return np.zeros(cube.sizes["mp"], dtype=bool)
    return np.asarray((cube["class"].values == kind) & (numbers(cube, parameter) == value))


def numbers(cube: xr.Dataset, parameter: str) -> Array:
    """The cube holds a parameter as text if any class has text under that name."""
    values = cube[parameter].values
    if values.dtype.kind == "f":
        return values
    import pandas as pd

    return np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)


def is_closed(cube: xr.Dataset) -> Array:
    return _has(cube, "constant_effort", "effort", 0) | _has(cube, "constant_catch", "catch", 0)


def status_quo(cube: xr.Dataset) -> str | None:
    same = _has(cube, "constant_effort", "effort", 1)
    same &= _has(cube, "constant_effort", "implementation_error", 0)
    return str(cube.mp.values[same][0]) if same.any() else None


def assumed(cube: xr.Dataset, settings: Report) -> dict[str, float]:
    """The level at which MPs are ranked, for each assumption in which they differ.

    By default it is the level that most entries were tested at, and of those the most demanding.
    """
    levels: dict[str, float] = {}
    for name in ASSUMPTIONS:
        if name in cube.coords:
            pairs = set(zip(cube.entry.values, numbers(cube, name).tolist(), strict=True))
            counts = Counter(value for _, value in pairs if value == value)
            if len(counts) > 1:
                usual = max((count, value) for value, count in counts.items())[1]
                levels[name] = settings.assumptions.get(name, usual)
    return levels


def _nearest_in_entry(cube: xr.Dataset, name: str, level: float) -> Array:
    """An entry that lacks the level enters at its nearest, the higher of two that are as near."""
    values, entries = numbers(cube, name), cube.entry.values
    nearest = np.isnan(values)
    for entry in dict.fromkeys(entries[~nearest]):
        inside = entries == entry
        best = min(np.unique(values[inside]), key=lambda v: (round(abs(v - level), 9), -v))
        nearest |= inside & (values == best)
    return nearest


def pooled(means: Array, weights: Array) -> Array:
    """Weights axis 0. It is rounded as the page's figures are, so that both break ties alike."""
    stored = means.astype(np.float32).astype(float)
    total = sum(weight * stored[number] for number, weight in enumerate(weights) if weight)
    return np.asarray(total, np.float32).astype(float)


def bounds(settings: Report) -> list[tuple[str, int, float]]:
    """Each objective's statistic, 1 for a lowest value or -1 for a highest, and that value."""
    return [
        (name, sign, bound)
        for name, objective in settings.objectives.items()
        for sign, bound in ((1, objective.min), (-1, objective.max))
        if bound is not None
    ]


def meets(value: Any, sign: int, bound: float) -> Any:
    return sign * (value - bound) >= -SLACK * abs(bound)


def passing(means: Means, settings: Report, margins: Means | None = None) -> Array:
    """Whether each meets every objective, with its margin to spare."""
    passes = np.ones(means[settings.rank_by].shape, dtype=bool)
    for name, sign, bound in bounds(settings):
        passes &= meets(means[name] - sign * (margins[name] if margins else 0), sign, bound)
    return passes


def screened(means: Means, settings: Report) -> Array:
    if settings.max_failed_share is None:
        return np.zeros(means[settings.rank_by].shape, dtype=bool)
    return means["failed_share"] > settings.max_failed_share * (1 + SLACK)


def ranking(field: Field, means: Means, settings: Report) -> Array:
    """Positions from the best: those that pass by merit, then the others by how little they miss.

    In each part, those tested under other assumptions come after the rest.
    """
    out = screened(means, settings)
    fails = out | ~passing(means, settings)
    missed = np.zeros(len(out))
    for name, sign, bound in bounds(settings):
        missed += np.maximum(0, sign * (bound - means[name])) / (abs(bound) or 1)
    missed = np.nan_to_num(missed, nan=1e300) * fails
    merit = field.merit(means, settings.rank_by)
    return np.lexsort((-merit, missed, ~field.compared, fails, out))


def shortlist(field: Field, means: Means, settings: Report) -> dict[int, list[str]]:
    """The positions of the MPs worth putting before a meeting, each with the reasons why."""
    out, order = screened(means, settings), ranking(field, means, settings)
    eligible = field.compared & field.fishes & ~out
    order = order[eligible[order]] if eligible.any() else order[:1]
    passes, telling = passing(means, settings) & ~out, field.telling(settings)
    best, listed = order[passes[order]], dict[int, list[str]]()

    def add(mp: int, reason: str) -> None:
        copies = (
            other
            for other in listed
            if field.family[other] == field.family[mp]
            and all(field.alike(n, means[n][mp], means[n][other]) for n in telling)
        )
        if mp in listed:
            listed[mp].append(reason)
        elif (copy := next(copies, None)) is not None:
            listed[copy].append(f"nearly {reason}")
        elif len(listed) < (settings.leaders or LONGEST):
            listed[mp] = [reason]

    add(int(order[0]), "first" if len(best) else "nearest")
    for role, name in field.roles(settings).items():
        # Where nothing passes, the highest or steadiest catch may be one that ruins the stock.
        among = best if len(best) else order if role == "safest" else order[:0]
        if len(among) > 1:
            add(int(among[field.merit(means, name)[among].argmax()]), role)
    for mp in order[np.sort(np.unique(field.family[order], return_index=True)[1])].tolist():
        if mp not in listed:
            add(mp, "best of its family" if passes[mp] else "nearest of its family")
    return {mp: listed[mp] for mp in order.tolist() if mp in listed}

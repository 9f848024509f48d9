"""What a procedure reads that no table holds, and the data that it is handed."""

import math
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.document import Document, parse_yaml
from fishmse.common.errors import InputError, suggest
from fishmse.observation.data import LIFE_HISTORY, Data
from fishmse.observation.observer import QUANTITIES

SUPPLIED = ("assessment", "life_history", "depletion", "abundance", "lengths", "indicators")
NUMBERS = ("depletion", "abundance", "lc", "last_catch", "last_f")
SERIES = ("mean_length", "length_sample_size")
GROUPS = ("indicators.", "triggers.", "assumed.")
MEANINGS = LIFE_HISTORY | {
    "depletion": "Spawner biomass over B0.",
    "abundance": "Vulnerable biomass (t).",
    "lc": "Modal length in the first year.",
    "last_catch": "Catch in the year before the first decision (t).",
    "last_f": "F in the year before the first decision.",
    "mean_length": "Of fish at or above the mode, as {year: value}.",
    "length_sample_size": "How many fish that is the mean of, as {year: value}.",
    "assumed.f_msy": "Fmsy, as the triggers have it.",
    "assumed.f_spr40": "The F that leaves 40% of spawners per recruit.",
    "assumed.c_msy": "MSY (t), as the triggers have it.",
    "biomass": "Assessed spawner biomass (t).",
    "b0": "Unfished spawner biomass (t).",
    "status": "Assessed B/B0.",
    "b_over_bmsy": "Assessed B/Bmsy.",
    "f": "Assessed F, for each step of the model.",
    "f_msy": "Fmsy, for each step of the model.",
    "u_level": "Harvest rate, for each step, that holds the stock at reference_points.level.",
    "exploitation_level": "Annual catch over spawner biomass at reference_points.level.",
}


class Given:
    """A value that is missing reads as NaN, so that one error can name all that are."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = dict(_flatten(values, ""))
        self.read: dict[str, None] = {}  # in order

    def number(self, key: str) -> Array:
        self.read[key] = None
        return np.full((1, 1), self.values.get(key, np.nan))

    def series(self, key: str, years: range) -> Array:
        self.read[key] = None
        by_year = self.values.get(key, {})
        return np.array([by_year.get(year, np.nan) for year in years]).reshape(-1, 1, 1)

    def below(self, group: str) -> list[str]:
        return [key.removeprefix(group) for key in self.values if key.startswith(group)]

    def require_all(self, label: str) -> None:
        if missing := [key for key in self.read if key not in self.values]:
            lines = [f"  {key:<20} {MEANINGS.get(key, '')}".rstrip() for key in missing]
            ask = f"{label} reads values that no table holds. Give each as --given KEY=VALUE:"
            raise InputError("\n".join([ask, *lines]))


def parse_given(arguments: list[str]) -> dict[str, Any]:
    """Each is KEY=VALUE or a YAML file. A later value replaces an earlier."""
    values: dict[str, Any] = {}
    for argument in arguments:
        key, equals, text = argument.partition("=")
        if os.path.isfile(argument):
            values |= _flatten(Document.read(Path(argument)).values, "")
        elif equals:
            values |= _flatten({key.strip(): parse_yaml(text, f"--given {key}", {})}, "")
        else:
            raise InputError(f"--given {argument}: is neither KEY=VALUE nor a file")
    return values


def _flatten(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    known = [*LIFE_HISTORY, *NUMBERS, *SERIES, *QUANTITIES]
    for name, value in values.items():
        key = f"{prefix}{name}"
        if key in SERIES or key.startswith("indicators."):
            if not isinstance(value, Mapping) or not all(str(year).isdigit() for year in value):
                raise InputError(f"--given {key}: should be by year, as in {{2019: 41, 2020: 39}}")
            yield key, {int(y): _number(f"{key}.{y}", v) for y, v in value.items() if v is not None}
        elif isinstance(value, Mapping) and f"{key}.".startswith(GROUPS):
            yield from _flatten(value, f"{key}.")
        elif key in known or key.startswith(GROUPS):
            yield key, _number(key, value)
        else:
            raise InputError(f"--given {key}: unknown value; {suggest(key, known)}")


def _number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"--given {key}: should be a number, not {value!r}")
    if not math.isfinite(value) or (value < 0 and key != "t0"):
        raise InputError(f"--given {key}: should be finite and not negative, not {value}")
    if key in ("depletion", "status") and value > 5:
        raise InputError(f"--given {key}: should be a fraction, such as 0.4, not {value}")
    return float(value)


class Lookup(Mapping[str, Array]):
    def __init__(self, names: Collection[str], find: Callable[[str], Array]) -> None:
        self._names, self._find = names, find

    def __getitem__(self, name: str) -> Array:
        return self._find(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class RealData(Data):
    """One replicate and one MP. What is in `on_demand` is looked up only if it is read."""

    def __init__(self) -> None:
        self.on_demand: dict[str, Callable[[], Any]] = {}

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("on_demand", ()):
            return self.on_demand[name]()
        raise AttributeError(f"'Data' object has no attribute '{name}'")

    def supply(self, given: Given, needs: Collection[str], years: range) -> None:
        """`years` are those of the series that the decision sees."""

        def stock(name: str) -> Array:
            if name not in LIFE_HISTORY:
                raise KeyError(name)
            return given.number(name)

        by_need: dict[str, dict[str, Callable[[], Any]]] = {
            "assessment": {"estimate": lambda: lambda quantity, _: given.number(quantity)},
            "life_history": {"stock": lambda: Lookup(LIFE_HISTORY, stock)},
            "depletion": {"depletion": lambda: given.number("depletion")},
            "abundance": {"abundance": lambda: given.number("abundance")},
            "lengths": {
                "lc": lambda: given.number("lc"),
                "mean_length": lambda: given.series("mean_length", years),
                "length_sample_size": lambda: given.series("length_sample_size", years),
            },
            "indicators": {
                "indicators": lambda: Lookup(
                    given.below("indicators."), lambda n: given.series(f"indicators.{n}", years)
                ),
                "trigger": lambda: lambda name, basis: given.number(f"triggers.{name}.{basis}"),
                "assumed": lambda: Lookup(
                    given.below("assumed."), lambda name: given.number(f"assumed.{name}")
                ),
            },
        }
        self.on_demand["last_f"] = lambda: given.number("last_f")
        self.on_demand["last_catch"] = lambda: given.number("last_catch")
        for need in needs:
            self.on_demand |= by_need.get(need, {})

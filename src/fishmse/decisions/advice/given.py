"""What a procedure reads that no table holds, and the data that it is handed."""

import math
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.document import Document, parse_yaml
from fishmse.common.errors import InputError, suggest
from fishmse.common.settings import Place
from fishmse.decisions.advice.by_age import parse_assessed
from fishmse.observation.at_age import AtAge
from fishmse.observation.data import LIFE_HISTORY, Data
from fishmse.observation.length_frequencies import LengthFrequencies
from fishmse.observation.observer import QUANTITIES

SUPPLIED = ("assessment", "life_history", "depletion", "abundance", "lengths", "indicators", "ages")
NUMBERS = ("depletion", "abundance", "lc", "last_catch", "last_f", "previous_days")
SERIES = ("mean_length", "length_sample_size")
GROUPS = ("indicators.", "triggers.", "assumed.")
MEANINGS = LIFE_HISTORY | {
    "depletion": "Spawner biomass over B0.",
    "abundance": "Vulnerable biomass (t).",
    "lc": "Length at first capture; for openMSE's rules, the first year's modal length.",
    "last_catch": "Catch in the year before the first decision (t).",
    "last_f": "F in the year before the first decision.",
    "mean_length": "Of fish from lc up (for openMSE's rules, from the mode), as {year: value}.",
    "length_sample_size": "How many fish that is the mean of, as {year: value}.",
    "at_age": "The assessment's last years by age; docs/how-to/advice.md shows the layout.",
    "previous_days": "The days of closure that were last set.",
    "assumed.f_msy": "Fmsy, as the triggers have it.",
    "assumed.f_spr40": "The F that leaves 40% of spawners per recruit.",
    "assumed.c_msy": "MSY (t), as the triggers have it.",
    "biomass": "Assessed spawner biomass (t).",
    "b0": "Unfished spawner biomass (t).",
    "status": "Assessed B/B0.",
    "dynamic_status": "Spawners over what they would now be with no fishing.",
    "b_over_bmsy": "Assessed B/Bmsy.",
    "f": "Assessed F, for each step of the model.",
    "f_msy": "Fmsy, for each step of the model.",
    "f_target": "The target F, in the unit of f.",
    "msy": "MSY (t).",
    "ofl": "The overfishing limit (t) for the year of the advice.",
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

    def at_age(self) -> AtAge:
        self.read["at_age"] = None
        if "at_age" not in self.values:
            raise KeyError("at_age")  # `require_all` explains
        return self.values["at_age"].at_age()

    def lengths(self, years: range) -> "LengthFrequencies | _Summarised":
        if "length_frequencies" not in self.values:
            return _Summarised(self, years)
        self.read["length_frequencies"] = None
        by_year = self.values["length_frequencies"]
        classes = sorted({length for numbers in by_year.values() for length in numbers})
        counts = [[[[by_year.get(year, {}).get(one, 0) for one in classes]]] for year in years]
        return LengthFrequencies(np.array(classes), list(np.array(counts, dtype=float)))

    def below(self, group: str) -> list[str]:
        return [key.removeprefix(group) for key in self.values if key.startswith(group)]

    def require_all(self, label: str) -> None:
        if missing := [key for key in self.read if key not in self.values]:
            lines = [f"  {key:<20} {MEANINGS.get(key, '')}".rstrip() for key in missing]
            ask = f"{label} reads values that no table holds. Give each as --given KEY=VALUE:"
            raise InputError("\n".join([ask, *lines]))


@dataclass(frozen=True)
class _Summarised:
    """Stands in for length frequencies, where their indicators are given instead."""

    given: Given
    years: range

    def first_capture(self, pooled: int) -> Array:
        return self.given.number("lc")

    def mean_from(self, shortest: Callable[[], Array], year: int) -> Array:
        return np.asarray(self.given.series("mean_length", self.years)[year])


def parse_given(arguments: list[str]) -> dict[str, Any]:
    """Each is KEY=VALUE or a YAML file. A later value replaces an earlier."""
    values: dict[str, Any] = {}
    for argument in arguments:
        key, equals, text = argument.partition("=")
        if os.path.isfile(argument):
            document = Document.read(Path(argument))
        elif equals:
            doubts: dict[Place, str] = {}
            value = parse_yaml(text, f"--given {key}", {}, doubts)
            document = Document({key.strip(): value}, f"--given {key}", notes=doubts)
        else:
            raise InputError(f"--given {argument}: is neither KEY=VALUE nor a file")
        if document.notes:  # one recruitment read as two would change the advice
            raise InputError(f"{document.source}: {next(iter(document.notes.values()))}")
        values |= _flatten(document.values, "")
    return values


def _flatten(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    known = [*LIFE_HISTORY, *NUMBERS, *SERIES, *QUANTITIES, "at_age", "length_frequencies"]
    for name, value in values.items():
        key = f"{prefix}{name}"
        if key == "at_age":
            yield key, parse_assessed(value)
        elif key == "length_frequencies":
            yield key, _frequencies(key, value)
        elif key in SERIES or key.startswith("indicators."):
            if not isinstance(value, Mapping) or not all(str(year).isdigit() for year in value):
                raise InputError(f"--given {key}: should be by year, as in {{2019: 41, 2020: 39}}")
            yield key, {int(y): _number(f"{key}.{y}", v) for y, v in value.items() if v is not None}
        elif isinstance(value, Mapping) and f"{key}.".startswith(GROUPS):
            yield from _flatten(value, f"{key}.")
        elif key in known or key.startswith(GROUPS):
            yield key, _number(key, value)
        else:
            raise InputError(f"--given {key}: unknown value; {suggest(key, known)}")


def _frequencies(key: str, value: Any) -> dict[int, dict[float, float]]:
    try:
        return {
            int(year): {float(length): _number(f"{key}.{year}", n) for length, n in numbers.items()}
            for year, numbers in value.items()
        }
    except (AttributeError, TypeError, ValueError):
        example = "{2020: {30: 12, 31: 25}}"
        raise InputError(f"--given {key}: should be by year and length, as in {example}") from None


def _number(key: str, value: Any) -> float:
    if isinstance(value, str):  # in quotes, as a study's numbers may be
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"--given {key}: should be a number, not {value!r}")
    if not math.isfinite(value) or (value < 0 and key != "t0"):
        raise InputError(f"--given {key}: should be finite and not negative, not {value}")
    if key in ("depletion", "status", "dynamic_status") and value > 5:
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
            "ages": {"ages": given.at_age},
            "lengths": {
                "lengths": lambda: given.lengths(years),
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

"""One decision on real data, made by the `Manager` that makes those of the closed loop."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.errors import InputError
from fishmse.common.streams import Streams
from fishmse.decisions.advice.given import Given, Lookup, RealData
from fishmse.decisions.advice.tables import Actual
from fishmse.decisions.advice.text import span
from fishmse.models.settings import ModelSettings
from fishmse.observation.indices import unit_of
from fishmse.observation.settings import Observation
from fishmse.procedures.base import Procedure, batches
from fishmse.procedures.management import Manager
from fishmse.procedures.units import units_of

RECENT_YEARS = 10  # in which a gap in a series is noted


class _Watched(RealData):
    """It notes when `previous` is read, since that must then be the real one."""

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__("latest_advice" if name == "previous" else name, value)


class Decision:
    def __init__(
        self,
        model: ModelSettings,
        observation: Observation,
        seed: int,
        actual: Actual,
        given: Given,
        procedure: Procedure,
        parameters: dict[str, Any],
        year: int | None,
        start: int | None,
    ) -> None:
        self._model, self._observation, self._seed = model, observation, seed
        self._actual, self._given = actual, given
        self._lag, self._frequency = parameters["lag"], parameters["frequency"]
        self._needs, self._carried = procedure.needs, procedure.carried
        self._index_units = any(unit.index for unit in units_of(procedure).values())
        self._transfers = parameters.get("transfers") if "transfers" in procedure.options else None
        self._start = model.years.stop if start is None else start
        self.year = max(actual.years.stop, self._start) if year is None else year
        self.seen = range(actual.years.start, self.year - self._lag)
        self._check_years()
        self._earlier = range(self._start, self.year, self._frequency)
        self._manager = Manager(procedure, next(batches([parameters]))[1], (1, 1), 1)
        self.indices: dict[str, Array] = {}  # those that were read
        self._used: set[str] = set()

        self.data = data = _Watched()
        data.first_year, data.memory, data.uniform = actual.years.start, {}, self._uniform
        data.history_years = self._start - data.first_year - self._lag
        first, last = observation.reference_years or model.history
        data.reference = slice(first - data.first_year, last - data.first_year + 1)
        if self._start - 1 in actual.years:
            data.last_catch = np.full((1, 1), actual.catch[self._start - 1 - data.first_year])
        data.on_demand["previous"] = self._previous

    @property
    def is_first(self) -> bool:
        return not self._earlier

    def _check_years(self) -> None:
        soonest, catches = self._model.years.stop, self._actual.files.get("catches")
        if self._start < soonest:
            raise InputError(f"--start {self._start}: is before {soonest}, when history has ended")
        if self.year < self._start:
            raise InputError(
                f"{self.year} is before the first decision, of {self._start}; see --year"
            )
        if self.seen.stop > self._actual.years.stop:
            raise InputError(
                f"{catches or 'the assessment'}: ends in {self._actual.years[-1]}, but a decision of "
                f"{self.year} with a lag of {self._lag} needs the catches to {self.seen[-1]}"
            )

    def make(self, label: str, previous: float | None) -> tuple[float, bool]:
        """The advice, and whether the decision failed. Earlier ones rebuild `data.memory`."""
        if previous is not None and "last_catch" not in self._given.values:
            # It stands in for the previous advice, so it need not be asked for as well.
            self.data.on_demand["last_catch"] = lambda: np.full((1, 1), previous)
        for year in self._earlier:
            self._decide(year, label)
        if not self.data.memory:
            self._given.read.clear()
        self._manager.advice = np.full((1, 1), np.nan if previous is None else previous)
        self._used.discard("previous")
        self.data.working = {}
        for key in self._carried:
            if self._earlier or key in self._given.values:
                self.data.memory[key] = self._given.number(key)
        failed = self._decide(self.year, label)
        self._given.require_all(label)
        if "at_age" in self._given.read and self._given.values["at_age"].year != self.seen[-1]:
            raise InputError(
                f"--given at_age: ends in {self._given.values['at_age'].year}, but the decision of "
                f"{self.year} forecasts from {self.seen[-1]}; see --year"
            )
        if self._transfers:
            manager = self._manager
            moved = manager.transfer(manager.advice, self.year - self._start, manager.low)
            self.data.show("May be borrowed (+) or banked (-) in the first year (t)", moved)
        if self._earlier and previous is None:
            if "previous" in self._used:
                raise InputError(
                    f"{label} works from its previous advice, which was due in "
                    f"{self._earlier[-1]}. Give that with --previous, or --start {self.year} if "
                    "this is its first decision"
                )
            if failed:
                return math.nan, True
        return self._manager.advice.item(), failed

    def _decide(self, year: int, label: str) -> bool:
        data, years = self.data, range(self.seen.start, year - self._lag)
        data.year, data.catch = year, self._actual.catch[: len(years), None, None].copy()
        data.supply(self._given, self._needs, years)
        if "indices" in self._needs:
            names = sorted(self._observation.indices)
            vars(data)["indices"] = Lookup(names, lambda name: self._index(name)[: len(years)])
        try:
            return bool(self._manager.decide(data).item())
        except Exception:
            self._given.require_all(label)
            raise

    def _previous(self) -> Array:
        self._used.add("previous")
        return self.data.latest_advice

    def _index(self, name: str) -> Array:
        if name not in self._observation.indices:
            raise KeyError(name)
        if name not in self._actual.indices:
            table = self._actual.files.get("indices")
            raise InputError(
                f"{table}: has no observation of the index {name}, which the procedure reads"
                if table
                else f"the procedure reads the index {name}, which this study only simulates; "
                "give a table of its real values with --indices"
            )
        real, data = self.indices.setdefault(name, self._actual.indices[name]), self.data
        history, settings = real[: len(self._model.years)], self._observation.indices[name]
        unit = unit_of(history, settings, data.reference, data.history_years)
        return real[:, None, None] / (1.0 if self._index_units else unit)

    def _uniform(self, purpose: str, count: int) -> Array:
        """Those of replicate 0 in the same year."""
        self._used.add("chance")
        step = self.data.year - self._model.years.stop
        generator = Streams(self._seed).generator(f"procedure/{purpose}", 0, step)
        return generator.random((count, 1, 1)).clip(2.0**-53)

    def series(self) -> dict[str, list[float]]:
        found = {"Catch (t)": self._actual.catch, **self.indices}
        for key in self._given.read:
            if isinstance(self._given.values[key], dict) and key != "length_frequencies":
                found[key] = self._given.series(key, self.seen).ravel()
        return {name: values[: len(self.seen)].tolist() for name, values in found.items()}

    def notes(self, previous: float | None) -> Iterator[str]:
        actual, last = self._actual, self.seen[-1]
        if (self.year - self._start) % self._frequency:
            due = self._earlier[-1]
            yield (
                f"No decision is due in {self.year}: from a start in {self._start}, they fall in "
                f"{due} and {due + self._frequency}. See --year and --start."
            )
        if self._lag and last < actual.years[-1]:
            yield (
                f"With a lag of {self._lag}, the data after {last} are not seen. The decision that "
                f"uses them all is --year {actual.years.stop + self._lag}."
            )
        if last in actual.gaps:
            yield (
                f"The catch of {last} may be incomplete. Unlike {last - 1} it has no row for "
                f"{actual.gaps[last]}, which counts as no catch."
            )
        for name, values in self.series().items():
            gaps = [y for y, v in zip(self.seen, values, strict=True) if math.isnan(v)]
            if recent := [str(year) for year in gaps if year > last - RECENT_YEARS]:
                yield f"{name} has no value for {', '.join(recent)}."
        if "previous" in self._used and previous is None:
            yield "This is the first decision. If a limit is already in force, give it with --previous."
        if "previous" not in self._used and previous is not None:
            yield "The rule does not use its previous advice."
        if self._transfers:
            yield "The limit is before transfers. Last year's transfer is still to be settled from it."
        if self._earlier and self.data.memory.keys() - set(self._carried):
            yield (
                f"What the procedure remembers was rebuilt by repeating its decisions of "
                f"{span(self._earlier)} on today's tables and given values."
            )
        if "chance" in self._used:
            yield f"The procedure draws random numbers. A seed other than {self._seed} changes them."
        if unused := [key for key in self._given.values if key not in self._given.read]:
            yield f"Given, but not read: {', '.join(unused)}."

"""Projections: a control becomes each fleet's orders, and a year in lanes becomes an outcome."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array, mean, total
from fishmse.models.age_structured import by_age
from fishmse.models.age_structured.block import Layout, followed, limits_of, tables_in, under_limit
from fishmse.models.age_structured.dynamics import ratio, settlers, summed
from fishmse.models.age_structured.population import Gauge, Population, Year, spans
from fishmse.models.age_structured.settings import AgeStructuredModel
from fishmse.models.age_structured.tables import Tables
from fishmse.models.base import Block, Control, Groups, Outcome

F_TOLERANCE, MOST_TRIALS = 1e-7, 30  # of the search for the effort that gives an ordered F


class Future:
    """Of replicates that share a layout. It also records what procedures with these `needs` see."""

    def __init__(
        self,
        settings: AgeStructuredModel,
        layout: Layout,
        block: Block,
        mps: int,
        control: Control,
        groups: Groups,
        *,
        ideal: bool = False,
        needs: Collection[str] = (),
    ) -> None:
        self.settings, self.layout, self.block, self.s = settings, layout, block, layout.structure
        self.control, self.groups, self.needs, self.year = control, groups, needs, 0
        self.shape = (len(block["numbers"]), mps)
        self.overcatch = 1.0 if ideal else settings.future.overcatch
        self.creep = 0.0 if ideal else settings.future.creep
        self.population = Population(
            self.s,
            block["numbers"],
            block["waiting"],
            mps,
            limits_of(settings),
            record_fleets="ages" in needs,
            record_cells="ages" in needs or "lengths" in needs,
        )
        self._inside = under_limit(block)[:, : len(settings.gears)].T[..., None]
        self._held = block["recent_f"] * ~block["limited"]
        catches = block["last_catch" if control == Control.LAST_CATCH else "limit_shares"]
        self._patterns = self.population.patterns(
            catches, block["f_pattern"], block["recent_f"] * block["limited"], self._held
        )
        self._per_f = (block["msy_multiple"] / block["f_msy"])[:, None]

    def advance(self, level: Array, in_force: Array) -> Outcome:
        self._begin()
        level = np.where(in_force, np.maximum(level, 0) * self.overcatch, 0)
        q = (1 + self.creep) ** (self.year + 1)
        effort = q * (~in_force + (level if self.control == Control.EFFORT else 0))
        if self.control == Control.F:
            return self._end(self._at_f(level, in_force, effort))
        tonnes = 0 if self.control == Control.EFFORT else level
        return self._end(self._run(self._patterns, [tonnes, 0, effort, 1]))

    def take(self, total: float, split: Array | None) -> Outcome:
        self._begin()
        recent, s = self.block["recent_catch"], self.s
        catches = recent * (total / summed(recent, 3))[:, None, None, None]
        if split is not None:
            ends = np.cumsum([0, *s.durations * s.per_year]) / sum(s.durations) / s.per_year
            within = np.diff(np.clip(4 * ends[:, None] - np.arange(4), 0, 1), axis=0)
            catches = np.zeros(recent.shape)
            catches[..., s.fishing] = (within @ split[:, 0]).reshape(s.per_year, s.seasons, -1)
        discarding = self.block["recent_f"] * (recent == 0)
        return self._end(self._run(self.population.patterns(catches, discarding), [1, 1]))

    def unfished(self) -> Array:
        """Runs a year with no fishing at all, and returns its spawners."""
        self._begin()
        spawners = mean(self._run(self._patterns, [0, 0, 0, 0]).spawners)
        self.year += 1
        return spawners

    def _begin(self) -> None:
        if self.year * self.s.per_year < self.block["future_f"].shape[1]:
            self.tables = tables_in(self.layout, self.block, self.year)
            self._abundance = Abundance(
                self.settings, self.layout, self.block, self.tables, self.groups
            )
            self.population.use(self.tables, self._abundance.gauges, self._abundance.readings)
        if "process_errors" in self.block:
            errors = np.tile(self.block["process_errors"][:, self.year], len(self.s.morphs))
            self.population.state.numbers[:] *= self.population.layout.spread(errors)[:, None]

    def _run(self, patterns: Array, levels: Sequence[ArrayLike]) -> Year:
        first = self.year * self.s.per_year
        multipliers = self.block["recruitment"][:, first : first + self.s.per_year]
        return self.population.advance(patterns, levels, multipliers)

    def _at_f(self, f: Array, in_force: Array, effort: Array) -> Year:
        """The year, with the multiple of the pattern that gives this F on the stock's own basis."""
        if self.s.f_basis.kind == "sum":
            held, unit = (
                summed(rates * spans(self.s)[:, None], 3)[:, None]
                for rates in (self._held, self.block["f_pattern"])
            )
            return self._run(self._patterns, [0, np.maximum(f - held, 0) / unit, effort, 1])
        start = [part.copy() for part in self.population.state]
        multiple, tried, gave = f * self._per_f, np.zeros(1), np.zeros(1)
        searching = in_force & np.ones(self.shape, bool)
        for trial in range(MOST_TRIALS):  # by secants; each evaluation stops by itself
            year = self._run(self._patterns, [0, multiple, effort, 1])
            realised = year.annual_f
            slope = ratio(realised - gave, multiple - tried)
            searching &= (np.abs(realised - f) > F_TOLERANCE * f) & (slope > 0)
            if not searching.any() or trial == MOST_TRIALS - 1:
                break
            better = np.clip(
                multiple + ratio(f - realised, slope), 0, 100 * multiple + f * self._per_f
            )
            tried, gave, multiple = multiple, realised, np.where(searching, better, multiple)
            for part, before in zip(self.population.state, start, strict=True):
                part[:] = before
        close = (f > 0) & (multiple > 0) & (realised > 0.5 * f)
        self._per_f = np.where(close, ratio(multiple, realised), self._per_f)
        return year

    def _end(self, year: Year) -> Outcome:
        by_gear, spawners = year.catch, year.spawners
        biomass, catch = spawners[0] if len(spawners) == 1 else mean(spawners), total(by_gear)
        limited = None if self._inside.all() else total(by_gear * self._inside)
        unfished = np.maximum(self.block["future_unfished"][:, self.year, None], 1e-300)
        outcome = Outcome(
            biomass=biomass,
            latest_biomass=spawners[-1],
            f=year.annual_f,
            catch=catch,
            catch_by_gear=by_gear,
            abundance=self._abundance(year),
            reported_catch=limited,
            limited_catch=limited,
            extra={"discards": year.discards, "dynamic_status": biomass / unfished},
            **self._by_age(year),
        )
        self.year += 1
        return outcome

    def _by_age(self, year: Year) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if not {"ages", "lengths"} & set(self.needs):
            return found
        tables = self.tables.for_each_mp()
        if "lengths" in self.needs:
            fish = total(by_age.fishable(tables, year.exposed, self.block["recent_f"][:, None]), 2)
            found["fishable"] = fish
        if "ages" in self.needs:
            f = np.zeros((*self.shape, *tables.f.shape[2:]))
            f[:, :, 0][..., self.s.fishing] = np.moveaxis(year.f, (0, 1), (2, 3))
            values = by_age.at_age(tables, year.numbers, year.exposed, f)[:, :, 0]
            values = np.moveaxis(values[..., by_age.first_age(self.s) :], -2, 0)
            found["at_age"] = dict(zip(by_age.AT_AGE, values, strict=True))
        return found


class Abundance:
    """The gauges that measure some groups, and how their readings become abundances."""

    def __init__(
        self,
        settings: AgeStructuredModel,
        layout: Layout,
        block: Block,
        tables: Tables,
        groups: Groups,
    ) -> None:
        self.settings, self.layout, self.block, self.tables = settings, layout, block, tables
        self.s, self.readings = layout.structure, 0
        self.gauges: list[Gauge] = []
        self._makers = [self._maker(group.quantity, group.fisheries) for group in groups]

    def __call__(self, year: Year) -> Array:
        result = np.empty((len(self._makers), *year.spawners.shape[1:]))
        for row, make in zip(result, self._makers, strict=True):
            row[:] = make(year)
        return result

    def _reading(self, parts: Sequence[tuple[int, int, float, Array]]) -> int:
        """Each part is a step, an area, a time and weights."""
        self.gauges += [Gauge(self.readings, *part) for part in parts]
        self.readings += 1
        return self.readings - 1

    def _maker(self, quantity: str, names: Sequence[str]) -> Callable[[Year], Array]:
        s, tables, parts = self.s, self.tables, []
        if quantity == "spawners":
            return lambda year: mean(year.spawners)
        if quantity == "assessment":
            return self._real(self.settings.indices.index(names[0]))
        schedule = followed(tables) / (sum(s.durations) * s.per_year)
        if quantity == "exploitable":
            schedule = schedule * self.block["exploitable"][:, None, None, :, None, None]
        times = np.array([[morph.time] for morph in s.morphs])
        for step, area in np.ndindex(s.per_year * s.seasons, s.areas):
            part, season = divmod(step, s.seasons)
            if quantity == "total" and season == 0:
                parts.append((step, area, 0.0, tables.weight[:, part, 0] / s.per_year))
            elif quantity == "recruits":
                alive = np.exp(-tables.mortality[:, part, season, area] * times)
                parts.append((step, area, 0.0, alive * settlers(s)[season]))
            elif quantity != "total":
                here = [
                    n for n in map(self.settings.fisheries.index, names) if s.fleets[n].area == area
                ]
                weights = total(schedule[:, part, season, here], 1) * s.durations[season]
                parts += [(step, area, np.nan, weights)] * bool(here)
        reading = self._reading(parts)
        return lambda year: year.readings[reading]

    def _real(self, number: int) -> Callable[[Year], Array]:
        """What one of the assessment's indices expects, as the mean over its seasons."""
        s, block = self.s, self.block
        unit, area, times = self.layout.indices[number]
        steps = [step for step, time in enumerate(times) if time is not None]
        readings = {}
        for step in steps if unit not in ("recruits", "depletion") else ():
            when = step - step % s.seasons + s.spawning_season if unit == "spawners" else step
            weights = block["index_weights"][:, number, step]
            readings[step] = self._reading([(when, area, times[step], weights)])
        q, power, offset, lognormal = (
            block[f"index_{name}"][:, number, ..., None]
            for name in ("q", "power", "offset", "lognormal")
        )

        def expected(year: Year, step: int) -> Array:
            if unit == "depletion":
                value = year.spawners[step // s.seasons] / block["recruit_curve"][:, 1, None]
            else:
                value = (
                    year.readings[readings[step]] if readings else year.recruits[step // s.seasons]
                )
            if power.any() or offset.any():
                value = np.maximum(value + offset, 1e-300) ** (1 + power)
            return np.asarray(q[:, step] * value)

        def make(year: Year) -> Array:
            values = [expected(year, step) for step in steps]
            if len(values) < 2:
                return values[0] if values else np.array(np.nan)
            logs = np.log(np.maximum(values, 1e-300))
            return np.where(lognormal, np.exp(mean(logs)), mean(np.array(values)))

        return make


class Futures:
    """Those of all a block's layouts, as one projection. `cells` are its seasons, morphs and ages."""

    def __init__(self, parts: Sequence[tuple[Array, Future]], cells: tuple[int, ...]) -> None:
        self.parts, self.cells = parts, cells
        self.shape = (sum(len(rows) for rows, _ in parts), parts[0][1].shape[1])

    def advance(self, level: Array, in_force: Array) -> Outcome:
        level, in_force = (np.broadcast_to(values, self.shape) for values in (level, in_force))
        if len(self.parts) == 1:
            return self._joined([self.parts[0][1].advance(level, in_force)])
        return self._joined([one.advance(level[rows], in_force[rows]) for rows, one in self.parts])

    def take(self, total: float, split: Array | None) -> Outcome:
        return self._joined([one.take(total, split) for _, one in self.parts])

    def _joined(self, outcomes: Sequence[Outcome]) -> Outcome:
        parts = [
            {field.name: getattr(one, field.name) for field in fields(one)} for one in outcomes
        ]
        for part in parts:
            if (fish := part["fishable"]) is not None:
                gaps = [
                    (0, size - own) for size, own in zip(self.cells, fish.shape[2:], strict=True)
                ]
                part["fishable"] = np.pad(fish, [(0, 0), (0, 0), *gaps]).reshape(
                    *fish.shape[:2], -1, self.cells[-1]
                )
        if len(parts) == 1:
            return Outcome(**parts[0])
        for part, name in ((p, n) for p in parts for n in ("reported_catch", "limited_catch")):
            part[name] = part["catch"] if part[name] is None else part[name]
        trailing = {"fishable": 2, "at_age": 1}
        return Outcome(
            **{n: self._merged([p[n] for p in parts], trailing.get(n, 0)) for n in parts[0]}
        )

    def _merged(self, values: Sequence[Any], trailing: int) -> Any:
        """Arrays whose axes of replicate and MP come before so many `trailing` ones."""
        if values[0] is None:
            return None
        if isinstance(values[0], dict):
            return {key: self._merged([one[key] for one in values], trailing) for key in values[0]}
        axis = values[0].ndim - trailing - 2
        result = np.empty((*values[0].shape[:axis], *self.shape, *values[0].shape[axis + 2 :]))
        for (rows, _), part in zip(self.parts, values, strict=True):
            np.moveaxis(result, axis, 0)[rows] = np.moveaxis(part, axis, 0)
        return result

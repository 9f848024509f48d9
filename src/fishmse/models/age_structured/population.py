"""A batch of stocks in vector lanes: tables go in as the kernel reads them, and years come out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array, mean, total
from fishmse.compute.lanes import WIDTH, Layout, aligned
from fishmse.models.age_structured import dynamics as d
from fishmse.models.age_structured import kernel as k
from fishmse.models.age_structured.recruitment import FORMS
from fishmse.models.age_structured.structure import Structure
from fishmse.models.age_structured.tables import Tables

ROUNDS = (
    4  # where spawners, their own recruits and the F that takes a catch all depend on each other
)


class Limits(NamedTuple):
    max_f: float = 3.0  # a fleet's peak F times duration; an area's fleets may sum to twice this
    tolerance: float = 1e-5  # of the catch that an F is solved for

    def caps(self, s: Structure) -> tuple[float, float]:
        """For a fleet, and for an area."""
        return (
            (min(self.max_f, d.POPE_SHARE), d.POPE_SHARE)
            if s.pope
            else (self.max_f, 2 * self.max_f)
        )

    def allowed(self, tables: Tables, f: Array) -> Array:
        """The F (..., year, season, fleet) that the kernel would apply when given `f`."""
        s, (for_fleet, for_area) = tables.structure, self.caps(tables.structure)
        peak = tables.dead.max(axis=(-2, -1)) * spans(s)[:, None]
        f = np.minimum(f, d.ratio(np.array(for_fleet), peak))
        summed = d.summed((f * peak)[..., None, :] * d.membership(s))
        return np.asarray(
            f * (for_area / np.maximum(summed, for_area))[..., [x.area for x in s.fleets]]
        )


def spans(s: Structure) -> Array:
    """By season, what turns F into the kernel's rate."""
    return np.ones(s.seasons) if s.pope else np.array(s.durations)


class Gauge(NamedTuple):
    """Adds Σ weights × fish, in one area and step of the calendar year, to one of the readings."""

    reading: int
    step: int
    area: int
    time: float  # into the season; NaN for the mean over it, or under Pope's method its middle
    weights: Array  # (stock, morph, age)
    age: int | None = None  # if only one has any weight


@dataclass(frozen=True)
class Year:
    """Arrays end in (stock, mp), and last until the next year is run. Fleets exclude surveys."""

    population: "Population"
    record: k.Record

    @cached_property
    def _outputs(self) -> tuple[Array, Array]:
        """Those (output, year, ...) of each of the stock's own years, and the gauges' readings."""
        owner, outputs = self.population, self.population.layout.view(self.record.outputs)
        own = outputs[: owner.own_outputs].reshape(owner.s.per_year, -1, *outputs.shape[1:])
        return own.swapaxes(0, 1), outputs[owner.own_outputs :]

    @property
    def spawners(self) -> Array:
        """By the stock's own years, as `recruits` is."""
        return np.asarray(self._outputs[0][k.SPAWNERS])

    @property
    def recruits(self) -> Array:
        return np.asarray(self._outputs[0][k.RECRUITS])

    @property
    def readings(self) -> Array:
        return self._outputs[1][self.population.basis_readings :]

    @property
    def catch(self) -> Array:
        """(fleet, ...): retained weight."""
        catch = self.population.layout.view(self.record.catch)
        return catch if self.population.in_order else catch[self.population.places]

    @property
    def discards(self) -> Array:
        """The weight of those that die."""
        if not self.population.discards:
            return np.zeros((1, 1))
        return total(self._outputs[0][k.TALLIES])

    @property
    def annual_f(self) -> Array:
        s, (own, readings) = self.population.s, self._outputs
        stock = readings[: self.population.basis_readings].reshape(s.per_year, -1, *own.shape[2:])
        if s.f_basis.kind == "sum":
            return total(own[k.EFFORT])
        if s.f_basis.kind in ("biomass", "numbers"):
            return total(own[-1] / np.maximum(stock[:, 0], 1e-300))
        return total(mean(d.lost(stock[:, 0::2], stock[:, 1::2]), 1) * (own[k.EFFORT] > 0))

    @cached_property
    def _fleets(self) -> Array:
        owner = self.population
        return owner.layout.gather(self.record.fleets)[:, :, owner.places]

    @property
    def f(self) -> Array:
        """(step, fleet, ...), if fleets are recorded."""
        return np.asarray(self._fleets[0] / self.population.spans[:, None, None, None])

    @property
    def vulnerable(self) -> Array:
        """(step, fleet, ...): the mean weight that each could retain, if fleets are recorded."""
        return np.asarray(self._fleets[1])

    @cached_property
    def _cells(self) -> Array:
        s, cells = self.population.s, self.population.layout.gather(self.record.cells)
        shape = (*cells.shape[-2:], s.per_year, s.seasons, s.areas, len(s.morphs), s.ages)
        return np.moveaxis(cells, (-2, -1), (1, 2)).reshape(2, *shape)

    @property
    def numbers(self) -> Array:
        """(stock, mp, year, season, area, morph, age), as in a History, if cells are recorded."""
        return np.asarray(self._cells[0])

    @property
    def exposed(self) -> Array:
        return np.asarray(self._cells[1] * spans(self.population.s)[:, None, None, None])


class Population:
    """Stocks that share a structure, each under `mps` managements.

    `numbers` is (stock, area, morph, age). `waiting` (stock, lag, area, morph) holds the recruits of
    the latest spawnings, oldest first. `use` must give it tables before it can `advance`.
    """

    def __init__(
        self,
        structure: Structure,
        numbers: Array,
        waiting: Array | None,
        mps: int,
        limits: Limits,
        *,
        record_fleets: bool = False,
        record_cells: bool = False,
    ) -> None:
        self.s = s = structure
        self.limits, self.layout = limits, Layout(len(numbers), mps)
        self.fleets = sorted(s.fishing, key=lambda number: s.fleets[number].area)
        self.places, self.in_order = np.argsort(self.fleets), self.fleets == s.fishing
        self.spans = np.tile(spans(s), s.per_year)
        steps, packs, fleets = len(self.spans), self.layout.packs, len(self.fleets)
        cells = len(s.morphs) * s.ages
        queue = np.zeros((len(numbers), s.lag + 1, s.areas, len(s.morphs)))
        if waiting is not None:
            queue[:, 1:] = waiting[:, ::-1]
        self.state = k.State(
            self.layout.spread(numbers.reshape(len(numbers), s.areas, cells)),
            self.layout.spread(queue),
            aligned(packs, steps, fleets, WIDTH, make=np.ones),
        )
        self._scratch = k.Scratch(
            aligned(k.SEEN + 1, cells, WIDTH),
            aligned(k.FREE + 1, fleets, WIDTH),
            aligned(s.areas, cells + 1, WIDTH),
            aligned(5, WIDTH),
        )
        self._record = k.Record(
            aligned(0, packs, WIDTH),
            aligned(fleets, packs, WIDTH),
            aligned(packs * record_fleets, 2, steps, fleets, WIDTH),
            aligned(packs * record_cells, 2, steps, s.areas, cells, WIDTH),
        )
        self._levels = aligned(0, packs, WIDTH)

    @property
    def numbers(self) -> Array:
        """(stock, mp, area, morph, age), as the next year begins."""
        numbers = np.moveaxis(self.layout.gather(self.state.numbers), (-2, -1), (0, 1))
        return numbers.reshape(*numbers.shape[:3], len(self.s.morphs), self.s.ages)

    def use(self, tables: Tables, gauges: Sequence[Gauge] = (), readings: int = 0) -> None:
        """The tables have a batch of these stocks, and the years of one calendar year."""
        s, stocks, steps = self.s, tables.batch[0], len(self.spans)

        def by_step(values: Array) -> Array:
            return values.reshape(stocks, steps, *values.shape[3:])

        def by_cell(values: Array) -> Array:
            return values.reshape(*values.shape[:-2], values.shape[-2] * s.ages)

        def schedule(values: Array) -> Array:
            return by_cell(by_step(values[:, :, :, self.fleets]))

        m, durations = by_step(tables.mortality), np.tile(s.durations, s.per_year)
        natural = m * durations[:, None, None, None]
        dead, kept, killed = map(
            schedule, (tables.dead, tables.retained_weight, tables.dead_weight)
        )
        self.discards = not np.array_equal(kept, killed)
        tallies = [killed - kept] * self.discards
        tallies += {"biomass": [killed], "numbers": [dead]}.get(s.f_basis.kind, [])
        basis = self._basis(tables, natural)
        self.own_outputs = s.per_year * (k.TALLIES + len(tallies))
        self.basis_readings = max((gauge.reading + 1 for gauge in basis), default=0)
        gauges = [*basis, *(g._replace(reading=g.reading + self.basis_readings) for g in gauges)]
        gauges.sort(key=lambda g: (g.step, g.area, -1 if math.isnan(g.time) else g.time))
        weights = np.zeros((stocks, len(gauges), len(s.morphs), s.ages))
        for n, g in enumerate(gauges):
            later = g.time and not math.isnan(g.time)
            weights[:, n] = g.weights * (np.exp(-m[:, g.step, g.area] * g.time) if later else 1)
        spawning = tables.mortality[:, :, s.spawning_season]
        settling = m[..., range(len(s.morphs)), [morph.age for morph in s.morphs]]
        changing = d.changing_sex(tables)
        movement = np.zeros((stocks, 0, 1, 1, 1))
        if tables.movement is not None:
            movement = tables.movement.reshape(stocks, steps, -1, s.areas, s.areas).swapaxes(-1, -2)
        peak = dead.max(axis=-1)
        coefficients = k.Coefficients(
            natural=by_cell(np.exp(-natural / 2) if s.pope else natural),
            dead=dead,
            kept=kept,
            tallies=np.stack(tallies, 2) if tallies else dead[:, :, None][:, :, :0],
            peak=peak,
            ceiling=d.ratio(np.array(self.limits.caps(s)[0]), peak),
            fecundity=by_cell(d.fecund(tables)[:, :, None] * np.exp(-spawning * s.natural_time)),
            curve=np.stack([np.broadcast_to(value, stocks) for value in tables.curve.values], 1),
            shares=tables.shares,
            unsettled=np.exp(settling * [morph.time for morph in s.morphs]),
            sex_change=np.zeros((stocks, 0, 0)) if changing is None else by_cell(by_step(changing)),
            movement=movement,
            gauges=by_cell(weights),
        )
        self._coefficients = k.Coefficients(*map(self.layout.coefficients, coefficients))
        self._plan = self._planned(tables, gauges, durations)
        outputs = aligned(
            self.own_outputs + self.basis_readings + readings, self.layout.packs, WIDTH
        )
        self._record = self._record._replace(outputs=outputs)

    def _basis(self, tables: Tables, natural: Array) -> list[Gauge]:
        """What annual F is found from: by year, the stock, or for each class those spared and left."""
        s, gauges, classes = self.s, [], d.f_classes(self.s)
        for year, area in np.ndindex(s.per_year, s.areas):
            first, last = year * s.seasons, (year + 1) * s.seasons - 1
            if s.f_basis.kind in ("biomass", "numbers"):
                weights = tables.weight[:, year, 0] if s.f_basis.kind == "biomass" else 1.0
                gauges.append(Gauge(year, first, area, 0.0, classes * weights))
            elif s.f_basis.kind != "sum":
                spared = np.exp(-total(natural[:, first : last + 1, area], 1))
                for n, fish in enumerate(classes):
                    reading = 2 * (year * len(classes) + n)
                    age = int(fish.any(axis=0).argmax()) if s.f_basis.kind == "mean" else None
                    gauges.append(Gauge(reading, first, area, 0.0, spared * fish, age))
                    gauges.append(Gauge(reading + 1, last, area, s.durations[-1], fish[None], age))
        return gauges

    def _planned(self, tables: Tables, gauges: Sequence[Gauge], durations: Array) -> k.Plan:
        s, cells = self.s, len(self.s.morphs) * self.s.ages
        settling = [s.settling(season, own) for season in range(s.seasons) for own in (False, True)]
        settlers = [
            (n, n * s.ages + s.morphs[n].age, s.morphs[n].lag) for group in settling for n in group
        ]
        columns = [
            (self.own_outputs + g.reading, g.age or 0, cells, 1 if g.age is None else s.ages)
            for g in gauges
        ]
        changing = tables.sex_change is not None
        becomes = [m.becomes if changing and m.becomes is not None else -1 for m in s.morphs]

        def firsts(places: Sequence[int], count: int) -> Array:
            return np.searchsorted(places, np.arange(count + 1))

        return k.Plan(
            seasons=s.seasons,
            ages=s.ages,
            spawning_season=s.spawning_season,
            spawning_time=float(s.spawning_time / s.durations[s.spawning_season]),
            rounds=ROUNDS * bool(s.settling(s.spawning_season, own=True)),
            form=FORMS.index(tables.curve.form),
            pope=bool(s.pope),
            plus_group=float(s.plus_group),
            area_cap=float(self.limits.caps(s)[1]),
            tolerance=float(self.limits.tolerance),
            first_fleet=firsts([s.fleets[number].area for number in self.fleets], s.areas),
            first_settler=np.cumsum([0, *map(len, settling)]),
            settlers=np.array(settlers, np.int64),
            becomes=np.array(becomes, np.int64),
            first_gauge=firsts(
                [g.step * s.areas + g.area for g in gauges], len(durations) * s.areas
            ),
            gauges=np.array(columns, np.int64).reshape(-1, 4),
            gauge_time=np.nan_to_num([g.time / durations[g.step] for g in gauges], nan=-1.0),
        )

    def patterns(self, catch: Array, *f: Array) -> Array:
        """What `advance` takes. Each is (stock, year, season, fleet), over all the structure's fleets."""
        given = [catch, *(pattern * spans(self.s)[:, None] for pattern in f)]
        stacked = np.stack(np.broadcast_arrays(*given), 1)[..., self.fleets]
        stacked = stacked.reshape(len(stacked), len(given), len(self.spans), len(self.fleets))
        return self.layout.coefficients(
            np.broadcast_to(stacked, (self.layout.replicates, *stacked.shape[1:]))
        )

    def advance(self, patterns: Array, levels: Sequence[ArrayLike], multipliers: Array) -> Year:
        """Runs a calendar year. Each pattern has a level, which broadcasts to (stock, mp).

        The first pattern is of catches to seek, and the rest of F. `multipliers` (stock, year) are
        those of recruitment.
        """
        if len(self._levels) != len(levels):
            self._levels = aligned(len(levels), self.layout.packs, WIDTH)
        for lanes, level in zip(self.layout.view(self._levels), levels, strict=True):
            lanes[:] = level
        orders = k.Orders(patterns, self._levels, self.layout.coefficients(multipliers))
        parts = (self._plan, self._coefficients, orders, self.state, self._record, self._scratch)
        k.advance(*parts, self.layout.row)
        return Year(self, self._record)

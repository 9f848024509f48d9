"""Where a stock settles under a steady pattern of fishing."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array, total
from fishmse.models.age_structured import dynamics as d
from fishmse.models.age_structured.dynamics import ratio, summed
from fishmse.models.age_structured.tables import Tables

LOWEST, HIGHEST = 1e-5, 50.0  # the bracket of a search, in peak F a year
POINTS = 24  # of its first, even, look through that bracket


@dataclass(frozen=True)
class State:
    """Where the tables have several years, `spawners` is their mean and the rest are their sums."""

    multiple: Array  # of the pattern
    spawners: Array
    recruits: Array
    catch: Array
    f: Array  # on the structure's basis
    spawners_per_recruit: Array
    catch_per_recruit: Array
    growth: Array  # the log of how many times a few spawners replace themselves

    def only(self) -> "State":
        return State(*(getattr(self, field.name)[0] for field in fields(self)))


class Equilibria:
    """The years of `tables` repeat for ever, and their `f` is the pattern of fishing.

    Fleets that are `held` stay at their F, and the `counted` ones make the yield. `multipliers`
    (year,) scale recruitment, and `limited` turns any F into the one that would be allowed. With
    `ss3`, the conventions are those of Stock Synthesis's benchmarks, for tables of one year.
    """

    def __init__(
        self,
        tables: Tables,
        *,
        held: ArrayLike | None = None,
        counted: ArrayLike | None = None,
        yields: str = "retained_weight",
        multipliers: ArrayLike = 1.0,
        limited: Callable[[Array], Array] = lambda f: f,
        ss3: bool = False,
    ) -> None:
        self.tables, self.s, self.ss3 = tables, tables.structure, ss3
        self.held = np.asarray(False if held is None else held)
        self.counted = np.asarray(True if counted is None else counted)
        self.yields, self.multipliers, self.limited = yields, np.asarray(multipliers), limited
        # What the search's bracket is scaled by.
        rates = d.fishing(self.s, tables.f * ~self.held, tables.dead)
        durations = 1 if self.s.pope else np.array(self.s.durations)[:, None, None, None]
        peak = total(total(rates * durations, -4), -4).max(axis=(-3, -2, -1))
        self.unit = 1 / np.where(peak > 0, peak, 1)

    def at(self, multiples: ArrayLike) -> State:
        """The multiples are (n, ...), where the other axes are the batch's, and so is the result."""
        multiples = np.asarray(multiples, float)
        multiples = multiples.reshape(
            multiples.shape + (1,) * (len(self.tables.batch) + 1 - multiples.ndim)
        )
        multiples = multiples + np.zeros(self.tables.batch)
        return self._state(multiples, self.f_at(multiples))[0]

    def f_at(self, multiples: Array) -> Array:
        return self.limited(
            self.tables.f * np.where(self.held, 1, multiples[..., None, None, None])
        )

    def numbers(self, multiple: ArrayLike) -> Array:
        """(..., year, season, area, morph, age), at one multiple for each stock."""
        multiple = np.asarray(multiple) + np.zeros(self.tables.batch)
        state, numbers = self._state(multiple, self.f_at(multiple))
        return np.asarray(numbers * state.recruits[..., None, None, None, None, None])

    def per_recruit(self, f: Array) -> Array:
        """Likewise for one recruit, at this F."""
        return self._state(np.zeros(self.tables.batch), f)[1]

    @cached_property
    def unfished(self) -> State:
        """With no fishing, even by the fleets that are held."""
        none = np.zeros((1, *self.tables.f.shape))
        return self._state(none[..., 0, 0, 0], none)[0].only()

    @cached_property
    def _survey(self) -> State:
        return self.at(np.multiply.outer(np.geomspace(LOWEST, HIGHEST, POINTS), self.unit))

    def msy(self) -> State:
        # Beyond the rate that ends the stock, its rate of decline guides the search back.
        def merit(state: State) -> Array:
            return np.where(state.spawners > 0, state.catch, np.minimum(state.growth, 0))

        logs, values = np.log(self._survey.multiple), merit(self._survey)
        best = _first_highest(values)
        middle, step = np.take_along_axis(logs, best[None], 0)[0], logs[1] - logs[0]
        offsets = np.arange(-3.0, 4).reshape(-1, *[1] * middle.ndim)
        for _ in range(5):
            step = step / 4
            trials = np.clip(middle + offsets * step, logs[0], logs[-1])
            values = merit(self.at(np.exp(trials)))
            best = _first_highest(values)
            middle = np.take_along_axis(trials, best[None], 0)[0]
        # The top of a parabola, unless the peak is a corner.
        low, top, high = merit(self.at(np.exp(middle + offsets[2:5] * step)))
        shift = np.clip(ratio(high - low, 2 * (2 * top - low - high)), -1, 1) * step
        better = np.clip(middle + shift, logs[0], logs[-1])
        improved = merit(self.at(np.exp(better)[None]))[0] > top
        return self.at(np.exp(np.where(improved, better, middle))[None]).only()

    def where_spawners(self, spawners: ArrayLike) -> State:
        return self.where(lambda state: state.spawners - spawners + np.minimum(state.growth, 0))

    def where(self, falling: Callable[[State], Array]) -> State:
        """Where something that falls as fishing rises is 0, or else at an end of the bracket."""
        trials, values = self._survey.multiple, falling(self._survey)
        crossed = values <= 0
        after = np.where(crossed.any(axis=0), crossed.argmax(axis=0), len(values) - 1)
        ends = np.stack([np.where(crossed.any(axis=0), np.maximum(after - 1, 0), after), after])
        (low, high), (above, below) = (np.take_along_axis(x, ends, 0) for x in (trials, values))
        root = _false_position(lambda x: falling(self.at(x[None]))[0], low, high, above, below, 9)
        return self.at(root[None]).only()

    def on_bound(self, state: State) -> Array:
        """Flags the answers of a search that found no root, or no peak within what is allowed."""
        rate, further = state.multiple / self.unit, self.at(state.multiple[None] * 1.01).only()
        stuck = np.isclose(further.spawners, state.spawners, 1e-9, 0)
        return np.asarray((rate < LOWEST * 1.001) | (rate > HIGHEST / 1.001) | stuck)

    def _state(self, multiples: Array, f: Array) -> tuple[State, Array]:
        s, tables = self.s, self.tables
        durations = np.array(s.durations)[:, None, None, None]
        z, met = d.deaths(s, tables.mortality, d.fishing(s, f, tables.dead), durations)
        cohorts = self._cohorts(z)  # the first axis is the year of spawning
        at = (..., s.spawning_season, slice(None), slice(None), slice(None))
        output = (
            d.until_spawning(s, tables.mortality[at], z[at]) * d.fecund(tables)[..., None, :, :]
        )
        spawners, recruits, growth = self._balance(summed(cohorts[at] * output, 3))
        # A stock that has died out has the make-up of a small one.
        parts = np.where(summed(recruits)[..., None] > 0, recruits, self.multipliers)
        parts = np.moveaxis(parts / summed(parts)[..., None], -1, 0)
        numbers = total(cohorts * parts[..., None, None, None, None, None])
        exposed, young = numbers * met, summed(recruits)
        catch = summed(exposed * d.fishing(s, f * self.counted, getattr(tables, self.yields)), 5)
        state = State(
            multiple=multiples,
            spawners=summed(spawners) / tables.years,
            recruits=young,
            catch=catch * young,
            f=summed(d.annual_f(tables, numbers, z, exposed, f)),
            spawners_per_recruit=summed(numbers[at] * output, 4),
            catch_per_recruit=catch,
            growth=growth,
        )
        return state, numbers

    def _balance(self, output: Array) -> tuple[Array, Array, Array]:
        """Spawners and recruits by year, from the output (year of spawning, ..., year) of a recruit."""
        curve, b0 = self.tables.curve, np.asarray(self.tables.curve.b0)[..., None]

        def next_generation(spawners: Array) -> Array:
            young = np.moveaxis(curve(spawners, 1) * self.multipliers, -1, 0)
            return total(output * young[..., None])

        shape: Array = np.ones(output.shape[1:])
        for _ in range(50):  # the level of the spawners, and then their shape over the years

            def surplus(log: Array, shape: Array = shape) -> Array:
                spawners = b0 * shape * np.exp(log)[..., None]
                return np.log(
                    np.maximum(summed(next_generation(spawners)) / summed(spawners), 1e-300)
                )

            log, growth = _root(surplus, np.full(shape.shape[:-1], -25.0), 6.0)
            spawners = b0 * shape * np.exp(log)[..., None]
            following = next_generation(spawners) + 1e-300
            better = following / summed(following)[..., None] * self.tables.years
            settled = (np.abs(better - shape) < 1e-11).all(axis=-1, keepdims=True)
            if settled.all():
                break
            shape = np.where(settled, shape, better)
        alive = (growth > 0)[..., None]
        return following * alive, curve(spawners, 1) * self.multipliers * alive, growth

    def _cohorts(self, z: Array) -> Array:
        """The numbers that one recruit of each year leaves: (year of spawning, *z.shape)."""
        s, tables, years = self.s, self.tables, self.tables.years
        survival = np.exp(-z * np.array(s.durations)[:, None, None, None])
        sex_change = tables.sex_change if self.ss3 else d.changing_sex(tables)
        oldest = s.ages - 1

        def through_year(fish: Array, age: int, record: Array | None) -> Array:
            """`fish` are (..., year, area, morph, 1). They come back a year on."""
            this = slice(min(age, oldest), min(age, oldest) + 1)
            for season in range(s.seasons):
                for number, morph in enumerate(s.morphs):
                    if (morph.age, morph.season) == (age, season) and record is not None:
                        m = tables.mortality[..., season, :, number, age]
                        for born in range(years):
                            year = (born + morph.lag) % years
                            young = tables.shares[..., born, :, number]
                            young = young * np.exp(m[..., year, :] * morph.time)
                            fish[born, ..., year, :, number, 0] += young
                if record is not None:
                    record[..., season, :, :, this] += fish
                fish = fish * survival[..., season, :, :, this]
                if sex_change is not None:
                    fish = d.sex_changed(s, fish, sex_change[..., season, :, this])
                if tables.movement is not None:
                    moving = min(age + (season == s.seasons - 1 and not self.ss3), oldest)
                    fish = d.moved(fish, tables.movement[..., season, :, moving : moving + 1, :, :])
            return np.roll(fish, 1, axis=-4) if years > 1 else fish

        numbers = np.zeros((years, *z.shape))
        fish: Array = np.zeros((years, *z.shape[:-4], s.areas, len(s.morphs), 1))
        last = 3 * oldest if self.ss3 and s.plus_group else oldest
        for age in range(last):
            fish = through_year(fish, age, numbers)
        if s.plus_group and self.ss3:
            fish = fish / -np.expm1(-z[..., -1, :, :, -1:])
        elif s.plus_group:
            size = years * s.areas
            places = np.eye(size).reshape(size, *[1] * (fish.ndim - 5), years, s.areas, 1, 1)
            stays = through_year(places, last, None)[..., 0]
            stays = np.moveaxis(stays.reshape(*stays.shape[:-3], size, -1), (0, -2), (-1, -2))
            arriving = fish.reshape(*fish.shape[:-4], size, -1).swapaxes(-1, -2)[..., None]
            kept = np.linalg.solve(np.eye(size) - stays * (1 - 1e-15), arriving)[..., 0]
            fish = kept.swapaxes(-1, -2).reshape(fish.shape)
        through_year(fish, last, numbers)
        return numbers


def _first_highest(values: Array) -> Array:
    """Along the first axis. Where the top is level, as at a cap on F, it is the start of the level."""
    top = values.max(axis=0)
    return np.asarray((values >= top - 1e-13 * np.abs(top)).argmax(axis=0))


def _root(falling: Callable[[Array], Array], low: Array, high: float) -> tuple[Array, Array]:
    """Where a function crosses 0, and its value at `low`."""
    first = falling(low)
    width: Array = high - low
    for _ in range(10):
        width = width / 2
        low = np.where(falling(low + width) > 0, low + width, low)
    return _false_position(falling, low, low + width, falling(low), falling(low + width), 5), first


def _false_position(
    function: Callable[[Array], Array], a: Array, b: Array, at_a: Array, at_b: Array, rounds: int
) -> Array:
    """A root between `a` and `b`, by Anderson and Björck's method, in a fixed number of steps."""
    for _ in range(rounds):
        c = b + (a - b) * np.clip(ratio(at_b, at_b - at_a), 0, 1)
        at_c = function(c)
        same_side, shrink = np.sign(at_c) == np.sign(at_b), 1 - ratio(at_c, at_b)
        a = np.where(same_side, a, b)
        at_a = np.where(same_side, at_a * np.where(shrink > 0, shrink, 0.5), at_b)
        b, at_b = c, at_c
    return b

"""The population's steps in plain NumPy, and the replay of history from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from fishmse.common.arrays import Array, total
from fishmse.models.age_structured.structure import Structure
from fishmse.models.age_structured.tables import Tables

TOLERANCE = 1e-11
HIGHEST_RATE = 50.0  # a fleet's peak F times duration, where a catch cannot be taken
POPE_SHARE = 0.95  # the most that can be taken under Pope's method, in a projection


def summed(values: Array, axes: int = 1) -> Array:
    """Over the last `axes`, in an order that does not depend on the others."""
    rows = np.ascontiguousarray(values).reshape(*values.shape[: values.ndim - axes], -1)
    return np.asarray(rows.sum(axis=-1))


def ratio(above: Array, below: Array) -> Array:
    """0 where `below` is."""
    return np.where(below != 0, above, 0.0) / np.where(below != 0, below, 1.0)


def membership(s: Structure) -> Array:
    """(area, fleet): 1 where the fleet works."""
    return np.asarray(np.arange(s.areas)[:, None] == [fleet.area for fleet in s.fleets], float)


def fishing(s: Structure, f: Array, schedule: Array) -> Array:
    """Σ F × schedule over each area's fleets: (..., area, morph, age)."""
    shape = np.broadcast_shapes((*f.shape[:-1], 1, 1, 1), schedule[..., :1, :, :].shape)
    result = np.zeros((*shape[:-3], s.areas, *shape[-2:]))
    for n in s.fishing:
        result[..., s.fleets[n].area, :, :] += f[..., n, None, None] * schedule[..., n, :, :]
    return result


def deaths(s: Structure, m: Array, fished: Array, duration: Array | float) -> tuple[Array, Array]:
    """Z, and the share of the season's first numbers that a unit of F meets."""
    if s.pope:
        z = m - np.log(np.maximum(1 - fished, 1e-300)) / duration
        return z, np.broadcast_to(np.exp(-m * duration / 2), z.shape)
    z = m + fished
    return z, duration * exprel(-z * duration)


def by_fleet(s: Structure, schedule: Array, fish: Array) -> Array:
    """Σ schedule × the fish of each fleet's area: (..., fleet)."""
    return summed(schedule * fish[..., [fleet.area for fleet in s.fleets], :, :], 2)


def until_spawning(s: Structure, m: Array, z: Array) -> Array:
    """The share that lives from the start of the spawning season to spawn."""
    return np.exp(-m * s.natural_time - (z - m) * s.spawning_time)


def sex_changed(s: Structure, numbers: Array, shares: Array) -> Array:
    """`numbers` end in (area, morph, age), and `shares` in (morph, age)."""
    result = numbers.copy()
    for number, morph in enumerate(s.morphs):
        if morph.becomes is not None:
            changing = numbers[..., number, :] * shares[..., None, number, :]
            result[..., number, :] -= changing
            result[..., morph.becomes, :] += changing
    return result


def changing_sex(tables: Tables) -> Array | None:
    """The shares that do: none on the way into the plus group, or in it."""
    s = tables.structure
    if tables.sex_change is None:
        return None
    shares = tables.sex_change.copy()
    shares[..., -1, :, -2] *= not s.plus_group
    shares[..., -1] *= not s.plus_group
    return shares


def aged(s: Structure, numbers: Array) -> Array:
    result = np.zeros(numbers.shape)
    result[..., 1:] = numbers[..., :-1]
    result[..., -1] += numbers[..., -1] * s.plus_group
    return result


def moved(numbers: Array, shares: Array) -> Array:
    """`shares` end in (morph, age, from, to)."""
    return total(numbers[..., None, :, :] * shares.swapaxes(-4, -2).swapaxes(-3, -1), -4)


def settlers(s: Structure) -> Array:
    """(season, morph, age): true for the fish that settle then."""
    found = np.zeros((s.seasons, len(s.morphs), s.ages), bool)
    for number, morph in enumerate(s.morphs):
        found[morph.season, number, morph.age] = True
    return found


def f_classes(s: Structure) -> Array:
    """(class, morph, age): the fish from whose numbers, as the year begins, annual F is found."""
    first, last = s.f_basis.ages
    ages = np.arange(s.ages)
    there = ages >= np.array([[morph.age + (morph.season > 0)] for morph in s.morphs])
    there &= (ages >= first) & (ages <= last)
    if s.f_basis.kind != "mean":
        return there[None]
    return np.array([there & (ages == age) for age in ages if there[:, age].any()])


def annual_f(tables: Tables, numbers: Array, z: Array, exposed: Array, f: Array) -> Array:
    """On the structure's basis, by year. The arrays have the tables' years and seasons."""
    s, durations = tables.structure, np.array(tables.structure.durations)
    if s.f_basis.kind == "sum":
        return summed(f * (1 if s.pope else durations[:, None]), 2)
    start, classes = numbers[..., 0, :, :, :], f_classes(s)
    if s.f_basis.kind == "biomass":
        stock = start * tables.weight[..., 0, None, :, :] * classes
        return ratio(summed(f * by_fleet(s, tables.dead_weight, exposed), 2), summed(stock, 3))
    if s.f_basis.kind == "numbers":
        return ratio(summed(f * by_fleet(s, tables.dead, exposed), 2), summed(start * classes, 3))
    spared = start * np.exp(-total(tables.mortality * durations[:, None, None, None], -4))
    left = numbers[..., -1, :, :, :] * np.exp(-z[..., -1, :, :, :] * durations[-1])
    rates = [lost(summed(spared * one, 3), summed(left * one, 3)) for one in classes]
    return total(np.array(rates)) / len(rates) * (summed(f, 2) > 0)


def lost(spared: Array, left: Array) -> Array:
    """Z - M, from the fish that would have been left with no fishing, and those that are."""
    return np.log(np.maximum(ratio(spared, left), 1))


@dataclass(frozen=True)
class History:
    """What happened in the years of `tables`, which begin at the year numbered `start`."""

    tables: Tables
    start: int
    numbers: Array  # (year, season, area, morph, age), as each season begins, with its recruits
    f: Array  # (year, season, fleet)
    recruits: Array  # (year,), by year of spawning
    after: Array  # (area, morph, age), as the next year begins, before any recruits settle

    @cached_property
    def _deaths(self) -> tuple[Array, Array]:
        s, tables = self.tables.structure, self.tables
        durations = np.array(s.durations)[:, None, None, None]
        return deaths(s, tables.mortality, fishing(s, self.f, tables.dead), durations)

    @property
    def z(self) -> Array:
        return self._deaths[0]

    @cached_property
    def exposed(self) -> Array:
        """The numbers that a unit of F meets."""
        return np.asarray(self.numbers * self._deaths[1])

    def per_f(self, schedule: str = "retained_weight") -> Array:
        return by_fleet(self.tables.structure, getattr(self.tables, schedule), self.exposed)

    def catch(self, schedule: str = "retained_weight") -> Array:
        """(year, season, fleet)."""
        return np.asarray(self.f * self.per_f(schedule))

    @cached_property
    def spawners_by_area(self) -> Array:
        s = self.tables.structure
        at = (..., s.spawning_season, slice(None), slice(None), slice(None))
        alive = self.numbers[at] * until_spawning(s, self.tables.mortality[at], self.z[at])
        return summed(alive * fecund(self.tables)[..., None, :, :], 2)

    @property
    def spawners(self) -> Array:
        return summed(self.spawners_by_area)

    @property
    def multipliers(self) -> Array:
        """Recruits over the curve's."""
        return ratio(self.recruits, self.tables.curve(self.spawners, 1))

    @property
    def annual_f(self) -> Array:
        return annual_f(self.tables, self.numbers, self.z, self.exposed, self.f)


def fecund(tables: Tables) -> Array:
    """Fecundity, with none for the recruits that this very spawning produces."""
    s = tables.structure
    counted = np.ones((len(s.morphs), s.ages))
    for number in s.settling(s.spawning_season, own=True):
        counted[number, s.morphs[number].age] = 0
    return np.asarray(tables.fecundity * counted)


def replay(
    tables: Tables,
    *,
    start: int = 0,
    stop: int | None = None,
    catches: Array | None = None,
    multipliers: Array | None = None,
    given: bool = False,
) -> History:
    """Runs the years from `start` up to `stop`, from the tables' numbers in the first of them.

    `catches` (year, season, fleet) and `multipliers` (year,) span all the tables' years. Where they
    are not NaN they stand in for the tables' F and recruits. With `given`, each season begins from
    the tables' own numbers.
    """
    s, axis = tables.structure, len(tables.batch)
    stop = tables.years + tables.forecast_years if stop is None else stop
    steps = _Steps(tables, catches, multipliers, given)
    numbers, record = tables.numbers[..., start, 0, :, :, :].copy(), []
    for year in range(start, stop):
        for season in range(s.seasons):
            if given:
                numbers = tables.numbers[..., year, season, :, :, :].copy()
            record.append(numbers)
            numbers = steps.run(year, season, numbers)
    stacked = np.stack(record, axis).reshape(
        *tables.batch, stop - start, *tables.mortality.shape[-4:]
    )
    f, recruits = steps.f[..., start:stop, :, :], steps.recruits[..., start:stop]
    return History(tables.between(start, stop), start, stacked, f, recruits, numbers)


class _Steps:
    def __init__(
        self, tables: Tables, catches: Array | None, multipliers: Array | None, given: bool
    ) -> None:
        self.tables, self.s, self.given = tables, tables.structure, given
        self.catches, self.multipliers = catches, multipliers
        self.f, self.recruits = tables.f.copy(), tables.recruits.copy()
        self.fecundity, self.sex_change = fecund(tables), changing_sex(tables)

    def run(self, year: int, season: int, numbers: Array) -> Array:
        """Settles recruits into `numbers`, and returns those that begin the next season."""
        s, tables = self.s, self.tables
        m, f = tables.mortality[..., year, season, :, :, :], self.f[..., year, season, :]
        dead, duration = tables.dead[..., year, season, :, :, :], s.durations[season]
        spawning = season == s.spawning_season
        self._settle(year, season, numbers, m, own=False)
        if spawning and not s.spawning_time:
            self._spawn(year, season, numbers, m, m)
        # Later in the season, spawners depend on F, which may depend on their own recruits.
        for _ in range(30):
            before = f.copy()
            if self.catches is not None:
                f[:] = self._solve(year, season, numbers, m, f)
            z, _ = deaths(s, m, fishing(s, f, dead), duration)
            if not (spawning and s.spawning_time):
                break
            self._spawn(year, season, numbers, m, z)
            if np.allclose(f, before, TOLERANCE, 0):
                break
        numbers = numbers * np.exp(-z * duration)
        if self.sex_change is not None:
            numbers = sex_changed(s, numbers, self.sex_change[..., year, season, :, :])
        if season == s.seasons - 1:
            numbers = aged(s, numbers)
        if tables.movement is not None:
            numbers = moved(numbers, tables.movement[..., year, season, :, :, :, :])
        return numbers

    def _spawn(self, year: int, season: int, numbers: Array, m: Array, z: Array) -> None:
        if self.multipliers is not None:
            output = self.fecundity[..., year, None, :, :] * until_spawning(self.s, m, z)
            made = self.tables.curve(summed(numbers * output, 3)) * self.multipliers[..., year]
            self.recruits[..., year] = np.where(np.isnan(made), self.recruits[..., year], made)
        self._settle(year, season, numbers, m, own=True)

    def _settle(self, year: int, season: int, numbers: Array, m: Array, own: bool) -> None:
        """Where their number is not known, `numbers` stand."""
        tables = self.tables
        for number in [] if self.given else self.s.settling(season, own):
            morph = self.s.morphs[number]
            born = year - morph.lag
            if born >= 0:
                young = self.recruits[..., born, None] * tables.shares[..., born, :, number]
            elif tables.earlier_recruits is not None:
                young = tables.earlier_recruits[..., born, :, number]
            else:
                continue
            at = (..., number, morph.age)
            numbers[at] = np.where(np.isnan(young), numbers[at], young * np.exp(m[at] * morph.time))

    def _solve(self, year: int, season: int, numbers: Array, m: Array, f: Array) -> Array:
        """The F that takes the catches, by Newton's method over all fleets at once."""
        assert self.catches is not None
        s, wanted = self.s, self.catches[..., year, season, :]
        dead, retained, kept, killed = (
            getattr(self.tables, name)[..., year, season, :, :, :]
            for name in ("dead", "retained", "retained_weight", "dead_weight")
        )
        counted = np.array([fleet.unit == "numbers" for fleet in s.fleets])[:, None, None]
        keeps = (summed(retained, 2) > 0)[..., None, None]
        matched = np.where(keeps, np.where(counted, retained, kept), killed)
        duration, areas = s.durations[season], [fleet.area for fleet in s.fleets]
        peak = dead.max(axis=(-2, -1))
        ceiling = ratio(np.array(1 if s.pope else HIGHEST_RATE / duration), peak)
        sought = ~np.isnan(wanted)
        wanted, f = np.nan_to_num(wanted), np.where(sought, 0.0, f)
        together = np.equal.outer(areas, areas)
        for _ in range(200):
            z, met = deaths(s, m, fishing(s, f, dead), duration)
            per_f = by_fleet(s, matched, numbers * met)
            needed = ratio(wanted, per_f)
            step = np.where(sought, np.minimum(needed, ceiling) - f, 0)
            if s.pope or (np.abs(step) <= TOLERANCE * f).all():
                return np.asarray(f + step)
            x = np.maximum(z * duration, 1e-4)
            falling = numbers * met * duration * (1 / x - np.exp(-x) / -np.expm1(-x))
            rows = (matched * falling[..., areas, :, :]).reshape(*f.shape, -1)
            slopes = rows @ dead.reshape(*f.shape, -1).swapaxes(-1, -2) * together
            free = ratio(f, per_f) * (sought & (needed < ceiling))
            matrix = np.eye(len(areas)) - free[..., None] * slopes * (1 - 1e-9)
            f = np.clip(
                f + np.linalg.solve(matrix, step[..., None])[..., 0], 0, np.maximum(ceiling, f)
            )
        return f

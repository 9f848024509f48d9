"""A batch of evaluations moving through the years, in history or in the future."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.common.streams import generators_of
from fishmse.models.age_sex_area import kernel as k
from fishmse.models.age_sex_area import summary_kernel as s
from fishmse.models.age_sex_area.biology import Biology
from fishmse.models.age_sex_area.equilibrium import State, pulses
from fishmse.models.age_sex_area.indicators import CatchSampler

# The last is the vulnerable biomass at the end of the year, less half a year's natural deaths.
QUANTITIES = ("vulnerable", "total", "spawners", "recruits", "available")
CPUE_KINDS = {
    "catch_rate": s.CATCH_RATE,
    "fished_regions": s.FISHED_REGIONS,
    "all_regions": s.ALL_REGIONS,
}
ALLOCATIONS = {
    "recent": k.FIXED,
    "fixed": k.FIXED,
    "random": k.FIXED,
    "proportional": k.PROPORTIONAL,
    "move_on": k.MOVE_ON,
}


def lognormal(normal: Array, log_sd: Array | float) -> Array:
    """With mean 1."""
    return np.asarray(np.exp(log_sd * normal - log_sd**2 / 2))


class Habits(NamedTuple):
    """How fishing is spread over the year and the regions, as in the kernel's `Year`."""

    shares: Array
    season: Array
    effort: Array
    due: Array


class Noise:
    """Deviates (year, replicate, ...), from one seed a replicate and one stream a purpose."""

    def __init__(self, seeds: Array, years: int) -> None:
        """`seeds` lie within (0, 1)."""
        self._seeds, self._years = (seeds * 2**52).astype(np.int64), years
        self._drawn: dict[str, Array] = {}

    def draw(self, purpose: str, method: str, *shape: int) -> Array:
        if purpose not in self._drawn:
            methods = (getattr(one, method) for one in generators_of(self._seeds, purpose))
            self._drawn[purpose] = np.stack([m((self._years, *shape)) for m in methods], axis=1)
        return self._drawn[purpose]

    def factor(self, purpose: str, year: int, steps: int, log_sd: Array) -> Array:
        """(replicate, 1, step)"""
        if not log_sd.any():
            return np.ones((1, 1, 1))
        return lognormal(self.draw(purpose, "standard_normal", steps)[year], log_sd[:, None])[
            :, None
        ]

    def seeds(self, purpose: str, year: int) -> Array:
        return (self.draw(purpose, "random")[year] * 2**32).astype(np.uint32)

    def shocks(self, steps: int) -> Array:
        """Standard normals for recruitment, (pulse, replicate)."""
        shocks = self.draw("recruitment", "standard_normal", int(pulses(steps).sum()))
        return shocks.transpose(0, 2, 1).reshape(-1, shocks.shape[1])


def recruitment_from(
    shocks: Array, biology: Biology, previous: Array | None = None
) -> tuple[Array, Array]:
    """Multipliers (replicate, pulse), and the last standard normal behind them."""
    series, rho = shocks.copy(), biology.samples["recruit_autocorrelation"]
    for normal in series:
        if previous is not None:
            normal[:] = rho * previous + np.sqrt(1 - rho**2) * normal
        previous = normal
    return lognormal(series, biology.samples["recruit_sd"]).T.copy(), series[-1]


class Population:
    """What stays the same from year to year, for many parameter sets."""

    def __init__(self, biology: Biology, r0: Array, foreign_f: float, catches: Array) -> None:
        """`catches` (region,) are the recent ones, or zeros if history is prescribed."""
        self.biology, self.settings = biology, biology.settings
        sets, samples, fleet = biology.sets, biology.samples, self.settings.fleet
        self.regions, self.pulses = len(self.settings.regions), pulses(biology.steps)

        def by_class(values: Array) -> Array:
            return np.ascontiguousarray(np.broadcast_to(values, biology.length.shape)).reshape(
                sets, -1
            )

        state = State(biology, np.zeros((1, sets)))
        numbers = r0[:, None, None] * state.numbers[0].reshape(sets, biology.steps, -1)
        self.unfished = numbers[:, None, 0] * biology.habitat[..., None]  # (set, area, class)
        selectivity, fecundity = by_class(biology.selectivity), by_class(biology.fecundity)
        b0 = r0 * state.spawners[0]
        self.stock = k.Stock(
            by_class(biology.mortality),
            selectivity,
            by_class(biology.weight),
            fecundity,
            biology.sex_share,
            biology.habitat,
            np.ascontiguousarray(samples["resident_share"]),
            np.ascontiguousarray(r0),
            b0,
            np.ascontiguousarray(samples["steepness"]),
            total(numbers * selectivity[:, None], 2)[..., None] * biology.habitat[:, None],
            1000 * samples.get("composition_precision", np.zeros(sets)),
        )
        allocation = ALLOCATIONS[fleet.allocation]
        rates = map(float, (fleet.move, fleet.share, fleet.cease, fleet.max_f, foreign_f))
        self.fleet = k.Fleet(self.regions, allocation, fleet.rate == "summed", *rates)
        self.perturbed, self.misreported = self.stock.precision.any(), samples["catch_sd"].any()
        self._catchability: dict[int, Array] = {}

        habitat = biology.habitat[:, : self.regions]
        first = {
            "recent": catches / habitat if catches.any() else np.ones(self.regions),
            "fixed": [fleet.shares.get(region, 0) for region in self.settings.regions],
            "random": np.ones(self.regions),
            "proportional": habitat,
            "move_on": np.arange(self.regions) == 0,
        }[fleet.allocation] + np.zeros(habitat.shape)
        self.first_shares = first / total(first, 1)[:, None]
        # The first step takes its share of a quota, and the last whatever is left.
        due = np.array([0.25, -1, -1, 1] if biology.steps == 4 else [1.0])
        even = np.ones((sets, biology.steps))
        shares = np.repeat(self.first_shares[:, None], biology.steps, axis=1)
        self.habits = Habits(shares, even, even, due)
        sampling = self.settings.sampling
        cpue_kind = CPUE_KINDS[sampling.cpue if sampling else "catch_rate"]
        per_f = r0 * total(state.catch_per_f[0].reshape(sets, -1), 1) / biology.steps
        fishable = mean(self.stock.unfished, 1)
        parts = {
            s.CATCH_RATE: self.first_shares * (per_f[:, None] * habitat),
            s.FISHED_REGIONS: fishable[:, : self.regions] * (self.first_shares > 0),
            s.ALL_REGIONS: fishable[:, : self.regions],
        }
        self.scales = s.Scales(
            cpue_kind,
            self.pulses,
            season=b0 / total(numbers[:, 0] * fecundity, 1),
            half_year=np.exp(-biology.life_history()["mortality"] / 2),
            unfished_cpue=total(parts[cpue_kind], 1),
            unfished_fishable=fishable,
        )

    def catchability(self, year: int) -> Array:
        """(replicate, 1), that many years after history began. Every entry asks for the same."""
        if year not in self._catchability:
            self._catchability[year] = (1 + self.biology.samples["creep"][:, None]) ** year
        return self._catchability[year]

    @cached_property
    def sampler(self) -> CatchSampler:
        return CatchSampler(self.biology)


class Record:
    """One year. Arrays begin with (replicate, mp)."""

    def __init__(
        self,
        population: Population,
        rows: Array,
        at_age: Array,
        scales: s.Scales,
        catchability: Array,
    ) -> None:
        self._population, self._rows = population, rows
        self._scales, self._catchability = scales, catchability
        self._at_age = at_age.reshape(*at_age.shape[:3], population.settings.sexes, -1)

    @property
    def caught(self) -> Array:
        """(..., sex, age)"""
        return np.asarray(self._at_age[0])

    @property
    def fishable(self) -> Array:
        """(..., sex, age)"""
        return np.asarray(self._at_age[1])

    def __getitem__(self, row: int) -> Array:
        """(..., step, region)"""
        return self._rows[:, :, :-1, row, : self._population.regions]

    @property
    def summary(self) -> s.Summary:
        if not hasattr(self, "_summary"):  # cached_property's lock would be shared by all threads
            p, shape = self._population, self._rows.shape[:2]
            self._summary = out = s.Summary(
                np.zeros((s.YEARLY, *shape)),
                np.zeros((s.BY_STEP, *shape, len(p.pulses))),
                np.zeros((s.BY_REGION, *shape, p.regions)),
            )
            s.summarise(self._rows, p.fleet, self._scales, self._catchability, out)
        return self._summary

    def yearly(self, row: int) -> Array:
        return np.asarray(self.summary.yearly[row])

    @property
    def biomass(self) -> Array:
        return self.yearly(s.BIOMASS)

    @property
    def latest_biomass(self) -> Array:
        return self.yearly(s.LATEST_BIOMASS)

    @property
    def f(self) -> Array:
        """The rate that the whole stock feels: areas count by their fishable numbers."""
        return self.yearly(s.F)

    @property
    def catch(self) -> Array:
        return self.yearly(s.CATCH)

    @property
    def shortfall(self) -> Array:
        return self.yearly(s.SHORTFALL)

    @property
    def fleet_f(self) -> Array:
        """(..., step): the fleet's own F, as a control would set it."""
        return np.asarray(self.summary.by_step[s.STEP_F])

    @property
    def quantities(self) -> Array:
        """(..., quantity, region), in the order of QUANTITIES."""
        return self.summary.by_region[: len(QUANTITIES)].transpose(1, 2, 0, 3)


class Run:
    """`start` counts the years of history before it. `recruitment` is (replicate, pulse)."""

    def __init__(
        self,
        population: Population,
        numbers: Array,
        mps: int,
        recruitment: Array,
        noise: Noise,
        start: int,
        habits: Habits | None = None,
    ) -> None:
        self._habits = habits or population.habits
        self.population, self._noise, self._start, self.year = population, noise, start, 0
        self.numbers = np.repeat(numbers[:, None], mps, axis=1)
        flags = pulses(population.biology.steps)
        by_year = recruitment.reshape(len(numbers), -1, flags.sum()).swapaxes(0, 1)
        self._recruitment = np.zeros((*by_year.shape[:2], len(flags)))
        self._recruitment[..., flags] = by_year
        shape = self.numbers.shape
        self._kind, self._level = np.empty(shape[:2], np.int64), np.empty(shape[:2])
        self._no_catches = np.zeros((len(flags), population.regions))
        self._no_seeds, self._scratch = np.zeros(shape[0], np.uint32), np.empty((2, shape[3]))

    def catchability(self, year: int) -> Array:
        """(replicate, 1)"""
        return self.population.catchability(self._start + year)

    def advance(
        self, kind: Array | int, level: Array | float, catches: Array | None = None
    ) -> Record:
        population, noise, shape = self.population, self._noise, self.numbers.shape
        steps, regions = population.biology.steps, population.regions
        habits = self._habits
        if population.settings.fleet.allocation == "random":
            weights = noise.draw("allocation", "standard_exponential", steps, regions)[self.year]
            habits = habits._replace(shares=weights / total(weights, 2)[..., None])
        self._kind[:], self._level[:] = kind, level
        year = k.Year(
            self._kind,
            self._level,
            self._no_catches if catches is None else np.ascontiguousarray(catches),
            *habits,
            self._recruitment[self.year],
            noise.seeds("composition", self.year) if population.perturbed else self._no_seeds,
        )
        rows = np.zeros((*shape[:2], steps + 1, k.ROWS, shape[2]))
        at_age = np.zeros((2, *shape[:2], shape[3]))
        k.run_year(
            self.numbers, population.stock, population.fleet, year, rows, at_age, self._scratch
        )
        self.year += 1
        return Record(population, rows, at_age, population.scales, self.catchability(self.year - 1))

    def reported_catch(self, record: Record) -> Array:
        """Of the year just run, like `measures`."""
        if not self.population.misreported:
            return record.catch
        biology = self.population.biology
        error = self._noise.factor(
            "catch", self.year - 1, biology.steps, biology.samples["catch_sd"]
        )
        return total(record.summary.by_step[s.STEP_CATCH] * error, 2)

    def measures(self, record: Record) -> dict[str, Array]:
        """All that the settings' `measures` lists."""
        population, noise, year = self.population, self._noise, self.year - 1
        settings, biology = population.settings, population.biology
        (yearly, by_step, by_region), fleet = record.summary, settings.fleet
        rate = yearly[s.FLEET_F]
        values = {
            "f_fleet": rate,
            "f_set": yearly[s.SET_F],
            "shortfall": yearly[s.SHORTFALL],
            "cpue": yearly[s.CPUE],
            "regions_fished": yearly[s.REGIONS_FISHED],
            "distance": yearly[s.DISTANCE],
        }
        if fleet.random_positions:
            places = noise.draw("positions", "random", biology.steps, fleet.vessels)[year]
            values["distance"] = mean(
                by_step[s.STEP_DISTANCE] + (mean(places, 2) - 0.5)[:, None], 2
            )
        for number, region in enumerate(settings.regions):
            share = by_region[s.SHARE, ..., number]
            values[f"u_{region}"] = by_region[s.LOCAL_CPUE, ..., number]
            values |= {f"share_{region}": share, f"vessels_{region}": fleet.vessels * share}
        if settings.sampling:
            error = noise.factor("cpue", year, biology.steps, biology.samples["cpue_sd"])
            seen = mean(by_step[s.STEP_CPUE] * error, 2)
            seen = np.where(rate > 0, seen, np.nan)
            values |= population.sampler.sample(record.caught, seen, noise.seeds("sizes", year))
        return values

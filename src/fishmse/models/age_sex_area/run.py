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
        self.half_year = np.exp(-biology.life_history()["mortality"] / 2)
        # Makes spawners at the start of a year comparable with B0, a mean over the pulses.
        self.season = b0 / total(numbers[:, 0] * fecundity, 1)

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
        self.cpue_kind = CPUE_KINDS[sampling.cpue if sampling else "catch_rate"]
        per_f = r0 * total(state.catch_per_f[0].reshape(sets, -1), 1) / biology.steps
        self.unfished_fishable = mean(self.stock.unfished, 1)[:, : self.regions]
        parts = {
            s.CATCH_RATE: self.first_shares * (per_f[:, None] * habitat),
            s.FISHED_REGIONS: self.unfished_fishable * (self.first_shares > 0),
            s.ALL_REGIONS: self.unfished_fishable,
        }
        self.unfished_cpue = total(parts[self.cpue_kind], 1)

    @cached_property
    def sampler(self) -> CatchSampler:
        return CatchSampler(self.biology)


class Record:
    """One year. Arrays begin with (replicate, mp)."""

    def __init__(self, population: Population, rows: Array, at_age: Array) -> None:
        self._population, self._rows = population, rows
        self.caught, self.fishable = at_age.reshape(
            *at_age.shape[:3], population.settings.sexes, -1
        )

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
            s.summarise(self._rows, p.fleet, p.cpue_kind, p.pulses, p.season, p.half_year, out)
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

    def catchability(self, year: int) -> Array:
        """(replicate, 1)"""
        return np.asarray(
            (1 + self.population.biology.samples["creep"][:, None]) ** (self._start + year)
        )

    def advance(
        self, kind: Array | int, level: Array | float, catches: Array | None = None
    ) -> Record:
        population, noise, shape = self.population, self._noise, self.numbers.shape
        steps, regions = population.biology.steps, population.regions
        habits = self._habits
        if population.settings.fleet.allocation == "random":
            weights = noise.draw("allocation", "standard_exponential", steps, regions)[self.year]
            habits = habits._replace(shares=weights / total(weights, 2)[..., None])
        perturbed = population.stock.precision.any()
        year = k.Year(
            np.full(shape[:2], kind, np.int64),
            np.full(shape[:2], level, float),
            np.zeros((steps, regions)) if catches is None else np.ascontiguousarray(catches),
            *habits,
            self._recruitment[self.year],
            noise.seeds("composition", self.year) if perturbed else np.zeros(shape[0], np.uint32),
        )
        rows = np.zeros((*shape[:2], steps + 1, k.ROWS, shape[2]))
        at_age = np.zeros((2, *shape[:2], shape[3]))
        k.run_year(
            self.numbers,
            population.stock,
            population.fleet,
            year,
            rows,
            at_age,
            np.empty((2, shape[3])),
        )
        self.year += 1
        return Record(population, rows, at_age)

    def reported_catch(self, record: Record) -> Array:
        """Of the year just run, like `measures`."""
        biology = self.population.biology
        error = self._noise.factor(
            "catch", self.year - 1, biology.steps, biology.samples["catch_sd"]
        )
        return total(record.summary.by_step[s.STEP_CATCH] * error, 2)

    def measures(self, record: Record) -> dict[str, Array]:
        """All that the settings' `measures` lists."""
        population, noise, year = self.population, self._noise, self.year - 1
        settings, biology, q = population.settings, population.biology, self.catchability(year)
        (_, by_step, by_region), fleet = record.summary, settings.fleet
        cpue = by_step[s.STEP_CPUE] * (q / population.unfished_cpue[:, None])[..., None]
        rate, offshore = record.yearly(s.FLEET_F), by_step[s.STEP_OFFSHORE] + 0.5
        if fleet.random_positions:
            places = noise.draw("positions", "random", biology.steps, fleet.vessels)[year]
            offshore = offshore + (mean(places, 2) - 0.5)[:, None]
        values = {
            "f_fleet": rate,
            "f_set": rate / q,
            "shortfall": record.shortfall,
            "cpue": mean(cpue, 2),
            "regions_fished": record.yearly(s.REGIONS_FISHED),
            "distance": mean(offshore, 2),
        }
        local = by_region[s.FISHABLE] / population.unfished_fishable[:, None]
        for number, region in enumerate(settings.regions):
            share = by_region[s.SHARE, ..., number]
            values[f"u_{region}"] = q * local[..., number]
            values |= {f"share_{region}": share, f"vessels_{region}": fleet.vessels * share}
        if settings.sampling:
            seen = mean(
                cpue * noise.factor("cpue", year, biology.steps, biology.samples["cpue_sd"]), 2
            )
            seen = np.where(rate > 0, seen, np.nan)
            values |= population.sampler.sample(record.caught, seen, noise.seeds("sizes", year))
        return values

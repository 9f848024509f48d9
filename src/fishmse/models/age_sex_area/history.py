"""History from an unfished stock, under a prescribed F or a catch series, and its feasibility."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.common.streams import lognormal_factor
from fishmse.models.age_sex_area import kernel as k
from fishmse.models.age_sex_area.equilibrium import Equilibria
from fishmse.models.age_sex_area.run import Noise, Population, Run, recruitment_from
from fishmse.models.criteria import first_failures

if TYPE_CHECKING:
    from fishmse.models.age_sex_area.settings import AnyCriterion


class History:
    """`series` and `measures` begin with (set, year). Only a `measured` history samples its catch.

    `catches` are (year, step, region).
    """

    def __init__(
        self,
        population: Population,
        equilibria: Equilibria,
        nominal: Equilibria,
        catches: Array,
        measured: bool,
    ) -> None:
        self.population, self.equilibria = population, equilibria
        settings, biology = population.settings, population.biology
        noise = Noise(biology.samples["history_seed"], len(settings.years))
        drawn = [biology.samples[name] for name in settings.recruit_draws]
        shocks = np.array(drawn) if drawn else noise.shocks(settings.steps)
        recruitment, self.last_deviate = recruitment_from(shocks, biology)
        run = Run(population, population.unfished, 1, recruitment, noise, 0)
        rates = self._prescribed(nominal, noise)
        self._catches, self._catchability = catches, run.catchability
        series, measures, self.records = [], [], []
        for year, by_step in enumerate(self._catches):
            if settings.fishing:
                record = run.advance(k.RATE, rates[year][:, None])
            else:
                record = run.advance(k.CATCHES, 1.0, by_step)
            self.records.append(record)
            if measured:
                catch = record.catch
                names = ("biomass", "latest_biomass", "f", "quantities", "fishable")
                reported = (
                    run.reported_catch(record)
                    if settings.fishing
                    else np.full(catch.shape, by_step.sum())
                )
                series.append(
                    {n: getattr(record, n) for n in names}
                    | {"catch": catch, "reported_catch": reported}
                )
                measures.append(run.measures(record))
        self.series = (
            {name: _join([s[name] for s in series]) for name in series[0]} if measured else {}
        )
        self.measures = {
            name: _join([m[name] for m in measures]) for name in settings.measures() if measured
        }
        self.numbers = run.numbers[:, 0].reshape(*population.unfished.shape[:2], settings.sexes, -1)

    def recent(self) -> dict[str, Array]:
        """The means by step, without creep, of each region's rate and of the fleet's F."""
        years = range(len(self.records))[-self.population.settings.recent_years :]
        lately = [(self.records[year], self._catchability(year)) for year in years]
        return {
            "recent_rate": mean(np.array([r[k.RATE_FELT][:, 0] / q[..., None] for r, q in lately])),
            "recent_f": mean(np.array([record.fleet_f[:, 0] / q for record, q in lately])),
        }

    def capped(self) -> Array:
        """Flags the sets in which some rate has met the cap."""
        fleet, rates = self.population.fleet, _join([r[k.RATE_FELT] for r in self.records])
        limited = total(rates, 3) if fleet.summed else rates.max(axis=3)
        return np.asarray(limited.max(axis=(1, 2)) > fleet.max_f * (1 - 1e-9))

    def _prescribed(self, nominal: Equilibria, noise: Noise) -> Array:
        """(year, set)"""
        settings, start = self.population.settings, 0
        rates = np.zeros((len(settings.years), self.population.biology.sets))
        time = np.arange(1, len(rates) + 1)[:, None]
        for phase in settings.fishing:
            years = slice(start, start + phase.years if phase.years else len(rates))
            rates[years], start = phase.f, years.stop
            if phase.of:
                rates[years] *= nominal.f_msy if phase.of == "f_msy" else nominal.f_spr(0.4)
            if phase.sine:
                rates[years] *= 1.1 + np.sin(time[years] / 10)
            if phase.cv:
                rates[years] *= lognormal_factor(
                    noise.draw("fishing", "standard_normal")[years], phase.cv
                )
        return rates

    def judge(self, criteria: Sequence["AnyCriterion"]) -> Array:
        def values(criterion: "AnyCriterion", years: Array, first: int) -> Array:
            return np.stack([self._value(criterion, year, first) for year in years.tolist()], 1)

        population = self.population
        return first_failures(
            criteria, population.settings.history, population.biology.sets, values
        )

    def _value(self, criterion: "AnyCriterion", year: int, first: int) -> Array:
        settings, record, points = self.population.settings, self.records[year], self.equilibria
        if criterion.kind == "status":
            return record.biomass / points.b0[:, None]
        if criterion.kind == "msy_status":
            return record.biomass / points.b_msy[:, None]
        if criterion.kind == "catch_taken":
            wanted = self._catches[year].sum()
            return 1 - record.shortfall / (wanted or 1)
        regions = np.isin(
            settings.fisheries, getattr(criterion, "fisheries", None) or settings.fisheries
        )
        if criterion.kind == "harvest_rate":
            return np.asarray(
                -np.expm1(-total(record[k.RATE_FELT][..., regions], 2) / settings.steps)
            )
        quarter = getattr(criterion, "quarter", None)
        steps = slice(quarter - 1, quarter) if quarter and settings.steps == 4 else slice(None)
        then, now = (
            total(total(r[k.VULNERABLE][:, :, steps][..., regions], 3), 2)
            for r in (self.records[first], record)
        )
        return np.asarray(now / then)


def _join(years: list[Array]) -> Array:
    return np.concatenate(years, axis=1)

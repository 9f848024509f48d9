"""A life history's stock, run through the years of its catches."""

from functools import cached_property

import numpy as np

from fishmse.common.arrays import Array
from fishmse.compute.lanes import WIDTH, aligned
from fishmse.models.age_structured import kernel as k
from fishmse.models.age_structured.life_history.settings import LifeHistoryModel
from fishmse.models.age_structured.life_history.stock import Stock
from fishmse.models.age_structured.population import Limits, Population
from fishmse.models.age_structured.tables import Tables
from fishmse.models.base import Samples

FIRST_YEARS = 5  # with any catch: they give the fleets' shares of the fishing before history


class _Years(Population):
    """Of one area and season. A fit runs history very often, so years are packed only once."""

    def through(self, catches: Array, steady: Array, multipliers: Array) -> tuple[Array, ...]:
        """Spawners and recruits (set, year); then catch, F and vulnerable biomass by gear."""
        layout, record = self.layout, self._record
        patterns, levels = self.patterns(0 * steady, steady), aligned(2, layout.packs, WIDTH)
        by_year = np.ascontiguousarray(np.moveaxis(layout.coefficients(multipliers), 1, 0))
        outputs, catch, fleets = (np.empty((len(catches), *one.shape)) for one in record[:3])
        levels[0] = 1
        for year, (sought, multiplier) in enumerate(zip(catches, by_year, strict=True)):
            levels[1] = unknown = np.isnan(sought[0])
            patterns[:, 0] = 0 if unknown else sought[:, None]
            orders = k.Orders(patterns, levels, multiplier.reshape(-1, 1, WIDTH))
            parts = (self._plan, self._coefficients, orders, self.state, record, self._scratch)
            k.advance(*parts, layout.row)
            outputs[year], catch[year], fleets[year] = record[:3]
        stock, fished = layout.view(outputs), layout.gather(fleets.swapaxes(0, 1))[:, :, 0]
        found = (
            stock[:, k.SPAWNERS],
            stock[:, k.RECRUITS],
            layout.view(catch),
            *fished.swapaxes(0, 1),
        )
        return tuple(np.moveaxis(values[..., 0], -1, 0) for values in found)


class History:
    """Arrays begin with (set, year), and go on by gear or by age.

    `catches` are (year, quarter, region, gear). Where they are NaN, the fishing that depleted the
    stock carries on.
    """

    def __init__(
        self, settings: LifeHistoryModel, samples: Samples, catches: Array, limits: Limits
    ) -> None:
        self.stock = stock = Stock(settings, samples)
        given = catches.sum(axis=(1, 2))
        first = given[given.sum(axis=1) > 0][:FIRST_YEARS].sum(axis=0)
        self.start, steady = stock.start(first, limits.max_f)
        self.deviations = _deviations(settings, samples)
        multipliers = np.exp(self.deviations - samples["recruit_sd"][:, None] ** 2 / 2)

        one_year = stock.tables(self.start[:, None], steady[:, None], multipliers[:, :1])
        start = self.start[:, None, None]
        population = _Years(one_year.structure, start, None, 1, limits, record_fleets=True)
        population.use(one_year)
        found = population.through(given, one_year.f, multipliers)
        self.spawners, self.recruits, self.catch, self.f, self.vulnerable = found

    @cached_property
    def z(self) -> Array:
        selected = self.stock.selected[:, None]
        fished = (self.f[..., n, None] * selected[:, :, n] for n in range(self.f.shape[2]))
        return np.asarray(sum(fished, self.stock.mortality[:, None]))

    @cached_property
    def numbers(self) -> Array:
        """As the year begins. Few fits need them, so the kernel does not record them."""
        survival, numbers = np.exp(-self.z), np.empty(self.z.shape)
        numbers[:, 0], numbers[:, :, 0] = self.start, self.recruits
        for year in range(1, self.f.shape[1]):
            left = numbers[:, year - 1] * survival[:, year - 1]
            numbers[:, year, 1:] = left[:, :-1]
            numbers[:, year, -1] += left[:, -1]
        return numbers

    @cached_property
    def exposed(self) -> Array:
        """The mean numbers over the year."""
        return np.asarray(self.numbers * -np.expm1(-self.z) / self.z)

    def tables(self) -> Tables:
        f = np.pad(self.f, ((0, 0), (0, 0), (0, len(self.stock.settings.surveys))))
        return self.stock.tables(self.numbers, f, self.recruits)


def _deviations(settings: LifeHistoryModel, samples: Samples) -> Array:
    """(set, year): of log recruitment, as a stationary autoregression."""
    sd, rho = samples["recruit_sd"], samples["recruit_autocorrelation"]
    if not settings.recruit_draws:
        return np.zeros((len(sd), len(settings.years)))
    series, fresh = (
        np.array([samples[name] for name in settings.recruit_draws]),
        np.sqrt(1 - rho**2),
    )
    for year in range(1, len(series)) if rho.any() else ():
        series[year] = rho * series[year - 1] + fresh * series[year]
    return np.asarray((sd * series).T)

"""Where and when the fleet has lately fished, and the reference points of fishing on like that."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.models import steady_states
from fishmse.models.age_sex_area import kernel as k
from fishmse.models.age_sex_area.equilibrium import LOWEST_F
from fishmse.models.age_sex_area.run import Habits, Population, Record
from fishmse.models.steady_states import SPAN, Steady


class _Part(NamedTuple):
    """Some sets of a population, each under an F of its own, with no noise."""

    stock: k.Stock
    fleet: k.Fleet
    year: k.Year

    def run(self, numbers: Array, years: int) -> tuple[Array, Array, Array]:
        """The numbers after those years, and the last one's `record` and `at_age`."""
        numbers, (sets, areas, classes) = numbers[:, None].copy(), numbers.shape
        rows = np.zeros((sets, 1, self.year.season.shape[1] + 1, k.ROWS, areas))
        at_age, scratch = np.zeros((2, sets, 1, classes)), np.empty((2, classes))
        for _ in range(years):
            k.run_year(numbers, self.stock, self.fleet, self.year, rows, at_age, scratch)
        return numbers[:, 0], rows, at_age


def habits_of(population: Population, rates: Array, felt: Array, catches: Array) -> Habits:
    """From the recent means of `rates` (set, step, region) and of the F `felt` (set, step).

    `catches` (step, region) are the recent ones. Even catches make an even season of an F.
    """
    summed, usual = total(rates, 2), mean(felt, 1)[:, None]
    shares = np.where(
        summed[..., None] > 0,
        rates / np.maximum(summed, 1e-300)[..., None],
        population.first_shares[:, None],
    )
    seasonal = (catches != catches[:1]).any() & (usual > 0)
    season = np.where(seasonal, felt / np.maximum(usual, 1e-300), 1.0)
    if population.settings.fleet.allocation != "recent":
        shares = population.habits.shares
    return Habits(shares, season, summed, total(catches, 1).cumsum() / catches.sum())


def reference_points(
    population: Population, habits: Habits, level: float, usual: Array
) -> dict[str, Array]:
    """From long runs of the model itself. `usual` is the Fmsy of one area and no seasons."""
    stock, pulses = population.stock, population.pulses

    def long_run(f: Array, sets: Array, per_recruit: bool) -> Steady:
        def part(rows: Array) -> _Part:
            own, count = k.Stock(*(values[sets[rows]] for values in stock)), len(rows)
            steepness = np.ones(count) if per_recruit else own.steepness
            year = k.Year(
                np.full((count, 1), k.RATE),
                f[rows, None].copy(),
                np.zeros(habits.shares.shape[1:]),
                habits.shares[sets[rows]],
                habits.season[sets[rows]],
                habits.effort[sets[rows]],
                habits.due,
                np.tile(pulses.astype(float), (count, 1)),
                np.zeros(count, np.uint32),
            )
            quiet = own._replace(steepness=steepness, precision=np.zeros(count))
            return _Part(quiet, population.fleet, year)

        def runner(rows: Array) -> Callable[[Array], Array]:
            some = part(rows)
            return lambda numbers: some.run(numbers, SPAN)[0]

        settled = steady_states.settle(population.unfished[sets], stock.weight[sets, None], runner)
        _, rows, at_age = part(np.arange(len(sets))).run(settled, 1)
        record = Record(
            population, rows, at_age, population.scales.of(sets), np.ones((len(sets), 1))
        )
        catch, recruits = record.catch[:, 0], total(total(record[k.YOUNGEST], 3), 2)[:, 0]
        return Steady(
            record.f[:, 0], f, catch, record.biomass[:, 0], catch / np.maximum(recruits, 1e-300)
        )

    at = steady_states.by_long_runs(long_run, stock.b0)
    span = (np.full(len(usual), LOWEST_F), np.full(len(usual), population.fleet.max_f))
    return steady_states.reference_points(at, stock.b0, level, span, usual, 1e-4)[0]

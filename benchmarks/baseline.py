"""The size model written the way the original program works, and as plainly as possible.

One evaluation at a time, with the age axis, summing for every region, age and size over every
source region and size. It shares no code with the package: the benchmarks time it, and the tests
compare the package with it.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from scipy.stats import norm

AGES = 24
CATCH, EFFORT, F = range(3)


class Rates(NamedTuple):
    b0: float
    steepness: float
    weight: np.ndarray  # (size,) tonnes
    maturity: np.ndarray  # (size,)
    survival: np.ndarray  # (size,)
    growth: np.ndarray  # (from, to)
    movement: np.ndarray  # (from, to)
    selectivity: np.ndarray  # (gear, size)
    recruits: np.ndarray  # (region, size) when unfished
    main: np.ndarray  # (region, gear)


def set_up(settings, p: dict[str, float]) -> tuple[Rates, np.ndarray]:
    """The rates, and the unfished numbers (region, age, size), for the parameters `p`."""
    regions, gears, knots = settings.regions, settings.gears, settings.selectivity_knots
    edges = settings.bins.start + settings.bins.width * np.arange(settings.bins.count + 1.0)
    length = (edges[1:] + edges[:-1]) / 2
    edges[0], edges[-1] = -np.inf, np.inf
    kg = p["weight_a"] * length ** p["weight_b"]
    floor = p["weight_a"] * settings.mortality_length ** p["weight_b"]
    mortality = p["mortality"] * np.maximum(kg, floor) ** p["mortality_exponent"]
    maturity = 1 / (1 + 19 ** ((p["maturity_length"] - length) / p["maturity_width"]))

    growth = []
    for start in length:
        step = max(0, (p["growth_linf"] - start) * (1 - math.exp(-p["growth_k"] / 4)))
        sd = math.sqrt(p["growth_sd"] ** 2 + (p["growth_cv"] * step) ** 2)
        growth.append(np.diff(norm.cdf(edges, start + step, sd)))

    movement = np.zeros((len(regions), len(regions)))
    for pair in settings.movement_pairs:
        a, b = map(regions.index, pair.split("-"))
        movement[a, b] = movement[b, a] = p[f"movement[{pair}]"]
    for region, row in enumerate(movement):
        row /= max(1, row.sum())
        row[region] = 1 - row.sum()

    selectivity = []
    for gear in gears:
        values = [p[f"selectivity[{gear},{k + 1}]"] for k in range(len(knots))]
        curve = np.interp(length, knots, values, left=0)
        selectivity.append(curve / curve.max())

    shares = np.array([p[f"recruit_share[{region}]"] for region in regions])
    sizes = np.diff(norm.cdf(edges, p["recruit_length"], p["recruit_length_sd"]))
    recruits = np.outer(shares / shares.sum(), sizes)

    survival, growth = np.exp(-mortality / 4), np.array(growth)
    step = np.kron(movement, survival[:, None] * growth).T
    cohorts = [step @ recruits.ravel()]
    for _ in range(AGES - 1):
        cohorts.append(step @ cohorts[-1])
    cohorts[-1] = np.linalg.solve(np.eye(len(step)) - step, cohorts[-1])
    numbers = np.reshape(cohorts, (AGES, len(regions), -1)).transpose(1, 0, 2)
    r0 = p["b0"] / (numbers * kg / 1000 * maturity).sum()

    main = np.array([[f"{r}-{g}" in settings.main_fisheries for g in gears] for r in regions])
    curves = (kg / 1000, maturity, survival, growth, movement, np.array(selectivity))
    rates = Rates(p["b0"], p["steepness"], *curves, r0 * recruits, main * 1.0)
    return rates, np.ascontiguousarray(r0 * numbers)


@numba.njit
def quarter(numbers, rates, multiplier, control, level, pattern):
    """Advances `numbers`. Returns spawners, and vulnerable biomass and catch by fishery.

    `pattern` (region, gear) holds shares of the catch, harvest rates at effort 1, or F's pattern.
    """
    regions, ages, sizes = numbers.shape
    gears = len(rates.selectivity)

    spawners = 0.0
    for r in range(regions):
        for a in range(ages):
            for s in range(sizes):
                spawners += numbers[r, a, s] * rates.weight[s] * rates.maturity[s]
    x, h = spawners / rates.b0, rates.steepness
    strength = multiplier * 4 * h * x / ((5 * h - 1) * x + 1 - h)
    for r in range(regions):
        for s in range(sizes):
            numbers[r, ages - 1, s] += numbers[r, ages - 2, s]
            for a in range(ages - 2, 0, -1):
                numbers[r, a, s] = numbers[r, a - 1, s]
            numbers[r, 0, s] = strength * rates.recruits[r, s]

    vulnerable = np.zeros((regions, gears))
    for r in range(regions):
        for g in range(gears):
            for a in range(ages):
                for s in range(sizes):
                    vulnerable[r, g] += numbers[r, a, s] * rates.weight[s] * rates.selectivity[g, s]
    v_main, v_pattern = 0.0, 0.0
    for r in range(regions):
        for g in range(gears):
            v_main += vulnerable[r, g] * rates.main[r, g]
            v_pattern += vulnerable[r, g] * pattern[r, g]
    harvest = np.zeros((regions, gears))
    for r in range(regions):
        for g in range(gears):
            if control == CATCH:
                rate = level * pattern[r, g] / vulnerable[r, g] if vulnerable[r, g] > 0 else 0.0
            elif control == EFFORT:
                rate = level * pattern[r, g]
            else:
                rate = pattern[r, g] * (1 - math.exp(-level)) * v_main / v_pattern
            harvest[r, g] = min(1.0, rate)

    catch = np.zeros((regions, gears))
    left = np.empty((regions, ages, sizes))
    for r in range(regions):
        for s in range(sizes):
            taken, present = 0.0, 0.0
            for g in range(gears):
                taken += harvest[r, g] * rates.selectivity[g, s]
            for a in range(ages):
                present += numbers[r, a, s]
                left[r, a, s] = numbers[r, a, s] * max(0.0, 1 - taken) * rates.survival[s]
            for g in range(gears):
                share = harvest[r, g] * rates.selectivity[g, s] / max(1.0, taken)
                catch[r, g] += share * present * rates.weight[s]

    growth, movement = rates.growth, rates.movement
    for r in range(regions):
        for a in range(ages):
            for s in range(sizes):
                arrived = 0.0
                for origin in range(regions):
                    for before in range(sizes):
                        arrived += left[origin, a, before] * growth[before, s] * movement[origin, r]
                numbers[r, a, s] = arrived
    return spawners, vulnerable, catch

"""The general model: its kernel against a plain scalar version, and its loop against its kernel.

All of it is CPU time on one core, under catch limits, and the cases take turns.
"""

import json
import math
import os
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numba
import numpy as np
from closed_loop import ROUNDS, _seconds_a_unit
from table import Row

from fishmse.common.memory import keep_freed_memory
from fishmse.models.age_structured import kernel
from fishmse.models.age_structured.equilibrium import Equilibria
from fishmse.models.age_structured.population import Limits, Population
from fishmse.models.age_structured.recruitment import Curve
from fishmse.models.age_structured.structure import Fleet, Morph, Structure
from fishmse.models.age_structured.tables import Tables, schedules
from fishmse.stages.stores import MP_BLOCK, REPLICATE_BLOCK
from fishmse.study.experiment import Experiment
from fishmse.study.inputs import read_inputs
from fishmse.study.parts import closed_loop

SHARED = Path(os.environ.get("FISHMSE_SHARED", Path(__file__).parents[2] / "shared"))
SWORDFISH = SHARED / "reference" / "ss3" / "iotc_swo"
INDEX = "UJPLL_NW"
YEARS = 30
# Areas, sexes, ages, fleets, and steps in a year.
SIZES = {
    "1 area, 2 sexes, 21 ages, 2 fleets": (1, 2, 21, 2, 1),
    "4 areas, 29 quarterly ages, 21 fleets": (4, 1, 29, 21, 4),
    "4 areas, 2 sexes, 31 ages, 15 fleets": (4, 2, 31, 15, 1),
}


def stock(areas, sexes, ages, fleets, per_year):
    """A made-up stock at Bmsy, and each fleet's catch there."""
    random, age = np.random.default_rng(1), np.arange(ages) / ages
    structure = Structure(
        ages,
        tuple(Fleet(str(n), n % areas) for n in range(fleets)),
        tuple(map(Morph, range(sexes))),
        areas,
        (1 / per_year,),
        per_year,
    )
    weight = 100 * (1.05 - np.exp(-3 * age)) ** 3
    selectivity = 1 / (1 + np.exp(30 * (random.uniform(0.1, 0.3, (fleets, 1, 1)) - age)))
    tables = Tables(
        structure=structure,
        years=per_year,
        mortality=np.array(5 * per_year / ages),
        weight=weight,
        fecundity=weight * (age > 0.2),
        **schedules(selectivity, weight),
        f=random.uniform(0.5, 1.5, fleets),
        movement=0.9 * np.eye(areas) + 0.1 / areas if areas > 1 else None,
        numbers=np.zeros((1,) * 5),
        curve=Curve("constant", 1000.0, 1.0),
        recruits=np.zeros((1, 1)),
        shares=np.array(1 / areas / sexes),
    )
    b0 = Equilibria(tables).unfished.spawners[0]
    steady = Equilibria(tables := replace(tables, curve=Curve("beverton_holt", 1000.0, b0, 0.8)))
    best = steady.msy()
    numbers, f = steady.numbers(best.multiple), tables.f * best.multiple
    fish = numbers[:, :, :, [fleet.area for fleet in structure.fleets]]
    catch = f * (fish * tables.retained_weight).sum(axis=(-2, -1))
    return replace(tables, numbers=numbers), catch * best.catch / catch.sum()


@numba.njit(error_model="numpy")
def plain_step(numbers, f, wanted, multiplier, m, dead, kept, area, fecundity, movement, curve):
    """One evaluation's step. F is the catch over what a unit of F took, until that settles."""
    areas, sexes, ages = numbers.shape
    x = (numbers * fecundity).sum() / curve[1]
    recruits = curve[0] * 4 * curve[2] * x / (1 - curve[2] + (5 * curve[2] - 1) * x)
    numbers[:, :, 0] = recruits * multiplier / areas / sexes
    survival, met = np.empty(numbers.shape), np.empty(numbers.shape)
    for _ in range(200):
        z = m.copy()
        for fleet in range(len(f)):
            for sex in range(sexes):
                for age in range(ages):
                    z[area[fleet], sex, age] += f[fleet] * dead[fleet, sex, age]
        for cell in np.ndindex(numbers.shape):
            survival[cell] = math.exp(-z[cell])
            met[cell] = numbers[cell] * (1 - survival[cell]) / z[cell]
        miss = 0.0
        for fleet in range(len(f)):
            per_f = 0.0
            for sex in range(sexes):
                for age in range(ages):
                    per_f += kept[fleet, sex, age] * met[area[fleet], sex, age]
            better = min(wanted[fleet] / per_f, 3.0)
            miss, f[fleet] = max(miss, abs(f[fleet] / better - 1)), better
        if miss < 1e-5:
            break
    left = numbers * survival
    numbers[:] = 0
    for cell in np.ndindex(numbers.shape):
        for to in range(areas):
            numbers[to, cell[1], min(cell[2] + 1, ages - 1)] += left[cell] * movement[cell[0], to]


@numba.njit
def plain_run(numbers, wanted, multipliers, parts):
    f = np.full(len(wanted), 0.05)
    for multiplier in multipliers:
        plain_step(numbers, f, wanted, multiplier, *parts)
    return numbers


def _cases(size, mps):
    """The two versions, on limits from a fifth of MSY to most of it, and with varying recruits."""
    (tables, catch), levels = stock(*size), np.linspace(0.2, 0.8, mps)
    s, start = tables.structure, tables.numbers[:, 0, 0]
    multipliers = np.random.default_rng(2).lognormal(-0.08, 0.4, (YEARS, 1, s.per_year))
    parts = (
        tables.mortality[0, 0, 0] / s.per_year,
        *(np.array(one[0, 0, 0]) for one in (tables.dead, tables.retained_weight)),
        np.array([fleet.area for fleet in s.fleets]),
        np.array(tables.fecundity[0, 0]) * (np.arange(s.ages) > 0),
        0.9 * np.eye(s.areas) + 0.1 / s.areas,
        np.array(tables.curve.values[:3]),
    )
    ends = {}

    def plain():
        for level in levels[::-16]:
            last = plain_run(start[0].copy(), level * catch[0, 0, 0], multipliers.ravel(), parts)
            ends.setdefault("plain", last)
        return len(levels[::-16]) * multipliers.size

    def lanes():
        population = Population(s, start, None, mps, Limits())
        population.use(tables)
        patterns = population.patterns(catch)
        for year in multipliers:
            population.advance(patterns, [levels], year)
        ends["lanes"] = population.numbers[0, -1]
        return mps * multipliers.size

    plain(), lanes()
    np.testing.assert_allclose(ends["lanes"], ends["plain"], 1e-3)
    return {"plain": [plain] * 3, "lanes": [lanes] * 3}


def kernels(options):
    keep_freed_memory()
    for name, size in SIZES.items():
        seconds = _seconds_a_unit(_cases(size, 16 if options.tiny else 4 * MP_BLOCK), ROUNDS)
        detail = f"{seconds['lanes'] * 1e6:.2f} µs a step"
        measure = f"General model's kernel against scalar numba: {name}"
        yield Row.at_least(measure, seconds["plain"] / seconds["lanes"], 12, "{:.1f}×", detail)


def loop(options):
    """An index rule, which sees all the real indices, decides every year."""
    measure = f"Closed loop of Indian Ocean swordfish with {MP_BLOCK} MPs, over its kernel's time"
    if not SWORDFISH.is_dir():
        yield Row(measure, "not measured: set FISHMSE_SHARED", "at most 1.50×")
        return
    keep_freed_memory()
    years, replicates = (2, 2) if options.tiny else (YEARS, REPLICATE_BLOCK)
    study = {
        "model": {"class": "age_structured", "assessment": str(SWORDFISH)},
        "years": years,
        "procedures": {"same": {"class": "constant_effort"}},
    }
    (path := options.scratch / "swordfish.yaml").write_text(json.dumps(study))
    rule = {"class": "SBT1", "index": INDEX, "frequency": 1}
    rule["k1"] = np.linspace(0.5, 2.5, MP_BLOCK).tolist()
    experiment = Experiment.load(path, overrides={"procedures": {"rule": rule}})
    scenario, (entry,) = experiment.scenarios[0], experiment.entries
    closed = closed_loop(scenario.study, read_inputs(scenario.study, scenario.files))
    block = closed.model.replicates({}, np.arange(replicates), closed.streams)
    advance, inside, times = kernel.advance, [], []

    def timed(*arguments):
        began = time.process_time()
        advance(*arguments)
        inside.append(time.process_time() - began)

    with mock.patch.object(kernel, "advance", timed):
        for _ in range(1 + ROUNDS):
            inside.clear()
            began = time.process_time()
            closed.evaluate(block, entry.procedure, entry.mps())
            times.append((time.process_time() - began, sum(inside)))
    whole, alone = np.median(times[1:], axis=0)
    detail = f"{whole / MP_BLOCK / replicates / years * 1e6:.2f} µs a year"
    yield Row.at_most(measure, whole / alone, 1.5, "{:.2f}×", detail)

"""The lanes, against the plain steps."""

from dataclasses import replace

import numpy as np
import pytest
from age_structured_support import STRUCTURES, made_up
from numpy.testing import assert_allclose, assert_array_equal

from fishmse.models.age_structured.dynamics import replay
from fishmse.models.age_structured.indices import vulnerable
from fishmse.models.age_structured.population import Gauge, Limits, Population
from fishmse.models.age_structured.recruitment import FORMS
from fishmse.models.age_structured.tables import Index

EXACT = Limits(tolerance=1e-12)


def in_lanes(tables, catches, f, levels, multipliers, limits=EXACT, gauges=()):
    """The years of one stock, with an MP for each of the levels of its catches and F."""
    s = tables.structure
    stock = replace(tables, recruits=tables.recruits[None])
    start = stock.numbers[:, 0, 0], tables.earlier_recruits[None]
    population = Population(s, *start, len(levels), limits, record_fleets=True, record_cells=True)
    for first in range(0, tables.years, s.per_year):
        years = slice(first, first + s.per_year)
        population.use(stock.between(first, years.stop), gauges, len(gauges))
        patterns = population.patterns(catches[None, years], f[None, years])
        yield population.advance(patterns, [levels, levels], multipliers[None, years])


@pytest.mark.parametrize("by_catch", [False, True])
@pytest.mark.parametrize("name", STRUCTURES)
def test_lanes_match_the_plain_steps(name, by_catch):
    tables = made_up(name, years=4)
    s, multipliers = tables.structure, np.linspace(0.6, 1.4, tables.years)
    history = replay(replace(tables, f=tables.f * 2), multipliers=multipliers)
    catches = history.catch() * by_catch
    f = np.where(catches > 0, 0, history.f)
    weights = tables.retained_weight[:1, 0, 0]
    gauges = [Gauge(n, 0, s.fleets[0].area, time, weights) for n, time in enumerate([0.22, np.nan])]
    for n, year in enumerate(in_lanes(tables, catches, f, [1.0], multipliers, gauges=gauges)):
        own = slice(n * s.per_year, (n + 1) * s.per_year)
        dead, kept = (history.catch(kind)[own] for kind in ("dead_weight", "retained_weight"))
        assert_allclose(year.spawners[:, 0, 0], history.spawners[own], 1e-9)
        assert_allclose(year.catch[:, 0, 0], kept.sum((0, 1))[s.fishing], 1e-9)
        assert_allclose(year.discards, (dead - kept).sum(), 1e-9)
        assert_allclose(year.annual_f, history.annual_f[own].sum(), 1e-9)
        assert_allclose(
            year.f[..., 0, 0], history.f[own][..., s.fishing].reshape(-1, len(s.fishing)), 1e-9
        )
        assert_allclose(year.numbers[0, 0], history.numbers[own], 1e-9)
        assert_allclose(year.exposed[0, 0], history.exposed[own], 1e-9)
        when = np.full(2, own.start), np.zeros(2, int), np.array([0.22, np.nan])
        index = Index("cpue", 0, "weight", *when, np.ones(2), schedule=weights)
        per_f = [1, 1 if s.pope else s.durations[0]]
        assert_allclose(year.readings[:, 0, 0] * per_f, vulnerable(history, index), 1e-9)
    assert_allclose(year.population.numbers[0, 0], history.after, 1e-9)


@pytest.mark.slow  # many MPs need a second form of the kernel to be compiled
@pytest.mark.parametrize("name", ["plain", "spread", "pope"])
def test_any_catch_is_taken_to_the_tolerance_or_meets_a_cap(name):
    tables = made_up(name, years=1)
    s, limits, levels = tables.structure, Limits(), np.geomspace(0.01, 100, 40)
    catches, ones = replay(tables).catch(), np.ones(1)
    year = next(in_lanes(tables, catches, 0 * catches, levels, ones, limits))
    short = 0
    for mp, level in enumerate(levels):
        f = np.zeros(tables.f.shape)
        f[0][:, s.fishing] = year.f[..., 0, mp]
        taken = replay(replace(tables, f=f), multipliers=ones).catch()
        assert_allclose(year.catch[:, 0, mp], taken.sum((0, 1))[s.fishing], 2 * limits.tolerance)
        assert_allclose(limits.allowed(tables, f), f, 1e-12)
        capped = limits.allowed(tables, f * 1.001) < f * 1.0001
        assert (capped | (taken >= catches * level * (1 - 2 * limits.tolerance))).all()
        assert (year.catch[:, 0, mp] <= level * catches.sum((0, 1))[s.fishing] * (1 + 1e-14)).all()
        short += capped[catches > 0].any()
    assert 5 < short < 20


@pytest.mark.parametrize("form", FORMS)
def test_lanes_have_every_recruitment_curve(form):
    tables, ones = made_up("plain", years=4, form=form, h=0.8, c=0.7), np.ones(4)
    *_, year = in_lanes(tables, 0 * tables.f, tables.f, [5.0], ones)
    wanted = replay(replace(tables, f=5 * tables.f), multipliers=ones).recruits[-1]
    assert_allclose(year.recruits, wanted, 1e-9)


@pytest.mark.slow
def test_a_lane_does_not_depend_on_the_others():
    tables, levels = made_up("spread", years=3), np.geomspace(0.1, 30, 20)
    catches, ones = replay(tables).catch(), np.ones(3)
    *_, together = in_lanes(tables, catches, 0 * catches, levels, ones, Limits())
    for mp in (0, 12, 19):
        *_, alone = in_lanes(tables, catches, 0 * catches, levels[[mp]], ones, Limits())
        assert_array_equal(alone.population.numbers[0, 0], together.population.numbers[0, mp])

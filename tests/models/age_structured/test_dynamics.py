"""The NumPy steps and equilibria, against the twin and against long runs."""

from dataclasses import replace

import numpy as np
import pytest
from age_structured_support import STRUCTURES, made_up, twin
from numpy.testing import assert_allclose, assert_array_equal

from fishmse.models.age_structured.dynamics import replay
from fishmse.models.age_structured.equilibrium import Equilibria
from fishmse.models.age_structured.indices import vulnerable
from fishmse.models.age_structured.recruitment import Curve
from fishmse.models.age_structured.tables import SCHEDULES, Index, Tables


@pytest.mark.parametrize("name", STRUCTURES)
def test_a_replay_matches_the_twin(name):
    tables = made_up(name, years=4)
    for multipliers in (None, np.linspace(0.5, 1.5, tables.years)):
        history = replay(tables, multipliers=multipliers)
        spawners, catches, numbers = twin(tables, multipliers)
        assert_allclose(history.spawners, spawners, 1e-12)
        assert_allclose(history.after, numbers, 1e-12)
        for schedule in SCHEDULES:
            assert_allclose(history.catch(schedule), catches[schedule], 1e-12)
    assert_allclose(history.multipliers, multipliers, 1e-12)


@pytest.mark.parametrize("name", STRUCTURES)
def test_catches_give_back_the_f_that_took_them(name):
    tables = made_up(name, years=3)
    tables = replace(tables, f=tables.f * (3 if tables.structure.pope else 8))
    history = replay(tables)
    units = [
        "dead_weight"
        if fleet.kind == "bycatch"
        else "retained" + "_weight" * (fleet.unit == "weight")
        for fleet in tables.structure.fleets
    ]
    catches = np.stack([history.catch(unit)[..., n] for n, unit in enumerate(units)], -1)
    solved = replay(
        replace(tables, f=tables.f * 0), catches=catches, multipliers=history.multipliers
    )
    assert_allclose(solved.f, tables.f, 1e-8)


@pytest.mark.parametrize("name", STRUCTURES)
def test_a_long_run_settles_at_the_equilibrium(name):
    tables = made_up(name, years=1)
    count, seasonal = tables.years, np.linspace(1, 1.4, tables.years)
    equilibria = Equilibria(tables, multipliers=seasonal)
    best = equilibria.msy()
    long = tables.averaged(np.arange(90 * count)[:, None] % count)
    history = replay(replace(long, f=long.f * best.multiple), multipliers=np.tile(seasonal, 90))
    assert_allclose(history.spawners[-count:].mean(), best.spawners, 1e-6)
    assert_allclose(history.catch()[-count:].sum(), best.catch, 1e-6)
    assert_allclose(history.annual_f[-count:].sum(), best.f, 1e-6)
    assert (equilibria.at(best.multiple * np.array([0.9999, 1.0001])).catch < best.catch).all()
    assert not equilibria.on_bound(best)
    assert_allclose(equilibria.where_spawners(best.spawners).multiple, best.multiple, 1e-9)


@pytest.mark.parametrize("form", ["beverton_holt", "flat_beverton_holt", "ricker_power"])
def test_steepness_is_the_share_of_r0_at_a_fifth_of_b0(form):
    assert_allclose(Curve(form, 7.0, 50.0, 0.6, 1.4)([10, 50], 1), [4.2, 7])


@pytest.mark.parametrize(
    ("form", "h", "c", "shares"),
    [
        ("flat_beverton_holt", 0.6, 0, [0.6, 1]),
        ("constant", 1, 0, [1, 1]),
        ("ricker", 1.25 * np.log(5 * 0.6), 0, [0.6, 2 / 3**1.25]),
        ("hockey_stick", 0.4, 0.1, [0.55, 1]),
        ("survival", 1, 1, [0.2 * 10**0.8, 0.2]),
        ("shepherd", 0.6, 1, [0.6, 1.2 / 1.1]),  # which is Beverton and Holt's
        ("shepherd", 1, 2, [5, 0.5]),  # the steepest: 1 / x
    ],
)
def test_curves_at_a_fifth_of_b0_and_at_twice_it(form, h, c, shares):
    assert_allclose(Curve(form, 5.0, 50.0, h, c)([10, 100], 1) / 5, shares)


def test_alpha_and_beta_make_the_same_curve_at_any_anchor():
    spawners = np.array([1.0, 30, 900])
    for b0 in (10, 1000):
        curve = Curve.from_alpha_beta(3, 0.02, b0)
        assert_allclose(curve(spawners, 1), 3 * spawners / (1 + 0.02 * spawners))


def test_a_batch_gives_each_stock_its_own_results():
    tables, scale = made_up("spread", years=1), np.array([0.8, 1, 1.3])
    batch = replace(tables, mortality=tables.mortality * scale.reshape(3, 1, 1, 1, 1, 1))
    last = replace(tables, mortality=tables.mortality * 1.3)
    assert_array_equal(replay(batch).after[2], replay(last).after)
    assert Equilibria(batch).msy().catch[2] == Equilibria(last).msy().catch


def test_an_index_sees_the_fish_that_are_there_at_its_time():
    tables = made_up("spread", years=2)
    history, times = replay(tables), np.array([0.05, 0.3, np.nan])
    index = Index("cpue", 0, "weight", np.ones(3, int), np.ones(3, int), times, np.ones(3))
    fish = history.numbers[1, 1, 1] * tables.retained_weight[1, 1, 0]
    early, late = (fish * np.exp(-history.z[1, 1, 1] * time) for time in times[:2])
    expected = [
        early.sum() - early[:2, 0].sum(),
        late.sum(),
        history.catch()[1, 1, 0] / tables.f[1, 1, 0],
    ]
    assert_allclose(vulnerable(history, index), expected)


def test_tables_are_saved_whole_and_without_repeats():
    index = Index("cpue", 0, "weight", *np.zeros((3, 1), int), np.ones(1))
    tables = replace(made_up("spread", steady=True), indices=(index,))
    arrays = tables.to_arrays()
    read = Tables.from_arrays(arrays)
    assert len(arrays["dead"]) == 1
    assert (read.structure, read.curve) == (tables.structure, tables.curve)
    assert read.indices[0].name == "cpue"
    assert_array_equal(replay(read).after, replay(tables).after)

"""Each procedure against cases worked by hand, and the loop's handling of advice."""

import numpy as np
import pytest
from support import Rig

from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import Procedure
from fishmse.procedures.management import Manager
from fishmse.study.entries import parse_entry
from fishmse.study.procedure_registry import built_in


def seen(
    catch=(100.0,), indices=None, previous=np.nan, history=None, reference=slice(0, 2), **true
):
    data = Data()
    data.catch = np.reshape(catch, (-1, 1, 1)).astype(float)
    data.last_catch = data.catch[-1]
    data.indices = {
        name: np.reshape(v, (-1, 1, 1)).astype(float) for name, v in (indices or {}).items()
    }
    data.history_years, data.reference = history or len(catch), reference
    data.previous, data.memory, data.steps_per_year = np.full((1, 1), float(previous)), {}, 4
    data.estimate = lambda quantity, precision: np.full((1, 1), float(true[quantity]))
    return data


def advice(kind, data, **parameters):
    manager = Manager(built_in()[kind], parameters, (1, 1), 1)
    manager.advice = data.previous
    assert not manager.decide(data).any()
    return manager.advice.item()


@pytest.mark.parametrize(
    ("status", "f"), [(0.9, 0.25), (0.4, 0.25), (0.225, 0.125), (0.05, 0), (0.01, 0)]
)
def test_brule(status, f):
    assert advice("brule", seen(status=status)) == pytest.approx(f)


def test_brule_relative_to_msy():
    rule = {"basis": "msy", "f": 0.9, "threshold": 0.8, "limit": 0.4}
    assert advice("brule", seen(b_over_bmsy=0.5, f_msy=0.4), **rule) == pytest.approx(0.09)


@pytest.mark.parametrize(("status", "f"), [(0.3, 0.25), (0.29, 0)])
def test_brule_with_equal_ends_is_a_step(status, f):
    assert advice("brule", seen(status=status), threshold=0.3, limit=0.3) == f


@pytest.mark.parametrize(
    ("f", "previous", "effort"),
    [
        (0.28, np.nan, 1),
        (0.21, 2, 2),
        (0.3125, 2, 1.6),
        (0.195, 0.78, 1),
        (0.9, 1.3, 1),
        (0, 2, 2.6),
    ],
)
def test_frange(f, previous, effort):
    assert advice("frange", seen(f=f, previous=previous)) == pytest.approx(effort)


# The combined index is 1, 4, (none), 0.5, so the scalar is sqrt(100/1 × 1600/4) = 200, and the
# smoothed index 1, 2.5, 2.5, 1.5.
SERIES = {
    "catch": [100, 1600, 300, 400],
    "indices": {"a": [1, 2, np.nan, 0.25], "b": [np.nan, 8, np.nan, 1]},
}


@pytest.mark.parametrize(
    ("parameters", "previous", "tac"),
    [
        ({}, np.nan, 0.9 * 200 * 1.5),
        ({"responsiveness": 1}, np.nan, 0.9 * 200 * 0.6 * 0.5),
        ({"max_catch": 250}, np.nan, 250),
        ({"max_change": 0.25}, np.nan, 400 / 1.25),
        ({"max_change": 0.25}, 100, 125),
        ({"max_change": 0.25}, 0, 270),
        ({"max_change": 0.25, "limit": 1.6, "threshold": 2}, 100, 0),
    ],
)
def test_irate(parameters, previous, tac):
    assert advice("irate", seen(**SERIES, previous=previous), **parameters) == pytest.approx(tac)


@pytest.mark.parametrize(
    ("parameters", "previous", "tac"),
    [
        ({}, np.nan, 101.25),  # the check value: a mean catch of 500 and a smoothed index of 0.45
        ({"max_catch": 90}, np.nan, 90),
        ({"max_change": 0.4}, 200, 120),
        ({"responsiveness": 1}, np.nan, 0),
    ],
)
def test_mpb_irate(parameters, previous, tac):
    # Over its reference mean of 20 the index is 2, 1.5, (none), 0.5, 0.275, 0.2, smoothed to
    # 2, 1.75, 1.75, 1.125, 0.7, 0.45.
    indices = {"a": [40, 30, np.nan, 10, 5.5, 4], "b": [1, 2, 3, 4, 5, 6]}
    data = seen([9, 200, 400, 900, 7, 7], indices, previous, reference=slice(1, 4))
    assert advice("iRate", data, index="a", **parameters) == pytest.approx(tac)


def test_the_two_irates_agree_where_their_means_do():
    series = {"catch": [300, 300, 1, 1], "indices": {"a": [1, 1, 0.3, 0.5], "b": [1, 1, 0.4, 0.6]}}
    assert 0 < advice("iRate", seen(**series)) == pytest.approx(advice("irate", seen(**series)))


def test_irate_smooths_every_year_between_decisions():
    first = seen(**SERIES)
    advice("irate", first)
    indices = {"a": [*SERIES["indices"]["a"], 1, 0.09], "b": [*SERIES["indices"]["b"], 0.25, 1]}
    later = seen([*SERIES["catch"], 1, 1], indices, history=4)
    later.memory = first.memory
    assert advice("irate", later) == pytest.approx(0.9 * 200 * 0.9 * 0.65)  # 1.5, 1, 0.65


@pytest.mark.parametrize(
    ("biomass", "previous", "tac"),
    [
        (1e6, np.nan, 4e5),
        (5e5, 1.2e5, 1e5),
        (5e5, np.nan, 297_500),
        (3e6, 8e5, 9e5),
        (1e5, 5e5, 3.5e5),
    ],
)
def test_mald2016(biomass, previous, tac):
    data = seen(biomass=biomass, b0=2e6, u_level=0.1, previous=previous)
    assert advice("mald2016", data) == pytest.approx(tac)


@pytest.mark.parametrize(
    ("biomass", "rate", "previous", "tac"),
    [
        (1_000_000, 0.5, np.nan, 500_000),
        (800_000, 0.5, np.nan, 400_000),
        (500_000, 0.5, np.nan, 125_000),
        (500_000, 0.5, 500_000, 350_000),
        (1_600_000, 0.5, 500_000, 650_000),
        (2_000_000, 0.6, 800_000, 900_000),
        (200_000, 0.5, 500_000, 0),
        (500_000, 0.5, 0, 125_000),
        (790_000, 0.6, np.nan, 466_100),
    ],
)
def test_resolution_16_02(biomass, rate, previous, tac):
    data = seen(biomass=biomass, b0=2e6, exploitation_level=rate, previous=previous)
    assert advice("resolution_16_02", data) == pytest.approx(tac)


def test_constant_procedures():
    assert advice("constant_catch", seen(), catch=5) == 5
    assert advice("constant_catch", seen(catch=[1, 2, 3], history=2)) == 2
    assert advice("constant_effort", seen()) == advice("last_catch", seen()) == 1
    assert advice("constant_f", seen(), f=0.3) == 0.3
    assert advice("constant_f", seen(f_msy=0.4), f=0.5, basis="msy") == 0.2


@pytest.mark.slow
def test_the_adopted_rule_holds_a_stock_at_its_target():
    rig = Rig(years=300, model__priors__recruit_sd=0, model__priors__b0=6e6)
    run = rig.run("resolution_16_02", precision=0, max_catch=1e9, frequency=1, max_change=0.1)
    # Not exactly: a catch limit is split by fixed shares, and the target assumes recent rates.
    np.testing.assert_allclose(run["status"][-50:].mean(axis=0), 0.4, atol=0.03)


@pytest.fixture(scope="module")
def rig():
    return Rig(years=9, model__priors__b0=2e7)


def run_own(rig, advise, **common):
    mp = {"frequency": 1, "delay": 0, "implementation_error": 0.0} | common
    status, _, catch, control, failed, *_ = rig.loop.evaluate(
        rig.block, Procedure(advise, Control.CATCH), [mp], float
    )
    return status[..., 0], catch[..., 0], control[..., 0], failed[..., 0]


def test_advice_is_delayed_and_held(rig):
    status, catch, control, _ = run_own(rig, lambda data: data.year * 10.0, frequency=3, delay=2)
    wanted = [np.nan] * 2 + [20130] * 3 + [20160] * 3 + [20190]
    np.testing.assert_array_equal(control[:, 0], wanted)
    np.testing.assert_allclose(catch[2:, 0], wanted[2:])
    np.testing.assert_array_equal(status[:2], rig.run("constant_effort")["status"][:2, :, 0])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0])
def test_unusable_advice_fails_that_decision_alone(rig, bad):
    def advise(data):
        return np.array([[bad if data.year == 2015 else data.year], [data.year], [bad]])

    _, catch, control, failed = run_own(rig, advise)
    np.testing.assert_array_equal(
        control[:4, :2].T, [[2013, 2014, 2014, 2016], [2013, 2014, 2015, 2016]]
    )
    np.testing.assert_array_equal(failed.sum(axis=0), [1, 0, 9])
    np.testing.assert_array_equal(control[:, 2], rig.block["history_catch"][2, -1])
    np.testing.assert_allclose(catch[:, 2], control[:, 2])


def test_a_procedure_sees_only_the_past_and_cannot_alter_it(rig):
    def advise(data):
        assert len(data.catch) == data.year - 1950 and not data.indices
        assert not data.catch.flags.writeable
        return data.catch[-1] / 2

    np.testing.assert_allclose(run_own(rig, advise)[1][:3, 0], [175_000, 87_500, 43_750], rtol=1e-5)


def test_grid_order_and_labels_do_not_depend_on_key_order():
    one = parse_entry("r", {"class": "brule", "limit": [0.1, 0], "f": [1, 0.25], "precision": 0})
    two = parse_entry(
        "r", {"precision": 0.0, "f": [1.0, 0.25], "limit": [0.1, 0], "class": "brule"}
    )
    assert one == two
    assert one.labels() == [
        "r(f=1, limit=0.1)",
        "r(f=1, limit=0)",
        "r(f=0.25, limit=0.1)",
        "r(f=0.25, limit=0)",
    ]
    assert [(mp["f"], mp["limit"]) for mp in one.mps(1, 3)] == [(1, 0), (0.25, 0.1)]


def test_mixed_frequencies_and_options_equal_separate_runs(rig):
    together = rig.run("irate", max_change=[None, 0.1], frequency=[1, 3])["catch"]
    for mp, (change, frequency) in enumerate([(None, 1), (None, 3), (0.1, 1), (0.1, 3)]):
        alone = rig.run("irate", max_change=change, frequency=frequency)["catch"]
        np.testing.assert_array_equal(together[..., mp], alone[..., 0])

"""openMSE's observation model and metrics, against their definitions."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import Rig, generic_rig

from fishmse.common.errors import InputError
from fishmse.decisions.reference_yield import reference_yield
from fishmse.models.base import Control
from fishmse.models.real_index import RealIndex
from fishmse.models.settings import Group
from fishmse.observation.indices import IndexSeries
from fishmse.observation.observer import Observer
from fishmse.observation.real_indices import RealSeries
from fishmse.observation.settings import Index
from fishmse.study.parts import catalogue_of
from fishmse.tables.tidy import Series

INDEX = {
    "i": {"fisheries": ["all-fleet"], "follows": "total", "first_year": 4, "mean": "arithmetic"}
}
NEEDS = ["indices", "depletion", "abundance", "life_history", "lengths"]


def observer(rig):
    return Observer(rig.study.observation, rig.model, {}, rig.block, rig.streams, NEEDS, 1)


def mean_and_cv(values):
    return [values.mean(), values.std()]


def test_without_errors_procedures_see_the_truth_at_the_right_time():
    rig = generic_rig(observation={"indices": INDEX, "errors": {"index_error": 0}})
    seen, past = (
        observer(rig),
        rig.model.past(rig.block, [Group(["all-fleet"], "total"), Group(["all-fleet"])]),
    )
    data, total = seen.data(), past.abundance[0]
    np.testing.assert_allclose(data.catch[..., 0], past.catch)
    np.testing.assert_allclose(data.index()[3:, :, 0], total[3:] / total[3:].mean(axis=0))
    assert np.isnan(data.index()[:3]).all()
    np.testing.assert_allclose(data.depletion[:, 0], past.biomass[-1] / rig.block["b0"])
    np.testing.assert_allclose(data.abundance[:, 0], past.abundance[1, -1] * np.exp(-0.05))
    assert data.stock["fmsy_over_m"][0] == pytest.approx(2.83, rel=0.01) and data.stock["l50"][
        0
    ] == pytest.approx(0.95 * 300 * (1 - np.exp(-1.4)), rel=0.02)

    future = rig.model.project(rig.block, 1, Control.F, seen.groups)
    first, second = (future.advance(np.full((3, 1), 0.5), np.ones((3, 1), bool)) for _ in range(2))
    seen.observe(first)
    np.testing.assert_allclose(seen.data().depletion, second.biomass / rig.block["b0"][:, None])
    np.testing.assert_allclose(seen.data(lag=1).depletion, first.biomass / rig.block["b0"][:, None])


def test_generic_obs_has_the_published_spreads():
    settings = {
        "replicates": 1500,
        "model__sampling": None,
        "model__priors": {"steepness": 0.7, "recruit_sd": 0},
        "years": 1,
    }
    true = observer(
        generic_rig(
            **settings | {"replicates": 1},
            observation={"indices": INDEX, "errors": {"index_error": 0}},
        )
    ).data()
    data = observer(
        generic_rig(**settings, observation={"indices": INDEX, "errors": {"preset": "generic_obs"}})
    ).data()

    def expected(bias, low, high):
        return pytest.approx(
            [1, np.sqrt((1 + bias**2) * (1 + (high**3 - low**3) / 3 / (high - low)) - 1)],
            abs=0.1 * (bias + high),
        )

    assert mean_and_cv(data.catch / true.catch) == expected(0.1, 0.1, 0.3)
    assert mean_and_cv(data.depletion / true.depletion) == expected(0.5, 0.05, 0.1)
    assert mean_and_cv(data.abundance / true.abundance) == expected(0.2, 0.2, 0.5)
    for name, cv in {
        "mortality": 0.2,
        "k": 0.1,
        "linf": 0.05,
        "lfs": 0.05,
        "fmsy_over_m": 0.2,
    }.items():
        assert mean_and_cv(data.stock[name] / true.stock[name]) == pytest.approx(
            [1, cv], abs=cv / 10
        ), name
    assert mean_and_cv(data.stock["t0"]) == pytest.approx([-0.5, 0.1], abs=0.01)
    assert mean_and_cv(data.stock["steepness"]) == pytest.approx(
        [0.7, 0.8 * 0.2 * 0.375], abs=0.005
    )
    assert (data.stock["l50"] <= 0.95 * data.stock["l95"]).all() and (
        data.stock["l95"] <= 0.95 * data.stock["linf"]
    ).all()
    assert data.length_sample_size.min() > 0 and data.length_sample_size.max() <= 200


def test_beta_is_log_uniform_and_bmsy_is_never_seen_above_nine_tenths():
    errors = {"index_error": 0, "beta": [0.5, 2], "life_history_bias": {"bmsy_over_b0": 3}}
    rig = generic_rig(
        replicates=300, model__sampling=None, observation={"indices": INDEX, "errors": errors}
    )
    data, total = (
        observer(rig).data(),
        rig.model.past(rig.block, [Group(["all-fleet"], "total")]).abundance[0],
    )
    beta = np.log(data.index()[-1, :, 0] / data.index()[3, :, 0]) / np.log(total[-1] / total[3])
    assert stats.kstest(beta, stats.loguniform(0.5, 2).cdf).pvalue > 0.01
    assert 0.7 < data.stock["bmsy_over_b0"].max() <= 0.9


def test_mean_length_matches_fish_drawn_one_by_one():
    errors = {"length_effective": 100_000, "length_sample": 1000, "length_bin": 20}
    rig = generic_rig(
        "short_lived",
        1,
        observation={"errors": errors},
        model__priors__recruit_sd=0,
        model__selectivity="length",
        model__priors__capture_length=200,
    )
    data, rng = observer(rig).data(), np.random.default_rng(2)
    fishable, lengths = rig.model.past(rig.block, []).fishable[-1, 0, 0], []
    for age, fish in enumerate(rng.multinomial(100_000, fishable / fishable.sum()), start=1):
        ages = age + rng.integers(12, size=8 * fish) / 12
        drawn = 300 * (1 - np.exp(-0.6 * (ages + 0.5))) + (
            5.4 * np.sqrt(ages) + 6.5
        ) * stats.truncnorm.rvs(-2, 2, size=len(ages), random_state=rng)
        lengths.append(drawn[drawn > 200][:fish])
    binned = np.concatenate(lengths) // 20 * 20 + 10
    upper = binned[binned >= stats.mode(binned).mode]
    assert data.mean_length[-1].item() == pytest.approx(upper.mean(), abs=0.3)
    assert data.length_sample_size[-1].item() == pytest.approx(len(upper) / 100, rel=0.02)


def test_a_real_index_can_go_on_with_the_errors_of_its_past():
    rng, residuals = np.random.default_rng(3), np.sin(np.arange(40) / 2) / 4
    observed = Series(np.arange(40), np.full(40, -1), 7 * np.exp(residuals), np.ones(40))
    settings = Index(fisheries=["x"], sd=0, beta=1, continuation="residuals", units="as_given")
    series = IndexSeries(
        settings, np.ones((40, 4000)), observed, rng.normal(size=(100, 4000)), slice(0, 40)
    )
    centred = residuals - residuals.mean()
    logs = (
        np.log([series.observe(step, np.ones((4000, 1)))[:, 0] / 7 for step in range(60)])
        - residuals.mean()
    )
    rho = centred[1:] @ centred[:-1] / (centred @ centred)
    assert logs[0].mean() == pytest.approx(rho * centred[-1], abs=0.005)
    assert [logs[-1].std(), np.corrcoef(logs[-2:])[0, 1]] == pytest.approx(
        [centred.std(ddof=1), rho], abs=0.01
    )


@pytest.mark.parametrize(
    "make",
    [lambda: generic_rig(years=12, model__priors__creep=0.1), lambda: Rig(replicates=2, years=8)],
)
def test_the_reference_yield_against_scipy(make):
    rig = make()
    found = reference_yield(rig.model, rig.block, rig.study.years)
    first = {name: values[:1] for name, values in rig.block.items()}

    def loss(log_f):
        future = rig.model.project(first, 1, Control.F, [], ideal=True)
        rate = np.full((1, 1), np.exp(log_f) / rig.model.steps_per_year)
        return -np.mean(
            [future.advance(rate, rate > 0).catch.item() for _ in range(rig.study.years)][-5:]
        )

    start = min(np.linspace(np.log(0.001), np.log(10), 25), key=loss)
    best = optimize.minimize_scalar(loss, bounds=(start - 0.4, min(start + 0.4, np.log(10))))
    assert found[0] == pytest.approx(-best.fun, rel=1e-4)


def test_both_sets_of_statistics_by_hand():
    rig = generic_rig(
        replicates=1,
        years=4,
        model__regions=["a", "b"],
        statistics={"sets": ["openmse", "indicator_rules"], "regions": ["b"]},
    )
    given = {
        "status": [0.5, 0.3, 0.2, 0.02],
        "f": [0.1, 0.2, 0.3, 0.1],
        "f_set": [0.1, 0.11, 0.1, 0.1],
        "catch": [100, 50, 60, 60],
        "cpue": [1, 2, 3, 6],
        "u_b": [4, 3, 2, 1],
        "at_floor": [0, 0, 0, 1],
    }
    annual = rig.run("constant_effort") | {
        n: np.array(v, float)[:, None, None] for n, v in given.items()
    }
    points = {
        "b0": 1000,
        "b_msy": 300,
        "f_msy": 0.2,
        "msy": 50,
        "reference_yield": 45,
        "history_catch": [50],
    }
    found = catalogue_of(rig.study).compute(
        annual, rig.block | {n: np.array([v], float) for n, v in points.items()}
    )
    expected = {
        **{
            "P10": 0.75,
            "P50": 0.75,
            "P100": 0.25,
            "P20": 0.5,
            "P40": 0.25,
            "PNOF": 0.5,
            "AAVY": 0,
            "AAVE": 1,
            "Yield": 1.5,
        },
        **{
            "final_status": 0.02,
            "final_b_bmsy": 0.02 / 0.3,
            "mean_c_cmsy": 1.35,
            "min_c_cmsy": 1,
            "final_c_cmsy": 1.2,
        },
        **{
            "below_20": 0.25,
            "below_30": 0.5,
            "below_40": 0.75,
            "below_bmsy": 0.5,
            "mean_change": 0.7 / 4,
            "on_floor": 0.25,
        },
        **{
            "mean_f_set": 0.1025,
            "mean_cpue": 3,
            "p10_cpue": 1.3,
            "min_cpue": 1,
            "mean_u_b": 2.5,
            "min_u_b": 1,
        },
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)


def test_too_short_an_index_is_not_continued_without_error():
    index = {"i": {"fisheries": ["all-fleet"], "continuation": "residuals"}}
    with pytest.raises(InputError, match=r"needs 3 years of i .* only 1"):
        generic_rig(
            tables={"i.csv": "year,value\n3,1\n"}, data__indices="i.csv", observation__indices=index
        )


def test_one_year_is_neither_steady_nor_unsteady():
    rig = generic_rig(statistics={"sets": ["openmse"], "windows": {"one": [2, 2]}})
    block = rig.block | {"reference_yield": np.ones(3)}
    found = catalogue_of(rig.study).compute(rig.run("constant_effort"), block)
    assert np.isnan([found["AAVY_one"], found["AAVE_one"]]).all() and (found["AAVE"] == 1).all()


def test_years_at_the_floor_are_recorded():
    rig = generic_rig(
        ["long_lived", "HHH"],
        years=20,
        model__fishing=[{"f": 0.6}],
        statistics__sets=["indicator_rules"],
    )
    ran = rig.run("ramp_f", floor=0.005, floor_basis="absolute")
    np.testing.assert_array_equal(ran["at_floor"], ran["control"] == 0.005)
    assert 0 < ran["at_floor"].mean() < 1


def test_a_bias_owes_nothing_to_the_first_years_error():
    errors = {"catch_bias": 0.3, "catch_error": 0.3}
    rig = generic_rig(replicates=600, years=1, observation={"indices": INDEX, "errors": errors})
    logs = np.log(observer(rig).data().catch[..., 0] / rig.model.past(rig.block, []).catch)
    assert logs.var(axis=1) == pytest.approx(np.full(len(logs), 2 * np.log(1.09)), rel=0.25)


def test_an_assessment_with_a_lag_sees_the_stock_of_that_year():
    rig = generic_rig()
    seen = Observer(rig.study.observation, rig.model, {}, rig.block, rig.streams, ["assessment"], 1)
    future = rig.model.project(rig.block, 1, Control.F, seen.groups)
    for f in (0.1, 0.2, 0.3):
        seen.observe(future.advance(np.full((3, 1), f), np.ones((3, 1), bool)))
    found = [seen.data(lag).estimate("f", 0)[0, 0] for lag in range(3)]
    assert found == pytest.approx([0.3, 0.2, 0.1])


def test_residuals_fade_over_the_years_since_the_last_one():
    residuals = np.array([-0.4, -0.3, -0.1, 0.1, 0.3, 0.4])
    real = Series(np.arange(6), np.full(6, -1), np.exp(residuals), np.full(6, 0.1))
    settings = Index(fisheries=["a"], continuation="residuals", beta=1, sd=0.1, units="as_given")
    series = IndexSeries(settings, np.ones((8, 1)), real, np.zeros((10, 1)), slice(0, 6))
    rho = (residuals[1:] @ residuals[:-1]) / (residuals @ residuals)
    found = [np.log(series.observe(step, np.ones((1, 1))))[0, 0] for step in range(2)]
    assert found == pytest.approx([0.4 * rho**3, 0.4 * rho**4])


def assessments_index(later=None, **settings):
    """It has no error of its own to come, and an autocorrelation of a half."""
    index = RealIndex(np.zeros((3, 1)), np.ones(1), np.full(1, 0.5), np.ones(1, bool))
    given = Index(fisheries=["a"], units="as_given", **settings)
    series = RealSeries(given, np.ones((4, 1)), index, slice(0, 4), 4, later)
    return [series.observe(step, np.ones((1, 1)))[0, 0] for step in range(3)]


def test_an_assessments_index_creeps_from_the_first_year():
    assert assessments_index(creep=0.1) == pytest.approx([1.1, 1.21, 1.331])


def test_an_assessments_index_follows_on_from_a_real_value():
    assert assessments_index(np.array([16.0])) == pytest.approx([16, 4, 2])

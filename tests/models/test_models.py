"""The operating models, against the plain baseline and against what must hold in theory."""

import baseline
import numpy as np
import pytest
from scipy import optimize
from support import Rig, age_rig

import fishmse
from fishmse.conditioning.draws import draw
from fishmse.models.quarterly import recruitment

ORIGINAL = {"model__recruitment_join": "restart", "model__future__recent_rates": "geometric"}
QUIET = {"model__priors__recruit_sd": 0}
both = pytest.mark.parametrize("make", [Rig, age_rig], ids=["size", "age"])


@pytest.fixture(scope="module")
def rig():
    """With the original's conventions, which the plain model has."""
    return Rig(years=5, **ORIGINAL)


def plain_history(rig, replicate):
    p = {name: values[replicate] for name, values in rig.model.samples(rig.block).items()}
    rates, numbers = baseline.set_up(rig.study.model, p)
    for year, catches in zip(rig.study.model.years, rig.inputs.catches, strict=True):
        multiplier = np.exp(p.get(f"recruit_deviations[{year}]", 0.0))
        for catch in catches:
            baseline.quarter(numbers, rates, multiplier, baseline.CATCH, 1.0, catch)
    return rates, numbers


@pytest.mark.parametrize("replicate", range(3))
def test_size_model_matches_the_plain_one_on_random_draws(rig, replicate):
    rates, start = plain_history(rig, replicate)
    scale = start.sum(axis=1).max()
    np.testing.assert_allclose(
        rig.block["numbers"][replicate], start.sum(axis=1), 1e-7, 1e-9 * scale
    )
    given = rig.study.model.future.catch_shares
    shares = np.reshape([given.get(f, 0) for f in rig.study.model.fisheries], (4, 4)) / 0.999 / 4
    recent = rig.block["recent_rate"][replicate, 0]
    # The larger levels make rates reach their cap, and gears compete for whole classes.
    for kind, name, control, pattern, levels in [
        ("constant_catch", "catch", baseline.CATCH, shares, [3e5, 3e7]),
        ("constant_effort", "effort", baseline.EFFORT, recent, [0.7, 30.0]),
        ("constant_f", "f", baseline.F, recent, [0.2, 3.0]),
    ]:
        ours = rig.run(kind, **{name: levels})
        for mp, level in enumerate(levels):
            numbers, multipliers = start.copy(), rig.block["recruitment"][replicate]
            quarters = [
                baseline.quarter(numbers, rates, m, control, level, pattern) for m in multipliers
            ]
            spawners, vulnerable, catch = (np.array(part) for part in zip(*quarters, strict=True))
            rate = catch.sum(axis=(1, 2)) / (vulnerable * rates.main).sum(axis=(1, 2))
            plain = {
                "status": spawners.reshape(5, 4).mean(axis=1) / rates.b0,
                "f": -np.log(1 - np.minimum(0.99, rate)).reshape(5, 4).mean(axis=1),
                "catch": catch.reshape(5, -1).sum(axis=1),
                "catch_GN": catch[:, :, 2].reshape(5, -1).sum(axis=1),
            }
            for measure, values in plain.items():
                np.testing.assert_allclose(
                    ours[measure][:, replicate, mp], values, 1e-6, err_msg=measure
                )


def test_numbers_at_age_match_the_plain_model(rig):
    samples = {name: values[:1] for name, values in rig.samples.items()}
    ours, plain = rig.model.numbers_at_age(rig.model.history(samples)), plain_history(rig, 0)[1]
    np.testing.assert_allclose(ours, plain, rtol=1e-6, atol=1e-9 * plain.max())


def test_zero_catch_equals_the_unfished_run():
    rig = Rig(**QUIET, model__priors__recruit_deviations=0, years=150)
    rig.model.catches = np.zeros_like(rig.model.catches)
    np.testing.assert_allclose(rig.model.history(rig.samples).status(), 1, rtol=1e-10)
    closed = [rig.run(f"constant_{name}", **{name: 0}) for name in ("catch", "effort", "f")]
    for run in closed:
        np.testing.assert_array_equal(run["status"], closed[0]["status"])
        assert not run["catch"].any() and not run["f"].any()
    np.testing.assert_allclose(closed[0]["status"][-1], 1, rtol=1e-8)


@both
def test_a_feasible_limit_is_caught_exactly(make):
    run = make(model__priors__b0=2e7).run("constant_catch", catch=123_456)
    np.testing.assert_allclose(run["catch"], 123_456, rtol=1e-13)
    np.testing.assert_allclose(run["catch_PL"], 123_456 * 0.222 / 0.999, rtol=1e-13)


def test_last_catches_are_repeated_by_fishery():
    rig = Rig(model__priors__b0=2e7)
    np.testing.assert_allclose(
        rig.run("last_catch")["catch_OT"], rig.inputs.catches[-1, ..., 3].sum()
    )


@both
@pytest.mark.parametrize("pattern", ["recent", "main"])
def test_fishing_at_fmsy_settles_at_msy(make, pattern):
    rig = make(
        replicates=8, **QUIET, years=300, model__priors__b0=8e6, model__future__f_pattern=pattern
    )
    run = rig.run("constant_f", f=[0.95, 1, 1.05], basis="msy")
    inside = ~rig.block["msy_on_bound"]
    assert inside.sum() >= 3
    block = {name: values[inside] for name, values in rig.block.items()}
    status, f, catch = (run[name][-1, inside] for name in ("status", "f", "catch"))
    np.testing.assert_allclose(f[:, 1], block["f_msy"], rtol=1e-9)
    np.testing.assert_allclose(status[:, 1] * block["b0"], block["b_msy"], rtol=1e-5)
    np.testing.assert_allclose(catch[:, 1], block["msy"], rtol=1e-5)
    assert (catch.argmax(axis=1) == 1).all()


def test_yield_curve_and_level_match_a_long_plain_run(rig):
    p = {name: values[0] for name, values in rig.model.samples(rig.block).items()}
    rates, numbers = baseline.set_up(rig.study.model, p)

    def settle(rate):
        for _ in range(300):
            spawners, _, catch = baseline.quarter(
                numbers, rates, 1.0, baseline.F, -np.log(1 - rate), rig.block["recent_rate"][0, 0]
            )
        return spawners / rates.b0, catch.sum()

    assert settle(rig.block["u_level"][0])[0] == pytest.approx(0.4, rel=1e-6)
    status, catch = settle(rig.block["curve_rate"][0, 6])
    h = rates.steepness
    recruits = rates.recruits.sum() * 4 * h * status / ((5 * h - 1) * status + 1 - h)
    assert rig.block["curve_status"][0, 6] == pytest.approx(status, rel=1e-6)
    assert rig.block["curve_catch"][0, 6] == pytest.approx(4 * catch, rel=1e-6)
    assert rig.block["curve_yield_per_recruit"][0, 6] == pytest.approx(
        1000 * catch / recruits, rel=1e-6
    )


@both
def test_an_unproductive_stock_has_its_peak_found(make):
    unproductive = {"steepness": 0.22, "b0": 1e8, "movement": 0, "recruit_sd": 0}
    overrides = {f"model.priors.{name}": value for name, value in unproductive.items()}
    alike = {"model.future.f_pattern": "main", "model.reference_points.min_rate": 1e-4}
    rig = make(**overrides | alike | {"model.priors.selectivity": [0, 0, 1, 1, 1, 1, 1]})
    assert not rig.block["msy_on_bound"].any()
    assert (rig.block["msy"] >= rig.block["curve_catch"].max(axis=1)).all()
    # With steepness near 0.2 the yield curve tends to a parabola, which peaks at half of B0.
    np.testing.assert_allclose(rig.block["b_msy"] / rig.block["b0"], 0.49, atol=0.03)


def test_an_optimum_on_its_bound_is_flagged():
    only_old = [0, 0, 0, 0, 0, 1, 1]
    rig = Rig(
        model__priors__selectivity=only_old,
        model__priors__steepness=1,
        model__future__f_pattern="main",
    )
    assert rig.block["msy_on_bound"].all() and rig.block["level_on_bound"].all()
    np.testing.assert_allclose(rig.block["u_msy"], 0.99)


@both
def test_a_limit_far_beyond_the_stock_takes_no_more_than_is_there(make):
    rig = make(years=60)
    run = rig.run("constant_catch", catch=[1e9, 1e300])
    assert all(
        np.isfinite(run[name]).all() and (run[name] >= 0).all() for name in ("status", "f", "catch")
    )
    future = rig.model.project(rig.block, 1, fishmse.models.base.Control.CATCH, [], keep=True)
    future.advance(np.full((3, 1), 1e9), np.full((3, 1), True))
    record = future.batch.record
    assert (record.catch <= record.vulnerable).all() and (future.batch.numbers >= 0).all()
    assert record.catch.sum() < 0.9 * record.vulnerable.sum()  # gears shared the same fish


@both
def test_an_evaluation_does_not_depend_on_its_batch(make):
    """Shared and separate coefficients, spare lanes and overfishing neighbours change no bit."""
    rig, alone = make(replicates=5, years=10), make(replicates=1, years=10)
    one = alone.run("irate", multiplier=0.9, implementation_error=0.2)
    for others in ([50], [50, *np.arange(1, 20) / 7]):
        many = rig.run(
            "irate", multiplier=[*map(float, others), 0.9], implementation_error=[0, 0.2]
        )
        for name, values in one.items():
            np.testing.assert_array_equal(many[name][:, :1, -1:], values, err_msg=name)


@pytest.mark.parametrize("draws", ["yearly", "quarterly"])
def test_recruitment_has_its_mean_spread_and_autocorrelation(draws):
    settings = Rig(
        replicates=1,
        model__recruitment_draws=draws,
        model__deviation_years=None,
        model__priors__recruit_deviations=0,
    ).study.model
    samples = {
        "b0": np.ones(40_000),
        "recruit_sd": np.full(40_000, 0.6),
        "recruit_autocorrelation": np.full(40_000, 0.8),
    }
    normals = np.random.default_rng(1).normal(size=(40_000, 8))
    logs = np.log(recruitment.in_future(settings, samples, normals))
    logs = logs[:, :: 4 if draws == "yearly" else 1]
    np.testing.assert_allclose(np.exp(logs).mean(axis=0), 1, atol=0.01)  # in every draw
    np.testing.assert_allclose(logs.std(axis=0), 0.6, atol=0.007)
    np.testing.assert_allclose(np.diag(np.corrcoef(logs.T), 1), 0.8, atol=0.007)


@pytest.mark.parametrize(
    ("join", "expected"),
    [("continuous", np.exp(-0.8)), ("restart", 1)],
    ids=["goes on", "restarts"],
)
def test_recruitment_goes_on_from_the_last_deviation(join, expected):
    priors = {"recruit_deviations": -1, "recruit_autocorrelation": 0.8, "recruit_sd": 0}
    given = {f"model.priors.{name}": value for name, value in priors.items()}
    rig = Rig(replicates=1, years=1, model__recruitment_join=join, **given)
    assert rig.block["recruitment"][0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("prior", [{"normal": [0, 0.6]}, {"uniform": [-1, 1]}])
def test_history_and_the_future_have_the_same_mean_recruitment(prior):
    given = {"recruit_deviations": prior, "recruit_sd": 0.6, "recruit_autocorrelation": 0.8}
    rig = Rig(replicates=1, **{f"model.priors.{name}": value for name, value in given.items()})
    settings, numbers = rig.study.model, np.arange(20_000)
    samples = draw(settings, rig.inputs, rig.streams, numbers)
    samples |= {name: np.full(len(numbers), given[name]) for name in list(given)[1:]}
    assert recruitment.in_history(settings, samples)[:, -100:].mean() == pytest.approx(1, abs=0.005)
    if "normal" in prior:  # and so has the future's spread
        normals = np.random.default_rng(1).normal(size=(len(numbers), 1))
        first = recruitment.in_future(settings, samples, normals)[:, 0]
        assert (first.mean(), np.log(first).std()) == pytest.approx((1, 0.6), abs=0.015)


def test_msy_is_sought_beyond_the_rate_that_empties_a_class():
    rig = Rig(replicates=24, **QUIET, years=60)
    capped = rig.block["f_msy_set"] > 1.01 * rig.block["f_msy"]
    assert (capped & ~rig.block["msy_on_bound"]).any()
    catch = rig.run("constant_f", f=[0.3, 0.5, 0.7, 1, 1.4, 2, 3, 4.6])["catch"][-1]
    assert (catch.max(axis=1) <= rig.block["msy"] * (1 + 1e-5)).all()
    at_msy = rig.run("constant_f", f=1, basis="msy")
    np.testing.assert_allclose(at_msy["catch"][-1, capped, 0], rig.block["msy"][capped], 1e-5)
    np.testing.assert_allclose(at_msy["f"][-1, capped, 0], rig.block["f_msy"][capped], 1e-5)


@pytest.mark.parametrize("name", ["growth_linf", "growth_switch_rate", "growth_cv"])
def test_sets_that_share_their_growth_have_the_biology_that_each_has_alone(name):
    rig = age_rig(years=1)
    samples = rig.model.samples(rig.block)
    unlike = samples | {name: samples[name] * [1, 1, 1.1]}
    shared, separate = (vars(rig.model.biology(given)) for given in (samples, unlike))
    alone = vars(rig.model.biology({key: values[2:] for key, values in unlike.items()}))
    assert (separate["key"][2] != shared["key"][2]).any()
    for field, values in separate.items():
        np.testing.assert_array_equal(values[:2], shared[field][:2], err_msg=field)
        np.testing.assert_array_equal(values[2:], alone[field], err_msg=field)


@pytest.mark.parametrize("unfished", ["published", "equilibrium"])
def test_known_recruits_change_nothing_that_a_projection_reads(unfished):
    rig = age_rig(years=1, model__unfished=unfished)
    samples = rig.model.samples(rig.block)
    full, brief = (vars(rig.model.biology(samples, r0)) for r0 in (None, rig.block["r0"]))
    for field in full.keys() - {"unfished"}:
        np.testing.assert_array_equal(brief[field], full[field], err_msg=field)


def test_a_regime_scales_only_its_years(rig):
    poor = Rig(
        years=5, model__future__recruitment=[{"years": [2014, 2015], "multiplier": 0.5}], **ORIGINAL
    )
    ratio = poor.block["recruitment"] / rig.block["recruitment"]
    np.testing.assert_array_equal(ratio[0], np.repeat([1, 0.5, 0.5, 1, 1], 4))


def test_one_replicate_can_be_inspected():
    stock = fishmse.inspect_replicate("example", 3)
    np.testing.assert_allclose(stock.numbers_at_age.sum("age"), stock.numbers, rtol=1e-6, atol=1)
    share = stock.parameters.sel(parameter="spawning[2]").item()
    np.testing.assert_allclose((stock.spawning_biomass / stock.spawners).sel(quarter=2), share)
    # Until fishing bites, mean length follows von Bertalanffy's curve from the recruits' 20 cm.
    k, linf = (stock.parameters.sel(parameter=f"growth_{name}").item() for name in ("k", "linf"))
    age = optimize.brentq(
        lambda t: linf - (linf - 20) * np.exp(-k * t) - stock.length_at_age[3].item(), 0, 9
    )
    assert age == pytest.approx(1, abs=0.1)

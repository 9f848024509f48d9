"""What must hold in every registered model, at its default settings."""

import functools

import numpy as np
import pytest
import xarray as xr
from law_support import B0, every_model, settings_of, stock

from fishmse.loop import interim_years
from fishmse.models.base import Control
from fishmse.models.criteria import CatchTaken

LONG = 100  # years, in which the examples settle
STEADY = 0.04 * B0


@functools.cache
def settled(example):
    return stock(example, np.full(LONG, STEADY), seed=1, years=LONG)


def last_year(rig):
    return rig.model.past(rig.block, [], slice(-1, None))


@every_model
@pytest.mark.parametrize("carry_on", ["effort", "limit", "catches", "f", "delay"])
def test_the_status_quo_repeats_each_fishery_season_by_season(example, carry_on):
    """Were a catch taken in another season or place, that fishery's biomass would change."""
    rig = settled(example)
    past = last_year(rig)
    ran = {
        "effort": lambda: rig.run("constant_effort"),
        "limit": lambda: rig.run("constant_catch"),
        "catches": lambda: rig.run("last_catch"),
        "f": lambda: rig.run("constant_f", f=past.f[0, 0].item()),
        "delay": lambda: rig.run("constant_catch", catch=0, delay=3),
    }[carry_on]()
    np.testing.assert_allclose(past.catch, STEADY, rtol=1e-6)
    expected = {"status": past.biomass[0, 0] / rig.block["b0"][0], "f": past.f[0, 0]}
    for gear, tonnes in zip(rig.model.gears, rig.inputs.catches[-1].sum(axis=(0, 1)), strict=True):
        expected[f"catch_{gear}"] = tonnes
    expected |= {name: 1 for name in ran if name.startswith("abundance_")}
    for name, value in expected.items():
        np.testing.assert_allclose(ran[name][:3, 0, 0], value, rtol=1e-5, err_msg=name)
    assert not ran["uncaught"].any()


@every_model
def test_no_fishing_settles_at_b0(example):
    ran = settled(example).run("constant_catch", catch=0)
    # Where B0 is the mean of two spawning seasons, the curvature of recruitment costs 8e-5 of it.
    np.testing.assert_allclose(ran["status"][-1], 1, rtol=1e-4)


@every_model
@pytest.mark.parametrize("seasonal", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_fmsy_gives_msy_and_bmsy(example, seasonal):
    even = functools.partial(
        stock, example, np.full(15, STEADY), seed=2, seasonal=False, years=LONG
    )
    rig = settled(example) if seasonal else even()
    ran, block = rig.run("constant_f", f=[0.9, 1, 1.1], basis="msy"), rig.block
    status, f, catch = (ran[name][-1] for name in ("status", "f", "catch"))
    np.testing.assert_allclose(f[:, 1], block["f_msy"], rtol=1e-4)
    np.testing.assert_allclose(catch[:, 1], block["msy"], rtol=1e-4)
    np.testing.assert_allclose(status[:, 1] * block["b0"], block["b_msy"], rtol=1e-4)
    assert (catch.max(axis=1) <= block["msy"] * (1 + 1e-4))[~block["msy_on_bound"]].all()


@every_model
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]
)
def test_a_limit_is_never_exceeded(example, seed):
    random = np.random.default_rng(seed)
    rig = stock(
        example,
        random.uniform(0, 2 * STEADY, 8),
        seed=seed,
        seasonal=bool(seed),
        priors={"recruit_sd": 0.8},
        years=8,
        model__future__overcatch=1.2,
    )
    future, shape = rig.model.project(rig.block, 6, Control.CATCH, []), (2, 6)
    for _ in range(8):
        limit = B0 * 10 ** random.uniform(-3, 0.5, shape) * (random.random(shape) > 0.1)
        year = future.advance(limit, np.full(shape, True))
        assert (year.landed <= 1.2 * limit * (1 + 1e-6)).all()

    # Through the loop, the same errors and transfers bear on a limit that can be taken.
    ran = rig.run(
        "constant_catch", catch=[1, B0], implementation_error=0.3, transfers=[[-0.1, 0.1]]
    )
    sought = ran["catch"][..., 0]
    assert (ran["catch"][..., 1] <= B0 * sought * (1 + 1e-6)).all() and sought.std() > 0.1
    left = np.maximum(np.minimum(sought, 1) - ran["catch"][..., 1] / B0, 0)
    np.testing.assert_allclose(ran["uncaught"], np.stack([0 * left, left], 2), atol=1e-6)
    assert left.max() > 0.3


@pytest.mark.slow
@every_model
def test_catches_that_were_not_taken_are_reported_and_can_be_rejected(example):
    catches = np.full(8, STEADY)
    priors = {"b0": {"lognormal": [B0 / 4, B0 / 2]}}
    rig = stock(example, catches, seasonal=False, replicates=12, priors=priors)
    taken = rig.block["history_catch"] / catches
    short = (taken < 0.999).any(axis=1)
    assert 0 < short.sum() < 12 and taken.max() < 1 + 1e-6
    seen = {
        "history_catch": (("replicate", "year"), rig.block["history_catch"]),
        "reported_catch": ("year", rig.model.reported_catch),
    }
    settings = rig.study.model
    assert f"in {short.sum()} of 12 replicates" in " ".join(settings.concerns(xr.Dataset(seen)))
    assert not list(settings.concerns(xr.Dataset(seen).isel(replicate=~short)))
    assert CatchTaken in settings.criteria
    verdict = rig.model.judge([CatchTaken(kind="catch_taken", min=0.999)], rig.samples)
    assert (verdict > 0).tolist() == short.tolist()


@pytest.mark.slow
@every_model
def test_rescaling_all_tonnages_rescales_the_catches_alone(example):
    settings = settings_of(example)
    in_tonnes = {n: p.fixed for n, p in settings.priors if p and settings.domain(n).tonnes}
    runs = []
    for scale in (1, 1024):
        priors = {name: scale * value for name, value in in_tonnes.items()} | {"recruit_sd": 0.5}
        rig = stock(example, scale * np.linspace(0, 2 * STEADY, 8), seasonal=False, priors=priors)
        ran = [rig.run("constant_effort"), rig.run("constant_f", f=1, basis="msy")]
        ran.append(rig.run("constant_catch", catch=scale * 3 * STEADY))
        names = [name for name in ran[0] if name.startswith(("catch", "abundance"))]
        runs.append(
            [
                one[n] / scale ** n.startswith("catch")
                for one in ran
                for n in [*names, "status", "f"]
            ]
        )
    np.testing.assert_allclose(runs[0], runs[1], rtol=1e-6)


@pytest.mark.slow
@every_model
def test_recruitment_keeps_its_distribution_where_history_meets_the_future(example):
    priors = {"recruit_sd": 0.6, "recruit_autocorrelation": 0.9}
    cheap = {"model__sampling": None} if getattr(settings_of(example), "sampling", None) else {}
    rig = stock(example, np.ones(12), seasonal=False, replicates=100, priors=priors, **cheap)
    logs = np.log(rig.block["recruitment"])
    # Each bound is three and a half standard errors. A series that starts again has an sd of 0.26.
    for step in (0, -1):
        assert logs[:, step].mean() == pytest.approx(-0.18, abs=0.21)
        assert logs[:, step].std() == pytest.approx(0.6, abs=0.15)
    status = last_year(rig).latest_biomass[0] / rig.block["b0"]
    if status.std() > 0.01:  # history's recruitment varies, and the future must go on from it
        assert np.corrcoef(np.log(status), logs[:, 0])[0, 1] > 0.35


@pytest.mark.slow
@every_model
def test_given_catches_are_the_same_as_more_history(example):
    """Whatever the procedure's control, and whatever overcatch and error bear on its own advice."""
    catches = np.linspace(0.5, 1.5, 10) * STEADY
    whole = stock(example, catches)
    interim = {"first_decision": 12, "catches": {"11": STEADY}}
    rig = stock(example, catches, history=8, interim=interim, model__future__overcatch=2)
    found = interim_years(rig.loop.model, rig.block, rig.loop.given)
    np.testing.assert_allclose(found["interim_catch"], [[*catches[8:], STEADY]] * 2, rtol=1e-6)
    status = whole.block["history_biomass"] / whole.block["b0"][:, None]
    np.testing.assert_allclose(found["interim_status"][:, :2], status[:, 8:], rtol=1e-6)
    closed = [
        rig.run(f"constant_{name}", **{name: 0}, implementation_error=0.3)["status"]
        for name in ("catch", "effort", "f")
    ]
    assert len(closed[0]) == 5
    np.testing.assert_allclose(closed[1:], [closed[0]] * 2, rtol=1e-9)
    assert np.abs(closed[0][0, :, 0] - found["interim_status"][:, -1]).max() < 0.05

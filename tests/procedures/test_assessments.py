"""The assessments against plain NumPy, published fits and known stocks, and the rules that read them."""

import runpy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from library_support import advise, make_data, value
from scipy.optimize import minimize, minimize_scalar
from support import ROOT, SHARED, Rig, age_rig

import fishmse
from fishmse.procedures.assessments import delay_difference, deviations_kernel, production
from fishmse.study.experiment import Experiment

pytestmark = pytest.mark.slow

plain = SimpleNamespace(**runpy.run_path(ROOT / "benchmarks" / "plain_models.py"))
STOCK = {name: value(x) for name, x in plain.STOCK.items()}
SOUND = {"index_weight": 1, "min_sigma": 0.05}
MODELS = {"SP": {}, "DD": {}, "DDSS": SOUND, "SSS": {}, "MPB": {}}
BENCHMARKS = SHARED / "data" / "production-benchmarks"


def seen(catch, index, **more):
    return make_data(catch, {"index": index}, **{"stock": STOCK, "working": {}} | more)


def working(kind, data, **parameters):
    tac = advise(kind, data, **parameters).item()
    return {label: np.asarray(x).item() for label, x in data.working.items()} | {"TAC": tac}


def by_scipy(objective, start):
    with np.errstate(all="ignore"):
        options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 5000}
        return minimize(objective, start, method="Nelder-Mead", options=options)


def exact_stock(r=0.4, k=1000, p=1, first=1):
    """Catches, and the biomass in each year and the next, with no error."""
    biomass, harvest = [first * k], np.interp(range(30), [0, 15, 22, 29], [0.02, 0.35, 0.05, 0.2])
    for u in harvest:
        biomass.append(biomass[-1] * (1 - u + r / p * (1 - (biomass[-1] / k) ** p)))
    biomass = np.array(biomass)
    return harvest * biomass[:-1], (biomass[1:] + biomass[:-1]) / 70, biomass[-1]


@pytest.mark.parametrize("seed", range(3))
def test_fits_end_where_scipy_does(seed):
    catch, index = plain.fishery(seed, 35)
    found = working("DD", seen(catch, index))
    x = by_scipy(*plain.by_effort(catch, index, plain.STOCK)).x
    wanted = 1 / (1 + np.exp(-x[0])), np.exp(x[1])
    assert (found["Harvest rate at MSY"], found["MSY (t)"]) == pytest.approx(wanted, rel=1e-3)

    index[:5], index[20], catch[3] = np.nan, 0, 0
    found = working("SP", seen(catch, index))
    with np.errstate(all="ignore"):
        wanted = np.exp(by_scipy(*plain.schaefer(catch, index)).x)
    assert (found["Fmsy"], found["K (t)"]) == pytest.approx(wanted, rel=1e-3)

    other = plain.fishery(seed + 10, 35, noise=0.3)[1] * 40
    found = working("MPB", make_data(catch, {"a": index, "b": other}, working={}))
    wanted = np.exp(by_scipy(*plain.pella_tomlinson(catch, [index, other])).x)
    assert (found["r"], found["K (t)"]) == pytest.approx(wanted, rel=1e-3)

    found = working("SSS", seen(catch, index), assumed_depletion=0.55)
    wanted = np.exp(by_scipy(*plain.catch_only(catch, plain.STOCK, 0.55)).x[0])
    assert found["Unfished total biomass (t)"] == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(
    ("weight", "floor", "l50"), [(1.0, 0.05, 70), (1.0, 0.3, 20), (30.0, 0.02, 100), (5.0, 0.1, 70)]
)
def test_the_deviations_are_at_a_minimum_of_the_plain_objective(weight, floor, l50):
    catch, index = plain.fishery(1, 30, noise=0.3)
    index[:8] = np.nan
    life = [x.item() for x in delay_difference.biology(STOCK | {"l50": value(l50)}, 0)]
    kernels = deviations_kernel
    model = kernels.Model(*life, 0.6, 0.4, weight, floor)
    paths, *rest = kernels.scratch(model, 30)
    *_, reached, succeeded = kernels.fit(model, catch, np.log(index), paths, *rest, True)
    path = next(p for p in paths if p[kernels.OBJECTIVE, kernels.SUMMARY] == reached)
    x = np.r_[path[kernels.LOG_R0, kernels.SUMMARY], path[:-1, kernels.DEVIATION]]
    objective, _ = plain.with_deviations(catch, index, plain.STOCK | {"l50": l50}, weight, floor)
    assert succeeded and objective(x) == pytest.approx(reached, abs=1e-7)
    assert minimize(objective, x, method="L-BFGS-B", options={"maxiter": 20}).fun > reached - 1e-4


def test_sss_gives_way_when_the_catches_forbid_its_depletion():
    catch = np.r_[np.full(10, 100.0), np.full(60, 0.01)]
    found = working("SSS", seen(catch, catch))
    objective, b0 = plain.catch_only(catch, plain.STOCK)[0], found["Unfished total biomass (t)"]
    assert found["Total biomass in the last year over unfished"] > 0.4
    assert objective(np.log([b0])) <= min(objective([x]) for x in np.linspace(0, 9, 60)) + 1e-6


def test_a_stock_that_came_near_collapse_is_fitted():
    """A change in the seventh digit of K moves its lowest biomass by 6%."""
    catch = np.interp(range(100), [0, 10, 20, 70, 75, 99], [100, 2000, 700, 500, 5, 5])

    def biomass(k):
        b = [k]
        for c in catch:
            b.append(max(b[-1] + 0.25 * b[-1] * (1 - b[-1] / k) - c, 1e-9))
        return np.array(b)

    low, high = 1e3, 1e5
    for _ in range(60):
        k = (low + high) / 2
        low, high = (low, k) if biomass(k)[75] > 0.02 * k else (k, high)
    index = np.where(np.arange(100) < 60, np.nan, biomass(k)[:-1])
    found = working("MPB", seen(catch, index), index_timing=0, r=0.1)
    assert (found["r"], found["K (t)"]) == pytest.approx((0.25, k), rel=1e-4)
    found = working("SP", seen(catch, index))
    assert found["Sd of the log index"] < 0.05 and found["Fmsy"] == pytest.approx(0.125, rel=0.2)


@pytest.mark.reference
@pytest.mark.parametrize("stock", ["south-atlantic-albacore", "namibian-hake", "nz-rock-lobster"])
def test_the_production_fit_matches_the_refits_of_polachecks_series(stock):
    refits = pd.read_csv(BENCHMARKS / "estimates.csv").query("origin == 'refit'").set_index("stock")
    _, catch, index = pd.read_csv(BENCHMARKS / f"{stock}.csv").to_numpy(float).T
    found = working("MPB", seen(catch, index), index_timing=0)
    wanted = refits.loc[stock, ["r", "K", "msy"]].tolist()
    assert [found["r"], found["K (t)"], found["MSY (t)"]] == pytest.approx(wanted, rel=0.005)
    start, free = np.array([0.2, 30 * catch.mean(), 1, 1]), np.arange(4) < 2
    objective = production.fit_pella_tomlinson(catch, np.log([index]), 0.0, start, 0 * start, free)
    sigma = np.exp(objective[-1] / len(catch) - 0.5) / np.sqrt(2 * np.pi)
    assert sigma == pytest.approx(refits.sigma[stock], rel=0.005)


def test_mpb_recovers_all_four_parameters():
    catch, index, biomass = exact_stock(0.3, 1000, 0.4, 0.7)
    every = ["r", "capacity", "shape", "initial_depletion"]
    found = working("MPB", seen(catch, index), estimate=every)
    shown = [found[x] for x in ("r", "K (t)", "Shape", "Biomass when the limit starts (t)")]
    assert shown == pytest.approx([0.3, 1000, 0.4, biomass], rel=1e-4)
    best = minimize_scalar(lambda b: -0.3 / 0.4 * b * (1 - (b / 1000) ** 0.4), bounds=(0, 1000))
    assert found["MSY (t)"] == pytest.approx(-best.fun, rel=1e-4)
    assert found["Harvest rate at MSY"] == pytest.approx(-best.fun / best.x, rel=1e-4)


def test_mpb_keeps_to_its_bounds_and_weighs_its_priors():
    catch, index = plain.fishery(0, 35)
    found = working("MPB", seen(catch, index), r=0.01, capacity=1e4)
    assert found["r"] == pytest.approx(0.1) and found["r or K is at its bound"]
    assert working("MPB", seen(catch, index), capacity=3e5)["K (t)"] == pytest.approx(3e4)
    likelihood, start = plain.pella_tomlinson(catch, [index])
    x = by_scipy(lambda x: likelihood(x) + ((np.exp(x[0]) - 0.15) / 0.015) ** 2 / 2, start).x
    found = working("MPB", seen(catch, index), r=0.15, r_cv=0.1)
    assert (found["r"], found["K (t)"]) == pytest.approx(np.exp(x), rel=1e-3)
    assert not found["r or K is at its bound"]


def test_mpbs_worked_example():
    """r 0.4 and K 1000, brought to a biomass of 300 by the limit of the decision's own year."""
    catch, index, biomass = exact_stock()
    in_force = biomass + 0.4 * biomass * (1 - biomass / 1000) - 300
    data = seen(catch, index, previous=in_force, lead=1)
    assert advise("MPB", data).item() == pytest.approx(21.3, rel=1e-4)
    data.interval, recent = 2, catch[-3:].mean()
    wanted = 0.071 * (300 + (300 - 21.3 + 84)) / 2
    assert advise("MPB", data).item() == pytest.approx(wanted, rel=1e-4)
    assert advise("MPB", data, min_catch_ratio=0.8).item() == pytest.approx(0.8 * recent)
    assert advise("MPB", data, max_catch_ratio=0.1).item() == pytest.approx(0.1 * recent)


@pytest.mark.parametrize("kind", MODELS)
def test_every_rule_goes_with_every_model(kind):
    def run(**rule):
        return working(kind, seen(*plain.fishery(2)), **MODELS[kind] | rule)

    full, stick = run(rule="MSY"), run(rule="hockey_stick", threshold=9)
    status, multiple = full["Biomass over B0"], "Multiple of the MSY rate"
    assert 0.2 < status / stick["Biomass over Bmsy"] < 0.501
    assert stick[multiple] == pytest.approx(0.01 + 0.69 * (stick["Biomass over Bmsy"] - 0.4) / 8.6)
    assert run(rule=4010, threshold=2)[multiple] == pytest.approx((status - 0.1) / 1.9)
    assert run(rule=4010, limit=2, threshold=2)["TAC"] == 0
    assert 0.7499 < run(rule="75MSY")["TAC"] / full["TAC"] < 0.78


@pytest.mark.parametrize("kind", MODELS)
def test_a_fit_fails_alone_and_never_depends_on_its_neighbours(kind):
    catch, index = np.transpose([plain.fishery(seed) for seed in range(6)], (1, 2, 0))
    catch[:, 1], index[:, 4] = 0, np.nan
    stock = STOCK | {"mortality": value([0.2, 0.2, 0.1, 0.3, np.nan, 0.25])}
    together = advise(kind, seen(catch, index, stock=stock), f_target=[1, 0.5], **MODELS[kind])
    assert np.isnan(together).all(axis=1).tolist() == [False, True, False, False, True, False]
    for n in range(6):
        one = stock | {"mortality": stock["mortality"][[n]]}
        alone = advise(
            kind, seen(catch[:, n], index[:, n], stock=one), f_target=0.5, **MODELS[kind]
        )
        np.testing.assert_array_equal(alone[0, 0], together[n, 1])


@pytest.mark.parametrize("kind", MODELS)
def test_advice_scales_with_the_catches_and_not_with_the_index(kind):
    catch, index = plain.fishery(3)
    tac, scaled = (advise(kind, seen(catch * x, index / x), **MODELS[kind]) for x in (1, 1e3))
    assert scaled.item() == pytest.approx(1e3 * tac.item(), rel=1e-4)


@pytest.mark.parametrize("kind", [*MODELS, "DDSS_MSY"])
def test_wild_data_give_a_limit_or_no_advice(kind):
    random = np.random.default_rng(5)
    for years in (1, 4, 12, 40):
        catch, index = np.exp(random.normal(0, random.uniform(0, 4, 25), (2, years, 25)))
        catch[random.random(catch.shape) < 0.1], index[random.random(index.shape) < 0.2] = 0, np.nan
        stock = {k: x * np.exp(random.normal(0, 0.3, (25, 1))) for k, x in STOCK.items()}
        stock["steepness"] = stock["steepness"].clip(0.2, 1)
        tac = advise(kind, seen(catch, index, stock=stock), **MODELS.get(kind, {}))
        assert tac.shape == (25, 1) and not (tac < 0).any()
    assert np.isfinite(tac).any()


def test_an_index_that_ignores_the_catches_gives_no_advice():
    catch, _ = plain.fishery(0)
    assert np.isnan(advise("SP", seen(catch, np.linspace(1, 1.5, 50))))


def test_the_sound_variants():
    catch, index = plain.fishery(0)
    smooth = plain.fishery(0, noise=0.02)
    assert np.isnan(advise("DDSS", seen(*smooth)))  # sigma collapses
    assert working("DDSS", seen(*smooth), **SOUND)["Sd of the log index"] == 0.05

    found = working("DDSS", seen(catch, index), catch_equation=True, **SOUND)
    f, b = found["Fmsy"], found["Biomass (t)"]
    assert found["TAC"] == pytest.approx(b * f / (f + 0.2) * (1 - np.exp(-f - 0.2)))
    found = working("SP", seen(catch, index), catch_equation=True)
    f, b, half = found["Fmsy"], found["Biomass (t)"], found["K (t)"] / 2
    continuous = half * np.log(1 + b / half * np.expm1(f))
    assert found["TAC"] == pytest.approx(continuous, rel=0.005)

    one_way = np.full(30, 100.0), 4000 - 100.0 * np.arange(30)
    assert advise("SP", seen(*one_way)) < 0.01
    assert working("SP", seen(*one_way), min_fmsy=0.03)["Fmsy"] == pytest.approx(0.03)

    held, missing = np.r_[index[:-4], [index[-5]] * 4], np.r_[index[:-4], [np.nan] * 4]
    wanted = advise("DD", seen(catch, held))
    assert advise("DD", seen(catch, missing), stretch_index=False) == wanted
    assert advise("DD", seen(catch, missing)) != wanted
    assert advise("DD", seen(catch, held), early_weights=False) != wanted
    none, tiny = (seen(np.r_[first, catch[1:]], index) for first in (0, 1e-13))
    assert advise("DD", tiny, min_effort=1e-6) == pytest.approx(advise("DD", none), rel=1e-6)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"class": "SP_4010", "limit": 0.5}, "limit=0.5 is above threshold=0.4, under rule 4010"),
        ({"class": "MPB", "f_target": 0.001}, "f_min=0.01 is above f_target=0.001"),
        ({"class": "SP", "rule": "40-10"}, "'hockey_stick'"),
        ({"class": "SP"}, "index: is required"),
        ({"class": "MPB", "indices": ["western"]}, "western_ps"),
        ({"class": "MPB", "estimate": ["r"]}, "capacity: is required"),
        ({"class": "MPB", "min_catch_ratio": 2, "max_catch_ratio": 1}, "is above max_catch_ratio"),
        ({"class": "SSS"}, "needs estimates of life history"),
    ],
)
def test_wrong_settings(entry, message):
    index = {"index": "western_ps"} if entry["class"] == "SP_4010" else {}
    with pytest.raises(fishmse.InputError, match=message):
        Experiment.load(overrides={"procedures": {"mp": entry | index}, "report": {}})


@pytest.mark.parametrize("rig", [Rig, age_rig])
def test_index_and_production_procedures_manage_the_skipjack_models(rig):
    rig = rig(replicates=30)  # a fit tends to fail in all of a replicate's years, or in none
    index = {"index": sorted(rig.study.observation.indices)[0]}
    for kind in ("ICI", "Iratio", "SBT1", "Gcontrol", "SPslope", "Derivative", "Proportional"):
        run = rig.run(kind, **index)
        assert np.nanmean(run["failed"]) < 0.1 and (np.diff(run["control"][1:], axis=0) != 0).any()
    for kind, given in (("SP_4010", index), ("MPB", {})):
        run = rig.run(kind, f_target=[0.1, 0.7], **given)
        light, heavy = np.moveaxis(run["status"][-10:].mean(axis=0), 1, 0)
        assert np.nanmean(run["failed"]) < 0.5 and light.mean() > heavy.mean()


def test_advice_on_real_tables_shows_the_fit():
    entry = {"procedures": {"mp": {"class": "SP_4010"}}}
    said = str(fishmse.advise("tutorial", "mp", overrides=entry))
    assert all(label in said for label in ("Fmsy", "K (t)", "Multiple of the MSY rate"))

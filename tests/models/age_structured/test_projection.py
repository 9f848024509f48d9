"""The general model in the loop, on made-up assessments."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from age_structured_support import STRUCTURES, AssessedRig, made_up
from numpy.testing import assert_allclose, assert_array_equal

from fishmse.common.errors import InputError
from fishmse.models.age_structured.dynamics import replay
from fishmse.models.age_structured.indices import vulnerable
from fishmse.models.age_structured.tables import Growth, Index
from fishmse.models.base import Control
from fishmse.models.settings import Group

QUIET = {"recruit_sd": 0}
every_structure = pytest.mark.parametrize("name", STRUCTURES)


def first_year(rig, groups=(), needs=()):
    projection = rig.model.serving(needs).project(rig.block, 1, Control.EFFORT, groups)
    return projection.advance(np.ones((1, 1)), np.ones((1, 1), bool))


def with_growth(tables):
    s = tables.structure
    middles = np.cumsum(s.durations) - np.array(s.durations) / 2
    years = (np.arange(s.ages) + middles[:, None, None] / sum(s.durations)) / s.per_year
    length = 80 * (1 - np.exp(-0.3 * (years + 0.5)))
    return replace(tables, growth=Growth(length, 0.1 * length, np.arange(s.ages) >= 3, 1e-5, 3.0))


def with_index(tables, years, residuals, **more):
    rows = np.array(years), np.zeros(len(years), int), np.full(len(years), 0.1)
    index = Index(
        "cpue", len(tables.structure.fleets) - 1, "weight", *rows, np.ones(len(years)), **more
    )
    expected = 0.01 * vulnerable(replay(tables), index) ** (1 + index.power)
    observed = expected * np.exp(residuals) if index.lognormal else expected + residuals
    return replace(tables, indices=(replace(index, observed=observed, expected=expected),))


@every_structure
def test_no_fishing_settles_at_b0_and_fmsy_gives_msy(name):
    tables = made_up(name)
    rig = AssessedRig(tables, years=90, future=QUIET)
    block, ran = rig.block, rig.run("constant_f", f=1, basis="msy")
    assert not block["msy_on_bound"]
    assert_allclose(ran["f"], block["f_msy"][0], 1e-6)
    assert_allclose(ran["catch"][-1], block["msy"][0], 1e-6)
    assert_allclose(ran["status"][-1] * block["b0"], block["b_msy"][0], 1e-6)
    assert_allclose(block["future_unfished"][:, -1], block["b0"], 1e-6)
    assert_allclose(ran["dynamic_status"][-1], ran["status"][-1], 1e-6)
    closed = rig.run("constant_catch", catch=0)
    if any(fleet.kind == "bycatch" for fleet in tables.structure.fleets):
        assert closed["discards"].min() > 0 and closed["status"][-1] < 0.99
    else:
        assert_allclose(closed["status"][-1], 1, 1e-6)
        assert not closed["f"].any()


@every_structure
def test_a_projection_goes_on_exactly_as_history_would(name):
    """With steady tables, a year at effort 1 is the next year of a longer history."""
    whole = with_growth(made_up(name, years=7, steady=True))
    per_year = whole.structure.per_year
    whole = replace(whole, recruits=replay(whole, multipliers=np.ones(whole.years)).recruits)
    rig = AssessedRig(replace(whole, years=6 * per_year, forecast_years=per_year), future=QUIET)
    longer, fisheries = AssessedRig(whole, future=QUIET), rig.study.model.fisheries
    groups = [Group(fisheries[1:]), rig.study.model.stock_group()]
    groups += [Group(fisheries, quantity) for quantity in ("total", "spawners", "recruits")]
    needs = ["lengths", "ages"][: 2 if per_year == 1 else 1]
    found, wanted = (
        first_year(rig, groups, needs),
        longer.model.serving(needs).past(longer.block, groups),
    )
    for key in ("biomass", "latest_biomass", "f", "catch", "catch_by_gear", "abundance"):
        assert_allclose(
            getattr(found, key)[..., 0], getattr(wanted, key)[..., -1, :], 1e-9, err_msg=key
        )
    assert_allclose(found.fishable[:, 0], wanted.fishable[-1], 1e-9)
    for key, values in (found.extra | (found.at_age or {})).items():
        assert_allclose(
            values[:, 0], (wanted.extra | (wanted.at_age or {}))[key][-1], 1e-9, 1e-12, err_msg=key
        )


@pytest.mark.parametrize("name", ["plain", "late_recruits"])
def test_the_stock_by_age_adds_up_to_its_spawners_and_catch(name):
    rig = AssessedRig(made_up(name))
    past = rig.model.serving(["ages"]).past(rig.block, [])
    n, f, m, spawning_weight, catch_weight = past.at_age.values()
    time = rig.model.age_layout(rig.block)[2]
    assert_allclose((n * spawning_weight * np.exp(-(f + m) * time)).sum(-1), past.biomass)
    assert_allclose((n * f / (f + m) * -np.expm1(-f - m) * catch_weight).sum(-1), past.catch)


def test_a_limit_is_shared_as_asked_among_the_fleets_under_it():
    tables = made_up("spread")
    recent = replay(tables).catch()[-3:].sum((0, 1))[:3]

    def by_fleet(**future):
        ran = AssessedRig(tables, future=future).run("constant_catch", catch=50)
        return np.array([ran[f"catch_{name}"][0, 0, 0] for name in ("trawl", "line", "shrimp")])

    assert_allclose(by_fleet(), 50 * recent / recent.sum())
    assert_allclose(by_fleet(overcatch=1.2), 60 * recent / recent.sum())
    assert_allclose(by_fleet(shares={"line": 0.9}, season_shares=[0, 1]), [5, 45, 0])
    outside = by_fleet(outside=["line"])
    assert outside[0] == pytest.approx(50) and outside[1] == pytest.approx(recent[1] / 3, rel=0.4)
    for future, message in [
        ({"shares": {"shrimp": 0.1}}, "shrimp is a bycatch fleet"),
        ({"shares": {"line": 0.1, "trawl": 0.2}}, "they sum to 0.3"),
        ({"season_shares": [1]}, "a year has 2 seasons"),
        ({"outside": ["line", "trawl"]}, "landed nothing"),
        ({"tables": "forecast"}, "no whole year of forecast"),
        ({"start_cv": "assessment"}, "no standard error"),
        ({"mortality": 20, "change_is_known": True}, "cannot replace itself"),
    ]:
        with pytest.raises(InputError, match=message):
            by_fleet(**future)


def test_scenarios_change_the_future_and_leave_history():
    tables = made_up("plain", steady=True)
    base = AssessedRig(tables, future=QUIET)
    year = first_year(base, needs=["ages"])

    def changed(**future):
        rig = AssessedRig(tables, future=QUIET | future)
        assert_array_equal(rig.block["history_biomass"], base.block["history_biomass"])
        return first_year(rig, needs=["ages"])

    for known, b0 in ((False, 1), (True, 1.1)):  # with constant recruitment, B0 follows weight
        future = {"weight": 1.1, "change_is_known": known}
        rig = AssessedRig(made_up("plain", steady=True, form="constant"), future=future)
        assert_allclose(rig.block["b0"], base.block["b0"] * b0)
    heavier = changed(weight=1.1)
    assert_allclose(heavier.biomass, year.biomass * 1.1)
    assert_allclose(changed(mortality=1.5).at_age["m"], year.at_age["m"] * 1.5)
    assert_allclose(changed(creep=0.1).f, year.f * 1.1)
    older = changed(selectivity_shift={"trawl": 2, "line": 2})
    dying = tables.dead[0, 0, 0, 0] / tables.selected[0, 0, 0, 0]
    assert_allclose((older.at_age["f"] / dying)[..., 2:], (year.at_age["f"] / dying)[..., :-2])
    regime = changed(recruitment=[{"years": [2013, 2020], "multiplier": 0.5}])
    assert_allclose(regime.at_age["numbers"][..., 0], year.at_age["numbers"][..., 0] / 2)


def test_recruitment_goes_on_from_the_last_well_estimated_year():
    tables, logs = made_up("plain", years=40, steady=True), np.sin(np.arange(40) / 2) / 2 - 0.4
    recruits = replay(tables, multipliers=np.exp(logs)).recruits
    tables = replace(tables, recruits=recruits, estimated=(5, 37), deviation_variance=0.02)
    rig = AssessedRig(tables, replicates=400, years=2)
    centred = logs[5:38] - logs[5:38].mean()
    sd, rho = np.sqrt(centred.var(ddof=1) + 0.02), np.corrcoef(centred[1:], centred[:-1])[0, 1]
    assert_allclose(rig.block["recruit_sd"], sd)
    assert_allclose(rig.block["recruit_autocorrelation"], rho)
    drawn = np.log(rig.block["recruitment"][:, 0]) + sd**2 / 2
    assert drawn.mean() == pytest.approx(rho**3 * centred[-1], abs=0.05)
    assert drawn.std() == pytest.approx(sd * np.sqrt(1 - rho**6), rel=0.12)
    found = rig.model.diagnose(lambda *names: {n: rig.block[n] for n in names}, rig.streams)
    found["b0"] = ("replicate", rig.block["b0"] * 0.8)
    warning = " ".join(rig.study.model.concerns(xr.Dataset(found, {"year": [2040]})))
    assert f"multiplier: {np.exp(logs[28:38]).mean():.2f}" in warning
    assert "B0 is 0.80 times" in warning

    again = AssessedRig(tables, replicates=3, future={"redraw_recruits": True}).block["numbers"]
    assert (np.ptp(again[:, 0, 0], axis=0) > 0).tolist() == [age in (1, 2) for age in range(8)]


def test_an_fmsy_at_the_edge_of_collapse_is_flagged():
    late, early = (made_up("plain", form="hockey_stick", h=h) for h in (0.5, 0.01))
    rig = AssessedRig(late, early)
    assert rig.block["msy_at_collapse"].tolist() == [True, False]
    assert rig.block["b_msy"][0] == pytest.approx(0.5 * late.curve.b0, rel=1e-3)


def test_recruits_that_are_not_yet_known_are_drawn():
    tables = made_up("late_recruits")
    unknown = replace(tables, recruits=np.where(np.arange(12) < 10, tables.recruits, np.nan))
    expected = tables.curve(replay(tables).spawners[-2:], 1)
    assert_allclose(AssessedRig(unknown, future=QUIET).block["waiting"].ravel(), expected)
    varying = {"recruit_sd": 0.4, "recruit_autocorrelation": 0}
    block = AssessedRig(unknown, replicates=300, years=1, future=varying).block
    drawn = block["waiting"][..., 0, 0] / expected
    assert_allclose(np.log(drawn).std(axis=0), 0.4, 0.15)
    assert drawn.mean() == pytest.approx(1, abs=0.06)


def test_errors_in_the_first_numbers_and_in_survival_have_their_stated_size():
    tables = replace(made_up("plain"), spawners_cv=0.2)
    plain = first_year(AssessedRig(tables, years=1), needs=["ages"])
    rig = AssessedRig(tables, replicates=400, years=1, future={"start_cv": "assessment"})
    scale = first_year(rig).biomass / plain.biomass
    assert (scale.mean(), scale.std()) == pytest.approx((1, 0.2), abs=0.03)
    rig = AssessedRig(tables, replicates=400, years=1, future={"process_sd": 0.3})
    scale = (first_year(rig, needs=["ages"]).at_age["numbers"] / plain.at_age["numbers"])[..., 1:]
    assert (scale.mean(), np.log(scale).std()) == pytest.approx((1, 0.3), abs=0.02)


def test_part_years_are_dropped_at_the_start_and_completed_at_the_end():
    whole = made_up("quarters", years=6, steady=True)
    whole = replace(whole, recruits=replay(whole, multipliers=np.ones(24)).recruits)
    part = replace(whole.between(0, 22), estimated=None, calendar=(2000, 3))
    block, history = (
        AssessedRig(part).block,
        replay(whole.averaged(np.zeros((25, 1), int)), multipliers=np.ones(25)),
    )
    assert part.history == (2001, 2006)
    assert_allclose(block["history_biomass"][0], history.spawners[1:].reshape(6, 4).mean(1))
    assert_allclose(block["numbers"][0], history.after)


@pytest.mark.slow
def test_runs_that_differ_in_structure_give_what_each_gives_alone():
    fleets = STRUCTURES["spread"].fleets
    one_area = tuple(replace(fleet, area=0) for fleet in fleets[::-1])
    runs = [made_up("spread"), made_up("plain", fleets=one_area), made_up("spread", seed=2)]
    runs = [with_index(with_growth(run), range(12), np.arange(12) % 3 / 10) for run in runs]
    together = AssessedRig(*runs)
    names = {"gears": together.study.model.gears}
    for kind, parameters in [("Iratio", {}), ("constant_f", {"f": 0.2}), ("Ltarget1", {})]:
        ran = together.run(kind, **parameters)
        for number, run in enumerate(runs):
            alone = AssessedRig(run, replicates=3, **names).run(kind, **parameters)
            for name in ("status", "catch_line", "f", "discards"):
                assert_array_equal(ran[name][:, number], alone[name][:, number])


@pytest.mark.parametrize("more", [{}, {"power": -0.3}, {"lognormal": False}])
def test_a_real_index_keeps_its_values_its_spacing_and_its_q(more):
    whole = made_up("spread", years=17, steady=True)
    whole = replace(whole, recruits=replay(whole, multipliers=np.ones(17)).recruits)
    wanted = with_index(whole, range(0, 17, 2), np.zeros(9), **more).indices[0].observed
    tables = with_index(whole.between(0, 12), range(0, 12, 2), np.zeros(6), **more)
    rig = AssessedRig(tables, future=QUIET)
    data = rig.seen("Iratio", delay=5)
    seen = (data.index() * data.index_units["cpue"]).ravel()
    assert_allclose(seen[::2], wanted, 1e-9)
    assert np.isnan(seen[1::2]).all()
    ended = AssessedRig(with_index(whole.between(0, 12), range(7), np.zeros(7), **more))
    assert np.isnan(ended.seen("Iratio").index()[7:]).all()


def test_a_real_index_goes_on_with_the_errors_of_its_residuals():
    residuals = 0.3 * np.sin(np.arange(30) / 2)
    tables = with_index(made_up("plain", years=30), range(30), residuals)
    rig = AssessedRig(tables, replicates=400, years=1, future=QUIET)
    expected = first_year(rig, [Group(["cpue"], "assessment")]).abundance[0]
    data = rig.seen("Iratio", delay=1)
    errors = np.log(data.index()[-1] * data.index_units["cpue"] / expected)
    rho = np.corrcoef(residuals[1:], residuals[:-1])[0, 1]
    assert errors.mean() == pytest.approx(rho * residuals[-1], abs=0.02)
    assert errors.std() == pytest.approx(residuals.std(ddof=1) * np.sqrt(1 - rho**2), rel=0.12)


@pytest.mark.parametrize("name", ["plain", "quarters"])
def test_life_history_and_lengths_come_from_growth(name):
    tables = with_growth(made_up(name, steady=True))
    tables = replace(tables, mortality=np.full((1,) * 5, 0.7))
    rig = AssessedRig(tables)
    found = {key: values[0] for key, values in rig.model.life_history(rig.block).items()}
    wanted = {"linf": 80, "k": 0.3, "t0": -0.5, "mortality": 0.7, "steepness": 0.75}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted)
    length = tables.growth.length[0, 0]
    assert found["l50"] == pytest.approx(length[2:4].mean())
    key, _, edges = rig.model.length_key(rig.block, 1.0)
    assert_allclose(key[0, 0] @ (edges[1:] - 0.5), length, 0.002)

    only_long = np.array([0, 1.0]) + np.zeros((len(tables.structure.fleets), 1, 1))
    growth = replace(tables.growth, edges=np.array([39, 40, 41]), retained=only_long)
    rig = AssessedRig(replace(tables, growth=growth))
    assert rig.model.length_key(rig.block, 1.0)[0][0, 0, 6:, :39].max() < 1e-12


def test_what_cannot_be_supplied_is_explained():
    study = AssessedRig(made_up("quarters")).study
    assert "no growth" in study.lacks("lengths")
    assert "parts of a year" in study.lacks("ages")
    assert study.lacks("assessment") is None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["spread", "quarters"])
def test_indicators_settle_at_their_triggers_and_change_nothing_else(name):
    tables, exact = with_growth(made_up(name)), {"fish": None, "cpue_error": 0}
    rig = AssessedRig(tables, years=60, future=QUIET, sampling=exact)
    ran, designers = rig.run("constant_f", f=1, basis="msy"), rig.model.designers(rig.block, None)
    for indicator in ("mL", "pb", "u", "uSB"):
        settled = ran[indicator][-1] / designers.unfished[indicator]
        assert_allclose(settled, designers.trigger(indicator, "msy"), 1e-5)
        assert designers.trigger(indicator, "spr20") < designers.trigger(indicator, "spr40") < 1
    unmeasured = AssessedRig(tables, years=60, future=QUIET).run("constant_f", f=1, basis="msy")
    assert_array_equal(ran["status"], unmeasured["status"])
    sampled = AssessedRig(tables, years=60, future=QUIET, sampling={})
    lengths = sampled.run("constant_f", f=1, basis="msy")["mL"] / ran["mL"]
    assert lengths.mean() == pytest.approx(1, abs=0.01) and lengths.std() > 0.002


def test_a_regime_holds_in_its_first_and_last_years():
    tables = made_up("plain")
    first = AssessedRig(tables).study.projection[0]
    regime = {"years": [first + 1, first + 2], "multiplier": 0.5}
    rig = AssessedRig(tables, years=4, future=QUIET | {"recruitment": [regime]})
    assert_allclose(rig.block["recruitment"][0], [1, 0.5, 0.5, 1])


def test_two_real_indices_have_errors_of_their_own():
    tables = with_index(made_up("plain", years=30), range(30), 0.3 * np.sin(np.arange(30) * 2))
    twins = (*tables.indices, replace(tables.indices[0], name="twin"))
    rig = AssessedRig(replace(tables, indices=twins), replicates=300, years=1, future=QUIET)
    assert abs(np.corrcoef(rig.block["index_errors"][:, :, 0].T)[0, 1]) < 0.2

"""The age, sex and area model against a slow and obvious version, and its controls and errors."""

import json

import numpy as np
import pytest
from scipy import optimize, stats
from support import generic_rig, generic_study

from fishmse.common.errors import InputError
from fishmse.models.age_sex_area import kernel
from fishmse.models.base import Control
from fishmse.models.settings import Group
from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.stages.published.diagnostics import diagnose
from fishmse.stages.tune import tuned
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.concerns import concerns
from fishmse.study.experiment import Experiment

SPATIAL = ["spatial_swordfish", "young_drake"]
QUIET = {"model__priors__recruit_sd": 0}


class Obvious:
    """Two sexes, quarters, four domestic areas with a move-on fleet, and a foreign one."""

    def __init__(self, r0, foreign_f, resident, steepness):
        self.r0, self.foreign_f, self.resident, self.h = r0, foreign_f, resident, steepness
        age = np.arange(1, 121) / 4
        growth = [(296.51, 0.0815, -3.0148), (236.9, 0.1096, -3.0118)]
        self.weight = (
            2e-8 * np.array([a * (1 - np.exp(-k * (age - t0))) for a, k, t0 in growth]) ** 2.9
        )
        self.mature, self.selected = age >= 9, np.clip((age - 2.75) / 3.25, 0, 1)
        self.habitat = np.array([0.6, 0.2, 0.15, 0.05, 0.4])[:, None, None] / 1.4
        self.n, seen = np.zeros((5, 2, 120)), []
        for step in range(4 * 200):
            seen.append((self.spawners(), self.fishable()))
            self.finish(np.zeros(5), r0 * (step % 4 < 2))
        self.b0, self.unfished = (seen[-4][0] + seen[-3][0]) / 2, [v for _, v in seen[-4:]]

    def spawners(self):
        return (self.n * self.weight * self.mature).sum()

    def fishable(self):
        return (self.n * self.selected).sum(axis=(1, 2))

    def catch(self, rates):
        f = rates[:, None, None] * self.selected
        return (f / (f + 0.2) * (1 - np.exp(-(f + 0.2) / 4)) * self.n * self.weight)[:4].sum()

    def finish(self, rates, recruits):
        left = self.n * np.exp(-(rates[:, None, None] * self.selected + 0.2) / 4)
        moved = self.resident * left + (1 - self.resident) * self.habitat * left.sum(axis=0)
        self.n = np.roll(moved, 1, axis=2)
        self.n[..., -1] += moved[..., -1]
        self.n[..., 0] = recruits * self.habitat[..., 0] / 2

    def year(self, deviates, f=None, quota=None):
        catch, status, inshore = 0, 0, 0
        for quarter in range(4):
            left, shares = 1, np.zeros(5)
            for area, rho in enumerate((self.fishable() / self.unfished[quarter])[:3]):
                leave = 1 if rho < 0.5 else 0.25 if rho < 0.7 else 0
                shares[area], left = left * (1 - leave), left * leave
            shares[3] = left
            if quota is not None and quarter in (0, 3):
                wanted = quota / 4 if quarter == 0 else max(quota - catch, 0)
                short = lambda f, s=shares, w=wanted: self.catch(f * s) - w  # noqa: E731
                f = 5 if short(5) < 0 else optimize.brentq(short, 0, 5, xtol=1e-14)
            rates, b = f * shares + [0, 0, 0, 0, self.foreign_f], self.spawners()
            catch, inshore = catch + self.catch(rates), inshore + shares[0] / 4
            beta = self.b0 * (1 - self.h) / (5 * self.h - 1)
            expected = self.r0 * (beta + self.b0) / self.b0 * b / (beta + b)
            status += b / self.b0 / 2 * (quarter < 2)
            self.finish(rates, expected * deviates[quarter] if quarter < 2 else 0)
        return status, catch, inshore


@pytest.mark.parametrize("quota", [0.2, 4])  # of MSY; the second runs into the cap on F
def test_against_a_slow_and_obvious_version(quota):
    drawn = {
        "resident_share": {"uniform": [0.4, 1]},
        "steepness": {"uniform": [0.4, 0.9]},
        "recruit_sd": 0,
    }
    rig = generic_rig(
        SPATIAL,
        2,
        model__sexes=2,
        model__fleet__foreign={},
        model__priors=drawn,
        model__fishing=[{"f": 0.25}],
        years=15,
    )
    rig.block["recruitment"] = np.random.default_rng(1).lognormal(0, 0.5, (2, 30))
    quota *= rig.block["msy"][0]
    ran, past = rig.run("constant_catch", catch=quota), rig.model.past(rig.block, [])
    for r in range(2):
        given = (rig.samples[name][r] for name in ("resident_share", "steepness"))
        slow = Obvious(rig.block["r0"][r], 3 * rig.model.nominal.f_msy[0], *given)
        assert slow.b0 == pytest.approx(rig.block["b0"][r], rel=1e-9)
        history = np.array([slow.year([1, 1], f=0.25) for _ in range(10)])
        np.testing.assert_allclose(past.catch[:, r], history[:, 1], rtol=1e-9)
        future = np.array(
            [slow.year(d, quota=quota) for d in rig.block["recruitment"][r].reshape(-1, 2)]
        )
        found = np.stack([ran[name][:, r, 0] for name in ("status", "catch", "share_inshore")], 1)
        np.testing.assert_allclose(found, future, rtol=1e-8)
        np.testing.assert_allclose(
            ran["shortfall"][:, r, 0], np.maximum(quota - future[:, 1], 0), atol=1e-7 * quota
        )
    assert ran["shortfall"].any() == (quota > rig.block["msy"][0])


@pytest.mark.parametrize("preset", ["long_lived", "short_lived", "dimorphic_swordfish"])
def test_fishing_at_fmsy_settles_at_the_reference_points_and_triggers(preset):
    settings = {
        "model__priors": {"recruit_sd": 0, "cpue_sd": 0},
        "model__msy_fish": 1e6,
        "model__history": [1, 250],
    }
    rig = generic_rig(preset, 1, model__fishing=[{"f": 1, "of": "f_msy"}], **settings)
    past, block = rig.model.past(rig.block, []), rig.block
    assert past.catch[-1] == pytest.approx(block["msy"], rel=1e-4)
    assert past.biomass[-1] == pytest.approx(block["b_msy"], rel=1e-3)
    designers = rig.model.designers(block, rig.streams)
    for name in [
        name
        for name in rig.study.model.indicator_names()
        if name not in ("distance", "regions_fished", "u_all")
    ]:
        sampled = past.extra[name][-100:].mean() / designers.unfished[name].item()
        assert sampled == pytest.approx(designers.trigger(name, "msy").item(), rel=3e-3), name


@pytest.mark.slow
def test_the_stock_is_scaled_to_4000_fish_at_fmsy():
    rig = generic_rig(
        replicates=1, model__history=[1, 200], model__fishing=[{"f": 1, "of": "f_msy"}], **QUIET
    )
    record = rig.model.project(rig.block, 1, Control.F, []).run.advance(0, rig.block["f_msy"][0])
    assert record.caught.sum() == pytest.approx(4000, rel=1e-6)


def test_a_result_does_not_depend_on_its_batch():
    settings = {
        "model__sexes": 2,
        "model__jitter": {},
        "model__triggers__jitter": {},
        "model__fleet": {"allocation": "random", "random_positions": True},
        "model__sampling__bin_width": 5,
    }
    few, many = (generic_rig([*SPATIAL, "HHH"], count, **settings) for count in (1, 4))
    alone, together = few.run("ramp_catch", cap=1.5), many.run("ramp_catch", cap=[0.5, 1.5, 2])
    for name, values in alone.items():
        np.testing.assert_array_equal(values[:, 0, 0], together[name][:, 0, 1], name)


def test_creep_raises_cpue_and_the_realised_effort_but_not_a_quota():
    plain, creeping = (generic_rig(model__priors__creep=c) for c in (0, 0.02))
    q = 1.02 ** np.arange(10.0, 15)[:, None, None] + np.zeros((1, 3, 1))
    quotas = [rig.run("constant_catch", catch=100) for rig in (plain, creeping)]
    np.testing.assert_allclose(quotas[1]["status"], quotas[0]["status"])
    np.testing.assert_allclose(quotas[1]["u"] / quotas[0]["u"], q)
    effort = creeping.run("constant_effort", effort=2)
    np.testing.assert_allclose(effort["f_set"], 2 * np.mean(0.1 / 1.02 ** np.arange(10)))
    np.testing.assert_allclose(effort["f"], effort["f_set"] * q)


def test_recruitment_has_its_mean_spread_autocorrelation_and_regimes():
    priors, poor = (
        {"recruit_sd": 0.6, "recruit_autocorrelation": 0.5},
        [{"years": [12, 13], "multiplier": 0.1}],
    )
    rig = generic_rig(
        replicates=400,
        years=50,
        model__sampling=None,
        model__priors=priors,
        model__future__recruitment=poor,
    )
    values = rig.block["recruitment"] / np.where(np.isin(np.arange(11, 61), [12, 13]), 0.1, 1)
    logs = np.log(values)
    found = [
        values.mean(),
        logs.std(),
        np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1],
    ]
    assert found == pytest.approx([1, 0.6, 0.5], abs=0.02)


def test_recruitment_goes_on_from_the_last_of_history():
    rig = generic_rig(model__priors={"recruit_autocorrelation": 1}, model__sampling=None)
    sd, last = rig.samples["recruit_sd"], rig.model.history(rig.samples).last_deviate
    expected = np.exp(sd * last - sd**2 / 2)[:, None].repeat(5, axis=1)
    np.testing.assert_allclose(rig.block["recruitment"], expected)


def test_jitter_keeps_survival_to_maturity_and_length_at_capture():
    rig = generic_rig(
        replicates=2000,
        model__history=[1, 1],
        model__recent_years=1,
        model__sampling=None,
        model__jitter={},
        years=1,
    )
    drawn = rig.model.biology(rig.samples).samples
    m, k = drawn["mortality"], drawn["growth_k"]
    np.testing.assert_allclose(
        np.cov(np.log(m), np.log(k)), [[0.02, 0.014], [0.014, 0.02]], atol=0.002
    )
    np.testing.assert_array_equal(drawn["maturity_age"], np.round(0.6 / m))
    np.testing.assert_array_equal(drawn["capture_age"], np.round(6.5 * 0.2 / k - 0.5))


def test_a_length_window_and_mortality_by_age_and_sex():
    by_age = {"female": [3, 2, 1], "male": [1.5]}
    rig = generic_rig(
        replicates=1,
        model__sexes=2,
        model__mortality_at_age=by_age,
        model__selectivity="length_window",
        model__priors={"capture_length": 100, "escape_length": 200},
    )
    biology, age = rig.model.biology(rig.samples), np.arange(1, 31)
    lengths = stats.norm(300 * (1 - np.exp(-0.2 * (age + 0.5))), 5.4 * np.sqrt(age) + 6.5)
    np.testing.assert_allclose(
        biology.selectivity[0, 1], lengths.cdf(200) - lengths.cdf(100), atol=1e-12
    )
    np.testing.assert_allclose(biology.mortality[0, :, :4], [[0.3, 0.2, 0.1, 0.1], [0.15] * 4])


def test_a_fixed_sample_of_each_sex_is_raised_to_the_catch():
    rigs = [
        generic_rig(["dimorphic_swordfish", "divergent", *more], 40)
        for more in ([], ["very_poor_sampling"])
    ]
    full, poor = (rig.model.past(rig.block, []).extra["mL"] for rig in rigs)
    assert poor.mean() == pytest.approx(full.mean(), abs=0.5) and poor[0].std() > 2 * full[0].std()


def test_a_jittered_age_beyond_the_plus_group_falls_in_it():
    rig = generic_rig("correlated", 250, model__history=[1, 1], model__sampling=None, years=1)
    drawn = rig.model.biology(rig.samples).samples
    survival = 0.4 * 0.5 ** stats.norm.cdf(drawn["jitter_maturity"])
    age = np.round(-np.log(survival) / drawn["mortality"])
    assert age.max() > 30 and drawn["maturity_age"].tolist() == np.minimum(age, 30).tolist()


def on_grid(table):
    return {"tables": {"grid.csv": table}, "data__grid": "grid.csv", "conditioning__method": "grid"}


def test_fish_of_a_grid_are_measured_in_full_though_longer_than_the_priors_allow():
    mixed = generic_rig(replicates=6, **on_grid("growth_linf\n200\n900\n"))
    together = mixed.run("YPR_ML")
    for linf in (200, 900):
        alone = generic_rig(replicates=6, **on_grid(f"growth_linf\n{linf}\n")).run("YPR_ML")
        rows = mixed.samples["growth_linf"] == linf
        assert rows.any()
        for name, values in alone.items():
            np.testing.assert_array_equal(values[:, rows], together[name][:, rows], name)
    by_prior = generic_rig(replicates=6, model__priors__growth_linf=900)
    rows, (key, _, edges) = rows.nonzero()[0], mixed.model.length_key(mixed.block, 5)
    np.testing.assert_array_equal(
        mixed.block["history_measures"][rows], by_prior.block["history_measures"][rows]
    )
    assert key[rows[0], 0, -1] @ (edges[:-1] + 2.5) == pytest.approx(900, abs=3)


@pytest.mark.slow
def test_tuning_reads_each_scenario_by_its_own_regions(tmp_path):
    goal = {"parameter": "effort", "range": [0.5, 2], "statistic": "mean_share_a", "target": 0.75}
    study = generic_study(
        years=1,
        model={"class": "age_sex_area", "preset": "long_lived", "history": [1, 1]},
        model__fishing=[{"f": 0.1}],
        model__sampling=None,
        model__regions=["a", "b"],
        model__fleet={"allocation": "fixed", "shares": {"a": 3, "b": 1}},
        scenarios={"ab": None, "ba": {"set": {"model.regions": ["b", "a"]}}},
        statistics__regions=["a"],
        tuning={"replicates": 2, "entries": {"f": goal}},
    )
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    work = Workspace(Plan(Experiment.load(tmp_path)), MemoryShelf())
    (tune,) = work.plan.stores("tune")
    assert tuned(work, tune, 0, 1)["achieved"] == pytest.approx(0.75)


def test_searches_that_end_on_the_cap_are_told(tmp_path):
    def told(**settings):
        (tmp_path / "study.yaml").write_text(json.dumps(generic_study(replicates=2, **settings)))
        found = diagnose(Workspace(Plan(Experiment.load(tmp_path)), MemoryShelf()), "base")
        return found.spr40_on_bound.values.tolist(), " ".join(concerns(found))

    assert told() == ([False] * 2, "")
    # Fspr40 is 0.13.
    flags, said = told(model__fleet__max_f=0.1, model__fishing=[{"f": 0.5, "of": "f_spr40"}])
    assert flags == [True] * 2 and "spr40 in 2" in said and "not fished as model.fishing" in said
    assert "not fished as model.fishing" in told(model__fishing=[{"f": 6}])[1]


CATCHES = "year,region,catch\n" + "".join(f"{y},a,{60 * y}\n{y},b,30\n" for y in range(1, 11))
ON_CATCHES = {
    "tables": {"catch.csv": CATCHES},
    "data__catches": "catch.csv",
    "model__fishing": [],
    "model__regions": ["a", "b"],
    "model__priors": {"b0": {"uniform": [1000, 12000]}, "resident_share": 0.8},
}


@pytest.mark.parametrize("step", ["year", "quarter"])
def test_criteria_judge_a_history_of_catches(step):
    criteria = [
        {"kind": "catch_taken", "min": 0.999},
        {"kind": "msy_status", "years": [10, 10], "min": 2},
        {"kind": "status", "years": [10, 10], "max": 0.85},
        {"kind": "trend", "years": [2, 10], "fisheries": ["a-fleet"], "min": 0.5},
        {"kind": "harvest_rate", "years": [10, 10], "fisheries": ["b-fleet"], "max": 0.0065},
    ]
    rig = generic_rig(
        replicates=150,
        model__step=step,
        model__fleet__rate="summed",
        model__sampling=None,
        conditioning={"method": "feasible", "criteria": criteria},
        **ON_CATCHES,
    )
    past = rig.model.past(rig.block, [Group(["a-fleet"])])
    taken = (past.catch / (60 * np.arange(1, 11) + 30)[:, None]).min(axis=0)
    last, rate = past.biomass[-1], (past.extra["f_fleet"] * past.extra["share_b"])[-1]
    fails = [
        taken < 0.999,
        last / rig.block["b_msy"] < 2,
        last / rig.block["b0"] > 0.85,
        past.abundance[0, 9] / past.abundance[0, 1] < 0.5,
        1 - np.exp(-rate) > 0.0065,
    ]
    verdict = rig.model.judge(rig.study.conditioning.criteria, rig.samples)
    assert verdict.tolist() == np.select(fails, range(1, 6)).tolist() and len(set(verdict)) >= 4
    np.testing.assert_allclose(taken[verdict != 1], 1, rtol=1e-3)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"model__preset": "long_livd"}, "long_lived"),
        ({"model__fishing": []}, "data.catches: is required, unless there is model.fishing"),
        ({"data__catches": "x.csv"}, "would be ignored"),
        ({"model__selectivity": "ramp"}, "ramp_start: is required by selectivity `ramp`"),
        ({"model__priors__growth_k": {"female": 0.2, "male": 0.3}}, "model.sexes is 1"),
        ({"model__triggers__assumed": {"stepness": 0.5}}, "steepness"),
        ({"model__priors__maturity_age": 31}, "no fish has matured by the last age"),
        ({"model__priors": {"capture_age": 40, "b0": 900}, "model__sampling": None}, "selects no"),
        ({"model__triggers__assumed": {"maturity_age": 40}}, "at most model.max_age (30)"),
        (
            {"preset": "spatial_swordfish", "model__triggers__assumed": {"ramp_end": 2}},
            "triggers.assumed: ramp_end must always be above ramp_start",
        ),
        (
            {"preset": "spatial_swordfish", **on_grid("ramp_start\n3\n9\n")},
            "grid.csv: ramp_end must always be above ramp_start",
        ),
        ({"conditioning__method": "mcmc"}, "conditioned by `feasible` or `grid`"),
        (
            {
                "conditioning": {
                    "method": "feasible",
                    "criteria": [{"kind": "length_quantiles", "quantiles": {"0.5": [1, 2]}}],
                }
            },
            "can judge only",
        ),
        ({"model__sampling": None, "procedures": {"x": {"class": "binary_f"}}}, "model.sampling"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(InputError) as error:
        generic_rig(**settings)
    assert message in str(error.value)


@pytest.mark.parametrize("habitat", [[1], [1, 1], [0.5, 0.3, 0.15, 0.05]])
def test_cutting_a_well_mixed_stock_into_areas_changes_nothing(habitat):
    def runs(habitat):
        rig = generic_rig(
            replicates=1,
            model__regions=list("abcd"[: len(habitat)]),
            model__priors={"habitat": habitat, "resident_share": 0},
            model__fishing=[{"f": 2, "of": "f_msy"}],
            model__fleet__max_f=0.7,
            model__sampling=None,
        )
        ran = [
            rig.run("constant_f", f=[1, 9], basis="msy"),
            rig.run("constant_catch", catch=[99, 1e9]),
        ]
        return [one[name] for one in ran for name in ("status", "catch", "f", "f_set")]

    cut = runs(habitat)
    np.testing.assert_allclose(cut, runs([1]), rtol=1e-9)
    np.testing.assert_allclose(cut[2][..., 1], 0.7)


@pytest.mark.parametrize("allocation", ["recent", "proportional", "random", "move_on", "fixed"])
@pytest.mark.parametrize("rate", ["stock", "summed"])
def test_no_allocation_takes_more_than_the_quota(allocation, rate):
    shares = {"inshore": 1, "offshore": 3} if allocation == "fixed" else {}
    rig = generic_rig(
        ["spatial_swordfish", "HHH"],
        model__fleet={"allocation": allocation, "shares": shares, "rate": rate},
        model__fishing=[{"f": 8, "of": "f_msy"}],
        model__history=[1, 5],
        model__sampling=None,
        years=12,
    )
    ran = rig.run("constant_catch", catch=(rig.block["msy"][0] * np.array([0.1, 1.5, 4])).tolist())
    taken = ran["catch"] / ran["control"]
    assert taken.max() < 1 + 1e-9
    np.testing.assert_allclose(taken, 1 - ran["uncaught"], atol=1e-6)
    np.testing.assert_allclose(taken[:, :, 0], 1)


@pytest.mark.parametrize("allocation", ["recent", "proportional"])
@pytest.mark.parametrize("control", list(Control))
def test_a_closed_season_stays_closed(allocation, control):
    table = "year,quarter,region,catch\n" + "".join(
        f"{y},2,a,90\n{y},3,b,30\n" for y in range(1, 11)
    )
    given = ON_CATCHES | {"tables": {"catch.csv": table}, "model__priors": {"b0": 12000}}
    rig = generic_rig(
        "short_lived",
        1,
        model__step="quarter",
        model__max_age=6,
        model__sampling=None,
        model__fleet__allocation=allocation,
        **given,
    )
    future = rig.model.project(rig.block, 1, control, [])
    records, advance = [], future.run.advance
    future.run.advance = lambda *order: records.append(advance(*order)) or records[-1]
    level = {Control.CATCH: 120, Control.F: rig.block["history_f"][0, -1]}.get(control, 1)
    future.advance(np.full((1, 1), level), np.full((1, 1), True))
    np.testing.assert_allclose(
        records[0][kernel.CATCH].sum(axis=3)[0, 0], [0, 90, 30, 0], 0.25, 1e-9
    )


def test_the_fleets_measures_are_plain_means_over_the_steps():
    rig = generic_rig(
        SPATIAL,
        model__step="quarter",
        model__sampling=None,
        model__sexes=2,
        model__fleet__random_positions=False,
        model__priors__creep=0.02,
    )
    run = rig.model.project(rig.block, 2, Control.F, []).run
    record = run.advance(kernel.RATE, np.array([0.1, 1.0]))
    found, scales, q = run.measures(record), run.population.scales, 1.02**10
    shares, regions = record[kernel.SHARE], rig.model.settings.regions
    catch_rate = (shares * record[kernel.CATCH_PER_F]).sum(axis=3).mean(axis=2)
    local = record[kernel.FISHABLE].mean(axis=2)
    wanted = {
        "f_set": record.fleet_f.mean(axis=2) / q,
        "cpue": q * catch_rate / scales.unfished_cpue[:, None],
        "distance": (shares @ (np.arange(len(regions)) + 0.5)).mean(axis=2),
    }
    for number, region in enumerate(regions):
        wanted[f"u_{region}"] = q * local[..., number] / scales.unfished_fishable[:, number, None]
    for name, values in wanted.items():
        np.testing.assert_allclose(found[name], values, 1e-13, err_msg=name)


def test_a_procedure_that_writes_on_its_triggers_spoils_no_others():
    rig = generic_rig()

    def seen():
        designers = rig.model.designers(rig.block, rig.streams)
        return [designers.trigger("u", "spr40"), *designers.assumed.values()]

    before = [values.copy() for values in seen()]
    for values in seen():
        values *= 2
    np.testing.assert_equal(seen(), before)

"""The rules in force, and the options that came with them, in the closed loop and in `advise`."""

import dataclasses

import numpy as np
import pytest
from library_support import make_data, value
from support import ROOT, Rig, blocks, generic_rig

import fishmse
from fishmse.api.listing import describe, procedures
from fishmse.common.document import parse_yaml
from fishmse.common.errors import InputError
from fishmse.common.settings import SettingError
from fishmse.models.base import Control
from fishmse.procedures.base import Procedure, batches
from fishmse.procedures.changes import Limited
from fishmse.procedures.management import Manager
from fishmse.study.entries import parse_entry
from fishmse.study.procedure_registry import built_in

TUTORIAL = ROOT / "config" / "tutorial"


@pytest.fixture(scope="module")
def rig():
    observation = {"indices": {"survey": {"fisheries": ["all-fleet"], "sd": 0.2}}}
    return generic_rig(years=9, model__history=[1, 20], observation=observation)


def advise(entry, **options):
    return fishmse.advise(TUTORIAL, "mp", overrides={"procedures": {"mp": entry}}, **options)


def decided(wanted, low=None, index=(1, 1, 1), **options):
    """The advice after a limit of 100."""
    rule = Procedure(lambda data: Limited(value(wanted), low=low), Control.CATCH)
    manager = Manager(rule, options, (np.size(wanted), 1), 1, in_force=100)
    manager.decide(make_data([1, 1, 1], {"survey": index}, depletion=value(0.3)))
    return manager.advice.ravel().tolist()


def test_a_small_change_is_not_made():
    assert decided([94, 96, 104, 106, 200], min_change=0.05, max_rise=0.03) == [
        94,
        100,
        100,
        103,
        103,
    ]


@pytest.mark.parametrize(
    ("lift", "expected"),
    [("both", [50, 99, 101, 150]), ("fall", [50, 99, 100, 110]), ("none", [90, 100, 100, 110])],
)
def test_limits_lift_only_where_the_stock_is_low(lift, expected):
    limits = {"max_rise": 0.1, "max_fall": 0.1, "min_change": 0.05, "lift_when_low": lift}
    wanted, held = [50, 99, 101, 150], pytest.approx([90, 100, 100, 110])
    for low in ({"low": True}, {"low_status": 0.31}, {"low_index": 0.51, "index": (2, 3, 1)}):
        assert decided(wanted, **limits | low) == pytest.approx(expected)
    for high in ({"low": False}, {"low_status": 0.3}, {"low_index": 0.5, "index": (2, 3, 1)}):
        assert decided(wanted, **limits | high) == held


def test_banking_moves_catch_between_years_and_leaves_the_limit(rig):
    limit = 0.1 * rig.block["history_catch"][:, -1].min()
    ran = rig.run("constant_catch", catch=limit, transfers=[-0.1, 0.1], delay=1)
    assert ran["control"][1:] == pytest.approx(limit)
    assert ran["catch"][1:5, 0, 0] / limit == pytest.approx([0.9, 1.2, 0.8, 1.2], rel=1e-3)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"class": "constant_effort", "transfers": [0.1]}, "sets a catch limit"),
        ({"class": "rb", "suspend_below_trigger": True}, "without transfers"),
        ({"class": "Iratio", "lift_when_low": "fall"}, "no trigger of its own"),
        ({"class": "rfb", "k": 0.32}, "less than 0.32"),
    ],
)
def test_an_option_that_could_do_nothing_is_refused(entry, message):
    with pytest.raises(SettingError, match=message):
        parse_entry("mp", entry)


def test_a_year_that_the_first_decision_has_not_seen_is_refused():
    entry = {"class": "mcc", "reference_years": [2017, 2019]}
    settings = {"procedures": {"mp": entry}, "observation.reference_years": None}
    with pytest.raises(InputError, match=r"reference_years.*within 1995-2018"):
        fishmse.check(TUTORIAL, overrides=settings)


def test_a_procedure_of_release_0_1_keeps_a_parameter_that_is_now_an_option(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(
        'import fishmse\n@fishmse.procedure("catch")\n'
        "def rule(data, min_change=0.5):\n    return data.catch[-1] + min_change\n"
    )
    assert advise({"class": f"{path}:rule", "min_change": 7}).value == 1407


def test_needs_follow_the_parameters():
    def needs(kind, **given):
        return set(parse_entry("mp", {"class": kind, **given}).procedure.needs)

    assert needs("chr") == {"indices", "lengths", "life_history"}
    assert needs("chr", linf=60) == {"indices", "lengths"}
    assert needs("chr", rate_years=[3, 5]) == {"indices"}
    assert needs("CC1", low_index=[None, 0.5], low_status=0.2) == {"indices", "depletion"}


def test_rfb_in_the_loop_is_its_formula_on_the_lengths_that_were_sampled(rig):
    entry, seen = parse_entry("mp", {"class": "rfb", "max_rise": 9, "max_fall": 1, "k": 0.1}), []

    def spy(data, **parameters):
        counts = np.array([year[0, 0] for year in data.lengths.years], dtype=float)
        seen.append((data.index()[:, 0, 0], data.lengths.classes, counts, data.stock["linf"][0, 0]))
        return entry.procedure.advise(data, **parameters)

    watched = dataclasses.replace(entry.procedure, advise=spy)
    limits = rig.loop.evaluate(rig.block, watched, entry.mps(), np.float64)[3, 1::2, 0, 0]
    index, classes, counts, linf = seen[0]
    pooled, trigger = counts[-5:].sum(axis=0), 1.4 * index.min()
    lc = next(length for length, n in zip(classes, pooled, strict=True) if n >= pooled.max() / 2)
    expected = rig.block["history_catch"][0, -1]
    for limit, (index, _, counts, _) in zip(limits, seen, strict=False):
        length = np.average(classes, weights=counts[-1] * (classes >= lc))
        expected *= index[-2:].mean() / index[-5:-2].mean() * length / (0.75 * lc + 0.25 * linf)
        expected *= min(1, index[-1] / trigger) * 0.95
        assert limit == pytest.approx(expected)


def test_an_assessments_error_lasts_while_its_buffer_grows(rig):
    options = {"assessment_interval": 3, "limit": 0, "threshold": 1e-6}
    first = rig.run("pacific_40_10", precision=0, **options)["control"][0, :, 0]
    rate = rig.block["catch_level"] / rig.block["b_level"]
    biomass = rig.model.past(rig.block, []).latest_biomass[-1]
    assert first == pytest.approx(0.935 * rate * biomass)

    entry = parse_entry("mp", {"class": "pacific_40_10", **options})
    manager = Manager(entry.procedure, next(batches(entry.mps()))[1], (1, 1), 1)
    data, limits = make_data([1.0]), []
    for error in (2, 3, 4, 5):
        data.estimate = lambda name, precision, error=error: value(
            error if np.any(precision) else 1
        )
        manager.decide(data)
        limits.append(manager.advice.item())
    assert limits == pytest.approx([2 * 0.935, 2 * 0.93, 2 * 0.926, 5 * 0.935])


def test_albacore_is_the_hockey_stick_with_limits_that_lift_below_bmsy(rig):
    stick = {"f_target": 0.8, "f_min": 0.1, "limit": 0.4, "threshold": 1}
    free, ours = (
        advise(e, previous=1e5) for e in ({"class": "MPB", **stick}, {"class": "iccat_albacore"})
    )
    assert ours.working["The rule gives"] == free.value
    for threshold, limit in ((0, 50_000), (9, None)):
        found = advise(
            {"class": "iccat_albacore", "limit": 0, "threshold": threshold}, previous=1e5
        )
        assert found.value == (limit or found.working["The rule gives"])


def test_the_manuals_forecast_and_its_mistakes():
    given = parse_yaml(blocks("advice.md", "yaml")[0], "advice.md", {})
    rule = {"class": "ices_advice", "f_target": 0.25, "b_trigger": 5000}
    found = advise(rule, given=given, previous=1500)
    assert list(found.years) == [2022] and found.working["F by the rule"] == 0.25
    for change, message in (
        ({"year": 2019}, "ends in 2019, but"),
        ({"m": [0.2]}, "m needs a value for each of the 4 ages"),
        ({"fbar_ages": [2, 9]}, "fbar_ages.*within 1-4"),
        ({"weight": 1}, "at_age.weight: unknown key"),
    ):
        with pytest.raises(InputError, match=message):
            advise(rule, given={"at_age": given["at_age"] | change})
    with pytest.raises(InputError, match=r"--given KEY=VALUE:\n +at_age"):
        advise(rule)


def test_the_days_of_closure_must_be_given_after_the_first_decision():
    rule, given = {"class": "iattc_closure", "frequency": 1}, {"status": 0.3, "f": 1, "f_target": 1}
    assert advise(rule, given=given).working["Days of closure"] == 72
    with pytest.raises(InputError, match="previous_days"):
        advise(rule | {"lag": 1}, given=given, year=2022, previous=1)


def test_the_list_narrows_by_data_and_by_user():
    assert [name for name in built_in() if name not in procedures().replace(",", "").split()] == []
    by_index = procedures(["indices"]).split()
    assert {"rb", "mcc", "CC1"} <= set(by_index) and not {"rfb", "DCACs"} & set(by_index)
    of_ices = [
        line.split()[0] for line in procedures(used_by="ices").splitlines() if " catch  " in line
    ]
    assert sorted(of_ices) == ["chr", "ices_advice", "rb", "rfb"]
    assert "Rec. 24-10" in describe("iccat_swordfish") and "transfers" not in describe("curE")
    with pytest.raises(InputError, match="indices"):
        procedures(["index"])


@pytest.mark.parametrize("kind", ["rb", "mcc", "skipjack_ce"])
def test_the_first_simulated_limit_is_the_real_one(tmp_path, kind):
    """Real data cover all that the decision of 2023 reads, and a limit is in force."""
    study = fishmse.init(tmp_path / "snapper", source=TUTORIAL)
    for name, rows in (
        ("catches", "2021,line,1300\n2022,line,1250\n"),
        ("indices", "2021,0.9,\n2022,1,\n"),
    ):
        path = study.parent / f"{name}.csv"
        path.write_text(path.read_text() + rows)
    entry = {"class": kind, "delay": 0, "max_fall": 0.9}
    settings = {"procedures": {"mp": entry}, "interim": {"first_decision": 2023, "limit": 1500}}
    advice = fishmse.advise(study, "mp", overrides=settings)
    assert (advice.year, advice.previous) == (2023, 1500)
    assert Rig(study, years=1, **settings).run(kind, delay=0, max_fall=0.9)[
        "control"
    ] == pytest.approx(advice.value)


def test_advice_sees_the_catches_that_the_study_assumes():
    interim = {"first_decision": 2023, "catches": {2021: 1000}, "mean_of_last": 2}
    settings = {"procedures": {"mp": {"class": "CurC"}}, "interim": interim}
    found = fishmse.advise(TUTORIAL, "mp", overrides=settings)
    assert found.value == 1200 and "The catch of 2022 is the study's assumption." in found.notes

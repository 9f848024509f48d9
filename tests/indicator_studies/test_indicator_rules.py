"""The indicator rules against cases worked by hand, and against each evaluation run alone."""

import itertools
import re

import numpy as np
import pytest
from indicator_support import NAN, advice, seen
from scipy.stats import linregress
from support import blocks, generic_rig, page_text

from fishmse.api.choosing import open_report
from fishmse.common.document import parse_yaml
from fishmse.common.errors import InputError
from fishmse.common.settings import SettingError
from fishmse.decisions.tuning_settings import Goal
from fishmse.indicator_studies.rules.etbf import BRANCHES
from fishmse.models.sizes import CPUE, SIZE
from fishmse.procedures.base import Available
from fishmse.report.page import render
from fishmse.study.entries import parse_entry, tuned_entry
from fishmse.study.procedure_registry import built_in

STUDY = Available([], [*SIZE, *CPUE])
RULES = [
    name
    for name, procedure in built_in().items()
    if procedure.advise.__module__.startswith("fishmse.indicator_studies.rules.")
]


def near(value):
    return pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("series", "parameters", "f"),
    [
        ([1, 0.9], {}, 0.27),
        ([0.9, 1], {}, 0.33),
        ([0.7, 0.7], {}, 0.3),
        ([0.9, 1], {"up": 1.5}, 0.45),
        ([0.9, 1], {"cap": 1}, 0.2),
        ([1, 0.9], {"cap": 1}, 0.27),
        ([0.9, 1], {"cap": 0.31, "cap_basis": "absolute"}, 0.31),
        ([NAN, 1], {}, NAN),
        ([1], {}, NAN),
        ([0.1] * 5, {"window": 5}, 0.3),
        ([5, 4, 3, 2, 1], {"window": 5}, 0.27),
        ([5, 4, NAN, 2, 1], {"window": 5}, NAN),
    ],
)
def test_up_down(series, parameters, f):
    assert advice("up_down_f", seen(mL=series), **parameters) == near(f)


def test_up_down_moves_only_on_a_significant_slope():
    series = np.random.default_rng(1).normal(size=(5, 200, 1)).cumsum(axis=0)
    fits = [linregress(np.arange(5), values) for values in series[:, :, 0].T]
    steps = np.array([np.sign(fit.slope) * (fit.pvalue < 0.05) for fit in fits])
    assert set(steps) == {-1, 0, 1}
    for name, sign in (("u", 1), ("ps", -1)):
        got = built_in()["up_down_catch"].advise(seen(**{name: series}), indicator=name, window=5)
        assert got[:, 0] == near(800 + 80 * sign * steps)


@pytest.mark.parametrize(
    ("value", "previous", "f"),
    [
        (0.6, 0.1, 0.11),
        (0.59, 0.1, 0.09),
        (0.9, 0.19, 0.2),
        (0.9, NAN, 0.2),
        (0.1, NAN, 0.18),
        (NAN, 0.1, NAN),
    ],
)
def test_binary(value, previous, f):
    assert advice("binary_f", seen(previous, mL=value)) == near(f)


def test_the_share_of_small_fish_is_reversed_and_caution_tightens_both_kinds():
    assert advice("binary_catch", seen(ps=1.6), indicator="ps") == near(880)
    assert advice("binary_catch", seen(ps=1.7), indicator="ps") == near(720)
    assert advice("binary_catch", seen(ps=1.6), indicator="ps", caution=1.1) == near(720)
    assert advice("binary_catch", seen(mL=0.65), caution=1.1) == near(720)


@pytest.mark.parametrize(
    ("red_lights", "us", "f"), [(3, 1, 0.11), (3, 0, 0.09), (2, 1, 0.09), (3, NAN, NAN)]
)
def test_traffic_light(red_lights, us, f):
    data = seen(0.1, mL=0.5, uSB=1, ub=1, ps=2, us=us)
    assert advice("traffic_light_f", data, red_lights=red_lights) == near(f)


@pytest.mark.parametrize(
    ("kind", "indicators", "parameters", "expected"),
    [
        ("ramp_f", {"mW": 0.5}, {}, 0.1),
        ("ramp_f", {"mW": 0.9}, {"cap": 3}, 0.6),
        ("ramp_f", {"mW": 0.1}, {}, 0.005),
        ("ramp_f", {"mW": NAN}, {}, NAN),
        ("ramp_f", {"mW": 0.5}, {"limit_trigger": "spr10"}, 0.15),
        ("ramp_f", {"mW": [9, 0.4, NAN, 0.5]}, {"window": 3}, 0.05),
        ("ramp_f", {"mW": 0.1}, {"limit": 0.7}, NAN),
        ("ramp_f", {"ps": 2}, {}, 0.12),
        ("ramp_f", {"mW": 0.5, "u": 1}, {}, 0.15),
        ("ramp_f", {"mW": 0.5, "u": 1}, {"combine": "minimum"}, 0.1),
        ("ramp_f", {"mW": 0.5, "u": 1}, {"weights": (3, 1)}, 0.125),
        ("ramp_catch", {"u": 0.3}, {}, 50 + 950 / 4),
        ("ramp_catch", {"u": 0}, {"cap": 1.5}, 75),
        ("length_ramp_f", {"mL": 0.845}, {}, 0.2),
        ("length_ramp_f", {"mL": 0.84}, {"target": 0.93}, 0.1),
    ],
)
def test_ramps(kind, indicators, parameters, expected):
    got = advice(kind, seen(**indicators), indicators=tuple(indicators), **parameters)
    assert got == near(expected)


@pytest.mark.parametrize(
    ("ub", "pb", "f"), [(1, 1, 0.11), (0, 1, 0.099), (0, 0, 0.0891), (1, NAN, NAN)]
)
def test_later_stages_only_reduce(ub, pb, f):
    assert advice("chain_f", seen(0.1, uw=1, ub=ub, pb=pb)) == near(f)


@pytest.mark.parametrize(("last", "catch"), [(1.2, 1000), (1.21, 700), (NAN, NAN)])
def test_spatial_trigger_looks_at_years_two_to_four(last, catch):
    data = seen(mW=1, distance=[3, 0.5, 1.2, 0.9, 3, last])
    assert advice("ramp_catch", data, offshore_cut=0.3) == near(catch)


@pytest.mark.parametrize(("carries", "second"), [(True, 392), (False, 560)])
def test_the_spatial_cut_is_the_next_base_unless_told_otherwise(carries, second):
    data = seen(mL=[1, 1], distance=[1, 1, 1, 1, 2])
    rule = {"offshore_cut": 0.3, "offshore_carries": carries}
    data.previous = np.full((1, 1), advice("up_down_catch", data, **rule))
    assert data.previous.item() == near(560)
    assert advice("up_down_catch", data, **rule) == near(second)


def etbf(u_prime=(0.5,) * 5, u_rec=(1,) * 5, u_old=1, p_old=1, **parameters):
    data = seen(u_prime=u_prime, u_rec=u_rec, u_old=u_old, p_old=p_old)
    return advice("etbf_catch", data, **parameters)


def test_etbf_level_one():
    assert etbf() == near(800)
    assert etbf([0.25] * 5) == near(800 * (1 - 1.2 * 0.5 / 5))
    assert etbf([0.05, 0.1, 0.15, 0.2, 0.25]) == near(800)  # on course to reach the target
    assert etbf([9, 7, 5, 3, 0]) == near(50)
    assert np.isnan([etbf(u_rec=[1, NAN, 1, 1, 1]), etbf(p_old=NAN), etbf([0.5] * 4)]).all()


def test_etbf_branches():
    line = np.arange(-2, 3)
    for old, share, trend, high, declining in itertools.product(
        *[(1, 0)] * 2, (1, 0, -1), *[(1, 0)] * 2
    ):
        cuts = {
            (1, 1): (1 - high, 0, 1 + declining),
            (1, 0): (1 - high, 1 + declining, 0),
            (0, 1): (0, declining, 2),
            (0, 0): (1 - high, 1 + declining, 2 + declining),
        }[old, share][1 - trend]
        recruits = (0.71 if high else 0.69) * (1 - (0.11 if declining else 0.09) * line)
        given = (1 + (0.06 * trend or 0.04) * line, recruits, old, share)
        assert etbf(*given, gain=0) == near(800 * 0.9**cuts)
        assert etbf(*given, gain=0, compound=False, cut=0.05) == near(800 - 40 * cuts)
    assert etbf(branches=(BRANCHES[0], "A stable 2", *BRANCHES[2:])) == near(648)


@pytest.mark.parametrize(
    ("branches", "message"),
    [
        (BRANCHES[1:], "a branch for 'A rising'"),
        ((*BRANCHES, "A stable 1"), "'A stable' once"),
        (("A up 1",), "should read like"),
    ],
)
def test_an_unusable_branch_table_is_refused(branches, message):
    with pytest.raises(SettingError, match=message):
        parse_entry("x", {"class": "etbf_catch", "branches": branches})


@pytest.mark.parametrize(
    ("given", "place"),
    [
        ({"class": "binary_f", "indicator": "ml"}, "indicator"),
        ({"class": "binary_f", "stages": ("u", "nope")}, "stages"),
        ({"class": "binary_f", "offshore_cut": 0.3}, "offshore_cut"),
        ({"class": "binary_catch", "cap_basis": "spr40"}, "cap_basis"),
        ({"class": "binary_f", "cap": 0.1, "cap_basis": "absolute", "floor": 0.2}, "floor"),
        ({"class": "traffic_light_f", "indicators": ("u", "mL")}, "red_lights"),
        ({"class": "ramp_f", "weights": (1, 2)}, "weights"),
        ({"class": "ramp_f", "cap": None}, "cap"),
        ({"class": "ramp_f", "limit_trigger": "spr40", "target_trigger": "spr20"}, "limit_trigger"),
        ({"class": "length_ramp_f", "limit": 0.9}, "limit"),
    ],
)
def test_bad_entries_are_refused(given, place):
    with pytest.raises(SettingError) as error:
        entry = parse_entry("x", given)
        entry.procedure.check(STUDY, entry.grid)
    assert error.value.place == (place,)


@pytest.mark.parametrize("kind", [name for name in RULES if not name.startswith("tree")])
def test_defaults_pass_and_no_result_depends_on_its_batch(kind):
    entry = parse_entry("x", {"class": kind})
    entry.procedure.check(STUDY, entry.grid)
    random = np.random.default_rng(2)
    series = {name: random.uniform(0.2, 1.2, (7, 6, 4)) for name in [*SIZE, *CPUE, "distance"]}
    series["distance"][-1, 0] = NAN
    previous = random.uniform(0.05, 0.3, (6, 4)) * (3000 if kind.endswith("catch") else 1)
    floats = {"cap": np.array([0.5, 1, 2, 3]), "offshore_cut": np.array([0, 0.3, 0.3, 0])}
    data = seen(previous, **series)
    data.working = {}
    together = entry.procedure.advise(data, **floats)
    assert "Proposed by the rule" in data.working
    assert np.isnan(together).sum() == 2
    for r, m in np.ndindex(6, 4):
        one = seen(previous[r, m], **{name: v[:, r, m] for name, v in series.items()})
        alone = entry.procedure.advise(one, **{name: v[m : m + 1] for name, v in floats.items()})
        np.testing.assert_array_equal(alone, together[r, m])


@pytest.mark.parametrize("parameter", ["cap", "floor", "caution", "target", "limit", "stage_cut"])
def test_a_parameter_may_be_left_to_tuning(parameter):
    goal = Goal(parameter=parameter, range=(0.1, 0.9), statistic="mean_status", target=0.4)
    entry = tuned_entry("x", {"class": "ramp_catch"}, goal)
    entry.procedure.check(STUDY, entry.grid)
    assert entry.grid[parameter] == [None]


def test_the_etbf_choices_that_are_ours_can_be_changed():
    assert etbf(start=500) == near(500)
    data = seen(600, u_prime=[0.5] * 5, u_rec=[1] * 5, u_old=1, p_old=1)
    assert advice("etbf_catch", data, start=500) == near(600)
    rising = {"u_prime": [1, 2, 3, 4, 5], "u_rec": [0.6, 0.6, 0.6, 0.6, 0.8], "gain": 0}
    assert (etbf(**rising), etbf(**rising, recruitment_window=1)) == near((720, 800))
    assert np.isnan(etbf(recruitment_window=6))


@pytest.fixture(scope="module")
def overfished():
    return generic_rig(["long_lived", "LLL"], 4, model__fishing=[{"f": 0.5}], years=15)


@pytest.mark.parametrize("kind", [name for name in RULES if not name.startswith("tree")])
def test_every_rule_decides_in_the_closed_loop(overfished, kind):
    ran = overfished.run(kind)
    assert not ran["failed"].any()
    if not kind.startswith("up_down"):  # which has no target
        assert ran["f_fleet"][-5:].mean() < 0.5


def test_the_manuals_entries_are_valid_and_its_branches_are_the_defaults():
    for text in blocks("indicator-rules.md", "yaml"):
        for name, given in parse_yaml(text, "page", {})["procedures"].items():
            entry = parse_entry(name, given)
            entry.procedure.check(STUDY, entry.grid)
    assert entry.grid["branches"] == [BRANCHES]
    table = page_text("indicator-rules.md").partition("## Our choices")[2]
    named = re.findall(
        r"`(\w+)`", "".join(row.split("|")[-2] for row in table.splitlines() if "|" in row)
    )
    assert named and set(named) <= {
        p for rule in RULES for p in built_in()[rule].settings.model_fields
    }


@pytest.mark.slow
def test_the_report_says_that_the_etbf_table_is_unverified(undisturbed):
    results = open_report(undisturbed.parent / "out")
    warning = "ETBF decision tree is unverified"
    assert warning not in (results.folder / "report.html").read_text()
    classes = results.cube["class"].values.astype(object)
    classes[classes == "irate"] = "etbf_catch"
    results.cube = results.cube.assign_coords({"class": ("mp", classes)})
    assert warning in render(results, results.views(), lambda: None)


def test_a_tree_rule_without_its_tree_is_refused():
    with pytest.raises(InputError, match="tree"):
        generic_rig(procedures={"rule": {"class": "tree_f", "tree": "absent"}})

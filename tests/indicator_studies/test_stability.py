"""The stability analysis against published formulas, numerical Jacobians and a prototype's values."""

import itertools
import json
import math
import re

import numpy as np
import pytest
from runs import run_here
from support import blocks

import fishmse
from fishmse.common.document import parse_yaml
from fishmse.stability import bifurcation, change_rule, equilibria, sigmoid_rule, simulate
from fishmse.stages.graph import Plan
from fishmse.study.experiment import Experiment

LN_K = math.log(100)
# model, control, form: the eigenvalue from r, the gain and B, as Basson and Dowling (2008) give it
FORMULAS = {
    ("schaefer", "catch", "absolute"): lambda r, a, b: r * (1 - b / 50) - a,
    ("schaefer", "catch", "relative"): lambda r, a, b: r * (1 - b / 50) - a / b,
    ("schaefer", "catch", "proportional"): lambda r, a, b: r * (1 - b / 50 - a * (1 - b / 100)),
    ("schaefer", "f", "absolute"): lambda r, a, b: -r * b / 100 - a * b,
    ("schaefer", "f", "relative"): lambda r, a, b: -r * b / 100 - a,
    ("schaefer", "f", "proportional"): lambda r, a, b: -r * b / 100 - a * r * (1 - b / 100),
    ("fox", "catch", "proportional"): lambda r, a, b: r * (1 - a) * _z(b) - r / LN_K,
    ("fox", "f", "proportional"): lambda r, a, b: -a * r * _z(b) - r / LN_K,  # misprint corrected
}


def _z(biomass):
    return 1 - math.log(biomass) / LN_K


def change(model, control, form, **more):
    return change_rule(model=model, control=control, form=form, **more)


@pytest.mark.parametrize("kind", FORMULAS)
def test_change_rules_have_the_published_eigenvalues(kind):
    for r, gain, biomass in np.random.default_rng(1).uniform(0.05, (2, 3, 99), (10, 3)):
        (point,) = equilibria(change(*kind, r=r, gain=gain, biomass=biomass))
        assert point.eigenvalues == pytest.approx((FORMULAS[kind](r, gain, biomass), 0))


@pytest.mark.parametrize(
    ("number", "gain", "got"),
    [(1, 0.5, -0.3), (3, 1.5, -0.325), (6, 1.5, -0.675), (8, 1.5, -0.305)],
)
def test_change_rules_meet_the_prototype(number, gain, got):
    (point,) = equilibria(change(*list(FORMULAS)[number - 1], r=0.5, biomass=30, gain=gain))
    assert point.eigenvalues[0] == pytest.approx(got, abs=5e-4)


@pytest.mark.parametrize(("steepness", "got"), [(1, 82.39), (10, 68.46), (50, 57.53)])
def test_sigmoid_equilibria_meet_the_prototype(steepness, got):
    rule = sigmoid_rule(r=0.2, cap=5, cap_basis="absolute", midpoint=50, steepness=steepness)
    assert [p.biomass for p in equilibria(rule) if p.stable] == pytest.approx([got], abs=5e-3)


def cycling(diagram):
    """Not by its range: under a cap of MSY, the stock can still be sinking towards Bmsy."""
    steps = diagram.diff("year")
    return (steps.max("year") > 0.5) & (steps.min("year") < -0.5) & (diagram[-1] > 0)


@pytest.mark.parametrize(("control", "got"), [("f", 52), ("catch", 67)])
def test_cycles_begin_at_the_prototypes_midpoint(control, got):
    diagram = bifurcation(sigmoid_rule(r=1, steepness=50, control=control))
    assert diagram.shape == (200, 101)
    assert diagram.midpoint[cycling(diagram)][0] == got


# The prototype has 1.65 and 2.2, on a grid that it does not record. At 2.15 only 25 cycles.
@pytest.mark.parametrize(
    ("control", "step", "got"),
    [("f", 1, 1.65), ("f", 2, 1.65), ("catch", 1, 2.15), ("catch", 2, 2.2)],
)
def test_the_growth_rate_at_which_lagged_cycles_begin(control, step, got):
    rule = {"steepness": 25, "lag": 1, "control": control}
    first = next(
        r
        for r in np.arange(20, 50) / 20
        if cycling(bifurcation(sigmoid_rule(r=r, **rule), values=np.arange(0, 41, step))).any()
    )
    assert first == got


def test_a_lagged_catch_rule_can_collapse_the_stock_before_it_cycles():
    last = [
        bifurcation(sigmoid_rule(r=r, steepness=25, lag=1), values=np.arange(41))[-1]
        for r in (2, 2.05)
    ]
    assert last[0].min() > 0 and last[1].min() == 0


def one_year(rule, state):
    """The state is this year's biomass and then each earlier one that the rule still needs."""
    b, schaefer, ln_k = state[0], rule.model == "schaefer", math.log(rule.k)
    growth = rule.r * b * (1 - (b / rule.k if schaefer else math.log(b) / ln_k))
    share = rule.cap / (1 + math.exp(rule.steepness * (rule.midpoint - state[-1]) / rule.k))
    if rule.control == "f":
        catch = share * b * rule.r / (2 if schaefer else ln_k)
    else:
        catch = share * rule.r * rule.k / (4 if schaefer else math.e * ln_k)
    return np.array([b + growth - catch, *state[:-1]])


@pytest.mark.parametrize(
    ("model", "control", "lag"),
    list(itertools.product(("schaefer", "fox"), ("catch", "f"), (0, 1, 3))),
)
def test_sigmoid_rules_against_an_obvious_version(model, control, lag):
    draws = np.random.default_rng(2).uniform((0.1, 1, 50, 0.3), (1, 25, 300, 1.5), (5, 4))
    for r, steepness, midpoint, cap in draws:
        shape = {"steepness": steepness, "midpoint": midpoint, "cap": cap}
        rule = sigmoid_rule(model=model, control=control, lag=lag, r=r, k=500, **shape)
        points = [p for p in equilibria(rule) if p.biomass > 1]
        gains = np.array([one_year(rule, [b])[0] - b for b in np.linspace(1, 500, 1000)])
        assert len(points) == (gains[1:] * gains[:-1] < 0).sum()
        for point in points:
            state = np.full(lag + 1, point.biomass)
            assert one_year(rule, state) == pytest.approx(state)
            steps = 1e-4 * np.eye(lag + 1)
            slopes = [(one_year(rule, state + h) - one_year(rule, state - h)) / 2e-4 for h in steps]
            assert np.poly(np.add(point.eigenvalues, 1)) == pytest.approx(np.poly(slopes), abs=1e-6)
            assert point.stable == (abs(np.linalg.eigvals(slopes)).max() < 1)
        state = np.full(lag + 1, 500.0)
        for biomass in simulate(rule, years=10).biomass.values[1:, 0]:
            state = one_year(rule, state) if state[0] > 0 else state
            assert biomass == pytest.approx(max(state[0], 0))


def test_two_equilibria_are_found_however_close():
    points = equilibria(sigmoid_rule(steepness=0, cap=2 * (1 - 1e-10), r=0.37))  # a constant catch
    assert [p.biomass for p in points] == pytest.approx([50 - 5e-4, 50 + 5e-4], abs=1e-7)
    assert [p.stable for p in points] == [False, True]
    assert equilibria(sigmoid_rule(steepness=0, cap=2.01)) == []


@pytest.mark.parametrize("kind", FORMULAS)
def test_a_small_disturbance_follows_the_multiplier(kind):
    rule = change(*kind, gain=0.04 if kind[1:] == ("f", "absolute") else 1.5)
    steps = simulate(rule, years=4, start=30.0001).biomass.diff("year").values[:, 0]
    (point,) = equilibria(rule)
    assert steps[1:] / steps[:-1] == pytest.approx([point.multiplier] * 3, rel=1e-3)
    assert point.oscillates == (steps[1] * steps[0] < 0)


def test_process_error_has_its_cv_and_replicates_do_not_depend_on_their_number():
    rule = sigmoid_rule(cap=0)
    many = simulate(rule, years=1, process_error=0.3, replicates=2000).biomass[1]
    assert (many.mean(), many.std()) == pytest.approx((100, 30), abs=2)
    assert simulate(rule, years=1, process_error=0.3, replicates=3).biomass[1].equals(many[:3])


def test_autocorrelation_is_that_of_statsmodels():
    from statsmodels.tsa.stattools import acf

    run = simulate(sigmoid_rule(control="f", lag=1), process_error=0.1, discard=100)
    assert run.autocorrelation[:, 0].values == pytest.approx(acf(run.biomass[:, 0], nlags=20))
    assert simulate(sigmoid_rule(cap=0)).autocorrelation.isnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sigmoid_rule(steepnes=3), "steepnes: unknown key; did you mean 'steepness'"),
        (lambda: sigmoid_rule(k=1000), "midpoint: is needed"),
        (lambda: change_rule(biomass=100), "biomass: should be below k"),
        (lambda: simulate(change_rule(), years=10, discard=10), "discard: should be below"),
        (lambda: bifurcation(sigmoid_rule(), "r"), "values: are needed"),
        (lambda: bifurcation(sigmoid_rule(), "r", values=[1, -1]), "r: should be greater than 0"),
        (lambda: bifurcation(sigmoid_rule(), "lag", values=[1]), "'lag' cannot be varied"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(fishmse.InputError, match=message):
        call()


def test_the_setting_makes_only_the_report_stale():
    given = [{}, {"indicators.stability": {}}, {"indicators.stability": {"process_error": 0.1}}]
    markers = [dict(Plan(Experiment.load(overrides=one)).markers) for one in given]
    assert len({one.pop("report") for one in markers}) == 3
    assert markers[0] == markers[1] == markers[2]


def test_the_manuals_example_prints_what_it_says(capsys):
    exec(blocks("stability.md", "python")[0], {})
    assert capsys.readouterr().out == blocks("stability.md", "text")[0]


@pytest.mark.slow
def test_the_report_shows_the_manuals_rules(finished):
    study, out = finished
    assert "Stability of rule shapes" not in (out / "report.html").read_text()
    given = parse_yaml(blocks("stability.md", "yaml")[0], "stability.md", {})
    assert run_here(study, out, overrides=given, until=None) == {}
    page = (out / "report.html").read_text()
    held = json.loads(re.search(r'id="described">(.*?)</script>', page)[1])["figures"]
    figures = {figure["name"]: figure for figure in held}
    for name, panels in {"equilibria": 2, "bifurcations": 2, "eigenvalues": 1, "cycles": 2}.items():
        assert f'id="figure-{name}"' in page and len(figures[name]["panels"]) == panels
    (stable,) = [t for t in figures["equilibria"]["panels"][0]["traces"] if t["name"] == "Stable"]
    assert stable["x"] == [68.46]
    assert len(fishmse.plot(out, "bifurcations").axes) == 2

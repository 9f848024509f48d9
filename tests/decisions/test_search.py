"""The search over several parameters: on functions whose best is known, and on a stock."""

import itertools

import numpy as np
import pytest
from runs import assert_same_bits, commits, cube, run_here, tiny_study

import fishmse
from fishmse.common.errors import InputError
from fishmse.decisions import search
from fishmse.decisions.tuning_settings import Search

pytestmark = pytest.mark.slow


def solve(function, seed=0, whole=(), **settings):
    """Every point that was tried, with its statistics, and the position of the best."""
    goal = Search(**{"maximise": "yield", "subject_to": {"risk": {"max": 0.05}}} | settings)
    space = search.Space.of(goal, {name: 1 if name in whole else 1.0 for name in goal.search})
    points, values = np.empty((0, len(goal.search))), np.empty((0, 2))
    for _ in range(goal.generations):
        costs = search.costs(goal, values, 0 * values)
        new = search.next_generation(goal, space, np.random.default_rng(seed), points, costs)
        assert len(new) <= search.widest(goal)
        points, values = (
            np.vstack([points, new]),
            np.vstack([values, np.transpose(function(*new.T))]),
        )
    return points, values, search.costs(goal, values, 0 * values).argmin()


def ridge(a, b):
    """The best lies on a curved limit, with risk in steps as on 200 replicates."""
    return 1000 * a * np.exp(-a - 0.3 * b), np.round(200 * 0.6 * a**2 * np.exp(-2 * b)) / 200


@pytest.mark.parametrize("seed", range(3))
def test_it_comes_within_1_percent_of_an_exhaustive_grid(seed):
    points, values, best = solve(ridge, seed, search={"a": [0, 2], "b": [0, 3]})
    catch, risk = ridge(*np.meshgrid(np.linspace(0, 2, 400), np.linspace(0, 3, 400)))
    assert values[best, 1] <= 0.05 and values[best, 0] >= 0.99 * catch[risk <= 0.05].max()
    assert len(np.unique(points, axis=0)) == len(points) < 1200


def test_ten_parameters_of_which_three_are_whole():
    """The limit holds the first six to a sum of 3, so each is best at 0.5."""

    def bowl(*x):
        x = np.array(x)
        miss = np.square(x[:6] - 0.8).sum(axis=0) + np.square(x[7:] - 3.2).sum(axis=0) / 4
        return 10 + x[6] - miss, x[:6].sum(axis=0) / 60

    ranges = {name: [0, 1] for name in "abcdefg"} | {name: [1, 5] for name in "xyz"}
    points, values, best = solve(bowl, whole="xyz", search=ranges)
    assert points[best, 7:].tolist() == [3, 3, 3] and (points[:, 7:] % 1 == 0).all()
    assert values[best, 0] == pytest.approx(11 - 6 * 0.09 - 0.03, rel=0.01)
    assert points[best, 6] == 1  # exactly, so that the bound is reported


def test_with_nothing_feasible_it_misses_least_and_can_minimise():
    points, _, best = solve(lambda a: (a, 0.1 + (a - 0.3) ** 2), search={"a": [0, 1]})
    assert points[best, 0] == pytest.approx(0.3, abs=0.01)
    lowest = {"maximise": None, "minimise": "yield", "subject_to": {"risk": {"min": 0.25}}}
    points, _, best = solve(lambda a: (a, a), search={"a": [0, 1]}, **lowest)
    assert points[best, 0] == pytest.approx(0.25, abs=0.002)


def test_a_margin_is_in_standard_errors_and_an_undefined_statistic_misses():
    goal = Search(search={"a": [0, 1]}, maximise="y", subject_to={"r": {"max": 0.05}}, margin=2)
    values = np.array([[3, 0.04], [2, 0.03], [np.nan, 0], [1.95, 0], [1, 0]])
    errors = np.full((5, 2), 0.01)
    assert search.costs(goal, values, errors).argsort().tolist() == [1, 3, 4, 0, 2]
    assert search.near_best(goal, values, errors).tolist() == [False, True, False, True, False]


GOAL = {
    "search": {"f": [0.02, 0.5], "threshold": [0.1, 0.8]},
    "maximise": "mean_catch",
    "subject_to": {"max_risk_20": {"max": 0.2}},
}


def settings(goal, **entry):
    procedures = {"rule": {"class": "brule", "limit": 0.15} | entry}
    return {"procedures": procedures, "tuning": {"replicates": 60, "entries": {"rule": goal}}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"search": {"ff": [0, 1]}}, r"tuning.entries.rule.search.ff: unknown parameter"),
        ({"search": {"frequency": [1, 2.5]}}, r"search.frequency: should be a valid integer"),
        ({"search": {"f": [-1, 1]}}, r"search.f: should be greater than or equal to 0"),
        ({"search": {"closure_overrides": [0, 1]}}, "is not a number"),
        ({"search": {"threshold": [0, 0.1]}}, "limit=0.15 is above threshold=0.1"),
        ({"maximise": None}, r"rule.maximise: give either this or minimise"),
        ({"maximise": "mean_catches"}, r"rule.maximise: unknown statistic"),
        ({"subject_to": {"risk": {"max": 1}}}, r"rule.subject_to: unknown statistic"),
        ({"target": 1}, r"rule.target: unknown key"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(InputError, match=message):
        fishmse.check(overrides=settings(GOAL | change) | {"report": {}})


def test_on_a_stock_it_matches_a_grid_resumes_and_ignores_the_cores(tmp_path):
    study, out = tiny_study(tmp_path / "study"), tmp_path / "out"
    weighted = {"a": {"weight": 3}, "b": {"set": {"observation.assessment_bias.biomass": 1.3}}}
    given = settings(GOAL | {"generations": 8}) | {"scenarios": weighted}
    run_here(study, out, overrides=given)
    found, first = fishmse.open_search(out, "rule_tuned"), cube(out)
    best = found.isel(candidate=found.winner)
    assert best.feasible and first.f.sel(mp="rule_tuned") == best.f
    assert not found.feasible[found.threshold < 0.15].any()
    assert found.fresh[0] == pytest.approx(
        first.mean_catch.sel(mp="rule_tuned").mean("replicate") @ first.weight
    )
    assert len(fishmse.plot(out, "searches").axes) == 2
    advice = fishmse.advise(study, "rule_tuned", out=out, overrides=given, given={"status": 1})
    assert advice.value == best.f

    assert best.value[0] >= 0.99 * best_of_a_grid(study, given)
    for record in sorted(commits(out, "tune"))[3:]:
        record.unlink()
    for marker in (out / "done").glob("*.json"):
        marker.unlink()
    assert run_here(study, out, overrides=given, cores=1) == {"tune": 5}
    assert fishmse.open_search(out, "rule_tuned").identical(found)
    assert_same_bits(first, cube(out))


def best_of_a_grid(study, given):
    """Worked out from the annual measures, on the search's own replicates."""
    from fishmse.stages.context import Workspace
    from fishmse.stages.graph import Plan
    from fishmse.store.on_demand import MemoryShelf
    from fishmse.study.experiment import Experiment

    work = Workspace(Plan(Experiment.load(study, overrides=given)), MemoryShelf())
    spec, catch, risk = work.plan.specs["tune"]["", "rule_tuned"], 0, 0
    cells = itertools.product(
        np.linspace(0.02, 0.5, 41).tolist(), np.linspace(0.15, 0.8, 27).tolist()
    )
    mps = [spec.entry.mps()[0] | {"f": f, "threshold": threshold} for f, threshold in cells]
    for weight, trial in spec.trials:
        blocks = (work.block(trial.upstream["replicates"], number) for number in (0, 1))
        parts = [work.loop(trial).evaluate(block, spec.entry.procedure, mps) for block in blocks]
        annual = np.concatenate(parts, axis=2)[:, :, :60]
        catch, risk = (
            catch + weight * annual[2].mean((0, 1)),
            risk + weight * (annual[0] < 0.2).mean(1),
        )
    feasible = risk.max(axis=0) <= 0.2 + 1e-9
    assert 0.1 < feasible.mean() < 0.9
    return catch[feasible].max()


def test_a_search_that_finds_nothing_feasible_says_so():
    goal = GOAL | {"search": {"frequency": [1, 3]}, "subject_to": {"mean_status": {"min": 5}}}
    ran = fishmse.simulate(
        mp="rule_tuned",
        replicates=2,
        overrides=settings(goal) | {"report": {}, "years": 3, "tuning.replicates": 10},
    )
    assert (ran.tuning_feasible.item(), ran.tuning_candidates.item()) == (0, 3)

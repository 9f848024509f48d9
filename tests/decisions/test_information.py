"""The value of information."""

import numpy as np
import pytest
from runs import run_here, tiny_study

import fishmse
from fishmse.decisions.information import blocks_of, by_chance, ceiling, noise_level, value_of


def test_a_normal_advantage_has_its_closed_form():
    """One MP gains x + noise on the other, so knowing x is worth E max(x, 0)."""
    x, noise, unrelated = np.random.default_rng(1).standard_normal((3, 1, 20_000))
    utility, weights = np.stack([0 * x, x + noise], axis=-1), np.ones(1)
    known, idle = (blocks_of(values, weights, 10) for values in (x, unrelated))
    assert value_of(known, utility, weights).gain == pytest.approx((2 * np.pi) ** -0.5, abs=0.015)
    assert value_of(known, utility, weights).best.tolist() == [0] * 5 + [1] * 5
    assert ceiling(utility, weights) == pytest.approx(np.pi**-0.5, abs=0.015)
    assert value_of(idle, utility, weights).gain < 0.02


def test_the_bias_is_what_an_unrelated_parameter_scores():
    random, weights = np.random.default_rng(2), np.array([0.7, 0.3])
    utility = random.standard_normal((1, 100, 4)) + 0.2 * random.standard_normal((2, 100, 4))
    unrelated = [blocks_of(np.tile(random.random(100), (2, 1)), weights, 5) for _ in range(200)]
    scores = [value_of(groups, utility, weights).gain for groups in unrelated]
    chance = by_chance(unrelated[0], utility, weights)
    assert chance.mean() == pytest.approx(np.mean(scores), rel=0.15)
    assert np.mean(np.greater(scores, noise_level(chance, 1))) == pytest.approx(0.05, abs=0.03)
    assert max(scores) < noise_level(chance, len(scores))


def test_scenarios_count_by_their_weights():
    utility = np.array([[[10, 6]] * 50, [[0, 8]] * 50], dtype=float)
    groups, weights = np.indices((2, 50))[0], np.array([0.75, 0.25])
    assert value_of(groups, utility, weights).gain == pytest.approx(0.25 * 8)
    assert by_chance(groups, utility, weights).mean() < 0.1
    assert blocks_of(np.array([[1, 2, 3], [4, 5, 5]]), weights, 4).tolist() == [
        [0, 1, 2],
        [3, 3, 3],
    ]


@pytest.mark.slow
def test_choose_gives_it_for_factors_and_parameters(tmp_path):
    levels = {"none": {}, "high": {"observation.assessment_bias.biomass": 3}}
    given = {"scenarios": {"s": {"factors": {"bias": levels}}}}
    run_here(tiny_study(tmp_path / "study"), tmp_path / "out", overrides=given)
    choice = fishmse.choose(tmp_path / "out", report={"information": {"penalty": 1e6}})
    cube = fishmse.open_results(tmp_path / "out")
    worth = (cube.mean_catch.astype(float) - 1e6 * (1 - cube.above_20.astype(float))).mean(
        "replicate"
    )
    expected = worth.max("mp").mean() - worth.mean("scenario").max()
    assert expected > 0 and choice.information_value.sel(uncertainty="bias") == pytest.approx(
        expected
    )
    assert (
        "b0" in choice.uncertainty
        and (choice.information_value <= choice.information_ceiling).all()
    )
    assert fishmse.plot(tmp_path / "out", "value_of_information").axes

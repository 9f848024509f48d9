"""The shortlist, ranking like with like, and choosing under other weights and runs."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from fishmse.common.settings import SettingError
from fishmse.decisions.choosing import choose
from fishmse.decisions.report_settings import Report

DIMS = ("scenario", "mp", "replicate")
ABOUT = {
    "mean_catch": {"objective": "yield", "direction": "higher", "units": "t"},
    "above_20": {"objective": "safety", "direction": "higher", "units": "1"},
    "mapc": {"objective": "stability", "direction": "lower", "units": "1"},
}
TRADE_OFF = {"trade_off": ["mean_catch", "above_20"]}


def cube_of(mps, **parameters):
    """Each MP is a class, then its catch, safety and change. Its entry is its class."""
    kinds, *columns = zip(*mps.values(), strict=True)
    along = {"class": list(kinds), "entry": list(kinds), **parameters}
    return xr.Dataset(
        {
            name: (DIMS, np.float32(values)[None, :, None].repeat(2, 2), about)
            for (name, about), values in zip(ABOUT.items(), columns, strict=True)
        },
        {"scenario": ["s"], "weight": ("scenario", [1.0]), "mp": list(mps)}
        | {name: ("mp", values) for name, values in along.items()},
    )


FIELD = {
    "top": ("ramp", 1000, 0.91, 0.25),
    "copy": ("ramp", 990, 0.92, 0.24),
    "careful": ("ramp", 700, 0.99, 0.2),
    "index": ("index", 900, 0.93, 0.15),
    "weaker index": ("index", 800, 0.95, 0.1),
    "fixed": ("constant_catch", 600, 0.94, 0.02),
    "closed": ("constant_catch", 0, 1, 0),
    "greedy": ("effort", 1500, 0.4, 0.01),
}
CATCH = [np.nan] * 5 + [600, 0, np.nan]


def test_the_shortlist_spans_the_choice():
    listed = choose(cube_of(FIELD, catch=CATCH), Report(**TRADE_OFF)).attrs["shortlist"]
    assert list(listed.items()) == [
        ("top", ["first", "highest yield"]),
        ("index", ["best of its family"]),
        ("careful", ["safest"]),
        ("fixed", ["steadiest"]),
        ("greedy", ["nearest of its family"]),
    ]
    short = choose(cube_of(FIELD, catch=CATCH), Report(**TRADE_OFF, leaders=3))
    assert list(short.attrs["shortlist"]) == ["top", "careful", "fixed"]


def test_a_near_copy_is_not_listed_even_if_it_is_the_safest():
    two = cube_of({name: FIELD[name] for name in ("top", "copy")})
    assert choose(two, Report(**TRADE_OFF)).attrs["shortlist"] == {
        "top": ["first", "nearly safest", "nearly steadiest", "highest yield"]
    }


def test_where_nothing_passes_the_greediest_is_not_praised():
    settings = Report(**TRADE_OFF, objectives={"above_20": {"min": 0.995}})
    listed = choose(cube_of(FIELD, catch=CATCH), settings).attrs["shortlist"]
    assert listed["careful"] == ["nearest", "safest"] and "closed" not in listed
    assert listed["greedy"] == ["nearest of its family"] and "top" not in listed


def test_a_kinder_assumption_does_not_win():
    mps = {
        "ramp, no error": ("ramp", 1000, 0.95, 0.1),
        "ramp": ("ramp", 800, 0.92, 0.2),
        "ramp, more error": ("ramp", 700, 0.8, 0.4),
        "index": ("index", 900, 0.92, 0.2),
    }
    cube = cube_of(mps, implementation_error=[0, 0.2, 0.4, 0.2])
    choice = choose(cube, Report(**TRADE_OFF))
    assert choice.attrs["assumptions"] == {"implementation_error": 0.2}
    assert choice.compared.values.tolist() == [False, True, False, True]
    assert choice["rank"].values.tolist() == [3, 2, 4, 1] and choice.passes[0]
    assert list(choice.attrs["shortlist"]) == ["index", "ramp"] and not choice.pareto[0]
    kinder = choose(cube, Report(**TRADE_OFF, assumptions={"implementation_error": 0}))
    assert kinder["rank"].values.tolist() == [1, 3, 4, 2]


@pytest.fixture
def grid():
    random = np.random.default_rng(1)
    catch = random.uniform(50, 150, (2, 3, 12)).astype(np.float32)
    chance = np.array([[0.6, 0.1, 0.4], [0.1, 0.6, 0.4]])[:, None, None]
    flags = (random.uniform(size=(2, 3, 12, 3)) < chance).astype(np.uint8)
    return xr.Dataset(
        {
            "mean_catch": (DIMS, catch, ABOUT["mean_catch"]),
            "risk": ((*DIMS, "year"), flags, {"direction": "lower"}),
        },
        {"scenario": ["a", "b"], "weight": ("scenario", [0.5, 0.5]), "mp": list("xyz")}
        | {"growth": ("replicate", ["slow", "fast", "fast"] * 4)},
    )


def chosen(cube, **settings):
    return choose(cube, Report(objectives={}, trade_off=["mean_catch", "risk"], **settings))


def test_weights_and_runs_replace_the_studys(grid):
    choice = chosen(grid, weights={"a": 1, "b": 3}, only={"growth": ["fast"]})
    kept = grid.isel(replicate=grid.growth == "fast").astype(float)
    mixed = 0.25 * kept.sel(scenario="a") + 0.75 * kept.sel(scenario="b")
    catch, risk = (choice.sel(statistic=name) for name in ("mean_catch", "risk"))
    np.testing.assert_allclose(catch["mean"], mixed.mean_catch.mean("replicate"))
    np.testing.assert_allclose(catch.error, stats.sem(mixed.mean_catch, axis=1))
    # The worst year of the weighted risk, which is less than the weighted worst years.
    yearly, each = mixed.risk.mean("replicate"), kept.risk.mean("replicate").max("year")
    np.testing.assert_allclose(risk["mean"], yearly.max("year"))
    np.testing.assert_allclose(risk.scenario_mean, each)
    assert (risk["mean"] < [0.25, 0.75] @ each.values).any()
    worst = mixed.risk.isel(year=yearly.argmax("year")).transpose("mp", "replicate")
    np.testing.assert_allclose(risk.error, stats.sem(worst, axis=1))


def test_a_value_undefined_in_one_scenario_does_not_discard_the_others(grid):
    grid.mean_catch[0, :, :6] = np.nan
    expected = grid.mean_catch.astype(float).mean("replicate").mean("scenario")
    np.testing.assert_allclose(chosen(grid)["mean"].sel(statistic="mean_catch"), expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": {"c": 1}}, "unknown scenario 'c'"),
        ({"only": {"growht": ["fast"]}}, "did you mean 'growth'"),
        ({"only": {"growth": ["quick"]}}, "unknown level 'quick'"),
    ],
)
def test_weights_and_runs_that_are_not_there(grid, settings, message):
    with pytest.raises(SettingError, match=message):
        chosen(grid, **settings)

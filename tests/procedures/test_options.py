"""The options that every procedure has, and parameters that are lists or flags."""

import json
from typing import Annotated

import numpy as np
import pytest
from library_support import make_data
from pydantic import Field
from support import Rig, generic_rig

from fishmse import InputError
from fishmse.common.settings import SettingError
from fishmse.models.base import Control
from fishmse.observation.data import Data
from fishmse.procedures.base import Procedure, batches
from fishmse.procedures.management import Manager
from fishmse.stages.published.cube import mp_coordinates
from fishmse.study.entries import parse_entry
from fishmse.study.experiment import Experiment
from fishmse.study.procedure_registry import built_in

NAN = np.nan


def managed(wanted, control=Control.CATCH, **options):
    """The advice after each of a rule's outputs, from a last catch of 100 and a last F of 0.2."""
    data = Data()
    data.last_catch, data.last_f = np.full((1, 1), 100.0), np.full((1, 1), 0.2)
    manager = Manager(Procedure(lambda data: wanted[data.decision], control), options, (1, 1), 9)
    return [(manager.decide(data), manager.advice.item())[1] for _ in wanted]


@pytest.mark.parametrize(
    ("options", "wanted", "given"),
    [
        ({"min_advice": 50, "max_advice": 150}, [0, 70, 900], [50, 70, 150]),
        ({"max_rise": 0.1}, [900, 900, 5], [110, 121, 5]),
        ({"max_fall": 0.5}, [0, 0, 900], [50, 25, 900]),
        ({"max_fall": 0.5, "max_rise": 0, "closure_overrides": True}, [1, 0, 70], [50, 0, 70]),
        ({"max_fall": 0.5, "closure_overrides": True, "min_advice": 3}, [0], [3]),
        ({"max_fall": 0.1, "max_advice": 60}, [1, 1], [60, 54]),
        ({"max_rise": 0.5, "change_from": 10}, [900, 900], [15, 22.5]),
        ({"max_rise": 0.5, "change_from": 0}, [900, 9000], [900, 1350]),
        ({"max_rise": 0.5, "control": Control.F}, [9], [0.3]),
        ({"max_rise": 0.5, "control": Control.EFFORT}, [9], [1.5]),
        ({"min_advice": 5, "max_advice": 500}, [NAN, 70, -1, np.inf], [100, 70, 70, 70]),
        ({"control": Control.F}, [NAN, 0.1, NAN], [NAN, 0.1, 0.1]),
    ],
)
def test_bounds_changes_and_failures(options, wanted, given):
    np.testing.assert_allclose(managed(wanted, **options), given)


@pytest.fixture(scope="module")
def rig():
    return Rig(years=12)


def test_a_rules_own_limits_are_the_options(rig):
    own = rig.run("resolution_16_02", max_change=0.05, max_catch=4e5, first_limit=3e5)
    options = {"max_rise": 0.05, "max_fall": 0.05, "max_advice": 4e5, "change_from": 3e5}
    np.testing.assert_array_equal(own["control"], rig.run("resolution_16_02", **options)["control"])
    assert (own["control"] != rig.run("resolution_16_02")["control"]).any()


def test_a_lag_hides_the_latest_years_and_shortens_the_default_reference():
    rig, seen = Rig(years=3, observation__reference_years=None), []

    def advise(data):
        seen.append((data.first_year + len(data.catch), data.reference.stop, data.lead))
        return 1.0

    mp = {"lag": 2, "delay": 1, "implementation_error": 0.0}
    rig.loop.evaluate(rig.block, Procedure(advise, Control.CATCH), [mp])
    assert seen == [(2011, 61, 3), (2012, 61, 3), (2013, 61, 3)]
    assert not rig.run("irate", lag=2)["failed"].any()


@pytest.mark.parametrize("make", [Rig, generic_rig])
def test_a_lag_moves_an_emulated_assessment_back(make):
    rig, seen = make(years=5), {0: [], 2: []}

    def advise(data):
        seen[data.lead].append([data.estimate(name, 0)[:, 0] for name in ("status", "f")])
        return 0.5

    mps = [{"lag": lag, "implementation_error": 0.0} for lag in seen]
    rig.loop.evaluate(rig.block, Procedure(advise, Control.EFFORT, ("assessment",)), mps)
    np.testing.assert_array_equal(seen[2][2:], seen[0][:-2])
    np.testing.assert_array_equal(seen[2][0][1], rig.block["history_f"][:, -3])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"class": "constant_catch", "lag": [0, 63]}, "63 leaves no year of history"),
        ({"class": "irate", "lag": 40}, "reference_years run to"),
        ({"class": "irate", "min_advice": [None, 5], "max_advice": 4}, "5 is above max_advice=4"),
        ({"class": "irate", "max_fall": 15}, "max_fall"),
    ],
)
def test_options_that_cannot_work_are_refused(entry, message):
    with pytest.raises(InputError, match=message):
        Experiment.load(overrides={"procedures.x": entry})


@pytest.fixture
def listy(monkeypatch):
    def listy(
        data,
        *,
        names: Annotated[tuple[str, ...], Field(min_length=1)] = ("a",),
        weights: tuple[float, ...] | None = None,
        flag: bool = False,
    ):
        return 1.0

    monkeypatch.setitem(built_in(), "listy", Procedure(listy, Control.EFFORT))


@pytest.mark.parametrize(
    ("given", "labels", "values"),
    [
        ({"names": ["a", "b"]}, ["x"], [("a", "b")]),
        ({"names": "b"}, ["x"], [("b",)]),
        ({"names": [["a", "b"], ["c"]]}, ["x(names=[a, b])", "x(names=[c])"], [("a", "b"), ("c",)]),
        (
            {"weights": [None, [1, 0.5]]},
            ["x(weights=none)", "x(weights=[1, 0.5])"],
            [None, (1, 0.5)],
        ),
        ({"flag": [True, False]}, ["x(flag=true)", "x(flag=false)"], [True, False]),
    ],
)
def test_lists_and_flags(listy, given, labels, values):
    experiment = Experiment.load(overrides={"procedures.x": {"class": "listy", **given}})
    (name,), entry = given, next(e for e in experiment.entries if e.name == "x")
    assert entry.labels() == labels
    assert [parameters[name] for _, parameters in batches(entry.mps())] == values
    assert Experiment.from_json(json.loads(json.dumps(experiment.to_json()))) == experiment
    assert len(set(mp_coordinates(None, [entry])[name])) == len(values)


@pytest.mark.parametrize("given", [{"names": []}, {"weights": ["a"]}, {"weights": [[1], [1.0]]}])
def test_bad_lists_are_refused(listy, given):
    with pytest.raises(SettingError):
        parse_entry("x", {"class": "listy", **given})


@pytest.mark.parametrize("kind", ["SP_MSY", "MPB", "DD", "DDSS_MSY"])
def test_a_fit_that_fails_keeps_the_previous_limit_for_that_evaluation_alone(kind):
    catch, biomass = np.r_[np.linspace(20, 160, 15), np.full(15, 50.0)], [1000.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - taken)
    index = np.array(biomass) * np.exp(0.1 * np.random.default_rng(1).standard_normal(30))
    stock = {"mortality": 0.3, "steepness": 0.8, "sigma_r": 0.4, "linf": 80, "k": 0.25, "t0": -0.5}
    stock |= {"l50": 40, "max_age": 20, "wl_a": 1e-5, "wl_b": 3}

    def decide(*indices):
        count = len(indices)
        data = make_data(np.tile(catch[:, None], count), {"index": np.transpose(indices)})
        data.stock = {name: np.full((count, 1), float(v)) for name, v in stock.items()}
        entry = parse_entry("mp", {"class": kind})
        manager = Manager(entry.procedure, next(batches(entry.mps()))[1], (count, 1), 1)
        manager.advice = np.full((count, 1), 77.0)
        return manager.decide(data)[:, 0].tolist(), manager.advice[:, 0].tolist()

    failed, (alone,) = decide(index)
    assert failed == [False] and alone != 77
    assert decide(index, index * np.nan, index) == ([False, True, False], [alone, 77, alone])

"""What must hold for every built-in procedure, in the first example that supplies its needs."""

import copy
import functools

import numpy as np
import pytest
from law_support import B0, EXAMPLES, every_model, settings_of, stock

from fishmse.models.base import Control
from fishmse.procedures.units import units_of
from fishmse.study.procedure_registry import built_in

YEARS = 24
CATCHES = 0.1 * B0 * np.sin(np.linspace(0.2, 2.4, YEARS))
# It falls and recovers, begins late, and has a gap.
INDEX = (1.3 - np.sin(np.linspace(0, 2.2, YEARS)) * 0.8) * np.random.default_rng(1).lognormal(
    0, 0.05, YEARS
)
INDEX[[0, 1, 7]] = np.nan
STOCK_IN_HISTORY = [
    f"history_{name}" for name in ("biomass", "latest_biomass", "vulnerable", "quantities")
]
# A fit stops within its own tolerance of the optimum.
CLOSE, FITTED = 1e-9, 1e-3


def procedures(need=None, quick=()):
    """Only those that are `quick` are among the quick tests."""
    return pytest.mark.parametrize(
        "kind",
        [
            pytest.param(kind, marks=[pytest.mark.slow] * (kind not in quick))
            for kind, procedure in built_in().items()
            if "trees" not in procedure.needs  # such a rule is fitted first; the rest is `binary_f`
            and (need is None or need in procedure.needs)
        ],
    )


@functools.cache
def world(example, tonnes=1, index=1, unseen=1):
    series = INDEX * index * np.where(np.arange(YEARS) < YEARS - 2, 1, unseen)
    priors = {"b0": B0 * tonnes, "recruit_sd": 0.3}
    return stock(example, CATCHES * tonnes, seasonal=False, priors=priors, index=series)


def example_for(kind):
    for example in EXAMPLES:
        settings = settings_of(example)
        supplied = {
            "indices",
            *settings.supplies,
            *["indicators"] * bool(settings.indicator_names()),
        }
        if set(built_in()[kind].needs) <= supplied:
            return example
    return pytest.skip(f"no model supplies what {kind} needs")


def advice(rig, kind, tonnes=1, index=1, **options):
    """Yearly, with every parameter that carries units rescaled, given or not."""
    procedure = built_in()[kind]
    fields = procedure.settings.model_fields
    given = {name: "real" for name in ("index", "juvenile_index") if name in fields}
    given |= {"fbar_ages": [[2, 5]]} if "fbar_ages" in fields else {}
    given |= procedure.example | {"frequency": 1, "delay": 0} | options
    for name, unit in units_of(procedure).items():
        if (value := given.get(name, fields[name].default)) is not None:
            given[name] = (np.array(value) * tonnes**unit.tonnes * index**unit.index).tolist()
    return rig.run(kind, **given)["control"]


@functools.cache
def usual(kind):
    return advice(world(example_for(kind)), kind)


def assert_same(kind, found, expected):
    tolerance = FITTED if built_in()[kind].seconds else CLOSE
    np.testing.assert_allclose(
        found, expected, tolerance, tolerance * np.nanmax(expected, initial=0)
    )


@procedures("indices", quick=("irate", "iRate", "SBT1", "Proportional"))
@pytest.mark.parametrize("factor", [2**-10, 2**10])
def test_rescaling_an_index_changes_no_advice(kind, factor):
    rig = world(example_for(kind), index=factor)
    assert_same(kind, advice(rig, kind, index=factor), usual(kind))


@procedures(quick=("irate", "mald2016", "brule"))
def test_rescaling_all_tonnages_rescales_a_catch_limit_alone(kind):
    scale = 64 if built_in()[kind].control == Control.CATCH else 1
    rig = world(example_for(kind), tonnes=64)
    assert_same(kind, advice(rig, kind, tonnes=64) / scale, usual(kind))


@procedures(quick=("SBT1", "brule", "MCD4010"))
def test_advice_does_not_change_when_anything_after_its_data_year_does(kind):
    rig = world(example_for(kind))
    expected = advice(rig, kind, lag=2)
    other = copy.copy(rig)  # another future, which the first three decisions cannot see
    other.block = rig.block | {"recruitment": 3 * rig.block["recruitment"]}
    np.testing.assert_array_equal(advice(other, kind, lag=2)[:3], expected[:3])
    # Nor does the first see the last two years of history.
    other.block = {
        name: np.concatenate([values[:, :-2], 0.5 * values[:, -2:]], axis=1)
        if name in STOCK_IN_HISTORY
        else values
        for name, values in rig.block.items()
    }
    other.loop = world(example_for(kind), unseen=3).loop
    np.testing.assert_array_equal(advice(other, kind, lag=2)[0], expected[0])


@functools.cache
def varied(example):
    priors = {"recruit_sd": 0.3, "steepness": {"uniform": [0.6, 0.9]}}
    if isinstance(linf := EXAMPLES[example].get("priors", {}).get("growth_linf"), int | float):
        priors["growth_linf"] = {"uniform": [0.9 * linf, 1.3 * linf]}
    return stock(example, CATCHES, seasonal=False, priors=priors, index=INDEX, replicates=5)


def assert_blocks_can_be_joined(example, kind):
    whole, parts = varied(example), []
    for rows in (slice(2), slice(2, 5)):
        part = copy.copy(whole)
        part.block = {name: values[rows] for name, values in whole.block.items()}
        parts.append(advice(part, kind))
    np.testing.assert_array_equal(np.concatenate(parts, axis=1), advice(whole, kind))


@procedures(quick=("DCAC_ML", "SPSRA"))
def test_joining_blocks_of_replicates_changes_no_bit(kind):
    assert_blocks_can_be_joined(example_for(kind), kind)


@every_model
@pytest.mark.slow
def test_nor_does_it_in_any_model(example):
    assert_blocks_can_be_joined(example, "Islope1")

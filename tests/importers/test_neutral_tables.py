"""Tables as a person would write them, of a stock worked out here."""

import numpy as np
import pandas as pd
import pytest

import fishmse
from fishmse.importers.neutral.reading import Folder
from fishmse.models.age_structured.assessment import Assessment

YEARS, AGES = np.arange(2001, 2013), np.arange(1, 6)
WEIGHT, MATURE, SELECTED = AGES * 0.5, np.array([0, 0.5, 1, 1, 1]), np.array([0.2, 0.6, 1, 1, 1])
F, RECRUITS = np.linspace(0.1, 0.6, 12), 1000 + 200 * np.sin(YEARS)
Z = 0.2 + np.outer(F, SELECTED)
NUMBERS = np.tile(RECRUITS[0] * np.exp(-0.3 * (AGES - 1)), (12, 1))
for year in range(1, 12):
    left = NUMBERS[year - 1] * np.exp(-Z[year - 1])
    NUMBERS[year] = [RECRUITS[year], *left[:3], left[3:].sum()]
CATCH = (NUMBERS * (Z - 0.2) / Z * (1 - np.exp(-Z))) @ WEIGHT


def wide(values):
    return pd.DataFrame(values, columns=AGES).assign(year=YEARS[: len(values)])[["year", *AGES]]


def by_age(values):
    return pd.DataFrame({"age": AGES, "value": values})


def by_year(values):
    return pd.DataFrame({"year": YEARS, "value": values})


def pairs(**given):
    return pd.DataFrame(given.items(), columns=["name", "value"])


def folder(path, **changes):
    tables = {"numbers": wide(NUMBERS), "f": wide(Z - 0.2), "mortality": by_age([0.2] * 5)}
    tables |= {"weight": by_age(WEIGHT), "maturity": by_age(MATURE)} | changes
    for name, table in tables.items():
        if table is not None:
            table.to_csv(path / f"{name}.csv", index=False)
    return path


FIRST_YEAR = {
    "numbers": wide(NUMBERS[:1]),
    "recruits": by_year(RECRUITS),
    "selectivity": by_age(SELECTED),
}
WAYS = {
    "F at age": {},
    "F and recruits": FIRST_YEAR | {"f": by_year(F)},
    "catches": FIRST_YEAR | {"f": None, "catch": by_year(CATCH)},
    "other units": {
        "numbers": wide(NUMBERS / 1000),
        "stock": pairs(numbers_unit="millions", plus_group="true", r0=1, steepness=0.8),
    },
    "long and shuffled": {
        "numbers": wide(NUMBERS).melt("year", var_name="age").sample(frac=1, random_state=1)
    },
}


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_giving_history_gives_the_same(tmp_path, way):
    result = fishmse.replay(folder(tmp_path, **WAYS[way]))
    np.testing.assert_array_equal(result.year, YEARS)
    np.testing.assert_allclose(result.spawners, NUMBERS @ (WEIGHT * MATURE), 1e-8)
    np.testing.assert_allclose(result.catch, CATCH, 1e-8)


def test_random_survival_is_kept_and_its_sd_reported(tmp_path):
    numbers = NUMBERS * np.random.default_rng(1).lognormal(0, 0.1, NUMBERS.shape)
    result = fishmse.replay(folder(tmp_path, numbers=wide(numbers)))
    np.testing.assert_allclose(result.spawners, numbers @ (WEIGHT * MATURE))
    assert "differ with an sd of 0.1" in " ".join(result.notes)


def test_an_index_spelt_in_two_ways_is_one_series(tmp_path):
    rows = {"index": ["Cpue.", "CPUE", "CPUE"], "fleet": "fleet", "year": YEARS[:3], "value": 2}
    found = Folder(folder(tmp_path, indices=pd.DataFrame(rows))).imported(0, Assessment(path="any"))
    assert [(index.name, len(index.year)) for index in found.tables.indices] == [("CPUE", 3)]
    assert "line 2: 'Cpue.' is read as 'CPUE'" in " ".join(found.notices)


FAULTS = {
    "numbers.csv: has no value for year 2004": {"numbers": wide(NUMBERS).drop(3)},
    "weight.csv, line 7: duplicates": {"weight": by_age(WEIGHT).iloc[[0, 1, 2, 3, 4, 4]]},
    "maturity.csv, line 3": {"maturity": by_age(MATURE * 100)},
    "weight.csv: cannot be given by fleet": {"weight": by_age(WEIGHT).assign(fleet="trawl")},
    "did you mean 'steepness'": {"stock": pairs(r0=1000, stepness=0.8)},
    "needs recruits.csv": {"numbers": wide(NUMBERS[:1])},
    "too small for these catches": WAYS["catches"] | {"catch": by_year(CATCH * 5)},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(tmp_path, fault):
    with pytest.raises(fishmse.InputError, match=fault):
        fishmse.replay(folder(tmp_path, **FAULTS[fault]))

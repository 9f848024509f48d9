"""Compositions by age or length, in rows or across the top, and catches that begin late."""

from types import SimpleNamespace

import numpy as np
import pytest

from fishmse.common.errors import InputError
from fishmse.tables import compositions, tidy
from fishmse.tables.reader import read_table

MODEL = {"regions": ["all"], "gears": ["net"], "history": (2001, 2003), "years": range(2001, 2004)}


@pytest.fixture
def read(tmp_path):
    def read(text, role="compositions"):
        (tmp_path / "table.csv").write_text(text.replace("|", "\n"))
        return read_table(tmp_path / "table.csv", tidy.columns(role, SimpleNamespace(**MODEL), []))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "year,0,1,2,3+|2002,10,30,40,120",
        "Year,N,age0,age1,age2,age3|2002,200,0.05,0.15,0.2,0.6",
        "year,age,count|2002,0,10|2002,1,30|2002,2,40|2002,3+,120",
    ],
)
def test_ages_beyond_the_model_join_its_ends(read, text):
    table, model = read(text), SimpleNamespace(**MODEL)
    sample = compositions.by_age(table, model, [1, 2])
    np.testing.assert_allclose(sample.proportion, [[0.2, 0.8]])
    assert (sample.year, sample.quarter, sample.sample_size) == (1, -1, 200)
    assert compositions.by_length(table, model, np.arange(0, 50, 10)) is None


@pytest.mark.parametrize(
    "text",
    [
        "year,20,25,30,90|2002,1,2,7,0",
        "Lengths in mm|year,L200,L250,L300|2002,1,2,7",
        "year,Length (mm),number|2002,200,1|2002,250,2|2002,300,7",
    ],
)
def test_lengths(read, text):
    sample = compositions.by_length(
        read(text), SimpleNamespace(**MODEL), np.array([10, 20, 30, 40])
    )
    np.testing.assert_allclose(sample.proportion, [[np.nan, 0.3, 0.7]])


def test_a_class_left_empty_is_unobserved_and_gets_a_note(read):
    table = read("year,1,2,3|2001,5,0,5|2002,30,,10")
    sample = compositions.by_age(table, SimpleNamespace(**MODEL), [1, 2, 3])
    np.testing.assert_array_equal(sample.proportion, [[0.5, 0, 0.5], [0.75, np.nan, 0.25]])
    assert ["line 3: an empty class is read as not observed" in n for n in table.notes] == [True]


def test_a_point_for_thousands_is_judged_among_all_the_classes(read):
    with pytest.raises(InputError, match=r"'1\.200' could be 1200"):
        read("year\t1\t2\t3|2001\t500\t1.200\t300|2002\t400\t1.350\t250")


def test_shares_need_a_sample_size(read):
    with pytest.raises(InputError, match="needs a column sample_size"):
        compositions.by_age(read("year,1,2|2002,0.4,0.6"), SimpleNamespace(**MODEL), [1, 2])


def test_an_empty_catch_matters_only_within_history(read):
    text, model = "year,catch|2000,|2001,|2002,4|2003,8|2004,", MODEL | {"recent_years": 1}
    with pytest.raises(InputError, match="line 3, column catch: the empty cell"):
        tidy.catches(read(text, "catches"), SimpleNamespace(**model))
    late = tidy.catches(
        read(text, "catches"), SimpleNamespace(**model, catches_may_begin_late=True)
    )
    np.testing.assert_array_equal(late.sum(axis=(1, 2, 3)), [np.nan, 4, 8])

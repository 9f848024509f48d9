"""FLStocks, against FLCore's own figures; and the curves fitted to them."""

import numpy as np
import pandas as pd
import pytest
from support import SHARED

import fishmse
from fishmse.importers import curves
from fishmse.importers.flstock import FLStock
from fishmse.importers.sources import find
from fishmse.models.age_structured.assessment import Assessment
from fishmse.models.age_structured.dynamics import replay

FOLDER = SHARED / "reference" / "flstock"
FILES = [path for path in sorted(FOLDER.glob("*.*")) if path.stem not in ("expected", "README")]


@pytest.mark.reference
@pytest.mark.skipif(not FILES, reason="needs the reference FLStocks")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_spawners_and_recruits_are_those_of_flcore(path):
    expected = pd.read_csv(FOLDER / "expected.csv", dtype={"iter": str})
    found = find(path)
    for run, (_, rows) in zip(
        found.runs, expected[expected.stock == path.stem].groupby("iter"), strict=True
    ):
        imported = found.sources[0].imported(run.part, Assessment(path="any"))
        tables, by_year = imported.tables, rows.groupby("year")
        np.testing.assert_allclose(imported.figures["spawners"], by_year.ssb.first(), 1e-8)
        youngest = tables.numbers[:, 0, 0, :, tables.structure.lag].sum(axis=1)
        np.testing.assert_allclose(youngest, by_year.recruits.sum(), 1e-8)
        # The CSV has no ages for mean F, and the VPA's F does not give its catches.
        if path.suffix != ".csv" and rows.unit.nunique() == 1:
            history = replay(tables, given=True)
            np.testing.assert_allclose(history.annual_f, rows.fbar, 1e-8)
            np.testing.assert_allclose(history.catch("dead_weight").ravel(), rows.catch, 1e-5)


def from_csv(folder, *more):
    """Ages 1 and 2 of one year, with every needed slot at 0.5."""
    slots = {"stock.n": "1000", "harvest": "hr", "m": "m", "stock.wt": "g", "mat": ""}
    rows = [f"{slot},{age},2001,0.5,{unit}" for slot, unit in slots.items() for age in (1, 2)]
    (folder / "stock.csv").write_text("\n".join(["slot,age,year,data,units", *rows, *more]))
    return FLStock.read(folder / "stock.csv")


def test_a_csv_gives_its_units_and_may_spell_its_labels_otherwise(tmp_path):
    stock = from_csv(
        tmp_path, "Catch_wt,1.0,2001.0,3,g", "catch.wt,2,2001,4,g", "catch,all,2001,9,t"
    )
    assert stock.slots["catch.wt"].ravel().tolist() == [3, 4]
    assert (stock.units["harvest"], stock.units["stock.wt"]) == ("hr", "g")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("discard.n,1,2001,3,", "line 12, column slot: .* did you mean 'discards.n'"),
        ("stock.wt,3,2001,3,kg", "line 12, column units: 'kg' differs"),
    ],
)
def test_a_row_of_a_csv_that_cannot_be_used_is_refused(tmp_path, row, message):
    with pytest.raises(fishmse.InputError, match=message):
        from_csv(tmp_path, row)


@pytest.mark.parametrize("content", [b"", b"RDX3\nX\n\0\0", b"\x1f\x8b\x08", b"year,catch\n"])
def test_a_file_that_r_did_not_save_is_refused(tmp_path, content):
    (tmp_path / "stock.rds").write_bytes(content)
    with pytest.raises(fishmse.InputError, match=r"stock\.rds: "):
        fishmse.replay(tmp_path / "stock.rds")


TRUE = {
    "segmented": lambda b: 3 * np.minimum(b, 400),
    "beverton_holt": lambda b: 3 * b / (1 + b / 400),
    "ricker": lambda b: 3 * b * np.exp(-b / 700),
}


@pytest.mark.parametrize("form", TRUE)
def test_a_fitted_curve_is_the_mean_and_meets_the_replacement_line(form):
    random = np.random.default_rng(1)
    spawners = random.uniform(50, 1500, 4000)
    recruits = TRUE[form](spawners) * random.lognormal(-(0.5**2) / 2, 0.5, len(spawners))
    curve = curves.fit(form, spawners, recruits, per_recruit=2).curve
    np.testing.assert_allclose(curve(spawners), TRUE[form](spawners), 0.06)
    assert 2 * curve(curve.b0) == pytest.approx(curve.b0)

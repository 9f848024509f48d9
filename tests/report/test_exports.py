"""Results in other programs' formats."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from report_support import ENTRY, SCENARIO, as_grid
from runs import cli, cube

import fishmse

pytestmark = pytest.mark.slow


def test_no_cell_of_any_csv_is_a_formula(out):
    fishmse.export(out, "csv"), fishmse.export(out, "flr")
    files = [*out.glob("*.csv"), *out.glob("export/*.csv")]
    for path in files:
        with path.open(newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert f"'{ENTRY}" in cells and not any(
            cell.startswith(("=", "@", "+")) for cell in cells
        ), path
    assert len(files) == 7


def test_csv_and_netcdf_hold_the_cube(out, tmp_path):
    whole = cube(out)
    assert cli("export", out, "--format", "netcdf").stderr == ""
    with xr.open_dataset(out / "export" / "performance.nc") as copy:
        np.testing.assert_array_equal(copy.to_dataarray(), whole.to_dataarray())
        assert list(copy.mp.values) == list(whole.mp.values) and copy.mean_catch.units == "t"
        assert list(copy.entry.values) == list(whole.entry.values)
    table = pd.read_csv(
        fishmse.export(out, "csv", to=tmp_path / "rule.csv", mps=["rule"], replicates=7)
    )
    np.testing.assert_allclose(table.mapc, whole.mapc[:, 1:10, :7].values.ravel(), rtol=1e-6)
    with pytest.raises(fishmse.InputError, match="already exists"):
        fishmse.export(out, "csv", to=tmp_path / "rule.csv")


def test_slick_and_flr_have_their_layouts(out):
    whole, chosen = cube(out), ["status_quo", "index"]
    annual, stock = (
        fishmse.open_trajectories(out, "index(multiplier=1)", scenario=SCENARIO),
        fishmse.open_diagnostics(out),
    )
    slick = json.loads(fishmse.export(out, "slick", mps=chosen, replicates=5).read_text())
    pages = {
        name: np.reshape(np.array(p["Value"], float), p["dim"], order="F")
        for name, p in slick["pages"].items()
    }
    statistics = slick["pages"]["Boxplot"]["Code"]
    assert {name: values.shape for name, values in pages.items()} == {
        "Boxplot": (5, 2, 3, len(statistics)),
        "Kobe": (5, 2, 3, 2, 8),
        "Timeseries": (5, 2, 3, 4, 71),
        **dict.fromkeys(("Quilt", "Spider", "Tradeoff"), (2, 3, len(statistics))),
    }
    assert (
        slick["pages"]["Timeseries"]["TimeNow"] == 2012
        and slick["MPs"]["Label"][2] == "index(multiplier=1)"
    )
    assert pages["Boxplot"][4, 1, 2, statistics.index("mapc")] == pytest.approx(
        whole.mapc[1, 11, 4].item()
    )
    np.testing.assert_allclose(
        pages["Kobe"][4, 1, 2, 1], annual.f[4, 0] / stock.f_msy[4], rtol=1e-6
    )
    np.testing.assert_allclose(
        pages["Timeseries"][4, 1, 2, 0], [*stock.history_status[4], *annual.status[4, 0]], rtol=1e-6
    )
    assert pages["Spider"].min() == 0 and pages["Spider"].max() == 1

    flr = pd.read_csv(fishmse.export(out, "flr", mps=chosen), dtype={"year": str})
    assert list(flr.columns) == ["statistic", "name", "desc", "year", "iter", "data", "om", "mp"]
    assert not flr.duplicated(["statistic", "year", "iter", "om", "mp"]).any()
    one = (
        flr[(flr.mp == "index(multiplier=1)") & (flr.iter == 5) & flr.om.str.contains("over")]
        .set_index(["statistic", "year"])
        .data
    )
    assert one["SBMSY", "2015"] == pytest.approx(
        (annual.status[4, 0, 2] * stock.b0[4] / stock.b_msy[4]).item()
    )
    assert one["green", "2013-2020"] == pytest.approx(whole.kobe_green[1, 11, 4].item())


def test_mseviz_gets_one_period_one_name_for_a_code_and_the_weighted_set(out):
    fishmse.export(out, "flr", mps=["status_quo"])
    periods, years = (pd.read_csv(out / f"export/flr_{n}.csv") for n in ("periods", "years"))
    assert set(periods.year) == {"2013-2020"} and set(years.year) == set(range(2013, 2021))
    for table in (periods, years):
        assert (table.groupby("statistic").name.nunique() == 1).all()
        assert not table.duplicated(["statistic", "year", "iter", "mp"]).any()
        assert table.groupby("om", sort=False).iter.nunique().tolist() == [60, 20]
    catch = cube(out).mean_catch.sel(mp="status_quo").values
    means = periods.groupby("statistic").data.mean()
    assert means["C"] == pytest.approx(np.mean([*catch[0], *catch[1, :20]]), rel=1e-6)
    for code in ("SBMSY", "FMSY", "C"):
        assert means[code] == pytest.approx(years.data[years.statistic == code].mean(), rel=1e-5)


def read_slick(path):
    classes = (
        "Slick",
        "MPs",
        "OMs",
        "Boxplot",
        "Kobe",
        "Quilt",
        "Spider",
        "Timeseries",
        "Tradeoff",
    )
    as_slots = dict.fromkeys(classes, lambda found, _: found)
    return rdata.read_rds(path, constructor_dict=rdata.conversion.DEFAULT_CLASS_MAP | as_slots)


@pytest.mark.filterwarnings("ignore:Wrong file type|Unknown file")
def test_the_slick_file_is_read_back_by_another_program(out):
    printed = cli("export", out, "--format", "slick", "--set", "report.weights={base: 1}").stdout
    assert printed.split()[1::2] == [str(out / "export" / n) for n in ("slick.json", "tiny.slick")]
    slick, whole = read_slick(out / "export/tiny.slick"), cube(out)
    labels, chosen = slick.MPs.Code.tolist(), fishmse.choose(out)
    assert {ENTRY, "status_quo"} <= set(labels) and len(set(slick.MPs.Color)) == len(labels)
    assert slick.OMs.Design.Scenario.tolist() == ["base", SCENARIO]
    presets = {name: rows.tolist() for name, rows in slick.OMs.Preset.items()}
    assert presets == {"Reference set": [1], "Robustness set": [2]}

    names = slick.Quilt.Code.tolist()
    assert 3 <= len(names) <= 10 and "max_risk_20" in names and not slick.Quilt.MinValue.size
    np.testing.assert_allclose(
        slick.Quilt.Value, chosen.scenario_mean.sel(mp=labels, statistic=names)
    )
    boxed = whole[slick.Boxplot.Code.tolist()].sel(mp=labels).to_dataarray()
    np.testing.assert_array_equal(
        slick.Boxplot.Value, boxed.transpose("replicate", "scenario", "mp", ...)
    )
    annual, stock = (
        fishmse.open_trajectories(out, labels, scenario=SCENARIO),
        fishmse.open_diagnostics(out),
    )
    np.testing.assert_allclose(slick.Kobe.Value[:, 1, :, 1], annual.f / stock.f_msy, rtol=1e-6)
    np.testing.assert_allclose(slick.Timeseries.Value[:, 1, :, 3, -8:], annual.catch)
    assert slick.Timeseries.TimeNow.tolist() == [2012] and slick.Kobe.Time[0] == 2013


def test_slick_filters_a_grid_by_each_factor(out, tmp_path, monkeypatch):
    as_grid(monkeypatch)
    slick = read_slick(fishmse.export(out, "slick", to=tmp_path / "a.slick", mps=["status_quo"]))
    design = slick.OMs.Design
    assert list(design) == ["Scenario", "M", "h"] and len(design.drop_duplicates()) == 12
    (row,) = np.flatnonzero((design.Scenario == SCENARIO) & (design.M == "mid") & (design.h == "a"))
    np.testing.assert_array_equal(
        slick.Boxplot.Value[:, row, 0, 0], cube(out).mean_catch[1, 0, 4::6]
    )

"""The page in a real browser, the figures for papers, and the exports."""

import csv
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from runs import cli, cube, run_here, tiny_study

import fishmse
from fishmse.report.figures import FIGURES, SECTIONS

pytestmark = pytest.mark.slow
# Names that would be markup, a formula, or mathematics if they did not stay text.
ENTRY, SCENARIO = "=1+1 </script><img src=x onerror=alert(1)> $x_{$", "@<b>over</b>"
OVERRIDES = {
    "procedures.odd": {"class": "constant_catch"},
    "scenarios": {"base": {"weight": 3}, SCENARIO: {"set": {"model.future.overcatch": 1.3}}},
    "tuning": {
        "replicates": 20,
        "entries": {
            "odd": {
                "parameter": "catch",
                "range": [1e5, 9e5],
                "statistic": "kobe_green",
                "target": 0.8,
            }
        },
    },
    "indicators.stability": {},
    "report": {
        "leaders": 2,
        "show": [ENTRY],
        "objectives": {"kobe_green": {"min": 0.7}},
        "title": "<i>T</i>",
    },
}


@pytest.fixture(scope="module")
def out(undisturbed, tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "out"
    shutil.copytree(undisturbed.parent / "out", out)
    run_here(
        undisturbed,
        out,
        overrides=OVERRIDES | {f"procedures.{ENTRY}": {"class": "last_catch"}},
        until=None,
    )
    return out


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        running = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        yield running
        running.close()


@pytest.fixture
def visit(browser):
    """Opens a report, and afterwards checks that it complained of nothing and fetched nothing."""
    page, noise = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(error))
    page.on("dialog", lambda dialog: noise.append(dialog.message))
    page.on("request", lambda request: request.is_navigation_request() or noise.append(request.url))
    yield lambda out: page.goto((out / "report.html").as_uri()) and page
    page.close()
    assert not noise


def points(page):
    """The first trade-off panel, and its points by label."""
    page.locator("#figure-trade_offs .plot").first.scroll_into_view_if_needed()
    plot = page.locator("#figure-trade_offs .js-plotly-plot").first
    return plot, plot.evaluate(
        "p => Object.fromEntries(p.data.flatMap(t => (t.text ?? []).map((s, i) => [s, [t.x[i], t.y[i]]])))"
    )


@pytest.mark.browser
def test_every_figure_draws_and_names_stay_text(visit, out):
    page = visit(out)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    empty = page.evaluate(
        "[...document.querySelectorAll('figure')].filter(f => "
        "!f.querySelector('.main-svg')).map(f => f.dataset.name)"
    )
    # The example has no moving fleet, sexes, factors or observations.
    assert empty == ["by_area", "by_sex", "responses", "fits"]
    assert page.inner_text("h1") == "<i>T</i>" and "Illustrative" in page.inner_text("header")
    assert ENTRY in page.inner_text("#featured") and ENTRY in page.inner_text("#figure-ribbons")
    assert SCENARIO in page.locator("#figure-scenarios .ytick").all_text_contents()
    assert page.locator("body img").count() == 0


@pytest.mark.browser
def test_the_controls_work_and_show_the_cubes_numbers(visit, out):
    page, means = visit(out), cube(out).mean_catch.mean("replicate")
    plot, shown = points(page)
    assert len(shown) == 15
    assert shown["status_quo"][1] * 1000 == pytest.approx(
        means.sel(mp="status_quo").values @ [0.75, 0.25], rel=1e-4
    )
    page.select_option("#view", label=SCENARIO)
    assert points(page)[1]["status_quo"][1] * 1000 == pytest.approx(means[1, 0].item(), rel=1e-4)

    page.select_option("#class", "constant_effort")
    plot, shown = points(page)
    assert list(shown) == ["status_quo"] and page.locator("#all tbody tr").count() == 1
    box = plot.locator(".point").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    assert "status_quo" in plot.locator(".hovertext").text_content()

    page.select_option("#class", "brule")
    page.select_option("#colour", label="rule: f")
    assert "f = 0.2" in page.inner_text("#figure-trade_offs .legend") and len(points(page)[1]) == 9
    page.select_option("#class", "")
    page.click("#all th button:has-text('mean_status')")
    best = cube(out).mean_status[1].mean("replicate").argmax("mp")
    assert page.locator("#all tbody tr td:nth-child(2)").first.inner_text() == means.mp.values[best]
    page.check("#passing")
    assert (
        page.locator("#all tbody tr").count()
        == (cube(out).kobe_green[1].mean("replicate") >= 0.7).sum()
    )
    page.fill("#search", "no such")
    assert page.locator("#all tbody tr").count() == 0
    assert page.locator("#figure-ribbons .panel").count() == 8
    page.locator("#compare input").first.uncheck()
    assert page.locator("#figure-ribbons .panel").count() == 6


@pytest.mark.browser
def test_5000_mps_in_many_scenarios_stay_under_15_mb(visit, tmp_path):
    grid = {
        "class": "brule",
        "f": np.linspace(0.05, 0.5, 100).tolist(),
        "threshold": np.linspace(0.1, 0.6, 50).tolist(),
    }
    scenarios = {f"s{i}": {"role": "robustness"} for i in range(9)}
    overrides = {"replicates": 10, "years": 3, "procedures.rule": grid, "scenarios": scenarios}
    run_here(tiny_study(tmp_path), tmp_path / "out", overrides=overrides, until=None)
    assert (tmp_path / "out" / "report.html").stat().st_size < 15e6
    page = visit(tmp_path / "out")
    page.select_option("#view", label="s8")
    assert len(points(page)[1]) == 5003 and page.locator("#all tbody tr").count() == 25


OF_OTHER_STUDIES = {build.__name__ for build in SECTIONS["indicators"]}
OF_OTHER_STUDIES |= {"by_area", "by_sex", "responses"}  # see test_studies.py


@pytest.mark.parametrize("name", sorted(set(FIGURES) - OF_OTHER_STUDIES - {"fits"}))
def test_every_figure_can_be_drawn_from_python(out, name):
    figure = fishmse.plot(out, name)
    assert "ILLUSTRATIVE" in figure.get_suptitle() and all(axes.has_data() for axes in figure.axes)
    if name in (
        "drivers",
        "conditioning",
        "trajectories",
        "by_parameter",
    ):  # not among the saved ones
        figure.draw_without_rendering()


def test_figures_show_what_they_say(out):
    annual = fishmse.open_trajectories(out, "status_quo", scenario="base")
    panels = fishmse.plot(out, "ribbons", scenario="base").axes
    median = panels[-1].lines[1].get_ydata()
    np.testing.assert_allclose(
        median * 1000, np.sort(annual.catch[:, 0].values, axis=0)[29:31].mean(0), rtol=0.03
    )
    rule = {"show": ["rule(f=0.2, threshold=0.3)"], "leaders": 1}
    (axes,) = (
        a for a in fishmse.plot(out, "rule_shapes", report=rule).axes if a.get_title() == "brule"
    )
    assert any(
        np.allclose(line.get_ydata(), np.interp(line.get_xdata(), [0.05, 0.3], [0, 0.2]))
        for line in axes.lines
    )
    assert (out / "figures/kobe.pdf").read_bytes().startswith(b"%PDF")
    assert (out / "figures/kobe.png").read_bytes().startswith(b"\x89PNG")


def test_a_report_never_outlives_its_cube_and_its_settings_recompute_nothing(finished):
    study, out = finished
    assert (out / "report.html").exists()
    run_here(study, out, overrides={"replicates": 50})
    assert not (out / "report.html").exists() and not list((out / "figures").iterdir())
    assert (
        run_here(
            study,
            out,
            overrides={"replicates": 50, "report.objectives": {"mapc": {"max": 0}}},
            until=None,
        )
        == {}
    )
    assert "None of the 12 MPs meets" in (out / "report.html").read_text()


def test_no_cell_of_any_csv_is_a_formula(out):
    files = [*out.glob("*.csv"), fishmse.export(out, "csv"), fishmse.export(out, "flr")]
    for path in files:
        with path.open(newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert f"'{ENTRY}" in cells and not any(
            cell.startswith(("=", "@", "+")) for cell in cells
        ), path
    assert len(files) == 5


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

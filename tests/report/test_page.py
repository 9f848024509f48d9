"""The page in a real browser."""

import json
import re
import shlex
import shutil
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from report_support import ENTRY, SCENARIO, as_grid
from runs import cli, run_here, tiny_study

import fishmse
from fishmse.report import page_data

pytestmark = [pytest.mark.slow, pytest.mark.browser]
CHOICE = """() => ({
    labels: data.mps.labels.slice(0, now.rank.length), rank: now.rank,
    passes: now.passes.slice(0, now.rank.length),
    shortlist: now.shortlist.map((mp) => [data.mps.labels[mp], now.reasons.get(mp)]),
    means: Object.keys(data.statistics).map((name) => [...now.mean(name)].slice(0, now.rank.length)),
    errors: Object.keys(data.statistics).map((name) => [...now.error(name)].slice(0, now.rank.length)),
    names: Object.keys(data.statistics), exact: now.exactErrors,
})"""
VERDICT = "#headline, #findings li, #shortlist th, #shortlist td"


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
    page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or noise.append(r.url))

    def go(folder, section="decision", **state):
        parts = [section, *(f"{key}={quote(json.dumps(value))}" for key, value in state.items())]
        page.goto("about:blank")
        page.goto(f"{(folder / 'report.html').as_uri()}#{'&'.join(parts)}")
        page.wait_for_selector("body.ready")
        return page

    yield go
    page.close()
    assert not noise


def said(page):
    return [" ".join(text.split()) for text in page.locator(VERDICT).all_text_contents()]


def assert_chooses_alike(page, out, **report):
    found, choice = page.evaluate(CHOICE), fishmse.choose(out, report=report)
    assert found["labels"] == choice.mp.values.tolist()
    assert found["passes"] == choice.passes.values.tolist()
    assert found["rank"] == choice["rank"].values.tolist()
    assert [tuple(row) for row in found["shortlist"]] == list(choice.attrs["shortlist"].items())
    choice = choice.sel(statistic=found["names"]).transpose("statistic", "mp", ...)
    np.testing.assert_allclose(found["means"], choice["mean"], rtol=1e-6)
    errors, least = np.array(found["errors"]), 1e-6 * abs(choice["mean"].values)
    assert not (errors < 0.99 * choice.error.values - least).any()
    assert not (found["exact"] and (errors > 1.01 * choice.error.values + least).any())
    return choice


def test_every_figure_draws_and_names_stay_text(visit, out):
    page = visit(out)
    assert page.inner_text("h1") == "<i>T</i>" and "Illustrative" in page.inner_text("header")
    assert ENTRY in page.inner_text("#shortlist")
    assert not re.search(r"[a-z]_[a-z0-9]+\b|mapc|brule", " ".join(said(page)))
    for link in page.locator("nav a").all():
        link.press("Enter")
        section = page.locator("section:visible")
        assert section.count() == 1 and page.evaluate("document.activeElement.tagName") == "SECTION"
        for figure in section.locator("figure").all():
            assert figure.locator("svg path, table").count()
    assert ENTRY in page.text_content("#figure-ribbons")
    assert SCENARIO in page.locator("#figure-scenarios svg text").all_text_contents()
    assert "NaN" not in page.inner_html("main") and page.locator("body img").count() == 0


@pytest.mark.parametrize(
    "objectives",
    [None, {"max_risk_20": {"max": 0.1}, "mapc": {"max": 0.2}}, {"mean_status": {"min": 0.99}}],
)
def test_without_javascript_it_says_the_same(visit, browser, out, tmp_path, objectives):
    report = {} if objectives is None else {"objectives": objectives}
    path = fishmse.export(out, "html", to=tmp_path / "report.html", report=report)
    plain = browser.new_page(java_script_enabled=False)
    plain.goto(path.as_uri())
    assert "of its unfished size" in plain.inner_text("#stock") and plain.is_visible("#shortlist")
    assert said(plain) == said(visit(tmp_path))
    plain.close()


def test_the_controls_give_what_choose_gives_and_the_address_keeps_them(visit, out):
    page = visit(out)
    before = assert_chooses_alike(page, out)
    page.fill("#min-kobe_green input[type=number]", "94")
    page.press("#min-kobe_green input[type=range]", "ArrowRight")
    page.select_option("#add", "max_risk_20")
    page.fill("#max-max_risk_20 input[type=number]", "4")
    page.click("#weights summary")
    page.locator("#weights input").nth(1).fill("225")
    objectives = {"kobe_green": {"min": 0.95}, "max_risk_20": {"max": 0.04}}
    after = assert_chooses_alike(page, out, objectives=objectives, weights={"base": 1, SCENARIO: 3})
    assert 0 < after.passes.sum() < before.passes.sum()
    assert page.inner_text("#headline").startswith(f"{int(after.passes.sum())} of the 15")

    shown = page.evaluate(CHOICE)
    page.wait_for_url(re.compile("weights"))
    page.reload()
    page.wait_for_selector("body.ready")
    assert json.dumps(page.evaluate(CHOICE)) == json.dumps(shown)
    # The command that it offers makes a report that starts from these choices.
    cli(*shlex.split(page.text_content("#notice code"))[1:], cwd=out)
    again = visit(out / "export").evaluate(CHOICE)
    assert (again["rank"], again["shortlist"]) == (shown["rank"], shown["shortlist"])

    page = visit(out)
    page.select_option("#view", SCENARIO)
    assert_chooses_alike(page, out, weights={SCENARIO: 1})
    page.click("#reset")
    assert_chooses_alike(page, out)
    page = visit(out, weights=[-1, 1], objectives={"unknown": {"min": 1}})
    assert "are ignored: weights and objectives" in page.inner_text("#notice")


def test_a_grids_runs_are_filtered_or_the_page_gives_the_command(visit, out, tmp_path, monkeypatch):
    as_grid(monkeypatch)
    fishmse.export(out, "html", to=tmp_path / "report.html")
    page = visit(tmp_path)
    page.click("#filters summary")
    page.uncheck("#filters input[value=mid]")
    assert_chooses_alike(page, out, only={"M": ["low", "<high>"]})
    random = np.random.default_rng(2)
    for only in ({"h": ["b"]}, {"M": ["<high>"], "h": ["a"]}):
        for weights in ([0, 1], random.uniform(size=2).tolist()):
            limits = {"max_risk_20": {"max": 0.1}, "mean_catch": {"min": random.uniform(3e5, 6e5)}}
            page = visit(tmp_path, only=only, weights=weights, objectives=limits)
            named = dict(zip(("base", SCENARIO), weights, strict=True))
            assert_chooses_alike(page, out, only=only, weights=named, objectives=limits)

    monkeypatch.setattr(page_data, "MOST_CELLS", 10)
    fishmse.export(out, "html", to=tmp_path / "large" / "report.html")
    page = visit(tmp_path / "large", only={"h": ["b"]})
    assert "too large" in page.inner_text("#notice")
    assert """'report.only={"h":["b"]}'""" in page.text_content("#notice code")
    assert_chooses_alike(page, out)


def test_any_mp_opens_and_tables_and_figures_are_saved(visit, out):
    page, choice = visit(out, "compare"), fishmse.choose(out)
    page.click("#sort-mean_status")
    best = choice["mean"].sel(statistic="mean_status").idxmax().item()
    assert page.locator("#all tbody th").first.inner_text() == best
    page.check("#passing")
    with page.expect_download() as saved:
        page.click("[data-table=all]")
    table = pd.read_csv(saved.value.path())
    assert len(table) == choice.passes.sum() and (
        f"'{ENTRY}" in set(table.mp)
    ) == choice.passes.sel(mp=ENTRY)
    assert table.mean_catch[0] == pytest.approx(
        choice["mean"].sel(mp=best, statistic="mean_catch").item()
    )

    page.uncheck("#passing")
    label = next(mp for mp in choice.mp.values[1:] if mp not in choice.attrs["shortlist"])
    page.get_by_role("button", name=label).press("Enter")
    assert "Fishing mortality is 0.1 per quarter" in page.inner_text("dialog")
    assert max(
        page.evaluate("document.querySelector('dialog .plot').panel.traces[0].y")
    ) == pytest.approx(0.1)
    assert f"--mp='{label}'" in page.text_content("dialog code")
    page.keyboard.press("Escape")
    assert page.evaluate("document.activeElement.textContent") == label

    page.click("nav >> text=Decision")
    page.locator("#figure-trade_offs circle").first.hover(force=True)
    first = next(iter(choice.attrs["shortlist"]))
    assert page.inner_text("#tip").startswith(first)
    for kind, start in (("PNG", b"\x89PNG"), ("SVG", b"<svg")):
        with page.expect_download() as saved:
            page.click(f"#figure-outlook >> text=Save {kind}")
        assert saved.value.path().read_bytes().startswith(start)


def test_it_fits_a_tablet_and_prints_as_a_brief(visit, out):
    page = visit(out, "time")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) in (2, 3)
    page.set_viewport_size({"width": 768, "height": 1024})
    page.evaluate("scrollTo(0, 2000)")
    assert page.evaluate("scrollY > 0 && document.documentElement.scrollWidth <= 768")
    assert page.locator("nav").bounding_box()["y"] == 0


@pytest.mark.parametrize("count", [1, pytest.param(9, marks=pytest.mark.long)])
def test_5000_mps_in_further_scenarios_stay_under_15_mb(visit, tmp_path, count):
    grid = {
        "class": "brule",
        "f": np.linspace(0.05, 0.5, 100).tolist(),
        "threshold": np.linspace(0.1, 0.6, 50).tolist(),
    }
    scenarios = {f"s{i}": {"role": "robustness"} for i in range(count)}
    overrides = {"replicates": 10, "years": 3, "procedures.rule": grid, "scenarios": scenarios}
    run_here(tiny_study(tmp_path), tmp_path / "out", overrides=overrides, until=None)
    assert (tmp_path / "out" / "report.html").stat().st_size < 15e6
    page = visit(tmp_path / "out", scenario=f"s{count - 1}")
    assert_chooses_alike(page, tmp_path / "out", weights={f"s{count - 1}": 1})

"""The figures as Python draws them, and what the report says without a browser."""

from unittest import mock

import numpy as np
import pytest
from runs import cli, run_here

import fishmse
from fishmse.api.choosing import open_report
from fishmse.report import paper
from fishmse.report.closing import closing_text
from fishmse.report.figures import FIGURES, SECTIONS

pytestmark = pytest.mark.slow
OF_OTHER_STUDIES = {build.__name__ for build in SECTIONS["indicators"]}
OF_OTHER_STUDIES |= {"by_area", "by_sex", "responses", "searches"}  # see test_studies.py


@pytest.mark.parametrize("name", sorted(set(FIGURES) - OF_OTHER_STUDIES - {"fits", "residuals"}))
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
    median = [axes for axes in panels if axes.get_title().startswith("SQ")][1].lines[1].get_ydata()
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


def test_only_figures_that_change_are_drawn_again_and_they_are_the_same_anywhere(finished):
    def files():
        return {path.name: path.read_bytes() for path in (out / "figures").iterdir()}

    def drawn_for(key, value):
        with mock.patch.object(paper, "draw", wraps=paper.draw) as draw:
            run_here(study, out, overrides={f"report.{key}": value}, until=None)
        return {call.args[0].figure.name for call in draw.call_args_list}

    study, out = finished
    before = files()
    assert drawn_for("max_failed_share", 1) == set() and files() == before
    (out / "figures/kobe.png").write_bytes(before["kobe.png"][::-1])
    assert drawn_for("max_failed_share", 0.9) == {"kobe"} and files() == before
    assert drawn_for("title", "Another") == {name.partition(".")[0] for name in before}
    assert all(content != before[name] for name, content in files().items())
    cli("run", study, "--out", out, "--cores", 2)  # which draws in other processes
    assert files() == before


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
    assert "None of the 12 procedures meets" in (out / "report.html").read_text()


def test_yearly_risk_peaks_at_the_statistic_of_that_name(out):
    harsh = {"objectives": {"max_risk_20": {"max": 1}}}
    choice, (axes,) = (
        fishmse.choose(out, report=harsh),
        fishmse.plot(out, "yearly_risk", report=harsh).axes,
    )
    risk = choice["mean"].sel(mp=choice.attrs["leaders"][0], statistic="max_risk_20").item()
    assert risk > 0 and axes.lines[0].get_ydata().max() == pytest.approx(100 * risk)


def test_the_fleets_catches_add_up_to_the_whole(out):
    figure = FIGURES["catch_by_fleet"](open_report(out).views()[0])
    whole = fishmse.choose(out)["mean"].sel(mp=figure.panels[0].mp, statistic="mean_catch")
    assert np.mean(figure.panels[0].traces[-1].top) == pytest.approx(whole.item(), rel=1e-5)


def test_what_no_fishing_achieves_is_told_though_the_study_has_no_such_mp(out, undisturbed):
    closed = fishmse.simulate(undisturbed, {"class": "constant_catch", "catch": 0}, replicates=60)
    status = fishmse.choose(out).no_fishing.sel(statistic="mean_status").item()
    assert status == pytest.approx(closed.mean_status.mean().item(), rel=1e-5)
    unreachable = {"objectives": {"mean_status": {"min": 0.99}, "mean_catch": {"min": 1}}}
    text = closing_text(open_report(out, unreachable))
    assert text.count("Even no fishing misses") == 1 and "objective for average stock" in text

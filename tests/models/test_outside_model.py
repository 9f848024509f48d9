"""A model from another package needs a folder and one line, and nothing else."""

import os
import shutil

import pytest
from runs import cli, computed, cube, edit
from support import ROOT, blocks

OUTSIDE = ROOT / "tests" / "models" / "outside"
STUDY = """\
replicates: 20
years: 80
model:
  class: surplus_production
  history: [2001, 2010]
  priors: {b0: {uniform: [2000, 20000]}, growth_rate: 0.4}
data: {catches: catches.csv}
conditioning: {method: feasible, criteria: [{kind: status, min: 0.5}]}
observation: {indices: {cpue: {fisheries: [all-fleet]}}}
statistics: {window: [80, 80]}
procedures:
  at_msy: {class: constant_f, f: 0.2}
  closed: {class: constant_catch, catch: 0}
  index: {class: irate}
"""


@pytest.fixture
def installed(tmp_path):
    """The environment of someone who has installed it, with the line that the manual gives."""
    shutil.copytree(OUTSIDE, tmp_path / "site")
    group, line = blocks("contributing.md", "toml")[0].splitlines()
    assert group == '[project.entry-points."fishmse.models"]'
    info = tmp_path / "site" / "surplus_production-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: surplus_production\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[fishmse.models]\n" + line.replace('"', ""))
    (tmp_path / "study.yaml").write_text(STUDY)
    rows = "".join(f"{year},800\n" for year in range(2001, 2011))
    (tmp_path / "catches.csv").write_text("year,catch\n" + rows)
    path = os.pathsep.join(filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]))
    return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}}


def test_its_settings_are_checked(installed):
    cli("check", **installed)
    wrong = cli("check", "--set", "model.priors.start=2", status=2, **installed)
    assert "model.priors.start: must be above 0 and at most 1" in wrong.stderr


@pytest.mark.slow
def test_it_runs_to_a_report_and_its_code_is_in_the_keys(installed, tmp_path):
    cli("run", "--out", "out", "--cores", 1, **installed)
    status = cube(tmp_path / "out").mean_status
    # Schaefer's stock settles at half of B0 under a rate of r/2, and at B0 under none.
    assert status.sel(mp="at_msy").values == pytest.approx(0.5, rel=1e-5)
    assert status.sel(mp="closed").values == pytest.approx(1, rel=1e-5)
    assert "at_msy" in (tmp_path / "out" / "report.html").read_text()
    edit(tmp_path / "site" / "surplus_production" / "model.py", "1e-9", "1e-8")
    cli("run", "--out", "out", "--cores", 1, "--until", "condition", **installed)
    assert "condition" in computed(tmp_path / "out")


def test_the_manual_shows_its_settings_as_they_are():
    shown = blocks("contributing.md", "python")[0]
    assert shown in (OUTSIDE / "surplus_production" / "settings.py").read_text()

"""The manual's examples run, and what is generated or packaged is up to date."""

import os
import re
import runpy
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from runs import cli, record
from support import DOCS, ROOT, blocks

import fishmse
from fishmse.cli import main
from fishmse.common.document import parse_yaml
from fishmse.common.resources import built_in_studies
from fishmse.decisions.statistic_sets import SETS
from fishmse.decisions.statistics import STATISTICS
from fishmse.models.age_sex_area.presets import PRESETS
from fishmse.report.figures import FIGURES
from fishmse.stages.estimates import estimate
from fishmse.stages.graph import Plan
from fishmse.study.experiment import Experiment
from fishmse.study.parts import catalogue_of
from fishmse.study.procedure_registry import built_in

PROCEDURE_PAGES = ("procedures.md", "library.md", "rules-in-force.md", "indicator-rules.md")


def test_generated_files_are_current():
    for path, text in runpy.run_path(DOCS / "generate.py")["generated"]().items():
        assert path.read_text() == text, "run python docs/generate.py"


def test_pages_name_every_procedure_statistic_and_figure():
    for pages, names in [
        (PROCEDURE_PAGES, built_in()),
        (["all-statistics.md"], STATISTICS),
        (["studies.md"], built_in_studies()),
        (
            ["all-statistics.md"],
            [n for add in SETS.values() for n in add(Experiment.load("swordfish").study.model)],
        ),
        (["age-sex-area.md"], [name for name in PRESETS if not name.isupper()]),
        (["report.md", "indicator-evaluation.md"], FIGURES),
    ]:
        text = "".join(path.read_text() for path in DOCS.rglob("*.md") if path.name in pages)
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize(
    "page",
    [
        "procedures.md",
        "library.md",
        "statistics.md",
        "decisions.md",
        "tuning.md",
        "conditioning.md",
        "observation.md",
    ],
)
def test_yaml_examples_are_valid_settings(page, tmp_path):
    (tmp_path / "mine.py").write_text(blocks("statistics.md", "python")[0])
    examples = blocks(page, "yaml")
    for text in examples:
        overrides = {"report": {}} | parse_yaml(
            text.replace("mine.py", str(tmp_path / "mine.py")), page, {}
        )
        if page == "conditioning.md":
            assert (
                Experiment.load("skipjack-2016", overrides=overrides).study.conditioning.method
                == "grid"
            )
        else:
            notes = Experiment.load(overrides=overrides).check_data()
            # The example's procedures read only some of the data whose errors a page sets.
            assert [note for note in notes if "none here reads" not in note] == []
    assert examples


def test_the_example_of_the_third_model_runs(tmp_path):
    (tmp_path / "small.yaml").write_text(blocks("age-sex-area.md", "yaml")[0])
    ran = fishmse.simulate(tmp_path / "small.yaml", replicates=5)
    assert (ran.final_status > ran.status.isel(year=0)).all()


def test_list_names_every_statistic(capsys):
    assert main(["list"]) == 0
    listed = set(re.findall(r"^  (\S+) ", capsys.readouterr().out, re.M))
    sets = {"statistics.sets": list(SETS), "statistics.regions": ["inshore"]}
    study = Experiment.load("swordfish", overrides=sets | {"statistics.windows": {}, "report": {}})
    names = {name.replace("inshore", "REGION") for name in catalogue_of(study.study).names}
    assert {"PNOF", "min_u_REGION"} <= names
    assert names - listed == {"mean_catch_fleet"}


def test_conda_pip_and_the_package_ask_for_the_same_things():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = parse_yaml((ROOT / "environment.yml").read_text(), "environment.yml", {})
    assert conda["dependencies"] == [
        f"python{project['requires-python']}",
        "pip",
        {"pip": ["-r requirements.txt", "-e ."]},
    ]
    for file, extra in [
        ("requirements.txt", []),
        ("requirements-dev.txt", project["optional-dependencies"]["dev"]),
    ]:
        pins = re.findall(r"^([\w.-]+)==([^\s;]+)", (ROOT / file).read_text(), re.M)
        for wanted in map(Requirement, project["dependencies"] + extra):
            found = [v for n, v in pins if canonicalize_name(n) == canonicalize_name(wanted.name)]
            assert found and all(v in wanted.specifier for v in found), (file, wanted)


def test_every_package_that_is_imported_is_a_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {canonicalize_name(Requirement(text).name) for text in project["dependencies"]}
    imported = set()
    for path in (ROOT / "src").rglob("*.py"):
        imported |= set(re.findall(r"^ *from (\w+)[\w.]* import ", path.read_text(), re.M))
        imported |= set(re.findall(r"^ *import (\w+)[\w.]*(?: as \w+)?$", path.read_text(), re.M))
    providers = packages_distributions()
    assert [
        name
        for name in sorted(imported - {"fishmse", *sys.stdlib_module_names})
        if not declared & set(map(canonicalize_name, providers[name]))
    ] == []


def test_the_estimate_of_time_counts_each_fit_of_an_assessment():
    def seconds(**entry):
        overrides = {"procedures": {"mp": entry}, "report": {}}
        return estimate(Plan(Experiment.load("porbeagle", overrides=overrides))).core_seconds

    yearly, rarely, never = (
        seconds(**{"class": kind, "frequency": years})
        for kind, years in (("DDSS", 1), ("DDSS", 5), ("ICI", 1))
    )
    assert yearly > 2 * never and yearly - never == pytest.approx(5 * (rarely - never))


def test_the_tutorial_begins_in_an_empty_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in blocks("own-stock.md", "sh")[0].splitlines():
        assert main(line.split()[1:] + ["--dry-run"] * (" run " in line)) == 0
    assert "Would run: condition, replicates, evaluate" in capsys.readouterr().out


def test_a_copy_is_read_rather_than_a_built_in_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study = fishmse.init("tutorial", source="tutorial")
    study.write_text(study.read_text().replace("years: 20\n", "years: 7\n"))
    assert Experiment.load("tutorial").study.years == 7
    monkeypatch.chdir("tutorial")
    assert main(["check"]) == 0 and "× 7 years" in capsys.readouterr().out


def test_links_between_pages_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in (ROOT / "README.md", *DOCS.rglob("*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_python_examples_run(undisturbed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("python.md", "python")), {"folder": undisturbed.parent / "out"})
    assert "brule(f=0.3)" in capsys.readouterr().out and (tmp_path / "strict.pdf").exists()


@pytest.mark.slow
def test_the_wheel_runs_the_example_from_another_folder(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    cli("run", "--set", "replicates=5", cwd=tmp_path, env=environment)
    out = tmp_path / "results" / "example"
    assert (
        record(out)["source"]["study"].startswith(str(tmp_path / "site"))
        and record(out)["complete"]
    )
    assert (out / "report.html").stat().st_size > 1e5
    cli("init", "snapper", "--from", "tutorial", cwd=tmp_path, env=environment)
    assert (tmp_path / "snapper" / "samples" / "lengths.csv").exists()

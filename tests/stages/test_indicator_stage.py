"""The indicator evaluation as a stage: what it publishes, what makes it stale, and trees as inputs."""

import shutil

import numpy as np
import pytest
import xarray as xr
from runs import computed, cube, edit, run_here
from support import blocks, generic_rig

import fishmse
from fishmse.api.choosing import open_report
from fishmse.common.document import parse_yaml
from fishmse.report.figures import SECTIONS
from fishmse.report.indicator_figures import ranking
from fishmse.stages.context import Workspace
from fishmse.stages.graph import Plan
from fishmse.stages.indicators import gather
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.experiment import Experiment

STUDY = """\
replicates: 20
years: 6
model:
  class: age_sex_area
  preset: [short_lived, HHH]
  max_age: 12
  history: [1, 10]
  fishing: [{f: 2, of: f_spr40}]
  sampling: {bin_width: 10}
indicators:
  names: [mL, ps, u, ub]
  replicates: 60
  cases:
    sine:
      set:
        model.history: [1, 40]
        model.fishing: [{f: 0.8, of: f_msy, sine: true}]
      factors:
        h:
          high: {model.priors.steepness: 0.9}
          low: {model.priors.steepness: 0.5}
    step:
      set:
        model.history: [1, 30]
        model.fishing: [{years: 10, f: 2}, {f: 0.2}]
      analyses: [variability, return_time, trends, grid, misclassification]
      replicates: 5
  variability: {burn_in: 20, max_lag: 3}
  return_time: {settled: 8}
  grid: {steepness: [0.6], growth_k: [0.6], mortality: [0.4]}
  trees:
    pooled: {cases: [sine], splits: 3, lags: 1}
    own: {cases: [sine], each: true, trigger: msy, indicators: [u, mW], tested_on: [sine, step]}
procedures:
  length: {class: binary_f}
  first: {class: tree_f, tree: pooled}
  second: {class: tree_f, tree: ["own of sine(h=high)", "own of sine(h=low)"]}
tuning:
  replicates: 10
  entries:
    first: {parameter: cap, range: [0.1, 3], statistic: mean_status, target: 0.4}
"""
HIGH, LOW = "sine(h=high)", "sine(h=low)"


pytestmark = pytest.mark.slow


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    return tmp_path / "study.yaml"


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indicators")
    (folder / "study.yaml").write_text(STUDY)
    run_here(folder / "study.yaml", folder / "out")
    return folder


@pytest.fixture
def copied(done, tmp_path):
    shutil.copytree(done, tmp_path / "copy")
    study, out = tmp_path / "copy" / "study.yaml", tmp_path / "copy" / "out"
    assert run_here(study, out) == {}
    return study, out


@pytest.fixture(scope="module")
def found(done):
    return fishmse.open_indicators(done / "out")


def stored_history(done, case):
    """A case's relative indicators and status, read from its store by xarray alone."""
    spec = Plan(Experiment.load(done / "study.yaml")).specs["replicates"][
        "", f"{case} (indicators)"
    ]
    store = xr.open_zarr(done / "out" / "store" / f"{spec.name}.zarr", chunks=None).load()
    store = store.isel(replicate=slice(spec.replicates))
    values = (store.history_measures / store.unfished_measures).transpose("measure", ...)
    series = dict(zip(map(str, store.measure.values), values.values, strict=True))
    return series, (store.history_biomass / store.b0).values


def verdict(nodes, series, replicate, year):
    """Walks a published tree by hand."""
    at = 0
    while name := nodes.indicator.values[at]:
        value = series[name][replicate, year - nodes.lag.values[at]]
        meets = (
            value <= nodes.trigger.values[at] if name == "ps" else value >= nodes.trigger.values[at]
        )
        child = (nodes.parent.values == at) & (nodes.branch.values == ("yes" if meets else "no"))
        at = child.argmax()
    return nodes.label.values[at] == "healthy"


def test_errors_are_those_of_the_stored_histories(done, found):
    series, status = stored_history(done, LOW)
    assert status.shape == (60, 40)
    rig = generic_rig("short_lived", 1, model__priors__steepness=0.5, model__max_age=12)
    triggers = rig.model.triggers(rig.block, rig.streams)
    for basis in ("msy", "spr40"):
        got = found["misclassification"].sel(case=LOW, basis=basis)
        assert got.reference.item() == pytest.approx(triggers.status(basis).item())
        healthy = status > got.reference.item()
        for name, sign in (("mL", 1), ("ps", -1), ("ub", 1)):
            one = got.sel(indicator=name)
            assert one.trigger.item() == pytest.approx(triggers(name, basis).item(), rel=0.01)
            says = sign * series[name] >= sign * one.trigger.item()
            assert one.error.item() == pytest.approx(np.mean(says != healthy))
            assert one.type_1.item() == pytest.approx(says[~healthy].mean())
    correlation = got.correlation.sel(series="u", other="status").item()
    assert correlation == pytest.approx(np.corrcoef(series["u"].ravel(), status.ravel())[0, 1])


def test_the_robustness_matrix_applies_a_tree_to_other_cases(done, found):
    series, status = stored_history(done, LOW)
    nodes = found["trees"].sel(tree=f"own of {HIGH}").to_dataset()
    says = [[verdict(nodes, series, r, y) for y in range(40)] for r in range(60)]
    reference = found["misclassification"].reference.sel(case=LOW, basis="msy").item()
    matrix = found["robustness"].sel(tree=f"own of {HIGH}")
    assert matrix.error.sel(case=LOW).item() == pytest.approx(np.mean(says != (status > reference)))
    assert matrix.error.sel(case=HIGH).item() == pytest.approx(
        nodes.error[nodes.kept.item()].item()
    )
    assert matrix.fitted.values.tolist() == [True, False, False]
    assert np.isnan(found["robustness"].error.sel(tree="pooled", case="step"))
    assert found["trees"].years.sel(tree="pooled", node=0) == 2 * 60 * 39


def test_plain_xarray_opens_every_group(done, found):
    assert set(found.children) == {
        *("responsiveness", "grid", "variability", "return_time", "misclassification", "trends"),
        *("trees", "robustness"),
    }
    for name, group in found.children.items():
        plain = xr.open_zarr(done / "out" / "indicators.zarr", group=name)
        assert dict(plain.sizes) == dict(group.sizes)
        assert all(variable.attrs["description"] for variable in plain.data_vars.values())
    assert found["grid"].capture_age.values.tolist() == [[1, 2, 3, 2, 4, 5, 3, 6, 7]]
    counts = (
        found["misclassification"].replicate_error.count("replicate").max(["basis", "indicator"])
    )
    assert counts.values.tolist() == [60, 60, 5]


def test_a_tree_rule_follows_its_tree_in_memory_and_in_the_pipeline(done, found):
    label = f"second(tree=own of {LOW})"
    ran = fishmse.simulate(done / "study.yaml", label, replicates=20).isel(mp=0)
    np.testing.assert_array_equal(ran.mean_catch, cube(done / "out").mean_catch.sel(mp=label)[0])
    unfished = fishmse.inspect_replicate(done / "study.yaml").unfished_measures
    series = {name: ran[name].values / unfished.sel(measure=name).item() for name in ("u", "mW")}
    nodes = found["trees"].sel(tree=f"own of {LOW}").to_dataset()
    healthy = np.array([[verdict(nodes, series, r, y) for y in range(5)] for r in range(20)])
    np.testing.assert_array_equal(np.diff(ran.control.values) >= 0, healthy)
    assert 0 < healthy.mean() < 1


def test_two_sexes_jittered_triggers_and_each_replicates_own_reference(study):
    given = {
        "model.preset": "dimorphic_swordfish",
        "model.jitter": {},
        "model.triggers.jitter": {},
        "model.history": [1, 25],
        "indicators": {"cases": {"one": {}}, "names": ["mL_female", "ps_male"], "reference": "own"},
        "indicators.replicates": 8,
        "procedures": {"length": {"class": "binary_f"}},
        "tuning": {},
    }
    work = Workspace(Plan(Experiment.load(study, overrides=given)), MemoryShelf())
    got = gather(work)["misclassification"].sel(case="one", basis="msy", indicator="ps_male")
    block = work.block(work.plan.specs["replicates"]["", "one (indicators)"], 0)
    depleted = (block["history_biomass"] <= block["b_msy"][:, None]).mean(axis=1)[:8]
    assert got.replicate_depleted.values == pytest.approx(depleted) and depleted.std() > 0


TREE_USERS = {"first_tuned", "base: first", "base: first_tuned"}
OWN = {f"tree own of {HIGH}", f"tree own of {LOW}", "base: second"}
ROBUSTNESS = {f"robustness of {HIGH}", f"robustness of {LOW}"}


@pytest.mark.parametrize(
    "overrides, expected",
    [
        ({"indicators.trees.pooled.splits": 2}, {"tree pooled", *ROBUSTNESS, *TREE_USERS}),
        ({"indicators.trees.own.min_gain": 0.01}, {*OWN, *ROBUSTNESS, "robustness of step"}),
        ({"indicators.trees.pooled.tested_on": [HIGH]}, {f"robustness of {LOW}"}),
        ({"indicators.trends.knots": 3}, {"trends of step"}),
        ({"indicators.grid.mortality": [0.3]}, {"grid of step"}),
        ({"indicators.stability": {}}, set()),
        (
            {
                "indicators.cases.sine.factors.h.low": {
                    "model.priors.steepness": 0.5,
                    "model.triggers.assumed.steepness": 0.9,
                }
            },
            {f"misclassification of {LOW}", "tree pooled", *ROBUSTNESS, "robustness of step"}
            | (TREE_USERS | OWN) - {f"tree own of {HIGH}"},
        ),
    ],
)
def test_what_a_change_makes_stale(study, overrides, expected):
    before, after = (Plan(Experiment.load(study, overrides=given)) for given in ({}, overrides))
    assert {s.label for name, s in after.by_name.items() if name not in before.by_name} == expected


def test_the_future_does_not_touch_the_cases(study):
    future = {
        "years": 9,
        "replicates": 7,
        "model.future.overcatch": 1.2,
        "statistics.sets": ["openmse"],
    }
    before, after = (Plan(Experiment.load(study, overrides=given)) for given in ({}, future))
    assert {spec.name for spec in after.stores("indicators")} <= set(before.by_name)
    assert "indicators" not in Plan(Experiment.load("example")).markers


def test_status_rerun_and_clean_after_changes(copied):
    study, out = copied
    first = fishmse.open_indicators(out)
    edit(study, "splits: 3", "splits: 1")
    state = str(fishmse.status(out))
    assert "tree pooled: indicators.trees.splits changed from 3 to 1" in state
    assert "first_tuned: it follows from indicators" in state and "second" not in state
    assert run_here(study, out) == {"indicators": 3, "tune": 1, "evaluate": 2, "summarise": 2}
    assert fishmse.open_indicators(out)["trees"].kept.sel(tree="pooled") == 1
    edit(study, "splits: 1", "splits: 3")
    assert run_here(study, out) == {}
    xr.testing.assert_identical(fishmse.open_indicators(out), first)
    assert len(fishmse.clean(out, confirm=True)) == 8

    edit(study, "replicates: 60", "replicates: 101")
    assert "indicators.replicates asks for more" in str(fishmse.status(out))
    assert run_here(study, out, until="indicators")["replicates"] == 2
    more = fishmse.open_indicators(out)["misclassification"].replicate_error
    np.testing.assert_array_equal(more[..., :60], first["misclassification"].replicate_error)

    plain = {"indicators": {}, "tuning": {}, "procedures": {"length": {"class": "binary_f"}}}
    assert run_here(study, out, overrides=plain) == {}
    with pytest.raises(fishmse.InputError, match="has no indicator evaluation"):
        fishmse.open_indicators(out)


def test_damage_is_found_and_mended(copied, found):
    study, out = copied
    tree = Plan(Experiment.load(study)).indicators.trees["pooled"].name
    (out / "store" / f"{tree}.zarr" / "healthy" / "c.0").unlink()
    assert run_here(study, out) == {"indicators": 1}
    (chunk,) = (out / "indicators.zarr/misclassification/error").glob("c.*")
    chunk.write_bytes(bytes(chunk.stat().st_size))
    with pytest.raises(fishmse.FishmseError, match="is missing or damaged"):
        fishmse.open_indicators(out)
    run_here(study, out, until=None)
    assert computed(out) == {}
    xr.testing.assert_identical(fishmse.open_indicators(out), found)
    page = (out / "report.html").read_text()
    assert all(f'"name":"{build.__name__}"' in page for build in SECTIONS["indicators"])
    assert fishmse.plot(out, "trees").axes


@pytest.mark.parametrize(
    "old, new, message",
    [
        (
            "tree: pooled",
            "tree: poled",
            r"line 36: procedures.first.tree: unknown tree 'poled'.*pooled",
        ),
        (
            "cases: [sine], splits",
            "cases: [sin], splits",
            r"trees.pooled.cases: unknown case 'sin'",
        ),
        ("[u, mW]", "[u, distance]", r"trees.own.indicators: unknown indicator 'distance'"),
        ("[mL, ps, u, ub]", "[mL, mL]", r"indicators.names: 'mL' appears twice"),
        ("model.history: [1, 40]", "years: 40", r"sine.set.years: a case may change only"),
        ("steepness: 0.5", "steepness: 5", r"case sine\(h=low\): model.priors.steepness"),
        ("burn_in: 20", "burn_in: 28", r"step.analyses: variability needs 33 years .* has 30"),
        ("{years: 10, f: 2}, ", "", r"return_time needs a cut in F"),
        ("model.history: [1, 40]", "model.sampling: null", r"cases.sine: has no indicators"),
        ("steepness: [0.6]", "steepness: [0.1]", r"indicators.grid.steepness.0: should be greater"),
    ],
)
def test_bad_settings_are_refused_before_any_work(study, old, new, message):
    edit(study, old, new)
    with pytest.raises(fishmse.InputError, match=message):
        fishmse.check(study)


def test_trees_need_cases_of_the_right_model(study):
    with pytest.raises(
        fishmse.InputError, match=r"classification tree, and indicators.trees has none"
    ):
        fishmse.check(study, overrides={"indicators.trees": {}})
    with pytest.raises(fishmse.InputError, match="on the age_sex_area model, not the size model"):
        fishmse.check("example", overrides={"indicators.cases.one": {}})


def test_the_manual_runs(study, done, capsys):
    (settings,) = blocks("indicator-evaluation.md", "yaml")
    overrides = parse_yaml(settings, "the page", {}) | {"tuning": {}}
    assert "2 case(s) and 3 tree(s)" in fishmse.check(study, overrides=overrides)
    exec(*blocks("indicator-evaluation.md", "python"), {"folder": done / "out"})
    assert LOW in capsys.readouterr().out


@pytest.mark.parametrize("name", [build.__name__ for build in SECTIONS["indicators"]])
def test_every_figure_can_be_drawn(done, name):
    assert all(axes.has_data() for axes in fishmse.plot(done / "out", name).axes)


def test_figures_and_the_table_show_the_results(done, found):
    errors = found["misclassification"].error.sel(case=LOW, basis="msy").to_series()
    own = found["robustness"].error.sel(case=LOW, tree=f"own of {LOW}").item()
    axes = fishmse.plot(done / "out", "indicator_errors").axes[1]
    assert axes.get_title() == "sine: low"
    assert list(axes.lines[0].get_xdata()[:-1]) == pytest.approx([*errors, own])
    row = ranking.table(open_report(done / "out")).rows[1]
    assert row[:2] == [LOW, "msy"] and row[-1] == f"{own:.3f}"
    assert row[4].startswith(f"{errors.idxmin()} {errors.min():.3f} ±")
    drawn = [text.get_text() for text in fishmse.plot(done / "out", "trees").axes[1].texts]
    labels = found["trees"].label.sel(tree=f"own of {HIGH}").values
    boxes = [text.split("\n")[0] for text in drawn if text not in ("yes", "no")]
    assert sorted(boxes) == sorted(filter(None, labels))

"""Users' own procedures: the tutorial, edits, imports and slips."""

import json
import re
import sys
import textwrap

import numpy as np
import pytest
from own_support import HEAD, SCALED, add_own, assert_like_its_twin, own, write
from runs import assert_same_bits, cli, commits, cube, edit, run_here
from support import Rig, blocks, generic_study

import fishmse
from fishmse.api.listing import describe
from fishmse.common.errors import FishmseError, InputError
from fishmse.stages.graph import Plan
from fishmse.study import trial
from fishmse.study.entries import parse_entry
from fishmse.study.experiment import Experiment


@pytest.fixture(scope="module")
def rig():
    return Rig(years=6)


def control(rig, entry):
    return trial.evaluate(rig.loop, rig.block, entry, entry.mps())[3]


def tutorial(folder):
    study = fishmse.init(folder / "snapper", source="tutorial")
    write(study.parent, {"mine.py": blocks("own-procedures.md", "python")[0]})
    edit(study, "procedures:\n", blocks("own-procedures.md", "yaml")[0])
    return study


def test_the_tutorial_in_memory_gives_the_first_limits_by_hand(tmp_path):
    study = fishmse.init(tmp_path / "copy", source=tutorial(tmp_path))
    assert "mine: 4 × mine.py:follow_index" in fishmse.check(study)
    assert re.search(
        r"gain +1\n +target +1\n +years +3", describe(f"{study.parent}/mine.py:follow_index")
    )
    index = np.genfromtxt(study.parent / "indices.csv", delimiter=",", names=True)["value"]
    index /= np.exp(np.nanmean(np.log(index)))  # its geometric mean in the reference years
    rows = (study.parent / "catches.csv").read_text().split()
    catch = sum(float(row.split(",")[2]) for row in rows if row.startswith("2020"))
    by_hand = [
        catch * max(0.7, (index[-3:].mean() / target) ** gain)
        for gain in (0.5, 1)
        for target in (0.7, 0.9)
    ]
    found = fishmse.simulate(study, "mine", replicates=2).control
    np.testing.assert_allclose(found.sel(year=[2021, 2022])[0].T, [by_hand] * 2, rtol=1e-6)


@pytest.mark.slow
def test_the_tutorials_commands_run_with_tuning(tmp_path):
    study = tutorial(tmp_path)
    goal = "{parameter: target, range: [0.3, 2], statistic: mean_status, target: 0.45}"
    edit(study, "replicates: 100", f"replicates: 20\ntuning: {{entries: {{mine: {goal}}}}}")
    edit(study, "tuning: {", "tuning: {replicates: 50, ")
    for line in blocks("own-procedures.md", "sh")[0].splitlines():
        cli(*line.split()[1:], cwd=tmp_path)
    results = fishmse.open_results(tmp_path / "results" / "snapper")
    tuned = results.isel(mp=results.entry == "mine_tuned")
    assert tuned.sizes["mp"] == 2 and tuned.tuning_reached.all()
    assert "mine(gain=0.5, target=0.7)" in (tmp_path / "results/snapper/report.html").read_text()
    label = tuned.mp.values[0]
    said = cli("advise", "snapper", "--mp", label, cwd=tmp_path).stdout
    assert f"target = {tuned.target.values[0]:.6g}" in said and "Recent index" in said


def test_an_edit_makes_exactly_its_entry_stale(study):
    add_own(study)
    goal = {"parameter": "share", "range": [0, 2], "statistic": "mean_status", "target": 0.5}

    def names():
        plan = Plan(Experiment.load(study, overrides={"tuning.entries.mine": goal}))
        return {(stage, k[1]): s.name for stage in plan.specs for k, s in plan.specs[stage].items()}

    before, mine = names(), {"mine", "mine_tuned"}
    for file, old, new, stale in [
        ("mine.py", "share * helper", "2 * share * helper", mine),
        ("helper.py", "2e5", "3e5", mine | {"other"}),  # the file imports it for both
        ("tools/unit.py", "1", "2", mine),
        ("mine.py", "0.5", "0.6", {"other"}),
        ("mine.py", '"catch"', '"catch", frequency=2', mine),
        ("mine.py", "    from tools", '    """Words."""  # more\n    from tools', set()),
    ]:
        edit(study.parent / file, old, new)
        changed = {key for key, name in names().items() if name != before[key]}
        assert {entry for _, entry in changed} == stale, (file, new)
        assert (("tune", "mine_tuned") in changed) == ("mine" in stale)
        edit(study.parent / file, new, old)
    for reference in ("other", "globals()['ot' + 'her']"):
        text = SCALED.replace("return share", f"return {reference}.advise(data) * share")
        write(study.parent, {"mine.py": HEAD + text})
        before = names()
        edit(study.parent / "mine.py", "0.5", "0.6")
        assert names()["evaluate", "mine"] != before["evaluate", "mine"]


@pytest.mark.slow
def test_an_error_shows_the_users_line_and_loses_no_other_work(finished, expected):
    study, out = finished
    add_own(study)
    edit(study.parent / "tools/deep/inner.py", "unit.ONE", "unit.ONE / 0")
    lines = r"mine.py, line 9: return share.*\n.*inner.py, line 4: return unit.ONE / 0\n *ZeroDiv"
    before = len(commits(out, "evaluate"))
    with pytest.raises(FishmseError, match=f"base: mine: .*{lines}") as raised:
        run_here(study, out)
    assert raised.value.exit_status == 1 and len(commits(out, "evaluate")) == before + 4
    assert_same_bits(cube(out), expected)
    with pytest.raises(InputError, match=lines):
        fishmse.check(study)

    edit(study.parent / "tools/deep/inner.py", " / 0", "")
    assert run_here(study, out)["evaluate"] == 2
    assert_like_its_twin(cube(out))
    edit(study.parent / "mine.py", "return share", "return 2 * share")
    assert "base: mine: the code of mine.py:scaled changed" in str(fishmse.status(out))
    edit(study.parent / "mine.py", "return 2", "return (2")
    assert "Judged by the settings of the last run" in str(fishmse.status(out))


def test_modules_of_one_name_are_kept_apart_and_edits_are_seen_at_once(rig, tmp_path, monkeypatch):
    entries = {}
    for level, folder in [(1, "a"), (2, "b"), (3, "a")]:
        write(tmp_path / folder, {"statistics.py": f"LEVEL = {level}e5\n"})
        entries[level] = own(tmp_path / folder, "import statistics\nreturn statistics.LEVEL")
    monkeypatch.syspath_prepend(tmp_path / "shared")
    for level in (4, 5):
        write(tmp_path / "shared", {"my_lab/__init__.py": f"LEVEL = {level}e5\n"})
        entries[level] = own(tmp_path / "c", "from my_lab import LEVEL\nreturn LEVEL")
    for level, entry in entries.items():
        assert (control(rig, entry) == level * 1e5).all()
    assert len({entry.code.digest() for entry in entries.values()}) == 5
    assert "my_lab" not in sys.modules and not list(tmp_path.rglob("__pycache__"))


def test_a_module_that_could_not_be_watched_is_refused(tmp_path):
    text = f"import sys\nsys.path.append({str(tmp_path / 'far')!r})\nimport hidden\n"
    write(tmp_path, {"far/hidden.py": "", "mine.py": text})
    with pytest.raises(InputError, match=r"(?s)line 3: import hidden.*would go unnoticed"):
        parse_entry("mine", {"class": "mine.py:rule"}, tmp_path)


def test_the_fishmse_modules_that_it_imports_are_in_its_key(tmp_path):
    entry = own(tmp_path, "from fishmse.procedures.series import slope\nimport scipy.stats")
    assert "fishmse.procedures.series" in entry.modules and list(entry.code.texts) == ["mine"]


def test_it_runs_on_the_annual_model_with_the_data_that_that_supplies(tmp_path):
    body = "return share * data.abundance * data.stock['mortality'] * (data.depletion > 0.1)"
    own(tmp_path, body, "share=1.0", '"catch", needs=["abundance", "life_history", "depletion"]')
    entries = {"mine": {"class": "mine.py:rule", "share": [0.25, 0.5]}}
    study = tmp_path / "study.yaml"
    study.write_text(json.dumps(generic_study("long_lived") | {"procedures": entries}))
    assert "are valid" in fishmse.check(study)
    low, high = fishmse.simulate(study, replicates=2).control.values[:, :, 0].T
    assert (low > 0).all() and high == pytest.approx(2 * low)


def test_parameters_take_their_types_from_their_defaults(rig, tmp_path):
    signature = "size, a=1.0, n=2, on=True, name='x', w=[0.5, 1], cap=None, z: 'list[int]' = (1,)"
    body = (
        "assert (n, on, name, w, z) == (3, False, 'y', (1, 2), (1,)) and type(n) is int\n"
        "assert a.shape == size.shape == data.catch.shape[2:] and cap is None\nreturn a * size"
    )
    entry = own(tmp_path, body, signature, size=1000, a=[1, 2.5], n=3, on=False, name="y", w=[1, 2])
    assert entry.labels() == ["mine(a=1)", "mine(a=2.5)"]
    assert (control(rig, entry) == [1000, 2500]).all()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return data.catch[-3:].mean()", "is run alone, but .* in a batch.\n.*axis=0"),
        ("return 1e5 * gain.max()", "is run alone"),
        ("return 1e5 * np.random.default_rng().random()", "is run alone"),
        ("return 1 if gain > 1 else 2", "line 5: return 1 if.*\n.*\n.*2013.*np.where"),
        ("gain *= 2\nreturn gain", "cannot be changed in place"),
        ("tac = data.last_catch\ntac *= 2\nreturn tac", "line 6.*\n.*\n.*cannot be changed"),
        ("return data.estimate('b0', 0)", r'add needs=\["assessment"\]'),
        ("return data.catches[-1]", "did you mean 'catch'"),
        ("return data.catch[-1:]", r"the shape \(3, 2\), but returns \(1, 3, 2\)"),
        ("data.catch[-1]", "should return numbers, but returns nothing"),
        ("raise SystemExit(0)", "line 5: raise SystemExit"),
    ],
)
def test_slips_in_the_function(rig, tmp_path, body, message):
    with pytest.raises(FishmseError, match=message):
        control(rig, own(tmp_path, body, "gain=1.0", gain=[1, 2]))


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("def rule(data): return 1", {}, "not declared as a procedure"),
        ("@fishmse.procedure\ndef rule(data): 1", {}, "say what the procedure sets"),
        ("@fishmse.procedure('tac')\ndef rule(data): 1", {}, "choose from catch, effort, f"),
        ("@fishmse.procedure('f', needs='index')\ndef rule(data): 1", {}, "unknown need 'index'"),
        ("@fishmse.procedure('f', lag=-1)\ndef rule(data): 1", {}, "lag: Input should be greater"),
        ("def rules(data): 1", {}, "no function named rule; did you mean 'rules'"),
        ("import not_installed", {}, "line 3: import not_installed\n  ModuleNotFoundError"),
        ("def rule(data:", {}, "line 3: def rule(data:\n  SyntaxError"),
        ("()", {}, "first parameter must take the data"),
        ("(data, **more)", {}, "cannot give **more"),
        ("(data, lag=1)", {}, "lag is an option of every procedure"),
        ("(data, weight=1.0)", {}, "the results have a weight of their own"),
        ("(data, table={})", {}, "table must be a number"),
        ("(data, gain=1)", {"gain": 0.5}, "a default with a decimal point"),
        ("(data, gain=1.0)", {"gian": 1}, "did you mean 'gain'"),
        ("(data, gain)", {}, "gain: is required"),
        ("(data)", {"class": "mine.py"}, "FILE.py:FUNCTION"),
        ("(data)", {"class": "yours.py:rule"}, "there is no file"),
    ],
)
def test_slips_in_the_declaration(study, text, given, message):
    if text.startswith("("):
        text = f"@fishmse.procedure('catch')\ndef rule{text}: return 1"
    write(study.parent, {"mine.py": HEAD + text})
    with pytest.raises(InputError, match=re.escape(message)):
        Experiment.load(study, overrides={"procedures.mine": {"class": "mine.py:rule"} | given})


@pytest.mark.slow
def test_failed_decisions_reach_the_cube_the_report_and_the_screen(finished):
    study, out = finished
    body = """
        unlucky = (data.uniform("fit", 1)[0] < chance) & (data.decision > 0)
        return np.where(unlucky, [np.nan, np.inf, -1][data.decision % 3], 1e5 + 1e3 * data.decision)
    """
    own(study.parent, textwrap.dedent(body), "chance=0.0")
    entries = "  shaky: {class: mine.py:rule, chance: [0, 0.1, 0.8]}\n"
    edit(study, "procedures:\n", "report: {max_failed_share: 0.3}\nprocedures:\n" + entries)
    run_here(study, out, until=None)

    labels = [f"shaky(chance={chance})" for chance in (0, 0.1, 0.8)]
    annual, results = fishmse.open_trajectories(out, labels), cube(out).sel(mp=labels)
    failed, limit = annual.failed.values == 1, annual.control.values
    wanted = np.broadcast_to(1e5 + 1e3 * np.arange(8), limit.shape)
    np.testing.assert_array_equal(limit, np.where(failed, np.roll(limit, 1, axis=2), wanted))
    np.testing.assert_array_equal(results.failed_decisions[0].T, failed.sum(axis=2))
    shares = results.failed_share.mean("replicate").values[0]
    assert shares == pytest.approx([0, 0.1 * 7 / 8, 0.8 * 7 / 8], abs=0.05) and shares[0] == 0

    page = (out / "report.html").read_text()
    assert "2 MPs had decisions that failed" in page
    assert f"over 30% of decisions (report.max_failed_share): {labels[2]}." in page
    choice = fishmse.choose(out)
    assert list(choice.mp.values[choice.screened]) == labels[2:] == [choice["rank"].idxmax()]

"""A key holds all the code that its task runs, and little else."""

import ast
import functools
import sys
from pathlib import Path

import pytest
from own_support import add_own, write
from support import ROOT

from fishmse.common import digests
from fishmse.common.syntax import LOOSE, _defined
from fishmse.stages.context import Workspace
from fishmse.stages.graph import STAGES, Plan
from fishmse.store.on_demand import MemoryShelf
from fishmse.study.experiment import Experiment


@functools.cache
def definition_at(file, line):
    def within(body):
        starts = {n: min(d.lineno for d in [n, *getattr(n, "decorator_list", ())]) for n in body}
        return next((n for n in body if starts[n] <= line <= n.end_lineno), None)

    node = within(parsed(file).body)
    name = (_defined(node) or [LOOSE])[0]
    member = within(node.body) if isinstance(node, ast.ClassDef) else None
    return f"{name}.{member.name}" if isinstance(member, ast.FunctionDef) else name


@functools.cache
def parsed(file):
    return ast.parse(Path(file).read_text())


def run_by(task):
    """The definitions of ours that it runs, other than in importing a module."""
    seen, importing = set(), [0]

    def profile(frame, event, _):
        code = frame.f_code
        if code.co_name == "<module>":
            importing[0] += {"call": 1, "return": -1}.get(event, 0)
        elif event == "call" and not importing[0]:
            seen.add((str(frame.f_globals.get("__name__")), code.co_filename, code.co_firstlineno))

    sys.setprofile(profile)
    try:
        task()
    finally:
        sys.setprofile(None)
    return {
        (module, definition_at(file, line))
        for module, file, line in seen
        if module.startswith("fishmse.")
        and file.endswith(".py")
        and not definition_at(file, line).endswith(".__str__")  # it only words a description
        and not module.startswith(digests.INERT)
    }


def outside_keys(experiment, monkeypatch):
    """Of each kind of task: what runs, and is neither in its store's key nor in one upstream."""
    behind, original = {}, digests._digests  # the definitions behind each digest of a module

    @functools.cache
    def remembering(*arguments):
        found = original(*arguments)
        for module, names in digests.reached(*arguments).items():
            behind[module, found[module]] = {(module, name) for name in names}
        return found

    def keyed(spec):
        own = map(behind.get, spec.recipe["code"].items())
        return set().union(
            *own, *map(keyed, [*spec.upstream.values(), *(t for _, t in spec.trials)])
        )

    monkeypatch.setattr(digests, "_digests", remembering)
    plan, shelf, missed = Plan(experiment), MemoryShelf(), set()
    for stage in STAGES:
        kinds = {
            (s.entry and s.entry.kind, s.recipe.get("analysis")): s
            for s in plan.stores(stage)[::-1]
        }
        for spec in kinds.values():
            first = (0,) * len(spec.axes)
            Workspace(plan, shelf).ensure(spec, first)  # with all that it reads
            ran = run_by(functools.partial(spec.compute, Workspace(plan, shelf), spec, first))
            assert (spec.compute.__module__, spec.compute.__name__) in ran
            missed |= {(stage, *place) for place in ran - keyed(spec)}
    return " ".join(f"{s}: {module}:{name}." for s, module, name in sorted(missed))


@pytest.mark.slow
def test_tasks_run_nothing_outside_their_keys(study, monkeypatch):
    add_own(study)
    write(
        study.parent, {"worst.py": "def worst(annual):\n    return annual['catch'].min(axis=0)\n"}
    )
    goal = {"parameter": "effort", "range": [0, 2], "statistic": "mean_status", "target": 0.5}
    given = {
        "replicates": 2,
        "years": 3,
        "statistics.custom.worst": {"function": "worst.py:worst", "direction": "higher"},
        "tuning": {"replicates": 2, "entries": {"status_quo": goal}},
    }
    assert outside_keys(Experiment.load(study, overrides=given), monkeypatch) == ""


CHAINS = {"method": "mcmc", "mcmc": {"length": 8, "thin": 1, "ensembles": 1}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "given"),
    [
        (ROOT / "tests" / "formats" / "study.yaml", {}),
        ("tutorial", {"conditioning": CHAINS, "years": 3}),
        ("porbeagle", {"replicates": 2, "years": 2}),
    ],
    ids=["indicators", "chains", "library"],
)
def test_nor_do_those_of_other_models_and_methods(name, given, monkeypatch):
    assert outside_keys(Experiment.load(name, overrides=given), monkeypatch) == ""


def test_a_key_leaves_out_later_stages_and_other_models():
    plan = Plan(Experiment.load())
    later = {
        "condition": ("procedures", "decisions", "observation.observer"),
        "evaluate": ("decisions.statistics", "procedures.library.iotc"),
        "summarise": ("report", "api", "cli", "models.age_sex_area"),
    }
    for stage, modules in later.items():
        code = plan.stores(stage)[0].recipe["code"]
        unwanted = [f"fishmse.{name}." for name in (*modules, *later["summarise"])]
        assert not [module for module in code if f"{module}.".startswith(tuple(unwanted))], stage


SOURCE = """
import numpy as np

def task(x, notes):
    'Words.'
    if x < 0:
        message = f"{x} is negative"
        raise ValueError(message + ", sadly", "here")
    notes.append(f"{x} was seen")
    name = "stream"
    return Model(field(1, description="A rate")).used(name) * np.pi

class Model:
    size: int = 1
    def used(self, x): return self.size + helper(x)
    def unused(self): return spare()

def helper(x): return 2
def spare(): return 3
TABLE = {}
TABLE["key"] = 4
"""


@pytest.mark.parametrize(
    ("old", "new", "stale"),
    [
        *[
            (words, "other", False)
            for words in ("Words", "is negative", "sadly", "was seen", "A rate")
        ],
        ("return 3", "return 5", False),
        ("return spare()", "return 0", False),
        ("return 2", "return 5", True),
        ("int = 1", "int = 5", True),
        ("x < 0", "x <= 0", True),
        ("ValueError", "KeyError", True),
        ('"stream"', '"other"', True),
        ("numpy as", "math as", True),
        ("= 4", "= 5", True),
    ],
)
def test_only_what_can_run_is_in_a_digest(tmp_path, monkeypatch, old, new, stale):
    found = []
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(digests, "_read", digests._analyse)
    for text in (SOURCE, SOURCE.replace(old, new)):
        (tmp_path / "keyed_example.py").write_text(text)
        found.append(digests._digests.__wrapped__(["keyed_example:task"], [], []))
    assert (found[0] != found[1]) == stale

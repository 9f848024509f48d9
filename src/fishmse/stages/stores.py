"""A study's stores: what each is, how it is cut into chunks, and the parts of its recipe."""

import itertools
import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from statistics import fmean
from typing import Any, get_args

from fishmse.common import usercode
from fishmse.common.digests import code_digests, modules_beside
from fishmse.loop import ClosedLoop
from fishmse.models.settings import ModelSettings
from fishmse.store.chunks import Chunk
from fishmse.store.keys import StoreKey
from fishmse.study.entries import Entry
from fishmse.study.experiment import Experiment, Scenario
from fishmse.study.parts import catalogue_of
from fishmse.study.settings import Study
from fishmse.tables.files import InputFile

# Chunks have these sizes whatever the cores, and a block of replicates is always run whole. So a
# chunk never changes once it is written, and more replicates only add chunks.
REPLICATE_BLOCK = 50
MP_BLOCK = 256
# A pass of the loop costs Python the same however few its evaluations, so small blocks share one.
PASS_EVALUATIONS, PASS_SECONDS = 800, 0.25
TUNING = "(tuning)"  # the branch of the random streams, and of the stores, that tuning uses
CASES = "(indicators)"  # the branch of the cases on which indicators are evaluated
TREE = "tree "  # begins the key of a fitted tree among a store's upstream

# For estimates: round figures from the built-in studies, as measured in docs/explanation/performance.md.
COMPRESSED = 0.7
SECONDS_PER_CELL = 3e-9  # for one region and class over one quarter, summaries included


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec(StoreKey):
    scenario: Scenario
    replicates: int
    branch: str = ""
    upstream: dict[str, "Spec"] = field(default_factory=dict)
    entry: Entry | None = None
    trials: tuple[tuple[float, "Spec"], ...] = ()  # tuning's evaluations, weighted; never stored

    @property
    def part(self) -> str | None:
        return self.entry.name if self.entry else None

    @property
    def runs_users_code(self) -> bool:
        within = any(spec.transient and spec.runs_users_code for spec in self.upstream.values())
        return within or bool(self.recipe.get("procedure_code") or self.recipe.get("user_code"))

    @property
    def grid(self) -> list[int]:
        """The number of chunks along each axis."""
        parts = math.ceil(len(self.entry) / self.chunk_lengths["mp"]) if self.entry else 1
        blocks = math.ceil(self.replicates / REPLICATE_BLOCK)
        return [parts if axis == "mp" else blocks for axis in self.axes]

    def among(self, chunks: Iterable[Chunk]) -> list[Chunk]:
        """Those that are its own. A study can have far too many to list."""
        grid = self.grid
        return [c for c in chunks if len(c) == len(grid) and all(map(operator.lt, c, grid))]

    def chunks(self) -> list[Chunk]:
        """Not for conditioning, whose chunks depend on how many draws are accepted."""
        return list(itertools.product(*map(range, self.grid)))


class StudyStores:
    """What stages may know of the whole study. `graph.Plan` fills it in."""

    markers: dict[str, str]  # for each stage, the file that says it is done, for just this work
    by_name: dict[str, Spec]
    failed: dict[str, str]  # the entries that were left out of the experiment, each with its error

    def __init__(self, experiment: Experiment, stages: Iterable[str]) -> None:
        self.experiment, self.replicates = experiment, experiment.study.replicates
        # By stage, then by scenario and entry. Scenarios that agree in a stage share its store.
        self.specs: dict[str, dict[tuple[str, str], Spec]] = {stage: {} for stage in stages}

    def stores(self, stage: str, without: Iterable[str] = ()) -> list[Spec]:
        """Each store once, leaving out those that only the scenarios in `without` use."""
        distinct: dict[str, Spec] = {}
        for (scenario, _), spec in self.specs[stage].items():
            if scenario not in without:
                distinct.setdefault(spec.name, spec)
        return list(distinct.values())

    def conditioned_again(self, scenario: Scenario) -> bool:
        """Does it have parameter samples other than those of the first reference scenario?"""
        first = next(s for s in self.experiment.scenarios if s.variant.weight)
        stores = self.specs["condition"]
        return stores[scenario.name, ""].name != stores[first.name, ""].name


def whole_blocks(replicates: int) -> int:
    return math.ceil(replicates / REPLICATE_BLOCK) * REPLICATE_BLOCK


def recipe_of(
    stage: str,
    scenario: Scenario,
    settings: dict[str, Any],
    *,
    files: Iterable[str] = (),
    upstream: Iterable[Spec] = (),
    code: Iterable[str] = (),
) -> dict[str, Any]:
    """Its code is all that the stage's `compute` can reach, with `code` for what it finds by name."""
    if files:
        settings = settings | {"data": scenario.study.data.readings(files)}
    roots = [f"fishmse.stages.{stage}:compute", "fishmse.stages.context:Workspace", *code]
    idle: tuple[type, ...] = (ClosedLoop, Entry)  # a long chain should outlive an edit to the loop
    if stage in ("tune", "evaluate"):
        roots, idle = [*roots, "fishmse.common.usercode:Code"], ()
    given = classes_given(type(scenario.study.model))
    if stage in ("condition", "replicates"):  # nothing is judged there
        given = {kind for kind in given if not kind.__module__.startswith("fishmse.decisions.")}
    return {
        "settings": settings,
        "files": scenario.checksums(*files),
        "upstream": [spec.name for spec in upstream],
        "code": code_digests(*roots, given=given, idle=idle),
        "blocks": [REPLICATE_BLOCK, MP_BLOCK],
    }


def model_code(scenario: Scenario) -> list[str]:
    model = scenario.study.model
    if model.implementation.startswith("fishmse."):
        return [f"{model.implementation}:Model"]
    return modules_beside(model.implementation)


@cache
def classes_given(model: type[ModelSettings]) -> set[type]:
    """Those whose objects a task finds ready made. They do not depend on the settings' values."""
    found: set[type] = set()
    waiting: list[Any] = [Spec, Scenario, InputFile, Entry, Study, model, *model.criteria]
    while waiting:
        kind = waiting.pop()
        waiting += get_args(kind)
        other_model = (
            isinstance(kind, type)
            and issubclass(kind, ModelSettings)
            and not issubclass(model, kind)
        )
        if isinstance(kind, type) and kind not in found and not other_model:
            found.add(kind)
            waiting += kind.__bases__
            waiting += [f.annotation for f in getattr(kind, "model_fields", {}).values()]
    return found


def replicates_in(scenario: Scenario, branch: str) -> int:
    return scenario.study.tuning.replicates if branch else scenario.study.replicates


def statistics_recipe(
    stage: str, scenario: Scenario, upstream: Iterable[Spec], only: str | None = None
) -> dict[str, Any]:
    """The recipe of a stage that computes every statistic, or `only` one."""
    study, settings = scenario.study, scenario.study.statistics
    windows, custom = settings.steps(study.projection), settings.custom
    if only is not None:
        name, suffix = catalogue_of(study).parts[only]
        windows, custom = {suffix: windows[suffix]}, {n: s for n, s in custom.items() if n == name}
    functions = {name: usercode.split(statistic.function) for name, statistic in custom.items()}
    described: dict[str, Any] = {f"window{suffix}": steps for suffix, steps in windows.items()}
    described |= settings.model_dump(include={"baseline_catch", "regions", "limits"}) | {
        "sets": sorted(set(settings.sets))
    }
    own = {"custom": {name: function for name, (_, function) in functions.items()}}
    codes = {name: usercode.Code.read(statistic.function) for name, statistic in custom.items()}
    ours = [module for code in codes.values() for module in code.fishmse_modules()]
    recipe = recipe_of(
        stage, scenario, {"statistics": described | own}, upstream=upstream, code=ours
    )
    return recipe | {"user_code": {name: code.digest() for name, code in codes.items()}}


def evaluations_in(spec: Spec) -> int:
    return whole_blocks(spec.replicates) * len(spec.entry or ())


def projection_seconds(spec: Spec) -> float:
    """Roughly, to run each of the store's MPs once on each replicate."""
    assert spec.entry is not None
    return evaluations_in(spec) * _evaluation_seconds(spec.scenario.study, spec.entry)


def blocks_in_a_pass(study: Study, entry: Entry, mps: int) -> int:
    """One, for a user's procedure, whose rounding may depend on the batch."""
    most = min(PASS_EVALUATIONS, PASS_SECONDS / _evaluation_seconds(study, entry))
    blocks = most / (mps * REPLICATE_BLOCK)
    return 1 if entry.code or blocks < 1 else 1 << int(math.log2(blocks))


def _evaluation_seconds(study: Study, entry: Entry) -> float:
    decisions = fmean(1 / years for years in entry.grid["frequency"])
    year = SECONDS_PER_CELL * study.model.cells * 4 + decisions * entry.procedure.seconds
    return float(study.years * year)

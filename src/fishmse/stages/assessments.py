"""The `condition` rule's work on an assessment: a store for each of its sources, a chunk a run."""

import io
import threading
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary, proxy

import numpy as np

from fishmse.common.arrays import text
from fishmse.common.digests import code_digests
from fishmse.importers import studies
from fishmse.importers.runs import ROLE, Runs, allotted, assessment_in, attempt, factor_names, trust
from fishmse.importers.sources import Source
from fishmse.importers.summary import Summary
from fishmse.loop import ClosedLoop
from fishmse.models.age_structured.tables import Tables
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.stores import Spec
from fishmse.store.chunks import Chunk, Pieces
from fishmse.study.assessments import concerns
from fishmse.study.experiment import Scenario
from fishmse.study.parts import closed_loop

SOURCE = "source "  # begins the key of a source's store, among a scenario's and a store's upstream
SECONDS_PER_RUN, BYTES_PER_CELL = 0.4, 20


@dataclass(frozen=True, eq=False, kw_only=True)
class SourceSpec(Spec):
    source: Source
    parts: tuple[int, ...]  # its runs that the study uses

    def chunks(self) -> list[Chunk]:
        return [(part,) for part in self.parts]


def stores(scenario: Scenario) -> dict[str, Spec]:
    """Each is named by its own files, so that an edit to one run of a grid imports only that."""
    file, settings = assessment_in(scenario.files), studies.settings_of(scenario.study.model)
    if not (file and settings):
        return {}
    code = code_digests(
        f"{__name__}:compute",
        "fishmse.importers.sources",
        "fishmse.models.age_structured.assessment",
    )
    runs: dict[int, list[Any]] = {}
    for run in file.found.runs:
        runs.setdefault(run.source, []).append(run)
    return {
        f"{SOURCE}{number}": SourceSpec(
            stage="condition",
            label=f"run {runs[number][0].name}" if len(runs) > 1 else file.name,
            recipe={
                "settings": {"model": {"assessment": settings.reading()}},
                "files": {ROLE: source.contents()},
                "upstream": [],
                "code": code,
            },
            compute=compute,
            axes=("run",),
            scenario=scenario,
            replicates=len(runs[number]),
            source=source,
            parts=tuple(run.part for run in runs[number]),
        )
        for number, source in enumerate(file.found.sources)
    }


def compute(work: Workspace, spec: SourceSpec, chunk: Chunk) -> Pieces:
    """One run, imported and replayed. A refusal is a result too, so that all can be listed."""
    settings = studies.settings_of(spec.scenario.study.model)
    assert settings is not None
    summary, imported = attempt(spec.source, chunk[0], settings)
    spec.source.require_unchanged()
    packed = io.BytesIO()
    arrays: dict[str, Any] = imported.tables.to_arrays() if imported else {}
    np.savez(packed, **arrays)
    return {
        "summary": (("run", "summary_byte"), summary.to_array()[None]),
        "tables": (("run", "table_byte"), np.frombuffer(packed.getvalue(), np.uint8)[None]),
    }


def fill(stage: Stage) -> None:
    """Raises InputError, with every run that is refused."""
    specs = [
        spec for spec in stage.plan.specs["condition"].values() if isinstance(spec, SourceSpec)
    ]
    wanted: dict[str, tuple[Spec, set[Chunk]]] = {}
    for spec in specs:
        wanted.setdefault(spec.name, (spec, set()))[1].update(spec.chunks())
    if wanted:
        stage.fill({spec: sorted(chunks) for spec, chunks in wanted.values()})
    for replicates in stage.plan.stores("replicates"):
        if runs := stored_runs(stage.work, replicates):
            _ = runs.summaries


def allotment(scenario: Scenario) -> dict[str, Any]:
    """The settings that give each replicate its run."""
    file = assessment_in(scenario.files)
    return {"runs": {run.name: [run.part, run.weight] for run in file.found.runs}} if file else {}


_RUNS: WeakKeyDictionary[Workspace, dict[str, Runs]] = WeakKeyDictionary()


def stored_runs(work: Workspace, replicates: Spec) -> Runs | None:
    if not (file := assessment_in(replicates.scenario.files)):
        return None
    known, weak = _RUNS.setdefault(work, {}), proxy(work)

    def read(name: str, source: int, part: int) -> Any:
        return weak.read(replicates.upstream[f"{SOURCE}{source}"], (part,), [name])[name][0]

    if file.checksum + replicates.name not in known:
        known.clear()  # the tables that it keeps can be large
    return known.setdefault(
        file.checksum + replicates.name,
        Runs(
            file.found,
            lambda *run: Summary.from_array(read("summary", *run)),
            lambda *run: Tables.from_arrays(np.load(io.BytesIO(read("tables", *run)))),
        ),
    )


_LOOPS: WeakKeyDictionary[Workspace, ClosedLoop] = WeakKeyDictionary()
_making = threading.Lock()


def loop_of(work: Workspace, replicates: Spec) -> ClosedLoop:
    """Its model takes an assessment's runs from their stores.

    A store's chunks share it, so that each run's history and reference points are found once.
    """
    loop = work.loop(replicates)
    with _making:
        if not (runs := stored_runs(work, replicates)):
            return loop
        if work not in _LOOPS or _LOOPS[work].inputs.runs is not runs:
            study, inputs = replicates.scenario.study, replace(loop.inputs, runs=runs)
            _LOOPS[work] = closed_loop(study, inputs, replicates.branch)
        return _LOOPS[work]


def coordinates(scenarios: list[Scenario], replicates: int, taken: set[str]) -> dict[str, Any]:
    """For the cube: each replicate's run, and its level of each of a grid's factors."""
    levels: dict[str, Any] = {}
    for number, scenario in enumerate(scenarios):
        if (file := assessment_in(scenario.files)) and len(file.found.runs) > 1:
            found, runs = file.found, allotted(file.found, replicates)
            own = {"run": [run.name for run in found.runs]} | factor_names(found, taken)
            for name, values in own.items():
                levels.setdefault(name, [[""] * replicates] * len(scenarios))
                levels[name][number] = [values[run] for run in runs]
    return {
        name: ("replicate", text(rows[0]))
        if all(row == rows[0] for row in rows)
        else (("scenario", "replicate"), np.stack([text(row) for row in rows]))
        for name, rows in levels.items()
    }


def said(work: Workspace, replicates: Spec) -> dict[str, list[str]]:
    """For the diagnostics' attributes: how the import went, in sentences."""
    if not (runs := stored_runs(work, replicates)):
        return {}
    doubts = concerns(replicates.scenario.study, replicates.scenario.files, runs.summaries)
    return {"trust": trust(runs.summaries), "concerns": doubts}


def cost(spec: SourceSpec) -> tuple[float, float]:
    model = spec.scenario.study.model
    size = BYTES_PER_CELL * model.cells * len(model.years)
    return size * len(spec.parts), SECONDS_PER_RUN * len(spec.parts)

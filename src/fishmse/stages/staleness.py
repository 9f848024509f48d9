"""What is done, and what is stale and why."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fishmse.common.errors import FishmseError, InputError
from fishmse.execution.frozen_run import Request
from fishmse.stages.condition import known_chunks
from fishmse.stages.graph import Plan, Source
from fishmse.stages.stores import CASES, TUNING, Spec
from fishmse.store import lock
from fishmse.store.files import read_json
from fishmse.store.folder import Folder, chunks_up_to
from fishmse.study.experiment import Experiment


@dataclass
class StageStatus:
    name: str
    state: str  # done, stale, partial or waiting
    stored: int = 0
    needed: int | None = None  # chunks; conditioning cannot know in advance
    reasons: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        count = f"{self.stored:,} of {self.needed:,} chunks" if self.needed else ""
        count = count or (f"{self.stored:,} chunks so far" if self.stored else "")
        summary = {
            "done": "done",
            "stale": ", ".join(filter(None, ["stale", count])),
            "partial": count,
            "waiting": ", ".join(filter(None, ["not started", count])),
        }[self.state]
        more = [f"... and {len(self.reasons) - 8} more"] if len(self.reasons) > 8 else []
        return f"{self.name:<11} {summary}" + "".join(
            f"\n{'':<13} {r}" for r in self.reasons[:8] + more
        )


@dataclass
class Status:
    stages: list[StageStatus]
    cube: str  # current, stale or absent
    running: str | None = None  # who holds the folder
    damaged: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        cube = {
            "current": "is up to date",
            "stale": "is stale: it holds the results of an earlier run",
            "absent": "has not been published",
        }[self.cube]
        return "\n".join(
            [
                *map(str, self.stages),
                f"performance.zarr {cube}.",
                f"A run is alive: {self.running}." if self.running else "No run is alive.",
                *(f"damaged: {name}" for name in self.damaged),
                *self.notes,
            ]
        )


def current_plan(folder: Folder) -> tuple[Plan, list[str]]:
    """For the settings as they now stand, or as they were last run if they cannot be read."""
    record = folder.read_record()
    source = Source(**(record or {}).get("source") or Request.read(folder).source).beside(folder)
    try:
        return Plan(source.load()), [f"Compared with the study {source.study}."]
    except InputError as error:
        note = f"Judged by the settings of the last run, since the study cannot be read: {error}"
        return Plan(Experiment.from_json(Request.read(folder).experiment)), [note]


def plan_behind(folder: Folder, stores: Mapping[str, Any]) -> Plan:
    """That of the last run, if it has these `stores` of a cube, or else that of the study."""
    with suppress(FishmseError):
        plan = Plan(Experiment.from_json(Request.read(folder).experiment))
        named = {name for entries in stores["evaluate"].values() for name in entries.values()}
        if named <= set(plan.by_name) and all(f.is_ready() for f in plan.experiment.files):
            return plan
    return current_plan(folder)[0]


def examine(folder: Folder, plan: Plan) -> Status:
    """Changes nothing."""
    infeasible = (folder.marker(plan.markers["condition"]) or {}).get("infeasible", {})
    stages = [_stage(folder, plan, name, infeasible) for name in plan.markers]
    attributes = (read_json(folder.cube / "zarr.json") or {}).get("attributes")
    current = folder.is_done(plan.markers["summarise"])
    holder = lock.live_holder(folder)
    cube = "current" if current else "stale" if attributes else "absent"
    return Status(stages, cube, lock.describe(holder) if holder else None)


def _stage(folder: Folder, plan: Plan, name: str, infeasible: dict[str, str]) -> StageStatus:
    if folder.is_done(plan.markers[name]):
        return StageStatus(name, "done")
    last = next(iter(folder.markers(name).values()), None)
    status = StageStatus(name, "stale" if last else "waiting")
    if name in plan.specs:
        _count(folder, plan, status, plan.stores(name, infeasible), last)
    if last:
        if last["replicates"] != plan.replicates and name in plan.specs:
            status.reasons.insert(
                0, f"replicates changed from {last['replicates']} to {plan.replicates}"
            )
        if lost := folder.damaged_files(last, thorough=False):
            status.reasons.append(f"{lost[0]} is missing or damaged")
        if not status.reasons:
            default = "its inputs or settings changed"
            status.reasons.append(
                "the results or the report's settings changed" if name == "report" else default
            )
        if status.stored == status.needed:
            status.reasons.append("every chunk is already stored, so none will be computed")
    elif status.stored:
        status.state = "partial"
    return status


def _count(
    folder: Folder, plan: Plan, status: StageStatus, specs: list[Spec], last: dict[str, Any] | None
) -> None:
    infos = (folder.store(name).info() for name in (last or {}).get("stores", ()))
    earlier = {info["label"]: info["recipe"] for info in infos if info}
    causes: dict[str, list[str]] = {}
    is_kept = folder.chunk_test(thorough=False)
    for spec in specs:
        store = folder.store(spec.name)
        if spec.stage == "condition":
            known = known_chunks(spec)
            chunks, needed = (store.committed(), None) if known is None else (known, len(known))
        else:
            chunks, needed = spec.among(store.committed()), math.prod(spec.grid)
        stored = sum(is_kept(spec.name, chunk) for chunk in chunks)
        missing = stored < (len(chunks) if needed is None else needed)
        if spec.transient:
            continue
        status.stored += stored
        if needed is not None:
            status.needed = (status.needed or 0) + needed
        if last is None:
            continue
        found = []
        if spec.name not in last["stores"]:
            found = (
                list(_changes(spec, earlier[spec.label]))
                if spec.label in earlier
                else ["it is new"]
            )
        elif not all(is_kept(spec.name, c) for c in chunks_up_to(last["stores"][spec.name])):
            found = ["chunks are missing or damaged"]
        elif missing and (spec.branch or spec.stage == "condition"):
            keys = {TUNING: "tuning.replicates", CASES: "indicators.replicates"}
            found = [f"{keys.get(spec.branch, 'conditioning.mcmc')} asks for more"]
        for cause in found:
            causes.setdefault(cause, []).append(spec.label)
    for cause, labels in causes.items():
        some = ", ".join(labels[:3]) + (f" and {len(labels) - 3} more" if len(labels) > 3 else "")
        everywhere = len(labels) == len(specs) and cause != "it is new"
        status.reasons.append(cause if everywhere else f"{some}: {cause}")


def _changes(spec: Spec, before: dict[str, Any]) -> Iterator[str]:
    now = json.loads(json.dumps(spec.recipe))
    old, new = _flatten(before["settings"]), _flatten(now["settings"])
    changed: dict[str, str] = {}
    for key in dict.fromkeys([*new, *old]):
        if old.get(key) != new.get(key):
            name = (
                key.replace("procedure.", f"procedures.{spec.entry.name}.", 1)
                if spec.entry
                else key
            )
            values = f" from {_show(old.get(key))} to {_show(new.get(key))}"
            # A prior for many members, or a window held as steps, is only named.
            terse = "[" in key or key.startswith("statistics.window") or len(values) > 70
            changed.setdefault(name.partition("[")[0], "" if terse else values)
    yield from (f"{name} changed{values}" for name, values in changed.items())
    for role, checksums in now["files"].items():
        if checksums != before["files"].get(role, checksums):
            paths = [file.path for file in spec.scenario.files if file.role == role]
            yield f"{', '.join(paths) or f'data.{role}'} changed"
    for name, code in now.get("user_code", {}).items():
        if before["user_code"].get(name, code) != code:
            yield f"the code of {spec.scenario.study.statistics.custom[name].function} changed"
    if (code := now.get("procedure_code")) != before.get("procedure_code", code) and spec.entry:
        yield f"the code of {spec.entry.kind} changed"
    if now.get("trials") != before.get("trials"):
        yield "what it evaluates in the reference set changed"
    edited = [m for m, code in now["code"].items() if before["code"].get(m, code) != code]
    yield from (f"the source of {module} changed" for module in edited)
    for name in sorted(
        {n.partition("-")[0] for n in set(now["upstream"]) - set(before["upstream"])}
    ):
        yield f"it follows from {name}, which changed"


def _flatten(settings: Any, prefix: str = "") -> dict[str, Any]:
    if isinstance(settings, list) and settings and isinstance(settings[0], dict):
        settings = dict(enumerate(settings))
    if not isinstance(settings, dict) or (
        prefix.startswith("model.priors.") and prefix.count(".") > 2
    ):
        return {prefix.removesuffix("."): settings}
    return {
        k: v for key, item in settings.items() for k, v in _flatten(item, f"{prefix}{key}.").items()
    }


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return (
            _show(value["fixed"])
            if "fixed" in value
            else ", ".join(f"{k} {_show(v)}" for k, v in value.items())
        )
    if isinstance(value, list):
        return _show(value[0]) if len(value) == 1 else f"[{', '.join(map(_show, value))}]"
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)

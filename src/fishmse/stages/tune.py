"""The `tune` rule: finds the parameter values at which MPs meet their targets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.decisions.across_replicates import estimate
from fishmse.decisions.tuning import ROUNDS, TRIALS
from fishmse.decisions.tuning import search as find_crossing
from fishmse.decisions.tuning_settings import Goal, Search
from fishmse.execution.stage_process import Result
from fishmse.stages import search
from fishmse.stages.context import Stage, Workspace
from fishmse.stages.stores import (
    MP_BLOCK,
    Spec,
    blocks_in_a_pass,
    projection_seconds,
    statistics_recipe,
)
from fishmse.store.chunks import Chunk, Pieces
from fishmse.study.entries import Entry
from fishmse.study.parts import catalogue_of, measures

TUNING_BLOCK = 4  # MPs


def store(entry: Entry, evaluations: Sequence[Spec]) -> Spec:
    """`evaluations` are the entry's, on each reference scenario's tuning replicates."""
    assert entry.goal is not None
    trials = tuple((spec.scenario.variant.weight, spec) for spec in evaluations)
    upstream = dict.fromkeys(source for spec in evaluations for source in spec.upstream.values())
    first = trials[0][1]
    recipe, *others = (
        statistics_recipe("tune", first.scenario, upstream, name) for name in entry.goal.statistics
    )
    for name, other in zip(entry.goal.statistics[1:], others, strict=True):
        recipe["settings"]["statistics"][f"for {name}"] = other["settings"]["statistics"]
        recipe["user_code"] |= other["user_code"]
    goal = entry.goal.model_dump(exclude={"tolerance"}) | {"replicates": first.replicates}
    # The first trial is spelt out, so that `status` can name the setting that changed.
    recipe["settings"] = first.recipe["settings"] | recipe["settings"] | {"tuning": goal}
    recipe |= {"code": first.recipe["code"] | recipe["code"], "files": first.recipe["files"]}
    if entry.code:
        recipe["procedure_code"] = first.recipe["procedure_code"]
    recipe |= {
        "trials": [[weight, trial.name] for weight, trial in trials],
        "blocks": [TUNING_BLOCK],
    }
    spec = replace(
        first,
        stage="tune",
        label=entry.name,
        recipe=recipe,
        compute=compute,
        axes=("mp",),
        chunk_lengths={"mp": min(TUNING_BLOCK, len(entry))},
        trials=trials,
        together=1,
    )
    return search.store(spec) if isinstance(entry.goal, Search) else spec


def compute(work: Workspace, spec: Spec, chunk: Chunk) -> Pieces:
    """The tuning of a few MPs, over all of the reference set's tuning replicates."""
    entry = spec.entry
    assert entry is not None and isinstance(entry.goal, Goal)
    goal, width = entry.goal, spec.chunk_lengths["mp"]
    mps = entry.mps(chunk[0] * width, (chunk[0] + 1) * width)
    targets = np.array([mp.pop("tuning_target") for mp in mps])

    def achieve(values: Array) -> Array:
        trials = [
            mp | {goal.parameter: v}
            for mp, row in zip(mps, values.tolist(), strict=True)
            for v in row
        ]
        weighted = np.zeros(1)
        for weight, trial in spec.trials:
            parts, source = [], trial.upstream["replicates"]
            study = trial.scenario.study  # its regions and sexes decide which measures it records
            catalogue = catalogue_of(study, spec.recipe["user_code"])
            count = 1 if spec.runs_users_code else blocks_in_a_pass(study, entry, len(trials))
            for block in work.blocks(source, count):
                annual = work.loop(trial).evaluate(block, entry.procedure, trials)
                named = dict(zip(measures(study), annual, strict=True))
                parts.append(catalogue.rows(named, block, goal.statistic))
            rows = np.concatenate(parts, axis=1)[:, : spec.replicates]
            weighted = weighted + weight * rows.astype(float)
        return estimate(weighted)[0].reshape(values.shape)

    found = find_crossing(achieve, *goal.range, targets)
    return {name: (("mp",), values) for name, values in found.items()}


def run(stage: Stage) -> Result:
    specs = stage.plan.stores(stage.name, stage.infeasible)
    searches = [spec for spec in specs if isinstance(spec, search.SearchSpec)]
    others = [spec for spec in specs if spec not in searches]
    stage.complete(lambda spec: {"mp": spec.entry.labels() if spec.entry else []}, others)
    for spec in searches:
        search.run(stage, spec)
    return [], {}


def mps_of(work: Workspace, spec: Spec, part: int) -> list[dict[str, Any]]:
    """The MPs of one part of an evaluation, with their tuned values."""
    assert spec.entry is not None
    mps, goal = spec.entry.mps(part * MP_BLOCK, (part + 1) * MP_BLOCK), spec.entry.goal
    if isinstance(goal, Search):
        numbered = enumerate(mps, part * MP_BLOCK)
        return [search.winner(work, spec.upstream["tune"], number, mp) for number, mp in numbered]
    if goal:
        values = tuned(work, spec.upstream["tune"], part * MP_BLOCK, len(mps))["value"]
        for mp, value in zip(mps, values.tolist(), strict=True):
            mp[goal.parameter] = value
            del mp["tuning_target"]
    return mps


def tuned(work: Workspace, tune: Spec, start: int, count: int) -> dict[str, Array]:
    """The results of tuning `count` MPs, from one that begins a chunk."""
    width = tune.chunk_lengths["mp"]
    parts = [work.read(tune, (first // width,)) for first in range(start, start + count, width)]
    return {name: np.concatenate([part[name] for part in parts])[:count] for name in parts[0]}


def described(work: Workspace, entry: Entry) -> list[dict[str, Any]]:
    """The entry's MPs as the cube describes them, with what tuning found."""
    mps, goal = entry.mps(), entry.goal
    if isinstance(goal, Search):
        return list(search.described(work, work.plan.specs["tune"]["", entry.name]))
    if goal:
        found = tuned(work, work.plan.specs["tune"]["", entry.name], 0, len(entry))
        for number, mp in enumerate(mps):
            mp |= {
                f"tuning_{n}": float(found[n][number]) for n in ("achieved", "lowest", "highest")
            }
            miss = abs(mp["tuning_achieved"] - mp["tuning_target"])
            tolerance = goal.tolerance or 0.01 * abs(mp["tuning_target"])
            mp |= {
                "tuning_reached": int(miss <= tolerance),
                goal.parameter: float(found["value"][number]),
            }
            mp |= {"tuning_parameter": goal.parameter, "tuning_statistic": goal.statistic}
    return mps


def warn_of_misses(stage: Stage, coordinates: Mapping[str, Array]) -> None:
    for number in np.flatnonzero(coordinates.get("tuning_searched", np.zeros(0)))[:10]:
        search.tell(stage, {name: values[number] for name, values in coordinates.items()})
    for number in np.flatnonzero(coordinates.get("tuning_reached", np.ones(0)) == 0)[:10]:
        mp = {name.removeprefix("tuning_"): values[number] for name, values in coordinates.items()}
        stage.reporter.send(
            "warning",
            f"{mp['mp']} cannot reach its target: over the range searched, {mp['statistic']} runs from "
            f"{mp['lowest']:.3g} to {mp['highest']:.3g}. It is evaluated where it comes nearest, "
            f"with {mp['achieved']:.3g}",
        )


def cost(spec: Spec) -> tuple[float, float]:
    if isinstance(spec, search.SearchSpec):
        return 0, search.seconds(spec)
    return 0, projection_seconds(spec) * len(spec.trials) * TRIALS * ROUNDS

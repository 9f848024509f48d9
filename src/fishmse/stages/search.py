"""The `tune` rule's searches over several parameters. A chunk is one generation of one MP's search."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.digests import code_digests
from fishmse.common.streams import Streams
from fishmse.decisions import search
from fishmse.decisions.across_replicates import estimate
from fishmse.decisions.search import Space
from fishmse.decisions.tuning_settings import Search
from fishmse.models.base import Block
from fishmse.procedures.base import batches
from fishmse.stages.context import Labels, Stage, Workspace
from fishmse.stages.stores import MP_BLOCK, REPLICATE_BLOCK, TUNING, Spec, projection_seconds
from fishmse.store.chunks import Chunk, Pieces
from fishmse.study.entries import Entry
from fishmse.study.parts import catalogue_of, measures

BATCH = (
    REPLICATE_BLOCK * MP_BLOCK
)  # evaluations: blocks of replicates are joined until a batch has about this many
MP = dict[str, Any]
Spread = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchSpec(Spec):
    def chunks(self) -> list[Chunk]:
        entry, goal = goal_of(self)
        return list(itertools.product(range(len(entry)), range(goal.generations)))


def store(tuning: Spec) -> Spec:
    """From the store that the tuning of one parameter would have."""
    code = tuning.recipe["code"] | code_digests(f"{__name__}:compute")
    return replace(
        SearchSpec(**{field.name: getattr(tuning, field.name) for field in fields(tuning)}),
        recipe=tuning.recipe | {"code": code},
        compute=compute,
        axes=("mp", "generation"),
        chunk_lengths={"mp": 1, "generation": 1},
    )


def goal_of(spec: Spec) -> tuple[Entry, Search]:
    assert spec.entry is not None and isinstance(spec.entry.goal, Search)
    return spec.entry, spec.entry.goal


class Tried(NamedTuple):
    points: Array  # (candidate, parameter)
    values: Array  # (candidate, statistic)
    errors: Array


def tried(work: Workspace, spec: Spec, number: int, generations: int) -> Tried:
    """The candidates of one MP's first generations."""
    goal = goal_of(spec)[1]
    chunks = [_stored(work, spec.name, (number, n)) for n in range(generations)]
    widths = (len(goal.search), len(goal.statistics), len(goal.statistics))
    points, values, errors = (
        np.concatenate([np.empty((0, width)), *(chunk[name][0, 0] for chunk in chunks)])
        for name, width in zip(Tried._fields, widths, strict=True)
    )
    filled = ~np.isnan(points[:, 0])
    return Tried(points[filled], values[filled], errors[filled])


@lru_cache(maxsize=256)  # each generation reads all those before it
def _stored(work: Workspace, store: str, chunk: Chunk) -> dict[str, Array]:
    return work.read(work.plan.by_name[store], chunk, Tried._fields)


def compute(work: Workspace, spec: Spec, chunk: Chunk, spread: Spread | None = None) -> Pieces:
    """A generation's candidates and their statistics, padded with NaN, and the best point so far.

    `spread` shares its evaluations among workers. The result is the same without it.
    """
    (entry, goal), (number, generation) = goal_of(spec), chunk
    mp = entry.mps(number, number + 1)[0]
    space, before = Space.of(goal, mp), tried(work, spec, number, generation)
    random = Streams(spec.scenario.study.seed, TUNING).generator("search")
    points = search.next_generation(
        goal, space, random, before.points, search.costs(goal, *before[1:])
    )

    valid = [n for n, one in enumerate(_mps(spec, number, points)) if entry.is_in_order(one)]
    values, errors = np.full((2, len(points), len(goal.statistics)), np.nan)
    if valid:
        spread = spread or (lambda function, tasks: [function(work, *task) for task in tasks])
        values[valid], errors[valid] = _assess(spec, number, points[valid], spread)
    new = Tried(points, values, errors)
    everything = Tried(*map(np.concatenate, zip(before, new, strict=True)))
    best = everything.points[search.costs(goal, *everything[1:]).argmin()]
    spare = ((0, search.widest(goal) - len(points)), (0, 0))
    return {
        name: (
            ("mp", "generation", "candidate", "parameter" if name == "points" else "statistic"),
            np.pad(array, spare, constant_values=np.nan)[None, None],
        )
        for name, array in new._asdict().items()
    } | {"best": (("mp", "generation", "parameter"), best[None, None])}


def _mps(spec: Spec, number: int, points: Array) -> list[MP]:
    entry, goal = goal_of(spec)
    mp = entry.mps(number, number + 1)[0]
    space = Space.of(goal, mp)
    return [mp | space.values(point) for point in points]


def _assess(spec: Spec, number: int, points: Array, spread: Spread) -> Array:
    """Values and errors over the weighted reference set, (2, candidate, statistic)."""
    blocks, pieces = math.ceil(spec.replicates / REPLICATE_BLOCK), []
    for positions, _ in batches(_mps(spec, number, points)):
        step = 2 ** max(0, round(math.log2(BATCH / REPLICATE_BLOCK / len(positions))))
        for trial, first in itertools.product(range(len(spec.trials)), range(0, blocks, step)):
            pieces.append((trial, range(first, min(first + step, blocks)), positions))
    tasks = [(spec.name, number, points[at], trial, run) for trial, run, at in pieces]
    found = spread(rows_of, tasks)
    shape = (blocks * REPLICATE_BLOCK, len(points))
    weighted = [np.zeros((len(rows), *shape)) for rows in found[0]]
    for (trial, run, positions), statistics in zip(pieces, found, strict=True):
        replicates = slice(run.start * REPLICATE_BLOCK, run.stop * REPLICATE_BLOCK)
        columns = positions if len(positions) < len(points) else slice(None)  # which is quicker
        for whole, rows in zip(weighted, statistics, strict=True):
            whole[:, replicates, columns] += spec.trials[trial][0] * rows.astype(float)
    return np.stack([estimate(rows[:, : spec.replicates]) for rows in weighted], axis=-1)


def rows_of(
    work: Workspace, store: str, number: int, points: Array, scenario: int, blocks: range
) -> list[Array]:
    """A task: each statistic's rows, for some of an MP's candidates on some blocks of one scenario."""
    spec = work.plan.by_name[store]
    (entry, goal), trial = goal_of(spec), spec.trials[scenario][1]
    block, study = _joined(work, trial.upstream["replicates"], blocks), trial.scenario.study
    annual = work.loop(trial).evaluate(block, entry.procedure, _mps(spec, number, points))
    named = dict(zip(measures(study), annual, strict=True))
    catalogue = catalogue_of(study, spec.recipe["user_code"])
    found = [catalogue.rows(named, block, name) for name in goal.statistics]
    return [rows.astype(bool) if len(rows) > 1 else rows for rows in found]  # flags travel lighter


@lru_cache(maxsize=32)
def _joined(work: Workspace, source: Spec, numbers: range) -> Block:
    """Every generation goes through them all again, so more are kept than a workspace keeps."""
    return work.block(source, numbers.start, len(numbers))


def run(stage: Stage, spec: Spec) -> None:
    """This process breeds each generation and commits it, and the workers evaluate it."""
    (entry, goal), folder = goal_of(spec), stage.folder.store(spec.name)
    stage.fill({spec: []})
    for chunk in spec.chunks():
        text = f"{entry.labels()[chunk[0]]}, generation {chunk[1] + 1}"
        shared = partial(compute, spread=partial(stage.map, text=text))
        stage.reused += folder.has(chunk)
        stage.work.ensure(replace(spec, compute=shared), chunk)
        stage.stores[spec.name].append(chunk)
    labels: Labels = {
        "mp": entry.labels(),
        "parameter": goal.parameters,
        "statistic": goal.statistics,
    }
    stage.finalise(lambda _: labels, [spec])


def winner(work: Workspace, spec: Spec, number: int, mp: MP) -> MP:
    goal = goal_of(spec)[1]
    best = work.read(spec, (number, goal.generations - 1), ["best"])["best"][0, 0]
    return mp | Space.of(goal, mp).values(best)


def described(work: Workspace, spec: Spec) -> Iterator[MP]:
    """The MPs as the cube describes them."""
    entry, goal = goal_of(spec)
    for number, mp in enumerate(entry.mps()):
        space, found = Space.of(goal, mp), tried(work, spec, number, goal.generations)
        best = search.costs(goal, *found[1:]).argmin()
        yield (
            mp
            | space.values(found.points[best])
            | {
                "tuning_searched": ", ".join(space.names),
                "tuning_candidates": len(found.points),
                "tuning_feasible": int(search.misses(goal, *found[1:])[best] == 0),
                "tuning_on_bound": ", ".join(space.on_bound(found.points[best])),
            }
        )


def tell(stage: Stage, mp: MP) -> None:
    """Of one MP's coordinates in the cube."""
    found = ", ".join(f"{n} = {float(mp[n]):g}" for n in mp["tuning_searched"].split(", "))
    among = f"{mp['tuning_candidates']:,.0f} candidates"
    if mp["tuning_feasible"]:
        stage.reporter.send("note", f"{mp['mp']}: the best of {among} has {found}")
    else:
        text = f"none of {among} is feasible. It is evaluated where it misses least, with {found}"
        stage.reporter.send("warning", f"{mp['mp']}: {text}")
    if mp["tuning_on_bound"]:
        text = (
            f"the search ended on a bound of {mp['tuning_on_bound']}; a wider range may do better"
        )
        stage.reporter.send("warning", f"{mp['mp']}: {text}")


def seconds(spec: Spec) -> float:
    """If no search ends early."""
    goal = goal_of(spec)[1]
    candidates = search.widest(goal) + search.population(goal) * (goal.generations - 1)
    return projection_seconds(spec) * len(spec.trials) * candidates

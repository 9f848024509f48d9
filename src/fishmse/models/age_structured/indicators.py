"""Size and CPUE indicators of the general model's landings, and their triggers.

Landings are those of all fleets in their recent proportions, so they are seen even with no catch.
"""

from dataclasses import replace

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.common.streams import Streams
from fishmse.models import measuring
from fishmse.models.age_structured import by_age
from fishmse.models.age_structured.dynamics import History, summed
from fishmse.models.age_structured.equilibrium import Equilibria, State
from fishmse.models.base import Block, Outcome, Projection
from fishmse.models.gauge import Gauge
from fishmse.models.measuring import CatchSampling, as_table
from fishmse.models.sizes import BASES, SPR_LEVELS, relative


def at_equilibria(steady: Equilibria, recent_f: Array) -> dict[str, Array]:
    """The fish that would be landed when unfished, and at each of the triggers' bases."""
    tables, unfished = steady.tables, steady.unfished

    def landed(f: Array) -> Array:
        numbers = steady.per_recruit(f)
        history = History(tables, 0, numbers, f, tables.recruits, numbers[:, 0, 0])
        return total(by_age.fishable(tables, history.exposed, recent_f), 1)

    def at_spr(level: float) -> State:
        output = level * unfished.spawners_per_recruit
        return steady.where(lambda state: state.spawners_per_recruit - output)

    states = [steady.msy(), *map(at_spr, SPR_LEVELS.values())]
    # Only MSY triggers allow for the fall in recruitment.
    recruits = [states[0].recruits, *[unfished.recruits] * len(SPR_LEVELS)]
    fish = [landed(steady.f_at(state.multiple)) for state in states]
    return {
        "unfished_fishable": landed(0 * tables.f) * unfished.recruits[:, None, None, None],
        "trigger_fishable": np.stack(fish, 1) * np.transpose(recruits)[..., None, None, None],
        "trigger_f": np.stack([state.f for state in states], 1),
        "trigger_on_bound": np.stack([steady.on_bound(state) for state in states], 1),
    }


class Sampler:
    """Turns fish (replicate, mp, ...) into indicators, each (replicate, mp). CPUE is 1 when unfished."""

    def __init__(self, sampling: CatchSampling, block: Block) -> None:
        key, rows, edges = by_age.length_keys(block, None)
        traits = dict(zip(by_age.LIFE_HISTORY, block["life_history"].T[..., None], strict=True))
        self._sampling, self._unfished = sampling, _classes(block["unfished_fishable"][:, None])
        self._gauge = Gauge(
            (key.reshape(len(key), 1, -1, key.shape[-1]), rows, edges),
            self._unfished,
            (traits["wl_a"], traits["wl_b"]),
            sampling.prime_quantiles,
            {"": (sampling.small_length, sampling.big_length, traits["l50"])},
        )

    def expected(self, fish: Array) -> dict[str, Array]:
        return self._gauge.expected(_classes(fish), self._cpue(fish))

    def sample(self, fish: Array, error: Array, seeds: Array) -> dict[str, Array]:
        """`error` (on CPUE) and `seeds` are (replicate,)."""
        cpue = self._cpue(fish) * error[:, None]
        if self._sampling.fish is None:
            return self._gauge.expected(_classes(fish), cpue)
        measured = np.full(cpue.shape, self._sampling.fish, np.int64)
        return self._gauge.sample(_classes(fish), cpue, measured, seeds.astype(np.uint32))

    def _cpue(self, fish: Array) -> Array:
        return np.asarray(summed(_classes(fish), 2) / summed(self._unfished, 2))


def _classes(fish: Array) -> Array:
    return np.ascontiguousarray(fish.reshape(*fish.shape[:2], 1, -1))


def for_replicates(sampling: CatchSampling, block: Block, streams: Streams) -> dict[str, Array]:
    """The arrays that measuring adds to a block. An indicator of an empty sample is NaN."""
    sampler, fish = Sampler(sampling, block), block["history_fishable"]
    past, years = fish.shape[1], block["future_unfished"].shape[1]
    errors, seeds = measuring.sampling_draws(sampling, block["replicate"], past + years, streams)
    seen = [sampler.sample(fish[:, [year]], errors[year], seeds[year]) for year in range(past)]
    unfished = sampler.expected(block["unfished_fishable"][:, None])
    triggers = [sampler.expected(block["trigger_fishable"][:, [n]]) for n in range(len(BASES))]
    return {
        "history_measures": np.stack(list(map(as_table, seen)), 1),
        "unfished_measures": as_table(unfished),
        "triggers": np.stack([as_table(relative(values, unfished)) for values in triggers], 1),
        "future_cpue_error": errors[past:].T,
        "future_sample_seed": seeds[past:].T,
    }


class Measured:
    """A projection whose outcomes also have indicators."""

    def __init__(self, projection: Projection, sampling: CatchSampling, block: Block) -> None:
        self._projection, self._sampler = projection, Sampler(sampling, block)
        self._draws = zip(block["future_cpue_error"].T, block["future_sample_seed"].T, strict=True)

    def advance(self, level: Array, in_force: Array) -> Outcome:
        return self._measured(self._projection.advance(level, in_force))

    def take(self, total: float, split: Array | None) -> Outcome:
        return self._measured(self._projection.take(total, split))

    def _measured(self, outcome: Outcome) -> Outcome:
        assert outcome.fishable is not None
        values = self._sampler.sample(outcome.fishable, *next(self._draws))
        return replace(outcome, extra={**outcome.extra, **values})

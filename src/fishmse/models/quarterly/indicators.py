"""Indicators of the measured fisheries' catch, and the triggers that go with them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.common.streams import Streams
from fishmse.models.base import Block, Outcome, Samples
from fishmse.models.gauge import Gauge
from fishmse.models.measuring import as_table, sampling_draws
from fishmse.models.quarterly.batch import Batch, Future
from fishmse.models.quarterly.biology import Biology, column
from fishmse.models.quarterly.reference_points import Equilibria, Measured, measure, unfished
from fishmse.models.sizes import BASES, SPR_LEVELS, relative

if TYPE_CHECKING:
    from fishmse.models.quarterly.settings import QuarterlyModel


class MeasuredFisheries:
    """Turns catches by gear and class into indicators, each (set, mp). CPUE is 1 when unfished."""

    def __init__(
        self, settings: "QuarterlyModel", biology: Biology, samples: Samples, pattern: Array
    ) -> None:
        """`pattern` (set, quarter, region, gear) mixes the fisheries in an expected catch."""
        assert settings.sampling is not None
        self._sampling = given = settings.sampling
        self.measured = np.isin(settings.fisheries, settings.measured).reshape(pattern.shape[2:])
        self._gears = np.flatnonzero(self.measured.any(axis=0))

        numbers, r0 = unfished(biology)
        light = mean(pattern, 1) / pattern.shape[3]  # so that gears do not compete
        caught, fishable = measure(biology, self.measured, numbers, light)
        self._unfished_fishable = fishable * r0[:, None]
        self._gauge = Gauge(
            (
                _length_key(biology, self._gears)[:, None],
                np.arange(len(pattern)),
                settings.bins.edges,
            ),
            self._rows(caught),
            (column(samples, "weight_a"), column(samples, "weight_b")),
            given.prime_quantiles,
            {"": (given.small_length, given.big_length, column(samples, "maturity_length"))},
        )
        self.unfished = self.expected(Measured(caught, self._unfished_fishable))

    def _rows(self, caught: Array) -> Array:
        """(set, mp, gear, class) as (set, mp, 1, row of the key)."""
        return np.ascontiguousarray(caught[:, :, self._gears].reshape(*caught.shape[:2], 1, -1))

    def expected(self, state: Measured) -> dict[str, Array]:
        cpue = state.fishable / self._unfished_fishable
        return self._gauge.expected(self._rows(state.caught), cpue)

    def sample(self, batch: Batch, year: int, error: Array, seeds: Array) -> dict[str, Array]:
        """Of a year in the batch's last run. `error` (on CPUE) and `seeds` are (set,)."""
        caught, fishable = batch.counted(year)
        cpue = fishable / self._unfished_fishable * error[:, None]
        cpue = np.where(caught.any(axis=(2, 3)), cpue, np.nan)
        if self._sampling.fish is None:
            return self._gauge.expected(self._rows(caught), cpue)
        fish = np.full(cpue.shape, self._sampling.fish, np.int64)
        return self._gauge.sample(self._rows(caught), cpue, fish, seeds.astype(np.uint32))


def _length_key(biology: Biology, gears: Array) -> Array:
    """(set, gear and class, bin): the lengths of the fish that a gear takes from a class."""
    sets, classes = biology.weight.shape
    lengths = biology.at_size(np.broadcast_to(np.eye(classes), (sets, classes, classes)))
    key = lengths[:, None] * biology.selectivity_at_size[:, gears, None]
    key /= np.maximum(total(key, 3), 1e-300)[..., None]
    return np.ascontiguousarray(key.reshape(sets, -1, key.shape[3]))


def for_replicates(
    settings: "QuarterlyModel",
    measured: MeasuredFisheries,
    equilibria: Equilibria,
    msy_intensity: Array,
    history: Batch,
    block: Block,
    streams: Streams,
) -> dict[str, Array]:
    """The arrays that measuring adds to a block. An indicator of an empty sample is NaN."""
    assert settings.sampling is not None
    numbers, past = block["replicate"], len(settings.years)
    years = past + block["recruitment"].shape[1] // 4
    errors, seeds = sampling_draws(settings.sampling, numbers, years, streams)
    seen = [as_table(measured.sample(history, y, errors[y], seeds[y])) for y in range(past)]

    searches = [(msy_intensity, block["msy_on_bound"])]
    searches += [equilibria.at_spr(level) for level in SPR_LEVELS.values()]
    triggers, rates = [], []
    for basis, (intensity, _) in zip(BASES, searches, strict=True):
        # Only MSY triggers allow for the fall in recruitment.
        state = equilibria.measured(intensity, measured.measured, per_recruit=basis != "msy")
        triggers.append(as_table(relative(measured.expected(state), measured.unfished)))
        rates.append(equilibria.at(intensity, equilibria.sets).f_set)
    return {
        "history_measures": np.stack(seen, axis=1),
        "unfished_measures": as_table(measured.unfished),
        "triggers": np.stack(triggers, axis=1),
        "trigger_f": np.stack(rates, axis=1),
        "trigger_on_bound": np.stack([on_bound for _, on_bound in searches], axis=1),
        "future_cpue_error": errors[past:].T,
        "future_sample_seed": seeds[past:].T,
    }


@dataclass(frozen=True)
class MeasuredFuture(Future):
    measured: MeasuredFisheries
    block: Block

    def _run(self) -> Outcome:
        year = self.batch.step // 4
        outcome = super()._run()
        error, seeds = (self.block[f"future_{n}"][:, year] for n in ("cpue_error", "sample_seed"))
        return replace(outcome, extra=self.measured.sample(self.batch, 0, error, seeds))

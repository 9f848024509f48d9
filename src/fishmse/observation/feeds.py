"""One feed for each kind of data that a procedure may need. Each keeps its series up to date."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, cast

import numpy as np
from scipy.special import ndtr

from fishmse.common.arrays import Array, total
from fishmse.common.streams import Streams, lognormal_factor
from fishmse.models.base import Block, MeasuredModel, OperatingModel, Outcome
from fishmse.models.real_index import AssessedModel
from fishmse.models.settings import Group
from fishmse.models.sizes import divisors
from fishmse.observation import life_history
from fishmse.observation.at_age import AgeRecord
from fishmse.observation.data import Data
from fishmse.observation.indices import IndexSeries
from fishmse.observation.interim import GivenYears
from fishmse.observation.length_frequencies import LengthFrequencies
from fishmse.observation.real_indices import RealSeries

if TYPE_CHECKING:
    from fishmse.observation.settings import Observation
    from fishmse.tables.tidy import Series


@dataclass(frozen=True)
class Context:
    settings: "Observation"
    model: OperatingModel
    observed: Mapping[str, "Series"]
    block: Block
    streams: Streams
    mps: int
    reference: slice
    given: GivenYears
    lag: int
    index_units: bool  # whether the procedure is to see real indices in their tables' units

    @property
    def history(self) -> int:
        return len(self.model.settings.years)

    @property
    def measured(self) -> MeasuredModel:
        """Its settings have said that it supplies the need in hand."""
        return cast(MeasuredModel, self.model)

    def normals(self, purpose: str, count: int | None = None) -> Array:
        """(count, replicate). By default, one for each year of history and of the projection."""
        return self.streams.normal(
            purpose, self.block["replicate"], count or self.history + self.model.years
        )

    def within(self, purpose: str, span: tuple[float, float]) -> Array:
        """One uniform draw a replicate."""
        chances = _uniform(self.streams, purpose, tuple(self.block["replicate"].tolist()))
        return span[0] + (span[1] - span[0]) * chances

    def errors(self, what: str) -> Array:
        """(year, replicate): a replicate's bias times each year's error, with a CV of its own."""
        given = self.settings.errors
        bias, span = getattr(given, f"{what}_bias"), getattr(given, f"{what}_error")
        if not bias and not span[1]:
            return np.ones((self.history + self.model.years, 1))
        yearly = lognormal_factor(self.normals(f"{what}/error"), self.within(f"{what}/cv", span))
        return yearly * lognormal_factor(self.normals(f"{what}/bias", 1), bias)

    def series(self, history: Array) -> Array:
        """(year, replicate, mp), with room for the projection."""
        values = np.empty((self.history + self.model.years, len(self.block["replicate"]), self.mps))
        values[: self.history] = history[..., None]
        return values


@functools.lru_cache(maxsize=64)  # every entry of a study asks for the same ones
def _uniform(streams: Streams, purpose: str, replicates: tuple[int, ...]) -> Array:
    return _read_only(streams.uniform(purpose, np.array(replicates)))


class Feed:
    """Years count from 0, the first of history. Abundances are those of the feed's `groups`."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.groups: list[Group] = []

    def start(self, past: Outcome, abundance: Array) -> None:
        raise NotImplementedError

    def observe(self, year: int, outcome: Outcome, abundance: Array) -> None:
        """Most have something to add each year."""

    def fill(self, data: Data, known: int, first: bool) -> None:
        """With the first `known` years. `first` is true at the first decision."""
        raise NotImplementedError


class Catches(Feed):
    def start(self, past: Outcome, abundance: Array) -> None:
        self._errors = self.context.errors("catch")
        reported = (
            self.context.model.reported_catch[:, None]
            if past.reported_catch is None
            else past.reported_catch
        )
        self._catch = self.context.series(reported * self._errors[: len(reported)])

    def observe(self, year: int, outcome: Outcome, abundance: Array) -> None:
        reported = outcome.catch if outcome.reported_catch is None else outcome.reported_catch
        np.multiply(reported, self._errors[year, :, None], out=self._catch[year])
        if (step := year - self.context.history) < len(self.context.given):
            self._catch[year] = self.context.given.catches[step].total

    def fill(self, data: Data, known: int, first: bool) -> None:
        data.catch = _read_only(self._catch[:known])


class Indices(Feed):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._settings = dict(sorted(context.settings.indices.items()))
        self.groups = [
            Group([name] if index.follows == "assessment" else index.fisheries, index.follows)
            for name, index in self._settings.items()
        ]

    def start(self, past: Outcome, abundance: Array) -> None:
        context = self.context
        self._indices: dict[str, tuple[IndexSeries | RealSeries, Array]] = {}
        known = context.history + len(context.given) - context.lag
        errors, first = context.settings.errors, context.model.settings.history[0]
        for (name, index), true in zip(self._settings.items(), abundance, strict=True):
            index = index.model_copy(update={"units": "as_given"}) if context.index_units else index
            later = context.given.indices.get(name)
            if index.follows == "assessment":
                own = cast(AssessedModel, context.model).real_index(context.block, name)
                real = RealSeries(index, true, own, context.reference, known, later)
                self._indices[name] = (real, context.series(real.history))
                continue
            low, high = errors.beta
            series = IndexSeries(
                index,
                true,
                context.observed.get(name),
                context.normals(f"index/{name}"),
                context.reference,
                sd=context.within(f"index/{name}/cv", errors.index_error),
                beta=np.asarray(low)
                if low == high
                else low * (high / low) ** context.within(f"index/{name}/beta", (0, 1)),
                unseen=0 if index.first_year is None else index.first_year - first,
                known=known,
                later=later,
            )
            self._indices[name] = (series, context.series(series.history))

    def observe(self, year: int, outcome: Outcome, abundance: Array) -> None:
        for (series, values), true in zip(self._indices.values(), abundance, strict=True):
            values[year] = series.observe(year - self.context.history, true)

    def fill(self, data: Data, known: int, first: bool) -> None:
        data.indices = {name: _read_only(v[:known]) for name, (_, v) in self._indices.items()}
        data.index_units = {name: series.unit for name, (series, _) in self._indices.items()}


class _Estimate(Feed):
    """Of the stock as the last known year ends; at the first decision, as it began, as in openMSE."""

    name: ClassVar[str]

    def _true(self, outcome: Outcome, abundance: Array, b0: Array) -> Array:
        raise NotImplementedError

    def start(self, past: Outcome, abundance: Array) -> None:
        self._errors = self.context.errors(self.name)
        self._values = self.context.series(self._true(past, abundance, self.context.block["b0"]))

    def observe(self, year: int, outcome: Outcome, abundance: Array) -> None:
        self._values[year] = self._true(outcome, abundance, self.context.block["b0"][:, None])

    def fill(self, data: Data, known: int, first: bool) -> None:
        year = max(known - 1 - first, 0)
        setattr(data, self.name, self._values[year] * self._errors[year, :, None])


class Depletion(_Estimate):
    name = "depletion"

    def _true(self, outcome: Outcome, abundance: Array, b0: Array) -> Array:
        return np.asarray(outcome.latest_biomass / b0)


class Abundance(_Estimate):
    name = "abundance"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.groups = [context.model.settings.stock_group()]

    def _true(self, outcome: Outcome, abundance: Array, b0: Array) -> Array:
        return np.asarray(abundance[0])


class LifeHistory(Feed):
    def start(self, past: Outcome, abundance: Array) -> None:
        context, block = self.context, self.context.block
        true = context.measured.life_history(block)
        true |= {
            "fmsy_over_m": block["f_msy"] / true["mortality"],
            "bmsy_over_b0": block["b_msy"] / block["b0"],
        }
        biases = context.settings.errors.life_history_bias
        chances = {name: context.within(f"life_history/{name}", (0, 1)) for name in biases}
        stock = life_history.estimates(
            true, {name: (cv, chances[name]) for name, cv in biases.items()}
        )
        self._at_first, self._later = (
            {
                name: _read_only(v[:, None])
                for name, v in life_history.in_order(stock, ratio).items()
            }
            for ratio in (0.95, 0.9)
        )

    def fill(self, data: Data, known: int, first: bool) -> None:
        data.stock = dict(self._at_first if first else self._later)


class Lengths(Feed):
    def start(self, past: Outcome, abundance: Array) -> None:
        context, errors = self.context, self.context.settings.errors
        self._key, self._rows, edges = context.measured.length_key(context.block, errors.length_bin)
        self._middles = (edges[:-1] + edges[1:]) / 2
        self._effective = np.rint(context.within("lengths/effective", errors.length_effective))
        self._nominal = context.within("lengths/nominal", errors.length_sample)
        self._seeds = (ndtr(context.normals("lengths")) * (2**32 - 1)).astype(np.uint32)
        self._samples: list[Array] = []
        assert past.fishable is not None
        years = [self._measure(year, fish[:, None]) for year, fish in enumerate(past.fishable)]
        self._mean, self._size = (
            context.series(np.array([y[n][:, 0] for y in years])) for n in (0, 1)
        )
        self._first_mode = years[0][2]

    def _measure(self, year: int, fishable: Array) -> tuple[Array, Array, Array]:
        """The mean length from the mode up, how many fish that is, and the mode."""
        from fishmse.models.sampling_kernel import draw_lengths

        counts = np.empty((*fishable.shape[:3], len(self._middles)))
        fish = np.repeat(self._effective[:, None], fishable.shape[1], axis=1).astype(np.int64)
        draw_lengths(
            np.ascontiguousarray(fishable),
            self._key,
            self._rows,
            fish,
            self._seeds[year],
            True,
            counts,
        )
        counts = total(counts, 2)
        self._samples.append(counts.astype(np.min_scalar_type(int(self._effective.max()))))
        mode = self._middles[counts.argmax(axis=2)]
        counts *= self._middles >= mode[..., None]
        above = total(counts, 2)
        raised = above * (self._nominal / self._effective)[:, None]
        return total(counts * self._middles, 2) / np.maximum(above, 1), raised, mode

    def observe(self, year: int, outcome: Outcome, abundance: Array) -> None:
        assert outcome.fishable is not None
        self._mean[year], self._size[year], _ = self._measure(year, outcome.fishable)

    def fill(self, data: Data, known: int, first: bool) -> None:
        data.mean_length, data.lc = _read_only(self._mean[:known]), _read_only(self._first_mode)
        data.length_sample_size = _read_only(self._size[:known])
        data.lengths = LengthFrequencies(self._middles, self._samples[:known])


class Ages(Feed):
    def start(self, past: Outcome, abundance: Array) -> None:
        context = self.context
        assert past.at_age is not None
        self._record = AgeRecord(
            context.measured.age_layout(context.block),
            past.at_age,
            context.series,
            lambda purpose: context.normals(f"forecast/{purpose}", context.model.years),
        )

    def observe(self, year: int, outcome: Outcome, abundance: Array) -> None:
        assert outcome.at_age is not None
        self._record.add(year, outcome.at_age)

    def fill(self, data: Data, known: int, first: bool) -> None:
        data.ages = self._record.as_of(known, self.context.settings.assessment_bias.biomass)


class Indicators(Feed):
    def start(self, past: Outcome, abundance: Array) -> None:
        context = self.context
        self._designers = context.measured.designers(context.block, context.streams)
        names = context.model.settings.indicator_names()
        self._divisors = divisors(names, self._designers.unfished)
        self._series = {
            name: context.series((past.extra[name][..., None] / divisor)[..., 0])
            for name, divisor in self._divisors.items()
        }

    def observe(self, year: int, outcome: Outcome, abundance: Array) -> None:
        for name, divisor in self._divisors.items():
            np.divide(outcome.extra[name], divisor, out=self._series[name][year])

    def fill(self, data: Data, known: int, first: bool) -> None:
        data.indicators = {
            name: _read_only(values[:known]) for name, values in self._series.items()
        }
        data.trigger, data.assumed = self._designers.trigger, self._designers.assumed


FEEDS: dict[str, type[Feed]] = {
    "indices": Indices,
    "depletion": Depletion,
    "abundance": Abundance,
    "life_history": LifeHistory,
    "lengths": Lengths,
    "ages": Ages,
    "indicators": Indicators,
}


def _read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view

"""What the size and age models share: history, replicates and projection."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fishmse.common.arrays import Array, geometric_mean, mean, total
from fishmse.common.streams import Streams
from fishmse.models import measuring
from fishmse.models.base import (
    Block,
    Control,
    Designers,
    Groups,
    OperatingModel,
    Outcome,
    Samples,
    require_finite,
)
from fishmse.models.quarterly import criteria as feasibility
from fishmse.models.quarterly import indicators, recruitment
from fishmse.models.quarterly.batch import Batch, Fishing, Future
from fishmse.models.quarterly.biology import Biology
from fishmse.models.quarterly.history import History
from fishmse.models.quarterly.indicators import MeasuredFisheries, MeasuredFuture
from fishmse.models.quarterly.reference_points import HIGHEST_RATE, Equilibria, Seasonal
from fishmse.models.recent_catches import is_seasonal

if TYPE_CHECKING:
    import xarray as xr

    from fishmse.models.quarterly.settings import AnyCriterion, QuarterlyModel
    from fishmse.tables.tidy import Inputs


class Quarterly(OperatingModel):
    settings: "QuarterlyModel"
    kernel: ClassVar[Callable[..., None]]
    class_name: ClassVar[str]
    steps_per_year = 4

    def __init__(self, settings: "QuarterlyModel", inputs: "Inputs", years: int) -> None:
        super().__init__(settings, inputs, years)
        self.main = self.flags(settings.main_fisheries)
        future, recent = settings.future, self.catches[-settings.recent_years :]
        self._by_quarter = future.recent_rates == "by_quarter" and is_seasonal(recent)
        self._seasonal_f = self._by_quarter and future.f_pattern == "recent"
        # Every entry of a study is projected from the same block in turn.
        self._biology_of = functools.lru_cache(maxsize=2)(self._work_up)
        self._measured_of = functools.lru_cache(maxsize=2)(self._measure)

    def biology(self, samples: Samples, r0: Array | None = None) -> Biology:
        """Given `r0` (set, region), it may spare the search for `unfished`, and leave that NaN."""
        raise NotImplementedError

    def numbers_at_age(self, history: History) -> Array:
        """(region, age, size) at the end of history, for its first parameter set."""
        raise NotImplementedError

    def flags(self, fisheries: Sequence[str]) -> Array:
        return self.settings.flags(fisheries)

    def _groups(self, groups: Groups) -> Array:
        flags = [self.flags(list(group.fisheries)) for group in groups]
        return np.array(flags, dtype=bool).reshape(len(groups), *self.main.shape)

    def history(
        self, samples: Samples, survivors: Array | None = None, measured: bool = False
    ) -> History:
        """`survivors` (year, quarter) flags where compositions or mortality will be asked for."""
        biology = self.biology(samples)
        unused = np.zeros((len(biology.b0), 4, *self.main.shape))
        counted = self.flags(self.settings.measured) if measured else None
        fishing = Fishing(self.main, self._groups([]), self.catches, unused, unused, counted)
        multiplier = recruitment.in_history(self.settings, samples)
        batch = Batch(
            type(self).kernel,
            biology,
            biology.unfished,
            multiplier,
            fishing,
            keep=True,
            survivors=survivors,
        )
        batch.orders.catch[:] = 1
        batch.run()
        return History(biology, batch)

    def judge(self, criteria: Sequence["AnyCriterion"], samples: Samples) -> Array:
        history = self.history(samples, feasibility.survivors_needed(self.settings, criteria))
        return feasibility.judge(self.settings, criteria, history)

    def replicates(self, samples: Samples, numbers: Array, streams: Streams) -> dict[str, Array]:
        settings, points = self.settings, self.settings.reference_points
        priors = settings.parameters()
        samples = {
            name: samples[name]
            if name in samples
            else prior.quantile(streams.uniform(name, numbers))
            for name, prior in priors.items()
        }
        history = self.history(samples, measured=bool(settings.sampling))
        recent, season = self._recent_rates(history), self._season(history)

        last_multiplier = recruitment.in_history(settings, samples)[:, -1]
        multiplier = last_multiplier if points.recruitment == "last_year" else np.ones(len(numbers))
        stock = (history.biology, self._pattern(recent), self.main, multiplier)
        equilibria = (
            Seasonal(*stock, type(self).kernel, season) if self._seasonal_f else Equilibria(*stock)
        )
        block, at_msy = equilibria.reference_points(points.level, points.min_rate)

        draws = self.years * recruitment.draws_per_year(settings)
        normals = streams.normal("recruitment", numbers, draws).T
        past = history.batch.outcome(slice(None))
        block |= {
            "replicate": numbers,
            "parameters": np.stack(list(samples.values()), axis=1),
            "b0": samples["b0"],
            "r0": history.biology.r0,
            "b_target": block[f"b_{points.target}"],
            "f_target": block[f"f_{points.target}"],
            "numbers": history.numbers,
            "recent_rate": recent,
            "season": season,
            "recruitment": recruitment.in_future(settings, samples, normals),
            "history_biomass": past.biomass[..., 0].T,
            "history_latest_biomass": past.latest_biomass[..., 0].T,
            "history_f": past.f[..., 0].T,
            "history_catch": past.catch[..., 0].T,
            "history_catch_by_gear": past.catch_by_gear[..., 0].T,
            "history_vulnerable": history.vulnerable,
        }
        require_finite(block, "lives, matures and is fished within the bins")
        if settings.sampling:
            measured = MeasuredFisheries(settings, history.biology, samples, equilibria.pattern)
            block |= indicators.for_replicates(
                settings, measured, equilibria, at_msy, history.batch, block, streams
            )
        return block

    def dimensions(self) -> dict[str, tuple[str, ...]]:
        return super().dimensions() | {
            "history_catch_by_gear": ("year", "gear"),
            "history_vulnerable": ("year", "quarter", "region", "gear"),
            "numbers": ("region", self.class_name),
            "r0": ("region",),
            "recent_rate": ("quarter", "region", "gear"),
            "season": ("quarter",),
            "recruitment": ("future_quarter",),
            **(measuring.DIMENSIONS if self.settings.sampling else {}),
        }

    def diagnose(self, read: Callable[..., Block], streams: Streams) -> dict[str, Any]:
        if not self.settings.sampling:
            return {}
        flags = read("trigger_on_bound")["trigger_on_bound"]
        return {"trigger_on_bound": (("replicate", "basis"), flags)}

    def inspect(self, block: Block) -> "xr.Dataset":
        samples = self.samples(block)
        history = self.history(samples)
        by_region, at_age = ("year", "quarter", "region"), self.numbers_at_age(history)
        spawning = np.array([samples[f"spawning[{quarter}]"] for quarter in range(1, 5)])
        by_length = at_age.sum(axis=0)
        lengths = by_length @ self.settings.bins.lengths / np.maximum(by_length.sum(axis=1), 1e-300)
        variables = {
            "spawners": (by_region, history.spawners[0]),
            "spawning_biomass": (by_region, history.spawners[0] * spawning),
            "recruits": (by_region, history.recruits[0]),
            "harvest_rate": ((*by_region, "gear"), history.rate[0]),
            "selectivity": (("gear", "length"), history.biology.selectivity_at_size[0]),
            "numbers_at_age": (("region", "age", "length"), at_age),
            "length_at_age": (("age",), lengths),
        }
        return super().inspect(block).assign(variables).assign_coords(age=np.arange(len(lengths)))

    def past(self, block: Block, groups: Groups, years: slice = slice(None)) -> Outcome:
        vulnerable = block["history_vulnerable"][:, years]
        abundance = [
            geometric_mean(total(vulnerable[..., g], 3), 2).T for g in self._groups(groups)
        ]
        return Outcome(
            biomass=block["history_biomass"].T[years],
            latest_biomass=block["history_latest_biomass"].T[years],
            f=block["history_f"].T[years],
            catch=block["history_catch"].T[years],
            catch_by_gear=block["history_catch_by_gear"].T[:, years],
            abundance=np.reshape(abundance, (len(groups), *vulnerable.shape[1::-1])),
            extra=measuring.by_name(block["history_measures"].swapaxes(0, 1)[years])
            if self.settings.sampling
            else {},
        )

    def designers(self, block: Block, streams: Streams) -> Designers:
        return measuring.designers(block)

    def project(
        self,
        block: Block,
        mps: int,
        control: Control,
        groups: Groups,
        *,
        ideal: bool = False,
        keep: bool = False,
    ) -> Future:
        limit_shares = self._catch_shares()
        shares = self.catches[-1:] if control == Control.LAST_CATCH else limit_shares[None]
        recent = block["recent_rate"]
        pattern, parameters = (
            self._pattern(recent),
            np.ascontiguousarray(block["parameters"]).tobytes(),
        )
        counted = (
            self.flags(self.settings.measured) if self.settings.sampling and not ideal else None
        )
        fishing = Fishing(self.main, self._groups(groups), shares, recent, pattern, counted)
        biology = self._biology_of(parameters, block["r0"].tobytes() if counted is None else None)
        batch = Batch(
            type(self).kernel,
            biology,
            block["numbers"],
            block["recruitment"],
            fishing,
            mps=mps,
            keep=keep,
        )
        overcatch = 1 if ideal else self.settings.future.overcatch
        season = block["season"].T[..., None] if self._seasonal_f else np.ones((1, 1, 1))
        if counted is None:
            return Future(batch, control, overcatch, season, limit_shares)
        measured = self._measured_of(parameters, pattern.tobytes())
        return MeasuredFuture(batch, control, overcatch, season, limit_shares, measured, block)

    def _measure(self, parameters: bytes, pattern: bytes) -> MeasuredFisheries:
        values = np.frombuffer(parameters).reshape(-1, len(self.parameter_names))
        rates = np.frombuffer(pattern).reshape(-1, 4, *self.main.shape)
        samples = self.samples({"parameters": values})
        return MeasuredFisheries(self.settings, self._biology_of(parameters, None), samples, rates)

    def _work_up(self, parameters: bytes, r0: bytes | None) -> Biology:
        values = np.frombuffer(parameters).reshape(-1, len(self.parameter_names))
        known = None if r0 is None else np.frombuffer(r0).reshape(len(values), -1).copy()
        return self.biology(self.samples({"parameters": values}), known)

    def _recent_rates(self, history: History) -> Array:
        """(set, quarter, region, gear): the harvest rates of effort 1."""
        rates = history.rate[:, -self.settings.recent_years :]
        if self.settings.future.recent_rates == "by_quarter":
            return mean(rates, 1)
        rates = rates.reshape(len(rates), -1, *self.main.shape)
        usual = np.nan_to_num(geometric_mean(np.where(rates > 0, rates, np.nan), 1))
        return np.repeat(usual[:, None], 4, axis=1)

    def _season(self, history: History) -> Array:
        """(set, quarter): each quarter's recent F over the year's."""
        if not self._seasonal_f:
            return np.ones((len(history.biology.b0), 4))
        lately = slice(-self.settings.recent_years, None)
        catch = total(total(history.catch[:, lately], 4), 3)
        rate = catch / np.maximum(history.group_biomass(self.main)[:, lately], 1e-300)
        f = np.maximum(mean(-np.log1p(-np.minimum(rate, HIGHEST_RATE)), 1), 1e-300)
        return f / mean(f, 1)[:, None]

    def _pattern(self, recent: Array) -> Array:
        if self.settings.future.f_pattern == "main":
            return np.broadcast_to(self.main.astype(float), recent.shape)
        return recent if self._seasonal_f else np.repeat(mean(recent, 1)[:, None], 4, axis=1)

    def _catch_shares(self) -> Array:
        """(quarter, region, gear), summing to 1. A fishery keeps its own recent season."""
        recent = total(self.catches[-self.settings.recent_years :])
        shares, season = total(recent), np.full(recent.shape, 0.25)
        if self._by_quarter:
            np.divide(recent, shares, out=season, where=shares > 0)
        if given := self.settings.future.catch_shares:
            shares = np.reshape([given.get(f, 0.0) for f in self.settings.fisheries], shares.shape)
        return np.asarray(shares / shares.sum() * season)

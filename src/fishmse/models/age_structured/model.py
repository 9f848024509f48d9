"""The general model as the loop and the pipeline see it."""

import copy
import functools
import threading
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fishmse.common.arrays import Array, text, total
from fishmse.common.errors import InputError
from fishmse.common.streams import Streams
from fishmse.models import measuring
from fishmse.models.age_structured import by_age, indicators
from fishmse.models.age_structured.block import DIMENSIONS, by_layout, describe, padded
from fishmse.models.age_structured.draws import drawn
from fishmse.models.age_structured.dynamics import TOLERANCE
from fishmse.models.age_structured.future import Future, Futures
from fishmse.models.age_structured.life_history.history import History
from fishmse.models.age_structured.outlook import Deviations
from fishmse.models.age_structured.population import Limits
from fishmse.models.age_structured.predictions import Predicted
from fishmse.models.age_structured.settings import AgeStructuredModel
from fishmse.models.age_structured.tables import Runs
from fishmse.models.base import (
    Block,
    Control,
    Designers,
    Groups,
    OperatingModel,
    Outcome,
    Projection,
    Samples,
)
from fishmse.models.real_index import RealIndex
from fishmse.models.settings import Group

if TYPE_CHECKING:
    import xarray as xr

    from fishmse.tables.tidy import Inputs

SHOWN = (
    "recruit_sd",
    "recruit_autocorrelation",
    "assessment_recruit_sd",
    "assessment_b0",
    "recent_recruitment",
    "msy_at_collapse",
)
_describing = threading.Lock()


class Model(OperatingModel):
    """Its F is yearly, on the basis that its tables name."""

    settings: AgeStructuredModel

    def __init__(self, settings: AgeStructuredModel, inputs: "Inputs", years: int) -> None:
        super().__init__(settings, inputs, years)
        self._inputs, self._needs = inputs, frozenset[str]()
        self._run = functools.lru_cache(maxsize=64)(self._describe_run)

    @property
    def _runs(self) -> Runs:
        runs: Runs = self._inputs.runs
        return runs

    def _describe_run(self, number: int) -> dict[str, Array]:
        settings, runs, table_years = self.settings, self._runs, 1
        if settings.future.tables == "forecast":
            table_years = min(self.years, max(runs.size[3] // settings.per_year, 1))
        arrays = describe(settings, runs[number], self.years, table_years=table_years)
        return padded(settings, arrays, runs.size)

    def _from_life_history(self, samples: Samples) -> dict[str, Array]:
        settings = self.settings
        assert settings.priors is not None
        history = History(settings, samples, self.catches, Limits(settings.max_f, TOLERANCE))
        sd, rho = samples["recruit_sd"], samples["recruit_autocorrelation"]
        tables, errors = history.tables(), Deviations(sd, rho, history.deviations[:, -1])
        block = padded(settings, describe(settings, tables, self.years, errors), tables.size)
        linf = settings.priors.growth_linf.quantile(np.array(0.5))
        return block | {"length_bin": np.full(len(sd), np.ceil(0.03 * linf))}

    def _described(self, samples: Samples, numbers: Array) -> dict[str, Array]:
        """All of a block that is not drawn by chance."""
        if self.settings.priors:
            return self._from_life_history(samples)
        runs = self._runs.of(numbers)
        with _describing:  # or every thread would work out the same run, each slowing the rest
            each = [self._run(number) for number in runs.tolist()]
        block = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
        if self.settings.has_growth:  # all runs' samples have the same bins
            linf = self._run(0)["life_history"][0, by_age.LIFE_HISTORY.index("linf")]
            longest = self._run(0)["longest"][0]
            block["length_bin"] = np.full(len(runs), np.ceil(0.03 * min(linf, longest)))
        return block | {"run": runs}

    def judge(self, criteria: Sequence[Any], samples: Samples) -> Array:
        return Predicted(self, samples, self._inputs, criteria).verdict()

    def replicates(self, samples: Samples, numbers: Array, streams: Streams) -> dict[str, Array]:
        values = np.reshape([samples[name] for name in self.parameter_names], (-1, len(numbers)))
        block = self._described(samples, numbers) | {"replicate": numbers, "parameters": values.T}
        block |= drawn(self.settings, block, self.years, streams)
        twin = {name: block.pop(f"unfished_{name}") for name in ("numbers", "waiting")}
        block["future_unfished"] = unfished = np.empty((len(numbers), self.years))
        for rows, layout, own in by_layout(block | twin):
            future = Future(self.settings, layout, own, 1, Control.EFFORT, [])
            unfished[rows] = np.hstack([future.unfished() for _ in range(self.years)])
        for name, array in block.items():
            if name != "index_observed" and not np.isfinite(array).all():
                row = np.nonzero(~np.isfinite(array))[0][0]
                raise InputError(
                    f"model: the tables of replicate {numbers[row]} give no finite {name}"
                )
        if self.settings.sampling:
            block |= indicators.for_replicates(self.settings.sampling, block, streams)
        return block

    def dimensions(self) -> dict[str, tuple[str, ...]]:
        return super().dimensions() | DIMENSIONS | measuring.DIMENSIONS

    def inspect(self, block: Block) -> "xr.Dataset":
        _, _, own = next(by_layout({name: values[:1] for name, values in block.items()}))
        found = super().inspect({name: own[name] for name in own if name != "layout"})
        return found.assign_coords(fleet=self.settings.fisheries)

    def diagnose(self, read: Callable[..., Block], streams: Streams) -> dict[str, Any]:
        found: dict[str, Any] = {
            name: ("replicate", values) for name, values in read(*SHOWN).items()
        }
        if self.settings.sampling:
            flags = read("trigger_on_bound")["trigger_on_bound"]
            found["trigger_on_bound"] = (("replicate", "basis"), flags)
        if self.settings.indices:
            errors = read("index_sd", "index_autocorrelation")
            found |= {
                name: (("replicate", "real_index"), values) for name, values in errors.items()
            }
            found["real_index"] = ("real_index", text(self.settings.indices))
        return found

    def _past_abundance(self, block: Block, group: Group) -> Array:
        if group.quantity == "assessment":
            return block["index_observed"][:, self.settings.indices.index(group.fisheries[0])]
        if group.quantity not in ("vulnerable", "exploitable"):
            return block[f"history_{group.quantity.replace('spawners', 'biomass')}"]
        fleets = np.isin(self.settings.fisheries, group.fisheries)
        weights = block["exploitable"][:, None] if group.quantity == "exploitable" else 1
        return total((block["history_vulnerable"] * weights)[..., fleets], 2)

    def past(self, block: Block, groups: Groups, years: slice = slice(None)) -> Outcome:
        def series(name: str) -> Array:
            return block[f"history_{name}"].swapaxes(0, 1)[years]

        biomass, optional = series("biomass"), dict[str, Any]()
        abundance = [self._past_abundance(block, group).T[years] for group in groups]
        if "history_fishable" in block:
            fish = series("fishable")
            optional["fishable"] = fish.reshape(*fish.shape[:2], -1, fish.shape[-1])
        if "ages" in self._needs:
            by_quantity = np.moveaxis(series("at_age")[..., self.age_layout(block)[0]], 2, 0)
            optional["at_age"] = dict(zip(by_age.AT_AGE, by_quantity, strict=True))
        return Outcome(
            biomass=biomass,
            latest_biomass=series("latest_biomass"),
            f=series("f"),
            catch=series("catch"),
            catch_by_gear=np.moveaxis(series("fleet_catch"), 2, 0)[: len(self.gears)],
            abundance=np.reshape(abundance, (len(groups), *biomass.shape)),
            reported_catch=series("limited_catch"),
            limited_catch=series("limited_catch"),
            extra={
                "discards": series("discards"),
                "dynamic_status": biomass / np.maximum(series("unfished"), 1e-300),
                **(measuring.by_name(series("measures")) if self.settings.sampling else {}),
            },
            **optional,
        )

    def serving(self, needs: Collection[str]) -> "Model":
        model = copy.copy(self)
        model._needs = frozenset(needs)
        return model

    def project(
        self, block: Block, mps: int, control: Control, groups: Groups, *, ideal: bool = False
    ) -> Projection:
        sampling = None if ideal else self.settings.sampling
        needs = self._needs | ({"lengths"} if sampling else set())
        parts = [
            (
                rows,
                Future(self.settings, layout, own, mps, control, groups, ideal=ideal, needs=needs),
            )
            for rows, layout, own in by_layout(block)
        ]
        futures = Futures(parts, block["future_weight"].shape[2:])
        return indicators.Measured(futures, sampling, block) if sampling else futures

    def real_index(self, block: Block, name: str) -> RealIndex:
        def of(key: str) -> Array:
            return block[f"index_{key}"][:, self.settings.indices.index(name)].T

        return RealIndex(
            errors=np.where(of("due") > 0, of("errors"), np.nan),
            sd=of("sd"),
            autocorrelation=of("autocorrelation") ** of("count"),
            lognormal=of("lognormal") > 0,
        )

    def age_layout(self, block: Block) -> tuple[Array, tuple[int, int] | None, float]:
        found = set()
        for _, layout, _ in by_layout({"layout": block["layout"]}):
            s, (first, last) = layout.structure, layout.structure.f_basis.ages
            ages = (max(first, by_age.first_age(s)), min(last, s.ages - 1))
            basis = ages if s.f_basis.kind in ("mean", "pooled") else None
            found.add((by_age.first_age(s), s.ages, basis, by_age.spawning_share(s)))
        if len(found) > 1:
            raise InputError(
                "a procedure needs the stock by age, but the runs of the assessment differ in "
                "their ages or time of spawning; give each kind a scenario of its own"
            )
        first, stop, basis, time = found.pop()
        return np.arange(first, stop), basis, time

    def life_history(self, block: Block) -> dict[str, Array]:
        traits = dict(zip(by_age.LIFE_HISTORY, block["life_history"].T, strict=True))
        return traits | {"sigma_r": block["recruit_sd"]}

    def length_key(self, block: Block, width: float | None) -> tuple[Array, Array, Array]:
        return by_age.length_keys(block, width)

    def designers(self, block: Block, streams: Streams) -> Designers:
        return measuring.designers(block)

"""The age, sex and area model as the loop and the pipeline see it: history, replicates, futures."""

import functools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fishmse.common.arrays import Array, mean, text, total
from fishmse.common.errors import InputError
from fishmse.common.streams import Streams
from fishmse.common.summary import BANDS, quantiles
from fishmse.models.age_sex_area import habits
from fishmse.models.age_sex_area import kernel as k
from fishmse.models.age_sex_area import summary_kernel as s
from fishmse.models.age_sex_area.biology import JITTER_DRAWS, Biology, jittered, medians
from fishmse.models.age_sex_area.equilibrium import Equilibria, pulses
from fishmse.models.age_sex_area.history import History
from fishmse.models.age_sex_area.indicators import Triggers
from fishmse.models.age_sex_area.run import (
    QUANTITIES,
    Habits,
    Noise,
    Population,
    Record,
    Run,
    recruitment_from,
)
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
from fishmse.models.sizes import BASES

if TYPE_CHECKING:
    from fishmse.models.age_sex_area.settings import AgeSexAreaModel, AnyCriterion
    from fishmse.tables.tidy import Inputs


_Order = tuple[int, Array | float, Array | None]


class Model(OperatingModel):
    """Its F is a yearly rate, whatever the step."""

    settings: "AgeSexAreaModel"

    def __init__(self, settings: "AgeSexAreaModel", inputs: "Inputs", years: int) -> None:
        super().__init__(settings, inputs, years)
        self._fisheries = settings.fisheries
        self.by_step = _by_step(self.catches, settings.steps)
        self.recent_catches = total(self.by_step[-settings.recent_years :])  # (step, region)
        # Every entry of a study is projected from the same block in turn.
        self._worked_up = functools.lru_cache(maxsize=4)(self._work_up)

    @cached_property
    def nominal(self) -> Equilibria:
        return Equilibria(Biology(self.settings, medians(self.settings)))

    def fishing_on_bound(self) -> bool:
        """Whether a phase of history is a multiple of a reference point that was not found."""
        nominal, used = self.nominal, {phase.of for phase in self.settings.fishing}
        rates = {"f_msy": nominal.f_msy, "f_spr40": nominal.f_spr(0.4)}
        return any(nominal.on_bound(f).any() for name, f in rates.items() if name in used)

    def biology(self, samples: Samples) -> Biology:
        return Biology(
            self.settings, jittered(samples, self.settings.jitter, self.settings.max_age)
        )

    def _population(self, biology: Biology, r0: Array) -> Population:
        foreign = self.settings.fleet.foreign
        foreign_f = foreign.f * self.nominal.f_msy[0] if foreign else 0.0
        return Population(biology, r0, foreign_f, total(self.recent_catches))

    def habits(self, population: Population, block: Block) -> Habits:
        if self.settings.fishing:
            return population.habits
        recent = (block["recent_rate"], block["recent_f"], self.recent_catches)
        return habits.habits_of(population, *recent)

    def _fishes_unevenly(self) -> bool:
        """Whether the fleet has lasting habits that a stock in one area, with no seasons, lacks."""
        settings, fleet, recent = self.settings, self.settings.fleet, self.recent_catches
        if fleet.foreign or fleet.rate == "summed":
            return False
        if len(settings.regions) == 1:
            return bool((recent != recent[:1]).any())
        if fleet.allocation == "recent":
            return not settings.fishing
        return fleet.allocation in ("fixed", "proportional")

    def reference_points(self, history: History) -> dict[str, Array]:
        stock, level = history.equilibria, self.settings.reference_points.level
        found = {"b0": stock.b0, "r0": stock.r0, "f_spr40": stock.f_spr(0.4), **history.recent()}
        found["spr40_on_bound"] = stock.on_bound(found["f_spr40"])
        if not self._fishes_unevenly() or not np.isfinite(history.numbers).all():
            return found | stock.reference_points(level)
        usual = self.habits(history.population, found)
        return found | habits.reference_points(history.population, usual, level, stock.f_msy)

    def history(self, samples: Samples, measured: bool = False) -> History:
        equilibria = Equilibria(self.biology(samples))
        with np.errstate(divide="ignore", invalid="ignore"):  # `replicates` reports the cause
            population = self._population(equilibria.biology, equilibria.r0)
            return History(population, equilibria, self.nominal, self.by_step, measured)

    def judge(self, criteria: Sequence["AnyCriterion"], samples: Samples) -> Array:
        return self.history(samples).judge(criteria)

    def replicates(self, samples: Samples, numbers: Array, streams: Streams) -> dict[str, Array]:
        settings, points = self.settings, self.settings.reference_points
        history = self.history(samples, measured=True)
        biology, seed = history.equilibria.biology, streams.uniform("future", numbers)
        with np.errstate(divide="ignore", invalid="ignore"):
            block = self.reference_points(history)
        shocks = Noise(seed, self.years).shocks(settings.steps)
        recruitment, _ = recruitment_from(shocks, biology, history.last_deviate)
        year = settings.history[1] + 1 + np.arange(self.years).repeat(pulses(settings.steps).sum())
        for regime in settings.future.recruitment:
            recruitment[:, (year >= regime.years[0]) & (year <= regime.years[1])] *= (
                regime.multiplier
            )
        block |= {
            "replicate": numbers,
            "parameters": np.stack([samples[name] for name in self.parameter_names], axis=1),
            "b_target": block[f"b_{points.target}"],
            "f_target": block[f"f_{points.target}"],
            "numbers": history.numbers,
            "history_capped": history.capped(),
            "recruitment": recruitment,
            "future_seed": seed,
            **{f"history_{name}": values for name, values in history.series.items()},
        }
        require_finite(block, "lives, matures and is fished")
        if (block["b0"] <= 0).any():
            raise InputError(
                "model.priors: some stocks cannot replace themselves when fished at all"
            )
        if (block["msy"] <= 0).any():
            raise InputError("model.priors: in some stocks the fleet selects no fish of any age")
        # These may be missing: an indicator of an empty sample, say.
        block["history_measures"] = np.stack(list(history.measures.values()), axis=2)
        unfished = history.population.sampler.unfished if settings.sampling else {}
        ones = np.ones((len(numbers), 1))
        block["unfished_measures"] = np.hstack(
            [unfished.get(name, ones) for name in history.measures]
        )
        return block

    def dimensions(self) -> dict[str, tuple[str, ...]]:
        return super().dimensions() | {
            "history_reported_catch": ("year",),
            "history_quantities": ("year", "quantity", "region"),
            "history_fishable": ("year", "sex", "age"),
            "history_measures": ("year", "measure"),
            "unfished_measures": ("measure",),
            "numbers": ("area", "sex", "age"),
            "recent_rate": ("step", "region"),
            "recent_f": ("step",),
            "recruitment": ("future_pulse",),
        }

    def diagnose(self, read: Callable[..., Block], streams: Streams) -> dict[str, Any]:
        """Percentiles of its own measures in history, and the catch that it could not take."""
        settings, names = self.settings, list(self.settings.measures())
        block = read("history_measures", "replicate", "f_spr40", "spr40_on_bound")
        values = block["history_measures"]
        found: dict[str, Any] = {n: ("replicate", block[n]) for n in ("f_spr40", "spr40_on_bound")}
        if settings.sampling:
            parts = np.array_split(block["replicate"], len(values) // 64 + 1)  # to bound the memory
            flags = [self.triggers({"replicate": part}, streams).on_bound(BASES) for part in parts]
            flags = [
                np.resize(f, (len(part), len(BASES))) for f, part in zip(flags, parts, strict=True)
            ]
            found["trigger_on_bound"] = (("replicate", "basis"), np.concatenate(flags))
        if settings.fishing:
            capped = read("history_capped")["history_capped"]
            found["history_on_bound"] = ("replicate", capped | self.fishing_on_bound())
        return found | {
            "measure": ("measure", text(names)),
            "history_measure": (("measure", "year", "percent"), quantiles(values.T, BANDS)),
            "history_shortfall": ("replicate", values[..., names.index("shortfall")].sum(axis=1)),
        }

    def _work_up(self, key: bytes) -> tuple[Population, Noise]:
        values = np.frombuffer(key).reshape(-1, len(self.parameter_names) + 2)
        biology = self.biology(self.samples({"parameters": values[:, :-2]}))
        return self._population(biology, values[:, -2].copy()), Noise(values[:, -1], self.years)

    def population(self, block: Block) -> tuple[Population, Noise]:
        return self._worked_up(
            np.column_stack([block["parameters"], block["r0"], block["future_seed"]]).tobytes()
        )

    def abundance(self, quantities: Array, groups: Groups) -> Array:
        """From (..., quantity, region) to (group, ...)."""
        sums = np.zeros((len(groups), *quantities.shape[:-2]))
        for summed, group in zip(sums, groups, strict=True):
            for region, fishery in enumerate(self._fisheries):
                if fishery in group.fisheries:
                    summed += quantities[..., QUANTITIES.index(group.quantity), region]
        return sums

    def past(self, block: Block, groups: Groups, years: slice = slice(None)) -> Outcome:
        def series(name: str) -> Array:
            return block[f"history_{name}"].swapaxes(0, 1)[years]

        return Outcome(
            biomass=series("biomass"),
            latest_biomass=series("latest_biomass"),
            f=series("f"),
            catch=series("catch"),
            catch_by_gear=series("catch")[None],
            abundance=self.abundance(series("quantities"), groups),
            reported_catch=series("reported_catch"),
            fishable=series("fishable"),
            extra=dict(
                zip(self.settings.measures(), np.moveaxis(series("measures"), 2, 0), strict=True)
            ),
        )

    def project(
        self, block: Block, mps: int, control: Control, groups: Groups, *, ideal: bool = False
    ) -> "Future":
        return Future(self, block, mps, control, groups, ideal)

    def life_history(self, block: Block) -> dict[str, Array]:
        return self.population(block)[0].biology.life_history()

    def length_key(self, block: Block, width: float | None) -> tuple[Array, Array, Array]:
        biology = self.population(block)[0].biology
        # Bins beyond a replicate's longest fish stay empty, so its neighbours make no difference.
        oldest = np.array([self.settings.max_age + 1])
        top = float((biology.length_at(oldest) + 2 * biology.length_sd_at(oldest)).max())
        width = width or float(np.ceil(0.03 * self.nominal.biology["growth_linf"].max()))
        edges = width * np.arange(np.ceil(top / width) + 1)
        return *biology.caught_lengths(edges), edges

    def triggers(self, block: Block, streams: Streams) -> Triggers:
        jitter = self.settings.triggers.jitter
        return self._triggers(streams, tuple(block["replicate"].tolist()) if jitter else (0,))

    @functools.lru_cache(maxsize=4)  # noqa: B019  # a model lasts as long as its worker
    def _triggers(self, streams: Streams, replicates: tuple[int, ...]) -> Triggers:
        given, numbers = self.settings.triggers, np.array(replicates)
        assumed = medians(self.settings) | given.assumed
        samples = {name: value + np.zeros(len(numbers)) for name, value in assumed.items()}
        samples |= {
            name: streams.normal(f"triggers/{name}", numbers, 1)[0] for name in JITTER_DRAWS
        }
        varied = jittered(samples, given.jitter, self.settings.max_age)
        return Triggers(Biology(self.settings, varied, given.selectivity))

    def nominal_triggers(self, varied: Samples) -> Triggers:
        sets = max(map(len, varied.values()), default=1)
        samples = {
            name: varied.get(name.partition("[")[0], values.repeat(sets))
            for name, values in medians(self.settings).items()
        }
        return Triggers(Biology(self.settings, samples))

    def designers(self, block: Block, streams: Streams) -> Designers:
        """They know the stock's B0, and the share of it that lives in their waters."""
        triggers = self.triggers(block, streams)
        equilibria = triggers.equilibria
        unfished = dict(
            zip(self.settings.measures(), block["unfished_measures"].T[..., None], strict=True)
        )
        if self.settings.triggers.absolute:
            unfished |= triggers.sampler.unfished
        per_b0 = (
            equilibria.catch_per_r0(equilibria.at(equilibria.f_msy)) / equilibria.unfished.spawners
        )
        domestic = total(equilibria.biology.habitat[:, : len(self.settings.regions)], 1)
        values = {
            "f_msy": equilibria.f_msy,
            "f_spr40": equilibria.f_spr(0.4),
            "c_msy": block["b0"] * per_b0[0] * domestic,
        }
        return Designers(
            unfished, triggers, {name: value[:, None].copy() for name, value in values.items()}
        )


def _by_step(catches: Array, steps: int) -> Array:
    """From (..., quarter, region, gear) to (..., step, region)."""
    return catches[..., 0] if steps == 4 else total(catches[..., 0], -2)[..., None, :]


class Future:
    """An `ideal` one has no creep and no overcatch, and measures nothing."""

    def __init__(
        self, model: Model, block: Block, mps: int, control: Control, groups: Groups, ideal: bool
    ) -> None:
        settings, (population, noise) = model.settings, model.population(block)
        self._model, self._groups, self._ideal = model, groups, ideal
        numbers = block["numbers"].reshape(*block["numbers"].shape[:2], -1)
        start, usual = len(settings.years), model.habits(population, block)
        self.run = Run(population, numbers, mps, block["recruitment"], noise, start, usual)
        self._overcatch = 1 if ideal else settings.future.overcatch

        # Each order is the kernel's kind, what a level of 1 stands for, and any catches to take.
        as_lately = settings.fleet.allocation == "recent" and not settings.fishing
        recent = model.recent_catches
        self._effort: _Order = (k.RATE, mean(block["recent_f"], 1)[:, None], None)
        self._limit: _Order = (k.QUOTA, 1.0, None)
        if as_lately:
            self._effort, self._limit = (k.EFFORT, 1.0, None), (k.CATCHES, 1 / recent.sum(), recent)
        last: _Order = (k.CATCHES, 1.0, model.by_step[-1])
        if settings.fishing:
            last = (k.QUOTA, block["history_catch"][:, -1:], None)
        self._order = {
            Control.EFFORT: self._effort,
            Control.F: (k.RATE, 1.0, None),
            Control.CATCH: self._limit,
            Control.LAST_CATCH: last,
        }[control]

    def advance(self, level: Array, in_force: Array) -> Outcome:
        (kind, unit, catches), (usual_kind, usual, _) = self._order, self._effort
        q = 1.0 if self._ideal else self.run.catchability(self.run.year)
        level = level * (unit * self._overcatch)
        if kind in (k.RATE, k.EFFORT):
            level = level * q
        if np.count_nonzero(in_force) == in_force.size:
            return self._outcome(self.run.advance(kind, level, catches))
        kinds, levels = np.where(in_force, kind, usual_kind), np.where(in_force, level, usual * q)
        return self._outcome(self.run.advance(kinds, levels, catches))

    def take(self, total: float, split: Array | None) -> Outcome:
        kind, unit, catches = self._limit
        if split is None:
            return self._outcome(self.run.advance(kind, total * unit, catches))
        by_step = _by_step(split, self._model.settings.steps)
        return self._outcome(self.run.advance(k.CATCHES, 1.0, by_step))

    def _outcome(self, record: Record) -> Outcome:
        run, yearly = self.run, record.summary.yearly
        catch = yearly[s.CATCH]
        return Outcome(
            biomass=yearly[s.BIOMASS],
            latest_biomass=yearly[s.LATEST_BIOMASS],
            f=yearly[s.F],
            catch=catch,
            catch_by_gear=catch[None],
            abundance=self._model.abundance(record.quantities, self._groups),
            reported_catch=run.reported_catch(record),
            fishable=record.fishable,
            extra={} if self._ideal else run.measures(record),
        )

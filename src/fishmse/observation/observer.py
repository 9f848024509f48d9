"""The data that a batch of procedures sees, kept up to date as the years pass."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.common.streams import Streams, lognormal_factor
from fishmse.models.base import Block, OperatingModel, Outcome
from fishmse.models.settings import Group
from fishmse.observation.data import Classifier, Data
from fishmse.observation.feeds import FEEDS, Catches, Context, Feed
from fishmse.observation.interim import GivenYears

if TYPE_CHECKING:
    from fishmse.observation.settings import Observation
    from fishmse.tables.tidy import Series


class Observer:
    """`needs` are those that the procedure declares, and `lag` the latest years that it lacks."""

    def __init__(
        self,
        settings: "Observation",
        model: OperatingModel,
        observed: Mapping[str, "Series"],
        block: Block,
        streams: Streams,
        needs: Collection[str],
        mps: int,
        *,
        given: GivenYears = GivenYears(),  # noqa: B008  # it is frozen
        lag: int = 0,
        index_units: bool = False,
    ) -> None:
        """With `index_units`, real indices are seen as their tables have them."""
        first, last = model.settings.history
        self._block, self._streams, self._given = block, streams, given
        self._bias = settings.assessment_bias if "assessment" in needs else None
        self._history, self._steps, self._step = last - first + 1, model.years, 0
        self._normals: dict[str, Array] = {}

        self._data = data = Data()
        data.first_year, data.history_years, data.indices = first, self._history, {}
        start, end = settings.reference_years or (first, last)
        data.reference = slice(start - first, end - first + 1)
        data.steps_per_year, data.memory, data.estimate = model.steps_per_year, {}, self.estimate

        context = Context(
            settings, model, observed, block, streams, mps, data.reference, given, lag, index_units
        )
        self._feeds: list[tuple[Feed, slice]] = []
        self.groups: list[Group] = []
        for kind in [Catches] + [kind for need, kind in FEEDS.items() if need in needs]:
            feed, start = kind(context), len(self.groups)
            self.groups += feed.groups
            self._feeds.append((feed, slice(start, len(self.groups))))
        past = model.past(block, self.groups)
        # For each year so far, what an emulated assessment would find: biomass and F.
        self._assessed = list(zip(*(one[..., None] for one in _assessable(past)), strict=True))
        self._lag = 0
        data.last_catch = past.landed[-1, :, None]
        data.last_f, data.uniform = past.extra.get("f_set", past.f)[-1, :, None], self._uniform
        for feed, groups in self._feeds:
            feed.start(past, past.abundance[groups])

    def supply_trees(self, trees: Mapping[str, Classifier]) -> None:
        if trees:
            self._data.trees = trees

    def data(self, lag: int = 0) -> Data:
        data, known = self._data, self._history + self._step - lag
        data.year = data.first_year + known + lag
        data.history_years = self._history + len(self._given) - lag
        self._lag = lag
        for feed, _ in self._feeds:
            feed.fill(data, known, self._step == len(self._given))
        return data

    def observe(self, outcome: Outcome) -> None:
        """The outcome's abundances must begin with those of `groups`."""
        for feed, groups in self._feeds:
            feed.observe(self._history + self._step, outcome, outcome.abundance[groups])
        if self._bias is not None:  # a model may write next year's values into the same arrays
            self._assessed.append(tuple(one.copy() for one in _assessable(outcome)))
        if self._step < len(self._given):
            outside = (outcome.catch - outcome.landed)[:, :1]  # of fleets that no limit covers
            self._data.last_catch = self._given.catches[self._step].total - outside
            self._data.last_f = outcome.extra.get("f_set", outcome.f)[:, :1].copy()
        self._step += 1

    def close(self) -> None:
        """The data refer back to this, a cycle that would keep their series until a collection."""
        del self._data

    def error(self, purpose: str, sd: ArrayLike) -> Array:
        """This year's lognormal factor, from the one normal that all procedures meet."""
        if not np.any(sd):
            return np.ones((1, 1))
        if purpose not in self._normals:
            self._normals[purpose] = self._streams.normal(
                purpose, self._block["replicate"], self._steps
            )
        return lognormal_factor(self._normals[purpose][self._step, :, None], sd)

    def _uniform(self, purpose: str, count: int) -> Array:
        replicates = self._block["replicate"]
        generators = self._streams.generators(f"procedure/{purpose}", replicates, self._step)
        return np.stack([g.random(count) for g in generators], 1)[:, :, None].clip(2.0**-53)

    def estimate(self, quantity: str, precision: ArrayLike) -> Array:
        """An emulated assessment: the true quantity, times its bias, times a lognormal error."""
        if self._bias is None:
            raise ValueError('a procedure must declare that it needs an "assessment"')
        true, purpose = QUANTITIES[quantity]
        known = _Truth(self._block, *self._assessed[-1 - self._lag])
        bias = getattr(self._bias, purpose)
        return true(known) * bias * self.error(f"assessment/{purpose}", precision)


def _assessable(outcome: Outcome) -> tuple[Array, ...]:
    dynamic = outcome.extra.get("dynamic_status")
    return outcome.latest_biomass, outcome.f, *(() if dynamic is None else (dynamic,))


class _Truth:
    def __init__(self, block: Block, biomass: Array, f: Array, dynamic: ArrayLike = np.nan) -> None:
        self._block, self.biomass, self.f, self.dynamic = block, biomass, f, np.asarray(dynamic)

    def __getitem__(self, name: str) -> Array:
        return self._block[name][:, None]

    def to_order(self, name: str) -> Array:
        """The F that a control must set, for this one to be realised."""
        return self[f"{name}_set" if f"{name}_set" in self._block else name]


# What can be estimated: how to find its true value, and the error and bias that it shares.
QUANTITIES: dict[str, tuple[Callable[[_Truth], Array], str]] = {
    "biomass": (lambda true: true.biomass, "biomass"),
    "status": (lambda true: true.biomass / true["b0"], "biomass"),
    "b_over_bmsy": (lambda true: true.biomass / np.maximum(true["b_msy"], 1e-30), "biomass"),
    "dynamic_status": (lambda true: true.dynamic, "biomass"),
    "b0": (lambda true: true["b0"], "b0"),
    "f": (lambda true: true.f, "f"),
    "f_msy": (lambda true: true.to_order("f_msy"), "target_rate"),
    "f_target": (lambda true: true["f_target"], "target_rate"),
    "msy": (lambda true: true["msy"], "msy"),
    "bmsy_over_b0": (lambda true: true["b_msy"] / true["b0"], "bmsy_over_b0"),
    "ofl": (
        lambda true: true.biomass * true["catch_level"] / np.maximum(true["b_level"], 1e-30),
        "biomass",
    ),
    "u_level": (lambda true: true["u_level"], "target_rate"),
    "exploitation_level": (
        lambda true: true["catch_level"] / np.maximum(true["b_level"], 1e-30),
        "target_rate",
    ),
}

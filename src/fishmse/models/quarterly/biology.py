"""Curves at length and movement rates, shared by the two models. Axis 0 is the parameter set."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from fishmse.common.arrays import Array, total
from fishmse.models.base import Samples

if TYPE_CHECKING:
    from fishmse.compute.lanes import Layout
    from fishmse.models.quarterly.settings import QuarterlyModel


@dataclass(frozen=True)
class Biology:
    """Parameter sets worked up into rates by class, which is a size or an age."""

    b0: Array  # (set,)
    steepness: Array  # (set,)
    weight: Array  # (set, class) tonnes
    maturity: Array  # (set, class)
    survival: Array  # (set, class) natural, over a quarter
    selectivity: Array  # (set, gear, class)
    selectivity_at_size: Array  # (set, gear, size)
    r0: Array  # (set, region) unfished recruits a quarter
    unfished: Array  # (set, region, class) numbers at the start of history

    @property
    def fecundity(self) -> Array:
        return self.weight * self.maturity

    @property
    def exploitable(self) -> Array:
        return self.weight[:, None] * self.selectivity

    def take(self, sets: Array) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[sets] for f in fields(self)})

    def dynamics(self, layout: "Layout") -> Any:
        """What the model's own kernel needs."""
        raise NotImplementedError

    def at_size(self, numbers: Array) -> Array:
        """(set, ..., class) as (set, ..., size)."""
        raise NotImplementedError

    def survival_at_size(self, survival: Array, numbers: Array) -> Array:
        """A survival rate (set, ..., class) as (set, ..., size), given the numbers it applies to."""
        raise NotImplementedError

    def equilibrium(self, escape: Array, multiplier: Array) -> tuple[Array, Array, Array]:
        """The steady state when `escape` (set, region, class) survives each quarter's fishing.

        Returns the make-up of the stock just before fishing (set, region, class) and its spawners,
        both per recruit, and the recruits a quarter. Those are 0 if the stock cannot persist.
        """
        raise NotImplementedError


def column(samples: Samples, name: str) -> Array:
    return samples[name][:, None]


def members(samples: Samples, name: str, labels: list[str]) -> Array:
    """A parameter that has a value for each label, as (set, label)."""
    stacked = np.array([samples[f"{name}[{label}]"] for label in labels], dtype=float)
    return stacked.reshape(len(labels), len(samples["b0"])).T


def shares(weights: Array) -> Array:
    return weights / total(weights, -1)[..., None]


def logistic(length: Array, middle: Array, width: Array) -> Array:
    """0.5 at `middle` and 0.95 at `middle + width`."""
    return special.expit(np.log(19) * (length - middle) / width)


def mean_length(samples: Samples, ages: Array) -> Array:
    """In the age model, at the middle of each quarterly age."""
    names = ("linf", "k1", "k2", "switch_age", "switch_rate", "t0")
    linf, k1, k2, alpha, beta, t0 = (column(samples, f"growth_{name}") for name in names)
    t = (ages + 0.5) / 4 - t0
    switch = np.logaddexp(0, -beta * (t - alpha)) - np.logaddexp(0, alpha * beta)
    return linf * -np.expm1(-k2 * t - (k2 - k1) / beta * switch)


def weight_kg(samples: Samples, lengths: Array) -> Array:
    return column(samples, "weight_a") * np.exp(column(samples, "weight_b") * np.log(lengths))


def maturity(samples: Samples, lengths: Array) -> Array:
    return logistic(lengths, column(samples, "maturity_length"), column(samples, "maturity_width"))


def selectivity(settings: "QuarterlyModel", samples: Samples) -> Array:
    """(set, gear, size), with a maximum of 1."""
    knots, lengths = settings.selectivity_knots, settings.bins.lengths
    values = members(samples, "selectivity", settings.members("knot"))
    values = values.reshape(-1, len(settings.gears), len(knots))
    position = np.interp(lengths, knots, np.arange(len(knots)))
    left = np.minimum(position.astype(int), len(knots) - 2)
    part = position - left
    curve = (values[..., left] * (1 - part) + values[..., left + 1] * part) * (lengths >= knots[0])
    return curve / curve.max(axis=-1, keepdims=True)


def movement(settings: "QuarterlyModel", samples: Samples) -> Array:
    """(set, from, to). Each row sums to 1."""
    regions = len(settings.regions)
    rates = np.zeros((len(samples["b0"]), regions, regions))
    pairs = settings.pairs
    for pair in settings.movement_pairs:
        a, b = pairs[pair]
        rates[:, a, b] = rates[:, b, a] = samples[f"movement[{pair}]"]
    rates /= np.maximum(1, total(rates, -1))[..., None]
    rates[:, range(regions), range(regions)] = np.maximum(0, 1 - total(rates, -1))
    return rates


def equilibrium_recruitment(per_recruit: Array, steepness: Array, multiplier: Array) -> Array:
    """R/R0, given spawners per recruit as a share of their unfished value."""
    surplus = np.maximum(0, 4 * steepness * multiplier * per_recruit - (1 - steepness))
    return surplus / np.maximum((5 * steepness - 1) * per_recruit, 1e-300)

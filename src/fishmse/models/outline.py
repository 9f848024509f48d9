"""A stock's life in outline: a few lines that describe it, and checks that its parts agree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.notes import figure
from fishmse.common.priors import Prior
from fishmse.common.settings import SettingError

DRAWS = 101
NOTED = 0.1  # the share of draws in which something must be amiss
LONGEST = 600  # cm: only a few sharks grow longer
# Weight in g over the cube of length in cm, × 100. An eel has 0.15, and a sunfish 6.
CONDITION = (0.03, 20)


def spread_draws(priors: Mapping[str, Prior]) -> dict[str, Array]:
    """Evenly spaced quantiles of each prior, in an order of its own."""
    levels, generator = (np.arange(DRAWS) + 0.5) / DRAWS, np.random.default_rng(0)
    return {name: prior.quantile(generator.permutation(levels)) for name, prior in priors.items()}


@dataclass(frozen=True)
class StockOutline:
    """Arrays are (set, age), of females if the sexes differ. The last age is a plus group."""

    ages: Array  # (age,), in years
    maturity: Array
    mortality: Array  # per year
    weight: Array  # kg
    selectivity: Mapping[str, Array]  # by gear
    length: Array | None = None  # cm
    linf: Array | None = None  # (set,)
    lengths: Mapping[str, Array] = field(default_factory=dict)  # parameters that lie below linf
    bins: tuple[float, float] | None = None  # the range of lengths that the model holds

    @property
    def survivors(self) -> Array:
        """Unfished, with all older fish in the plus group."""
        steps = np.diff(self.ages, append=2 * self.ages[-1] - self.ages[-2])
        deaths = np.maximum(self.mortality * steps, 1e-9)
        alive = np.exp(deaths - np.cumsum(deaths, axis=1))
        alive[:, -1] /= -np.expm1(-deaths[:, -1])
        return np.asarray(alive)

    def _over_spawners(self, values: Array) -> Array:
        spawners = self.survivors * self.weight * self.maturity
        return np.asarray(
            (spawners * values).sum(axis=1) / np.maximum(spawners.sum(axis=1), 1e-300)
        )

    @property
    def adult_mortality(self) -> Array:
        return self._over_spawners(self.mortality)

    @property
    def generation_time(self) -> Array:
        """The mean age of unfished spawners, by weight."""
        step = self.ages[-1] - self.ages[-2]
        ages = self.ages + np.zeros(self.mortality.shape)
        ages[:, -1] += step / np.expm1(np.maximum(self.mortality[:, -1] * step, 1e-9))
        return self._over_spawners(ages)

    def age_at(self, curve: Array, level: float = 0.5) -> Array:
        """Where it first reaches the level, or NaN. A knife edge is at its first age."""
        at, rows = (curve >= level).argmax(axis=1), np.arange(len(curve))
        before = np.maximum(at - 1, 0)
        low, high = curve[rows, before], curve[rows, at]
        back = np.where(high - low < 1, (high - level) / np.maximum(high - low, 1e-12), 0)
        age = self.ages[at] - back * (self.ages[at] - self.ages[before])
        return np.where(high >= level, age, np.nan)

    def describe(self) -> list[str]:
        """Medians over the priors, with the middle 90% where they vary."""
        oldest = f"at age {self.ages[-1]:.3g}, "
        oldest += f"{_range(self.length[:, -1])} cm and " if self.length is not None else ""
        peaked = {
            gear: curve / np.maximum(curve.max(axis=1, keepdims=True), 1e-300)
            for gear, curve in list(self.selectivity.items())[:6]
        }
        caught = [
            _range(self.age_at(curve)) + f" by {gear}" * (len(self.selectivity) > 1)
            for gear, curve in peaked.items()
        ]
        return [
            f"half mature at age {_range(self.age_at(self.maturity))}; generation time "
            f"{_range(self.generation_time)} years; adults' M {_range(self.adult_mortality)} a year",
            f"{oldest}{_range(self.weight[:, -1])} kg",
            *[f"half selected at age {', '.join(caught)}"] * bool(caught),
        ]

    def require_possible(self) -> None:
        """Raises SettingError, placed below the model, for a stock that never matures."""
        if (self.maturity.max(axis=1) < 0.01).all():
            cause = next(self._longer_than_linf(), None)
            if cause and cause[0].startswith("maturity"):
                raise SettingError(
                    f"{cause[1]}, so no fish matures. Are both in cm?", "priors", cause[0]
                )
            raise SettingError(
                f"no fish has matured by the last age, {self.ages[-1]:.3g}", "priors"
            )

    def _longer_than_linf(self) -> Iterator[tuple[str, str]]:
        for name, values in self.lengths.items():
            if self.linf is not None and (when := _when(values >= self.linf)) is not None:
                yield name, f"{_range(values)} is not below growth_linf, {_range(self.linf)}{when}"

    def doubts(self) -> Iterator[str]:
        beyond = dict(self._longer_than_linf())
        for name, cause in beyond.items():
            yield f"model.priors.{name}: {cause}, so few fish grow that long. Are both in cm?"
        immature = _when(self.maturity.max(axis=1) < 0.5)
        if immature is not None and "maturity_length" not in beyond:
            yield f"model.priors: under half of the fish are mature at the last age{immature}"
        for gear, curve in self.selectivity.items():
            if (when := _when(curve.max(axis=1) < 0.05)) is not None and not beyond:
                yield f"model.priors: {gear} selects almost no fish of any age{when}"
        if (when := _when(self.adult_mortality > 5)) is not None:
            yield (
                f"model.priors.mortality: at {_range(self.adult_mortality)} a year, under 1% of "
                f"adults survive a year{when}. It is a rate, not a percentage"
            )
        if self.length is not None and self.linf is not None:
            yield from self._doubts_of_growth(self.length, self.linf)

    def _doubts_of_growth(self, length: Array, linf: Array) -> Iterator[str]:
        if (when := _when(length[:, np.argmax(self.ages >= 1)] <= 0)) is not None:
            yield (
                f"model.priors.growth_t0: fish have no length yet at age 1{when}. It is the age at "
                "length 0, and is usually negative"
            )
        outside = self.bins and _when((linf > 1.25 * self.bins[1]) | (linf <= self.bins[0]))
        if self.bins and outside is not None:
            yield (
                f"model.priors.growth_linf: {_range(linf)} lies far outside model.bins, "
                f"{self.bins[0]:g}-{self.bins[1]:g} cm{outside}. Are both in cm?"
            )
        elif np.median(linf) > LONGEST:
            yield f"model.priors.growth_linf: fish grow to {_range(linf / 100)} m. Lengths are in cm"
        else:
            condition = np.median(1e5 * self.weight[:, -1] / np.maximum(length[:, -1], 1e-9) ** 3)
            if not CONDITION[0] < condition < CONDITION[1]:
                yield (
                    f"model.priors.weight_a: a fish of {_range(length[:, -1])} cm weighs "
                    f"{_range(self.weight[:, -1])} kg. It should give kg from a length in cm"
                )


def _when(amiss: Array) -> str | None:
    """Words to end a clause, or None if it is too rare to mention."""
    share = float(np.mean(amiss))
    if share < NOTED:
        return None
    return "" if share == 1 else f", in {share:.0%} of draws"


def _range(values: Array) -> str:
    values = values[np.isfinite(values)]
    if not len(values):
        return "none"
    low, middle, high = (figure(float(f"{v:.3g}")) for v in np.quantile(values, [0.05, 0.5, 0.95]))
    return middle if low == high else f"{middle} ({low}-{high})"

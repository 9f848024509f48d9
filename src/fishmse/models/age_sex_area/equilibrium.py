"""The deterministic one-area stock at a constant F, and its reference points."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.models.age_sex_area.biology import Biology

LOWEST_F = 1e-5
CURVE_POINTS = 30


def pulses(steps: int) -> Array:
    """Flags the steps at whose end recruits arrive."""
    return np.arange(steps) < 2


def _over_classes(values: Array) -> Array:
    """Sums out sex and age, in index order."""
    return values.reshape(*values.shape[:-2], -1).cumsum(axis=-1)[..., -1]


class State:
    """At rates `f` (trial, set), for one recruit a pulse. Results begin with those two axes."""

    def __init__(self, biology: Biology, f: Array) -> None:
        self._biology, self.f, steps = biology, f, biology.steps
        self._z = z = (biology.mortality + biology.selectivity * f[..., None, None]) / steps
        alive = biology.sex_share[..., None] * np.exp(z - z.cumsum(axis=-1))
        # At the start of step q, class j holds the fish that arrived at the end of step q - j - 1.
        classes = z.shape[-1]
        held = pulses(steps)[(np.arange(steps)[:, None] - np.arange(classes + steps) - 1) % steps]
        self.numbers = alive[:, :, None] * held[:, None, :classes]  # (..., step, sex, age)
        last = z[:, :, None, :, -1]
        stays = sum(held[:, None, classes - 1 + n] * np.exp(-n * last) for n in range(steps))
        self.numbers[..., -1] = alive[:, :, None, :, -1] * stays / -np.expm1(-steps * last)

    @cached_property
    def spawners(self) -> Array:
        by_step = _over_classes(self.numbers * self._biology.fecundity[:, None])
        return mean(by_step[..., pulses(self._biology.steps)], 2)

    @cached_property
    def catch_per_f(self) -> Array:
        """(..., sex, age): a year's catch in numbers, over f. It has a limit as f tends to 0."""
        share = self._biology.selectivity / self._biology.steps * -np.expm1(-self._z) / self._z
        return np.asarray(total(self.numbers, 2) * share)

    @property
    def fishable(self) -> Array:
        """(..., sex, age), averaged over the year."""
        return np.asarray(mean(self.numbers, 2) * self._biology.selectivity)

    @property
    def fish_caught(self) -> Array:
        return np.asarray(self.f * _over_classes(self.catch_per_f))

    @property
    def catch(self) -> Array:
        return np.asarray(self.f * _over_classes(self.catch_per_f * self._biology.weight))


class Equilibria:
    """Each reference point is (set,), and is found when it is first asked for."""

    def __init__(self, biology: Biology) -> None:
        self.biology, self._top = biology, biology.settings.fleet.max_f
        self.unfished = State(biology, np.zeros((1, biology.sets)))
        self._f_spr: dict[float, Array] = {}

    def at(self, f: Array) -> State:
        return State(self.biology, np.atleast_2d(f))

    def spr(self, state: State) -> Array:
        with np.errstate(invalid="ignore"):  # no fish matures; `Model.replicates` reports it
            return np.asarray(state.spawners / self.unfished.spawners)

    def recruitment(self, state: State) -> Array:
        """Over R0. Left negative beyond the rate that ends the stock, which guides the search."""
        h, x = self.biology.samples["steepness"], np.maximum(self.spr(state), 1e-300)
        return np.asarray((4 * h * x - (1 - h)) / ((5 * h - 1) * x))

    def status(self, state: State) -> Array:
        return np.asarray(self.spr(state) * np.maximum(self.recruitment(state), 0))

    def _yield(self, log_f: Array) -> Array:
        state = self.at(np.exp(log_f))
        return np.asarray(state.catch * np.maximum(self.recruitment(state), -1e6))

    @cached_property
    def f_msy(self) -> Array:
        grid = np.linspace(np.log(LOWEST_F), np.log(self._top), 28)
        best = self._yield(grid[:, None] + np.zeros(self.biology.sets)).argmax(axis=0)
        low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
        # Bisects on the sign of the slope.
        step = np.array([[-1e-5], [1e-5]])
        return _bisect(lambda x: np.diff(self._yield(x + step), axis=0)[0] > 0, low, high, 28)

    def _f_where(self, measure: Callable[[State], Array], level: float) -> Array:
        low, high = (np.full(self.biology.sets, np.log(f)) for f in (LOWEST_F, self._top))
        return _bisect(lambda x: measure(self.at(np.exp(x)))[0] > level, low, high, 36)

    def f_spr(self, level: float) -> Array:
        if level not in self._f_spr:
            self._f_spr[level] = self._f_where(self.spr, level)
        return self._f_spr[level]

    def on_bound(self, f: Array) -> Array:
        """Flags the answers of a search that found no root, or no peak."""
        return np.asarray((f < LOWEST_F * 1.0001) | (f > self._top / 1.0001))

    @cached_property
    def r0(self) -> Array:
        """Recruits a pulse."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if "b0" in self.biology.samples:
                return np.asarray(self.biology.samples["b0"] / self.unfished.spawners[0])
            state = self.at(self.f_msy)
            return np.asarray(
                self.biology.settings.msy_fish / (state.fish_caught * self.recruitment(state))[0]
            )

    @property
    def b0(self) -> Array:
        return np.asarray(self.r0 * self.unfished.spawners[0])

    @cached_property
    def b_msy(self) -> Array:
        return np.asarray(self.b0 * self.status(self.at(self.f_msy))[0])

    def catch_per_r0(self, state: State) -> Array:
        return np.asarray(state.catch * np.maximum(self.recruitment(state), 0))

    def reference_points(self, level: float) -> dict[str, Array]:
        """Under the names that every model uses. A harvest rate u is 1 - exp(-F)."""
        points = {"b0": self.b0, "r0": self.r0, "f_spr40": self.f_spr(0.4)}
        for name, f in (("msy", self.f_msy), ("level", self._f_where(self.status, level))):
            state = self.at(f)
            points |= {
                f"f_{name}": f,
                f"u_{name}": -np.expm1(-f),
                f"b_{name}": self.b0 * self.status(state)[0],
                "msy" if name == "msy" else "catch_level": self.r0 * self.catch_per_r0(state)[0],
                f"{name}_on_bound": self.on_bound(f),
            }
        curve = self.at(
            np.linspace(0, 1, CURVE_POINTS)[:, None] * np.minimum(4 * self.f_msy, self._top)
        )
        return points | {
            "curve_rate": -np.expm1(-curve.f).T,
            "curve_catch": (self.r0 * self.catch_per_r0(curve)).T,
            "curve_status": self.status(curve).T,
            "curve_yield_per_recruit": 1000 * curve.catch.T / pulses(self.biology.steps).sum(),
        }


def _bisect(too_low: Callable[[Array], Array], low: Array, high: Array, rounds: int) -> Array:
    """Over the logarithm of F. Returns F."""
    for _ in range(rounds):
        middle = (low + high) / 2
        below = too_low(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray(np.exp((low + high) / 2))

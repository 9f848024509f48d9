"""A life history's tables at age, for many parameter sets."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import exprel, ndtr

from fishmse.common.arrays import Array, total
from fishmse.models.age_structured.dynamics import summed
from fishmse.models.age_structured.life_history.settings import WIDTHS, LifeHistoryModel
from fishmse.models.age_structured.recruitment import Curve
from fishmse.models.age_structured.structure import Fleet, Structure
from fishmse.models.age_structured.tables import Growth, Tables
from fishmse.models.base import Samples
from fishmse.models.outline import StockOutline

# Curves in length are averaged over each age's lengths, at these normal scores.
SCORES = np.linspace(-2.75, 2.75, 12)
SHARES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
BY_LENGTH = ("growth_", "weight_", "maturity_", "capture_", "escape_")  # begin parameters' names
SHORTEST = 1e-3  # cm, before the age growth_t0


class Stock:
    """Arrays are (set, age), from age 0. Fish spawn as the year begins, and are caught all year.

    Those that a fleet catches have their lengths at mid-year. Weights are in kg.
    """

    def __init__(self, settings: LifeHistoryModel, samples: Samples) -> None:
        self.settings, self.samples = settings, samples
        self.ages, self.fleets = np.arange(settings.oldest + 1), settings.members("fleet")
        schedule = np.take(settings.mortality_at_age, self.ages, mode="clip")
        self.mortality = samples["mortality"][:, None] * schedule
        # A fit often has growth, maturity and selectivity fixed, and then they are worked out once.
        sets = len(self.mortality)
        alike = all((v == v[0]).all() for name, v in samples.items() if name.startswith(BY_LENGTH))
        self.samples = (
            {n: v[:1] for n, v in samples.items() if n.startswith(BY_LENGTH)} if alike else samples
        )
        (
            self.first_length,
            self.length,
            self.weight,
            self.maturity,
            self.fecundity,
            self.unscaled,  # this and the rest are (set, fleet, age)
            self.selected,
            self.selected_weight,
        ) = (np.repeat(table, sets // len(table), axis=0) for table in self._by_length())
        self.samples = samples

    def _by_length(self) -> tuple[Array, ...]:
        samples, first, middle = (
            self.samples,
            self._length(self.ages),
            self._length(self.ages + 0.5),
        )
        # Arrays that begin with the score.
        spread = (1 + np.multiply.outer(SCORES, samples["growth_cv"]))[..., None]
        a, b = samples["weight_a"][:, None], samples["weight_b"][:, None]
        counts = SHARES[:, None, None]
        weights = counts * a * spread**b
        mature = self._rising("maturity", "", spread * first)
        weight, maturity = total(weights) * first**b, total(counts * mature)
        fecundity = total(weights * mature) * first**b * (self.ages > 0)
        by_length = [self.selection(fleet, spread * middle) for fleet in self.fleets]
        unscaled = np.stack([total(counts * curve) for curve in by_length], 1)
        caught = np.stack([total(weights * curve) * middle**b for curve in by_length], 1)
        peak = np.maximum(unscaled.max(axis=2, keepdims=True), 1e-300)
        return first, middle, weight, maturity, fecundity, unscaled, unscaled / peak, caught / peak

    def _length(self, age: Array) -> Array:
        linf, k, t0 = (self.samples[f"growth_{name}"][:, None] for name in ("linf", "k", "t0"))
        return np.asarray(np.maximum(linf * -np.expm1(-k * (age - t0)), SHORTEST))

    def _rising(self, stem: str, fleet: str, length: Array) -> Array:
        """A logistic curve. `length` ends in (set, any)."""
        which = f"[{fleet}]" if fleet else ""
        middle = self.samples[f"{stem}_length{which}"]
        width = self.samples.get(f"{stem}_width{which}", WIDTHS[stem] * middle)
        exponent = (middle[:, None] - length) * (np.log(19) / width)[:, None]
        return np.asarray(1 / (1 + np.exp(np.minimum(exponent, 500))))

    def selection(self, fleet: str, length: Array) -> Array:
        curve = self._rising("capture", fleet, length)
        if f"escape_length[{fleet}]" in self.samples:
            curve *= 1 - self._rising("escape", fleet, length)
        return curve

    def selection_by_bin(self, edges: Array) -> Array:
        """(set, fleet, bin)"""
        middles = (edges[:-1] + edges[1:]) / 2
        return np.stack([self.selection(fleet, middles) for fleet in self.fleets], 1)

    def key(self, edges: Array) -> Array:
        """(set, age, bin): the shares of each age's fish, at mid-year."""
        scores = (edges / self.length[..., None] - 1) / self.samples["growth_cv"][:, None, None]
        return np.diff(ndtr(scores))

    def per_recruit(self, fished: Array | float) -> Array:
        """Numbers as the year begins, under a steady F at age."""
        z = self.mortality + fished
        alive = np.exp(z - z.cumsum(axis=1))
        alive[:, -1] /= -np.expm1(-z[:, -1])
        return np.asarray(alive)

    @cached_property
    def curve(self) -> Curve:
        b0, h, form = self.samples["b0"], self.samples["steepness"], self.settings.recruitment_curve
        r0 = b0 / summed(self.per_recruit(0) * self.fecundity)
        return Curve(form, r0, b0, 1.25 * np.log(5 * h) if form == "ricker" else h)

    def start(self, catches: Array, highest: float) -> tuple[Array, Array]:
        """The steady numbers at `initial_status`, and each fleet's F (set, fleet) that holds them.

        Fleets share the yield as they do `catches` (gear,). If no F up to `highest` can deplete the
        stock that far, it has fewer recruits instead.
        """
        spawners = self.samples["initial_status"] * self.samples["b0"]
        f, alive = np.zeros(self.selected.shape[:2]), self.per_recruit(0)
        if (depleted := self.samples["initial_status"] < 1).any():
            wanted, level = spawners / self.curve(spawners), np.zeros(len(spawners))
            shares, z = np.pad(catches, (0, len(self.fleets) - len(catches))), self.mortality
            for _ in range(8):  # Newton's method on the log, while the fleets' pattern settles
                pattern = shares / summed(self.selected_weight * (alive * exprel(-z))[:, None])
                pattern /= total(pattern, 1)[:, None]
                unit = total(pattern[..., None] * self.selected, 1)
                z = self.mortality + level[:, None] * unit
                alive = self.per_recruit(level[:, None] * unit)
                exposure = unit.cumsum(axis=1) - unit
                exposure[:, -1] += unit[:, -1] / np.expm1(z[:, -1])
                output = alive * self.fecundity
                step = np.log(summed(output) / wanted) * summed(output) / summed(output * exposure)
                level = np.clip(level + step, 0, highest) * depleted
            f = level[:, None] * pattern
            alive = self.per_recruit(total(f[..., None] * self.selected, 1))
        return alive * (spawners / summed(alive * self.fecundity))[:, None], f

    def at_msy(self, pattern: Array, highest: float) -> dict[str, Array]:
        """`msy`, `b_msy` and `f_msy`, with fleets in the proportions of `pattern` (set, gear).

        The model's own search serves any tables. This one is quick enough for every step of a fit.
        """
        pattern = (pattern / total(pattern, 1)[:, None])[..., None]
        dead, kept = (
            total(pattern * x[:, : pattern.shape[1]], 1)
            for x in (self.selected, self.selected_weight)
        )
        b0, h = self.samples["b0"], np.asarray(self.curve.h)

        def steady(log_f: Array) -> tuple[Array, Array]:
            """The catch and the spawners. Beyond a collapse they are negative, which guides the search."""
            f = np.exp(log_f)[:, None]
            alive, z = self.per_recruit(f * dead), self.mortality + f * dead
            output = summed(alive * self.fecundity)
            spr = output * self.curve.r0 / b0
            if self.curve.form == "ricker":
                spawners = b0 * (1 + np.log(spr) / h)
            else:
                spawners = b0 * (4 * h * spr - 1 + h) / (5 * h - 1)
            return spawners / output * summed(f * kept * alive * -np.expm1(-z) / z), spawners

        grid, step = np.linspace(np.log(1e-3), np.log(highest), 12, retstep=True)
        best = grid[np.argmax([steady(np.full(len(b0), point))[0] for point in grid], axis=0)]
        for width in step / np.array([2, 5, 20, 200]):  # to the top of a parabola, or else uphill
            low, middle, high = (steady(best + side * width)[0] for side in (-1, 0, 1))
            shift = (high - low) / np.maximum(2 * (2 * middle - low - high), 1e-300)
            best = np.minimum(best + width * np.clip(shift, -2, 2), grid[-1])
        return dict(zip(("msy", "b_msy", "f_msy"), (*steady(best), np.exp(best)), strict=True))

    def tables(self, numbers: Array, f: Array, recruits: Array) -> Tables:
        """From `numbers` (set, year, age), `f` (set, year, fleet) and `recruits` (set, year)."""
        settings, samples = self.settings, self.samples
        fleets = [Fleet(gear) for gear in settings.gears]
        fleets += [Fleet(name, kind="survey") for name in settings.surveys]
        selected, weight = (
            x[:, None, None, :, None] for x in (self.selected, self.selected_weight)
        )
        length, edges = self.length[:, None, None], settings.bins.edges if settings.bins else None
        return Tables(
            structure=Structure(len(self.ages), tuple(fleets)),
            years=f.shape[1],
            first_year=settings.history[0],
            mortality=self.mortality[:, None, None, None, None],
            weight=self.weight[:, None, None, None],
            fecundity=self.fecundity[:, None, None],
            selected=selected,
            retained=selected,
            dead=selected,
            selected_weight=weight,
            retained_weight=weight,
            dead_weight=weight,
            f=f[:, :, None],
            numbers=numbers[:, :, None, None, None],
            curve=self.curve,
            recruits=recruits,
            shares=np.ones((1, 1, 1)),
            growth=Growth(
                length,
                length * samples["growth_cv"][:, None, None, None],
                self.maturity,
                samples["weight_a"],
                samples["weight_b"],
                edges,
                None if edges is None else self.selection_by_bin(edges)[:, :, None],
            ),
        )


def outline(settings: LifeHistoryModel, draws: Mapping[str, Array]) -> StockOutline | None:
    if settings.priors is None:
        return None
    stock = Stock(settings, draws)
    return StockOutline(
        stock.ages.astype(float),
        stock.maturity,
        stock.mortality,
        stock.weight,
        dict(zip(stock.fleets, stock.unscaled.swapaxes(0, 1), strict=True)),
        stock.first_length,
        draws["growth_linf"],
        {n: v for n, v in draws.items() if n.startswith(("maturity_length", "capture_length"))},
        None if settings.bins is None else (settings.bins.start, settings.bins.edges[-1]),
    )

"""Growth, maturity, mortality and selectivity at age, for many parameter sets."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, ndtr

from fishmse.common.arrays import Array, mean, ramp, total
from fishmse.models.base import Samples

if TYPE_CHECKING:
    from fishmse.models.age_sex_area.sections import Jitter
    from fishmse.models.age_sex_area.settings import AgeSexAreaModel

JITTER_DRAWS = ("jitter_mortality", "jitter_growth", "jitter_maturity", "jitter_capture")


def medians(settings: "AgeSexAreaModel") -> dict[str, Array]:
    """The nominal stock's parameters, as one set."""
    return {name: prior.quantile(np.array([0.5])) for name, prior in settings.parameters().items()}


def jittered(samples: Samples, jitter: "Jitter | None", max_age: int) -> Samples:
    """`samples` holds the standard normals too, under the names in JITTER_DRAWS."""
    if jitter is None:
        return samples
    first, rho = samples["jitter_mortality"], jitter.correlation
    second = rho * first + np.sqrt(1 - rho**2) * samples["jitter_growth"]
    factors = {
        "mortality": np.exp(np.sqrt(jitter.variance) * first),
        "growth_k": np.exp(np.sqrt(jitter.variance) * second),
    }
    changed = {name: v * factors.get(name.partition("[")[0], 1) for name, v in samples.items()}
    mortality, t0 = (
        changed.get(n, changed.get(f"{n}[female]")) for n in ("mortality", "growth_t0")
    )
    for name, draw in (("maturity_age", "jitter_maturity"), ("capture_age", "jitter_capture")):
        if name not in samples:
            continue
        if jitter.ages == "survival":
            age = (-np.log(0.4) + np.log(2) * ndtr(samples[draw])) / mortality
        elif name == "maturity_age":
            age = samples[name] / factors["mortality"]
        else:
            age = t0 + (samples[name] - t0) / factors["growth_k"]
        changed[name] = np.minimum(np.round(age), max_age)  # the plus group holds all older fish
    return changed


class Biology:
    """Arrays at age are (set, sex, age). Lengths are in cm, and weights in tonnes."""

    def __init__(
        self, settings: "AgeSexAreaModel", samples: Samples, selectivity: str | None = None
    ) -> None:
        self.settings, self.samples = settings, samples
        self.sets, self.steps = len(samples["steepness"]), settings.steps
        self.form = selectivity or settings.selectivity
        self.ages = np.arange(1, self.steps * settings.max_age + 1) / self.steps
        self.length = self.length_at(self.ages)
        self.length_sd = self.length_sd_at(self.ages)
        self.weight = self["weight_a"] * self.length ** self["weight_b"] / 1000
        self.fecundity = self.weight * self._maturity()
        self.selectivity = self._selectivity() + np.zeros(self.length.shape)

        given = settings.mortality_at_age
        lists = [given[sex] for sex in sorted(given)] if isinstance(given, dict) else [given]
        whole_years = np.maximum(self.ages.astype(int), 1) - 1
        multiplier = np.array([np.take(values, whole_years, mode="clip") for values in lists])
        self.mortality = self["mortality"] * multiplier

        female = samples["female_share"]
        self.sex_share = (
            np.stack([female, 1 - female], 1) if settings.sexes == 2 else np.ones((self.sets, 1))
        )
        weights = [samples[f"habitat[{region}]"] for region in settings.regions]
        if foreign := settings.fleet.foreign:
            weights.append(np.full(self.sets, foreign.habitat))
        self.habitat = np.stack(weights, 1) / total(np.stack(weights))[:, None]  # (set, area)

    def __getitem__(self, name: str) -> Array:
        """A parameter, as (set, sex, 1) or (set, 1, 1)."""
        names = [name] if name in self.samples else [f"{name}[female]", f"{name}[male]"]
        return np.stack([self.samples[one] for one in names], axis=1)[:, :, None]

    def length_at(self, age: Array) -> Array:
        return np.asarray(
            self["growth_linf"]
            * -np.expm1(-self["growth_k"] * np.maximum(age - self["growth_t0"], 0))
        )

    def length_sd_at(self, age: Array) -> Array:
        return np.asarray(self["length_sd"] + self["length_sd_slope"] * np.sqrt(age))

    def _longer_than(self, length: Array) -> Array:
        return np.asarray(ndtr((self.length - length) / self.length_sd))

    @cached_property
    def maturity_length(self) -> Array:
        """(set, sex, 1)"""
        if self.settings.maturity == "logistic":
            return self["maturity_length"] + np.zeros((1, self.settings.sexes, 1))
        return self.length_at(self["maturity_age"])

    def _maturity(self) -> Array:
        if self.settings.maturity == "age":
            return self.ages >= self["maturity_age"]
        if self.settings.maturity == "length":
            return self._longer_than(self.maturity_length)
        return np.asarray(
            expit(np.log(19) * (self.length - self.maturity_length) / self["maturity_width"])
        )

    def _selectivity(self) -> Array:
        if self.form.startswith("length"):
            caught = self._longer_than(self["capture_length"])
            return (
                caught
                if self.form == "length"
                else caught - self._longer_than(self["escape_length"])
            )
        return self._selected_at(self.ages)

    def _selected_at(self, age: Array) -> Array:
        if self.form == "ramp":
            return ramp(age, self["ramp_start"], self["ramp_end"])
        start, rise = self["capture_age"], self["capture_rise"]
        if self.form == "knife_edge":
            return (age >= start).astype(float)
        rising = ramp(age, start - rise, start + rise)
        if self.form == "flat":
            return rising
        last_full = start + rise + self["dome_plateau"] - 1
        return np.minimum(rising, 1 - ramp(age, last_full, last_full + self["dome_decline"]))

    def selected_at_length(self, lengths: Array) -> Array:
        """(set, sex, length). A form in age is read at the age that has that mean length."""
        if self.form.startswith("length"):
            top = self["escape_length"] if self.form == "length_window" else np.inf
            caught = (lengths > self["capture_length"]) & (lengths < top)
            return caught + np.zeros((self.sets, self.settings.sexes, 1))
        left = np.maximum(1 - lengths / self["growth_linf"], 1e-9)
        return self._selected_at(self["growth_t0"] - np.log(left) / self["growth_k"])

    def caught_lengths(self, edges: Array) -> tuple[Array, Array]:
        """The lengths of fish caught at each age, as openMSE has them, and the row of each set.

        They are normal to 2 sd, about each month's mean length, and weighted by selectivity.
        """
        selected = self.selected_at_length((edges[:-1] + edges[1:]) / 2)[:, :, None]
        shares, months = np.zeros((*self.length.shape, len(edges) - 1)), 12 // self.steps
        for age in self.ages + np.arange(months)[:, None] / 12:
            scores = (edges - self.length_at(age)[..., None]) / self.length_sd_at(age)[..., None]
            shares += np.diff(ndtr(scores.clip(-2, 2)))
        caught = shares * selected
        caught = np.where(total(caught, 3)[..., None] > 0, caught, shares)
        return caught / np.maximum(total(caught, 3), 1e-300)[..., None], np.arange(self.sets)

    def life_history(self) -> dict[str, Array]:
        """As a procedure for one sex would describe the stock: the sexes' mean. Each is (set,)."""
        if self.form.startswith("length"):
            first = full = self["capture_length"]
        else:
            if self.form == "ramp":
                start, end = self["ramp_start"], self["ramp_end"]
            else:
                rise = 0 if self.form == "knife_edge" else self["capture_rise"]
                start, end = self["capture_age"] - rise, self["capture_age"] + rise
            first, full = self.length_at(start + 0.05 * (end - start)), self.length_at(end)
        if self.settings.maturity == "logistic":
            l95 = self.maturity_length + self["maturity_width"]
        else:  # a knife edge is all but complete half a year later
            l95 = self.length_at(self["maturity_age"] + 0.5)
        mature = self.fecundity / np.maximum(total(self.fecundity, 2), 1e-300)[..., None]
        named = {
            "mortality": total(self.mortality * mature, 2)[..., None],
            "steepness": self["steepness"],
            "sigma_r": self["recruit_sd"],
            "linf": self["growth_linf"],
            "k": self["growth_k"],
            "t0": self["growth_t0"],
            "max_age": np.full((self.sets, 1, 1), self.ages[-1]),
            "l50": self.maturity_length,
            "l95": l95,
            "lfc": first,
            "lfs": full,
            "wl_a": self["weight_a"],
            "wl_b": self["weight_b"],
        }
        return {name: mean(values[..., 0], 1) for name, values in named.items()}

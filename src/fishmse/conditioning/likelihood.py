"""How likely a model's predictions make the observations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fishmse.common.arrays import Array, total
from fishmse.conditioning.index_errors import IndexErrors
from fishmse.conditioning.settings import Conditioning, Estimate
from fishmse.models.base import OperatingModel, Samples
from fishmse.models.predictions import Predictions, compositions_in, predict
from fishmse.models.settings import Group
from fishmse.observation.settings import Index
from fishmse.tables.tidy import Compositions, Inputs

BATCH = 512  # samples run at once; a quarter as many with compositions, which take far more memory
UNTAKEN_SD = 0.001  # of the shares of each year's catch that are left untaken, summed over years
ROUNDING = 1e-4  # a smaller share is taken to be the error of solving for F
FLOOR = 1e-4  # added to every share of a composition, so that a stray fish cannot rule a fit
RESIDUALS = 1024  # the most that are kept of a kind of composition


class Fit(NamedTuple):
    value: Array  # (sample,): the log likelihood, up to a constant
    residuals: Array  # (sample, residual), standardised

    @classmethod
    def normal(cls, residuals: Array) -> "Fit":
        return cls(-total(residuals**2, 1) / 2, residuals)

    @classmethod
    def wall(cls, value: Array) -> "Fit":
        """For a term that is 0 in most samples, so that no slope describes it."""
        return cls(value, np.zeros((len(value), 0)))


@dataclass(frozen=True)
class Likelihood:
    """Predictions are (sample, observation), in the order of the inputs."""

    settings: Conditioning
    indices: Mapping[str, Index]
    inputs: Inputs
    model: OperatingModel
    # Effective sample sizes, by kind of composition. Default: those given, up to the method's cap.
    sizes: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def tables(self) -> dict[str, Compositions]:
        return compositions_in(self.inputs)

    def size(self, kind: str) -> Array:
        given = np.minimum(self.tables[kind].sample_size, self.settings.max_sample_size)
        return self.sizes.get(kind, given)

    def run(self, samples: Samples) -> Predictions:
        return predict(self.model, samples, self.inputs, self.settings.criteria_in_force)

    @cached_property
    def _errors(self) -> dict[str, IndexErrors]:
        found, settings = {}, self.settings
        for name, series in self.inputs.indices.items():
            if np.any(series.sd_given):
                more = settings.method == "smc" and settings.smc.index_errors == "at_least"
                found[name] = IndexErrors.at_least(series) if more else IndexErrors.given(series)
            elif self.indices[name].sd is None:
                found[name] = IndexErrors.estimated(series)
            else:
                found[name] = IndexErrors.given(series)
        return found

    def index(self, run: Predictions, name: str) -> tuple[Array, Array, Array]:
        """Its log likelihood, its predictions with catchability at its best, and their log sds."""
        series, settings = self.inputs.indices[name], self.indices[name]
        group = Group(settings.fisheries, settings.follows)
        abundance = np.maximum(run.abundance(group, series.year, series.quarter), 1e-100)
        effects = np.append(settings.quarter_effects, 1)[series.quarter]
        predicted = effects * (abundance**settings.beta if settings.beta else abundance)
        value, log_q, sd = self._errors[name].fit(np.log(series.value / predicted))
        return value, predicted * np.exp(log_q), sd

    def _of_index(self, run: Predictions, name: str) -> Fit:
        value, predicted, sd = self.index(run, name)
        return Fit(value, np.log(self.inputs.indices[name].value / predicted) / sd)

    def composition(self, run: Predictions, kind: str) -> Array:
        """(sample, observation, bin): 0 in the bins with no observation, and summing to 1."""
        table = self.tables[kind]
        caught = run.lengths(table) if kind == "length" else run.ages(table)
        caught = np.multiply(caught, ~np.isnan(table.proportion), order="C")
        caught /= np.maximum(caught.sum(axis=2, keepdims=True), 1e-300)
        return caught

    def _of_compositions(self, run: Predictions, kind: str) -> Fit:
        """The multinomial's, less its value at a perfect fit. Every term has the sample size in it."""
        table, predicted = self.tables[kind], self.composition(run, kind)
        counted = ~np.isnan(table.proportion)
        observed = shares(table)[counted] + FLOOR
        size = self.size(kind).repeat(counted.sum(axis=1))
        predicted = predicted.reshape(len(predicted), -1).compress(counted.ravel(), axis=1) + FLOOR
        residuals = 2 * np.sqrt(size) * (np.sqrt(observed) - np.sqrt(predicted))
        return Fit((size * observed * np.log(predicted / observed)).sum(axis=1), _folded(residuals))

    def estimate(self, run: Predictions, estimate: Estimate) -> Array:
        """(sample,)"""
        if estimate.of == "msy":
            return run.reference("msy")
        year = -1 if estimate.year is None else estimate.year - self.model.settings.history[0]
        series = run.f() if estimate.of == "f_over_f_msy" else run.spawners()
        over = {"status": "b0", "msy_status": "b_msy", "f_over_f_msy": "f_msy"}.get(estimate.of)
        return np.asarray(series[:, year] / (run.reference(over) if over else 1))

    def _untaken(self, run: Predictions) -> Array:
        given = self.inputs.catches.sum(axis=(1, 2, 3))
        short = 1 - ROUNDING - run.catch()[:, given > 0] / given[given > 0]
        return total(np.maximum(short, 0), 1)

    def parts(self, run: Predictions) -> dict[str, Fit]:
        """For each source."""
        parts = {"catches": Fit.wall(-((self._untaken(run) / UNTAKEN_SD) ** 2) / 2)}
        if self.settings.method == "mcmc":
            above = run.harvest_rates() > self.settings.mcmc.rate_limit
            parts["harvest rates"] = Fit.wall(-1.0 * above.reshape(len(above), -1).sum(axis=1))
        parts |= {f"index {name}": self._of_index(run, name) for name in self.inputs.indices}
        parts |= {f"{kind}s": self._of_compositions(run, kind) for kind in self.tables}
        if (table := self.inputs.mortality) is not None:
            parts["mortality"] = Fit.normal((table.z - run.mortality(table)) / table.sd)
        for number, estimate in enumerate(self.settings.estimates, start=1):
            residual = np.log(estimate.value / self.estimate(run, estimate)) / estimate.sd
            parts[f"estimate {number}"] = Fit.normal(residual[:, None])
        return parts

    def judged(self, samples: Samples) -> tuple[Fit, Array]:
        """The fit to all sources, and the verdict of the criteria. What they reject is impossible."""
        count, batches = len(next(iter(samples.values()))), []
        size = BATCH // 4 if self.tables else BATCH
        with np.errstate(all="ignore"):
            for start in range(0, count, size):
                run = self.run({n: column[start : start + size] for n, column in samples.items()})
                values, residuals = zip(*self.parts(run).values(), strict=True)
                judge = self.settings.criteria_in_force
                verdict = run.verdict() if judge else np.zeros(len(values[0]), np.int16)
                batches.append((total(np.array(values)), np.hstack(residuals), verdict))
        value, residual, verdict = map(np.concatenate, zip(*batches, strict=True))
        return Fit(np.where(np.isfinite(value) & (verdict == 0), value, -np.inf), residual), verdict

    def __call__(self, samples: Samples) -> Array:
        return self.judged(samples)[0].value


def _folded(residuals: Array) -> Array:
    """Adds columns together under arbitrary signs, which keeps sums of squares on average."""
    count = residuals.shape[1]
    if count <= RESIDUALS:
        return residuals
    signs = np.random.default_rng(0).choice([-1.0, 1.0], count)
    return np.add.reduceat(residuals * signs, np.arange(RESIDUALS) * count // RESIDUALS, axis=1)


def shares(table: Compositions) -> Array:
    """The observed ones, summing to 1 over the bins that count."""
    observed = np.nan_to_num(table.proportion)
    return np.asarray(observed / observed.sum(axis=1, keepdims=True))

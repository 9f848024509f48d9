"""What a run of history predicts of the observations, and how likely it makes them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from fishmse.common.arrays import Array, geometric_mean, total
from fishmse.models.base import OperatingModel, Samples

if TYPE_CHECKING:
    from fishmse.conditioning.settings import Mcmc
    from fishmse.observation.settings import Index
    from fishmse.tables.tidy import Inputs


class History(Protocol):
    """Arrays begin with the sample. A case is a year, a quarter and a region."""

    @property
    def selectivity_at_size(self) -> Array: ...

    def group_biomass(self, members: Array) -> Array: ...

    def rates_above(self, limit: float) -> Array: ...

    def numbers_at_size(self, year: Array, quarter: Array, region: Array) -> Array: ...

    def mortality_at_size(self, year: Array, quarter: Array, region: Array) -> Array: ...


class FittedModel(Protocol):
    """A model whose settings list the method `mcmc`."""

    def flags(self, fisheries: Sequence[str]) -> Array: ...

    def history(self, samples: Samples, survivors: Array) -> History: ...


class Likelihood:
    """Predictions are (sample, observation), in the order of the inputs."""

    def __init__(
        self,
        settings: "Mcmc",
        indices: Mapping[str, "Index"],
        inputs: "Inputs",
        model: OperatingModel,
    ) -> None:
        self.settings, self._indices, self.inputs = settings, indices, inputs
        self.model, self.priors = cast(FittedModel, model), model.settings.history_parameters()
        self._survivors = np.zeros((len(model.catches), 4), dtype=bool)
        for table in (inputs.compositions, inputs.mortality):
            if table is not None:
                self._survivors[table.year, table.quarter] = True

    def run(self, samples: Samples) -> History:
        return self.model.history(samples, self._survivors)

    def index(self, history: History, name: str) -> Array:
        """With catchability at its best value."""
        series, settings = self.inputs.indices[name], self._indices[name]
        biomass = history.group_biomass(self.model.flags(settings.fisheries))[:, series.year]
        quarterly = biomass * settings.quarter_effects
        predicted = quarterly[:, np.arange(len(series.year)), series.quarter]
        predicted = np.where(series.quarter < 0, geometric_mean(biomass, 2), predicted)
        predicted = np.maximum(predicted, 1e-100)
        weight = 1 / series.sd**2
        log_q = total(weight * np.log(series.value / predicted), 1) / weight.sum()
        return predicted * np.exp(log_q)[:, None]

    def mortality(self, history: History) -> Array:
        table = self.inputs.mortality
        assert table is not None
        z = history.mortality_at_size(table.year, table.quarter, table.region)
        used = table.bins.any(axis=0)
        return total((z * table.bins)[..., used], 2) / table.bins.sum(axis=1)

    def compositions(self, history: History) -> Array:
        """(sample, observation, bin): 0 in the bins with no observation, and summing to 1."""
        table = self.inputs.compositions
        assert table is not None
        caught = history.numbers_at_size(table.year, table.quarter, table.region)
        caught = caught * history.selectivity_at_size[:, table.gear]
        caught = np.ascontiguousarray(caught * ~np.isnan(table.proportion))
        return caught / np.maximum(caught.sum(axis=2, keepdims=True), 1e-300)

    def parts(self, samples: Samples) -> dict[str, Array]:
        """Each source's log likelihood, up to a constant."""
        history, settings = self.run(samples), self.settings
        parts = {"harvest rates": -1.0 * history.rates_above(settings.rate_limit)}
        for name, series in self.inputs.indices.items():
            residual = np.log(series.value / self.index(history, name)) / series.sd
            parts[f"index {name}"] = -total(residual**2, 1) / 2
        if (estimates := self.inputs.mortality) is not None:
            residual = (estimates.z - self.mortality(history)) / estimates.sd
            parts["mortality"] = -total(residual**2, 1) / 2
        if (table := self.inputs.compositions) is not None:
            from fishmse.conditioning.likelihood_kernel import robust_normal

            numbers = history.numbers_at_size(table.year, table.quarter, table.region)
            size = np.minimum(table.sample_size, settings.max_sample_size)
            arrays = (
                numbers,
                history.selectivity_at_size,
                table.gear,
                table.proportion,
                size,
            )
            parts["compositions"] = np.empty(len(numbers))
            robust_normal(*map(np.ascontiguousarray, arrays), parts["compositions"])
        return parts

    def __call__(self, samples: Samples) -> Array:
        with np.errstate(all="ignore"):
            value = total(np.array(list(self.parts(samples).values())))
        return np.where(np.isfinite(value), value, -np.inf)

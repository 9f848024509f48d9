"""Published results, as the report's figures need them."""

import string
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.common.errors import FishmseError
from fishmse.decisions.choosing import Sharer, choose, drivers, reference_set, status_quo
from fishmse.decisions.report_settings import Report
from fishmse.indicator_studies.settings import Indicators
from fishmse.report.specs import INK, colour
from fishmse.store.files import read_json
from fishmse.store.folder import Folder
from fishmse.store.results import diagnostics_of, open_indicators, open_results, trajectories_of

REFERENCE_SET = "Reference set"
KEY_STATISTICS = ("mean_catch", "mean_status", "above_20", "kobe_green", "mapc")


@dataclass(frozen=True)
class Featured:
    """An MP that figures show by itself, under a letter."""

    label: str
    letter: str
    colour: str

    @property
    def title(self) -> str:
        return f"{self.letter}: {self.label}"


class Results:
    def __init__(
        self,
        folder: Path,
        settings: Report,
        mend: Callable[..., None] | None = None,
        share: Sharer | None = None,
    ) -> None:
        """`mend(scenario, entries)` recomputes their damaged trajectories."""
        self.folder, self.settings, self.mend = folder, settings, mend
        self.cube = open_results(folder)
        self.choice = choose(self.cube, settings, share)
        self.reference: str = self.choice.attrs["reference"]
        self.leaders: list[str] = self.choice.attrs["leaders"]
        labels = dict.fromkeys([*self.leaders, *settings.show, self.reference])
        self.featured = [
            Featured(
                label, string.ascii_uppercase[i], INK if label == self.reference else colour(i)
            )
            for i, label in enumerate(labels)
        ]
        self.scenarios = [str(name) for name in self.cube.scenario.values]
        self.illustrative = bool(self.cube.attrs["illustrative"])
        self.diagnostics = lru_cache(maxsize=4)(partial(diagnostics_of, self.cube, folder))

    @cached_property
    def saved(self) -> dict[str, Any]:
        """The study's resolved settings."""
        return dict((read_json(self.folder / "run.json") or {}).get("settings", {}))

    @cached_property
    def indicators(self) -> Indicators:
        return Indicators.model_validate(self.saved.get("indicators", {}))

    @cached_property
    def evaluation(self) -> dict[str, xr.Dataset]:
        """The groups of the indicator evaluation, if the study has one."""
        if not Folder(self.folder).indicators.is_dir():
            return {}
        return {name: g.to_dataset() for name, g in open_indicators(self.folder).children.items()}

    @cached_property
    def featured_cube(self) -> xr.Dataset:
        return self.cube.sel(mp=[mp.label for mp in self.featured]).load()

    @cached_property
    def key_statistics(self) -> list[str]:
        settings = self.settings
        named = [settings.rank_by, *settings.objectives, *settings.trade_off, *KEY_STATISTICS]
        return list(dict.fromkeys(named))

    @cached_property
    def abundances(self) -> list[str]:
        window = self.cube["mean_catch"].attrs
        return [
            str(name)
            for name, v in self.cube.data_vars.items()
            if v.attrs["objective"] == "abundance" and v.attrs["window"] == window["window"]
        ]

    def views(self) -> list["View"]:
        """The reference set first, then each scenario."""
        weights = {
            s: float(w) for s, w in zip(self.scenarios, self.cube.weight.values, strict=True) if w
        }
        single = [
            View(self, s, {s: 1.0}) for s in sorted(self.scenarios, key=lambda s: s not in weights)
        ]
        return single if len(weights) == 1 else [View(self, REFERENCE_SET, weights), *single]


@dataclass(frozen=True)
class View:
    """One scenario, or the weighted reference set. What cannot be pooled comes from `scenario`."""

    results: Results
    name: str
    weights: dict[str, float]
    _read: dict[str, xr.Dataset] = field(default_factory=dict, compare=False, repr=False)

    @property
    def scenario(self) -> str:
        return max(self.weights, key=self.weights.__getitem__)

    def figure(self, name: str) -> xr.DataArray:
        """The choice's mean, error or passes, in this view."""
        choice = self.results.choice
        return (
            choice[name]
            if len(self.weights) > 1
            else choice[f"scenario_{name}"].sel(scenario=self.scenario)
        )

    @property
    def diagnostics(self) -> xr.Dataset:
        return self.results.diagnostics(self.scenario)

    def in_scenario(self, scenario: str) -> xr.Dataset:
        """Every annual measure of the featured MPs, and of the status quo."""
        if scenario not in self._read:
            results = self.results
            labels = [mp.label for mp in results.featured]
            labels = list(dict.fromkeys(filter(None, [*labels, status_quo(results.cube)])))
            self._read.clear()
            try:
                self._read[scenario] = trajectories_of(
                    results.cube, results.folder, labels, scenario
                )
            except FishmseError:
                if results.mend is None:
                    raise
                results.mend(scenario, set(results.cube.entry.sel(mp=labels).values))
                self._read[scenario] = trajectories_of(
                    results.cube, results.folder, labels, scenario
                )
        return self._read[scenario]

    @cached_property
    def annual(self) -> xr.Dataset:
        """The featured MPs' trajectories, with scenarios end to end along `replicate`, weighted."""
        results, parts = self.results, []
        for scenario in sorted(self.weights, key=lambda s: s != self.scenario):
            part = self.in_scenario(scenario)
            part = part[["status", "f", "catch"]].copy(deep=True)
            stock = results.diagnostics(scenario)
            part["b_ratio"] = part.status * stock.b0 / np.maximum(stock.b_target, 1e-30)
            part["f_ratio"] = part.f / np.maximum(stock.f_target, 1e-30)
            part["weight"] = xr.full_like(
                stock.b0, self.weights[scenario] / stock.sizes["replicate"]
            )
            parts.append(part)
        return xr.concat(parts, "replicate")

    def forget(self) -> None:
        """Frees the trajectories."""
        self.__dict__.pop("annual", None)
        self._read.clear()

    def percentiles(self, values: Array, percents: Any) -> Array:
        """Over axis 0, which runs along `annual`'s replicates."""
        weights = self.annual.weight.values
        return np.percentile(values, percents, axis=0, weights=weights, method="inverted_cdf")

    def statistic(self, name: str) -> Array:
        """(replicate, featured MP), along `annual`'s replicates."""
        scenarios = sorted(self.weights, key=lambda s: s != self.scenario)
        values = self.results.featured_cube[name].sel(scenario=scenarios)
        return np.concatenate(values.values.transpose(0, 2, 1))

    @cached_property
    def examples(self) -> list[int]:
        """The replicates at the 20th, 50th and 80th percentile of mean status under constant effort."""
        results = self.results
        under = results.cube["mean_status"].sel(mp=status_quo(results.cube) or results.reference)
        order = np.argsort(reference_set(results.cube, under.values), kind="stable")
        return [int(order[round(share * (len(order) - 1))]) for share in (0.2, 0.5, 0.8)]

    def drivers(self, label: str, statistics: list[str]) -> xr.DataArray:
        return drivers(
            self.results.featured_cube[statistics].sel(scenario=self.scenario, mp=label),
            self.diagnostics,
        )

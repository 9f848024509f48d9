"""Published results, as the report's figures need them."""

import string
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.decisions.choosing import by_name, choose, counted_replicates, reweighted
from fishmse.decisions.drivers import drivers
from fishmse.decisions.means import Sharer, is_yearly, means_of, reference_set
from fishmse.decisions.report_settings import Report
from fishmse.decisions.shortlist import NO_FISHING, STATUS_QUO, Field, status_quo
from fishmse.indicator_studies.settings import Indicators
from fishmse.report import descriptions
from fishmse.report.specs import INK, colour
from fishmse.report.words import Wording, f_unit
from fishmse.store.results import (
    diagnostics_of,
    indicators_of,
    open_results,
    record_of,
    trajectories_of,
    yearly_of,
)

REFERENCE_SET = "Reference set"
KEY_STATISTICS = ("mean_catch", "mean_status", "above_20", "kobe_green")
MARKS = {STATUS_QUO: ("SQ", INK), NO_FISHING: ("NF", "#777777")}
REPLICATES_KEPT = 40_000  # in the diagnostics that are held in memory
REFERENCE_POINTS = ("b0", "b_msy", "b_target", "f_target")
FIGURES = ["mean", "error", "scenario_mean", "scenario_error"]
# The trajectories of a cube, from its folder, the labels of MPs, and a scenario.
Reader = Callable[[xr.Dataset, Path, list[str], str], xr.Dataset]


@dataclass(frozen=True)
class Featured:
    """An MP that figures show by itself, under a letter."""

    label: str
    letter: str
    colour: str
    name: str  # in plain words

    @property
    def title(self) -> str:
        return f"{self.letter}: {self.name}"


class Results:
    def __init__(
        self,
        folder: Path,
        settings: Report,
        read: Reader = trajectories_of,
        share: Sharer | None = None,
        cube: xr.Dataset | None = None,
    ) -> None:
        """`cube` is the folder's, if it is open already. All else is held to be of the same run."""
        self.folder, self._reader = folder, read
        self.whole = with_yearly(open_results(folder) if cube is None else cube)
        self.settings = settings = without_absent(settings, self.whole)
        self.kept = counted_replicates(self.whole, settings)
        self.cube = reweighted(self.whole, settings).isel(replicate=self.kept)
        self.choice = choose(self.whole, settings, share)
        self.reference: str = self.choice.attrs["reference"]
        self.leaders: list[str] = self.choice.attrs["leaders"]
        self.shortlist: dict[str, list[str]] = self.choice.attrs["shortlist"]
        self.field = Field.of(self.cube, settings)
        self.wording = {name: Wording.of(about) for name, about in self.field.about.items()}
        self.scenarios = [str(name) for name in self.cube.scenario.values]
        self.illustrative = bool(self.cube.attrs["illustrative"])
        room = max(4, REPLICATES_KEPT // self.whole.sizes["replicate"])
        self.diagnostics = lru_cache(maxsize=room)(self._diagnostics)

    def trajectories(self, labels: list[str], scenario: str) -> xr.Dataset:
        return self._reader(self.whole, self.folder, labels, scenario)

    def _diagnostics(self, scenario: str) -> xr.Dataset:
        return diagnostics_of(self.whole, self.folder, scenario).isel(replicate=self.kept)

    @cached_property
    def parameters(self) -> dict[str, dict[str, Any]]:
        labels = self.cube.mp.values.tolist()
        return dict(zip(labels, descriptions.parameters(self.cube), strict=True))

    @cached_property
    def _f_unit(self) -> str:
        return f_unit(self.diagnostics(self.scenarios[0]))

    def describe(self, label: str) -> descriptions.Description:
        if label not in self.parameters:
            return descriptions.YARDSTICKS[label]
        described = descriptions.describe(self.parameters[label], self._f_unit)
        roles = [role for role, own in self._own_yardsticks.items() if own == label]
        return descriptions.YARDSTICKS[roles[0]] if roles else described

    @cached_property
    def _own_yardsticks(self) -> dict[str, str]:
        closed = self.cube.mp.values[~self.field.fishes].tolist()
        found = {STATUS_QUO: status_quo(self.cube), NO_FISHING: closed[0] if closed else None}
        return {role: label for role, label in found.items() if label}

    @cached_property
    def yardsticks(self) -> dict[str, str]:
        """The label of the status quo and of no fishing: the study's own MP, if it has one.

        Results of format 1 have only those that the study has.
        """
        stored = MARKS if "yardstick" in self.diagnostics(self.scenarios[0]).dims else {}
        return {role: role for role in stored} | self._own_yardsticks

    @cached_property
    def added(self) -> list[str]:
        """The yardsticks that are not in the cube."""
        return [label for label in self.yardsticks.values() if label not in self.parameters]

    @cached_property
    def shown(self) -> list[Featured]:
        """The shortlist, the MPs that the study asks for, and the yardsticks."""
        marks = {label: MARKS[role] for role, label in self.yardsticks.items()}
        asked = [*self.shortlist, *self.settings.show, *filter(None, [self.settings.reference])]
        lettered = dict.fromkeys(label for label in asked if label not in marks)
        marks |= {mp: (string.ascii_uppercase[i], colour(i)) for i, mp in enumerate(lettered)}
        return [
            Featured(label, *marks[label], self.describe(label).name)
            for label in dict.fromkeys([*asked, *marks])
        ]

    @cached_property
    def featured(self) -> list[Featured]:
        """Those shown that are in the cube."""
        return [mp for mp in self.shown if mp.label not in self.added]

    @cached_property
    def added_cube(self) -> xr.Dataset:
        """As `cube`, for the added yardsticks."""
        stocks, variables = [self.diagnostics(s) for s in self.scenarios], {}
        columns = stocks[0].indexes["yardstick"].get_indexer(self.added)
        rows = stocks[0].indexes["statistic"]
        for name, like in self.cube.data_vars.items():
            if is_yearly(like):
                values = [stock[f"yardstick_{name}"].values for stock in stocks]
            else:
                values = [stock.yardstick_statistics.values[rows.get_loc(name)] for stock in stocks]
            variables[name] = (like.dims, np.stack([v.T[columns] for v in values]))
        return xr.Dataset(variables, {"mp": self.added, "weight": self.cube.weight})

    @cached_property
    def means(self) -> xr.Dataset:
        """The choice's means and errors, followed along `mp` by those of the added yardsticks."""
        parts = [self.choice]
        if self.added:
            parts.append(means_of(self.added_cube, self.added[0], slice(None)))
        return xr.concat([part[FIGURES].reset_coords(drop=True) for part in parts], "mp")

    @cached_property
    def record(self) -> dict[str, Any]:
        return record_of(self.whole, self.folder)

    @property
    def saved(self) -> dict[str, Any]:
        """The study's resolved settings."""
        return dict(self.record["settings"])

    @cached_property
    def indicators(self) -> Indicators:
        return Indicators.model_validate(self.saved.get("indicators", {}))

    @cached_property
    def evaluation(self) -> dict[str, xr.Dataset]:
        """The groups of the indicator evaluation, if the study has one."""
        return indicators_of(self.whole, self.folder)

    @cached_property
    def featured_cube(self) -> xr.Dataset:
        """The statistics that have a value in each replicate. Each is read when first needed."""
        names = [name for name, v in self.cube.data_vars.items() if not is_yearly(v)]
        return self.cube[names].reset_coords(drop=True).sel(mp=[mp.label for mp in self.featured])

    @cached_property
    def key_statistics(self) -> list[str]:
        settings = self.settings
        named = [settings.rank_by, *settings.objectives, *self.field.telling(settings)]
        return list(dict.fromkeys([*named, *self.worst_risk, *KEY_STATISTICS]))

    @cached_property
    def worst_risk(self) -> list[str]:
        """The highest yearly risk of passing the study's limit, which an average over years hides.

        Empty, if the results have none.
        """
        about, keys = self.field.about, ("limit", "limit_of", "window")
        safety = about[self.field.roles(self.settings)["safest"]]
        yearly = [name for name in about if is_yearly(self.cube[name])]
        alike = [name for name in yearly if all(about[name][k] == safety.get(k) for k in keys)]
        return (alike or yearly)[:1]

    @cached_property
    def fleets(self) -> list[str]:
        return [
            name.removeprefix("mean_catch_")
            for name, about in self.field.about.items()
            if about["description"].startswith("Mean catch of ")
            and (about["objective"], about["window"]) == ("yield", "")
        ]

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

    @cached_property
    def means(self) -> dict[str, Array]:
        return by_name(self.figure("mean"))

    @property
    def diagnostics(self) -> xr.Dataset:
        return self.results.diagnostics(self.scenario)

    def in_scenario(self, scenario: str) -> xr.Dataset:
        """Every annual measure of the featured MPs."""
        if scenario not in self._read:
            results = self.results
            labels = [mp.label for mp in results.featured]
            self._read.clear()
            found = results.trajectories(labels, scenario)
            self._read[scenario] = found.isel(replicate=results.kept)
        return self._read[scenario]

    @cached_property
    def annual(self) -> xr.Dataset:
        """The shown MPs' trajectories, with scenarios end to end along `replicate`, weighted."""
        results, parts = self.results, []
        names = ["status", "f", "catch", "control", *(f"catch_{one}" for one in results.fleets)]
        for scenario in sorted(self.weights, key=lambda s: s != self.scenario):
            featured, stock = self.in_scenario(scenario), results.diagnostics(scenario)
            series = {name: _with_added(featured, stock, name, results.added) for name in names}
            each = {n: np.maximum(stock[n].values, 1e-30) for n in REFERENCE_POINTS}
            each["weight"] = np.full(len(each["b0"]), self.weights[scenario] / len(each["b0"]))
            series["b_ratio"] = series["status"] * (each["b0"] / each["b_target"])[:, None, None]
            series["f_ratio"] = series["f"] / each["f_target"][:, None, None]
            parts.append(series | each)
        axes = ("replicate", "mp", "year")
        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return xr.Dataset(
            {name: (axes[: values.ndim], values) for name, values in joined.items()},
            {"mp": [*featured.mp.values, *results.added], "year": featured.year.values},
        )

    def series(self, name: str, mp: Featured) -> Array:
        """(replicate, year), along `annual`'s replicates."""
        return np.asarray(self.annual[name].values[:, self.annual.indexes["mp"].get_loc(mp.label)])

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
        values = self.results.featured_cube.variables[name].load().values
        values = values[[self.results.scenarios.index(scenario) for scenario in scenarios]]
        return np.concatenate(values.transpose(0, 2, 1))

    @cached_property
    def examples(self) -> list[int]:
        """The replicates at the 20th, 50th and 80th percentile of mean status under constant effort."""
        results = self.results
        under = results.cube["mean_status"].sel(mp=status_quo(results.cube) or results.reference)
        order = np.argsort(reference_set(results.cube.weight.values, under.values), kind="stable")
        return [int(order[round(share * (len(order) - 1))]) for share in (0.2, 0.5, 0.8)]

    def drivers(self, label: str, statistics: list[str]) -> xr.DataArray:
        cube = self.results.featured_cube
        cube = cube[[name for name in statistics if name in cube]]
        return drivers(cube.sel(scenario=self.scenario, mp=label), self.diagnostics)


def _with_added(featured: xr.Dataset, stock: xr.Dataset, name: str, added: list[str]) -> Array:
    """(replicate, mp, year). The yardsticks are NaN in a measure that is not kept for them."""
    values = featured[name].values
    more = np.full((len(values), len(added), values.shape[2]), np.nan, values.dtype)
    if added and (key := f"yardstick_{name}") in stock:
        more[:] = stock[key].sel(yardstick=added).transpose("replicate", "yardstick", ...).values
    return np.concatenate([values, more], axis=1)


def without_absent(settings: Report, cube: xr.Dataset) -> Report:
    """Drops the MPs of entries that failed, and that the run went on without."""
    failed = cube.attrs.get("failed_entries", {})

    def is_there(label: str | None) -> bool:
        absent = label and any(label == entry or label.startswith(f"{entry}(") for entry in failed)
        return label in cube.indexes["mp"] or not absent

    reference = settings.reference if is_there(settings.reference) else None
    show = [label for label in settings.show if is_there(label)]
    return settings.model_copy(update={"reference": reference, "show": show})


def with_yearly(cube: xr.Dataset) -> xr.Dataset:
    """With the statistics that are taken across replicates, which have an axis of years too."""
    return cube.assign({name: v.variable for name, v in yearly_of(cube).data_vars.items()})

"""Indicators of real samples, by the code that gives those of simulated ones."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fishmse.common.settings import Name, NonNegative, Number, Positive, SettingError, Settings
from fishmse.indicator_studies.real_data.samples import ALL, LONGEST, SEXES
from fishmse.indicator_studies.real_data.standardise import Kind, fit_models
from fishmse.models.sizes import CPUE, SIZE, Cutoffs, Sizes

Length = Annotated[Positive, Field(le=LONGEST)]
FINEST = 0.1  # cm, of a length class
CELL = ["year", "region", "area", "quarter"]
# The options without which an indicator is left out.
NEEDS = {
    **dict.fromkeys(("mW", "mdW", "W90", "W95", "uw"), ("weight_a",)),
    **dict.fromkeys(("ps", "us"), ("small",)),
    **dict.fromkeys(("pb", "ub", "mLbig"), ("big",)),
    **dict.fromkeys(("p_old", "u_old"), ("old",)),
    "mWbig": ("big", "weight_a"),
    "pm": ("mature",),
    "uSB": ("mature", "weight_a"),
    "u_rec": ("prime",),
    "u_prime": ("prime", "old"),
}
# A CPUE indicator is u times a factor from the sizes. These factors are indicators themselves.
FACTORS = {"us": "ps", "ub": "pb", "uw": "mW", "u_old": "p_old"}
KINDS: dict[str, Kind] = {name: "share" for name in ("ps", "pb", "pm", "p_old", "u_rec", "u_prime")}
KINDS |= {"u": "rate", "uSB": "rate", "sex_share": "share"}
GROUP = ["gear", "sex", "area", "indicator"]
VALUES = [*GROUP, "year", "nominal", "standardised", "se", "fish"]
MODELS = [*GROUP, "model", "chosen", "cells", "parameters", "aic"]


class Options(Settings):
    small: Length | None
    big: Length | None
    mature: Length | None
    prime: Length | None
    old: Length | None
    weight_a: Annotated[Positive, Field(le=1000)] | None
    weight_b: Annotated[Positive, Field(le=5)] | None
    bin_width: Annotated[Number, Field(ge=FINEST, le=LONGEST)] | None
    length_is: Literal["lower", "middle"]
    individuals: bool
    model: Literal["main", "area*quarter", "year*region", "best"]
    drop_up_to: NonNegative
    bands: list[Name] | None
    vessels: Positive | None
    decimal: Literal[".", ","] | None

    @model_validator(mode="after")
    def _check(self) -> "Options":
        if (self.weight_a is None) != (self.weight_b is None):
            lacking = "weight_b" if self.weight_a else "weight_a"
            raise SettingError("is needed too: weight is weight_a × length^weight_b", lacking)
        for low, high in (("small", "big"), ("prime", "old")):
            if (getattr(self, low) or 0) > (getattr(self, high) or np.inf):
                raise SettingError(f"is above {high}", low)
        return self

    def allows(self, indicator: str) -> bool:
        return all(getattr(self, option) for option in NEEDS.get(indicator, ()))


def size_indicators(
    fish: pd.DataFrame, by: list[str], width: float, names: list[str], options: Options
) -> pd.DataFrame:
    """A row for each group, with its `fish`. `fish.edge` is the lower edge of a row's class."""
    cutoffs = Cutoffs(**{key: getattr(options, key) or np.nan for key in Cutoffs.__annotations__})
    groups = fish.groupby(by)
    result = groups["count"].sum().to_frame("fish")
    group, counts = groups.ngroup().to_numpy(), fish["count"].to_numpy(float)
    number = np.rint((fish.edge - fish.edge.min()) / width).to_numpy(int)
    edges = np.maximum(fish.edge.min() + width * np.arange(number.max() + 2), 0)
    block, parts = max(1, 2_000_000 // len(edges)), []
    for first in range(0, len(result), block):
        table = np.zeros((min(block, len(result) - first), len(edges) - 1))
        rows = (group >= first) & (group < first + block)
        np.add.at(table, (group[rows] - first, number[rows]), counts[rows])
        found = Sizes(edges, cutoffs).indicators(table[None], 1.0)
        parts.append([found[name][0] for name in names])
    result[names] = np.hstack(parts).T
    return result


def _weighted_means(rows: pd.DataFrame, column: str, by: list[str]) -> pd.DataFrame:
    used = rows[rows.weight > 0]
    sums = used.assign(value=used[column] * used.weight).groupby(by)[["value", "weight"]].sum()
    return sums.assign(value=sums.value / sums.weight)


def _places(*frames: pd.DataFrame | None) -> Iterator[tuple[str, list[pd.DataFrame | None]]]:
    """The whole, each region and each area, with each frame's rows there (None if it has none)."""
    yield ALL, list(frames)
    done = {ALL}
    for key in ("region", "area"):
        split = [{} if frame is None else dict(list(frame.groupby(key))) for frame in frames]
        for name in sorted({str(name) for parts in split for name in parts} - done):
            done.add(name)
            yield name, [parts.get(name) for parts in split]


@dataclass
class Calculation:
    options: Options
    values: list[pd.DataFrame] = field(default_factory=list)
    models: list[tuple[Any, ...]] = field(default_factory=list)

    def add_gear(
        self, gear: str, fish: pd.DataFrame | None, width: float, cpue: pd.DataFrame | None
    ) -> None:
        for area, (fish_here, cpue_here) in _places(fish, cpue):
            u = None
            if cpue_here is not None and cpue_here.weight.any():
                nominal = _weighted_means(cpue_here, "cpue", ["year"]).value
                cells = _weighted_means(cpue_here, "cpue", CELL).reset_index()
                u = self._series((gear, ALL, area, "u"), nominal, cells)
                self._keep((gear, ALL, area, "u"), u)
            if fish_here is not None:
                self._add_sizes((gear, ALL, area), fish_here, width, u)
                for sex in SEXES:
                    if (chosen := fish_here.sex == sex).any():
                        group = (gear, sex, area)
                        own = None if u is None else self._add_cpue_of_sex(group, fish_here, u)
                        self._add_sizes(group, fish_here[chosen], width, own)
        if cpue is not None and cpue.effort.any() and (cpue.area != ALL).any():
            self._add_fleet(gear, cpue)

    def _add_cpue_of_sex(
        self, group: tuple[str, ...], fish: pd.DataFrame, u: pd.DataFrame
    ) -> pd.DataFrame:
        """u times this sex's share of the fish that were sexed."""
        sexed = fish[fish.sex.notna()]
        sexed = sexed.assign(is_this=sexed.sex == group[1], weight=sexed["count"])
        annual, cells = (
            _weighted_means(sexed, "is_this", ["year"]),
            _weighted_means(sexed, "is_this", CELL),
        )
        cells = cells[cells.weight > self.options.drop_up_to].reset_index()
        share = self._series((*group, "sex_share"), annual.value, cells)
        own = _product(share.assign(fish=annual.weight), u)
        self._keep((*group, "u"), own)
        return own

    def _add_sizes(
        self, group: tuple[str, ...], fish: pd.DataFrame, width: float, u: pd.DataFrame | None
    ) -> None:
        wanted = [*SIZE, *(CPUE if u is not None else ())]
        names = [name for name in wanted if name != "u" and self.options.allows(name)]
        own = [name for name in names if name not in FACTORS]
        annual = size_indicators(fish, ["year"], width, own, self.options)
        cells = size_indicators(fish, CELL, width, own, self.options).reset_index()
        cells = cells[cells.fish > self.options.drop_up_to]
        found = {}
        for name in own:
            given = cells[CELL].assign(value=cells[name], weight=cells.fish).dropna()
            found[name] = self._series((*group, name), annual[name], given).assign(fish=annual.fish)
        for name in names:
            series = found[FACTORS.get(name, name)]
            self._keep((*group, name), _product(series, u) if name in CPUE else series)

    def _series(
        self, key: tuple[str, ...], nominal: pd.Series, cells: pd.DataFrame
    ) -> pd.DataFrame:
        series = pd.DataFrame({"nominal": nominal, "standardised": np.nan, "se": np.nan})
        if len(cells):
            fits = fit_models(cells, KINDS.get(key[-1], "size"), self.options.model)
            series = series.assign(standardised=fits[0].value, se=fits[0].se)
            self.models += [
                (*key, fit.model, fit is fits[0], fit.cells, fit.parameters, fit.aic)
                for fit in fits
            ]
        return series

    def _keep(self, key: tuple[str, ...], series: pd.DataFrame) -> None:
        labels = dict(zip(GROUP, key, strict=True))
        self.values.append(series.rename_axis("year").reset_index().assign(**labels))

    def _add_fleet(self, gear: str, cpue: pd.DataFrame) -> None:
        effort = cpue.groupby(["year", "area"]).effort.sum().unstack(fill_value=0.0)
        shares = effort.div(effort.sum(axis=1), axis=0)
        found = {(ALL, "areas_fished"): (effort > 0).sum(axis=1)}
        if bands := self.options.bands:
            middles = [bands.index(area) + 0.5 for area in shares.columns]
            found[ALL, "distance"] = (shares * middles).sum(axis=1, skipna=False)
        for area in shares.columns:
            found[area, "effort_share"] = shares[area]
            if self.options.vessels:
                found[area, "vessels"] = shares[area] * self.options.vessels
        for key, series in found.items():
            self._keep((gear, ALL, *key), series.astype(float).to_frame("nominal"))


def _product(factor: pd.DataFrame, u: Any) -> pd.DataFrame:
    """In the years that have both. Their errors are taken to be independent."""
    factor, u = factor.align(u, join="inner", axis=0)
    return factor.assign(
        nominal=factor.nominal * u.nominal,
        standardised=factor.standardised * u.standardised,
        se=np.hypot(factor.se * u.standardised, u.se * factor.standardised),
    )

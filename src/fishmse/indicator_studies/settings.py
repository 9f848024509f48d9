"""Settings of the analyses that go with indicator rules."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from fishmse.common import limits
from fishmse.common.factors import Levels, Variant, check_overrides, cross, weighted_levels
from fishmse.common.settings import (
    Count,
    Name,
    Names,
    NonNegative,
    Number,
    Positive,
    SettingError,
    Settings,
    Share,
    Whole,
    below,
    require_distinct,
    require_known,
)
from fishmse.indicator_studies.stability.settings import Stability
from fishmse.models.sizes import STANDARD

Analysis = Literal[
    "responsiveness", "grid", "variability", "return_time", "misclassification", "trends"
]
DETERMINISTIC = ("responsiveness", "grid")  # these need no simulated history
MAY_CHANGE = ("model", "data", "conditioning")
MOST_GRID_POINTS = 5000
Basis = Literal["msy", "spr40", "spr20", "spr10"]
_Replicates = Annotated[Count, Field(le=limits.REPLICATES)]
_Positives = Annotated[list[Positive], Field(min_length=1)]


class Case(Settings):
    set: dict[str, Any] = Field({}, description="Dotted keys and their values, as in a scenario.")
    factors: dict[Name, Levels] = Field(
        {}, description="Named levels that are each like `set`. Every combination becomes a case."
    )
    analyses: list[Analysis] = Field(
        ["responsiveness", "misclassification"], description="What to do with each of these cases."
    )
    replicates: _Replicates | None = Field(None, description="Default: `indicators.replicates`.")

    @model_validator(mode="after")
    def _check(self) -> "Case":
        check_overrides(self.set, self.factors, MAY_CHANGE, "a case")
        require_distinct(self.analyses, "analyses")
        return self


class TreeSettings(Settings):
    cases: Names = Field(description="Those it is fitted to, pooled: entries, or single cases.")
    each: bool = Field(False, description="Fit one tree to each case, named `NAME of CASE`.")
    trigger: Basis = Field("spr40", description="The basis of its triggers, and of the reference.")
    indicators: Names | None = Field(None, description="Default: `indicators.names`.")
    splits: Annotated[Count, Field(le=50)] = Field(5, description="The most that it keeps.")
    lags: Annotated[Whole, Field(ge=0, le=10)] = Field(
        0, description="It may also ask about this many earlier years."
    )
    min_gain: Share = Field(1e-4, description="A split must raise R² by this much.")
    tested_on: list[Name] | None = Field(
        None, description="Its cases in the robustness matrix. Default: all of `cases`."
    )


class Grid(Settings):
    steepness: Annotated[list[Annotated[Number, Field(gt=0.2, le=1)]], Field(min_length=1)] = Field(
        [0.3, 0.6, 0.9], description="Levels of this parameter."
    )
    growth_k: _Positives = Field([0.2, 0.4, 0.6], description="Levels of this parameter.")
    mortality: _Positives = Field([0.1, 0.2, 0.4], description="Levels of this parameter.")
    maturity_age: _Positives = Field([2, 4, 6], description="Levels of this parameter.")
    capture_age: Annotated[list[tuple[NonNegative, NonNegative]], Field(min_length=1)] = Field(
        [(0.5, 0), (1, 0), (1, 1)],
        description="Each level is a multiple of `maturity_age`, and years to add to that.",
    )

    @model_validator(mode="after")
    def _check(self) -> "Grid":
        size = 1
        for _, levels in self:
            size *= len(levels)
        if size > MOST_GRID_POINTS:
            raise SettingError(f"has {size:,} stocks, over the limit of {MOST_GRID_POINTS:,}")
        return self


class Variability(Settings):
    burn_in: Annotated[Whole, Field(ge=0)] = Field(50, description="First years to leave out.")
    max_lag: Count = Field(20, description="Of the autocorrelation, in years.")


class ReturnTime(Settings):
    within: Share = Field(0.05, description="How near to its long-run mean counts as returned.")
    settled: Count = Field(50, description="The last years of history, which give that mean.")


class Misclassification(Settings):
    triggers: Annotated[list[Basis], Field(min_length=1)] = Field(
        ["msy", "spr40"], description="The bases to try."
    )
    steps: Annotated[Count, Field(ge=2, le=1000)] = Field(
        41, description="In the sweep of trigger values."
    )


class Trends(Settings):
    spans: Annotated[list[Annotated[Whole, Field(ge=3)]], Field(min_length=1)] = Field(
        [5, 10, 15, 20], description="Numbers of first years in which to look for a trend."
    )
    significance: Share = Field(0.05, description="Of the slope, two-sided.")
    knots: Annotated[Whole, Field(ge=3)] = Field(4, description="Of each spline in the smooth fit.")


@dataclass(frozen=True)
class NamedTree:
    """One tree of an entry, with the full names of its cases."""

    entry: str
    settings: TreeSettings
    fitted_to: list[str]
    tested_on: list[str]
    indicators: list[str]


class Indicators(Settings):
    cases: dict[Name, Case] = Field(
        {}, description="Named overrides of the study, on whose histories indicators are evaluated."
    )
    names: Names = Field(list(STANDARD), description="The indicators to evaluate.")
    replicates: _Replicates = Field(100, description="Histories of each case.")
    reference: Literal["assumed", "own"] = Field(
        "assumed",
        description="With `msy` triggers, a stock is depleted at or below the Bmsy/B0 of the stock "
        "that they assume, or each replicate at its own.",
    )
    trees: dict[Name, TreeSettings] = Field(
        {}, description="Classification trees, which `tree_f` and `tree_catch` may name."
    )
    grid: Grid = Field(Grid(), description="The life histories of the analysis `grid`.")
    variability: Variability = Field(Variability(), description="For that analysis.")
    return_time: ReturnTime = Field(ReturnTime(), description="For that analysis.")
    misclassification: Misclassification = Field(
        Misclassification(), description="For that analysis."
    )
    trends: Trends = Field(Trends(), description="For that analysis.")
    stability: Stability | None = Field(
        None, description="Adds the stability analysis to the report. `{}` gives a standard set."
    )

    def variants(self) -> dict[str, tuple[str, Variant]]:
        """Every case by its full name, with the entry of `cases` that it comes from."""
        found: dict[str, tuple[str, Variant]] = {}
        for entry, case in self.cases.items():
            with below("cases", entry):
                every = cross(Variant(entry, 1.0, case.set), weighted_levels(case.factors))
                crossed = list(itertools.islice(every, limits.SCENARIOS + 1))
            for variant in crossed:
                if variant.name in found or (variant.name != entry and variant.name in self.cases):
                    raise SettingError(f"two cases are named '{variant.name}'", "cases", entry)
                found[variant.name] = entry, variant
            if len(found) > limits.SCENARIOS:
                raise SettingError(f"more than the limit of {limits.SCENARIOS:,}", "cases")
        return found

    def named_trees(self) -> dict[str, NamedTree]:
        """Every tree, under the name by which a procedure asks for it."""
        entries = {name: entry for name, (entry, _) in self.variants().items()}
        found: dict[str, NamedTree] = {}
        for entry, tree in self.trees.items():
            cases = _select(tree.cases, entries, "trees", entry, "cases")
            tests = cases
            if tree.tested_on is not None:
                tests = _select(tree.tested_on, entries, "trees", entry, "tested_on")
            fits = {f"{entry} of {case}": [case] for case in cases} if tree.each else {entry: cases}
            for name, fitted_to in fits.items():
                if name in found:
                    raise SettingError(f"two trees are named '{name}'", "trees", entry)
                found[name] = NamedTree(
                    entry, tree, fitted_to, tests, tree.indicators or self.names
                )
        return found

    @model_validator(mode="after")
    def _check(self) -> "Indicators":
        if self.trees and not self.cases:
            raise SettingError("is required, since trees are fitted to cases", "cases")
        require_distinct(self.misclassification.triggers, "misclassification", "triggers")
        require_distinct(map(str, self.trends.spans), "trends", "spans")
        trees = self.named_trees().values()
        used = {case for tree in trees for case in (*tree.fitted_to, *tree.tested_on)}
        for entry, case in self.cases.items():
            own = {name for name, (source, _) in self.variants().items() if source == entry}
            if not case.analyses and not own & used:
                raise SettingError("is empty, and no tree uses it", "cases", entry, "analyses")
        return self


def _select(names: Iterable[str], entries: Mapping[str, str], *place: str) -> list[str]:
    """The cases that these names stand for. The name of an entry stands for all of its cases."""
    names = list(names)
    require_known(names, list(dict.fromkeys([*entries.values(), *entries])), "case", *place)
    return [case for case, entry in entries.items() if case in names or entry in names]

"""Performance statistics: one number for each replicate and procedure, over a window of years."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from fishmse.common import usercode
from fishmse.common.arrays import Array, mean, total
from fishmse.common.errors import InputError
from fishmse.decisions.statistic_sets import SETS, by_region
from fishmse.decisions.window import (
    BiomassLimit,
    Statistic,
    Window,
    above,
    below,
    count,
    risks,
    share_of_years,
    years_above,
)
from fishmse.models.base import Block

if TYPE_CHECKING:
    from fishmse.decisions.statistics_settings import CustomStatistic, Statistics
    from fishmse.models.settings import ModelSettings

FLOOR = 0.001  # on ratios inside geometric means
RISKS = ("risk", "ever_below", "max_risk")  # what each of `statistics.limits` adds
ON_AND_OFF = 2.0  # the variability of a fishery that opens every other year
# Release 0.1 left these names free, so a study's own statistic takes precedence.
YIELDING = {"max_risk_20", "max_risk_10", "catch_variability", "uncaught_share"}


def _geomean(x: Array, over: Array | None = None) -> Array:
    ratios = x.copy() if over is None else x / over.astype(x.dtype)
    return np.exp(mean(np.log(np.maximum(ratios, FLOOR, out=ratios), out=ratios)))


def _years_to_green(window: Window) -> Array:
    away = ~window.green
    spells = away[0] + count(away[1:] & ~away[:-1])
    return count(away) / np.maximum(spells, 1)


def _mapc(window: Window) -> Array:
    catch, before = window["catch"], window.year_before("catch")
    counted = before > 0
    return total(np.where(counted, np.abs(catch - before) / before, 0)) / count(counted)


def _variability(window: Window) -> Array:
    catch = window["catch"]
    change = total(np.abs(catch - window.year_before("catch")))
    return np.minimum(change / np.maximum(total(catch), 1e-300), ON_AND_OFF)


def _uncaught(window: Window) -> Array:
    limit = np.fmax(window["control"], 0)
    return total(limit * window["uncaught"]) / np.maximum(total(limit), 1e-300)


def _variance(window: Window) -> Array:
    return mean(np.square(window["catch"] - mean(window["catch"])))


def _control_moved(window: Window, compare: Callable[[Array, Array], Array]) -> Array:
    control, before = window["control"], window.year_before("control")
    return count(compare(control, before)) / np.maximum(count(~np.isnan(before)), 1)


def _failed_share(window: Window) -> Array:
    return count(window["failed"] == 1) / np.maximum(count(~np.isnan(window["failed"])), 1)


def _ratio(
    name: str, direction: Literal["higher", "lower"], compute: Callable[[Window], Array]
) -> Statistic:
    return Statistic("status", name, "1", direction, compute)


_B20, _B10 = BiomassLimit(0.2, "b0"), BiomassLimit(0.1, "b0")

STATISTICS = {
    "mean_status": _ratio("Mean B/B0", "higher", lambda w: mean(w["status"])),
    "geomean_status": _ratio("Geometric mean B/B0", "higher", lambda w: _geomean(w["status"])),
    "min_status": _ratio("Lowest B/B0", "higher", lambda w: w["status"].min(axis=0)),
    "geomean_b_bmsy": _ratio(
        "Geometric mean B/Bmsy", "higher", lambda w: _geomean(w["status"], w.status_at("b_msy"))
    ),
    "geomean_f_fmsy": _ratio(
        "Geometric mean F/Fmsy", "lower", lambda w: _geomean(w["f"], w.reference("f_msy"))
    ),
    "geomean_f_ftarget": _ratio(
        "Geometric mean F/Ftarget", "lower", lambda w: _geomean(w["f"], w.reference("f_target"))
    ),
    "kobe_green": share_of_years("status", "in Kobe green", "higher", lambda w: w.green),
    "kobe_yellow": share_of_years(
        "status", "overfished, without overfishing", "lower", lambda w: ~w.healthy & ~w.overfishing
    ),
    "kobe_orange": share_of_years(
        "status", "overfishing, but not overfished", "lower", lambda w: w.healthy & w.overfishing
    ),
    "kobe_red": share_of_years(
        "status", "in Kobe red", "lower", lambda w: ~w.healthy & w.overfishing
    ),
    "above_target": share_of_years(
        "status", "with B at or above Btarget", "higher", lambda w: w.healthy
    ),
    "years_to_green": Statistic(
        "status", "Mean length of a spell outside Kobe green", "years", "lower", _years_to_green
    ),
    "above_20": years_above(_B20),
    "above_10": years_above(_B10),
    "ever_below_20": risks(_B20)[1],
    "ever_below_10": risks(_B10)[1],
    "max_risk_20": risks(_B20)[2],
    "max_risk_10": risks(_B10)[2],
    "mean_catch": Statistic("yield", "Mean catch", "t", "higher", lambda w: mean(w["catch"])),
    "above_baseline": share_of_years(
        "yield",
        "with catch at or above the baseline",
        "higher",
        lambda w: ~below(w["catch"], w.baseline),
    ),
    "uncaught_share": Statistic(
        "yield", "Share of the catch limit that could not be caught", "1", "lower", _uncaught
    ),
    "catch_variability": Statistic(
        "stability", "Summed change in catch over summed catch", "1", "lower", _variability
    ),
    "mapc": Statistic(
        "stability", "Mean absolute proportional change in catch", "1", "lower", _mapc
    ),
    "catch_variance": Statistic("stability", "Variance of catch", "t2", "lower", _variance),
    "no_catch": share_of_years("stability", "with no catch", "lower", lambda w: w["catch"] == 0),
    "control_rose": Statistic(
        "stability",
        "Share of years in which the control rose",
        "1",
        "neither",
        lambda w: _control_moved(w, above),
    ),
    "control_fell": Statistic(
        "stability",
        "Share of years in which the control fell",
        "1",
        "lower",
        lambda w: _control_moved(w, below),
    ),
    "failed_decisions": Statistic(
        "reliability",
        "Decisions that gave no usable advice",
        "decisions",
        "lower",
        lambda w: count(w["failed"] == 1),
    ),
    "failed_share": Statistic(
        "reliability", "Share of decisions that gave no usable advice", "1", "lower", _failed_share
    ),
}


def gear_catch(gear: str) -> Statistic:
    return Statistic(
        "yield", f"Mean catch of {gear}", "t", "higher", lambda w: mean(w[f"catch_{gear}"])
    )


def group_abundance(name: str) -> Statistic:
    description = f"Geometric mean vulnerable biomass of {name}, relative to the end of history"
    return Statistic(
        "abundance", description, "1", "higher", lambda w: _geomean(w[f"abundance_{name}"])
    )


def _custom(name: str, settings: "CustomStatistic", digest: str | None) -> Statistic:
    def compute(window: Window) -> Array:
        function, code = usercode.load(settings.function, digest)
        try:
            values = np.asarray(function(window), dtype=float)
        except Exception as error:
            raise InputError(f"statistic {name}: {code.explain(error)}") from error
        if values.shape != window["catch"].shape[1:]:
            raise InputError(
                f"{code.path}: statistic {name} should give one value for each replicate and MP, by "
                f"reducing axis 0 (the year), but gives the shape {values.shape}"
            )
        return np.where(np.isfinite(values), values, np.nan)

    return Statistic(
        "custom", settings.description or name, settings.units, settings.direction, compute
    )


class Catalogue:
    """A study's statistics: each of them in each window.

    `names` are those that have a value for each replicate, and `yearly` those taken across them.
    """

    def __init__(
        self,
        settings: "Statistics",
        model: "ModelSettings",
        projection: range,
        code: Mapping[str, str] | None = None,
    ) -> None:
        """`code` holds the digest that each of the user's own statistics must still have."""
        self._baseline, self._windows = settings.baseline_catch, settings.steps(projection)
        self._each = [
            *(item for item in STATISTICS.items() if item[0] not in YIELDING & {*settings.custom}),
            *(
                (f"{kind}_{name}", statistic)
                for name, limit in sorted(settings.limits.items())
                for kind, statistic in zip(RISKS, risks(limit.biomass()), strict=True)
            ),
            *(item for name in sorted(set(settings.sets)) for item in SETS[name](model).items()),
            *by_region(model, settings.regions).items(),
            *((f"mean_catch_{gear}", gear_catch(gear)) for gear in model.gears),
            *((f"abundance_{n}", group_abundance(n)) for n in sorted(settings.abundance)),
            *((n, _custom(n, s, (code or {}).get(n))) for n, s in sorted(settings.custom.items())),
        ]
        self.names, self.yearly = (
            [n + suffix for suffix in self._windows for n, s in self._each if s.yearly == yearly]
            for yearly in (False, True)
        )
        self.parts = {
            name + suffix: (name, suffix) for suffix in self._windows for name, _ in self._each
        }
        self.years = {
            name + suffix: (projection[first], projection[last])
            for suffix, (first, last) in self._windows.items()
            for name, _ in self._each
        }
        self.statistics = {}
        for suffix in self._windows:
            for name, statistic in self._each:
                when = ", {}-{}".format(*self.years[name + suffix]) if suffix else ""
                described = replace(statistic, description=statistic.description + when)
                self.statistics[name + suffix] = described

    def attributes(self, name: str) -> dict[str, str | float]:
        statistic, (first, last) = self.statistics[name], self.years[name]
        described = {key: getattr(statistic, key) for key in ("description", "units", "direction")}
        if statistic.limit:
            described |= {"limit": float(statistic.limit.level), "limit_of": statistic.limit.of}
        if statistic.yearly:
            described["across_replicates"] = "highest_year"
        return described | {
            "objective": statistic.objective,
            "window": self.parts[name][1][1:],
            "first_year": first,
            "last_year": last,
        }

    def compute(
        self, measures: Mapping[str, Array], block: Block, only: str | None = None
    ) -> dict[str, Array]:
        """Those of `names`, each (replicate, mp)."""
        names = [name for name in self.names if only in (None, name)]
        return {name: rows[0] for name, rows in self._rows(measures, block, names).items()}

    def flags(self, measures: Mapping[str, Array], block: Block) -> dict[str, Array]:
        """Those of `yearly`, each (year of its window, replicate, mp)."""
        return self._rows(measures, block, self.yearly)

    def rows(self, measures: Mapping[str, Array], block: Block, name: str) -> Array:
        """Any statistic, as `across_replicates.estimate` takes it."""
        return self._rows(measures, block, [name])[name].astype(float)

    def _rows(
        self, measures: Mapping[str, Array], block: Block, names: list[str]
    ) -> dict[str, Array]:
        windows = {
            s: Window(measures, block, at, self._baseline) for s, at in self._windows.items()
        }
        results, catch = {}, measures["catch"]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for name in names:
                statistic = self.statistics[name]
                values = statistic.compute(windows[self.parts[name][1]])
                if not statistic.yearly:
                    values = np.broadcast_to(values, (1, *catch.shape[1:])).astype(catch.dtype)
                results[name] = values
        return results

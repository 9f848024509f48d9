"""Statistics that a study has only if `statistics.sets` names their set."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array, mean, total
from fishmse.decisions.window import (
    BiomassLimit,
    Direction,
    Statistic,
    Window,
    below,
    count,
    risks,
    share_of_years,
    years_above,
)

if TYPE_CHECKING:
    from fishmse.models.settings import ModelSettings

STEADY = 0.2


def _effort(model: "ModelSettings") -> str:
    return "f_set" if "f_set" in model.measures() else "f"


def _steady(measure: str, what: str) -> Statistic:
    def compute(window: Window) -> Array:
        earlier, later = window[measure][:-1], window[measure][1:]
        change = mean(np.where(earlier == later, 0, np.abs(earlier - later) / later))
        return np.where(np.isnan(change), np.nan, change < STEADY)  # one year has no change

    description = f"Whether {what} changed by under {STEADY:.0%} a year, on average"
    return Statistic("stability", description, "1", "higher", compute)


def openmse(model: "ModelSettings") -> dict[str, Statistic]:
    return {
        **{f"P{n}": years_above(BiomassLimit(n / 100, "b_msy")) for n in (10, 50, 100)},
        **{f"P{n}": years_above(BiomassLimit(n / 100, "b0")) for n in (20, 40)},
        "PNOF": share_of_years(
            "status", "with F below Fmsy", "higher", lambda w: below(w["f"], w.reference("f_msy"))
        ),
        "AAVY": _steady("catch", "catch"),
        "AAVE": _steady(_effort(model), "effort"),
        "Yield": Statistic(
            "yield",
            "Mean catch over the reference yield",
            "1",
            "higher",
            lambda w: mean(w["catch"]) / w.reference("reference_yield"),
        ),
    }


def _signed_change(window: Window) -> Array:
    catch, before = window["catch"], window.year_before("catch")
    return total(np.where(before > 0, (catch - before) / before, 0)) / count(before > 0)


REDUCTIONS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "mean": ("Mean", mean),
    "min": ("Lowest", lambda values: values.min(axis=0)),
    "p10": ("10th percentile of", lambda values: np.quantile(values, 0.1, axis=0)),
    "final": ("Final", lambda values: values[-1]),
}


def indicator_rules(model: "ModelSettings") -> dict[str, Statistic]:
    """After Basson and Dowling (2008)."""
    found: dict[str, Statistic] = {}

    def add(
        objective: str,
        name: str,
        what: str,
        series: Callable[[Window], Array],
        *hows: str,
        units: str = "1",
        direction: Direction = "higher",
    ) -> None:
        for how in hows:
            word, reduce = REDUCTIONS[how]
            found[f"{how}_{name}"] = Statistic(
                objective, f"{word} {what}", units, direction, _then(series, reduce)
            )

    add("status", "status", "B/B0", _measure("status"), "final")
    add("status", "b_bmsy", "B/Bmsy", lambda w: w["status"] / w.status_at("b_msy"), "final")
    add(
        "yield",
        "c_cmsy",
        "C/Cmsy",
        lambda w: w["catch"] / w.reference("msy"),
        "mean",
        "min",
        "final",
    )
    found |= {
        **{f"below_{n}": risks(BiomassLimit(n / 100, "b0"))[0] for n in (20, 30, 40)},
        "below_bmsy": risks(BiomassLimit(1, "b_msy"))[0],
        "mean_change": Statistic(
            "stability", "Mean signed proportional change in catch", "1", "neither", _signed_change
        ),
        "on_floor": share_of_years(
            "stability", "with the control at its floor", "lower", lambda w: w["at_floor"] == 1
        ),
    }
    measures = model.measures()
    realised = "f_fleet" if "f_fleet" in measures else "f"
    add(
        "effort",
        "f",
        "realised F",
        _measure(realised),
        "mean",
        units=model.f_unit,
        direction="neither",
    )
    if "f_set" not in measures:
        return found
    add(
        "effort",
        "f_set",
        "F without creep",
        _measure("f_set"),
        "mean",
        units=model.f_unit,
        direction="neither",
    )
    add("cpue", "cpue", "CPUE over its unfished value", _measure("cpue"), "mean", "p10", "min")
    add(
        "effort",
        "regions_fished",
        "number of regions fished",
        _measure("regions_fished"),
        "mean",
        units="regions",
        direction="neither",
    )
    add(
        "effort",
        "distance",
        "distance offshore",
        _measure("distance"),
        "mean",
        units="regions",
        direction="lower",
    )
    return found


def by_region(model: "ModelSettings", regions: Sequence[str]) -> dict[str, Statistic]:
    found = {}
    for region in dict.fromkeys(regions):
        rows: list[tuple[str, str, str, str, Direction]] = [
            ("mean", "u", "CPUE over its unfished value", "1", "higher"),
            ("min", "u", "CPUE over its unfished value", "1", "higher"),
            ("mean", "share", "share of the fleet", "1", "neither"),
            ("mean", "vessels", "number of vessels", "vessels", "neither"),
        ]
        for how, stem, what, units, direction in rows:
            (word, reduce), name = REDUCTIONS[how], f"{stem}_{region}"
            series = _measure(name) if name in model.measures() else lambda w: w["catch"] * np.nan
            found[f"{how}_{name}"] = Statistic(
                "cpue" if stem == "u" else "effort",
                f"{word} {what}, {region}",
                units,
                direction,
                _then(series, reduce),
            )
    return found


def _measure(name: str) -> Callable[[Window], Array]:
    return lambda window: window[name]


def _then(
    series: Callable[[Window], Array], reduce: Callable[[Array], Array]
) -> Callable[[Window], Array]:
    return lambda window: reduce(series(window))


SETS = {"openmse": openmse, "indicator_rules": indicator_rules}

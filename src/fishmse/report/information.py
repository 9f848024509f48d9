"""Which uncertainty is worth resolving, in tonnes a year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from fishmse.common.arrays import Array
from fishmse.decisions.information import blocks_of, by_chance, ceiling, noise_level, value_of
from fishmse.report.source import Results, View
from fishmse.report.specs import GREY, Figure, Panel, Table, Trace, number

CONSIDERED = 200  # MPs: the best by mean utility
SHOWN = 8


class Uncertainty(NamedTuple):
    name: str
    groups: Array  # (scenario, replicate), numbered from 0
    levels: list[str]


def information(results: Results) -> xr.Dataset:
    """Along `uncertainty`, from the most valuable: its value, its bias, and the best MP in each group."""
    cube, settings = results.cube, results.settings.information
    cube = cube.isel(scenario=np.flatnonzero(cube.weight.values))
    weights, stocks = cube.weight.values, [results.diagnostics(s) for s in cube.scenario.values]
    risk, penalty = settings.risk or _usual_risk(results), settings.penalty
    if penalty is None:
        penalty = float(weights @ [stock.msy.mean().item() for stock in stocks])
    sign = 1 if cube[risk].attrs["direction"] == "higher" else -1

    means = results.choice["mean"]
    worth = (
        means.sel(statistic=settings.catch) + sign * penalty * means.sel(statistic=risk)
    ).values
    order = np.argsort(-worth, kind="stable")
    chosen = np.sort(order[~results.choice.screened.values[order]][:CONSIDERED])
    catch, share = (
        cube[name].isel(mp=chosen).values.astype(float) for name in (settings.catch, risk)
    )
    utility = (catch + sign * penalty * share).transpose(0, 2, 1)
    defined = np.isfinite(utility).all(axis=(0, 1))
    utility, labels = utility[..., defined], cube.mp.values[chosen][defined]

    rows, shuffled = [], dict[bytes, Array]()
    compared = list(_uncertainties(cube, stocks, settings.blocks)) if len(labels) > 1 else []
    for name, groups, levels in compared:
        gain, best = value_of(groups, utility, weights)
        sizes = np.stack([np.bincount(row, minlength=len(levels)) for row in groups]).tobytes()
        if sizes not in shuffled:  # shuffling forgets all else
            shuffled[sizes] = by_chance(groups, utility, weights)
        is_clear = len(set(best)) > 1 and gain > noise_level(shuffled[sizes], len(compared))
        described = _best_in(levels, labels[best].tolist())
        rows.append((name, gain, shuffled[sizes].mean(), is_clear, described))
    rows.sort(key=lambda row: (not row[3], row[2] - row[1]))
    names, gains, bias, clear, bests = zip(*rows, strict=True) if rows else ((),) * 5
    tonnes = {"units": cube[settings.catch].attrs["units"]}
    return xr.Dataset(
        {
            "information_value": ("uncertainty", np.array(gains, dtype=float), tonnes),
            "information_bias": ("uncertainty", np.array(bias, dtype=float), tonnes),
            "information_clear": ("uncertainty", np.array(clear, dtype=bool)),
            "information_best": ("uncertainty", np.array(bests, dtype=object)),
            "information_ceiling": (
                (),
                ceiling(utility, weights) if len(labels) else np.nan,
                tonnes | {"catch": settings.catch, "risk": risk, "penalty": penalty},
            ),
        },
        {"uncertainty": np.array(names, dtype=object)},
    )


def _usual_risk(results: Results) -> str:
    """The highest yearly risk has no value in one replicate, so the mean risk stands in for it."""
    for name in results.settings.objectives:
        for one in (name.removeprefix("max_"), name.replace("max_risk_", "above_")):
            about = results.cube[one].attrs if one in results.cube else {"objective": ""}
            if about["objective"] == "safety" and about["description"].startswith("Share of years"):
                return one
    return "above_20"


def _uncertainties(
    cube: xr.Dataset, stocks: list[xr.Dataset], blocks: int
) -> Iterator[Uncertainty]:
    scenarios, shape = cube.scenario.values.tolist(), (len(stocks), cube.sizes["replicate"])
    levels = [cube.attrs["factor_levels"].get(scenario, {}) for scenario in scenarios]
    factors = {f: [[one.get(f, "none")] for one in levels] for of_one in levels for f in of_one}
    if len(factors) != 1 or len({level for (level,) in next(iter(factors.values()))}) < len(stocks):
        factors["scenario"] = [[scenario] for scenario in scenarios]
    for name, labels in cube.coords.items():  # the factors of a grid of assessments
        if labels.dims == ("replicate",) and name != "replicate":
            factors[str(name)] = [labels.values.astype(str).tolist()]
    for name, given in factors.items():
        names, groups = np.unique(np.broadcast_to(given, shape), return_inverse=True)
        if 1 < len(names) < groups.size:
            yield Uncertainty(name, groups.reshape(shape), names.tolist())

    tables = [stock["parameters"].to_pandas() for stock in stocks]
    for name in tables[0].columns:
        if name not in factors and all(name in t and t[name].nunique() > 1 for t in tables):
            values = np.stack([table[name].to_numpy() for table in tables])
            groups = blocks_of(values, cube.weight.values, blocks)
            ends = [values[groups == group] for group in range(groups.max() + 1)]
            yield Uncertainty(name, groups, [f"{v.min():.3g} to {v.max():.3g}" for v in ends])


def _best_in(levels: list[str], labels: list[str]) -> str:
    if len(set(labels)) == 1:
        return f"always {labels[0]}"
    return "; ".join(f"{level}: {label}" for level, label in zip(levels, labels, strict=True))


def value_of_information(view: View) -> Figure:
    found, title = (
        information(view.results).isel(uncertainty=slice(SHOWN)),
        "What is worth finding out?",
    )
    if not found.sizes["uncertainty"]:
        return Figure("value_of_information", title, "", [])
    names, about = found.uncertainty.values.tolist(), found.information_ceiling.attrs
    values, biases = found.information_value.values, found.information_bias.values
    bests = np.where(found.information_clear, found.information_best, "not clear from chance")
    if found.information_clear[0]:
        first = (
            f"Knowing {names[0]} before choosing would be worth most: {number(values[0])} t a "
            f"year, of which chance alone would show {number(biases[0])} t."
        )
    else:
        first = (
            "Nothing is clearly worth finding out: chance alone could give values as high as these."
        )
    most = number(found.information_ceiling.item())
    most = f"Knowing everything, even future recruitment, would be worth {most} t a year."
    traces = [
        Trace("bars", values, names, name="Value"),
        Trace("points", biases, names, name="By chance", colour=GREY, size=9),
    ]
    caption = (
        "The gain from choosing the MP after learning one thing, over the reference set. An MP is valued "
        f"at its {about['catch']}, less {number(about['penalty'])} t for each year below the limit of "
        f"{about['risk']}. The estimate is biased upwards, by about what a shuffled copy scores."
    )
    rows = [
        [name, best, number(value), number(bias, like=value)]
        for name, best, value, bias in zip(names, bests, values, biases, strict=True)
    ]
    table = Table(
        ["uncertainty", "the best MP, if it were known", "value (t)", "bias (t)"], rows, 2
    )
    panel = Panel("Tonnes a year", "", traces)
    if not (values > 1e-9).any():
        first = "Nothing is worth finding out: the same MP is best, whichever one thing is known."
        return Figure("value_of_information", title, caption, [], by_view=False, findings=[first])
    return Figure(
        "value_of_information",
        title,
        caption,
        [panel],
        1,
        by_view=False,
        findings=[first, most],
        table=table,
    )

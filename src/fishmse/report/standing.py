"""What a reader must know before any verdict: where the stock is, and how far to trust the model."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from fishmse.common.notes import is_harmless
from fishmse.report.source import Results, View
from fishmse.report.specs import counted
from fishmse.report.words import RATIO, SHARE, TONNES, listed, raised
from fishmse.study.concerns import concerns

RANGE = (50, 5, 95)
KEY = re.compile(r"\b[a-z]{2,}\.[a-z][a-z0-9_]")
METHODS = {
    "priors": "The model was not fitted to data: its stocks are drawn from the study's assumptions.",
    "feasible": "The model was not fitted to data. It keeps the stocks, drawn from the study's "
    "assumptions, whose history meets the study's criteria.",
    "mcmc": "The model was fitted to the data.",
    "grid": "The model's parameters are taken from a table of samples.",
}
UNTUNED = {
    "tuning_reached": "could not reach the target, and came as near as possible",
    "tuning_feasible": "came from a search that found nothing within its limits",
}
UNVERIFIED = (
    "The default branch table of the ETBF decision tree is unverified. It is a reconstruction that "
    "has not been checked against the fishery's rule, and is used unless an entry gives its own."
)


def stock_now(view: View) -> list[str]:
    """At the end of history, over the view's weighted scenarios."""
    parts = []
    for scenario, weight in view.weights.items():
        stock = view.results.diagnostics(scenario)
        status, f = stock.history_status.values[:, -1], stock.history_f.values[:, -1]
        b0, b_msy, f_msy = (np.maximum(stock[n].values, 1e-30) for n in ("b0", "b_msy", "f_msy"))
        catch = stock.history_catch.values[:, -1]
        parts.append([status, status * b0 / b_msy, f / f_msy, catch, np.full(len(f), weight)])
    *values, weights = np.concatenate(parts, axis=1)
    status, b, f, catch = np.percentile(values, RANGE, 1, weights=weights, method="inverted_cdf").T

    def spread(figures: np.ndarray, unit: str) -> str:
        wording, error = (
            (SHARE, 0.01) if unit == "%" else (RATIO, 0.01 if figures[0] < 1.1 else 0.1)
        )
        middle, low, high = (wording.amount(float(value), error) for value in figures)
        text = middle + " times" * (unit != "%")
        return text if low == high else f"{text} ({low.removesuffix('%')}–{high})"

    ranges = " Brackets hold 90% of simulations." * bool(
        np.ptp([status, b, f], axis=1).max() > 0.01
    )
    return [
        f"In {int(stock.year[-1])} the spawning stock was {spread(status, '%')} of its unfished size, "
        f"and {spread(b, '')} the size that gives the maximum sustainable yield (MSY).",
        f"Fishing mortality was {spread(f, '')} the MSY rate, and the catch was "
        f"{TONNES.amount(float(catch[0]))}.{ranges}",
    ]


def trust(results: Results) -> list[str]:
    """Of the scenario that weighs most. Its diagnostics may say this themselves."""
    stock = results.views()[0].diagnostics
    return list(stock.attrs.get("trust") or _judged(stock))


def _judged(stock: xr.Dataset) -> Iterator[str]:
    if stock.attrs["method"] in METHODS:
        yield METHODS[stock.attrs["method"]]
    if "index_observed" in stock:
        names, middle = stock.index_name.values, stock.index_predicted.sel(percent=50).values
        squares = np.log(stock.index_observed.values / middle) ** 2
        misses = [
            f"{name} by {SHARE.amount(float(np.sqrt(squares[names == name].mean())), 0.01)}"
            for name in dict.fromkeys(names)
        ]
        yield f"In a typical year it misses the index {listed(misses, 4)}."


def warnings(results: Results) -> list[str]:
    """Those on the study, then those on its scenarios. Concerns that differ only in their figures
    are given once, for the scenario that weighs most."""
    found = [note for note in results.cube.attrs.get("notes", []) if note not in unused(results)]
    if {"etbf_f", "etbf_catch"} & set(results.cube["class"].values):
        found.append(UNVERIFIED)
    found += untuned(results)
    kinds: dict[str, dict[str, str]] = {}
    for position in np.argsort(-results.cube.weight.values, kind="stable"):
        scenario = results.scenarios[position]
        for text in concerns(results.diagnostics(scenario)):
            kinds.setdefault(re.sub(r"\d[\d,.]*", "", text), {})[scenario] = text
    for texts in kinds.values():
        (first, text), others = next(iter(texts.items())), list(texts)[1:]
        text = text.removesuffix(".")
        if len(texts) == len(results.scenarios) and len(set(texts.values())) == 1:
            found.append(f"{raised(text)}.")
        else:
            also = (
                "every other scenario"
                if len(texts) == len(results.scenarios)
                else listed(others, 3)
            )
            found.append(f"In {first}: {text}." + f" Likewise in {also}." * bool(others))
    return found


def without_settings(warning: str) -> str:
    """Less any remedy that names a key of the study, which is for its author and not the meeting."""
    first, *rest = re.split(r"(?<=\.)\s+(?=[A-Z])", warning)
    return " ".join([first, *(sentence for sentence in rest if not KEY.search(sentence))])


def untuned(results: Results) -> Iterator[str]:
    for flag, what in UNTUNED.items():
        if flag in results.cube.coords and (count := int((results.cube[flag] == 0).sum())):
            yield f"{counted(count, 'tuned procedure')} {what}."


def unused(results: Results) -> list[str]:
    """Notes of what was given, but harmlessly left out."""
    return [note for note in results.cube.attrs.get("notes", []) if is_harmless(note)]


def scope(results: Results) -> str:
    cube, about = results.cube, results.field.about["mean_catch"]
    scenarios = f" in each of {len(results.scenarios):,} scenarios" * (len(results.scenarios) > 1)
    only = [f"{name} is {' or '.join(levels)}" for name, levels in results.settings.only.items()]
    return (
        f"Each management procedure was tested on {cube.sizes['replicate']:,} simulated "
        f"futures{scenarios}, and is judged over {about['first_year']}–{about['last_year']}."
        + f" Only the runs in which {listed(only)} are counted." * bool(only)
        + " The scenarios have other weights than the study gave them."
        * bool(results.settings.weights)
    )

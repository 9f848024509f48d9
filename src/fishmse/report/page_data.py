"""What the page needs to choose for itself: every MP's means, by scenario and by a grid's run."""

import base64
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.summary import mean_and_error
from fishmse.decisions import shortlist
from fishmse.decisions.choosing import SEPARATED, grid_factors
from fishmse.decisions.means import is_yearly
from fishmse.report import descriptions, verdict, words
from fishmse.report.figures import rules
from fishmse.report.source import Results

NUMBER_BYTES = 6_500_000  # compressed; a third more as text
MOST_MPS = 20_000
MOST_CELLS = 250_000  # scenarios × runs × MPs
MPS_AT_ONCE = 256


class Arrays:
    """Arrays in one compressed stream. Each is stored a byte at a time, which compresses better."""

    def __init__(self) -> None:
        self._stream, self._parts, self._offset = zlib.compressobj(4), [b""], 0

    def add(self, values: Array, dtype: Any = np.float32) -> list[int]:
        """Returns where it starts, its length and the bytes in a number."""
        flat = np.ascontiguousarray(values, np.dtype(dtype).newbyteorder("<")).reshape(-1)
        planes = flat.view(np.uint8).reshape(-1, flat.itemsize).T.tobytes()
        self._parts.append(self._stream.compress(planes) + self._stream.flush(zlib.Z_SYNC_FLUSH))
        self._offset += len(planes)
        return [self._offset - len(planes), len(flat), flat.itemsize]

    @property
    def size(self) -> int:
        return sum(map(len, self._parts))

    def text(self) -> str:
        return base64.b64encode(b"".join([*self._parts, self._stream.flush()])).decode()


def _coarse(values: Array) -> Array:
    """To 8 bits, which is plenty for an error or a picture."""
    bits = np.ascontiguousarray(values, np.float32).view(np.uint32)
    return np.asarray((bits + np.uint32(0x8000)) & np.uint32(0xFFFF0000)).view(np.float32)


def _runs(results: Results) -> tuple[dict[str, list[str]], list[Array]]:
    """Each run's level of each factor, and its replicates."""
    factors = {n: v for n, v in grid_factors(results.cube).items() if len(set(v)) > 1}
    if not factors:
        return {}, []
    levels, run = np.unique(np.stack(list(factors.values())), axis=1, return_inverse=True)
    members = [np.flatnonzero(run.ravel() == number) for number in range(levels.shape[1])]
    return dict(zip(factors, levels.tolist(), strict=True)), members


def _cells(results: Results, name: str, mps: Array, runs: list[Array]) -> Array:
    """(mean, error or count, scenario, run, mp, year), read from the cube."""

    def slabs(scenario: int) -> Iterator[Array]:
        own = mps[mps < results.cube.sizes["mp"]]
        for start in range(0, len(own), MPS_AT_ONCE):
            yield results.cube[name].variable[scenario, own[start : start + MPS_AT_ONCE]].values
        if results.added:
            yield results.added_cube[name].values[scenario]

    def figures(slab: Array) -> Array:
        slab = np.moveaxis(slab, 1, -1) if slab.ndim == 3 else slab[:, None]
        parts = (slab[..., members] for members in runs or [np.arange(slab.shape[-1])])
        return np.stack([[*mean_and_error(p), (p == p).sum(axis=-1)] for p in parts], axis=1)

    scenarios = range(len(results.scenarios))
    return np.stack([np.concatenate([*map(figures, slabs(s))], axis=2) for s in scenarios], axis=1)


def _statistics(
    results: Results, mps: Array, runs: list[Array], needed: list[str]
) -> tuple[dict[str, Any], Arrays]:
    """The needed statistics, and as many others as there is room for."""
    arrays, means = Arrays(), results.means.isel(mp=mps)
    found: dict[str, Any] = {}
    for name in dict.fromkeys([*needed, *results.field.about]):
        if name not in needed and arrays.size > NUMBER_BYTES * (1 - 1 / len(found)):
            break
        own, yearly = means.sel(statistic=name), is_yearly(results.cube[name])
        stored = {"whole_error": arrays.add(own["error"].values)}
        if runs or yearly:
            mean, error, count = _cells(results, name, mps, runs)
            stored["count"] = arrays.add(count[..., 0])
        else:
            mean, error = own.scenario_mean.values, own.scenario_error.values
        # Runs are averaged in the page, and must come to just what `choose` finds.
        exact = bool(runs) and name in needed and not yearly
        stored["mean"] = arrays.add(mean, np.float64 if exact else np.float32)
        if not yearly:  # the error of a share follows from the share
            stored["error"] = arrays.add(_coarse(error))
        about = results.field.about[name]
        found[name] = asdict(results.wording[name]) | stored
        found[name] |= {key: about[key] for key in ("objective", "units", "direction", "window")}
        found[name]["years"] = mean.shape[-1] if yearly else 0
    return found, arrays


def _held(results: Results, count: int) -> Array:
    """The best-ranked MPs and the shown ones, in the order of `results.means`."""
    ranks = np.append(results.choice["rank"].values, [0] * len(results.added))
    ranks[results.means.indexes["mp"].get_indexer([mp.label for mp in results.shown])] = 0
    return np.sort(np.argsort(ranks, kind="stable")[:count])


def _mps(results: Results, mps: Array, arrays: Arrays) -> dict[str, Any]:
    labels, levels = results.means.mp.values[mps].tolist(), results.choice.attrs["assumptions"]
    own = mps[mps < results.cube.sizes["mp"]]
    values = [results.parameters[label] for label in labels[: len(own)]]
    groups, distances = verdict.twins(results)
    shapes = rules.shapes(results.views()[0], labels[: len(own)])
    return {
        "labels": labels,
        "described": [list(vars(results.describe(label)).values()) for label in labels],
        "parameters": values,
        "compared": results.field.compared[own].astype(int).tolist(),
        "fishes": results.field.fishes[own].astype(int).tolist(),
        "twin": groups[own].tolist(),
        "distance": distances[own].tolist(),
        "assumed": [descriptions.assumptions(one, levels) for one in values],
        "shapes": [
            {
                "mps": shape.positions.tolist(),
                "x": shape.x[::2].round(5).tolist(),
                "y": arrays.add(shape.y[:, ::2]),
                "x_label": shape.x_label,
                "y_label": shape.y_label,
            }
            for shape in shapes
        ],
    }


def collect(results: Results) -> tuple[dict[str, Any], str]:
    """The description of the data, and its numbers as text.

    Where all will not fit, the less important statistics go first, then a grid's runs, and last
    the lowest-ranked MPs.
    """
    settings, scenarios = results.settings, len(results.scenarios)
    needed = [*results.key_statistics, *results.abundances[:4]]
    needed += ["failed_share"] * (settings.max_failed_share is not None)
    factors, runs = _runs(results)
    count = min(results.means.sizes["mp"], MOST_MPS)
    runs = runs if scenarios * len(runs) * count <= MOST_CELLS else []
    while True:
        mps = _held(results, count)
        statistics, arrays = _statistics(results, mps, runs, needed)
        if arrays.size <= 1.1 * NUMBER_BYTES or (count <= len(results.shown) and not runs):
            break
        if not runs:
            count = max(len(results.shown), int(0.9 * count * NUMBER_BYTES / arrays.size))
        runs = []
    left_out = np.setdiff1d(np.arange(results.cube.sizes["mp"]), mps)
    labels = results.means.mp.values[mps].tolist()
    data = {
        "statistics": statistics,
        "statistics_left_out": len(results.field.about) - len(statistics),
        "left_out": {
            "all": len(left_out),
            "passing": int(results.choice.passes.values[left_out].sum()),
            "screened": int(results.choice.screened.values[left_out].sum()),
        },
        "mps": _mps(results, mps, arrays),
        "shown": [vars(mp) | {"at": labels.index(mp.label)} for mp in results.shown],
        "yardsticks": {role: labels.index(label) for role, label in results.yardsticks.items()},
        "asked": [labels.index(mp) for mp in filter(None, [*settings.show, settings.reference])],
        "worst_risk": results.worst_risk,
        "scenarios": results.scenarios,
        "weights": results.cube.weight.values.tolist(),
        "factors": factors,
        "runs": len(runs),
        "settings": settings.model_dump(exclude={"responses", "information"}),
        "rules": {
            "slack": shortlist.SLACK,
            "alike": shortlist.ALIKE,
            "longest": shortlist.LONGEST,
            "roles": shortlist.ROLES,
            "no_fishing": shortlist.NO_FISHING,
            "status_quo": shortlist.STATUS_QUO,
            "separated": SEPARATED,
            "of_the_stock": words.OF_THE_STOCK,
            "digits": words.DIGITS,
            "nudge": words.NUDGE,
            "comparisons": verdict.COMPARISONS,
        },
        "say": verdict.SAY,
        "reasons": verdict.REASONS,
    }
    return data, arrays.text()

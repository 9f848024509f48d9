"""What procedures can see of ages and lengths: the stock by age, its catch, and its life history."""

import numpy as np
from scipy.special import ndtr

from fishmse.common.arrays import Array, mean, total
from fishmse.models.age_structured import dynamics as d
from fishmse.models.age_structured.dynamics import ratio, summed
from fishmse.models.age_structured.structure import Structure
from fishmse.models.age_structured.tables import Tables
from fishmse.models.base import Block

AT_AGE = ("numbers", "f", "m", "spawning_weight", "catch_weight")
LIFE_HISTORY = (
    "mortality",
    "steepness",
    "linf",
    "k",
    "t0",
    "max_age",
    "l50",
    "l95",
    "lfc",
    "lfs",
    "wl_a",
    "wl_b",
)
LENGTH_POINTS = 100  # at which selection by length is kept, evenly up to the longest fish


def first_age(s: Structure) -> int:
    """The youngest whose fish are all there as the year begins."""
    return max(morph.age + (morph.season > 0) for morph in s.morphs)


def spawning_share(s: Structure) -> float:
    """Of the year, before fish spawn."""
    return (sum(s.durations[: s.spawning_season]) + s.spawning_time) / sum(s.durations)


def at_age(tables: Tables, numbers: Array, exposed: Array, f: Array) -> Array:
    """AT_AGE, as (..., year, quantity, age), of all the stock as if it had one area, sex and season."""
    s, durations = tables.structure, np.array(tables.structure.durations)[:, None, None, None]

    def pooled(values: Array) -> Array:
        return total(total(values, -2), -2)

    m = tables.mortality
    z, _ = d.deaths(s, m, d.fishing(s, f, tables.dead), durations)
    fish = pooled(numbers)
    natural, all_deaths = (
        total(
            -np.log(np.maximum(ratio(pooled(numbers * np.exp(-rate * durations)), fish), 1e-30))
            * (fish > 0),
            -2,
        )
        for rate in (m, z)
    )
    start, fishing = fish[..., 0, :], np.maximum(all_deaths - natural, 0)
    at = (..., s.spawning_season, slice(None), slice(None), slice(None))
    output = numbers[at] * d.until_spawning(s, m[at], z[at]) * d.fecund(tables)[..., None, :, :]
    spawning = ratio(pooled(output), start * np.exp(-all_deaths * spawning_share(s)))
    # In a year with no fishing, the fish that the fleets would have met give the weights.
    rates = np.where(summed(f, 2)[..., None, None] > 0, f, 1e-9)
    landed = total(pooled(exposed * d.fishing(s, rates, tables.retained_weight)), -2)
    killed = total(pooled(exposed * d.fishing(s, rates, tables.dead)), -2)
    return np.stack([start, fishing, natural, spawning, ratio(landed, killed)], -2)


def fishable(tables: Tables, exposed: Array, recent_f: Array) -> Array:
    """(..., year, season, morph, age): the numbers that would be landed at the recent F."""
    return total(exposed * d.fishing(tables.structure, recent_f, tables.retained), -3)


def lengths(future: Tables, recent_f: Array) -> dict[str, Array]:
    """What the key of the catch's lengths is made from, for tables that have growth."""
    s, growth, stocks = future.structure, future.growth, len(recent_f)
    assert growth is not None
    shape = (stocks, s.seasons, len(s.morphs), s.ages)
    length, sd = (np.broadcast_to(x, shape) for x in (growth.length, np.maximum(growth.sd, 1e-3)))
    longest = (length + 3 * sd).max(axis=(1, 2, 3))
    points = (np.arange(LENGTH_POINTS) + 0.5) / LENGTH_POINTS * longest[:, None]
    selection = np.ones((stocks, len(s.fleets), len(s.morphs), LENGTH_POINTS))
    if growth.retained is not None and growth.edges is not None:
        middles = (growth.edges[:-1] + growth.edges[1:]) / 2
        given = np.broadcast_to(growth.retained, (*selection.shape[:3], len(middles)))
        for place in np.ndindex(selection.shape[:3]):
            selection[place] = np.interp(points[place[0]], middles, given[place])
    return {
        "length": length,
        "length_sd": sd,
        "longest": longest,
        "length_selection": selection,
        "landed_share": total(recent_f[..., None, None] * future.retained, 1),
    }


def length_keys(block: Block, width: float | None) -> tuple[Array, Array, Array]:
    """Shares of the landed fish (row, season and morph, age, bin), replicates' rows, and edges."""
    # Bins beyond a replicate's longest fish stay empty, so its neighbours make no difference.
    width = width or float(block["length_bin"][0])
    edges = width * np.arange(np.ceil(block["longest"].max() / width) + 2)
    stocks = block.get("run", block["replicate"])
    _, firsts, rows = np.unique(stocks, return_index=True, return_inverse=True)
    key = np.stack([_length_key({n: block[n][row] for n in block}, edges) for row in firsts])
    return key.reshape(len(key), -1, *key.shape[-2:]), rows, edges


def _length_key(stock: dict[str, Array], edges: Array) -> Array:
    """(season, morph, age, bin) of the landed fish of one stock, from what `lengths` gave."""
    below = ndtr(
        (edges - stock["length"][..., None]) / np.maximum(stock["length_sd"], 1e-3)[..., None]
    )
    below[..., 0] = 0
    key = np.diff(np.where(edges < stock["longest"], below, 1))
    place = (edges[:-1] + edges[1:]) / 2 / stock["longest"] * LENGTH_POINTS - 0.5
    selection = np.apply_along_axis(
        lambda row: np.interp(place, np.arange(LENGTH_POINTS), row), -1, stock["length_selection"]
    )
    landed = 1e-300 * key
    for fleet, by_length in enumerate(selection):
        caught = key * by_length[:, None]
        landed += caught * ratio(stock["landed_share"][:, fleet], total(caught, -1))[..., None]
    return ratio(landed, total(landed, -1)[..., None])


def life_history(future: Tables, sizes: dict[str, Array], unfished: Array) -> Array:
    """(stock, LIFE_HISTORY), of the first females. `unfished` is their equilibrium numbers."""
    s, growth, curve = future.structure, future.growth, future.curve
    assert growth is not None
    first, durations = first_age(s), np.array(s.durations)
    length = sizes["length"][:, 0, 0, first:]
    years = (np.arange(first, s.ages) + durations[0] / durations.sum() / 2) / s.per_year
    output = unfished[:, :, s.spawning_season] * future.fecundity[:, :, None]
    yearly = total(future.mortality * durations[:, None, None, None], 2) * s.per_year
    steepness = curve(0.2 * np.asarray(curve.b0)) / curve(curve.b0)
    maturity = np.broadcast_to(growth.maturity, (len(length), s.ages))[:, first:]
    selectivity = total(total(sizes["landed_share"], 1), 1)[:, 0, first:]
    values = [
        summed(output * yearly, 4) / summed(output, 4),
        np.clip(steepness, 0.2001, 0.9999),
        *_von_bertalanffy(years[:-1], length[:, :-1]),
        (s.ages - 1) / s.per_year,
        *(_length_where(maturity, length, level) for level in (0.5, 0.95)),
        *(_length_where(selectivity, length, level) for level in (0.05, 0.99)),
        growth.wl_a,
        growth.wl_b,
    ]
    return np.stack(np.broadcast_arrays(*map(np.asarray, values)), 1)


def _von_bertalanffy(years: Array, length: Array) -> tuple[Array, Array, Array]:
    """Linf, k and t0, from the straight line of each mean length on the one before (Walford's)."""
    before, after = length[:, :-1], length[:, 1:]
    centred = before - mean(before, 1)[:, None]
    slope = np.clip(ratio(summed(centred * after), summed(centred**2)), 1e-3, 0.999)
    linf, k = (
        mean(after - slope[:, None] * before, 1) / (1 - slope),
        -np.log(slope) / (years[1] - years[0]),
    )
    remaining = np.exp(-k[:, None] * years)
    scale = summed((1 - length / linf[:, None]) * remaining) / summed(remaining**2)
    return linf, k, np.log(np.maximum(scale, 1e-9)) / k


def _length_where(share: Array, length: Array, level: float) -> Array:
    """Where `share` first reaches that level of its peak."""
    share = np.hstack([np.zeros((len(share), 1)), ratio(share, share.max(axis=1, keepdims=True))])
    length = np.hstack([np.maximum(2 * length[:, :1] - length[:, 1:2], 0), length])
    rows, after = np.arange(len(share)), np.maximum((share >= level).argmax(axis=1), 1)
    part = ratio(level - share[rows, after - 1], share[rows, after] - share[rows, after - 1])
    return np.asarray(
        length[rows, after - 1] + part * (length[rows, after] - length[rows, after - 1])
    )

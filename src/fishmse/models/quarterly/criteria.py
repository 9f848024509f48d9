"""Judges runs of history against feasibility criteria."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fishmse.common.arrays import Array, geometric_mean, mean, total

if TYPE_CHECKING:
    from fishmse.models.quarterly.history import History
    from fishmse.models.quarterly.settings import AnyCriterion, LengthQuantiles, QuarterlyModel


def survivors_needed(model: "QuarterlyModel", criteria: Sequence["AnyCriterion"]) -> Array:
    """(year, quarter) flags: where history must keep the numbers that survive fishing."""
    survivors = np.zeros((len(model.years), 4), dtype=bool)
    for criterion in criteria:
        if criterion.kind in ("mortality", "length_quantiles"):
            survivors |= _quarters(model, criterion)
    return survivors


def judge(model: "QuarterlyModel", criteria: Sequence["AnyCriterion"], history: "History") -> Array:
    """For each sample, 0 if it is feasible, or else the number (from 1) of what rejects it.

    That is the criterion that fails in the earliest quarter, and the first listed if several do.
    """
    never, sets = 4 * len(model.years), len(history.biology.b0)
    earliest, verdict = np.full(sets, never), np.zeros(sets, np.int16)
    for number, criterion in enumerate(criteria, start=1):
        failed, steps = _failures(model, history, criterion, _quarters(model, criterion))
        first = np.where(failed.any(axis=1), steps[failed.argmax(axis=1)], never)
        verdict[first < earliest] = number
        earliest = np.minimum(earliest, first)
    return verdict


def _quarters(model: "QuarterlyModel", criterion: "AnyCriterion") -> Array:
    """(year, quarter) flags."""
    start = model.history[0]
    first, last = criterion.years or model.history
    quarter = getattr(criterion, "quarter", None)
    flags = np.zeros((len(model.years), 4), dtype=bool)
    flags[first - start : last - start + 1, quarter - 1 if quarter else slice(None)] = True
    return flags


def _failures(
    model: "QuarterlyModel", history: "History", criterion: "AnyCriterion", quarters: Array
) -> tuple[Array, Array]:
    """Flags (sample, judgement), and the step of history at which each judgement is made."""
    steps, (year, quarter) = np.flatnonzero(quarters), np.nonzero(quarters)
    if criterion.kind == "status":
        return criterion.outside(history.status()[:, quarters]), steps
    if criterion.kind == "catch_taken":
        years, wanted = year[::4], history.batch.shares.sum(axis=(1, 2, 3))
        caught = history.batch.outcome(slice(None)).catch[years, :, 0].T
        taken = np.divide(caught, wanted[years], out=np.ones(caught.shape), where=wanted[years] > 0)
        return criterion.outside(np.round(taken, 12)), steps[3::4]
    if criterion.kind == "harvest_rate":
        members = model.flags(criterion.fisheries or model.main_fisheries)
        outside = criterion.outside(history.group_rates(members)[:, quarters])
        return outside.sum(axis=2) > 0, steps
    if criterion.kind == "trend":
        biomass = history.group_biomass(model.flags(criterion.fisheries))
        first, last = (geometric_mean(biomass[:, y, quarters[y]], 1) for y in (year[0], year[-1]))
        return criterion.outside(last / np.maximum(first, 1e-300))[:, None], steps[-1:]
    if criterion.kind == "mortality":
        region = np.full(len(year), model.regions.index(criterion.region))
        bins = model.bins.between(*criterion.lengths)
        z = mean(history.mortality_at_size(year, quarter, region)[..., bins], 2)
        return criterion.outside(z), steps
    assert criterion.kind == "length_quantiles"
    end = np.array([4 * year[-1] + 3])
    return _wrong_lengths(model, history, criterion, year, quarter)[:, None], end


def _wrong_lengths(
    model: "QuarterlyModel",
    history: "History",
    criterion: "LengthQuantiles",
    year: Array,
    quarter: Array,
) -> Array:
    regions, lengths = len(model.regions), model.bins.lengths
    cases = (year.repeat(regions), quarter.repeat(regions), np.tile(range(regions), len(year)))
    numbers = np.ascontiguousarray(history.numbers_at_size(*cases))  # (sample, case, size)
    selectivity = np.ascontiguousarray(history.biology.selectivity_at_size)  # (sample, gear, size)
    caught = selectivity @ numbers.transpose(0, 2, 1)
    composition = ((1 / np.maximum(caught, 1e-300)) @ numbers) * selectivity
    cumulative = (
        np.cumsum(composition, axis=2) / np.maximum(total(composition, 2), 1e-300)[..., None]
    )
    wrong = np.zeros(len(numbers), dtype=bool)
    for probability, (low, high) in criterion.quantiles.items():
        length = lengths[(cumulative >= probability).argmax(axis=2)]
        wrong |= ((length < low) | (length > high)).any(axis=1)
    return wrong

"""What is random in a replicate of the general model: recruitment, survival and indices' errors."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.common.streams import Streams, lognormal_factor
from fishmse.models.age_structured.block import by_layout
from fishmse.models.age_structured.dynamics import ratio
from fishmse.models.age_structured.settings import AgeStructuredModel
from fishmse.models.base import Block


def drawn(
    settings: AgeStructuredModel, block: Block, years: int, streams: Streams
) -> dict[str, Array]:
    """The arrays that chance adds to a block, or changes in it."""
    numbers, future = block["replicate"], settings.future
    recent, multipliers = _recruitment(block, years * settings.per_year, streams)
    multipliers = multipliers * np.tile(block["seasonal_recruitment"], years)
    year = settings.years.stop + np.arange(years).repeat(settings.per_year)
    for regime in future.recruitment:
        multipliers[:, (year >= regime.years[0]) & (year <= regime.years[1])] *= regime.multiplier
    found = {"recruitment": multipliers, **_start(block, recent, streams)}
    if future.process_sd:
        ages = range(block["numbers"].shape[-1])
        normals = np.stack([streams.normal(f"survival/{a}", numbers, years).T for a in ages], 2)
        found["process_errors"] = np.exp(future.process_sd * normals - future.process_sd**2 / 2)
    if settings.indices:
        errors = [_index_errors(block, n, name, streams) for n, name in enumerate(settings.indices)]
        found["index_errors"] = np.stack(errors, 1)
    return found


def _recruitment(block: Block, steps: int, streams: Streams) -> tuple[Array, Array]:
    """Multipliers of history's last spawnings, latest first, and of those to come."""
    sd, rho, since = (
        block[n] for n in ("recruit_sd", "recruit_autocorrelation", "since_deviation")
    )
    deviation, recent = block["last_deviation"], np.ones(block["year_classes"].shape)
    normals = streams.normal("recent recruitment", block["replicate"], int(since.max()) + 1)
    for back in range(int(since.max()) - 1, -1, -1):
        following = rho * deviation + sd * np.sqrt(1 - rho**2) * normals[back]
        deviation = np.where(back < since, following, deviation)
        recent[:, back : back + 1] = np.where(back < since, np.exp(deviation - sd**2 / 2), 1)[
            :, None
        ]
    future = np.empty((len(sd), steps))
    for step, normal in enumerate(streams.normal("recruitment", block["replicate"], steps)):
        deviation = rho * deviation + sd * np.sqrt(1 - rho**2) * normal
        future[:, step] = np.exp(deviation - sd**2 / 2)
    return recent, future


def _start(block: Block, recent: Array, streams: Streams) -> dict[str, Array]:
    """The first numbers, with the year classes that were not seen drawn anew, and with `start_cv`."""
    change = np.where(block["unseen_classes"], ratio(recent, block["year_classes"]), 1)
    scale = lognormal_factor(streams.normal("start", block["replicate"], 1)[0], block["start_cv"])
    settled, waiting = np.ones(block["numbers"].shape), np.ones(block["waiting"].shape)
    for rows, layout, _ in by_layout({"layout": block["layout"]}):
        s = layout.structure
        waiting[rows, : s.lag] = change[rows, : s.lag][:, ::-1, None, None]
        for number, morph in enumerate(s.morphs):
            for back in range(morph.lag, s.ages - s.plus_group - 1 - morph.age + morph.lag):
                settled[rows, :, number, morph.age + back + 1 - morph.lag] = change[
                    rows, back, None
                ]
    return {
        "numbers": block["numbers"] * settled * scale[:, None, None, None],
        "waiting": block["waiting"] * waiting,
        "unfished_numbers": block["unfished_numbers"] * settled,
        "unfished_waiting": block["unfished_waiting"] * waiting,
    }


def _index_errors(block: Block, number: int, name: str, streams: Streams) -> Array:
    """(replicate, year): the mean of each year's errors, which follow on from the last residual."""
    sd, rho, error, count, due = (
        block[f"index_{key}"][:, number]
        for key in ("sd", "autocorrelation", "residual", "count", "due")
    )
    years = due.shape[1]
    normals = [
        streams.normal(f"index/{name}/{n}", block["replicate"], years)
        for n in range(int(count.max()))
    ]
    errors = np.zeros(due.shape)
    for year, n in np.ndindex(years, len(normals)):
        made = (due[:, year] > 0) & (n < count)
        error = np.where(made, rho * error + sd * np.sqrt(1 - rho**2) * normals[n][year], error)
        errors[:, year] += made * ratio(error, count)
    return errors

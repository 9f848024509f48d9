"""The quarterly models' stocks in outline, for `check`: fish of the mean length at each age."""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.models.base import Samples
from fishmse.models.outline import StockOutline
from fishmse.models.quarterly import biology
from fishmse.models.quarterly.biology import column
from fishmse.models.quarterly.settings import AgeModel, QuarterlyModel, SizeModel

GROWN = 0.95  # of the asymptotic length: where the size model's outline ends


def outline(settings: QuarterlyModel, draws: Samples) -> StockOutline:
    linf, mortality = column(draws, "growth_linf"), column(draws, "mortality")
    if isinstance(settings, AgeModel):
        quarters = np.arange(settings.ages)
        ages, length = (quarters + 0.5) / 4, biology.mean_length(draws, quarters)
        mortality = mortality * np.take(settings.mortality_at_age, quarters // 4, mode="clip")
    else:
        assert isinstance(settings, SizeModel)
        # It has no ages, so they count from the length of 0 on a recruit's growth curve.
        k = column(draws, "growth_k")
        ages = np.arange(1, 4 * np.clip(np.ceil(-np.log1p(-GROWN) / np.median(k)), 2, 200) + 1) / 4
        length = linf * -np.expm1(-k * ages)
        floor = np.maximum(column(draws, "recruit_length"), settings.mortality_length)
        weight = biology.weight_kg(draws, np.maximum(length, floor))
        mortality = mortality * weight ** column(draws, "mortality_exponent")
    sized = np.maximum(length, 1e-9)
    at_size = biology.selectivity(settings, draws)
    return StockOutline(
        ages=ages,
        maturity=biology.maturity(draws, sized),
        mortality=mortality,
        weight=biology.weight_kg(draws, sized),
        selectivity={
            gear: _at(sized, settings.bins.lengths, at_size[:, number])
            for number, gear in enumerate(settings.gears)
        },
        length=length,
        linf=draws["growth_linf"],
        lengths={
            name: draws[name]
            for name in ("maturity_length", "maturity_width", "recruit_length")
            if name in draws
        },
        bins=(settings.bins.start, settings.bins.edges[-1]),
    )


def _at(lengths: Array, bins: Array, curves: Array) -> Array:
    return np.array(
        [np.interp(own, bins, curve) for own, curve in zip(lengths, curves, strict=True)]
    )

"""The age, sex and area model's stock in outline, for `check`."""

from typing import TYPE_CHECKING

import numpy as np

from fishmse.models.age_sex_area.biology import Biology
from fishmse.models.age_sex_area.sections import MATURITY_PRIORS, SELECTIVITY_PRIORS
from fishmse.models.base import Samples
from fishmse.models.outline import StockOutline

if TYPE_CHECKING:
    from fishmse.models.age_sex_area.settings import AgeSexAreaModel


def outline(settings: "AgeSexAreaModel", draws: Samples) -> StockOutline:
    biology = Biology(settings, draws)
    read = (*MATURITY_PRIORS[settings.maturity], *SELECTIVITY_PRIORS[settings.selectivity])
    weight = biology.weight[:, 0]
    return StockOutline(
        ages=biology.ages,
        maturity=biology.fecundity[:, 0] / np.maximum(weight, 1e-300),
        mortality=biology.mortality[:, 0] + np.zeros(weight.shape),
        weight=1000 * weight,
        selectivity={settings.gears[0]: biology.selectivity[:, 0]},
        length=biology.length[:, 0],
        linf=biology["growth_linf"][:, 0, 0],
        lengths={
            name: draws[name]
            for name in ("maturity_length", "maturity_width", "capture_length")
            if name in read
        },
    )

"""Small stocks to fit, and data simulated from them."""

import numpy as np
from support import Rig

from fishmse.conditioning.draws import draw
from fishmse.conditioning.likelihood import Likelihood
from fishmse.tables.tidy import Compositions, Inputs


def snapper(replicates=1, b0=40_000, sd=0.15, **conditioning):
    """The tutorial's stock with steady recruitment, and a likelihood that has no data yet."""
    rig = Rig(
        "tutorial",
        1,
        conditioning=conditioning,
        model__deviation_years=None,
        model__priors__recruit_deviations=0,
        model__priors__b0=b0,
        observation__indices__line_cpue__sd=sd,
    )
    rig.samples = draw(rig.study.model, rig.inputs, rig.streams, np.arange(replicates))
    study, inputs = rig.study, Inputs(rig.inputs.catches)
    return rig, Likelihood(study.conditioning, study.observation.indices, inputs, rig.model)


def even_lengths(rig):
    """A sample of 1,000 fish from the first gear each year, spread evenly over the bins."""
    years, lengths = np.arange(len(rig.inputs.catches)), rig.study.model.bins.lengths
    shares = np.full((len(years), len(lengths)), 1 / len(lengths))
    return Compositions(years, 0 * years, 0 * years, 0 * years, 0 * years + 1000, shares, lengths)

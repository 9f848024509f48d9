"""What a procedure is given when it decides."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from fishmse.common.arrays import Array
from fishmse.observation.at_age import AtAge
from fishmse.observation.length_frequencies import LengthFrequencies

# What a procedure may declare that it needs. Catches are always seen.
NEEDS = {
    "indices": "an index",
    "assessment": "an emulated assessment",
    "life_history": "estimates of life history",
    "depletion": "an outside estimate of depletion",
    "abundance": "an outside estimate of abundance",
    "lengths": "mean lengths",
    "ages": "numbers and F at age",
    "indicators": "size and CPUE indicators",
    "trees": "a fitted classification tree",
}
# The keys of `Data.stock`. Rates are per year, lengths in cm and weights in kg.
LIFE_HISTORY = {
    "mortality": "Natural mortality.",
    "steepness": "Of the Beverton-Holt curve.",
    "sigma_r": "Log sd of recruitment.",
    "fmsy_over_m": "Fmsy over natural mortality.",
    "bmsy_over_b0": "Of spawner biomass.",
    "linf": "Asymptotic length.",
    "k": "Von Bertalanffy growth rate.",
    "t0": "Age at length 0.",
    "max_age": "The oldest age.",
    "l50": "Length at 50% maturity.",
    "l95": "Length at 95% maturity.",
    "lfc": "Length at 5% selection.",
    "lfs": "Length at full selection.",
    "wl_a": "Weight is wl_a × length^wl_b.",
    "wl_b": "Exponent of weight at length.",
}


class Classifier(Protocol):
    def predict_latest(self, indicators: Mapping[str, Array]) -> Array: ...


class Data:
    """What a procedure is given when it decides, at the start of `year`.

    Series are (year, replicate, mp) and begin in `first_year`. With no data lag `data.catch[-1]` is
    last year's catch. Everything else broadcasts to (replicate, mp). An attribute that is listed
    under a need is there only if the procedure declares that need.
    """

    year: int
    first_year: int
    history_years: int  # how many years of each series had been seen at the first decision
    reference: slice  # of the series: the reference years
    steps_per_year: int  # F and harvest rates are per step
    decision: int = 0  # how many came before this one
    interval: int = 1  # years between decisions
    lead: int = 0  # whole years between the end of the series and this advice taking effect
    catch: Array  # tonnes, as reported
    last_catch: Array  # the true catch in the year before the first decision
    last_f: Array  # the F that was set in that year
    previous: Array  # the procedure's latest advice; before its first, any limit in force, or NaN
    floor: Array | float = 0.0  # a rule that has one of its own says so here, for the statistics
    memory: dict[str, Any]  # the procedure's own, kept from one decision to the next
    # uniform(purpose, n): (n, replicate, 1) within (0, 1), new at each decision, shared by all MPs
    uniform: Callable[[str, int], Array]

    # "indices"
    indices: dict[str, Array]  # NaN where there is no observation
    index_units: Mapping[str, Array | float]  # what each has been divided by, if it is real
    # "assessment"
    estimate: Callable[[str, ArrayLike], Array]  # see Observer.estimate
    # "life_history"
    stock: Mapping[str, Array]  # under the keys of LIFE_HISTORY, each (replicate, 1)
    # "depletion"
    depletion: Array  # spawner biomass over B0
    # "abundance"
    abundance: Array  # vulnerable biomass (t)
    # "lengths"
    mean_length: Array  # a series, of the fish at or above each year's mode; 0 with no fish
    length_sample_size: Array  # a series: how many fish that is the mean of
    lc: Array  # the modal length in the first year of history
    lengths: LengthFrequencies  # the samples themselves
    # "ages"
    ages: AtAge
    # "indicators"
    indicators: Mapping[str, Array]  # series, over their unfished expectation; NaN if missing
    # trigger(indicator, basis): its relative value at Fmsy ("msy"), or at "spr40", "spr20", "spr10"
    trigger: Callable[[str, str], Array]
    assumed: Mapping[str, Array]  # f_msy, f_spr40 and c_msy (t), as the triggers have them
    # "trees"
    trees: Mapping[str, Classifier]  # those that the parameter `tree` names

    working: dict[str, Any] | None = None  # collects what `show` is given, when advice is explained

    def index(self, name: str | None = None) -> Array:
        """The series of that name. With one index, the name may be left out."""
        if name is None and len(self.indices) != 1:
            raise ValueError(f"name one of the indices: {', '.join(self.indices)}")
        return self.indices[next(iter(self.indices)) if name is None else name]

    def show(self, label: str, value: Any) -> None:
        """Records a step of the working, which `fishmse advise` prints."""
        if self.working is not None:
            self.working[label] = value

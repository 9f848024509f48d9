"""Settings of what procedures may see, and of its errors."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fishmse.common import limits
from fishmse.common.settings import (
    Name,
    Names,
    NonNegative,
    Positive,
    SettingError,
    Settings,
    Whole,
    Years,
    require_known,
)


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("should be a number, or a low and a high one")
    return span


_Pair = BeforeValidator(
    lambda given: (given, given) if isinstance(given, int | float) else given,
    json_schema_input_type=float | tuple[float, float],
)
Span = Annotated[tuple[NonNegative, NonNegative], _Pair, AfterValidator(_rising)]
PositiveSpan = Annotated[tuple[Positive, Positive], _Pair, AfterValidator(_rising)]
Biased = Literal[
    "mortality",
    "k",
    "linf",
    "t0",
    "l50",
    "lfc",
    "lfs",
    "fmsy_over_m",
    "bmsy_over_b0",
    "steepness",
    "sigma_r",
]

# The three sets of openMSE: Precise_Unbiased, Generic_Obs and Imprecise_Biased.
_PRESETS = ("precise_unbiased", "generic_obs", "imprecise_biased")
_VALUES: dict[str, tuple[Any, ...]] = {
    "catch_error": ((0.1, 0.2), (0.1, 0.3), (0.2, 0.6)),
    "catch_bias": (0.05, 0.1, 0.3),
    "index_error": ((0.1, 0.25), (0.1, 0.4), (0.2, 0.6)),
    "beta": ((0.666, 1.5), (0.5, 2), (0.333, 3)),
    "depletion_error": ((0.025, 0.1), (0.05, 0.1), (0.05, 0.2)),
    "depletion_bias": (0.2, 0.5, 0.75),
    "abundance_error": ((0.05, 0.2), (0.2, 0.5), (0.2, 0.5)),
    "abundance_bias": (0.05, 0.2, 0.5),
    "length_sample": ((150, 300), (100, 200), (50, 100)),
    "length_effective": ((50, 100), (25, 50), (10, 20)),
}
_BIASES = {
    "mortality": (0.05, 0.2, 0.4),
    "k": (0.05, 0.1, 0.1),
    "linf": (0.05, 0.05, 0.1),
    "t0": (0.05, 0.1, 0.1),
    "l50": (0.05, 0.1, 0.2),
    "lfc": (0.05, 0.05, 0.1),
    "lfs": (0.05, 0.05, 0.1),
    "fmsy_over_m": (0.25, 0.2, 0.5),
    "bmsy_over_b0": (0.1, 0.2, 0.2),
    "steepness": (0.1, 0.2, 0.3),
    "sigma_r": (0.05, 0.1, 0.1),
}
# The errors that each need of a procedure meets.
_MET_BY = {
    "indices": {"index_error", "beta"},
    "depletion": {"depletion_error", "depletion_bias"},
    "abundance": {"abundance_error", "abundance_bias"},
    "lengths": {"length_sample", "length_effective", "length_bin"},
    "life_history": {"life_history_bias"},
}


class Errors(Settings):
    """Each replicate draws once from every range, and draws every bias once, with the CV given."""

    preset: Literal["precise_unbiased", "generic_obs", "imprecise_biased"] | None = Field(
        None, description="One of openMSE's sets. Your own keys take precedence."
    )
    catch_error: Span = Field(
        (0, 0), description="Range of the CV of yearly error in reported catch."
    )
    catch_bias: NonNegative = Field(0, description="CV of its bias.")
    index_error: Span = Field((0.2, 0.2), description="Range of the CV, for an index with no `sd`.")
    beta: PositiveSpan = Field(
        (1, 1), description="Log-uniform range, for an index with no `beta`."
    )
    depletion_error: Span = Field(
        (0, 0), description="Range of the CV of an outside estimate of B/B0."
    )
    depletion_bias: NonNegative = Field(0, description="CV of its bias.")
    abundance_error: Span = Field((0, 0), description="Likewise for vulnerable biomass.")
    abundance_bias: NonNegative = Field(0, description="CV of its bias.")
    length_sample: PositiveSpan = Field(
        (150, 150), description="Range of the fish measured a year, for mean lengths."
    )
    length_effective: PositiveSpan = Field(
        (150, 150), description="Range of their effective sample size."
    )
    length_bin: Annotated[Positive, Field(ge=0.1)] | None = Field(
        None, description="Width (cm). Default: 3% of the asymptotic length."
    )
    life_history_bias: dict[Biased, NonNegative] = Field(
        {}, description="CV of the bias in each estimate; for t0, its sd."
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("preset"), str):
            return given
        require_known([given["preset"]], list(_PRESETS), "preset", "preset")
        column, own = _PRESETS.index(given["preset"]), given.get("life_history_bias", {})
        biases = {name: row[column] for name, row in _BIASES.items()}
        merged = {"life_history_bias": biases | own if isinstance(own, dict) else own}
        return {name: row[column] for name, row in _VALUES.items()} | given | merged

    @model_validator(mode="after")
    def _check(self) -> "Errors":
        if self.length_effective[0] < 1 or self.length_effective[1] > limits.SAMPLE:
            raise SettingError(f"must be within 1-{limits.SAMPLE:,}", "length_effective")
        if self.life_history_bias.get("steepness", 0) >= 1:
            raise SettingError("must be below 1", "life_history_bias", "steepness")
        return self


class Index(Settings):
    fisheries: Names = Field(description="The index follows their summed vulnerable biomass.")
    follows: Literal["vulnerable", "total", "spawners", "recruits", "assessment"] = Field(
        "vulnerable",
        description="Or another quantity in their regions, if the model has it. With `assessment` "
        "it is the assessment's own index of this name, with its own q and errors.",
    )
    sd: NonNegative | None = Field(
        None,
        description="Of the lognormal error, as a CV. Default: from `errors.index_error`.",
    )
    beta: Positive | None = Field(
        None,
        description="The index is q × biomass^beta; below 1 is hyperstable. Default: from `errors.beta`.",
    )
    creep: Annotated[float, Field(gt=-1, le=1)] = Field(
        0, description="Yearly proportional rise in q, from the end of history."
    )
    quarter_effects: tuple[Positive, Positive, Positive, Positive] = Field(
        (1, 1, 1, 1), description="Relative q of quarterly observations."
    )
    first_year: Whole | None = Field(
        None, description="Of a simulated index. Default: the first of history."
    )
    mean: Literal["geometric", "arithmetic"] = Field(
        "geometric", description="Which mean of the index is 1 over the reference years."
    )
    units: Literal["relative", "as_given"] = Field(
        "relative",
        description="Procedures see a real index over its mean in the reference years; or as the "
        "table has it, in which case its units can decide their advice.",
    )
    centre: Literal["median", "mean"] = Field(
        "median",
        description="Which of a real index's future errors is 1. In history it is the median.",
    )
    continuation: Literal["independent", "residuals"] = Field(
        "independent",
        description="With `residuals`, a real index goes on from its last value, with the "
        "sd and autocorrelation of its past residuals.",
    )

    @model_validator(mode="after")
    def _check(self) -> "Index":
        own = ("beta", "quarter_effects", "first_year", "centre")
        for key in own if self.follows == "assessment" else ():
            if getattr(self, key) != Index.model_fields[key].default:
                raise SettingError("cannot be set for an assessment's own index", key)
        return self


class AssessmentBias(Settings):
    biomass: Positive = Field(1, description="Multiplies estimates of spawner biomass and status.")
    b0: Positive = Field(1, description="Multiplies separate estimates of B0.")
    f: Positive = Field(1, description="Multiplies estimates of last year's F.")
    target_rate: Positive = Field(1, description="Multiplies estimates of a target harvest rate.")
    msy: Positive = Field(1, description="Multiplies estimates of MSY.")
    bmsy_over_b0: Positive = Field(1, description="Multiplies estimates of Bmsy/B0.")


class Observation(Settings):
    indices: dict[Name, Index] = Field({}, description="Abundance indices, by name.")
    reference_years: Years | None = Field(
        None, description="Indices average 1 over these. Default: all of history."
    )
    assessment_bias: AssessmentBias = Field(
        AssessmentBias(), description="Of the emulated assessment."
    )
    errors: Errors = Field(
        Errors(), description="Of catches, outside estimates, lengths and life history."
    )

    def index_sds(self) -> dict[str, float]:
        """For observations in a table that gives none."""
        middle = sum(self.errors.index_error) / 2
        return {
            name: middle if index.sd is None else index.sd for name, index in self.indices.items()
        }

    def seen_by(self, needs: Collection[str]) -> dict[str, Any]:
        """The settings that matter to a procedure with these needs."""
        errors = {"catch_error", "catch_bias"}.union(*(_MET_BY.get(need, ()) for need in needs))
        seen = {"reference_years"} | ({"indices"} if "indices" in needs else set())
        seen |= {"assessment_bias"} if {"assessment", "ages"} & set(needs) else set()
        return self.model_dump(include=seen) | {"errors": self.errors.model_dump(include=errors)}

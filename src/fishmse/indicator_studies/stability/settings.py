"""Settings of the stability analysis: rules on a production model, apart from the operating model."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from fishmse.common.settings import (
    Name,
    NonNegative,
    Number,
    Positive,
    SettingError,
    Settings,
    Whole,
)

MOST_RULES = 12


class ProductionRule(Settings):
    model: Literal["schaefer", "fox"] = Field("schaefer", description="The production model.")
    r: Annotated[Positive, Field(le=100)] = Field(0.5, description="Its growth rate, per year.")
    k: Annotated[Number, Field(gt=1, le=1e15)] = Field(100, description="Its unfished biomass.")
    control: Literal["catch", "f"] = Field("catch", description="What the rule sets.")
    lag: Annotated[Whole, Field(ge=0, le=20)] = Field(
        0, description="Age in years of the biomass that the rule sees."
    )


class SigmoidRule(ProductionRule):
    """The control is its cap times 1 / (1 + exp(steepness (midpoint - B) / k))."""

    steepness: Annotated[NonNegative, Field(le=500)] = Field(25, description="Of the sigmoid.")
    midpoint: NonNegative = Field(40, description="Biomass at which the control is half its cap.")
    cap: Annotated[NonNegative, Field(le=1e15)] = Field(1, description="The highest control.")
    cap_basis: Literal["msy", "absolute"] = Field(
        "msy", description="Whether the cap is a multiple of the control at MSY."
    )

    @model_validator(mode="after")
    def _check(self) -> "SigmoidRule":
        if self.midpoint > self.k:
            raise SettingError(f"is a biomass, so it may not be above k ({self.k:g})", "midpoint")
        if self.k != 100 and "midpoint" not in self.model_fields_set:
            raise SettingError("is needed, since its default suits only a k of 100", "midpoint")
        return self


class ChangeRule(ProductionRule):
    """The control X changes with the change in biomass, so any biomass can be an equilibrium."""

    form: Literal["absolute", "relative", "proportional"] = Field(
        "proportional", description="dX is the gain times dB, dB/B or X dB/B."
    )
    gain: Annotated[NonNegative, Field(le=1e15)] = Field(1.5, description="Of the rule.")
    biomass: Positive = Field(30, description="The equilibrium to examine.")

    @model_validator(mode="after")
    def _check(self) -> "ChangeRule":
        if self.biomass >= self.k:
            raise SettingError(f"should be below k ({self.k:g})", "biomass")
        if self.k != 100 and "biomass" not in self.model_fields_set:
            raise SettingError("is needed, since its default suits only a k of 100", "biomass")
        return self


class Stability(Settings):
    """With neither kind of rule given, the report shows four sigmoid and four change rules."""

    sigmoid_rules: dict[Name, SigmoidRule] = Field(
        {}, max_length=MOST_RULES, description="Smooth ramps, by name."
    )
    change_rules: dict[Name, ChangeRule] = Field(
        {}, max_length=MOST_RULES, description="Rules that follow the change in biomass, by name."
    )
    process_error: Annotated[NonNegative, Field(le=2)] = Field(
        0.3, description="CV of a yearly lognormal factor on biomass. 0 leaves that figure out."
    )

    def rules(self) -> tuple[dict[str, SigmoidRule], dict[str, ChangeRule]]:
        if self.sigmoid_rules or self.change_rules:
            return self.sigmoid_rules, self.change_rules
        cases: list[tuple[str, Literal["catch", "f"], int]] = [
            ("Catch", "catch", 0),
            ("F", "f", 0),
            ("Catch, lagged", "catch", 1),
            ("F, lagged", "f", 1),
        ]
        return (
            {name: SigmoidRule(r=1, steepness=50, control=c, lag=lag) for name, c, lag in cases},
            {name: ChangeRule(control=c, lag=lag) for name, c, lag in cases},
        )

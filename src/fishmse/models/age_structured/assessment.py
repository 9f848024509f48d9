"""The section `model.assessment`: where the assessment is, and what it does not say itself."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from fishmse.common.settings import Count, Name, Positive, Settings, Whole, Years


class Calendar(Settings):
    step: Whole = Field(description="One of the assessment's own years.")
    year: Whole = Field(description="The calendar year that it falls in.")
    quarter: Count = Field(1, description="Its place in that year.")


class Assessment(Settings):
    path: Annotated[str, Field(min_length=1)] = Field(
        description="A Stock Synthesis report or its folder, a grid of those, an FLStock, or a "
        "folder of tables. It is relative to `--data`, or else to the study."
    )
    leave_out: list[Name] = Field([], description="Runs of a grid that are not to be used.")
    calendar: Calendar | None = Field(
        None, description="For Stock Synthesis with seasons as years. Default: count years from 1."
    )
    steps_per_year: Annotated[Count, Field(le=12)] | None = Field(
        None, description="Its years in a calendar year, if it declares them all to be 12 months."
    )
    curve: Literal["segmented", "beverton_holt", "ricker"] | None = Field(
        None, description="To fit where the source has none. Default: `segmented` regression."
    )
    curve_years: Years | None = Field(
        None, description="The years of spawning to fit it to. Default: all."
    )
    f_ages: Years | None = Field(
        None, description="The ages of mean F, in place of those of an FLStock or of tables."
    )
    max_gradient: Positive = Field(
        0.001, description="A run whose fit ended with a larger gradient is warned of."
    )

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": "string"}, handler(schema)]}

    def reading(self) -> dict[str, Any]:
        """The settings that shape a run's tables."""
        return self.model_dump(mode="json", exclude={"path", "leave_out", "max_gradient"})

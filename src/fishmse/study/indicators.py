"""Settings of the analyses that go with indicator rules."""

from pydantic import Field

from fishmse.study.base import Settings
from fishmse.study.stability import Stability


class Indicators(Settings):
    stability: Stability | None = Field(
        None, description="Adds the stability analysis to the report. `{}` gives a standard set."
    )

"""What a table's years and names are checked against."""

from collections.abc import Mapping
from typing import Any, Protocol


class Layout(Protocol):
    """A model's settings are one."""

    @property
    def regions(self) -> list[str]: ...

    @property
    def gears(self) -> list[str]: ...

    @property
    def fisheries(self) -> list[str]: ...

    @property
    def history(self) -> tuple[int, int]: ...

    @property
    def years(self) -> range: ...

    @property
    def recent_years(self) -> int: ...

    def parameters(self) -> Mapping[str, Any]: ...

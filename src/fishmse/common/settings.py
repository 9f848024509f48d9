"""What all settings share: strictness, common types, and errors that know their place."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from fishmse.common.errors import suggest

Place = tuple[str | int, ...]


class SettingError(ValueError):
    """A wrong setting, at `place` below the section that raises it."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place: Place = place


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        serialize_by_alias=True,
        validate_default=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise SettingError(f"unknown key; {suggest(key, known)}", key)
        return given


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _flag_as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise ValueError(f"{name!r} is not a usable name: it is blank or has control characters")
    return name.strip()


def _identifier(name: str) -> str:
    if not re.fullmatch(r"\w[\w.+ -]*", name):
        raise ValueError(
            f"'{name}' becomes part of a file's or a variable's name, so it may hold only letters, "
            "digits, spaces and _ . + -, and must start with a letter or digit"
        )
    return name


def _ordered(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"the first value ({pair[0]:g}) is above the second ({pair[1]:g})")
    return pair


def _one_year(value: Any) -> Any:
    return (value, value) if isinstance(value, int) else value


_NO_FLAG = BeforeValidator(_not_a_flag)
Number = Annotated[float, _NO_FLAG]
Positive = Annotated[float, Field(gt=0), _NO_FLAG]
NonNegative = Annotated[float, Field(ge=0), _NO_FLAG]
Share = Annotated[float, Field(ge=0, le=1), _NO_FLAG]
Whole = Annotated[int, _NO_FLAG]
Count = Annotated[int, Field(ge=1), _NO_FLAG]
Quarter = Annotated[int, Field(ge=1, le=4), _NO_FLAG]
Range = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
Years = Annotated[
    tuple[Whole, Whole], BeforeValidator(_one_year, tuple[int, int] | int), AfterValidator(_ordered)
]
Name = Annotated[
    str, Field(max_length=200), BeforeValidator(_flag_as_text), AfterValidator(_printable)
]
Identifier = Annotated[Name, AfterValidator(_identifier)]
Names = Annotated[list[Name], Field(min_length=1)]


def require_known(names: Iterable[str], known: Sequence[str], what: str, *place: str | int) -> None:
    names = list(names)
    for name in names:
        if name not in known:
            raise SettingError(f"unknown {what} '{name}'; {suggest(name, known)}", *place)
    require_distinct(names, *place)


def require_distinct(names: Iterable[str], *place: str | int) -> None:
    seen = set()
    for name in names:
        if name.casefold() in seen:
            raise SettingError(f"'{name}' appears twice (letter case does not count)", *place)
        seen.add(name.casefold())


def require_within(years: tuple[int, int], span: tuple[int, int], *place: str | int) -> None:
    if years[0] < span[0] or years[1] > span[1]:
        given = f"{years[0]}-{years[1]}" if years[0] != years[1] else years[0]
        raise SettingError(f"{given} is not within {span[0]}-{span[1]}", *place)


def require_bounds(low: float | None, high: float | None) -> None:
    """For a section's `min` and `max`."""
    if low is None and high is None:
        raise ValueError("needs a min, a max or both")
    if low is not None and high is not None and low > high:
        raise SettingError(f"is above max ({high:g})", "min")


@contextmanager
def below(*section: str | int) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise SettingError(str(error), *section, *error.place) from None

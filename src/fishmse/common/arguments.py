"""Checks a public function's arguments against a class of settings."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from fishmse.common.errors import InputError


@contextmanager
def as_input_error() -> Iterator[None]:
    """Reports the first wrong argument by its name."""
    try:
        yield
    except ValidationError as error:
        first = error.errors()[0]
        place = (*first["loc"], *getattr(first.get("ctx", {}).get("error"), "place", ()))
        cause = first["msg"].removeprefix("Input ").removeprefix("Value error, ")
        raise InputError(f"{'.'.join(map(str, place))}: {cause}") from None

"""A study's entries: a class of procedure and a grid of its parameters."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from fishmse.common import limits
from fishmse.common.errors import suggest
from fishmse.common.settings import SettingError, below
from fishmse.common.text import show
from fishmse.common.usercode import Code, split
from fishmse.decisions.tuning_settings import Goal, Search, parse_goal
from fishmse.models.base import Control
from fishmse.procedures import own
from fishmse.procedures.base import COMMON, NEEDED_BY, Procedure
from fishmse.study.procedure_registry import built_in

_STRICTNESS = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)
_FRACTIONS = "for fractions, give it a default with a decimal point, such as 1.0, in the function"


@dataclass(frozen=True)
class Entry:
    """The MPs are all combinations of `grid`, in its order, the last parameter changing fastest."""

    name: str
    kind: str
    grid: dict[str, list[Any]]  # every parameter of the class, with one or more values
    listed: tuple[str, ...] = ()  # those that were given as lists, which labels show
    # In a tuned entry, the goal's parameter is None in the grid, and `tuning_target` ends it.
    # In a searched one, each searched parameter holds an end of its range.
    goal: Goal | Search | None = None
    code: Code | None = None  # of a user's own procedure, as it stood when the study was read

    @cached_property
    def procedure(self) -> Procedure:
        declared = own.load(self.code) if self.code else built_in()[self.kind]
        valued = {name for name, values in self.grid.items() if None not in values}
        valued |= {name for name in NEEDED_BY if any(self.grid.get(name, ()))}
        return declared.given(valued | set(self.goal.parameters if self.goal else ()))

    @property
    def modules(self) -> list[str]:
        """Those of this package that its procedure lives in, or imports."""
        return self.code.fishmse_modules() if self.code else [self.procedure.advise.__module__]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"goal": self.goal and self.goal.model_dump(mode="json")}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Entry":
        grid = {name: list(frozen(values)) for name, values in saved["grid"].items()}
        goal = saved["goal"] and parse_goal(saved["goal"])
        code = Code(**saved["code"]) if saved.get("code") else None
        return cls(saved["name"], saved["kind"], grid, tuple(saved["listed"]), goal, code)

    def __len__(self) -> int:
        return math.prod(map(len, self.grid.values()))

    def mps(self, start: int = 0, stop: int | None = None) -> list[dict[str, Any]]:
        numbers = np.arange(len(self))[start:stop]
        choices = np.unravel_index(numbers, [len(values) for values in self.grid.values()])
        columns = [
            [values[i] for i in c] for values, c in zip(self.grid.values(), choices, strict=True)
        ]
        return [dict(zip(self.grid, row, strict=True)) for row in zip(*columns, strict=True)]

    def is_in_order(self, mp: Mapping[str, Any]) -> bool:
        pairs = ((mp[lower], mp[upper]) for lower, upper in _ordered(self.procedure))
        return all(low is None or high is None or low <= high for low, high in pairs)

    def labels(self) -> list[str]:
        if not self.listed:
            return [self.name]
        shown = {"tuning_target": self.goal.statistic} if isinstance(self.goal, Goal) else {}
        parts = [
            [f"{shown.get(n, n)}={show(value)}" for value in self.grid[n]] for n in self.listed
        ]
        return [f"{self.name}({', '.join(row)})" for row in itertools.product(*parts)]


def _ordered(procedure: Procedure) -> list[tuple[str, str]]:
    return [*procedure.ordered, ("min_advice", "max_advice")]


def frozen(value: Any) -> Any:
    """With tuples for the lists that YAML and JSON hold."""
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value


def _depth(annotation: Any) -> int:
    """How deeply lists are nested in one value of this type."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _depth(parts[0])
    if origin in (Union, UnionType):
        return max(map(_depth, parts))
    return 1 + max(map(_depth, parts), default=0) if tuple in (origin, annotation) else 0


def _is_grid(value: Any, depth: int) -> bool:
    """Is it nested more deeply than one value? None is a whole value, never an item of one."""
    if not isinstance(value, list | tuple):
        return False
    return depth == 0 or any(item is None or _is_grid(item, depth - 1) for item in value)


def find_class(name: str, given: Mapping[str, Any], folder: Path) -> Entry:
    """The entry, as yet with no grid."""
    kind, classes = given.get("class"), built_in()
    if "class" not in given:
        raise SettingError(f"is required; {suggest(name, classes)}", "class")
    if isinstance(kind, str) and kind in classes:
        return Entry(name, kind, {})
    if not isinstance(kind, str) or not (".py" in kind or ":" in kind):
        raise SettingError(f"unknown procedure '{kind}'; {suggest(kind, classes)}", "class")
    file, function = split(kind.replace("\\", "/"))
    if file.suffix != ".py" or not function.isidentifier():
        raise SettingError(f"a procedure of your own is FILE.py:FUNCTION, not '{kind}'", "class")
    if not (path := Path(os.path.abspath(folder / file.expanduser()))).is_file():
        raise SettingError(f"there is no file {path}", "class")
    return Entry(name, kind, {}, code=Code.read(f"{path}:{function}"))


def parse_entry(name: str, given: Mapping[str, Any], folder: Path = Path()) -> Entry:
    """Raises SettingError, with a place below the entry. A user's file is sought in `folder`."""
    found = find_class(name, given, folder)
    kind, fields = found.kind, found.procedure.settings.model_fields
    for key in given:
        if key != "class" and key not in fields:
            raise SettingError(f"unknown parameter of {kind}; {suggest(key, fields)}", key)
    listed = tuple(
        key for key in fields if _is_grid(given.get(key), _depth(fields[key].annotation))
    )
    if (size := math.prod(len(given[key]) for key in listed)) > limits.PROCEDURES:
        raise SettingError(f"is a grid of {size:,}, over the limit of {limits.PROCEDURES:,}")

    grid = {}
    for key, field in fields.items():
        if key not in given and field.is_required():
            raise SettingError("is required", key)
        values = given[key] if key in listed else [given.get(key, field.default)]
        adapter = TypeAdapter(field.rebuild_annotation(), config=_STRICTNESS)
        try:
            grid[key] = [_validate(adapter, value, key) for value in values]
        except SettingError as error:
            if found.code and key not in COMMON and "fractional part" in str(error):
                raise SettingError(f"takes whole numbers; {_FRACTIONS}", key) from None
            raise
        if not values:
            raise SettingError("is an empty list, so the grid has no procedures", key)
        if len(set(grid[key])) < len(values):
            raise SettingError("lists a value twice", key)
    for lower, upper in _ordered(found.procedure):
        low = max((value for value in grid[lower] if value is not None), default=-math.inf)
        high = min((value for value in grid[upper] if value is not None), default=math.inf)
        if low > high:
            corner = " at a corner of the grid" if listed else ""
            message = f"{lower}={show(low)} is above {upper}={show(high)}{corner}"
            raise SettingError(message, lower if lower in given else upper)
    _check_options(found.procedure, grid, given)
    return Entry(name, kind, grid, listed, code=found.code)


def _check_options(
    procedure: Procedure, grid: Mapping[str, list[Any]], given: Mapping[str, Any]
) -> None:
    """Those about transfers and a low stock must be able to do something."""
    options = {name: grid[name] for name in procedure.options}
    suspends = any(options.get("suspend_below_trigger", ()))
    if any(options.get("transfers", ())) and procedure.control != Control.CATCH:
        raise SettingError("apply only to a procedure that sets a catch limit", "transfers")
    if suspends and not any(options.get("transfers", ())):
        raise SettingError("does nothing without transfers", "suspend_below_trigger")
    if procedure.trigger or any(any(options.get(name, ())) for name in NEEDED_BY):
        return
    if suspends or (set(options.get("lift_when_low", ())) - {"none"} and "lift_when_low" in given):
        message = "needs low_index or low_status, since this class has no trigger of its own"
        raise SettingError(message, "suspend_below_trigger" if suspends else "lift_when_low")


def tuned_entry(
    name: str, given: Mapping[str, Any], goal: Goal | Search, folder: Path = Path()
) -> Entry:
    """Raises SettingError, with a place below the goal."""
    if isinstance(goal, Search):
        return _searched_entry(name, given, goal, folder)
    fields = find_class(name, given, folder).procedure.settings.model_fields
    if goal.parameter not in fields:
        raise SettingError(f"unknown parameter; {suggest(goal.parameter, fields)}", "parameter")
    if _depth(fields[goal.parameter].annotation):
        raise SettingError("takes a list, so it cannot be tuned", "parameter")
    try:
        ends = parse_entry(name, {**given, goal.parameter: list(goal.range)}, folder)
    except SettingError as error:
        raise SettingError(f"{goal.parameter}: {error}", "range") from None
    if not isinstance(ends.grid[goal.parameter][0], float):
        message = "only a parameter that takes fractions can be tuned"
        raise SettingError(f"{message}; {_FRACTIONS}" if ends.code else message, "parameter")
    grid: dict[str, Any] = ends.grid | {goal.parameter: [None], "tuning_target": list(goal.target)}
    listed = (*(key for key in ends.listed if key != goal.parameter), "tuning_target")
    return Entry(f"{name}_tuned", ends.kind, grid, listed, goal, ends.code)


def _searched_entry(name: str, given: Mapping[str, Any], goal: Search, folder: Path) -> Entry:
    """Ranges may overlap where parameters must be in order, so long as some values are."""
    procedure, ends = find_class(name, given, folder).procedure, {}
    fields = procedure.settings.model_fields
    with below("search"):
        for key, span in goal.search.items():
            if key not in fields:
                raise SettingError(f"unknown parameter; {suggest(key, fields)}", key)
            if _depth(fields[key].annotation):
                raise SettingError("takes a list, so it cannot be searched", key)
            adapter = TypeAdapter(fields[key].rebuild_annotation(), config=_STRICTNESS)
            low, high = (_validate(adapter, end, key) for end in span)
            if type(low) not in (int, float):
                raise SettingError(
                    "is not a number, so it cannot be searched; list its values in the entry", key
                )
            ends[key] = low if key in dict(_ordered(procedure)) else high
        found = parse_entry(name, {**given, **ends}, folder)
    return Entry(f"{name}_tuned", found.kind, found.grid, found.listed, goal, found.code)


def _validate(adapter: TypeAdapter[Any], value: Any, key: str) -> Any:
    try:
        return frozen(adapter.validate_python(value))
    except ValidationError as error:
        if error.errors()[0]["type"] == "tuple_type" and not error.errors()[0]["loc"]:
            return _validate(adapter, [value], key)  # one item may go without its brackets
        cause = error.errors()[0]["msg"].removeprefix("Input ").removeprefix("Value error, ")
        shown = (
            "" if isinstance(value, bool) else f", not {'empty' if value is None else repr(value)}"
        )
        raise SettingError(cause + shown, key) from None

"""Users' own procedures: how one is declared, and what stands between it and the closed loop."""

import copy
import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, get_args, get_origin

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from fishmse.common.errors import FishmseError, InputError, suggest
from fishmse.common.settings import Number, Settings, Whole
from fishmse.common.usercode import Code, UserCodeError
from fishmse.models.base import Control
from fishmse.observation.data import NEEDS, Data
from fishmse.procedures.base import COMMON, Advise, Procedure
from fishmse.procedures.changes import Limited

CONTROLS = {"catch": Control.CATCH, "effort": Control.EFFORT, "f": Control.F}
UNDER_NEED = {
    "indices": ("indices",),
    "assessment": ("estimate",),
    "life_history": ("stock",),
    "depletion": ("depletion",),
    "abundance": ("abundance",),
    "lengths": ("mean_length", "length_sample_size", "lc", "lengths"),
    "ages": ("ages",),
    "indicators": ("indicators", "trigger", "assumed"),
    "trees": ("trees",),
}
# For the slips that come of writing for one stock at a time, by a phrase of Python's message.
_ARRAYS = (
    "Data and fractional parameters are arrays: use np.where, np.minimum and np.log in place of "
    "if, min and math.log."
)
HINTS = {
    "truth value of an array": _ARRAYS,
    "converted to Python scalars": _ARRAYS,
    "read-only": "Data and parameters cannot be changed in place: write x = x * 2, not x *= 2.",
    "converted to a scalar index": "A parameter that counts years needs a whole default, like 3.",
}


def procedure(
    control: str, *, needs: str | Iterable[str] = (), **defaults: Any
) -> Callable[[Advise], Procedure]:
    """Declares a function `(data, parameter=default, ...)` as a procedure.

    `control` is what its advice sets: "catch", "effort" or "f". `needs` are the data that it reads
    besides catches. `defaults` are for the options of every procedure, such as `frequency=3`.
    """
    if not isinstance(control, str):
        raise TypeError('say what the procedure sets, as in @fishmse.procedure("catch")')
    needs = (needs,) if isinstance(needs, str) else tuple(needs)
    for what, names, known in (
        ("control", [control.lower()], CONTROLS),
        ("need", needs, NEEDS),
        ("option", defaults, COMMON),
    ):
        for name in names:
            if name not in known:
                raise ValueError(f"unknown {what} '{name}'; {suggest(name, known)}")
    for name, value in defaults.items():
        try:
            TypeAdapter(COMMON[name][0]).validate_python(value)
        except ValidationError as error:
            raise ValueError(f"{name}: {error.errors()[0]['msg']}") from None
    return lambda advise: Procedure(advise, CONTROLS[control.lower()], needs, defaults=defaults)


def load(code: Code) -> Procedure:
    declared, place = code.load(), f"{code.path}: {code.function}"
    if not isinstance(declared, Procedure):
        raise InputError(
            f'{place} is not declared as a procedure; put @fishmse.procedure("catch") above it, '
            'or "effort" or "f" if it sets that'
        )
    function, needs = declared.advise, declared.needs

    @functools.wraps(function)
    def advise(data: Data, **parameters: Any) -> Any:
        view = _view(data, needs)
        try:
            given = function(view, **_protected(parameters))
        except FishmseError:
            raise
        except (Exception, SystemExit) as error:
            hint = _hint(error, needs)
            raise UserCodeError(
                f"{code.explain(error)}\n  in deciding {data.year}.{hint}"
            ) from error
        data.floor = view.floor
        if isinstance(given, Limited):
            return given
        return _advice(given, data.catch.shape[1:], place)

    try:
        vars(advise)["__signature__"] = _signature(function)
        loaded = replace(declared, advise=advise)
        loaded.settings.model_rebuild()
    except (TypeError, NameError, PydanticUserError) as error:
        raise InputError(f"{place}: {str(error).partition('. Set ')[0]}") from None
    return loaded


def _signature(function: Advise) -> inspect.Signature:
    """With a type for every parameter, so that a study's values are checked like any others."""
    parameters = list(inspect.signature(function, eval_str=True).parameters.values())
    if not parameters or parameters[0].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
        raise TypeError("its first parameter must take the data")
    typed = [parameters[0].replace(default=inspect.Parameter.empty)]
    for p in parameters[1:]:
        if p.kind not in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY):
            raise TypeError(f"a study gives each parameter by name, so it cannot give {p}")
        if p.name.startswith(("_", "model_", "tuning_")) or hasattr(Settings, p.name):
            raise TypeError(f"the name {p.name} is taken; rename that parameter")
        default = tuple(p.default) if isinstance(p.default, list) else p.default
        typed.append(p.replace(kind=p.KEYWORD_ONLY, annotation=_type(p), default=default))
    return inspect.Signature(typed)


def _type(parameter: inspect.Parameter) -> Any:
    kind, default = parameter.annotation, parameter.default
    if kind in (parameter.empty, np.ndarray):
        if default is None or default is parameter.empty:
            return Number | str | None
        kind = float if isinstance(default, float) else type(default)
    if kind in (list, tuple):
        items = {type(item) for item in default} if isinstance(default, list | tuple) else set()
        kind = list[items.pop() if items in ({int}, {str}) else float]  # type: ignore[misc]
    if get_origin(kind) is list:
        return tuple[get_args(kind)[0], ...]  # type: ignore[misc]
    if {kind, get_origin(kind)} & {dict, set, np.ndarray}:
        raise TypeError(f"{parameter.name} must be a number, a flag, a name or a list of those")
    return {float: Number, int: Whole}.get(kind, kind)


def _protected(value: Any) -> Any:
    """Arrays outlive a decision, and some are shared by every entry."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return {k: _protected(v) for k, v in value.items()} if type(value) is dict else value


def _view(data: Data, needs: tuple[str, ...]) -> Data:
    """Only what was declared, since only that is in the key of the entry's store."""
    view = copy.copy(data)
    for name in vars(data).keys() - {"memory", "working"}:
        vars(view)[name] = _protected(vars(data)[name])
    for need in UNDER_NEED.keys() - set(needs):
        for name in UNDER_NEED[need]:
            vars(view).pop(name, None)
    return view


def _hint(error: BaseException, needs: tuple[str, ...]) -> str:
    if isinstance(error, AttributeError) and isinstance(error.obj, Data):
        for need, names in UNDER_NEED.items():
            if error.name in names and need not in needs:
                return f' To read that, add needs=["{need}"] to @fishmse.procedure.'
        known = [*Data.__annotations__, "index", "show"]
        return f" Of the data's attributes, {suggest(error.name, known)}"
    return next((f" {hint}" for phrase, hint in HINTS.items() if phrase in str(error)), "")


def _advice(given: Any, shape: tuple[int, ...], place: str) -> Any:
    try:
        advice = np.ma.asarray(given)
    except ValueError:
        advice = np.ma.asarray(None)
    if advice.dtype.kind not in "fiu":
        what = "nothing" if given is None else f"{type(given).__name__} of {advice.dtype}"
        raise UserCodeError(f"{place} should return numbers, but returns {what}")
    if advice.ndim > 2 or any(
        n not in (1, full) for n, full in zip(advice.shape[::-1], shape[::-1], strict=False)
    ):
        raise UserCodeError(
            f"{place} should return one value for each replicate and MP, the shape {shape}, but "
            f"returns {advice.shape}. A series is (year, replicate, mp): reduce it along axis 0"
        )
    return np.ma.filled(advice.astype(float), np.nan)

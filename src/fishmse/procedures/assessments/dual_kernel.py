"""Numbers that carry their exact derivatives with respect to four parameters, for kernels.

A model is written as its equations. `+ - * /` mix duals with plain numbers, and the derivatives
travel in one vector register, beside a chain of values that would leave it idle.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fishmse.compute.compiled import inner

Dual = Any
WIDTH = 4
_SLOPES = ir.VectorType(ir.DoubleType(), WIDTH)
_PAIR = ir.LiteralStructType([ir.DoubleType(), _SLOPES])
_ZEROS = ir.Constant(_SLOPES, [0.0] * WIDTH)


class _DualType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Dual")


_DUAL = _DualType()
register_model(_DualType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


def _pack(builder: Any, number: Any, slopes: Any) -> Any:
    pair = builder.insert_value(ir.Constant(_PAIR, ir.Undefined), number, 0)
    return builder.insert_value(pair, slopes, 1)


def _scale(builder: Any, slopes: Any, factor: Any) -> Any:
    """None stands for the slopes of a plain number."""
    if slopes is None:
        return None
    spread = _ZEROS
    for lane in range(WIDTH):
        spread = builder.insert_element(spread, factor, ir.IntType(32)(lane))
    return builder.fmul(slopes, spread)


def _add(builder: Any, x: Any, dx: Any, y: Any, dy: Any) -> tuple[Any, Any]:
    return builder.fadd(x, y), dx if dy is None else dy if dx is None else builder.fadd(dx, dy)


def _subtract(builder: Any, x: Any, dx: Any, y: Any, dy: Any) -> tuple[Any, Any]:
    return _add(builder, x, dx, builder.fneg(y), None if dy is None else builder.fneg(dy))


def _multiply(builder: Any, x: Any, dx: Any, y: Any, dy: Any) -> tuple[Any, Any]:
    _, slopes = _add(builder, x, _scale(builder, dx, y), y, _scale(builder, dy, x))
    return builder.fmul(x, y), slopes


def _divide(builder: Any, x: Any, dx: Any, y: Any, dy: Any) -> tuple[Any, Any]:
    ratio = builder.fdiv(x, y)
    _, slopes = _subtract(builder, x, dx, y, _scale(builder, dy, ratio))
    return ratio, _scale(builder, slopes, builder.fdiv(ir.DoubleType()(1), y))


def _define(operation: Any, rule: Callable[..., tuple[Any, Any]]) -> None:
    def typer(x, y):  # type: ignore[no-untyped-def]
        known = all(isinstance(kind, _DualType | types.Float | types.Integer) for kind in (x, y))
        return _DUAL if known and _DUAL in (x, y) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = []
        for kind, argument in zip(signature.args, arguments, strict=True):
            if kind == _DUAL:
                parts += [builder.extract_value(argument, 0), builder.extract_value(argument, 1)]
            else:
                parts += [context.cast(builder, argument, kind, types.float64), None]
        return _pack(builder, *rule(builder, *parts))

    type_callable(operation)(lambda context: typer)
    for kinds in ((_DualType, _DualType), (_DualType, types.Number), (types.Number, _DualType)):
        lower_builtin(operation, *kinds)(lower)


for _name, _rule in {"add": _add, "sub": _subtract, "mul": _multiply, "truediv": _divide}.items():
    _define(getattr(operator, _name), _rule)
    _define(getattr(operator, f"i{_name}"), _rule)


def _constant(typing: Any, number: Any) -> Any:
    return _DUAL(types.float64), lambda c, builder, s, given: _pack(builder, given[0], _ZEROS)


def _variable(typing: Any, number: Any, lane: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        slopes = builder.insert_element(_ZEROS, ir.DoubleType()(1), given[1])
        return _pack(builder, given[0], slopes)

    return _DUAL(types.float64, types.int32), lower


def _value(typing: Any, x: Any) -> Any:
    return types.float64(_DUAL), lambda c, builder, s, given: builder.extract_value(given[0], 0)


def _slope(typing: Any, x: Any, lane: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.extract_element(builder.extract_value(given[0], 1), given[1])

    return types.float64(_DUAL, types.int32), lower


def _chain(typing: Any, x: Any, number: Any, derivative: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        slopes = _scale(builder, builder.extract_value(given[0], 1), given[2])
        return _pack(builder, given[1], slopes)

    return _DUAL(_DUAL, types.float64, types.float64), lower


constant: Any = intrinsic(_constant)  # constant(number)
variable: Any = intrinsic(_variable)  # variable(number, lane): the parameter of that lane
value: Any = intrinsic(_value)  # value(x)
slope: Any = intrinsic(_slope)  # slope(x, lane)
chain: Any = intrinsic(_chain)  # chain(x, f, df): f(x), given its value and derivative there


@inner
def exp(x: Dual) -> Dual:
    result = math.exp(value(x))
    return chain(x, result, result)


@inner
def log(x: Dual) -> Dual:
    return chain(x, math.log(value(x)), 1 / value(x))

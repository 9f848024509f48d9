"""A numba type that holds WIDTH float64 values in vector registers.

Each of those lanes is a separate evaluation, and no operation mixes them. An auto-vectorised loop
would keep its sums in memory; with this type a kernel reads like scalar code and keeps them in
registers. LLVM maps it to whatever the CPU has: AVX-512, AVX2, NEON or plain scalars.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from fishmse.compute.lanes import WIDTH

intrinsic: Any = extending.intrinsic  # its type hints keep the argument that callers omit
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{WIDTH}")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_lanes(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _LANES:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, None), scalar, ir.IntType(32)(0))
    mask = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.shuffle_vector(first, first, mask)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the element that the index names, or of the first lane if it stops one axis short."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    shape = cgutils.unpack_tuple(builder, array.shape)
    offset = index[0]
    for value, extent in zip(index[1:], shape[1:], strict=False):
        offset = builder.add(builder.mul(offset, extent), value)
    wide = array_type.ndim > len(index)
    return builder.gep(
        builder.bitcast(array.data, _VECTOR.as_pointer()) if wide else array.data, [offset]
    )


def _is_packed(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`. An array with no axis of lanes gives its one value to them all."""
    if not _is_packed(array) or array.ndim - len(index) not in (0, 1):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(_address(context, builder, signature, arguments), align=8)
        return (
            value if array.ndim > len(index) else _as_lanes(context, builder, value, types.float64)
        )

    return _LANES(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    if not _is_packed(array) or array.ndim != len(index) + 1:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _as_lanes(context, builder, arguments[2], value)
        builder.store(lanes, _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any, half: Any) -> Any:
    """Asks for half 0 or 1 of `array[index]` to be cached. Past the array's end, it does nothing."""
    if not _is_packed(array) or array.ndim != len(index) + 1:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        start = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        line = builder.gep(start, [builder.mul(arguments[2], arguments[2].type(WIDTH * 4))])
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [line, word(0), word(2), word(1)])  # to read, in level 2, as data
        return context.get_dummy_value()

    return types.none(array, index, types.intp), generate


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, value, kind) for value, kind in pairs))

    return generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


@intrinsic
def splat(typing: Any, x: Any) -> Any:
    return _LANES(x), _generator(lambda builder, x: x)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _LANES(x), _generator(_llvm("sqrt"))


@intrinsic
def fma(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z, as one instruction where the CPU has it."""
    return _LANES(x, y, z), _generator(_llvm("fmuladd"))


def _in_any_lane(compare: Callable[..., Any]) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(compare(builder, x, y), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, ir.IntType(WIDTH)(0))

    @intrinsic
    def operation(typing: Any, x: Any, y: Any) -> Any:
        return types.boolean(x, y), _generator(emit)

    return operation


any_above = _in_any_lane(lambda builder, x, y: builder.fcmp_ordered(">", x, y))
any_differs = _in_any_lane(lambda builder, x, y: builder.fcmp_unordered("!=", x, y))  # or is NaN


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(typing: Any, x: Any, y: Any) -> Any:
        return _LANES(x, y), _generator(emit)

    return operation


# Both pass on a NaN in their second argument, so that a fault is not hidden by a bound.
minimum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
maximum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))


def _define(symbols: list[Any], emit: Callable[..., Any]) -> None:
    operation = _binary(emit)

    def choose(x, y):  # type: ignore[no-untyped-def]  # numba compares this with the lambda
        return (lambda x, y: operation(x, y)) if _LANES in (x, y) else None

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(choose)


_define([operator.add, operator.iadd], ir.IRBuilder.fadd)
_define([operator.sub, operator.isub], ir.IRBuilder.fsub)
_define([operator.mul, operator.imul], ir.IRBuilder.fmul)
_define([operator.truediv], ir.IRBuilder.fdiv)

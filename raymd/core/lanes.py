"""A few numbers in one SIMD register, for kernels. numba does not find this form by itself.

The width is the length of a tuple that the kernel is given, so each width is compiled apart.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from raymd.core.compiled import intrinsic

Lanes = Any
Width = tuple[int, ...]

_WORD = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"lanes{width}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _place(context: Any, builder: Any, array: Any, arguments: Any, kind: _Lanes) -> Any:
    data = context.make_array(array)(context, builder, arguments[0]).data
    vector = context.get_value_type(kind)
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_WORD, len(order))(order))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _Lanes) -> Any:
    if isinstance(given, _Lanes):
        return value
    number = context.cast(builder, value, given, types.float64)
    vector = builder.insert_element(context.get_value_type(kind)(None), number, _WORD(0))
    return _shuffled(builder, vector, [0] * kind.width)


@intrinsic
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """From this index of the array's flat data on."""
    kind = _Lanes(len(width))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_place(context, builder, array, arguments, kind), align=8)

    return kind(array, types.int64, width), generate


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """One entry of the array's flat data, without numba's test for a negative index."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.load(builder.gep(data, [arguments[1]]))

    return array.dtype(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _place(context, builder, array, arguments, lanes), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, lanes), generate


@intrinsic
def zeros(_: Any, width: Any) -> Any:
    kind = _Lanes(len(width))
    return kind(width), lambda context, *_: context.get_value_type(kind)(None)


@intrinsic
def repeated(_: Any, number: Any, width: Any) -> Any:
    kind = _Lanes(len(width))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _spread(context, builder, arguments[0], number, kind)

    return kind(number, width), generate


@intrinsic
def rotated(_: Any, lanes: Any) -> Any:
    order = [*range(1, lanes.width), 0]
    return lanes(lanes), lambda _, builder, __, arguments: _shuffled(builder, arguments[0], order)


def _by_lane(emit: Callable[..., Any]) -> Any:
    """Any operand may be a single number."""

    @intrinsic
    def operation(_: Any, first: Any, second: Any) -> Any:
        kind = first if isinstance(first, _Lanes) else second

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            given = zip(arguments, signature.args, strict=True)
            return emit(builder, *(_spread(context, builder, *pair, kind) for pair in given))

        return kind(first, second), generate

    return operation


@intrinsic
def where_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(arguments, signature.args, strict=True)
        a, b, c, d = (_spread(context, builder, *pair, left) for pair in given)
        return builder.select(builder.fcmp_ordered(">", a, b), c, d)

    return left(left, right, then, otherwise), generate


@intrinsic
def at_least(_: Any, left: Any, right: Any) -> Any:
    """A bit for each lane where the left is at least the right, and neither is NaN."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">=", *arguments), ir.IntType(left.width))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), generate


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        signature = ir.FunctionType(arguments[0].type, [arguments[0].type])
        name = f"llvm.sqrt.v{lanes.width}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, name), arguments
        )

    return lanes(lanes), generate


def _across(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(_: Any, lanes: Any) -> Any:
        def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            vector, half = arguments[0], lanes.width // 2
            while half:
                order = [lane ^ half for lane in range(lanes.width)]
                vector, half = emit(builder, vector, _shuffled(builder, vector, order)), half // 2
            return builder.extract_element(vector, _WORD(0))

        return types.float64(lanes), generate

    return operation


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _operator(symbols: tuple[Any, Any], emit: Callable[..., Any]) -> None:
    operation = _by_lane(emit)

    def implementation(a, b):  # type: ignore[no-untyped-def]  # numba compares it with the lambda
        if isinstance(a, _Lanes) or isinstance(b, _Lanes):
            return lambda a, b: operation(a, b)

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(implementation)


larger = _by_lane(_larger)
smaller = _by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
total, highest = _across(ir.IRBuilder.fadd), _across(_larger)
_operator((operator.add, operator.iadd), ir.IRBuilder.fadd)
_operator((operator.sub, operator.isub), ir.IRBuilder.fsub)
_operator((operator.mul, operator.imul), ir.IRBuilder.fmul)
_operator((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv)

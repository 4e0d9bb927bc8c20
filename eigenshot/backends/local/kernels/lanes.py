"""Eight doubles, or half as many, that kernels treat as one value, and a few bit instructions.

The compiler does not vectorise loops that pair index b with b XOR x, so the vectors are spelt out. LLVM
maps eight onto whatever the processor has: one AVX-512 register, two of AVX2, or four of NEON.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_DOUBLES = ir.VectorType(ir.DoubleType(), 8)
_INTEGER = ir.IntType(64)


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"Lanes{count}")
        self.doubles = ir.VectorType(ir.DoubleType(), count)


_LANES, _HALF = _Lanes(8), _Lanes(4)
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.doubles))


def _operator(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: a if a == b and isinstance(a, _Lanes) else None)
    lower_builtin(operation, _Lanes, _Lanes)(
        lambda _, builder, __, args: getattr(builder, instruction)(*args, flags=("contract",))
    )


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")


def _address(context: Any, builder: Any, signature: Any, args: Any, doubles: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), doubles.as_pointer())


def _splat(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, _INTEGER(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


def _sources(kind: _Lanes) -> tuple[Any, Any]:
    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = _address(context, builder, signature, args, kind.doubles)
            return builder.load(address, align=8, typ=kind.doubles)

        return kind(array, types.int64), emit

    @intrinsic
    def spread(_: Any, value: Any) -> Any:
        """One number in every lane."""
        return kind(types.float64), lambda _, builder, __, args: _splat(builder, args[0], kind.doubles.count)

    return load, spread


load, spread = _sources(_LANES)
load_half, spread_half = _sources(_HALF)


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, lanes.doubles), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, lanes), emit


@intrinsic
def exchanged(_: Any, lanes: Any, mask: Any) -> Any:
    """Lane l takes the value of lane l XOR mask, for a mask below 8."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        # One fixed shuffle for each bit: short of AVX-512, a variable one goes through memory.
        result = args[0]
        for bit in (1, 2, 4):
            order = ir.VectorType(ir.IntType(32), 8)([lane ^ bit for lane in range(8)])
            wanted = builder.icmp_unsigned("!=", builder.and_(args[1], _INTEGER(bit)), _INTEGER(0))
            result = builder.select(wanted, builder.shuffle_vector(result, result, order), result)
        return result

    return _LANES(_LANES, types.int64), emit


def _negated(builder: Any, lanes: Any, lowest_bits: Any) -> Any:
    sign_bits = builder.shl(lowest_bits, _splat(builder, _INTEGER(63), lanes.type.count))
    return builder.bitcast(builder.xor(builder.bitcast(lanes, sign_bits.type), sign_bits), lanes.type)


@intrinsic
def signed_by_lane(_: Any, lanes: Any, mask: Any) -> Any:
    """Lane l is negated if l AND mask has an odd number of bits."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        count = lanes.doubles.count
        numbers = ir.VectorType(_INTEGER, count)([_INTEGER(lane) for lane in range(count)])
        common = builder.and_(numbers, _splat(builder, args[1], count))
        return _negated(builder, args[0], builder.lshr(_splat(builder, _INTEGER(0b10010110), count), common))

    return lanes(lanes, types.int64), emit


@intrinsic
def signed_by(_: Any, lanes: Any, bits: Any) -> Any:
    """All lanes are negated if `bits` has an odd number of bits."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _negated(builder, args[0], _splat(builder, builder.ctpop(args[1]), lanes.doubles.count))

    return lanes(lanes, types.int64), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        double = _DOUBLES.element
        kind = ir.FunctionType(double, [double, _DOUBLES])
        reduce = get_or_insert_function(builder.module, kind, "llvm.vector.reduce.fadd.v8f64")
        return builder.call(reduce, [double(-0.0), args[0]], fastmath=("reassoc",))

    return types.float64(_LANES), emit


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(args[0], ir.IntType(1)(0))

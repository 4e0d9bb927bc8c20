"""Eight numbers that kernels treat as one value, and a few bit instructions.

The compiler does not vectorise loops that pair index b with b XOR x, so the vectors are spelt out. LLVM
maps eight doubles onto whatever the processor has: one AVX-512 register, two of AVX2, or four of NEON.
Arrays may be of single precision. `load` keeps that, `load_wide` and `spread` give doubles.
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
    def __init__(self, number: Any) -> None:
        super().__init__(f"Lanes({number})")
        self.vector = _DOUBLES if number == types.float64 else ir.VectorType(ir.FloatType(), 8)


_LANES = _Lanes(types.float64)
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _operator(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: a if a == b and isinstance(a, _Lanes) else None)
    lower_builtin(operation, _Lanes, _Lanes)(
        lambda _, builder, __, args: getattr(builder, instruction)(*args, flags=("contract",))
    )


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")


def _address(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """That of a vector in an array, and the vector's type."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    vector = _Lanes(signature.args[0].dtype).vector
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer()), vector


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, 8)(ir.Undefined), value, _INTEGER(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 8)(None))


def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, vector = _address(context, builder, signature, args)
    lanes = builder.load(address, align=4, typ=vector)
    return lanes if vector == signature.return_type.vector else builder.fpext(lanes, _DOUBLES)


@intrinsic
def load_wide(_: Any, array: Any, index: Any) -> Any:
    return _LANES(array, types.int64), _emit_load


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    return _Lanes(array.dtype)(array, types.int64), _emit_load


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda _, builder, __, args: _splat(builder, args[0])


def _narrowed(builder: Any, lanes: Any, vector: Any) -> Any:
    return lanes if lanes.type == vector else builder.fptrunc(lanes, vector)


@intrinsic
def as_in(_: Any, array: Any, lanes: Any) -> Any:
    """In the array's precision."""
    kind = _Lanes(array.dtype)
    return kind(array, lanes), lambda _, builder, __, args: _narrowed(builder, args[1], kind.vector)


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, vector = _address(context, builder, signature, args)
        builder.store(_narrowed(builder, args[2], vector), address, align=4)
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

    return lanes(lanes, types.int64), emit


def _negated(builder: Any, lanes: Any, lowest_bits: Any) -> Any:
    integer = _INTEGER if lanes.type == _DOUBLES else ir.IntType(32)
    if integer != _INTEGER:
        lowest_bits = builder.trunc(lowest_bits, ir.VectorType(integer, 8))
    sign_bits = builder.shl(lowest_bits, _splat(builder, integer(integer.width - 1)))
    return builder.bitcast(builder.xor(builder.bitcast(lanes, sign_bits.type), sign_bits), lanes.type)


@intrinsic
def signed_by_lane(_: Any, lanes: Any, mask: Any) -> Any:
    """Lane l is negated if l AND mask has an odd number of bits."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        numbers = ir.VectorType(_INTEGER, 8)([_INTEGER(lane) for lane in range(8)])
        common = builder.and_(numbers, _splat(builder, args[1]))
        return _negated(builder, args[0], builder.lshr(_splat(builder, _INTEGER(0b10010110)), common))

    return lanes(lanes, types.int64), emit


@intrinsic
def signed_by(_: Any, lanes: Any, bits: Any) -> Any:
    """All lanes are negated if `bits` has an odd number of bits."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _negated(builder, args[0], _splat(builder, builder.ctpop(args[1])))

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

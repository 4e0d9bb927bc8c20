"""Eight numbers that kernels treat as one value, and a bit instruction.

The compiler does not vectorise loops that pair index b with b XOR x, so the vectors are spelt out. LLVM
maps eight doubles onto whatever the processor has: one AVX-512 register, two of AVX2, or four of NEON.
Arrays may be of single precision. `load` keeps that, `doubled` and `spread` give doubles.
A *register* is a tuple that stands for another number of lanes: its length is known when compiling.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from eigenshot.circuits.jit.machine_code import has_wide_registers

_INTEGER = ir.IntType(64)


class _Lanes(types.Type):
    def __init__(self, number: Any = types.float64, count: int = 8) -> None:
        super().__init__(f"Lanes({number}, {count})")
        self.count = count
        self.vector = ir.VectorType(ir.DoubleType() if number == types.float64 else ir.FloatType(), count)


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _operator(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: a if a == b and isinstance(a, _Lanes) else None)
    lower_builtin(operation, _Lanes, _Lanes)(
        lambda _, builder, __, args: getattr(builder, instruction)(*args, flags=("contract",))
    )


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _splat(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(ir.Undefined), value, _INTEGER(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


def _converted(builder: Any, lanes: Any, vector: Any) -> Any:
    if lanes.type == vector:
        return lanes
    return (builder.fpext if vector.element == ir.DoubleType() else builder.fptrunc)(lanes, vector)


def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = signature.return_type.vector
    return builder.load(_address(context, builder, signature, args, vector), align=4, typ=vector)


def _emit_spread(_: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _splat(builder, args[0], signature.return_type.count)


def _emit_conversion(_: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _converted(builder, args[-1], signature.return_type.vector)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    return _Lanes(array.dtype)(array, types.int64), _emit_load


@intrinsic
def load_into(_: Any, array: Any, index: Any, register: Any) -> Any:
    return _Lanes(array.dtype, len(register))(array, types.int64, register), _emit_load


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _Lanes()(types.float64), _emit_spread


@intrinsic
def spread_over(_: Any, value: Any, register: Any) -> Any:
    return _Lanes(count=len(register))(types.float64, register), _emit_spread


@intrinsic
def doubled(_: Any, lanes: Any) -> Any:
    """In double precision."""
    return _Lanes(count=lanes.count)(lanes), _emit_conversion


@intrinsic
def as_in(_: Any, array: Any, lanes: Any) -> Any:
    """In the array's precision."""
    return _Lanes(array.dtype, lanes.count)(array, lanes), _emit_conversion


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _Lanes(array.dtype, lanes.count).vector
        address = _address(context, builder, signature, args, vector)
        builder.store(_converted(builder, args[2], vector), address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, lanes), emit


@intrinsic
def exchanged(_: Any, lanes: Any, mask: Any) -> Any:
    """Lane l takes the value of lane l XOR mask. Higher bits of the mask are ignored."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        result, count, small = args[0], lanes.count, ir.IntType(32)
        indices = ir.VectorType(small, count)
        if result.type == ir.VectorType(ir.FloatType(), 16) and has_wide_registers():
            kind = ir.FunctionType(result.type, [result.type, indices])
            permute = get_or_insert_function(builder.module, kind, "llvm.x86.avx512.permvar.sf.512")
            mask = _splat(builder, builder.trunc(args[1], small), count)
            return builder.call(permute, [result, builder.xor(indices(list(range(count))), mask)])
        # One fixed shuffle for each bit: short of AVX-512, a variable one goes through memory.
        for bit in (1, 2, 4, 8)[: count.bit_length() - 1]:
            order = indices([lane ^ bit for lane in range(count)])
            wanted = builder.icmp_unsigned("!=", builder.and_(args[1], _INTEGER(bit)), _INTEGER(0))
            result = builder.select(wanted, builder.shuffle_vector(result, result, order), result)
        return result

    return lanes(lanes, types.int64), emit


def _negated(builder: Any, lanes: Any, lowest_bits: Any) -> Any:
    count = lanes.type.count
    integer = _INTEGER if lanes.type.element == ir.DoubleType() else ir.IntType(32)
    if integer != _INTEGER:
        lowest_bits = builder.trunc(lowest_bits, ir.VectorType(integer, count))
    sign_bits = builder.shl(lowest_bits, _splat(builder, integer(integer.width - 1), count))
    return builder.bitcast(builder.xor(builder.bitcast(lanes, sign_bits.type), sign_bits), lanes.type)


@intrinsic
def signed_by_lane(_: Any, lanes: Any, mask: Any) -> Any:
    """Lane l is negated if l AND mask has an odd number of bits."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        count = lanes.count
        numbers = ir.VectorType(_INTEGER, count)([_INTEGER(lane) for lane in range(count)])
        common = builder.and_(numbers, _splat(builder, args[1], count))
        parities = _splat(builder, _INTEGER(0b0110_1001_1001_0110), count)
        return _negated(builder, args[0], builder.lshr(parities, common))

    return lanes(lanes, types.int64), emit


@intrinsic
def signed_by(_: Any, lanes: Any, bits: Any) -> Any:
    """All lanes are negated if `bits` has an odd number of bits."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _negated(builder, args[0], _splat(builder, builder.ctpop(args[1]), lanes.count))

    return lanes(lanes, types.int64), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double, args[0].type])
        reduce = get_or_insert_function(builder.module, kind, "llvm.vector.reduce.fadd.v8f64")
        return builder.call(reduce, [double(-0.0), args[0]], fastmath=("reassoc",))

    return types.float64(_Lanes()), emit


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(args[0], ir.IntType(1)(0))

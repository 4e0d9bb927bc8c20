"""Turns a kernel's Python into machine code that needs neither Numba nor Python."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import config, from_dtype, njit, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from eigenshot.circuits.jit.machine_code import ENTRY

_WORD = ir.IntType(64)
_GENERATOR = types.UniTuple(types.int64, 2)
_OPTIONS = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    # Counting references costs more than a pass over a small state.
    "_nrt": False,
    # Numba would optimise a function again for each of its callers. It is done once, for the whole kernel.
    "_dbg_optnone": True,
}


def compiled(function: Callable[..., Any]) -> Any:
    """Marks a kernel, or a function that kernels call. Neither may allocate, nor can Python call it."""
    return njit(**_OPTIONS)(function)


@intrinsic
def uniform(_: Any, generator: Any) -> Any:
    """What `generator.random()` gives in Python."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        address, state = (builder.extract_value(args[0], at) for at in range(2))
        draw = builder.inttoptr(address, ir.FunctionType(ir.DoubleType(), [_WORD]).as_pointer())
        return builder.call(draw, [state])

    return types.float64(_GENERATOR), emit


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


def compile_kernel(module: str, name: str, kind: tuple[Any, ...], machine: Any) -> bytes:
    """An object file. Its function reads the arguments from words, and writes the result after them."""
    # Kernels cannot run as Python, so NUMBA_DISABLE_JIT holds only for the user's own functions.
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        kernel, signature = getattr(importlib.import_module(module), name), tuple(_type(kind))
        kernel.compile(signature)
    finally:
        config.DISABLE_JIT = disabled
    program = llvm.parse_assembly(
        re.sub(r"\b(noinline|optnone)\b", "nounwind", kernel.inspect_llvm(signature))
    )
    entry = _entry(kernel.overloads[signature])
    entry.triple, entry.data_layout = program.triple, program.data_layout
    program.link_in(llvm.parse_assembly(str(entry)))
    # Were they internal, functions with one caller would be inlined whatever their size, and spill registers.
    for function in program.functions:
        if not function.is_declaration and function.name != ENTRY:
            function.linkage = "linkonce_odr"
    for variable in program.global_variables:
        if not variable.is_declaration:
            variable.linkage = "internal"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(program, passes)
    return machine.emit_object(program)


def _type(kind: tuple[Any, ...]) -> Any:
    outer, *details = kind
    if outer is np.ndarray:
        return types.Array(from_dtype(details[0]), details[1], "C")
    if issubclass(outer, tuple):
        return types.BaseTuple.from_types([_type(item) for item in details], outer)
    return {int: types.int64, float: types.float64, np.random.Generator: _GENERATOR}[outer]


def _entry(kernel: Any) -> Any:
    context, module = cpu_target.target_context, ir.Module()
    entry = ir.Function(module, ir.FunctionType(ir.IntType(32), [_WORD.as_pointer()]), ENTRY)
    builder = ir.IRBuilder(entry.append_basic_block())
    places = (builder.gep(entry.args[0], [_WORD(at)]) for at in count())
    words = (builder.load(place) for place in places)
    arguments = [_unpacked(context, builder, argument, words) for argument in kernel.signature.args]
    status, result = context.call_conv.call_function(
        builder,
        context.declare_function(module, kernel.fndesc),
        kernel.signature.return_type,
        kernel.signature.args,
        arguments,
    )
    if kernel.signature.return_type != types.none:
        builder.store(context.cast(builder, result, kernel.signature.return_type, types.int64), next(places))
    builder.ret(builder.zext(status.is_error, ir.IntType(32)))
    return module


def _unpacked(context: Any, builder: Any, wanted: Any, words: Iterator[Any]) -> Any:
    if isinstance(wanted, types.BaseTuple):
        items = [_unpacked(context, builder, item, words) for item in wanted]
        return context.make_tuple(builder, wanted, items)
    if not isinstance(wanted, types.Array):
        return builder.bitcast(next(words), context.get_value_type(wanted))
    array = context.make_array(wanted)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape = [next(words) for _ in range(wanted.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(wanted.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()

"""Kernels: inner loops that Numba compiles on first use, and that run without Numba ever after.

Loading Numba, even to read its own cache, would take a quarter of a short run. So a kernel is kept as plain
machine code, a C function of one array of 64-bit words, into which its arguments are packed.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigenshot.circuits.jit.sources import digest_at_import, folder_of

_functions: dict[Hashable, Callable[[Any], int]] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Kernel:
    """The function `name` of `module`, which is imported only in order to compile it.

    It takes integers, floats, C-ordered arrays, random generators and tuples of those. It returns an integer
    or nothing, and other threads run meanwhile.
    """

    module: str
    name: str

    def __post_init__(self) -> None:
        digest_at_import(folder_of(self.module))

    def __call__(self, *arguments: Any) -> int:
        words: list[int] = []
        kind = _pack(arguments, words)
        function = _functions.get((self, kind)) or self._load(kind)
        packed = (ctypes.c_int64 * (len(words) + 1))(*words)
        if function(packed):
            raise RuntimeError(f"The kernel {self.module}.{self.name} raised an exception.")
        return packed[len(words)]

    def _load(self, kind: tuple[Any, ...]) -> Callable[[Any], int]:
        from eigenshot.circuits.jit.machine_code import load

        with _lock:
            if (self, kind) not in _functions:
                _functions[self, kind] = load(self.module, self.name, kind)
        return _functions[self, kind]


class Packed:
    """Stands for an argument that many calls share, and packs it only once. An array's entries may change."""

    def __init__(self, value: Any) -> None:
        self.value, self.words = value, list[int]()
        self.kind = _pack(value, self.words)


def _pack(value: Any, words: list[int]) -> tuple[Any, ...]:
    """Append the value's words, and return its *kind*: its class, and what else decides the machine code."""
    if isinstance(value, Packed):
        words += value.words
        return value.kind
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError(f"A kernel takes C-ordered arrays, not one of strides {value.strides}.")
        words += (value.ctypes.data, *value.shape)
        return np.ndarray, value.dtype, value.ndim
    if isinstance(value, tuple):
        return type(value), *[_pack(item, words) for item in value]
    if isinstance(value, int | np.integer):
        words.append(int(value))
        return (int,)
    if isinstance(value, float):
        words.append(int(np.float64(value).view(np.int64)))
        return (float,)
    if isinstance(value, np.random.Generator):
        source = value.bit_generator.ctypes
        words += (ctypes.cast(source.next_double, ctypes.c_void_p).value or 0, source.state_address)
        return (np.random.Generator,)
    raise TypeError(f"A kernel cannot take {value!r}.")

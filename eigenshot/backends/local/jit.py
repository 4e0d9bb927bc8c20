"""How the simulator's kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import njit

# Kernels allocate nothing, so reference counting is left out: it costs more than a pass over a small state.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls. It is cached on disk wherever Numba finds a folder it may write to."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. Their caches hold it."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)

"""Keeps kernels' machine code on disk, and loads it."""

from __future__ import annotations

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from eigenshot.circuits.jit.sources import digest_at_import, digest_on_disk, folder_of

ENTRY = "entry"
# An engine owns the memory of its code.
_engines: list[Any] = []


def load(module: str, name: str, kind: tuple[Any, ...]) -> Callable[[Any], int]:
    """A kernel for arguments of this kind. It is compiled unless an intact copy is on disk."""
    source = folder_of(module)
    # A cluster's machines may share one disk.
    details = (digest_at_import(source), module, name, kind, _processor(), llvmlite.__version__)
    key = hashlib.sha256(repr(details).encode()).digest()
    paths = [folder / f"{name}-{key.hex()[:16]}.kernel" for folder in _folders(source)]
    code = next(filter(None, (_read(path, key) for path in paths)), None)
    if code is None:
        code = _compile(module, name, kind)
        if digest_on_disk(source) == digest_at_import(source):
            any(_write(path, key, code) for path in paths)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)(engine.get_function_address(ENTRY))


def has_wide_registers() -> bool:
    """Whether one holds 16 numbers of single precision."""
    return "+avx512f" in _processor()[2].split(",")


def _compile(module: str, name: str, kind: tuple[Any, ...]) -> bytes:
    from eigenshot.circuits.jit.compiler import compile_kernel

    if threading.current_thread() is not threading.main_thread():
        return compile_kernel(module, name, kind, _machine())
    # LLVM calls back into Python, where a Ctrl-C on this thread would be lost.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(compile_kernel, module, name, kind, _machine()).result()


@cache
def _processor() -> tuple[str, str, str]:
    features = ""
    # LLVM cannot list the features of every processor.
    with suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _processor()
    relocation = "static" if triple.startswith("x86") else "pic" if triple.startswith("p") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, 3, relocation, jit=True)


def _folders(source: Path) -> Iterator[Path]:
    """As for Numba's own cache: the one that the user names, or else beside the source or in their home."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "eigenshot")
        return
    yield source / "__pycache__"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "eigenshot")


def _read(path: Path, key: bytes) -> bytes | None:
    """A file opens with a checksum, since damaged code might crash, or might not."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[: len(key)], content[len(key) :]
    return code if hashlib.sha256(key + code).digest() == checksum else None


def _write(path: Path, key: bytes, code: bytes) -> bool:
    # Processes that compile at once write the same bytes, and one that reads too early sees a bad checksum.
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(key + code).digest() + code)
    except OSError:
        return False
    return True

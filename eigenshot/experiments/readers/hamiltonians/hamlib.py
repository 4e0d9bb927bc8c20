"""HDF5 files: HamLib's, in which each entry is an OpenFermion operator as text, and MolecularData."""

from __future__ import annotations

import functools
import json
import math
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import MAX_FILE_BYTES, decode, printable, shown, suggestion
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians import hdf5_process
from eigenshot.experiments.readers.hamiltonians.integrals.arrays import array_system, molecular_data_system
from eigenshot.experiments.readers.hamiltonians.integrals.qdk import CONVERSION
from eigenshot.experiments.readers.hamiltonians.source import Source
from eigenshot.experiments.readers.hamiltonians.sums import read_sum

# Opening the file, looking at an entry and reading one each take well under a second, on a local disk.
PATIENCE_SECONDS = 10


def read_hdf5(source: Source) -> System:
    path, entry, terms = source.path, source.spec.entry, source.terms
    if find_spec("h5py") is None:
        raise InputError(
            f"{terms.where} is an HDF5 file, which needs h5py. Install the extra eigenshot[hdf5]: "
            'in eigenshot\'s folder, run pip install ".[hdf5]"'
        )
    name = (entry or "").removeprefix("./").strip("/")
    status = path.stat()
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    try:
        summary, _, content = _answer(path.resolve(), name, version).partition(b"\n")
        found = json.loads(summary)
        terms.add_factors([(max(found["qubits"] or 1, 1) - 1, "I")], 0)
    except (subprocess.CalledProcessError, ValueError):
        raise InputError(
            f"{terms.where} is an HDF5 file that is damaged or cut short. Copy it again."
        ) from None
    whole = found["shapes"].keys() >= set(hdf5_process.MOLECULE)
    if whole or found["shapes"].keys() >= set(hdf5_process.ACTIVE_SPACE):
        if entry is not None:
            raise InputError(f"{terms.where} holds one molecule, and no entries. Remove hamiltonian.entry.")
        data = _arrays(found["shapes"], content)
        if whole:
            return molecular_data_system(data, source.spec, terms.where)
        return array_system(data.ecore, [data.h0, data.eri], None, source.spec, terms.where)
    if found["from_qdk"] and entry is None:
        raise InputError(
            f"{terms.where} is from qdk-chemistry. Save it as JSON, or convert it, given its electrons of "
            f"each spin: {CONVERSION.format('hdf5')}"
        )
    if found["qubits"] is None:
        _refuse_entry(entry, name, found["names"], terms.where)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{terms.where}: the entry is above the limit of {MAX_FILE_BYTES >> 20} MiB. Pick another."
        )
    read_sum(decode(content, terms.where), terms)
    return terms.system()


def _arrays(shapes: dict[str, list[int]], content: bytes) -> SimpleNamespace:
    parts = np.split(np.frombuffer(content), np.cumsum([math.prod(shape) for shape in shapes.values()]))
    return SimpleNamespace(**{key: parts[k].reshape(shape) for k, (key, shape) in enumerate(shapes.items())})


@functools.lru_cache(maxsize=1)
def _answer(path: Path, name: str, version: tuple[int, ...]) -> bytes:
    """Kept for the file's `version`, so that the points of a sweep do not each start a process."""
    arguments = [hdf5_process.__file__, path, name, MAX_FILE_BYTES, PATIENCE_SECONDS]
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True).stdout


def _refuse_entry(entry: str | None, name: str, names: list[str], where: str) -> None:
    if not names:
        raise InputError(f"{where} holds no operator as text, as HamLib's files do. Is it the right file?")
    found = "several entries" if entry is None else f"no entry {shown(entry)}"
    listed = ", ".join(printable(other, 100) for other in names[:12])
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    hint = suggestion(name, names[:5000])
    raise InputError(f"{where} has {found}. {hint}Set hamiltonian.entry to one of {listed}{more}.")

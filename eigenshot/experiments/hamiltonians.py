"""From a spec's `hamiltonian` block to a sum of Pauli strings."""

from __future__ import annotations

from pathlib import Path

from eigenshot.experiments.problem_spec import HamiltonianSpec
from eigenshot.experiments.readers.fcidump import read_fcidump
from eigenshot.experiments.readers.labels import PauliSum
from eigenshot.experiments.system import System
from eigenshot.experiments.text import locate, read_text


def load_system(spec: HamiltonianSpec, folder: Path) -> System:
    if spec.file is not None:
        path = locate(spec.file, folder)
        return read_fcidump(read_text(path, "hamiltonian.file"), spec, f"hamiltonian.file: {path}")
    terms = PauliSum("hamiltonian.terms", spec.label_order, spec.qubits or 0)
    for label, coefficient in spec.terms.items():
        terms.add_label(label, complex(coefficient))
    return System(terms.hamiltonian())

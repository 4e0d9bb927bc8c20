"""The problems of `benchmarks.gate_noise`, each with its exact level."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eigenshot.experiments import examples
from eigenshot.experiments.loading import load_experiment

HERE = Path(__file__).parent
# The default of `interval: auto`.
_MIN_OVERLAP = 0.05


@dataclass(frozen=True)
class Case:
    name: str
    spec: dict[str, Any]
    precision: float

    @cached_property
    def energy(self) -> float:
        """The lowest level that the state overlaps enough, by dense diagonalisation."""
        problem = load_experiment(self.spec, precision=self.precision).problem
        energies, vectors = np.linalg.eigh(problem.hamiltonian.dense())
        weights = np.abs(problem.state().conj() @ vectors) ** 2
        overlaps = (np.abs(energies[:, None] - energies) < 1e-9) @ weights
        return float(energies[np.argmax(overlaps >= _MIN_OVERLAP)] + problem.hamiltonian.constant)


def _molecule(file: Path, **keys: Any) -> dict[str, Any]:
    return {"hamiltonian": {"file": str(file), **keys}, "state": "hartree-fock"}


def _lattice(state: Any, taper: bool | None = None, **model: Any) -> dict[str, Any]:
    return {"hamiltonian": {"model": model} | ({} if taper is None else {"taper": taper}), "state": state}


def random_paulis(seed: int, qubits: int, terms: int) -> dict[str, Any]:
    """Fields along Z that favour the start state, and random couplings of two or three qubits."""
    rng = np.random.default_rng(seed)
    labels = {f"Z{qubit}": -rng.uniform(0.3, 1) for qubit in range(qubits)}
    while len(labels) < qubits + terms:
        chosen = sorted(rng.choice(qubits, rng.integers(2, 4), replace=False))
        labels[" ".join(f"{rng.choice(list('XYZ'))}{qubit}" for qubit in chosen)] = rng.normal(0, 0.5)
    return {"hamiltonian": {"terms": labels}, "state": {"bits": "0" * qubits}}


def four_problems(files: Path | None) -> list[Case]:
    h2 = Path(examples.__file__).with_name("h2.fcidump")
    cases = [
        Case("H2", _molecule(h2, taper=False), 8e-4),
        Case("Hubbard", _lattice("hartree-fock", False, kind="hubbard", sites=2), 5e-3),
        Case("Ising", _lattice({"ry": math.pi / 2}, kind="ising", sites=6, field=1.5), 5e-3),
    ]
    if files:
        lih = _molecule(files / "lih.fcidump", frozen_core=1, active_orbitals=[2, 3, 6])
        cases.append(Case("LiH", lih, 5e-3))
    return cases


def other_problems(files: Path | None) -> list[Case]:
    cases = [
        Case("H2, stretched", _molecule(HERE / "h2-stretched.fcidump", taper=False), 2e-3),
        Case("H4, 3 orbitals", _molecule(HERE / "h4.fcidump", active_orbitals=3), 1e-2),
        Case("Heisenberg, 4 sites", _lattice({"bits": "0101"}, kind="heisenberg", sites=4), 3e-2),
        Case(
            "Heisenberg ring, XXZ",
            _lattice({"bits": "010101"}, kind="heisenberg", sites=6, periodic=True, coupling=[0.5, 0.5, 1]),
            5e-2,
        ),
        Case("Hubbard, 3 sites", _lattice("hartree-fock", kind="hubbard", sites=3, interaction=2), 2e-2),
        Case("Hubbard, U = 8", _lattice("hartree-fock", False, kind="hubbard", sites=2, interaction=8), 2e-2),
        Case("Ising, small overlap", _lattice({"bits": "00000"}, kind="ising", sites=5, field=1.5), 5e-2),
        Case("Ising, close levels", _lattice({"bits": "0000"}, kind="ising", sites=4, field=0.6), 1e-2),
        Case("Random, 4 qubits", random_paulis(101, 4, 8), 1e-2),
        Case("Random, 5 qubits", random_paulis(102, 5, 10), 2e-2),
    ]
    if files:
        cases.append(
            Case(
                "LiH, other orbitals",
                _molecule(files / "lih.fcidump", frozen_core=1, active_orbitals=[2, 3, 4]),
                5e-3,
            )
        )
    return cases


def h4(files: Path) -> Case:
    """A 95% interval of chemical accuracy, 1.6e-3, takes half that as the total error."""
    return Case("H4", _molecule(files / "h4.data") | {"state": {"bits": "11110000"}}, 8e-4)

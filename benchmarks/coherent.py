"""Whether intervals cover on chips with coherent faults, with no PEC. Each seed is another chip."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

import eigenshot
from benchmarks.faulty_chip import FaultyChip
from benchmarks.plug_ins import installed
from benchmarks.tables import print_table

TERMS = {"Z0": 0.6, "Z1": 0.5, "X0 X1": 0.4, "X0": 0.2}
SPINS = {"state": {"bits": "11"}, "interval": [-1.7, -0.75], "mitigation": "none", "cross_check": False}
CIRCUITS: dict[str, dict[str, Any]] = {
    "qft": {"hamiltonian": {"terms": TERMS}, "window": {"kind": "sine", "qubits": 4}, "shots": 20_000},
    # Without the last term, all the steps of a depth would merge into three CZs.
    "hadamard": {"hamiltonian": {"terms": TERMS | {"Z0 Z1": -0.1}}, "shots": 20_000},
}
SETTINGS: dict[str, dict[str, Any]] = {
    "No twirl, no decoupling": {"twirl": False, "decoupling": False},
    "The defaults": {},
}


def ground_energy(terms: dict[str, float]) -> float:
    words = [(term.split(), size) for term, size in terms.items()]
    sparse = [("".join(p[0] for p in word), [int(p[1:]) for p in word], size) for word, size in words]
    return float(np.linalg.eigvalsh(SparsePauliOp.from_sparse_list(sparse, 2).to_matrix())[0])


def exact(circuit: str) -> float:
    return ground_energy(CIRCUITS[circuit]["hamiltonian"]["terms"])


def runs(circuit: str, setting: dict[str, Any], seeds: range) -> Iterator[eigenshot.Result]:
    with installed("faulty", FaultyChip), TemporaryDirectory() as folder:
        for seed in seeds:
            keys = (
                SPINS
                | CIRCUITS[circuit]
                | setting
                | {"circuit": circuit, "backend": f"faulty:{seed}", "seed": seed}
            )
            yield eigenshot.run(keys, store=f"{folder}/{seed}.db", workers=1)


def row(circuit: str, setting: str, seeds: int) -> list[str]:
    results, level = list(runs(circuit, SETTINGS[setting], range(seeds))), exact(circuit)
    misses = np.array([result.energy - level for result in results])
    errors = np.array([result.total_error for result in results])
    covered = sum(result.ci95[0] <= level <= result.ci95[1] for result in results)
    return [
        f"`{circuit}`",
        f"{results[0].two_qubit_gates:,}",
        setting,
        f"{covered} of {seeds}",
        f"{np.sqrt(np.mean(misses**2)):.1e}",
        f"{np.mean(errors):.1e}",
        f"{np.abs(misses / errors).max():.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coherent", description=__doc__)
    parser.add_argument("--circuits", nargs="+", choices=CIRCUITS, default=list(CIRCUITS))
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    print_table(
        ["Circuit", "CZs", "Treatment", "Covered", "RMS miss", "Total error", "Worst miss, in errors"],
        (row(circuit, setting, options.seeds) for circuit in options.circuits for setting in SETTINGS),
    )


if __name__ == "__main__":
    main()

"""Problems drawn at random, on which nothing was tuned. Molecules need the extra `chem`."""

from __future__ import annotations

import math
from itertools import count
from typing import Any

import numpy as np

from benchmarks.gate_noise_problems import Case, random_paulis
from eigenshot.experiments.loading import load_experiment

# The state must overlap its lowest level this much, and any lower one far less than `min_overlap`.
_LEAST_OVERLAP, _UNTOUCHED = 0.1, 0.02


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")


def _neel(sites: int) -> dict[str, str]:
    return {"bits": ("01" * sites)[:sites]}


def _ising(rng: np.random.Generator) -> tuple[dict[str, Any], float]:
    model = {
        "kind": "ising",
        "sites": int(rng.integers(3, 8)),
        "field": _between(rng, 0.4, 2.5),
        "longitudinal_field": _between(rng, 0.1, 0.8) * int(rng.integers(2)),
        "periodic": bool(rng.integers(2)),
    }
    angle = math.asin(min(model["field"] / 2, 1)) if rng.integers(2) else math.pi / 2
    return {"hamiltonian": {"model": model}, "state": {"ry": angle}}, _between(rng, 5e-3, 5e-2)


def _heisenberg(rng: np.random.Generator) -> tuple[dict[str, Any], float]:
    sites, across = int(rng.integers(3, 7)), _between(rng, 0.3, 1.2)
    coupling = [across, across if rng.integers(3) else _between(rng, 0.3, 1.2), 1]
    model = {"kind": "heisenberg", "sites": sites, "coupling": coupling, "field": 0.3 * int(rng.integers(2))}
    return {"hamiltonian": {"model": model}, "state": _neel(sites)}, _between(rng, 1e-2, 8e-2)


def _hubbard(rng: np.random.Generator) -> tuple[dict[str, Any], float]:
    model = {"kind": "hubbard", "sites": int(rng.integers(2, 4)), "interaction": _between(rng, 1, 8)}
    return {"hamiltonian": {"model": model}, "state": "hartree-fock"}, _between(rng, 5e-3, 4e-2)


def _molecule(rng: np.random.Generator) -> tuple[dict[str, Any], float]:
    bond = _between(rng, 0.6, 2.2)
    choices: list[dict[str, Any]] = [
        {"molecule": f"H 0 0 0; H 0 0 {bond}"},
        {"molecule": f"He 0 0 0; H 0 0 {bond}", "charge": 1},
        {"molecule": f"H 0 0 0; H 0 0 {bond}; H 0 0.3 {2 * bond}", "charge": 1},
        {"molecule": f"H 0 0 0; H 0 0 {bond}", "basis": "6-31g", "active_orbitals": 3},
        {"molecule": f"Li 0 0 0; H 0 0 {1 + bond}", "frozen_core": 1, "active_orbitals": 2},
    ]
    hamiltonian = choices[rng.integers(len(choices))]
    return {"hamiltonian": hamiltonian, "state": "hartree-fock"}, _between(rng, 1e-3, 1e-2)


def _paulis(rng: np.random.Generator) -> tuple[dict[str, Any], float]:
    qubits = int(rng.integers(3, 7))
    spec = random_paulis(int(rng.integers(2**31)), qubits, int(rng.integers(qubits, 2 * qubits + 1)))
    return spec, _between(rng, 5e-3, 4e-2)


_FAMILIES = {
    "Ising": _ising,
    "Heisenberg": _heisenberg,
    "Hubbard": _hubbard,
    "Molecule": _molecule,
    "Pauli terms": _paulis,
}


def drawn_problem(number: int) -> tuple[Case, float]:
    """A case, named by its family, and a scale for the noise. Half the cases may not be tapered."""
    name = list(_FAMILIES)[number % len(_FAMILIES)]
    for attempt in count():
        rng = np.random.default_rng([number, attempt])
        spec, precision = _FAMILIES[name](rng)
        if rng.integers(2):
            spec["hamiltonian"]["taper"] = False
        if _has_clear_target(case := Case(name, spec, precision)):
            break
    return case, float(rng.choice([1 / 3, 1, 3]))


def is_spin_chain(number: int) -> bool:
    return list(_FAMILIES)[number % len(_FAMILIES)] in ("Ising", "Heisenberg")


def _has_clear_target(case: Case) -> bool:
    """An overlap near `min_overlap` leaves it open which level is right."""
    problem = load_experiment(case.spec, precision=case.precision).problem
    energies, vectors = np.linalg.eigh(problem.hamiltonian.dense())
    weights = np.abs(problem.state().conj() @ vectors) ** 2
    overlaps = (np.abs(energies[:, None] - energies) < 1e-9) @ weights
    return bool(overlaps[np.argmax(overlaps >= _UNTOUCHED)] >= _LEAST_OVERLAP)

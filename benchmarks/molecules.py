"""Whether small molecules get their ground level or a warning, against PySCF's full CI.

python -m benchmarks.molecules [--states hartree-fock selected_ci] [--exact] [NAME ...]
"""

from __future__ import annotations

import argparse
import math
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import fci

import eigenshot
from benchmarks.tables import print_table
from eigenshot.experiments.loading import load_experiment
from eigenshot.experiments.readers.hamiltonians import load_system

STATES = {"hartree-fock": "hartree-fock", "cisd": {"cisd": 8}, "selected_ci": {"selected_ci": 20}}
CHEMICAL_ACCURACY = 1.6e-3


def pair(first: str, second: str, bond: float, **keys: Any) -> dict[str, Any]:
    return {"molecule": f"{first} 0 0 0; {second} 0 0 {bond}", **keys}


def bent(centre: str, bond: float, degrees: float, **keys: Any) -> dict[str, Any]:
    y, z = (round(bond * f(math.radians(degrees / 2)), 8) for f in (math.sin, math.cos))
    return {"molecule": f"{centre} 0 0 0; H 0 {y} {z}; H 0 {-y} {z}", **keys}


def ring(atoms: int, radius: float, centre: str = "", **keys: Any) -> dict[str, Any]:
    turns = 2 * np.pi * np.arange(atoms) / atoms
    places = [f"H {radius * np.cos(turn):.10f} {radius * np.sin(turn):.10f} 0" for turn in turns]
    return {"molecule": "; ".join([centre] * bool(centre) + places), **keys}


def chain(atoms: int, bond: float, **keys: Any) -> dict[str, Any]:
    return {"molecule": "; ".join(f"H 0 0 {bond * k:g}" for k in range(atoms)), **keys}


# Near equilibrium and with the right spin. None of these may get a warning.
EASY = {
    "H2": pair("H", "H", 0.74),
    "H2 6-31G": pair("H", "H", 0.74, basis="6-31g"),
    "H2+": pair("H", "H", 1.06, charge=1, basis="6-31g"),
    "HeH+": pair("He", "H", 0.77, charge=1),
    "H3+": ring(3, 0.505, charge=1),
    "H4 chain": chain(4, 0.9),
    "H6 ring": ring(6, 1.0),
    "Li": {"molecule": "Li 0 0 0"},
    "Be": {"molecule": "Be 0 0 0"},
    "N quartet": {"molecule": "N 0 0 0", "spin": 3, "basis": "6-31g", "frozen_core": 2},
    "LiH": pair("Li", "H", 1.6),
    "BeH": pair("Be", "H", 1.34),
    "BH": pair("B", "H", 1.23),
    "NH triplet": pair("N", "H", 1.04, spin=2),
    "OH": pair("O", "H", 0.97),
    "OH-": pair("O", "H", 0.96, charge=-1, basis="sto-6g"),
    "HF": pair("F", "H", 0.92),
    "HCl": pair("Cl", "H", 1.27, frozen_core=5),
    "BeH2": bent("Be", 1.33, 180, frozen_core=1),
    "CH2 triplet": bent("C", 1.08, 134, spin=2, frozen_core=1),
    "NH2": bent("N", 1.02, 103, frozen_core=1),
    "H2O": bent("O", 0.96, 104.5, frozen_core=1),
    "H2O+": bent("O", 1.0, 109, charge=1, frozen_core=1),
    "NH3": ring(3, 0.94, "N 0 0 0.38", frozen_core=2),
    "CH3": ring(3, 1.08, "C 0 0 0", frozen_core=2),
    "N2": pair("N", "N", 1.098, frozen_core=4),
    "CO": pair("C", "O", 1.128, frozen_core=4),
    "O2 triplet": pair("O", "O", 1.21, spin=2, frozen_core=4),
    "F2": pair("F", "F", 1.41, frozen_core=4),
}
HARD = {
    "H2 2.5 Å": pair("H", "H", 2.5),
    "H3 triangle": ring(3, 0.7),
    "H4 square 1.2 Å": ring(4, 1.2 / 2**0.5),
    "H4 square 2 Å": ring(4, 2 / 2**0.5),
    "H4+ square": ring(4, 0.85, charge=1),
    "H4 chain 2.5 Å": chain(4, 2.5),
    "H5 ring": ring(5, 1.3),
    "H5+ ring": ring(5, 0.9, charge=1),
    "H6 ring 2.5 Å": ring(6, 2.5),
    "C": {"molecule": "C 0 0 0"},
    "N": {"molecule": "N 0 0 0"},
    "LiH 4 Å": pair("Li", "H", 4),
    "BH 3 Å": pair("B", "H", 3),
    "CH": pair("C", "H", 1.12),
    "CH 2.5 Å": pair("C", "H", 2.5),
    "NH": pair("N", "H", 1.04),
    "OH 2.5 Å": pair("O", "H", 2.5),
    "OH+": pair("O", "H", 1.03, charge=1),
    "OH- 3 Å": pair("O", "H", 3, charge=-1),
    "HF 2.5 Å": pair("F", "H", 2.5),
    "HF 4 Å": pair("F", "H", 4),
    "HF+ 2.5 Å": pair("F", "H", 2.5, charge=1),
    "BeH2 inserting": {"molecule": "Be 0 0 0; H 0 0.675 1.455; H 0 -0.675 1.455", "frozen_core": 1},
    "BeH2 3 Å": bent("Be", 3, 180, frozen_core=1),
    "CH2": bent("C", 1.08, 134, frozen_core=1),
    "NH2+": bent("N", 1.03, 150, charge=1, frozen_core=1),
    "H2O 2 Å": bent("O", 2, 104.5, frozen_core=1),
    "H2O 3 Å": bent("O", 3, 104.5, frozen_core=1),
    "H2O+ 2 Å": bent("O", 2, 109, charge=1, frozen_core=1),
    "N2 2 Å": pair("N", "N", 2, frozen_core=4),
    "N2+": pair("N", "N", 1.12, charge=1, frozen_core=4),
    "CN": pair("C", "N", 1.17, frozen_core=3),
    "NO": pair("N", "O", 1.15, frozen_core=4),
    "O2": pair("O", "O", 1.21, frozen_core=4),
    "O2 triplet 2 Å": pair("O", "O", 2, spin=2, frozen_core=4),
    "O2-": pair("O", "O", 1.35, charge=-1, frozen_core=4),
    "F2 2.5 Å": pair("F", "F", 2.5, frozen_core=4),
}


def full_ci(keys: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """All levels and states, with each determinant's bits. Iteration could stay in the wrong symmetry."""
    system = load_system(eigenshot.Spec(hamiltonian=keys, state="hartree-fock", shots=1).hamiltonian, Path())
    integrals, size = system.integrals, len(system.filling)
    strings = [fci.cistring.make_strings(range(size), count).tolist() for count in system.electrons]
    bits, signs = np.array([system.convention.determinant(a, b) for a in strings[0] for b in strings[1]]).T
    order, matrix = fci.direct_spin1.pspace(
        integrals.one_body[0], integrals.alpha_beta, size, system.electrons, np=len(bits)
    )
    levels, states = np.linalg.eigh(matrix)
    return levels + integrals.constant, states * signs[order, None], bits[order].tolist()


def outcome(keys: dict[str, Any], state: Any, exact: bool) -> tuple[float, list[str]]:
    """How far above the ground level the energy lies, and the warnings about the input."""
    spec = {"hamiltonian": keys, "state": state, "backend": "spectral", "precision": 5e-4, "seed": 1}
    spec["cross_check"] = False
    experiment, (levels, states, bits) = load_experiment(spec), full_ci(keys)
    if exact:
        weights = np.abs(experiment.problem.state()[bits] @ states) ** 2
        energy = levels[np.argmax(np.cumsum(weights) >= experiment.spec.interval.min_overlap)]
    else:
        with tempfile.TemporaryDirectory() as folder:
            energy = eigenshot.run(spec, Path(folder) / "run.db", workers=1).energy
    return float(energy - levels[0]), [warning.code for warning in experiment.warnings]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.molecules", description=__doc__)
    parser.add_argument("names", nargs="*", default=list(EASY | HARD))
    parser.add_argument("--states", nargs="+", choices=STATES, default=list(STATES))
    parser.add_argument("--exact", action="store_true", help="take the level that a run seeks, with no shots")
    options = parser.parse_args()
    counts: dict[str, Counter[str]] = {state: Counter() for state in options.states}

    def cell(name: str, state: str) -> str:
        miss, codes = outcome((EASY | HARD)[name], STATES[state], options.exact)
        wrong = abs(miss) > CHEMICAL_ACCURACY
        counts[state].update(
            {
                "right": not wrong,
                "missed, with a warning": wrong and bool(codes),
                "missed in silence": wrong and not codes,
                "right, with a warning": not wrong and bool(codes),
                "easy, with a warning": name in EASY and bool(codes),
            }
        )
        return " ".join([f"{1e3 * miss:+.1f}", *codes, *["SILENT"] * (wrong and not codes)])

    print_table(
        ["mHa above FCI", *counts], ([name, *(cell(name, s) for s in counts)] for name in options.names)
    )
    columns = list(counts[options.states[0]])
    print_table(["State", *columns], ([s, *(str(count[c]) for c in columns)] for s, count in counts.items()))


if __name__ == "__main__":
    main()

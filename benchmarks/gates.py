"""Two-qubit gates in one repeated, controlled, second-order step: eigenshot beside pytket and Rustiq.

It needs the `bench` extra, and `ibm` for `--chip`. The peers get the rotations in the plain order of terms.
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tables import print_table
from eigenshot.backends.registry import open_backend
from eigenshot.backends.solvers.spectrum import Spectrum
from eigenshot.circuits.evolution.commutators import Layer
from eigenshot.circuits.evolution.rotations import Rotation
from eigenshot.circuits.evolution.steps import Synthesis, ladder_step, trotter_step
from eigenshot.circuits.forms import compile_template
from eigenshot.circuits.forms.hadamard import WINDOW
from eigenshot.circuits.paulis import LETTERS, Hamiltonian
from eigenshot.circuits.recipe import Problem, Recipe
from eigenshot.circuits.routing import route_series, synthesis_for
from eigenshot.circuits.template import CZ, Template
from eigenshot.experiments import examples
from eigenshot.experiments.loading import load_experiment

# The shift of the level at which gates for a unit of time are compared.
_TOLERANCE = 1e-3
_STEP = 0.1


def problems(files: Path | None) -> Iterator[tuple[str, Problem]]:
    specs: dict[str, tuple[dict[str, Any], Any]] = {
        "H2": ({"file": str(Path(examples.__file__).with_name("h2.fcidump"))}, "hartree-fock"),
        "Hubbard, 2 sites": ({"model": {"kind": "hubbard", "sites": 2}}, "hartree-fock"),
        "Ising, 6 sites": ({"model": {"kind": "ising", "sites": 6, "field": 1.5}}, {"ry": math.pi / 2}),
    }
    if files:
        lih = {"file": str(files / "lih.fcidump")}
        specs["LiH, 3 orbitals"] = (lih | {"frozen_core": 1, "active_orbitals": [2, 3, 6]}, "hartree-fock")
        specs["H4"] = ({"file": str(files / "h4.data"), "electrons": 4}, "hartree-fock")
        specs["LiH"] = (lih, "hartree-fock")
    for name, (hamiltonian, state) in specs.items():
        experiment = load_experiment({"hamiltonian": hamiltonian, "state": state}, shots=1)
        yield name, experiment.problem
        if experiment.tapered and name not in ("H2", "LiH"):
            yield f"{name}, tapered", experiment.tapered


def _series(problem: Problem, step_for: Synthesis) -> list[Template]:
    recipes = [Recipe(2 * _STEP * count, "trotter", 2 * count, WINDOW, "hadamard") for count in (3, 4)]
    return [compile_template(problem, recipe, step_for) for recipe in recipes]


def _step_and_ends(series: Sequence[Template]) -> tuple[int, int]:
    three, four = (template.count(CZ) for template in series)
    return four - three, three - 3 * (four - three)


def _rotations(hamiltonian: Hamiltonian) -> Iterator[tuple[str, list[int], float]]:
    for move in ladder_step(hamiltonian).block:
        assert isinstance(move, Rotation)
        factors = move.pauli.factors
        yield "".join(LETTERS[code] for code in factors.values()), list(factors), move.angle * _STEP


def pytket_gates(hamiltonian: Hamiltonian) -> int:
    from pytket import Circuit, OpType
    from pytket.circuit import PauliExpBox
    from pytket.passes import AutoRebase, GreedyPauliSimp
    from pytket.pauli import Pauli

    circuit = Circuit(hamiltonian.qubits + 1)
    for letters, qubits, angle in _rotations(hamiltonian):
        circuit.add_gate(PauliExpBox([getattr(Pauli, one) for one in letters], -2 * angle / math.pi), qubits)
    GreedyPauliSimp().apply(circuit)
    # A step that is repeated must leave every qubit where it was.
    circuit.replace_implicit_wire_swaps()
    AutoRebase({OpType.CX, OpType.TK1}).apply(circuit)
    return int(circuit.n_2qb_gates())


def rustiq_gates(hamiltonian: Hamiltonian) -> int:
    """It may leave the qubits permuted. Qiskit's greedy synthesis undoes its frame."""
    from qiskit import transpile
    from qiskit.synthesis import synth_pauli_network_rustiq

    network = [(letters, qubits, -2 * angle) for letters, qubits, angle in _rotations(hamiltonian)]
    circuit = synth_pauli_network_rustiq(
        hamiltonian.qubits + 1, network, upto_phase=True, resynth_clifford_method=1
    )
    return int(transpile(circuit, basis_gates=["cz", "u"], optimization_level=2).count_ops().get("cz", 0))


def longest_step(problem: Problem, layers: Sequence[Layer]) -> float:
    """The step whose leading error shifts the start state's strongest level by the tolerance."""
    spectrum, basis = Spectrum(problem), np.arange(1 << problem.hamiltonian.qubits)
    energies, vectors = spectrum.eigensystem
    level = np.abs(vectors.conj().T @ spectrum.vector).argmax()
    start = np.zeros(basis.size, complex)
    start[spectrum.basis] = vectors[:, level]
    state, step = start, 0.1 / problem.hamiltonian.one_norm
    for pauli, coefficient in (term for layer in (*layers, *layers[::-1]) for term in layer):
        angle = coefficient * step / 2
        state = (
            math.cos(angle) * state + 1j * math.sin(angle) * (pauli.elements(basis) * state)[basis ^ pauli.x]
        )
    shift = np.angle(np.vdot(start, state)) / step - energies[level]
    return step * math.sqrt(_TOLERANCE / abs(shift))


def compare(cases: Sequence[tuple[str, Problem]], peers: dict[str, Callable[[Hamiltonian], int]]) -> None:
    rates = []

    def rows() -> Iterator[list[str]]:
        for name, problem in cases:
            hamiltonian, start = problem.hamiltonian, time.process_time()
            ours, ends = _step_and_ends(_series(problem, trotter_step))
            seconds = time.process_time() - start
            others = [
                _step_and_ends(_series(problem, ladder_step))[0],
                *(p(hamiltonian) for p in peers.values()),
            ]
            plain, own = (
                longest_step(problem, way(hamiltonian).layers) for way in (ladder_step, trotter_step)
            )
            # A step runs for its length each way, so it gives twice that time.
            each = [*(gates / (2 * plain) for gates in others), ours / (2 * own)]
            rates.append([name, f"{plain:.3g}", f"{own:.3g}", *(f"{rate:,.1f}" for rate in each)])
            yield [name, *(f"{gates:,}" for gates in (*others, ours, ends)), f"{seconds:.2f}"]

    names = ["Ladders", *peers, "eigenshot"]
    print_table(["Gates in a step", *names, "Once, at the ends", "CPU seconds"], rows())
    print_table(["Gates for a unit of time", "Plain step", "eigenshot's step", *names], rates)


def on_chip(cases: Sequence[tuple[str, Problem]], backend: str) -> None:
    device = open_backend(backend).describe()

    def row(name: str, problem: Problem) -> list[str]:
        ways = (ladder_step, trotter_step, synthesis_for(problem.hamiltonian, device))
        return [name, *(str(_step_and_ends(route_series(_series(problem, way), device))[0]) for way in ways)]

    small = [case for case in cases if 2 < case[1].hamiltonian.qubits <= 6 and not case[0].startswith("H4")]
    print_table([backend, "Ladders, routed", "Frames, routed", "For its couplers"], (row(*c) for c in small))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gates", description=__doc__)
    parser.add_argument("--files", type=Path, help="a folder with lih.fcidump and h4.data")
    parser.add_argument(
        "--chip", help="count routed gates on this backend instead, such as ibm:fake_marrakesh"
    )
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    cases = list(problems(options.files))
    # Loading the search is not part of any one problem's time.
    trotter_step(Hamiltonian.from_labels({"X0": 1, "Z0": 1}))
    if options.chip:
        on_chip(cases, options.chip)
    else:
        compare(cases, {} if options.no_peers else {"pytket": pytket_gates, "Rustiq": rustiq_gates})


if __name__ == "__main__":
    main()

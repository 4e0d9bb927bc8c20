"""PennyLane's operators and tapes as Qiskit circuits, with their global phase. Wire i is qubit i."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Statevector

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import shown
from eigenshot.experiments.readers.hamiltonians.objects import class_names
from eigenshot.experiments.readers.hamiltonians.pennylane import numbered_wires
from eigenshot.experiments.readers.qasm2 import too_long
from eigenshot.experiments.readers.qasm3_guards import MAX_SYNTHESISED_QUBITS
from eigenshot.experiments.readers.state_circuits import MAX_GATES, plain_errors
from eigenshot.experiments.spec.problem import MAX_QUBITS


def from_pennylane(value: Any, where: str) -> QuantumCircuit:
    """A tape's measurements are no part of its unitary."""
    with plain_errors(f"{where}: it cannot be turned into gates", "Use unitary operators on numbered wires."):
        qubits = max(numbered_wires(value), default=-1) + 1
        if qubits > MAX_QUBITS:
            raise InputError(f"{where}: it has {qubits:,} qubits. Give a circuit on 1 to {MAX_QUBITS:,}.")
        return _circuit(getattr(value, "operations", [value]), list(range(qubits)), itertools.count(), where)


def _circuit(operators: list[Any], wires: list[Any], steps: Iterator[int], where: str) -> QuantumCircuit:
    circuit = QuantumCircuit(len(wires))
    for operator in operators:
        if next(steps) > MAX_GATES:
            raise too_long(where, MAX_GATES)
        # PennyLane's first wire is a matrix's highest bit.
        own = list(operator.wires)[::-1]
        if operator.name == "GlobalPhase" or (not own and operator.has_matrix):
            circuit.global_phase += np.angle(np.ravel(operator.matrix())[0])
        elif operator.name not in ("Identity", "Barrier", "Snapshot", "WireCut"):
            circuit.append(_gate(operator, own, steps, where), [wires.index(wire) for wire in own])
    return circuit


def _gate(operator: Any, wires: list[Any], steps: Iterator[int], where: str) -> Any:
    """A decomposition has fewer gates than a matrix, but it may drop a phase or borrow other wires."""
    name, matrix = shown(operator.name), None
    if operator.batch_size is not None:
        raise ValueError(f"{name} has a batch of parameters")
    if operator.has_matrix and len(wires) <= MAX_SYNTHESISED_QUBITS:
        matrix = np.asarray(operator.matrix(), complex)
        if not np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), rtol=0, atol=1e-6):
            raise InputError(
                f"{where}: {name} is not unitary. Give a Hamiltonian as hamiltonian, or evolve by it, as in "
                "qml.TrotterProduct(H, time)."
            )
        if len(wires) == 1 or operator.name in ("CNOT", "CZ", "QubitUnitary"):
            return UnitaryGate(matrix, check_input=False)
    if "pennylane.Controlled" in class_names(operator) and operator.work_wires:
        operator = sys.modules["pennylane"].ctrl(
            operator.base, operator.control_wires, operator.control_values
        )
    parts = operator.decomposition() if operator.has_decomposition else None
    if parts is not None and all(wire in wires for part in parts for wire in part.wires):
        inner = _circuit(parts, wires, steps, where)
        if matrix is not None:
            inner.global_phase += np.angle(np.vdot(Statevector(inner).data, matrix[:, 0]))
        return inner.to_gate()
    if matrix is None:
        raise ValueError(f"{name} has neither a decomposition on its own wires nor a small matrix")
    return UnitaryGate(matrix, check_input=False)

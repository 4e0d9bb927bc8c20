"""A spec's `unitary` and its start state, from OpenQASM files and from Qiskit, Cirq and PennyLane."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator

from eigenshot.circuits.evolution.unitary import Controlled, Unitary, applied
from eigenshot.circuits.paulis import MATRICES, Hamiltonian, X
from eigenshot.circuits.recipe import Problem
from eigenshot.circuits.template.builder import Builder
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.files.text import locate, printable, shown
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.objects import class_names, on_a_line
from eigenshot.experiments.readers.pennylane_circuits import from_pennylane
from eigenshot.experiments.readers.state_circuits import Unrolling, parse_qasm, plain_errors
from eigenshot.experiments.readers.states import load_state
from eigenshot.experiments.spec import Spec
from eigenshot.experiments.spec.problem import MAX_QUBITS

# A gate up to this wide and this long is tested for being one gate with controls. Beyond that width, its own
# definition takes fewer CZs.
_MAX_JOINED_QUBITS, _MAX_JOINED_GATES = 8, 1000
# Cirq takes some gates apart only up to a phase, which is found by a state vector up to this width.
_MAX_PHASED_QUBITS = 12
# A walk is checked where gates × amplitudes stay below this, which takes about a second.
_MAX_CHECKED = 3e7
# Files round their angles. A global phase this small cancels between a walk's two peaks.
_ASYMMETRY = 1e-3


def load_unitary(spec: Spec, folder: Path) -> tuple[Problem, dict[str, Any], tuple[Notice, ...]]:
    """The problem, its parts of an identity by spec key, and warnings about the input."""
    assert spec.unitary is not None
    circuit, walk, where = spec.unitary.circuit, spec.unitary.walk, "unitary.circuit"
    if spec.unitary.qasm:
        path = locate(spec.unitary.qasm, folder)
        circuit, where = parse_qasm(path, "unitary.qasm"), f"unitary.qasm: {printable(str(path))}"
    read, names = _UnitaryUnrolling(where), []
    if "cirq.AbstractCircuit" in class_names(circuit):
        names = read.read_cirq(circuit)
    elif isinstance(circuit, QuantumCircuit):
        read.read(circuit)
    elif class_names(circuit) & {"pennylane.Operator", "pennylane.QuantumScript"}:
        read.read(circuit := from_pennylane(circuit, where))
    else:
        raise InputError(
            f"{where}: {shown(circuit)} is not a circuit. Give a Qiskit or Cirq circuit, or a PennyLane "
            "operator or tape; for a file, use unitary.qasm."
        )
    qubits = len(names) if names else getattr(circuit, "num_qubits", 0)
    if not 0 < qubits <= MAX_QUBITS:
        raise InputError(f"{where}: it has {qubits:,} qubits. Give a circuit on 1 to {MAX_QUBITS:,}.")
    read.note("phase", [], np.exp(1j * read.phase))
    unitary = Unitary(
        qubits, [*read.found, Controlled((0,), np.exp(1j * read.phase) * np.eye(2))], spec.scale
    )

    ancillas = walk.ancillas if walk else ()
    places = [qubit for qubit in range(qubits) if qubit not in ancillas]
    if not places or len(places) + len(ancillas) != qubits:
        raise InputError(
            f"unitary.walk.ancillas: {shown(list(ancillas))} does not fit a circuit on the qubits 0 to "
            f"{qubits - 1}. Name each ancilla once, and leave some qubits for the system."
        )
    system = System(
        Hamiltonian(len(places), 0.0, ()),
        qubit_names=tuple(names[place] for place in places) if names else (),
        called="the walk without the qubits in walk.ancillas" if walk else "the unitary",
    )
    state, builder = load_state(spec.state, system, folder), Builder()
    builder.extend(state.preparation(), places)
    problem = Problem(Hamiltonian(qubits, 0.0, ()), builder.block().ops, unitary)
    if walk and len(unitary.gates) * 2**qubits <= _MAX_CHECKED:
        _check_walk(unitary, problem.state())
    definition = {"circuit": read.digest, "qubits": qubits} | ({"walk": walk.model_dump()} if walk else {})
    contents = {"unitary": definition, "state": state.definition}
    warnings = read.warnings + state.warnings
    if spec.unitary.qasm and circuit.metadata.get("unsure_phase"):
        text = (
            f"{where}: OpenQASM 2 has no gphase(φ). It was read as exp(+iφ), as in OpenQASM 3, but PennyLane "
            "means exp(−iφ). Write the file in OpenQASM 3, or pass the operator itself."
        )
        warnings += (Notice("input-assumed", text),)
    return problem, contents, warnings


def _check_walk(unitary: Unitary, start: np.ndarray) -> None:
    """⟨ψ|Wᵐ|ψ⟩ is a Chebyshev polynomial of H/λ, so it is real."""
    state = start
    for power in (1, 2, 3):
        state = applied(unitary.gates, state)
        if abs((mean := np.vdot(start, state)).imag) > _ASYMMETRY:
            raise InputError(
                f"unitary.walk: from this start state the phases do not come in pairs ±φ of equal weight, as "
                f"a walk's do: the mean of U^{power} is {mean:.3g}, which is not real. Check the circuit's "
                "global phase, which OpenQASM 2 drops, and that the ancillas start in the state that the "
                "walk reflects about."
            )


class _UnitaryUnrolling(Unrolling):
    """U is exp(i · `phase`) times the gates `found`."""

    def __init__(self, where: str) -> None:
        super().__init__(where)
        self.found: list[Controlled] = []
        self.phase, self._depth = 0.0, 0

    def is_fresh(self, qubits: list[int]) -> bool:
        return False

    def add(self, circuit: QuantumCircuit, places: Sequence[int]) -> None:
        start = len(self.found)
        self.phase += float(circuit.global_phase)
        self._depth += 1
        super().add(circuit, places)
        self._depth -= 1
        if self._depth:
            self._rejoin(places, start)

    def keep(self, operation: Any, qubits: list[int]) -> None:
        self._keep(Operator(operation).data, qubits, operation)

    def _keep(self, matrix: np.ndarray, qubits: list[int], operation: Any = None) -> None:
        if not qubits:
            self.phase += float(np.angle(matrix[0, 0]))
        elif len(qubits) == 1:
            self.found.append(Controlled((qubits[0],), matrix))
        elif not self._join(matrix, qubits, len(self.found)):
            noted = len(self.record)
            self.add((operation or UnitaryGate(matrix)).definition, qubits)
            del self.record[noted:]

    def _rejoin(self, places: Sequence[int], start: int) -> None:
        """A Toffoli gate that a file spells out is far cheaper to control as one gate."""
        inner = self.found[start:]
        if 1 < len(inner) <= _MAX_JOINED_GATES and 1 < len(places) <= _MAX_JOINED_QUBITS:
            own = (Controlled(tuple(map(places.index, qubits)), matrix) for qubits, matrix in inner)
            self._join(applied(own, np.eye(2 ** len(places))), places, start)

    def _join(self, matrix: np.ndarray, places: Sequence[int], start: int) -> bool:
        """If the matrix is one gate with controls, that replaces what was found from `start` on."""
        for phase in (matrix[0, 0], matrix[-1, -1]) if len(places) <= _MAX_JOINED_QUBITS else ():
            rows = np.flatnonzero(np.abs(matrix - phase * np.eye(len(matrix))).max(axis=1) > 1e-11).tolist()
            if len(rows) not in (1, 2) or (flip := rows[0] ^ rows[-1] or 1).bit_count() > 1:
                continue
            pair, target = [rows[0] & ~flip, rows[0] | flip], places[flip.bit_length() - 1]
            flips = [Controlled((q,), MATRICES[X]) for bit, q in enumerate(places) if not pair[1] >> bit & 1]
            wires = (*(qubit for qubit in places if qubit != target), target)
            self.found[start:] = [*flips, Controlled(wires, matrix[np.ix_(pair, pair)] / phase), *flips]
            self.phase += float(np.angle(phase))
            return True
        return False

    def read_cirq(self, circuit: Any) -> list[Any]:
        """Gives its qubits in our order. Cirq's own OpenQASM would drop the phases of gates."""
        cirq, names = sys.modules["cirq"], sorted(circuit.all_qubits())
        if names and on_a_line(names) and names[-1].x < MAX_QUBITS:
            names = cirq.LineQubit.range(names[-1].x + 1)
        self.refuse_unbound(sorted(cirq.parameter_names(circuit)))
        with plain_errors(f"{self.where}: it cannot be turned into gates", "Use unitary gates on qubits."):
            self._add_cirq(cirq, circuit.all_operations(), {name: at for at, name in enumerate(names)})
        return names

    def _add_cirq(self, cirq: Any, ops: Iterable[Any], places: dict[Any, int]) -> None:
        for op in ops:
            self.count()
            # Cirq's first qubit is a matrix's highest bit.
            qubits, start = [places[name] for name in reversed(op.qubits)], len(self.found)
            if isinstance(op.gate, cirq.MeasurementGate):
                self.measured.update(qubits)
                continue
            if self.measured.intersection(qubits) or not cirq.has_unitary(op):
                raise self.not_unitary()
            if set(cirq.qid_shape(op)) - {2}:
                raise ValueError(f"{op} acts on more than two levels")
            plain = len(qubits) < 2 or isinstance(op.gate, cirq.CZPowGate | cirq.CXPowGate)
            if plain or (parts := cirq.decompose_once(op, None)) is None:
                self.note("unitary", qubits, matrix := cirq.unitary(op))
                self._keep(matrix, qubits)
                continue
            self._add_cirq(cirq, parts, places)
            self._rejoin(qubits, start)
            if len(qubits) <= _MAX_PHASED_QUBITS:
                apart, whole = (
                    cirq.Circuit(one).final_state_vector(qubit_order=op.qubits, dtype=np.complex128)
                    for one in (parts, op)
                )
                self.phase += float(np.angle(np.vdot(apart, whole)))

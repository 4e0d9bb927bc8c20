"""A batch as plain Qiskit circuits, with every angle filled in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import U3Gate

from eigenshot.backends.contract import Program
from eigenshot.backends.generic.native import NativeSteps
from eigenshot.circuits.mitigation.folding import Folder, euler_angles
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.template import CZ, Feedback, Gate, Measure, Reset


class BoundCircuits:
    """Of `u3` and `cz` gates, which every reader of OpenQASM 2 knows. Clbit k is bit k of the outcome.

    The template's qubit q becomes `places[q]`. With `barriers`, a compiler cannot merge two gates in a row.
    """

    def __init__(self, program: Program, places: Sequence[int], *, barriers: bool = False) -> None:
        assert program.template is not None
        self._template, self._places, self._barriers = program.template, places, barriers
        self._folder = Folder(program.template, twirled=program.twirled)
        gates = {op for op in self._folder.ops if isinstance(op, Gate)}
        self._fixed = {gate: euler_angles(gate.matrix).tolist() for gate in gates}

    def of(self, batch: Batch) -> list[QuantumCircuit]:
        bindings = self._folder.bind(batch)
        rows = zip(bindings.angles.tolist(), bindings.feedback.tolist(), strict=True)
        return [self._circuit(angles, iter(feedback)) for angles, feedback in rows]

    def _circuit(self, angles: list[list[float]], feedback: Iterator[float]) -> QuantumCircuit:
        template, place, dynamic = self._template, self._places, self._template.is_dynamic
        circuit = QuantumCircuit(QuantumRegister(template.width, "q"), ClassicalRegister(template.bits, "c"))
        after_gate: set[int] = set()
        last: dict[int, int] = {}
        for index, op in enumerate(self._folder.ops):
            if isinstance(op, CZ):
                circuit.cz(place[op.a], place[op.b])
                after_gate -= {op.a, op.b}
            elif isinstance(op, Gate):
                if self._barriers and op.qubit in after_gate:
                    circuit.barrier(place[op.qubit])
                column = self._folder.varying.get(index)
                gate = U3Gate(*(self._fixed[op] if column is None else angles[column]))
                circuit.append(gate, [place[op.qubit]], copy=False)
                after_gate.add(op.qubit)
            elif isinstance(op, Measure) and not dynamic:
                last[op.bit] = place[op.qubit]
            elif isinstance(op, Measure):
                circuit.measure(place[op.qubit], op.bit)
            elif isinstance(op, Reset):
                circuit.reset(place[op.qubit])
            elif isinstance(op, Feedback):
                with circuit.if_test((circuit.clbits[op.bit], 1)):
                    circuit.rz(next(feedback), place[op.qubit])
        # Many devices measure only at the end.
        for bit in sorted(last):
            circuit.measure(last[bit], bit)
        return circuit


def native_circuit(steps: NativeSteps, gates: Iterable[tuple[QiskitGate, Sequence[int]]]) -> QuantumCircuit:
    """The `gates` on the device's own qubits, and then the measurements."""
    circuit = QuantumCircuit(max(steps.qubits) + 1, len(steps.measured))
    for gate, qubits in gates:
        circuit.append(gate, qubits, copy=False)
    circuit.measure(steps.measured, range(len(steps.measured)))
    return circuit

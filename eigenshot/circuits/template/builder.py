"""Turns a stream of gates into a template's normal form, merging one-qubit gates as they come."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from eigenshot.circuits.template import (
    CZ,
    Block,
    Feedback,
    Gate,
    Measure,
    Op,
    Repeat,
    Reset,
    Template,
    qubits_of,
)

IDENTITY = np.eye(2, dtype=complex)
HADAMARD = np.array([[1, 1], [1, -1]], complex) / np.sqrt(2)


def phase_gate(angle: float) -> np.ndarray:
    return np.array([[1, 0], [0, np.exp(1j * angle)]])


def ry_gate(angle: float) -> np.ndarray:
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    return np.array([[cos, -sin], [sin, cos]], complex)


def is_diagonal(matrix: np.ndarray) -> bool:
    return bool(abs(matrix[0, 1]) < 1e-14)


def is_identity(matrix: np.ndarray) -> bool:
    """Up to a global phase."""
    return is_diagonal(matrix) and bool(abs(matrix[0, 0] - matrix[1, 1]) < 1e-14)


class Builder:
    def __init__(self) -> None:
        self._repeats: list[Repeat] = []
        self._ops: list[Op] = []
        self._pending: dict[int, tuple[np.ndarray, int]] = {}
        self._latest: dict[int, Op] = {}

    def gate(self, qubit: int, matrix: np.ndarray) -> None:
        pending = self._pending.get(qubit)
        if pending is None:
            self._pending[qubit] = (matrix.astype(complex, "C"), 0)
        elif matrix is not IDENTITY:
            self._pending[qubit] = (matrix.dot(pending[0]), pending[1])

    def offset(self, qubit: int, weight: int) -> None:
        """A phase gate of `weight` times the circuit's offset."""
        if qubit in self._pending and not is_diagonal(self._pending[qubit][0]):
            self._emit(qubit)
        matrix, earlier = self._pending.get(qubit, (IDENTITY, 0))
        self._pending[qubit] = (matrix, earlier + weight)

    def cz(self, a: int, b: int) -> None:
        self._append_after_gates(CZ(a, b))

    def cx(self, control: int, target: int) -> None:
        self.gate(target, HADAMARD)
        self.cz(control, target)
        self.gate(target, HADAMARD)

    def measure(self, qubit: int, bit: int) -> None:
        self._append_after_gates(Measure(qubit, bit))

    def reset(self, qubit: int) -> None:
        self._pending.pop(qubit, None)
        self._append(Reset(qubit))

    def feedback(self, qubit: int, bit: int, angle: float) -> None:
        if qubit not in self._pending and isinstance(self._latest.get(qubit), Feedback):
            self._append(Feedback(qubit, bit, angle))
        else:
            self._append_after_gates(Feedback(qubit, bit, angle))

    def extend(self, ops: Iterable[Op], qubits: Sequence[int] | None = None) -> None:
        """Add operations, moving their qubit q to `qubits[q]`."""
        at: Callable[[int], int] = int if qubits is None else qubits.__getitem__
        for op in ops:
            if isinstance(op, Gate):
                if op.offset_weight:
                    self.offset(at(op.qubit), op.offset_weight)
                self.gate(at(op.qubit), op.matrix)
            elif isinstance(op, CZ):
                self.cz(at(op.a), at(op.b))
            elif isinstance(op, Measure):
                self.measure(at(op.qubit), op.bit)
            elif isinstance(op, Feedback):
                self.feedback(at(op.qubit), op.bit, op.angle)
            else:
                self.reset(at(op.qubit))

    def repeat(self, block: Block, times: int) -> None:
        """Add a block that stays one object however often it runs."""
        if times:
            self._close()
            self._repeats.append(Repeat(block, times))

    def block(self) -> Block:
        """Everything added so far, as one block."""
        self._settle()
        return Block(tuple(self._ops))

    def repeats(self) -> tuple[Repeat, ...]:
        """Everything added so far, as blocks with their counts."""
        self._close()
        return tuple(self._repeats)

    def template(self, width: int, bits: int, layout: tuple[int, ...] | None = None) -> Template:
        """Finish. Gates that nothing follows are dropped, since no outcome depends on them."""
        if self._ops:
            self._repeats.append(Repeat(Block(tuple(self._ops)), 1))
        return Template(width, bits, tuple(self._repeats), layout)

    def settle(self, qubit: int) -> None:
        """Write out what is waiting on a qubit, so that it stands here in program order."""
        matrix, offset_weight = self._pending.get(qubit, (IDENTITY, 0))
        if offset_weight or not is_identity(matrix):
            self._emit(qubit)
        self._pending.pop(qubit, None)

    def _emit(self, qubit: int) -> None:
        self._append(Gate(qubit, *self._pending.pop(qubit, (IDENTITY, 0))))

    def _append(self, op: Op) -> None:
        self._ops.append(op)
        for qubit in qubits_of(op):
            self._latest[qubit] = op

    def _append_after_gates(self, op: Op) -> None:
        for qubit in qubits_of(op):
            if qubit in self._pending or not isinstance(self._latest.get(qubit), Gate):
                self._emit(qubit)
        self._append(op)

    def _settle(self) -> None:
        for qubit in sorted(self._pending):
            self.settle(qubit)

    def _close(self) -> None:
        block = self.block()
        if block.ops:
            self._repeats.append(Repeat(block, 1))
        self._ops = []
        self._latest.clear()

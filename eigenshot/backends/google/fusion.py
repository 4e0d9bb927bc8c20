"""Multiplies neighbouring Cirq operations into one, since Cirq spends most of its time between operations.

On a state vector the product is a unitary, and channels stay as they are. On a density matrix it is a
superoperator made from Cirq's own Kraus operators, with each qubit's row and column as one index of size 4.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np


class _Factor(NamedTuple):
    """A matrix, or the column of a varying gate, on the group's qubit `side`; None means all its qubits."""

    side: int | None
    matrix: np.ndarray | int


class Group:
    """Successive operations within one qubit or one pair."""

    def __init__(self, qubits: tuple[cirq.Qid, ...], *, density: bool) -> None:
        self.qubits = qubits
        self.varies = False
        self._density = density
        self._size = 4 if density else 2
        self._identity = np.eye(self._size ** len(qubits), dtype=complex)
        self._factors: list[_Factor] = []

    def append(self, qubits: tuple[cirq.Qid, ...], matrix: np.ndarray | int) -> None:
        side = self.qubits.index(qubits[0]) if len(qubits) == 1 else None
        if isinstance(matrix, int):
            self._factors.append(_Factor(side, matrix))
            self.varies = True
            return
        if side is None and qubits != self.qubits:
            matrix = matrix.reshape((self._size,) * 4).transpose(1, 0, 3, 2).reshape(matrix.shape)
        fixed = self._factors and not isinstance(self._factors[-1].matrix, int)
        before = np.asarray(self._factors.pop().matrix) if fixed else self._identity
        self._factors.append(_Factor(None, self._times(side, matrix, before)))

    def absorb(self, single: Group) -> None:
        for _, matrix in single._factors:
            self.append(single.qubits, matrix)

    def operation(self, varying: np.ndarray) -> cirq.Operation:
        """`varying[column]` is the unitary, or superoperator, of each varying gate."""
        product = self._identity
        for side, matrix in self._factors:
            product = self._times(side, varying[matrix] if isinstance(matrix, int) else matrix, product)
        return (_Superoperator if self._density else _Unitary)(self.qubits, product)

    def _times(self, side: int | None, matrix: np.ndarray, product: np.ndarray) -> np.ndarray:
        if side is None:
            return matrix @ product
        return (matrix @ product.reshape(self._size**side, self._size, -1)).reshape(product.shape)


Step = Group | cirq.Operation


def fuse(ops: Sequence[cirq.Operation], columns: Mapping[str, int], *, density: bool) -> list[Step]:
    """`columns` numbers the varying `PhasedXZGate`s by the name of the symbol that is their x exponent."""
    steps: list[Step] = []
    waiting: dict[cirq.Qid, Group] = {}
    latest: dict[cirq.Qid, Group | None] = {}
    # Repeated blocks share their gate objects, not all of which can be hashed.
    matrices: dict[int, np.ndarray | int | None] = {}
    for op in ops:
        if id(op.gate) not in matrices:
            matrices[id(op.gate)] = _matrix(op.gate, columns, density)
        matrix, qubits = matrices[id(op.gate)], op.qubits
        if matrix is None:
            steps += [waiting.pop(qubit) for qubit in qubits if qubit in waiting]
            steps.append(op)
            latest.update(dict.fromkeys(qubits))
        elif len(qubits) == 1:
            if qubits[0] not in waiting:
                waiting[qubits[0]] = Group(qubits, density=density)
            waiting[qubits[0]].append(qubits, matrix)
        else:
            group = latest.get(qubits[0])
            if group is None or group is not latest.get(qubits[1]):
                group = Group(qubits, density=density)
                steps.append(group)
                latest.update(dict.fromkeys(qubits, group))
            for qubit in qubits:
                if qubit in waiting:
                    group.absorb(waiting.pop(qubit))
            group.append(qubits, matrix)
    return [*steps, *waiting.values()]


def superoperators(unitaries: np.ndarray) -> np.ndarray:
    return np.einsum("gij,gkl->gikjl", unitaries, unitaries.conj()).reshape(-1, 4, 4)


def _matrix(gate: cirq.Gate | None, columns: Mapping[str, int], density: bool) -> np.ndarray | int | None:
    """None for what must stay an operation of its own. Classically controlled operations have no gate."""
    if gate is None or isinstance(gate, cirq.MeasurementGate | cirq.ResetChannel):
        return None
    if isinstance(gate, cirq.PhasedXZGate) and cirq.is_parameterized(gate):
        return columns[gate.x_exponent.name]  # type: ignore[union-attr]
    if not density:
        return cirq.unitary(gate, None)
    matrix = cirq.kraus_to_superoperator(cirq.kraus(gate))
    if len(matrix) == 4:
        return matrix
    return matrix.reshape((2,) * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7).reshape(16, 16)


class _Product(cirq.Operation):
    def __init__(self, qubits: tuple[cirq.Qid, ...], matrix: np.ndarray) -> None:
        self._qubits = qubits
        self._matrix = matrix

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        return self._qubits

    def with_qubits(self, *new_qubits: cirq.Qid) -> _Product:
        return type(self)(new_qubits, self._matrix)

    def _multiply(self, tensor: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        order = [*axes, *(axis for axis in range(tensor.ndim) if axis not in axes)]
        rows = tensor.transpose(order).reshape(len(self._matrix), -1)
        return (self._matrix.astype(tensor.dtype) @ rows).reshape(tensor.shape).transpose(np.argsort(order))


class _Unitary(_Product):
    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        return self._multiply(args.target_tensor, args.axes)


class _Superoperator(_Product):
    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> np.ndarray:
        axes = [axis for pair in zip(args.left_axes, args.right_axes, strict=True) for axis in pair]
        return self._multiply(args.target_tensor, axes)

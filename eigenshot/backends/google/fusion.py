"""Multiplies neighbouring Cirq operations into one, since Cirq spends most of its time between operations.

On a density matrix the product is a superoperator made from Cirq's own Kraus operators, with each qubit's row
and column as one index of size 4. On a state vector it is a unitary, for which each shot draws one term of
every channel's `cirq.mixture`; other channels stay operations of their own.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np


class _Mixture(NamedTuple):
    """`edges` are the cumulative probabilities that part the unitaries."""

    edges: list[float]
    unitaries: np.ndarray


# A fixed matrix, the column of a varying gate, or a channel to draw from.
_Factor = np.ndarray | int | _Mixture


class Group:
    """Successive operations within one qubit or one pair."""

    def __init__(self, qubits: tuple[cirq.Qid, ...], *, density: bool) -> None:
        self.qubits = qubits
        self.varies = self.is_random = False
        self._density = density
        self._size = 4 if density else 2
        self._identity = np.eye(self._size ** len(qubits), dtype=complex)
        self._factors: list[tuple[tuple[cirq.Qid, ...], _Factor]] = []

    def append(self, qubits: tuple[cirq.Qid, ...], factor: _Factor) -> None:
        self.varies |= isinstance(factor, int)
        self.is_random |= isinstance(factor, _Mixture)
        if isinstance(factor, np.ndarray):
            product = self._identity
            if self._factors and isinstance(last := self._factors[-1][1], np.ndarray):
                product = last
                self._factors.pop()
            qubits, factor = self.qubits, self._times(qubits, factor, product)
        self._factors.append((qubits, factor))

    def absorb(self, single: Group) -> None:
        for qubits, factor in single._factors:
            self.append(qubits, factor)

    def operation(self, varying: np.ndarray, random: np.random.RandomState) -> cirq.Operation:
        """`varying[column]` is the unitary, or superoperator, of each varying gate."""
        product = self._identity
        for qubits, factor in self._factors:
            if isinstance(factor, int):
                factor = varying[factor]
            elif isinstance(factor, _Mixture):
                factor = factor.unitaries[bisect(factor.edges, random.random_sample())]
            product = self._times(qubits, factor, product)
        return (_Superoperator if self._density else _Unitary)(self.qubits, product)

    def _times(self, qubits: tuple[cirq.Qid, ...], matrix: np.ndarray, product: np.ndarray) -> np.ndarray:
        size = self._size
        if len(qubits) == 1:
            return (matrix @ product.reshape(size ** self.qubits.index(qubits[0]), size, -1)).reshape(
                product.shape
            )
        if qubits != self.qubits:
            matrix = matrix.reshape((size,) * 4).transpose(1, 0, 3, 2).reshape(matrix.shape)
        return matrix @ product


Step = Group | cirq.Operation


def fuse(ops: Sequence[cirq.Operation], columns: Mapping[str, int], *, density: bool) -> list[Step]:
    """`columns` numbers the varying `PhasedXZGate`s by the name of the symbol that is their x exponent."""
    steps: list[Step] = []
    waiting: dict[cirq.Qid, Group] = {}
    latest: dict[cirq.Qid, Group | None] = {}
    # Repeated blocks share their gate objects, not all of which can be hashed.
    factors: dict[int, _Factor | None] = {}
    for op in ops:
        if id(op.gate) not in factors:
            factors[id(op.gate)] = _factor(op.gate, columns, density)
        factor, qubits = factors[id(op.gate)], op.qubits
        if factor is None:
            steps += [waiting.pop(qubit) for qubit in qubits if qubit in waiting]
            steps.append(op)
            latest.update(dict.fromkeys(qubits))
        elif len(qubits) == 1:
            if qubits[0] not in waiting:
                waiting[qubits[0]] = Group(qubits, density=density)
            waiting[qubits[0]].append(qubits, factor)
        else:
            group = latest.get(qubits[0])
            if group is None or group is not latest.get(qubits[1]):
                group = Group(qubits, density=density)
                steps.append(group)
                latest.update(dict.fromkeys(qubits, group))
            for qubit in qubits:
                if qubit in waiting:
                    group.absorb(waiting.pop(qubit))
            group.append(qubits, factor)
    return [*steps, *waiting.values()]


def superoperators(unitaries: np.ndarray) -> np.ndarray:
    return np.einsum("gij,gkl->gikjl", unitaries, unitaries.conj()).reshape(-1, 4, 4)


def _factor(gate: cirq.Gate | None, columns: Mapping[str, int], density: bool) -> _Factor | None:
    """None for what must stay an operation of its own. Classically controlled operations have no gate."""
    if gate is None or isinstance(gate, cirq.MeasurementGate | cirq.ResetChannel):
        return None
    if isinstance(gate, cirq.PhasedXZGate) and cirq.is_parameterized(gate):
        return columns[gate.x_exponent.name]  # type: ignore[union-attr]
    if not density:
        if not cirq.has_mixture(gate):
            return None
        probabilities, matrices = zip(*cirq.mixture(gate), strict=True)
        if len(matrices) == 1:
            return matrices[0]
        return _Mixture(np.cumsum(probabilities)[:-1].tolist(), np.array(matrices))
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

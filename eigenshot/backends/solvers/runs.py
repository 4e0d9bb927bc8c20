"""Applies a run of two-qubit transfer matrices to a tensor that has an axis of four codes for each qubit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from eigenshot.circuits.jit import Kernel

# Up to here a pass over the state costs about as much in moving numbers as in multiplying them.
_FUSED_QUBITS = 3
# From so many numbers for each Pauli on, a loop over the gates' entries beats products of fused matrices.
_FEWEST_COLUMNS = 4
# Entries up to this size are what rounding has left of zeros.
_ROUNDING = 1e-14
_transfer = Kernel(f"{__package__}.kernel", "transfer")

# Qubits, of which the first is the highest digit of an index, and their matrix.
_Transfer = tuple[Sequence[int], np.ndarray]
_Named = tuple[np.ndarray, list[int]]


def fronted(tensor: np.ndarray, axes: list[int], first: Sequence[int]) -> _Named:
    """A view with the axes named `first` in front. The last axis has no name, and stays last."""
    order = [*first, *(axis for axis in axes if axis not in first)]
    return tensor.transpose(*map(axes.index, order), len(axes)), order


def contract(tensor: np.ndarray, axes: list[int], qubits: Sequence[int], matrix: np.ndarray) -> _Named:
    # The axes stay as they fall: the next gates mostly act on the same qubits.
    tensor, axes = fronted(tensor, axes, qubits)
    return (matrix @ tensor.reshape(len(matrix), -1)).reshape(tensor.shape), axes


class Run:
    def __init__(self, pairs: list[tuple[int, int]], matrices: np.ndarray) -> None:
        self._pairs, self._matrices = pairs, matrices
        self.qubits = sorted({qubit for pair in pairs for qubit in pair})

    def apply(self, tensor: np.ndarray, axes: list[int], times: int) -> _Named:
        """A new tensor, and the names of its axes."""
        paulis = 4 ** len(self.qubits)
        if tensor.size < _FEWEST_COLUMNS * paulis:
            for qubits, matrix in self._fused * times:
                tensor, axes = contract(tensor, axes, qubits, matrix)
            return tensor, axes
        # Qubits that only look on go last, with the offsets, where the kernel takes them in vectors.
        tensor, axes = fronted(tensor, axes, self.qubits[::-1])
        pair = np.empty((2, paulis, tensor.size // paulis))
        pair[0].reshape(tensor.shape)[...] = tensor
        half = _transfer(pair, np.zeros((2, paulis), bool), *self._entries, times)
        return pair[half].reshape(tensor.shape), axes

    @cached_property
    def _entries(self) -> tuple[np.ndarray, ...]:
        """As the kernel reads them."""
        shifts = 2 * np.searchsorted(self.qubits, self._pairs)
        gates, codes, images = np.nonzero(np.abs(self._matrices).transpose(0, 2, 1) > _ROUNDING)
        starts = np.searchsorted(16 * gates + codes, np.arange(16 * len(shifts) + 1)).astype(np.uint64)
        targets = (images >> 2) << shifts[gates, 0] | (images & 3) << shifts[gates, 1]
        return shifts, starts, targets, self._matrices[gates, images, codes]

    @cached_property
    def _fused(self) -> list[_Transfer]:
        """Each matrix joins the latest group that it must follow, if that stays small enough."""
        groups: list[tuple[set[int], list[_Transfer]]] = []
        latest: dict[int, int] = {}
        for pair, matrix in zip(self._pairs, self._matrices, strict=True):
            index = max(latest.get(qubit, -1) for qubit in pair)
            if index < 0 or len(groups[index][0].union(pair)) > _FUSED_QUBITS:
                index = len(groups)
                groups.append((set(), []))
            groups[index][0].update(pair)
            groups[index][1].append((pair, matrix))
            latest.update(dict.fromkeys(pair, index))
        return [_product(sorted(qubits), members) for qubits, members in groups]


def _product(qubits: list[int], members: list[_Transfer]) -> _Transfer:
    if len(members) == 1:
        return members[0]
    size = 4 ** len(qubits)
    tensor, axes = np.eye(size).reshape(*[4] * len(qubits), size), qubits
    for member in members:
        tensor, axes = contract(tensor, axes, *member)
    return qubits, fronted(tensor, axes, qubits)[0].reshape(size, size)

"""Rotations about Pauli strings, written with few CZs.

A rotation is applied on one *pivot* qubit. Every other factor is brought in by a *link*: a CZ between that
factor and an axis of the pivot. Neighbouring rotations on one pivot keep the links that they share.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eigenshot.circuits.paulis import MATRICES, Pauli, X, Y, Z
from eigenshot.circuits.template.builder import HADAMARD, IDENTITY, Builder

ONTO_Z = {X: HADAMARD, Y: HADAMARD @ np.diag([1, -1j]), Z: IDENTITY}
FROM_Z = {X: HADAMARD, Y: ONTO_Z[Y].conj().T, Z: IDENTITY}


class Rotation(NamedTuple):
    """exp(i · angle · pauli)"""

    pauli: Pauli
    angle: float

    @property
    def pivot(self) -> int:
        """The lowest qubit that it flips or, if it flips none, the lowest that it acts on."""
        mask = self.pauli.x or self.pauli.z
        return (mask & -mask).bit_length() - 1


def write_rotations(builder: Builder, rotations: Sequence[Rotation], pivot: int | None = None) -> None:
    """`pivot`, if given, is a qubit that all of them act on."""
    pivots = [rotation.pivot if pivot is None else pivot for rotation in rotations]
    factors = [rotation.pauli.factors for rotation in rotations]
    start = 0
    while start < len(rotations):
        qubit = pivots[start]
        axes, end = [X, Z, Y], start
        # The axis must anticommute with, so differ from, the pivot's factor in every rotation of the run.
        while end < len(rotations) and pivots[end] == qubit:
            remaining = [axis for axis in axes if axis != factors[end][qubit]]
            if not remaining:
                break
            axes, end = remaining, end + 1
        links: dict[int, int] = {}
        for rotation, wanted in zip(rotations[start:end], factors[start:end], strict=True):
            turned = MATRICES[wanted.pop(qubit)]
            _relink(builder, qubit, axes[0], links, wanted)
            builder.gate(qubit, math.cos(rotation.angle) * IDENTITY + 1j * math.sin(rotation.angle) * turned)
            links = wanted
        _relink(builder, qubit, axes[0], links, {})
        start = end


def _relink(builder: Builder, pivot: int, axis: int, old: dict[int, int], new: dict[int, int]) -> None:
    for qubit in sorted(old.keys() | new.keys()):
        before, after = old.get(qubit, 0), new.get(qubit, 0)
        if before == after:
            continue
        ends = ((qubit, before ^ after), (pivot, axis))
        for end, code in ends:
            builder.gate(end, ONTO_Z[code])
        builder.cz(qubit, pivot)
        if before and after:
            # Undoing one link and making another is one link to their product, which carries a phase ±i.
            phase = np.trace(MATRICES[after] @ MATRICES[before] @ MATRICES[before ^ after]) / 2
            builder.gate(pivot, np.diag([1, phase]))
        for end, code in ends:
            builder.gate(end, FROM_Z[code])

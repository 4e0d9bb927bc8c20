"""Clifford frames, and walks through them.

After Clifford gates W, a rotation about P is one about W·P·W†. Where that acts on a single qubit it costs no
two-qubit gate, so a *walk* moves from frame to frame and makes each rotation as its turn comes (Schmitz et
al., arXiv:2103.08602). The control is the last qubit. Links meet it only by its Z, so it keeps its value.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import groupby, product
from typing import NamedTuple

import numpy as np

from eigenshot.circuits.evolution.commutators import Layer
from eigenshot.circuits.evolution.rotations import FROM_Z, ONTO_Z, Rotation, write_rotations
from eigenshot.circuits.paulis import MATRICES, Pauli, X, Y, Z
from eigenshot.circuits.template import Gate
from eigenshot.circuits.template.builder import IDENTITY, Builder

# The steps in a typical run, over which the gates that open and close it are spread.
TYPICAL_COUNT = 16


class Link(NamedTuple):
    """A CZ between the axis `p` of qubit `a` and the axis `q` of qubit `b` > `a`. It is its own inverse."""

    a: int
    p: int
    b: int
    q: int


# A rotation's angle is that of a step of length 1. A gate is a fixed Clifford.
Move = Link | Rotation | Gate
Walk = tuple[Move, ...]
# Pairs of qubits, each with its lower one first.
Couplers = tuple[tuple[int, int], ...]


class Step(NamedTuple):
    """A step that runs forwards on the control's |1⟩ and backwards on its |0⟩.

    `half` and then its mirror image make one step. For more, `opening` enters a frame and makes half of the
    outermost rotations, `block` is a step that ends with those in full, and `last` is one that ends with half
    of them and leaves the frame.
    """

    layers: tuple[Layer, ...]
    half: Walk
    opening: Walk
    block: Walk
    last: Walk

    @property
    def closing(self) -> Walk:
        """What follows a `block` in place of `last`: it takes back the half that was too much."""
        return scaled(self.opening[::-1], -1)


@cache
def _conjugation(p: int, q: int) -> np.ndarray:
    """Column 4r + s holds the two codes and the sign that a link makes of the codes r and s."""
    link = np.eye(4) - np.kron(IDENTITY - MATRICES[p], IDENTITY - MATRICES[q]) / 2
    pairs = np.array([np.kron(r, s) for r, s in product(MATRICES, repeat=2)])
    overlaps = np.einsum("aij,bji->ab", link @ pairs @ link, pairs).real / 4
    images = np.abs(overlaps).argmax(axis=1)
    return np.array([images >> 2, images & 3, overlaps.sum(axis=1).round()], np.int8)


class Strings:
    """Pauli strings as the current frame sees them: `codes[qubit, string]`, and their signs."""

    def __init__(self, paulis: Sequence[Pauli], width: int) -> None:
        x, z = np.array(paulis, np.int64).reshape(-1, 2).T
        self._qubits = np.arange(width)[:, None]
        self.codes = (x >> self._qubits & 1) | (z >> self._qubits & 1) << 1
        self.signs = np.ones(len(paulis), np.int8)

    def through(self, moves: Iterable[object]) -> Strings:
        """Move on through the links among `moves`."""
        for move in moves:
            if isinstance(move, Link):
                a, p, b, q = move
                images = _conjugation(p, q)[:, 4 * self.codes[a] + self.codes[b]]
                self.codes[a], self.codes[b] = images[:2]
                self.signs *= images[2]
        return self

    def masks(self, which: slice = slice(None)) -> np.ndarray:
        """A row of X masks and a row of Z masks."""
        codes = self.codes[:, which]
        return (np.array([codes & 1, codes >> 1]) << self._qubits).sum(axis=1)

    def pauli(self, index: int) -> Pauli:
        return Pauli(*self.masks(slice(index, index + 1)).ravel().tolist())


def axes(width: int) -> list[Pauli]:
    """X and Z of each qubit. What a Clifford makes of these defines it."""
    return [pauli for qubit in range(width) for pauli in (Pauli(1 << qubit, 0), Pauli(0, 1 << qubit))]


def closed(walk: Walk, width: int) -> Walk:
    """A walk whose links come to one-qubit gates, followed by the gates that undo those."""
    strings = Strings(axes(width), width).through(walk)
    gates = []
    for qubit in range(width):
        images = [
            (int(strings.codes[qubit, at]), int(strings.signs[at])) for at in (2 * qubit, 2 * qubit + 1)
        ]
        if images != [(X, 1), (Z, 1)]:
            gates.append(Gate(qubit, _undoing(*images)))
    return (*walk, *gates)


@cache
def _undoing(of_x: tuple[int, int], of_z: tuple[int, int]) -> np.ndarray:
    """The one-qubit Clifford that takes two signed Paulis to X and Z."""
    x, z = (sign * MATRICES[code] for code, sign in (of_x, of_z))
    tilt = (IDENTITY if of_z[1] > 0 else MATRICES[X]) @ ONTO_Z[of_z[0]]
    assert np.allclose(tilt @ z @ tilt.conj().T, MATRICES[Z])
    return np.diag([1, np.round((tilt @ x @ tilt.conj().T)[0, 1])]) @ tilt


def count_links(moves: Iterable[object]) -> int:
    return sum(isinstance(move, Link) for move in moves)


def links_a_step(step: Step) -> float:
    """In a typical run, with its share of those that open and close it."""
    return count_links(step.block) + 2 * count_links(step.opening) / TYPICAL_COUNT


def scaled(walk: Iterable[Move], factor: float) -> Walk:
    return tuple(Rotation(m.pauli, m.angle * factor) if isinstance(m, Rotation) else m for m in walk)


def controlled(half: Walk, control: int) -> Walk:
    """A whole step on the control's |1⟩ and nothing on its |0⟩, from the first half of a directed step.

    The first half runs forwards on both. The directed second half then finishes the step on |1⟩ and undoes
    the first half on |0⟩.
    """
    plain: list[Move] = []
    for move in half:
        if isinstance(move, Rotation):
            plain.append(Rotation(Pauli(move.pauli.x, move.pauli.z & ~(1 << control)), -move.angle))
        elif isinstance(move, Link) and move.b != control:
            plain.append(move)
    if any(isinstance(move, Link) for move in half):
        # The links to the control that were left out come to one controlled Pauli string.
        image = Strings([Pauli(1 << control, 0)], control + 1).through(half)
        *codes, own = image.codes[:, 0].tolist()
        plain += [Link(qubit, code, control, Z) for qubit, code in enumerate(codes) if code]
        plain.append(Gate(control, np.diag([1, int(image.signs[0]) * (1j if own == Y else 1 + 0j)])))
    return (*plain, *half[::-1])


def write_walk(builder: Builder, walk: Walk, step: float, last: int, control: int) -> None:
    """Write a walk for a step of length `step`, with its qubit `last` on the qubit `control`."""

    def placed(qubit: int) -> int:
        return control if qubit == last else qubit

    def turned(pauli: Pauli, angle: float) -> Rotation:
        return Rotation(Pauli(pauli.x, pauli.z & ~(1 << last) | (pauli.z >> last) << control), angle * step)

    for kind, run in groupby(walk, type):
        if kind is Rotation:
            write_rotations(builder, [turned(*move) for move in run if isinstance(move, Rotation)])
            continue
        for move in run:
            if isinstance(move, Gate):
                builder.gate(placed(move.qubit), move.matrix)
            elif isinstance(move, Link):
                ends = (move.a, move.p), (placed(move.b), move.q)
                for qubit, code in ends:
                    builder.gate(qubit, ONTO_Z[code])
                builder.cz(move.a, placed(move.b))
                for qubit, code in ends:
                    builder.gate(qubit, FROM_Z[code])

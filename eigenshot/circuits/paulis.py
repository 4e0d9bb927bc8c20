"""Real sums of Pauli strings, held as bit masks.

Bit q of a mask, and bit q of a state vector's index, is qubit q. A one-qubit Pauli's code is x + 2z,
so codes multiply by XOR.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

X, Z, Y = 1, 2, 3
LETTERS = "IXZY"
MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


def set_bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class Pauli(NamedTuple):
    """A Hermitian Pauli string: X where only `x` is set, Z where only `z` is, Y where both are."""

    x: int
    z: int

    @classmethod
    def from_label(cls, label: str) -> Pauli:
        """Read a well-formed sparse label such as "X0 Z2"."""
        x = z = 0
        for factor in label.split():
            code, qubit = LETTERS.index(factor[0]), int(factor[1:])
            x |= (code & 1) << qubit
            z |= (code >> 1) << qubit
        return cls(x, z)

    @property
    def factors(self) -> dict[int, int]:
        """The code on each qubit that is acted on, by rising qubit."""
        return {q: (self.x >> q & 1) | (self.z >> q & 1) << 1 for q in set_bits(self.x | self.z)}

    @property
    def label(self) -> str:
        return " ".join(f"{LETTERS[code]}{qubit}" for qubit, code in self.factors.items())

    def commutes_with(self, other: Pauli) -> bool:
        return ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2 == 0

    def elements(self, basis: np.ndarray) -> np.ndarray:
        """⟨b XOR x|P|b⟩ for each basis index b."""
        signs = 1.0 - 2.0 * (np.bitwise_count(basis & self.z) & 1)
        return signs * (1, 1j, -1, -1j)[(self.x & self.z).bit_count() % 4]


@dataclass(frozen=True)
class Hamiltonian:
    """constant + Σ coefficient · Pauli, with distinct, sorted, non-identity terms."""

    qubits: int
    constant: float
    terms: tuple[tuple[Pauli, float], ...]

    @classmethod
    def from_terms(cls, terms: Iterable[tuple[Pauli, float]], qubits: int = 0) -> Hamiltonian:
        """Add up repeated strings. The width is `qubits`, or more if a string reaches further."""
        sums: dict[Pauli, float] = {}
        for pauli, coefficient in terms:
            sums[pauli] = sums.get(pauli, 0.0) + float(coefficient)
            qubits = max(qubits, (pauli.x | pauli.z).bit_length())
        constant = sums.pop(Pauli(0, 0), 0.0)
        return cls(qubits, constant, tuple(sorted(term for term in sums.items() if term[1] != 0.0)))

    @classmethod
    def from_labels(cls, terms: dict[str, float], qubits: int = 0) -> Hamiltonian:
        return cls.from_terms(((Pauli.from_label(label), c) for label, c in terms.items()), qubits)

    def to_labels(self) -> dict[str, float]:
        return {"": self.constant} | {pauli.label: c for pauli, c in self.terms}

    @property
    def one_norm(self) -> float:
        """Every level lies within this distance of `constant`."""
        return sum(abs(c) for _, c in self.terms)

    def dense(self) -> np.ndarray:
        """The matrix without the constant. For a few qubits only."""
        basis = np.arange(1 << self.qubits)
        matrix = np.zeros((basis.size, basis.size), complex)
        for pauli, coefficient in self.terms:
            matrix[basis ^ pauli.x, basis] += coefficient * pauli.elements(basis)
        return matrix

"""Pauli labels, sparse ("X0 Z2") or dense ("XIZ"), and sums of them."""

from __future__ import annotations

import re
from collections.abc import Iterable

from eigenshot.circuits.paulis import LETTERS, Hamiltonian, Pauli
from eigenshot.errors import InputError
from eigenshot.experiments.fields import LARGEST
from eigenshot.experiments.problem_spec import MAX_QUBITS
from eigenshot.experiments.text import shown

MAX_TERMS = 2_000_000

_FACTOR = re.compile(r"([IXYZ]) ?(?:_?([0-9]{1,9})|_?[({\[] ?([0-9]{1,9}) ?[)}\]])[\s*,@⊗·]*")
_DENSE = re.compile(r"[IXYZ_]+")
_IDENTITIES = ("", "I", "ID", "IDENTITY", "CONSTANT")
# Imaginary parts smaller than the largest coefficient by this factor are rounding errors.
_IMAGINARY_DUST = 1e-8


class PauliSum:
    """Collects terms. `where` starts every error."""

    def __init__(self, where: str, label_order: str | None = None, qubits: int = 0) -> None:
        self.where, self.qubits = where, qubits
        self._label_order = label_order
        self._dense_length = 0
        self._sums: dict[Pauli, complex] = {}

    def add(self, pauli: Pauli, coefficient: complex) -> None:
        self._sums[pauli] = self._sums.get(pauli, 0) + coefficient
        if len(self._sums) > MAX_TERMS:
            raise InputError(
                f"{self.where}: there are more terms than the limit of {MAX_TERMS:,}. Use fewer."
            )

    def add_label(self, label: str, coefficient: complex, place: str = "") -> None:
        try:
            self.add_factors(self._factors(label), coefficient)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.where}: {place}the label {shown(label)} {error}") from None

    def add_factors(self, factors: Iterable[tuple[int, str]], coefficient: complex) -> None:
        x = z = seen = 0
        for qubit, letter in factors:
            if not 0 <= qubit < MAX_QUBITS:
                raise ValueError(
                    f"names qubit {qubit}. Number the qubits from 0 to at most {MAX_QUBITS - 1}."
                )
            if seen >> qubit & 1:
                raise ValueError(f"names qubit {qubit} twice. Give each qubit one letter.")
            code = LETTERS.index(letter)
            x, z, seen = x | (code & 1) << qubit, z | (code >> 1) << qubit, seen | 1 << qubit
        self.qubits = max(self.qubits, seen.bit_length())
        self.add(Pauli(x, z), coefficient)

    def _factors(self, label: str) -> Iterable[tuple[int, str]]:
        text = label.strip().upper()
        if text.startswith("[") and text.endswith("]"):
            text = text[1:-1].strip()
        if text in _IDENTITIES:
            return ()
        letters = re.sub(r"[\s*^@⊗]", "", text)
        if _DENSE.fullmatch(letters):
            return enumerate(self._ordered(letters.replace("_", "I")))
        if _FACTOR.sub("", text):
            raise ValueError(
                'is not a Pauli string. Write letters X, Y, Z with qubit numbers, as in "X0 Z2".'
            )
        return [(int(bare or bracketed), letter) for letter, bare, bracketed in _FACTOR.findall(text)]

    def _ordered(self, letters: str) -> str:
        if self._dense_length not in (0, len(letters)):
            raise ValueError(
                f"has length {len(letters)}, but earlier ones have {self._dense_length}. Give each a letter "
                "for every qubit, and check that nothing is cut short."
            )
        self._dense_length = len(letters)
        if self._label_order is None and len(letters) > 1 and letters.strip("I"):
            raise ValueError(
                "is ambiguous, since programs differ on which end is qubit 0. Set hamiltonian.label_order to "
                "qiskit (qubit 0 rightmost) or left-to-right."
            )
        return letters[::-1] if self._label_order == "qiskit" else letters

    def hamiltonian(self) -> Hamiltonian:
        for pauli, c in self._sums.items():
            if not (abs(c.real) <= LARGEST and abs(c.imag) <= LARGEST):
                raise InputError(
                    f'{self.where}: the term "{pauli.label}" has a coefficient that is not a finite number '
                    f"below {LARGEST:g}. Check its value and its units."
                )
        largest = max((abs(c) for pauli, c in self._sums.items() if any(pauli)), default=0.0)
        for pauli, c in self._sums.items():
            if abs(c.imag) > _IMAGINARY_DUST * max(largest, abs(c.real)):
                raise InputError(
                    f'{self.where}: the term "{pauli.label}" has the coefficient {c:.6g}, so the Hamiltonian '
                    "is not Hermitian. Make every Pauli coefficient real, or add the missing conjugate term."
                )
        return Hamiltonian.from_terms(((pauli, c.real) for pauli, c in self._sums.items()), self.qubits)

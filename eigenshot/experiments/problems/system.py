"""A Hamiltonian together with what its source says about electrons."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.problems.active_space import ActiveSpace
from eigenshot.experiments.problems.conventions import Convention

if TYPE_CHECKING:
    from eigenshot.experiments.problems.molecules import Integrals

# Terms smaller than the largest by this factor are rounding errors of the program that made the integrals.
DUST = 1e-10


@dataclass(frozen=True, eq=False)
class System:
    """`electrons` counts (alpha, beta), and `convention` says how they sit on the qubits, if that is known.

    `doubt` is what a state that relies on the convention must say about it. `of_fermions` is set where we
    made the Pauli strings ourselves, from ladder operators. `order_assumed` is set for a matrix that does
    not say which bit of a row's number is qubit 0.

    `filling` is the order in which electrons fill the orbitals, if it is known. `orbitals` holds the
    mean-field orbitals as rows, where they are not the basis itself. `qubit_names` are the Cirq qubits of an
    operator, in our order. `definition` stands for the terms in an identity, where they were computed and
    so may differ in signs and last digits from one machine to the next. A molecule also has the
    `integrals` of its active `space`, and is `contested` if a determinant of another symmetry is nearly as
    low as Hartree-Fock's.
    """

    hamiltonian: Hamiltonian
    electrons: tuple[int, int] | None = None
    warnings: tuple[Notice, ...] = ()
    filling: tuple[int, ...] = ()
    orbitals: np.ndarray | None = None
    qubit_names: tuple[Any, ...] = ()
    convention: Convention | None = None
    doubt: Notice | None = None
    of_fermions: bool = False
    order_assumed: bool = False
    definition: dict[str, Any] | None = None
    integrals: Integrals | None = None
    space: ActiveSpace | None = None
    contested: bool = False
    # What messages call it.
    called: str = "the Hamiltonian"

    def filled_orbitals(self) -> tuple[int, int]:
        """The masks of the lowest alpha and beta orbitals."""
        assert self.electrons is not None
        alpha, beta = (sum(1 << p for p in self.filling[:n] or range(n)) for n in self.electrons)
        return alpha, beta

    def hartree_fock(self) -> int:
        """The bits of the determinant that fills the lowest orbitals."""
        assert self.convention is not None
        return self.convention.determinant(*self.filled_orbitals())[0]


def split_electrons(total: int, spin: int | None, orbitals: int) -> tuple[int, int]:
    """Alpha and beta counts; with no `spin`, the lowest one."""
    spin = total % 2 if spin is None else spin
    alpha, beta = (total + spin) // 2, (total - spin) // 2
    if (total + spin) % 2 or min(alpha, beta) < 0 or max(alpha, beta) > orbitals:
        raise InputError(
            f"hamiltonian.electrons: {total} electrons with spin {spin} (alpha minus beta) do not fit "
            f"{orbitals} orbitals. Set hamiltonian.electrons and hamiltonian.spin, both even or both odd."
        )
    return alpha, beta


def without_dust(hamiltonian: Hamiltonian, share: float = DUST) -> Hamiltonian:
    least = share * max((abs(c) for _, c in hamiltonian.terms), default=0.0)
    terms = tuple(term for term in hamiltonian.terms if abs(term[1]) > least)
    return Hamiltonian(hamiltonian.qubits, hamiltonian.constant, terms)

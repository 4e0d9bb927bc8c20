"""The Hamiltonian on the part of the state space that the start state can reach.

This solves the problem classically. It serves the spectral backend and the cross-check.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from eigenshot.circuits.evolution.unitary import applied
from eigenshot.circuits.paulis import Hamiltonian, Pauli
from eigenshot.circuits.recipe import Problem
from eigenshot.circuits.sparse import dense, from_entries

MAX_QUBITS = 24
_MAX_ELEMENTS = 4e7
_MAX_QUICK, _MAX_DENSE = 600, 5000
# So many levels are found of a matrix that is too large to diagonalise.
_LOWEST = 6
# A unitary is diagonalised up to this dimension, and these gates × elements, which take a few seconds.
_MAX_UNITARY, _MAX_MATRIX_WORK = 512, 1e9
# Applying gates to a state takes about ten minutes at so many gates × amplitudes, and each gate costs at
# least as much as so many amplitudes.
_MAX_APPLIED_WORK, _GATE_OVERHEAD = 1e11, 2000
# Matrix elements below this share of the one-norm are rounding left by terms that cancel.
_NEGLIGIBLE = 1e-14


class TooLargeError(Exception):
    """The classical calculation would not fit; the message says what is too large."""


def by_flip(hamiltonian: Hamiltonian) -> dict[int, list[tuple[Pauli, float]]]:
    """The terms, grouped by the qubits that they flip."""
    groups: dict[int, list[tuple[Pauli, float]]] = {}
    for term in hamiltonian.terms:
        groups.setdefault(term[0].x, []).append(term)
    return groups


def _elements(terms: list[tuple[Pauli, float]], basis: np.ndarray) -> np.ndarray:
    return np.asarray(sum(coefficient * pauli.elements(basis) for pauli, coefficient in terms))


class Spectrum:
    """`matrix` is H − constant and `vector` the start state, both on the basis states `basis`.

    `max_work` bounds basis states × terms, the cost of writing the matrix down. A `state` stands in for the
    problem's own.
    """

    def __init__(self, problem: Problem, max_work: float = 3e9, state: np.ndarray | None = None) -> None:
        hamiltonian = problem.hamiltonian
        if hamiltonian.qubits > MAX_QUBITS:
            raise TooLargeError(f"it has {hamiltonian.qubits} qubits, and the limit is {MAX_QUBITS}")
        state = problem.state() if state is None else state
        groups, floor = by_flip(hamiltonian), _NEGLIGIBLE * hamiltonian.one_norm
        seen = np.abs(state) > 1e-12
        frontier = np.flatnonzero(seen)
        rows, columns, values = [frontier[:0]], [frontier[:0]], [np.zeros(0)]
        states = stored = 0
        while frontier.size:
            states += frontier.size
            found = [frontier[:0]]
            for flip, terms in groups.items():
                if states * len(hamiltonian.terms) > max_work or stored > _MAX_ELEMENTS:
                    raise TooLargeError(f"the start state reaches at least {states:,} basis states")
                elements = _elements(terms, frontier)
                linked = np.abs(elements) > floor
                targets = frontier[linked] ^ flip
                rows.append(targets.astype(np.int32))
                columns.append(frontier[linked].astype(np.int32))
                values.append(elements[linked])
                stored += targets.size
                found.append(targets[~seen[targets]])
                seen[targets] = True
            frontier = np.concatenate(found)
        self.basis = np.flatnonzero(seen)
        position = np.cumsum(seen, dtype=np.int32) - 1
        entries = np.concatenate(values), position[np.concatenate(rows)], position[np.concatenate(columns)]
        self.matrix, self._entries = from_entries(*entries, (self.basis.size, self.basis.size)), stored
        vector = state[self.basis]
        vector = vector / vector[np.abs(vector).argmax()]
        vector = vector.real if np.abs(vector.imag).max() < 1e-14 else vector
        self.vector = vector / np.linalg.norm(vector)
        self._moments = np.zeros(0)
        self._recurrence: tuple[np.ndarray, np.ndarray] | None = None

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Gershgorin's bounds on the levels. They come from the matrix elements, with nothing solved."""
        diagonal = self.matrix.diagonal().real
        radii = abs(self.matrix).sum(axis=1) - np.abs(diagonal)
        return float((diagonal - radii).min()), float((diagonal + radii).max())

    @cached_property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eigh(dense(self.matrix))

    def levels(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """Energies and overlaps, and whether those are all. Of a large matrix, they are only the lowest."""
        if self._entries == np.count_nonzero(self.matrix.diagonal()):
            return self.matrix.diagonal().real, np.abs(self.vector) ** 2, True
        if complete := self.basis.size <= _MAX_QUICK:
            energies, vectors = self.eigensystem
        else:
            from scipy.sparse.linalg import eigsh

            energies, vectors = eigsh(self.matrix, _LOWEST, which="SA", v0=self.vector, tol=1e-10)
        return energies, np.abs(self.vector.conj() @ vectors) ** 2, complete

    def lines(self, duration: float) -> tuple[np.ndarray, np.ndarray]:
        """Energies and weights with Σ weight · exp(i·t·energy) = ⟨ψ|exp(itH)|ψ⟩ for |t| ≤ `duration`.

        They are the levels and overlaps where diagonalising is the quicker way. Otherwise they are a
        quadrature rule, whose weights may be negative.
        """
        size = self.basis.size
        if self._entries == np.count_nonzero(self.matrix.diagonal()):
            return self.matrix.diagonal().real, np.abs(self.vector) ** 2
        low, high = self.bounds
        phase = duration * (high - low) / 2
        # The Bessel coefficients of exp(i · phase · x) die out within a few phase^(1/3) of order `phase`.
        order = math.ceil(phase + 10 * phase ** (1 / 3) + 10)
        expansion_work = order * (self._entries + 5 * size + 2e4)
        if (
            size <= _MAX_QUICK
            or "eigensystem" in vars(self)
            or (size <= _MAX_DENSE and size**3 < 5 * expansion_work)
        ):
            energies, vectors = self.eigensystem
            return energies, np.abs(self.vector.conj() @ vectors) ** 2
        if expansion_work > 1e12 or order > 1e6:
            raise TooLargeError(
                f"it needs {order // 2:,} products with a matrix on {size:,} basis states at this depth"
            )
        from scipy.fft import dct, next_fast_len

        nodes = next_fast_len(order, real=True)
        weights = dct(self._chebyshev_moments(order), type=3, n=nodes) / nodes
        return (low + high) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes), weights

    def _chebyshev_moments(self, count: int) -> np.ndarray:
        """⟨ψ|T_k(X)|ψ⟩ for k < count, where X is the matrix scaled to [−1, 1]. Earlier work is reused."""
        from scipy.sparse import csr_array, eye_array

        low, high = self.bounds
        twice = csr_array(self.matrix - (low + high) / 2 * eye_array(self.basis.size)) * (4 / (high - low))
        moments = self._moments.tolist()
        if self._recurrence is None:
            self._recurrence = self.vector, twice @ self.vector / 2
            moments = [1.0, np.vdot(*self._recurrence).real]
        before, now = self._recurrence
        while len(moments) < count:
            before, now = now, twice @ now - before
            moments += [2 * np.vdot(before, before).real - 1, 2 * np.vdot(before, now).real - moments[1]]
        self._moments, self._recurrence = np.array(moments), (before, now)
        return self._moments[:count]

    def autocorrelation(self, time: float, count: int) -> np.ndarray:
        """⟨ψ|Uᵐ|ψ⟩ for m < count, with U = exp(i · time · (H − constant))."""
        return _autocorrelation(*self.lines(time * count), time, count)


class UnitarySpectrum:
    """The same for a user's unitary. `lines` holds places and overlaps, if its matrix is small enough."""

    def __init__(self, problem: Problem) -> None:
        assert problem.unitary is not None
        self._problem, self._unitary = problem, problem.unitary
        self._means, self._states = [1.0 + 0j], list[np.ndarray]()

    @cached_property
    def lines(self) -> tuple[np.ndarray, np.ndarray] | None:
        from scipy.linalg import schur

        unitary, size = self._unitary, 2**self._unitary.qubits
        if size > _MAX_UNITARY or len(unitary.gates) * size**2 > _MAX_MATRIX_WORK:
            return None
        form, vectors = schur(applied(unitary.gates, np.eye(size)), output="complex")
        weights = np.abs(self._problem.state().conj() @ vectors) ** 2
        return np.angle(form.diagonal()) / (unitary.scale.time or 1), weights

    def autocorrelation(self, time: float, count: int) -> np.ndarray:
        """⟨ψ|Uᵐ|ψ⟩ for m < count, where U is as many applications as fill the time."""
        if self.lines is not None:
            return _autocorrelation(*self.lines, time, count)
        unitary = self._unitary
        calls = unitary.calls(time, count - 1)
        work = calls * len(unitary.gates) * max(2**unitary.qubits, _GATE_OVERHEAD)
        if unitary.qubits > MAX_QUBITS or work > _MAX_APPLIED_WORK:
            raise TooLargeError(f"it needs {calls:,} applications to a state of {unitary.qubits} qubits")
        self._states = self._states or [self._problem.state()] * 2
        while len(self._means) <= calls:
            self._states[1] = applied(unitary.gates, self._states[1])
            self._means.append(complex(np.vdot(*self._states)))
        return np.array(self._means[: calls + 1 : unitary.calls(time, 1)])


def _autocorrelation(energies: np.ndarray, weights: np.ndarray, time: float, count: int) -> np.ndarray:
    present = np.abs(weights) > 1e-18
    phases, weights = time * energies[present] % (2 * np.pi), weights[present]
    # With m = side · coarse + fine, the sum over lines is a matrix product.
    side = math.isqrt(count - 1) + 1
    total = np.zeros((side, side), complex)
    for start in range(0, phases.size, 2048):
        angles = np.outer(np.arange(side), phases[start : start + 2048])
        total += (np.exp(1j * side * angles) * weights[start : start + 2048]) @ np.exp(1j * angles).T
    return total.ravel()[:count]

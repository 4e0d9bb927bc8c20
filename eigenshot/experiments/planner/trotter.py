"""How far a Trotter step moves the target level. Only the size of the shift leaves this module."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from eigenshot.circuits.evolution.layers import plain_layers
from eigenshot.circuits.evolution.product_formula import commuting_layers
from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.circuits.recipe import Problem
from eigenshot.circuits.spectrum import Spectrum, TooLargeError
from eigenshot.experiments.planner.bounds import Range

_MAX_EXACT_STATES = 512
_MAX_QUBITS = 18
_MAX_WORK = 2e7
_KRYLOV_STEPS = 60
_MAX_PAIRED_TERMS = 1500


class Target(NamedTuple):
    """The strongest level in `interval` or, with none, any that a search down to `min_overlap` may pick.

    With `levels` above 1, it is any of that many levels from the lowest up.
    """

    interval: Range | None
    min_overlap: float = 0.0
    levels: int = 1


class Shift(NamedTuple):
    """`strayed` is the share of the level's weight that the steps move into other peaks."""

    energy: float
    strayed: float = 0.0


class Touched(NamedTuple):
    """A level's energy less the constant, its degeneracy, and the start state's part in it."""

    energy: float
    degeneracy: int
    part: np.ndarray

    @property
    def weight(self) -> float:
        return float(np.vdot(self.part, self.part).real)


def commutes(hamiltonian: Hamiltonian) -> bool:
    """Whether the evolution needs no Trotter steps."""
    few = [pauli for pauli, _ in hamiltonian.terms[:: 1 + len(hamiltonian.terms) // 100]]
    return all(p.commutes_with(q) for p in few for q in few) and len(plain_layers(hamiltonian)) <= 1


@lru_cache(maxsize=4)
def trotter_model(problem: Problem) -> TrotterModel:
    return TrotterModel(problem)


class TrotterModel:
    """Exact where the start state reaches few basis states. Beyond that it is first-order perturbation
    theory in a Krylov space and, where no state vector fits, an estimate from the commutators.
    """

    def __init__(self, problem: Problem) -> None:
        self._hamiltonian = problem.hamiltonian
        self._spectrum: Spectrum | None = None
        if problem.hamiltonian.qubits <= _MAX_QUBITS:
            try:
                self._spectrum = Spectrum(problem, _MAX_WORK)
            except TooLargeError:
                self._spectrum = None
        self.exact = self._spectrum is not None and self._spectrum.basis.size <= _MAX_EXACT_STATES
        self._known: dict[tuple[Target, float], Shift] = {}
        self._solved: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    def shift(self, target: Target, step: float) -> Shift:
        if self._spectrum is None:
            return Shift(self._commutator_scale * step**2)
        if (target, step) not in self._known:
            measure = self._exact_shifts if self.exact else self._perturbative_shifts
            shifts = measure(self._target_levels(target), step)
            self._known[target, step] = Shift(*(float(max(column)) for column in zip(*shifts, strict=True)))
        return self._known[target, step]

    def longest_step(self, target: Target, tolerance: float) -> float:
        """The step at which the leading order, step², reaches `tolerance`. `enough_steps` checks it."""
        probe = 0.25 / self._hamiltonian.one_norm
        shift = self.shift(target, probe).energy
        return probe * math.sqrt(tolerance / shift) if shift > 0 else math.inf

    def enough_steps(self, target: Target, time: float, steps: int, tolerance: float, strayed: float) -> int:
        """`steps`, or more if higher orders break the tolerance or scatter more weight than `strayed`."""
        for _ in range(12):
            shift = self.shift(target, time / steps)
            excess = max(math.sqrt(shift.energy / tolerance), (shift.strayed / strayed) ** 0.25)
            if excess <= 1:
                break
            steps = max(steps + 1, math.ceil(steps * min(excess, 2)))
            steps += steps % 2
        return steps

    @cached_property
    def levels(self) -> list[Touched]:
        """The levels that the start state touches, from the lowest up; none where no state vector fits."""
        if self._spectrum is None:
            return []
        energies, vectors = self._spectrum.eigensystem if self.exact else _ritz_pairs(self._spectrum)
        amplitudes = vectors.conj().T @ self._spectrum.vector
        breaks = 1 + np.flatnonzero(np.diff(energies) > 1e-9 * self._hamiltonian.one_norm)
        return [
            Touched(float(energies[same].mean()), same.size, vectors[:, same] @ amplitudes[same])
            for same in np.split(np.arange(energies.size), breaks)
            if np.linalg.norm(amplitudes[same]) > 1e-4
        ]

    def _target_levels(self, target: Target) -> list[int]:
        energies = np.array([level.energy for level in self.levels]) + self._hamiltonian.constant
        weights = np.array([level.weight for level in self.levels])
        if target.interval is None or target.levels > 1:
            if target.interval is not None:
                weights = np.where(energies == np.clip(energies, *target.interval), weights, 0.0)
            sure = np.flatnonzero(weights >= min(2 * target.min_overlap, weights.max()))
            last = sure[target.levels - 1] if sure.size >= target.levels else weights.size
            seen = np.flatnonzero(weights[: last + 1] >= target.min_overlap / 2)
            chosen = sorted({*seen.tolist(), int(weights.argmax())})
        else:
            outside = np.abs(energies - np.clip(energies, *target.interval))
            chosen = [int(np.lexsort((-weights, outside))[0])]
        return chosen

    @cached_property
    def _factors(self) -> list[list[tuple[np.ndarray, np.ndarray]]]:
        """Each layer's sums of terms that flip alike: row b has one element, in column `partner[b]`."""
        assert self._spectrum is not None
        basis, layers = self._spectrum.basis, []
        for layer in commuting_layers(self._hamiltonian):
            sums: dict[int, np.ndarray] = {}
            for pauli, coefficient in layer:
                sums[pauli.x] = sums.get(pauli.x, 0) + coefficient * pauli.elements(basis ^ pauli.x)
            factors = []
            for flip, elements in sums.items():
                partner = np.searchsorted(basis, basis ^ flip) % basis.size
                factors.append((partner, np.where(basis[partner] == basis ^ flip, elements, 0)))
            layers.append(factors)
        return layers

    def _stepped(self, columns: np.ndarray, step: float) -> np.ndarray:
        *outer, centre = self._factors
        halves = [(factor, step / 2) for layer in outer for factor in layer]
        columns = columns.astype(complex)
        for (partner, elements), time in [*halves, *((factor, step) for factor in centre), *halves[::-1]]:
            rows = np.flatnonzero(elements)
            size = np.abs(elements[rows])[:, None]
            turned = 1j * np.sin(time * size) * elements[rows, None] / size
            columns[rows] = np.cos(time * size) * columns[rows] + turned * columns[partner[rows]]
        return columns

    def solve(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The eigenphases of one step, and the amplitude that each of `levels` gives each eigenvector."""
        if step not in self._solved:
            unitary = self._stepped(np.eye(self.levels[0].part.size), step)
            # A Hermitian function of the step has its eigenvectors; the odd angle avoids false degeneracies.
            tilted = unitary * np.exp(-1.2345j)
            vectors = np.linalg.eigh(tilted + tilted.conj().T).eigenvectors
            phases = np.angle(np.einsum("ij,ij->j", vectors.conj(), unitary @ vectors))
            self._solved[step] = phases, np.array([level.part for level in self.levels]).conj() @ vectors
        return self._solved[step]

    def heirs(self, index: int, step: float) -> tuple[np.ndarray, np.ndarray]:
        """How far the steps move the parts of a level, and each part's share of its weight."""
        level, (phases, amplitudes) = self.levels[index], self.solve(step)
        shares = np.abs(amplitudes[index]) ** 2 / level.weight
        heirs = np.argsort(shares)[-level.degeneracy :]
        return np.angle(np.exp(1j * (phases[heirs] - step * level.energy))) / step, shares[heirs]

    def _exact_shifts(self, chosen: list[int], step: float) -> list[Shift]:
        return [
            Shift(math.sqrt(np.average(moves**2, weights=shares)), max(0.0, 1 - shares.sum()))
            for moves, shares in (self.heirs(index, step) for index in chosen)
        ]

    def _perturbative_shifts(self, chosen: list[int], step: float) -> list[Shift]:
        from scipy.sparse.linalg import expm_multiply

        assert self._spectrum is not None
        columns = np.array([self.levels[index].part for index in chosen], complex).T
        columns /= np.linalg.norm(columns, axis=0)
        # First order holds for a short step only, so a longer one is reached by the step² law.
        short = min(step, 2 / self._hamiltonian.one_norm)
        evolved = expm_multiply(1j * short * self._spectrum.matrix, columns)
        echoes = np.einsum("ij,ij->j", evolved.conj(), self._stepped(columns, short))
        return [Shift(abs(np.angle(echo)) / short * (step / short) ** 2) for echo in echoes]

    @cached_property
    def _commutator_scale(self) -> float:
        """Σ |c_a| c_b² / 6 over anticommuting pairs: the terms [b, [b, a]] of the error, taken to add up."""
        terms = sorted(self._hamiltonian.terms, key=lambda term: -abs(term[1]))
        half = _MAX_PAIRED_TERMS // 2
        stride = 1 + max(0, len(terms) - half) // half
        sample = terms[:half] + terms[half::stride]
        sizes = np.abs([coefficient for _, coefficient in sample])
        counts = np.where(np.arange(len(sample)) < half, 1, stride)
        width = (self._hamiltonian.qubits + 7) // 8
        x, z = (
            np.unpackbits(np.frombuffer(b"".join(p[i].to_bytes(width) for p, _ in sample), np.uint8))
            .reshape(len(sample), -1)
            .astype(np.float32)
            for i in (0, 1)
        )
        return float((counts * sizes) @ ((x @ z.T + z @ x.T) % 2) @ (counts * sizes**2)) / 6


def _ritz_pairs(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """Approximate levels and eigenvectors in the start state's Krylov space, by Lanczos steps."""
    # SciPy's eigsh seeks the levels at one end. This keeps to those that the state touches, at any energy.
    rows = np.zeros(
        (_KRYLOV_STEPS, spectrum.basis.size), np.result_type(spectrum.vector, spectrum.matrix.dtype)
    )
    rows[0] = spectrum.vector
    for count in range(1, _KRYLOV_STEPS):
        new = spectrum.matrix @ rows[count - 1]
        scale = np.linalg.norm(new)
        for _ in range(2):
            new = new - (rows[:count] @ new.conj()).conj() @ rows[:count]
        if np.linalg.norm(new) <= 1e-8 * scale:
            rows = rows[:count]
            break
        rows[count] = new / np.linalg.norm(new)
    energies, vectors = np.linalg.eigh(rows.conj() @ (spectrum.matrix @ rows.T))
    return energies, rows.T @ vectors

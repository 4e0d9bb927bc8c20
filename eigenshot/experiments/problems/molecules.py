"""Molecular integrals, their active spaces, and their Jordan-Wigner Hamiltonians.

Sums run in a fixed order and through no BLAS, so that every machine gets the same coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenshot.circuits.paulis import Hamiltonian, Pauli
from eigenshot.experiments.problems.system import without_dust

MAX_ACTIVE_ORBITALS = 32


@dataclass(frozen=True, eq=False)
class Integrals:
    """H = constant + Σ h[σ]_pq a†_pσ a_qσ + ½ Σ g[σ,τ]_pqrs a†_pσ a†_rτ a_sτ a_qσ, in chemists' order."""

    constant: float
    one_body: tuple[np.ndarray, np.ndarray]
    same_spin: tuple[np.ndarray, np.ndarray]
    alpha_beta: np.ndarray

    def two_body(self, first: int, second: int) -> np.ndarray:
        if first == second:
            return self.same_spin[first]
        return self.alpha_beta if first == 0 else self.alpha_beta.transpose(2, 3, 0, 1)

    def frozen(self, core: int) -> Integrals:
        """Fill the first `core` orbitals, and keep their mean field on the others."""
        constant, fields = self.constant, []
        for spin, bare in enumerate(self.one_body):
            field = bare.copy()
            for i in range(core):
                field += self.two_body(spin, 0)[:, :, i, i] + self.two_body(spin, 1)[:, :, i, i]
                field -= self.same_spin[spin][:, i, i, :]
            for i in range(core):
                constant += float(bare[i, i] + field[i, i]) / 2
            fields.append(field[core:, core:])
        rest = (slice(core, None),) * 4
        same_spin = (self.same_spin[0][rest], self.same_spin[1][rest])
        return Integrals(constant, (fields[0], fields[1]), same_spin, self.alpha_beta[rest])

    def hamiltonian(self, with_terms: bool = True) -> Hamiltonian:
        """Jordan-Wigner, with qubit 2p + σ for orbital p and spin σ.

        With E_pq = a†_p a_q, H is linear plus quadratic in the E_pq, and these are sums of a few strings. The
        quadratic form is symmetric, so products of strings that anticommute cancel.
        """
        size = len(self.one_body[0])
        if not with_terms:
            return Hamiltonian(2 * size, self.constant, ())
        strings = [_Strings(size, spin) for spin in (0, 1)]
        parts = []
        for spin, own in enumerate(strings):
            linear = self.one_body[spin].copy()
            for r in range(size):
                linear -= self.same_spin[spin][:, r, r, :] / 2
            parts.append((own.x, own.z, own.weights(linear.ravel()).real))
        for first, second, share in ((0, 0, 0.5), (1, 1, 0.5), (0, 1, 1.0)):
            left, right = strings[first], strings[second]
            form = right.weights(left.weights(self.two_body(first, second).reshape(size**2, -1)).T).T.real
            i, j = np.nonzero(form)
            parts.append(_products(left.x[i], left.z[i], right.x[j], right.z[j], share * form[i, j]))
        x, z, weights = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((z, x))
        x, z = x[order], z[order]
        starts = np.append(True, (x[1:] != x[:-1]) | (z[1:] != z[:-1]))
        sums = np.bincount(np.cumsum(starts) - 1, weights[order]).tolist()
        identity, *terms = zip(map(Pauli, x[starts].tolist(), z[starts].tolist()), sums, strict=True)
        return without_dust(Hamiltonian(2 * size, self.constant + identity[1], tuple(terms)))


class _Strings:
    """The Pauli strings in one spin's E_pq: the identity, then rows of (x, z, pq, weight, qp, weight)."""

    def __init__(self, size: int, spin: int) -> None:
        rows: list[tuple[int, int, int, complex, int, complex]] = []
        for p in range(size):
            low = 1 << 2 * p + spin
            rows.append((0, low, p * size + p, -0.5, 0, 0))
            for q in range(p + 1, size):
                high = 1 << 2 * q + spin
                for ys, weight in ((0, 0.25), (low | high, 0.25), (high, 0.25j), (low, -0.25j)):
                    between = high - 2 * low
                    rows.append(
                        (low | high, between | ys, p * size + q, weight, q * size + p, weight.conjugate())
                    )
        x, z, self._pq, self._forward, self._qp, self._backward = zip(*rows, strict=True)
        self.x, self.z = np.array((0, *x), np.uint64), np.array((0, *z), np.uint64)
        self._diagonal: Sequence[int] = range(0, size * size, size + 1)

    def weights(self, coefficients: np.ndarray) -> np.ndarray:
        """Each string's weight in Σ coefficients[pq] · E_pq, along the first axis."""
        identity = sum(coefficients[pp] for pp in self._diagonal) / 2
        forward = coefficients[list(self._pq)].T * np.array(self._forward)
        backward = coefficients[list(self._qp)].T * np.array(self._backward)
        return np.concatenate([np.asarray(identity)[None], (forward + backward).T])


def _products(
    x1: np.ndarray, z1: np.ndarray, x2: np.ndarray, z2: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The products of those pairs of strings that commute."""
    x, z, count = x1 ^ x2, z1 ^ z2, np.bitwise_count
    quarter_turns = (count(x1 & z1) + count(x2 & z2) - count(x & z) + 2 * count(z1 & x2)) % 4
    real = quarter_turns % 2 == 0
    return x[real], z[real], np.where(quarter_turns == 0, weights, -weights)[real]

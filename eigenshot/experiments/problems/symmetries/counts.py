"""Sums of Z strings that a Hamiltonian conserves, such as the number of electrons of one spin.

For a group G of terms that flip the qubits x, [Σ w_s Z^s, G] = 2 Σ w_s Z^s G, summed over the masks s that
hold an odd number of the qubits x. That is linear in the weights w, so the conserved sums are a null space.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.circuits.sparse import dense, from_entries

Weights = tuple[tuple[int, int], ...]

# A commutator below this share of the largest term is left by rounding in the coefficients' last digits.
_ROUNDING = 2e-9
# Terms × masks that take about a second.
_MAX_PRODUCTS = 5_000_000
# Counts have weights of ±1, or a little more where tapering has made two masks equal. Few are ever long.
_MAX_WEIGHT = 4
_MAX_SHORTENED = 12


def conserved_sums(hamiltonian: Hamiltonian, masks: Sequence[int], states: Sequence[int]) -> list[Weights]:
    """Independent conserved sums, each as pairs of a mask and a whole weight.

    Args:
        hamiltonian: On at most 63 qubits. Each sum commutes with every group of its terms that flip the same
            qubits and commute with each other.
        masks: The Z strings that may take part. Earlier ones are preferred.
        states: Basis states on which each sum must have one value.
    """
    if not masks or (len(hamiltonian.terms) + len(states)) * len(masks) > _MAX_PRODUCTS:
        return []
    columns = np.array(masks, np.int64)
    commutators = commutator_matrix(hamiltonian, columns)
    parities = (np.bitwise_count(np.array(states, np.int64)[:, None] & columns) & 1).astype(float)
    changes = parities - parities[0]
    # Squares of small terms would drown in rounding, so each equation is brought nearer to unit size.
    sizes = np.sqrt((commutators * commutators).sum(axis=1))
    balanced = commutators * (1 / np.maximum(sizes, 1e-3))[:, None]
    values, vectors = np.linalg.eigh(dense(balanced.T @ balanced) + changes.T @ changes / len(states))
    sums = []
    for row in _shortened(_reduced(vectors[:, values < 1e-9].T)):
        weights = np.rint(row / np.abs(row[np.abs(row) > 1e-4]).min())
        if (
            np.abs(weights).max() <= _MAX_WEIGHT
            and np.abs(commutators @ weights).max(initial=0) < _ROUNDING
            and not (changes @ weights).any()
        ):
            sums.append(tuple(sorted((masks[k], int(weights[k])) for k in np.flatnonzero(weights).tolist())))
    return sorted(sums)


def commutator_matrix(hamiltonian: Hamiltonian, masks: np.ndarray) -> Any:
    """Column s holds the Pauli coefficients of Z^s's commutators, over twice the largest term."""
    x, z = np.array([pauli for pauli, _ in hamiltonian.terms], np.int64).reshape(-1, 2).T
    ys = np.bitwise_count(x & z)
    coefficients = np.array([c for _, c in hamiltonian.terms])
    # In the form Z^z X^x, each pair of Ys gives a sign, and a further Z string multiplies without one.
    coefficients = np.where(ys & 2, -coefficients, coefficients) / np.abs(coefficients).max(initial=0)
    term, column = np.nonzero(np.bitwise_count(x[:, None] & masks) & 1)
    keys = np.stack([x[term], ys[term] & 1, z[term] ^ masks[column]])
    order = np.lexsort(keys)
    rows = np.cumsum(np.diff(keys[:, order], prepend=-1).any(axis=0)) - 1
    shape = (rows.max(initial=0) + 1, len(masks))
    return from_entries(coefficients[term[order]], rows, column[order], shape)


def _reduced(rows: np.ndarray) -> np.ndarray:
    """The reduced echelon form with its pivots as late as can be, so that rows end as early as can be."""
    rows, done = rows.copy(), 0
    for column in reversed(range(rows.shape[1])):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-4:
            best = done + np.abs(rows[done:, column]).argmax()
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done] = pivot
            done += 1
    return rows


def _shortened(rows: np.ndarray) -> np.ndarray:
    """Subtract rows from each other while that clears entries, which parts the two spins' counts."""
    long = np.flatnonzero((np.abs(rows) > 1e-4).sum(axis=1) > 1)[:_MAX_SHORTENED]
    for _, (i, j) in itertools.product(range(3), itertools.permutations(long, 2)):
        used = np.abs(rows[[i, j]]) > 1e-4
        shared = used.all(axis=0)
        trials = rows[i] - np.outer([0, *(rows[i, shared] / rows[j, shared])], rows[j])
        rows[i] = trials[(np.abs(trials) > 1e-4).sum(axis=1).argmin()]
    return rows

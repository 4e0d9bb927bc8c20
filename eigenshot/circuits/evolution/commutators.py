"""How large a product formula's error is, from its coefficients and commutators alone.

A second-order step of length t evolves under H + t²V. With A a layer and B the sum of those after it,
V = ±Σ [B/12 + A/24, [B, A]] (Childs et al., arXiv:1912.08854). The measure here is Tr(VH), which says how
much the step stretches the spectrum. Unlike a norm of V, it leaves out what only turns the eigenvectors.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eigenshot.circuits.paulis import Pauli
from eigenshot.circuits.sparse import dense, from_entries

Layer = tuple[tuple[Pauli, float], ...]


def _commutators(layers: Sequence[Layer], unit: float) -> tuple[np.ndarray, ...]:
    """For each anticommuting pair: its two terms, a number for their product, and its signed size."""
    x, z = np.array([pauli for layer in layers for pauli, _ in layer], np.int64).T
    sizes = np.array([coefficient for layer in layers for _, coefficient in layer]) / unit
    a, b = np.nonzero(np.triu(np.bitwise_count(x[:, None] & z ^ z[:, None] & x) & 1))
    new_x, new_z = x[a] ^ x[b], z[a] ^ z[b]
    ys = np.bitwise_count(x & z)
    quarters = ys[a] + ys[b] + 2 * np.bitwise_count(z[a] & x[b]) - np.bitwise_count(new_x & new_z)
    numbers = [np.unique(mask, return_inverse=True)[1] for mask in (new_x, new_z)]
    products = np.unique(numbers[0] * len(a) + numbers[1], return_inverse=True)[1]
    return a, b, products, np.where(quarters & 2, -1, 1) * sizes[a] * sizes[b]


def stretch(layers: Sequence[Layer], unit: float) -> float:
    """|Tr(VH)|, in units where two layers give the squared norm of their commutator over `unit`⁴."""
    a, b, products, sizes = _commutators(layers, unit)
    layer_of = np.repeat(np.arange(len(layers)), [len(layer) for layer in layers])
    # Tr(H [X, [B, A]]) = Tr([H, X] [B, A]), and [H, X] is a running sum over the layers for each product.
    places = np.concatenate([products * len(layers) + layer_of[end] for end in (a, b)])
    inverse = np.unique(places, return_inverse=True)[1]
    jumps = np.bincount(inverse, np.concatenate([sizes, -sizes]))
    total = sizes @ (2 * np.cumsum(jumps) - jumps)[inverse[: len(a)]]
    return float(abs(total))


def overlaps(diagonal: Layer, others: Layer, unit: float) -> np.ndarray:
    """The inner products of the commutators of each diagonal term with the sum of the others."""
    a, _, products, sizes = _commutators([diagonal, others], unit)
    wanted = a < len(diagonal)
    rows = from_entries(sizes[wanted], a[wanted], products[wanted], (len(diagonal), len(a)))
    return dense(rows @ rows.T)

"""The sizes and one-norms of a molecule's encodings, straight from its integrals.

`h` and `g` are real, the same for both spins, and in chemists' order. The formulas are those of Lee and
others, arXiv:2011.03494, appendices A and C.
"""

from __future__ import annotations

import numpy as np

from eigenshot.experiments.problems.system import DUST


def _one_body(h: np.ndarray, g: np.ndarray) -> np.ndarray:
    """T_pq = h_pq − ½ Σ_r (pr|rq) + Σ_r (pq|rr): all that is quadratic in Majorana operators."""
    return h - np.einsum("prrq->pq", g) / 2 + np.einsum("pqrr->pq", g)


def pauli_norm(h: np.ndarray, g: np.ndarray) -> tuple[float, int]:
    """λ = Σ|T_pq| + ¼ Σ|(pq|rs)| + ½ Σ_(p>r, s>q) |(pq|rs) − (ps|rq)|, and the number of Pauli terms."""
    high, low = np.tril_indices(len(h), -1)
    p, r = high[:, None], low[:, None]
    same_spin = g[p, low, r, high] - g[p, high, r, low]
    # The sizes of the coefficients, with how many strings have each.
    parts = ((np.abs(_one_body(h, g)) / 2, 2), (np.abs(g) / 4, 1), (np.abs(same_spin) / 4, 2))
    least = DUST * max(sizes.max(initial=0.0) for sizes, _ in parts)
    norm = sum(copies * float(sizes.sum()) for sizes, copies in parts)
    return norm, sum(copies * int((sizes > least).sum()) for sizes, copies in parts)


def sparse_norm(h: np.ndarray, g: np.ndarray, threshold: float) -> tuple[float, int]:
    """λ = Σ|T_pq| + ½ Σ|(pq|rs)| over integrals above the threshold, and how many differ beyond symmetry."""
    p, q = np.tril_indices(len(h))
    distinct = int((np.abs(np.tril(g[p, q][:, p, q])) > threshold).sum())
    sizes = np.abs(g)
    return float(np.abs(_one_body(h, g)).sum() + sizes.sum(where=sizes > threshold) / 2), distinct + p.size


def factorised_norm(h: np.ndarray, g: np.ndarray, threshold: float) -> tuple[float, int, int]:
    """λ = ‖T‖₁ + ¼ Σ_l (Σ_m |f_lm|)², the rank, and the number of eigenvalues f_lm that are kept.

    (pq|rs) = Σ_l ±W_lpq W_lrs, and W_l has the eigenvalues f_lm. One is kept if |f_lm| Σ_n |f_ln| is above
    the threshold, and the first W_l that keeps none ends the sum.
    """
    p, q = np.tril_indices(len(h))
    # A pair p > q stands for two rows of the full matrix.
    scale = np.where(p == q, 1, np.sqrt(2))
    values, vectors = np.linalg.eigh(g[p, q][:, p, q] * np.outer(scale, scale))
    norm, rank, eigenvalues = np.abs(np.linalg.eigvalsh(_one_body(h, g))).sum(), 0, 0
    factor = np.zeros_like(h)
    for index in np.argsort(-np.abs(values)):
        factor[p, q] = vectors[:, index] * np.sqrt(abs(values[index])) / scale
        sizes = np.abs(np.linalg.eigvalsh(factor, "L"))
        kept = sizes[sizes * sizes.sum() > threshold]
        if not kept.size:
            break
        norm, rank, eigenvalues = norm + kept.sum() ** 2 / 4, rank + 1, eigenvalues + kept.size
    return float(norm), rank, eigenvalues

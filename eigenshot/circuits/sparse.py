"""Sparse matrices. Small ones are held dense, since loading SciPy would take longer than all their work."""

from __future__ import annotations

from typing import Any

import numpy as np

_MAX_DENSE = 1 << 16


def from_entries(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
    """A NumPy array or a SciPy CSR array. Entries at one place add up."""
    if int(shape[0]) * int(shape[1]) > _MAX_DENSE:
        from scipy.sparse import csr_array

        return csr_array((values, (rows, columns)), shape=shape)
    matrix = np.zeros(shape, values.dtype)
    np.add.at(matrix, (rows, columns), values)
    return matrix


def dense(matrix: Any) -> np.ndarray:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()

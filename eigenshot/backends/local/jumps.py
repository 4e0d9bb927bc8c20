"""Eigenvectors of a repeated block, with which any number of fault-free passes costs two products.

A block only connects amplitudes whose indices differ by a mask in the span of its rotations' X masks. These
*sectors* split by the control's value and by each parity that the Hamiltonian conserves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eigenshot.backends.local.cliffords import Turn
from eigenshot.backends.local.fusion import Span, combinations
from eigenshot.backends.local.kernels import rotate_each
from eigenshot.backends.local.kernels.records import PASS, aligned


class Sectors(NamedTuple):
    """Sectors of `flips.size` amplitudes each, within the lowest `span` amplitudes."""

    flips: Span
    span: int

    @classmethod
    def of(cls, turns: Sequence[Turn]) -> Sectors:
        reach = max(((turn.x | turn.z).bit_length() for turn in turns), default=0)
        return cls(Span(turn.x for turn in turns), 1 << reach)

    @property
    def number(self) -> int:
        return self.span // self.flips.size

    @property
    def members(self) -> np.ndarray:
        return combinations(self.flips.basis)

    @property
    def bases(self) -> np.ndarray:
        bits = (1 << slot for slot in range(self.span.bit_length() - 1))
        return combinations(bit for bit in bits if bit not in self.flips.pivots)


def eigen_table(turns: Sequence[Turn], sectors: Sectors) -> np.ndarray:
    """V†, V and Λ of each sector, laid out as the jump kernel reads them."""
    from scipy.linalg import schur

    rows = []
    for matrix in _matrices(turns, sectors):
        # Schur vectors are orthonormal even where eigenvalues coincide, and a unitary's form is diagonal.
        form, vectors = schur(matrix, output="complex", check_finite=False)
        values = form.diagonal() / np.abs(form.diagonal())
        rows += [_banded(vectors.conj().T), _banded(vectors), _banded(values[:, None])]
    return np.concatenate(rows)


def _matrices(turns: Sequence[Turn], sectors: Sectors) -> np.ndarray:
    """Sectors do not mix, so one state finds the same column of them all."""
    dimension, vectors = sectors.flips.size, max(sectors.span // 8, 1)
    indices = sectors.bases[:, None] ^ sectors.members
    real_parts = indices + (indices & -8)
    states = aligned(16 * vectors * dimension)
    columns = states.reshape(dimension, -1)
    columns[np.arange(dimension), real_parts] = 1
    passes = np.array([(0, x, z, 0, 0, 0, math.cos(angle), math.sin(angle)) for x, z, angle in turns], PASS)
    rotate_each(states, vectors, passes)
    return (columns[:, real_parts] + 1j * columns[:, real_parts + 8]).transpose(1, 2, 0)


def _banded(matrix: np.ndarray) -> np.ndarray:
    padded = np.zeros((max(len(matrix), 8), matrix.shape[1]), complex)
    padded[: len(matrix)] = matrix
    bands = padded.reshape(-1, 8, matrix.shape[1]).transpose(0, 2, 1)
    return np.stack([bands.real, bands.imag], axis=2).ravel()

"""The inner loop of a density matrix. It visits only the Paulis that the state holds.

Each conserved parity leaves half of them out, and most gates take a Pauli to just one or two others.
"""

from __future__ import annotations

import numpy as np

from eigenshot.circuits.jit.compiler import compiled


@compiled
def transfer(
    pair: np.ndarray,
    held: np.ndarray,
    shifts: np.ndarray,
    starts: np.ndarray,
    targets: np.ndarray,
    factors: np.ndarray,
    times: int,
) -> np.int64:
    """Apply gates `times` over, back and forth between the halves of `pair`. Returns the half that ends it.

    A half has a row for each Pauli. Meanwhile, rows that are not `held` count as zero whatever they contain.
    Gate g finds its two codes at the bits `shifts[g]` of a row's number. Code c then adds to `targets[e]`,
    times `factors[e]`, for each entry e from `starts[16g + c]` to the next start.
    """
    half, size, columns = np.uint64(0), np.uint64(pair.shape[1]), np.uint64(pair.shape[2])
    for row in range(size):
        for column in range(columns):
            held[half, row] |= pair[half, row, column] != 0
    for _ in range(times):
        for gate in range(len(shifts)):
            other, high, low = half ^ np.uint64(1), shifts[gate, 0], shifts[gate, 1]
            kept = ~(3 << high | 3 << low)
            for row in range(size):
                if not held[half, row]:
                    continue
                held[half, row], pauli = False, np.int64(row)
                first = np.uint64(16 * gate + 4 * (pauli >> high & 3) + (pauli >> low & 3))
                for entry in range(starts[first], starts[first + np.uint64(1)]):
                    to, factor = np.uint64(pauli & kept | targets[entry]), factors[entry]
                    adds, held[other, to] = held[other, to], True
                    for column in range(columns):
                        before = pair[other, to, column] if adds else 0.0
                        pair[other, to, column] = before + factor * pair[half, row, column]
            half = other
    for row in range(size):
        for column in range(np.uint64(0) if held[half, row] else columns):
            pair[half, row, column] = 0
    return np.int64(half)

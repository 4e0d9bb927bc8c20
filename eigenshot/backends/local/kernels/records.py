"""The form in which kernels read a compiled template: arrays of records that point into each other.

A state is a run of *vectors*. Vector v holds amplitudes 8v to 8v + 7, as 8 real parts and then 8 imaginary
parts. Bit s of an amplitude's index is the live qubit in *slot* s. Unused lanes of a tiny state are zero.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


def _record(integers: str, floats: str = "") -> np.dtype:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


# A state of this many slots takes 0.5 GB, and each thread holds three.
MAX_SLOTS = 25
# Frames hold one bit a qubit.
MAX_WIDTH = 63

# A fault is position << POSITION_SHIFT | qubit << 2 | Pauli code. A shot's faults end with END.
POSITION_SHIFT = 8
QUBIT_MASK = 63
MAX_POSITION = (1 << 54) - 1
END = MAX_POSITION << POSITION_SHIFT

# The locations of one repeat: rows `first` onwards, with the hazard of one pass and of all earlier repeats.
NOISY_REPEAT = _record("origin length times first rows", "hazard hazard_before")

# GROW adds slots to a state of `before` vectors. RETIRE measures `qubits` out of `slot`. The others run a
# stretch `times` over from position `origin`: by its moves where a fault lies on `qubits`, and otherwise by
# its passes (FUSED), its factors (SOLO) or its moves again (PLAIN). `size` counts the amplitudes.
GROW, RETIRE, FUSED, SOLO, PLAIN = range(5)
STEP = _record(
    "kind size before slot origin length times qubits live images moves moves_end fast fast_end "
    "jump jump_from turns roundings"
)

# One operation, as it acts on the Pauli frame and the state. TURN, OFFSET and FEEDBACK are exp(i·angle·P),
# where P is (x, z) on the slots and the Pauli (a, b) on the qubits. `value` is an offset's weight, an
# outcome bit, or what a Clifford makes of each Pauli code.
TURN, OFFSET, FEEDBACK, CLIFFORD, ENTANGLE, FLIP, RECORD, CLEAR = range(8)
MOVE = _record("kind position a b value x z", "cos sin")

# With `terms` = 0, the rotation by (x, z). Otherwise ψ'[b] = Σ_t d_t[b] · ψ[b XOR x_t], with the masks x_t
# in the integers at `masks` and the d_t in the floats at `table`. The table has few distinct rows; from
# vector v − 1 to v its row number changes by XOR with the integer at `toggles` + trailing_zeros(v).
PASS = _record("terms x z masks toggles table", "cos sin")

# A 2 × 2 matrix from the floats at `table`, chosen by (word >> shift) & mask of the classical qubits or of
# the outcome, that acts after an offset phase of `weight`.
FACTOR = _record("weight from_outcome shift mask table")

# A block's eigenvectors in each sector: the amplitudes at base XOR member, for the `dimension` integers at
# `members`. The `sectors` integers at `bases` cover `span` amplitudes; higher slots only look on.
JUMP = _record("dimension sectors span members bases table")

# What a walk through the moves makes of one rotation.
SIGNED_TURN = _record("x z", "cos sin")

# A large state is taken as real numbers, so that bit 3 of an index tells the imaginary part. A rotation then
# mixes each number r with r XOR x, under the sign of the parity of r AND z. It is a TERM: the `turn` of that
# number in the walk, reversed if `sign` is −1. A SWEEP applies the terms from `first` to `last` in one pass.
#   STAGED: three stages with independent x. The first two are *shears* of one term each, or of none if its
#     sign is 0. The third has any number of terms with one x, whose angles add up to a row of a table; each
#     takes its sign from the parity of `rows` AND the row. A shear's `rows` is what its x does to the row.
#     The pass visits the indices that lack the `pivots`. On reaching r, the shears' two signs and the row
#     above them change by XOR with the integer at `toggles` + trailing_zeros(r). Of the lowest three bits,
#     only the highest is ever flipped, and only by the third stage. The x stay independent without bit 3,
#     unless the third flips no higher bit, so that a pass may as well take 16 numbers at a time.
#   LANES: terms within the lowest two bits. LONE: any other term that flips one of those, or bit 2 alone.
#     The x and z of both kinds are still masks of amplitudes.
STAGED, LANES, LONE = range(3)
TERM = _record("turn sign x z rows")
SWEEP = _record("kind first last pivots toggles")
# Larger tables push the state's vectors out of the nearest cache.
MAX_ROWS = 128
# The vectors in the tables of one sweep: the shears' tangents, and then the rows.
TANGENTS = 32
TABLES = TANGENTS + 2 * MAX_ROWS


def aligned(count: int, number: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line."""
    padded: np.ndarray = np.zeros(count + 15, number)
    return padded[-padded.ctypes.data % 64 // padded.itemsize :][:count]


def stride_of(steps: np.ndarray) -> int:
    """From one state to the next. The odd distance keeps them from competing for the same cache lines."""
    return 2 * int(steps["size"].max(initial=8)) + 16 * 11


class Shots(NamedTuple):
    """A batch, of which the shots in `order` are to be run. Shot s has the `faults` from `starts[s]` on.

    `offsets` and `scrambles` have an entry for each circuit. `squares` and `turns` are scratch space.
    """

    order: np.ndarray
    starts: np.ndarray
    faults: np.ndarray
    offsets: np.ndarray
    scrambles: np.ndarray
    squares: np.ndarray
    turns: np.ndarray
    outcomes: np.ndarray


class SweepCode(NamedTuple):
    """A FUSED step is walked and then swept, from `fast` to `fast_end`. A RETIRE step clears bit `slot` of
    the index. At `images` are the masks of the Pauli that the frame takes if it was 1, and then the flips
    that it takes in any case. `roundings` bounds the relative error of one pass, in units of rounding.
    """

    steps: np.ndarray
    moves: np.ndarray
    sweeps: np.ndarray
    terms: np.ndarray
    integers: np.ndarray


class Code(NamedTuple):
    steps: np.ndarray
    moves: np.ndarray
    passes: np.ndarray
    factors: np.ndarray
    jumps: np.ndarray
    integers: np.ndarray
    floats: np.ndarray

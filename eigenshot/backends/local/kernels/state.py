"""What kernels do to a state, which starts at index `here` of the array `work`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eigenshot.backends.local.kernels.lanes import (
    as_in,
    exchanged,
    load,
    signed_by,
    signed_by_lane,
    spread,
    store,
    total,
    trailing_zeros,
)
from eigenshot.circuits.jit.compiler import bit_count, compiled

# A sector with less weight than this holds only rounding errors.
_DUST = 1e-26


@compiled
def rotate(work: np.ndarray, here: int, vectors: int, x: int, z: int, cos: float, sin: float) -> None:
    """Apply cos + i·sin·P in place: ψ'[b] = cos·ψ[b] + i·(−i)^|x AND z|·sin·(−1)^|b AND z|·ψ[b XOR x]."""
    ys = bit_count(x & z)
    keep, mix = as_in(work, spread(cos)), as_in(work, signed_by_lane(spread(-sin if ys & 2 else sin), z))
    # An imaginary factor takes the partner's imaginary part into the real part, negated.
    crossed = 0 if ys & 1 else 8
    mix_real = signed_by(mix, crossed)
    low, x, z = x & 7, x >> 3, z >> 3
    lowest = x & -x
    for pair in range(vectors >> 1 if x else vectors):
        a = pair + (pair & -lowest)
        b = a ^ x
        at_a, at_b = here + 16 * a, here + 16 * b
        to_real, to_imag = load(work, at_b + crossed), load(work, at_b + 8 - crossed)
        if low:
            to_real, to_imag = exchanged(to_real, low), exchanged(to_imag, low)
        real = keep * load(work, at_a) + signed_by(mix_real, a & z) * to_real
        imag = keep * load(work, at_a + 8) + signed_by(mix, a & z) * to_imag
        if x:
            to_real, to_imag = load(work, at_a + crossed), load(work, at_a + 8 - crossed)
            if low:
                to_real, to_imag = exchanged(to_real, low), exchanged(to_imag, low)
            store(work, at_b, keep * load(work, at_b) + signed_by(mix_real, b & z) * to_real)
            store(work, at_b + 8, keep * load(work, at_b + 8) + signed_by(mix, b & z) * to_imag)
        store(work, at_a, real)
        store(work, at_a + 8, imag)


@compiled
def rotate_each(states: np.ndarray, vectors: int, rotations: np.ndarray) -> None:
    """Apply single-rotation passes to each of several states that lie end to end."""
    for here in range(0, len(states), 16 * vectors):
        for index in range(len(rotations)):
            turn = rotations[index]
            rotate(states, here, vectors, turn.x, turn.z, turn.cos, turn.sin)


@compiled
def apply_table(
    work: np.ndarray,
    here: int,
    there: int,
    vectors: int,
    fused: Any,
    integers: np.ndarray,
    floats: np.ndarray,
) -> None:
    terms, masks, toggles, table = fused.terms, fused.masks, fused.toggles, fused.table
    row = np.int64(0)
    for vector in range(vectors):
        entry = table + 16 * terms * row
        # The first mask is 0.
        real, imag = load(work, here + 16 * vector), load(work, here + 16 * vector + 8)
        by_real, by_imag = load(floats, entry), load(floats, entry + 8)
        rr, ii, ri, ir = real * by_real, imag * by_imag, real * by_imag, imag * by_real
        for term in range(1, terms):
            x = integers[np.uint64(masks + term)]
            source = here + 16 * (vector ^ x >> 3)
            real, imag = load(work, source), load(work, source + 8)
            if x & 7:
                real, imag = exchanged(real, x & 7), exchanged(imag, x & 7)
            by_real, by_imag = load(floats, entry + 16 * term), load(floats, entry + 16 * term + 8)
            rr, ii, ri, ir = (
                rr + real * by_real,
                ii + imag * by_imag,
                ri + real * by_imag,
                ir + imag * by_real,
            )
        store(work, there + 16 * vector, rr - ii)
        store(work, there + 16 * vector + 8, ri + ir)
        row ^= integers[np.uint64(toggles + trailing_zeros(vector + 1))]


@compiled
def apply_gate(
    work: np.ndarray, here: int, there: int, vectors: int, bit: int, matrix: tuple[complex, ...]
) -> None:
    """A 2 × 2 matrix, by rows, on the slot whose index bit is `bit`."""
    a, b, c, d = matrix
    lane_signs = signed_by_lane(spread(0.5), bit)
    half = spread(0.5)
    for vector in range(vectors):
        sign = signed_by(lane_signs, vector & bit >> 3)
        zero, one = half + sign, half - sign
        own_real, own_imag = (
            zero * spread(a.real) + one * spread(d.real),
            zero * spread(a.imag) + one * spread(d.imag),
        )
        by_real, by_imag = (
            zero * spread(b.real) + one * spread(c.real),
            zero * spread(b.imag) + one * spread(c.imag),
        )
        at, source = here + 16 * vector, here + 16 * (vector ^ bit >> 3)
        real, imag = load(work, at), load(work, at + 8)
        other_real, other_imag = load(work, source), load(work, source + 8)
        if bit & 7:
            other_real, other_imag = exchanged(other_real, bit & 7), exchanged(other_imag, bit & 7)
        at = there + 16 * vector
        store(work, at, real * own_real - imag * own_imag + other_real * by_real - other_imag * by_imag)
        store(work, at + 8, real * own_imag + imag * own_real + other_real * by_imag + other_imag * by_real)


@compiled
def retire(work: np.ndarray, here: int, size: int, bit: int, uniform: float) -> int:
    """Measure a slot and close the gap that it leaves."""
    half, zero, one = spread(0.5), spread(0.0), spread(0.0)
    lane_signs = signed_by_lane(half, bit)
    for vector in range(size + 7 >> 3):
        real, imag = load(work, here + 16 * vector), load(work, here + 16 * vector + 8)
        weight, sign = real * real + imag * imag, signed_by(lane_signs, vector & bit >> 3)
        zero, one = zero + weight * (half + sign), one + weight * (half - sign)
    weight_zero, weight_one = total(zero), total(one)
    value: Any = np.int64(uniform * (weight_zero + weight_one) < weight_one)
    scale = 1 / math.sqrt(weight_one * value + weight_zero * (1 - value))
    if bit >= 8:
        bit >>= 3
        for vector in range(size >> 4):
            source = here + 16 * (vector + (vector & -bit) + bit * value)
            store(work, here + 16 * vector, load(work, source) * spread(scale))
            store(work, here + 16 * vector + 8, load(work, source + 8) * spread(scale))
        return value
    for index in range(size if size <= 8 else size >> 1):
        source = index + (index & -bit) + bit * value
        at, source = here + index + (index & -8), here + source + (source & -8)
        kept = index < size >> 1
        work[at] = work[source] * scale if kept else 0.0
        work[at + 8] = work[source + 8] * scale if kept else 0.0
    return value


@compiled
def jump_over(
    work: np.ndarray,
    here: int,
    scratch: int,
    size: int,
    times: int,
    jump: Any,
    integers: np.ndarray,
    floats: np.ndarray,
) -> None:
    """Apply V·Λ^times·V† in each sector that the state reaches.

    A sector's table holds V†, V and Λ. The matrices go by bands of 8 rows, each band column by column.
    """
    dimension, members = jump.dimension, jump.members
    bands = dimension + 7 >> 3
    matrix = 16 * bands * dimension
    for onlookers in range(0, size, jump.span):
        for sector in range(jump.sectors):
            base, weight = onlookers + integers[jump.bases + sector], 0.0
            for member in range(dimension):
                index = base ^ integers[np.uint64(members + member)]
                at, slot = np.uint64(here + index + (index & -8)), np.uint64(scratch + member + (member & -8))
                work[slot], work[slot + np.uint64(8)] = work[at], work[at + np.uint64(8)]
                weight += work[at] * work[at] + work[at + np.uint64(8)] * work[at + np.uint64(8)]
            if weight < _DUST:
                continue
            table = jump.table + sector * (2 * matrix + 16 * bands)
            for back in range(2):
                source, target = scratch + 16 * bands * back, scratch + 16 * bands * (1 - back)
                for band in range(bands):
                    rr = ii = ri = ir = spread(0.0)
                    entry = table + back * matrix + 16 * band * dimension
                    for column in range(dimension):
                        slot = np.uint64(source + column + (column & -8))
                        real, imag = spread(work[slot]), spread(work[slot + np.uint64(8)])
                        by_real, by_imag = load(floats, entry), load(floats, entry + 8)
                        rr, ii = rr + real * by_real, ii + imag * by_imag
                        ri, ir = ri + real * by_imag, ir + imag * by_real
                        entry += 16
                    real, imag = rr - ii, ri + ir
                    entry, power = table + 2 * matrix + 16 * band, times * (1 - back)
                    by_real, by_imag = load(floats, entry), load(floats, entry + 8)
                    while power:
                        if power & 1:
                            real, imag = real * by_real - imag * by_imag, real * by_imag + imag * by_real
                        by_real, by_imag = (
                            by_real * by_real - by_imag * by_imag,
                            (by_real + by_real) * by_imag,
                        )
                        power >>= 1
                    store(work, target + 16 * band, real)
                    store(work, target + 16 * band + 8, imag)
            for member in range(dimension):
                index = base ^ integers[np.uint64(members + member)]
                at, slot = np.uint64(here + index + (index & -8)), np.uint64(scratch + member + (member & -8))
                work[at], work[at + np.uint64(8)] = work[slot], work[slot + np.uint64(8)]

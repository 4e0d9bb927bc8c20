"""Runs shots through a compiled template.

A shot is a state of the live qubits and a *frame*: the Pauli (flips, phases), one bit a qubit, that is still
to be applied. A qubit that is not live is |0⟩ under the frame, so `flips` holds its classical value.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eigenshot.backends.local.kernels import records
from eigenshot.backends.local.kernels.lanes import load, spread, store, trailing_zeros
from eigenshot.backends.local.kernels.records import POSITION_SHIFT, QUBIT_MASK, Code, Shots
from eigenshot.backends.local.kernels.state import apply_gate, apply_table, jump_over, retire, rotate
from eigenshot.circuits.jit.compiler import bit_count, compiled, uniform


@compiled
def fill_squares(squares: np.ndarray, offset: float) -> None:
    squares[0] = complex(math.cos(offset / 2), math.sin(offset / 2))
    for at in range(1, len(squares)):
        squares[at] = squares[at - 1] * squares[at - 1]


@compiled
def _half_phase(squares: np.ndarray, weight: int) -> complex:
    """exp(i · weight · r / 2), from its values at the weights 1, 2, 4, …"""
    phase, bits = 1 + 0j, abs(weight)
    while bits:
        phase *= squares[trailing_zeros(bits)]
        bits &= bits - 1
    return phase if weight > 0 else complex(phase.real, -phase.imag)


@compiled
def _solo_matrix(
    step: Any, factors: np.ndarray, floats: np.ndarray, squares: np.ndarray, flips: int, outcome: int
) -> tuple[complex, ...]:
    a, b, c, d = 1 + 0j, 0j, 0j, 1 + 0j
    for index in range(step.fast, step.fast_end):
        factor = factors[index]
        if factor.weight:
            half = _half_phase(squares, factor.weight)
            c, d = c * (half * half), d * (half * half)
        word = outcome if factor.from_outcome else flips
        at = factor.table + 8 * (word >> factor.shift & factor.mask)
        e, f = complex(floats[at], floats[at + 1]), complex(floats[at + 2], floats[at + 3])
        g, h = complex(floats[at + 4], floats[at + 5]), complex(floats[at + 6], floats[at + 7])
        a, b, c, d = e * a + f * c, e * b + f * d, g * a + h * c, g * b + h * d
    return a, b, c, d


@compiled
def walk(
    step: Any,
    moves: np.ndarray,
    start: int,
    faults: np.ndarray,
    turns: np.ndarray,
    squares: np.ndarray,
    scramble: int,
    shot: tuple[int, int, int, int],
) -> tuple[int, int, int, int]:
    """One pass, operation by operation. Faults join the frame, which reverses the rotations it opposes.

    The rotations are left in `turns`, for the caller to apply.
    """
    fault, flips, phases, outcome = shot
    count = 0
    for index in range(step.moves, step.moves_end):
        move = moves[index]
        while faults[fault] >> POSITION_SHIFT <= start + move.position:
            qubit = faults[fault] >> 2 & QUBIT_MASK
            flips ^= (faults[fault] & 1) << qubit
            phases ^= (faults[fault] >> 1 & 1) << qubit
            fault += 1
        kind, a, b = move.kind, move.a, move.b
        if kind == records.CLIFFORD:
            code = flips >> a & 1 | (phases >> a & 1) << 1
            change = code ^ move.value >> 2 * code
            flips ^= (change & 1) << a
            phases ^= (change >> 1 & 1) << a
        elif kind == records.ENTANGLE:
            phases ^= (flips >> a & 1) << b | (flips >> b & 1) << a
        elif kind == records.RECORD:
            bit = 1 << move.value
            outcome = outcome & ~bit | (-(flips >> a & 1) ^ scramble) & bit
        elif kind == records.FLIP:
            flips ^= 1 << a
        elif kind == records.CLEAR:
            flips &= ~(1 << a)
        else:
            cos, sin = move.cos, move.sin
            if kind == records.OFFSET:
                half = _half_phase(squares, move.value)
                cos, sin = half.real, half.imag
            elif kind == records.FEEDBACK and not outcome >> move.value & 1:
                cos, sin = 1.0, 0.0
            turn = turns[np.uint64(count)]
            turn.x, turn.z, turn.cos = move.x, move.z, cos
            turn.sin = sin * (1 - 2 * (bit_count(flips & b ^ phases & a) & 1))
            count += 1
    return fault, flips, phases, outcome


@compiled
def run_shots(
    code: Code, shared_steps: int, shots: Shots, rng: np.random.Generator, work: np.ndarray, stride: int
) -> None:
    """`work` holds three states, `stride` apart, and then scratch space for jumps.

    The first `shared_steps` are the same for every shot until its first fault. So shots come in the `order`
    of that fault, and each branches off one *trunk*, which is advanced just as far as it needs.
    """
    steps, moves, passes, factors, jumps, integers, floats = code
    order, starts, faults, offsets, scrambles, squares, turns, outcomes = shots
    zero: Any = np.int64(0)
    here, spare, other = zero, stride, 2 * stride
    trunk = (zero, zero, zero, zero)
    work[0] = 1
    for job in range(2 * len(order)):
        shot, is_trunk = order[job >> 1], not job & 1
        circuit, fault, outcome = shot // (len(starts) // len(offsets)), starts[shot], zero
        index, turn, flips, phases = trunk
        if is_trunk:
            last = shared_steps
        else:
            last = len(steps)
            for at in range(0, 2 * max(steps[index - (turn == 0)].size, 8) if index else 16, 8):
                store(work, other + at, load(work, here + at))
            here, other = other, here
            fill_squares(squares, offsets[circuit])

        while index < last:
            step = steps[index]
            vectors = step.size + 7 >> 3
            if step.kind == records.GROW:
                for at in range(16 * step.before, 16 * vectors, 8):
                    store(work, here + at, spread(0.0))
                phases &= ~step.qubits
                index += 1
                continue
            if step.kind == records.RETIRE:
                flips ^= step.qubits * retire(work, here, step.size, 1 << step.slot, uniform(rng))
                index += 1
                continue

            # Faults before this pass, or on qubits that the stretch leaves alone, go straight to the frame.
            start, end = step.origin + turn * step.length, step.origin + step.times * step.length
            position = faults[fault] >> POSITION_SHIFT
            while position < end and not is_trunk:
                qubit = faults[fault] >> 2 & QUBIT_MASK
                if position > start and step.qubits >> qubit & 1:
                    break
                flips ^= (faults[fault] & 1) << qubit
                phases ^= (faults[fault] >> 1 & 1) << qubit
                fault += 1
                position = faults[fault] >> POSITION_SHIFT
            clean = step.times - turn if position >= end else (position - start) // step.length
            if is_trunk and clean <= 0:
                break

            if clean == 0 or step.kind == records.PLAIN:
                state = (fault, flips, phases, outcome)
                state = walk(step, moves, start, faults, turns, squares, scrambles[circuit], state)
                fault, flips, phases, outcome = state
                for at in range(step.turns):
                    one = turns[at]
                    if one.sin:
                        rotate(work, here, vectors, one.x, one.z, one.cos, one.sin)
                turn += 1
            else:
                if (flips | phases) & step.live:
                    x, z, at, live = zero, zero, step.images, step.live
                    while live:
                        has_x, has_z = -(flips & live & -live != 0), -(phases & live & -live != 0)
                        x ^= integers[at] & has_x ^ integers[at + 2] & has_z
                        z ^= integers[at + 1] & has_x ^ integers[at + 3] & has_z
                        at, live = at + 4, live & live - 1
                    rotate(work, here, vectors, x, z, 0.0, 1.0)
                    flips, phases = flips & ~step.live, phases & ~step.live
                if step.kind == records.SOLO:
                    matrix = _solo_matrix(step, factors, floats, squares, flips, outcome)
                    apply_gate(work, here, spare, vectors, 1 << step.slot, matrix)
                    here, spare = spare, here
                elif clean >= step.jump_from:
                    jump_over(work, here, 3 * stride, step.size, clean, jumps[step.jump], integers, floats)
                else:
                    for _ in range(clean):
                        for at in range(step.fast, step.fast_end):
                            fused = passes[at]
                            if fused.terms == 0:
                                rotate(work, here, vectors, fused.x, fused.z, fused.cos, fused.sin)
                                continue
                            there = here if fused.terms == 1 else spare
                            apply_table(work, here, there, vectors, fused, integers, floats)
                            here, spare = there, here + spare - there
                turn += clean
            if turn == step.times:
                index, turn = index + 1, zero

        if is_trunk:
            trunk = (index, turn, flips, phases)
        else:
            outcomes[shot] = outcome
            here, other = other, here

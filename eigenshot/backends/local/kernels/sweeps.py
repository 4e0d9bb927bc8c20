"""Runs shots on a large state, where all that counts is the number of passes over it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eigenshot.backends.local.kernels import records
from eigenshot.backends.local.kernels.lanes import (
    exchanged,
    load,
    load_half,
    signed_by,
    signed_by_lane,
    spread,
    spread_half,
    store,
    total,
    trailing_zeros,
)
from eigenshot.backends.local.kernels.records import POSITION_SHIFT, SweepCode
from eigenshot.backends.local.kernels.shots import fill_squares, walk
from eigenshot.backends.local.kernels.state import rotate
from eigenshot.circuits.jit.compiler import compiled, uniform


@compiled
def _fill_tables(work: np.ndarray, table: int, sweep: Any, terms: np.ndarray, turns: np.ndarray) -> None:
    """First the shears' signed tangents, for each of their four rows and eight pairs. Then the cosine and the
    sine of the last stage's joint angle, row by row, times the cosines that the shears leave out.
    """
    first, cosines = sweep.first, 1.0
    for stage in range(2):
        term = terms[first + stage]
        turn = turns[term.turn]
        cos = turn.cos if term.sign else 1.0
        cosines *= cos
        tan, other = (
            signed_by_lane(spread_half(turn.sin / cos * term.sign), term.z),
            terms[first + 1 - stage].x,
        )
        for pair in range(4):
            own = signed_by(tan, (other * (pair & 1) ^ terms[first + 2].x * (pair >> 1)) & term.z)
            for row in range(4):
                store(work, table + 32 * row + 16 * stage + 4 * pair, signed_by(own, row & 1 << stage))
    table, rows = table + records.TANGENTS, 1
    store(work, table, spread_half(cosines))
    store(work, table + 4, spread_half(0.0))
    for index in range(first + 2, sweep.last):
        term = terms[index]
        turn = turns[term.turn]
        if term.rows == rows:
            for at in range(table, table + 8 * rows, 8):
                store(work, at + 8 * rows, load(work, at))
            rows *= 2
        by_cos, by_lane = spread_half(turn.cos), signed_by_lane(spread_half(turn.sin * term.sign), term.z)
        for row in range(rows):
            at, by_sin = table + 8 * row, signed_by(by_lane, row & term.rows)
            joint_cos, joint_sin = load_half(work, at), load_half(work, at + 4)
            store(work, at, joint_cos * by_cos - joint_sin * by_sin)
            store(work, at + 4, joint_sin * by_cos + joint_cos * by_sin)


@compiled
def _sheared(a: Any, b: Any, tan: Any) -> tuple[Any, Any]:
    """A rotation divided by its cosine, which halves the work."""
    return a + tan * b, b - tan * a


@compiled
def _store_turned(work: np.ndarray, at_a: int, at_b: int, a: Any, b: Any, entry: int) -> None:
    cos, sin = load_half(work, entry), load_half(work, entry + 4)
    store(work, at_a, cos * a + sin * b)
    store(work, at_b, cos * b - sin * a)


@compiled
def _sweep(
    work: np.ndarray, here: int, table: int, end: int, sweep: Any, terms: np.ndarray, integers: np.ndarray
) -> None:
    """Eight vectors stay in registers through all three stages."""
    x, y, z = terms[sweep.first].x, terms[sweep.first + 1].x, terms[sweep.first + 2].x
    pivots, toggles, joint = sweep.pivots, sweep.toggles, table + records.TANGENTS
    row_x, row_y = 8 * terms[sweep.first].rows, 8 * terms[sweep.first + 1].rows
    at = rows = 0
    while at < end:
        tans, row, ax, ay, axy = table + 32 * (rows & 3), 2 * (rows & -4), at ^ x, at ^ y, at ^ x ^ y
        a, b = _sheared(load_half(work, here + at), load_half(work, here + ax), load_half(work, tans))
        c, d = _sheared(load_half(work, here + ay), load_half(work, here + axy), load_half(work, tans + 4))
        a, c = _sheared(a, c, load_half(work, tans + 16))
        b, d = _sheared(b, d, load_half(work, tans + 20))
        az, axz, ayz, axyz = here + (at ^ z), here + (ax ^ z), here + (ay ^ z), here + (axy ^ z)
        e, f = _sheared(load_half(work, az), load_half(work, axz), load_half(work, tans + 8))
        g, h = _sheared(load_half(work, ayz), load_half(work, axyz), load_half(work, tans + 12))
        e, g = _sheared(e, g, load_half(work, tans + 24))
        f, h = _sheared(f, h, load_half(work, tans + 28))
        _store_turned(work, here + at, az, a, e, joint + row)
        _store_turned(work, here + ax, axz, b, f, joint + (row ^ row_x))
        _store_turned(work, here + ay, ayz, c, g, joint + (row ^ row_y))
        _store_turned(work, here + axy, axyz, d, h, joint + (row ^ row_x ^ row_y))
        at = (at | pivots) + 1 & ~pivots
        rows ^= integers[np.uint64(toggles + trailing_zeros(at))]


@compiled
def _mix_lanes(
    work: np.ndarray, here: int, table: int, end: int, sweep: Any, terms: np.ndarray, turns: np.ndarray
) -> None:
    """Multiply the terms into a 4 × 4 matrix, and apply it to every four amplitudes."""
    for at in range(64):
        work[table + at] = at % 17 == 0
    for index in range(sweep.first, sweep.last):
        term = terms[index]
        turn = turns[term.turn]
        rotate(work, table, np.int64(4), term.x, term.z, turn.cos, turn.sin * term.sign)
    for half in range(end >> 3):
        at = here + 8 * half - 4 * (half & 1)
        rr = ii = ri = ir = spread_half(0.0)
        for lane in range(4):
            slot, column = np.uint64(at + lane), table + 16 * lane
            real, imag = spread_half(work[slot]), spread_half(work[slot + np.uint64(8)])
            by_real, by_imag = load_half(work, column), load_half(work, column + 8)
            rr, ii, ri, ir = (
                rr + real * by_real,
                ii + imag * by_imag,
                ri + real * by_imag,
                ir + imag * by_real,
            )
        store(work, at, rr - ii)
        store(work, at + 8, ri + ir)


@compiled
def _clear(work: np.ndarray, here: int, end: int, bit: int, draw: float) -> int:
    """Measure a bit of the index, and move what remains to where that bit is 0."""
    half, zero, one = spread(0.5), spread(0.0), spread(0.0)
    bit += bit & -8
    lane_signs = signed_by_lane(half, bit)
    for at in range(0, end, 8):
        part, sign = load(work, here + at), signed_by(lane_signs, at & bit)
        zero, one = zero + part * part * (half + sign), one + part * part * (half - sign)
    weight_zero, weight_one = total(zero), total(one)
    value: Any = np.int64(draw * (weight_zero + weight_one) < weight_one)
    scale, move = spread(1 / math.sqrt(weight_one if value else weight_zero)), bit * value
    for at in range(0, end, 8):
        part = exchanged(load(work, here + (at ^ move & -8)), move & 7)
        store(work, here + at, part * scale * (half + signed_by(lane_signs, at & bit)))
    return value


@compiled
def sweep_shots(
    code: SweepCode,
    shared_steps: int,
    order: np.ndarray,
    starts: np.ndarray,
    faults: np.ndarray,
    offsets: np.ndarray,
    scrambles: np.ndarray,
    rng: np.random.Generator,
    work: np.ndarray,
    stride: int,
    squares: np.ndarray,
    turns: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """As `run_shots`. `work` holds the trunk's state and the shot's, `stride` apart, and then a table."""
    steps, moves, sweeps, terms, integers = code
    zero: Any = np.int64(0)
    trunk = (zero, zero, zero, zero)
    work[0] = 1
    for job in range(2 * len(order)):
        shot, is_trunk = order[job >> 1], not job & 1
        circuit, fault, outcome = shot // (len(starts) // len(offsets)), starts[shot], zero
        index, done, flips, phases = trunk
        here = stride * (job & 1)
        if not is_trunk:
            for at in range(0, stride, 8):
                store(work, here + at, load(work, at))
            fill_squares(squares, offsets[circuit])

        while index < (shared_steps if is_trunk else len(steps)):
            step = steps[index]
            start, end = step.origin + done * step.length, 2 * step.size
            if step.kind == records.RETIRE:
                value = _clear(work, here, end, 1 << step.slot, uniform(rng)) if step.size else zero
                flips ^= value * integers[step.images] ^ integers[step.images + 2]
                phases ^= value * integers[step.images + 1]
                index += 1
                continue
            if is_trunk and faults[fault] >> POSITION_SHIFT < start + step.length:
                break
            state = (fault, flips, phases, outcome)
            state = walk(step, moves, start, faults, turns, squares, scrambles[circuit], state)
            fault, flips, phases, outcome = state
            for at in range(step.fast, step.fast_end):
                sweep = sweeps[at]
                if sweep.kind == records.STAGED:
                    _fill_tables(work, 2 * stride, sweep, terms, turns)
                    _sweep(work, here, 2 * stride, end, sweep, terms, integers)
                elif sweep.kind == records.LANES:
                    _mix_lanes(work, here, 2 * stride, end, sweep, terms, turns)
                else:
                    term = terms[sweep.first]
                    turn = turns[term.turn]
                    rotate(work, here, end >> 4, term.x, term.z, turn.cos, turn.sin * term.sign)
            done += 1
            if done == step.times:
                index, done = index + 1, zero

        if is_trunk:
            trunk = (index, done, flips, phases)
        else:
            outcomes[shot] = outcome

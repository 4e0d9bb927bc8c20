"""Runs shots on a large state, where all that counts is the number of passes over it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eigenshot.backends.local.kernels import records
from eigenshot.backends.local.kernels.lanes import (
    as_in,
    doubled,
    exchanged,
    load,
    load_into,
    signed_by,
    signed_by_lane,
    spread,
    spread_over,
    store,
    total,
    trailing_zeros,
)
from eigenshot.backends.local.kernels.records import POSITION_SHIFT, Shots, SweepCode
from eigenshot.backends.local.kernels.shots import fill_squares, walk
from eigenshot.backends.local.kernels.state import rotate
from eigenshot.circuits.jit.compiler import compiled


@compiled
def _fill_tables(
    work: np.ndarray, table: int, sweep: Any, terms: np.ndarray, turns: np.ndarray, register: Any
) -> None:
    """First the shears' signed tangents, for each of their four rows and eight pairs. Then the cosine and the
    sine of the last stage's joint angle, row by row, times the cosines that the shears leave out.
    """
    first, cosines, width = sweep.first, 1.0, len(register)
    for stage in range(2):
        term = terms[first + stage]
        turn = turns[term.turn]
        cos = turn.cos if term.sign else 1.0
        cosines *= cos
        tan = as_in(work, signed_by_lane(spread_over(turn.sin / cos * term.sign, register), term.z))
        other = terms[first + 1 - stage].x
        for pair in range(4):
            own = signed_by(tan, (other * (pair & 1) ^ terms[first + 2].x * (pair >> 1)) & term.z)
            for row in range(4):
                at = table + width * (8 * row + 4 * (pair >> 1) + 2 * stage + (pair & 1))
                store(work, at, signed_by(own, row & 1 << stage))
    table, rows = table + width * records.TANGENTS, 1
    store(work, table, spread_over(cosines, register))
    store(work, table + width, spread_over(0.0, register))
    for index in range(first + 2, sweep.last):
        term = terms[index]
        turn = turns[term.turn]
        if term.rows == rows:
            for at in range(table, table + 2 * width * rows, width):
                store(work, at + 2 * width * rows, load_into(work, at, register))
            rows *= 2
        by_cos = spread_over(turn.cos, register)
        by_lane = signed_by_lane(spread_over(turn.sin * term.sign, register), term.z)
        for row in range(rows):
            at, by_sin = table + 2 * width * row, signed_by(by_lane, row & term.rows)
            joint_cos = doubled(load_into(work, at, register))
            joint_sin = doubled(load_into(work, at + width, register))
            store(work, at, joint_cos * by_cos - joint_sin * by_sin)
            store(work, at + width, joint_sin * by_cos + joint_cos * by_sin)


@compiled
def _sheared(a: Any, b: Any, work: np.ndarray, entry: int, register: Any) -> tuple[Any, Any]:
    """A rotation divided by its cosine, which halves the work."""
    tan = load_into(work, entry, register)
    return a + tan * b, b - tan * a


@compiled
def _turned(a: Any, b: Any, work: np.ndarray, entry: int, register: Any) -> tuple[Any, Any]:
    cos, sin = load_into(work, entry, register), load_into(work, entry + len(register), register)
    return cos * a + sin * b, cos * b - sin * a


@compiled
def _sweep(
    work: np.ndarray,
    here: int,
    table: int,
    end: int,
    sweep: Any,
    terms: np.ndarray,
    integers: np.ndarray,
    register: Any,
) -> None:
    """Eight vectors stay in registers through all three stages, or four if the third stays within each."""
    x, y, z = terms[sweep.first].x, terms[sweep.first + 1].x, terms[sweep.first + 2].x
    width, toggles = len(register), sweep.toggles
    pivots, joint = sweep.pivots | width - 1, table + width * records.TANGENTS
    row_x, row_y = 2 * width * terms[sweep.first].rows, 2 * width * terms[sweep.first + 1].rows
    # What the masks flip within a vector. With 16 lanes, the walk never visits the imaginary bit.
    in_x, in_y, in_z = x & width - 8, y & width - 8, z & width - 4
    unvisited = integers[toggles + 3] if width > 8 else 0
    x, y, z = x & -width, y & -width, z & -width
    at = rows = 0
    while at < end:
        tans, row = table + 8 * width * (rows & 3), width // 2 * (rows & -4)
        ax, ay, axy = at ^ x, at ^ y, at ^ x ^ y
        a, b = load_into(work, here + at, register), exchanged(load_into(work, here + ax, register), in_x)
        c = exchanged(load_into(work, here + ay, register), in_y)
        d = exchanged(load_into(work, here + axy, register), in_x ^ in_y)
        a, b = _sheared(a, b, work, tans, register)
        c, d = _sheared(c, d, work, tans + width, register)
        a, c = _sheared(a, c, work, tans + 2 * width, register)
        b, d = _sheared(b, d, work, tans + 3 * width, register)
        if z or width == 8:
            e = exchanged(load_into(work, here + (at ^ z), register), in_z)
            f = exchanged(load_into(work, here + (ax ^ z), register), in_z ^ in_x)
            g = exchanged(load_into(work, here + (ay ^ z), register), in_z ^ in_y)
            h = exchanged(load_into(work, here + (axy ^ z), register), in_z ^ in_x ^ in_y)
            e, f = _sheared(e, f, work, tans + 4 * width, register)
            g, h = _sheared(g, h, work, tans + 5 * width, register)
            e, g = _sheared(e, g, work, tans + 6 * width, register)
            f, h = _sheared(f, h, work, tans + 7 * width, register)
        else:
            e, f, g, h = exchanged(a, in_z), exchanged(b, in_z), exchanged(c, in_z), exchanged(d, in_z)
        a, e = _turned(a, e, work, joint + row, register)
        store(work, here + at, a)
        b, f = _turned(b, f, work, joint + (row ^ row_x), register)
        store(work, here + ax, exchanged(b, in_x))
        c, g = _turned(c, g, work, joint + (row ^ row_y), register)
        store(work, here + ay, exchanged(c, in_y))
        d, h = _turned(d, h, work, joint + (row ^ row_x ^ row_y), register)
        store(work, here + axy, exchanged(d, in_x ^ in_y))
        if z or width == 8:
            store(work, here + (at ^ z), exchanged(e, in_z))
            store(work, here + (ax ^ z), exchanged(f, in_z ^ in_x))
            store(work, here + (ay ^ z), exchanged(g, in_z ^ in_y))
            store(work, here + (axy ^ z), exchanged(h, in_z ^ in_x ^ in_y))
        at = (at | pivots) + 1 & ~pivots
        rows ^= integers[np.uint64(toggles + trailing_zeros(at))] ^ unvisited


@compiled
def _mix_lanes(
    work: np.ndarray, here: int, table: int, end: int, sweep: Any, terms: np.ndarray, turns: np.ndarray
) -> None:
    """Multiply the terms into a 4 × 4 matrix, and apply it to every four amplitudes."""
    for at in range(64):
        work[table + at] = at & 11 == at >> 4
    for index in range(sweep.first, sweep.last):
        term = terms[index]
        turn = turns[term.turn]
        rotate(work, table, np.int64(4), term.x, term.z, turn.cos, turn.sin * term.sign)
    # From its columns, the factors by which each lane l takes the lanes l XOR 0, 1, 2 and 3.
    factors = table + 64
    for at in range(64):
        work[factors + at] = work[table + (at ^ (at & 3) << 4)]
    for at in range(here, here + end, 16):
        real, imag = load(work, at), load(work, at + 8)
        by_real, by_imag = load(work, factors), load(work, factors + 8)
        rr, ii, ri, ir = real * by_real, imag * by_imag, real * by_imag, imag * by_real
        for mask in range(1, 4):
            entry = factors + 16 * mask
            by_real, by_imag = load(work, entry), load(work, entry + 8)
            to_real, to_imag = exchanged(real, mask), exchanged(imag, mask)
            rr, ii = rr + to_real * by_real, ii + to_imag * by_imag
            ri, ir = ri + to_real * by_imag, ir + to_imag * by_real
        store(work, at, rr - ii)
        store(work, at + 8, ri + ir)


@compiled
def _clear(work: np.ndarray, here: int, end: int, bit: int, draw: float) -> tuple[int, float]:
    """Measure a bit of the index, and move what remains to where that bit is 0.

    Returns its value, and the chance that it had of being 1.
    """
    half, zero, one = spread(0.5), spread(0.0), spread(0.0)
    bit += bit & -8
    lane_signs = signed_by_lane(half, bit)
    for at in range(0, end, 8):
        part, sign = doubled(load(work, here + at)), signed_by(lane_signs, at & bit)
        zero, one = zero + part * part * (half + sign), one + part * part * (half - sign)
    weight_zero, weight_one = total(zero), total(one)
    value: Any = np.int64(draw * (weight_zero + weight_one) < weight_one)
    scale, move = spread(1 / math.sqrt(weight_one if value else weight_zero)), bit * value
    for at in range(0, end, 8):
        part = exchanged(doubled(load(work, here + (at ^ move & -8))), move)
        store(work, here + at, part * scale * (half + signed_by(lane_signs, at & bit)))
    return value, weight_one / (weight_zero + weight_one)


@compiled
def sweep_shots(
    code: SweepCode,
    shared_steps: int,
    shots: Shots,
    draws: np.ndarray,
    rounding: float,
    work: np.ndarray,
    stride: int,
    register: tuple[int, ...],
) -> None:
    """As `run_shots`. `work` holds the trunk's state and the shot's, `stride` apart, and then a table.
    Staged sweeps take as many numbers at a time as `register` has entries: 8 or 16.

    Each `rounding` turns the state away from the true one by at most that angle. The sine of the whole angle
    bounds the error of any chance, and grows by at most 1/√chance in a measurement. A shot's measurements
    are decided by its row of `draws`. Where one lies within that error, the shot gets no outcome. If that
    happens to over a third of them, the rest are not tried.
    """
    steps, moves, sweeps, terms, integers = code
    order, starts, faults, offsets, scrambles, squares, turns, outcomes = shots
    zero: Any = np.int64(0)
    trunk = (zero, zero, zero, zero, 0.0)
    work[0], patience = 1, 6
    for job in range(2 * len(order)):
        shot, is_trunk = order[job >> 1], not job & 1
        circuit, fault, outcome = shot // (len(starts) // len(offsets)), starts[shot], zero
        index, done, flips, phases, error = trunk
        here, measured = stride * (job & 1), 0
        if not is_trunk:
            for at in range(0, stride, 8):
                store(work, here + at, load(work, at))
            fill_squares(squares, offsets[circuit])

        while index < (shared_steps if is_trunk else len(steps)):
            step = steps[index]
            start, end = step.origin + done * step.length, 2 * step.size
            if step.kind == records.RETIRE:
                value, draw = zero, draws[shot, measured]
                if step.size:
                    value, chance = _clear(work, here, end, 1 << step.slot, draw)
                    if abs(draw - chance) < error:
                        outcome = -1
                        break
                    error = error / math.sqrt(chance if value else 1 - chance) + rounding
                flips ^= value * integers[step.images] ^ integers[step.images + 2]
                phases ^= value * integers[step.images + 1]
                index, measured = index + 1, measured + 1
                continue
            if is_trunk and faults[fault] >> POSITION_SHIFT < start + step.length:
                break
            state = (fault, flips, phases, outcome)
            state = walk(step, moves, start, faults, turns, squares, scrambles[circuit], state)
            fault, flips, phases, outcome = state
            for at in range(step.fast, step.fast_end):
                sweep = sweeps[at]
                if sweep.kind == records.STAGED:
                    _fill_tables(work, 2 * stride, sweep, terms, turns, register)
                    _sweep(work, here, 2 * stride, end, sweep, terms, integers, register)
                elif sweep.kind == records.LANES:
                    _mix_lanes(work, here, 2 * stride, end, sweep, terms, turns)
                else:
                    term = terms[sweep.first]
                    turn = turns[term.turn]
                    rotate(work, here, end >> 4, term.x, term.z, turn.cos, turn.sin * term.sign)
            done, error = done + 1, error + rounding * step.roundings
            if done == step.times:
                index, done = index + 1, zero

        if is_trunk:
            trunk = (index, done, flips, phases, error)
        elif outcome >= 0:
            outcomes[shot], patience = outcome, patience + 1
        elif (patience := patience - 2) <= 0:
            return

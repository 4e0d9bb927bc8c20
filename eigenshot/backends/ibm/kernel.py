"""The inner loop of `trajectories`.

A channel picks operator K with chance ‖Kψ‖². Nearly always the random number falls below the least chance
that the first operator can have, which settles the pick without a look at the state. One-qubit operators
can then wait, multiplied together, for the next two-qubit gate.
"""

from __future__ import annotations

import numpy as np

from eigenshot.backends.ibm.channels import NONE, NoisyCircuit
from eigenshot.circuits.jit.compiler import compiled


@compiled
def run_shots(
    circuit: NoisyCircuit,
    phases: np.ndarray,
    draws: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    outcomes: np.ndarray,
) -> None:
    """A shot has one draw for each step, then one for the readout of each bit."""
    width, steps, _, operators, starts, floors, readout = circuit
    state, trial, waiting, joint = scratch
    for shot in range(len(outcomes)):
        state.fill(0)
        state[0] = 1
        for qubit in range(width):
            _clear(waiting[qubit])
        for index in range(len(steps)):
            a, b, channel, bit = steps[index, 0], steps[index, 1], steps[index, 2], steps[index, 4]
            if channel == NONE:
                if bit == NONE or outcomes[shot] >> bit & 1:
                    waiting[a, 1, 0] *= phases[index]
                    waiting[a, 1, 1] *= phases[index]
                continue
            first, draw = starts[channel], draws[shot, index]
            if draw >= floors[channel]:
                # The waiting operators are not unitary, so those on other qubits change the chances too.
                for qubit in range(width):
                    if not _is_clear(waiting[qubit]):
                        _apply(state, waiting[qubit], qubit, NONE)
                        _clear(waiting[qubit])
                pick = _jump(state, trial, operators[first : starts[channel + 1]], a, b, draw)
                if bit != NONE and draws[shot, len(steps) + bit] < readout[a, pick]:
                    outcomes[shot] |= 1 << bit
            elif b == NONE:
                for column in range(2):
                    upper, lower = waiting[a, 0, column], waiting[a, 1, column]
                    for row in range(2):
                        left, right = operators[first, row, 0], operators[first, row, 1]
                        waiting[a, row, column] = left * upper + right * lower
            else:
                joint.fill(0)
                for column in range(4):
                    for inner in range(4):
                        before = waiting[a, inner & 1, column & 1] * waiting[b, inner >> 1, column >> 1]
                        for row in range(4):
                            joint[row, column] += operators[first, row, inner] * before
                _apply(state, joint, a, b)
                _clear(waiting[a])
                _clear(waiting[b])


@compiled
def _jump(state: np.ndarray, trial: np.ndarray, operators: np.ndarray, a: int, b: int, draw: float) -> int:
    """Apply the operator that `draw` picks, normalise, and say which it was."""
    left, pick = draw * _weight(state), 0
    for number in range(len(operators)):
        for index in range(len(state)):
            trial[index] = state[index]
        _apply(trial, operators[number], a, b)
        weight = _weight(trial)
        # Rounding may leave a little over, which must not go to an operator that cannot occur.
        if weight > 0:
            pick = number
        left -= weight
        if left < 0:
            break
    _apply(state, operators[pick], a, b)
    scale = _weight(state) ** -0.5
    for index in range(len(state)):
        state[index] *= scale
    return pick


@compiled
def _apply(state: np.ndarray, matrix: np.ndarray, a: int, b: int) -> None:
    """Qubit a is the low bit of the matrix's indices."""
    low = 1 << a
    if b == NONE:
        for count in range(len(state) >> 1):
            i = _with_gap(count, low)
            x, y = state[i], state[i | low]
            state[i] = matrix[0, 0] * x + matrix[0, 1] * y
            state[i | low] = matrix[1, 0] * x + matrix[1, 1] * y
        return
    high = 1 << b
    for count in range(len(state) >> 2):
        i = _with_gap(_with_gap(count, min(low, high)), max(low, high))
        w, x, y, z = state[i], state[i | low], state[i | high], state[i | low | high]
        for row in range(4):
            place = i | low * (row & 1) | high * (row >> 1)
            state[place] = matrix[row, 0] * w + matrix[row, 1] * x + matrix[row, 2] * y + matrix[row, 3] * z


@compiled
def _with_gap(count: int, bit: int) -> int:
    """`count` with a 0 pushed in at the place of value `bit`."""
    return count + (count & -bit)


@compiled
def _weight(state: np.ndarray) -> float:
    total = 0.0
    for amplitude in state:
        total += amplitude.real**2 + amplitude.imag**2
    return total


@compiled
def _clear(matrix: np.ndarray) -> None:
    matrix[0, 0] = matrix[1, 1] = 1
    matrix[0, 1] = matrix[1, 0] = 0


@compiled
def _is_clear(matrix: np.ndarray) -> bool:
    return matrix[0, 0] == 1 and matrix[1, 1] == 1 and matrix[0, 1] == 0 and matrix[1, 0] == 0

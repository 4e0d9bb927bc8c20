"""The `local` backend."""

from __future__ import annotations

import numpy as np

from eigenshot.backends.contract import Program, Simulator
from eigenshot.backends.local.faults import POSITION_SHIFT, QUBIT_MASK, FaultDrawer
from eigenshot.backends.local.jit import helper, kernel
from eigenshot.circuits.device import Device, Limits
from eigenshot.circuits.harmless import drop_harmless
from eigenshot.circuits.noise import place_noise
from eigenshot.circuits.template import CZ, Feedback, Gate, Measure, Reset
from eigenshot.circuits.variants import Batch
from eigenshot.errors import InputError


class LocalSimulator(Simulator):
    threaded = True

    def describe(self) -> Device:
        return Device("local", dynamic=True, injects_noise=True)

    def load(self, program: Program) -> Limits:
        template = program.template
        assert template is not None
        if template.size > 3e6:
            raise InputError("backend: the circuit is too long for local. Use 'backend: spectral'.")
        ops = list(template.unrolled())
        self._width = template.width
        self._code = np.zeros((len(ops), 4), np.int64)
        self._matrices = np.zeros((len(ops), 2, 2), complex)
        needed: set[int] = set()
        for i, op in reversed(list(enumerate(ops))):
            if isinstance(op, Gate):
                mixes = not op.keeps_basis
                self._code[i] = (0, op.qubit, op.offset_weight, mixes * (1 if op.qubit in needed else 2))
                self._matrices[i] = op.matrix
                if mixes:
                    needed.add(op.qubit)
            elif isinstance(op, CZ):
                self._code[i] = (1, op.a, op.b, 0)
            elif isinstance(op, Measure):
                self._code[i] = (2, op.qubit, op.bit, 0)
            elif isinstance(op, Feedback):
                self._code[i] = (3, op.qubit, op.bit, 0)
                self._matrices[i] = np.diag([1, np.exp(1j * op.angle)])
            elif isinstance(op, Reset):
                self._code[i] = (4, op.qubit, 0, 0)
                needed.discard(op.qubit)
        live: set[int] = set()
        self._peak = work = 0
        for _, qubit, _, mixes in self._code.tolist():
            if mixes:
                live.add(qubit)
            self._peak = max(self._peak, len(live))
            work += 8 + 2 ** len(live)
            if mixes == 2:
                live.discard(qubit)
        if self._peak > 26 or work > 1e11:
            raise InputError(
                f"backend: {self._peak} live qubits and {template.size} gates are too large for local. "
                "Use 'backend: spectral', fewer qubits, or tapering."
            )
        self._noise = drop_harmless(template, place_noise(template, program.noise))
        self._drawer = FaultDrawer(template, self._noise)
        self._bits = template.bits
        return Limits(max_shots=int(np.clip(3e8 // (work + 1), 4, 65536)))

    def sample(self, batch: Batch) -> np.ndarray:
        rng = np.random.default_rng([batch.seed, 4])
        outcomes = np.zeros((batch.circuits, batch.shots_per_circuit), np.int64)
        _run(
            self._code,
            self._matrices,
            *self._drawer.draw(batch),
            np.array(batch.offsets, float),
            batch.scrambles.astype(np.int64),
            rng,
            np.zeros(1 << self._peak, complex),
            np.zeros((2, self._width), np.int64),
            outcomes,
        )
        if self._noise.scramble:
            scrambled = rng.random(outcomes.shape) < self._noise.scramble
            if batch.faulty is not None:
                scrambled[batch.faulty] = True
            outcomes[scrambled] = rng.integers(1 << self._bits, size=scrambled.sum())
        return outcomes


@helper
def _gate(state: np.ndarray, size: int, bit: int, a: complex, b: complex, c: complex, d: complex) -> None:
    for high in range(0, size, 2 * bit):
        for i in range(high, high + bit):
            u, v = state[i], state[i + bit]
            state[i], state[i + bit] = a * u + b * v, c * u + d * v


@kernel
def _run(
    code: np.ndarray,
    matrices: np.ndarray,
    starts: np.ndarray,
    faults: np.ndarray,
    offsets: np.ndarray,
    scrambles: np.ndarray,
    rng: np.random.Generator,
    state: np.ndarray,
    wires: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    masks, values = wires[0], wires[1]
    for shot in range(len(starts)):
        circuit = shot // outcomes.shape[1]
        for q in range(len(masks)):
            masks[q] = values[q] = 0
        state[0], size, outcome, fault = 1, np.int64(1), 0, starts[shot]
        for i in range(len(code)):
            while faults[fault] >> POSITION_SHIFT <= i:
                q = faults[fault] >> 2 & QUBIT_MASK
                if masks[q] and faults[fault] & 2:
                    _gate(state, size, masks[q], 1 + 0j, 0j, 0j, -1 + 0j)
                if masks[q] and faults[fault] & 1:
                    _gate(state, size, masks[q], 0j, 1 + 0j, 1 + 0j, 0j)
                values[q] ^= faults[fault] & 1
                fault += 1
            kind, q, other, mixes = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
            m = matrices[i]
            if kind == 0:
                if mixes and not masks[q]:
                    for j in range(size):
                        state[j + size] = state[j] * values[q]
                        state[j] *= 1 - values[q]
                    masks[q], size = size, 2 * size
                bit = masks[q]
                if bit:
                    turn = np.exp(1j * other * offsets[circuit]) if other else 1 + 0j
                    _gate(state, size, bit, m[0, 0], m[0, 1] * turn, m[1, 0], m[1, 1] * turn)
                else:
                    values[q] ^= abs(m[0, 0]) < 0.5
                if mixes == 2:
                    one = zero = 0.0
                    for j in range(size):
                        weight = state[j].real ** 2 + state[j].imag ** 2
                        one, zero = (one + weight, zero) if j & bit else (one, zero + weight)
                    values[q] = rng.random() * (one + zero) < one
                    scale = 1 / np.sqrt(one if values[q] else zero)
                    size >>= 1
                    for j in range(size):
                        state[j] = state[j + (j & -bit) + bit * values[q]] * scale
                    masks[q] = 0
                    for j in range(len(masks)):
                        masks[j] >>= masks[j] > bit
            elif kind == 1:
                both = masks[q] | masks[other]
                if (masks[q] or values[q]) and (masks[other] or values[other]):
                    for j in range(size):
                        if j & both == both:
                            state[j] = -state[j]
            elif kind == 2:
                outcome = outcome & ~(1 << other) | (values[q] << other ^ scrambles[circuit]) & 1 << other
            elif kind == 3:
                if masks[q] and outcome >> other & 1:
                    _gate(state, size, masks[q], m[0, 0], 0j, 0j, m[1, 1])
            else:
                values[q] = 0
        outcomes[circuit, shot % outcomes.shape[1]] = outcome

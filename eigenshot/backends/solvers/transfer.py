"""Noisy gates as Pauli transfer matrices, and the density matrix that they act on.

A density matrix ρ is held as the real numbers tr(Pρ), with one axis of four Pauli codes for each qubit.
Gates are then real matrices, and Pauli channels are diagonal.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eigenshot.backends.solvers.runs import Run, contract, fronted
from eigenshot.circuits.noise.placement import COMMUTATION, Locations
from eigenshot.circuits.paulis import MATRICES, X, Y
from eigenshot.circuits.template import CZ, Block, Gate, Measure, Reset

_IDENTITY, _NOISELESS = np.eye(4), np.ones((16, 1))
_GROUND = np.array([1.0, 0, 1, 0])
_OUTCOMES = np.array([[0.5, 0, 0.5, 0], [0.5, 0, -0.5, 0]])


class Single(NamedTuple):
    qubit: int
    matrix: np.ndarray


class Slot(NamedTuple):
    qubit: int
    weight: int


class Readout(NamedTuple):
    """`chances` has a row for each outcome."""

    qubit: int
    bit: int
    chances: np.ndarray


Step = Run | Single | Slot | Readout | Reset


def _transfer_matrices(unitaries: np.ndarray, paulis: np.ndarray) -> np.ndarray:
    """tr(P_i U P_j U†) / dimension, for each U."""
    size = paulis.shape[-1]
    flat = paulis.reshape(size**2, size**2)
    both_sides = np.einsum("nab,ncd->nacbd", unitaries, unitaries.conj()).reshape(-1, size**2, size**2)
    return np.ascontiguousarray((flat.conj() @ both_sides @ flat.T).real / size)


_PAIRS = np.array([np.kron(a, b) for a in MATRICES for b in MATRICES])
_CZ = _transfer_matrices(np.diag([1.0, 1, 1, -1])[None], _PAIRS)[0]


def compile_block(block: Block, noise: Locations) -> tuple[Step, ...]:
    """One pass through a block with its noise, in few steps. Feedback is left out."""
    unitaries = np.array([op.matrix for op in block.ops if isinstance(op, Gate)]).reshape(-1, 2, 2)
    gates = iter(_transfer_matrices(unitaries, MATRICES))
    on_qubits, on_pairs = defaultdict(list), {}
    eigenvalues = (noise.probabilities @ COMMUTATION)[:, :, None]
    for position, (a, b), values in zip(
        noise.positions.tolist(), noise.qubits.tolist(), eigenvalues, strict=True
    ):
        if b < 0:
            on_qubits[position].append((a, values[:4]))
        else:
            on_pairs[position - 1] = values
    collector = _Collector()
    for index, op in enumerate((*block.ops, None)):
        for qubit, values in on_qubits.get(index, ()):
            collector.waiting[qubit] = values * collector.waiting.get(qubit, _IDENTITY)
        if isinstance(op, Gate):
            if op.offset_weight:
                collector.interrupt(Slot(op.qubit, op.offset_weight))
            collector.waiting[op.qubit] = next(gates) @ collector.waiting.get(op.qubit, _IDENTITY)
        elif isinstance(op, CZ):
            collector.cz(op.b, op.a, on_pairs.get(index, _NOISELESS))
        elif isinstance(op, Measure):
            collector.measure(op)
        elif isinstance(op, Reset):
            collector.interrupt(op)
    return collector.steps()


class _Collector:
    """A one-qubit matrix waits for the next CZ or measurement of its qubit, or else joins the latest CZ."""

    def __init__(self) -> None:
        self.waiting: dict[int, np.ndarray] = {}
        self._steps: list[Step] = []
        self._pairs: list[tuple[int, int]] = []
        self._eigenvalues: list[np.ndarray] = []
        # For each CZ, the matrices on its two qubits before it, and those after it.
        self._sides: list[list[np.ndarray]] = []
        self._latest: dict[int, tuple[int, int]] = {}

    def cz(self, high: int, low: int, eigenvalues: np.ndarray) -> None:
        self._latest[high], self._latest[low] = (len(self._pairs), 2), (len(self._pairs), 3)
        self._pairs.append((high, low))
        self._eigenvalues.append(eigenvalues)
        self._sides.append([self._taken(high), self._taken(low), _IDENTITY, _IDENTITY])

    def measure(self, op: Measure) -> None:
        self._settle([])
        self._steps.append(Readout(op.qubit, op.bit, _OUTCOMES @ self._taken(op.qubit)))

    def interrupt(self, step: Slot | Reset) -> None:
        self._settle([step.qubit])
        self._steps.append(step)

    def steps(self) -> tuple[Step, ...]:
        self._settle(list(self.waiting))
        return tuple(self._steps)

    def _taken(self, qubit: int) -> np.ndarray:
        return self.waiting.pop(qubit, _IDENTITY)

    def _settle(self, qubits: list[int]) -> None:
        for qubit in self._latest.keys() & qubits:
            gate, side = self._latest[qubit]
            self._sides[gate][side] = self._taken(qubit)
        if self._pairs:
            sides = np.array(self._sides)
            before, after = np.einsum("gsac,gsbd->sgabcd", sides[:, ::2], sides[:, 1::2]).reshape(
                2, -1, 16, 16
            )
            self._steps.append(Run(self._pairs, after @ (np.array(self._eigenvalues) * _CZ) @ before))
            self._pairs, self._eigenvalues, self._sides, self._latest = [], [], [], {}
        self._steps += [Single(qubit, self._taken(qubit)) for qubit in qubits if qubit in self.waiting]


class Density:
    """The state at each offset r = 2πi / `points`, on the branch where the lowest `zero_bits` bits are 0.

    The tensor's last axis holds as many offsets as differ so far. Its other axes are named by qubit, or by
    ~bit for a measured bit. A qubit joins it when first entangled, and leaves when measured. No array is
    ever changed in place, so copies are cheap.
    """

    def __init__(self, points: int, zero_bits: int) -> None:
        self._points, self._zero_bits = points, zero_bits
        self._tensor = np.ones(1)
        self._axes: list[int] = []
        self._apart: dict[int, np.ndarray] = {}

    @property
    def nbytes(self) -> int:
        return self._tensor.nbytes

    def after(self, steps: Sequence[Step], times: int = 1) -> Density:
        """A new state, with the steps applied `times` times."""
        state = Density(self._points, self._zero_bits)
        state._tensor, state._axes, state._apart = self._tensor, self._axes, dict(self._apart)
        if times and len(steps) == 1 and isinstance(steps[0], Run):
            state._entangle(steps[0], times)
            return state
        for _ in range(times):
            for step in steps:
                state._apply(step)
        return state

    def chances(self, bits: int) -> np.ndarray:
        """The chance of each value of the bits from `zero_bits` up to `bits`, by offset: (points, values)."""
        tensor = self._tensor[tuple(0 if axis >= 0 else slice(None) for axis in self._axes)]
        axes = [axis for axis in self._axes if axis < 0]
        wanted = [~bit for bit in reversed(range(self._zero_bits, bits))]
        for unwritten in set(wanted) - set(axes):
            tensor, axes = np.multiply.outer([1.0, 0.0], tensor), [unwritten, *axes]
        rows = tensor.shape[-1]
        return np.tile(fronted(tensor, axes, wanted)[0].reshape(-1, rows).T, (self._points // rows, 1))

    def _apply(self, step: Step) -> None:
        if isinstance(step, Run):
            self._entangle(step, 1)
            return
        if isinstance(step, Single) and step.qubit not in self._axes:
            self._apart[step.qubit] = step.matrix @ self._apart.get(step.qubit, _GROUND)
            return
        self._join(step.qubit)
        if isinstance(step, Single):
            self._tensor, self._axes = contract(self._tensor, self._axes, [step.qubit], step.matrix)
            return
        tensor, axes = fronted(self._tensor, self._axes, [step.qubit])
        if isinstance(step, Slot):
            self._tensor, self._axes = self._turned(tensor, step.weight), axes
        elif isinstance(step, Reset):
            self._tensor, self._axes = tensor[0], axes[1:]
        elif step.bit < self._zero_bits:
            self._tensor, self._axes = np.tensordot(step.chances[0], tensor, 1), axes[1:]
        else:
            self._tensor, self._axes = np.tensordot(step.chances, tensor, 1), [~step.bit, *axes[1:]]

    def _entangle(self, run: Run, times: int) -> None:
        for qubit in run.qubits:
            self._join(qubit)
        self._tensor, self._axes = run.apply(self._tensor, self._axes, times)

    def _join(self, qubit: int) -> None:
        if qubit not in self._axes:
            self._tensor = np.multiply.outer(self._apart.pop(qubit, _GROUND), self._tensor)
            self._axes = [qubit, *self._axes]

    def _turned(self, tensor: np.ndarray, weight: int) -> np.ndarray:
        rows = distinct_offsets(tensor.shape[-1], weight, self._points)
        tensor = np.concatenate([tensor] * (rows // tensor.shape[-1]), axis=-1)
        angles = 2 * np.pi / self._points * (weight % self._points) * np.arange(rows)
        cos, sin = np.cos(angles), np.sin(angles)
        tensor[X], tensor[Y] = cos * tensor[X] - sin * tensor[Y], sin * tensor[X] + cos * tensor[Y]
        return tensor


def distinct_offsets(before: int, weight: int, points: int) -> int:
    """The period of the state over `points` offsets, after a slot of `weight`, if it was `before`."""
    return math.lcm(before, points // math.gcd(weight, points))

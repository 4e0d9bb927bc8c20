"""A batch in a machine's own two-qubit gate, with no more one-qubit gates than the template has."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import pi
from typing import NamedTuple

import numpy as np

from eigenshot.backends.contract import Program
from eigenshot.circuits.mitigation.folding import Folder, euler_angles
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.template import CZ, Gate, Measure
from eigenshot.circuits.template.builder import HADAMARD, IDENTITY, phase_gate
from eigenshot.errors import InputError

_S_INVERSE = phase_gate(-pi / 2)
# The gates before and after it, on each of its qubits, that make CZ of a two-qubit gate.
# "zz" is exp(−iπ/4 ZZ), and "xx" likewise.
_AROUND = {
    "cz": ((IDENTITY, IDENTITY),) * 2,
    "cnot": ((IDENTITY, IDENTITY), (HADAMARD, HADAMARD)),
    "zz": ((IDENTITY, _S_INVERSE),) * 2,
    "xx": ((HADAMARD, _S_INVERSE @ HADAMARD),) * 2,
}


class Step(NamedTuple):
    """The two-qubit gate, or Rz(φ)·Ry(θ)·Rz(λ) with the `angles` (θ, φ, λ), on the device's qubits."""

    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


class NativeSteps:
    """For circuits that measure only at the end. `measured[k]` is the device's qubit that gives bit k."""

    def __init__(self, name: str, program: Program, entangler: str) -> None:
        template = program.template
        assert template is not None
        if template.is_dynamic:
            raise InputError(
                f"circuit: {name} is not known to act on mid-circuit outcomes. Use 'circuit: qft'."
            )
        self._folder, self._place = Folder(template, twirled=program.twirled), template.device_qubit
        ops = self._folder.ops
        bits = {op.bit: self._place(op.qubit) for op in ops if isinstance(op, Measure)}
        self.measured = [bits[bit] for bit in range(template.bits)]
        self.qubits = sorted(map(self._place, range(template.width)))
        # A gate stands on each side of every CZ. Pulses come in pairs, so they can be passed.
        self._before: dict[int, np.ndarray] = {}
        self._after: dict[int, np.ndarray] = {}
        owed: dict[int, np.ndarray] = {}
        latest: dict[int, int] = {}
        for index, op in enumerate(ops):
            if isinstance(op, Gate) and not op.pulse:
                self._before[index], latest[op.qubit] = owed.pop(op.qubit, IDENTITY), index
            elif isinstance(op, CZ):
                for qubit, around in zip((op.a, op.b), _AROUND[entangler], strict=True):
                    self._after[latest[qubit]], owed[qubit] = around

    def of(self, batch: Batch) -> list[list[Step]]:
        varying = _matrices(self._folder.bind(batch).angles)
        circuits: list[list[Step]] = [[] for _ in range(batch.circuits)]
        for index, op in enumerate(self._folder.ops):
            if isinstance(op, Gate):
                column = self._folder.varying.get(index)
                matrix = op.matrix if column is None else varying[:, column]
                matrix = self._after.get(index, IDENTITY) @ matrix @ self._before.get(index, IDENTITY)
                rows = np.broadcast_to(euler_angles(matrix), (batch.circuits, 3)).tolist()
                for steps, angles in zip(circuits, rows, strict=True):
                    steps.append(Step((self._place(op.qubit),), tuple(angles)))
            elif isinstance(op, CZ):
                for steps in circuits:
                    steps.append(Step((self._place(op.a), self._place(op.b))))
        return circuits


def _matrices(angles: np.ndarray) -> np.ndarray:
    theta, phi, lam = np.moveaxis(angles, -1, 0)
    cos, sin, left, right = np.cos(theta / 2), np.sin(theta / 2), np.exp(1j * phi), np.exp(1j * lam)
    return np.stack([cos, -sin * right, sin * left, cos * left * right], axis=-1).reshape(*theta.shape, 2, 2)


def ionq_pulses(
    steps: Iterable[Step], entangler: str
) -> Iterator[tuple[str, tuple[int, ...], tuple[float, ...]]]:
    """IonQ's gates, their qubits, and their angles in turns: at most two pulses for a one-qubit gate.

    Z rotations take none. The wanted state is Rz(f) times the machine's, and that frame f turns the axes of
    the pulses that follow.
    """
    frames: dict[int, float] = {}

    def turns(*angles: float) -> tuple[float, ...]:
        return tuple(angle / (2 * pi) % 1 for angle in angles)

    for qubits, angles in steps:
        if not angles and entangler == "zz":
            yield "zz", qubits, (0.25,)
        elif not angles:
            yield "ms", qubits, (*turns(*(-frames[qubit] for qubit in qubits)), 0.25)
        else:
            theta, phi, lam = angles
            lam += frames.get(qubits[0], 0.0)
            # A twirl leaves a quarter turn one, so all variants have the same pulses.
            quarter = abs(theta - pi / 2) < 1e-9
            for axis in [pi / 2 - lam] if quarter else [-lam, pi - theta - lam]:
                yield "gpi2", qubits, turns(axis)
            frames[qubits[0]] = (phi + lam + theta * (not quarter)) % (2 * pi)

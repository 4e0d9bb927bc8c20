"""A native circuit with a device model's noise, as a table of rotations and Kraus channels.

The noise is what Aer's `NoiseModel.from_backend` gives, built only for the operations that are used.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVectorElement
from qiskit.quantum_info import Kraus, SuperOp
from qiskit.transpiler import Target
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

NONE = -1
_PROJECTORS = [np.diag([1.0, 0.0]), np.diag([0.0, 1.0])]


class NoisyCircuit(NamedTuple):
    """On the qubits that are used, numbered from 0.

    A step is (qubit, second qubit, channel, column, bit). With no channel it is an rz, by `angles[step]` or
    by the argument in `column`, and if it has a bit, only when that bit is 1. A channel with a bit is a
    measurement, and records 1 for outcome k with chance `readout[qubit, k]`.

    Channel c includes its gate. Its operators are `operators[starts[c]:starts[c + 1]]`, the likeliest first,
    which in any state has at least the chance `floors[c]`.
    """

    width: int
    steps: np.ndarray
    angles: np.ndarray
    operators: np.ndarray
    starts: np.ndarray
    floors: np.ndarray
    readout: np.ndarray


def noisy_circuit(circuit: QuantumCircuit, target: Target) -> NoisyCircuit:
    used = sorted({circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits})
    numbers = {circuit.qubits[qubit]: number for number, qubit in enumerate(used)}
    channels: dict[tuple[str, tuple[int, ...]], int] = {}
    steps, angles = [], np.zeros(len(circuit))
    for index, instruction in enumerate(circuit.data):
        qubits = tuple(numbers[qubit] for qubit in instruction.qubits)
        bit = circuit.find_bit(instruction.clbits[0]).index if instruction.clbits else NONE
        if instruction.is_control_flow():
            (instruction,) = instruction.operation.blocks[0].data
        channel = column = NONE
        if instruction.name != "rz":
            channel = channels.setdefault((instruction.name, qubits), len(channels))
        elif isinstance(instruction.params[0], ParameterVectorElement):
            column = instruction.params[0].index
        else:
            angles[index] = instruction.params[0]
        steps.append((*(*qubits, NONE)[:2], channel, column, bit))

    part = _part_of(target, used, list(channels))
    errors = {(name, qubits): error for name, qubits, error in basic_device_gate_errors(target=part)}
    sets = [_operators(target, name, errors.get((name, qubits))) for name, qubits in channels]
    operators = np.zeros((sum(map(len, sets)), 4, 4), complex)
    for padded, operator in zip(operators, (operator for one in sets for operator in one), strict=True):
        padded[: len(operator), : len(operator)] = operator
    starts = np.cumsum([0, *map(len, sets)])
    floors = np.array([np.linalg.svdvals(one[0])[-1] ** 2 for one in sets])
    readout = np.tile([0.0, 1.0], (len(used), 1))
    for (qubit,), error in basic_device_readout_errors(target=part):
        readout[qubit] = error.probabilities[:, 1]
    return NoisyCircuit(len(used), np.array(steps, np.int64), angles, operators, starts, floors, readout)


def _part_of(target: Target, used: list[int], places: list[tuple[str, tuple[int, ...]]]) -> Target:
    """A device with only these operations, whose qubit q is the whole device's used[q]."""
    part = Target(num_qubits=len(used), qubit_properties=[target.qubit_properties[qubit] for qubit in used])
    for name in sorted({name for name, _ in places}):
        spots = [qubits for its_name, qubits in places if its_name == name]
        properties = {spot: target[name][tuple(used[qubit] for qubit in spot)] for spot in spots}
        part.add_instruction(target.operation_from_name(name), properties)
    return part


def _operators(target: Target, name: str, error: object | None) -> list[np.ndarray]:
    if name == "measure":
        return _PROJECTORS
    channel = SuperOp(target.operation_from_name(name))
    if error is not None:
        channel = channel.compose(SuperOp(error))
    return sorted(Kraus(channel).data, key=lambda operator: -np.linalg.norm(operator))

"""Aer on one parameterised circuit, with the noise as its own channels."""

from __future__ import annotations

from collections import defaultdict
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction, ParameterVector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import PauliError

from eigenshot.backends import CZ, Batch, Feedback, Folder, Gate, Measure, Program
from eigenshot.circuits.builder import is_identity
from eigenshot.circuits.folding import euler_angles
from eigenshot.circuits.harmless import drop_harmless
from eigenshot.circuits.noise import place_noise
from eigenshot.circuits.paulis import LETTERS


class Aer:
    """Identity gates and harmless errors are left out, and a whole batch is bound in one call."""

    def __init__(self, program: Program) -> None:
        template = program.template
        assert template is not None
        self._simulator = AerSimulator(
            method="statevector",
            precision="single",
            max_parallel_threads=1,
            enable_truncation=False,
        )
        self._folder = Folder(template, twirled=program.twirled)
        self._angles = ParameterVector("angle", 3 * len(self._folder.varying))
        self._feedback = ParameterVector("feedback", template.count(Feedback))
        channels, start = defaultdict(list), 0
        noise = drop_harmless(template, place_noise(template, program.noise))
        for (block, times), placed in zip(template.repeats, noise.locations, strict=True):
            rows = list(
                zip(placed.positions.tolist(), placed.qubits.tolist(), placed.probabilities, strict=True)
            )
            for _ in range(times):
                for position, pair, chances in rows:
                    qubits = [qubit for qubit in pair if qubit >= 0]
                    channels[start + position].append((_channel(tuple(chances[: 4 ** len(qubits)])), qubits))
                start += len(block.ops)

        circuit = self._circuit = QuantumCircuit(template.width, template.bits)
        feedback, angles_of = iter(self._feedback), cache(lambda gate: euler_angles(gate.matrix))
        for index, op in enumerate(self._folder.ops):
            for channel, qubits in channels[index]:
                circuit.append(channel, qubits, copy=False)
            if isinstance(op, Gate):
                if index in self._folder.varying:
                    first = 3 * self._folder.varying[index]
                    circuit.u(*self._angles[first : first + 3], op.qubit)
                elif not is_identity(op.matrix):
                    circuit.u(*angles_of(op), op.qubit)
            elif isinstance(op, CZ):
                circuit.cz(op.a, op.b)
            elif isinstance(op, Measure):
                circuit.measure(op.qubit, op.bit)
            elif isinstance(op, Feedback):
                with circuit.if_test((circuit.clbits[op.bit], 1)):
                    circuit.p(next(feedback), op.qubit)
            else:
                circuit.reset(op.qubit)

    def sample(self, batch: Batch) -> np.ndarray:
        bindings = self._folder.bind(batch)
        values = np.hstack([bindings.angles.reshape(batch.circuits, -1), bindings.feedback])
        binds = dict(zip([*self._angles, *self._feedback], values.T.tolist(), strict=True))
        job = self._simulator.run(
            self._circuit, parameter_binds=[binds], shots=1, seed_simulator=batch.seed >> 1
        )
        words = [next(iter(result.data.counts)) for result in job.result().results]
        return np.array([int(word, 16) for word in words]) ^ bindings.flips


@cache
def _channel(chances: tuple[float, ...]) -> Instruction:
    # Qiskit's labels have the first qubit on the right.
    labels = list(LETTERS) if len(chances) == 4 else [b + a for b in LETTERS for a in LETTERS]
    return PauliError(labels, chances).to_instruction()

"""Jobs on IBM's noisy device models, run by Aer in this process.

The SDK's local mode builds the noise of the whole chip for every job, and rounds the angles. This builds the
same noise once, for the operations that the circuit uses, and binds the angles as they are.
"""

from __future__ import annotations

from collections.abc import Callable
from difflib import get_close_matches
from functools import cached_property, partial
from uuid import uuid4

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from qiskit_ibm_runtime import QuantumProgram, fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from eigenshot.backends.contract import Job
from eigenshot.errors import BackendError, InputError

# Aer seeds shot s of circuit c with seed + 2113·c + s, so more shots would repeat the next circuit's stream.
_SHOTS_PER_RUN = 2048


class DeviceModel:
    def __init__(self, name: str) -> None:
        self._name = name
        self._keys: dict[str, str] = {}
        # A job runs when it is first fetched.
        self._jobs: dict[str, Job | Callable[[], Job]] = {}
        self._simulation: Simulation | None = None

    @cached_property
    def backend(self) -> FakeBackendV2:
        models = {
            model.backend_name: model
            for model in vars(fake_provider).values()
            if isinstance(model, type) and issubclass(model, FakeBackendV2) and model is not FakeBackendV2
        }
        if self._name not in models:
            close = get_close_matches(self._name, models, 1, 0.8) or ["fake_marrakesh"]
            raise InputError(f"backend: IBM has no device model {self._name!r}. Try ibm:{close[0]}.")
        return models[self._name]()

    def submit(self, key: str, program: QuantumProgram, max_seconds: int | None, seed: int) -> str:
        (item,) = program.items
        if self._simulation is None or self._simulation.source is not item.circuit:
            self._simulation = Simulation(item.circuit, self.backend.target)
        job_id = uuid4().hex
        self._keys[job_id] = key
        self._jobs[job_id] = partial(self._simulation.run, item.circuit_arguments, program.shots, seed)
        return job_id

    def find(self, key: str) -> list[str]:
        return [job_id for job_id, its_key in self._keys.items() if its_key == key]

    def fetch(self, job_id: str) -> Job:
        job = self._jobs.get(job_id, Job("lost", message="a device model's jobs end with their process"))
        if callable(job):
            job = self._jobs[job_id] = job()
        return job

    def cancel(self, job_id: str) -> None:
        if callable(self._jobs.get(job_id)):
            self._jobs[job_id] = Job("cancelled")


class Simulation:
    """A native circuit on just the qubits that it touches, with the device's noise on them."""

    def __init__(self, circuit: QuantumCircuit, target: Target) -> None:
        self.source = circuit
        used = sorted({circuit.find_bit(qubit).index for step in circuit.data for qubit in step.qubits})
        self._circuit = QuantumCircuit([circuit.qubits[qubit] for qubit in used], *circuit.cregs)
        for instruction in circuit.data:
            self._circuit.append(instruction, copy=False)
        self._simulator = AerSimulator(noise_model=_noise(self._circuit, target, used))

    def run(self, arguments: np.ndarray, shots: int, seed: int) -> Job:
        binds = [dict(zip(self._circuit.parameters, arguments.T, strict=True))]
        rng = np.random.default_rng([seed, 3])
        parts = []
        for start in range(0, shots, _SHOTS_PER_RUN):
            result = self._simulator.run(
                self._circuit,
                parameter_binds=binds,
                shots=min(_SHOTS_PER_RUN, shots - start),
                seed_simulator=int(rng.integers(2**62)),
                memory=True,
            ).result()
            if not result.success:
                raise BackendError(f"Aer could not simulate the device model: {result.status}")
            parts.append([[int(word, 16) for word in one.data.memory] for one in result.results])
        return Job("done", tuple(np.hstack(parts)))


def _noise(circuit: QuantumCircuit, target: Target, used: list[int]) -> NoiseModel:
    """What `NoiseModel.from_backend` gives the circuit's operations. Its qubit q is the device's used[q]."""
    places: dict[str, set[tuple[int, ...]]] = {}
    for instruction in circuit.data:
        if not instruction.is_control_flow():
            qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
            places.setdefault(instruction.name, set()).add(qubits)
    part = Target(num_qubits=len(used), qubit_properties=[target.qubit_properties[qubit] for qubit in used])
    for name, spots in places.items():
        properties = {spot: target[name][tuple(used[qubit] for qubit in spot)] for spot in sorted(spots)}
        part.add_instruction(target.operation_from_name(name), properties)
    noise = NoiseModel(basis_gates=list(places))
    for qubits, readout_error in basic_device_readout_errors(target=part):
        noise.add_readout_error(readout_error, qubits)
    for name, qubits, error in basic_device_gate_errors(target=part):
        noise.add_quantum_error(error, name, qubits)
    return noise

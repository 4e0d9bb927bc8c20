"""Stand-ins for other vendors' Qiskit and Cirq objects. Each refuses what its kind of device would."""

import cirq
import networkx
import numpy as np
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CZGate, RGate, RXXGate, RZGate
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.transpiler import InstructionProperties, Target


def chain_target(dead=()):
    """Like IQM's: r and cz gates on a line of six qubits, with errors."""
    target, qubits = Target(num_qubits=6), range(6)

    def errors(error, places):
        return {place: InstructionProperties(error=1.0 if place in dead else error) for place in places}

    target.add_instruction(RGate(Parameter("t"), Parameter("p")), errors(1e-4, [(q,) for q in qubits]))
    target.add_instruction(CZGate(), errors(2e-3, [(q, q + 1) for q in qubits[:-1]]))
    target.add_instruction(Measure(), errors(0.01, [(q,) for q in qubits]))
    return target


def ion_target():
    """Like AQT's: all pairs, and no calibration."""
    target = Target(num_qubits=6)
    theta, phi = Parameter("t"), Parameter("p")
    for operation in (RZGate(theta), RGate(theta, phi), RXXGate(theta), Measure()):
        target.add_instruction(operation)
    return target


class ForgetfulBackend(BackendV2):
    """Noiseless. Its `jobs` stay queued while it is told to `hold`."""

    max_circuits = 40

    def __init__(self, target=None, jobs=None):
        super().__init__(name="vendor")
        self.chip, self.jobs, self.hold = target or chain_target(), [] if jobs is None else jobs, False

    @property
    def target(self):
        return self.chip

    @classmethod
    def _default_options(cls):
        options = Options(shots=100)
        options.set_validator("shots", (1, 2000))
        return options

    def run(self, circuits, shots):
        circuits = circuits if isinstance(circuits, list) else [circuits]
        assert len(circuits) <= self.max_circuits
        for circuit in circuits:
            for step in circuit.data:
                qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
                assert step.name == "barrier" or self.chip.instruction_supported(step.name, qubits), step
        self.jobs.append(_Job(self, f"id-{len(self.jobs)}", circuits, shots))
        return self.jobs[-1]


class QueuedBackend(ForgetfulBackend):
    def retrieve_job(self, job_id):
        job = next(job for job in self.jobs if job.job_id() == job_id)
        job.owner = self
        return job


class _Job(JobV1):
    def __init__(self, backend, job_id, circuits, shots):
        super().__init__(backend, job_id)
        self.owner, self.circuits, self.shots, self.stopped = backend, circuits, shots, False

    def submit(self):
        raise NotImplementedError

    def status(self):
        return (
            JobStatus.CANCELLED if self.stopped else JobStatus.QUEUED if self.owner.hold else JobStatus.DONE
        )

    def cancel(self):
        if not self.owner.hold:
            raise RuntimeError("It has ended")
        self.stopped = True

    def result(self):
        seed = self.owner.jobs.index(self)
        return BasicSimulator().run(self.circuits, shots=self.shots, seed_simulator=seed).result()


class _Chip(cirq.Device):
    def __init__(self):
        qubits = cirq.NamedQubit.range(5, prefix="QB")
        self._metadata = cirq.DeviceMetadata(qubits, networkx.path_graph(qubits))
        self._metadata.gateset = cirq.Gateset(cirq.PhasedXPowGate, cirq.CZ, cirq.MeasurementGate)

    @property
    def metadata(self):
        return self._metadata

    def validate_operation(self, operation):
        assert operation in self._metadata.gateset, operation
        if len(operation.qubits) == 2 and not cirq.is_measurement(operation):
            assert self._metadata.nx_graph.has_edge(*operation.qubits)


class ChipSampler(cirq.Sampler):
    """Like IQM's: named qubits on a line, and no Z rotation."""

    def __init__(self):
        self.device, self._random = _Chip(), np.random.RandomState(1)

    def run_sweep(self, program, params, repetitions=1):
        self.device.validate_circuit(program)
        return cirq.Simulator(seed=self._random).run_sweep(program, params, repetitions)


class RemoteSampler(cirq.Sampler):
    """Shows no device. It counts the shots that it is `sent`, and raises `faults[n]` on its n-th circuit."""

    def __init__(self, target=None, faults=None):
        self._target, self.faults, self.sent, self.circuits = target, faults or {}, 0, 0

    def run_sweep(self, program, params, repetitions=1):
        self.sent, self.circuits = self.sent + repetitions, self.circuits + 1
        if fault := self.faults.get(self.circuits):
            raise fault
        return cirq.Simulator(seed=self.circuits).run_sweep(program, params, repetitions)

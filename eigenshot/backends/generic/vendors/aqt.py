"""AQT through `qiskit-aqt-provider`: its cloud, its direct access and its offline simulators."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from math import pi

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import RGate, RXXGate, RZGate
from qiskit.providers import BackendV2
from qiskit_aqt_provider.persistence import JobNotFoundError, JobPersistenceError

from eigenshot.backends.contract import Account, Job, Program
from eigenshot.backends.generic.blocking import Blocking
from eigenshot.backends.generic.circuits import native_circuit
from eigenshot.backends.generic.native import NativeSteps, Step
from eigenshot.backends.generic.qiskit_backend import QiskitBackend, ended
from eigenshot.backends.generic.vendor import NO_SHOTS, vendor_errors
from eigenshot.circuits.device import Device
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.template import CZ, Gate
from eigenshot.errors import InputError

# A circuit holds 2,000 operations, of which the last is its measurement.
_MAX_GATES = 1999


def on_resource(backend: BackendV2) -> QiskitBackend:
    direct = hasattr(backend, "restore_job") and not hasattr(backend, "workspace_id")
    return (DirectAccess if direct else AQTBackend)(backend)


class AQTBackend(QiskitBackend):
    def describe(self) -> Device:
        return replace(super().describe(), gate_room=(1 / _MAX_GATES, 2 / _MAX_GATES))

    def account(self) -> Account | None:
        workspace = getattr(self._backend, "workspace_id", None)
        return Account(f"the workspace {workspace}") if workspace else None

    def _prepare(self, program: Program) -> None:
        if (gates := self._template.count(CZ) + 2 * self._template.count(Gate)) > _MAX_GATES:
            raise InputError(
                f"backend: this circuit has {gates + 1:,} operations, and {self.target} takes "
                f"{_MAX_GATES + 1:,}. Give the window fewer qubits or the evolution fewer steps, or use "
                "'circuit: hadamard'."
            )
        self._steps = NativeSteps(self.target, program, "xx")

    def _compiled(self, batch: Batch) -> list[QuantumCircuit]:
        return [native_circuit(self._steps, _gates(steps)) for steps in self._steps.of(batch)]

    def submit(self, key: str, batch: Batch, max_cost: float | None = None) -> str:
        job_id = super().submit(key, batch, max_cost)
        if self.durable:
            # `restore_job` needs this record. The job has been sent, with or without it.
            with suppress(JobPersistenceError):
                self._jobs[job_id].persist()
        return job_id

    def _status(self, job_id: str) -> Job | None:
        try:
            return super()._status(job_id)
        except JobNotFoundError:
            return Job(
                "lost", message="qiskit-aqt-provider can fetch it only for the user and computer that sent it"
            )


class DirectAccess(Blocking, AQTBackend):
    """Its jobs move on only while they are waited for, and one of several circuits fails as a whole."""

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(backend)
        self.durable = False

    def run(self, batch: Batch, taken: dict[int, np.ndarray]) -> None:
        for index, circuit in enumerate(self._ready(batch)):
            taken[index] = NO_SHOTS
            with vendor_errors(self.target, "run a circuit"):
                (taken[index],) = ended(self._backend.run(circuit, **self._options(batch)).result()).outcomes


def _gates(steps: Iterable[Step]) -> Iterator[tuple[QiskitGate, tuple[int, ...]]]:
    for qubits, angles in steps:
        if not angles:
            yield RXXGate(pi / 2), qubits
            continue
        theta, phi, lam = angles
        yield RGate(theta, (pi / 2 - lam) % (2 * pi)), qubits
        yield RZGate(phi + lam), qubits

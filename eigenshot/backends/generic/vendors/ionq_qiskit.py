"""IonQ through `qiskit-ionq`. Debiasing would run other circuits than ours, and return no single shots."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit_ionq import ErrorMitigation, GPI2Gate, MSGate, ZZGate
from qiskit_ionq.exceptions import IonQJobFailureError

from eigenshot.backends.contract import Job, Program
from eigenshot.backends.generic.circuits import native_circuit
from eigenshot.backends.generic.native import NativeSteps, ionq_pulses
from eigenshot.backends.generic.qiskit_backend import QiskitBackend
from eigenshot.backends.generic.vendor import ionq_optimises
from eigenshot.backends.redaction import without_secrets
from eigenshot.circuits.device import Device, Limits
from eigenshot.circuits.mitigation.variants import Batch

_GATES = {"gpi2": GPI2Gate, "ms": MSGate, "zz": ZZGate}
_MAX_SHOTS = 10_000


class IonQBackend(QiskitBackend):
    @property
    def _is_native(self) -> bool:
        return bool(self._backend.gateset() == "native")

    def describe(self) -> Device:
        exact = self._is_native or self.target == "ionq_simulator"
        caveats = () if exact else (ionq_optimises("Get the backend with gateset='native'."),)
        return replace(super().describe(), caveats=caveats)

    def _limits(self) -> Limits:
        return replace(super()._limits(), max_shots_per_circuit=_MAX_SHOTS)

    def _prepare(self, program: Program) -> None:
        if not self._is_native:
            super()._prepare(program)
            return
        self._entangler = "zz" if "zz" in self._backend.target else "xx"
        self._steps = NativeSteps(self.target, program, self._entangler)

    def _compiled(self, batch: Batch) -> list[QuantumCircuit]:
        if not self._is_native:
            return super()._compiled(batch)
        circuits = (ionq_pulses(steps, self._entangler) for steps in self._steps.of(batch))
        return [
            native_circuit(self._steps, ((_GATES[name](*turns), qubits) for name, qubits, turns in pulses))
            for pulses in circuits
        ]

    def _options(self, batch: Batch) -> dict[str, Any]:
        # A simulator's fixed seed would give every circuit the same random numbers.
        return super()._options(batch) | {
            "error_mitigation": ErrorMitigation.NO_DEBIASING,
            "sampler_seed": None,
        }

    def _status(self, job_id: str) -> Job | None:
        """The SDK raises when it first sees that a job has failed. IonQ does not bill such a job."""
        try:
            report = super()._status(job_id)
        except IonQJobFailureError as error:
            report = Job("failed", message=without_secrets(error.message))
        return replace(report, cost=0.0) if report and report.state == "failed" else report

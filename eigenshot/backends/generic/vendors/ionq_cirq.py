"""IonQ through `cirq-ionq`: a job of IonQ's for each circuit, made by the service behind the sampler.

The sampler's own `run_sweep` cannot switch debiasing off, and gives up all its jobs if one fails or is late.
"""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import cirq
import cirq_ionq
import numpy as np

from eigenshot.backends.contract import Job
from eigenshot.backends.generic.cirq_sampler import CirqSampler
from eigenshot.backends.generic.native import Step, ionq_pulses
from eigenshot.backends.generic.vendor import NO_SHOTS, ionq_optimises, shots_of, vendor_errors
from eigenshot.backends.redaction import without_secrets
from eigenshot.circuits.device import Device
from eigenshot.circuits.mitigation.variants import Batch

_ENTANGLERS = {"aria": "xx", "forte": "zz"}
# In place of an id: a circuit whose request failed, so that it may have a job, and one that was never sent.
_UNSURE, _UNSENT = "?", "-"


def on_sampler(sampler: cirq_ionq.Sampler) -> CirqSampler:
    service = getattr(sampler, "_service", None)
    return IonQSampler(sampler, service) if isinstance(service, cirq_ionq.Service) else CirqSampler(sampler)


class IonQSampler(CirqSampler):
    """A job's id lists those of its circuits, and then the shots of each."""

    durable = True

    def __init__(self, sampler: cirq_ionq.Sampler, service: cirq_ionq.Service) -> None:
        super().__init__(sampler)
        self._service = service
        self._native = next((gate for name, gate in _ENTANGLERS.items() if name in str(self._machine)), None)
        self._ids: dict[str, list[str]] = {}
        self._jobs: dict[str, cirq_ionq.Job] = {}

    def reader(self, template: object) -> None:
        """Reading a result takes the program's measured qubits, and loading one asks IonQ nothing."""

    def describe(self) -> Device:
        exact = self._native or self._machine == "simulator"
        caveats = () if exact else (ionq_optimises("Name the machine, as in sampler('qpu.forte-1')."),)
        return replace(super().describe(), caveats=caveats)

    def _choose_entangler(self) -> str:
        return self._native or "cnot"

    def _gates(self, steps: Iterable[Step]) -> Iterator[tuple[cirq.Gate, tuple[int, ...]]]:
        if self._native is None:
            yield from super()._gates(steps)
            return
        for name, qubits, turns in ionq_pulses(steps, self._native):
            if name == "ms":
                yield cirq_ionq.MSGate(phi0=turns[0], phi1=turns[1], theta=turns[2]), qubits
            else:
                yield (
                    cirq_ionq.ZZGate(theta=turns[0]) if name == "zz" else cirq_ionq.GPI2Gate(phi=turns[0]),
                    qubits,
                )

    def submit(self, key: str, batch: Batch, max_cost: float | None = None) -> str:
        ids = self._ids[key] = [*[_UNSENT] * batch.circuits, str(batch.shots_per_circuit)]
        for index, circuit in enumerate(self._circuits(batch)):
            ids[index] = _UNSURE
            with vendor_errors(self.target, "take a circuit", sends=not index):
                job = self._service.create_job(
                    circuit,
                    batch.shots_per_circuit,
                    name=f"{key}-{index}",
                    target=self._machine,
                    error_mitigation={"debiasing": False},
                )
            ids[index] = job.job_id()
            self._jobs[ids[index]] = job
        return " ".join(ids)

    def find(self, key: str, since: float) -> list[str]:
        return [" ".join(self._ids[key])] if key in self._ids else []

    def _created(self, ids: list[str]) -> dict[int, cirq_ionq.Job]:
        known = {index: one for index, one in enumerate(ids) if one not in (_UNSURE, _UNSENT)}
        self._jobs.update(
            (one, self._service.get_job(one)) for one in known.values() if one not in self._jobs
        )
        return {index: self._jobs[one] for index, one in known.items()}

    def fetch(self, job_id: str) -> Job:
        *ids, shots = job_id.split()
        with vendor_errors(self.target, "fetch a job", repeatable=True):
            try:
                jobs = self._created(ids)
            except cirq_ionq.IonQNotFoundException:
                return Job("lost")
            for index, job in jobs.items():
                if (status := job.status()) not in job.TERMINAL_STATES:
                    return Job("running" if index or status in ("running", "started") else "queued")
        outcomes, states = [NO_SHOTS] * len(ids), Counter(job.status() for job in jobs.values())
        unreadable, message = False, "IonQ did not take all its circuits" * (len(jobs) < len(ids))
        for index, job in jobs.items():
            try:
                outcomes[index] = self._shots(job)
            except Exception as error:
                unreadable |= job.status() == "completed"
                message = without_secrets(str(error))
        if unreadable:
            return Job("unreadable", tuple(outcomes), message)
        if not states["completed"] and _UNSURE not in ids:
            # IonQ does not bill jobs that failed or never started.
            return Job("cancelled" if states["canceled"] else "failed", (), message, cost=0.0)
        sent = int(shots) * (len(ids) - ids.count(_UNSENT) - states["canceled"])
        state: Literal["cancelled", "failed", "done"] = "failed" if message else "done"
        return Job("cancelled" if states["canceled"] else state, tuple(outcomes), message, billed_shots=sent)

    def _shots(self, job: cirq_ionq.Job) -> np.ndarray:
        result = job.results()
        # The simulator gives probabilities, from which the shots are drawn here.
        simulated = isinstance(result, cirq_ionq.SimulatorResult)
        options = {"seed": zlib.crc32(job.job_id().encode())} if simulated else {}
        outcomes = self._outcomes(result.to_cirq_result(**options))  # type: ignore[union-attr, arg-type]
        return shots_of(Counter(outcomes.tolist()), job.job_id())

    def cancel(self, job_id: str) -> None:
        with (
            vendor_errors(self.target, "cancel a job", repeatable=True),
            suppress(cirq_ionq.IonQNotFoundException),
        ):
            for job in self._created(job_id.split()[:-1]).values():
                if job.status() not in job.TERMINAL_STATES:
                    # It may have started first, and the reply holds no results.
                    self._jobs.pop(job.job_id()).cancel()

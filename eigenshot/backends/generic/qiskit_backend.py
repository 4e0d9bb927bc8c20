"""Any Qiskit `BackendV2`, through its own target, compiler stages and `run`."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Gate as QiskitGate
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2, JobV1
from qiskit.result import Result
from qiskit.transpiler import Target, generate_preset_pass_manager

from eigenshot.backends.calibration import Pair, calibrated, check_alive, with_qiskit_times
from eigenshot.backends.contract import Job, Program
from eigenshot.backends.generic import is_instance
from eigenshot.backends.generic.circuits import BoundCircuits
from eigenshot.backends.generic.vendor import (
    ANY_QUBITS,
    CIRCUITS_PER_JOB,
    ObjectProvider,
    before_sending,
    noise_label,
    shots_of,
    vendor_errors,
)
from eigenshot.backends.redaction import without_secrets
from eigenshot.circuits.device import UNPRICED, Device, Limits
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.errors import BackendError, InputError

# Only these are known to be free. Whatever else may cost money, a subclass from elsewhere included.
_SIMULATORS = ("qiskit.providers.", "qiskit_aer.", "qiskit_ibm_runtime.fake_provider.")
# Aer seeds shot s of circuit c with seed + 2113 c + s, so more shots would share random streams.
_SIMULATED_SHOTS = 2113
# Gates that reach any axis in one pulse. With others, a general gate takes two.
_ONE_PULSE = {"u", "u3", "r", "prx"}
_NO_PULSE = {"id", "rz", "p", "u1", "z", "s", "sdg", "t", "tdg"}


class QiskitBackend(ObjectProvider):
    def __init__(self, backend: BackendV2) -> None:
        name, free = " ".join(str(backend.name).split()), type(backend).__module__.startswith(_SIMULATORS)
        told = _machine(backend) or ("" if name and backend.name else None)
        super().__init__(backend, name or type(backend).__name__, told, free=free)
        self._backend = backend
        self._retrieve = _retriever(backend)
        self.durable = self._retrieve is not None and not free
        self._ids: dict[str, str] = {}
        self._jobs: dict[str, JobV1] = {}

    def describe(self) -> Device:
        with vendor_errors(self.target, "describe itself", repeatable=True):
            target, limits = self._backend.target, self._limits()
        dynamic = {"if_else", "reset"} <= set(target.operation_names)
        # IQM lets only one qubit's outcomes act on each qubit, and 'semiclassical' needs several.
        dynamic &= not is_instance(self._backend, "iqm.qiskit_iqm.iqm_backend", "IQMBackendBase")
        device = Device(
            self.target,
            dynamic=dynamic,
            hardware=not self.free,
            limits=limits,
            price=UNPRICED,
            measures_system=True,
        )
        return _with_chip(device, target) if target.num_qubits else replace(device, qubits=ANY_QUBITS)

    def _limits(self) -> Limits:
        backend = self._backend
        bounds = getattr(backend.options, "validator", {}).get("shots")
        stated = getattr(backend, "max_shots", None) or getattr(backend, "MAX_SHOTS", None)
        fewest, most = bounds if isinstance(bounds, tuple) else (1, stated)
        if self.free:
            most = min(most or _SIMULATED_SHOTS, _SIMULATED_SHOTS)
        circuits = min(backend.max_circuits or CIRCUITS_PER_JOB, CIRCUITS_PER_JOB)
        return Limits(max(1, int(fewest)), most and int(most), circuits)

    def load(self, program: Program) -> Limits:
        template, device = program.template, self.describe()
        assert template is not None
        if template.is_dynamic and not device.dynamic:
            raise InputError(
                f"circuit: {self.target} cannot run 'semiclassical'. Use 'circuit: qsp' or 'qft'."
            )
        check_alive(template, device)
        self._template = template
        self._prepare(program)
        return device.limits

    def _prepare(self, program: Program) -> None:
        template = self._template
        self._circuits = BoundCircuits(program, range(template.width), barriers=True)
        # Level 1 keeps every CZ that has a gate beside it, and with them the twirl and PEC's Paulis.
        layout = list(template.layout) if template.layout and self._backend.target.num_qubits else None
        with vendor_errors(self.target, "make a compiler"):
            self._compiler = generate_preset_pass_manager(
                1, self._backend, initial_layout=layout, seed_transpiler=0
            )

    def _compiled(self, batch: Batch) -> list[QuantumCircuit]:
        try:
            return [self._compiler.run(circuit) for circuit in self._circuits.of(batch)]
        except QiskitError as error:
            raise InputError(
                f"backend: Qiskit cannot compile the circuit for {self.target}: {error} Use 'files:FOLDER' "
                "with the vendor's own compiler."
            ) from None

    def payload(self, batch: Batch) -> str:
        circuits = [qasm3.dumps(circuit) for circuit in self._compiled(batch)]
        return json.dumps({"backend": self.target, "shots": batch.shots_per_circuit, "circuits": circuits})

    def _ready(self, batch: Batch) -> list[QuantumCircuit]:
        if not self.free:
            with before_sending():
                check_alive(self._template, self.describe())
        return self._compiled(batch)

    def _options(self, batch: Batch) -> dict[str, Any]:
        options: dict[str, Any] = {"shots": batch.shots_per_circuit}
        if self.free or getattr(self._backend.options, "seed_simulator", None) is not None:
            # One fixed seed would give every batch the same random numbers.
            options["seed_simulator"] = int(np.random.default_rng([batch.seed, 3]).integers(2**31))
        return options

    def submit(self, key: str, batch: Batch, max_cost: float | None = None) -> str:
        circuits = self._ready(batch)
        with vendor_errors(self.target, "take the job", sends=True):
            # Some backends of one circuit a job refuse a list.
            job = self._backend.run(circuits[0] if len(circuits) == 1 else circuits, **self._options(batch))
            job_id = str(job.job_id()) if self.durable else f"{key}:{job.job_id()}"
        self._ids[key], self._jobs[job_id] = job_id, job
        return job_id

    def find(self, key: str, since: float) -> list[str]:
        return [self._ids[key]] if key in self._ids else []

    def _job(self, job_id: str) -> JobV1 | None:
        if job_id not in self._jobs and self.durable and self._retrieve is not None:
            self._jobs[job_id] = self._retrieve(job_id)
        return self._jobs.get(job_id)

    def _status(self, job_id: str) -> Job | None:
        """None for a job that is done, whose results are still to be read."""
        if (job := self._job(job_id)) is None:
            return Job("lost", message=f"{self.target} cannot fetch a job from another process")
        # A simulator's result is simply waited for.
        status = "DONE" if self.free else job.status()
        status = str(getattr(status, "name", status)).upper()
        if status == "CANCELLED":
            return Job("cancelled")
        if status == "ERROR":
            try:
                # Some of its circuits may have run.
                return ended(job.result())
            except Exception as error:
                return Job("failed", message=without_secrets(str(error)) or f"{self.target} reports an error")
        return None if status == "DONE" else Job("running" if status == "RUNNING" else "queued")

    def fetch(self, job_id: str) -> Job:
        with vendor_errors(self.target, f"fetch job {job_id}", repeatable=True):
            if report := self._status(job_id):
                return report
        try:
            with vendor_errors(self.target, "give its results"):
                return ended(self._jobs[job_id].result())
        except BackendError as error:
            return Job("failed" if self.free else "unreadable", message=str(error))

    def cancel(self, job_id: str) -> None:
        try:
            with vendor_errors(self.target, f"cancel job {job_id}", repeatable=True):
                if (job := self._job(job_id)) is not None and not self.free:
                    job.cancel()
        except BackendError:
            # Vendors refuse in their own ways to cancel a job that has started, or any job.
            self.fetch(job_id)


def _machine(backend: BackendV2) -> str:
    """What tells it from others of its name."""
    if is_instance(backend, "iqm.qiskit_iqm.iqm_provider", "IQMFacadeBackend"):
        return "facade"
    noise = getattr(backend.options, "noise_model", None)
    # Other simulators make their model when they first run.
    if is_instance(backend, "qiskit_aer", "AerSimulator") and noise and not noise.is_ideal():
        # Each error's id is random.
        errors = (error | {"id": ""} for error in noise.to_dict(serializable=True)["errors"])
        return noise_label(str(sorted(map(str, errors))))
    return noise if isinstance(noise, str) and noise != "ideal" else ""


def _retriever(backend: BackendV2) -> Callable[[str], JobV1] | None:
    """Qiskit leaves this to each vendor. These are the usual names."""
    owners, names = (backend, getattr(backend, "provider", None)), ("retrieve_job", "get_job", "restore_job")
    methods = (getattr(owner, name, None) for owner in owners for name in names)
    return next(filter(callable, methods), None)


def ended(result: Result) -> Job:
    outcomes = []
    for index, experiment in enumerate(result.results):
        counts = result.get_counts(index) if experiment.success else {}
        counts = {int(bits.replace(" ", ""), 2): round(count) for bits, count in counts.items()}
        outcomes.append(shots_of(counts, f"{sorted(counts.items())} {index}"))
    if outcomes and all(map(len, outcomes)):
        return Job("done", tuple(outcomes))
    return Job("failed", tuple(outcomes), without_secrets(str(result.status or "")))


def _with_chip(device: Device, target: Target) -> Device:
    """A target gives average infidelities, which are read as depolarising."""
    gates: dict[int, float] = {}
    pairs: dict[Pair, float] = {}
    readout: dict[int, float] = {}
    pulses = 1 if _ONE_PULSE & set(target.operation_names) else 2
    for name in target.operation_names:
        is_gate = isinstance(target.operation_from_name(name), QiskitGate)
        for qubits, properties in target[name].items():
            if qubits is None or (error := getattr(properties, "error", None)) is None:
                continue
            if name == "measure":
                readout[qubits[0]] = error
            elif is_gate and len(qubits) == 1 and name not in _NO_PULSE:
                # Each pulse shrinks the Bloch vector by 1 − 2 · error.
                gates[qubits[0]] = max(
                    gates.get(qubits[0], 0.0), 3 / 4 * (1 - max(0.0, 1 - 2 * error) ** pulses)
                )
            elif is_gate and len(qubits) == 2:
                pair = (min(qubits), max(qubits))
                pairs[pair] = min(pairs.get(pair, 1.0), 5 / 4 * error)
    edges = target.build_coupling_map()
    coupling = (
        None if edges is None else tuple(sorted({(min(edge), max(edge)) for edge in edges.get_edges()}))
    )
    chip = replace(device, qubits=tuple(range(target.num_qubits)), coupling=coupling)
    return with_qiskit_times(calibrated(chip, gates, pairs, readout), target, pulses, keeps_waits=False)

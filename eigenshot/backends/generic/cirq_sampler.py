"""Any `cirq.Sampler`, in the gates and on the qubits of its device, where it has one."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import pi
from operator import attrgetter
from typing import Any

import cirq
import numpy as np

from eigenshot.backends.calibration import check_alive
from eigenshot.backends.contract import Program
from eigenshot.backends.generic import is_instance
from eigenshot.backends.generic.blocking import Blocking
from eigenshot.backends.generic.native import NativeSteps, Step
from eigenshot.backends.generic.vendor import (
    ANY_QUBITS,
    CIRCUITS_PER_JOB,
    NO_SHOTS,
    UNKNOWN_NOISE,
    ObjectProvider,
    before_sending,
    noise_label,
    vendor_errors,
)
from eigenshot.circuits.device import UNPRICED, Device, Limits
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.errors import InputError

# AQT's sampler measures every qubit under this key by itself, so all samplers are asked for just that.
KEY = "m"
# Only these are known to be free. Whatever else may cost money, a subclass from elsewhere included.
_SIMULATORS = ("cirq.sim.", "qsimcirq.", "cirq_google.engine.simulated_local_processor")
# Where samplers keep the name of their machine, since Cirq has no place for it. None can hold a credential.
_MACHINE_ATTRIBUTES = (
    *(mark + name for name in ("target", "resource", "machine", "device_name") for mark in ("", "_")),
    "_service._client.default_target",
    "_client.quantum_computer_name",
)
_GENERAL = cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3)
_ENTANGLERS = {"cz": cirq.CZ, "cnot": cirq.CNOT, "zz": cirq.ZZ**0.5, "xx": cirq.XX**0.5}


class CirqSampler(ObjectProvider, Blocking):
    def __init__(self, sampler: cirq.Sampler) -> None:
        self._sampler = sampler
        self._processor: Any = getattr(sampler, "processor", None)
        free = type(self._processor or sampler).__module__.startswith(_SIMULATORS)
        if own := getattr(self._processor, "processor_id", None):
            super().__init__(sampler, own, "virtual" * free, free=free)
        else:
            kind = f"{type(sampler).__module__.partition('.')[0]}.{type(sampler).__name__}"
            self._machine = _simulated_noise(sampler) if free else _machine(sampler)
            super().__init__(sampler, kind, self._machine, free=free)
        self._measures_itself = is_instance(sampler, "cirq_aqt", "AQTSampler")

    def _chip(self) -> Any:
        """A `cirq.Device`, if the sampler shows one."""
        with vendor_errors(self.target, "describe itself", repeatable=True):
            return self._processor.get_device() if self._processor else getattr(self._sampler, "device", None)

    def describe(self) -> Device:
        chip, qubits, coupling = self._chip(), ANY_QUBITS, None
        if metadata := getattr(chip, "metadata", None):
            numbers = {qubit: number for number, qubit in _numbered(chip).items()}
            edges = [
                (numbers[a], numbers[b]) for a, b in metadata.nx_graph.edges if a in numbers and b in numbers
            ]
            qubits = tuple(numbers.values())
            coupling = tuple(sorted({(min(edge), max(edge)) for edge in edges}))
        return Device(
            self.target,
            qubits,
            coupling,
            hardware=not self.free,
            limits=Limits(max_circuits=CIRCUITS_PER_JOB),
            price=UNPRICED,
            measures_system=True,
        )

    def load(self, program: Program) -> Limits:
        template, chip, device = program.template, self._chip(), self.describe()
        assert template is not None
        check_alive(template, device)
        metadata = getattr(chip, "metadata", None)
        self._gateset = getattr(metadata, "gateset", None)
        if self.free and self._gateset is None:
            self._gateset = cirq.Gateset(cirq.PhasedXZGate, cirq.CZ)
        if self._measures_itself:
            self._gateset = cirq.Gateset(cirq.XXPowGate, cirq.PhasedXPowGate, cirq.ZPowGate)
        self._template, self._entangler = template, self._choose_entangler()
        self._steps = NativeSteps(self.target, program, self._entangler)
        names = _numbered(chip) if metadata else {q: cirq.LineQubit(q) for q in self._steps.qubits}
        self._qubits = {number: names[number] for number in self._steps.qubits}
        return device.limits

    def _choose_entangler(self) -> str:
        # With no gate set to go by, CNOT and rotations about Y and Z are what most samplers take.
        if self._gateset is None:
            return "cnot"
        for name, gate in _ENTANGLERS.items():
            if gate in self._gateset:
                return name
        raise InputError(
            f"backend: {self.target} has none of the gates CZ, CNOT, ZZ and XX. Use 'files:FOLDER' with the "
            "vendor's own compiler."
        )

    def _gates(self, steps: Iterable[Step]) -> Iterator[tuple[cirq.Gate, tuple[int, ...]]]:
        whole = self._gateset is not None and _GENERAL in self._gateset
        for qubits, angles in steps:
            if not angles:
                yield _ENTANGLERS[self._entangler], qubits
                continue
            theta, phi, lam = (angle / pi for angle in angles)
            gates: list[cirq.Gate]
            if self._gateset is None:
                gates = [cirq.Z**lam, cirq.Y**theta, cirq.Z**phi]
            elif whole:
                gates = [
                    cirq.PhasedXZGate(x_exponent=theta, z_exponent=phi + lam, axis_phase_exponent=0.5 - lam)
                ]
            else:
                gates = [cirq.PhasedXPowGate(exponent=theta, phase_exponent=0.5 - lam), cirq.Z ** (phi + lam)]
            yield from ((gate, qubits) for gate in gates)

    def _circuits(self, batch: Batch) -> list[cirq.Circuit]:
        circuits = []
        for steps in self._steps.of(batch):
            circuit = cirq.Circuit(
                gate.on(*(self._qubits[q] for q in qubits)) for gate, qubits in self._gates(steps)
            )
            if not self._measures_itself:
                circuit.append(cirq.Moment(cirq.measure(*self._qubits.values(), key=KEY)))
            if self._gateset and _GENERAL not in self._gateset and cirq.Z**0.1 not in self._gateset:
                circuit = cirq.drop_empty_moments(cirq.eject_z(circuit))
            circuits.append(circuit)
        return circuits

    def payload(self, batch: Batch) -> str:
        circuits = [json.loads(cirq.to_json(circuit) or "") for circuit in self._circuits(batch)]
        return json.dumps({"repetitions": batch.shots_per_circuit, "circuits": circuits})

    def _check_alive(self) -> None:
        if not self.free:
            with before_sending():
                check_alive(self._template, self.describe())

    def run(self, batch: Batch, taken: dict[int, np.ndarray]) -> None:
        """One circuit at a time, since a sampler that fails on one of several returns none."""
        self._check_alive()
        for index, circuit in enumerate(self._circuits(batch)):
            taken[index] = NO_SHOTS
            with vendor_errors(self.target, "run a circuit"):
                taken[index] = self._outcomes(self._sampler.run(circuit, repetitions=batch.shots_per_circuit))

    def _outcomes(self, result: cirq.Result) -> np.ndarray:
        columns = [self._steps.qubits.index(qubit) for qubit in self._steps.measured]
        return np.asarray(result.measurements[KEY], np.int64)[:, columns] @ (1 << np.arange(len(columns)))


def _machine(sampler: cirq.Sampler) -> str | None:
    if is_instance(sampler, "cirq_aqt", "AQTSamplerLocalSimulator"):
        return "ideal" if getattr(sampler, "simulate_ideal", False) else "default-noise"
    for path in _MACHINE_ATTRIBUTES:
        with vendor_errors(type(sampler).__name__, "name its machine"), suppress(AttributeError):
            if isinstance(name := attrgetter(path)(sampler), str) and name.strip():
                return name
    return None


def _simulated_noise(simulator: cirq.Sampler) -> str:
    noise = getattr(simulator, "noise", cirq.NO_NOISE)
    with suppress(TypeError, ValueError):
        return "" if noise is cirq.NO_NOISE else noise_label(cirq.to_json(noise) or "")
    return UNKNOWN_NOISE


def _numbered(chip: Any) -> dict[int, cirq.Qid]:
    """Numbers that a qubit keeps when others go out of service, where its kind allows."""
    qubits = sorted(qubit for qubit in chip.metadata.qubit_set if qubit.dimension == 2)
    if all(isinstance(qubit, cirq.GridQubit) for qubit in qubits):
        return {100 * qubit.row + qubit.col: qubit for qubit in qubits}
    if all(isinstance(qubit, cirq.LineQubit) for qubit in qubits):
        return {qubit.x: qubit for qubit in qubits}
    return dict(enumerate(qubits))

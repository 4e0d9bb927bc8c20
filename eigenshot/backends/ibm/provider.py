"""The IBM adapter: one native circuit and a table of angles for each job."""

from __future__ import annotations

import json
import math
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from functools import cached_property, partial
from typing import Any, Self

from qiskit.transpiler import Target
from qiskit_ibm_runtime import IBMBackend, QuantumProgram
from qiskit_ibm_runtime.options_models import ExecutorOptions
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_to_2_0
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

from eigenshot.backends.calibration import check_alive, dead_parts, used_parts, with_qiskit_times
from eigenshot.backends.contract import Account, Job, Program, Provider
from eigenshot.backends.ibm import sizing
from eigenshot.backends.ibm.calibration import Calibration
from eigenshot.backends.ibm.hardware import Hardware
from eigenshot.backends.ibm.model import DeviceModel
from eigenshot.backends.ibm.native import NativeCircuit
from eigenshot.backends.options import split_options
from eigenshot.circuits.device import Device, Limits, Price
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.template import Template
from eigenshot.circuits.template.timing import Timing
from eigenshot.errors import InputError

_USUAL_REPETITION_DELAY = 250e-6
# IBM does not say how soon a new job is listed.
_LISTING_DELAY = 30.0


class IBMProvider(Provider):
    def __init__(self, target: str = "", backend: IBMBackend | None = None) -> None:
        super().__init__(target)
        self._name = f"ibm:{target}"
        self._id, self._options = split_options(self._name, ("rep_delay",))
        self._queue = DeviceModel(self._id) if target.startswith("fake_") else Hardware(self._id, backend)
        self._hardware = self._queue if isinstance(self._queue, Hardware) else None
        self._native: NativeCircuit | None = None
        self._duration = 0.0

    def sibling(self) -> Self:
        return copy(self)

    @cached_property
    def _calibration(self) -> Calibration:
        return Calibration(self._name, self._queue.backend)

    @cached_property
    def _repetition_delay(self) -> float:
        configuration = self._queue.backend.configuration()
        usual = getattr(configuration, "default_rep_delay", None) or _USUAL_REPETITION_DELAY
        if (text := self._options.get("rep_delay")) is None:
            return usual
        adjustable = getattr(configuration, "dynamic_reprate_enabled", False)
        low, high = (adjustable and getattr(configuration, "rep_delay_range", None)) or (usual, usual)
        try:
            delay = float(text)
        except ValueError:
            delay = math.nan
        if not low <= delay <= high:
            raise InputError(
                f"backend: rep_delay is {text!r}, and ibm:{self._id} takes {low:g} to {high:g} seconds. "
                f"Give a number in that range, or leave it out for {usual:g}."
            )
        return delay

    def describe(self) -> Device:
        return self._device(self._calibration)

    def _device(self, calibration: Calibration) -> Device:
        hardware, target = self._hardware is not None, self._queue.backend.target
        device = Device(
            self._name,
            qubits=calibration.qubits,
            coupling=tuple(sorted(calibration.couplers)),
            calibration=calibration.rates(),
            measures_system=True,
            dynamic={"if_else", "reset"} <= set(target.operation_names),
            hardware=hardware,
            limits=Limits(max_shots=sizing.MAX_EXECUTIONS),
            price=sizing.price_of(self._repetition_delay),
            listing_delay=_LISTING_DELAY if hardware else 0.0,
        )
        return with_qiskit_times(device, target, pulses=2, keeps_waits="delay" in target and bool(target.dt))

    def price(self) -> Price:
        return sizing.price_of(self._repetition_delay, self._duration)

    def load(self, program: Program) -> Limits:
        template, target, device = program.template, self._queue.backend.target, self.describe()
        assert template is not None
        if template.is_dynamic and not device.dynamic:
            raise InputError(
                f"circuit: {self._name} cannot act on mid-circuit outcomes, which the semiclassical form "
                "needs. Use 'circuit: qsp', which is as narrow, or 'circuit: qft'."
            )
        sizing.check_size(template)
        self._check_wiring(template)
        # A model has only the ordinary measurement's noise.
        mid_circuit = self._calibration.mid_circuit_measures() if self._hardware else None
        native = NativeCircuit(
            template,
            self._calibration.wiring,
            target.num_qubits,
            twirled=program.twirled,
            mid_circuit=mid_circuit,
            delay=partial(_delay, device.timing, target),
        )
        # A stored layout may have lost a qubit since, which `submit` reports.
        if not dead_parts(template, device) and (fault := is_isa_circuit(native.circuit, target)):
            raise InputError(f"backend: {self._name} cannot run this circuit. {fault}")
        self._template, self._native, self._duration = (
            template,
            native,
            sizing.duration_of(native.circuit, target),
        )
        return sizing.limits_of(native.circuit, self.price())

    def _check_wiring(self, template: Template) -> None:
        qubits, pairs = used_parts(template)
        absent = [f"qubit {qubit}" for qubit in sorted(qubits) if qubit >= self._queue.backend.num_qubits]
        absent += [f"coupler {a}-{b}" for a, b in sorted(pairs - set(self._calibration.wiring))]
        if absent:
            raise InputError(f"backend: {self._name} has no {absent[0]}, which the circuit uses.")

    def _program(self, batch: Batch) -> QuantumProgram:
        assert self._native is not None
        program = QuantumProgram(batch.shots_per_circuit)
        program.append_circuit_item(self._native.circuit, circuit_arguments=self._native.arguments(batch))
        return program

    def _job_options(self) -> dict[str, Any]:
        return {"execution": {"rep_delay": self._repetition_delay}} if "rep_delay" in self._options else {}

    def payload(self, batch: Batch) -> str:
        params = quantum_program_to_2_0(self._program(batch), ExecutorOptions(**self._job_options()))
        return json.dumps(
            {"program_id": "executor", "backend": self._id, "params": params.model_dump(mode="json")}
        )

    def submit(self, key: str, batch: Batch, max_cost: float | None = None) -> str:
        calibration = self._calibration
        if self._hardware:
            self._hardware.refresh()
            calibration = Calibration(self._name, self._hardware.backend)
        check_alive(self._template, self._device(calibration))
        # The SDK reads a limit of 0 as no limit.
        seconds = None if max_cost is None else max(1, int(min(max_cost, sizing.MAX_SECONDS)))
        options = self._job_options() | {"max_execution_time": seconds}
        return self._queue.submit(key, self._program(batch), options, batch.seed)

    def together(self) -> AbstractContextManager[object]:
        return self._hardware.together() if self._hardware else nullcontext()

    def account(self) -> Account | None:
        return self._hardware.account() if self._hardware else None

    def reader(self, template: Template | None) -> Self:
        return self

    def bill(self, job_id: str) -> float | None:
        return self._hardware.bill(job_id) if self._hardware else None

    def find(self, key: str, since: float) -> list[str]:
        # The tag is enough, and a filter by time would miss a job if this machine's clock is fast.
        return self._queue.find(key)

    def fetch(self, job_id: str) -> Job:
        return self._queue.fetch(job_id)

    def cancel(self, job_id: str) -> None:
        self._queue.cancel(job_id)


def _delay(timing: Timing | None, target: Target, layers: int) -> int:
    """The time of some layers in the target's ticks, rounded down to a length that it can wait."""
    if timing is None or not timing.keeps_waits:
        return 0
    grain = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)
    ticks = int(layers * timing.layer / target.dt) // grain * grain
    return ticks if ticks >= target.min_length else 0


def on_backend(backend: IBMBackend) -> IBMProvider:
    """With the login and the instance that the user's own object holds."""
    return IBMProvider(backend.name, backend)

"""Google's `ProcessorSampler`, with the circuits that `google:PROCESSOR` sends, and so with their waits."""

from __future__ import annotations

from dataclasses import replace

import cirq
import cirq_google
import numpy as np

from eigenshot.backends.calibration import check_alive
from eigenshot.backends.contract import Program
from eigenshot.backends.generic.cirq_sampler import CirqSampler
from eigenshot.backends.generic.vendor import CIRCUITS_PER_JOB, NO_SHOTS, vendor_errors
from eigenshot.backends.google.device import describe_grid
from eigenshot.backends.google.gates import bit_key
from eigenshot.backends.google.native import NativeProgram
from eigenshot.circuits.device import UNPRICED, Device, Limits
from eigenshot.circuits.mitigation.variants import Batch


def on_sampler(sampler: cirq_google.ProcessorSampler) -> CirqSampler:
    with vendor_errors("Google's processor", "describe itself"):
        chip = sampler.processor.get_device()
    return (GoogleSampler if isinstance(chip, cirq_google.GridDevice) else CirqSampler)(sampler)


class GoogleSampler(CirqSampler):
    def describe(self) -> Device:
        with vendor_errors(self.target, "give its calibration", repeatable=True):
            calibration = self._processor.get_current_calibration()
        device = describe_grid(self.target, self._chip(), calibration, modelled=self.free)
        return replace(
            device, hardware=not self.free, limits=Limits(max_circuits=CIRCUITS_PER_JOB), price=UNPRICED
        )

    def load(self, program: Program) -> Limits:
        assert program.template is not None
        self._template = template = program.template
        check_alive(template, self.describe())
        native = NativeProgram(
            self.target, template, self._chip(), twirled=program.twirled, bare=program.bare
        )
        self._native, most = native, Limits() if self.free else native.hardware_limits(self.target)
        return native.limits_within(CIRCUITS_PER_JOB, most.max_shots)

    def _circuits(self, batch: Batch) -> list[cirq.Circuit]:
        return [
            cirq.resolve_parameters(self._native.circuit, row) for row in self._native.request(batch).sweep
        ]

    def run(self, batch: Batch, taken: dict[int, np.ndarray]) -> None:
        """As one sweep, which is one job."""
        self._check_alive()
        request = self._native.request(batch)
        taken.update(dict.fromkeys(range(batch.circuits), NO_SHOTS))
        with vendor_errors(self.target, "run the circuits"):
            results = self._sampler.run_sweep(self._native.circuit, request.sweep, request.repetitions)
            taken.update(enumerate(map(self._outcomes, results)))

    def _outcomes(self, result: cirq.Result) -> np.ndarray:
        bits = np.hstack([result.measurements[bit_key(bit)] for bit in range(self._native.bits)])
        return bits.astype(np.int64) @ (1 << np.arange(self._native.bits))

"""Machines that are called and waited for, as providers, so that they get consent, a budget and a record."""

from __future__ import annotations

import json
from abc import abstractmethod
from typing import Any, Literal, Self

import numpy as np

from eigenshot.backends.contract import Job, Program, Provider, Simulator
from eigenshot.backends.generic.vendor import NO_SHOTS
from eigenshot.circuits.device import Device, Limits
from eigenshot.circuits.mitigation.folding import readout_flips
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.template import Template
from eigenshot.errors import BackendError


class Blocking(Provider):
    """A job runs as it is submitted, and lives in memory."""

    durable = searchable = False

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._ended: dict[str, Job] = {}

    @abstractmethod
    def run(self, batch: Batch, taken: dict[int, np.ndarray]) -> None:
        """Put each circuit's shots into `taken` as they come, and `NO_SHOTS` before it is sent."""

    def submit(self, key: str, batch: Batch, max_cost: float | None = None) -> str:
        """A fault that leaves some shots makes a partial job. Any other is raised, with the job kept."""
        taken: dict[int, np.ndarray] = {}
        state: Literal["done", "failed"] = "failed"
        message = "it was interrupted"
        try:
            self.run(batch, taken)
            state, message = "done", ""
        except BackendError as error:
            message = str(error)
            if not any(map(len, taken.values())):
                raise
        finally:
            outcomes = tuple(taken.get(circuit, NO_SHOTS) for circuit in range(batch.circuits))
            sent = len(taken) * batch.shots_per_circuit
            self._ended[key] = Job(state, outcomes, message, billed_shots=sent)
        return key

    def reader(self, template: Template | None) -> Self | None:
        return self

    def find(self, key: str, since: float) -> list[str]:
        return [key] if key in self._ended else []

    def fetch(self, job_id: str) -> Job:
        return self._ended.get(job_id, Job("lost", message="its shots ended with the process that took them"))

    def cancel(self, job_id: str) -> None:
        pass


class PaidSimulator(Blocking):
    """A `Simulator` whose device is hardware."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator.target)
        self._simulator = simulator

    def describe(self) -> Device:
        return self._simulator.describe()

    def load(self, program: Program) -> Limits:
        self._program = program
        return self._simulator.load(program)

    def payload(self, batch: Batch) -> str:
        return json.dumps({"offsets": batch.offsets.tolist(), "shots_per_circuit": batch.shots_per_circuit})

    def run(self, batch: Batch, taken: dict[int, np.ndarray]) -> None:
        taken.update(dict.fromkeys(range(batch.circuits), NO_SHOTS))
        outcomes, template = self._simulator.sample(batch), self._program.template
        if self._program.twirled and template is not None:
            # A simulator undoes the readout twirl, which for a provider the runner does.
            outcomes = outcomes ^ readout_flips(batch, template.bits)[:, None]
        taken.update(enumerate(outcomes))

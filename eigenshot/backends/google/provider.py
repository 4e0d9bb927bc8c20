"""The `google:PROCESSOR` backend, for hardware and for the virtual machines alike."""

from __future__ import annotations

import json
import re
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

from google.protobuf.json_format import MessageToDict

from eigenshot.backends.calibration import check_alive
from eigenshot.backends.contract import Job, Program, Provider
from eigenshot.backends.google.device import describe_grid
from eigenshot.backends.google.errors import plain_errors
from eigenshot.backends.google.hardware import EngineMachine
from eigenshot.backends.google.native import NativeProgram
from eigenshot.backends.google.sampling import batch_limits
from eigenshot.backends.google.virtual import PREFIX, VirtualMachine
from eigenshot.backends.options import split_options
from eigenshot.circuits.device import UNPRICED, Device, Limits, Price
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.template import Template
from eigenshot.errors import InputError


class GoogleProvider(Provider):
    def __init__(self, target: str = "") -> None:
        super().__init__(target)
        self._name = f"google:{target}"
        self._id, options = split_options(self._name, ("device_config_name", "snapshot_id"))
        if not re.fullmatch(r"[\w.-]+", self._id, re.ASCII):
            raise InputError(
                f"backend: {self._id!r} is not a processor's id. Give the id alone, as in "
                "google:willow_pink, and the project in GOOGLE_CLOUD_PROJECT."
            )
        self._hardware = not target.startswith(PREFIX)
        if options and not self._hardware:
            raise InputError(f"backend: a virtual machine has one configuration. Write google:{self._id}.")
        self._machine = (
            EngineMachine(self._id, **options)
            if self._hardware
            else VirtualMachine(self._id.removeprefix(PREFIX))
        )
        self._price = UNPRICED
        self._native: NativeProgram | None = None

    def sibling(self) -> Self:
        return copy(self)

    def _described(self, fresh: bool = False) -> Device:
        with plain_errors(self._name):
            specification = self._machine.specification(fresh)
        device = describe_grid(self._name, *specification, modelled=not self._hardware)
        return replace(device, hardware=self._hardware, price=UNPRICED)

    @cached_property
    def _device(self) -> Device:
        return self._described()

    @property
    def _loaded(self) -> NativeProgram:
        assert self._native is not None, "load a program first"
        return self._native

    def describe(self) -> Device:
        return self._device

    def price(self) -> Price:
        """On a virtual machine, the time to simulate, so that its jobs take the shape that is quickest."""
        return self._price

    def load(self, program: Program) -> Limits:
        assert program.template is not None
        self._template = program.template
        with plain_errors(self._name):
            grid = self._machine.specification()[0]
        if self._hardware and program.template.layout is not None:
            check_alive(program.template, self._device)
        self._native = NativeProgram(
            self._name, program.template, grid, twirled=program.twirled, bare=program.bare
        )
        if isinstance(self._machine, EngineMachine):
            return self._native.hardware_limits(self._name)
        self._price = self._machine.price(self._native)
        quick = batch_limits(self._price, self._name)
        limits = self._native.limits_within(quick.max_circuits, None)
        return replace(limits, max_shots=min(filter(None, (limits.max_shots, quick.max_shots))))

    def reader(self, template: Template | None) -> Self:
        assert template is not None
        reader = copy(self)
        reader._template, reader._native = template, None
        return reader

    def payload(self, batch: Batch) -> str:
        return json.dumps(
            {
                "processor_id": self._id,
                "program_id": self._loaded.id,
                "program": MessageToDict(self._loaded.message),
                "run_context": MessageToDict(self._loaded.request(batch).run_context()),
            }
        )

    def submit(self, key: str, batch: Batch, max_cost: float | None = None) -> str:
        if self._hardware:
            check_alive(self._template, self._described(fresh=True))
        with plain_errors(self._name):
            return self._machine.submit(key, self._loaded, self._loaded.request(batch))

    def find(self, key: str, since: float) -> list[str]:
        with plain_errors(self._name):
            return self._machine.find(key, since, self._native)

    def fetch(self, job_id: str) -> Job:
        with plain_errors(self._name):
            return self._machine.fetch(job_id, self._template.bits)

    def cancel(self, job_id: str) -> None:
        with plain_errors(self._name):
            self._machine.cancel(job_id)

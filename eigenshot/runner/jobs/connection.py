"""A run's backend. Its device is described, and a stage loaded, only when something needs that."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from eigenshot.backends.contract import Backend, Provider, Simulator
from eigenshot.backends.generic.blocking import PaidSimulator
from eigenshot.circuits.device import Device
from eigenshot.errors import EigenshotError, TransientError
from eigenshot.experiments.chips import priced
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.stage import device_notices
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.stage.work import SHOTS, Loader, Work, stored_templates, stored_work
from eigenshot.runner.store import JobRecord, Store

T = TypeVar("T")
_BACKOFF_SECONDS = (1, 2, 4, 8, 15, 30, 60, 60)


def wait(seconds: float) -> None:
    time.sleep(max(0.0, seconds) * float(os.environ.get("EIGENSHOT_WAIT_SCALE", 1)))


def retried(call: Callable[[], T], observer: Observer) -> T:
    for seconds in _BACKOFF_SECONDS:
        try:
            return call()
        except TransientError as error:
            observer.say(f"{str(error).rstrip('.')}. Trying again in {seconds} s.")
            wait(seconds)
    return call()


class Connection:
    """Given another connection as its `backend`, it shares that one's, with what it has loaded."""

    def __init__(
        self, store: Store, experiment: Experiment, observer: Observer, backend: Backend | Connection
    ) -> None:
        self._store, self._experiment, self._observer = store, experiment, observer
        self._device: Device | None = None
        self._work: Work | None = None
        self._readers: dict[int, list[Provider | None]] = {}
        if isinstance(backend, Connection):
            self.loader: Loader = backend.loader
            self._device = backend.device
            return
        self.loader = Loader(backend)
        if isinstance(backend, Simulator) and self.device.hardware:
            self.loader = Loader(PaidSimulator(backend))

    @property
    def backend(self) -> Backend:
        return self.loader.backend

    @property
    def provider(self) -> Provider:
        assert isinstance(self.backend, Provider)
        return self.backend

    @property
    def device(self) -> Device:
        if self._device is None:
            self._device = priced(retried(self.backend.describe, self._observer), self._experiment.spec)
            for caveat in device_notices(self._experiment, self._device) if self._device.hardware else ():
                self._observer.say(f"warning: {caveat.text}")
        return self._device

    def use(self, work: Work) -> Work:
        """Take a stage that has just been loaded."""
        self._work, facts = work, self._store.facts
        price, delay = work.prices[0] or SHOTS, self.device.listing_delay
        if self.device.hardware and (facts.price, facts.listing_delay) != (price, delay):
            # Collecting needs these, and must work after the device is gone.
            self._store.update(unit=price.unit, price=price, listing_delay=delay)
        return work

    def work(self, stage: int) -> Work:
        if self._work is not None and self._work.record.number == stage:
            return self._work
        arguments = (self._experiment, self.loader, self.device, self._store, self._store.stages()[stage])
        self._work = None
        return self.use(retried(lambda: stored_work(*arguments), self._observer))

    def sender(self, job: JobRecord) -> Provider:
        """The provider with the job's program loaded."""
        program = self.work(job.stage).programs[job.template]
        provider: Provider = retried(lambda: self.loader(program), self._observer)
        return provider

    def reader(self, job: JobRecord) -> Provider:
        """A provider that can fetch the job."""
        return self._without_device(job) or self.sender(job)

    def finder(self, job: JobRecord) -> Provider:
        """A provider that can find and cancel the job, which needs no program."""
        if found := self._without_device(job):
            # With its program, a provider may know a surer way to look.
            return self.sender(job) if self._work and self._work.record.number == job.stage else found
        with suppress(EigenshotError):
            # Some plug-ins log in here.
            _ = self.device
        return self.provider

    def _without_device(self, job: JobRecord) -> Provider | None:
        if job.stage not in self._readers:
            templates = stored_templates(self._store, self._store.stages()[job.stage])
            self._readers[job.stage] = [self.provider.reader(template) for template in templates]
        return self._readers[job.stage][job.template]

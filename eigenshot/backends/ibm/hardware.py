"""IBM's own machines, through `QiskitRuntimeService`."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar

from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import Batch, Executor, IBMBackend, QiskitRuntimeService, QuantumProgram

from eigenshot.backends.contract import Account, Job
from eigenshot.backends.ibm.errors import plain_errors
from eigenshot.backends.ibm.jobs import LOGIN_KEYS, Jobs
from eigenshot.errors import BackendError, InputError, NotSentError, TransientError

T = TypeVar("T")
# Seconds for a call of the SDK. It gives an upload 900 by itself.
PATIENCE, _UPLOAD_PATIENCE = 300.0, 1200.0


def _login_of(backend: IBMBackend) -> dict[str, Any]:
    """With each job the SDK looks its device up again by name, so only a service of one instance is safe."""
    account = backend.service.active_account()
    login = {key: account[key] for key in (*LOGIN_KEYS, "proxies") if key in account}
    # It has no public name.
    return login | {"instance": backend._instance}


class Hardware:
    """`backend` is the user's own object, whose login and instance are used."""

    def __init__(self, name: str, backend: IBMBackend | None = None) -> None:
        self._name, self._given = name, backend
        self._secrets = set(os.environ.get("QISKIT_IBM_TOKEN", "").split())
        self._mode: Batch | None = None

    def _call(self, action: str, call: Callable[[], T], seconds: float | None = None) -> T:
        """The service has no read timeout, so it runs in a thread that is left behind if it hangs."""
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        if not wait([future], seconds or PATIENCE).done:
            raise TransientError(f"IBM Quantum did not answer a request to {action}.")
        with plain_errors(action, self._secrets):
            return future.result()

    @cached_property
    def _service(self) -> QiskitRuntimeService:
        # The SDK reads this variable only beside QISKIT_IBM_TOKEN, and not beside a saved account.
        instance = os.environ.get("QISKIT_IBM_INSTANCE") or None
        login = {"instance": instance} if self._given is None else _login_of(self._given)
        self._secrets.update(str(login.get("token", "")).split())
        service = self._call("log in", lambda: QiskitRuntimeService(**login))
        self._secrets.update(service.active_account()["token"].split())
        return service

    @cached_property
    def _jobs(self) -> Jobs:
        service = self._service
        return self._call("list your instances", lambda: Jobs(service, self._secrets))

    @cached_property
    def backend(self) -> IBMBackend:
        service = self._service
        return self._call(f"describe {self._name}", lambda: self._described(service))

    def _described(self, service: QiskitRuntimeService) -> IBMBackend:
        try:
            backend = service.backend(self._name)
        except QiskitBackendNotFoundError:
            raise self._not_listed() from None
        if self._name.startswith("mock_") or backend.is_mock:
            raise InputError(
                f"backend: ibm:{self._name} is one of IBM's mock devices, which return random data. Choose a "
                "real device, or a model such as ibm:fake_marrakesh."
            )
        if backend.properties() is None:
            raise BackendError(f"IBM Quantum has no calibration for {self._name}. Try again later.")
        return backend

    def _not_listed(self) -> Exception:
        """The SDK says "not found" both for a wrong name and for a listing that failed."""
        names = sorted(backend.name for backend in self._service.backends())
        if names and self._name not in names:
            offered = ", ".join(f"ibm:{name}" for name in names)
            return InputError(f"backend: your IBM account has no device {self._name!r}. It has {offered}.")
        # The service keeps a failed listing for good.
        del self._service
        return TransientError(
            f"IBM Quantum did not list {self._name}. If this lasts, check that your instance has devices."
        )

    def refresh(self) -> None:
        self._call(f"describe {self._name}", self.backend.refresh)

    def account(self) -> Account:
        """Of the instance that the SDK chose for the device."""
        service = self.backend.service
        usage = self._call("report usage", service.usage)
        names = {instance["crn"]: instance["name"] for instance in service.instances()}
        return Account(
            f"the instance {names.get(service.active_instance())}", usage.get("usage_remaining_seconds")
        )

    @contextmanager
    def together(self) -> Iterator[None]:
        """A batch queues once for all its jobs, at no extra charge. If it is refused, they go one by one."""
        backend = self.backend
        with suppress(BackendError):
            self._mode = self._call("open a batch", lambda: Batch(backend))
        try:
            yield
        finally:
            mode, self._mode = self._mode, None
            if mode is not None:
                # Its jobs still run. One that is left open costs nothing, and expires.
                with suppress(BackendError):
                    self._call("close a batch", mode.close)

    def submit(self, key: str, program: QuantumProgram, options: dict[str, Any], seed: int) -> str:
        backend = self.backend
        # The SDK would send the job all the same, to wait in the queue with no end in sight.
        if not self._call("report its status", backend.status).operational:
            raise NotSentError(f"The IBM device {self._name} is offline. Resume once it is back.")
        if self._call("report usage", backend.service.usage).get("usage_limit_reached"):
            raise NotSentError(
                "Your IBM instance has spent its quota of QPU time. Resume once it is renewed or raised."
            )
        executor = Executor(self._mode or backend, options | {"environment": {"job_tags": [key]}})
        return self._call("take the job", lambda: executor.run(program).job_id(), _UPLOAD_PATIENCE)

    def find(self, key: str) -> list[str]:
        jobs = self._jobs
        return self._call("list jobs", lambda: jobs.find(key))

    def fetch(self, job_id: str) -> Job:
        jobs = self._jobs
        return self._call(f"fetch job {job_id}", lambda: jobs.fetch(job_id), _UPLOAD_PATIENCE)

    def bill(self, job_id: str) -> float | None:
        jobs = self._jobs
        return self._call(f"report the usage of job {job_id}", lambda: jobs.bill(job_id))

    def cancel(self, job_id: str) -> None:
        jobs = self._jobs
        self._call(f"cancel job {job_id}", lambda: jobs.cancel(job_id))

"""What the adapters for other vendors share."""

from __future__ import annotations

import hashlib
import socket
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from typing import Self

import numpy as np

from eigenshot.backends.contract import Provider
from eigenshot.backends.redaction import without_secrets
from eigenshot.circuits.template import Template
from eigenshot.errors import BackendError, EigenshotError, Notice, NotSentError, TransientError

# Where the vendor states no limit. It also bounds what one lost job can cost.
CIRCUITS_PER_JOB = 100
# For a machine that lists no qubits. Only a device that has some gets its gates merged.
ANY_QUBITS = tuple(range(1024))
UNKNOWN_NOISE = "noisy"
NO_SHOTS = np.zeros(0, np.int64)


class ObjectProvider(Provider):
    """Runs on the user's object `held`.

    Its target is `kind`, and after "@" the `machine`, where objects of one kind stand for several. That is ""
    if the kind says it all, and None if the object does not tell.
    """

    # Neither Qiskit nor Cirq has a way to tag a job, or to list them.
    searchable = False

    def __init__(self, held: object, kind: str, machine: str | None, *, free: bool) -> None:
        super().__init__(f"{kind}@{without_secrets(machine)}" if machine else kind)
        self.held, self.kind, self.free, self.is_anonymous = (
            held,
            kind,
            free,
            machine in (None, UNKNOWN_NOISE),
        )

    def sibling(self) -> Self:
        return copy(self)

    def reader(self, template: Template | None) -> Self | None:
        return self


def noise_label(description: str) -> str:
    """Two noise models make two machines of one simulator."""
    return f"noise-{hashlib.sha256(description.encode()).hexdigest()[:8]}"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _http_status(error: Exception) -> int | None:
    holders = (holder for cause in _causes(error) for holder in (cause, getattr(cause, "response", None)))
    codes = (getattr(holder, "status_code", None) for holder in holders)
    return next((code for code in codes if isinstance(code, int)), None)


def _is_passing(error: Exception) -> bool:
    if status := _http_status(error):
        return status in (408, 429) or status >= 500
    broken = ConnectionError | TimeoutError | socket.gaierror
    return isinstance(error, OSError) or any(isinstance(cause, broken) for cause in _causes(error))


@contextmanager
def vendor_errors(name: str, action: str, *, repeatable: bool = False, sends: bool = False) -> Iterator[None]:
    """An SDK may raise anything. A passing fault is worth another try only if `repeatable` is free.

    `sends` says that this is the one request which starts a job, so that a refusal means that there is none.
    """
    try:
        yield
    except EigenshotError:
        raise
    except Exception as error:
        kind = TransientError if repeatable and _is_passing(error) else BackendError
        if sends and _http_status(error) in (400, 401, 402, 403, 413, 422):
            kind = NotSentError
        cause = without_secrets(f"{type(error).__name__}: {error}").rstrip(".")
        raise kind(f"{name} could not {action} ({cause}).") from None


@contextmanager
def before_sending() -> Iterator[None]:
    """Any other fault of a submission is counted as a job that may have run."""
    try:
        yield
    except BackendError as error:
        raise NotSentError(str(error)) from None


def shots_of(counts: Mapping[int, int], label: str) -> np.ndarray:
    """Counts lose only the order of the shots. A shuffle keeps any first few of them a fair sample."""
    values = sorted(counts)
    outcomes = np.repeat(np.array(values, np.int64), [counts[value] for value in values])
    return np.random.default_rng(zlib.crc32(label.encode())).permutation(outcomes)


def ionq_optimises(fix: str) -> Notice:
    text = (
        "IonQ's optimiser rewrites circuits that are not in its native gates. That undoes the twirl and PEC, "
        f"so the error bar may not cover the machine's coherent errors. {fix}"
    )
    return Notice("vendor-compiler", text)

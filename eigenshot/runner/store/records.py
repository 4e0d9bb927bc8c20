"""What a store holds, as values."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from eigenshot.estimators import Kernel
from eigenshot.estimators.samples import Samples


@dataclass(frozen=True, eq=False)
class Circuits:
    """Each circuit's offset and PEC sign."""

    offsets: np.ndarray
    signs: np.ndarray

    def same_as(self, other: Circuits) -> bool:
        return np.array_equal(self.offsets, other.offsets) and np.array_equal(self.signs, other.signs)


@dataclass(frozen=True, eq=False)
class StoredBatch:
    """`outcomes` lists the shots circuit by circuit; circuit c has `counts[c]` of them."""

    number: int
    circuits: Circuits
    counts: np.ndarray
    outcomes: np.ndarray

    @property
    def shots(self) -> int:
        return len(self.outcomes)

    @cached_property
    def one_shot_each(self) -> bool:
        return bool((self.counts == 1).all())

    def per_shot(self, values: np.ndarray) -> np.ndarray:
        return values if self.one_shot_each else np.repeat(values, self.counts)

    @property
    def circuit_numbers(self) -> np.ndarray:
        return self.per_shot(np.arange(len(self.counts)))


@dataclass(frozen=True, eq=False)
class Sampling:
    """All that is needed to turn outcomes into an energy.

    `window` holds the amplitudes that were really prepared. `constant` is the identity term, which the
    circuits leave out. `interval` is in energy. Imported phases are held as outcomes of 32 bits.
    """

    form: str
    bits: int
    time: float
    constant: float
    interval: tuple[float, float]
    window: np.ndarray
    mitigation: str = "none"
    overhead: float = 1.0

    @cached_property
    def kernel(self) -> Kernel:
        return _kernel(self.window.astype(complex).tobytes())

    def phase_interval(self, interval: tuple[float, float] | None = None) -> tuple[float, float]:
        low, high = interval or self.interval
        return self.time * low, self.time * high

    def samples(self, batch: StoredBatch) -> Samples:
        """Phases with the identity term included, on no particular branch."""
        phases = batch.per_shot(self.time * self.constant - batch.circuits.offsets)
        if self.form != "qsp":
            phases = phases + batch.outcomes * (2 * math.pi / 2**self.bits)
        return Samples(
            phases,
            signs=None if self.mitigation == "none" else batch.per_shot(batch.circuits.signs),
            circuits=None if batch.one_shot_each else batch.circuit_numbers,
            accepted=batch.outcomes == 0 if self.form == "qsp" else None,
        )

    def on_branch(self, phases: np.ndarray) -> np.ndarray:
        """Move phases to the branch nearest the interval's centre."""
        centre = sum(self.phase_interval()) / 2
        return phases - 2 * math.pi * np.round((phases - centre) / (2 * math.pi))

    def to_json(self) -> dict[str, Any]:
        """Everything but the window."""
        names = ("form", "bits", "time", "constant", "mitigation", "overhead")
        return {name: getattr(self, name) for name in names} | {"interval": list(self.interval)}


@dataclass(frozen=True, eq=False)
class StageRecord:
    """`details` is JSON: the settings, batching, noise, resources and warnings. An import has few of them."""

    number: int
    role: str
    sampling: Sampling
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False)
class JobRecord:
    """One submission of a batch.

    `state` is "intent" (written before sending), "queued", "running", "done", "failed" or "cancelled";
    "unsent" for an intent that never reached the provider; "surplus" for a duplicate still to be cancelled,
    and "duplicate" once it has been. `flips` is the readout twirl to undo.
    """

    stage: int
    batch: int
    key: str
    state: str
    circuits: Circuits
    flips: np.ndarray
    shots_per_circuit: int
    cost: float
    created: float
    job_id: str | None = None
    message: str = ""
    row: int | None = None

    @property
    def shots(self) -> int:
        return len(self.flips) * self.shots_per_circuit

    @property
    def is_open(self) -> bool:
        return self.state in ("intent", "queued", "running", "surplus")


@lru_cache(maxsize=2)
def _kernel(amplitudes: bytes) -> Kernel:
    """Its tables take a while to build, and a run reads the same window from the store several times."""
    window = np.frombuffer(amplitudes, complex)
    return Kernel.from_window(window if window.imag.any() else window.real)


def fingerprint(batch: StoredBatch) -> bytes:
    """The same for a batch and its copies, exported and imported ones too."""
    offsets = batch.per_shot(batch.circuits.offsets)
    return hashlib.sha256(offsets.tobytes() + batch.outcomes.astype("<u4").tobytes()).digest()

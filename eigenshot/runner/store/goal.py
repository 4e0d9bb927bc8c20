"""How much is wanted, and how to estimate. None of it is part of an experiment's identity."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from eigenshot.errors import InputError
from eigenshot.estimators.methods import ESTIMATORS, named_estimator
from eigenshot.estimators.online import OnlineEstimator
from eigenshot.estimators.several import checked_count
from eigenshot.runner.store.shots import Sampling

DECAY = "decay"
_KINDS = ("auto", *ESTIMATORS, DECAY)


@dataclass(frozen=True)
class Method:
    """An estimator and its options. Giving `fidelity` and `overlap` fixes the background.

    `levels` is how many of the interval's lowest levels to fit; with None it is the tallest peak.
    """

    kind: str = "auto"
    background: float | None = None
    fidelity: float | None = None
    overlap: float | None = None
    regularization: float | None = None
    bootstrap: int = 0
    levels: int | None = None

    def overridden(self, kind: str | None = None, **options: Any) -> Method:
        """Another estimator starts from its own defaults, and one way to give β replaces the other."""
        given = {name: value for name, value in options.items() if value is not None}
        kind = kind.lower() if isinstance(kind, str) else kind
        method = self if kind in (None, self.kind) else Method(kind, levels=self.levels)  # type: ignore[arg-type]
        if given.keys() & {"background", "fidelity", "overlap"}:
            method = replace(method, background=None, fidelity=None, overlap=None)
        if "levels" in given and checked_count(given["levels"]) == 1 and self.levels is None:
            del given["levels"]
        method = replace(method, **given)
        if method.kind not in _KINDS:
            raise InputError(f"estimator: {kind!r} is unknown. Choose one of {', '.join(_KINDS)}.")
        known = [value for value in (method.fidelity, method.overlap) if value is not None]
        if known and (len(known) < 2 or method.background is not None or not all(0 < v <= 1 for v in known)):
            raise InputError(
                f"estimator: fidelity {method.fidelity} and overlap {method.overlap} fix the background "
                "together. Give both, each above 0 and at most 1, or give 'background' alone."
            )
        return method

    def estimator(self, sampling: Sampling, interval: tuple[float, float] | None = None) -> OnlineEstimator:
        if self.kind == DECAY:
            raise InputError(
                f"estimator: {DECAY} fits a series of depths, and these shots are of the circuit "
                f"{sampling.form}. Leave the estimator out, or run 'circuit: hadamard'."
            )
        background = self.background
        if self.fidelity is not None and self.overlap is not None:
            # A depolarised register gives a flat density; the QSP sampler's ancilla accepts half the time.
            flat = sampling.kernel.maximum / 2 if sampling.circuit.rejects else 1 / (2 * math.pi)
            background = (1 - self.fidelity) * flat / (self.fidelity * self.overlap)
        low, high = sampling.phase_interval()
        return OnlineEstimator(
            sampling.kernel,
            sampling.phase_interval(interval),
            named_estimator(self.kind, sampling.signed).name,
            background=background,
            regularization=self.regularization,
            overhead=sampling.overhead,
            bootstrap=self.bootstrap,
            sampled_width=high - low if sampling.circuit.rejects else None,
        )


@dataclass(frozen=True)
class Goal:
    """`shots` is the most that the measurement may take; pilots come on top, but count towards `total_shots`
    and `budget`.
    """

    shots: int | None = None
    precision: float | None = None
    budget: float | None = None
    method: Method = field(default_factory=Method)
    total_shots: int | None = None

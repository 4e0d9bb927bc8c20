"""The spec: what a user asks for."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Auto = Literal["auto"]


class _Block(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class GuessAndGap(_Block):
    guess: float
    gap: float


class AutoInterval(_Block):
    kind: Auto = "auto"
    min_overlap: float = 0.05
    min_gap: float | None = None


class EvolutionSpec(_Block):
    time: float | Auto = "auto"
    method: Literal["trotter", "exact"] = "trotter"
    steps: int | Auto = "auto"


class WindowSpec(_Block):
    kind: Literal["gaussian", "rectangular", "sine", "cosine", "kaiser", "dpss", "auto"] = "gaussian"
    qubits: int | Auto = "auto"
    sigma: float | None = None
    bandwidth: float = 1.5
    tolerance: float = 1e-3


class MitigationSpec(_Block):
    kind: Literal["none", "pec", "two-term"] = "none"
    model: str | None = None


class EstimatorSpec(_Block):
    kind: Literal["auto", "mean", "rescaled-mean", "fmpe", "nu-fmpe"] = "auto"
    background: float | None = None
    fidelity: float | None = None
    overlap: float | None = None
    regularization: float | None = None
    bootstrap: int = 0


class Spec(_Block):
    name: str = "experiment"
    hamiltonian: Any
    state: Any
    overlap: float | None = None
    interval: tuple[float, float] | GuessAndGap | AutoInterval = AutoInterval()
    evolution: EvolutionSpec = EvolutionSpec()
    window: WindowSpec = WindowSpec()
    circuit: Literal["qft", "semiclassical", "qsp"] = "qft"
    backend: str = "local"
    noise: Any = None
    mitigation: MitigationSpec = MitigationSpec()
    estimator: EstimatorSpec = EstimatorSpec()
    shots: int | None = None
    shots_per_circuit: int | Auto = "auto"
    precision: float | None = None
    budget: float | None = None
    seed: int | None = None

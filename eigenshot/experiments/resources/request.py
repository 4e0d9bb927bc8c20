"""A spec as a resource estimate reads it: with no need of a state, and none of Pauli terms for a molecule."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from pydantic import Field

from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians import load_system
from eigenshot.experiments.spec import AutoInterval, Spec
from eigenshot.experiments.spec.fields import KeyFault, Positive, tidy_keys
from eigenshot.experiments.spec.problem import HamiltonianSpec, StateSpec
from eigenshot.experiments.spec.resources import ResourcesSpec, StepSpec


class _Integrals(HamiltonianSpec):
    needs_terms = False


class Request(Spec):
    needs_problem = False
    state: StateSpec | None = None  # type: ignore[assignment]
    precision: Positive = Field(description="It is the RMS error to reach, as in precision: 1e-3.")
    resources: ResourcesSpec = ResourcesSpec()

    @classmethod
    def expand(cls, value: Any) -> Any:
        # A unitary's gates are not costed, so the step must describe it.
        return super().expand(tidy_keys(value) | {"unitary": None})

    def model_post_init(self, _: Any) -> None:
        if not (self.hamiltonian or self.resources.step):
            raise KeyFault(
                "hamiltonian",
                f"this key is missing. Add it, like {HamiltonianSpec.example}. For a unitary or a walk of "
                f"your own, give resources: {{step: {StepSpec.example}}}.",
            )

    @property
    def gap(self) -> float | None:
        """`min_gap`, or the width of the interval."""
        if isinstance(self.interval, AutoInterval):
            return self.interval.min_gap
        assert self.ends is not None
        return self.ends[1] - self.ends[0]

    def system(self, folder: Path) -> System | None:
        if self.resources.step or self.hamiltonian is None:
            return None
        return load_system(_Integrals.model_construct(**dict(self.hamiltonian)), folder)

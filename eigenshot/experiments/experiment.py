"""A spec with every file that it names read in, so that it stands alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from eigenshot.circuits.rates import NoiseModel, PauliRates
from eigenshot.circuits.recipe import Problem
from eigenshot.experiments.spec import Spec


@dataclass(frozen=True, eq=False)
class Experiment:
    """`noise` is what a simulator injects, and `pec_model` the rates that the user brought for PEC."""

    spec: Spec
    problem: Problem
    noise: NoiseModel | None
    pec_model: PauliRates | None
    warnings: tuple[str, ...] = ()

    def identity(self) -> dict[str, Any]:
        """What makes two specs the same experiment: JSON data by spec key, without the amounts."""
        raise NotImplementedError

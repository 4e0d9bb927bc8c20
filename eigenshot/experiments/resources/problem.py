"""The Hamiltonian in each of the forms that an encoding may ask for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.experiments.problems.molecules import MAX_ACTIVE_ORBITALS
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.resources.norms import pauli_norm
from eigenshot.experiments.resources.step import Unfit
from eigenshot.experiments.spec.problem import ModelSpec


@dataclass(frozen=True)
class Problem:
    """A form that the Hamiltonian does not have raises `Unfit`."""

    system: System
    model: ModelSpec | None
    precision: float
    threshold: float | None = None

    def torus(self) -> tuple[int, float, float]:
        """The side, |t| and |U| of a Hubbard model on a square torus."""
        model = self.model
        # A side of 2 has single bonds, where the walk would count two.
        if not (model and model.kind == "hubbard" and model.periodic) or not (
            len(model.sites) == 2 and model.sites[0] == model.sites[1] > 2
        ):
            raise Unfit("needs the model {kind: hubbard, sites: [L, L], periodic: true}, with L above 2")
        if not (model.hopping or model.interaction):
            raise Unfit("needs a hopping or an interaction")
        return model.sites[0], abs(model.hopping), abs(model.interaction)

    def integrals(self) -> tuple[np.ndarray, np.ndarray]:
        """h_pq and (pq|rs)."""
        if not self._restricted:
            raise Unfit("needs a molecule's integrals, in real orbitals that both spins share")
        assert self.system.integrals is not None
        return self.system.integrals.one_body[0], self.system.integrals.alpha_beta

    @cached_property
    def _restricted(self) -> bool:
        if (integrals := self.system.integrals) is None:
            return False
        g = integrals.alpha_beta
        pairs = [integrals.one_body, (g, g.swapaxes(0, 1)), *((g, same) for same in integrals.same_spin)]
        return all(np.abs(first - second).max() < 1e-6 for first, second in pairs)

    @cached_property
    def terms(self) -> Hamiltonian:
        if (integrals := self.system.integrals) is None:
            return self.system.hamiltonian
        if len(integrals.alpha_beta) > MAX_ACTIVE_ORBITALS:
            raise Unfit(f"needs this molecule's Pauli terms, which stop at {MAX_ACTIVE_ORBITALS} orbitals")
        return integrals.hamiltonian()

    @cached_property
    def pauli_size(self) -> tuple[float, int]:
        """The one-norm and the number of the Pauli terms, which a molecule need not list."""
        norm, count = (
            pauli_norm(*self.integrals())
            if self._restricted
            else (self.terms.one_norm, len(self.terms.terms))
        )
        if not count:
            raise Unfit("finds only a constant, so there is nothing to measure")
        return norm, count

"""Checks integrals against the Hartree-Fock energy that their file states. A lost core energy shows there."""

from __future__ import annotations

import numpy as np

from eigenshot.errors import Notice
from eigenshot.experiments.readers.hamiltonians.integrals.fcidump_text import Header, Rows
from eigenshot.experiments.readers.hamiltonians.integrals.orbitals import MeanField
from eigenshot.experiments.spec.problem import MAX_QUBITS, HamiltonianSpec

# In hartree. Rounding and density fitting move a stated energy by less.
_AGREEMENT = 1e-3
# Broombridge states no spin, so determinants with up to this many more unpaired electrons are tried.
_MORE_UNPAIRED = 6


class StatedEnergy:
    """The file's energy beside those of the determinants that fill its first orbitals, by their spin.

    The electrons are the file's, since a spec may ask for an ion. An energy of 0 stands for none.
    """

    def __init__(self, stated: float, header: Header, rows: Rows, spec: HamiltonianSpec) -> None:
        self._stated, self._spec, self._ours = stated, spec, dict[int, float]()
        total, orbitals = int(header.entries.get("NELEC", spec.electrons or 0)), int(rows.indices.max())
        if not (stated and 0 < total <= MAX_QUBITS):
            return
        p, q, r, s = rows.indices.T
        # Without eight-fold symmetry, (pq|pq) is not the exchange integral.
        used = ~(header.is_set("IGENERAL") & (p == r) & (q == s) & (p != q))
        lowest = abs(int(header.entries.get("MS2", 0))) or total % 2
        for spin in range(lowest, min(lowest + _MORE_UNPAIRED, total, 2 * orbitals - total) + 1, 2):
            alpha = (total + spin) // 2
            filled = rows[used & (rows.indices.max(axis=1) <= alpha)]
            field = MeanField(filled.of_rank(2), filled.of_rank(4), alpha, (alpha, total - alpha))
            self._ours[spin] = field.energy(np.arange(alpha))

    def spins(self, core: float) -> list[int]:
        """The spins whose determinants have the stated energy, given this core energy."""
        return [spin for spin, ours in self._ours.items() if abs(ours + core - self._stated) < _AGREEMENT]

    def warnings(self, core: float, where: str) -> tuple[Notice, ...]:
        spins, lowest = self.spins(core), min(self._ours, default=None)
        if lowest is None or lowest in spins or (spins and self._spec.spin is not None):
            return ()
        ours = self._ours[lowest] + core
        text = (
            f"{where} states a Hartree-Fock energy of {self._stated:.6f}, but its integrals give {ours:.6f}. "
        )
        if spins:
            text += f"They agree for another spin: set hamiltonian.spin: {spins[0]} to measure that state."
        else:
            text += (
                f"If its core energy is wrong, every energy is off by {ours - self._stated:+.6f}. Check "
                "that, the electrons and the orbitals' order. Downfolded or localised integrals do differ."
            )
        return (Notice("scf-mismatch", text),)

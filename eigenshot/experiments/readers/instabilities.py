"""Warns where restricted Hartree-Fock may miss the ground level, from mean fields alone."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscf import ao2mo, gto, scf
from scipy.linalg import svdvals

from eigenshot.errors import Notice
from eigenshot.experiments.problems.moments import energy_and_spread
from eigenshot.experiments.problems.state import State
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.integrals.hartree_fock import minimum, relaxed
from eigenshot.experiments.readers.hamiltonians.integrals.scf import repeatable

# In hartree. Far atoms have all their spins within this of each other.
_LOWER = 1e-4
# Benzene and F2 are unstable too, but keep most of their determinant. H2 keeps half at 1.7 Å.
_LEAST_OVERLAP = 0.5
_INTACT = 0.9
_REMEDY = "state: {selected_ci: 20}"


def instability_warnings(system: System, state: State) -> tuple[Notice, ...]:
    """Compares the state with unrestricted determinants in the active space, of its own and a higher spin."""
    assert system.electrons is not None
    alpha, beta = sorted(system.electrons, reverse=True)
    with repeatable():
        own = _unrestricted(system, alpha, beta)
        room = beta and alpha < len(system.filling)
        if room and (higher := _unrestricted(system, alpha + 1, beta - 1)).e_tot < own.e_tot - _LOWER:
            spin = alpha - beta + 2
            text = (
                f"Hartree-Fock is {own.e_tot - higher.e_tot:.2g} Ha lower with {spin} unpaired electrons, so "
                "the ground state may have a higher spin than this start state can reach. Compare with "
                f"hamiltonian.spin: {spin}, or leave spin out and use {_REMEDY}, which takes the lowest "
                "level of any spin."
            )
            return (Notice("other-spin", text),)
    # For each spin, how much of each occupied orbital is left in the restricted ones, from most to least.
    kept = [svdvals(c[:n, :n]) ** 2 for c, n in zip(own.mo_coeff, own.nelec, strict=True) if n]
    overlap = np.prod(np.concatenate(kept))
    # Double excitations mend one broken pair of a closed shell, but no more.
    mended = (
        alpha == beta
        and np.prod([part[:-1] for part in kept]) >= _INTACT
        and energy_and_spread(system.hamiltonian, state.amplitudes())[0] < own.e_tot
    )
    if overlap < _LEAST_OVERLAP and not mended:
        text = (
            "Restricted Hartree-Fock is unstable towards broken spin symmetry, as at a stretched bond: a "
            f"lower determinant overlaps it by only {overlap:.2g}. From this start state, the run may miss "
            f"the ground level and measure a higher one. Use {_REMEDY}."
        )
        return (Notice("broken-spin", text),)
    text = (
        "A determinant of another symmetry is nearly as low as Hartree-Fock's, so the ground level may be "
        f"one that this start state cannot reach. Use {_REMEDY}, which tries every symmetry."
    )
    return (Notice("other-symmetry", text),) if system.contested else ()


def _unrestricted(system: System, alpha: int, beta: int) -> Any:
    """The minimum that is reached from filling the lowest orbitals."""
    integrals, size = system.integrals, len(system.filling)
    assert integrals is not None
    model = gto.M(verbose=0, parse_arg=False)
    model.nelec, model.nao, model.incore_anyway = (alpha, beta), size, True
    field = scf.uhf.UHF(model).set(
        chkfile=None, conv_tol=1e-8, _eri=ao2mo.restore(8, integrals.alpha_beta, size)
    )
    field.get_hcore = lambda *_: integrals.one_body[0]
    field.get_ovlp = lambda *_: np.eye(size)
    field.energy_nuc = lambda: integrals.constant
    occupations = np.array([np.arange(size) < n for n in (alpha, beta)], float)
    return minimum(relaxed(field, np.array([np.eye(size)] * 2), occupations))

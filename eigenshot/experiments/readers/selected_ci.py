"""A start state from PySCF's selected configuration interaction. Its energy is never kept."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscf import fci
from pyscf.fci.selected_ci import as_SCIvector

from eigenshot.circuits.paulis import set_bits
from eigenshot.errors import InputError, Notice
from eigenshot.experiments.problems.amplitudes import Amplitudes
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.integrals.scf import repeatable

# Levels that are followed together, since their order changes as the space grows.
_ROOTS = 6
# Determinants × orbitals⁴ of one product with the Hamiltonian, which then takes about 0.03 s.
_MAX_PRODUCT = 4e8
_FEWEST_DETERMINANTS = 2500
_DEGENERATE, _LOWER = 1e-6, 1e-4  # In hartree.
_NEGLIGIBLE = 1e-3  # Of the largest amplitude. Below it lies what the solver left of other symmetries.
_LEAST_WEIGHT = 0.1  # Twice the default min_overlap.


class _Solver(fci.SCI):
    """PySCF's, started in every symmetry at once, and with a limit on its space."""

    select_cutoff = ci_coeff_cutoff = 5e-4

    def eig(self, op: Any, x0: Any = None, precond: Any = None, **options: Any) -> Any:
        noise = np.random.default_rng(0).normal(size=(len(x0), x0[0].size))
        noise *= np.abs(precond(np.ones(x0[0].size), x0[0].ravel() @ op(x0[0].ravel()) - 0.1))
        starts = [np.ravel(x) + 0.1 * n / np.linalg.norm(n) for x, n in zip(x0, noise, strict=True)]
        return super().eig(op, starts, precond, **options)

    def enlarge_space(self, vectors: Any, eri: Any, norb: int, nelec: Any) -> Any:
        most = max(_MAX_PRODUCT / norb**4, _FEWEST_DETERMINANTS)
        while True:
            larger = super().enlarge_space(vectors, eri, norb, nelec)
            if (larger[0] if isinstance(larger, list) else larger).size <= most:
                return larger
            self.select_cutoff *= 1.3
            self.ci_coeff_cutoff = min(1.3 * self.ci_coeff_cutoff, 0.1)


def selected_amplitudes(
    system: System, count: int, spin_given: bool
) -> tuple[Amplitudes, tuple[Notice, ...]]:
    """The `count` largest determinants of the lowest level, and those that differ from them only in spins.

    The level has any symmetry, and unless the spec gives a spin, any spin.
    """
    one_body, two_body = _restricted_integrals(system)
    assert system.electrons is not None and system.convention is not None
    spin, warnings = abs(system.electrons[0] - system.electrons[1]), []
    with repeatable():
        energy, level = _lowest(solver := _Solver(), one_body, two_body, system.electrons)
        if spin_given and solver.spin_square(level, len(one_body), system.electrons)[1] > spin + 1.01:
            solver = fci.addons.fix_spin(_Solver(), shift=0.2, ss=spin / 2 * (spin / 2 + 1))
            own, level = _lowest(solver, one_body, two_body, system.electrons)
            if own > energy + _LOWER:
                text = (
                    f"The start state has hamiltonian.spin: {spin}, as asked, but selected CI finds a lower "
                    "level of a higher spin. For the ground state, leave spin out."
                )
                warnings.append(Notice("other-spin", text))
    large = solver.large_ci(level, len(one_body), system.electrons, _NEGLIGIBLE * abs(level).max())
    determinants = {(int(a, 2), int(b, 2)): amplitude for amplitude, a, b in large}
    largest = sorted(determinants, key=lambda pair: -round(abs(determinants[pair]), 5))[:count]
    configurations = {(a & b, a | b) for a, b in largest}
    amplitudes: Amplitudes = {}
    for (a, b), amplitude in determinants.items():
        if (a & b, a | b) in configurations:
            (alpha, first), (beta, second) = _placed(a, system.filling), _placed(b, system.filling)
            bits, sign = system.convention.determinant(alpha, beta)
            amplitudes[bits] = complex(first * second * sign * amplitude)
    if (weight := sum(abs(amplitude) ** 2 for amplitude in amplitudes.values())) < _LEAST_WEIGHT:
        text = (
            f"state.selected_ci: {count} keeps only {weight:.2g} of the CI state, so the run may miss the "
            "ground level. Keep more determinants."
        )
        warnings.append(Notice("few-determinants", text))
    return amplitudes, tuple(warnings)


def _restricted_integrals(system: System) -> tuple[np.ndarray, np.ndarray]:
    """In the order of filling, since PySCF starts from the first orbitals."""
    if integrals := system.integrals:
        (one, other), two, order = integrals.one_body, integrals.alpha_beta, system.filling
        if np.allclose(one, other) and all(np.allclose(two, g.swapaxes(0, 1)) for g in integrals.same_spin):
            return one[np.ix_(order, order)], two[np.ix_(order, order, order, order)]
    raise InputError(
        "state.selected_ci: this needs a molecule's integrals in real, restricted orbitals, as a geometry or "
        "most FCIDUMP files give them. Use cisd or amplitudes."
    )


def _lowest(solver: Any, one_body: np.ndarray, two_body: np.ndarray, electrons: Any) -> tuple[float, Any]:
    """A degenerate level gives the part that its largest determinant touches, which has one symmetry."""
    size = len(one_body)
    strings = [_frontier(count, size) for count in electrons]
    diagonal = solver.make_hdiag(one_body, two_body, strings, size, electrons)
    starts = np.argsort(diagonal, kind="stable")[:_ROOTS, None] == np.arange(diagonal.size)
    solver.set(verbose=0, conv_tol=1e-8, max_cycle=200, max_space=30, nroots=len(starts))
    energies, found = solver.kernel(one_body, two_body, size, electrons, as_SCIvector(1.0 * starts, strings))
    if len(starts) == 1:
        return energies, found
    level = [vector for vector, e in zip(found, energies, strict=True) if e < energies[0] + _DEGENERATE]
    largest = np.square(level).sum(axis=0).round(5).argmax()
    vector = sum(np.asarray(one) * one.flat[largest] for one in level)
    return energies[0], vector / np.linalg.norm(vector)


def _frontier(electrons: int, orbitals: int) -> np.ndarray:
    """The strings of one spin that place its three highest electrons anywhere up to three orbitals higher."""
    core = max(electrons - 3, 0)
    return (
        fci.cistring.make_strings(range(core, min(electrons + 3, orbitals)), electrons - core) + 2**core - 1
    )


def _placed(string: int, filling: tuple[int, ...]) -> tuple[int, int]:
    """The mask of the orbitals that a string in the order of filling stands for, and the sign of sorting."""
    orbitals = [filling[p] for p in set_bits(string)]
    crossings = sum(p > q for k, p in enumerate(orbitals) for q in orbitals[k:])
    return sum(1 << p for p in orbitals), (-1) ** crossings

"""Hartree-Fock, followed to a minimum of its energy (Seeger and Pople, J. Chem. Phys. 66, 3045)."""

from __future__ import annotations

from contextlib import suppress
from itertools import chain, product
from typing import Any

import numpy as np
from pyscf import gto, lib, scf

from eigenshot.errors import InputError

_CYCLES, _CONVERGED = 100, 1e-11
_MOST_DESCENTS = 20
# In hartree. Turning a solution about the molecule's axis changes its energy by less.
_LOWER = 1e-7
# Each Z symmetry of the qubits comes from a group whose operations all square to 1.
_ABELIAN = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}
_SUBGROUPS = ("D2h", "C2v", "C2h", "D2", "Cs", "C2", "Ci")
_PURE = 1e-6
# A minimum that overlaps the saddle this much, as O2's does, leads to the same level on more qubits.
_SAME_STATE = 0.8
# In hartree. Correlation reorders determinants that are this close, as in N2+ and C2H.
_CLOSE = 0.04


def symmetric(molecule: gto.Mole, group: str | None = None) -> gto.Mole:
    """Symmetry pins down degenerate orbitals, which keeps the terms few and lets qubits be tapered."""
    # A geometry that is nearly symmetric fails in several ways, as does a group that it lacks.
    with suppress(Exception):
        found = molecule.copy().build(symmetry=True, symmetry_subgroup=group, parse_arg=False)
        return symmetric(molecule, _ABELIAN[found.groupname]) if found.groupname in _ABELIAN else found
    return molecule


def restricted(molecule: gto.Mole, where: str) -> tuple[Any, bool]:
    """Restricted Hartree-Fock, of open shells too, and whether it had to leave a saddle point."""
    first = scf.RHF(symmetric(molecule)).set(conv_tol=_CONVERGED, max_cycle=_CYCLES, chkfile=None)
    try:
        if not first.run().converged:
            first = first.newton().run()
        free = scf.RHF(molecule).set(conv_tol=_CONVERGED, max_cycle=_CYCLES, chkfile=None)
        free.set(**{key: getattr(first, key) for key in ("mo_energy", "mo_occ", "e_tot", "converged")})
        field = minimum(free.set(mo_coeff=np.asarray(first.mo_coeff)))
    except (np.linalg.LinAlgError, RuntimeError):
        field = None
    if field is None or not field.converged:
        raise InputError(
            f"{where}: Hartree-Fock did not converge in {_CYCLES} cycles, nor by Newton's method. Check the "
            "geometry, hamiltonian.unit, charge and spin; or converge it yourself and write a FCIDUMP file."
        )
    across = free.mo_coeff.T @ free.get_ovlp() @ field.mo_coeff
    spins = (across[np.ix_(free.mo_occ > k, field.mo_occ > k)] for k in (0, 1))
    if free.converged and np.prod([np.linalg.det(spin) ** 2 for spin in spins]) > _SAME_STATE:
        return free, False
    return field, True


def has_rival(field: Any, orbitals: np.ndarray, symmetries: list[Any], active: list[int]) -> bool:
    """Whether moving an unpaired electron to an orbital of another symmetry gives almost the same energy.

    No instability shows such a state, since both are minima. One of just the same energy is the same level.
    """
    occupations = np.sort(field.mo_occ)[::-1]
    paired, single, empty = ([p for p in active if occupations[p] == n] for n in (2, 1, 0))
    for p, q in product(single, paired[-3:] + empty[:3]):
        moved = occupations.copy()
        moved[[p, q]] = moved[[q, p]]
        density = field.make_rdm1(orbitals, moved)
        # Relaxing gains far less than this margin.
        if symmetries[p] != symmetries[q] and field.energy_tot(density) < field.e_tot + 4 * _CLOSE:
            rival = scf.addons.mom_occ(field.copy(), orbitals, 1.0 * np.array([moved > 0, moved > 1]))
            gap = rival.set(conv_tol=1e-8, max_cycle=30).kernel(density) - field.e_tot
            if abs(gap) > 1e-4 and gap < _CLOSE:
                return True
    return False


def parent_levels(field: Any, orbitals: np.ndarray) -> np.ndarray:
    """For each orbital, the level that it mostly is in the field of spherical atoms, or NaN.

    That field keeps a shell degenerate where filling it in part does not, as in OH or singlet O2.
    """
    closed = scf.hf.RHF(field.mol)
    fock = closed.get_hcore() + closed.get_veff(dm=scf.hf.init_guess_by_minao(field.mol))
    levels, mixtures = np.linalg.eigh(orbitals.T @ fock @ orbitals)
    shares = mixtures**2 @ (np.abs(levels[:, None] - levels) < 1e-5)
    return np.where(shares.max(axis=1) > 0.75, levels[shares.argmax(axis=1)], np.nan)


def minimum(field: Any) -> Any:
    """From a solution, downhill along the Hessian's lowest mode for as long as that lowers the energy."""
    for _ in range(_MOST_DESCENTS):
        if (orbitals := _downhill(field.newton())) is None:
            break
        field = relaxed(field, orbitals, field.mo_occ)
    return field


def relaxed(field: Any, orbitals: Any, occupations: Any) -> Any:
    """By Newton's method, which unlike plain iteration does not climb back to the saddle."""
    field = field.copy().set(mo_coeff=orbitals, mo_occ=occupations).newton()
    field.set(conv_tol_grad=1e-7, ah_conv_tol=1e-16, ah_lindep=1e-20, max_cycle=30)
    field.e_tot = field.energy_tot()
    if field.get_grad(orbitals, occupations).any():
        field.kernel(orbitals, occupations)
    # In a flat valley the last digits come slowly, and no energy depends on them.
    field.converged = np.linalg.norm(field.get_grad(field.mo_coeff, field.mo_occ)) < 1e-3
    return field.undo_soscf()


def _downhill(solver: Any) -> Any:
    """PySCF's own analysis starts from the gradient, and so can miss a mode of another symmetry."""
    orbitals, occupations = solver.mo_coeff, solver.mo_occ
    if not solver.get_grad(orbitals, occupations).size:
        return None
    _, hessian, diagonal = solver.gen_g_hop(orbitals, occupations)
    starts = np.random.default_rng(0).normal(size=(min(4, diagonal.size), diagonal.size))
    starts /= diagonal - diagonal.min() + 0.1
    _, curvatures, modes = lib.davidson1(
        lambda vectors: [hessian(vector).real for vector in vectors],
        list(starts),
        diagonal,
        tol=1e-7,
        nroots=len(starts),
        verbose=0,
    )
    if curvatures[0] > -_LOWER:
        return None
    turns = (solver.update_rotate_matrix(angle * modes[0], occupations) for angle in (0.03, 0.1, 0.3, 0.7))
    trials = [solver.rotate_mo(orbitals, turn) for turn in turns]
    energies = [solver.energy_tot(solver.make_rdm1(trial, occupations)) for trial in trials]
    return trials[np.argmin(energies)] if min(energies) < solver.e_tot - _LOWER else None


def canonical(field: Any, basis: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[Any]]:
    """Mixes orbitals of one kind into ones of definite energy, and of as much symmetry as the kinds keep.

    Returns them as columns, by falling kind and then by energy, with their energies and symmetries. Ties and
    signs are settled as on any other day.
    """
    overlap = field.get_ovlp()
    # A symmetry that the geometry has to a few digits leaves the orbitals orthogonal to as few.
    sizes, axes = np.linalg.eigh(basis.T @ overlap @ basis)
    basis = basis @ (axes / np.sqrt(sizes)) @ axes.T
    change = basis.T @ overlap @ field.mo_coeff
    fock = change * field.mo_energy @ change.T
    groups = (symmetric(field.mol, group) for group in (None, *_SUBGROUPS))
    splits = (_irreps(group, basis, overlap) for group in groups if group.groupname != "C1")
    trials = (_adapted(fock, kinds, split) for split in chain(splits, [{None: np.eye(len(kinds))}]))
    found = next(filter(None, trials))
    columns, kind, energies, names = (np.array(part) for part in zip(*found, strict=True))
    rising = np.sort(energies)
    levels = np.searchsorted(rising[1:][np.diff(rising) > 1e-6], energies, "right")
    order = np.lexsort((levels, -kind))
    orbitals = basis @ columns[order].T
    leading = (np.abs(orbitals) > 0.3 * np.abs(orbitals).max(axis=0)).argmax(axis=0)
    return orbitals * np.sign(orbitals[leading, range(len(leading))]), energies[order], names[order].tolist()


def _irreps(molecule: gto.Mole, basis: np.ndarray, overlap: np.ndarray) -> dict[Any, np.ndarray]:
    """For each irreducible representation, the mixtures of `basis` that belong to it."""
    numbering = sum(k * part @ part.T for k, part in enumerate(molecule.symm_orb))
    numbers, mixtures = np.linalg.eigh(basis.T @ (overlap @ numbering + numbering @ overlap) @ basis / 2)
    return {name: mixtures[:, numbers.round() == k] for k, name in enumerate(molecule.irrep_name)}


def _adapted(fock: np.ndarray, kinds: np.ndarray, irreps: dict[Any, np.ndarray]) -> list[tuple[Any, ...]]:
    """(mixture, kind, energy, symmetry) of each orbital, or nothing if this symmetry would mix the kinds."""
    found = []
    for name, mixtures in irreps.items():
        means, axes = np.linalg.eigh(mixtures.T * kinds @ mixtures)
        if np.abs(means - means.round()).max(initial=0) > _PURE:
            return []
        for kind in np.unique(means.round()):
            block = mixtures @ axes[:, means.round() == kind]
            energies, turn = np.linalg.eigh(block.T @ fock @ block)
            found += [(one, kind, e, name) for one, e in zip((block @ turn).T, energies, strict=True)]
    return found if sorted(kind for _, kind, _, _ in found) == sorted(kinds) else []

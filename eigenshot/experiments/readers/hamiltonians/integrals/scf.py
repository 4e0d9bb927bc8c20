"""A molecule's integrals in its Hartree-Fock orbitals, by PySCF, which gets only elements and numbers."""

from __future__ import annotations

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from eigenshot.errors import InputError
from eigenshot.experiments.files.text import shown, suggestion
from eigenshot.experiments.problems.active_space import ActiveSpace, split_shell
from eigenshot.experiments.problems.molecules import Integrals
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.integrals.fcidump_text import Fault
from eigenshot.experiments.readers.hamiltonians.integrals.orbitals import active_space
from eigenshot.experiments.spec.problem import Character, HamiltonianSpec

BOHR = 0.529177210903  # In ångström.
_DEFAULT_BASIS = "sto-3g"
_COMMON_BASES = ("sto-3g", "sto-6g", "3-21g", "6-31g", "6-31g*", "cc-pvdz", "cc-pvtz", "def2-svp")
_POPLE = re.compile(r"(?:6311?|321)\+{0,2}g\((?:[1-3]?[dfp]){1,2}(?:,(?:[1-3]?[dp]){1,2})?\)")
_MAX_FUNCTIONS = 500  # Hartree-Fock then takes minutes.
# A basis for all electrons gives a bare nucleus over 97% of its 1s energy, and one for valence far less.
_LEAST_CORE = 0.9


@contextmanager
def repeatable() -> Iterator[None]:
    """For work by PySCF. One thread adds in one order, so that a machine repeats its own digits."""
    from pyscf import lib

    with warnings.catch_warnings(action="ignore"), lib.with_omp_threads(1):
        yield


def scf_system(elements: list[str], places: np.ndarray, spec: HamiltonianSpec, where: str) -> System:
    """The Hamiltonian of the spec's active space, in hartree.

    Args:
        elements: Symbols or atomic numbers.
        places: A row for each atom, in ångström.
        spec: Its basis, charge, spin and active space.
        where: What messages start with.
    """
    try:
        from pyscf import data
    except ImportError:
        raise InputError(
            f"{where}: a geometry needs PySCF. Install the extra: pip install 'eigenshot[chem]'. A store "
            "that exists needs none: 'eigenshot resume' goes on with it."
        ) from None
    from eigenshot.experiments.readers.hamiltonians.integrals import hartree_fock

    numbers = {name: z for z, symbol in enumerate(data.elements.ELEMENTS) if z for name in (symbol, str(z))}
    if unknown := [element for element in elements if element not in numbers]:
        raise InputError(f"{where}: {shown(unknown[0])} is not an element. Give a symbol such as H or Li.")
    symbols = [data.elements.ELEMENTS[numbers[element]] for element in elements]
    basis = re.sub("[-_ ]", "", (spec.basis or _DEFAULT_BASIS).lower())
    like = spec.active_orbitals.like if isinstance(spec.active_orbitals, Character) else None
    with repeatable():
        shells = {symbol: _shells(basis, symbol, spec) for symbol in dict.fromkeys(symbols)}
        molecule = _molecule(list(zip(symbols, (places / BOHR).tolist(), strict=True)), shells, spec, where)
        alpha, beta = molecule.nelec[:: -1 if (spec.spin or 0) < 0 else 1]
        if not like:
            _spaces(spec, molecule.nao, (alpha, beta), where)
        field, saddle = hartree_fock.restricted(molecule, where)
        mixed, kinds, chosen = field.mo_coeff, field.mo_occ, spec
        if like:
            mixed, kinds, chosen = _by_character(field, like, spec)
        orbitals, energies, symmetries = hartree_fock.canonical(field, mixed, kinds)
        core, active = _spaces(chosen, orbitals.shape[1], (alpha, beta), where)
        integrals = _integrals(field, orbitals[:, core], orbitals[:, active])
        space = _described(field, orbitals, energies, symmetries, active, saddle)
        contested = hartree_fock.has_rival(field, orbitals, symmetries, active)
        cut = split_shell(energies, active) or split_shell(
            hartree_fock.parent_levels(field, orbitals), active
        )
    definition = {
        "molecule": "; ".join(
            " ".join([symbol, *(f"{x:.10g}" for x in place)])
            for symbol, place in zip(symbols, places, strict=True)
        ),
        "basis": basis,
        "charge": molecule.charge,
        "spin": alpha - beta,
        "frozen_core": len(core),
        "active_orbitals": " ".join(str(orbital + 1) for orbital in active),
    }
    if like:
        definition |= {"frozen_core": spec.frozen_core, "active_orbitals": f"like {', '.join(sorted(like))}"}
    electrons = alpha - len(core), beta - len(core)
    return System(
        integrals.hamiltonian(spec.needs_terms),
        electrons,
        cut,
        filling=tuple(range(len(active))),
        definition=definition,
        integrals=integrals,
        space=space,
        contested=contested,
    )


def library_name(basis: str) -> str:
    """PySCF would rather parse a file of that name, and it ignores these marks."""
    while os.path.lexists(basis):
        basis += "_"
    return basis


def _shells(basis: str, symbol: str, spec: HamiltonianSpec) -> Any:
    """One element's functions, as numbers, from PySCF's own library."""
    from pyscf import gto
    from scipy.linalg import eigvalsh

    name = f"hamiltonian.basis: {shown(spec.basis or _DEFAULT_BASIS)}"
    if basis not in gto.basis.ALIAS and not _POPLE.fullmatch(basis):
        raise InputError(
            f"{name} is not a basis that PySCF knows. {suggestion(str(spec.basis).lower(), _COMMON_BASES)}"
            f"Give a name such as {', '.join(_COMMON_BASES)}."
        )
    try:
        shells = gto.basis.load(library_name(basis), symbol)
    except (RuntimeError, LookupError, OSError):
        shells = None
    if not shells:
        raise InputError(f"{name} has no functions for {symbol}. Choose another basis.")
    z = gto.charge(symbol)
    atom = gto.M(atom=[(symbol, (0, 0, 0))], basis={symbol: shells}, spin=z % 2, verbose=0, parse_arg=False)
    lowest = eigvalsh(atom.intor("int1e_kin") + atom.intor("int1e_nuc"), atom.intor("int1e_ovlp"))[0]
    if z > 2 and (lowest > -_LEAST_CORE * z**2 / 2 or _has_pseudopotential(basis, symbol)):
        raise InputError(
            f"{name} leaves the core of {symbol} to a pseudopotential, which is not applied here. Choose a "
            "basis for all electrons, or write a FCIDUMP file with PySCF."
        )
    return shells


def _has_pseudopotential(basis: str, symbol: str) -> bool:
    """PySCF files it with the basis, or with its family, as under ccecp for ccecp-cc-pvdz."""
    from pyscf import gto

    for family in filter(basis.startswith, gto.basis.ALIAS):
        # It fails on a basis that is kept as a module, or in several files.
        with suppress(RuntimeError, OSError, TypeError):
            if gto.basis.load_ecp(library_name(family), symbol):
                return True
    return False


def _molecule(atoms: list[tuple[str, Any]], shells: dict[str, Any], spec: HamiltonianSpec, where: str) -> Any:
    from pyscf import gto

    charge = spec.charge or 0
    total = sum(gto.charge(symbol) for symbol, _ in atoms) - charge
    spin = total % 2 if spec.spin is None else abs(spec.spin)
    if total < 1:
        raise InputError(
            f"hamiltonian.charge: {charge} leaves no electrons. Give less than {total + charge}."
        )
    if (total + spin) % 2 or spin > total:
        raise InputError(
            f"hamiltonian.spin: {spec.spin} is impossible with {total} electrons. It is alpha minus beta, "
            f"the multiplicity less 1, so give an {'odd' if total % 2 else 'even'} number up to {total}, or "
            "change hamiltonian.charge."
        )
    molecule = gto.M(
        atom=atoms, basis=shells, unit="bohr", charge=charge, spin=spin, verbose=0, parse_arg=False
    )
    if max(molecule.nelec) > molecule.nao:
        raise InputError(
            f"hamiltonian.basis: its {molecule.nao} orbitals cannot hold {max(molecule.nelec)} electrons of "
            "one spin. Choose a larger basis, or check hamiltonian.charge and hamiltonian.spin."
        )
    if molecule.nao > _MAX_FUNCTIONS:
        raise InputError(
            f"{where}: its {molecule.nao:,} basis functions are above the limit of {_MAX_FUNCTIONS}. Choose "
            "a smaller basis, or write the active space as a FCIDUMP file."
        )
    return molecule


def _spaces(spec: HamiltonianSpec, orbitals: int, electrons: tuple[int, int], where: str) -> list[list[int]]:
    """The frozen and the active orbitals, counting from 0."""
    try:
        spaces = active_space(spec, list(range(1, orbitals + 1)), electrons, most_in_all=orbitals)
    except Fault as fault:
        raise InputError(f"{where}: {fault}") from None
    return [[orbital - 1 for orbital in space] for space in spaces]


def _by_character(
    field: Any, like: tuple[str, ...], spec: HamiltonianSpec
) -> tuple[np.ndarray, np.ndarray, HamiltonianSpec]:
    """The atomic valence active space of Sayfutyarova and others, arXiv:1701.07862.

    Returns all orbitals, a kind for each that falls from the frozen to the unused ones, and a spec that
    chooses the active ones by their numbers.
    """
    from pyscf.mcscf import avas

    molecule, minimal = field.mol, library_name("minao")
    patterns = [label.replace("^", r"\^") for label in like]
    atoms = molecule.copy().build(basis=minimal, parse_arg=False)
    for label, pattern in zip(like, patterns, strict=True):
        if not len(atoms.search_ao_label(pattern)):
            known = dict.fromkeys(f"{symbol} {shell}" for _, symbol, shell, _ in atoms.ao_labels(fmt=False))
            raise InputError(
                f"hamiltonian.active_orbitals.like: no atom has an orbital {shown(label)}. Choose among "
                f"{', '.join(known)}, or a part of one such as 2px."
            )
    # AVAS goes by the orbitals' order, and with option 3 keeps every unpaired electron active.
    order = np.lexsort((field.mo_energy, -field.mo_occ))
    field = field.copy().set(mo_coeff=field.mo_coeff[:, order], mo_occ=field.mo_occ[order])
    frozen = min(spec.frozen_core, *molecule.nelec)
    size, electrons, orbitals = avas.avas(
        field, patterns, minao=minimal, openshell_option=3, canonicalize=False, ncore=frozen
    )[:3]
    if not size or frozen < spec.frozen_core:
        raise InputError(
            f"hamiltonian.active_orbitals.like: {', '.join(like)} leaves no orbital above frozen_core: "
            f"{spec.frozen_core}. Name valence orbitals, or freeze fewer."
        )
    core, places = int(molecule.nelectron - electrons) // 2, np.arange(len(order))
    kinds = field.mo_occ + (places < core) - (places >= core + size)
    return orbitals, kinds, spec.model_copy(update={"frozen_core": core, "active_orbitals": int(size)})


def _described(
    field: Any, orbitals: np.ndarray, energies: np.ndarray, symmetries: Any, active: list[int], saddle: bool
) -> ActiveSpace:
    """Löwdin's orthogonal atomic orbitals move with the atoms, so shapes on them can be compared."""
    sizes, axes = np.linalg.eigh(field.get_ovlp())
    shapes = orbitals.T @ (axes * np.sqrt(sizes.clip(0))) @ axes.T
    occupations = np.sort(field.mo_occ)[::-1].astype(int)
    shares: dict[str, Any] = defaultdict(float)
    for (_, symbol, shell, part), column in zip(field.mol.ao_labels(fmt=False), shapes.T, strict=True):
        shares[f"{symbol} {shell[-1]}{part}"] += column**2
    rows = [
        {
            "number": p + 1,
            "symmetry": symmetries[p],
            "character": max(shares, key=lambda label: round(shares[label][p], 4)),
            "occupation": int(occupations[p]),
            "energy": round(float(energies[p]), 6),
        }
        for p in active
    ]
    return ActiveSpace(
        rows, shapes[active].round(4).tolist(), saddle=saddle, candidates=(occupations, shapes)
    )


def _integrals(field: Any, core: np.ndarray, active: np.ndarray) -> Integrals:
    from pyscf import ao2mo

    molecule, bare, density = field.mol, field.get_hcore(), 2 * core @ core.T
    coulomb, exchange = field.get_jk(molecule, density)
    screened = bare + coulomb - exchange / 2
    constant = molecule.energy_nuc() + np.sum(density * (bare + screened)) / 2
    one_body = active.T @ screened @ active
    two_body = ao2mo.restore(1, ao2mo.full(molecule, active), active.shape[1])
    return Integrals(float(constant), (one_body, one_body), (two_body, two_body), two_body)

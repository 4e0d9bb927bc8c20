"""Integrals that come as whole arrays, and OpenFermion's MolecularData, which holds them so."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eigenshot.errors import InputError
from eigenshot.experiments.problems.system import System
from eigenshot.experiments.readers.hamiltonians.integrals.fcidump import molecule_system
from eigenshot.experiments.readers.hamiltonians.integrals.fcidump_text import Header, Rows
from eigenshot.experiments.readers.hamiltonians.integrals.stated_energy import StatedEnergy
from eigenshot.experiments.spec.fields import LARGEST
from eigenshot.experiments.spec.problem import MAX_QUBITS, HamiltonianSpec

# The spin of each index, in the order in which `array_system` takes the blocks.
_SPINS = ((0, 0), (0, 0, 0, 0), (1, 1), (1, 1, 1, 1), (0, 0, 1, 1))


def array_system(
    constant: float,
    blocks: Sequence[Any],
    electrons: tuple[int, int] | None,
    spec: HamiltonianSpec,
    where: str,
    stated: float = 0.0,
) -> System:
    """The Hamiltonian of the spec's active space.

    Args:
        constant: The core energy.
        blocks: h and g, or hα, gαα, hβ, gββ and gαβ, in chemists' order. A block may be flattened.
        electrons: All electrons and alpha minus beta, if the source says.
        spec: It may choose other electrons, and an active space.
        where: What messages start with.
        stated: The source's Hartree-Fock energy, for restricted orbitals.
    """
    try:
        size = round(np.size(blocks[0]) ** 0.5)
        arrays = [np.reshape(b, (size,) * len(spins)) for b, spins in zip(blocks, _SPINS, strict=False)]
        arrays += [np.asarray(constant).reshape(())]
        good = size > 0 and all(a.dtype.kind in "iuf" and (np.abs(a) <= LARGEST).all() for a in arrays)
    except (TypeError, ValueError):
        good = False
    if not good:
        raise InputError(
            f"{where}: the integrals are not finite, real arrays for one set of orbitals. Compute and save "
            "them again."
        )
    unrestricted = len(blocks) > 2
    values, indices = [], []
    for array, spins in zip(arrays[:-1], _SPINS, strict=False):
        at = np.argwhere(array)
        at = 2 * at + spins if unrestricted else at
        values.append(array[array != 0])
        indices.append(np.pad(at + 1, ((0, 0), (0, 4 - len(spins)))))
    rows = Rows(np.concatenate([*values, [constant]]), np.concatenate([*indices, [[0] * 4]]))
    # Every integral is listed, so none is to be filled in as that of real orbitals.
    entries = {"NORB": str(size << unrestricted), "UHF": str(unrestricted), "IGENERAL": "1"}
    header = counted(entries, electrons, spec, where)
    system = molecule_system(header, rows, spec, where)
    mismatch = StatedEnergy(stated, header, rows, spec).warnings(float(constant), where)
    return replace(system, warnings=system.warnings + mismatch)


def counted(
    entries: dict[str, str], electrons: tuple[int, int] | None, spec: HamiltonianSpec, where: str
) -> Header:
    """A FCIDUMP header with the source's electrons."""
    if electrons is not None:
        return Header(entries | {"NELEC": str(electrons[0]), "MS2": str(electrons[1])})
    if spec.electrons is None:
        raise InputError(
            f"{where} does not say how many electrons are in its orbitals. Set hamiltonian.electrons."
        )
    return Header(entries)


def molecular_data_system(data: Any, spec: HamiltonianSpec, where: str) -> System:
    """`data` has the attributes of OpenFermion's MolecularData, whose g[p, q, r, s] is (ps|qr)."""
    two_body = data.two_body_integrals
    if np.ndim(two_body) != 4:
        raise InputError(
            f"{where} is OpenFermion's MolecularData, but has no integrals yet. Compute them with "
            "openfermionpyscf.run_pyscf(molecule), which saves them too."
        )
    blocks = [data.one_body_integrals, np.transpose(two_body, (0, 3, 1, 2))]
    counts = np.hstack([np.ravel(data.n_electrons), np.ravel(data.multiplicity)])
    known = counts.size == 2 and (np.abs(counts) < MAX_QUBITS).all()
    electrons = (int(counts[0]), int(counts[1]) - 1) if known else None
    energy = np.ravel(getattr(data, "hf_energy", 0))
    stated = float(energy[0]) if energy.size == 1 and energy.dtype.kind == "f" else 0.0
    return array_system(data.nuclear_repulsion, blocks, electrons, spec, where, stated)

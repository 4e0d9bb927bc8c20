"""How alike the active spaces of two geometries of one molecule are."""

from __future__ import annotations

from typing import Any

import numpy as np

from eigenshot.experiments.readers.hamiltonians.integrals.scf import library_name

# An orbital with less than this much of itself in a space lies mostly outside it.
ALIKE = 0.5


def atoms_of(definition: dict[str, Any]) -> tuple[list[str], np.ndarray]:
    rows = np.array([atom.split() for atom in definition["molecule"].split(";")])
    return rows[:, 0].tolist(), rows[:, 1:].astype(float)


def built(definition: dict[str, Any]) -> Any:
    from pyscf import gto

    atoms = list(zip(*atoms_of(definition), strict=True))
    keys = {"basis": library_name(definition["basis"]), "charge": definition["charge"], "spin": None}
    return gto.M(atom=atoms, verbose=0, parse_arg=False, **keys)


def carried(shapes: Any, source: dict[str, Any], target: dict[str, Any]) -> np.ndarray:
    """Orbitals of one geometry, as rows, on the atoms of another that may be turned or listed otherwise."""
    molecule, other = built(source), built(target)
    orders = [np.argsort(one.atom_charges(), kind="stable") for one in (molecule, other)]
    here, there = (one.atom_coords()[order] for one, order in zip((molecule, other), orders, strict=True))
    # Kabsch's rotation. Of those that fit a line or a plane alike, the bias picks the smallest.
    left, _, right = np.linalg.svd(
        (there - there.mean(axis=0)).T @ (here - here.mean(axis=0)) + 1e-6 * np.eye(3)
    )
    turn = left @ right
    mirror = np.sign(np.linalg.det(turn))
    odd = np.array([shell[-1] in "pfh" for _, _, shell, _ in molecule.ao_labels(fmt=False)])
    turned = np.array(shapes) @ molecule.ao_rotation_matrix(mirror * turn) * np.where(odd, mirror, 1)
    old, new = (
        np.concatenate([np.arange(*one.aoslice_by_atom()[atom, 2:]) for atom in order])
        for one, order in zip((molecule, other), orders, strict=True)
    )
    return turned[:, old[np.argsort(new)]]


def likeness(first: np.ndarray, second: Any) -> float:
    """The least share that any orbital of one space has in the other."""
    if len(first) != len(second):
        return 0.0
    return float(np.linalg.svd(first @ np.transpose(second), compute_uv=False).min() ** 2)

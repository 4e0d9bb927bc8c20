"""The orbitals that a molecule's qubits stand for, as a plan shows them and a store keeps them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eigenshot.errors import Notice

# In hartree. Coordinates that are rounded to 0.001 Å split a degenerate shell by up to this much.
_DEGENERATE = 1e-3


@dataclass(frozen=True, eq=False)
class ActiveSpace:
    """Only a molecule has one, so its presence also says that energies are in hartree.

    Attributes:
        orbitals: The `number`, `symmetry`, `character`, `occupation` and `energy` of each, in the qubits'
            order. A file of integrals that is used whole lists none.
        shapes: For a geometry, each one's coefficients on the orthogonalised atomic orbitals.
        source: For a file of integrals, what tells it from other files.
        saddle: Whether Hartree-Fock first stopped at a saddle point, where earlier releases stayed.
        candidates: The occupations and shapes of all the geometry's orbitals. They are not stored.
    """

    orbitals: list[dict[str, Any]]
    shapes: list[list[float]] = field(default_factory=list)
    source: str = ""
    saddle: bool = False
    candidates: tuple[np.ndarray, np.ndarray] | None = None

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "candidates"}


def orbital_rows(orbitals: Sequence[dict[str, Any]]) -> list[tuple[str, str]]:
    rows = []
    for one in orbitals:
        parts = [f"occupation {one['occupation']}"]
        parts += [] if one["energy"] is None else [f"energy {one['energy']:.4f} Ha"]
        parts += [f"symmetry {one['symmetry']}"] * bool(one["symmetry"])
        parts += [f"mostly {one['character']}"] * bool(one["character"])
        rows.append((f"orbital {one['number']}", ", ".join(parts)))
    return rows


def split_shell(energies: np.ndarray, active: Sequence[int]) -> tuple[Notice, ...]:
    """Any mixture of degenerate orbitals is as good as another, so a part of a shell is arbitrary.

    `active` counts from 0.
    """
    near = np.abs(energies[:, None] - energies[list(active)]) < _DEGENERATE
    near[list(active)] = False
    if not near.any():
        return ()
    outside, inside = np.flatnonzero(near.any(axis=1)), np.array(active)[near.any(axis=0)]
    whole = [int(p) + 1 for p in sorted([*active, *outside])]
    text = (
        f"The active space cuts a degenerate shell: it has orbital {' and '.join(map(str, inside + 1))} but "
        f"not {' or '.join(map(str, outside + 1))}. The energy can then jump when the molecule is turned or "
        "changed a little. Take the whole shell or none of it, as with "
        f"hamiltonian.active_orbitals: {whole} and no frozen_core."
    )
    return (Notice("split-shell", text),)

"""Which of a molecule's orbitals are occupied, frozen and active. Orbitals count from 1."""

from __future__ import annotations

import itertools

import numpy as np

from eigenshot.errors import InputError, Notice
from eigenshot.experiments.problems.active_space import ActiveSpace, split_shell
from eigenshot.experiments.problems.molecules import MAX_ACTIVE_ORBITALS
from eigenshot.experiments.readers.hamiltonians.integrals.fcidump_text import Fault, Header, Rows
from eigenshot.experiments.spec.problem import Character, HamiltonianSpec

_MAX_ORBITALS = 64
# Without Pauli terms. The integrals then take up to 800 MB.
_MAX_COSTED = 100
_MAX_SORTED = 500
_LOWER = 1e-6


def filling_order(
    header: Header, one_body: Rows, two_body: Rows, orbitals: int, electrons: tuple[int, int]
) -> list[int]:
    """The order in which electrons fill the orbitals.

    It is the file's, unless that goes symmetry by symmetry, as Molpro's and Psi4's does. Then the first
    orbitals are not the lowest, and filling them would give an excited state, often of another symmetry.
    """
    symmetries = header.entries.get("ORBSYM", "").replace(",", " ").split()
    runs = [symmetry for symmetry, _ in itertools.groupby(symmetries)]
    if len(runs) < 2 or len(runs) > len(set(runs)) or orbitals > _MAX_SORTED:
        return list(range(1, orbitals + 1))
    field = MeanField(one_body, two_body, orbitals, electrons)
    listed, by_core = (
        field.descend(start) for start in (np.arange(orbitals), field.bare.argsort(kind="stable"))
    )
    order = by_core if field.energy(by_core) < field.energy(listed) - _LOWER else listed
    occupation, levels = field.levels(order)
    return (np.lexsort((levels.round(6), -occupation)) + 1).tolist()


def listed_space(
    header: Header, blocks: list[Rows], order: list[int], active: list[int], electrons: tuple[int, int]
) -> tuple[ActiveSpace, tuple[Notice, ...]]:
    """The part of a file's orbitals that is active. Unrestricted orbitals have no one energy."""
    size = len(order)
    if len(active) == size or size > _MAX_SORTED:
        return ActiveSpace([], source=_mark(blocks[0])), ()
    occupation, levels = MeanField(blocks[0], blocks[1], size, electrons).levels(np.array(order) - 1)
    symmetries, restricted = header.entries.get("ORBSYM", "").replace(",", " ").split(), len(blocks) == 2
    rows = [
        {
            "number": number,
            "symmetry": symmetries[number - 1] if len(symmetries) == size else None,
            "character": None,
            "occupation": int(occupation[number - 1]),
            "energy": round(float(levels[number - 1]), 6) if restricted else None,
        }
        for number in active
    ]
    warnings = split_shell(levels, [number - 1 for number in active]) if restricted else ()
    return ActiveSpace(rows, source=_mark(blocks[0])), warnings


def _mark(one_body: Rows) -> str:
    return f"{np.abs(one_body.values).sum():.9g}"


class MeanField:
    """The energies of determinants that fill the orbitals in a given order."""

    def __init__(self, one_body: Rows, two_body: Rows, orbitals: int, electrons: tuple[int, int]) -> None:
        self.bare = np.zeros(orbitals)
        self.coulomb, self.exchange = np.zeros((2, orbitals, orbitals))
        p, q = one_body.indices.T - 1
        self.bare[p[p == q]] = one_body.values[p == q]
        p, q, r, s = two_body.indices.T - 1
        direct, crossed = (p == q) & (r == s), ((p == r) & (q == s)) | ((p == s) & (q == r))
        for table, i, j, which in ((self.coulomb, p, r, direct), (self.exchange, p, q, crossed)):
            table[i[which], j[which]] = table[j[which], i[which]] = two_body.values[which]
        self._spins = (np.arange(max(electrons)) < np.array(electrons)[:, None]).astype(float)
        self.counts = self._spins.sum(axis=0)

    def energy(self, order: np.ndarray) -> float:
        filled = order[: len(self.counts)]
        pairs = np.ix_(filled, filled)
        repulsion = self.counts @ self.coulomb[pairs] @ self.counts
        exchange = (self._spins @ self.exchange[pairs] * self._spins).sum()
        return float(self.counts @ self.bare[filled] + (repulsion - exchange) / 2)

    def levels(self, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each orbital's occupation and energy."""
        occupation = np.zeros(len(order))
        occupation[order[: len(self.counts)]] = self.counts
        return occupation, self.bare + (self.coulomb - self.exchange / 2) @ occupation

    def descend(self, order: np.ndarray) -> np.ndarray:
        """Swap two orbitals at a time, for as long as that lowers the energy."""
        lowest, improved = self.energy(order), True
        while improved:
            improved = False
            for i, j in itertools.product(range(len(self.counts)), range(len(order))):
                swapped = order.copy()
                swapped[[i, j]] = order[[j, i]]
                if i < j and (energy := self.energy(swapped)) < lowest - _LOWER * max(1, abs(lowest) / 1e3):
                    order, lowest, improved = swapped, energy, True
        return order


def active_space(
    spec: HamiltonianSpec, order: list[int], electrons: tuple[int, int], most_in_all: int = _MAX_ORBITALS
) -> tuple[list[int], list[int]]:
    """The frozen and the active orbitals. Doubly occupied ones that a list leaves out are frozen."""
    chosen, frozen, paired = spec.active_orbitals, spec.frozen_core, min(electrons)
    if isinstance(chosen, Character):
        raise InputError(
            "hamiltonian.active_orbitals.like: integrals do not say which atoms an orbital is on. List the "
            "orbitals by number, or give the geometry as hamiltonian.molecule."
        )
    if frozen > (most := min(paired, len(order) - 1)):
        raise InputError(
            f"hamiltonian.frozen_core: {frozen} is too many, with {paired} doubly occupied orbitals out of "
            f"{len(order)}. Freeze at most {most}."
        )
    core, free = order[:frozen], order[frozen:]
    if isinstance(chosen, tuple):
        core, active = [orbital for orbital in order[:paired] if orbital not in chosen], list(chosen)
    else:
        active = free[:chosen]
    if not active or not set(active) <= set(free) or (isinstance(chosen, int) and chosen > len(free)):
        raise InputError(
            f"hamiltonian.active_orbitals: there are {len(order)} orbitals, of which {frozen} are frozen. "
            f"Give a count of at most {len(free)}, or a list of unfrozen orbitals, counting from 1."
        )
    if missing := set(order[: max(electrons)]) - {*core, *active}:
        raise InputError(
            f"hamiltonian.active_orbitals: orbital {max(missing)} holds electrons, but is neither active nor "
            "frozen. Make the active space larger, or raise hamiltonian.frozen_core."
        )
    most_active = MAX_ACTIVE_ORBITALS if spec.needs_terms else _MAX_COSTED
    most_in_all = max(most_in_all, most_active)
    if len(active) > most_active or len(core + active) > most_in_all:
        in_all = f" and {most_in_all} in all" * (most_in_all < len(order))
        raise Fault(
            f"{len(active)} active and {len(core)} frozen orbitals are beyond the limits of "
            f"{most_active} active{in_all}. Choose fewer with "
            "hamiltonian.frozen_core and hamiltonian.active_orbitals."
        )
    return sorted(core), sorted(active)

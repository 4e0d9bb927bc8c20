"""From a FCIDUMP file to the Hamiltonian of its active space."""

from __future__ import annotations

import numpy as np

from eigenshot.errors import InputError, Notice
from eigenshot.experiments.problems.molecules import Integrals
from eigenshot.experiments.problems.system import System, split_electrons
from eigenshot.experiments.readers.hamiltonians.integrals.fcidump_text import (
    START,
    Fault,
    Header,
    Rows,
    parse,
)
from eigenshot.experiments.readers.hamiltonians.integrals.orbitals import (
    active_space,
    filling_order,
    listed_space,
)
from eigenshot.experiments.readers.hamiltonians.source import Source
from eigenshot.experiments.spec.problem import HamiltonianSpec

# Two listings of one integral may differ by this much, from rounding.
_AGREEMENT = 1e-6
_BLOCK_ENDS = 6


def matches(source: Source) -> bool:
    return bool(START.match(source.text))


def read(source: Source) -> System:
    try:
        header, rows = parse(source.text)
    except Fault as fault:
        raise InputError(f"{source.where}: {fault}") from None
    return molecule_system(header, rows, source.spec, source.where)


def molecule_system(header: Header, rows: Rows, spec: HamiltonianSpec, where: str) -> System:
    """The Hamiltonian of the spec's active space. `where` starts any message."""
    try:
        orbitals, constant, blocks = _blocks(header, rows)
        total = header.integer("NELEC") if spec.electrons is None else spec.electrons
        spin = spec.spin
        if spin is None and spec.electrons is None and "MS2" in header.entries:
            # Some programs write MS2=0 whatever the count.
            spin = header.integer("MS2") or None
        alpha, beta = split_electrons(total, spin, orbitals)
        order = filling_order(header, blocks[0], blocks[1], orbitals, (alpha, beta))
        core, active = active_space(spec, order, (alpha, beta))
        # Complex orbitals can have real integrals, with four-fold symmetry only.
        real = not any(map(header.is_set, ("IGENERAL", "SYMLZ", "NPROP", "KSYM")))
        arrays = [_array(block, core + active, orbitals, place, real) for place, block in enumerate(blocks)]
    except Fault as fault:
        raise InputError(f"{where}: {fault}") from None
    if len(arrays) == 2:
        one_body, two_body = arrays
        integrals = Integrals(constant, (one_body, one_body), (two_body, two_body), two_body)
    else:
        integrals = Integrals(constant, (arrays[0], arrays[2]), (arrays[1], arrays[3]), arrays[4])
    electrons = (alpha - len(core), beta - len(core))
    filling = tuple(active.index(orbital) for orbital in order if orbital in active)
    integrals = integrals.frozen(len(core))
    space, warnings = listed_space(header, blocks, order, active, (alpha, beta))
    warnings += _warnings(rows, header, where)
    hamiltonian = integrals.hamiltonian(spec.needs_terms)
    return System(hamiltonian, electrons, warnings, filling, integrals=integrals, space=space)


def _blocks(header: Header, rows: Rows) -> tuple[int, float, list[Rows]]:
    """Spatial orbitals, the core energy, and the integrals: h and g, or hα, gαα, hβ, gββ and gαβ."""
    orbitals = header.integer("NORB")
    ends = np.flatnonzero(rows.ranks == 0)
    constants = rows.values[ends]
    if not len(ends):
        raise Fault(
            "the line with the core energy is missing, so the file seems cut short. Copy it again; or, if "
            "it is whole and has no core energy, end it with the line '0.0 0 0 0 0'."
        )
    if rows.indices.max() > orbitals:
        rows, orbitals = _interleaved(rows, orbitals), 2 * orbitals
        header = Header({"UHF": "T"})
    if header.is_set("IUHF") or (len(ends) == _BLOCK_ENDS and not constants[:-1].any()):
        parts = [rows[a + 1 : b] for a, b in zip([-1, *ends], ends, strict=False)]
        whole = len(ends) == _BLOCK_ENDS and not constants[:-1].any() and (rows.ranks[ends[-1] :] < 2).all()
        ranks = zip(parts, (4, 4, 4, 2, 2, 1), strict=False)
        if not whole or any(set(part.ranks) - {rank, 1} for part, rank in ranks):
            raise Fault(
                "with IUHF there must be five blocks of integrals, each ended by a line of zeros, and then "
                "the core energy. The file is damaged or cut short; copy it again."
            )
        ordered = [parts[place] for place in (3, 0, 4, 1, 2)]
        return orbitals, float(constants[-1]), [part.of_rank(_rank(i)) for i, part in enumerate(ordered)]
    if len(set(constants[constants != 0])) > 1 or (len(ends) > 1 and not constants.any()):
        raise Fault(
            "several lines end in 0 0 0 0. Keep the one with the core energy, or copy the file again."
        )
    constant = float(constants[np.argmax(np.abs(constants))])
    one_body, two_body = rows.of_rank(2), rows.of_rank(4)
    if header.is_set("UHF"):
        return orbitals // 2, constant, _by_spin(one_body, two_body, orbitals)
    return orbitals, constant, [one_body, two_body]


def _interleaved(rows: Rows, orbitals: int) -> Rows:
    """Qiskit Nature numbers the beta orbitals from NORB + 1, with no flag to say so."""
    betas = rows.indices > orbitals
    if (betas[:, ::2] != betas[:, 1::2])[rows.ranks > 1].any() or {2, 4} - set(rows.ranks[betas[:, 0]]):
        raise Fault(f"an integral names orbital {rows.indices.max()}, but NORB={orbitals}. Correct either.")
    return Rows(
        rows.values, np.where(betas, 2 * (rows.indices - orbitals), np.maximum(2 * rows.indices - 1, 0))
    )


def _rank(place: int) -> int:
    return 2 if place in (0, 2) else 4


def _by_spin(one_body: Rows, two_body: Rows, spin_orbitals: int) -> list[Rows]:
    """With UHF=.TRUE., as Psi4 and NECI use it, odd indices are alpha spin orbitals and even ones beta."""
    for rows in (one_body, two_body):
        flips = ((rows.indices[:, ::2] + rows.indices[:, 1::2]) % 2).any(axis=1)
        if spin_orbitals % 2 or (np.abs(rows.values[flips]) > 1e-10).any():
            raise Fault(
                "with UHF=.TRUE., orbitals must alternate alpha and beta, and no integral may flip a spin. "
                "Write the file again in that order, or with restricted orbitals."
            )

    def part(rows: Rows, *betas: int) -> Rows:
        chosen = rows[((rows.indices + 1) % 2 == np.repeat(betas, 2)).all(axis=1)]
        return Rows(chosen.values, (chosen.indices + 1) // 2)

    mixed, turned = part(two_body, 0, 1), part(two_body, 1, 0)
    both = Rows(
        np.append(mixed.values, turned.values), np.vstack([mixed.indices, np.roll(turned.indices, 2, 1)])
    )
    return [part(one_body, 0), part(two_body, 0, 0), part(one_body, 1), part(two_body, 1, 1), both]


def _array(rows: Rows, wanted: list[int], orbitals: int, place: int, real: bool) -> np.ndarray:
    """Block `place` on the wanted orbitals, completed by symmetry. A repeated entry counts once."""
    position = np.full(orbitals + 1, -1)
    position[wanted] = range(len(wanted))
    rows = rows[(position[rows.indices] >= 0).all(axis=1)]
    orders = [[0, 1], [1, 0]] if _rank(place) == 2 else [[0, 1, 2, 3], [1, 0, 3, 2]]
    if place in (1, 3):
        orders += [order[2:] + order[:2] for order in orders]
    groups = [orders]
    if real and _rank(place) == 4:
        groups.insert(0, orders + [[q, p, r, s] for p, q, r, s in orders])
    at = position[rows.indices].T
    for group in groups:
        array = np.zeros((len(wanted),) * _rank(place))
        keys = np.min([np.ravel_multi_index(at[order], array.shape) for order in group], axis=0)
        first = np.unique(keys, return_index=True)[1]
        for order in group:
            array[tuple(at[order][:, first])] = rows.values[first]
        clashes = np.abs(array[tuple(at)] - rows.values) > _AGREEMENT * np.maximum(1, np.abs(rows.values))
        if not clashes.any():
            return array
    indices = " ".join(map(str, rows.indices[np.argmax(clashes)]))
    raise Fault(
        f"the integral {indices} differs from another listing of it or of its conjugate, so the Hamiltonian "
        "is not Hermitian or the file is damaged. If the orbitals are unrestricted, add IUHF=1 to the header."
    )


def _warnings(rows: Rows, header: Header, where: str) -> tuple[Notice, ...]:
    """Where the core energy is not the last line, only gaps in the integrals can show a cut."""
    if rows.ranks[rows.ranks != 1][-1] == 0:
        return ()
    for rank in (2, 4):
        indices = rows.of_rank(rank).indices
        if len(set(indices[(indices == indices[:, :1]).all(axis=1), 0])) < header.integer("NORB"):
            text = f"{where} lacks the diagonal integrals of some orbitals. Check that it is not cut short."
            return (Notice("input-cut", text),)
    return ()

"""Second-order Trotter steps, as long as a bound on their error allows.

A step of length δ is within Wδ³ of exp(iδH), and so shifts a level by at most about Wδ². The control chooses
a step's direction, which takes Clifford gates only.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np
from qualtran.bloqs.chemistry.trotter.hubbard.trotter_step import build_plaq_unitary_second_order_suzuki
from qualtran.resource_counting import GateCounts

from eigenshot.circuits.paulis import Hamiltonian
from eigenshot.experiments.resources.problem import Problem
from eigenshot.experiments.resources.step import Step, Unfit, count_gates

# The bound takes a time that grows as the square of the terms.
_MOST_TERMS = 10_000


def trotter(problem: Problem) -> Step:
    norm, terms = problem.pauli_size
    with suppress(Unfit):
        side, hopping, interaction = problem.torus()
        if side % 2 == 0:
            # The angles change no count, as long as none is special.
            gates = count_gates(build_plaq_unitary_second_order_suzuki(side, 4, 0.01, strip_layer=True))
            return _step(problem, "Plaquette", norm, gates, plaquette_error(side, hopping, interaction))
    if terms > _MOST_TERMS:
        raise Unfit(f"bounds its error for up to {_MOST_TERMS:,} Pauli terms, and there are {terms:,}")
    # The innermost term is applied once, and the outermost joins that of the next step.
    gates = GateCounts(rotation=max(2 * terms - 2, 1))
    return _step(problem, "Second-order", norm, gates, commutator_error(problem.terms))


def _step(problem: Problem, kind: str, norm: float, gates: GateCounts, constant: float) -> Step:
    # The calls go as 1/(δ(ε − Wδ²)), which is least at Wδ² = ε/3. Beyond π/norm, levels would alias.
    length = min(math.sqrt(problem.precision / 3 / constant) if constant else math.inf, math.pi / norm)
    bias = constant * length**2
    text = (
        f"{kind} steps of {length:.3g} shift the energy by at most {bias:.2g}, by the error constant "
        f"{constant:.4g}. The true shift is often far smaller."
    )
    return Step(norm, gates, problem.system.hamiltonian.qubits, text, length, bias)


def commutator_error(hamiltonian: Hamiltonian) -> float:
    """A bound on W = Σ_j ‖[R_j, [R_j, H_j]]‖/12 + ‖[H_j, [H_j, R_j]]‖/24, where R_j = Σ_(k>j) H_k.

    That is the bound of Childs and others, arXiv:1912.08854. A nested commutator of three terms has the norm
    4|c_j c_k c_l| if j anticommutes with k, and l with one of them. Otherwise it vanishes.
    """
    words = 8 * math.ceil(hamiltonian.qubits / 64)
    x, z = (
        np.array([np.frombuffer(mask.to_bytes(words, "little"), np.uint64) for mask in masks]).T.copy()
        for masks in zip(*(pauli for pauli, _ in hamiltonian.terms), strict=True)
    )
    sizes = np.abs([coefficient for _, coefficient in hamiltonian.terms])
    # For each term, the one-norm of the part of R_j that anticommutes with it.
    against, total = np.zeros(sizes.size), 0.0
    for j in reversed(range(sizes.size)):
        odd = np.bitwise_count(np.bitwise_xor.reduce(x & z[:, j, None] ^ z & x[:, j, None])) & 1
        inner = (odd * sizes)[j:] @ (against[j:] + against[j])
        total += sizes[j] * (inner / 3 + sizes[j] * against[j] / 6)
        against += odd * sizes[j]
    return float(total)


def plaquette_error(side: int, hopping: float, interaction: float) -> float:
    """W = Ut²L²(√5 + 8)/6 + U²‖R‖₁/24 + ‖[[P, G], G]‖₁/8 (Campbell, arXiv:2012.09238).

    R = P + G is one spin's matrix of hops, parted into two sets of plaquettes that share no bond.
    """
    pairs = np.kron(np.eye(side // 2), [[0, hopping], [hopping, 0]])
    pink, gold = (
        np.kron(hops, np.eye(side)) + np.kron(np.eye(side), hops)
        for hops in (pairs, np.roll(pairs, 1, (0, 1)))
    )
    inner = pink @ gold - gold @ pink
    hops, nested = (np.abs(np.linalg.eigvalsh(m)).sum() for m in (pink + gold, inner @ gold - gold @ inner))
    mixed = interaction * (hopping * side) ** 2 * (math.sqrt(5) + 8) / 6
    return float(mixed + interaction**2 * hops / 24 + nested / 8)

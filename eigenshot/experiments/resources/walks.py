"""Qubitised walks, costed by Qualtran. A call is PREPARE, a controlled SELECT, PREPARE† and a reflection."""

from __future__ import annotations

import math

from qualtran import Bloq
from qualtran.bloqs.chemistry.black_boxes import get_optimal_log_block_size_clean_ancilla
from qualtran.bloqs.chemistry.df.double_factorization import DoubleFactorizationBlockEncoding
from qualtran.bloqs.chemistry.hubbard_model.qubitization import get_walk_operator_for_hubbard_model
from qualtran.bloqs.chemistry.sparse import PrepareSparse, SelectSparse
from qualtran.bloqs.data_loading import QROM, QROAMClean
from qualtran.bloqs.reflections.reflection_using_prepare import ReflectionUsingPrepare
from qualtran.bloqs.state_preparation import StatePreparationAliasSampling

from eigenshot.experiments.resources.norms import factorised_norm, sparse_norm
from eigenshot.experiments.resources.problem import Problem
from eigenshot.experiments.resources.step import Step, Unfit, count_gates

# Lee and others, arXiv:2011.03494, chose these for FeMoco at a precision of 1 mHa.
_THEIR_PRECISION, _SPARSE_THRESHOLD, _FACTOR_THRESHOLD = 1e-3, 7.5e-5, 1.25e-3
_COEFFICIENT_BITS, _ANGLE_BITS, _AMPLIFYING_BITS, _LOG_BLOCK = 10, 16, 7, 5


def _reflection(qubits: int) -> Bloq:
    return ReflectionUsingPrepare.reflection_around_zero([qubits], control_val=1)


def _truncation(problem: Problem, usual: float) -> tuple[float, int]:
    """The threshold and the bits of a coefficient. Both follow a precision that is finer than 1 mHa."""
    finer = max(1.0, _THEIR_PRECISION / problem.precision)
    return problem.threshold or usual / finer, _COEFFICIENT_BITS + math.ceil(math.log2(finer))


def pauli(problem: Problem) -> Step:
    """λ = Σ|c_j|, by alias sampling and unary iteration (Babbush and others, arXiv:1805.03662, III)."""
    norm, terms = problem.pauli_size
    size = max(terms, 2)
    # Rounding all coefficients then moves a level by at most a tenth of the precision.
    prepare = StatePreparationAliasSampling.from_n_coeff(size, norm, precision=problem.precision / 10 / size)
    # To apply one of so many Pauli strings takes the Toffolis of looking up one of so many bits.
    select = QROM.build_from_bitsize(size, 1, num_controls=1)
    index = (size - 1).bit_length()
    return Step(
        norm,
        count_gates(prepare, select, prepare.adjoint(), _reflection(index + prepare.mu)),
        problem.system.hamiltonian.qubits + prepare.signature.n_qubits() + index + prepare.mu,
        f"The walk selects among {terms:,} Pauli terms, with {prepare.mu} bits for a coefficient.",
    )


def hubbard(problem: Problem) -> Step:
    """λ = (4|t| + |U|)L², on N + 3 log N + 12 qubits for N = 2L² (Babbush and others, equations 60, 64)."""
    side, hopping, interaction = problem.torus()
    # t and U only set angles, so the usual ones stand for all.
    walk = get_walk_operator_for_hubbard_model(side, side, 1, 4).controlled()
    return Step(
        (4 * hopping + interaction) * side**2,
        count_gates(walk),
        2 * side**2 + 3 * (2 * (side - 1).bit_length() + 1) + 12,
        "The number of electrons is fixed, so a chemical potential costs nothing.",
    )


class _SparseShape(PrepareSparse):
    """Qualtran's PREPARE without its tables, whose entries change no count and take minutes to list."""

    def build_qrom_bloq(self) -> Bloq:
        bits = tuple(register.bitsize for register in self.qroam_target_registers)
        return QROAMClean.build_from_bitsize(self.num_non_zero, bits, log_block_sizes=self.log_block_size)


def sparse(problem: Problem) -> Step:
    """A table of the integrals above a threshold (Lee and others, appendix A)."""
    h, g = problem.integrals()
    threshold, bits = _truncation(problem, _SPARSE_THRESHOLD)
    norm, entries = sparse_norm(h, g, threshold)
    if len(h) < 2 or not norm:
        raise Unfit("needs two orbitals or more, and integrals above its threshold")
    width = 8 * (len(h) - 1).bit_length() + 4 + bits
    # Larger blocks would save Toffolis, but multiply the qubits.
    block = min(_LOG_BLOCK, get_optimal_log_block_size_clean_ancilla(max(entries, width), width))
    prepare = _SparseShape(2 * len(h), entries, bits, *[()] * 7, log_block_size=block)
    index = (entries - 1).bit_length()
    select = SelectSparse(2 * len(h), control_val=1)
    return Step(
        norm,
        count_gates(prepare, select, prepare.adjoint(), _reflection(index + bits + 6)),
        2 * len(h) + prepare.signature.n_qubits() + index,
        f"The walk keeps {entries:,} integrals at the threshold {threshold:g}, with {bits} bits each. What "
        "this does to the energy is not counted.",
    )


def double_factorised(problem: Problem) -> Step:
    """A sum of squares of one-body operators, each in its own orbitals (Lee and others, appendix C)."""
    h, g = problem.integrals()
    threshold, bits = _truncation(problem, _FACTOR_THRESHOLD)
    norm, rank, eigenvalues = factorised_norm(h, g, threshold)
    if (orbitals := len(h)) < 2 or not norm:
        raise Unfit("needs two orbitals or more, and integrals above its threshold")
    angle_bits = max(_ANGLE_BITS, math.ceil(math.log2(norm / problem.precision)) - 3)
    angles = orbitals * angle_bits
    # Qualtran refuses a table with fewer rows than bits in a row, so a small one is padded.
    outer, inner = max(rank, bits + 25), max(eigenvalues, angles, bits + 10)
    encoding = DoubleFactorizationBlockEncoding(
        2 * orbitals, outer, inner, bits, angle_bits, _AMPLIFYING_BITS, _AMPLIFYING_BITS
    )
    index = outer.bit_length() + (orbitals - 1).bit_length()
    # Its registers leave out the look-up's copies of the angles, the phase gradient, and alias sampling's.
    copies = 2 ** get_optimal_log_block_size_clean_ancilla(inner + orbitals, angles) - 1
    return Step(
        norm,
        count_gates(encoding, _reflection(index + bits + 2)),
        encoding.signature.n_qubits() + copies * angles + angle_bits + index + 4 * bits,
        f"The factorisation has rank {rank} and {eigenvalues:,} eigenvalues at the threshold {threshold:g}, "
        f"with {bits} bits for a coefficient and {angle_bits} for an angle. What this does to the energy is "
        "not counted.",
    )

"""The mean and the spread of a state's energy. They solve nothing."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache

from eigenshot.circuits.paulis import Hamiltonian, Pauli, set_bits
from eigenshot.circuits.recipe import Problem
from eigenshot.experiments.problems.amplitudes import Amplitudes
from eigenshot.experiments.problems.symmetries.parts import MAX_FACTORS, Part, parts_of

# Terms × amplitudes that take about a second.
MAX_PRODUCTS = 1_000_000
# Pairs of terms that take about as long.
_MAX_PAIRS = 20_000


def diagonal_energy(hamiltonian: Hamiltonian, bits: int) -> float:
    return hamiltonian.constant + sum(
        -c if (pauli.z & bits).bit_count() % 2 else c for pauli, c in hamiltonian.terms if not pauli.x
    )


def energy_and_spread(hamiltonian: Hamiltonian, amplitudes: Amplitudes) -> tuple[float, float]:
    """⟨H⟩ and its standard deviation, for a normalised state."""
    image: Amplitudes = {}
    for pauli, coefficient in hamiltonian.terms:
        for bits, amplitude in amplitudes.items():
            image[bits ^ pauli.x] = (
                image.get(bits ^ pauli.x, 0) + coefficient * element(pauli, bits) * amplitude
            )
    mean = sum(a.conjugate() * image.get(bits, 0) for bits, a in amplitudes.items()).real
    rest = (abs(a - mean * amplitudes.get(bits, 0)) for bits, a in image.items())
    return hamiltonian.constant + mean, math.hypot(*rest)


@lru_cache(maxsize=2)
def listed_parts(problem: Problem) -> list[Part] | None:
    """The start state's unentangled parts, or None if their amplitudes are too many to work with."""
    hamiltonian = problem.hamiltonian
    if len(hamiltonian.terms) * hamiltonian.qubits > MAX_FACTORS:
        return None
    parts = parts_of(problem.preparation, hamiltonian.qubits)
    sizes = [len(part.amplitudes) for part in parts]
    return parts if min(sizes) and len(hamiltonian.terms) * max(sizes) <= MAX_PRODUCTS else None


def mean_energy(problem: Problem) -> float | None:
    """⟨H⟩ in the start state, or None if that is too much work."""
    if (parts := listed_parts(problem)) is None:
        return None
    hamiltonian, expectation = problem.hamiltonian, _expectations(parts)
    return hamiltonian.constant + sum(c * expectation(pauli) for pauli, c in hamiltonian.terms)


def energy_spread(problem: Problem) -> float | None:
    """The standard deviation of H in the start state, or None if that is too much work."""
    if (parts := listed_parts(problem)) is None:
        return None
    hamiltonian = problem.hamiltonian
    terms, sizes = hamiltonian.terms, [len(part.amplitudes) for part in parts]
    if math.prod(sizes) * len(terms) <= MAX_PRODUCTS / 10:
        whole: Amplitudes = {0: 1 + 0j}
        for part in parts:
            whole = {x | y: a * b for x, a in whole.items() for y, b in part.amplitudes.items()}
        return energy_and_spread(hamiltonian, whole)[1]
    # Only terms that meet in a part are correlated.
    meeting = [[i for i, (p, _) in enumerate(terms) if (p.x | p.z) & part.mask] for part in parts]
    if sum(len(own) ** 2 for own in meeting) * max(max(sizes) / 50, 1) > _MAX_PAIRS:
        return None
    expectation, variance = _expectations(parts), 0.0
    for i, j in {(i, j) for own in meeting for i in own for j in own}:
        (p, a), (q, b) = terms[i], terms[j]
        product = Pauli(p.x ^ q.x, p.z ^ q.z)
        sign = (element(p, q.x) * element(q, 0) / element(product, 0)).real
        variance += a * b * (sign * expectation(product) - expectation(p) * expectation(q))
    return math.sqrt(max(variance, 0.0))


def _expectations(parts: list[Part]) -> Callable[[Pauli], float]:
    part_of = {qubit: part for part in parts for qubit in set_bits(part.mask)}

    @cache
    def within_a_part(pauli: Pauli) -> float:
        amplitudes = part_of[(pauli.x | pauli.z).bit_length() - 1].amplitudes
        return sum(
            amplitudes.get(b ^ pauli.x, 0j).conjugate() * element(pauli, b) * a for b, a in amplitudes.items()
        ).real

    def expectation(pauli: Pauli) -> float:
        masks = {part_of[qubit].mask for qubit in set_bits(pauli.x | pauli.z)}
        return math.prod(within_a_part(Pauli(pauli.x & mask, pauli.z & mask)) for mask in masks)

    return expectation


def element(pauli: Pauli, bits: int) -> complex:
    """⟨bits XOR x|P|bits⟩."""
    return (1, 1j, -1, -1j)[((pauli.x & pauli.z).bit_count() + 2 * (pauli.z & bits).bit_count()) % 4]

"""The belief before any shot: from the spec, the coefficients and the start state, at polynomial cost."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from eigenshot.circuits.device import Device
from eigenshot.circuits.evolution.commutators import Layer
from eigenshot.circuits.evolution.steps import is_searched
from eigenshot.circuits.paulis import Hamiltonian, Pauli, set_bits
from eigenshot.circuits.recipe import Problem
from eigenshot.circuits.scale import Range
from eigenshot.estimators.extrapolation import TrotterPrior
from eigenshot.experiments.belief import Belief, Level
from eigenshot.experiments.chips import step_synthesis
from eigenshot.experiments.costs import needs_steps
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.problems.moments import element, energy_spread, listed_parts, mean_energy
from eigenshot.experiments.problems.symmetries.parts import tallest
from eigenshot.experiments.spec import AutoInterval, GuessAndGap

# So many of the largest terms are compared in pairs, or followed as excitations.
_MOST_TERMS, _MOST_EXCITATIONS = 750, 100
# The RMS of c₂ over its bound, for lattice models and random Pauli terms. Molecules go down to the second.
_TYPICAL_SHIFT, _LEAST_SHIFT = 0.42, 0.01
# A step mixes levels that lie 2π/step apart, and then no polynomial holds the shift. It stays clear of that
# up to the first over the terms' frequency, and to the second over the energy of a determinant's excitations.
_BY_TERMS, _BY_EXCITATIONS = 2.7, 4.6
_ASSUMED_OVERLAP, _HIGHEST_OVERLAP = 0.5, 0.9


class Scales(NamedTuple):
    """What the coefficients and the start state tell of a problem. See `Belief`.

    `frequency` is about how far the terms move the start state in energy.
    """

    bounds: Range
    moments: tuple[float, float] | None
    frequency: float
    longest_step: float
    trotter: TrotterPrior
    gap: float


def first_guess(
    experiment: Experiment, device: Device, gap: float | None = None, overlap: float | None = None
) -> Belief:
    """The levels lie `gap` apart, and the lowest has this `overlap`; by default the spec's, or a guess."""
    spec, hamiltonian = experiment.spec, experiment.problem.hamiltonian
    searched = needs_steps(experiment, device) and is_searched(hamiltonian)
    layers = step_synthesis(hamiltonian, device, spec)(hamiltonian).layers if searched else ()
    scales = _scales(experiment.problem, layers)
    (low, high), count = scales.bounds, spec.levels
    wish = spec.interval if isinstance(spec.interval, AutoInterval) else AutoInterval()
    guess, energy = _ASSUMED_OVERLAP, low
    if scales.moments and scales.trotter.frequency and not spec.ends:
        # Second-order perturbation theory, with every excitation at the frequency.
        mean, ratio = scales.moments[0], scales.moments[1] / scales.frequency
        guess = min(max(math.exp(-(ratio**2)), wish.min_overlap), _HIGHEST_OVERLAP)
        energy = max(mean - ratio**2 * scales.frequency, low)
    overlap = overlap or spec.overlap or spec.estimator.overlap or min(guess, 1.5 / (count + 1))
    min_gap = wish.min_gap or 10 * (spec.precision or (high - low) / 2000)
    gaps = [min(gap or wish.min_gap or scales.gap, (high - low) / count)] * count
    interval = spec.ends and spec.scale.places(spec.ends)
    if interval:
        # The levels are spread over it, a little above evenly, and the rest of the weight lies just beyond.
        span = interval[1] - interval[0]
        energy, min_gap = interval[0] + 0.6 * span / count, span / (32 * count)
        beyond = span / 4 if isinstance(spec.interval, GuessAndGap) else span / 8
        gaps = [span / count] * (count - 1) + [0.4 * span / count + beyond]
    rest = max(1 - overlap, wish.min_overlap * (count > 1)) / count
    levels = (Level(energy, overlap), *(Level(energy + above, rest) for above in np.cumsum(gaps).tolist()))
    return Belief(
        levels=levels,
        targets=levels[:count],
        bounds=scales.bounds,
        moments=scales.moments,
        longest_step=scales.longest_step,
        trotter=scales.trotter,
        min_overlap=wish.min_overlap,
        min_gap=min_gap,
        interval=interval,
    )


@lru_cache(maxsize=4)
def _scales(problem: Problem, layers: tuple[Layer, ...]) -> Scales:
    hamiltonian, (low, high) = problem.hamiltonian, bounds_of(problem)
    if not hamiltonian.terms:
        return Scales((low, high), None, high - low, math.inf, TrotterPrior(), (high - low) / 5)
    mean, spread, trotter = mean_energy(problem), energy_spread(problem), _commutators(hamiltonian, layers)
    frequency = trotter.frequency or 2 * float(np.median([abs(c) for _, c in hamiltonian.terms]))
    longest, gap = _BY_TERMS / frequency, frequency
    if excitations := _excitations(problem):
        # A molecule's terms largely cancel, which only its determinants show.
        strength, energy, highest = excitations
        frequency, gap = min(frequency, energy + strength), min(gap, energy)
        longest = max(longest, _BY_EXCITATIONS / (highest + 2 * strength))
        shift = max(strength**2 * (energy + 2 * strength) / 8, _LEAST_SHIFT * trotter.bound)
        trotter = replace(trotter, shift=min(trotter.shift, shift))
    moments = None if mean is None or spread is None else (mean, spread)
    # Unless a lattice is gapped, its lowest excitation spans it.
    return Scales((low, high), moments, frequency, longest, trotter, gap / _diameter(hamiltonian))


def bounds_of(problem: Problem) -> Range:
    return problem.evolution.scale.bounds or level_bounds(problem.hamiltonian)


@lru_cache(maxsize=4)
def level_bounds(hamiltonian: Hamiltonian) -> Range:
    """Every level lies in this range. A sum of mutually anticommuting terms has the norm √Σc²."""
    terms = sorted(hamiltonian.terms, key=lambda term: -abs(term[1]))
    groups: list[list[tuple[Pauli, float]]] = []
    for term in terms[:_MOST_TERMS]:
        for group in groups:
            if not any(term[0].commutes_with(pauli) for pauli, _ in group):
                group.append(term)
                break
        else:
            groups.append([term])
    radius = sum(math.hypot(*(c for _, c in group)) for group in groups)
    radius += sum(abs(c) for _, c in terms[_MOST_TERMS:])
    # A constant Hamiltonian has one level and no scale of its own.
    radius = radius or abs(hamiltonian.constant) or 1.0
    return hamiltonian.constant - radius, hamiltonian.constant + radius


def _commutators(hamiltonian: Hamiltonian, layers: tuple[Layer, ...]) -> TrotterPrior:
    """From the largest terms and a sample of the others.

    The bound is Σ |c_a| c_b² / 6 over anticommuting pairs: the terms [b, [b, a]] of the error, added up.
    """
    terms = sorted(hamiltonian.terms, key=lambda term: -abs(term[1]))
    stride = 1 + max(0, len(terms) - _MOST_TERMS) // _MOST_TERMS
    sample = terms[:_MOST_TERMS] + terms[_MOST_TERMS::stride]
    sizes = np.abs([coefficient for _, coefficient in sample])
    weights = sizes * np.where(np.arange(len(sample)) < _MOST_TERMS, 1, stride)
    width = (hamiltonian.qubits + 7) // 8
    x, z = (
        np.unpackbits(np.frombuffer(b"".join(p[i].to_bytes(width) for p, _ in sample), np.uint8))
        .reshape(len(sample), -1)
        .astype(np.float32)
        for i in (0, 1)
    )
    # How much each term can change the energy. A tiny term may change it much, but shifts little.
    pairs = (x @ z.T + z @ x.T) % 2
    if not (rates := 2 * pairs @ weights).any():
        return TrotterPrior()
    # A term with partners on both sides of it in a step meets them in halves, which quarters its error.
    first, last = ({p: n for n, layer in list(enumerate(layers))[::way] for p, _ in layer} for way in (-1, 1))
    places = np.array([[ends.get(pauli, 0) for pauli, _ in sample] for ends in (first, last)])
    before = (pairs * (places[:, None] < places[0, :, None]).mean(0)) @ weights / (rates / 2 + 1e-300)
    shares = (1 - 3 * before * (1 - before)) ** 0.75
    bound = float(weights * sizes @ rates) / 12
    shift = _TYPICAL_SHIFT * float(weights * sizes @ (pairs * np.minimum.outer(shares, shares)) @ weights) / 6
    return TrotterPrior(shift, math.sqrt(np.average(rates**2, weights=weights * rates)), bound)


def _excitations(problem: Problem) -> tuple[float, float, float] | None:
    """How strongly the terms excite a start state that is mostly one determinant, and by how much energy:
    as an RMS, and at the most for all but the weakest of them.
    """
    parts, terms = listed_parts(problem), problem.hamiltonian.terms
    if not parts or math.prod(abs(part.amplitudes[tallest(part.amplitudes)]) ** 2 for part in parts) < 0.6:
        return None
    bits, couplings = sum(tallest(part.amplitudes) for part in parts), dict[int, complex]()
    for pauli, coefficient in terms:
        couplings[pauli.x] = couplings.get(pauli.x, 0) + coefficient * element(pauli, bits)
    chances = {flip: abs(coupling) ** 2 for flip, coupling in couplings.items() if flip}
    strongest = sorted(chances, key=chances.__getitem__)[-_MOST_EXCITATIONS:]
    diagonal = [(pauli.z, c * element(pauli, bits).real) for pauli, c in terms if not pauli.x]
    rises = [2 * sum(c for z, c in diagonal if (z & flip).bit_count() % 2) for flip in strongest]
    if not (strength := math.sqrt(sum(chances.values()))) > 1e-9 * problem.hamiltonian.one_norm:
        return None
    energies, weights = np.abs(rises) + 1e-300, np.array([chances[flip] for flip in strongest])
    highest = np.quantile(energies, 0.97, weights=weights * energies / energies.max(), method="inverted_cdf")
    return strength, max(math.sqrt(np.average(energies**2, weights=weights)), strength), float(highest)


def _diameter(hamiltonian: Hamiltonian) -> int:
    """About the most terms that it takes to get from one qubit to another, by two sweeps."""
    joined: dict[int, int] = {}
    for mask in {
        pauli.x | pauli.z for pauli, _ in hamiltonian.terms[:: 1 + len(hamiltonian.terms) // 20_000]
    }:
        for qubit in set_bits(mask):
            joined[qubit] = joined.get(qubit, 0) | mask
    frontier, distance = 1 << min(joined), 0
    for _ in range(2):
        frontier &= -frontier
        reached, distance = frontier, 0
        while beyond := reduce(or_, map(joined.__getitem__, set_bits(frontier))) & ~reached:
            frontier, reached, distance = beyond, reached | beyond, distance + 1
    return max(distance, 1)

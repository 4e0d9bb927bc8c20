"""From energies at several sizes of Trotter step to the energy at a step of zero.

A symmetric step of size δ shifts a level by c₂δ² + c₄δ⁴ + c₆δ⁶ + …. The coefficients get normal priors, and
the energy is the best linear unbiased predictor under them (Goldberger 1962). With two precise energies that
is Richardson's (4E(δ/2) − E(δ))/3. What the weights leave of the polynomial is the Trotter error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np

from eigenshot.estimators.kernel import Floats

# c₄/c₂ over the frequency squared is about the first, plus the second times c₂ over its bound. That held to
# a factor of 3 for lattice models, molecules and random Pauli terms, wherever c₄ mattered.
_LEAST_BEND, _BEND = 0.003, 0.1
# Of c₂ to its bound, where the terms of the error all add up.
_MOST_ALIGNED = 0.5


@dataclass(frozen=True)
class StepEnergy:
    """A level's energy at one step size, with the RMS shifts by noise and by other levels."""

    step: float
    energy: float
    stderr: float
    noise: float = 0.0
    levels: float = 0.0


@dataclass(frozen=True)
class TrotterPrior:
    """The RMS size of c₂, and what sets the higher orders.

    Attributes:
        shift: The RMS of c₂.
        frequency: About how much one term of the Hamiltonian can change the energy.
        bound: c₂ by the commutators of all pairs of terms; 0 if they are unknown.
    """

    shift: float = 0.0
    frequency: float = 0.0
    bound: float = 0.0

    def sizes(self, seen: float | None = None) -> Floats:
        """The RMS of c₂, c₄ and c₆. The last two follow c₂ as it was `seen`, if it was."""
        seen = self.shift if seen is None else seen
        aligned = min(seen / self.bound if self.bound else math.inf, _MOST_ALIGNED)
        bend = self.frequency**2 * (_LEAST_BEND + _BEND * aligned)
        return np.array([self.shift, seen * bend, 2 * seen * bend**2])

    def informed(self, energies: Sequence[StepEnergy]) -> TrotterPrior:
        """With the RMS of c₂ over its posterior."""
        if len(energies) < 2 or not self.shift:
            return self
        steps, values, stderrs, noise, levels = columns(energies)
        seen = 0.0
        for _ in range(2):
            terms = _terms(steps, self.sizes(seen), 0.0)
            inverse = np.linalg.inv(_covariance(terms, np.hypot(stderrs, noise + levels)))
            # The energy at a step of zero is free, so only differences tell.
            pull = terms[:, 0] @ (inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum())
            mean, variance = pull @ (values - values[0]), max(1 - pull @ terms[:, 0], 0.0)
            seen = self.shift * math.sqrt(mean**2 + variance)
        return replace(self, shift=seen)


class Combination(NamedTuple):
    """The weights of some energies, and the errors of their sum. Leading axes are those of the input."""

    weights: Floats
    stderr: Floats
    trotter: Floats
    noise: Floats
    levels: Floats

    @property
    def total_error(self) -> Floats:
        return np.hypot(self.stderr, self.trotter + self.noise + self.levels)


def columns(energies: Sequence[StepEnergy]) -> Floats:
    """A row for each field."""
    return np.array([astuple(one) for one in energies], float).reshape(-1, 5).T


def combine(
    sizes: Floats, steps: Floats, stderrs: Floats, noise: Floats, levels: Floats, at: float = 0.0
) -> Combination:
    """For the energy at the step `at`. The last axis runs over the energies, and `sizes` are the prior's."""
    terms = _terms(steps, sizes, at)
    # Shifts add up in a total error, and so weigh more in it than the scatter does.
    covariance = _covariance(2 * terms, np.hypot(stderrs, 1.5 * (noise + levels)))
    weights = np.asarray(np.linalg.solve(covariance, np.ones((*steps.shape, 1)))[..., 0], float)
    weights /= weights.sum(-1, keepdims=True)

    def shift(each: Floats) -> Floats:
        # Like circuits are shifted alike, and others perhaps not.
        return np.maximum(np.abs((weights * each).sum(-1)), np.linalg.norm(weights * each, axis=-1))

    trotter = np.linalg.norm((weights[..., None] * terms).sum(-2), axis=-1)
    stderr = np.linalg.norm(weights * stderrs, axis=-1)
    return Combination(weights, stderr, trotter, shift(noise), shift(levels))


def extrapolate(
    energies: Sequence[StepEnergy], prior: TrotterPrior, at: float = 0.0
) -> tuple[float, Combination]:
    """The energy at the step `at`, and how it was made."""
    steps, values, *errors = columns(energies)
    stderrs, noise, levels = errors
    combined = combine(prior.sizes(prior.informed(energies).shift), steps, stderrs, noise, levels, at)
    return float(values[0] + combined.weights @ (values - values[0])), combined


def _terms(steps: Floats, sizes: Floats, at: float) -> Floats:
    orders = np.array([2, 4, 6])
    return sizes * (steps[..., None] ** orders - at**orders)


def _covariance(terms: Floats, errors: Floats) -> Floats:
    # The floor keeps the matrix invertible when two energies share a step and shots are countless.
    variances = errors**2 + 1e-13 * np.square(terms).sum(-1) + 1e-200
    return terms @ terms.swapaxes(-1, -2) + variances[..., None] * np.eye(errors.shape[-1])

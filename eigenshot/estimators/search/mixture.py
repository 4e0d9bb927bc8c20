"""A histogram of the whole circle explained as peaks on a flat background, added one at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from eigenshot.estimators.kernel import TWO_PI, Floats, Kernel, wrap
from eigenshot.estimators.search.significance import false_alarm_rate

# The background never falls below this many shots, so no stray shot is impossible.
_LEAST_BACKGROUND = 0.5


@dataclass(frozen=True)
class Mixture:
    """Peaks at `positions` holding `sizes` shots; `gains` is the log-likelihood that each one adds."""

    background: float
    positions: Floats
    sizes: Floats
    gains: Floats

    def select(self, chosen: NDArray[np.bool_]) -> Mixture:
        return Mixture(self.background, self.positions[chosen], self.sizes[chosen], self.gains[chosen])


class Circle:
    """Fits mixtures to counts in equal bins from 0 to 2π. The model is integrated over each bin."""

    def __init__(self, kernel: Kernel, counts: Floats) -> None:
        self.kernel, self.counts = kernel, counts
        self.step = TWO_PI / counts.size
        self.edges = np.arange(counts.size + 1)
        self._below = np.append(0, np.cumsum(counts))

    def flat(self) -> Mixture:
        return Mixture(max(float(self._below[-1]), _LEAST_BACKGROUND), *(np.empty(0),) * 3)

    def shares(self, positions: Floats, edges: NDArray[np.integer]) -> Floats:
        """The share of each peak's shots, and first of the background's, between successive bin edges."""
        x = self.step * edges
        below = self.kernel.cumulative(x - positions[:, None])
        return np.maximum(np.diff(np.vstack([x / TWO_PI, below])), 0.0)

    def expected(self, mixture: Mixture) -> Floats:
        """The mean count in every bin."""
        total = np.full(self.counts.size, mixture.background / self.counts.size)
        for index, size in enumerate(mixture.sizes):
            total += size * self.shares(mixture.positions[index : index + 1], self.edges)[1]
        return total

    def edges_around(self, positions: Floats) -> NDArray[np.integer]:
        """Every bin edge near these peaks and a few elsewhere, which keeps a fit cheap for any window."""
        bins, reach = self.counts.size, math.ceil(4 * self.kernel.width / self.step)
        centres = ((positions + self.kernel.mode) / self.step).astype(np.int64)
        near = np.add.outer(centres, np.arange(-reach, reach + 1)) % bins
        return np.flatnonzero(np.bincount(np.append(near, self.edges[:: max(1, bins // 128)])))

    def slopes(self, mixture: Mixture, edges: NDArray[np.integer]) -> tuple[Floats, Floats]:
        """The mean counts between `edges`, and their derivatives by the background, sizes and positions."""
        shares = self.shares(mixture.positions, edges)
        moves = -mixture.sizes[:, None] * np.diff(self.kernel(self.step * edges - mixture.positions[:, None]))
        return np.append(mixture.background, mixture.sizes) @ shares, np.vstack([shares, moves])

    def refine(self, mixture: Mixture, edges: NDArray[np.integer]) -> tuple[Mixture, float]:
        """The nearest maximum of the Poisson likelihood, by damped Fisher scoring, and its value.

        Pilots spend much of their fit here, and SciPy's L-BFGS-B takes 1.7 times as long on three peaks.
        """
        counts, peaks = np.diff(self._below[edges]), mixture.sizes.size
        least = np.append(_LEAST_BACKGROUND, np.full(peaks, 1e-3))
        means, slopes = self.slopes(mixture, edges)
        value, damping = counts @ np.log(means) - means.sum(), 1e-6
        for _ in range(60):
            amounts = np.append(mixture.background, mixture.sizes)
            gradient = slopes @ (counts / means - 1)
            # Counts far above the model would otherwise make its curvature look too small.
            information = (slopes * (np.maximum(counts - 3, means) / means**2)) @ slopes.T
            free = np.append((amounts > least) | (gradient[: peaks + 1] > 0), np.ones(peaks, dtype=bool))
            information = information[np.ix_(free, free)]
            step = np.zeros(free.size)
            damped = information + np.diag(damping * np.diag(information) + 1e-100)
            step[free] = np.linalg.solve(damped, gradient[free])
            if step @ gradient < 0.01:  # Within a tenth of a standard error of the maximum.
                break
            # The quadratic model holds only nearby, so a step may neither empty a peak nor leave its lobe.
            amounts = np.maximum(amounts + step[: peaks + 1], np.maximum(least, amounts / 30))
            moves = np.clip(step[peaks + 1 :], -self.kernel.width / 3, self.kernel.width / 3)
            trial = Mixture(amounts[0], mixture.positions + moves, amounts[1:], mixture.gains)
            trial_means, trial_slopes = self.slopes(trial, edges)
            trial_value = counts @ np.log(trial_means) - trial_means.sum()
            if trial_value > value:
                mixture, means, slopes, value = trial, trial_means, trial_slopes, trial_value
                damping /= 5
            else:
                damping = max(10 * damping, 1e-3)
        return mixture, float(value)

    def grow(self, mixture: Mixture, false_alarm: float, most: int, span: float = TWO_PI) -> Mixture:
        """Adds up to `most` peaks, looking from 0 to `span`, for as long as they are significant."""
        shape = self.kernel.integral(self.step * (self.edges[:-1] - 0.5), self.step * (self.edges[:-1] + 0.5))
        filters = np.fft.rfft([shape, shape**2]).conj()
        centres = self.step * (self.edges[:-1] + 0.5)
        allowed = centres <= span + self.step / 2
        failures, most = 0, most + mixture.sizes.size
        while failures < 2 and mixture.sizes.size < most and allowed.any():
            means = self.expected(mixture)
            # The added count stops a lone shot in an empty stretch from being the best proposal.
            noise = means + 0.25
            excess, precision = np.fft.irfft(
                np.fft.rfft([(self.counts - means) / noise, 1 / noise]) * filters
            )
            precision = np.maximum(precision, 1e-14 * precision.max())
            best = np.where(allowed, excess / np.sqrt(precision), -np.inf).argmax()
            size = max(excess[best] / precision[best], 1.0)
            grown = self._with_peak(mixture, centres[best], size)
            if false_alarm_rate(grown.gains[-1], self.kernel, span) < false_alarm:
                mixture = grown
            else:
                failures += 1
                allowed &= np.abs(wrap(centres - centres[best])) > self.kernel.width
        return mixture

    def _with_peak(self, mixture: Mixture, position: float, size: float) -> Mixture:
        edges = self.edges_around(np.append(mixture.positions, position))
        mixture, before = self.refine(mixture, edges)
        positions = np.append(mixture.positions, position)
        start = Mixture(mixture.background, positions, np.append(mixture.sizes, size), positions)
        grown, after = self.refine(start, edges)
        return replace(grown, gains=np.append(mixture.gains, after - before))

    def prune(self, mixture: Mixture, false_alarm: float) -> Mixture:
        """Measures again the gains of peaks with a close neighbour, and drops those that are spare."""
        while mixture.sizes.size > 1:
            edges = self.edges_around(mixture.positions)
            mixture, value = self.refine(mixture, edges)
            apart = np.abs(wrap(np.subtract.outer(mixture.positions, mixture.positions)))
            crowded = (apart < 2.5 * self.kernel.width).sum(1) > 1  # Main lobes farther apart barely touch.
            gains, without = mixture.gains.copy(), {}
            for index in np.flatnonzero(crowded | (mixture.sizes < 1)):
                without[index], rest = self.refine(mixture.select(np.arange(gains.size) != index), edges)
                gains[index] = value - rest
            weakest = min(without, key=lambda index: gains[index], default=None)
            if weakest is None or false_alarm_rate(gains[weakest], self.kernel, TWO_PI) < false_alarm:
                return replace(mixture, gains=gains)
            mixture = without[weakest]
        return mixture

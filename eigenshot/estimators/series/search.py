"""Finds the terms of a series one at a time, each by a scan over all energies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from eigenshot.estimators.kernel import Floats
from eigenshot.estimators.series.oscillations import Oscillations, Readings, period_of

# The chance that noise passes for one more term. A false term costs a little variance and a missed one
# bias, so this is generous.
_TERM_FALSE_ALARM = 0.02
_MAX_TERMS, _MAX_EXCHANGES = 12, 3
# Trial energies for each radian of phase at the longest time, and the most energies × readings in a scan.
_DENSITY, _MAX_SCAN = 2.0, 3e6
# Sparse depths have tall side lobes, so this many peaks of a scan are followed to their minima.
_RIVALS = 3
_ROUGH = 0.05


@dataclass(frozen=True, eq=False)
class Overlaps:
    """How a further term of each trial energy meets the readings, once the fitted terms have adapted.

    With a its amplitude as two reals, χ² falls by 2 a·`pull` − aᵀ`gram` a. `gram` holds (xx, xy, yy).
    """

    columns: np.ndarray
    pull: Floats
    gram: Floats

    def posterior(self, scale: Floats | float) -> tuple[Floats, Floats, Floats]:
        """For a normal prior of width `scale`: the amplitude's mean and covariance, and the fall of χ²."""
        xx, xy, yy = self.gram[0] + scale**-2, self.gram[1], self.gram[2] + scale**-2
        covariance = np.array([yy, -xy, xx]) / np.maximum(xx * yy - xy * xy, scale**-4)
        mean = covariance[:2] * self.pull[0] + covariance[1:] * self.pull[1]
        return mean, covariance, (mean * self.pull).sum(0)


class Scan:
    """Trial energies over one period, or around `interval` where the times have none that a scan can hold."""

    def __init__(self, readings: Readings, interval: tuple[float, float]) -> None:
        self.readings = readings
        self.period = period_of(readings.times)
        distinct = np.unique(readings.times).size
        width = self.period
        if width * _DENSITY * readings.times.size > _MAX_SCAN:
            wanted = (interval[1] - interval[0]) * readings.unit
            width = min(
                width, wanted + min(2 * math.pi * distinct + 4 * wanted, _MAX_SCAN / readings.times.size)
            )
        self.width = width
        count = max(32, math.ceil(width * _DENSITY))
        self.energies = sum(interval) / 2 * readings.unit + width * (np.arange(count) / count - 0.5)
        self._waves = readings.waves(1j * self.energies)
        self._ends = interval[0] * readings.unit, interval[1] * readings.unit

    def outside(self, energies: Floats) -> Floats:
        """How far the nearest alias of each energy lies from the interval."""
        apart = np.abs(energies - sum(self._ends) / 2) % self.period
        return np.maximum(np.minimum(apart, self.period - apart) - np.ptp(self._ends) / 2, 0.0)

    def overlaps(self, decay: float, model: Oscillations | None, data: Floats | None = None) -> Overlaps:
        """With `data`, the model's terms adapt to those readings instead."""
        waves = self._waves * np.exp(-decay * self.readings.times)[:, None]
        columns = np.array([waves.real, -waves.imag])
        gram = _products(columns)
        if model is None:
            return Overlaps(columns, (self.readings.data if data is None else data) @ columns, gram)
        count, frame = waves.shape[0], np.linalg.qr(model.jacobian)[0]
        misfit = model.misfit - frame @ (model.misfit @ frame)
        return Overlaps(columns, misfit[:count] @ columns, gram - _products(frame[:count].T @ columns))

    def false_alarm(self, gain: float) -> float:
        """The chance that noise lowers χ² this much at some energy (Davies 1987)."""
        half = max(gain, 0.0) / 2
        # The times spread over about a third of the longest.
        return min(1.0, math.exp(-half) * (1 + self.width / 3 * math.sqrt(half / math.pi)))

    def peaks(self, decay: float, model: Oscillations | None) -> list[tuple[float, complex]]:
        """The fall of χ² and the rate of the best further terms."""
        gains = self.overlaps(decay, model).posterior(0.5)[2]
        tops = np.flatnonzero((gains >= np.roll(gains, 1)) & (gains >= np.roll(gains, -1)))
        tops = tops[np.argsort(-gains[tops], kind="stable")[:_RIVALS]]
        return [(float(gains[top]), 1j * self.energies[top] - decay) for top in tops]


def _products(columns: np.ndarray) -> Floats:
    x, y = columns
    return np.array([np.einsum("ij,ij->j", *pair) for pair in ((x, x), (x, y), (y, y))])


def find_terms(scan: Scan) -> Oscillations:
    """The terms that the readings demand, and always one. The most significant comes first."""
    readings = scan.readings
    starts = sorted(
        (peak for decay in (0.0, 1.5, 5.0) for peak in scan.peaks(decay, None)), key=lambda p: -p[0]
    )
    model = _best_of(readings, np.zeros(0), starts[: 2 * _RIVALS])
    # A quarter of the readings stay spare, to test the model.
    most = min(_MAX_TERMS, 3 * readings.data.size // 16)
    for _ in range(2 * most):
        if model.size >= most:
            break
        peaks = scan.peaks(-model.rates[0].real, model)
        # A scan holds the decay and misses the top of a peak, so polishing can still gain a little.
        if scan.false_alarm(1.25 * peaks[0][0] + 2) > _TERM_FALSE_ALARM:
            break
        larger = _best_of(readings, model.rates, peaks)
        if scan.false_alarm(model.cost - larger.cost) > _TERM_FALSE_ALARM:
            break
        model = _pruned(scan, larger)
    for _ in range(min(model.size - 1, _MAX_EXCHANGES)):
        if (moved := _exchanged(scan, model)) is model:
            break
        model = moved
    return Oscillations(readings, model.rates[np.argsort(-model.gains, kind="stable")]).polished()


def _best_of(readings: Readings, rates: np.ndarray, peaks: list[tuple[float, complex]]) -> Oscillations:
    hopeful = [rate for gain, rate in peaks if gain >= 0.6 * peaks[0][0]] or [peaks[0][1]]
    trials = [Oscillations(readings, np.append(rates, rate)).polished(_ROUGH) for rate in hopeful]
    return min(trials, key=lambda trial: trial.cost)


def _pruned(scan: Scan, model: Oscillations) -> Oscillations:
    """Without a term that was only a side lobe of those found after it."""
    weakest = int(model.gains.argmin())
    if scan.false_alarm(model.gains[weakest]) <= _TERM_FALSE_ALARM:
        return model
    return Oscillations(model.readings, np.delete(model.rates, weakest)).polished(_ROUGH)


def _exchanged(scan: Scan, model: Oscillations) -> Oscillations:
    """While χ² is too large, a term may sit on a side lobe: look for each again, given the others."""
    spare = max(model.residual.size - 4 * model.size, 1)
    if model.chi_squared < spare + 3 * math.sqrt(2 * spare):
        return model
    for term in np.argsort(model.gains, kind="stable"):
        rest = Oscillations(model.readings, np.delete(model.rates, term)).polished(_ROUGH)
        moved = _best_of(model.readings, rest.rates, scan.peaks(-rest.rates[0].real, rest))
        if moved.cost < model.cost - 2:
            return moved
    return model

"""The terms of a series at one step size, and what is known of each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eigenshot.estimators.kernel import Floats
from eigenshot.estimators.series.doubt import hidden_shift, overdispersion, rival_fringes
from eigenshot.estimators.series.oscillations import Oscillations, Readings
from eigenshot.estimators.series.rivals import drawn_in, rivals
from eigenshot.estimators.series.search import Scan, find_terms
from eigenshot.estimators.series.tally import Signal

# The share of a level's errors that may lead to any one other level.
_BRANCHING = 0.3


@dataclass(frozen=True)
class Term:
    """A exp((iE − Γ)t), with `amplitude` A, `energy` E and `decay` Γ.

    Attributes:
        stderr: The standard error of the energy.
        overlap: The term's share of the signal at t = 0, less what errors may have fed it from the others.
        overlap_stderr: The standard error of that.
        false_alarm: The chance that noise gives a term this strong.
    """

    energy: float
    stderr: float
    decay: float
    amplitude: complex
    overlap: float
    overlap_stderr: float
    false_alarm: float

    def reaches(self, overlap: float) -> bool:
        """Whether it has this overlap. A doubt goes in its favour, as a missed ground state is the worse."""
        return self.overlap + min(self.overlap_stderr, overlap / 3) >= overlap


class StepTerms:
    """The fit at one step size. Energies are on the branch nearest the middle of `interval`."""

    def __init__(self, signal: Signal, readings: Readings, interval: tuple[float, float]) -> None:
        self.step = float(signal.steps[readings.templates[0]])
        self.readings, self._signal, self._interval = readings, signal, interval
        self._scan = Scan(readings, interval)
        self.period = self._scan.period / readings.unit
        # How far a step's Trotter shift may take a level.
        self.reach = max(min(interval[1] - interval[0], self.period / 2) / 2, 2 * self.resolution)
        self.model = drawn_in(self._scan, find_terms(self._scan), self.reach * readings.unit)
        self.overdispersion = overdispersion(self.model)

    @property
    def resolution(self) -> float:
        """Terms closer than this turn by under two radians against each other, and blend."""
        return 2 / self.readings.unit

    def nearest(self, energy: float, to: float) -> float:
        """The alias of `energy` that is nearest `to`."""
        return to + math.remainder(energy - to, self.period)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        model, unit = self.model, self.readings.unit
        errors = np.linalg.norm(model.influence[:, : model.residual.size], axis=1).reshape(4, -1)
        energies = [self.nearest(rate.imag / unit, sum(self._interval) / 2) for rate in model.rates]
        total = model.amplitudes.sum() or 1.0
        shares = model.amplitudes / total
        # A level that errors feed from another, Δ away, gets an amplitude of about Γ/(Γ + iΔ) times the
        # other's. It is mostly imaginary, while the start state's own weights are real.
        decay = max(-model.rates[0].real / unit, 0.0)
        apart = np.array([[self.nearest(a, b) - b for a in energies] for b in energies])
        stronger = np.abs(shares) * (np.abs(shares) > np.abs(shares)[:, None])
        fed = _BRANCHING * (stronger * decay**2 / (decay**2 + apart**2 + 1e-300)).sum(1)
        return tuple(
            Term(
                energy=energies[j],
                stderr=float(errors[2, j] / unit),
                decay=float(-model.rates[j].real / unit),
                amplitude=complex(model.amplitudes[j]),
                overlap=float(shares[j].real - fed[j]),
                overlap_stderr=float(errors[0, j] / abs(total) * math.sqrt(self.overdispersion)),
                false_alarm=self._scan.false_alarm(model.gains[j] / self.overdispersion),
            )
            for j in range(model.size)
        )

    def influence(self, term: int) -> Floats:
        """How far a unit change of each reading moves a term's energy."""
        return (
            self.model.influence[2 * self.model.size + term, : self.readings.data.size] / self.readings.unit
        )

    def variances(self, term: int) -> np.ndarray:
        """What each template adds to the variance of a term's energy."""
        return np.bincount(self.readings.templates, self.influence(term) ** 2, self._signal.times.size)

    def doubt(self, term: int) -> tuple[float, float]:
        """The RMS shift of a term's energy from what the fit leaves out, and the chance of a wrong fringe."""
        model, unit = self.model, self.readings.unit
        priors = np.linalg.norm(model.influence[2 * model.size + term, model.residual.size :])
        chance, leap = rival_fringes(
            self._scan, model, term, (self._interval[0] * unit, self._interval[1] * unit)
        )
        misfit = self.terms[term].stderr * unit * math.sqrt(self.overdispersion - 1)
        return math.hypot(hidden_shift(self._scan, model, term), priors, leap, misfit) / unit, chance

    def rivals(self, term: int, margin: float) -> list[float]:
        """Other energies, within `margin` of the interval, at which a term fits alike; the best first."""
        unit, middle = self.readings.unit, sum(self._interval) / 2
        fits = rivals(self._scan, self.model, term, margin * unit)
        return [self.nearest(float(fit.rates[term].imag) / unit, middle) for fit in fits]

    def refit(self, term: int, values: np.ndarray, noise: Floats | float = 0.0) -> float:
        """A term's energy, were the signal `values` at every template, plus `noise` on each reading."""
        readings = self.readings
        data = (readings.probes * values[readings.templates]).real + noise
        model = Oscillations(readings.with_data(data), self.model.rates).polished(1e-5)
        # Terms can trade places on the way, so the target is the one that is most like it was.
        before = readings.waves(self.model.rates[[term]]) * self.model.amplitudes[term]
        change = np.linalg.norm(readings.waves(model.rates) * model.amplitudes - before, axis=0)
        moved = np.abs(model.rates.imag - self.model.rates[term].imag)
        heir = int(np.where(moved <= max(moved[term], 2.0), change, np.inf).argmin())
        return self.terms[term].energy + (model.rates[heir] - self.model.rates[term]).imag / readings.unit


def fit_steps(signal: Signal, interval: tuple[float, float]) -> list[StepTerms]:
    """A fit for each step size that has shots at enough depths, from the shortest step up."""
    fits = []
    for chosen in by_step(signal.steps):
        readings = Readings.of(signal, chosen)
        if readings.data.size >= 4 and np.unique(readings.times).size >= 2:
            fits.append(StepTerms(signal, readings, interval))
    return fits


def by_step(steps: Floats) -> list[np.ndarray]:
    """The templates of each step size, from the shortest up. Sizes that differ by rounding are the same."""
    order = np.argsort(steps, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(steps[order]) > 1e-9 * steps.max()))

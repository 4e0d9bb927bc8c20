"""The meter of a series of depths: a fit of damped oscillations."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np

from eigenshot.errors import InputError, NoPeakError, Notice
from eigenshot.estimators.extrapolation import StepEnergy
from eigenshot.estimators.methods.decay import SeriesFit, fit_series, fit_signal
from eigenshot.estimators.series.step import Term, fit_steps
from eigenshot.estimators.series.tally import SeriesTally
from eigenshot.estimators.statistics.spread import student_95
from eigenshot.experiments.budget import series_shifts
from eigenshot.runner.analysis.drift import series_drift_warnings
from eigenshot.runner.analysis.meters.meter import (
    Meter,
    Reading,
    StepReading,
    at_zero_step,
    gap_error,
    prior_of,
    together,
)
from eigenshot.runner.analysis.selection import Selection
from eigenshot.runner.store import Sampling, StageRecord, StoredBatch
from eigenshot.runner.store.goal import DECAY, Method

# A level shows from about this many standard errors of an overlap on.
_SHOWING = 7


class SeriesMeter(Meter):
    def __init__(self, stage: StageRecord, method: Method, interval: tuple[float, float]) -> None:
        if method not in (
            Method(kind, bootstrap=method.bootstrap, levels=method.levels) for kind in ("auto", DECAY)
        ):
            raise InputError(
                f"estimator: these shots are a series of depths, which has no peak and no background. Only "
                f"'{DECAY}' fits them, and its only option is bootstrap. Leave the estimator out."
            )
        self._stage, self._method, self._interval = stage, method, interval
        self._ends = interval[0] - stage.sampling.constant, interval[1] - stage.sampling.constant
        self._options: dict[str, Any] = {"bootstrap": method.bootstrap, "constant": stage.sampling.constant}
        self._as_planned = interval == stage.sampling.interval
        self.tally = SeriesTally([one.time for one in stage.samplings], [one.step for one in stage.samplings])

    def add(self, sampling: Sampling, batch: StoredBatch) -> None:
        circuits = batch.circuit_numbers if batch.shares_circuits else None
        self.tally.add(
            batch.template,
            batch.per_shot(batch.circuits.offsets),
            sampling.values(batch),
            circuits,
            batch.repeats,
        )

    def fit(self) -> SeriesFit:
        """Its energies leave out the identity term."""
        details, lowest = self._stage.details, None
        if details.evidence:
            lowest = details.evidence.lowest
        elif details.settings and details.settings.findings:
            # Release 0.2.0 kept only the overlap that its pilots saw.
            lowest = next(peak.overlap for peak in details.settings.findings.peaks if peak.chosen) / 3
        lowest = lowest if self._as_planned else None
        fit = fit_series(self.tally, self._ends, lowest=lowest, **self._options)
        return self.refined(fit)

    def refined(self, fit: SeriesFit) -> SeriesFit:
        """For a meter that knows more of the signal than the fit does."""
        return fit

    def read(self, selection: Selection) -> Reading:
        if not (count := self._method.levels):
            return self._reading(selection, self.fit(), self._as_planned)
        prior = prior_of(selection)
        fits = list(map(self.refined, islice(self._rising(least := prior.min_overlap * prior.share), count)))
        levels = [
            replace(self._reading(selection, fit, False), overlap=_term(fit).overlap / prior.share)
            for fit in fits
        ]
        # Two levels' energies rest on the same readings.
        pulls = [_pulls(fit, level) for fit, level in zip(fits, levels, strict=True)]
        errors = [
            gap_error(a.stderr, b.stderr, sum(p[step] @ q[step] for step in p.keys() & q.keys()))
            for (a, p), (b, q) in pairwise(zip(levels, pulls, strict=True))
        ]
        settings = self._stage.details.settings
        patient = settings is None or fits[0].shots < 5 * settings.shots
        return together(
            levels, errors, count, prior, not patient or _SHOWING * _term(fits[0]).overlap_stderr < least
        )

    def _rising(self, min_overlap: float) -> Iterator[SeriesFit]:
        """Each level of the interval, from the lowest up. Raises `NoPeakError` if there is none."""
        signal, (low, high) = self.tally.signal(), self._ends
        steps = fit_steps(signal, self._ends)

        def lowest_from(low: float) -> SeriesFit:
            return fit_signal(
                signal, (low, high), self.tally.kept, lowest=min_overlap, fits=steps, **self._options
            )

        first = fit = lowest_from(low)
        with suppress(NoPeakError):
            # A term that only a longer step shows may be an alias.
            while fit is first or (
                _term(fit).reaches(min_overlap) and fit.steps[0].step == first.steps[0].step
            ):
                yield fit
                fit = lowest_from(max(fit.energy, fit.steps[0].energy) + 1e-3 * fit.stderr)

    def _reading(self, selection: Selection, fit: SeriesFit, pilots: bool) -> Reading:
        sampling, feeds = self._stage.sampling, prior_of(selection).ghosts and not self._stage.sampling.signed
        frequency = evidence.trotter.frequency if (evidence := self._stage.details.evidence) else 0.0
        own = [
            StepEnergy(
                float(f"{one.step:.13g}"),
                one.energy + sampling.constant,
                one.stderr,
                *series_shifts(one.terms[one.target].decay * feeds, one.unseen, frequency),
            )
            for one in fit.steps
        ]
        # More shots let the fit take in more terms, which removes their bias.
        lasting = [replace(one, levels=0.0) for one in own]
        reaches = np.outer([student_95(fit.freedom) * one.stderr for one in own], [1, 1])
        return Reading(
            **at_zero_step(self._stage.details, own, lasting, reaches, pilots),
            estimator=DECAY,
            shots=fit.shots,
            kept=fit.kept,
            set_aside=fit.shots - fit.kept,
            weight=fit.weight,
            settled=fit.settled,
            signed=sampling.signed,
            warnings=fit.warnings,
            steps=tuple(StepReading(one.step, one.energy, one.stderr) for one in own) * (len(own) > 1),
            resolution=fit.steps[0].fitted.resolution,
        )

    def drift(self, selection: Selection, reading: Reading) -> list[Notice]:
        signal = self.tally.signal()
        return series_drift_warnings(selection, signal.values, signal.times)


def _term(fit: SeriesFit) -> Term:
    return fit.steps[0].terms[fit.steps[0].target]


def _pulls(fit: SeriesFit, reading: Reading) -> dict[float, np.ndarray]:
    """For each step size, how far each of its readings moves the energy, in standard errors."""
    parts = [
        share * one.fitted.influence(one.target) for share, one in zip(reading.shares, fit.steps, strict=True)
    ]
    size = np.linalg.norm(np.concatenate(parts))
    return {one.step: part / size for one, part in zip(fit.steps, parts, strict=True)}

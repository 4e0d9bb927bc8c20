"""The meter of the paper: an estimator fits the window's kernel to the peak in the interval."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from eigenshot.errors import InputError, NoPeakError, Notice
from eigenshot.estimators import Fit
from eigenshot.estimators.extrapolation import StepEnergy
from eigenshot.estimators.methods import ESTIMATORS, named_estimator
from eigenshot.estimators.several import Prior, Several, gap_errors
from eigenshot.experiments.budget import HARMFUL, UNCALIBRATED, noise_shift, typical_lean
from eigenshot.runner.analysis.drift import drift_warnings
from eigenshot.runner.analysis.meters.meter import (
    Meter,
    Reading,
    StepReading,
    at_zero_step,
    prior_of,
    together,
)
from eigenshot.runner.analysis.selection import Selection
from eigenshot.runner.store import Sampling, StageRecord, StoredBatch
from eigenshot.runner.store.goal import Method

T = TypeVar("T")

# Spoilt shots over clean ones are about this many times the background within a peak's width.
_ODDS_BY_BACKGROUND, _UNEVEN = 10, 3
# In peak widths: how far a level may move from one step size to another.
_MOVED = 6.0
_NOT_EXTRAPOLATED = Notice(
    "not-extrapolated",
    "The peak shows at only one of the two step sizes, so the energy keeps that one's Trotter shift. Take "
    "more shots.",
)


class PeakMeter(Meter):
    """Several templates differ in their Trotter steps. Each has its own fit, and those are extrapolated."""

    def __init__(self, stage: StageRecord, method: Method, interval: tuple[float, float]) -> None:
        self._stage, self._interval = stage, interval
        self._estimators = [method.estimator(sampling, interval) for sampling in stage.samplings]
        self._count = method.levels if self._estimators[0].fits_several else None
        if not self._count and (method.levels or 1) > 1:
            raise InputError(
                f"levels: {method.levels} levels are fitted by fmpe or nu-fmpe, which then choose their own "
                "background and regularization. Leave the estimator and its options out, or ask for 1 level "
                "with an interval around it."
            )
        self._estimator = named_estimator(method.kind, stage.sampling.signed)
        self._signed = stage.sampling.signed and self._estimator.signed
        # The pilots' energies are of the planned level, by the default estimator.
        plain = replace(method, kind=Method.kind, bootstrap=0) == Method() and not self._estimator.baseline
        self._with_pilots = plain and interval == stage.sampling.interval

    def add(self, sampling: Sampling, batch: StoredBatch) -> None:
        self._estimators[batch.template].add(sampling.samples(batch))

    def read(self, selection: Selection) -> Reading:
        prior = prior_of(selection)
        if self._count:
            return self._several(selection, prior, self._count)
        fits = self._by_template(
            lambda t: self._estimators[t].fit(selection.only(t).samples, self._spoilt(selection, t))
        )
        template, first = next(iter(fits.items()))
        if self._estimators[template].split(first, selection.only(template).samples, prior):
            pair = self._several(selection, prior, 2)
            if len(pair.levels) == 2 and _NOT_EXTRAPOLATED not in pair.warnings:
                return together(pair.levels, pair.gap_errors, 1, prior)
        # What makes a peak misfit shifts the pilots' too, though their few shots cannot show it.
        return self._reading(selection, fits, self._with_pilots and not any(f.doubt for f in fits.values()))

    def _several(self, selection: Selection, prior: Prior, count: int) -> Reading:
        """The shortest step chooses the levels. Another step is used if it shows every one of them."""
        time, width = self._stage.sampling.time, self._stage.sampling.kernel.width
        searches = self._by_template(
            lambda t: self._estimators[t].several(selection.only(t).samples, prior).solved()
        )
        first = next(iter(searches.values()))
        lowest = first.lowest(count)
        measured = {
            template: self._estimators[template].measure(search, peaks)
            for template, search in searches.items()
            if (peaks := lowest if search is first else _counterparts(first, lowest, search, width))
        }
        levels = [
            replace(
                self._reading(selection, {t: one.levels[place] for t, one in measured.items()}, False),
                overlap=float(first.overlaps[peak]),
            )
            for place, peak in enumerate(lowest)
        ]
        shares = np.array([level.shares for level in levels]).T / time
        covariance = sum(
            np.outer(w, w) * one.covariance for w, one in zip(shares, measured.values(), strict=True)
        )
        complete = first.would_see_all(min(one.weight_stderr for one in next(iter(measured.values())).levels))
        return together(levels, gap_errors(np.asarray(covariance)), count, prior, complete)

    def _spoilt(self, selection: Selection, template: int) -> float:
        """The share of a template's shots that is known to have met noise that is not flat, nor cancelled."""
        details, samplings, experiment = (
            self._stage.details,
            self._stage.samplings,
            selection.store.experiment,
        )
        fidelity = details.fidelity or (details.settings.fidelity if details.settings else 1.0)
        if not prior_of(selection).ghosts:
            return 0.0
        # The stored fidelity is that of the shortest step.
        overhead, step = samplings[template].overhead, samplings[template].step
        survival = max(fidelity, 1e-9) ** (HARMFUL * (samplings[0].step / step if step else 1.0))
        if not self._signed:
            return 1 - survival / math.sqrt(max(overhead, 1.0))
        if details.systematic:
            cancelled = not details.systematic.noise
        else:
            cancelled = experiment is None or (
                details.simulated and bool(experiment.noise) and experiment.pec_is_exact
            )
        return 0.0 if cancelled else UNCALIBRATED * (1 / survival - 1) / overhead

    def _reading(self, selection: Selection, fits: dict[int, Fit], pilots: bool) -> Reading:
        samplings, details, time = self._stage.samplings, self._stage.details, self._stage.sampling.time
        evidence, width, first = details.evidence, samplings[0].kernel.width, next(iter(fits.values()))
        own, lasting = [], []
        for template, fit in fits.items():
            weight = fit.weight / (samplings[template].overhead if self._signed else 1)
            odds = self._spoilt(selection, template) / max(weight, 1e-9)
            if details.fidelity is None and not self._signed:
                # Nothing is known of the noise but the background that it left under the peak.
                odds = _ODDS_BY_BACKGROUND * width * (fit.background or 0.0)
                # A misfit shows that it is not flat, and then most of it may lie in peaks elsewhere.
                odds *= _UNEVEN if "misfit" in fit.warning_codes else 1
            typical = typical_lean(width / time, odds, evidence.trotter.frequency if evidence else 0.0)
            noise, floor = noise_shift(typical, fit.lean / time, fit.lean_stderr / time)
            step = samplings[template].step or (evidence.step if evidence else 0.0)
            own.append(
                StepEnergy(step, fit.phase / time, fit.stderr / time, noise, (fit.doubt + fit.leakage) / time)
            )
            lasting.append(replace(own[-1], noise=floor))
        # The doubt goes into the budget instead.
        reaches = [np.subtract(fit.ci95, fit.phase) ** 2 - (1.96 * fit.doubt) ** 2 for fit in fits.values()]
        texts = {
            code: text
            for fit in reversed(fits.values())
            for code, text in zip(fit.warning_codes, fit.warnings, strict=True)
            if code != "leakage"  # The budget holds it.
        }
        return Reading(
            **at_zero_step(details, own, lasting, np.sqrt(np.maximum(reaches, 0.0)) / time, pilots),
            signed=self._signed,
            estimator=first.estimator,
            shots=selection.shots,
            kept=sum(fit.kept for fit in fits.values()),
            set_aside=sum(estimator.set_aside for estimator in self._estimators),
            weight=first.weight,
            settled=len(fits) == len(samplings) and all(fit.settled for fit in fits.values()),
            background=first.background,
            regularization=first.regularization,
            steps=tuple(StepReading(one.step, one.energy, one.stderr) for one in own) * (len(samplings) > 1),
            warnings=(*map(Notice._make, texts.items()), *[_NOT_EXTRAPOLATED] * (len(fits) < len(samplings))),
            resolution=width / time,
        )

    def _by_template(self, fit: Callable[[int], T]) -> dict[int, T]:
        """The fit of each template that shows a peak."""
        fits, failures = {}, []
        for template in range(len(self._estimators)):
            try:
                fits[template] = fit(template)
            except NoPeakError as error:
                failures.append(error)
        if not fits:
            raise failures[0]
        return fits

    def drift(self, selection: Selection, reading: Reading) -> list[Notice]:
        if ESTIMATORS[reading.estimator].baseline:
            return []
        energy = reading.steps[0].energy if reading.steps else reading.energy
        return drift_warnings(selection.only(0), energy * self._stage.sampling.time, reading.signed)


def _counterparts(first: Several, peaks: list[int], other: Several, width: float) -> list[int]:
    """The same levels at a longer step, which moves each about four times as far but not past another."""
    ours, theirs = first.multiplet, other.multiplet
    moves = theirs.positions - ours.positions[peaks, None]
    changes = np.log(ours.sizes[peaks, None] / ours.sizes.sum() * theirs.sizes.sum() / theirs.sizes)
    if len(peaks) > theirs.sizes.size:
        return []
    from scipy.optimize import linear_sum_assignment

    rows, found = linear_sum_assignment(4 * np.log1p((4 * moves / width) ** 2) + changes**2)
    return (
        found.tolist()
        if (np.diff(found) > 0).all() and np.abs(moves[rows, found]).max() < _MOVED * width
        else []
    )

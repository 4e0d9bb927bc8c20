"""The meter of the paper: an estimator fits the window's kernel to the peak in the interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from eigenshot.errors import InputError, NoPeakError, Notice
from eigenshot.estimators import Fit
from eigenshot.estimators.methods import ESTIMATORS
from eigenshot.estimators.methods.decay import extrapolation_shares
from eigenshot.estimators.online import OnlineEstimator
from eigenshot.estimators.several import Prior, gap_errors
from eigenshot.estimators.statistics.tally import Replay
from eigenshot.experiments.budget import Systematic, ruled_noise_bias
from eigenshot.runner.analysis.drift import drift_warnings
from eigenshot.runner.analysis.meters.meter import (
    Meter,
    Reading,
    StepReading,
    lowest_meant,
    prior_of,
    together,
)
from eigenshot.runner.analysis.selection import Selection
from eigenshot.runner.store import Sampling, StageRecord, StoredBatch
from eigenshot.runner.store.goal import Method

if TYPE_CHECKING:
    from eigenshot.experiments.planner.peak.bias import PeakStage

T = TypeVar("T")

# What noise that is not flat does to a peak, or other levels. The budget holds the shift that these make.
_BY_NOISE, _BY_LEVELS = ("misfit", "second-peak"), ("leakage", "maybe-ghost")
# Spoilt shots over clean ones are about this many times the background within a peak's width.
_ODDS_BY_BACKGROUND = 10
# Noise that passes for flat shifts a peak by up to about this share of its standard error.
_UNSEEN = 0.7
_WORST_NOISE_BLUR, _MOVED = 0.3, 6.0  # In peak widths: by noise, and from one step size to another.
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
        self._budgets: dict[object, tuple[Systematic, bool]] = {}

    def add(self, sampling: Sampling, batch: StoredBatch) -> None:
        self._estimators[batch.template].add(sampling.samples(batch))

    def read(self, selection: Selection) -> Reading:
        prior = prior_of(selection)
        if self._count:
            return self._several(selection, prior, self._count)
        fits = self._by_template(selection, OnlineEstimator.fit)
        template, first = next(iter(fits.items()))
        if self._estimators[template].split(first, selection.only(template).samples, prior):
            pair = self._several(selection, prior, 2)
            if len(pair.levels) == 2 and _NOT_EXTRAPOLATED not in pair.warnings:
                return together(pair.levels, pair.gap_errors, 1, prior)
        reading = self._extrapolated(selection, fits)
        return self._judged(reading, fits, *self._budget(selection, reading, tuple(fits)))

    def _several(self, selection: Selection, prior: Prior, count: int) -> Reading:
        """The shortest step chooses the levels. Another step is used if it shows every one of them."""
        from eigenshot.experiments.planner.levels import Lines, step_levels
        from eigenshot.experiments.planner.peak.multiplet_bias import multiplet_budgets

        time, width = self._stage.sampling.time, self._stage.sampling.kernel.width
        searches = self._by_template(selection, lambda one, replay: one.several(replay, prior).solved())
        first = next(iter(searches.values()))
        lowest, chosen = first.lowest(count), {}
        seen = Lines(
            first.multiplet.positions[lowest], first.multiplet.sizes[lowest] / first.multiplet.sizes.sum()
        )
        for template, search in searches.items():
            fit = search.multiplet
            peaks = Lines(fit.positions, fit.sizes / fit.sizes.sum()).matched(seen, width)
            # The longer step moves a level about four times as far, but not past another.
            if (np.diff(peaks) > 0).all() and np.abs(
                fit.positions[peaks] - seen.energies
            ).max() < _MOVED * width:
                chosen[template] = peaks
        measured = {t: self._estimators[t].measure(searches[t], peaks) for t, peaks in chosen.items()}
        fits = [{t: one.levels[place] for t, one in measured.items()} for place in range(len(lowest))]
        levels = [self._extrapolated(selection, own) for own in fits]
        levels = [
            replace(level, overlap=float(first.overlaps[peak]))
            for level, peak in zip(levels, lowest, strict=True)
        ]

        stage = _peak_stage(selection, min(levels, key=lambda one: one.stderr), self._interval, tuple(chosen))
        if stage is None:
            budgets = [self._budget(selection, level, tuple(chosen))[0] for level in levels]
        else:
            energies = self._interval[0] + seen.energies / time
            budgets = multiplet_budgets(
                stage,
                [(searches[template].multiplet, peaks) for template, peaks in chosen.items()],
                Lines(energies, first.overlaps[lowest]),
                prior.min_overlap,
                lowest_meant(selection, self._interval),
            )
        explained = stage is not None and step_levels(stage.experiment.problem).lines is not None
        levels = [self._judged(*one, explained) for one in zip(levels, fits, budgets, strict=True)]
        shares = self._shares(chosen) / time
        covariance = np.tensordot(shares**2, [one.covariance for one in measured.values()], 1)
        complete = first.would_see_all(min(one.weight_stderr for one in next(iter(measured.values())).levels))
        return together(levels, gap_errors(covariance), count, prior, complete)

    def _shares(self, templates: Collection[int]) -> np.ndarray:
        steps = [self._stage.samplings[template].step for template in templates]
        return extrapolation_shares(steps) if len(steps) > 1 else np.ones(1)

    def _extrapolated(self, selection: Selection, fits: dict[int, Fit]) -> Reading:
        samplings, shares = self._stage.samplings, self._shares(fits)
        first, time = next(iter(fits.values())), samplings[0].time
        steps = [
            StepReading(samplings[index].step, fit.phase / time, fit.stderr / time)
            for index, fit in fits.items()
        ]
        energy = float(shares @ [one.energy for one in steps])
        reaches = np.array([_statistical_reach(fit) for fit in fits.values()]) / time
        below, above = np.sqrt(shares**2 @ reaches**2).tolist()
        return Reading(
            energy=energy,
            stderr=math.hypot(*(shares * [one.stderr for one in steps])),
            ci95=(energy - below, energy + above),
            signed=samplings[0].signed and ESTIMATORS[first.estimator].signed,
            estimator=first.estimator,
            shots=selection.shots,
            kept=sum(fit.kept for fit in fits.values()),
            set_aside=sum(estimator.set_aside for estimator in self._estimators),
            weight=first.weight,
            settled=len(fits) == len(samplings) and all(fit.settled for fit in fits.values()),
            background=first.background,
            regularization=first.regularization,
            steps=tuple(steps) if len(samplings) > 1 else (),
        )

    def _judged(
        self, reading: Reading, fits: dict[int, Fit], systematic: Systematic, explained: bool
    ) -> Reading:
        """With its budget, and the fits' warnings of what the budget does not hold."""
        samplings, time = self._stage.samplings, self._stage.sampling.time
        silent: tuple[str, ...] = _BY_LEVELS * explained + _BY_NOISE * (explained and systematic.noise > 0)
        doubt = max(fit.doubt for fit in fits.values())
        # Simulated noise is in the budget, unless the shots are further off than any noise puts them.
        if doubt > _WORST_NOISE_BLUR * samplings[0].kernel.width * ("misfit" in silent):
            systematic = replace(systematic, levels=max(systematic.levels, doubt / time))
            silent = _BY_LEVELS * explained
        texts = {
            code: text
            for fit in reversed(fits.values())
            for code, text in zip(fit.warning_codes, fit.warnings, strict=True)
        }
        if self._stage.details.fidelity is None and not reading.signed:
            # Nothing is known of the noise but the background that it left under the peak.
            width = samplings[0].kernel.width
            noise = ruled_noise_bias(width / time, _ODDS_BY_BACKGROUND * width * (reading.background or 0.0))
            flat = not texts.keys() & _BY_NOISE
            systematic = replace(systematic, noise=min(noise, _UNSEEN * reading.stderr) if flat else noise)
        warnings = [Notice(code, text) for code, text in texts.items() if code not in silent]
        warnings += [_NOT_EXTRAPOLATED] * (len(fits) < len(samplings))
        return replace(reading, systematic=systematic, warnings=tuple(warnings))

    def _by_template(self, selection: Selection, fit: Callable[[OnlineEstimator, Replay], T]) -> dict[int, T]:
        """The fit of each template that shows a peak."""
        fits, failures = {}, []
        for template, estimator in enumerate(self._estimators):
            try:
                fits[template] = fit(estimator, selection.only(template).samples)
            except NoPeakError as error:
                failures.append(error)
        if not fits:
            raise failures[0]
        return fits

    def _budget(
        self,
        selection: Selection,
        reading: Reading,
        templates: tuple[int, ...],
        part: tuple[float, float] | None = None,
    ) -> tuple[Systematic, bool]:
        """The planner's budget holds for the reading that it planned. Any other is worked out here.

        `part` is that of the interval in which the level was fitted, if it was not the whole.
        """
        stage, details = self._stage, self._stage.details
        interval = part or self._interval
        planned = interval == stage.sampling.interval and len(templates) == len(stage.samplings)
        planned &= reading.signed == stage.sampling.signed
        if (
            details.systematic is not None
            and (planned or details.settings is None)
            and details.fidelity is not None
        ):
            return details.systematic, details.explained
        if (templates, interval) not in self._budgets:
            self._budgets[templates, interval] = _worked_out(selection, reading, interval, templates)
        return self._budgets[templates, interval]

    def drift(self, selection: Selection, reading: Reading) -> list[Notice]:
        if ESTIMATORS[reading.estimator].baseline:
            return []
        energy = reading.steps[0].energy if reading.steps else reading.energy
        return drift_warnings(selection.only(0), energy * self._stage.sampling.time, reading.signed)


def _statistical_reach(fit: Fit) -> np.ndarray:
    """How far the interval reaches below and above, without the doubt, which goes into the budget."""
    return np.sqrt(np.maximum(np.subtract(fit.ci95, fit.phase) ** 2 - (1.96 * fit.doubt) ** 2, 0.0))


def _worked_out(
    selection: Selection, reading: Reading, interval: tuple[float, float], templates: tuple[int, ...]
) -> tuple[Systematic, bool]:
    details = selection.stage.details
    if (stage := _peak_stage(selection, reading, interval, templates)) is None:
        return details.systematic or Systematic(details.trotter_error or 0.0), False
    from eigenshot.experiments.planner.peak.bias import peak_budget, sought_overlap

    planned = interval == selection.stage.settings.interval
    return peak_budget(stage, sought_overlap(stage.experiment) if planned else None)


def _peak_stage(
    selection: Selection, reading: Reading, interval: tuple[float, float], templates: tuple[int, ...]
) -> PeakStage | None:
    """None for imported shots, whose Hamiltonian is unknown."""
    details, experiment = selection.stage.details, selection.store.experiment
    if experiment is None or details.settings is None or details.resources is None:
        return None
    from eigenshot.experiments.planner.peak.bias import PeakStage

    settings, checks = details.settings, selection.sampling.checks
    experiment = experiment.following(settings.strategy)
    recipes = [replace(settings.templates[index].recipe, checks=checks) for index in templates]
    # The stored fidelity is the deepest circuit's.
    fidelities = [(details.fidelity or 1.0) ** (recipe.steps / settings.recipe.steps) for recipe in recipes]
    injected = details.simulated and all(warning.code != "noise-ignored" for warning in details.warnings)
    return PeakStage(
        experiment,
        recipes,
        fidelities,
        interval,
        stepped=bool(details.trotter_error),
        noise=experiment.noise if injected else None,
        signed=reading.signed,
        shots=reading.shots,
        stderr=reading.stderr,
        released_shift=(details.trotter_error or 0.0) if details.systematic is None else 0.0,
    )

"""The meter of a qubitised walk. It reads both peaks ±φ as one place, and turns that into an energy."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eigenshot.errors import Notice
from eigenshot.estimators.limit import limiting_phase
from eigenshot.estimators.methods import ESTIMATORS
from eigenshot.estimators.methods.decay import SeriesFit
from eigenshot.experiments.budget import UNCALIBRATED, Systematic
from eigenshot.runner.analysis.meters.meter import Meter, Reading, gap_error
from eigenshot.runner.analysis.meters.peak import PeakMeter
from eigenshot.runner.analysis.meters.series import SeriesMeter
from eigenshot.runner.analysis.result import Result
from eigenshot.runner.analysis.selection import Selection
from eigenshot.runner.store import Sampling, StageRecord, StoredBatch
from eigenshot.runner.store.goal import Method

# A mirror image's pull is worked out for peaks within this many widths of the band's edge. Further in, it is
# below a thousandth of a width with any window.
_PULL_REACH = 20
# Within this many widths of the edge, it also shows in the tests of the peak's shape.
_MISSHAPEN = 1.5
# There, noise that only widens a peak shifts the energy too: by up to this many widths for each spoilt shot
# against a clean one.
_BROADENING = 0.075
# A series may fit a level at the band's edge this far beyond it, in radians at its longest time.
_PAST_THE_EDGE = 1.5


class WalkMeter(Meter):
    def __init__(self, stage: StageRecord, method: Method, interval: tuple[float, float]) -> None:
        self._sampling = sampling = stage.sampling
        self._scale, self._ends = sampling.scale, sampling.phase_interval(interval)
        series = sampling.circuit.series
        self._odds = 1 / max(stage.details.fidelity or 1.0, 1e-9) - 1
        margin = _PAST_THE_EDGE / max(one.time for one in stage.samplings) * series

        def places(energies: tuple[float, float]) -> tuple[float, float]:
            return self._scale.clipped(self._scale.places(energies), margin)

        # The inner meter gives the weight of one peak, which is half the level's and never above 1.
        folded = 1 if series or sampling.circuit.rejects else 2
        samplings = tuple(
            replace(one, interval=places(one.interval), overhead=one.overhead / folded, norm=None)
            for one in stage.samplings
        )
        method = replace(method, overlap=method.overlap and method.overlap / 2)
        kind = _PairedSeriesMeter if series else PeakMeter
        self.inner = kind(replace(stage, samplings=samplings), method, places(interval))

    def add(self, sampling: Sampling, batch: StoredBatch) -> None:
        self.inner.add(sampling, batch)

    def read(self, selection: Selection) -> Reading:
        self._placed = placed = self.inner.read(selection)
        levels, errors = tuple(map(self._converted, placed.levels)), []
        for (a, b), (lower, upper), error in zip(
            pairwise(placed.levels), pairwise(levels), placed.gap_errors, strict=True
        ):
            correlation = (a.stderr**2 + b.stderr**2 - error**2) / (2 * a.stderr * b.stderr)
            errors.append(gap_error(lower.stderr, upper.stderr, correlation))
        return replace(self._converted(placed), levels=levels, gap_errors=tuple(errors))

    def _converted(self, placed: Reading) -> Reading:
        if self._sampling.circuit.series:
            return _in_energy(placed, lambda place: float(self._scale.energy(self._within(place))))
        sampling, phase = self._sampling, placed.energy * self._sampling.time
        # Nothing lies beyond the band, so a peak at its edge is not cut off.
        edge = min(self._ends, key=lambda end: abs(end - phase))
        silent = ["at-edge"] * (abs(math.sin(edge)) < 1e-9)
        if silent and abs(edge - phase) < _MISSHAPEN * sampling.kernel.width:
            # The mirror image gives the peak another shape, which tells nothing of noise or other levels.
            noise = sampling.kernel.width / sampling.time * min(_BROADENING * self._odds, 3.0)
            shifts = Systematic(
                noise=noise * bool(placed.systematic.noise) * (UNCALIBRATED if placed.signed else 1)
            )
            placed, silent = (
                replace(placed, systematic=shifts, passing=0.0),
                [*silent, "misfit", "second-peak"],
            )
        # Folding returns the part of the kernel that lies beyond the edge, which the fit takes to be lost.
        inside = float(sampling.kernel.integral(-math.pi - phase, -phase))
        unsigned = sampling.signed and not placed.signed and not sampling.circuit.rejects
        return replace(
            _in_energy(placed, self._unpulled(placed)),
            weight=placed.weight * inside * (1 if unsigned else 2),
            background=placed.background and placed.background / inside,
            warnings=tuple(warning for warning in placed.warnings if warning.code not in silent),
        )

    def drift(self, selection: Selection, reading: Reading) -> list[Notice]:
        return self.inner.drift(selection, self._placed)

    def _within(self, place: float) -> float:
        return min(max(place, -math.pi / self._sampling.time), 0.0)

    def _unpulled(self, placed: Reading) -> Callable[[float], float]:
        """The energy of the pair of peaks that, once folded, the estimator would put at a given place."""
        from scipy.optimize import brentq

        kernel, time, estimator = self._sampling.kernel, self._sampling.time, ESTIMATORS[placed.estimator]
        centre, reach = placed.energy * time, _PULL_REACH * kernel.width
        if estimator.baseline or min(-centre, centre + math.pi) > reach:
            return lambda place: float(self._scale.energy(self._within(place)))
        ends = max(self._ends[0], centre - 2 * reach), min(self._ends[1], centre + 2 * reach)
        shots = 2 * max(placed.weight, 0.0) * placed.shots / (self._sampling.overhead if placed.signed else 1)

        def miss(cosine: float, phase: float) -> float:
            angle, floor = math.acos(cosine), placed.background or 0.0
            density = lambda x: kernel(x + angle) + kernel(x - angle) + floor  # noqa: E731
            return limiting_phase(estimator, kernel, ends, density, max(shots, 1.0)) - phase

        def energy_at(place: float) -> float:
            phase = place * time
            # The pull is smooth in the cosine, also at the edge, and always under half a width.
            low, high = np.cos(np.clip(phase + np.array([-0.5, 0.5]) * kernel.width, -math.pi, 0.0)).tolist()
            if miss(low, phase) >= 0 or miss(high, phase) <= 0:
                return math.cos(self._within(place) * time) / time
            return brentq(miss, low, high, (phase,), xtol=1e-5 * (high - low)) / time

        return energy_at


def _in_energy(placed: Reading, energy_at: Callable[[float], float]) -> Reading:
    """Errors are carried through by the steeper side of the whole 95% interval, which no edge can flatten."""
    (low, high), place = placed.whole_ci95, placed.energy
    energy = energy_at(place)
    slope = max(abs((energy_at(end) - energy) / (end - place)) for end in (low, high))
    shifts = placed.systematic
    return replace(
        placed,
        energy=energy,
        stderr=slope * placed.stderr,
        ci95=(energy + slope * (placed.ci95[0] - place), energy + slope * (placed.ci95[1] - place)),
        systematic=Systematic(0.0, slope * shifts.noise, slope * shifts.levels),
        passing=slope * placed.passing,
        resolution=max(abs(energy_at(place + side * placed.resolution) - energy) for side in (-1, 1)),
    )


class _PairedSeriesMeter(SeriesMeter):
    """The signal has a term for each of ±φ. Their mean also cancels any phase that the control picks up."""

    def refined(self, fit: SeriesFit) -> SeriesFit:
        fitted, target = fit.steps[0].fitted, fit.steps[0].target
        own = fitted.terms[target]
        for index, term in enumerate(fitted.terms):
            apart = fitted.nearest(-term.energy, own.energy) - own.energy
            alike = 0.5 < abs(term.amplitude / own.amplitude) < 2
            if index != target and alike and abs(apart) < fitted.resolution:
                mean = np.linalg.norm(fitted.influence(target) - fitted.influence(index)) / 2
                stderr = fit.stderr * float(mean / np.linalg.norm(fitted.influence(target)))
                weight = fit.weight + abs(term.amplitude)
                place = -abs(fitted.nearest(fit.energy + apart / 2, 0.0))
                inner = target if fitted.nearest(own.energy, 0.0) < 0 else index
                step = replace(fit.steps[0], target=inner, energy=place, stderr=stderr)
                return replace(fit, steps=(step,), energy=place, stderr=stderr, weight=weight)
        # Near the edge the two blend into one term, and may lie up to a resolution apart.
        gap = abs(fitted.nearest(-own.energy, own.energy) - own.energy)
        if gap > fitted.resolution:
            return replace(fit, weight=2 * fit.weight)
        return replace(fit, steps=(replace(fit.steps[0], unseen=max(fit.unseen, fitted.resolution / 4)),))


def on_axis(result: Result, sampling: Sampling) -> Result:
    """The result in places, where a peak has its kernel's shape, for drawing."""
    scale = sampling.scale
    ci95, interval = ([float(scale.place(end)) for end in ends] for ends in (result.ci95, result.interval))
    levels = [level | {"energy": float(scale.place(level["energy"]))} for level in result.levels]
    return replace(
        result, energy=float(scale.place(result.energy)), ci95=ci95, interval=interval, levels=levels
    )

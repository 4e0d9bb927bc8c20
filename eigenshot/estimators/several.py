"""Several levels from one set of shots: which peaks are levels, and their error bars."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from eigenshot.errors import InputError, Notice
from eigenshot.estimators import messages
from eigenshot.estimators.diagnostics.peak_checks import (
    MISFIT_SIGMAS,
    blur_from,
    noise_blur,
    overweight_doubt,
)
from eigenshot.estimators.fit import Fit
from eigenshot.estimators.kernel import TWO_PI, Floats, Kernel, wrap
from eigenshot.estimators.search.leakage import Leakage
from eigenshot.estimators.search.multiplet import Multiplet
from eigenshot.estimators.statistics.spread import Spread, bootstrap_error, measure_spread, student_95
from eigenshot.estimators.statistics.tally import Replay, Tally

MIN_OVERLAP, MOST_LEVELS = 0.05, 20
# In standard errors: a peak's size for it to be fitted, and for a run to stop on it.
_REAL_SIGMAS, _SURE_SIGMAS = 3.5, 6.0
# In peak widths: peaks nearer than the first may be one that is blurred, or than the second a shoulder.
_BLENDED, _SHOULDER = 1.5, 2.5
# Shares of a taller peak: a ghost under usual noise and under any, and the least partner fitted unasked.
_USUAL_GHOST, _LARGEST_GHOST, _LEAST_PARTNER = 0.3, 0.8, 0.1
_LEAST_NOISE = 0.01  # Spoilt shots over clean ones. Fewer blur no peak.


class Prior(NamedTuple):
    """What is known besides the shots.

    Attributes:
        min_overlap: Weaker peaks are fitted, but are not levels.
        fidelity: The chance of a shot with no error, if it is known.
        ghosts: Whether the noise may make peaks of its own.
        confirmed: The phases of the levels that pilots saw at other time steps, if any ran.
        resolution: How far those may be off.
        share: The part of a level's weight that its peak is given; a half for a walk's.
    """

    min_overlap: float = MIN_OVERLAP
    fidelity: float | None = None
    ghosts: bool = True
    confirmed: Sequence[float] | None = None
    resolution: float = 0.0
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class LevelsFit:
    """An estimate of several phases.

    Attributes:
        levels: A `Fit` for each, from the lowest up.
        covariance: The covariance matrix of their phases, clustered by circuit.
    """

    levels: tuple[Fit, ...]
    covariance: Floats

    @property
    def gaps(self) -> tuple[tuple[float, float], ...]:
        """The distance from each level to the next, and its standard error."""
        gaps = [upper.phase - lower.phase for lower, upper in pairwise(self.levels)]
        return tuple(zip(gaps, gap_errors(self.covariance), strict=True))


def checked_count(count: object) -> int:
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= MOST_LEVELS:
        raise InputError(f"levels: {count!r} is out of range. Give a whole number from 1 to {MOST_LEVELS}.")
    return int(count)


def gap_errors(covariance: Floats) -> tuple[float, ...]:
    differences = np.diff(np.eye(len(covariance)), axis=0)
    return tuple(np.sqrt(np.maximum(np.diag(differences @ covariance @ differences.T), 0.0)).tolist())


class Several:
    """The peaks in the interval, fitted together. `scale` turns a peak's shots into its weight."""

    def __init__(
        self, kernel: Kernel, tally: Tally, replay: Replay, signed: bool, scale: float, prior: Prior
    ) -> None:
        self._kernel, self._tally, self._replay, self._signed = kernel, tally, replay, signed
        self._points, self._scale, self._prior = tally.points(), scale / prior.share, prior
        self._interval, self._ghosts = tally.interval, prior.ghosts and not signed
        self._counts = tally.circle.sum(0).astype(float)
        if tally.rejection:
            cells = (self._points.positions / TWO_PI * self._counts.size).astype(int)
            self._counts = np.bincount(cells, self._points.counts, self._counts.size)
            # No phase was tried outside the interval, and a step at its edge would pass for a peak.
            inside = int(self._interval.span / TWO_PI * self._counts.size)
            self._counts[inside:] = np.median(self._counts[: inside + 1])
        self._leakage = Leakage(kernel, tally, self._counts)
        self._fitted = partial(Multiplet, kernel, tally, self._points, signed)

    def _spread(self, fit: Multiplet, rows: Sequence[Floats], weakest: int = 0) -> tuple[Floats, Spread]:
        """The standard error of each row's total, and the spread of the position of the peak `weakest`."""
        influence = fit.at_points(fit.shift[weakest])
        leverage = influence**2 / (influence**2 @ self._points.counts + 1e-300)
        terms = {str(number): fit.at_points(row) for number, row in enumerate(rows)}
        spread = measure_spread(self._tally, self._points, self._replay, influence, leverage, terms)
        return np.array([total.error + 1e-300 for total in spread.totals.values()]), spread

    @cached_property
    def multiplet(self) -> Multiplet:
        """With the peaks that the shots demand, ghosts and shoulders among them."""
        positions, sizes = self._leakage.peaks_inside(self._prior.min_overlap / 5)
        leak = partial(self._leakage.density, signed=self._signed)
        while positions.size:
            fit = self._fitted(positions, sizes, leak)
            if (spare := self._spare(fit)) is None:
                return fit
            positions, sizes = np.delete([fit.positions, fit.sizes], spare, 1)
        raise messages.no_level(self._tally.kept, self._tally.shots, self._prior.min_overlap)

    def solved(self) -> Several:
        """Raises `NoPeakError` now, if there is no level."""
        self.lowest(1)
        return self

    def _spare(self, fit: Multiplet) -> int | None:
        width, peaks = self._kernel.width, np.argsort(fit.sizes).tolist()
        errors = self._spread(fit, list(fit.weigh))[0]
        for peak in peaks:
            outside = self._interval.beyond(fit.positions[peak]) > width
            if outside or fit.total(fit.weigh[peak]) < _REAL_SIGMAS * errors[peak]:
                return peak
        if self._ghosts and self._odds > _LEAST_NOISE:
            for lower in np.flatnonzero(np.diff(fit.positions) < _BLENDED * width).tolist():
                sizes = fit.sizes[lower : lower + 2]
                # A far weaker one is a shoulder, which is better fitted than left out.
                if sizes.min() > _USUAL_GHOST * sizes.max() and not self._are_two(fit, lower):
                    return lower + int(sizes.argmin())
        return None

    def _are_two(self, fit: Multiplet, lower: int) -> bool:
        row = fit.duality(lower)
        return bool(fit.total(row) > max(0.5, _REAL_SIGMAS * self._spread(fit, [row])[0][0]))

    @cached_property
    def _survival(self) -> float:
        """The weight of all levels together. Many errors are harmless, so it may exceed the fidelity."""
        if self._signed and self._prior.fidelity is not None:
            return 1.0
        return min(max(self._leakage.peak_shots(self._signed) * self._scale, self._prior.fidelity or 0), 1.0)

    @property
    def _odds(self) -> float:
        """Spoilt shots over clean ones."""
        passed = 1 - self._tally.set_aside / self._tally.shots
        return passed / max(self._prior.fidelity or self._survival, 1e-9) - 1

    def _is_doubtful(self, peak: int) -> bool:
        """Whether it is weak enough to be a ghost. Unknown noise may be flat, and gets more credit."""
        largest = min(_USUAL_GHOST if self._prior.fidelity is None else _LARGEST_GHOST, self._odds)
        return self._ghosts and self.multiplet.sizes[peak] < largest * self._leakage.mixture.sizes.max()

    def _is_ghost(self, peak: int) -> bool:
        """A real level shows at other time steps too. A flipped bit puts twins at ±π/2^k from a level."""
        kernel, fit, confirmed = self._kernel, self.multiplet, self._prior.confirmed
        here, size, others = fit.positions[peak], fit.sizes[peak], self._leakage.outside
        if self._prior.share < 1 and self._interval.beyond(here) > kernel.width / 8:
            return True  # A mirror image.
        if not self._ghosts:
            return False
        if confirmed:
            apart = np.abs(wrap(np.subtract.outer(confirmed, self._interval.low + fit.positions)))
            near = apart.min(0) < kernel.width + self._prior.resolution
            if near[peak] and size == fit.sizes[near & (apart.argmin(0) == apart[:, peak].argmin())].max():
                return False
            if self._is_doubtful(peak):
                return True
        centres = (np.arange(self._counts.size) + 0.5) * (TWO_PI / self._counts.size)
        parents, sizes = np.append(fit.positions, others.positions), np.append(fit.sizes, others.sizes)
        for parent in parents[np.clip(self._odds, _USUAL_GHOST, _LARGEST_GHOST) * sizes > size]:
            distance = max(abs(wrap(here - parent)), 1e-300)
            flip = math.pi / 2 ** round(math.log2(math.pi / distance))
            if (
                kernel.width / 2 < distance < _SHOULDER * kernel.width
                or abs(distance - flip) < kernel.width / 4
            ):
                own = kernel(centres - here)
                lopsided = own - kernel(centres - 2 * parent + here)
                if distance > math.pi - kernel.width / 4 or self._is_doubtful(peak):
                    return True
                if abs(lopsided @ self._counts) < size / 2 * (lopsided @ own) / own.sum():
                    return True
        return False

    @cached_property
    def overlaps(self) -> Floats:
        """Each peak's share of the levels' shots, its shoulders' included; 0 for a ghost."""
        fit = self.multiplet
        ghosts = np.array([self._is_ghost(peak) for peak in range(fit.sizes.size)])
        apart = np.where(ghosts, np.inf, np.abs(fit.positions - fit.positions[:, None]))
        near = apart.min(1) < _SHOULDER * self._kernel.width
        weights = np.bincount(apart.argmin(1), fit.sizes * near, ghosts.size) * self._scale
        return weights / max(self._survival, weights.sum() * (not self._signed))

    def lowest(self, count: int) -> list[int]:
        """The lowest peaks that are levels. A doubt about the overlap goes in a level's favour."""
        fit, least = self.multiplet, self._prior.min_overlap
        doubt = np.minimum(2 * self._spread(fit, list(fit.weigh))[0] / fit.sizes, 0.5)
        if not (levels := np.flatnonzero(self.overlaps * (1 + doubt) > least).tolist()):
            raise messages.no_level(self._tally.kept, self._tally.shots, least)
        return levels[:count]

    def would_see_all(self, weight_stderr: float) -> bool:
        """Whether a level of the least overlap would show, if weights are known this well."""
        return (
            _SURE_SIGMAS * max(weight_stderr / self._prior.share, 4 * self._scale)
            < self._prior.min_overlap * self._survival
        )

    def is_double(self, phase: float, weight: float) -> bool:
        """Whether the lowest two levels make up this peak, which does not fit the kernel."""
        centre, width = phase - self._interval.low, self._kernel.width
        # Noise makes many a peak misfit, so a quick fit comes before the search of the whole circle.
        sizes = np.full(2, weight / self._scale / 2)
        quick = self._fitted(centre + width * np.array([-1, 1]) / 3, sizes)
        if quick.sizes.min() < _LEAST_PARTNER * quick.sizes.max() or not self._are_two(quick, 0):
            return False
        fit, pair = self.multiplet, self.lowest(2)
        # Noise that feeds one other level feeds several, and gives each shoulders.
        near = np.flatnonzero(np.abs(fit.positions - centre) < 2 * _SHOULDER * width)
        near = near[fit.sizes[near] > _LEAST_PARTNER * fit.sizes[pair].min()].tolist()
        alone = near == pair or ((not self._ghosts or self._odds <= _LEAST_NOISE) and set(pair) <= set(near))
        if not (alone and len(pair) == 2 and np.ptp(fit.positions[pair]) < _BLENDED * width):
            return False
        return not any(map(self._is_doubtful, pair)) and self._are_two(fit, pair[0])

    def measure(self, peaks: Sequence[int], estimator: str, bootstrap: int = 0) -> LevelsFit:
        fit, tally, count = self.multiplet, self._tally, len(peaks)
        pairs = list(combinations(range(count), 2))
        shifts, bends = fit.shift[peaks], [fit.broadening(peak) for peak in peaks]
        leans = [fit.lean(peak) for peak in peaks]
        rows = [*shifts, *fit.weigh[peaks], *bends, *leans, *(shifts[a] - shifts[b] for a, b in pairs)]
        errors, spread = self._spread(fit, rows, min(peaks, key=fit.sizes.__getitem__))
        stderrs, size_errors, bend_errors, lean_errors = errors[: 4 * count].reshape(4, count)
        correlation = np.eye(count)
        for (a, b), apart in zip(pairs, errors[4 * count :], strict=True):
            shared = (stderrs[a] ** 2 + stderrs[b] ** 2 - apart**2) / (2 * stderrs[a] * stderrs[b])
            correlation[a, b] = correlation[b, a] = np.clip(shared, -1, 1)
        if bootstrap:
            refits = (partial(np.dot, fit.at_points(row)) for row in shifts)
            stderrs = np.array(
                [bootstrap_error(tally, self._points, self._replay, r, bootstrap) for r in refits]
            )

        levels, width = [], self._kernel.width
        weights = fit.sizes.sum() * self._scale, math.hypot(*size_errors) * self._scale
        overweight = overweight_doubt(*weights, width)
        for place, peak in enumerate(peaks):
            stderr, sigmas = float(stderrs[place]), fit.sizes[peak] / size_errors[place]
            # The error bar scales with 1/size, so it is only as sure as the size.
            freedom = 1 / (1 / spread.freedom + 2 / max(sigmas, 2.0) ** 2)
            excess, error = (
                fit.total(bends[place]),
                max(bend_errors[place], fit.variance(bends[place]) ** 0.5),
            )
            error *= (student_95(spread.freedom) / 1.96) ** 2
            spoilt = min(max(self._odds, 0.0), 1.0) * (self._ghosts and excess > 0)
            doubt = max(blur_from(abs(excess), error, width, spoilt), overweight)
            warnings = self._warnings(peak, sigmas, spread.freedom)
            # Unknown noise excuses nothing: its odds are only a guess.
            by_noise = (
                noise_blur(width, spoilt / self.overlaps[peak])
                if self._prior.fidelity and self.overlaps[peak]
                else 0.0
            )
            if doubt or abs(excess) > MISFIT_SIGMAS * error + by_noise:
                rejected = messages.rejected(weights[0] if overweight else None)
                warnings.append(rejected if doubt else messages.SHAPE_MISFIT)
            # Shoulders come in pairs. Where the fit took in only one, the other has moved the peak.
            apart = fit.positions - fit.positions[peak]
            shoulders = fit.sizes * (self.overlaps == 0) * (np.abs(apart) < _BLENDED * width)
            doubt = max(doubt, float(abs(shoulders @ apart) / (fit.sizes[peak] + shoulders.sum())) / 2)
            phase = self._interval.low + float(fit.positions[peak])
            half = math.hypot(student_95(freedom) * stderr, 1.96 * doubt)
            level = Fit(
                phase=phase,
                stderr=stderr,
                ci95=(phase - half, phase + half),
                estimator=estimator,
                shots=tally.shots,
                kept=tally.kept,
                circuits=tally.kept_circuits,
                background=None if self._signed else fit.background(peak),
                regularization=None,
                weight=float(fit.sizes[peak] * self._scale * self._prior.share),
                weight_stderr=float(size_errors[place] * self._scale * self._prior.share),
                warnings=tuple(warning.text for warning in warnings),
                warning_codes=tuple(warning.code for warning in warnings),
                doubt=doubt,
                lean=fit.total(leans[place]),
                lean_stderr=float(lean_errors[place]),
                settled=bool(sigmas > _SURE_SIGMAS and freedom >= 20),
            )
            levels.append(level)
        return LevelsFit(tuple(levels), correlation * np.outer(stderrs, stderrs))

    def _warnings(self, peak: int, sigmas: float, freedom: float) -> list[Notice]:
        fit, tally, found = self.multiplet, self._tally, []
        if sigmas < 5:  # As for 25 shots on no background.
            found.append(messages.few_shots(tally.kept, sigmas**2))
        if tally.clustered and freedom < 7:
            found.append(messages.few_circuits(tally.kept_circuits))
        if self._interval.beyond(fit.positions[peak]) > -self._kernel.width / 2:
            found.append(messages.at_edge(lower=fit.positions[peak] < self._interval.span / 2))
        if self._prior.confirmed is None and self._is_doubtful(peak):
            found.append(messages.MAYBE_GHOST)
        if tally.has_signs and not self._signed:
            found.append(messages.signs_ignored("fmpe"))
        return found

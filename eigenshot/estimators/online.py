"""An estimate that is kept up to date as shots arrive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

from eigenshot.errors import InputError, NoPeakError
from eigenshot.estimators import messages
from eigenshot.estimators.checks import checked_number
from eigenshot.estimators.diagnostics.peak_checks import PeakChecks, overweight_doubt
from eigenshot.estimators.fit import Fit
from eigenshot.estimators.interval import Interval
from eigenshot.estimators.kernel import Kernel, wrap
from eigenshot.estimators.methods import ESTIMATORS
from eigenshot.estimators.methods.estimator import Options
from eigenshot.estimators.samples import Samples
from eigenshot.estimators.search.grid import Grid
from eigenshot.estimators.search.leakage import Leakage
from eigenshot.estimators.search.locate import (
    Located,
    discount_leakage,
    follow_signs,
    fringe_doubt,
    may_leak,
    tallest_peak,
)
from eigenshot.estimators.search.significance import false_alarm_rate
from eigenshot.estimators.several import LevelsFit, Prior, Several
from eigenshot.estimators.statistics.spread import bootstrap_error, measure_spread, student_95
from eigenshot.estimators.statistics.tally import Points, Replay, Tally

# The chance that a flat background passes for a peak.
FALSE_ALARM = 2e-3
# A run looks many times, so it stops only on a peak that chance would hardly ever give.
SURE_FALSE_ALARM = 1e-5
FEW_SHOTS, _FEW_CIRCUITS, _CONFIRMING_SIGMAS = 25, 15, 2.5
_SETTLED_SHOTS, _SETTLED_FREEDOM = 50, 30

# As in a spec. Each is a whole fit, and a thousand already know the error bar to 2%.
_MOST_RESAMPLINGS = 1_000_000


class OnlineEstimator:
    """Takes shots a chunk at a time, in memory that does not grow with them, and fits on demand.

    Args:
        estimator: One of `ESTIMATORS`.
        background: β for fmpe and rescaled-mean; None fits it.
        regularization: c for nu-fmpe; None chooses it from the shots.
        overhead: PEC's γ, which scales the signed weight to the overlap.
        bootstrap: How many resamplings give the error bar; 0 takes the sandwich estimate.
        sampled_width: The width of the QSP sampler's range of trial phases; None infers it from them.
    """

    def __init__(
        self,
        kernel: Kernel,
        interval: Sequence[float],
        estimator: str,
        *,
        background: float | None = None,
        regularization: float | None = None,
        overhead: float = 1.0,
        bootstrap: int = 0,
        sampled_width: float | None = None,
    ) -> None:
        if not isinstance(kernel, Kernel):
            raise InputError(
                f"kernel is a {type(kernel).__name__}: use Kernel.gaussian or Kernel.from_window."
            )
        if estimator not in ESTIMATORS:
            raise InputError(f"estimator is {estimator!r}: choose one of {', '.join(ESTIMATORS)}.")
        self._kernel, self._interval, self._estimator = kernel, Interval.of(interval), ESTIMATORS[estimator]
        self._background = None if background is None else checked_number("background", background, 0)
        self._regularization = (
            None if regularization is None else checked_number("regularization", regularization, 0)
        )
        self._overhead, self._sampled_width = checked_number("overhead", overhead, 0), sampled_width
        self._bootstrap = int(checked_number("bootstrap", bootstrap, 0))
        if 0 < self._bootstrap < 10 or self._bootstrap > _MOST_RESAMPLINGS:
            raise InputError(
                f"bootstrap is {bootstrap!r}: give 0 for none, or from 10 resamplings to the limit of "
                f"{_MOST_RESAMPLINGS:,}, say 200."
            )
        self._tally, self._grid = Tally(kernel, self._interval), Grid(kernel, self._interval)

    @property
    def set_aside(self) -> int:
        """The shots that post-selection left out."""
        return self._tally.set_aside

    def add(self, samples: Samples) -> None:
        self._tally.add(samples)

    def fit(self, replay: Replay, spoilt: float = 0.0) -> Fit:
        """The estimate from all shots so far, or `NoPeakError`.

        `replay()` must give every chunk added so far. It is called only if circuits have several shots.
        `spoilt` is the share of the shots that is known to have met noise that is not flat.
        """
        tally, grid, interval, estimator = self._tally, self._grid, self._interval, self._estimator
        points, leakage = tally.points(), Leakage(self._kernel, tally)
        signed = tally.has_signs and estimator.signed
        found, leaks = self._locate(points, replay, leakage, signed)
        options = Options(self._background, self._regularization, interval.span / tally.bins)
        estimate = estimator.estimate(grid, points, found, options)
        peak = estimate.position if estimator.signed and not estimator.baseline else found.position
        checks = PeakChecks(grid, points, found, peak, signed, leakage, leaks, spoilt * tally.shots)
        overshoot = checks.overshoot()
        spread = measure_spread(tally, points, replay, estimate.influence, estimate.leverage, checks.terms)
        rate = self._require_peak(found, spread.totals["evidence"].inflation)

        stderr = math.sqrt(spread.variance)
        if self._bootstrap:
            stderr = bootstrap_error(tally, points, replay, estimate.refit, self._bootstrap)
        if not estimator.baseline:
            stderr = min(stderr, max(self._kernel.width, interval.span / 2 if self._background == 0 else 0))
        wrong_fringe, leap = fringe_doubt(grid, found, spread.totals["evidence"].inflation)
        stderr = max(math.hypot(stderr, estimate.doubt, overshoot, leap), 1e-15)

        size_error = spread.totals["weight"].error
        sigmas = checks.size / max(size_error, 1e-9) if signed else math.inf
        # The error bar scales with 1/size, so where signs cancel it is only as sure as the peak's size.
        freedom = 1 / (1 / spread.freedom + 2 / max(sigmas, 2.0) ** 2)
        in_peak = (found.size if signed or not found.confined else checks.size) * found.top.mass
        warnings = []
        if rate > SURE_FALSE_ALARM:
            warnings.append(messages.weak_peak(rate))
        if wrong_fringe > FALSE_ALARM:
            warnings.append(messages.wrong_fringe(wrong_fringe))
        if in_peak < FEW_SHOTS:
            warnings.append(messages.few_shots(tally.kept, in_peak))
        if tally.clustered and (tally.kept_circuits < _FEW_CIRCUITS or spread.freedom < _FEW_CIRCUITS / 2):
            warnings.append(messages.few_circuits(tally.kept_circuits))
        if sigmas < _CONFIRMING_SIGMAS:
            warnings.append(messages.UNCONFIRMED)
        if tally.has_signs and not signed:
            warnings.append(messages.signs_ignored(estimator.name))
        warnings += checks.warnings(spread, stderr)
        if (apart := abs(wrap(estimate.position - peak)) / stderr) > 3:
            warnings.append(messages.far_from_peak(estimator.name, estimator.baseline, apart))

        phase = interval.low + (interval.nearest(estimate.position) if interval.whole else estimate.position)
        scale = self._weight_of_a_shot(signed)
        overweight = overweight_doubt(checks.size * scale, size_error * scale, self._kernel.width)
        if doubt := max(checks.blur(spread), overweight):
            warnings = [one for one in warnings if one != messages.SHAPE_MISFIT]
            warnings.append(messages.rejected(checks.size * scale if overweight else None))
        lean, lean_stderr = checks.lean(spread)
        half = math.hypot(student_95(freedom) * stderr, 1.96 * doubt)
        return Fit(
            phase=float(phase),
            stderr=stderr,
            ci95=(float(phase - half), float(phase + half)),
            estimator=estimator.name,
            shots=tally.shots,
            kept=tally.kept,
            circuits=tally.kept_circuits,
            background=None if estimate.background is None else float(estimate.background),
            regularization=None if estimate.regularization is None else float(estimate.regularization),
            weight=checks.size * scale,
            weight_stderr=size_error * scale,
            warnings=tuple(warning.text for warning in warnings),
            warning_codes=tuple(warning.code for warning in warnings),
            doubt=doubt,
            lean=lean,
            lean_stderr=lean_stderr,
            leakage=checks.leakage,
            settled=bool(
                max(rate, wrong_fringe) <= SURE_FALSE_ALARM
                and in_peak >= _SETTLED_SHOTS
                and freedom >= _SETTLED_FREEDOM
            ),
        )

    @property
    def fits_several(self) -> bool:
        """Whether the estimator and its options can be applied to several peaks."""
        return not self._estimator.baseline and self._background is None and self._regularization is None

    def several(self, replay: Replay, prior: Prior) -> Several:
        """All the peaks of the interval, of which `measure` then takes some."""
        if self._kernel.fringes.size:
            raise InputError(
                "levels: this window has two lobes, so a neighbour cannot be told from a fringe. "
                "Estimate each level with an interval around it alone, or run a spec that has 'levels'."
            )
        if not self._tally.kept:
            raise messages.no_peak(0, self._tally.shots, FALSE_ALARM, narrow=False)
        signed = self._tally.has_signs and self._estimator.signed
        return Several(self._kernel, self._tally, replay, signed, self._weight_of_a_shot(signed), prior)

    def measure(self, several: Several, peaks: Sequence[int]) -> LevelsFit:
        return several.measure(peaks, self._estimator.name, self._bootstrap)

    def split(self, single: Fit, replay: Replay, prior: Prior) -> LevelsFit | None:
        """Two levels in the place of this one, if it does not fit the kernel and they do."""
        misfit = messages.SHAPE_MISFIT.code
        if (
            misfit in single.warning_codes
            and self.fits_several
            and prior.share == 1
            and not self._kernel.fringes.size
        ):
            with suppress(NoPeakError):
                several = self.several(replay, prior)
                if several.is_double(single.phase, single.weight):
                    pair = self.measure(several, several.lowest(2))
                    return None if any(misfit in one.warning_codes for one in pair.levels) else pair
        return None

    def _locate(self, points: Points, replay: Replay, leakage: Leakage, signed: bool) -> tuple[Located, bool]:
        """The peak to measure, and whether levels outside the interval may leak into it."""
        grid = self._grid
        if not self._tally.kept:
            raise messages.no_peak(0, self._tally.shots, FALSE_ALARM, narrow=False)
        found = tallest_peak(grid, points)
        if signed:
            found = follow_signs(grid, self._tally, points, replay, found)
        self._require_peak(found, 1.0)
        leaks = may_leak(leakage, found)
        return discount_leakage(grid, points, leakage, found) if leaks else found, leaks

    def _require_peak(self, found: Located, inflation: float) -> float:
        """The peak's false-alarm rate, if that is low enough."""
        span = self._interval.span
        rate = min(false_alarm_rate(found.gain / inflation, self._kernel, span), found.signed_false_alarm)
        if rate > FALSE_ALARM:
            raise messages.no_peak(
                self._tally.kept, self._tally.shots, FALSE_ALARM, span < 2 * self._kernel.width
            )
        return rate

    def _weight_of_a_shot(self, signed: bool) -> float:
        tally = self._tally
        weight = (self._overhead if signed or not tally.has_signs else 1.0) / tally.shots
        if not tally.rejection:
            return weight
        # A trial phase x, uniform over the sampled range, is accepted with chance f(x − φ)/max f.
        width = self._sampled_width or self._interval.span * tally.shots / tally.trials_inside
        return weight * width * self._kernel.maximum

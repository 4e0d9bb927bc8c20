"""Checks of a fitted peak against its shots: each reason not to believe the error bar."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from eigenshot.errors import Notice
from eigenshot.estimators import messages
from eigenshot.estimators.diagnostics.second_peak import SecondPeak, find_second_peaks
from eigenshot.estimators.kernel import Floats
from eigenshot.estimators.search.grid import Grid
from eigenshot.estimators.search.leakage import EDGE_MARGIN, LEAK_TOLERANCE, Leakage
from eigenshot.estimators.search.locate import Located
from eigenshot.estimators.search.significance import false_alarm_rate
from eigenshot.estimators.statistics.projections import make_projections
from eigenshot.estimators.statistics.spread import Spread, student_95
from eigenshot.estimators.statistics.tally import Points

MISFIT_SIGMAS = 3.5  # Two tests of shape at this level warn of about one good peak in 1,000.
_REJECTING_SIGMAS = 4.5  # A rejection widens the interval for good, so chance must hardly ever give one.
_LEAST_BLUR = 0.07  # In peak widths. Less is a flaw that only very many shots show.
# In squared widths for each share of background. Flipped bits and gate noise gave up to 0.13.
_BLUR_BY_NOISE = 0.2
_SECOND_PEAK_FALSE_ALARM = 5e-4  # For each side of the peak, so one in 1,000 again.
_LEAST_SECOND_PEAK = 0.01  # A share of the main peak. Very many shots make any flaw of the model clear.
_LEAST_SURPLUS = 0.02  # A table that was cut to the interval lacks the kernel's tails, which adds this much.
# The share of the spoilt shots that may end in any one peak.
MOST_FED = 0.3


def noise_blur(width: float, odds: float) -> float:
    """The most variance that noise adds to a peak. `odds` is spoilt shots over those in the peak."""
    return _BLUR_BY_NOISE * odds / 2 * width**2


def overweight_doubt(weight: float, error: float, width: float) -> float:
    """How far off a peak may be whose weight is above 1 by more than chance, so that its model is wrong."""
    surplus = weight - 1
    sure = surplus > max(_REJECTING_SIGMAS * error, _LEAST_SURPLUS)
    return width * min(math.sqrt(surplus), 1.0) / 2 if sure else 0.0


def blur_from(variance: float, error: float, width: float, spoilt: float) -> float:
    """The scatter that adds this variance; 0 if chance or a share `spoilt` of noise explains it."""
    sure = variance - _REJECTING_SIGMAS * error > _BLUR_BY_NOISE * spoilt * width**2
    return min(math.sqrt(variance), width) if sure and variance > (_LEAST_BLUR * width) ** 2 else 0.0


class PeakChecks:
    """Made before the pass over the circuits, which sums its `terms`, and questioned after it.

    `spoilt` shots are known to have met noise that is not flat. What they can do to a peak is no fault.
    """

    def __init__(
        self,
        grid: Grid,
        points: Points,
        found: Located,
        peak: float,
        signed: bool,
        leakage: Leakage,
        leaks: bool,
        spoilt: float = 0.0,
    ) -> None:
        self._grid, self._points, self._found = grid, points, found
        self._peak = peak = grid.interval.nearest(peak)
        self._kernel, self._signed = grid.kernel, signed
        self._projections = projections = make_projections(
            grid.kernel, grid.interval, points.positions, peak, found.noise_floor, signed
        )
        self._leak = leakage.density(projections.nodes, signed) if leaks else np.zeros(projections.nodes.size)
        signs, count = points.signs if signed else 1.0, points.counts.size
        self.terms = {name: signs * projection[:count] for name, projection in projections.misfits.items()}
        self.terms |= {"weight": signs * projections.weight[:count], "evidence": found.evidence}
        self.terms["lean"] = signs * projections.lean[:count]
        self.size = float(self.terms["weight"] @ points.counts) - projections.expected(
            projections.weight, self._leak
        )
        self._odds = spoilt / max(self.size, 1.0)
        self.leakage = abs(projections.expected(projections.shift, self._leak)) / max(self.size, 1.0)
        self._bumps = self._find_second_peaks(leakage, leaks)
        self.terms |= {name: bump.terms for name, bump in self._bumps.items()}

    def _find_second_peaks(self, leakage: Leakage, leaks: bool) -> dict[str, SecondPeak]:
        grid, kernel = self._grid, self._kernel
        peak = max(self.size, 0.0) * kernel(grid.centres - self._peak)
        level = 0.0 if self._signed else self._found.size * self._found.background

        def clear_over(density: Floats) -> list[SecondPeak]:
            bumps = find_second_peaks(grid, self._points, self._peak, grid.step * density, self._signed)
            return [bump for bump in bumps if self._is_clear(bump, 1.0)]

        bumps = clear_over(peak + level)
        if any(  # Fitting the leak is slow, so it is done only if it could be a twentieth of a bump.
            leaks or leakage.rough_density(bump.position + kernel.mode) > 0.05 * bump.size * kernel.maximum
            for bump in bumps
        ):
            leak = np.maximum(leakage.density(grid.centres, self._signed), 0.0)
            bumps = clear_over(peak + leak + (0.0 if self._signed else leakage.flat_density))
            bumps = [one for one in bumps if one.size > LEAK_TOLERANCE * leakage.shots_under(one.position)]
        return {f"bump {number}": bump for number, bump in enumerate(bumps)}

    def _is_lower(self, bump: SecondPeak) -> bool:
        return bump.position < self._peak

    def _is_clear(self, bump: SecondPeak, inflation: float) -> bool:
        # Local noise gives every peak small ghosts, so the more noise, the larger a bump has to be.
        # The cap is lower below the peak, where a bump may be the true ground state.
        least = min(_LEAST_SECOND_PEAK + 0.5 * self._found.top.share, 0.05 if self._is_lower(bump) else 0.12)
        rate = false_alarm_rate(bump.gain / inflation, self._kernel, self._grid.interval.span)
        return rate < _SECOND_PEAK_FALSE_ALARM and bump.size > max(least, MOST_FED * self._odds) * self.size

    def lean(self, spread: Spread) -> tuple[float, float]:
        """As in `Fit`, with its standard error."""
        total, size, projections = spread.totals["lean"], max(self.size, 1.0), self._projections
        return (total.value - projections.expected(projections.lean, self._leak)) / size, total.error / size

    def overshoot(self) -> float:
        """How far past the interval's edge the shots put the peak. Raises if it is clearly outside."""
        found, interval, width = self._found, self._grid.interval, self._kernel.width
        if found.confined or interval.beyond(found.position) < 0:
            return 0.0
        free = found.likelihood.climb(
            found.position, found.top.share, (-2 * width, interval.span + 2 * width)
        )
        margin = -EDGE_MARGIN * width, interval.span + EDGE_MARGIN * width
        # A gain of 4.5 is three standard errors.
        if free.value - found.likelihood.climb(found.position, found.top.share, margin).value > 4.5:
            raise messages.only_leakage()
        return max(interval.beyond(free.position), 0.0)

    def warnings(self, spread: Spread, stderr: float) -> list[Notice]:
        interval, width, found = self._grid.interval, self._kernel.width, []
        if interval.beyond(self._peak) > -max(width / 2, min(3 * stderr, width)):
            found.append(messages.at_edge(lower=self._peak < interval.span / 2))
        by_noise = noise_blur(width, self._odds) * self.size / 2
        misfit = any(
            abs(excess) > MISFIT_SIGMAS * error + by_noise for _, excess, error in self._misfits(spread)
        )
        for name, bump in self._bumps.items():
            shoulder = misfit and abs(bump.position - self._peak) < 2 * width and bump.size < 0.1 * self.size
            if not shoulder and self._is_clear(bump, spread.totals[name].inflation):
                at_edge = interval.beyond(bump.position) > -width / 2
                found.append(
                    messages.second_peak(self._is_lower(bump), bump.size / max(self.size, 1), at_edge)
                )
        if misfit:
            found.append(messages.SHAPE_MISFIT)
        if self.leakage > stderr:
            found.append(messages.leakage_bias(self.leakage / stderr))
        return found

    def _misfits(self, spread: Spread) -> Iterator[tuple[str, float, float]]:
        """Each test of shape: its name, its excess, and the error of that, enlarged if circuits are few."""
        projections, found = self._projections, self._found
        density = found.size * (self._kernel(projections.nodes - self._peak) + found.background)
        for name, projection in projections.misfits.items():
            total = spread.totals[name]
            # The shots' own scatter is too small when few of them are at hand, so the model's is the floor.
            variance = max(
                total.independent_variance, total.variance, projections.expected(projection**2, density)
            )
            error = math.sqrt(variance) * (student_95(spread.freedom) / 1.96) ** 2
            yield name, total.value - projections.expected(projection, self._leak), error

    def blur(self, spread: Spread) -> float:
        """The scatter of phases that would give the peak its shape, if the shots reject the kernel outright.

        Phases that scatter by s turn f into f + s²·f''/2. Two levels lie within about 2s of their mean.
        """
        blur, scale = 0.0, 2 / max(self.size, 1.0)
        for name, excess, error in self._misfits(spread):
            # Noise gives a peak shoulders, but never makes it narrower.
            spoilt = 0.0 if name == "width" and excess < 0 else max(self._found.top.share, self._odds / 2)
            blur = max(blur, blur_from(scale * abs(excess), scale * error, self._kernel.width, spoilt))
        return blur

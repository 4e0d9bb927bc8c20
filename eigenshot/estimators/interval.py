"""The promise interval as an arc of the circle, and integrals over it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenshot.errors import InputError
from eigenshot.estimators.kernel import TWO_PI, Floats, Kernel, wrap


@dataclass(frozen=True)
class Interval:
    """The arc from `low` to `low + span`. Inside this package a *position* is a phase minus `low`."""

    low: float
    span: float

    @staticmethod
    def of(ends: Sequence[float]) -> Interval:
        try:
            low, high = (float(end) for end in ends)
        except (TypeError, ValueError):
            raise InputError(f"interval is {ends!r}: give two phases, (low, high).") from None
        if not (math.isfinite(low) and math.isfinite(high) and low < high):
            raise InputError(
                f"interval is ({low:g}, {high:g}): give finite ends with low < high. "
                "To straddle π, go past it, as in (3.0, 3.5)."
            )
        if high - low > TWO_PI + 1e-6:
            raise InputError(f"interval is {high - low:g} wide, but phases repeat every 2π: narrow it.")
        return Interval(low, TWO_PI if high - low > TWO_PI - 1e-6 else high - low)

    @property
    def whole(self) -> bool:
        """Whether this is the whole circle, which has no edge."""
        return self.span == TWO_PI

    def nearest(self, position: float) -> float:
        """The same position on the branch nearest the centre."""
        return float(self.span / 2 + wrap(position - self.span / 2))

    def beyond(self, position: float) -> float:
        """How far a position lies past the nearer edge; negative inside."""
        return -math.inf if self.whole else abs(self.nearest(position) - self.span / 2) - self.span / 2

    def around(self, position: float, reach: float) -> tuple[float, float]:
        """The positions inside the interval that are within `reach` of this one."""
        if self.whole:
            return position - reach, position + reach
        return max(position - reach, 0.0), min(position + reach, self.span)

    def nodes(self, kernel: Kernel, position: float) -> tuple[Floats, Floats]:
        """Quadrature nodes and weights over the interval, for functions of a peak at `position`.

        The nodes thin out far from the peak, so their number hardly grows with the window.
        """
        centre, scale = position + kernel.mode, 64 * kernel.width
        start, stop = (centre - math.pi, centre + math.pi) if self.whole else (0.0, self.span)
        first, last = math.asinh((start - centre) / scale), math.asinh((stop - centre) / scale)
        count = max(128, math.ceil(12 * (last - first) * scale / kernel.resolution))
        step = (last - first) / count
        t = first + step * (np.arange(count) + 0.5)
        weights = scale * step * np.cosh(t)
        # These end corrections raise the midpoint rule to fourth order.
        weights[:3] *= (26 / 24, 21 / 24, 25 / 24)
        weights[-3:] *= (25 / 24, 21 / 24, 26 / 24)
        return centre + scale * np.sinh(t), weights

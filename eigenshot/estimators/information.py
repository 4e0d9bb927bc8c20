"""What the estimators would do with infinitely many shots, for planning a run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eigenshot.estimators.interval import Interval
from eigenshot.estimators.kernel import TWO_PI, Floats, Kernel
from eigenshot.estimators.search.locate import default_regularization, least_background
from eigenshot.estimators.statistics.projections import dual_basis

# The smoothing that the estimators apply depends a little on the shots; a plan assumes this many in the peak.
_TYPICAL_SIZE = 2000
# The wrong fringe is then picked in under one run in a million, which adds nothing to the RMS error.
_FRINGE_SIGMAS = 5.0


def shot_variance(
    kernel: Kernel,
    interval: Sequence[float],
    phase: float,
    *,
    overlap: float,
    fidelity: float = 1.0,
    overhead: float = 1.0,
    signed: bool = False,
    rejection: bool = False,
) -> float:
    """The variance of the phase times the number of shots, under global depolarising noise.

    It is that of fmpe with a fitted background or, if `signed`, of nu-fmpe. `fidelity` is the circuit's
    before PEC inserts anything. `rejection` means the QSP sampler, with trial phases over the interval.
    """
    arc = Interval.of(interval)
    position = arc.nearest(phase - arc.low)
    if signed:
        # A variant comes without an insertion with chance 1/√γ.
        fidelity = max(fidelity / math.sqrt(overhead), 1 / overhead)
    size, flat = fidelity * overlap, (1 - fidelity) / TWO_PI
    signal = overlap / overhead if signed else size
    if signal < 1e-100:
        return math.inf
    if rejection:
        accepted = 1 / (arc.span * kernel.maximum)
        size, signal, flat = size * accepted, signal * accepted, (1 - fidelity) / (2 * arc.span)
    _, weights, shapes = _shapes(kernel, arc, position)
    shift = _shift_projection(kernel, shapes, weights, flat / size, signed)
    return float(weights @ (shift**2 * (size * shapes[0] + flat))) / signal**2


def fringe_shots(kernel: Kernel, *, overlap: float, fidelity: float) -> float:
    """The shots from which on a fit all but surely picks the right fringe; 0 for a kernel with none.

    n shots put two densities √(2n·D) standard deviations apart, where D is their squared Hellinger distance.
    """
    if not kernel.fringes.size:
        return 0.0
    count = 1 << math.ceil(math.log2(32 * TWO_PI / kernel.resolution))
    density = fidelity * overlap * kernel(TWO_PI * np.arange(count) / count) + (1 - fidelity) / TWO_PI
    likeness = np.fft.irfft(np.abs(np.fft.rfft(np.sqrt(density))) ** 2) * TWO_PI / count
    rival = likeness[math.ceil(kernel.width / TWO_PI * count) : count // 2 + 1].max()
    return _FRINGE_SIGMAS**2 / (2 * max(likeness[0] - rival, 1e-100))


def leakage_bias(
    kernel: Kernel,
    interval: Sequence[float],
    phase: float,
    others: Sequence[tuple[float, float]],
    *,
    overlap: float,
    fidelity: float = 1.0,
    signed: bool = False,
) -> float:
    """How far other levels, given as (phase, overlap), move the estimate, to first order. Never negative."""
    arc = Interval.of(interval)
    position = arc.nearest(phase - arc.low)
    _, weights, shapes = _shapes(kernel, arc, position)
    leak = _leak(kernel, arc, position, tuple((place, weight / overlap) for place, weight in others))
    fidelity = max(fidelity**2 if signed else fidelity, 1e-50)
    background = (1 - fidelity) / (TWO_PI * fidelity * overlap) + float(weights @ leak) / arc.span
    return abs(float(weights @ (leak * _shift_projection(kernel, shapes, weights, background, signed))))


# A plan tries one peak at many fidelities in a row, as it looks for the number of steps.
@lru_cache(maxsize=4)
def _shapes(kernel: Kernel, arc: Interval, position: float) -> tuple[Floats, Floats, Floats]:
    """The nodes, their weights, and rows of the peak, its slope by its position, and a flat background."""
    nodes, weights = arc.nodes(kernel, position)
    f, slope, _ = kernel.derivatives(nodes - position)
    return nodes, weights, np.array([f, -slope, np.ones_like(f)])


@lru_cache(maxsize=8)
def _leak(kernel: Kernel, arc: Interval, position: float, others: tuple[tuple[float, float], ...]) -> Floats:
    nodes = _shapes(kernel, arc, position)[0]
    return sum((weight * kernel(nodes + (arc.low - place)) for place, weight in others), np.zeros(nodes.size))


def _shift_projection(
    kernel: Kernel, shapes: Floats, weights: Floats, background: float, signed: bool
) -> Floats:
    """How far a shot at each node moves the estimate from a peak of one shot."""
    if signed:
        shapes, floor = shapes[:2], default_regularization(kernel, background, _TYPICAL_SIZE)
    else:
        floor = max(background, least_background(kernel, _TYPICAL_SIZE))
    return dual_basis(shapes, 1 + shapes[0] / floor, weights)[1]

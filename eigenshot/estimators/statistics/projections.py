"""Functions of a sample whose sum over the shots measures one feature of a peak and ignores the others."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from eigenshot.estimators.interval import Interval
from eigenshot.estimators.kernel import TWO_PI, Floats, Kernel, wrap

# The standard deviation of a peak's shoulders, in its widths: that of a window cut into four blocks.
_SHOULDER_WIDTHS = 1.35


def shoulder(kernel: Kernel, distance: Floats) -> Floats:
    """The density of the broad peak that errors during the highest powers leave around a level."""
    sigma = _SHOULDER_WIDTHS * kernel.width
    return np.exp(-0.5 * (wrap(distance - kernel.mode) / sigma) ** 2) / (sigma * math.sqrt(TWO_PI))


def leaning_shapes(kernel: Kernel, distance: Floats) -> Floats:
    """The shoulders, and their lean to one side."""
    broad = shoulder(kernel, distance)
    return np.array([broad, broad * wrap(distance - kernel.mode)])


def dual_basis(shapes: Floats, noise: Floats, weights: Floats) -> Floats:
    """The least noisy functions whose integrals against `shapes` give the identity matrix.

    `shapes` has a row for each shape and a column for each place, `noise` is the density of shots there
    up to a factor, and `weights` are the quadrature weights, 0 at places that are no nodes.
    """
    filters = shapes / noise
    gram = (filters * weights) @ shapes.T
    scale = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-200))
    scales = scale[:, None] * scale
    gram *= scales
    # The ridge guards against like shapes.
    gram.flat[:: len(gram) + 1] += 1e-12
    return (np.linalg.inv(gram) * scales) @ filters


@dataclass(frozen=True)
class Projections:
    """Projections of one peak, each given at the points and then at the quadrature nodes.

    Attributes:
        weight: Sums to the number of shots in the peak, counting those of it outside the interval.
        shift: Sums to that number times the peak's distance from where it was assumed.
        lean: Sums to that number times how far the peak would move if its shoulders were fitted, and could
            lean.
        misfits: Sum to 0 for the kernel's own shape, and respond to a wider and to a lopsided peak.
    """

    nodes: Floats
    node_weights: Floats
    weight: Floats
    shift: Floats
    lean: Floats
    misfits: dict[str, Floats]

    def expected(self, projection: Floats, density: Floats) -> float:
        """The mean sum of a projection over shots with this density at the nodes."""
        return float(projection[-self.nodes.size :] @ (self.node_weights * density))


def make_projections(
    kernel: Kernel, interval: Interval, positions: Floats, peak: float, background: float, signed: bool
) -> Projections:
    """Projections for a peak whose unsigned shots have a density proportional to f + `background`."""
    nodes, node_weights = interval.nodes(kernel, peak)
    distance = np.concatenate([positions, nodes]) - peak
    weights = np.concatenate([np.zeros(positions.size), node_weights])
    f, slope, bend = kernel.derivatives(distance)
    side = np.tanh(wrap(distance - kernel.mode) / kernel.width)
    shapes = np.array([f, -slope, np.ones_like(f), bend, side * bend])
    # Signs cancel the background, so its level need not be measured.
    plain = shapes[: 2 if signed else 3]
    weight, shift = dual_basis(plain, f + background, weights)[:2]
    leaning = dual_basis(np.vstack([plain, leaning_shapes(kernel, distance)]), f + background, weights)[1]
    # A floor keeps single shots in the tails from deciding a test of shape.
    noise = f + max(background, 0.05 * kernel.maximum)
    misfits = {
        "width": dual_basis(shapes[:4], noise, weights)[3],
        "skew": dual_basis(shapes, noise, weights)[4],
    }
    return Projections(nodes, node_weights, weight, shift, leaning - shift, misfits)

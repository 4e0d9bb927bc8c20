"""Several peaks fitted together to the kept shots, signed or not."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from eigenshot.estimators.kernel import Floats, Kernel, wrap
from eigenshot.estimators.search.locate import default_regularization, least_background
from eigenshot.estimators.statistics.projections import dual_basis, leaning_shapes
from eigenshot.estimators.statistics.tally import Points, Tally

Density = Callable[[Floats], Floats]

# Real noise is not flat over a wide interval, so only shots within this many widths of a peak are used, and
# each group of peaks has a background of its own.
_REACH = 6
_CELLS_A_DETAIL = 8  # Merging the shots of a cell then adds under 1% to a variance.
_HERMITE_NODES = np.polynomial.hermite_e.hermegauss(7)


class Multiplet:
    """Solves the moment equations of Σ a_j f(x − φ_j) + background, from `positions` and `sizes` on.

    For unsigned shots that is the Poisson likelihood's maximum. `leak` is what levels outside the interval
    send in, in shots a radian.

    Attributes:
        positions: The φ_j.
        sizes: The a_j, in shots. One that the shots do not support is near 0.
        weigh: For each peak, what a shot in each cell adds to its size.
        shift: For each peak, how far a shot in each cell moves it.
    """

    def __init__(
        self,
        kernel: Kernel,
        tally: Tally,
        points: Points,
        signed: bool,
        positions: Floats,
        sizes: Floats,
        leak: Density = np.zeros_like,
    ) -> None:
        self.kernel, self.interval, order = kernel, tally.interval, np.argsort(positions)
        self.positions, self.sizes = positions[order], np.maximum(sizes[order], 1.0)
        # Cells are whole bins of the tally, since a point stands for all the shots of its bin.
        bin_width = self.interval.span / tally.bins
        merged = max(1, int(kernel.resolution / _CELLS_A_DETAIL / bin_width))
        step, count = merged * bin_width, math.ceil(tally.bins / merged)
        reach = math.ceil(_REACH * kernel.width / step)
        near = np.add.outer(((self.positions + kernel.mode) / step).astype(int), np.arange(-reach, reach + 1))
        cells = np.unique(near % count if self.interval.whole else np.clip(near, 0, count - 1))
        self._low, self._high = step * cells, np.minimum(step * (cells + 1), self.interval.span)
        column = np.full(count, cells.size)
        column[cells] = np.arange(cells.size)
        self._column, self._signs = column[points.keys % tally.bins // merged], points.signs if signed else 1
        counts = np.bincount(self._column, points.counts, cells.size + 1)[:-1]
        self._leak = self._in_cells(leak)
        self._data = np.bincount(self._column, points.counts * self._signs, cells.size + 1)[:-1] - self._leak

        self._group = np.append(0, np.cumsum(np.diff(self.positions) > 2 * _REACH * kernel.width))
        nearest = np.abs(wrap(self._low - kernel.mode - self.positions[:, None])).argmin(0)
        members = self._group[nearest] == np.arange(self._group[-1] + 1)[:, None]
        self._flats, peaks = members * (self._high - self._low), self.positions.size
        for attempt in range(40):
            shapes = self._shapes(self.positions)
            model, totals = self.sizes @ shapes[:peaks], np.bincount(self._group, self.sizes)
            self._backgrounds = members @ (counts - model) / (self._flats.sum(1) * totals + 1e-300)
            floors = [
                default_regularization(kernel, max(level, 0.0), total)
                if signed
                else max(level, least_background(kernel, total))
                for level, total in zip(self._backgrounds, totals, strict=True)
            ]
            self._noise = model + (totals * floors) @ self._flats
            self._basis = np.vstack([shapes, self._flats])
            self.weigh, pull = self._dual(self._basis)[: 2 * peaks].reshape(2, peaks, -1)
            sizes, moves = self.weigh @ self._data, pull @ self._data
            settled = (moves**2 < 1e-4 * (pull**2 @ self._noise)).all()
            # The linear model holds only nearby, and a weak peak can swing to and fro.
            moves /= np.maximum(sizes, self.sizes) * (1 if attempt < 12 else 2)
            self.positions = self.positions + np.clip(moves, -kernel.width / 6, kernel.width / 6)
            self.sizes = np.maximum(np.clip(sizes, self.sizes / 2, 2 * self.sizes), 1e-3)
            if attempt and settled and np.allclose(sizes, self.sizes):
                break
        # A peak that is wider than the kernel holds its place less firmly than the model says.
        residual = self._data - (
            self.sizes @ shapes[:peaks] + self._dual(self._basis)[2 * peaks :] @ self._data @ self._flats
        )
        firmness = 1 + np.gradient(pull, step, axis=1) @ residual / self.sizes
        self.shift = pull / (self.sizes * np.clip(firmness, 0.3, 1))[:, None]

    def _in_cells(self, density: Density) -> Floats:
        ends = density(self._low) + density(self._high)
        return (ends + 4 * density((self._low + self._high) / 2)) * (self._high - self._low) / 6

    def _shapes(self, positions: Floats, orders: int = 2) -> Floats:
        """The share of each peak in each cell, and then the first derivatives of that by its position."""
        edges = np.array([self._low, self._high])[:, None] - positions[:, None]
        higher = self.kernel.derivatives(edges) if orders > 2 else [self.kernel(edges)]
        values = (self.kernel.cumulative(edges), *higher)
        return np.vstack([(-1) ** order * (values[order][1] - values[order][0]) for order in range(orders)])

    def _dual(self, shapes: Floats) -> Floats:
        return dual_basis(shapes, self._noise, np.ones(self._noise.size))

    def at_points(self, row: Floats) -> Floats:
        """What a shot at each of the tally's points adds to the sum that `row` stands for."""
        return np.append(row, 0.0)[self._column] * self._signs

    def total(self, row: Floats) -> float:
        return float(row @ self._data)

    def variance(self, row: Floats) -> float:
        """That of `total`, for independent shots that follow the model."""
        return float(row**2 @ self._noise)

    def background(self, peak: int) -> float:
        """β under this peak: the unsigned background's density, for each shot in the peak."""
        own = self._group[peak]
        return max(float(self._backgrounds[own] * self.sizes[self._group == own].sum() / self.sizes[peak]), 0)

    def broadening(self, peak: int) -> Floats:
        """A row whose total is the variance by which this peak is wider than the kernel."""
        bend = self._shapes(self.positions[[peak]], 3)[2] * self.sizes[peak] / 2
        return self._dual(np.vstack([self._basis, bend]))[-1]

    def lean(self, peak: int) -> Floats:
        """A row whose total is how far this peak would move if it had shoulders that could lean."""
        shapes = self._in_cells(lambda x: leaning_shapes(self.kernel, x - self.positions[peak]))
        row = self.positions.size + peak
        return (
            self._dual(np.vstack([self._basis, shapes]))[row] - self._dual(self._basis)[row]
        ) / self.sizes[peak]

    def duality(self, lower: int) -> Floats:
        """A row whose total is 1 if this peak and the next are two, and 0 if they are one that is blurred.

        Drift, a wrong window and noise all blur a peak, and two peaks would fit that better than one.
        """
        pair, (nodes, weights) = [lower, lower + 1], _HERMITE_NODES
        centre = np.average(self.positions[pair], weights=self.sizes[pair])
        scatter = math.sqrt(np.average((self.positions[pair] - centre) ** 2, weights=self.sizes[pair]))
        blurred = weights @ self._shapes(centre + scatter * nodes, 3).reshape(3, nodes.size, -1)
        others = np.delete(self._basis, [*pair, *np.add(pair, self.positions.size)], 0)
        return self._dual(np.vstack([blurred, others, self.sizes[pair] @ self._basis[pair]]))[-1]

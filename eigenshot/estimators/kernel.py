"""The kernel: the density of a sample around the phase that it measures."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenshot.errors import InputError

Floats = NDArray[np.float64]
TWO_PI = 2 * math.pi
LARGEST_WINDOW = 2**20
# A side lobe counts as a fringe from this share of the maximum on, and is sought within so many details.
_LEAST_FRINGE, _FRINGE_REACH = 0.3, 32
# Up to so many pieces, their coefficients are worked out beforehand, which halves the time of a call.
_MOST_KEPT_PIECES = 2**13

# Rows give the coefficients of the quintic on [0, 1] with a given value, slope and curvature at each end.
_HERMITE = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)
_erf = np.vectorize(math.erf, otypes=[float])


def wrap(x: Any) -> Any:
    """The same angle on the branch from −π to π."""
    return x - TWO_PI * np.rint(x / TWO_PI)


class Kernel:
    """The density f(x) of a sample's distance x from the phase; it has period 2π and integral 1.

    Make one with `Kernel.gaussian` or `Kernel.from_window`, and call it to evaluate f. This is the paper's
    definition "Kernel function".

    Attributes:
        maximum: The largest value of f.
        mode: Where f is largest; 0 for the usual windows.
        width: The full width of the main peak at half its maximum, in radians.
        bandwidth: f has no harmonic e^(imx) from this m up. For a window it is K.
    """

    maximum: float
    mode: float
    width: float
    bandwidth: float

    @staticmethod
    def gaussian(sigma: float) -> Kernel:
        """An ideal Gaussian, f(x) ∝ exp(−x²/2σ²), wrapped around the circle.

        Args:
            sigma: The standard deviation σ, from 1e-6 to 2 radians.
        """
        return _GaussianKernel(sigma)

    @staticmethod
    def from_window(amplitudes: ArrayLike) -> Kernel:
        """The kernel f(x) = |Σ b_k e^(−ikx)|² / 2π of the window Σ b_k |k⟩.

        Args:
            amplitudes: The b_k as prepared, 2 to 2^20 real or complex numbers. They are normalised here.
        """
        return _WindowKernel(amplitudes)

    @property
    def resolution(self) -> float:
        """The scale of the finest detail in f, in radians."""
        return min(self.width, TWO_PI / self.bandwidth)

    @cached_property
    def fringes(self) -> Floats:
        """How far from the mode f has other peaks that a fit could take for it. Usual windows have none."""
        x = self.resolution / 16 * np.arange(-_FRINGE_REACH * 16, _FRINGE_REACH * 16 + 1)
        f = self(self.mode + x)
        tops = (f[1:-1] > np.maximum(f[:-2], _LEAST_FRINGE * self.maximum)) & (f[1:-1] >= f[2:])
        return np.array([top for top in x[1:-1][tops] if self.width / 2 < abs(top) <= math.pi])

    @property
    def envelope(self) -> float:
        """The `width` of the peak together with its fringes."""
        return self.width + float(np.ptp(np.append(self.fringes, 0.0)))

    def __call__(self, x: ArrayLike) -> Floats:
        raise NotImplementedError

    def integral(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """The integral of f from `low` to `high`: radians on any branch, broadcast together."""
        ends = self.cumulative(np.stack(np.broadcast_arrays(low, high)).astype(float))
        return ends[1] - ends[0]

    def derivatives(self, x: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """f and its first two derivatives at each distance `x`, in radians."""
        raise NotImplementedError

    def cumulative(self, x: Floats) -> Floats:
        """An antiderivative of f at each distance `x`, in radians. It rises by 1 a turn."""
        raise NotImplementedError

    def _half_width(self, step: float) -> float:
        """How far from the mode f falls to half its maximum, in the direction of `step`; at most π."""
        reach = abs(step)
        while reach < math.pi and self(self.mode + math.copysign(reach, step)) > self.maximum / 2:
            reach *= 1.5
        near, far = 0.0, min(reach, math.pi)
        for _ in range(5):
            grid = np.linspace(near, far, 65)
            below = np.flatnonzero(self(self.mode + math.copysign(1, step) * grid) <= self.maximum / 2)
            if not below.size:
                break
            near, far = grid[below[0] - 1], grid[below[0]]
        return float(far)


class _GaussianKernel(Kernel):
    def __init__(self, sigma: float) -> None:
        try:
            self.sigma = float(sigma)
        except (TypeError, ValueError):
            self.sigma = math.nan
        if not 1e-6 <= self.sigma <= 2:
            raise InputError(f"sigma is {sigma!r}: give the kernel's standard deviation, 1e-6 to 2 radians.")
        turns = 0 if self.sigma < 0.1 else math.ceil(1.5 * self.sigma)
        self._images = TWO_PI * np.arange(-turns, turns + 1)
        self.mode, self.bandwidth = 0.0, 4 / self.sigma
        self.maximum = float(self(0.0))
        self.width = 2 * self._half_width(self.sigma)

    def __repr__(self) -> str:
        return f"Kernel.gaussian({self.sigma!r})"

    def _scores(self, x: ArrayLike) -> Floats:
        return np.add.outer(self._images, wrap(np.asarray(x, dtype=float))) / self.sigma

    def __call__(self, x: ArrayLike) -> Floats:
        return np.exp(-0.5 * self._scores(x) ** 2).sum(0) / (self.sigma * math.sqrt(TWO_PI))

    def derivatives(self, x: ArrayLike) -> tuple[Floats, Floats, Floats]:
        z = self._scores(x)
        f = np.exp(-0.5 * z * z) / (self.sigma * math.sqrt(TWO_PI))
        return f.sum(0), -(z * f).sum(0) / self.sigma, ((z * z - 1) * f).sum(0) / self.sigma**2

    def cumulative(self, x: Floats) -> Floats:
        return np.rint(x / TWO_PI) + 0.5 * _erf(self._scores(x) / math.sqrt(2)).sum(0)


class _WindowKernel(Kernel):
    """Interpolates tables made by FFT, so that an evaluation costs the same for every K."""

    def __init__(self, amplitudes: ArrayLike) -> None:
        self.amplitudes = _checked_window(amplitudes)
        size = self.amplitudes.size
        self.bandwidth = float(size)
        # 32 points a bin leave an error near 1e-10 of the maximum; the largest windows get 4, and 1e-5.
        self._points = min(32 << (size - 1).bit_length(), 2**22)
        self._step = TWO_PI / self._points
        self.mode = self._find_mode()
        self.maximum = float(self(self.mode))
        self.width = self._half_width(1 / size) + self._half_width(-1 / size)

    def __repr__(self) -> str:
        return f"Kernel.from_window(<{self.amplitudes.size} amplitudes>)"

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return _WindowKernel, (self.amplitudes,)

    @cached_property
    def _table(self) -> Floats:
        """Rows: the integral of f, then f, f' and f'', with the step as the unit of x."""
        size, points = self.amplitudes.size, self._points
        power = np.abs(np.fft.fft(self.amplitudes, 2 * size)) ** 2
        harmonics = np.fft.rfft(power)[:size] * (points / (2 * size * TWO_PI))
        rate = 1j * self._step * np.arange(size)
        table = np.empty((4, points + 1))
        table[0, :-1] = np.fft.irfft(np.append(0, harmonics[1:] / rate[1:]), points)
        for order in range(3):
            table[order + 1, :-1] = np.fft.irfft(harmonics * rate**order, points)
        table[:, -1] = table[:, 0]
        table[0] += np.arange(points + 1) / TWO_PI
        return table

    def _find_mode(self) -> float:
        values = self._table[1, :-1]
        if values.max() - values.min() < 1e-9:
            raise InputError("amplitudes give a flat kernel, which holds no phase: two must be non-zero.")
        mode = float(wrap(self._step * values.argmax()))
        for _ in range(4):
            _, slope, curvature = self.derivatives(mode)
            if curvature < 0:
                mode -= float(np.clip(slope / curvature, -self._step, self._step))
        return mode if abs(mode) > 1e-9 * self._step else 0.0

    def _pieces(self, x: Floats, first_row: int) -> tuple[Floats, Floats]:
        """The quintic's coefficients at each x, and x's place in its piece."""
        position = x.ravel() / self._step
        left = np.floor(position)
        index = left.astype(np.int64) & (self._points - 1)
        if self._points <= _MOST_KEPT_PIECES:
            return self._all_quintics[first_row].take(index, 1), position - left
        return self._quintics(index, first_row), position - left

    def _quintics(self, index: np.ndarray, first_row: int) -> Floats:
        rows = self._table[first_row : first_row + 3]
        return _HERMITE @ np.concatenate([rows.take(index, 1), rows.take(index + 1, 1)])

    @cached_property
    def _all_quintics(self) -> list[Floats]:
        return [self._quintics(np.arange(self._points), first_row) for first_row in range(2)]

    def _interpolate(self, x: Floats, first_row: int) -> Floats:
        c, t = self._pieces(x, first_row)
        return (c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))))).reshape(x.shape)

    def __call__(self, x: ArrayLike) -> Floats:
        return np.maximum(self._interpolate(np.asarray(x, dtype=float), 1), 0.0)

    def derivatives(self, x: ArrayLike) -> tuple[Floats, Floats, Floats]:
        x = np.asarray(x, dtype=float)
        c, t = self._pieces(x, 1)
        value, slope, bend = c[4] + t * c[5], c[5], 0 * t
        for coefficient in c[3::-1]:
            bend = slope + t * bend
            slope = value + t * slope
            value = coefficient + t * value
        return (
            np.maximum(value, 0.0).reshape(x.shape),
            (slope / self._step).reshape(x.shape),
            (bend * (2 / self._step**2)).reshape(x.shape),
        )

    def cumulative(self, x: Floats) -> Floats:
        return np.floor(x / self._step) // self._points + self._step * self._interpolate(x, 0)


def _checked_window(amplitudes: ArrayLike) -> NDArray[np.complex128]:
    try:
        window = np.array(amplitudes, dtype=complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"amplitudes must be a list of numbers: {error}.") from None
    if window.ndim != 1 or not 2 <= window.size <= LARGEST_WINDOW:
        raise InputError(f"amplitudes has shape {window.shape}: give one list of 2 to 2^20 numbers.")
    if not np.isfinite(window).all() or not window.any():
        raise InputError("amplitudes must be finite and not all zero.")
    window /= np.abs(window).max()
    return window / np.linalg.norm(window)

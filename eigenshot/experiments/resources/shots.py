"""How many shots of a deep, noisy circuit give the phase, by Fisher information and leakage.

A kernel keeps its shape in bins of 2π/K, so a small window stands in for one of any depth. Phases are scaled
to it, and flat noise is thinned by the same factor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from eigenshot.circuits.windows import Window
from eigenshot.estimators.information import leakage_bias, shot_variance
from eigenshot.estimators.kernel import TWO_PI, Kernel
from eigenshot.estimators.online import FALSE_ALARM
from eigenshot.estimators.search.significance import false_alarm_rate

# Each window with its c. With n shots in the peak, FMPE's variance is 1 + c/√n times the Fisher limit, as
# fits of 5 to 60 shots show.
WINDOWS = {"sine": 0.8, "rectangular": 2.0}
_STAND_IN_QUBITS = 8
_BIN = TWO_PI / 2**_STAND_IN_QUBITS
# The part of the interval that is worked out, in peak widths either side of the level.
_REACH = 12
# A peak has its significance, and the fewest shots that can make one, with a margin of standard deviations.
_MARGIN, _FEWEST_IN_PEAK = 4, 4
# Leakage is known to first order only, so it may be at most this share of the error.
_MOST_BIAS = 0.4
# The expected numbers of faults in a circuit at which shots are worked out. Between them they are smooth.
_FAULTS = np.array([0, 0.05, 0.25, 0.7, 1.5, 3, 5, 8, 12])


@cache
def _kernel(window: str) -> Kernel:
    return Kernel.from_window(Window(window, _STAND_IN_QUBITS).ideal)


@dataclass(frozen=True)
class Spectrum:
    """The level has the weight `overlap`, and the rest of the state lies `gap` radians or more above it.

    A walk is `mirrored`: each level shows at ±φ, so samples are folded, and the noise under a peak doubles.
    """

    overlap: float
    gap: float
    mirrored: bool

    def shots(
        self, error: float, calls: int, window: str, signed: bool, faults: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shots that reach an RMS error in the phase, or infinity, and the error that they do reach.

        Args:
            faults: The expected faults in a circuit, so that its fidelity is F = exp(−faults).
            signed: Whether PEC cancels them, at the overhead F⁻², for NU-FMPE.
        """
        shots, reached = np.full((2, faults.size), math.inf)
        zoom = (calls + 1) * _BIN / TWO_PI
        if self.overlap < 1 and self.gap * zoom < 2 * _kernel(window).width:
            return shots, reached
        nodes = _FAULTS / (1 + signed)
        table = np.log([self._one_shot(window, zoom, math.exp(-n), signed) for n in _FAULTS])
        usable = np.flatnonzero(faults < nodes[-1])
        variance, bias, least = (np.exp(np.interp(faults[usable], nodes, column)) for column in table.T)
        limit = variance / (error**2 - np.minimum(bias, _MOST_BIAS * error) ** 2)
        excess = WINDOWS[window] / np.sqrt(self.overlap * np.exp(-(1 + signed) * faults[usable]))
        needed = np.maximum(limit, least)
        for _ in range(5):
            needed = np.maximum(limit * (1 + excess / np.sqrt(needed)), least)
        needed = np.ceil(needed)
        shots[usable] = np.where(bias <= _MOST_BIAS * error, needed, math.inf)
        reached[usable] = np.sqrt(variance * (1 + excess / np.sqrt(needed)) / needed + bias**2)
        return shots, reached

    def _one_shot(self, window: str, zoom: float, clean: float, signed: bool) -> tuple[float, float, float]:
        """One shot's variance, the bias, and the fewest shots that are sure to show the peak.

        `clean` is the share of shots that no error touched: F, or under PEC F², as it inserts as many again.
        """
        kernel, overlap, folds = _kernel(window), self.overlap, 1 + self.mirrored
        whole = math.pi * zoom / folds
        edge = min(self.gap * zoom / 2, whole) if overlap < 1 else whole
        cut = min(edge, _REACH * kernel.width)
        rest, interval = cut + min(edge, math.pi / 2), (-cut, cut)
        noise = (1 - clean) * folds / zoom

        bias = 1e-100
        if overlap < 1:
            # Side lobes make the bias oscillate with the gap, which is not known that well.
            flat = clean / (clean + noise)
            fidelity = math.sqrt(flat) if signed else flat
            leak = partial(
                leakage_bias, kernel, interval, 0.0, overlap=overlap, fidelity=fidelity, signed=signed
            )
            bias += max(leak([(place, 1 - overlap)]) for place in rest + _BIN * np.arange(6) / 6)
            # The tail of the rest also fills the kernel's zeros, as noise does.
            noise += (
                clean
                * (1 - overlap)
                * float(kernel.integral(rest - _BIN / 2, rest + _BIN / 2))
                / (_BIN / TWO_PI)
            )
        flat = clean / (clean + noise)
        variance = shot_variance(
            kernel, interval, 0.0, overlap=overlap, fidelity=flat, overhead=1 / flat, signed=signed
        )

        # A shot adds ∫ q log(q/q̄) to the log-likelihood of a peak over a flat background.
        x, spacing = np.linspace(-cut, cut, 400, retstep=True)
        background = noise / TWO_PI + 1e-100
        density = np.append(clean * overlap * kernel(x) + background, background)
        mass = density * np.append(np.full(x.size, spacing), 2 * (edge - cut))
        gain = float(mass @ np.log(density * (2 * edge + spacing) / mass.sum()))
        # The false-alarm rate falls as exp(−gain), and √(2·gain) scatters by 1.
        demanded = 100 + math.log(false_alarm_rate(100, kernel, 2 * edge) / FALSE_ALARM)
        significant = (math.sqrt(demanded) + _MARGIN / math.sqrt(2)) ** 2 / max(gain, 1e-100)
        # The shots in the peak are binomial.
        scatter = _MARGIN * math.sqrt(1 - clean * overlap) / 2
        enough = (scatter + math.sqrt(scatter**2 + _FEWEST_IN_PEAK)) ** 2 / (clean * overlap)
        return variance * flat / clean / zoom**2, bias / zoom, max(significant, enough)

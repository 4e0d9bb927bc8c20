"""Windows of the control register: the amplitudes b_k, for k from 0 to K − 1, that shape the kernel.

The paper treats them in its section "QFT-based phase estimation", and lists their sources after its
definition "Kernel function".
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from eigenshot.circuits.template import Op
from eigenshot.circuits.windows import ladder
from eigenshot.errors import InputError


def _gaussian(window: Window, k: np.ndarray) -> np.ndarray:
    """b_k ∝ exp(−σ²(k − (K − 1)/2)²), for the paper's definition "Gaussian kernel function"."""
    exponent = ((window.sigma or 3 / k.size) * (k - (k.size - 1) / 2)) ** 2
    return np.exp(exponent.min() - exponent)


def _dpss(window: Window, k: np.ndarray) -> np.ndarray:
    """The top eigenvector of sin(2πB(j − k)/K)/(j − k): the most weight within B bins (Patel et al. 2024)."""
    from scipy.signal.windows import dpss

    return dpss(k.size, min(window.bandwidth, 0.49 * k.size)) if k.size > 2 else np.ones(k.size)


def _lobes(window: Window, k: np.ndarray) -> np.ndarray:
    """Half a period of a cosine about each crest, cut off at the window's ends."""
    from_the_end = (np.minimum(k, k[::-1]) + 0.5) / k.size
    return np.cos(np.pi / 2 * np.clip((from_the_end - window.crest) / window.lobe, -1, 1))


_SHAPES: dict[str, Callable[[Window, np.ndarray], np.ndarray]] = {
    "gaussian": _gaussian,
    # The textbook's, with the paper's Fejér kernel f(x) = (1 − cos Kx)/(2πK(1 − cos x)).
    "rectangular": lambda window, k: np.ones(k.size),
    # The least variance of one shot (Luis and Peřina 1996).
    "sine": lambda window, k: np.sin(np.pi * (k + 1) / (k.size + 1)),
    # cos(πx/K), for x = k − K/2 (Rendon et al. 2022).
    "cosine": lambda window, k: np.sin(np.pi * k / k.size),
    # I₀(πB√(1 − (2k/(K − 1) − 1)²)) for the bandwidth B, which comes close to DPSS (Berry et al. 2024).
    "kaiser": lambda window, k: np.kaiser(k.size, np.pi * window.bandwidth),
    "dpss": _dpss,
    "optimal": _lobes,
}
# Those that a name fixes. The planner shapes the optimal one.
KINDS = tuple(kind for kind in _SHAPES if kind != "optimal")
MAX_QUBITS = 20  # Windows and kernels are held as tables of 2**qubits numbers.
# From this size on, a window's kernel keeps its shape in bins, so a larger one need not be built.
_STAND_IN_QUBITS = 8


@dataclass(frozen=True)
class Window:
    """Amplitudes b_k on K = 2**qubits values, prepared to an infidelity of at most `tolerance`.

    `sigma` is the Gaussian kernel's standard deviation in radians (default 3/K). `bandwidth` is the
    half-width of the main lobe, in bins of 2π/K, of the Kaiser (β = π · bandwidth) and DPSS windows.
    The optimal window peaks at `crest` from each end, and falls to 0 within `lobe` of there. Both are shares
    of its length, so a crest of 1/2 gives one lobe.
    """

    kind: str
    qubits: int
    sigma: float | None = None
    bandwidth: float = 1.5
    tolerance: float = 1e-3
    crest: float = 0.5
    lobe: float = 0.5

    @cached_property
    def ideal(self) -> np.ndarray:
        if self.kind not in _SHAPES:
            raise InputError(f"window: {self.kind!r} is unknown. Choose one of {', '.join(KINDS)}.")
        values = _SHAPES[self.kind](self, np.arange(1 << self.qubits))
        if np.count_nonzero(np.abs(values) > 1e-9 * np.abs(values).max()) < 2:
            raise InputError(
                f"window: a {self.kind} window on {self.qubits} qubit has one amplitude, so it carries no "
                "phase. Give it more qubits."
            )
        return values / np.linalg.norm(values)

    @cached_property
    def _tensors(self) -> list[np.ndarray]:
        return ladder.least_tensors(self.ideal, self.tolerance)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """The state that the ladder really prepares. Estimators use its kernel."""
        return ladder.contract(self._tensors)

    @property
    def infidelity(self) -> float:
        return max(0.0, 1 - float(self.amplitudes @ self.ideal) ** 2)

    @property
    def span(self) -> int:
        """How many controls must exist at once: the one in use and those that carry the bond."""
        return 1 + max(ladder.bond_qubits(tensor.shape[2]) for tensor in self._tensors)

    def rung(self, bit: int) -> tuple[tuple[Op, ...], int]:
        """The gates that finish control `bit`, and how many qubits they span.

        Their qubit i is control `bit − i`. Rungs are applied from the top bit down.
        """
        return ladder.rung(self._tensors[self.qubits - 1 - bit])


@lru_cache(maxsize=256)
def stand_in(window: Window) -> Window:
    """A small window whose kernel has the same shape, in bins."""
    dropped = max(0, window.qubits - _STAND_IN_QUBITS)
    if window.sigma is None:
        return replace(window, qubits=window.qubits - dropped)
    dropped = min(dropped, max(0, int(math.log2(0.1 / window.sigma))))
    return replace(window, qubits=window.qubits - dropped, sigma=window.sigma * 2**dropped)

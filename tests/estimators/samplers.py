"""Shots drawn straight from the formulas, sharing no code with the package."""

from dataclasses import dataclass

import numpy as np

from eigenshot.estimators import Kernel

TWO_PI = 2 * np.pi
ISING_LEVELS = [(-2.46, 0.518), (-1.0, 0.25), (0.3, 0.15), (1.4, 0.082)]
ISING_INTERVAL = (-np.pi, -np.pi / 2)


def rectangular(size):
    return np.full(size, size**-0.5)


def gaussian(size, ripple=0.0):
    """The default Gaussian window. A ripple gives it spurs, as an approximate preparation does."""
    k = np.arange(size)
    window = np.exp(-(((k - (size - 1) / 2) * 3 / size) ** 2)) * (1 + ripple * np.cos(TWO_PI * k / 8))
    return window / np.linalg.norm(window)


@dataclass
class Shots:
    phases: np.ndarray
    signs: np.ndarray
    circuits: np.ndarray


class Sampler:
    """Phase estimation with a random offset a circuit, and noise that flips bits of the outcome.

    `fidelity` is that of global depolarising noise. Each bit flips with chance `flip`, which is local
    noise: it makes ghosts and shoulders. PEC cancels both, with one variant a circuit.
    """

    def __init__(self, window, levels, fidelity=1.0, flip=0.0, pec=False):
        self.kernel, self.size, self.bits = (
            Kernel.from_window(window),
            len(window),
            len(window).bit_length() - 1,
        )
        self.phases, self.overlaps = np.array(levels).T
        self.fidelity, self.flip, self.pec = fidelity, flip, pec
        self.overhead = (2 / fidelity - 1) / (1 - 2 * flip) ** self.bits if pec else 1.0
        # Row r holds the outcome's cumulative distribution for a phase r/steps of a bin above outcome 0.
        self.steps = 2048 if self.size <= 1024 else 256
        shifts = np.outer((np.arange(self.steps) + 0.5) / self.steps, np.arange(self.size)) / self.size
        chances = np.abs(np.fft.fft(window * np.exp(1j * TWO_PI * shifts))) ** 2
        cumulative = np.cumsum(chances, axis=1)
        self.table = (cumulative / cumulative[:, -1:] + np.arange(self.steps)[:, None]).ravel()

    def draw(self, rng, shots, per_circuit=1):
        count = shots // per_circuit
        circuits = np.repeat(np.arange(count), per_circuit)
        offsets = rng.uniform(0, TWO_PI, count)[circuits]
        levels = rng.choice(self.phases, circuits.size, p=self.overlaps / self.overlaps.sum())
        bins, rows = np.divmod(((levels + offsets) / TWO_PI * self.size * self.steps) // 1, self.steps)
        outcomes = np.searchsorted(self.table, rows + rng.random(circuits.size))
        outcomes = (outcomes + bins.astype(int)) % self.size
        scrambled = rng.random(circuits.size) > self.fidelity
        signs = np.ones(count)
        if self.flip:
            outcomes ^= (rng.random((circuits.size, self.bits)) < self.flip) @ (1 << np.arange(self.bits))
        if self.pec:
            inserted = rng.random((count, self.bits)) < self.flip
            outcomes ^= (inserted @ (1 << np.arange(self.bits)))[circuits]
            depolarised = rng.random(count) < (1 - self.fidelity) / (2 - self.fidelity)
            scrambled |= depolarised[circuits]
            signs = (-1.0) ** (inserted.sum(1) + depolarised)
        outcomes = np.where(scrambled, rng.integers(self.size, size=circuits.size), outcomes)
        return Shots(TWO_PI * outcomes / self.size - offsets, signs[circuits], circuits)


def quantile_samples(levels, sigma, fidelity=1.0, count=400_000):
    """Evenly spaced quantiles of Gaussian peaks on a flat background: the limit of many shots."""
    x = np.linspace(-np.pi, np.pi, 200_001)
    density = np.full(x.size, (1 - fidelity) / TWO_PI)
    for phase, overlap in levels:
        distance = (x - phase + np.pi) % TWO_PI - np.pi
        density += fidelity * overlap * np.exp(-0.5 * (distance / sigma) ** 2) / (sigma * np.sqrt(TWO_PI))
    cumulative = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return np.interp((np.arange(count) + 0.5) / count, cumulative / cumulative[-1], x)

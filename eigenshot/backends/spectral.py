"""A simulator with no gates: it samples the exact density of the outcomes."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from eigenshot.backends.contract import Program, Simulator
from eigenshot.backends.solvers.spectrum import Spectrum, TooLargeError, UnitarySpectrum
from eigenshot.circuits.device import Device, Limits
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.circuits.noise.models import GlobalDepolarizing
from eigenshot.circuits.recipe import Problem
from eigenshot.errors import InputError

# Across one bin, this many Chebyshev terms hold any kernel to about 1e-9 of its height.
_TERMS = 14


class _Density:
    """The density (1/2π) Σ w_m g(m) e^(−imx), as a polynomial on each of the K bins.

    w is the window's autocorrelation and g(m) = ⟨ψ|Uᵐ|ψ⟩. Values are scaled by 2π/K, so those at one
    place in every bin are the probabilities of one circuit's K outcomes.
    """

    def __init__(self, amplitudes: np.ndarray, autocorrelation: np.ndarray) -> None:
        self.size = size = amplitudes.size
        harmonics = np.fft.irfft(np.abs(np.fft.rfft(amplitudes, 2 * size)) ** 2)[:size] * autocorrelation
        harmonics[0] /= 2
        nodes = chebyshev.chebpts1(_TERMS)
        turns = -1j * np.pi * np.arange(size) / size
        values = np.array([np.fft.fft(harmonics * np.exp(turns * (node + 1))).real for node in nodes])
        self._series = (2 / size) * np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)) @ values
        self._ceiling = np.abs(self._series).sum(axis=0)
        self._cumulative = np.cumsum(self._ceiling)

    def at(self, bins: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """The value at x = 2π · (bin + fraction) / K."""
        return chebyshev.chebval(2 * fractions - 1, self._series.take(bins, axis=1), tensor=False)

    def draw(self, rng: np.random.Generator, fractions: np.ndarray) -> np.ndarray:
        """One bin for each fraction, by rejection from the most that each bin can hold."""
        bins = np.empty(fractions.size, np.int64)
        waiting = np.arange(fractions.size)
        while waiting.size:
            trial = np.searchsorted(self._cumulative, rng.random(waiting.size) * self._cumulative[-1])
            bins[waiting] = trial
            heights = rng.random(waiting.size) * self._ceiling[trial]
            waiting = waiting[heights >= self.at(trial, fractions[waiting])]
        return bins


class SpectralSimulator(Simulator):
    """Always evolves exactly, whatever the recipe's `method` and `steps` say."""

    _problem: Problem | None = None

    def describe(self) -> Device:
        return Device("spectral", dynamic=True, runs_gates=False, injects_noise=True)

    def load(self, program: Program) -> Limits:
        if program.noise is not None and not isinstance(program.noise, GlobalDepolarizing):
            raise InputError(
                "noise: the spectral backend runs no gates, so it has nowhere to put local or gate noise. "
                "Use 'noise: {kind: global-depolarizing, fidelity: F}', or 'backend: local'."
            )
        recipe, amplitudes = program.recipe, program.recipe.window.amplitudes
        try:
            if program.problem is not self._problem:
                solver = UnitarySpectrum if program.problem.unitary else Spectrum
                self._spectrum, self._problem = solver(program.problem), program.problem
            autocorrelation = self._spectrum.autocorrelation(recipe.time, amplitudes.size)
        except TooLargeError as error:
            if program.problem.unitary:
                raise InputError(
                    f"unitary: too large for the spectral backend: {error}. Ask for less precision, or use a "
                    "smaller circuit. 'eigenshot plan' works at any size."
                ) from None
            raise InputError(
                f"hamiltonian: too large for the spectral backend: {error}. Make it smaller with an active "
                "space or tapering, or use fewer window qubits. 'eigenshot plan' works at any size."
            ) from None
        self._density = _Density(amplitudes, autocorrelation)
        self._recipe = recipe
        self._fidelity = 1.0 if program.noise is None else program.noise.fidelity
        return Limits()

    def sample(self, batch: Batch) -> np.ndarray:
        rng = np.random.default_rng(batch.seed)
        offsets = np.repeat(batch.offsets, batch.shots_per_circuit)
        chunks = np.array_split(offsets, 1 + offsets.size // 16384)
        outcomes = np.concatenate([self._noiseless(rng, chunk) for chunk in chunks])
        outcomes = outcomes.reshape(batch.circuits, batch.shots_per_circuit)
        depolarized = rng.random(outcomes.shape) >= self._fidelity
        if batch.faulty is not None:
            depolarized[batch.faulty] = True
        outcomes[depolarized] = rng.integers(1 << self._recipe.bits, size=np.count_nonzero(depolarized))
        return (outcomes ^ batch.scrambles[:, None]).astype(np.uint32)

    def _noiseless(self, rng: np.random.Generator, offsets: np.ndarray) -> np.ndarray:
        """Outcome y is the sample x = 2πy/K − r, so the offset fixes x's place within its bin."""
        size = self._density.size
        whole, fractions = np.divmod(-offsets * (size / (2 * np.pi)), 1.0)
        first = whole.astype(np.int64) % size
        if self._recipe.circuit.rejects:
            acceptance = self._density.at(first, fractions) * size / self._recipe.window.amplitudes.sum() ** 2
            return (rng.random(offsets.size) >= acceptance).astype(np.int64)
        return (self._density.draw(rng, fractions) - first) % size

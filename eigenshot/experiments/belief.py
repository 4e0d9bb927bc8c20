"""What the planner holds true of the levels. It starts from a first guess, and only shots change it.

Energies here are places (see `Scale`), and hold the Hamiltonian's identity term.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from eigenshot.circuits.scale import Range
from eigenshot.estimators.extrapolation import StepEnergy, TrotterPrior, extrapolate

# Peaks of unequal height can be told apart from this many widths on.
RESOLUTION = 1.5


@dataclass(frozen=True)
class Level:
    """A level, or a peak that may be one.

    Attributes:
        weight: Its share of the shots that showed it.
        bias: The RMS shift of `energy` by their noise.
        confirmed: Whether noise cannot have made it.
    """

    energy: float
    overlap: float
    stderr: float = 0.0
    overlap_stderr: float = 0.0
    weight: float = 0.0
    bias: float = 0.0
    confirmed: bool = True


@dataclass(frozen=True)
class Sighting:
    """What one pilot showed.

    Attributes:
        step: The size of its Trotter steps, or 0.
        period: Energies this far apart looked the same.
        width: That of its peaks.
        faintest: The least overlap that it would surely have shown.
        survival: The share of its shots that were as good as noiseless.
        spoilt: The share that passed its checks, and met noise that can make peaks.
        noise_scale: How many times noisier than its model the device was.
    """

    levels: tuple[Level, ...]
    step: float
    period: float
    width: float
    faintest: float
    survival: float = 1.0
    spoilt: float = 0.0
    noise_scale: float = 1.0

    def apart(self, level: Level, energy: float) -> float:
        return abs(math.remainder(level.energy - energy, self.period))


@dataclass(frozen=True)
class Belief:
    """`targets` are those of `levels` that are to be measured, from the lowest up.

    Attributes:
        bounds: A range that holds every level.
        moments: The mean and the standard deviation of the start state's energy, where they are known.
        longest_step: The longest Trotter step whose shift still follows `trotter`.
        min_gap: The least gap that pilots try to resolve.
        interval: The one that the spec gives, if any. Then no pilot runs.
        energies: The lowest target's, as each pilot saw it.
        resolution: The least gap that the pilots resolved, and `faintest` the least overlap that they saw.
        doubt: A level that may lie just below the lowest target, too near for the pilots to be sure of it.
        noise_scale: How many times noisier than its model the device is.
    """

    levels: tuple[Level, ...]
    targets: tuple[Level, ...]
    bounds: Range
    moments: tuple[float, float] | None
    longest_step: float
    trotter: TrotterPrior
    min_overlap: float
    min_gap: float
    interval: Range | None = None
    energies: tuple[StepEnergy, ...] = ()
    resolution: float = 0.0
    faintest: float = 0.0
    doubt: Level | None = None
    noise_scale: float = 1.0

    @property
    def likely(self) -> Range:
        """The range of the levels that have `min_overlap`, by Cantelli's inequality."""
        if self.moments is None:
            return self.bounds
        mean, reach = self.moments[0], self.moments[1] * math.sqrt(1 / self.min_overlap - 1)
        return max(self.bounds[0], mean - reach), min(self.bounds[1], mean + reach)

    def neighbours(self, target: Level) -> list[Level]:
        return [level for level in self.levels if level is not target]

    def energy_at(self, step: float) -> tuple[float, float]:
        """The lowest target's energy under steps of this size, and its error. Pilots must have run."""
        energy, combined = extrapolate(self.energies, self.trotter, step)
        return energy, float(combined.total_error)


def _reach(bounds: Range, interval: Range) -> float:
    """No level aliases into the interval when the period 2π/time is longer than this."""
    return max(bounds[1] - interval[0], interval[1] - bounds[0], interval[1] - interval[0])


def can_alias(bounds: Range, interval: Range, time: float) -> bool:
    return _reach(bounds, interval) * time > 2 * math.pi * (1 + 1e-12)


def longest_time(bounds: Range, interval: Range) -> float:
    """The longest time step that keeps every alias at least half the interval's width away from it."""
    reach = _reach(bounds, interval)
    return 2 * math.pi / (reach + max((interval[1] - interval[0]) / 2, reach / 16) + 1e-300)


def upwards(bounds: Range, interval: Range, time: float) -> Range:
    """The interval and all levels above it, as far as phases after this time tell them apart."""
    low, high = interval
    return low, max(high, min(bounds[1] + (high - low) / 2, low + 2 * math.pi / time))

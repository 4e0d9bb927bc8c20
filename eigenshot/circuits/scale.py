"""How a phase becomes an energy.

The planner and the estimators work with *places*: phases over the time. For a Hamiltonian, and for a unitary
that is not a walk, a place is an energy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

Range = tuple[float, float]

# A level within this many standard errors of the cut between two branches is taken to lie on it.
_ON_THE_CUT = 4


class Scale:
    """That of a Hamiltonian, whose time is free."""

    # The time that one application of U stands for, and the places of all levels, if the scale fixes them.
    time: float | None = None
    bounds: Range | None = None
    # Whether a level's weight is shared between the places ±x.
    mirrored = False

    @property
    def share(self) -> float:
        """The part of a level's weight that one peak holds."""
        return 0.5 if self.mirrored else 1.0

    def energy(self, place: Any) -> Any:
        return place

    def place(self, energy: Any) -> Any:
        return energy

    def places(self, energies: Range) -> Range:
        return float(self.place(energies[0])), float(self.place(energies[1]))

    def energies(self, places: Range) -> Range:
        low, high = self.clipped(places)
        return float(self.energy(low)), float(self.energy(high))

    def clipped(self, places: Range, margin: float = 0.0) -> Range:
        """The part of a range that has energies, or reaches up to `margin` beyond a bound that it meets."""
        return places

    def principal(self, place: float, stderr: float) -> float | None:
        """Where a peak counts when the lowest level is sought. None for a level's mirror image."""
        return place


class Circle(Scale):
    """The energy is the phase of U's eigenvalue. Unless an interval says otherwise, it lies in (−π, π]."""

    time = 1.0
    bounds = (-math.pi, math.pi)

    def principal(self, place: float, stderr: float) -> float:
        top = math.pi + _ON_THE_CUT * stderr
        return top - (top - place) % math.tau


@dataclass
class Walk(Scale):
    """A qubitised walk has the phases ±φ for E = λ cos φ (Low and Chuang, "Hamiltonian simulation by
    qubitization", 2019).

    The time is 1/λ and the level's place is −λ|φ|. So places rise with the energy, and a distance between
    them is that in energy in the middle of the band, and more than that elsewhere.
    """

    norm: float
    mirrored = True

    def __post_init__(self) -> None:
        self.time, self.bounds = 1 / self.norm, (-math.pi * self.norm, 0.0)

    def energy(self, place: Any) -> Any:
        return self.norm * np.cos(place / self.norm)

    def place(self, energy: Any) -> Any:
        return -self.norm * np.arccos(np.clip(energy / self.norm, -1, 1))

    def clipped(self, places: Range, margin: float = 0.0) -> Range:
        (low, high), edge = places, -math.pi * self.norm
        return low if low > edge else edge - margin, high if high < 0 else margin

    def principal(self, place: float, stderr: float) -> float | None:
        folded = -abs(math.remainder(place, math.tau * self.norm))
        apart = abs(math.remainder(place - folded, math.tau * self.norm))
        return folded if apart <= 2 * _ON_THE_CUT * stderr + 1e-12 * self.norm else None


LINEAR, CIRCLE = Scale(), Circle()

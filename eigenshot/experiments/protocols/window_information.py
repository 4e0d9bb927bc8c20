"""What a shot of a window circuit tells: its spread by Fisher information, and the bias from leakage."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eigenshot.circuits.recipe import Recipe
from eigenshot.circuits.scale import Range
from eigenshot.circuits.windows import Window, stand_in
from eigenshot.estimators import Kernel
from eigenshot.estimators.information import fringe_shots, leakage_bias, shot_variance
from eigenshot.experiments.budget import HARMFUL

# The part of the interval that is worked out, in peak widths either side of the level.
_REACH = 12
# Local errors that scramble only a few bits leave about this share of their shots in each width of the peak.
_NEAR_PEAK = 0.04


@dataclass(frozen=True)
class Surroundings:
    """A level in its interval, as it is believed to be. `neighbours` holds (energy, overlap) pairs.

    Where several levels are measured, `parts` has an entry for each, and this one spans them all.
    """

    interval: Range
    energy: float
    overlap: float
    neighbours: tuple[tuple[float, float], ...]
    parts: tuple[Surroundings, ...] = ()

    @property
    def each(self) -> tuple[Surroundings, ...]:
        return self.parts or (self,)


class Information(NamedTuple):
    """`spread` is the standard error times √shots, and `bias` the shift by neighbours, both in energy.
    `dilution` is how many shots are worth one noiseless shot on an eigenstate, and `least` how many
    tell the peak from its fringes.
    """

    spread: float
    bias: float
    dilution: float
    least: float = 0.0


@lru_cache(maxsize=128)
def kernel_of(window: Window) -> Kernel:
    return Kernel.from_window(window.amplitudes)


def peak_width(window: Window, time: float) -> float:
    """The full width of a peak at half its height, with any fringes, in energy."""
    small = stand_in(window)
    return kernel_of(small).envelope * 2.0 ** (small.qubits - window.qubits) / time


# Every stage of a run weighs the same designs again.
@lru_cache(maxsize=4096)
def shot_information(
    recipe: Recipe, around: Surroundings, fidelity: float, overhead: float, local: bool, signed: bool
) -> Information:
    """`local` says that the noise is not flat; `signed` that nu-fmpe estimates, and not fmpe."""
    if around.parts:
        each = np.array(
            [shot_information(recipe, part, fidelity, overhead, local, signed) for part in around.parts]
        )
        if recipe.circuit.rejects:  # Trial phases range over the whole interval.
            thinned = np.ptp(around.interval) / np.ptp([part.interval for part in around.parts], axis=1)
            each *= thinned[:, None] ** np.array([0.5, 0, 1, 1])
        return Information(*each.max(0).tolist())
    small = stand_in(recipe.window)
    kernel, zoom = kernel_of(small), 2.0 ** (recipe.window.qubits - small.qubits)
    rate, rejection = recipe.time * zoom, recipe.circuit.rejects
    edges = rate * (np.array(around.interval) - around.energy)
    cut = np.clip(edges, -_REACH * kernel.envelope, _REACH * kernel.envelope)
    # Neighbours keep their distance from the edge where the interval is cut.
    energies, overlaps = np.array(around.neighbours).reshape(-1, 2).T
    places = rate * (energies - around.energy)
    beyond = places - np.clip(places, *edges)
    places = np.clip(places, *cut) + (beyond if zoom == 1 else np.clip(beyond, -math.pi / 2, math.pi / 2))

    # Under PEC a variant comes without an insertion with chance 1/√γ. The stand-in gets the fidelity at
    # which flat noise would put the same background under its peak.
    survival = max(fidelity / math.sqrt(overhead), 1 / overhead if overhead > 1 else 0, 1e-40)
    if local and overhead == 1:
        survival **= HARMFUL
    crowding = 1 if rejection else 1 / zoom + local * _NEAR_PEAK * around.overlap * 2 * math.pi / kernel.width
    flat = survival / (survival + (1 - survival) * crowding)
    variance = shot_variance(
        kernel,
        cut.tolist(),
        0.0,
        overlap=around.overlap,
        fidelity=flat,
        overhead=1 / flat,
        signed=signed,
        rejection=rejection,
    )
    signal = max(1 / overhead, 1e-40) if signed and overhead > 1 else survival
    variance *= survival * flat / signal**2
    if rejection:
        variance *= (edges[1] - edges[0]) / (cut[1] - cut[0])
    # Side lobes make the bias oscillate with a neighbour's place, which is not known that well.
    bias = max(
        leakage_bias(
            kernel,
            cut.tolist(),
            0.0,
            list(zip(places + nudge * kernel.width, overlaps, strict=True)),
            overlap=around.overlap,
            fidelity=math.sqrt(flat) if signed else flat,
            signed=signed,
        )
        for nudge in ((-0.5, 0.0, 0.5) if kernel.fringes.size else (-0.15, 0.15))
    )
    least = fringe_shots(kernel, overlap=around.overlap, fidelity=flat) * flat / survival
    return Information(
        math.sqrt(variance) / rate, bias / rate, max(1.0, variance / _ideal_variance(small, signed)), least
    )


@lru_cache(maxsize=128)
def _ideal_variance(window: Window, signed: bool) -> float:
    kernel = kernel_of(window)
    reach = min(math.pi, _REACH * kernel.envelope)
    return shot_variance(kernel, (-reach, reach), 0.0, overlap=1.0, signed=signed)

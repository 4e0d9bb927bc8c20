"""The textbook's design, and the frontier of physical qubits against time.

Circuit division is that of Dutkiewicz and others, arXiv:2410.05369. Here the state need be no eigenstate.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eigenshot.experiments.resources.machine import Layouts, Machine, textbook_calls
from eigenshot.experiments.resources.shots import WINDOWS, Spectrum
from eigenshot.experiments.resources.step import Step

Design = dict[str, Any]

FAILURE = 0.01
# Below this depth the stand-in's peak would wrap round the circle.
_SHALLOWEST, _DEPTHS_AN_OCTAVE = 64, 6
# No circuit gains from putting the next level more than so many bins away.
_WIDEST_GAP = 32
# The frontier ends where designs take so many times as long as its fastest.
_SLOWEST = 1e4


def _design(
    layouts: Layouts, index: int, calls: int, shots: float, window: str, estimator: str, error: float
) -> Design:
    return {
        "estimator": estimator,
        "physical_qubits": int(layouts.physical_qubits[index]),
        "hours": float(layouts.hours[index] * shots),
        "distance": int(layouts.distance[index]),
        "factories": int(layouts.factories[index]),
        "calls": calls,
        "shots": int(shots),
        "fidelity": math.exp(-layouts.errors[index]),
        "window": window,
        "error": float(error),
    }


def textbook(step: Step, machine: Machine, precision: float, overlap: float) -> Design | None:
    """The circuit of least qubit-hours that fails once in a hundred, on the fewest factories.

    It is repeated until the chance (1 − overlap)^shots of never meeting the level is as small, and the
    lowest outcome is taken. None means that no layout is good enough.
    """
    calls = textbook_calls(step, precision)
    layouts = machine.layouts(step, precision, calls, "sine")
    fits = (layouts.errors <= FAILURE) & (layouts.factories == layouts.factories.min())
    if not fits.any():
        return None
    best = int(np.where(fits, layouts.physical_qubits * layouts.hours, math.inf).argmin())
    shots = math.ceil(math.log(FAILURE) / math.log1p(-overlap)) if overlap < 1 else 1
    return _design(layouts, best, calls, shots, "sine", "lowest", precision)


def frontier(
    step: Step, machine: Machine, precision: float, overlap: float, gap: float, estimator: str
) -> list[Design]:
    """The designs that no other beats in both qubits and hours, from the smallest up."""
    spectrum = Spectrum(overlap, gap * step.time, mirrored=step.time_step is None)
    error = (precision - step.bias) * step.time
    deepest = max(math.pi / error, _SHALLOWEST, (overlap < 1) * _WIDEST_GAP * 2 * math.pi / spectrum.gap)
    octaves = np.arange(0, math.log2(deepest / _SHALLOWEST) + 0.1, 1 / _DEPTHS_AN_OCTAVE)
    found: list[Design] = []
    for calls in (round(_SHALLOWEST * 2**octave) - 1 for octave in octaves.tolist()):
        for window in WINDOWS:
            layouts = machine.layouts(step, precision, calls, window)
            shots, errors = spectrum.shots(error, calls, window, estimator == "nu-fmpe", layouts.errors)
            found += [
                _design(layouts, i, calls, shots[i], window, estimator, errors[i] / step.time + step.bias)
                for i in _unbeaten(layouts.physical_qubits, layouts.hours * shots)
            ]
    qubits, hours = (np.array([design[key] for design in found]) for key in ("physical_qubits", "hours"))
    return [found[i] for i in _unbeaten(qubits, hours) if hours[i] <= _SLOWEST * hours.min()]


def _unbeaten(qubits: np.ndarray, hours: np.ndarray) -> list[int]:
    order = np.flatnonzero(np.isfinite(hours))
    order = order[np.lexsort((hours[order], qubits[order]))]
    fastest = np.minimum.accumulate(np.append(math.inf, hours[order]))
    return order[hours[order] < fastest[:-1]].tolist()

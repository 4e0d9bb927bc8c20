"""The peaks in the shots of one window pilot, in energy."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from eigenshot.estimators.kernel import TWO_PI, wrap
from eigenshot.estimators.search.peaks import Peak, find_peaks
from eigenshot.experiments.protocols.contract import Pilot
from eigenshot.experiments.protocols.window_information import kernel_of, peak_width

# A deep pilot is read through views of 2**_VIEW_QUBITS bins, so the work does not grow with its depth.
_VIEW_QUBITS = 7
# A view's ends are cuts, so only peaks within this share of it from its centre are trusted.
_CORE = 0.35
_MOST_VIEWS, _LOWEST_VIEWS = 24, 4


def pilot_peaks(pilot: Pilot, least_weight: float) -> list[Peak]:
    """The clearest and the lowest peaks, from the lowest up. Their `phase` is an energy.

    A deep pilot's are sought only where the shots could hold a peak of `least_weight`.
    """
    recipe, samples, centre = pilot.settings.recipe, pilot.samples, sum(pilot.settings.interval) / 2
    assert samples is not None
    shots, period = samples.phases.size + samples.set_aside, TWO_PI / recipe.time
    energies = centre + wrap(samples.phases - recipe.time * centre) / recipe.time
    view = replace(recipe.window, qubits=min(recipe.window.qubits, _VIEW_QUBITS))
    span, width = period / 2 ** (recipe.window.qubits - view.qubits), peak_width(recipe.window, recipe.time)
    centres, trusted = [centre], math.pi
    if span < period:
        flat = (1 - pilot.settings.fidelity) * energies.size * 2 * width / period
        least = flat + max(4 * math.sqrt(flat) + 3, least_weight * shots)
        centres, trusted = _busy_places(energies, width, least, _CORE * span), TWO_PI * (_CORE + width / span)

    found: list[Peak] = []
    for middle in centres:
        offsets = wrap(recipe.time * (energies - middle)) / recipe.time
        inside = np.abs(offsets) <= span / 2
        if (share := np.count_nonzero(inside) / shots) * shots < 3:
            continue
        circuits = None if samples.circuits is None else samples.circuits[inside]
        known, unit = [peak.phase for peak in found], span / TWO_PI
        for peak in find_peaks(offsets[inside] / unit, kernel_of(view), circuits=circuits):
            energy = middle + peak.phase * unit
            if abs(peak.phase) <= trusted and all(
                abs(math.remainder(energy - e, period)) > width / 2 for e in known
            ):
                found.append(
                    Peak(energy, peak.stderr * unit, peak.weight * share, peak.weight_stderr * share)
                )
    return sorted(found, key=lambda peak: peak.phase)


def _busy_places(energies: np.ndarray, width: float, least: float, reach: float) -> list[float]:
    energies = np.sort(energies)
    counts = np.searchsorted(energies, energies + width) - np.searchsorted(energies, energies - width)
    energies, counts = energies[counts >= least], counts[counts >= least]
    places: list[float] = []
    while energies.size and len(places) < _MOST_VIEWS + _LOWEST_VIEWS:
        places.append(float(energies[counts.argmax() if len(places) < _MOST_VIEWS else 0]))
        left = np.abs(energies - places[-1]) > reach
        energies, counts = energies[left], counts[left]
    return places

"""Sets a stored classical solution beside the result. It changes no number, and no other warning."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eigenshot.errors import Notice
from eigenshot.runner.analysis.meters.meter import Reading
from eigenshot.runner.store import Store

# In halves of the 95% interval. Chance goes further in one run of 10,000.
_CONTRADICTING = 2.0


def cross_check(store: Store, levels: Sequence[Reading]) -> tuple[dict[str, Any] | None, list[Notice]]:
    """The result's key `cross_check`, and the warnings that it gives."""
    if (solution := store.facts.solution) is None or store.experiment is None:
        return None, []
    spec, energies, overlaps = store.experiment.spec, np.array(solution.energies), np.array(solution.overlaps)
    if spec.unitary and not spec.unitary.walk:
        energies += math.tau * np.round((levels[0].energy - energies) / math.tau)
    # A level far too faint to have made the peak explains nothing, however near it lies.
    faint = overlaps < min(spec.least_overlap / 5, overlaps.max())
    nearest, warnings = [], []
    known = math.inf if solution.known is None else solution.known
    for level in levels:
        apart = np.abs(energies - level.energy)
        nearest.append(index := int(np.lexsort((apart, faint & (apart > 4 * level.total_error)))[0]))
        low, high = (level.energy + _CONTRADICTING * (end - level.energy) for end in level.whole_ci95)
        if not low <= energies[index] <= high and high < known:
            text = (
                f"A classical solution has no level at {level.energy:.8g}: the nearest that the start state "
                f"touches is {energies[index]:.8g}. Do not trust this energy. Two levels may be blended, "
                "which a smaller min_gap would part, or the noise is worse than the error budget allows for."
            )
            warnings = [Notice("cross-check", text)]
    energy, ground = float(energies[nearest[0]]), solution.ground
    if ground is not None and ground < min(energy - 1e-9 * (1 + abs(energy)), levels[0].whole_ci95[0]):
        overlap = float(overlaps[np.abs(energies - ground) < 1e-8 * (1 + abs(ground))].sum())
        text = f"A classical solution shows a lower level at {ground:.8g}, which this run did not measure. "
        if overlap:
            text += f"The start state's overlap with it is {overlap:.2g}. Lower min_overlap or the interval."
        else:
            text += "The start state does not touch it, as it has another symmetry. Start from another state."
        warnings.append(Notice("cross-check-lower", text))
    found = {
        "method": "classical",
        "energy": energy,
        "overlap": float(overlaps[nearest[0]]),
        "ground": ground,
    }
    return found | {"difference": levels[0].energy - energy, "levels": energies[nearest].tolist()}, warnings

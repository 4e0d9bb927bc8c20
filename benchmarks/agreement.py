"""Whether a peer's shots follow the same distribution as those of `local`."""

from __future__ import annotations

import numpy as np
from scipy.stats import chi2_contingency

from eigenshot.backends import Batch

_SHOTS_A_CELL, _MOST_BINS = 8, 40


def signed_phases(batch: Batch, outcomes: np.ndarray, bits: int) -> np.ndarray:
    """Samples on [0, 2π), moved up by 2π where the sign is −1, so that one histogram tests both."""
    phases = (2 * np.pi * outcomes.ravel() / 2**bits - batch.offsets) % (2 * np.pi)
    return phases + 2 * np.pi * (batch.signs < 0)


def agreement(ours: np.ndarray, theirs: np.ndarray) -> float | None:
    """The p-value of a χ² test, in bins of equal probability. None if there are too few shots for one."""
    bins = min(min(len(ours), len(theirs)) // _SHOTS_A_CELL, _MOST_BINS)
    if bins < 3:
        return None
    edges = np.quantile(np.concatenate([ours, theirs]), np.linspace(0, 1, bins + 1))
    return float(chi2_contingency([np.histogram(side, edges)[0] for side in (ours, theirs)]).pvalue)

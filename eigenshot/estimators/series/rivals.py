"""Other energies at which a term fits alike: its mirror if one part of g is missing, or a tall side lobe."""

from __future__ import annotations

import math

import numpy as np

from eigenshot.estimators.series.doubt import fringes, overdispersion
from eigenshot.estimators.series.oscillations import Oscillations
from eigenshot.estimators.series.search import Scan

# The true energy's χ² exceeds a false one's by this much at most once in 700 data sets.
_ALIKE = 9.0
# A scan holds the decay and misses the top of a peak, so it sees only this share of a rival's gain for sure.
_SEEN, _MAX_TRIALS = 0.85, 6
# A term that noise gives more often than this is no level, wherever it lies.
_NOISE = 2e-3


def rivals(scan: Scan, model: Oscillations, term: int, margin: float) -> list[Oscillations]:
    """The fits as good as `model` with this term elsewhere, within `margin` of the interval; best first."""
    gains, own, distance, tops = fringes(scan, model, term)
    slack = _ALIKE * overdispersion(model)
    tops &= (np.abs(distance) > 0.5) & (gains >= _SEEN * own - slack - 4)
    tops &= scan.outside(scan.energies) <= margin + 1
    found = []
    for top in np.flatnonzero(tops)[np.argsort(-gains[tops], kind="stable")[:_MAX_TRIALS]]:
        rates = model.rates.copy()
        rates.imag[term] = scan.energies[top]
        trial = Oscillations(model.readings, rates).polished()
        # One that slid back to within the error bar is the same minimum.
        moved = abs(math.remainder((trial.rates - model.rates)[term].imag, scan.period))
        distinct = moved > np.linalg.norm(model.influence[2 * model.size + term])
        if distinct and trial.cost <= model.cost + slack and scan.outside(trial.rates.imag[term]) <= margin:
            found.append(trial)
    return sorted(found, key=lambda trial: trial.cost)


def drawn_in(scan: Scan, model: Oscillations, margin: float) -> Oscillations:
    """With each term at its rival nearest the interval. All terms move, since any may be the target."""
    for term in range(model.size):
        away = scan.outside(model.rates.imag[term])
        if away and scan.false_alarm(model.gains[term]) <= _NOISE:
            fits = rivals(scan, model, term, min(margin, float(away)))
            fits = [fit for fit in fits if scan.false_alarm(fit.gains[term]) <= _NOISE]
            model = min(fits, key=lambda fit: float(scan.outside(fit.rates.imag[term])), default=model)
    return model

"""How far terms that were left out of a fit may move its energy, judged from the shots alone."""

from __future__ import annotations

import math

import numpy as np

from eigenshot.estimators.kernel import Floats
from eigenshot.estimators.series.oscillations import Oscillations
from eigenshot.estimators.series.search import Scan

# The prior of one more term: its amplitude as a share of the strongest, and the chance of each share.
_WEAK_TERMS = ((0.01, 0.4), (0.03, 0.4), (0.1, 0.2))
# Errors feed a level at a distance Δ with an amplitude of the order Γ/|Δ + iΓ|, so near ones are stronger.
_FED = 3.0
# Half of the prior lies within about this many radians, at the longest time, of the target.
_NEAR = 6.0
# χ² rejects a model beyond this many standard deviations, one time in twenty by chance.
_REJECTED = 1.645


def hidden_shift(scan: Scan, model: Oscillations, target: int) -> float:
    """The RMS shift of the target's energy over the posterior of one more term, to first order in it."""
    decay = max(-model.rates[0].real, 0.0)
    overlaps = scan.overlaps(decay, model)
    x, y = model.influence[2 * model.size + target, : model.residual.size] @ overlaps.columns
    distance = np.abs(
        (scan.energies - model.rates[target].imag + scan.width / 2) % scan.width - scan.width / 2
    )
    near = 1 / (1 + (distance / _NEAR) ** 2)
    prior = 1 / distance.size + near / near.sum()
    size = np.abs(model.amplitudes).max() * np.sqrt(
        (1 + (_FED * decay) ** 2 / (distance**2 + decay**2 + 1e-9)) / 2
    )
    logs, squares = [], []
    for share, chance in _WEAK_TERMS:
        scale = share * size + 1e-12
        mean, (xx, xy, yy), gain = overlaps.posterior(scale)
        volume = np.maximum(xx * yy - xy * xy, 1e-300) / scale**4
        logs.append(np.log(chance * prior) + (gain + np.log(volume)) / 2)
        squares.append((x * mean[0] + y * mean[1]) ** 2 + x * x * xx + 2 * x * y * xy + y * y * yy)
    return math.sqrt(max(np.average(squares, weights=np.exp(logs - np.max(logs))), 0.0))


def overdispersion(model: Oscillations) -> float:
    """χ² for each spare reading if that rejects the model, and otherwise 1."""
    count = model.residual.size
    used = np.einsum("ij,ji->", model.jacobian[:count], model.influence[:, :count])
    # Each further term was the best of a scan, which takes more from χ² than its parameters alone do.
    spare = count - used
    ratio = model.chi_squared / max(spare, 1.0)
    spread = 2 / (9 * max(spare, 1.0))
    # The cube root of χ² is close to normal (Wilson and Hilferty 1931).
    if ratio ** (1 / 3) <= 1 - spread + _REJECTED * math.sqrt(spread):
        return 1.0
    return model.chi_squared / max(spare - 2 * (model.size - 1), spare / 3, 1.0)


def fringes(scan: Scan, model: Oscillations, target: int) -> tuple[Floats, float, Floats, np.ndarray]:
    """The fall of χ² with the target at each trial energy and at its own, their distances, and the peaks."""
    rate, readings = model.rates[target], model.readings
    own = (readings.waves(model.rates[[target]])[:, 0] * model.amplitudes[target]).real
    data = model.residual + own
    gains = scan.overlaps(-rate.real, None, data).posterior(0.5)[2]
    distance = (scan.energies - rate.imag + scan.width / 2) % scan.width - scan.width / 2
    tops = (gains >= np.roll(gains, 1)) & (gains >= np.roll(gains, -1))
    return gains, float(data @ data - model.chi_squared), distance, tops


def rival_fringes(
    scan: Scan, model: Oscillations, target: int, reach: tuple[float, float]
) -> tuple[float, float]:
    """The chance that the target belongs on another fringe within `reach`, and the RMS shift from that."""
    gains, own, distance, tops = fringes(scan, model, target)
    tops &= (np.abs(distance) > 2) & (reach[0] <= scan.energies) & (scan.energies <= reach[1])
    odds = np.exp(np.minimum(gains[tops] - own, 0) / 2 / overdispersion(model))
    return float(odds.sum() / (1 + odds.sum())), math.sqrt(odds @ distance[tops] ** 2 / (1 + odds.sum()))

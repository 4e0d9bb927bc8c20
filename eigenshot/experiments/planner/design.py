"""The one objective: of a protocol's options, that which reaches the least total error for its cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eigenshot.circuits.device import Price
from eigenshot.estimators.extrapolation import Combination, StepEnergy, columns, combine
from eigenshot.experiments.budget import Systematic, within_reach
from eigenshot.experiments.costs import Footprint
from eigenshot.experiments.protocols.contract import Aim, Probe, Protocol
from eigenshot.experiments.sharing import Sharing

HOPELESS_SHOTS = 10**9
_FEWEST_SHOTS = 250
# The measurement may show a Trotter shift this many times what is believed, and then more is left of it.
_CAUTION = 1.15
# Errors that shots do not lower may take this share of the precision, since a real fit's differ a little.
_MOST_SYSTEMATIC = 0.8
# Missing the precision at all is as bad as this many times the cost, and each further tenth doubles that.
_MISS, _MISS_POWER = 3.0, 8


@dataclass(frozen=True, eq=False)
class Design:
    """A measurement: its probes with their shares of `shots`, and the errors that it should end with.

    `wanted` is the shots that the precision takes, whatever limit the spec sets. A low `score` is good.
    """

    protocol: Protocol
    probes: tuple[Probe, ...]
    shares: tuple[float, ...]
    shots: int
    wanted: float
    stderr: float
    systematic: Systematic
    score: float

    @property
    def total_error(self) -> float:
        return self.systematic.with_stderr(self.stderr)

    @cached_property
    def footprint(self) -> Footprint:
        """That of the deepest circuit."""
        return max((probe.footprint for probe in self.probes), key=lambda one: one.two_qubit)

    @property
    def least(self) -> float:
        return sum(probe.least for probe in self.probes)

    @property
    def seconds(self) -> float:
        return self.shots * float(np.dot(self.shares, [probe.seconds for probe in self.probes]))

    def badness(self, cost: float, precision: float | None) -> float:
        """By the objective, were this its cost."""
        error = self.total_error * math.sqrt(max(self.least / self.shots, 1))
        return float(_objective(cost, error, precision))

    def reaches(self, precision: float) -> bool:
        return self.total_error <= 1.01 * precision


def _objective(cost: Any, error: Any, precision: float | None) -> Any:
    """The logarithm of the cost of reaching a precision. Without one, the cost only breaks ties."""
    if precision is None:
        return np.log(error) + 0.02 * np.log(cost)
    miss = np.maximum(error / precision, 1)
    return np.log(cost) + np.log(np.where(miss > 1.01, _MISS, 1) * np.minimum(miss, 1e30) ** _MISS_POWER)


def best_design(
    protocol: Protocol, aim: Aim, counted: Sequence[StepEnergy], money: float = math.inf
) -> Design:
    """`counted` are the pilots' energies that the fit will take in, and `money` what is left of a budget."""
    options = list(protocol.options(aim))
    fitting = [probes for probes in options if all(protocol.costs.fits(one.footprint) for one in probes)]
    options = fitting or [min(options, key=lambda probes: probes[0].footprint.two_qubit)]
    groups = ([probes for probes in options if len(probes) == size] for size in {*map(len, options)})
    return min(
        (_best_of(protocol, group, aim, counted, money) for group in groups), key=lambda one: one.score
    )


def _best_of(
    protocol: Protocol,
    options: list[tuple[Probe, ...]],
    aim: Aim,
    counted: Sequence[StepEnergy],
    money: float,
) -> Design:
    """Arrays have a row for each option, and a column for each of its probes."""
    names, device = ("step", "spread", "noise", "levels", "unseen", "least", "effort"), protocol.costs.device
    table = np.array([[[getattr(probe, name) for name in names] for probe in probes] for probes in options])
    steps, spreads, noise, levels, unseen, least, effort = np.minimum(table, 1e60).transpose(2, 0, 1)
    templates, size = (
        np.array([sum(len(one.templates) for one in probes) for probes in options]),
        steps.shape[1],
    )
    earlier = np.broadcast_to(columns(counted)[[0, 2, 3, 4], None], (4, len(options), len(counted)))
    sizes = (protocol.belief.trotter if counted else protocol.trotter).sizes(
        _CAUTION * protocol.trotter.shift
    )
    price = device.price or Price("shots", per_shot=1.0)
    fees = templates * price.per_job
    sharing = Sharing(device.limits, device.price, wish=protocol.spec.shots_per_circuit)
    each = sharing.each(int(min(aim.shots, money / (price.per_shot or 1), 10_000) / templates.max()))
    a_shot = price.of(1, each, jobs=0) / each or 1e-12
    most = np.clip((money / price.margin - fees) / a_shot, 1, min(aim.shots, 1e15))

    def errors(shots: np.ndarray, shares: np.ndarray) -> Combination:
        stderrs = spreads / np.sqrt(shots[:, None] * shares)
        # More shots rule out weaker and weaker levels.
        hidden = np.minimum(np.minimum(unseen, np.sqrt(unseen * stderrs)), 1.5 * stderrs)
        own = steps, stderrs, noise, levels + np.hypot(noise, hidden) - noise
        return combine(sizes, *np.concatenate([own, earlier], axis=2))

    def shared(shots: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each step size takes shots as it adds to the error (Neyman), and enough to find the level."""
        shares = np.abs(weights[:, :size]) * spreads + 1e-300
        shares = np.maximum(shares / shares.sum(1, keepdims=True), np.clip(least / shots[:, None], 0.1, 1))
        return shares / shares.sum(1, keepdims=True)

    low, high = np.maximum(least.sum(1), _FEWEST_SHOTS), np.full(len(options), 1e15)
    limit = errors(high, np.full(steps.shape, 1 / size))
    shares, wanted, stopping = shared(high, limit.weights), most, most
    if aim.precision:
        target = np.maximum(aim.precision, limit.total_error / _MOST_SYSTEMATIC)
        for _ in range(12):
            middle = np.sqrt(low * high)
            combined = errors(middle, shares)
            enough, shares = combined.total_error <= target, shared(middle, combined.weights)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        # Where the precision is out of reach, a run stops once the scatter of its own shots meets it.
        scatter = np.square(limit.weights[:, :size] * spreads / aim.precision) / shares
        wanted, reachable = (
            high,
            np.array([within_reach(aim.precision, floor) for floor in limit.total_error]),
        )
        stopping = np.where(reachable, wanted, np.maximum(scatter.sum(1), least.sum(1)))
    shots = np.minimum(wanted, most)
    shares = shared(shots, errors(shots, shares).weights)
    # With too few shots, the level may not show at all.
    combined = errors(shots, shares)
    score = combined.total_error * np.maximum(least.sum(1) / shots, 1) ** 0.5
    cost = (shots + fees / a_shot) * (shares * effort).sum(1) * templates**0.1
    # Of designs that cost much the same, that with the least bias is safest, and can be extended furthest.
    cost *= (
        1
        + 0.3
        * np.minimum((combined.trotter + combined.noise + combined.levels) / (aim.precision or score), 1) ** 2
    )
    score = _objective(cost, score, aim.precision)

    best = int(score.argmin())
    probes, split = options[best], tuple(shares[best].tolist())
    plans = [
        plan.share * share for probe, share in zip(probes, split, strict=True) for plan in probe.templates
    ]
    overhead = max(probe.footprint.overhead for probe in probes)
    sharing = Sharing(
        device.limits, device.price, probes[0].templates[0].recipe, overhead, sharing.wish, tuple(plans)
    )
    needed = sharing.shots_for(float(stopping[best])) if aim.precision else float(most[best])
    taken = math.ceil(min(needed, most[best], HOPELESS_SHOTS if aim.shots == math.inf else math.inf))
    combined = errors(np.full(len(options), taken / sharing.inflation(sharing.each(taken))), shares)
    stderr, *terms = (float(column[best]) for column in combined[1:])
    return Design(protocol, probes, split, taken, needed, stderr, Systematic(*terms), float(score[best]))

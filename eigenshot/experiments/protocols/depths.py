"""Which depths a series takes at one step size, what they cost, and how its shots are shared among them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from eigenshot.circuits.device import Device
from eigenshot.circuits.recipe import Recipe
from eigenshot.experiments.costs import USABLE_ROOM, Costs, Footprint

# Up from the shallowest depth, each is at most this many times the last, so that no turn is miscounted.
_LADDER = 2.0
# The part of the shots that is spread evenly. The rest goes where a lone level would want it: with a free
# amplitude, to the two ends. The middle is what shows other levels.
_EVEN = 0.45
# Depths that lie further apart than this, on average, need the ladder.
_EVEN_STRIDE = 8
_GOLDEN = (math.sqrt(5) - 1) / 2


class Growth:
    """Gates and noise grow evenly with the steps each way, from the footprints at the depths `COUNTS`."""

    COUNTS = (1, 5)

    def __init__(self, footprints: Sequence[Footprint]) -> None:
        first, second = (
            np.array([f.two_qubit, f.one_qubit, -math.log(max(f.fidelity, 1e-300)), math.log(f.overhead)])
            for f in footprints
        )
        self._each = np.maximum(second - first, 0.0) / (self.COUNTS[1] - self.COUNTS[0])
        self._ends, self._width, self.compiled = (
            first - self._each,
            footprints[0].width,
            footprints[0].compiled,
        )

    def loss(self, counts: Any) -> Any:
        """−log of the fidelity."""
        return self._ends[2] + self._each[2] * counts

    def overhead(self, counts: Any) -> Any:
        """The logarithm of PEC's γ."""
        return self._ends[3] + self._each[3] * counts

    def longest(self, device: Device) -> float:
        """The most steps each way that the device runs."""
        each = device.room_for(*self._each[:2])
        return (USABLE_ROOM - device.room_for(*self._ends[:2])) / each if each else math.inf

    def footprint(self, count: float, deepest: Recipe, costs: Costs) -> Footprint:
        two_qubit, one_qubit, loss, overhead = (self._ends + self._each * count).tolist()
        calls = costs.experiment.problem.evolution.calls(deepest.time, 1)
        fidelity, overhead = math.exp(-max(loss, 0.0)), math.exp(min(overhead, 700))
        return Footprint(self._width, two_qubit, one_qubit, calls, fidelity, overhead, self.compiled)


def survey_depths(deepest: int, count: int) -> np.ndarray:
    """Consecutive depths tell all levels from each other; the few deeper ones part close levels."""
    if deepest <= count:
        return np.arange(1, deepest + 1)
    dense = count * 2 // 3
    rungs = max(count - dense, math.ceil(math.log(deepest / dense, 1.6)))
    return np.union1d(np.arange(1, dense), np.geomspace(dense, deepest, rungs + 1).round().astype(int))


@lru_cache(maxsize=256)
def spread_depths(deepest: int, count: int, evenly: bool = False) -> tuple[int, ...]:
    """About `count` depths: a ladder up from 1, and the rest irregularly over the deeper half.

    On an even grid, a level that is one turn away at one depth would be so at all of them. Spread `evenly`
    over the whole range, they cost variance and let less of other levels in.
    """
    if deepest <= count + 2:
        return tuple(range(1, deepest + 1))
    if evenly and deepest <= _EVEN_STRIDE * count:
        places = np.arange(count)
        wobble = (places * _GOLDEN % 1 - 0.5) * (places > 1) * (places < count - 1)
        spread = 1 + (deepest - 1) * ((places + 0.8 * wobble) / (count - 1)) ** 1.2
        return tuple(sorted({2, *np.round(spread).astype(int).tolist()}))
    middle = deepest / 2
    rungs = max(count // 2, math.ceil(math.log(middle, _LADDER)))
    ladder = [1]
    for left in range(rungs - 1, 0, -1):
        ladder.append(max(ladder[-1] + 1, round(ladder[-1] * (middle / ladder[-1]) ** (1 / (left + 0.5)))))
    deep, rest = [deepest], count - count // 2
    for place in range(1, rest):
        wanted = (
            deepest - (deepest - middle) * ((place + 0.8 * (place * _GOLDEN % 1 - 0.5)) / (rest - 0.5)) ** 1.3
        )
        deep.append(min(deep[-1] - 1, round(wanted)))
    return tuple(sorted({*ladder, *deep}))


def share_shots(counts: np.ndarray, clarity: np.ndarray, evenly: bool) -> tuple[np.ndarray, float]:
    """Each depth's share, and the error of the phase for each step that one shot then leaves.

    `clarity` is the information of one shot on the signal's phase. The shares move towards the design of
    least variance (Elfving 1952) by the multiplicative rule.
    """
    even = np.full(counts.size, 1 / counts.size)
    shares = even
    for _ in range(4):
        leverage = np.abs(counts - np.average(counts, weights=shares * clarity)) * np.sqrt(clarity)
        shares = shares * leverage / (shares @ leverage)
    shares = even if evenly else _EVEN * even + (1 - _EVEN) * shares
    weights = shares * clarity
    return shares, float(weights @ (counts - np.average(counts, weights=weights)) ** 2) ** -0.5

"""How a stage's shots are cut into circuits and batches."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from eigenshot.circuits.device import Limits, Price
from eigenshot.errors import InputError

_FIRST_BATCH_SHOTS = 250
_MAX_BATCH_SHOTS = 65_536
# Each batch adds this share to the shots before it, which bounds how far a run overshoots its precision.
_GROWTH = 0.25
# A job's fixed fee should be at most this share of what its shots cost.
_FEE_SHARE = 0.25


@dataclass(frozen=True)
class Batching:
    """Batches grow from `smallest` to `largest` circuits, by their number alone."""

    shots_per_circuit: int
    smallest: int
    largest: int

    @cached_property
    def _ramp(self) -> list[int]:
        sizes = [self.smallest]
        while sizes[-1] < self.largest:
            sizes.append(min(self.largest, max(self.smallest, math.ceil(_GROWTH * sum(sizes)))))
        return sizes

    def circuits(self, number: int) -> int:
        return self._ramp[min(number, len(self._ramp) - 1)]

    def cut(self, number: int, wanted: int | None, limits: Limits) -> tuple[int, int] | None:
        """(circuits, shots per circuit) of a batch that holds at most `wanted` shots, if one is possible."""
        circuits, each = self.circuits(number), self.shots_per_circuit
        if wanted is not None:
            each = min(each, wanted)
            circuits = min(circuits, wanted // max(each, 1))
        if each < max(1, limits.min_shots_per_circuit) or circuits * each < limits.min_shots:
            return None
        return circuits, each

    def jobs(self, shots: int, first: int = 0) -> int:
        """How many batches, from number `first` on, hold this many shots."""
        left, number = math.ceil(shots / self.shots_per_circuit), first
        while left > 0 and number < len(self._ramp):
            left, number = left - self.circuits(number), number + 1
        return number - first + max(0, math.ceil(left / self.largest))

    def cost(self, shots: int, price: Price, first: int = 0) -> float:
        return price.of(math.ceil(shots / self.shots_per_circuit), shots, self.jobs(shots, first))


def choose_batching(
    shots: int,
    limits: Limits,
    price: Price | None,
    overhead: float = 1.0,
    shots_per_circuit: int | str = "auto",
) -> Batching:
    """For a stage that is expected to take about `shots`."""
    most = min(limit for limit in (limits.max_shots_per_circuit, limits.max_shots, 10**9) if limit)
    if isinstance(shots_per_circuit, str):
        each = max(limits.min_shots_per_circuit, min(most, _cheapest_sharing(shots, limits, price, overhead)))
    else:
        each = shots_per_circuit
        # A simulator's max_shots only keeps batches short, so one circuit may exceed it.
        highest = limits.max_shots_per_circuit or math.inf
        if not limits.min_shots_per_circuit <= each <= highest:
            raise InputError(
                f"shots_per_circuit: this device takes {limits.min_shots_per_circuit:,} to {highest:,} shots "
                f"a circuit, not {each:,}. Choose a number in that range, or 'auto'."
            )
    if limits.max_circuits and limits.max_circuits * each < limits.min_shots:
        each = math.ceil(limits.min_shots / limits.max_circuits)
    largest = max(1, min((limits.max_shots or _MAX_BATCH_SHOTS) // each, limits.max_circuits or 10**9))
    first = max(_FIRST_BATCH_SHOTS, limits.min_shots) / each
    if price is not None and price.per_job:
        circuit_cost = price.of(1, each, jobs=0)
        worth_the_fee = price.per_job / _FEE_SHARE / circuit_cost if circuit_cost else math.inf
        first = max(first, min(shots / each, max(shots / each / 4, worth_the_fee)))
    return Batching(each, min(largest, math.ceil(first)), largest)


def _cheapest_sharing(shots: int, limits: Limits, price: Price | None, overhead: float) -> int:
    """Sharing a circuit among s shots saves its fee, but multiplies the variance by 1 + ρ(s − 1)."""
    if price is None:
        return 1
    circuit_fee = price.per_circuit + (price.per_job / limits.max_circuits if limits.max_circuits else 0)
    if not circuit_fee:
        return 1
    mitigated = overhead > 1
    correlation = 0.15 if mitigated else 0.05
    best = math.sqrt(circuit_fee / price.per_shot * (1 / correlation - 1)) if price.per_shot else math.inf
    # Error bars need many circuits, and PEC's signs need many more than γ² to average out.
    fewest_circuits = max(200, 30 * min(overhead, 1e6) ** 2) if mitigated else 100
    each = max(1, int(min(best, shots / fewest_circuits)))
    return next((s for s in range(each, each // 2, -1) if shots % s == 0), each)

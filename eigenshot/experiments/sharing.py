"""How many shots share a circuit, and what that costs in precision.

Sharing a circuit among s shots saves its fee, but multiplies the variance by 1 + ρ(s − 1), where ρ is the
correlation between two of its shots (Kish, "Survey Sampling", 1965).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from eigenshot.circuits.device import Limits, Price
from eigenshot.circuits.recipe import Recipe
from eigenshot.errors import InputError

# The least ρ that is counted on, and what PEC's Paulis add. Simulated circuits gave 0.004 to 0.035 with them.
_LEAST_CORRELATION, _PEC_CORRELATION = 0.003, 0.015
# A run stops only on an error bar with 30 degrees of freedom. These many equal circuits give them.
_SETTLING_CIRCUITS = 32
# An error bar is good to about 7% from this many circuits. Each of several templates needs fewer.
_ENOUGH_CIRCUITS, _ENOUGH_FOR_A_TEMPLATE = 100, 30


@dataclass(frozen=True)
class Sharing:
    """For a stage on a device with these `limits` and this `price`.

    `overhead` is PEC's γ, `wish` the spec's `shots_per_circuit`, and `shares` are the templates'.
    """

    limits: Limits
    price: Price | None
    recipe: Recipe | None = None
    overhead: float = 1.0
    wish: int | str = "auto"
    shares: tuple[float, ...] = (1.0,)

    @cached_property
    def correlation(self) -> float:
        own = self.recipe.circuit.correlation(self.recipe.window) if self.recipe else 0.0
        return max(own, _LEAST_CORRELATION) + _PEC_CORRELATION * (self.overhead > 1)

    def inflation(self, each: int) -> float:
        """How many shots, at `each` a circuit, are worth one that has a circuit to itself."""
        return 1.0 if each == 1 else 1 + self.correlation * (each - 1)

    @property
    def _settling(self) -> float:
        """The circuits that one fit needs before a run may stop on it."""
        # Circuits count unequally under PEC's signs, and where only some trial phases lie on the peak. The
        # factors fit simulated circuits with γ from 1.3 to 4.5.
        circuits: float = _SETTLING_CIRCUITS * (
            1.3 * min(self.overhead, 1e6) ** 1.25 if self.overhead > 1 else 1
        )
        return circuits * (1.6 if self.recipe and self.recipe.circuit.rejects else 1)

    @property
    def _least_share(self) -> float:
        """That of the smallest fit. A series is fitted as a whole, and each peak by itself."""
        return 1.0 if self.recipe and self.recipe.circuit.series else min(self.shares)

    def shots_for(self, unshared: float) -> float:
        """The shots at which a run can stop, if its precision takes this many with a circuit each."""
        # Each template needs a job, and only about half of a series' circuits count in its error bar.
        circuits = max(self._settling / self._least_share, 1 / min(self.shares))
        circuits = max(circuits, 2 * self._settling * (len(self.shares) > 2))
        shots = unshared = max(unshared, self.limits.min_shots / min(self.shares))
        each = 0
        # More shots share more, which takes more shots. That ends, since sharing has a best value.
        while each < (more := self._wanted(math.ceil(min(shots, 1e15)))):
            each = more
            shots = max(unshared * self.inflation(each), each * circuits * (each > 1))
        return shots if each == 1 or shots > 1e15 else each * math.ceil(shots / each)

    def each(self, shots: int, *, exact: bool = False) -> int:
        """The shots for each circuit in a stage of about this many. An `exact` total should divide evenly."""
        each = self._wanted(shots)
        if not exact or not isinstance(self.wish, str) or len(self.shares) > 1 or each == 1:
            return each
        # What is left over takes a job of its own.
        near = (*range(each, each + each // 4 + 1), *range(each, each // 2, -1))
        fitting = (s for s in near if self.limits.min_shots_per_circuit <= s <= self._most)
        return next((s for s in fitting if shots % s == 0), each)

    @property
    def _most(self) -> int:
        return min(
            limit for limit in (self.limits.max_shots_per_circuit, self.limits.max_shots, 10**9) if limit
        )

    def _wanted(self, shots: int) -> int:
        limits = self.limits
        if isinstance(self.wish, str):
            each = max(limits.min_shots_per_circuit, min(self._most, self._cheapest(shots)))
        else:
            each = self.wish
            # A simulator's max_shots only keeps batches short, so one circuit may exceed it.
            highest = limits.max_shots_per_circuit or math.inf
            if not limits.min_shots_per_circuit <= each <= highest:
                raise InputError(
                    f"shots_per_circuit: this device takes {limits.min_shots_per_circuit:,} to {highest:,} "
                    f"shots a circuit, not {each:,}. Choose a number in that range, or 'auto'."
                )
        return max(each, math.ceil(limits.min_shots / limits.max_circuits)) if limits.max_circuits else each

    def _cheapest(self, total: float) -> int:
        if (price := self.price) is None:
            return 1
        share = max(self.shares)
        shots = total * share
        together = min(self.limits.max_circuits or math.inf, price.circuits_per_fee or math.inf)
        fee = price.per_circuit + price.per_job / together + price.circuit_effort * price.per_shot
        if not fee:
            return 1
        best = math.sqrt(fee / price.per_shot * (1 / self.correlation - 1)) if price.per_shot else math.inf
        fewest = max(_ENOUGH_FOR_A_TEMPLATE, _ENOUGH_CIRCUITS * share)
        if self.overhead > 1:
            # PEC's signs need many more circuits than γ² to average out.
            fewest = max(2 * fewest, 30 * share * min(self.overhead, 1e6) ** 2)
        most = shots / fewest
        if price.per_job and not price.per_circuit:
            # A fee buys `together` circuits, so use them all, in as few jobs as will do. Up to twice the
            # best sharing costs at most a few percent more for the same precision.
            best = math.ceil(shots / together / max(1, shots // (best * together)))
            # Where one job holds circuits enough, a few less are better than a second job for the rest.
            most = math.ceil(most) if together >= fewest else most
        if self._least_share < 1:
            best = min(best, total * self._least_share / self._settling)
        return max(1, int(min(best, most)))

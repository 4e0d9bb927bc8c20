"""How a stage's shots are cut into circuits and batches."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from eigenshot.circuits.device import Limits, Price
from eigenshot.circuits.recipe import Recipe
from eigenshot.experiments.sharing import Sharing

if TYPE_CHECKING:
    from eigenshot.experiments.settings import Settings
    from eigenshot.experiments.spec import Spec

_FIRST_BATCH_SHOTS = 250
_MAX_BATCH_SHOTS = 65_536
# Each batch adds this share to the shots before it, which bounds how far a run overshoots its precision.
_GROWTH = 0.25
# A job's fixed fee should be at most this share of what its shots cost.
_FEE_SHARE = 0.25
# A series has dozens of templates, each with a batch in every round, so its first round is this share of
# the plan. The rounds that are left still show a drift.
_FIRST_ROUND = 1 / 6
# What a precision takes is known only roughly, and a shortfall costs another job's fee. So spare shots are
# bought for up to this share of a fee, and up to this share of the shots.
_SPARE_FEE, _MOST_SPARE = 0.5, 0.5
# Beyond this many batches, which is long past their growth, a quote is scaled up.
_MOST_COUNTED = 5000


class Cut(NamedTuple):
    """The shape of one batch."""

    number: int
    template: int
    circuits: int
    shots_per_circuit: int

    @property
    def shots(self) -> int:
        return self.circuits * self.shots_per_circuit


class Order(NamedTuple):
    shots: int
    jobs: int
    cost: float
    circuits: int


@dataclass(frozen=True)
class Batching:
    """Templates take turns, a batch each in every round. A batch's size follows from its number alone.

    That of the template with the largest of the `shares` grows from `smallest` to `largest` circuits, and
    the others' are in proportion.
    """

    shots_per_circuit: int
    smallest: int
    largest: int
    shares: tuple[float, ...] = (1.0,)

    @cached_property
    def _ramp(self) -> list[int]:
        sizes = [self.smallest]
        while sizes[-1] < self.largest:
            sizes.append(min(self.largest, max(self.smallest, math.ceil(_GROWTH * sum(sizes)))))
        return sizes

    def cut(self, number: int, wanted: int | None, limits: Limits) -> Cut | None:
        """The batch of this number with at most `wanted` shots, if one is possible."""
        round_, template = divmod(number, len(self.shares))
        each, full = self.shots_per_circuit, self._ramp[min(round_, len(self._ramp) - 1)]
        circuits = math.ceil(max(full * self.shares[template] / max(self.shares), limits.min_shots / each))
        if wanted is not None:
            each = min(each, wanted)
            circuits = min(circuits, wanted // max(each, 1))
        if each < max(1, limits.min_shots_per_circuit) or circuits * each < limits.min_shots:
            return None
        return Cut(number, template, circuits, each)

    def cuts(self, first: int, ordered: Counter[int], total: int | None, limits: Limits) -> Iterator[Cut]:
        """The batches from number `first` on that bring each template's shots to its share of `total`."""
        ordered, count, number, passed = ordered.copy(), len(self.shares), first, 0
        # Only the last template may end in part of a circuit, since such a part takes a job of its own.
        each, whole = self.shots_per_circuit, (total or 0) / self.shots_per_circuit / sum(self.shares)
        ends = [*(each * round(whole * sum(self.shares[:end])) for end in range(count)), total or 0]
        while passed < count:
            template = number % count
            own = ends[template + 1] - ends[template] - ordered[template]
            cut = self.cut(number, None if total is None else min(own, total - ordered.total()), limits)
            number, passed = number + 1, 0 if cut else passed + 1
            if cut:
                ordered[template] += cut.shots
                yield cut

    def order(
        self,
        total: int,
        limits: Limits,
        prices: Sequence[Price],
        first: int = 0,
        ordered: Counter[int] | None = None,
    ) -> Order:
        """What the `cuts` up to `total` come to. `prices` has an entry for each template."""
        ordered = ordered or Counter()
        cuts = list(islice(self.cuts(first, ordered, total, limits), _MOST_COUNTED))
        shots = sum(cut.shots for cut in cuts)
        cost = sum(prices[cut.template].of(cut.circuits, cut.shots) for cut in cuts)
        scale = (total - ordered.total()) / shots if len(cuts) == _MOST_COUNTED else 1
        circuits = sum(cut.circuits + prices[cut.template].check_circuits for cut in cuts)
        return Order(
            round(scale * shots), math.ceil(scale * len(cuts)), scale * cost, round(scale * circuits)
        )

    def whole(self, shots: int, limit: int | None) -> int:
        """Rounded up to whole circuits, within `limit`, since a part of one takes a job of its own."""
        rounded = self.shots_per_circuit * math.ceil(shots / self.shots_per_circuit)
        return min(rounded, limit or rounded)

    def cost(self, shots: int, limits: Limits, price: Price) -> float:
        return self.order(shots, limits, [price] * len(self.shares)).cost


def with_spare(shots: int, limits: Limits, price: Price | None, templates: int, limit: int | None) -> int:
    """The shots to order, at most `limit`, for a precision that should take `shots`."""
    if price is not None and price.per_job:
        for_a_fee = price.per_job / price.per_shot if price.per_shot else math.inf
        spare = int(min(_SPARE_FEE * for_a_fee * templates, _MOST_SPARE * shots))
        shots += spare - spare % limits.min_shots_per_circuit
    return min(shots, limit or shots)


def stage_batching(
    spec: Spec,
    settings: Settings,
    most: int | None,
    limits: Limits,
    price: Price | None,
    overhead: float,
) -> tuple[Batching, int]:
    """A stage's batching, and the total that it orders at first. A quote and its run share this.

    `most` is the limit on a measurement's shots.
    """
    shots, recipe = settings.shots, settings.recipe
    measuring, shares = settings.role == "measurement", tuple(plan.share for plan in settings.templates)
    # A pilot must see many offsets, whatever sharing the user chose for the measurement.
    sharing = spec.shots_per_circuit if measuring else "auto"
    exact = not measuring or spec.precision is None
    shots = shots if exact else with_spare(shots, limits, price, len(shares), most)
    batching = choose_batching(shots, limits, price, overhead, sharing, shares, recipe=recipe, exact=exact)
    return batching, shots if exact else batching.whole(shots, most)


def choose_batching(
    shots: int,
    limits: Limits,
    price: Price | None,
    overhead: float = 1.0,
    shots_per_circuit: int | str = "auto",
    shares: tuple[float, ...] = (1.0,),
    *,
    recipe: Recipe | None = None,
    exact: bool = False,
) -> Batching:
    """For a stage that is expected to take about `shots`, of which each template takes its share.

    `exact` says that it takes just that many, so that nothing is gained by looking on the way.
    """
    each = Sharing(limits, price, recipe, overhead, shots_per_circuit, shares).each(shots, exact=exact)
    circuits = math.ceil(shots * max(shares)) / each
    largest = max(1, min((limits.max_shots or _MAX_BATCH_SHOTS) // each, limits.max_circuits or 10**9))
    first = max(_FIRST_BATCH_SHOTS, limits.min_shots) / each
    if recipe is not None and recipe.circuit.series:
        first = max(first, _FIRST_ROUND * circuits)
    if price is not None and (price.per_job or price.circuit_effort):
        circuit_cost = price.of(1, each, jobs=0)
        worth_the_fee = price.per_job / _FEE_SHARE / circuit_cost if circuit_cost else math.inf
        # A little more, so that no template's share is rounded into a second job.
        whole = circuits + (len(shares) > 1) * max(shares) / min(shares)
        first = max(
            first, whole if exact or price.circuit_effort else min(whole, max(circuits / 4, worth_the_fee))
        )
    return Batching(each, min(largest, math.ceil(first)), largest, shares)

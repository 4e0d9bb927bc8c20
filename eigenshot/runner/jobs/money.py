"""Nothing is paid for without consent, never far past the quote, and never beyond the budget."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

from eigenshot.backends.contract import Account
from eigenshot.circuits.device import Price
from eigenshot.errors import InputError, Notice
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.store import JobRecord, Store

# A run that stops on precision cannot know its total, and any run may have to repeat a job. So consent
# covers this many times the quote, unless a user at a terminal can be held to a total that is certain.
_HEADROOM = 1.5
# Before the pilots, the measurement's share of a quote is a rougher guess.
_HEADROOM_BEFORE_PILOTS = 2.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Quote:
    """What the rest of a stage should take. It is `certain` when its shots are fixed.

    `opening` says that the stage has ordered nothing yet.
    """

    what: str
    shots: int
    jobs: int
    cost: float
    circuits: int
    certain: bool
    opening: bool
    account: Account | None = None


def short_of_quota(account: Account | None, cost: float, unit: str | None) -> list[Notice]:
    if account is None or account.left is None or account.left >= cost:
        return []
    text = (
        f"The run needs about {cost:,.2f} {unit}, and {account.name} has {account.left:,.2f} left. It would "
        "stop there until the quota is renewed. Take fewer shots, or choose another."
    )
    return [Notice("quota", text)]


class Purse:
    """Consent is stored as the total that may be spent, so it carries over to a resume and no further.

    A purse serves one command. `yes` agrees to the first quote that it shows, and to no later one. With
    `asks` false, quotes are shown and only the budget applies.
    """

    def __init__(
        self, store: Store, jobs: list[JobRecord], yes: bool, observer: Observer, asks: bool = True
    ) -> None:
        self._store, self._jobs, self._observer, self._yes = store, jobs, observer, yes
        self._budget, self._asks = store.facts.goal.budget, asks
        self._quoted = self._shown = False
        self._whole: Callable[[], float | None] | None = None

    def begin(self, whole: Callable[[], float | None] | None) -> None:
        """Turn to a stage. For a pilot, `whole` gives the planned cost of the run that it belongs to."""
        self._shown, self._whole = False, whole

    def affordable(self, price: Price, circuits: int, shots_per_circuit: int) -> int:
        """How many of these circuits the budget leaves room for, as one job."""
        if self._budget is None:
            return circuits
        committed = sum(job.cost * (price.margin if job.is_open else 1) for job in self._jobs)
        left = (self._budget - committed) / price.margin + _ROUNDING
        return bisect_right(range(1, circuits + 1), left, key=lambda n: price.of(n, n * shots_per_circuit))

    def set_aside(self, price: Price, cost: float) -> float | None:
        return None if self._budget is None else cost * price.margin

    def _covers(self, cost: float) -> bool:
        spent = sum(job.cost for job in self._jobs)
        return (
            self._budget is not None
            or not self._asks
            or spent + cost <= self._store.facts.approved + _ROUNDING
        )

    def allows(self, price: Price, cost: float, quoting: Callable[[], Quote], *, waiting: bool) -> bool:
        """Show each stage's quote once, and make sure of consent for one more job of this `cost`.

        While jobs are `waiting`, which may yet be enough, the user is not asked for more.
        """
        covered, agreed = self._covers(cost), self._yes and not self._quoted
        if covered and self._shown:
            return True
        if waiting and not (covered or agreed):
            return False
        quote, spent = quoting(), sum(job.cost for job in self._jobs)
        self._check_account(quote.account, agreed)
        again, self._quoted, self._shown = self._quoted, True, True
        # A stage is not begun with consent for only a part of it.
        covered = covered and (not quote.opening or self._covers(quote.cost))
        asking = self._asks and self._budget is None and (agreed or not covered)
        whole = self._whole() if self._whole and (asking or not again) else None
        rest = max(quote.cost, (whole or 0.0) - spent)
        self._show(quote, spent, rest, price.unit)
        if not asking:
            return True
        headroom = _HEADROOM_BEFORE_PILOTS if whole else 1 if quote.certain and not agreed else _HEADROOM
        allowance = max(cost, rest * max(price.margin, headroom))
        answer = agreed or self._observer.confirm(f"Spend up to {allowance:,.2f} {price.unit}?")
        if not answer:
            reason = "it was not confirmed" if answer is False else "there is no terminal to confirm it on"
            what = "The run has outgrown its quote. The rest" if again else "This"
            raise InputError(
                f"{what} would cost about {rest:,.2f} {price.unit}, and {reason}, so nothing more was "
                f"sent. To go ahead, add --yes or set a budget: eigenshot resume {self._store.path} --yes"
            )
        self._store.update(approved=spent + allowance)
        return True

    def _check_account(self, account: Account | None, agreed: bool) -> None:
        """Neither a budget nor earlier consent covers charging somebody else."""
        earlier = self._store.facts.account
        if account is None or account.name == earlier:
            return
        change = f"Earlier jobs were charged to {earlier}, and new ones would be charged to {account.name}."
        if earlier and not (agreed or self._observer.confirm(f"{change} Go on?")):
            raise InputError(
                f"{change} Nothing more was sent. Resume with the login or backend that the run began on, or "
                f"agree with: eigenshot resume {self._store.path} --yes"
            )
        self._store.update(account=account.name)

    def _show(self, quote: Quote, spent: float, rest: float, unit: str) -> None:
        text = (
            f"{quote.what}: {'' if quote.certain else 'about '}{quote.shots:,} shots in {quote.jobs:,} "
            f"job{'s' * (quote.jobs != 1)} ({quote.circuits:,} circuit{'s' * (quote.circuits != 1)}), "
            f"estimated cost {quote.cost:,.2f} {unit}"
        )
        text += f", charged to {quote.account.name}" if quote.account else ""
        text += f", on top of {spent:,.2f} so far" if spent else ""
        text += "" if self._budget is None else f", within a budget of {self._budget:,.2f}"
        text += f". The whole run should cost about {spent + rest:,.2f}" if rest > quote.cost else ""
        self._observer.say(f"{text}.")
        for warning in short_of_quota(quote.account, rest, unit):
            self._observer.say(f"warning: {warning.text}")

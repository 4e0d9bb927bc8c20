"""Runs a stage as jobs in a provider's queue."""

from __future__ import annotations

import math
from contextlib import suppress

from eigenshot.backends.contract import Provider
from eigenshot.errors import BackendError, EigenshotError
from eigenshot.runner.jobs.connection import wait
from eigenshot.runner.jobs.ledger import Ledger
from eigenshot.runner.jobs.ordering import Orders
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.stage.stopping import StoppingRule

_JOBS_AT_ONCE = 8
_JOBS_WHEN_DETACHING = 200
_LONGEST_POLL_SECONDS = 60
# Seconds between requests for late bills, while they alone stand between a run and its budget.
_LATE_BILLS_SECONDS = (2, 8, 20)


class Queue:
    """A device model's jobs, and those that no other process could fetch, run one at a time."""

    def __init__(
        self, provider: Provider, orders: Orders, stopping: StoppingRule, ledger: Ledger, observer: Observer
    ) -> None:
        self._provider, self._orders, self._stopping = provider, orders, stopping
        self._ledger, self._observer = ledger, observer
        # Why no more jobs can be sent. It is raised once those in the queue have been collected.
        self._obstacle: EigenshotError | None = None

    def run(self, detach: bool, refit: bool) -> bool:
        """Returns whether the stage has ended; False when it leaves jobs in the queue."""
        orders, ledger, manual = self._orders, self._ledger, self._provider.manual
        queued = ledger.paid and self._provider.durable
        detach = queued and (detach or manual)
        at_once = _JOBS_WHEN_DETACHING if detach else _JOBS_AT_ONCE if queued else 1
        pause, bill_pauses = 1.0, list(_LATE_BILLS_SECONDS)
        while True:
            before = len(orders.open)
            ledger.collect(orders.open)
            ledger.settle()
            waiting = min((job.batch for job in orders.open if job.state != "surplus"), default=math.inf)
            self._stopping.catch_up(waiting, refit=refit)
            refit = False
            pause = 1.0 if len(orders.open) < before else min(1.5 * pause, _LONGEST_POLL_SECONDS)
            if self._stopping.done:
                self._withdraw()
            elif self._obstacle is None:
                self._top_up(at_once, detach)
            if not orders.open and orders.out_of_budget and ledger.bills.pending and bill_pauses:
                wait(bill_pauses.pop(0))
                continue
            if not orders.open and self._end():
                return True
            if detach and not (manual and self._ended_at_once()):
                return False
            if ledger.paid and not manual:
                wait(pause)

    def _top_up(self, at_once: int, detach: bool) -> None:
        try:
            self._orders.top_up(at_once)
        except EigenshotError as error:
            if detach and self._orders.open:
                raise
            self._obstacle = error
            if self._orders.open:
                self._observer.say(f"{error} The jobs in the queue are collected first.")

    def _withdraw(self) -> None:
        """Jobs that have started are paid for, so their shots are waited for."""
        for job in self._orders.open:
            if job.state == "queued":
                with suppress(BackendError):
                    self._ledger.cancel(job)

    def _ended_at_once(self) -> bool:
        """Jobs that a person runs can be looked at for nothing, and say what they are waiting for."""
        before = len(self._orders.open)
        self._ledger.collect(self._orders.open)
        return len(self._orders.open) < before

    def _end(self) -> bool:
        """With no job open: whether that is still so after a last search for any that turned up late."""
        unsettled = any(job.is_open for job in self._orders.jobs)
        if self._obstacle and (unsettled or not (self._stopping.done or self._orders.nearly_whole)):
            raise self._obstacle
        for job in self._orders.jobs:
            if job.state == "unsent" and self._ledger.paid and self._provider.searchable:
                self._ledger.sweep(job)
        return not self._orders.open


def cancel_open(ledger: Ledger) -> None:
    """Cancel every open job first, then keep whatever shots they had taken. No job holds up another."""
    ledger.revisit()
    ledger.abandon()
    faults: list[BackendError] = []
    try:
        ledger.recover()
    except BackendError as error:
        faults.append(error)
    refused = []
    for job in [job for job in ledger.jobs if job.job_id and (job.is_open or job.is_set_aside)]:
        try:
            ledger.cancel(job)
        except BackendError as error:
            refused.append((job, error))
    for pause in (0, 1, 2, 4):
        if waiting := [job for job in ledger.jobs if job.job_id and job.is_open]:
            wait(pause)
            ledger.collect(waiting, cancelled=True)
    ledger.settle()
    faults += [error for job, error in refused if job.is_open]
    if faults:
        raise faults[0]

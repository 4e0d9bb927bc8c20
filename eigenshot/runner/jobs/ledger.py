"""Keeps the store's jobs and the provider's in step, so that no job is lost or paid for twice."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from eigenshot.backends.contract import Job, Provider
from eigenshot.circuits.mitigation.variants import Batch
from eigenshot.errors import BackendError, EigenshotError, InputError, NotSentError, TransientError
from eigenshot.runner.jobs.connection import Connection, retried, wait
from eigenshot.runner.jobs.landing import Landing
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.store import JobRecord, Store

T = TypeVar("T")
# Searches start this long before an intent, in case our clock runs ahead of the provider's.
_CLOCK_SLACK = 3600
# Seconds between looks at results that are missing, which may only be late.
_LATE_RESULTS_SECONDS = (2, 8, 20)


class _Unknown(BackendError):
    """The provider does not know a job."""


class Ledger:
    """Every change is stored before it is acted on."""

    def __init__(self, store: Store, connection: Connection, observer: Observer) -> None:
        self._store, self._connection, self._observer = store, connection, observer
        self.jobs = store.jobs()
        self._landing = Landing(store, self.jobs, observer)
        self.bills = self._landing.bills
        # Whether the provider has known any job, which shows that these are the right credentials.
        self._recognised = False
        # Once one job has used up its tries, the others are not waited for in turn.
        self._patient = True

    @property
    def paid(self) -> bool:
        """Whether the jobs are on hardware."""
        return self._store.facts.unit is not None

    def _retried(self, call: Callable[[], T]) -> T:
        return retried(call, self._observer)

    def send(self, job: JobRecord, batch: Batch, max_cost: float | None) -> None:
        provider = self._connection.sender(job)
        job.state = "intent"
        self._store.save_jobs(job)
        if job not in self.jobs:
            self.jobs.append(job)

        def attempt() -> None:
            try:
                job_id = provider.submit(job.key, batch, max_cost)
            except TransientError as error:
                # The job may exist although its reply was lost. Look before sending it again.
                if self.paid and not provider.searchable:
                    raise BackendError(str(error)) from None
                if not self._found(job):
                    raise
            else:
                # Stored at once; the search then shows whether the SDK's own retry made an older twin.
                job.job_id, job.state = job_id, "queued"
                self._store.save_jobs(job)

        try:
            self._retried(attempt)
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, NotSentError | InputError) or not (provider.searchable or self.paid):
                self._unsend(job)
            elif not provider.searchable:
                self._count_as_run(job, provider, error)
            raise
        self._reconcile(job, prefer_oldest=True)

    def _count_as_run(self, job: JobRecord, provider: Provider, error: BaseException) -> None:
        """Nobody can look for what a failed submission started, so its cost stays, with any shots it gave."""
        if found := provider.find(job.key, job.created - _CLOCK_SLACK):
            job.job_id, job.state = found[0], "queued"
            self._store.save_jobs(job)
        if not found:
            cause = str(error) if isinstance(error, EigenshotError) else "it was interrupted"
            self._landing.land(job, Job("failed", message=cause))
        elif not provider.durable:
            self._poll(job, cancelled=False)

    def _unsend(self, job: JobRecord) -> None:
        job.state, job.job_id, job.cost = "unsent", None, 0.0
        self._store.save_jobs(job)

    def recover(self) -> None:
        """Settle the intents that an earlier process may or may not have sent."""
        for job in [job for job in self.jobs if job.state == "intent"]:
            if self.paid and not self._connection.provider.searchable:
                cause = "its process ended while sending it, so it may have run, and is counted"
                self._landing.land(job, Job("failed", message=cause))
            elif not self._found(job):
                self._unsend(job)

    def _found(self, job: JobRecord) -> bool:
        self._reconcile(job)
        if job.job_id is None and self.paid and self._store.facts.listing_delay:
            wait(self._store.facts.listing_delay)
            self._reconcile(job)
        return job.job_id is not None

    def _listed(self, job: JobRecord) -> list[str]:
        return self._connection.finder(job).find(job.key, job.created - _CLOCK_SLACK)

    def _reconcile(self, job: JobRecord, *, prefer_oldest: bool = False) -> None:
        """Adopt a job found under the key, and mark any other as surplus."""
        try:
            listed = self._retried(lambda: self._listed(job))
        except TransientError as error:
            # Not transient any more: whoever catches that kind would send the batch again unchecked.
            raise BackendError(str(error)) from None
        known = {other.job_id for other in self.jobs if other.key == job.key and other is not job}
        ids = list(dict.fromkeys(i for i in [*listed, job.job_id] if i is not None and i not in known))
        if not ids or ids == [job.job_id]:
            return
        if job.job_id is None or prefer_oldest:
            job.job_id, job.state = ids[0], "queued"
        surplus = [replace(job, job_id=i, state="surplus", row=None) for i in ids if i != job.job_id]
        self._store.save_jobs(job, *surplus)
        self.jobs += surplus
        for twin in surplus:
            self.cancel(twin)
            self._poll(twin, cancelled=True)

    def sweep(self, job: JobRecord) -> None:
        """Cancel whatever has turned up late under the key of a batch that is no longer wanted."""
        self._reconcile(job)
        if job.job_id is not None:
            self.cancel(job)

    def cancel(self, job: JobRecord) -> None:
        self._retried(lambda: self._connection.finder(job).cancel(str(job.job_id)))

    def collect(self, jobs: list[JobRecord], *, cancelled: bool = False) -> None:
        """Look at each job, and store the shots of those that have ended. No job holds up another.

        One that fails while the provider answers for others is set aside. With `cancelled`, the user has
        stopped them, and one that the provider does not know is given up.
        """
        troubles: list[tuple[JobRecord, EigenshotError]] = []
        for job in jobs:
            try:
                self._poll(job, cancelled=cancelled)
            except EigenshotError as error:
                self._patient &= not isinstance(error, TransientError)
                troubles.append((job, error))
        for job, fault in troubles:
            if isinstance(fault, _Unknown) and cancelled:
                job.state, job.message = "cancelled", "given up, as the provider does not know it"
                self._store.save_jobs(job)
            elif isinstance(fault, InputError) or not self._is_alone(job):
                raise fault
            else:
                self._landing.land(job, Job("unreadable", message=str(fault)))

    def _is_alone(self, job: JobRecord) -> bool:
        """Whether a fault lies with this job, and not with the credentials or the connection."""
        with suppress(EigenshotError):
            return job.job_id in self._listed(job) or self._recognised
        return False

    def revisit(self) -> None:
        """Try once more the jobs that were set aside, and ask for the bills that were late."""
        for job in [job for job in self.jobs if job.is_set_aside]:
            with suppress(BackendError):
                report = self._connection.reader(job).fetch(str(job.job_id))
                if report.state not in ("queued", "running", "lost"):
                    self._landing.land(job, report)
                elif report.state != "lost" and job.state == "unreadable" and self._is_current(job):
                    self._landing.reopen(job, report)
        self.settle()

    def _is_current(self, job: JobRecord) -> bool:
        return job.stage == self._store.stages()[-1].number

    def settle(self) -> None:
        if self.bills.pending:
            self.bills.settle(self._connection.provider, self.jobs)

    def abandon(self) -> None:
        """Let new jobs make up for those that are set aside."""
        self._landing.abandon()

    def _fetch(self, job: JobRecord) -> Job:
        provider = self._connection.reader(job)

        def fetch() -> Job:
            return provider.fetch(str(job.job_id))

        report = self._retried(fetch) if self._patient else fetch()
        for seconds in _LATE_RESULTS_SECONDS if self._patient else ():
            if report.state == "unreadable":
                wait(seconds)
                report = self._retried(fetch)
        self._patient &= report.state != "unreadable"
        return report

    def _poll(self, job: JobRecord, *, cancelled: bool) -> None:
        report = self._fetch(job)
        self._recognised |= report.state != "lost"
        if report.state == "lost" and not self.paid:
            # A device model's jobs die with their process, and cost nothing to run again.
            self._unsend(job)
        elif report.state == "lost" and not self._connection.provider.durable:
            self._landing.land(job, replace(report, state="failed"))
        elif report.state == "lost":
            fix = "Check that these are the credentials, account and region that sent it."
            if self._connection.provider.manual:
                fix = "Put its folder back there, or the folder of all the jobs beside the store."
            raise _Unknown(
                f"{self._store.facts.backend} does not know job {job.label}"
                + (f" ({report.message.rstrip('.')})" if report.message else "")
                + f". {fix} To give it up, run 'eigenshot cancel {self._store.path}'."
            )
        elif report.state not in ("queued", "running"):
            try:
                if job.state != "surplus":
                    self._reconcile(job)
            finally:
                # Shots that are in hand are stored, whatever becomes of the search for twins.
                self._landing.land(job, report)
        elif job.state == "surplus":
            if not cancelled:
                self.cancel(job)
        elif (job.state, job.message) != (report.state, report.message):
            job.state, job.message = report.state, report.message
            self._store.save_jobs(job)

"""Stores how a job ended: its shots, its cost, and what the user must know of it."""

from __future__ import annotations

import numpy as np

from eigenshot.backends.contract import Job
from eigenshot.errors import Notice
from eigenshot.runner.jobs.bills import Bills
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.store import JobRecord, Store, StoredBatch

SET_ASIDE = "job-set-aside"
_MOST_NAMED = 3


class Landing:
    """`jobs` is the ledger's own list."""

    def __init__(self, store: Store, jobs: list[JobRecord], observer: Observer) -> None:
        self._store, self._jobs, self._observer = store, jobs, observer
        self.bills = Bills(store)

    def land(self, job: JobRecord, report: Job) -> None:
        """A job that was set aside may land again, with more shots than before."""
        if len(report.outcomes) not in (0, len(job.flips)):
            cause = f"it returned {len(report.outcomes)} circuits where {len(job.flips)} were sent"
            report = Job("unreadable", (), cause, report.cost, report.bill_pending)
        self.bills.charge(job, report)
        if job.state == "surplus":
            self._end_duplicate(job, report)
            return
        if job.is_open and report.state == "unreadable":
            self._observer.say(
                f"Job {job.label} cannot be read, and is set aside: {report.message.rstrip('.')}."
            )
        earlier = self._store.batch_shots(job.stage).get(job.batch, 0) if job.is_set_aside else 0
        if (job.state, report.state) != ("abandoned", "unreadable"):
            job.state = report.state
        job.message = report.message
        counts = np.array([len(outcomes) for outcomes in report.outcomes], np.int64)
        if report.state == "failed" or (report.state == "done" and counts.sum() < job.shots):
            fate = "failed" if report.state == "failed" else "ended short"
            cause = f": {report.message.rstrip('.')}" if report.message else ""
            kept = f"{counts.sum():,} of its {job.shots:,} shots were kept"
            self._tell("job-failed", f"Job {job.label} (batch {job.batch}) {fate}{cause}. {kept}.")
        if counts.sum() > earlier:
            outcomes = np.concatenate(report.outcomes).astype(np.uint32) ^ np.repeat(job.flips, counts)
            self._store.add_batch(
                job.stage, StoredBatch(job.batch, job.circuits, counts, outcomes, job.template), job
            )
        else:
            self._store.save_jobs(job)
        self._name_those_set_aside()

    def reopen(self, job: JobRecord, report: Job) -> None:
        """For a job that was set aside before it had ended."""
        price = self._store.facts.price
        job.state, job.message, job.cost = (
            report.state,
            report.message,
            job.cost / (price.margin if price else 1),
        )
        self._store.save_jobs(job)
        self._name_those_set_aside()

    def abandon(self) -> None:
        for job in self._jobs:
            if job.state == "unreadable":
                job.state = "abandoned"
                self._store.save_jobs(job)
        self._name_those_set_aside()

    def _end_duplicate(self, job: JobRecord, report: Job) -> None:
        fate = "was cancelled" if report.state == "cancelled" else "had already run, and its cost is counted"
        job.state, job.message = "duplicate", f"a duplicate that {fate}"
        self._tell(
            "job-duplicate",
            f"The provider made a duplicate of batch {job.batch}, job {job.job_id}, which {fate}.",
        )
        self._store.save_jobs(job)

    def _name_those_set_aside(self) -> None:
        """In one warning, which lasts only as long as it is true."""
        notes = [note for note in self._store.facts.notes if note.code != SET_ASIDE]
        if aside := [job for job in self._jobs if job.state == "unreadable"]:
            named = "; ".join(f"{job.label} ({job.message.rstrip('.')})" for job in aside[:_MOST_NAMED])
            more = f"; and {len(aside) - _MOST_NAMED} more" * (len(aside) > _MOST_NAMED)
            text = (
                f"These jobs cannot be read, and are set aside: {named}{more}. 'eigenshot resume' tries them "
                "again. To pay for new shots in their place, run 'eigenshot cancel' first."
            )
            notes.append(Notice(SET_ASIDE, text))
        if tuple(notes) != self._store.facts.notes:
            self._store.update(notes=tuple(notes))

    def _tell(self, code: str, note: str) -> None:
        self._store.add_note(Notice(code, note))
        self._observer.say(note)

"""Counts that a person brings can be wrong, and be put right after they were stored."""

from __future__ import annotations

import numpy as np

from eigenshot.backends.contract import Backend, Job, Provider
from eigenshot.errors import InputError, Notice
from eigenshot.runner.jobs.landing import Landing
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.store import JobRecord, Store

_CHANGED = "counts-changed"
_MOST_NAMED = 3


def take_corrections(store: Store, provider: Backend, yes: bool, observer: Observer) -> None:
    """Offer to replace the batches whose counts are no longer those that were read. Until then, warn."""
    if not (isinstance(provider, Provider) and provider.manual):
        return
    jobs, changed, warnings = store.jobs(), [], []
    for job in (job for job in jobs if job.job_id and job.state in ("done", "cancelled")):
        try:
            if report := _correction(store, job, provider.fetch(str(job.job_id))):
                changed.append((job, report))
        except InputError as error:
            text = f"The stored counts of {job.label} are kept, since its files are now refused: {error}"
            warnings.append(Notice(_CHANGED, text))
    if changed:
        names = ", ".join(job.label for job, _ in changed[:_MOST_NAMED])
        names += f" and {len(changed) - _MOST_NAMED} more jobs" * (len(changed) > _MOST_NAMED)
        found = f"The counts of {names} have changed since they were stored."
        if yes or observer.confirm(f"{found} Replace the stored ones?"):
            _replace(store, jobs, changed, observer)
            observer.say(f"The stored counts of {names} were replaced.")
        else:
            text = f"{found} The old ones are used until you run 'eigenshot resume {store.path} --yes'."
            warnings.append(Notice(_CHANGED, text))
    for warning in warnings:
        observer.say(f"warning: {warning.text}")
    notes = (*(note for note in store.facts.notes if note.code != _CHANGED), *warnings)
    if notes != store.facts.notes:
        store.update(notes=notes)


def _correction(store: Store, job: JobRecord, report: Job) -> Job | None:
    """The job as it is now, if that differs. A circuit whose counts have been removed keeps its shots."""
    if len(report.outcomes) != len(job.flips):
        return None
    stored = [np.zeros(0, np.int64)] * len(job.flips)
    for batch in store.batches(job.stage, {job.batch} & store.batch_shots(job.stage).keys()):
        outcomes = batch.outcomes.astype(np.int64) ^ np.repeat(job.flips, batch.counts)
        stored = np.split(outcomes, np.cumsum(batch.counts)[:-1])
    now = tuple(new if len(new) else old for new, old in zip(report.outcomes, stored, strict=True))
    if all(np.array_equal(np.sort(new), np.sort(old)) for new, old in zip(now, stored, strict=True)):
        return None
    return Job("done" if all(map(len, now)) else "cancelled", now, billed_shots=sum(map(len, now)))


def _replace(
    store: Store, jobs: list[JobRecord], changed: list[tuple[JobRecord, Job]], observer: Observer
) -> None:
    # Whether the goal is met must be decided again.
    store.update(finished=False, result=None, no_peak=None)
    if any(job.stage < store.stages()[-1].number for job, _ in changed):
        text = (
            "A pilot's counts were corrected after the next stage had been planned from the wrong ones, so "
            "that stage may look at another level. Unless the change was small, start a new store."
        )
        store.add_note(Notice("pilot-corrected", text))
    landing = Landing(store, jobs, observer)
    for job, report in changed:
        job.cost = store.facts.price.of(len(job.flips), job.shots) if store.facts.price else job.cost
        landing.land(job, report)

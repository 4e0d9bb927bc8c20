"""What each ended job cost. Until its bill comes, that is the most that it can be, so that a budget holds."""

from __future__ import annotations

from contextlib import suppress

from eigenshot.backends.contract import Job, Provider
from eigenshot.circuits.device import Price
from eigenshot.errors import EigenshotError
from eigenshot.experiments.chips import is_unpriced, stated_price
from eigenshot.experiments.experiment import Experiment
from eigenshot.runner.store import JobRecord, Store


def restate(store: Store, experiment: Experiment) -> None:
    """Count earlier jobs in the unit of the spec's `price`, so that a budget never adds up two units."""
    assert store.experiment is not None
    old, before, spec = store.facts.price, store.experiment.spec, experiment.spec
    if (
        old is None
        or before.price == spec.price
        or not (is_unpriced(old) or old == stated_price(before, old))
    ):
        return
    new, jobs = stated_price(spec, old), store.jobs()
    for job in jobs if new.unit != old.unit else ():
        job.cost *= new.of(len(job.flips), job.shots) / old.of(len(job.flips), job.shots)
    store.update(experiment, jobs, unit=new.unit, price=new, approved=0.0)


class Bills:
    def __init__(self, store: Store) -> None:
        self._store = store
        # The jobs whose bills this process has seen.
        self.seen: list[JobRecord] = []

    @property
    def pending(self) -> bool:
        return bool(self._store.facts.unbilled)

    def charge(self, job: JobRecord, report: Job) -> None:
        """Set the cost of a job that has ended. It must still have its earlier state; the caller saves it."""
        facts = self._store.facts
        if facts.unit is None:
            job.cost = 0.0
            return
        price = facts.price or Price(facts.unit)
        if report.cost is not None:
            job.cost = report.cost
            self.seen.append(job)
        elif report.billed_shots is not None:
            spared = job.shots - report.billed_shots
            job.cost -= price.of(max(0, spared) // job.shots_per_circuit, spared, jobs=0)
        elif report.state == "cancelled" and not report.bill_pending and not any(map(len, report.outcomes)):
            job.cost = min(job.cost, price.per_job)
        elif job.is_open:
            job.cost *= price.margin
        self._mark(job, report.bill_pending and report.cost is None)

    def _mark(self, job: JobRecord, pending: bool) -> None:
        unbilled = self._store.facts.unbilled
        if pending != (job.job_id in unbilled):
            self._store.update(unbilled=tuple(sorted({*unbilled} ^ {str(job.job_id)})))

    def settle(self, provider: Provider, jobs: list[JobRecord]) -> None:
        """Take in the bills that have come. One that cannot be had now is asked for again next time."""
        with suppress(EigenshotError):
            for job in [job for job in jobs if job.job_id in self._store.facts.unbilled and not job.is_open]:
                if (cost := provider.bill(str(job.job_id))) is not None:
                    job.cost = cost
                    self.seen.append(job)
                    self._store.save_jobs(job)
                    self._mark(job, False)

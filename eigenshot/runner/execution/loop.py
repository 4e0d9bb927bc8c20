"""The run loop: plan a stage, store it, take its batches, and go on until the measurement has enough."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

from eigenshot.backends.contract import Backend, Provider
from eigenshot.backends.registry import open_backend
from eigenshot.errors import BackendError, EigenshotError, NoPeakError, Notice
from eigenshot.experiments.experiment import Experiment
from eigenshot.experiments.planner import next_settings, planned_cost
from eigenshot.experiments.protocols.contract import Pilot
from eigenshot.runner.analysis.caveats import floor_warnings
from eigenshot.runner.analysis.estimation import analyse, meter_for
from eigenshot.runner.analysis.meters.meter import Meter
from eigenshot.runner.analysis.meters.series import SeriesMeter
from eigenshot.runner.analysis.result import Result
from eigenshot.runner.analysis.selection import Selection, measured
from eigenshot.runner.execution.solving import keep_solution
from eigenshot.runner.execution.workers import Workers
from eigenshot.runner.jobs.connection import Connection, retried
from eigenshot.runner.jobs.landing import SET_ASIDE
from eigenshot.runner.jobs.ledger import Ledger
from eigenshot.runner.jobs.money import Purse
from eigenshot.runner.jobs.ordering import Orders
from eigenshot.runner.jobs.queueing import Queue, cancel_open
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.stage.stopping import StoppingRule
from eigenshot.runner.stage.work import Work, new_work, save_work
from eigenshot.runner.store import StageRecord, Store
from eigenshot.runner.store.goal import Method
from eigenshot.runner.store.shots import joined

# Without a progress bar, a pilot and a measurement of this many shots say so first.
_MANY_SHOTS = 10**6, 10**7
_GAVE_UP = (
    " With no 'shots' given, a run gives up well past what its plan expected. If the level may be weak, "
    "go on with 'eigenshot resume --shots N', or give its 'overlap'."
)


@dataclass(frozen=True)
class Options:
    yes: bool = False
    detach: bool = False
    workers: Workers = field(default_factory=Workers)
    # Stands in for the one that the spec names.
    backend: Backend | None = None


class Run:
    """A run `like` an earlier one, of the same spec but for its seed, reuses its backend and its circuit.

    It does not store the template again, so it is for stores that will not be resumed.
    """

    def __init__(
        self,
        store: Store,
        experiment: Experiment,
        observer: Observer,
        options: Options,
        like: Run | None = None,
    ) -> None:
        self._store, self._experiment, self._observer, self._options = store, experiment, observer, options
        self._goal = store.facts.goal
        backend = like._connection if like else options.backend or open_backend(experiment.spec.backend)
        self._connection: Connection = Connection(store, experiment, observer, backend)
        self._ledger = Ledger(store, self._connection, observer)
        manual = isinstance(self._connection.backend, Provider) and self._connection.backend.manual
        self._purse = Purse(store, self._ledger.jobs, options.yes, observer, asks=not manual)
        self._only_stage: Work | None = like._only_stage if like else None
        self._out_of_budget = False

    def finish(self) -> Result | None:
        """None when it leaves jobs in a queue."""
        self._ledger.revisit()
        self._ledger.recover()
        keep_solution(self._store, self._experiment, self._observer)
        stages = self._store.stages()
        # A doubt about the input is worth most before any shot is paid for.
        for warning in () if stages or self._only_stage else self._experiment.warnings:
            self._observer.say(f"warning: {warning.text}")
        record = stages[-1] if stages else self._plan([])
        while True:
            stopping = self._take(record)
            if stopping is None:
                return None
            if record.role == "measurement":
                return conclude(self._store, stopping.meter, out_of_budget=self._out_of_budget)
            if self._out_of_budget:
                raise EigenshotError(
                    _budget_spent(self._store, "and the pilots have not found the interval yet")
                )
            if self._store.pilot_shots() >= (total := self._goal.total_shots or math.inf):
                raise EigenshotError(
                    f"The pilots have taken all of total_shots, {total:,}. Raise it with 'eigenshot resume "
                    f"{self._store.path} --total-shots N'."
                )
            record = self._plan(self._store.stages())

    def revisit(self) -> None:
        """Of a run that has finished, take in late bills and any results that have come back."""
        self._ledger.revisit()

    def cancel(self) -> None:
        cancel_open(self._ledger)

    def _plan(self, pilots: list[StageRecord]) -> StageRecord:
        self._observer.stage("planning")
        experiment, store, connection = self._experiment, self._store, self._connection
        if self._only_stage is not None:
            store.add_stage(self._only_stage.record)
            return connection.use(replace(self._only_stage, seed=store.facts.seed)).record
        device = connection.device
        try:
            spent = sum(job.cost for job in self._ledger.jobs)
            settings = next_settings(experiment, device, [self._pilot(record) for record in pilots], spent)
        except NoPeakError as error:
            store.update(no_peak=str(error))
            raise
        settings = replace(settings, warnings=(*experiment.warnings, *settings.warnings))
        place = len(pilots), store.facts.seed, store.pilot_shots()
        work = retried(
            lambda: new_work(experiment, connection.loader, device, settings, *place),
            self._observer,
        )
        if settings.role == "measurement":
            # Bad estimator options must show before a shot is taken.
            meter_for(work.record, self._goal.method)
            self._only_stage = None if pilots else work
        save_work(store, work)
        return connection.use(work).record

    def _pilot(self, record: StageRecord) -> Pilot:
        batches = list(self._store.batches(record.number))
        # A limit that was lowered since may have cut it short.
        settings = replace(record.settings, shots=sum(batch.shots for batch in batches))
        if record.sampling.circuit.series:
            meter = SeriesMeter(record, Method(), record.sampling.interval)
            for batch in batches:
                meter.add(record.samplings[batch.template], batch)
            return Pilot(settings, tally=meter.tally)
        return Pilot(settings, record.samples(joined(batches)))

    def _take(self, record: StageRecord) -> StoppingRule | None:
        connection, ledger, observer = self._connection, self._ledger, self._observer
        measuring = record.role == "measurement"
        self._observer.stage("measuring" if measuring else f"pilot {record.number + 1}")
        # The result says it too, but by then the shots are paid for, or a long wait is over.
        ahead = ledger.paid or self._store.facts.goal_since is not None
        if ahead and record.details.systematic:
            for warning in floor_warnings(record, self._store, math.inf, record.details.systematic):
                self._observer.say(f"warning: {warning.text}")
        queued = isinstance(connection.backend, Provider)
        stopping = StoppingRule(self._store, record, self._goal, self._observer, every_batch=queued)
        # A new goal is looked at straight away, since the stored shots may already meet it.
        refit = self._store.facts.goal_since == self._store.template_shots(record.number).total()
        if not queued:
            stopping.catch_up(refit=refit)
            asked = measuring and self._goal.precision is None
            if stopping.expected >= _MANY_SHOTS[measuring] and not (
                asked or stopping.done or observer.is_watching
            ):
                observer.say(f"The {record.role} will take about {stopping.expected:,} shots.")
            self._simulate(connection.work(record.number), stopping)
            return stopping
        if not ledger.jobs:
            # The store learns from this whether its jobs are paid for.
            connection.work(record.number)
        self._purse.begin(None if measuring else lambda: planned_cost(self._experiment, connection.device))
        orders = Orders(self._store, record, connection, stopping, ledger, self._purse, observer)
        ended = Queue(connection.provider, orders, stopping, ledger, observer).run(
            self._options.detach, refit
        )
        self._out_of_budget = orders.out_of_budget and not stopping.done
        return stopping if ended else None

    def _simulate(self, work: Work, stopping: StoppingRule) -> None:
        """Batches run ahead on the workers, but land and are judged one by one, in order."""
        if stopping.done:
            return
        stage, ordered = work.record.number, stopping.shots
        first = max(self._store.batch_shots(stage), default=-1) + 1
        cuts = work.batching.cuts(first, self._store.template_shots(stage), stopping.limit, work.limits)
        running: deque[Any] = deque()
        workers, backend = self._options.workers, self._experiment.spec.backend
        with workers.simulating(backend, self._connection.loader, work) as (start, room):
            while not stopping.done:
                while not running or (len(running) < room() and ordered < 1.2 * stopping.expected):
                    if (cut := next(cuts, None)) is None:
                        break
                    running.append(start(cut))
                    ordered += cut.shots
                if not running:
                    return
                batch = running.popleft().result()
                self._store.add_batch(stage, batch)
                stopping.add(batch)


def _budget_spent(store: Store, outcome: str) -> str:
    return (
        f"The budget of {store.facts.goal.budget:g} {store.facts.unit} has no room for another job, "
        f"{outcome}. Raise it with 'eigenshot resume {store.path} --budget TOTAL'."
    )


def _was_enough(store: Store) -> bool:
    """Whether the run ended at its precision, perhaps by the error budget of an earlier release."""
    last = store.facts.result if store.facts.finished else None
    return last is not None and not any("short of the precision" in text for text in last["warnings"])


def conclude(store: Store, meter: Meter | None = None, *, out_of_budget: bool = False) -> Result:
    """The run's result, which the store keeps too. `meter`, if given, already holds all the shots."""
    stage, goal = store.measurement(), store.facts.goal
    aside = [note.text for note in store.facts.notes if note.code == SET_ASIDE]
    finished, empty = not (out_of_budget or aside), not (stage and store.batch_shots(stage.number))
    if aside and empty:
        raise BackendError(aside[0])
    if out_of_budget and empty:
        raise EigenshotError(_budget_spent(store, "and the measurement has no shots yet"))
    selection = Selection([measured(store)])
    try:
        result = analyse(selection, goal.method, selection.sampling.interval, meter)
    except NoPeakError as error:
        message = " ".join([str(error), *aside]) + _GAVE_UP * (
            not (goal.shots or goal.total_shots) and finished
        )
        store.update(result=None, no_peak=message, finished=finished)
        raise NoPeakError(message) from None
    if out_of_budget:
        result.warn(Notice("budget", _budget_spent(store, "so the run stopped short")))
    elif not _was_enough(store) and any(
        level["stderr" if "floor" in result.warning_codes else "total_error"] > (goal.precision or math.inf)
        for level in result.levels[: goal.method.levels or 1]
    ):
        text = (
            f"The run stopped at {result.shots:,} shots, short of the precision {goal.precision:g}. "
            f"'eigenshot resume' with more --{'total-' * bool(goal.total_shots)}shots goes on."
        )
        result.warn(Notice("short-of-precision", text))
    stored = {key: value for key, value in result.to_dict().items() if key != "store"}
    if (stored, finished) != (store.facts.result, store.facts.finished):
        store.update(result=stored, no_peak=None, finished=finished)
    return result

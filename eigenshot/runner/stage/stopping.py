"""Follows a stage's batches in order, and decides when it has enough."""

from __future__ import annotations

import math

from eigenshot.errors import NoPeakError
from eigenshot.experiments.budget import stderr_for, within_reach
from eigenshot.runner.analysis.estimation import meter_for
from eigenshot.runner.analysis.meters.meter import Reading
from eigenshot.runner.analysis.selection import Part, Selection
from eigenshot.runner.stage.progress import Observer
from eigenshot.runner.store import StageRecord, Store, StoredBatch
from eigenshot.runner.store.goal import Goal

# Refitting only when the shots have grown by this factor keeps the cost per shot constant.
_REFIT_GROWTH = 1.1
_PATIENCE_WITH_A_PEAK = 30
# More shots may show the levels that bias a fit. That hope is given up at so many times the shots that were
# planned, and so many in all, once the standard error is this share of the precision.
_PATIENCE_WITH_A_BIAS = ((5, 0, 0.3), (10, 200_000, 0.7))


class StoppingRule:
    """Decisions depend on the stored batches and the goal alone, so a resumed run stops where it would have.

    With `every_batch` it refits after each one, which is worth it when shots cost money.
    """

    def __init__(
        self, store: Store, stage: StageRecord, goal: Goal, observer: Observer, every_batch: bool = False
    ) -> None:
        self._store, self._stage, self._observer = store, stage, observer
        self._planned = stage.settings.shots
        pilot = stage.role == "pilot"
        left = goal.total_shots and max(goal.total_shots - store.pilot_shots(stage.number), 0)
        limits = (self._planned if pilot else goal.shots, left)
        self.limit = min((limit for limit in limits if limit is not None), default=None)
        self.precision = None if pilot else goal.precision
        self.meter = None if pilot else meter_for(stage, goal.method)
        self._growth = 1.0 if every_batch else _REFIT_GROWTH
        self._shots: dict[int, int] = {}
        # No meter settles before every template has had its first batch.
        batching = stage.details.batching
        self._first_fit = len(batching.shares) if batching else 1
        self._refit_at = 0.0
        self._reading: Reading | None = None
        self._satisfied = False
        self.shots = 0

    def catch_up(self, before: float = math.inf, *, refit: bool = False) -> None:
        """Take in the stored batches that are new and numbered below `before`."""
        new = [n for n in self._store.batch_shots(self._stage.number) if n < before and n not in self._shots]
        due = False
        for batch in self._store.batches(self._stage.number, new):
            due = self._count(batch)
        self._look(due or refit)

    def add(self, batch: StoredBatch) -> None:
        self._look(self._count(batch))

    @property
    def done(self) -> bool:
        return self._satisfied or (self.limit is not None and self.shots >= self.limit)

    @property
    def expected(self) -> int:
        """The best guess at the stage's total."""
        if self.precision is None:
            return self.limit or self.shots
        total = max(self._planned, self.shots + 1)
        if self._reading is not None and self._reading.settled and self._reading.complete:
            ratio = max(_shortfall(level, self.precision) for level in self._reading.asked)
            total = max(
                self.shots + 1,
                self._stage.settings.least_shots,
                math.ceil(self._reading.shots * min(ratio, 1e9) ** 2),
            )
        return min(total, self.limit or total)

    def selection(self) -> Selection:
        return Selection([Part(self._store, self._stage, dict(self._shots))])

    def _count(self, batch: StoredBatch) -> bool:
        """Whether a refit is due."""
        self._shots[batch.number] = batch.shots
        self.shots += batch.shots
        if self.meter is None:
            return False
        self.meter.add(self._stage.samplings[batch.template], batch)
        if self.shots < self._refit_at or len(self._shots) < self._first_fit:
            return False
        self._refit_at = self._growth * self.shots
        return True

    def _look(self, refit: bool) -> None:
        if refit and self.shots and self.meter and (self.precision or self._observer.is_watching):
            try:
                self._reading = self.meter.read(self.selection())
            except NoPeakError:
                self._reading = None
            self._satisfied = self._is_satisfied()
        running = (self._reading.energy, self._reading.total_error) if self._reading else None
        self._observer.progress(self.shots, self.shots if self.done else self.expected, running)

    def _is_satisfied(self) -> bool:
        if self.precision is None:
            return False
        fit = self._reading
        if fit and fit.complete:
            stderr = max(one.stderr for one in fit.asked) / self.precision
            if any(
                self.shots >= max(times * self._planned, least) and stderr <= share
                for times, least, share in _PATIENCE_WITH_A_BIAS
            ):
                return True
        if fit is not None and fit.settled and fit.complete:
            # Few shots may take a neighbour's flank for the peak.
            at_edge = any(warning.code == "at-edge" for warning in fit.warnings)
            least = self._planned if at_edge else self._stage.settings.least_shots
            return self.shots >= least and all(_shortfall(level, self.precision) <= 1 for level in fit.asked)
        # With no limit on shots, a peak that never shows or never settles must not run for ever.
        patience = max(10 * self._planned, 5000 * self._stage.sampling.overhead**2)
        return self.limit is None and self.shots >= patience * (1 if fit is None else _PATIENCE_WITH_A_PEAK)


def _shortfall(reading: Reading, precision: float) -> float:
    """How many times too large the errors are that fall with the shots. At most 1 once the run may stop."""
    if not within_reach(precision, reading.floor):
        return math.sqrt(max(reading.stderr**2 - reading.pilots_stderr**2, 0.0)) / precision
    falling = math.sqrt(max(reading.total_error**2 - reading.floor**2, 0.0))
    return falling / stderr_for(precision, reading.floor)

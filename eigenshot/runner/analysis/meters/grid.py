"""The meter for shots with no random offsets, or only a few, which lie on a grid."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from eigenshot.errors import NoPeakError, Notice
from eigenshot.estimators import messages
from eigenshot.estimators.grid.counts import Counts
from eigenshot.estimators.grid.estimate import fit_counts, level_intervals
from eigenshot.estimators.grid.tally import Chunk, by_offset, by_phase
from eigenshot.estimators.methods import named_estimator
from eigenshot.experiments.budget import Systematic
from eigenshot.runner.analysis.meters.meter import Reading, prior_of, together
from eigenshot.runner.analysis.meters.peak import PeakMeter
from eigenshot.runner.analysis.selection import Selection
from eigenshot.runner.store import StageRecord
from eigenshot.runner.store.goal import Method

# A grid with this many points in a bin of the window is as good as smooth.
_FINE_GRID = 8
_OPTIONS_UNUSED = Notice(
    "input-ignored",
    "These shots lie on a grid, where the noise is always fitted and the interval comes from the likelihood. "
    "The background, regularization and bootstrap were not used; leave them out.",
)


class GridMeter(PeakMeter):
    """Only the shots can tell whether they lie on a grid. If they do not, they are read as any peak is."""

    def __init__(self, stage: StageRecord, method: Method, interval: tuple[float, float]) -> None:
        super().__init__(stage, method, interval)
        self._method = method

    def read(self, selection: Selection) -> Reading:
        sampling = selection.sampling
        estimator = named_estimator(self._method.kind, sampling.signed)
        signed = sampling.signed and estimator.signed
        counts = None if estimator.baseline else counted_on_grid(selection, signed)
        if counts is None:
            return super().read(selection)
        ends = sampling.phase_interval(self._interval)
        if not self._count:
            return self._counted(selection, counts, ends)
        prior, levels = prior_of(selection), list[Reading]()
        for around, overlap in level_intervals(counts, sampling.kernel, ends, prior.min_overlap):
            with suppress(NoPeakError):
                if len(levels) < self._count:
                    levels.append(replace(self._counted(selection, counts, around), overlap=overlap))
        levels = levels or [self._counted(selection, counts, ends)]
        # Each error bar holds a shift that noise could hide, and two such shifts may point apart.
        return together(levels, [a.stderr + b.stderr for a, b in pairwise(levels)], self._count, prior)

    def _counted(self, selection: Selection, counts: Counts, ends: tuple[float, float]) -> Reading:
        sampling, time = selection.sampling, selection.sampling.time
        estimator = named_estimator(self._method.kind, sampling.signed)
        signed = sampling.signed and estimator.signed
        fit = fit_counts(counts, sampling.kernel, ends, sampling.overhead if signed else 1.0)
        warnings = list(map(Notice, fit.warning_codes, fit.warnings))
        if sampling.signed and not signed:
            warnings.append(messages.signs_ignored(estimator.name))
        if replace(self._method, kind=Method.kind, levels=None) != Method():
            warnings.append(_OPTIONS_UNUSED)
        reading = Reading(
            energy=fit.phase / time,
            stderr=fit.stderr / time,
            ci95=(fit.ci95[0] / time, fit.ci95[1] / time),
            estimator=estimator.name,
            shots=selection.shots,
            set_aside=selection.shots - fit.shots,
            kept=fit.kept,
            weight=fit.weight * fit.shots / selection.shots,
            settled=fit.settled,
            signed=signed,
            on_grid=True,
            warnings=tuple(warnings),
        )
        # The interval allows for the background already, so the budget is not shown it.
        systematic = Systematic(selection.stage.details.trotter_error or 0.0)
        return replace(
            reading, systematic=systematic, background=fit.background, resolution=sampling.kernel.width / time
        )


def counted_on_grid(selection: Selection, signed: bool) -> Counts | None:
    """The shots as counts, or None if they have many offsets, which the first batch usually shows."""
    sampling = selection.sampling
    if sampling.circuit.rejects or sampling.circuit.series or len(selection.stage.samplings) > 1:
        return None
    size, counts = len(sampling.window), None
    if (
        2**sampling.bits < _FINE_GRID * size
        and len({part.stage.sampling.bits for part in selection.parts}) == 1
    ):
        counts = by_offset(_chunks(selection, signed), sampling.bits, sampling.direction)
    if counts is None and not selection.stage.details.settings and math.log2(size).is_integer():
        counts = by_phase(
            _chunks(selection, signed), sampling.kernel, size.bit_length() - 1, sampling.direction
        )
    return counts


def _chunks(selection: Selection, signed: bool) -> Iterator[Chunk]:
    for sampling, batch in selection.batches():
        samples = sampling.samples(batch)
        offsets = batch.circuits.offsets - sampling.direction * sampling.time * sampling.constant
        each = batch.per_shot(offsets)[sampling.passing(batch)]
        yield Chunk(samples if signed else replace(samples, signs=None), each)

"""Meters turn a measurement's batches into an energy."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from eigenshot.circuits.noise.models import GlobalDepolarizing
from eigenshot.errors import Notice
from eigenshot.estimators import messages
from eigenshot.estimators.extrapolation import StepEnergy, TrotterPrior, extrapolate
from eigenshot.estimators.several import MIN_OVERLAP, Prior
from eigenshot.experiments.budget import Systematic
from eigenshot.runner.analysis.selection import Selection
from eigenshot.runner.store import Sampling, StageDetails, StoredBatch

NO_ERRORS = Systematic()
# With no Hamiltonian to ask, steps are taken to be as long as a planner's: step × frequency is about this.
_TYPICAL_STEP = 0.7
# Pilots whose energy lies this many errors off have measured something else, such as a blend of two levels.
_DISAGREEING = 3.5


@dataclass(frozen=True)
class StepReading:
    """The energy at one size of Trotter step."""

    step: float
    energy: float
    stderr: float


@dataclass(frozen=True, kw_only=True)
class Reading:
    """An energy with its statistical error. The fields are those of `Fit`, in energy instead of phase.

    `signed` says that PEC's signs were used, so that `weight` is the overlap. `ci95` leaves out
    `systematic`, of which more shots may remove the part `passing`. `steps` is for an extrapolation, and
    `pilots_stderr` the part of `stderr` that the pilots would still add after many more shots. Levels nearer
    than `resolution` blend. Unless it is `complete`, more shots may show more of the wanted levels.
    `on_grid` says that the outcomes were fitted on their grid, so that `ci95` allows for their noise.
    Where several `levels` were fitted, this is the lowest. `gap_errors` has the standard error of the
    distance from each to the next, and `unasked` says that only the lowest was wanted.
    """

    energy: float
    stderr: float
    ci95: tuple[float, float]
    estimator: str
    shots: int
    kept: int
    weight: float
    settled: bool
    signed: bool = False
    on_grid: bool = False
    background: float | None = None
    regularization: float | None = None
    warnings: tuple[Notice, ...] = ()
    systematic: Systematic = NO_ERRORS
    passing: float = 0.0
    set_aside: int = 0
    steps: tuple[StepReading, ...] = ()
    overlap: float | None = None
    levels: tuple[Reading, ...] = ()
    gap_errors: tuple[float, ...] = ()
    unasked: bool = False
    complete: bool = True
    pilots_stderr: float = 0.0
    resolution: float = 0.0
    # The weight of each step size in the energy.
    shares: tuple[float, ...] = ()

    @property
    def asked(self) -> tuple[Reading, ...]:
        """The levels for which the precision is to hold."""
        return (self,) if self.unasked or not self.levels else self.levels

    @property
    def total_error(self) -> float:
        return self.systematic.with_stderr(self.stderr)

    @property
    def floor(self) -> float:
        """The error that no number of shots removes."""
        return math.hypot(self.systematic.total - self.passing, self.pilots_stderr)

    @property
    def whole_ci95(self) -> list[float]:
        """It covers at least 95% with a shift of `systematic`, and has room for one nearly twice that."""
        reaches = (math.hypot(end - self.energy, 1.96 * self.systematic.total) for end in self.ci95)
        return [self.energy + side * reach for side, reach in zip((-1, 1), reaches, strict=True)]


def at_zero_step(
    details: StageDetails,
    own: Sequence[StepEnergy],
    lasting: Sequence[StepEnergy],
    reaches: np.ndarray,
    pilots: bool,
) -> dict[str, Any]:
    """A reading's energy and errors, from its energy at each step size and, with `pilots`, from theirs.

    `lasting` are the same with only the shifts that more shots would not remove, and `reaches` says for each
    how far its 95% interval reaches below and above.
    """
    evidence, steps = details.evidence, [one.step for one in own]
    prior, earlier = (evidence.trotter, evidence.energies * pilots) if evidence else (TrotterPrior(), ())
    if not evidence and len(own) > 1:
        prior = TrotterPrior(math.pi / max(steps) ** 3, _TYPICAL_STEP / min(steps))
    if earlier:
        (ours, one), (theirs, other) = (extrapolate(part, prior, steps[0]) for part in (own, earlier))
        earlier *= bool(abs(ours - theirs) <= _DISAGREEING * math.hypot(one.total_error, other.total_error))
    energy, found = extrapolate([*own, *earlier], prior)
    limit = extrapolate([*(replace(one, stderr=one.stderr / 4) for one in lasting), *earlier], prior)[1]
    # Shots that were imported, or taken by an earlier release, come with the size of their one step's shift.
    stated = (details.trotter_error or 0.0) * (not evidence and len(own) == 1)
    systematic = Systematic(float(found.trotter) + stated, float(found.noise), float(found.levels))
    theirs_stderr = np.array([one.stderr for one in earlier])
    below, above = np.sqrt(
        found.weights**2 @ np.vstack([reaches, 1.96 * np.outer(theirs_stderr, [1, 1])]) ** 2
    )
    return {
        "energy": energy,
        "stderr": float(found.stderr),
        "ci95": (energy - float(below), energy + float(above)),
        "systematic": systematic,
        "passing": max(systematic.total - stated - float(limit.trotter + limit.noise + limit.levels), 0.0),
        "pilots_stderr": float(np.linalg.norm(limit.weights[len(own) :] * theirs_stderr)),
        "shares": tuple(found.weights[: len(own)].tolist()),
    }


def together(
    levels: Sequence[Reading], gap_errors: Sequence[float], asked: int, prior: Prior, complete: bool = True
) -> Reading:
    """The lowest level's reading, holding them all."""
    warnings = {warning.code: warning for level in reversed(levels) for warning in level.warnings}
    if len(levels) != asked:
        fewer = messages.fewer_levels(len(levels), asked, prior.min_overlap)
        warnings[""] = fewer if len(levels) < asked else messages.TWO_LEVELS
    return replace(
        levels[0],
        levels=tuple(levels),
        gap_errors=tuple(gap_errors),
        unasked=len(levels) > asked,
        settled=all(level.settled for level in levels),
        complete=complete or len(levels) >= asked,
        warnings=tuple(warnings.values()),
    )


def gap_error(lower: float, upper: float, correlation: float) -> float:
    """The standard error of the difference of two energies that have these."""
    return math.sqrt(max(lower**2 + upper**2 - 2 * correlation * lower * upper, 0.0))


def prior_of(selection: Selection) -> Prior:
    """What the store knows of the noise and the levels, besides the measurement's shots."""
    details, experiment, time = selection.stage.details, selection.store.experiment, selection.sampling.time
    # A real device's fidelity of 1 means that it reported no calibration.
    fidelity = None if details.fidelity == 1 and not details.simulated else details.fidelity
    flat = details.simulated and experiment is not None and isinstance(experiment.noise, GlobalDepolarizing)
    if experiment is None and details.systematic and not selection.sampling.signed:
        flat = not details.systematic.noise
    least = experiment.spec.least_overlap if experiment else MIN_OVERLAP
    prior = Prior(least, fidelity, ghosts=fidelity != 1 and not flat, share=selection.sampling.scale.share)
    if details.settings and (findings := details.settings.findings):
        confirmed = [time * selection.sampling.scale.place(peak.energy) for peak in findings.peaks]
        return prior._replace(confirmed=confirmed, resolution=time * findings.resolution / 2)
    return prior


def pooled(readings: Sequence[Reading]) -> Reading:
    """Runs of one experiment that had circuits of their own. Their shifts may all point one way."""
    weights = np.array([reading.total_error for reading in readings]) ** -2.0
    weights /= weights.sum()

    def mean(values: Any) -> Any:
        return (weights @ np.array(list(values))).tolist()

    def scatter(values: Any) -> Any:
        return np.sqrt(weights**2 @ np.square(list(values))).tolist()

    energy, first = mean(one.energy for one in readings), readings[0]
    below, above = scatter(np.subtract(one.ci95, one.energy) for one in readings)
    # A level that one run lacks is left out.
    levels = tuple(map(pooled, zip(*(one.levels for one in readings), strict=False)))
    return replace(
        first,
        energy=energy,
        stderr=scatter(one.stderr for one in readings),
        ci95=(energy - below, energy + above),
        systematic=Systematic(*mean(astuple(one.systematic) for one in readings)),
        passing=mean(one.passing for one in readings),
        shots=sum(one.shots for one in readings),
        kept=sum(one.kept for one in readings),
        set_aside=sum(one.set_aside for one in readings),
        warnings=tuple({warning.code: warning for one in readings for warning in one.warnings}.values()),
        levels=levels,
        gap_errors=tuple(scatter(one.gap_errors[: max(len(levels) - 1, 0)] for one in readings)),
    )


class Meter(ABC):
    """Takes batches as they come, in memory that does not grow with them, and gives a reading on demand."""

    @abstractmethod
    def add(self, sampling: Sampling, batch: StoredBatch) -> None:
        """`sampling` is that of the batch's own template and store, since stores may be pooled."""

    @abstractmethod
    def read(self, selection: Selection) -> Reading:
        """`selection` holds the batches that were added. Raises `NoPeakError` if they show no level."""

    def drift(self, selection: Selection, reading: Reading) -> list[Notice]:
        """A warning if the signal changed while the shots were being taken."""
        return []
